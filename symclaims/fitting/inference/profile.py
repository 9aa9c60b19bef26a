"""Following the profile likelihood of one parameter, with the others at their best."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from scipy.optimize import brentq
from scipy.special import ndtri

from ...errors import AccuracyError
from ...laws.models import arguments
from ...numeric.derivatives import Array
from ...numeric.unconstrained import Coordinates
from ..optimise.newton import Ascent, climb
from ..optimise.search import FAR_OUT, Search

_LEVEL = 1e-4  # a profile's slope, by unit of the coordinate, at which it has levelled off
_OUTSKIRTS = 4.0  # the coordinate beyond which a level stretch is taken as the way to an end, and not as a peak
_LONG_WALK = 5.0  # after a factor of 150 in the parameter, the last slope is trusted to go on
_REACH = 20.0  # a floor that this slope does not reach within a further factor of e^20 is never reached
_UNSETTLED = 1e-3  # a climb that leaves more to gain has not found the profile, and its point is not used
_ON_FLOOR = 1e-4  # how far below the floor a point may be, by the root finder's error, and count as inside


@dataclass(frozen=True)
class Station:
    """The best values with the parameter held at coordinate `u`; `point` is their place in all the coordinates."""

    u: float
    value: float
    values: Array
    point: Array


def own_range(space: Coordinates, name: str) -> tuple[float, float]:
    """A parameter's range as numbers, given only the fixed parameters, on whichever side their order is declared."""
    parameter = space.ranges[space.names.index(name)]
    lower, upper = parameter.ends(space.fixed)
    for other in space.ranges:
        if other.name in space.fixed and other.upper == parameter.symbol:
            lower = max(lower, space.fixed[other.name])
        if other.name in space.fixed and other.lower == parameter.symbol:
            upper = min(upper, space.fixed[other.name])
    return lower, upper


def own_line(space: Coordinates, name: str) -> Coordinates:
    """The one unbounded coordinate along `own_range`."""
    lower, upper = own_range(space, name)
    return Coordinates([replace(space.ranges[space.names.index(name)], lower=sp.S(lower), upper=sp.S(upper))], {})


def drop_for(level: float) -> float:
    """How far the log-likelihood falls from its maximum to the ends of an interval at this confidence level."""
    return float(ndtri((1 + arguments.confidence(level)) / 2) ** 2 / 2)


def is_at_end(value: float, end: float, limit: str | None) -> bool:
    """Whether an estimate sits on this end of its range, or has it as its limit."""
    return value == end or limit == f"{end:g}".replace("inf", "infinity")


class Profile:
    """One parameter's profile, known at the `stations` that have been visited. The first is the maximum."""

    def __init__(self, search: Search, name: str, values: Array, value: float) -> None:
        self.search, self.name, self.position = search, name, search.space.names.index(name)
        self.ends = own_range(search.space, name)
        self.line = own_line(search.space, name)
        start = float(self.line.encode(values[[self.position]])[0])
        self.stations = [Station(start, value, values, search.space.encode(values))]
        self._tangent = np.zeros(len(search.space.free))

    def parameter(self, u: float) -> float:
        values = self.line.decode(np.array([u]))
        return float(values.value[0]) if values else self.ends[u > 0]

    def guide(self) -> float:
        """A first step of about one standard error. The ridge's tangent is kept, to aim that step."""
        first = self.stations[0]
        if (jet := self.search.surface(first.point)) is None:
            return 1.0
        curvatures, axes = np.linalg.eigh(-jet.hessian)
        values = self.search.space.decode(first.point)
        assert values is not None
        tangent = axes @ (values.gradient[self.position] @ axes / np.maximum(curvatures, 1e-6))
        nudge = 1e-3 * tangent / max(abs(tangent).max(), 1e-300)
        moved = self.search.values(first.point + nudge)
        u = float(self.line.encode(moved[[self.position]])[0])
        if abs(u - first.u) > 1e-8:
            self._tangent = nudge / (u - first.u)
        return float(np.clip(abs(self._tangent @ jet.hessian @ self._tangent + 1e-9) ** -0.5, 1e-4, 1.0))

    def at(self, u: float) -> Station | None:
        """Starts from the nearest stations, and from the line and the parabola through them."""
        if (held := self.line.decode(np.array([u]))) is None:
            return None
        search, near = (
            self.search.holding({self.name: float(held.value[0])}),
            sorted(self.stations, key=lambda s: abs(s.u - u)),
        )
        starts: list[Ascent] = []
        if len(near) == 1:
            near.append(replace(near[0], u=near[0].u + 1, point=near[0].point + self._tangent))
        for count in range(min(3, len(near)), 0, -1):
            places = np.array([station.u for station in near[:count]])
            shares = [
                np.prod((u - np.delete(places, j)) / (place - np.delete(places, j))) for j, place in enumerate(places)
            ]
            guess = self.search.space.decode(np.array(shares) @ np.array([station.point for station in near[:count]]))
            if guess and (ascent := search.begin(guess.value)):
                starts.append(ascent)
                if ascent.value > near[0].value - 2:
                    break
        if not starts:
            return None
        best = climb(search.surface, max(starts, key=lambda ascent: ascent.value), 1e-7, search.noise, 40)
        values = search.values(best.point)
        station = Station(u, best.value, values, self.search.space.encode(values))
        if best.remaining > _UNSETTLED:
            return None
        self.stations = [*(other for other in self.stations if abs(other.u - u) > 1e-6), station]
        return station

    def walk(self, step: float, widest: float) -> Iterator[Station]:
        """Stations at growing distances, until one cannot be reached in even a short step."""
        u, shortest = self.stations[0].u, abs(step) / 20
        while abs(step) >= shortest:
            if (station := self.at(u + step)) is None:
                step /= 3
                continue
            yield station
            u, step = station.u, float(np.clip(1.5 * step, -widest, widest))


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
        flat = flat + 1 if slope < _LEVEL and direction * station.u > _OUTSKIRTS else 0
        last = station
        if flat == 2:
            return profile.ends[direction > 0]
    out_of_reach = abs(last.u - first.u) > _LONG_WALK and last.value - _REACH * slope > floor
    if flat or out_of_reach or direction * last.u > FAR_OUT:
        return profile.ends[direction > 0]
    raise AccuracyError(
        f"The profile likelihood of {profile.name} cannot be followed past {profile.parameter(last.u):.4g}. Hold a "
        "parameter with fixed, or use a law with fewer of them."
    )


@dataclass
class Profiles:
    """The intervals by name, and the points of the region that were met on the way, in the search's coordinates.

    `open_walks` has the last two sets of values of each walk that never left the region.
    """

    ends: dict[str, tuple[float, float]]
    inside: list[Array]
    open_walks: list[tuple[Array, Array]]


def profiles(
    search: Search,
    values: Array,
    loglik: float,
    floor: float,
    limits: Mapping[str, str],
    names: Sequence[str] | None = None,
) -> Profiles:
    """Where the log-likelihood is above `floor`, for these parameters or for all the free ones.

    That region may be in pieces, one around each peak that is high enough. An interval then spans them all.
    """
    if names is None:
        names = [name for name in search.space.names if name in search.space.free]
    found = _around(search, values, loglik, floor, limits, names)
    for peak in search.other_peaks(values):
        there = dict(zip(search.space.names, search.values(peak.point), strict=True))
        is_covered = all(lower <= there[name] <= upper for name, (lower, upper) in found.ends.items())
        if peak.value > floor and not is_covered:
            further = _around(search, search.values(peak.point), peak.value, floor, {}, names)
            for name, (lower, upper) in further.ends.items():
                found.ends[name] = min(found.ends[name][0], lower), max(found.ends[name][1], upper)
            found.inside += further.inside
            found.open_walks += further.open_walks
    return found


def _around(
    search: Search, values: Array, loglik: float, floor: float, limits: Mapping[str, str], names: Sequence[str]
) -> Profiles:
    """The same for the piece of the region that holds one peak."""
    found = Profiles({}, [], [])
    for name in names:
        pair = []
        for direction in (-1, 1):
            profile = Profile(search, name, values, loglik)
            last = profile.ends[direction > 0]
            if is_at_end(values[profile.position], last, limits.get(name)):
                pair.append(last)
            else:
                pair.append(_end(profile, direction, floor, profile.guide()))
            if pair[-1] == last and len(profile.stations) > 1:
                found.open_walks.append((profile.stations[-2].values, profile.stations[-1].values))
            found.inside += [station.point for station in profile.stations if station.value > floor - _ON_FLOOR]
        found.ends[name] = pair[0], pair[1]
    return found
