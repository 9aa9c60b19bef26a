"""Writing a density as an integrand over the whole real line, in log space."""

from collections.abc import Collection
from dataclasses import dataclass

import sympy as sp

from ..symbolic.declarations.kinds import Density
from ..symbolic.integrals.expansion import gamma_notation
from ..symbolic.integrals.pieces import linear_parts
from ..symbolic.symbols import reserved
from .logspace import LogSpace, softplus

y = reserved("y", real=True)
_UP, _DOWN = sp.Dummy("p", positive=True), sp.Dummy("q", positive=True)


@dataclass(frozen=True)
class Integrand:
    """The density times dx/dy is sign * exp(constant + varying), and the claim rate is rate_sign * exp(log_rate)."""

    varying: sp.Expr
    constant: sp.Expr
    sign: sp.Expr
    log_rate: sp.Expr
    rate_sign: sp.Expr


def on_real_line(piece: Density, may_vanish: Collection[sp.Symbol]) -> Integrand:
    """Substitute x = lower + e^y on a half-line, a logistic function of y on an interval, and sinh y otherwise.

    Each linear part of the density is written through its values at the ends, so that the distance to an end, where
    the density may be singular, is never found by subtraction.
    """
    x, lower, upper = piece.variable, piece.lower, piece.upper
    if lower != -sp.oo and upper != sp.oo:
        logs, jacobian = {_UP: -softplus(-y), _DOWN: -softplus(y)}, (upper - lower) * _UP * _DOWN

        def line(c: sp.Expr, d: sp.Expr) -> sp.Expr:
            return _factored(c + d * lower) * _DOWN + _factored(c + d * upper) * _UP

    elif lower == -sp.oo and upper == sp.oo:
        logs, jacobian = {_UP: y}, (_UP + 1 / _UP) / 2

        def line(c: sp.Expr, d: sp.Expr) -> sp.Expr:
            return c + d * sp.sinh(sp.log(_UP), evaluate=False)

    else:
        logs, jacobian = {_UP: y}, _UP
        end, direction = (lower, 1) if upper == sp.oo else (upper, -1)

        def line(c: sp.Expr, d: sp.Expr) -> sp.Expr:
            return _factored(c + d * end) + d * direction * _UP

    def substitute(expr: sp.Basic) -> sp.Basic:
        if not expr.has(x):
            return expr
        if (expr.is_Add or expr == x) and (parts := linear_parts(expr, x)):
            return line(*parts)
        return expr.func(*map(substitute, expr.args))

    space = LogSpace(logs, may_vanish)
    density, rate = substitute(gamma_notation(piece.density)) * jacobian, substitute(piece.rate)
    if density.has(sp.I):  # a root of what is negative on the whole piece, which counts as a negative density
        return Integrand(-(y**2), sp.S.Zero, sp.S.NegativeOne, y, sp.S.One)
    terms = sp.Add.make_args(space.log(density))
    constant = sp.Add(*(term for term in terms if not term.has(y)))
    varying = sp.Add(*(term for term in terms if term.has(y)))
    return Integrand(varying, constant, space.sign(density), space.log(rate), space.sign(rate))


def _factored(expr: sp.Expr) -> sp.Expr:
    return sp.factor_terms(sp.together(expr))
