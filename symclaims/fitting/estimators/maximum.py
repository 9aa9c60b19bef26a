"""Maximum likelihood for any law, with an honest account of where the maximum lies."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from itertools import islice
from typing import Any

import numpy as np

from ...data.experience.cells import Cells, reduce_rows
from ...data.experience.experience import Experience
from ...errors import AccuracyError, ParameterError
from ...laws.family import Family
from ...laws.law import Law
from ...numeric.derivatives import Array
from ...text import listed
from ..inference.identification import redundant_values
from ..likelihood.counts import Likelihood
from ..likelihood.observations import counts_for
from ..optimise.newton import climb
from ..optimise.search import Objective, Optimum, Search
from ..optimise.starts import rough_moments, start_count, starts
from ..record import FitRecord, Status
from .nonparametric import can_estimate, smoothed

IMPOSSIBLE = "No parameter values were found at which these data are possible. Check the law's bounds and support."


def why_no_start(law: Family, cells: Cells) -> str:
    """The message for a search that found no point with a likelihood."""
    try:
        if (typical := law._probabilities(list(law._points[0].values()))) is not None:
            with np.errstate(all="ignore"):
                typical.log_pmf(cells.claims.max(keepdims=True), np.ones(1), 0)
    except AccuracyError as error:
        return str(error)
    return IMPOSSIBLE


def maximise(law: Family, cells: Cells, fixed: Mapping[str, float], start: Array | None = None) -> Optimum | None:
    """Many exposures are interpolated, unless that proves too coarse for this law at its optimum."""
    for interpolate in (True, False):
        likelihood = Likelihood(law, cells, interpolate)
        search = Search(likelihood, law._ranges, fixed, cells.policies)
        seeds = starts(law, search.space, cells) if start is None else [start]
        found = search.run(seeds, start_count(len(search.space.free)))
        if not likelihood.interpolates or found and likelihood.is_accurate(found.vector):
            break
    return found


def identified(
    law: Family,
    maximum: Callable[[dict[str, float]], Optimum | None],
    objective: Callable[[], Objective],
    fixed: dict[str, float],
    size: float,
) -> tuple[Optimum | None, dict[str, float], str]:
    """The optimum, all that was held, and a sentence on any redundant parameter.

    Such a parameter is held at 1; or, if that loses likelihood, where a free search leaves it.
    """
    held = redundant_values(law, fixed)
    found = maximum(fixed | held)
    if not (held and found):
        return found, fixed | held, ""
    free = Search(objective(), law._ranges, fixed, size)
    ascent = free.begin(found.vector)
    gained = ascent and climb(free.surface, ascent, 1e-4, free.noise, 15).value > found.value + 0.01
    if (
        (gained or found.limits and len(law.parameters) < 4)
        and (best := maximum(fixed))
        and best.value > found.value + 1e-6
    ):
        held = {name: best.values[name] for name in held}
        found = free.holding(held).run([best.vector], 1)
    excess = "one parameter" if len(held) == 1 else f"{len(held)} parameters"
    where = listed([f"{name} is held at {value:.6g}" for name, value in held.items()])
    return found, fixed | held, f"The law has {excess} too many to be identified, so {where}. "


@cache
def constant_rate() -> Law:
    return Law.point_mass("rate")


def is_concentrated(law: Family, values: Mapping[str, float], time: float) -> bool:
    """Whether nearly all policies have one claim rate."""
    if not isinstance(law, Law):
        return False
    with np.errstate(all="ignore"):
        return bool(np.diff(law._moments(list(values.values())).attempt(np.arange(3.0), time).value, 2)[0] < 1e-3)


def is_poisson_limit(law: Family, cells: Cells, found: Optimum, poisson: Optimum | None) -> bool:
    """Whether the search has come to the Poisson fit."""
    if poisson is None or not poisson.settled or poisson.limits or found.is_plain:
        return False
    values = {name: found.values[name] for name in law.parameters}
    return -1e-3 < found.value - poisson.value < 1e-6 and is_concentrated(law, values, 1 / rough_moments(cells)[0])


def _poisson_limit(law: Family, cells: Cells, found: Optimum) -> Optimum | None:
    """The Poisson fit, if that is what `found` has come to."""
    if found.is_plain or law == constant_rate():
        return None
    poisson = maximise(constant_rate(), cells, {})
    return poisson if is_poisson_limit(law, cells, found, poisson) else None


def second_start(law: Family, cells: Cells, fixed: Mapping[str, float]) -> Array | None:
    """Where to search again before reporting the Poisson limit; None if no mixing law does better than that.

    A few policies may stand apart in data that are not overdispersed. The nonparametric estimate tells, and the law's
    fit to its expected counts is the start.
    """
    if not isinstance(law, Law) or len(law.parameters) - len(fixed) < 2 or not can_estimate(cells):
        return None
    times = np.exp(np.round(16 * np.log(cells.exposure)) / 16)  # a start needs no finer ones
    rough = reduce_rows(cells.claims, times, cells.weight, cells.is_open, cells.zero_truncated)
    ideal = (flat := maximise(constant_rate(), rough, {})) and smoothed(rough, flat.value)
    guide = ideal and maximise(law, ideal, fixed)
    return guide.vector if guide else None


def higher_peak(
    law: Family, cells: Cells, fixed: Mapping[str, float], limit: float, climb_from: Callable[[Array], Optimum | None]
) -> Optimum | None:
    """The optimum from the second start, if it is above the Poisson limit's log-likelihood."""
    if (start := second_start(law, cells, fixed)) is None:
        return None
    found = climb_from(start)
    return found if found and found.value > limit + 1e-6 else None


def has_mean(law: Family, values: Mapping[str, float], mean: float) -> bool:
    """Near the Poisson limit, a share of the policies that is too small for the likelihood may still move the mean."""
    assert isinstance(law, Law)
    log_mean = law._moments([values[name] for name in law.parameters]).attempt(1, 0).value[0]
    return bool(abs(log_mean - np.log(mean)) < 1e-5)


def point_mass_limit(law: Family, fixed: Mapping[str, float], rate: float) -> Optimum | None:
    """The law as near as it comes to giving every policy this claim rate; None if that is not near.

    It is the law's fit to counts that are less dispersed than Poisson's, from starts that are already narrow.
    """
    cells = Cells(np.arange(3.0), np.full(3, 1 / rate), np.array([300.0, 400.0, 300.0]), np.zeros(3, bool))
    search = Search(Likelihood(law, cells), law._ranges, fixed, cells.policies)
    for start in islice(starts(law, search.space, cells, 0.02), 8):
        found = search.run([start], 1)
        if found and is_concentrated(law, found.values, 1 / rate) and has_mean(law, found.values, rate):
            return found
    return None


def poisson_words(consequence: str) -> tuple[str, str]:
    return (
        "The data show no overdispersion, so the best fit is the Poisson limit",
        f"{consequence}a history changes no premium",
    )


def verdict(found: Optimum, limit: tuple[str, str] | None = None, method: str = "ml") -> tuple[Status, str]:
    """The status, and the message that explains it and every missing standard error.

    `limit` names a known law to which the search has come, and says what follows from that.
    """
    places, limits = found.bound_words, found.limit_words
    sentences = []
    if limit:
        sentences.append(f"{limit[0]}{f' ({listed(places + limits)})' * bool(places or limits)}: {limit[1]}.")
    elif not found.settled:
        if found.blocked:
            return "failed", (
                "The likelihood still rises where the parameters stop giving a law that can be evaluated. Give them "
                "bounds in the declaration, or hold one with fixed."
            )
        return "failed", "The search did not settle. Hold a parameter with fixed, or use a law with fewer of them."
    else:
        sentences += [f"The {'maximum' if method == 'ml' else 'solution'} is on the bound {listed(places)}."] * bool(
            places
        )
        text = f"There is no finite maximum: the likelihood nears its supremum as {listed(limits)}."
        sentences += [text] * bool(limits)
    if found.shortfall:
        sentences.append(f"The supremum is about {found.shortfall:.1g} above this log-likelihood.")
    if found.loose:
        sentences.append(f"These data do not determine {listed(found.loose)}: other values fit as well.")
    if missing := [name for name, v in zip(found.values, np.diag(found.covariance), strict=True) if np.isnan(v)]:
        sentences.append(f"There is no standard error for {listed(missing)}.")
    status: Status = "boundary" if places or limits or limit else "converged"
    usual = "The maximum lies inside the parameters' ranges." if method == "ml" else "The equations have this solution."
    return status, " ".join(sentences) or usual


def maximum_likelihood(law: Family, experience: Experience, fixed: dict[str, float]) -> FitRecord:
    cells = counts_for(law, experience).cells
    likelihood = partial(Likelihood, law, cells, True)
    found, held, excess = identified(law, partial(maximise, law, cells), likelihood, fixed, cells.policies)
    common: dict[str, Any] = {"law": law, "data": experience, "n_parameters": len(law.parameters) - len(held)}
    if found is None:
        return FitRecord(status="failed", message=why_no_start(law, cells), **common)
    poisson = _poisson_limit(law, cells, found)
    if poisson and (higher := higher_peak(law, cells, held, poisson.value, partial(maximise, law, cells, held))):
        found, poisson = higher, None
    if poisson and not has_mean(law, found.values, poisson.values["rate"]):
        found = point_mass_limit(law, held, poisson.values["rate"]) or found
    status, message = verdict(
        found, poisson_words(f"every policy has the claim rate {poisson.values['rate']:.6g}, and ") if poisson else None
    )
    try:
        model = law(**found.values)
    except ParameterError as error:
        return FitRecord(status="failed", message=str(error), **common)
    return FitRecord(
        status=status,
        message=excess + message,
        loglik=(poisson or found).value,
        last_model=model,
        covariance=found.covariance,
        fixed=held,
        limits=found.limits,
        **common,
    )


def poisson_lead(record: FitRecord) -> float | None:
    """The AIC of the Poisson law with the same rating factors, less the fit's. None if a saved fit does not say."""
    if record.lead_over_poisson is not None:
        return record.lead_over_poisson
    if record.rating or not record.has_data:
        return None
    poisson = maximise(constant_rate(), record.observation().cells, {})
    return None if poisson is None else 2 - 2 * poisson.value - record.aic
