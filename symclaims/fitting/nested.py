"""The likelihood-ratio test of one fit against a larger one, with the reference law that its position calls for."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..data.cells import Cells, reduce_rows
from ..errors import ParameterError, UndefinedError
from ..laws import arguments
from ..laws.nonparametric import Nonparametric
from ..numeric.jets import Array
from ..progress import tracked
from .likelihood import Likelihood
from .maximum import is_concentrated, maximise
from .nonparametric import nonparametric_loglik
from .result import Fit
from .search import Optimum, Search
from .starts import starts

_REPLICATES = 199


@dataclass(frozen=True)
class LikelihoodRatioTest:
    """`p_value` is by the `reference` "chi-square", "chi-square mixture" or "bootstrap", for the `reason` given.

    `chi_square_p_value` is the plain χ² value, whether or not it applies.
    """

    statistic: float
    df: int
    p_value: float
    chi_square_p_value: float
    reference: str
    reason: str

    def __str__(self) -> str:
        plain = f" (plain chi-square: {self.chi_square_p_value:.4g})" * (self.reference != "chi-square")
        return (
            f"Likelihood ratio {self.statistic:.4f} with {self.df} more parameter{'s' * (self.df != 1)}: "
            f"p = {self.p_value:.4g} by the {self.reference}{plain}. {self.reason}"
        )


def _tail(df: int, statistic: float) -> float:
    return float(chdtrc(df, statistic)) if df > 0 else float(statistic <= 1e-7)


def _embedding(null: Fit, alternative: Fit, cells: Cells) -> Optimum | None:
    """The larger law's values at which it is the null's fitted law: its fit to that law's own probabilities."""
    time = float(np.average(cells.exposure, weights=cells.weight))
    claims = np.arange(max(12.0, min(300.0, null.model.ppf(1 - 1e-9, time))) + 1)
    shares = null.model.pmf(claims, time)
    shares[-1] = null.model.sf(claims[-1] - 1, time)
    shares = np.where(shares > 1e-11, shares, 0.0)
    ideal = reduce_rows(claims, np.full(len(claims), time), 1e6 * shares, claims == claims[-1], False)
    found = maximise(alternative.law, ideal, alternative._fixed)
    best = Likelihood(null.law, ideal).of(null.model._engine, 0).value
    return found if found and found.value > best - 2e-3 else None


def _is_separate_maximum(place: Optimum, alternative: Fit, cells: Cells) -> bool:
    """Whether, on these data, the likelihood falls on leaving the bound where the null lies."""
    likelihood = Likelihood(alternative.law, cells, True)
    search = Search(likelihood, alternative.law._ranges, alternative._fixed | place.bounds, cells.policies)
    ascent = search.begin(place.vector)
    jet = likelihood(search.values(search.finish(ascent).point), 1) if ascent else None
    ((name, end),) = place.bounds.items()
    position = alternative.law.parameters.index(name)
    inward = 1 if end == alternative.law._ranges[position].ends({})[0] else -1
    return jet is not None and bool(inward * jet.gradient[position] < 0)


def _reference(null: Fit, alternative: Fit, df: int, statistic: float) -> tuple[str, str]:
    if isinstance(alternative.law, Nonparametric):
        return "bootstrap", "The number of support points is estimated, so no chi-square law applies."
    cells, small, large = alternative._cells(), null.law.name, alternative.law.name
    if null.law == alternative.law and null._fixed == alternative._fixed:
        return "chi-square", "The law is the same, and the rating factors are taken to be nested."
    if (place := _embedding(null, alternative, cells)) is None:
        raise UndefinedError(
            f"{small} is not a special case of {large}. Compare them by AIC, or ask for a bootstrap, "
            "as in bootstrap=199."
        )
    ends = ", ".join(place.bound_words + place.limit_words)
    if place.is_interior:
        return "chi-square", f"{small} lies inside the range of {large}."
    one_sided = len(place.bounds) == 1 and not place.limits and not place.loose
    if (
        one_sided
        and statistic > 1e-6
        and not alternative.coefficients
        and _is_separate_maximum(place, alternative, cells)
    ):
        return "bootstrap", f"{small} is a local maximum on the bound {ends}, and {large}'s own lies apart from it."
    if one_sided or df == 1 and is_concentrated(alternative.law, place.values, 1 / null.model.mean()):
        return "chi-square mixture", (
            f"{small} lies on the boundary of {large} ({ends}), so the statistic is chi-square({df - 1}) or "
            f"chi-square({df}) with equal probability."
        )
    return "bootstrap", f"{small} is reached only where {large} loses a parameter{f' ({ends})' * bool(ends)}."


def _simulated(model: Any, cells: Cells, seed: Any) -> Cells:
    generator, (times, sizes) = np.random.default_rng(seed), cells.by_exposure
    top = int(cells.claims[cells.is_open].min(initial=2000))
    top = top if cells.is_open.any() else int(min(top, model.ppf(1 - 1e-3 / max(cells.policies, 1e3), times.max()) + 1))
    shares = model.pmf(np.arange(top + 1.0), times[:, None])
    shares[:, -1] = np.maximum(1 - shares[:, :-1].sum(1), 0)
    shares[:, 0] *= not cells.zero_truncated
    counts = generator.multinomial(sizes.round().astype(int), shares / shares.sum(1, keepdims=True))
    claims, exposure = (grid.ravel() for grid in np.meshgrid(np.arange(top + 1.0), times))
    return reduce_rows(claims, exposure, counts.ravel().astype(float), claims == top, cells.zero_truncated)


def _refitted(fit: Fit, cells: Cells) -> float:
    if isinstance(fit.law, Nonparametric):
        return nonparametric_loglik(cells)
    search = Search(Likelihood(fit.law, cells, True), fit.law._ranges, fit._fixed, cells.policies)
    first = [] if fit._limits else [np.array(list(fit.params.values()))]
    return search.height(chain(first, starts(fit.law, search.space, cells)), 1 + 2 * (len(search.space.free) > 2))


def _replicate(null: Fit, alternative: Fit, seed: Any) -> float:
    cells = _simulated(null.model, null._cells(), seed)
    return 2 * (_refitted(alternative, cells) - _refitted(null, cells))


def _same_data(first: Cells, second: Cells) -> bool:
    def parts(cells: Cells) -> list[Array]:
        return [cells.claims, cells.exposure, cells.weight, cells.is_open, np.array([cells.zero_truncated])]

    return all(map(np.array_equal, parts(first), parts(second)))


def likelihood_ratio_test(
    null: Fit, alternative: Fit, *, bootstrap: int | None = None, seed: int = 0, executor: Executor | None = None
) -> LikelihoodRatioTest:
    """Test the smaller of two maximum-likelihood fits against the larger.

    The reference is χ² where the smaller law lies inside the larger one's range, and an equal mixture of two χ² laws
    on a boundary. Where neither holds it is a parametric bootstrap of 199 portfolios, or of `bootstrap` if that is
    given. The same `seed` gives the same result, on any `executor`.
    """
    if not all(isinstance(fit, Fit) and fit.method == "ml" and fit.model for fit in (null, alternative)):
        raise ParameterError("The test needs two maximum-likelihood fits, as fit(law, portfolio) returns them.")
    if not _same_data(null.portfolio._cells, alternative.portfolio._cells):
        raise ParameterError("The two fits are to different data. Fit both laws to one portfolio.")
    df, statistic = alternative.n_parameters - null.n_parameters, 2 * (alternative.loglik - null.loglik)
    statistic = 0.0 if abs(statistic) < 1e-6 else statistic
    if bootstrap is not None:
        reference, reason = "bootstrap", "It was asked for."
    elif df < 1 and not isinstance(alternative.law, Nonparametric):
        raise ParameterError(
            f"{alternative.law.name} has no more parameters than {null.law.name}. Give the smaller fit first."
        )
    else:
        reference, reason = _reference(null, alternative, df, statistic)
    test = LikelihoodRatioTest(
        statistic, df, _tail(df, max(statistic, 0)), _tail(df, max(statistic, 0)), reference, reason
    )
    if reference == "chi-square mixture":
        return replace(test, p_value=(_tail(df - 1, statistic) + test.p_value) / 2)
    if reference == "chi-square":
        return test
    if null.coefficients or alternative.coefficients:
        raise UndefinedError(
            f"{reason} That needs a bootstrap, which is not offered with rating factors. Compare by AIC."
        )
    count = (
        _REPLICATES
        if bootstrap is None
        else int(arguments.positive(arguments.counts(bootstrap, "bootstrap"), "bootstrap"))
    )
    seeds = np.random.SeedSequence(int(arguments.counts(seed, "seed"))).spawn(count)
    results = (executor.map if executor else map)(partial(_replicate, null, alternative), seeds)
    larger = sum(not value < statistic - 1e-6 for value in tracked(results, "Bootstrap", count))
    return replace(test, p_value=(1 + larger) / (1 + count), reason=f"{reason} {count} portfolios were simulated.")
