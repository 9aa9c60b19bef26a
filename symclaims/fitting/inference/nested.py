"""The likelihood-ratio test of one fit against a larger one, with the reference law that its position calls for."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ...data.experience.cells import Cells, reduce_rows
from ...errors import ParameterError, UndefinedError
from ...laws.law import Law
from ...laws.models import arguments
from ...laws.nonparametric import Nonparametric
from ...numeric.derivatives import Array
from ...progress import tracked
from ..estimators.maximum import constant_rate, higher_peak, is_concentrated, maximise
from ..estimators.nonparametric import can_estimate, most_to_gain, nonparametric_loglik
from ..intercept import SCALE, carrier_of
from ..likelihood.counts import Likelihood
from ..optimise.search import Optimum, Search
from ..optimise.starts import rough_moments, starts
from ..record import FitRecord
from ..results import Fit, record_of
from .spans import columns_beyond

_REPLICATES = 199
_TELLING_MEAN = 0.5  # claims a policy: enough to fill the classes that tell two laws apart
_SHORTFALL = 0.01  # how far the statistic may fall below 0 where the larger fit's supremum lies in a limit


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


def _embedding(null: FitRecord, alternative: FitRecord) -> tuple[Any, Optimum | None]:
    """The larger law, and its values at which it is the null's fitted law: its fit to that law's own probabilities.

    With rating factors the intercept is free to rescale the law. Mixing laws that are equal are so in any time, and
    one is taken in which claims are not rare, since laws that differ would otherwise look alike.
    """
    law, held = alternative.law, {name: v for name, v in alternative.fixed.items() if name in alternative.params}
    if alternative.rating and isinstance(law, Law):
        law, anchor = carrier_of(law, held)
        held |= anchor
    cells = null.observation().cells
    time = float(np.average(cells.exposure, weights=cells.weight))
    if isinstance(law, Law) and isinstance(null.law, Law):
        time = max(time, _TELLING_MEAN / rough_moments(cells)[0])
    claims = np.arange(max(12.0, min(300.0, null.model.ppf(1 - 1e-9, time))) + 1)
    shares = null.model.pmf(claims, time)
    shares[-1] = null.model.sf(claims[-1] - 1, time)
    shares = np.where(shares > 1e-11, shares, 0.0)
    ideal = reduce_rows(claims, np.full(len(claims), time), 1e6 * shares, claims == claims[-1], False)
    found = maximise(law, ideal, held)
    best = Likelihood(null.law, ideal).of(null.model._engine, 0).value
    return law, found if found and found.value > best - 2e-3 else None


def _is_separate_maximum(place: Optimum, alternative: FitRecord, cells: Cells) -> bool:
    """Whether, on these data, the likelihood falls on leaving the bound where the null lies."""
    likelihood = Likelihood(alternative.law, cells, True)
    search = Search(likelihood, alternative.law._ranges, alternative.fixed | place.bounds, cells.policies)
    ascent = search.begin(place.vector)
    jet = likelihood(search.values(search.finish(ascent).point), 1) if ascent else None
    ((name, end),) = place.bounds.items()
    position = alternative.law.parameters.index(name)
    inward = 1 if end == alternative.law._ranges[position].ends({})[0] else -1
    return jet is not None and bool(inward * jet.gradient[position] < 0)


def _reference(null: FitRecord, alternative: FitRecord, df: int, statistic: float) -> tuple[str, str]:
    if isinstance(alternative.law, Nonparametric):
        return "bootstrap", "The number of support points is estimated, so no chi-square law applies."
    cells, small, large = alternative.observation().cells, null.law.name, alternative.law.name
    held = [{name: v for name, v in fit.fixed.items() if name in fit.params} for fit in (null, alternative)]
    if null.law == alternative.law and held[0] == held[1]:
        return "chi-square", "The law is the same, and the rating factors are nested."
    law, place = _embedding(null, alternative)
    if place is None:
        remedy = "." if alternative.coefficients else ", or ask for a bootstrap, as in bootstrap=199."
        raise UndefinedError(f"{small} is not a special case of {large}. Compare them by AIC{remedy}")
    ends = ", ".join(place.bound_words + place.limit_words).replace(SCALE.name, "the scale")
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
    adds_one = alternative.law_parameters - null.law_parameters == 1
    if one_sided or adds_one and is_concentrated(law, place.values, 1 / null.model.mean()):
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


def _refitted(fit: FitRecord, cells: Cells, telling: float = -np.inf) -> float:
    """The maximum on these cells. The second search at the Poisson limit is spared if it cannot reach `telling`."""
    if isinstance(fit.law, Nonparametric):
        return nonparametric_loglik(cells)
    search = Search(Likelihood(fit.law, cells, True), fit.law._ranges, fit.fixed, cells.policies)
    first = [] if fit.limits else [np.array(list(fit.params.values()))]
    height = search.height(chain(first, starts(fit.law, search.space, cells)), 1 + 2 * (len(search.space.free) > 2))
    if len(search.space.free) < 2 or not can_estimate(cells):
        return height
    poisson = maximise(constant_rate(), cells, {})
    if poisson is None or height > poisson.value + search.rough:
        return height
    if poisson.value + most_to_gain(cells, poisson.values["rate"]) < telling:
        return height
    higher = higher_peak(fit.law, cells, fit.fixed, height, partial(maximise, fit.law, cells, fit.fixed))
    return higher.value if higher else height


def _replicate(null: FitRecord, alternative: FitRecord, observed: float, seed: Any) -> float:
    """The statistic of a portfolio that is simulated under the null; it may be too low if it is below `observed`."""
    cells = _simulated(null.model, null.observation().cells, seed)
    height = _refitted(null, cells)
    return 2 * (_refitted(alternative, cells, height + observed / 2 - 1e-6) - height)


def _same_data(first: Cells, second: Cells) -> bool:
    def parts(cells: Cells) -> list[Array]:
        return [cells.claims, cells.exposure, cells.weight, cells.is_open, np.array([cells.zero_truncated])]

    return all(map(np.array_equal, parts(first), parts(second)))


def _check_data(null: FitRecord, alternative: FitRecord) -> None:
    """The fits must share their claims, and the null's rating factors must be a special case of the alternative's."""
    if not _same_data(null.experience.cells, alternative.experience.cells):
        raise ParameterError("The two fits are to different data. Fit both laws to one portfolio.")
    if null.coefficients and alternative.coefficients and null.data is not alternative.data:
        own, other = (
            Likelihood(null.law, null.observation(fit.experience).cells, True)(np.array(list(null.params.values())), 0)
            for fit in (null, alternative)
        )
        if not (own and other and np.isclose(own.value, other.value, rtol=1e-9, atol=1e-6)):
            raise ParameterError("The two fits' data differ in their rating columns. Fit both laws to one portfolio.")
    if not (beyond := columns_beyond(null, alternative)):
        return
    if null.n_parameters > alternative.n_parameters and not columns_beyond(alternative, null):
        raise ParameterError("The first fit has more rating factors than the second. Give the smaller fit first.")
    raise UndefinedError(
        f"The fits are not nested: the first has the rating column {beyond[0]}, which the second cannot make up. Add "
        "the first fit's factors to the second's, or compare them by AIC."
    )


def likelihood_ratio_test(
    null: Fit, alternative: Fit, *, bootstrap: int | None = None, seed: int = 0, executor: Executor | None = None
) -> LikelihoodRatioTest:
    """Test the smaller of two maximum-likelihood fits against the larger.

    The reference is χ² where the smaller law lies inside the larger one's range, and an equal mixture of two χ² laws
    on a boundary. Where neither holds it is a parametric bootstrap of 199 portfolios, or of `bootstrap` if that is
    given. The same `seed` gives the same result, on any `executor`. Fits that are not nested, in their laws or in
    their rating factors, are refused.
    """
    if not all(isinstance(fit, Fit) and fit.method == "ml" and fit.model for fit in (null, alternative)):
        raise ParameterError("The test needs two maximum-likelihood fits, as fit(law, portfolio) returns them.")
    return _tested(record_of(null), record_of(alternative), bootstrap, seed, executor)


def _tested(
    null: FitRecord, alternative: FitRecord, bootstrap: int | None, seed: int, executor: Executor | None
) -> LikelihoodRatioTest:
    _check_data(null, alternative)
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
        if statistic < -_SHORTFALL:
            raise UndefinedError(
                f"The fit of {alternative.law.name} is below that of {null.law.name}, which it contains, so it is not "
                "at its maximum. Hold one of its parameters with fixed, or compare other laws."
            )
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
    seeds = np.random.SeedSequence(arguments.count(seed, "seed")).spawn(count)
    results = (executor.map if executor else map)(partial(_replicate, null, alternative, statistic), seeds)
    larger = sum(not value < statistic - 1e-6 for value in tracked(results, "Bootstrap", count))
    return replace(test, p_value=(1 + larger) / (1 + count), reason=f"{reason} {count} portfolios were simulated.")
