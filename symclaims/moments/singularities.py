"""Poles and negative stretches inside a density's support, which a quadrature rule may step over.

Both begin where some part of the formula is zero. So those parts are searched for their zeros and their dips, and the
density is looked at there.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..codegen.logspace import LogSpace
from ..codegen.printer import Generated
from ..numeric.derivatives import Array
from ..numeric.precision import NO_VALUE, mp
from ..symbolic.declarations.kinds import Density
from ..symbolic.integrals.pieces import linear_parts, switches
from .evaluators.base import Values

_STEPS = np.exp(np.linspace(-21, 21, 1682))  # distances from an end, from 1e-9 to 1e9, each 2.5% beyond the last
_ZOOM = np.linspace(0, 1, 33)
_ROUNDING = 1e-13  # below this share of its terms' size, a sum has no known sign
_MOST_ZEROS = 24  # of one part, which may oscillate for ever; those nearest to 0 are taken
_DIGITS = 100
# Near a pole the density is like distance^-p, which has an integral if p < 1. A p this near to 1 counts as 1.
_STEEPEST = 1 - 1e-6


def _vanishing_parts(expr: sp.Expr, x: sp.Symbol) -> set[sp.Expr]:
    """Sums and function calls whose zeros include those of `expr`."""
    if not expr.has(x) or expr.is_positive or expr.is_negative or isinstance(expr, sp.exp):
        return set()
    if expr.is_Mul:
        return set().union(*(_vanishing_parts(factor, x) for factor in expr.args))
    if expr.is_Pow or isinstance(expr, sp.Abs):
        return _vanishing_parts(expr.args[0], x)
    return {expr}


def _divisors(density: sp.Expr, x: sp.Symbol) -> set[sp.Expr]:
    """Expressions at whose zeros the density may be infinite."""
    found = {power.base for power in density.atoms(sp.Pow) if not power.exp.is_nonnegative}
    found |= {call.args[0] for call in density.atoms(sp.log)}
    found |= {call.args[1] for call in density.atoms(sp.besselk, sp.bessely)}
    found |= {sp.cos(call.args[0]) for call in density.atoms(sp.tan, sp.sec)}
    found |= {sp.sin(call.args[0]) for call in density.atoms(sp.cot, sp.csc)}
    found |= {call.args[0] for call in density.atoms(sp.coth, sp.csch)}
    found |= {sp.sin(sp.pi * call.args[0]) for call in density.atoms(sp.gamma) if not call.args[0].is_positive}
    found |= {call.args[0] - 1 for call in density.atoms(sp.zeta)}
    return {divisor for divisor in found if divisor.has(x)}


def _grid(lower: float, upper: float) -> Array:
    """Points inside the support, crowded towards its ends."""
    if np.isfinite(lower) and np.isfinite(upper):
        points = lower + (upper - lower) * _STEPS / (1 + _STEPS)
    elif np.isfinite(lower) or np.isfinite(upper):
        points = lower + _STEPS if np.isfinite(lower) else upper - _STEPS[::-1]
    else:
        points = np.concatenate([-_STEPS[::-1], _STEPS])
    return points[(points > lower) & (points < upper)]


def _nearest(indices: Array, points: Array) -> Array:
    return indices[np.argsort(abs(points[indices]))[:_MOST_ZEROS]]


class _Part:
    """A part of the density, as a function of the variable."""

    def __init__(self, expr: sp.Expr, x: sp.Symbol, parameters: Sequence[sp.Symbol]) -> None:
        size = sp.Add(*(sp.Abs(term, evaluate=False) for term in sp.Add.make_args(expr)))
        self.formula = Generated("part", "", (x,), parameters, [expr, size])
        self.formula.names[x] = "y"  # no declared name may reach generated code

    def _at(self, points: Array, values: Values) -> tuple[Array, Array]:
        """The part, and the total size of its terms."""
        value, size, _ = np.broadcast_arrays(*self.formula.values(points, *values), points)
        return value, size

    def _lowest(self, left: Array, right: Array, values: Values, signs: Array | None = None) -> Array:
        """In each bracket, where the part times its sign is least; or without signs, where it is nearest to 0."""
        rows = np.arange(len(left))
        for _ in range(12 if len(left) else 0):
            points = left[:, None] + (right - left)[:, None] * _ZOOM
            value = self._at(points, values)[0]
            best = np.nan_to_num(abs(value) if signs is None else value * signs[:, None], nan=np.inf).argmin(1)
            left, right = points[rows, np.maximum(best - 1, 0)], points[rows, np.minimum(best + 1, len(_ZOOM) - 1)]
        return (left + right) / 2

    def landmarks(self, grid: Array, values: Values) -> tuple[Array, Array]:
        """Where the part changes its sign, and where it dips towards 0 between two points of the grid."""
        value, size = self._at(grid, values)
        known = abs(value) > _ROUNDING * size
        grid, value = grid[known], value[known]
        before, here, after = value[:-2], value[1:-1], value[2:]
        level = (np.sign(before) == np.sign(here)) & (np.sign(after) == np.sign(here))
        nearer, farther = np.minimum(abs(before), abs(after)), np.maximum(abs(before), abs(after))
        at = _nearest(np.flatnonzero(level & (abs(here) <= nearer) & (abs(here) < 0.9 * farther)), grid)
        dips = self._lowest(grid[at], grid[at + 2], values, np.sign(here[at]))
        if len(dips):
            grid = np.sort(np.append(grid, dips))
            value = self._at(grid, values)[0]
        at = _nearest(np.flatnonzero(np.sign(value[:-1]) * np.sign(value[1:]) < 0), grid)
        return self._lowest(grid[at], grid[at + 1], values), dips

    def exact_zero(self, near: float, values: Values) -> Any:
        """The zero that lies within rounding of `near`, to about 40 digits; None if there is none."""

        def size(point: Any) -> Any:
            return abs(self.formula.exact((point,), values)[0])

        reach = mp.mpf(1e-6) * max(abs(near), 1e-3)
        point, least, beside = mp.mpf(near), size(near), size(near + reach)
        for halving in range(120):
            if halving == 40 and least > 1e-6 * beside:
                return None
            reach /= 2
            least, point = min((least, point), *((size(other), other) for other in (point - reach, point + reach)))
        return point if least < 1e-24 * beside else None


class InteriorChecks:
    """Searches one declared density for poles and negative stretches."""

    def __init__(self, declared: Density, parameters: Sequence[sp.Symbol], may_be_negative: bool) -> None:
        x, density = declared.variable, declared.density

        def parts(exprs: set[sp.Expr]) -> list[_Part]:
            found = set().union(*(_vanishing_parts(expr, x) for expr in exprs))
            return [_Part(e, x, parameters) for e in sorted(found, key=sp.default_sort_key) if not ends_there(e)]

        def ends_there(expr: sp.Expr) -> bool:
            line = linear_parts(expr, x)
            return line is not None and any(line[0] + line[1] * end == 0 for end in (declared.lower, declared.upper))

        self._divisors = parts(_divisors(density, x))
        self._signed = parts(density.atoms(sp.Add, sp.Function) | switches(density)) if may_be_negative else []
        if self._divisors or self._signed:
            self._log_density = _Part(LogSpace().log(density), x, parameters).formula
            self._sign = _Part(LogSpace().sign(density), x, parameters).formula

    def negative_at(self, lower: float, upper: float, values: Values) -> float | None:
        """A point at which the density is negative, if one is found."""
        if not self._signed:
            return None
        grid = _grid(lower, upper)
        marks = np.sort(np.concatenate([found for part in self._signed for found in part.landmarks(grid, values)]))
        if not len(marks):
            return None
        marks = np.concatenate([grid[:1], marks, grid[-1:]])
        points = np.append((marks[:-1] + marks[1:]) / 2, marks[1:-1])
        signs = np.broadcast_to(self._sign.values(points, *values)[0], points.shape)
        return next((float(point) for point in points[signs < 0] if self._is_negative(float(point), values)), None)

    def _is_negative(self, point: float, values: Values) -> bool:
        """Whether more digits agree, also just beside the point: a density that touches 0 may round to less."""
        try:
            with mp.workdps(_DIGITS):
                beside = (point * (1 + step) for step in (-1e-7, 1e-7))
                return all(self._sign.exact((x,), values)[0] < 0 for x in beside)
        except NO_VALUE:
            return False

    def pole_at(self, lower: float, upper: float, values: Values) -> float | None:
        """A point inside the support around which the density has no finite integral, if one is found."""
        for part in self._divisors:
            for near in np.concatenate(part.landmarks(_grid(lower, upper), values)).tolist():
                with mp.workdps(_DIGITS):
                    if self._diverges(part, near, values):
                        return near
        return None

    def _diverges(self, part: _Part, near: float, values: Values) -> bool:
        try:
            zero = part.exact_zero(near, values)
        except NO_VALUE:
            return False
        return zero is not None and any(self._power(zero, side, values) > _STEEPEST for side in (-1, 1))

    def _power(self, zero: Any, side: int, values: Values) -> Any:
        """p, where the density on that side of the zero is like distance^-p; NaN where it has no value."""
        distance = side * max(abs(zero), mp.mpf(1e-3)) * mp.mpf(10) ** -20
        try:
            far, close = (self._log_density.exact((zero + d,), values)[0] for d in (distance, distance / 10**5))
        except NO_VALUE:
            return mp.nan
        return mp.re(close - far) / mp.log(10**5)
