"""Maximising a log-likelihood from several starts, and saying what kind of optimum was found."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import numpy as np

from ...moments.evaluators.quadrature import screening
from ...numeric.derivatives import Array, Jet
from ...numeric.unconstrained import Coordinates, composed
from ...symbolic.declarations.parameters import Parameter
from .newton import Ascent, climb

Objective = Callable[[Array], Jet | None]  # the value, gradient and Hessian in the parameters; None if there are none

SETTLED = 1e-6  # the gain that may be left when a search counts as finished
_FLAT = 1e-4  # a curvature in the coordinates below which an optimum may be a limit
_NEAR_END = 4.0  # the coordinate of a start near an end: 2% of the way along an interval
_CRAWL_LEFT = 2e-3  # the gain that may be left when a crawl along a ridge is called a limit; no AIC shows it
_SHARE = 1e-3  # of a coordinate that must lie along flat axes for its parameter to be in doubt
_ALONE = 0.99  # the share beyond which a coordinate is flat by itself
_LAST_GAIN = 1e-3  # a coordinate's travel is measured over the last so much of the log-likelihood
_FAR_TRAVEL = 2.0  # a factor of 7 in a parameter, for so little gain, means that it runs off
_SOME_TRAVEL = 0.2  # less than this is the last step to a peak
_ENDLESS_TRAVEL = 8.0  # a factor of 3,000: it runs off, even if going back costs nothing
FAR_OUT = 12.0  # a coordinate within 1e-5 of an end, or beyond 1e5
_FEW = 3  # with fewer free parameters than this, a search has one start of its own


@dataclass
class Optimum:
    """Where a search ended: the parameters' `values`, and the objective's `value` there.

    `limits` are the ends to which parameters run off, and `bounds` those that they sit on. The data do not determine
    the `loose` ones. A search that has not `settled` was `blocked` if its last step met values that give no law.
    """

    values: dict[str, float]
    value: float
    settled: bool
    covariance: Array
    identified_covariance: Array  # the same without the flat directions, so that it has no NaN
    limits: dict[str, str] = field(default_factory=dict)
    bounds: dict[str, float] = field(default_factory=dict)
    loose: list[str] = field(default_factory=list)
    blocked: bool = False
    shortfall: float = 0.0  # an estimate of the distance to a supremum, where that is not negligible

    @property
    def vector(self) -> Array:
        return np.array(list(self.values.values()))

    @property
    def is_interior(self) -> bool:
        return not (self.limits or self.bounds or self.loose)

    @property
    def is_plain(self) -> bool:
        return self.settled and self.is_interior

    @property
    def bound_words(self) -> list[str]:
        return [f"{name} = {end:g}" for name, end in self.bounds.items()]

    @property
    def limit_words(self) -> list[str]:
        return [f"{name} -> {end}" for name, end in self.limits.items()]


class Search:
    """The search for an objective's maximum over the parameters that are not `fixed`, in unbounded coordinates.

    `size` is the number of observations, which sets the log-likelihood's rounding error.
    """

    def __init__(self, objective: Objective, ranges: Sequence[Parameter], fixed: Mapping[str, float], size: float):
        self.objective = objective
        self.size = size
        self.space = Coordinates(ranges, fixed)
        self.noise = 1e-9 + 4e-15 * size
        self.best = -math.inf  # the highest value met so far
        self.rough = 1e-4  # the gain that may be left when starts are compared
        self.fine = self.noise  # and when the search is finished

    def _evaluate(self, values: Array) -> Jet | None:
        """Extra precision is spent only on points that come near the best so far."""
        with screening() as doubts:
            jet = self.objective(values)
        if jet is not None and doubts:
            jet = self.objective(values) if jet.value > self.best - 3 else None
        if jet is not None and jet.value > self.best:
            self.best = float(jet.value)
        return jet

    def surface(self, point: Array) -> Jet | None:
        values = self.space.decode(point)
        with np.errstate(all="ignore"):
            if values is None or (jet := self._evaluate(values.value)) is None:
                return None
            if self.space.fixed:  # a fixed parameter's derivatives need not exist
                free = values.gradient.any(1)
                jet = Jet(jet.value, np.where(free, jet.gradient, 0), np.where(np.outer(free, free), jet.hessian, 0))
            jet = composed(jet, values)
        return jet if jet.is_finite() else None

    def values(self, point: Array) -> Array:
        jet = self.space.decode(point)
        assert jet is not None
        return jet.value

    def holding(self, held: Mapping[str, float]) -> "Search":
        narrower = Search(self.objective, self.space.ranges, self.space.fixed | dict(held), self.size)
        narrower.best = self.best - 3
        return narrower

    def begin(self, values: Array) -> Ascent | None:
        point = self.space.encode(values)
        jet = self.surface(point)
        return None if jet is None else Ascent(point, jet)

    def finish(self, ascent: Ascent) -> Ascent:
        return climb(self.surface, ascent, self.fine, self.noise, 100)

    def _explore(self, starts: Iterable[Array], enough: int) -> list[Ascent]:
        """Rough climbs from `enough` starts, and from more until one settles on a clear peak; the highest first."""
        ascents: list[Ascent] = []
        known = partial(_is_known, ascents)
        tried = 0
        for start in starts:
            if (ascent := self.begin(start)) is None:
                continue
            if not known(climb(self.surface, ascent, self.rough, self.noise, 60, known)):
                ascents.append(ascent)
            tried += 1
            best = max(ascents, key=_height)
            peaked = tried > 2 or not len(best.point) or best.spectrum[0][0] > 0.01
            if tried >= 2 * enough + 2 or tried >= enough and best.remaining < self.rough and peaked:
                break
        return sorted(ascents, key=_height, reverse=True)

    def _bounded(self) -> list[int]:
        """The coordinates of parameters on an interval; in a search with one start, also of those with one bound."""
        found, anywhere = [], np.zeros(len(self.space.names))  # whether an end is finite depends on no value
        for i, name in enumerate(self.space.free):
            parameter = self.space.ranges[self.space.names.index(name)]
            lower, upper = self.space.ends(i, anywhere)
            has_bound = not (parameter.lower_open and parameter.upper_open)
            if math.isfinite(upper - lower) or has_bound and len(self.space.free) < _FEW:
                found.append(i)
        return found

    def _from_ends(self, ascents: list[Ascent], places: Sequence[float] = (-_NEAR_END, _NEAR_END)) -> list[Ascent]:
        """Rough climbs from near both ends of each bounded parameter, where a second peak often lies.

        The other parameters adapt first, or the bounded one would be pulled back to where they suit it.
        """
        origin, found = ascents[0].path[0][0] if ascents[0].path else ascents[0].point, list[Ascent]()
        for i, coordinate in product(self._bounded(), places):
            point = origin.copy()
            point[i] = coordinate
            if (near := self.space.decode(point)) is None:
                continue
            name = self.space.free[i]
            narrower = self.holding({name: float(near.value[self.space.names.index(name)])})
            if (adapted := narrower.begin(near.value)) is None:
                continue
            climb(narrower.surface, adapted, 0.01, self.noise, 15)
            if ascent := self.begin(narrower.values(adapted.point)):
                known = partial(_is_known, ascents + found)
                if not known(climb(self.surface, ascent, self.rough, self.noise, 40, known)):
                    found.append(ascent)
        return sorted(found, key=_height, reverse=True)

    def other_peaks(self, values: Array) -> list[Ascent]:
        """Where rough climbs from the ends and the middle of each bounded parameter end, if not at these values."""
        if not self._bounded() or (peak := self.begin(values)) is None:
            return []
        return self._from_ends([peak], (-_NEAR_END, 0.0, _NEAR_END))

    def height(self, starts: Iterable[Array], enough: int) -> float:
        """The maximum to about 1e-4, and nothing else."""
        if not (ascents := self._explore(starts, enough)):
            return math.nan
        return max(map(_height, ascents + self._from_ends(ascents)))

    def run(self, starts: Iterable[Array], enough: int) -> Optimum | None:
        """None if no start has a value."""
        if not (ascents := self._explore(starts, enough)):
            return None
        found = self._settle(ascents)
        to_beat = found.value + found.shortfall + SETTLED
        if rivals := [ascent for ascent in self._from_ends(ascents) if ascent.value + 1.5 * ascent.remaining > to_beat]:
            other = self._settle(rivals)
            if other.value > to_beat:
                return other
        return found

    def run_near(self, start: Array) -> Optimum | None:
        """The optimum near this start, with no look at the ends of the ranges."""
        ascents = self._explore([start], 1)
        return self._settle(ascents) if ascents else None

    def _settle(self, ascents: list[Ascent]) -> Optimum:
        """Finish the highest of these rough climbs, and any other that may overtake it."""
        best = self.finish(ascents[0])
        for _ in range(4):
            if best.remaining < 10 * self.noise or len(best.path) < 60:
                break
            left, travel = _crawl(best)
            if left < _CRAWL_LEFT and best.value + left + 1e-3 > max(map(_height, ascents)):
                return self._limit(best, left, travel)
            self.finish(best)
        for other in ascents[1:4]:
            if other.value + 1.5 * other.remaining > best.value + SETTLED / 10 or best.remaining > SETTLED:
                best = max(best, self.finish(other), key=lambda a: a.value + SETTLED / 10 * (a.remaining < SETTLED))
        return self.optimum(best)

    def _flat_shares(self, ascent: Ascent, threshold: float) -> Array:
        """How much of each coordinate lies along axes with less curvature than `threshold`."""
        curvatures, axes = ascent.spectrum
        if not len(curvatures) or curvatures[0] >= max(threshold, _FLAT):
            return np.zeros(len(curvatures))
        still_moving = (curvatures < _FLAT) & (abs(ascent.jet.gradient @ axes) > 0.2 * curvatures)
        return (axes[:, (curvatures < threshold) | still_moving] ** 2).sum(1)

    def _drifts(self, ascent: Ascent) -> dict[int, int]:
        """The coordinates that run off, with their directions: they are flat here, and went far for the last gain."""
        shares = self._flat_shares(ascent, max(SETTLED, 20 * ascent.remaining))
        if not shares.any():
            return {}
        earlier = [point for point, value in ascent.path if value < ascent.value - _LAST_GAIN]
        origin = earlier[-1] if earlier else ascent.path[0][0] if ascent.path else ascent.point
        drifts = {}
        for i in np.flatnonzero(shares > _SHARE):
            travel = ascent.point[i] - origin[i]
            if abs(ascent.point[i]) > FAR_OUT and abs(travel) < _FAR_TRAVEL:
                travel = ascent.point[i]  # it had gone before the others settled
            if shares[i] > _ALONE:  # it moves alone, and may have no effect at all
                back = self.surface(ascent.point - np.eye(len(shares))[i] * np.sign(travel) * max(abs(travel), 1))
                runs_off = abs(travel) > _SOME_TRAVEL and (
                    back is None or back.value < ascent.value - SETTLED or abs(travel) > _ENDLESS_TRAVEL
                )
            else:
                runs_off = abs(travel) > _FAR_TRAVEL
            if runs_off:
                drifts[int(i)] = int(np.sign(travel))
        return drifts

    def _end(self, i: int, direction: float, values: Array) -> tuple[str, float | None]:
        """The end of a coordinate's range in words, and as a number if the parameter may take it."""
        parameter, end = (
            self.space.ranges[self.space.names.index(self.space.free[i])],
            self.space.ends(i, values)[int(direction > 0)],
        )
        declared, is_open = (
            (parameter.upper, parameter.upper_open) if direction > 0 else (parameter.lower, parameter.lower_open)
        )
        words = str(declared) if declared.is_Symbol else f"{end:g}".replace("inf", "infinity")
        return words, end if not is_open and math.isfinite(end) and end == float(declared) else None

    def _limit(self, ascent: Ascent, left: float, travel: Array) -> Optimum:
        values = self.values(ascent.point)
        moving = np.flatnonzero(abs(travel) > 0.3 * abs(travel).max())
        limits = {self.space.free[i]: self._end(int(i), travel[i], values)[0] for i in moving}
        named = dict(zip(self.space.names, values.tolist(), strict=True))
        return Optimum(
            named, ascent.value, True, *self._covariance(ascent, _FLAT, self.space.free), limits, shortfall=left
        )

    def optimum(self, ascent: Ascent) -> Optimum:
        """What a finished ascent has found. A parameter that runs to an end of its range is put there if it may be."""
        values, limits, ends = self.values(ascent.point), {}, {}
        for i, direction in self._drifts(ascent).items():
            name = self.space.free[i]
            limits[name], end = self._end(i, direction, values)
            if end is not None:
                ends[name] = end
        search, bounds = self, {}
        for name, end in ends.items():
            narrower = search.holding({name: end})
            if (there := narrower.begin(values)) and narrower.finish(there).value > ascent.value - 10 * self.noise:
                search, ascent, bounds[name], values = narrower, there, end, narrower.values(there.point)
                del limits[name]
        shares = search._flat_shares(ascent, _FLAT if limits else SETTLED)
        unsure = [name for name, share in zip(search.space.free, shares, strict=True) if share > _SHARE]
        covariance = search._covariance(ascent, _FLAT if limits else SETTLED, [*unsure, *limits, *bounds])
        loose = [name for name in unsure if name not in limits]
        named = dict(zip(self.space.names, values.tolist(), strict=True))
        return Optimum(
            named, ascent.value, ascent.remaining < SETTLED, *covariance, limits, bounds, loose, ascent.blocked
        )

    def _covariance(self, ascent: Ascent, flat: float, unknown: list[str]) -> tuple[Array, Array]:
        """The inverse of the observed information, by the delta method; NaN for the `unknown` parameters."""
        curvatures, axes = ascent.spectrum
        values = self.space.decode(ascent.point)
        assert values is not None
        root = values.gradient @ axes[:, curvatures >= flat] / np.sqrt(curvatures[curvatures >= flat])
        covariance, missing = root @ root.T, [name in unknown for name in self.space.names]
        covariance[missing] = covariance[:, missing] = np.nan
        return covariance, root @ root.T


def _height(ascent: Ascent) -> float:
    return ascent.value


def _is_known(others: list[Ascent], ascent: Ascent) -> bool:
    """Whether a climb has come to just below where another one ended."""
    return any(abs(ascent.point - other.point).max(initial=0) < 0.1 and ascent.value < other.value for other in others)


def _crawl(ascent: Ascent) -> tuple[float, Array]:
    """For a climb that crawls along a curved ridge: how much is left to gain, and the travel of its last stretch.

    On the way to a limit, the gains over equal distances shrink geometrically. If they do not, infinity is left.
    """
    points, values = (np.array(column) for column in zip(*ascent.path[-70:], (ascent.point, ascent.value), strict=True))
    travel = points[-1] - points[0]
    distances = np.maximum.accumulate((points - points[0]) @ travel)
    gains = np.diff(np.interp(np.linspace(0, distances[-1], 4), distances, values))
    if abs(travel).max() < 0.7 or not (gains > 0).all():
        return np.inf, travel
    first, second = gains[1:] / gains[:-1]
    steady = second < 0.9 and 0.6 < second / first < 1.6
    return (float(gains[-1] * second / (1 - second)) if steady else np.inf), travel
