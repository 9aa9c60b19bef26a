"""Profile intervals of a fit with rating factors, from the joint likelihood of the law and the coefficients.

The search has no intercept, and its law carries the level (see `rating.intercept`). So a slope, or a parameter that
rescaling leaves alone, is profiled directly. The intercept, and a parameter that is rescaled to give Λ the mean 1,
are functions of the search's values: their intervals are their ranges over the likelihood region.
"""

import copy
import math
from functools import partial

import numpy as np

from ...errors import AccuracyError
from ...laws.family import engine_of
from ...laws.law import Law
from ...laws.scaling import rescaled_values, scaling_of
from ...numeric.derivatives import Array
from ...numeric.unconstrained import Coordinates
from ..estimators.regression import RatedProblem, rated_parts
from ..likelihood.joint import JointLikelihood
from ..rating.intercept import SCALE, split
from ..record import FitRecord
from .intervals import extreme
from .profile import Profiles, drop_for, is_at_end, own_line, own_range, profiles

_STILL_MOVING = 0.1  # a value that changes by 10% in the last step of a walk that never ends is unbounded too
_REFINEMENTS = 3  # of the interpolation; as many as the fit itself may make


class _Joint:
    """The fit's search, set up again at its estimates."""

    def __init__(self, record: FitRecord) -> None:
        assert record.rating is not None
        coding = copy.deepcopy(record.rating.coding)
        self.record = record
        self.law: Law = record.last_model.law
        self.problem = RatedProblem(self.law, coding, rated_parts(record.experience, coding), record.fixed_in_law)
        self.values = self._searched_values()
        likelihood = JointLikelihood(self.problem.searched, self.problem.data)
        for _ in range(_REFINEMENTS):
            if likelihood.is_accurate(self.values):
                break
            likelihood = likelihood.finer()
        held = record.fixed_in_law | {name: record.params[name] for name in self.problem.spare}
        self.search = likelihood.search(held)
        top = likelihood(self.values, 0)
        if top is None:
            raise AccuracyError("The likelihood cannot be evaluated at these estimates. Use method 'wald'.")
        self.loglik = self.search.best = float(top.value)

    def _searched_values(self) -> Array:
        intercept, slopes = self.problem.basis.standardised(list(self.record.coefficients.values()))
        values, level = self.record.params, math.exp(intercept)
        if self.problem.searched is not self.law:
            return np.array([*values.values(), level, *slopes])
        rescaled = rescaled_values(engine_of(self.law), values, level, self.record.fixed_in_law)
        if rescaled is None:
            raise AccuracyError("The law cannot be rescaled at these estimates. Use method 'wald'.")
        return np.array([*rescaled.values(), *slopes])

    def reported(self, values: Array) -> tuple[dict[str, float], bool]:
        """The law's parameters and the intercept as a fit would report them, and whether Λ then has the mean 1."""
        carrier, basis = self.problem.searched, self.problem.basis
        own = dict(zip(carrier.parameters, values.tolist(), strict=False))
        with np.errstate(all="ignore"):
            shares = split(self.law, carrier, own, {}, self.record.fixed_in_law)
        intercept = shares.intercept - values[len(own) :] @ (basis.centre / basis.scale)
        return shares.values | {"Intercept": float(intercept)}, shares.has_mean_one

    def ranges_over(self, region: Profiles, floor: float, names: list[str]) -> dict[str, tuple[float, float]]:
        """The least and the greatest reported values. They are NaN if Λ has a mean in only a part of the region."""
        search, space = self.search, Coordinates(engine_of(self.law).ranges, self.record.fixed_in_law)
        points = [search.space.encode(self.values), *region.inside]
        table, normalised = zip(*(self.reported(search.values(point)) for point in points), strict=True)
        if len(set(normalised)) > 1:
            return dict.fromkeys(names, (math.nan, math.nan))

        def signed(sign: int, name: str, values: Array) -> float:
            reported, has_mean_one = self.reported(values)
            return sign * reported[name] if has_mean_one == normalised[0] else -math.inf

        def end(name: str, sign: int) -> float:
            last = sign * math.inf if name == "Intercept" else own_range(space, name)[sign > 0]
            if is_at_end(table[0][name], last, self.record.limits.get(name)):
                return last
            for walk in region.open_walks:
                steps = np.array([self.reported(values)[0][name] for values in walk])
                if name != "Intercept":
                    steps = np.array([own_line(space, name).encode(step[None])[0] for step in steps])
                if sign * (steps[1] - steps[0]) > _STILL_MOVING:
                    return last
            heights = [sign * row[name] for row in table]
            best = extreme(search, points[int(np.argmax(heights))], floor, partial(signed, sign, name))
            if best is not None:
                heights.append(signed(sign, name, search.values(best)))
            return sign * max(heights)

        return {name: (end(name, -1), end(name, 1)) for name in names}


def rated_intervals(record: FitRecord, level: float, names: list[str]) -> dict[str, tuple[float, float]]:
    """The intervals of these free estimates. A coefficient that a level without claims sends away has NaN."""
    joint = _Joint(record)
    basis, columns, search = joint.problem.basis, joint.problem.columns, joint.search
    runaway = [name for name, drift in zip(record.coefficients, basis.drift, strict=True) if drift]
    slopes = joint.problem.searched_slopes(names)
    scaling = scaling_of(engine_of(joint.law), record.fixed_in_law)
    rescaled = ["Intercept", *(scaling.moving if scaling else [])]
    derived = [name for name in names if name in rescaled and name not in runaway]

    walked = [own for own, _ in slopes.values()]
    if not set(names) <= set(columns):
        walked += [name for name in (*joint.law.parameters, SCALE.name) if name in search.space.free]
    floor = joint.loglik - drop_for(level)
    region = profiles(search, joint.values, joint.loglik, floor, record.limits, walked)

    ends = {name: region.ends.get(name, (math.nan, math.nan)) for name in names}
    for name, (own, scale) in slopes.items():
        lower, upper = region.ends[own]
        ends[name] = lower / scale, upper / scale
    return ends | joint.ranges_over(region, floor, derived) if derived else ends
