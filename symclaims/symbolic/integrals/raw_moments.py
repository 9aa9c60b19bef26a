"""Moments of a density whose tilted moment has no closed form.

Without the factor exp(-sλ), more shapes can be integrated: a kernel in a power of λ, of λ less a constant or of its
logarithm, and a Gaussian in log λ.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import sympy as sp

from ..declarations.kinds import Density
from .expansion import gamma_notation, kernel_of, shape_of
from .pieces import linear_parts, summands
from .solution import binomial_sum

_X = sp.Dummy("x", positive=True)
_ORDER = sp.Dummy("n", real=True)


def _log_gaussian(term: sp.Expr) -> sp.Expr | None:
    shape = shape_of(term, _X)
    if shape is None or shape.rising or set(shape.exponent) != {sp.log(_X) ** 2}:
        return None
    c = -shape.exponent[sp.log(_X) ** 2]
    return shape.constant * sp.sqrt(sp.pi / c) * sp.exp(sp.expand((shape.power + 1) ** 2 / (4 * c)))


def _kernel_in_a_power(term: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr | None:
    term = sp.expand_power_base(term)
    inner = [node for outer in term.atoms(sp.exp, sp.Add) for node in outer.atoms(sp.Pow) if node.base == _X]
    powers = sorted({abs(node.exp) for node in inner if not node.exp.has(_X)}, key=str)
    for power in [sp.S.One, *powers]:
        ends = [end if end in (0, sp.oo) else end**power for end in (lower, upper)]
        shape = shape_of(sp.powdenest(term.xreplace({_X: _X ** (1 / power)})) * _X ** (1 / power - 1), _X, ends[1])
        if shape and (kernel := kernel_of(shape, _X, *ends)):
            return shape.constant * replace(kernel, a=sp.expand(kernel.a)).integral() / power
    return None


def _integral(integrand: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr | None:
    """The integral over _X, term by term."""
    total = sp.S.Zero
    for term in summands(integrand, _X) or [integrand]:
        if (lower, upper) == (-sp.oo, sp.oo):  # a Gaussian on the real line is the same integral in exp(variable)
            found = _log_gaussian(term.xreplace({_X: sp.log(_X)}) / _X)
        else:
            found = _log_gaussian(term) if (lower, upper) == (0, sp.oo) else None
            found = _kernel_in_a_power(term, lower, upper) if found is None else found
        if found is None:
            return None
        total += found
    return total


def _moved_lines(density: sp.Expr, x: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """(c, d) for each c + d x with c not 0 of which the density holds a power or a logarithm."""
    inner = {power.base for power in density.atoms(sp.Pow)} | {call.args[0] for call in density.atoms(sp.log)}
    for part in sorted(inner, key=sp.default_sort_key):
        if part.has(x) and (line := linear_parts(part, x)) and line[0] != 0 and line[1].is_positive:
            yield line


def closed_moment(declared: Density, order: sp.Expr) -> sp.Expr | None:
    """The integral of rate^order times the density, where it converges; None if no rule gives it."""
    x, lower, upper = declared.variable, declared.lower, declared.upper
    density = gamma_notation(declared.density)
    integrand = density * declared.rate**order
    has_plain_ends = lower.is_nonnegative or (lower, upper) == (-sp.oo, sp.oo)
    if has_plain_ends and (found := _integral(integrand.xreplace({x: _X}), lower, upper)) is not None:
        return found
    if density.has(sp.log) and lower.is_nonnegative and (lower == 0) != (upper == sp.oo):
        moved = upper * sp.exp(-_X) if lower == 0 else lower * sp.exp(_X)
        if (found := _integral(sp.expand_log(integrand.xreplace({x: moved})) * moved, sp.S.Zero, sp.oo)) is not None:
            return found
    if declared.rate != x or not (order.is_integer and order.is_nonnegative):
        return None
    for constant, slope in _moved_lines(density, x):
        moved = density.xreplace({x: (_X - constant) / slope}).replace(lambda e: e.is_Add, sp.expand_mul)
        found = _integral(moved * _X**_ORDER, sp.expand(constant + slope * lower), constant + slope * upper)
        if found is not None:
            total = binomial_sum(partial(found.subs, _ORDER), partial(sp.Pow, -constant), order)
            return total / slope ** (order + 1)
    return None


def finite_part(expr: sp.Expr, epsilon: sp.Symbol) -> sp.Expr:
    """The value at epsilon = 0 of a sum whose terms have simple poles there that cancel."""

    def has_pole(call: sp.Basic) -> bool:
        if not isinstance(call, sp.gamma | sp.lowergamma):
            return False
        argument = call.args[0].xreplace({epsilon: sp.S.Zero})
        return bool(argument.is_Integer and argument <= 0)

    def with_its_pole_shown(call: sp.Expr) -> sp.Expr:
        a = sp.expand(call.args[0])
        steps = 1 - int(a.xreplace({epsilon: sp.S.Zero}))
        complete = sp.gamma(a + steps) / sp.Mul(*(a + i for i in range(steps)))
        return complete if isinstance(call, sp.gamma) else complete - sp.uppergamma(*call.args)

    total = sp.S.Zero
    for term in summands(expr.replace(has_pole, with_its_pole_shown), epsilon, False) or [sp.nan]:
        value = term.xreplace({epsilon: sp.S.Zero})
        if value.has(sp.zoo, sp.nan):
            value = (epsilon * term).diff(epsilon).xreplace({epsilon: sp.S.Zero})
        total += value
    return sp.expand_log(total)
