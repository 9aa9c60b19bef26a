"""Coordinates in which the free parameters have no bounds."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..symbolic.declarations.parameters import Parameter
from .derivatives import Array, Jet

FARTHEST = 230.0  # about 1e100


class Coordinates:
    """A parameter is the logistic of its coordinate on an interval, the exponential on a half-line, and else the sinh.

    An end is a number, or the position of a parameter that is set earlier.
    """

    def __init__(self, ranges: Sequence[Parameter], fixed: Mapping[str, float]) -> None:
        self.ranges, self.fixed = tuple(ranges), dict(fixed)
        self.names = [parameter.name for parameter in ranges]
        free = [parameter for parameter in ranges if parameter.name not in fixed]
        free.sort(key=lambda parameter: parameter.lower.is_Symbol or parameter.upper.is_Symbol)
        self.free = [parameter.name for parameter in free]
        self._positions = [self.names.index(name) for name in self.free]
        self._ends = [self._bounds(parameter, self.free[:i]) for i, parameter in enumerate(free)]
        self._base = np.array([fixed.get(name, 0.0) for name in self.names], float)

    def _bounds(self, parameter: Parameter, earlier: list[str]) -> tuple[float | int, float | int]:
        """A free parameter's ends: a float is a number, and an int is the position of an `earlier` parameter."""
        lower, upper = parameter.ends(self.fixed)
        for other in self.ranges:
            if other.name in self.fixed:
                lower = max(lower, self.fixed[other.name]) if other.upper == parameter.symbol else lower
                upper = min(upper, self.fixed[other.name]) if other.lower == parameter.symbol else upper
        first, second = (
            self.names.index(end.name) if end.is_Symbol and end.name in earlier else float(number)
            for end, number in ((parameter.lower, lower), (parameter.upper, upper))
        )
        return first, second

    def ends(self, i: int, values: Array) -> tuple[float, float]:
        """The range of free parameter i, given the values of all the parameters."""
        lower, upper = (float(values[end]) if isinstance(end, int) else end for end in self._ends[i])
        return lower, upper

    def encode(self, values: Array) -> Array:
        """The coordinates of these values. One that is on or past an end is moved inside."""
        point = np.zeros(len(self.free))
        values = np.where([name in self.fixed for name in self.names], self._base, values)
        for i, position in enumerate(self._positions):
            lower, upper = self.ends(i, values)
            if not lower < upper:  # the values are out of order, which `decode` will find
                continue
            if math.isinf(lower) and math.isinf(upper):
                point[i] = math.asinh(values[position])
            for distance, sign in ((values[position] - lower, 1), (upper - values[position], -1)):
                if math.isfinite(distance):
                    point[i] += sign * (math.log(distance) if distance > 0 else -6.0 + math.log(min(1, upper - lower)))
        return point.clip(-FARTHEST, FARTHEST)

    def decode(self, point: Array) -> Jet | None:
        """All the parameters, with their derivatives in the coordinates; None where rounding has reached an end."""
        size = len(self.free)
        jet = Jet(self._base.copy(), np.zeros((len(self.names), size)), np.zeros((len(self.names), size, size)))
        for i, (position, u) in enumerate(zip(self._positions, point.tolist(), strict=True)):
            if not abs(u) <= FARTHEST:
                return None
            # An end may be a parameter too. `shares` are the value's derivatives in the ends, and `turns` theirs in u.
            lower, upper = self.ends(i, jet.value)
            if math.isfinite(lower) and math.isfinite(upper):
                up, down = 1 / (1 + math.exp(-u)), 1 / (1 + math.exp(u))
                slope = (upper - lower) * up * down
                value = lower * down + upper * up
                curvature = slope * (down - up)
                shares, turns = (down, up), (-up * down, up * down)
            elif math.isfinite(lower):
                slope = curvature = math.exp(u)
                value = lower + slope
                shares, turns = (1, 0), (0, 0)
            elif math.isfinite(upper):
                slope = math.exp(-u)
                value = upper - slope
                curvature = -slope
                shares, turns = (0, 1), (0, 0)
            else:
                value = curvature = math.sinh(u)
                slope = math.cosh(u)
                shares, turns = (0, 0), (0, 0)
            if not lower < value < upper:
                return None
            jet.value[position], jet.gradient[position, i], jet.hessian[position, i, i] = value, slope, curvature
            for end, share, turn in zip(self._ends[i], shares, turns, strict=True):
                if isinstance(end, int):
                    jet.gradient[position] += share * jet.gradient[end]
                    jet.hessian[position] += share * jet.hessian[end]
                    jet.hessian[position, i] += turn * jet.gradient[end]
                    jet.hessian[position, :, i] += turn * jet.gradient[end]
        return jet


def composed(outer: Jet, inner: Jet) -> Jet:
    """The jet of f(values(point)), from f's jet in the values and theirs in the point."""
    curvature = inner.gradient.T @ outer.hessian @ inner.gradient + (inner.hessian.T @ outer.gradient).T
    return Jet(outer.value, outer.gradient @ inner.gradient, curvature)
