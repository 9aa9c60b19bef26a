"""Following the profile likelihood of one parameter, with the others at their best."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ...numeric.derivatives import Array
from ...numeric.unconstrained import Coordinates
from ..optimise.newton import Ascent, climb
from ..optimise.search import Search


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


class Profile:
    def __init__(self, search: Search, name: str, values: Array, value: float) -> None:
        self.search, self.name, self.position = search, name, search.space.names.index(name)
        parameter = search.space.ranges[self.position]
        self.ends = own_range(search.space, name)
        self.line = Coordinates([replace(parameter, lower=sp.S(self.ends[0]), upper=sp.S(self.ends[1]))], {})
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
        if best.remaining > 1e-3:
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
