"""The rule for a Laplace transform exp(-θ(s)) whose θ' is a sum of powers and exponentials.

Such a term is, up to its weight, the transform of a gamma law or of a point mass, so its n-th derivative is known,
and the law is infinitely divisible.
"""

from dataclasses import dataclass

import sympy as sp

from ..symbols import s
from .expansion import shape_of
from .pieces import summands


@dataclass(frozen=True)
class PowerTerm:
    """weight * (1 + c s)^(-a)."""

    weight: sp.Expr
    c: sp.Expr
    a: sp.Expr

    def derivative(self, n: sp.Expr, at: sp.Expr) -> sp.Expr:
        """(-1)^n times the n-th derivative."""
        return self.weight * sp.rf(self.a, n) * self.c**n * (1 + self.c * at) ** (-self.a - n)

    def integral(self, at: sp.Expr) -> sp.Expr:
        weight, c, a = self.weight, self.c, self.a
        logarithm = weight * sp.log(1 + c * at) / c
        if a == 1:
            return logarithm
        return sp.Piecewise((logarithm, sp.Eq(a, 1)), (weight * ((1 + c * at) ** (1 - a) - 1) / (c * (1 - a)), True))

    def drift(self) -> sp.Expr:
        """The limit as s grows, apart from the edge a = 0, where the term is constant."""
        return sp.S.Zero

    def total(self) -> sp.Expr:
        """The integral over all s."""
        return sp.Piecewise((self.weight / (self.c * (self.a - 1)), self.a > 1), (sp.oo, True))

    def index(self) -> sp.Expr:
        """The limit of the integral over log s, as s grows."""
        return sp.Piecewise((sp.oo, self.a < 1), (self.weight / self.c, sp.Eq(self.a, 1)), (0, True))

    def requires(self) -> tuple[sp.Expr, ...]:
        """The term belongs to a law where none of these is negative."""
        return self.weight, self.c, self.a


@dataclass(frozen=True)
class JumpTerm:
    """weight * exp(-size s): jumps of one size, or a drift if the size is 0."""

    weight: sp.Expr
    size: sp.Expr

    def derivative(self, n: sp.Expr, at: sp.Expr) -> sp.Expr:
        power = sp.KroneckerDelta(n, 0) if self.size == 0 else self.size**n
        return self.weight * power * sp.exp(-self.size * at)

    def integral(self, at: sp.Expr) -> sp.Expr:
        return self.weight * (at if self.size == 0 else (1 - sp.exp(-self.size * at)) / self.size)

    def drift(self) -> sp.Expr:
        return self.weight if self.size == 0 else sp.S.Zero

    def total(self) -> sp.Expr:
        return sp.oo if self.size == 0 else self.weight / self.size

    def index(self) -> sp.Expr:
        return sp.oo if self.size == 0 else sp.S.Zero

    def requires(self) -> tuple[sp.Expr, ...]:
        return self.weight, self.size


ExponentTerm = PowerTerm | JumpTerm


def exponent_terms(laplace: sp.Expr) -> list[ExponentTerm] | None:
    """The terms of θ'(s) = -L'(s)/L(s), or None if one fits no rule or is known to be negative."""
    x = sp.Dummy("s", positive=True)
    logarithm = sp.expand_log(sp.log(laplace.xreplace({s: x})), force=True)
    terms = _matched(-logarithm.diff(x), x)
    if terms is None and logarithm.has(x):
        terms = _matched(-sp.Add(*(_slope_in_one_fraction(part, x) for part in sp.Add.make_args(logarithm))), x)
    return terms


def _slope_in_one_fraction(part: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The derivative. That of a ratio of linear functions is one power, which the product rule splits in two."""
    if part.is_rational_function(x) and all(sp.degree(side, x) <= 1 for side in sp.together(part).as_numer_denom()):
        top, bottom = sp.together(part).as_numer_denom()
        return sp.factor_terms(sp.expand_mul(top.diff(x) * bottom - top * bottom.diff(x))) / bottom**2
    return part.diff(x)


def _matched(slope: sp.Expr, x: sp.Symbol) -> list[ExponentTerm] | None:
    terms: list[ExponentTerm] = []
    for part in summands(slope, x) or [None]:
        shape = None if part is None else shape_of(part, x)
        if shape is None or shape.power != 0 or set(shape.exponent) - {x}:
            return None
        if not shape.rising:
            terms.append(JumpTerm(_plain(shape.constant), -shape.exponent.get(x, sp.S.Zero)))
        elif len(shape.rising) == 1 and not shape.exponent:
            ((root, power),) = shape.rising.items()
            terms.append(PowerTerm(_plain(shape.constant * root**power), 1 / root, -power))
        else:
            return None
    return None if any(need.is_negative for term in terms for need in term.requires()) else terms


def _plain(weight: sp.Expr) -> sp.Expr:
    """`weight` with factors such as (1 - a)/(1 - a) cancelled, so that it has a value where they vanish."""
    return sp.powsimp(sp.factor_terms(sp.powsimp(sp.expand_power_base(sp.factor_terms(weight))), sign=True))
