"""Fitting claim sizes: a law that is their density itself, or an exponential mixture over any mixing law."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .. import laws
from ..compat import old_names
from ..data.arguments import PortfolioLike
from ..data.claim_arguments import as_claims, as_policy_totals, repeated_claims
from ..data.experience.amounts import Amounts
from ..errors import DataError, ParameterError, UndefinedError
from ..laws.family import Family, LawLike, engine_of
from ..laws.law import Law
from ..laws.models.claim_size import size_components
from .estimators.driver import Problem, maximum_likelihood
from .estimators.equations import by_equations
from .estimators.matching import checked_divisor
from .estimators.sizes import SizeProblem
from .likelihood.observations import Sizes
from .record import FitRecord
from .results import Fit
from .sizes import checks


def size_law_record(law: Family, amounts: Amounts, fixed: Mapping[str, float] | None = None) -> FitRecord:
    """The fit of a law of sizes to single claims, with no doubts raised."""
    size_components(law)  # a law without a density is refused here
    held = engine_of(law).held_values(fixed)
    if len(law.parameters) - len(held) > 1 and np.ptp(amounts.totals) == 0:
        raise DataError(
            f"Every amount is {amounts.totals[0]:g}, which tells nothing of the shape of {law.name}. Give amounts that "
            "differ, or use this one as a flat size."
        )
    return checks.with_unseen_share(maximum_likelihood(SizeProblem(law, amounts, held), amounts))


def mixture_record(
    law: Family, amounts: Amounts, method: str = "ml", fixed: Mapping[str, float] | None = None, divisor: str = "n"
) -> FitRecord:
    """The fit of an exponential mixture, with no doubts raised."""
    if not isinstance(law, Law):
        raise UndefinedError(
            f"{law.name} is not a declared mixing law, so it gives no claim sizes. Use one like gamma."
        )
    if method not in ("ml", "moments"):
        raise ParameterError(f"There is no method {method!r} for claim sizes. The methods: ml, moments.")
    divisor = checked_divisor(divisor)
    held = engine_of(law).held_values(fixed)
    if method == "ml" or len(held) == len(law.parameters):
        record = maximum_likelihood(Problem(law, Sizes(amounts), held), amounts)
        return checks.with_unseen_share(replace(record, method=method))
    if amounts.cover is not None:
        raise ParameterError("The method of moments cannot allow for a deductible or a limit. Use method 'ml'.")
    return by_equations(law, amounts, method, held, divisor)


def fit_sizes(
    law: LawLike,
    amounts: "ArrayLike | PortfolioLike",
    deductible: ArrayLike | None = None,
    limit: ArrayLike | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
) -> Fit:
    """Fit a law to the sizes of single claims, by maximum likelihood. No start values are needed.

    Parameters
    ----------
    law
        Any law with a density, or its name: "lognormal", "gamma", "weibull", "lomax", "burr", "gb2" and so on.
    amounts
        Losses from the ground up, in any currency: positive numbers, a bundled name, a file or a frame with a row for
        each claim, or a portfolio that was read with amounts.
    deductible
        Only losses above it could be seen. A number, one for each claim, or the name of a column of the table.
    limit
        A loss at or above it is known only to have reached it. Given like the deductible; infinity is no limit.
    fixed
        Parameters to hold, with their values.

    Returns
    -------
    Fit
        Its `sizes` is the `ClaimSize` of a loss from the ground up, with neither deductible nor limit.

    Warns
    -----
    SymclaimsWarning
        If the amounts start at a threshold, heap on a limit or may be totals; and if some claims of a table or a
        portfolio are left aside, as those of size 0 are. In a list of numbers, such a claim is an error.

    Notes
    -----
    A claim has the likelihood f(x) / S(deductible), or S(limit) / S(deductible) if it has reached its limit.

    Examples
    --------
    >>> losses = sc.ClaimSize(sc.laws.lomax(alpha=1.5, scale=3000)).ppf((np.arange(400) + 0.5) / 400)
    >>> round(sc.fit_sizes("lomax", np.minimum(losses, 10_000), limit=10_000).params["alpha"], 2)
    1.51
    """
    family, data = laws.get(law), as_claims(amounts, deductible, limit)
    record = size_law_record(family, data, fixed)
    if all(piece.lower == 0 for part in size_components(family) for piece in part.pieces[:1]):
        checks.doubt_threshold(data)  # a law that starts above 0 has a threshold of its own
    checks.doubt_heap(data)
    return Fit(record)


def fit_severity(
    law: LawLike,
    amounts: "ArrayLike | PortfolioLike",
    method: str = "ml",
    fixed: Mapping[str, float] | None = None,
    *,
    divisor: str = "n",
    deductible: ArrayLike | None = None,
    limit: ArrayLike | None = None,
) -> Fit:
    """Fit claim sizes that are exponential with a rate drawn from a mixing law (Wangui, 2015).

    Parameters
    ----------
    law
        The rate's law, or its name. "gamma" gives the Pareto. For sizes that have the law itself, use `fit_sizes`.
    amounts
        Positive numbers in any currency, a bundled name, a file or a frame with a row for each claim, or a portfolio
        that was read with amounts. In a portfolio, a policy's claims share one rate.
    method
        "ml" or "moments".
    fixed
        Parameters to hold, with their values.
    divisor
        "n" or "n-1", for the variance in the method of moments.
    deductible, limit
        As for `fit_sizes`. With either, each claim is taken by itself.

    Returns
    -------
    Fit
        Its `severity` is the law of a claim's size, and its `model` that of the rate.

    Warns
    -----
    SymclaimsWarning
        If the fitted mean is more than 5% from the observed one, if one policy's claims are less alike than the model
        says, or if the amounts heap on a limit.

    Notes
    -----
    k claims with the total s have the density M(k, s) s^(k-1) / (k-1)!, where M is the tilted moment.

    Examples
    --------
    >>> round(sc.fit_severity("gamma", "wangui_claims", method="moments").severity.mean())
    321422
    """
    family, is_whole = laws.get(law), deductible is None and limit is None
    data = as_policy_totals(amounts) if is_whole else as_claims(amounts, deductible, limit)
    record = mixture_record(family, data, method, fixed, divisor)
    if record.status != "failed":
        if (record.amounts.counts == 1).all():
            checks.doubt_heap(record.amounts)
        checks.doubt_mean(record)
        checks.doubt_credibility(record, repeated_claims(amounts))
    return Fit(record)


__getattr__ = old_names(__name__)  # for the pickles of release 0.1
