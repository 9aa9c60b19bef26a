"""Confidence intervals: from the likelihood region, for the parameters and any function of them; and Wald's."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import expit, ndtri

from ...data.experience.cells import Cells
from ...errors import AccuracyError, SymclaimsError, UndefinedError
from ...laws.models import arguments
from ...numeric.derivatives import Array, Jet
from ...numeric.unconstrained import Coordinates
from ..intercept import carrier_of
from ..likelihood.counts import Likelihood
from ..optimise.newton import climb
from ..optimise.search import Search
from ..optimise.starts import starts
from ..record import FitRecord
from .profile import Profile, own_range

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Region:
    """The likelihood of `law` on `cells`, and its maximum. An average policy's year is `year` units of their time."""

    law: Any
    cells: Cells
    search: Search
    values: Array
    loglik: float
    limits: Mapping[str, str]
    on_boundary: bool
    year: float = 1.0


def _drop(level: float) -> float:
    return float(ndtri((1 + arguments.confidence(level)) / 2) ** 2 / 2)


def wald_interval(value: float, error: float, lower: float, upper: float, level: float) -> tuple[float, float]:
    """Symmetric in the logit of a parameter on an interval, and in the log of its distance from a single end."""
    steps = np.sqrt(2 * _drop(level)) * error * np.array([-1.0, 1.0])
    below, above = value - lower, upper - value
    with np.errstate(all="ignore"):
        if not error > 0:
            ends = value + steps
        elif np.isfinite(below) and np.isfinite(above):
            ends = lower + (upper - lower) * expit(np.log(below / above) + steps * (1 / below + 1 / above))
        elif np.isfinite(below):
            ends = lower + below * np.exp(steps / below)
        elif np.isfinite(above):
            ends = upper - above * np.exp(-steps / above)
        else:
            ends = value + steps
    return float(ends[0]), float(ends[1])


def _end(profile: Profile, direction: int, floor: float, step: float) -> float:
    """Where the profile falls to `floor`; the end of the range if it levels off first."""
    first = last = profile.stations[0]
    flat, slope = 0, np.inf
    for station in profile.walk(direction * step, 3.0):
        if station.value < floor:

            def gap(u: float) -> float:
                if (found := profile.at(u)) is None:
                    raise AccuracyError(
                        f"The profile likelihood of {profile.name} is not smooth. Use its standard error."
                    )
                return found.value - floor

            known = {last.u: last.value - floor, station.u: station.value - floor}
            u = brentq(lambda u: known[u] if u in known else gap(u), last.u, station.u, xtol=1e-6 * min(step, 1))  # noqa: B023
            return profile.parameter(u)
        slope = abs((station.value - last.value) / (station.u - last.u))
        flat, last = flat + 1 if slope < 1e-4 and direction * station.u > 4 else 0, station
        if flat == 2:
            return profile.ends[direction > 0]
    out_of_reach = abs(last.u - first.u) > 5 and last.value - 20 * slope > floor  # even by a further factor of e^20
    if flat or out_of_reach or direction * last.u > 12:
        return profile.ends[direction > 0]
    raise AccuracyError(
        f"The profile likelihood of {profile.name} cannot be followed past {profile.parameter(last.u):.4g}. Hold a "
        "parameter with fixed, or use a law with fewer of them."
    )


def _profiles(
    search: Search, values: Array, loglik: float, level: float, limits: Mapping[str, str]
) -> tuple[dict[str, tuple[float, float]], list[Array]]:
    """The intervals, and the points of the region that were met on the way.

    The region may be in pieces, one around each peak that is high enough. An interval then spans them all.
    """
    floor = loglik - _drop(level)
    ends, inside = _around(search, values, loglik, floor, limits)
    for peak in search.other_peaks(values):
        there = dict(zip(search.space.names, search.values(peak.point), strict=True))
        if peak.value > floor and not all(lower <= there[name] <= upper for name, (lower, upper) in ends.items()):
            further, points = _around(search, search.values(peak.point), peak.value, floor, {})
            ends = {name: (min(ends[name][0], low), max(ends[name][1], high)) for name, (low, high) in further.items()}
            inside += points
    return ends, inside


def _around(
    search: Search, values: Array, loglik: float, floor: float, limits: Mapping[str, str]
) -> tuple[dict[str, tuple[float, float]], list[Array]]:
    """The same for the piece of the region that holds one peak."""
    ends, inside = {}, []
    for name in (parameter.name for parameter in search.space.ranges if parameter.name in search.space.free):
        found = []
        for direction in (-1, 1):
            profile = Profile(search, name, values, loglik)
            end = profile.ends[direction > 0]
            at_end = values[profile.position] == end or limits.get(name) == f"{end:g}".replace("inf", "infinity")
            found.append(end if at_end else _end(profile, direction, floor, profile.guide()))
            inside += [station.point for station in profile.stations if station.value > floor - 1e-4]
        ends[name] = found[0], found[1]
    return ends, inside


def parameter_intervals(
    search: Search, values: Array, loglik: float, level: float, limits: Mapping[str, str]
) -> dict[str, tuple[float, float]]:
    return _profiles(search, values, loglik, level, limits)[0]


def _entrances(region: Region, floor: float) -> Iterator[Array]:
    """The points at which climbs from the usual starts enter the region.

    At a limit such as Poisson's, no one parameter leads away from it, so the profiles alone would never leave it.
    """
    search = region.search
    for start in islice(starts(region.law, search.space, region.cells), 8):
        ascent = search.begin(start)
        if ascent and climb(search.surface, ascent, 1e-4, search.noise, 40, lambda at: at.value > floor).value > floor:
            yield ascent.point


def function_intervals(
    region: Region, level: float, function: Callable[[Array, Array], Array], size: int
) -> tuple[Array, Array]:
    """The least and greatest values, over the likelihood region, of `size` positive functions of the parameters.

    `function(values, which)` gives those in `which`. Each extreme is sought from the best point met so far.
    """
    search, values = region.search, region.values
    everything, floor = np.arange(size), region.loglik - _drop(level)
    points, table = [search.space.encode(values)], [np.log(function(values, everything))]
    exact, table[0] = table[0], np.log(function(search.values(points[0]), everything))

    def remember(point: Array) -> None:
        table.append(np.log(function(search.values(point), everything)))
        points.append(point)

    def signed_log(sign: int, cell: int, at: Array) -> float:
        return sign * np.log(function(at, everything[[cell]])[0])

    for point in _profiles(search, values, region.loglik, level, region.limits)[1]:
        remember(point)
    if region.on_boundary:
        for point in _entrances(region, floor):
            remember(point)
    for cell in range(size if search.space.free else 0):
        for sign in (1, -1):
            start = points[int(np.argmax([sign * row[cell] for row in table]))]
            if (best := _extreme(search, start, floor, partial(signed_log, sign, cell))) is not None:
                remember(best)
    return np.exp(np.min([exact, *table], axis=0)), np.exp(np.max([exact, *table], axis=0))


def _extreme(search: Search, start: Array, floor: float, target: Callable[[Array], float]) -> Array | None:
    """The point of the region where `target` is greatest, in coordinates that make the region round near `start`."""
    if (jet := search.surface(start)) is None:
        return None
    curvatures, axes = np.linalg.eigh(-jet.hessian)
    basis, jets = axes / np.sqrt(abs(curvatures) + 0.5), dict[bytes, Jet | None]()
    highest, best = -np.inf, None

    def likelihood(z: Array) -> Jet | None:
        if z.tobytes() not in jets:
            jets[z.tobytes()] = search.surface(start + basis @ z)
        return jets[z.tobytes()]

    def value(z: Array) -> float:
        with suppress(SymclaimsError):
            if values := search.space.decode(start + basis @ z):
                return target(values.value)
        return -np.inf

    def keep(z: Array) -> None:
        nonlocal highest, best
        if (there := likelihood(z)) and there.value > floor - 1e-4 and (found := value(z)) > highest:
            highest, best = found, start + basis @ z

    zero = np.zeros(len(start))
    origin = value(zero)
    scale = np.linalg.norm([(value(1e-4 * unit) - origin) / 1e-4 for unit in np.eye(len(start))])
    if not 1e-9 < scale < np.inf:
        return None
    constraint = {
        "type": "ineq",
        "fun": lambda z: float(there.value) - floor if (there := likelihood(z)) else -1e3,
        "jac": lambda z: there.gradient @ basis if (there := likelihood(z)) else -z,
    }
    options = {"ftol": 1e-5, "maxiter": 30, "eps": 1e-5}
    found = minimize(
        lambda z: min(1e3, (origin - value(z)) / scale),
        zero,
        method="SLSQP",
        bounds=[(-6, 6)] * len(start),
        constraints=constraint,
        callback=keep,
        options=options,
    )
    keep(found.x)
    return best


def region_of(record: FitRecord) -> Region:
    """The likelihood of a fit's law, with any relativities taken as known.

    The level of the claim rate stays free, whether or not the law's own parameters can carry it.
    """
    values, law, held = record.model.params, record.law, record.fixed_in_law
    if not (record.has_likelihood or record.rating):
        raise UndefinedError(
            "This needs a maximum-likelihood fit of a law with a fixed number of parameters, and its data. Fit one."
        )
    cells = record.observation().cells
    if record.rating:
        law, anchor = carrier_of(record.last_model.law, held)
        held |= {name: values[name] for name in anchor}
    point = np.array([values.get(name, 1.0) for name in law.parameters])
    likelihood = Likelihood(law, cells, True)
    if likelihood.interpolates and not likelihood.is_accurate(point):
        likelihood = Likelihood(law, cells)
    search = Search(likelihood, law._ranges, held, cells.policies)
    search.best = record.loglik
    if record.rating:
        with np.errstate(all="ignore"):
            search.best = float(likelihood.of(law(*point)._engine, 0).value)
    limits = {name: end for name, end in record.limits.items() if name in values}
    return Region(law, cells, search, point, search.best, limits, record.status == "boundary", record.mean_factor)


def interval_table(record: FitRecord, level: float, method: str | None, names: list[str]) -> "pd.DataFrame":
    import pandas as pd

    record.check_succeeded()
    if record.rating or method == "wald":
        ranges, errors, ends = Coordinates(record.law._ranges, record.fixed_in_law), record.stderr, {}
        for name, value in record.estimates.items():
            lower, upper = own_range(ranges, name) if name in ranges.free else (-np.inf, np.inf)
            ends[name] = wald_interval(value, errors[name], lower, upper, level)
    else:
        region = region_of(record)
        ends = parameter_intervals(region.search, region.values, region.loglik, level, region.limits)
    values = record.estimates
    rows = {name: (values[name], *ends.get(name, (values[name], values[name]))) for name in names}
    return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"]).rename_axis("parameter")
