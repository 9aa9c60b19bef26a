"""Following the profile likelihood of one parameter, with the others at their best."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ..numeric.coordinates import Coordinates
from ..numeric.jets import Array
from .newton import Ascent, climb
from .search import Search


@dataclass(frozen=True)
class Station:
    """The best values with the parameter held at coordinate `u`; `point` is their place in all the coordinates."""

    u: float
    value: float
    values: Array
    point: Array


class Profile:
    def __init__(self, search: Search, name: str, values: Array, value: float) -> None:
        self.search, self.name, self.position = search, name, search.space.names.index(name)
        parameter = search.space.ranges[self.position]
        self.ends = parameter.ends(search.space.fixed)
        self.line = Coordinates([replace(parameter, lower=sp.S(self.ends[0]), upper=sp.S(self.ends[1]))], {})
        start = float(self.line.encode(values[[self.position]])[0])
        self.stations = [Station(start, value, values, search.space.encode(values))]

    def at(self, u: float) -> Station | None:
        """Starts from the nearest stations, and from the line and the parabola through them."""
        if (held := self.line.decode(np.array([u]))) is None:
            return None
        search, near = self.search.holding({self.name: float(held.value[0])}), sorted(self.stations, key=lambda s: abs(s.u - u))
        starts: list[Ascent] = []
        for count in range(min(3, len(near)), 0, -1):
            places = np.array([station.u for station in near[:count]])
            shares = [np.prod((u - np.delete(places, j)) / (place - np.delete(places, j))) for j, place in enumerate(places)]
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
