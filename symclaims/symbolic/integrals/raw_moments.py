"""Moments of a density whose tilted moment has no closed form.

Without the factor exp(-sλ), two more shapes can be integrated: a kernel in a power of λ, and a Gaussian in log λ.
"""

import sympy as sp

from ..deadline import limit
from ..declarations.kinds import Density
from ..symbols import n
from .expansion import gamma_notation, kernel_of, shape_of
from .pieces import summands

_X = sp.Dummy("x", positive=True)
_Moment = tuple[sp.Expr, list[sp.Expr]]


def _log_gaussian(term: sp.Expr) -> _Moment | None:
    shape = shape_of(term, _X)
    if shape is None or shape.rising or set(shape.exponent) != {sp.log(_X) ** 2}:
        return None
    c = -shape.exponent[sp.log(_X) ** 2]
    exponent = sp.expand((shape.power + 1) ** 2 / (4 * c))
    return shape.constant * sp.sqrt(sp.pi / c) * sp.exp(exponent), [c]


def _kernel_in_a_power(term: sp.Expr, upper: sp.Expr) -> _Moment | None:
    term = sp.expand_power_base(term)
    inner = [node for outer in term.atoms(sp.exp, sp.Add) for node in outer.atoms(sp.Pow) if node.base == _X]
    for power in [sp.S.One, *sorted({abs(node.exp) for node in inner if not node.exp.has(_X)}, key=str)]:
        shape = shape_of(sp.powdenest(term.xreplace({_X: _X ** (1 / power)})) * _X ** (1 / power - 1), _X, upper**power)
        if shape and (kernel := kernel_of(shape, _X, sp.S.Zero, upper**power if upper != sp.oo else upper)):
            kernel = type(kernel)(**{**vars(kernel), "a": sp.expand(kernel.a)})
            return shape.constant * kernel.integral() / power, list(kernel.requires())
    return None


def _gaussian(term: sp.Expr) -> _Moment | None:
    """A Gaussian on the real line, as the same integral in x = exp(variable)."""
    return _log_gaussian(term.xreplace({_X: sp.log(_X)}) / _X)


def closed_moment(declared: Density) -> _Moment | None:
    """The integral of rate^n times the density, and what must be positive for it to converge."""
    x, whole_line = declared.variable, (declared.lower, declared.upper) == (-sp.oo, sp.oo)
    if declared.lower != 0 and not whole_line:
        return None
    integrand = (gamma_notation(declared.density) * declared.rate**n).xreplace({x: _X})
    total = sp.S.Zero
    needs: list[sp.Expr] = []
    for term in summands(integrand, _X) or [integrand]:
        if whole_line:
            found = _gaussian(term)
        else:
            found = _log_gaussian(term) if declared.upper == sp.oo else None
            if found is None:
                found = _kernel_in_a_power(term, declared.upper)
        if found is None:
            return None
        total, needs = total + found[0], needs + found[1]
    return total, needs


def tail_index(declared: Density) -> sp.Expr | None:
    """The order below which moments are finite (oo if all are), or None if the tail cannot be read."""
    x = declared.variable
    if not declared.rate.is_polynomial(x) or declared.lower == -sp.oo:
        return None
    if declared.upper != sp.oo:
        return sp.oo

    logarithm = sp.expand_log(sp.log(x * declared.density), force=True)
    index = limit((-logarithm / sp.log(declared.rate)).xreplace({x: _X}), _X, sp.oo)
    return None if index is None or (index.has(sp.oo, -sp.oo) and index != sp.oo) else index
