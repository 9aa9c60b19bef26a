"""The likelihood-ratio test of one fit against a larger one, with the reference law that its position calls for."""

from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtr

from ...data.experience.amounts import Amounts
from ...data.experience.cells import Cells, reduce_rows
from ...errors import ParameterError, UndefinedError
from ...laws.family import engine_of
from ...laws.law import Law
from ...laws.models import arguments
from ...laws.models.counts import probabilities_of
from ...laws.nonparametric import Nonparametric
from ...numeric.derivatives import Array
from ...records import Record, reduced, restorer
from ..estimators.limit import is_concentrated
from ..estimators.maximum import maximise, search_of
from ..estimators.sizes import SizeProblem
from ..likelihood.marginal import Likelihood
from ..likelihood.observations import Counts, Observation, OwnSizes
from ..optimise.search import SETTLED, Optimum
from ..panels.nested import panel_reference
from ..rating.intercept import SCALE, carrier_of
from ..rating.spans import columns_beyond
from ..record import FitRecord
from ..results import Fit, record_of
from .bootstrap import bootstrap_p_value

_REPLICATES = 199
_TELLING_MEAN = 0.5  # claims a policy: enough to fill the classes that tell two laws apart
_SAME_LAW = 2e-3  # in log-likelihood on a million ideal policies: two laws this near are one
_IDEAL_CLAIMS = 1e4  # claim sizes tell two laws apart far sooner than counts do
_NO_GAIN = 1e-7  # a statistic this small is the searches' error, and counts as the point mass at 0
_SHORTFALL = 0.01  # how far the statistic may fall below 0 where the larger fit's supremum lies in a limit


@dataclass(frozen=True)
class LikelihoodRatioTest:
    """The result of `likelihood_ratio_test`.

    Attributes
    ----------
    statistic
        Twice the difference of the log-likelihoods.
    df
        How many more parameters the larger fit has.
    p_value
        By the `reference`.
    chi_square_p_value
        The plain χ² value, whether or not it applies.
    reference
        "chi-square", "chi-square mixture" or "bootstrap".
    reason
        Why that reference was used.

    Examples
    --------
    >>> sc.likelihood_ratio_test(sc.fit("exponential", "zaire_1974"), sc.fit("gamma", "zaire_1974")).df
    1
    """

    statistic: float
    df: int
    p_value: float
    chi_square_p_value: float
    reference: str
    reason: str

    def __str__(self) -> str:
        plain = "" if self.reference == "chi-square" else f" (plain chi-square: {self.chi_square_p_value:.4g})"
        more = "1 more parameter" if self.df == 1 else f"{self.df} more parameters"
        return (
            f"Likelihood ratio {self.statistic:.4f} with {more}: "
            f"p = {self.p_value:.4g} by the {self.reference}{plain}. {self.reason}"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("likelihood-ratio test", 1, asdict(self))


@restorer("likelihood-ratio test", 1)
def _restored(record: Record) -> LikelihoodRatioTest:
    return LikelihoodRatioTest(**record)


def _tail(df: int, statistic: float) -> float:
    return float(chdtrc(df, statistic)) if df > 0 else float(statistic <= _NO_GAIN)


def _embedding(null: FitRecord, alternative: FitRecord) -> tuple[Any, Optimum | None]:
    """The larger law, and its values at which it is the null's fitted law: its fit to that law's own probabilities.

    With rating factors the intercept is free to rescale the law. Mixing laws that are equal are so in any time, and
    one is taken in which claims are not rare, since laws that differ would otherwise look alike.
    """
    law, held = alternative.law, alternative.fixed_in_law
    if alternative.rating and isinstance(law, Law):
        law, anchor = carrier_of(law, held)
        held |= anchor
    observation = null.observation()
    cells = observation.cells
    time = 0.0 if null.is_of_sizes else float(np.average(cells.exposure, weights=cells.weight))
    if isinstance(law, Law) and isinstance(null.law, Law):
        time = max(time, _TELLING_MEAN / observation.rough_moments()[0])
    claims = np.arange(max(12.0, min(300.0, null.model.ppf(1 - 1e-9, time))) + 1)
    shares = null.model.pmf(claims, time)
    shares[-1] = null.model.sf(claims[-1] - 1, time)
    shares = np.where(shares > 1e-11, shares, 0.0)
    ideal = reduce_rows(claims, np.full(len(claims), time), 1e6 * shares, claims == claims[-1], False)
    found = maximise(law, Counts(ideal), held)
    best = Likelihood(null.law, ideal, None).of(probabilities_of(null.model), 0).value
    return law, found if found and found.value > best - _SAME_LAW else None


def _size_embedding(null: FitRecord, alternative: FitRecord) -> tuple[Any, Optimum | None]:
    """The same for laws of the size itself. The ideal claims lie at even steps of the normal score."""
    scores = np.linspace(-7, 7, 141)
    weights = np.exp(-(scores**2) / 2)
    sizes = null.sizes.ppf(ndtr(scores))
    kept = (sizes > 0) & (sizes < np.inf)
    ideal = Amounts.reduced(np.ones(kept.sum()), sizes[kept], _IDEAL_CLAIMS * weights[kept] / weights.sum())
    found = SizeProblem(alternative.law, ideal, alternative.fixed).maximum(alternative.law, alternative.fixed)
    best = ideal.weights @ null.sizes.logpdf(ideal.totals)
    return alternative.law, found if found and found.value + found.shortfall > best - _SAME_LAW else None


def _is_separate_maximum(place: Optimum, alternative: FitRecord, observation: Observation) -> bool:
    """Whether, on these data, the likelihood falls on leaving the bound where the null lies."""
    likelihood = observation.likelihood(alternative.law)
    search = search_of(likelihood, observation, alternative.fixed | place.bounds)
    ascent = search.begin(place.vector)
    jet = likelihood(search.values(search.finish(ascent).point), 1) if ascent else None
    ((name, end),) = place.bounds.items()
    position = alternative.law.parameters.index(name)
    inward = 1 if end == engine_of(alternative.law).ranges[position].ends({})[0] else -1
    return jet is not None and bool(inward * jet.gradient[position] < 0)


def _reference(null: FitRecord, alternative: FitRecord, df: int, statistic: float) -> tuple[str, str]:
    if isinstance(alternative.law, Nonparametric):
        return "bootstrap", "The number of support points is estimated, so no chi-square law applies."
    small, large = null.law.name, alternative.law.name
    if null.is_size_law != alternative.is_size_law:
        raise UndefinedError(
            "One fit is by fit_sizes and the other by fit_severity, so their laws are not nested. Compare them by AIC, "
            "or ask for a bootstrap, as in bootstrap=199."
        )
    if null.law == alternative.law and null.fixed_in_law == alternative.fixed_in_law:
        return "chi-square", "The law is the same, and the rating factors are nested."
    law, place = (_size_embedding if null.is_size_law else _embedding)(null, alternative)
    if place is None:
        raise UndefinedError(
            f"{small} is not a special case of {large}. Compare them by AIC, or ask for a bootstrap, as in "
            "bootstrap=199."
        )
    if null.is_size_law:
        moving = OwnSizes(alternative.amounts).support_ends(law).keys() & place.bounds.keys()
        if on_an_amount := sorted(name for name in moving if place.bounds[name] != 0):
            return "bootstrap", f"The estimate of {on_an_amount[0]} lies on an amount, so no chi-square law applies."
    ends = ", ".join(place.bound_words + place.limit_words).replace(SCALE.name, "the scale")
    if place.is_interior:
        return "chi-square", f"{small} lies inside the range of {large}."
    one_sided = len(place.bounds) == 1 and not place.limits and not place.loose
    if (
        one_sided
        and statistic > SETTLED
        and not alternative.coefficients
        and _is_separate_maximum(place, alternative, alternative.observation())
    ):
        return "bootstrap", f"{small} is a local maximum on the bound {ends}, and {large}'s own lies apart from it."
    adds_one = alternative.law_parameters - null.law_parameters == 1
    if one_sided or adds_one and not null.is_size_law and is_concentrated(law, place.values, 1 / null.model.mean()):
        return "chi-square mixture", (
            f"{small} lies on the boundary of {large} ({ends}), so the statistic is chi-square({df - 1}) or "
            f"chi-square({df}) with equal probability."
        )
    where = f" ({ends})" if ends else ""
    return "bootstrap", f"{small} is reached only where {large} loses a parameter{where}."


def _same_data(first: Cells, second: Cells) -> bool:
    def parts(cells: Cells) -> list[Array]:
        return [cells.claims, cells.exposure, cells.weight, cells.is_open, np.array([cells.zero_truncated])]

    return all(map(np.array_equal, parts(first), parts(second)))


def _check_data(null: FitRecord, alternative: FitRecord) -> None:
    """The fits must share their claims, and the null's rating factors must be a special case of the alternative's."""
    if null.is_of_sizes != alternative.is_of_sizes:
        raise ParameterError("One fit is of claim counts and the other of claim sizes. Give two fits to the same data.")
    if null.is_of_sizes and not all(map(np.array_equal, null.amounts.covers()[:2], alternative.amounts.covers()[:2])):
        raise ParameterError("The two fits have different deductibles or limits. Give both the same.")
    cells = [fit.observation().cells if fit.is_of_sizes else fit.experience.cells for fit in (null, alternative)]
    if not _same_data(*cells):
        raise ParameterError("The two fits are to different data. Fit both laws to one portfolio.")
    if null.coefficients and alternative.coefficients and null.data is not alternative.data:
        model = null.class_models[0]
        values = np.array(list(model.params.values()))
        own, other = (
            Likelihood(model.law, null.observation(fit.experience).cells)(values, 0) for fit in (null, alternative)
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

    Parameters
    ----------
    null, alternative
        The smaller and the larger fit, to the same claim counts or the same claim sizes.
    bootstrap
        The number of data sets to simulate under `null`, in place of a χ² law. With rating factors there is a
        bootstrap only if this is given.
    seed
        Of the bootstrap. The same seed gives the same result, on any executor.
    executor
        A `concurrent.futures` executor that fits the simulated data side by side.

    Returns
    -------
    LikelihoodRatioTest
        With the `statistic`, its `p_value`, and the `reference` law that was used.

    Raises
    ------
    SymclaimsError
        If the fits are not nested, in their laws or in their rating factors.

    Notes
    -----
    The reference is χ² where the smaller law lies inside the larger one's range, and an equal mixture of two χ² laws
    on a boundary. Where neither holds it is a parametric bootstrap of 199 data sets. A fit with dispersion by class or
    persistence is tested against one of the same law; a persistence of 1 lies on the boundary.

    Examples
    --------
    >>> sc.likelihood_ratio_test(sc.fit("poisson", "zaire_1974"), sc.fit("gamma", "zaire_1974")).reference
    'chi-square mixture'
    """
    for fit in (null, alternative):
        if not isinstance(fit, Fit) or fit.method != "ml":
            raise ParameterError("The test needs two maximum-likelihood fits, as fit(law, portfolio) returns them.")
        record_of(fit).check_succeeded()
    return _tested(record_of(null), record_of(alternative), bootstrap, seed, executor)


def _tested(
    null: FitRecord, alternative: FitRecord, bootstrap: int | None, seed: int, executor: Executor | None
) -> LikelihoodRatioTest:
    _check_data(null, alternative)
    df, statistic = alternative.n_parameters - null.n_parameters, 2 * (alternative.loglik - null.loglik)
    statistic = 0.0 if abs(statistic) < SETTLED else statistic
    if null.widening or alternative.widening:
        if bootstrap is not None:
            raise UndefinedError("There is no bootstrap with dispersion by class or persistence. Leave it out.")
        reference, reason = panel_reference(null, alternative, df, statistic < -_SHORTFALL)
    elif bootstrap is not None:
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
    if bootstrap is not None:
        count = int(arguments.positive(arguments.counts(bootstrap, "bootstrap"), "bootstrap"))
    elif null.rating or alternative.rating:
        raise UndefinedError(
            f"{reason} That needs a bootstrap, which is slow with rating factors. Ask for it, as in bootstrap=199, or "
            "compare by AIC."
        )
    else:
        count = _REPLICATES
    p_value = bootstrap_p_value(null, alternative, statistic, count, arguments.count(seed, "seed"), executor)
    simulated = "samples" if null.is_of_sizes else "portfolios"
    return replace(test, p_value=p_value, reason=f"{reason} {count} {simulated} were simulated.")
