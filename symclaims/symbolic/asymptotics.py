"""The leading term of an expression as a positive variable `u` falls to 0.

SymPy's `limit` gives up on exponents that are parameters, and may take minutes. Here the leading term is built up from
those of the parts. Where the terms of a sum cancel, it is found from the sum's derivative, as in L'Hôpital's rule.
"""

from dataclasses import dataclass, replace
from functools import reduce

import sympy as sp

from .inequalities import Ranges, sign
from .polynomials import size
from .tidy import tidy

u = sp.Dummy("u", positive=True)
_MOST_CANCELLATIONS = 24  # for one expression; each costs a derivative
_LARGEST = 1500  # operations in a sum whose derivative is taken


class Unreadable(Exception):
    """No rule gives the leading term."""


@dataclass(frozen=True)
class Leading:
    """coefficient * u^power * log(1/u)^logs * exp(exponent). The exponent is 0, or outgrows log(1/u)."""

    coefficient: sp.Expr
    power: sp.Expr = sp.S.Zero
    logs: sp.Expr = sp.S.Zero
    exponent: sp.Expr = sp.S.Zero

    def __mul__(self, other: "Leading") -> "Leading":
        orders = self.power + other.power, self.logs + other.logs, self.exponent + other.exponent
        return Leading(self.coefficient * other.coefficient, *map(sp.expand_mul, orders))

    def __pow__(self, times: sp.Expr | int) -> "Leading":
        orders = (sp.expand_mul(order * times) for order in (self.power, self.logs, self.exponent))
        return Leading(self.coefficient**times, *orders)

    @property
    def shape(self) -> sp.Expr:
        return u**self.power * sp.log(1 / u) ** self.logs * sp.exp(self.exponent)


class Asymptotics:
    """Finds leading terms for parameters inside these ranges. Its methods raise `Unreadable` where no rule applies."""

    def __init__(self, ranges: Ranges) -> None:
        self.ranges = ranges
        self._known: dict[sp.Expr, Leading] = {}
        self._cancellations = 0

    def leading(self, expr: sp.Expr) -> Leading:
        if expr not in self._known:
            self._known[expr] = self._leading(expr)
        return self._known[expr]

    def sign(self, expr: sp.Expr) -> int:
        if (found := sign(expr, self.ranges)) is None:
            raise Unreadable
        return found

    def growth(self, term: Leading) -> int:
        """1 if the term grows without bound, -1 if it falls to 0, and 0 if it is constant."""
        if term.exponent != 0:
            return self.sign(self.leading(term.exponent).coefficient)
        return -self.sign(term.power) or self.sign(term.logs)

    def ratio(self, top: Leading, bottom: Leading) -> Leading:
        return self._product([top, bottom**-1])

    def _leading(self, expr: sp.Expr) -> Leading:
        if not expr.has(u):
            return Leading(expr)
        if expr == u:
            return Leading(sp.S.One, sp.S.One)
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Mul:
            return self._product([self.leading(factor) for factor in expr.args])
        if isinstance(expr, sp.exp):
            return self._exponential(expr.args[0])
        if expr.is_Pow and expr.exp.has(u):
            return self._exponential(expr.exp * sp.log(expr.base))
        if expr.is_Pow:
            return self.leading(expr.base) ** expr.exp
        if isinstance(expr, sp.log):
            return self._logarithm(expr.args[0])
        if isinstance(expr, sp.Abs):
            inner = self.leading(expr.args[0])
            return replace(inner, coefficient=abs(inner.coefficient))
        if isinstance(expr, sp.sinh | sp.cosh | sp.tanh | sp.sech | sp.csch | sp.coth):
            return self.leading(expr.rewrite(sp.exp))
        if isinstance(expr, sp.Function) and not sp.Tuple(*expr.args[:-1]).has(u) and not expr.is_Piecewise:
            return self._function(expr)
        raise Unreadable

    def _product(self, terms: list[Leading]) -> Leading:
        total = reduce(Leading.__mul__, terms)
        if sum(term.exponent != 0 for term in terms) < 2 or total.exponent == 0:
            return total
        return replace(total, exponent=sp.S.Zero) * self._exponential(total.exponent)  # the exponents may cancel

    def _exponential(self, exponent: sp.Expr) -> Leading:
        term = self.leading(exponent)
        if (growth := self.growth(term)) <= 0:
            return Leading(sp.exp(term.coefficient) if growth == 0 else sp.S.One)
        beyond_a_logarithm = self.growth(replace(term, logs=term.logs - 1))
        if beyond_a_logarithm > 0:
            return Leading(sp.S.One, exponent=exponent)
        if beyond_a_logarithm < 0:
            raise Unreadable
        rest = sp.expand_mul(sp.expand_log(exponent) + term.coefficient * sp.log(u))
        return Leading(sp.S.One, -term.coefficient) * self._exponential(rest)

    def _logarithm(self, argument: sp.Expr) -> Leading:
        term = self.leading(argument)
        if term.exponent != 0:
            return self.leading(term.exponent)
        if term.power != 0:
            return Leading(-term.power, logs=sp.S.One)
        if term.logs != 0:
            raise Unreadable
        return self.leading(argument - 1) if tidy(term.coefficient) == 1 else Leading(sp.log(term.coefficient))

    def _function(self, call: sp.Function) -> Leading:
        """A special function, from the first terms of its expansions at 0 and at infinity (DLMF 7, 8 and 10)."""
        *orders, z = call.args
        inner = self.leading(z)
        growth = self.growth(inner)
        if growth > 0 and self.sign(inner.coefficient) > 0:
            if isinstance(call, sp.besselk):
                return self.leading(sp.sqrt(sp.pi / 2) * sp.exp(-z) / sp.sqrt(z))
            if isinstance(call, sp.besseli):
                return self.leading(sp.exp(z) / sp.sqrt(2 * sp.pi * z))
            if isinstance(call, sp.uppergamma):
                return self.leading(z ** (orders[0] - 1) * sp.exp(-z))
            if isinstance(call, sp.expint):
                return self.leading(sp.exp(-z) / z)
            if isinstance(call, sp.erfc):
                return self.leading(sp.exp(-(z**2)) / (sp.sqrt(sp.pi) * z))
            if isinstance(call, sp.lowergamma):
                return Leading(sp.gamma(orders[0]))
        if growth < 0 and isinstance(call, sp.besseli):
            return self.leading((z / 2) ** orders[0] / sp.gamma(orders[0] + 1))
        if growth < 0 and isinstance(call, sp.besselk):
            order = abs(orders[0])
            return self.leading(-sp.log(z) if order == 0 else sp.gamma(order) * (z / 2) ** -order / 2)
        end = inner.coefficient if growth == 0 else sp.S.Zero if growth < 0 else self.sign(inner.coefficient) * sp.oo
        value = call.func(*orders, end)
        if value.has(sp.oo, -sp.oo, sp.zoo, sp.nan, sp.AccumBounds):
            raise Unreadable
        return self._from_its_derivative(call) if value == 0 else Leading(value)

    def _sum(self, expr: sp.Expr) -> Leading:
        total = reduce(self._larger, map(self.leading, expr.args))
        if tidy(total.coefficient) != 0:
            return total
        shape, terms = replace(total, coefficient=sp.S.One), expr.args
        if total.exponent == total.logs == 0 and total.power.is_Integer:  # poles are cleared, or they would never go
            terms = sp.Add.make_args(sp.expand_mul(expr))
            powers = [sp.S(term.as_powers_dict()[u]) for term in terms]
            shape = Leading(sp.S.One, min(sp.S.Zero, total.power, *(power for power in powers if power.is_Integer)))
        return shape * self._from_its_derivative(sp.Add(*(sp.powsimp(term / shape.shape) for term in terms)))

    def _larger(self, first: Leading, second: Leading) -> Leading:
        """The leading term of a sum of two. If the parameters decide which is larger, the coefficient is unknown."""
        ratio = self.ratio(replace(first, coefficient=sp.S.One), replace(second, coefficient=sp.S.One))
        try:
            growth = self.growth(ratio)
        except Unreadable:
            signs = {sign(term.coefficient, self.ranges) for term in (first, second)}
            unknown = sp.Dummy(positive=True) if signs == {1} else sp.Dummy(real=True)
            if ratio.exponent == 0 and ratio.power != 0:
                return Leading(unknown, sp.Min(first.power, second.power), exponent=first.exponent)
            one, two = self.leading(first.exponent), self.leading(second.exponent)
            if ratio.exponent == 0 or one.shape != two.shape:
                raise
            return Leading(unknown, exponent=sp.Max(one.coefficient, two.coefficient) * one.shape)
        if growth == 0:
            return replace(second, coefficient=first.coefficient * ratio.coefficient + second.coefficient)
        return first if growth > 0 else second

    def _from_its_derivative(self, expr: sp.Expr) -> Leading:
        """The leading term of an expression that falls to 0."""
        self._cancellations += 1
        if self._cancellations > _MOST_CANCELLATIONS or size(expr) > _LARGEST:
            raise Unreadable
        slope = self.leading(expr.diff(u))
        if slope.exponent != 0:
            return self.ratio(slope, self.leading(slope.exponent.diff(u)))
        if slope.power == -1:
            return Leading(-slope.coefficient / (slope.logs + 1), logs=slope.logs + 1)
        return Leading(slope.coefficient / (slope.power + 1), slope.power + 1, slope.logs)
