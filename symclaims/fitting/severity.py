"""Fitting a claim-size law: an exponential mixture over any mixing law."""

from collections.abc import Mapping
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from scipy.special import gammaln

from .. import laws
from ..data.arguments import as_amounts
from ..data.experience.amounts import Amounts
from ..data.experience.cells import Cells
from ..distributions.claim_sizes import log_size_moment
from ..errors import AccuracyError, DataError, ParameterError, UndefinedError
from ..laws.law import Law
from ..laws.models.severity import Severity
from ..numeric.chebyshev import compressed
from ..numeric.derivatives import Array, Jet
from .estimators.matching import Equations, central, checked_divisor, moment_names, solve, variance_correction
from .estimators.maximum import higher_peak, identified, is_concentrated, verdict
from .optimise.search import Optimum, Search
from .optimise.starts import seeds, start_count
from .record import FitRecord
from .results import Fit


class SizeLikelihood:
    """K claims of one policy with the total S have the density M(K, S) S^(K-1) / (K-1)!."""

    def __init__(self, law: Law, amounts: Amounts, interpolate: bool = True) -> None:
        self.law, rows = law, (amounts.counts, amounts.totals, amounts.weights)
        self.constant = float(
            amounts.weights @ ((amounts.counts - 1) * np.log(amounts.totals) - gammaln(amounts.counts))
        )
        self.rows = compressed(*rows) if interpolate else rows

    def __call__(self, values: Array, order: int = 2) -> Jet | None:
        try:
            with np.errstate(all="ignore"):
                if (engine := self.law._probabilities(values.tolist())) is None:
                    return None
                return engine.moments(*self.rows[:2], order).weighted_total(self.rows[2]) + self.constant
        except AccuracyError:
            return None


def _starts(law: Law, amounts: Amounts, search: Search, spread: float = 0.5) -> Any:
    rate = np.exp(-np.average(np.log(amounts.totals / amounts.counts), weights=amounts.weights)) * 0.6
    return seeds(law, search.space, float(rate), spread)


def _maximise(law: Law, amounts: Amounts, fixed: Mapping[str, float], start: Array | None = None) -> Optimum | None:
    for interpolate in (True, False):
        search = Search(SizeLikelihood(law, amounts, interpolate), law._ranges, fixed, 10 * amounts.weights.sum())
        origins = _starts(law, amounts, search) if start is None else [start]
        if (found := search.run(origins, start_count(len(search.space.free)))) is None:
            return None
        exact = SizeLikelihood(law, amounts, False)(found.vector, 0)
        if exact and abs(exact.value - found.value) < 1e-6 + 100 * search.noise:
            break
    return found


def _beyond_exponential(law: Law, amounts: Amounts, fixed: Mapping[str, float], found: Optimum) -> Optimum | None:
    """A peak above the exponential limit. K claims with the total S weigh on a rate as K claims in time S do."""
    cells = Cells(amounts.counts, amounts.totals, amounts.weights, np.zeros(len(amounts.counts), bool))
    return higher_peak(law, cells, fixed, found.value, partial(_maximise, law, amounts, fixed))


def _by_moments(law: Law, amounts: Amounts, fixed: dict[str, float], divisor: Any) -> Optimum:
    if (amounts.counts != 1).any():
        raise DataError("The method of moments needs single claims, and some amounts are totals. Use method 'ml'.")
    count, size = len(law.parameters) - len(fixed), amounts.weights.sum()
    powers = amounts.totals ** np.arange(1, count + 1)[:, None]
    targets = powers @ amounts.weights / size
    residuals = (powers - targets[:, None]) / size
    extra = variance_correction(divisor, size)
    if count > 1:
        mean, variance = central(targets)[:2] * [1, 1 + extra]
        targets[1] = variance + mean**2
        targets[2:3] += 3 * mean * variance * extra / (1 + extra)  # keeps the third central moment
        if variance <= mean**2:
            raise UndefinedError(
                f"The amounts' standard deviation ({variance**0.5:.6g}) must be above their mean ({mean:.6g}), as that "
                "of every exponential mixture is. Use the law poisson, which gives exponential sizes, or method 'ml'."
            )

    def logs(values: Array, order: int) -> Jet | None:
        if (engine := law._probabilities(values.tolist())) is None:
            return None
        jets = [log_size_moment(engine.moments, j, order) for j in range(1, count + 1)]
        return Jet.stack(jets)

    equations = Equations(moment_names(count), targets, (residuals * amounts.weights) @ residuals.T, logs, central)
    return solve(law, equations, fixed, lambda s: chain(_starts(law, amounts, s, 0.1), _starts(law, amounts, s, 0.01)))


def _tail_warning(sizes: Severity) -> str:
    try:
        if np.isfinite(sizes.moment(2)):
            return ""
        return f" The claim size has an infinite {'mean and ' * bool(np.isinf(sizes.mean()))}variance."
    except AccuracyError:
        return " The claim size's mean or variance could not be computed, and may be infinite."


def fit_severity(
    law: Any, amounts: Any, method: str = "ml", fixed: Mapping[str, float] | None = None, *, divisor: str = "n"
) -> Fit:
    """Fit claim sizes that are exponential with a rate drawn from `law`; "gamma" gives the Pareto.

    `amounts` are positive numbers in any currency, a bundled name, or a portfolio that was read with amounts.
    `method` is "ml" or "moments", and `divisor` ("n" or "n-1") is that of the latter's variance.
    """
    law, amounts = laws.get(law), as_amounts(amounts)
    if not isinstance(law, Law):
        raise UndefinedError(
            f"{law.name} is not a declared mixing law, so it gives no claim sizes. Use one like gamma."
        )
    if method not in ("ml", "moments"):
        raise ParameterError(f"There is no method {method!r} for claim sizes. The methods: ml, moments.")
    checked_divisor(divisor)
    held, size = law._fixed(fixed), float(amounts.weights.sum())
    likelihood, excess, limit = partial(SizeLikelihood, law, amounts), "", None
    if method == "moments" and len(held) < len(law.parameters):
        found: Optimum | None = _by_moments(law, amounts, held, divisor)
    else:
        found, held, excess = identified(law, partial(_maximise, law, amounts), likelihood, held, size)
    common: dict[str, Any] = {
        "law": law,
        "method": method,
        "n_parameters": len(law.parameters) - len(held),
        "data": amounts,
    }
    if found is None:
        return Fit(
            FitRecord(status="failed", message="No values were found at which these amounts are possible.", **common)
        )
    mean = amounts.weights @ amounts.totals / (amounts.weights @ amounts.counts)
    is_exponential = not found.is_interior and is_concentrated(law, found.values, mean)
    if is_exponential and method == "ml" and (higher := _beyond_exponential(law, amounts, held, found)):
        found, is_exponential = higher, not higher.is_interior and is_concentrated(law, higher.values, mean)
    loglik = SizeLikelihood(law, amounts, False)(found.vector, 0)
    if is_exponential:
        limit = (
            "The amounts vary no more than exponential ones, so the best fit is the exponential limit",
            f"every claim has the mean {mean:.6g}",
        )
    status, message = verdict(found, limit, method)
    model = law(**found.values)
    message += "" if status == "failed" else _tail_warning(Severity(model))
    return Fit(
        FitRecord(
            status=status,
            message=excess + message,
            loglik=float(loglik.value) if loglik else found.value,
            last_model=model,
            covariance=found.covariance,
            fixed=held,
            limits=found.limits,
            **common,
        )
    )
