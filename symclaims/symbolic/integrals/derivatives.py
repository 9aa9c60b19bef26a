"""The k-th derivative of a Laplace transform as a finite sum, by rules on its shape.

Faà di Bruno's formula for G(h(s)) has one term for each derivative of G if h' is a power of a linear function or an
exponential, since the Bell polynomials in the derivatives of such an h are single terms. Products follow by Leibniz's
rule. Any function of exp(-φs), which belongs to a multiple of a count, is differentiated in that exponential.

These sums are for the reader. Numbers come from the recurrences.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TypeAlias

import sympy as sp

from ..functions import generalised_stirling, stirling
from ..symbols import k, summation_index
from ..tidy import tidy
from .expansion import shape_of
from .pieces import summands
from .solution import binomial_sum

_MOST_FACTORS = 3  # each further one nests another sum
_MOST_SUMS = 3  # a formula with more says less than the derivative that it stands for

Nth: TypeAlias = Callable[[sp.Expr], sp.Expr]  # from an order to the derivative of that order


class NoRule(Exception):
    """The expression has no shape that a rule fits."""


@dataclass(frozen=True)
class Slope:
    """A function v with Dv = a u v and Du = u^2; or, if `a` is None, with Dv = u v for a constant u.

    D is the derivative, with the sign that the caller has chosen.
    """

    v: sp.Expr
    u: sp.Expr
    a: sp.Expr | None

    def composed(self, outer: Nth, order: sp.Expr, r: sp.Expr = sp.S.Zero, first: int = 0) -> sp.Expr:
        """D^order G(h), where Dh = v and `outer` gives the derivatives of G. For a = 2, D^order f G(h) / f.

        There f is a factor with Df = r u f. The sum starts from derivative number `first` of G.
        """
        if self.u == 0 and first == 0:
            return outer(order) * self.v**order
        if self.u == 0:
            raise NoRule
        j = summation_index(outer(order), order)
        if self.a is None:
            number = stirling(order, j)
        elif self.a == 2:
            number = sp.binomial(order + r - 1, order - j) * sp.factorial(order) / sp.factorial(j)
        else:
            number = generalised_stirling(order, j, self.a, 0)
        return self.u**order * sp.Sum(number * outer(j) * tidy(self.v / self.u) ** j, (j, first, order))

    def exponential(self, r: sp.Expr, order: sp.Expr) -> sp.Expr:
        """D^order exp(h) / exp(h)."""
        if self.a == 1:
            return sp.rf(tidy(self.v / self.u), order) * self.u**order
        return self.composed(lambda j: sp.S.One, order, r)


def _convolved(first: Nth, second: Nth) -> Nth:
    return partial(binomial_sum, first, second)


@dataclass(frozen=True)
class Differentiator:
    """Finds derivatives in the positive `x`. With `sign` = -1 they are those of (-d/dx)^k."""

    x: sp.Symbol
    sign: int

    def nth(self, expr: sp.Expr, shown: sp.Expr | None = None) -> Nth:
        """The derivatives of `expr`. Where they hold `expr` itself as a factor, it is written as `shown`."""
        x, whole = self.x, expr if shown is None else shown
        constant, varying = expr.as_independent(x, as_Add=False)
        if not expr.has(x):
            return lambda order: expr * sp.KroneckerDelta(order, 0)
        if varying.is_Add:
            parts = [self.nth(term) for term in varying.args]
            return lambda order: constant * sp.Add(*(part(order) for part in parts))
        if isinstance(varying, sp.log):
            return partial(self._logarithm, constant, varying.args[0], self._only_slope(varying.args[0]))
        if len(self._factors(varying)) > 1 and len(fractions := self._fractions(varying) or []) > 1:
            return self.nth(sp.Add(*(constant * fraction for fraction in fractions)))
        ways: list[Nth] = []
        with suppress(NoRule):
            factors = self._relative(varying)
            ways.append(lambda order: whole * reduce(_convolved, factors)(order))
        if not ways or len(factors) > 1:
            with suppress(NoRule):
                ways.append(self._in_an_exponential(expr))
            if varying.is_Mul and len(terms := summands(expr, x, False) or []) > 1:
                with suppress(NoRule):
                    ways.append(self.nth(sp.Add(*terms)))
        if not ways:
            raise NoRule
        return min(ways, key=lambda way: way(k).count(sp.Sum)) if len(ways) > 1 else ways[0]

    def _slopes(self, inner: sp.Expr) -> list[Slope]:
        """The terms of the derivative of `inner`."""
        derivative = self.sign * inner.diff(self.x)
        for parts in ([derivative], [tidy(derivative)], summands(derivative, self.x), self._fractions(derivative)):
            slopes = [self._slope(part) for part in parts or ()]
            if slopes and None not in slopes:
                return [slope for slope in slopes if slope is not None]
        raise NoRule

    def _fractions(self, expr: sp.Expr) -> list[sp.Expr] | None:
        if not expr.is_rational_function(self.x) or sp.degree(sp.denom(sp.together(expr)), self.x) > _MOST_FACTORS:
            return None
        return [sp.factor(term) for term in sp.Add.make_args(sp.apart(expr, self.x))]

    def _slope(self, term: sp.Expr) -> Slope | None:
        x = self.x
        shape = shape_of(term, x)
        if shape is None:  # a power of a falling line, as in a probability generating function, has no such shape
            ratio = tidy(term / term.diff(x))
            if not ratio.is_polynomial(x) or sp.degree(ratio, x) != 1:
                return None
            power = tidy(1 / ratio.diff(x))
            return Slope(term, tidy(-self.sign / (power * ratio)), -power)
        powers = shape.rising | ({sp.S.Zero: shape.power} if shape.power != 0 else {})
        if not powers and not set(shape.exponent) - {x}:
            return Slope(term, self.sign * shape.exponent.get(x, sp.S.Zero), None)
        if len(powers) == 1 and not shape.exponent:
            ((root, power),) = powers.items()
            return Slope(term, tidy(-self.sign / (x + root)), -power)
        return None

    def _factors(self, expr: sp.Expr, outer: sp.Expr = sp.S.One) -> list[tuple[sp.Expr, sp.Expr]]:
        """The bases that vary or whose exponents do, with their exponents."""
        base, power = expr.as_base_exp()
        if not expr.has(self.x):
            return []
        if expr.is_Mul:
            return [found for factor in expr.args for found in self._factors(factor, outer)]
        return [(base, power * outer)] if base == expr or power.has(self.x) else self._factors(base, power * outer)

    def _relative(self, expr: sp.Expr) -> list[Nth]:
        """For each factor of a product, its derivatives over itself."""
        slopes: list[Slope] = []  # of the logarithm
        parts: list[Nth] = []
        for base, power in self._factors(expr):
            if power.has(self.x) or not base.diff(self.x).has(self.x):
                slopes += self._slopes(power * sp.log(base))
            else:
                parts.append(self._power(base, power))
        gammas = {slope.u: slope for slope in slopes if slope.a == 1}
        for slope in [slope for slope in slopes if slope.a == 2 and slope.u in gammas]:
            gamma = gammas.pop(slope.u)  # the two make one sum, a Laguerre polynomial
            parts.append(partial(slope.exponential, tidy(gamma.v / gamma.u)))
            slopes = [other for other in slopes if other not in (slope, gamma)]
        parts += [partial(slope.exponential, sp.S.Zero) for slope in slopes]
        if len(parts) > _MOST_FACTORS:
            raise NoRule
        return parts

    def _only_slope(self, inner: sp.Expr) -> Slope:
        slopes = self._slopes(inner)
        if len(slopes) > 1:
            raise NoRule
        return slopes[0]

    def _power(self, base: sp.Expr, power: sp.Expr) -> Nth:
        slope = self._only_slope(base)
        if power.could_extract_minus_sign():
            return partial(replace(slope, v=-slope.v / base).composed, partial(sp.rf, -power))
        return partial(replace(slope, v=slope.v / base).composed, partial(sp.ff, power))

    @staticmethod
    def _logarithm(constant: sp.Expr, argument: sp.Expr, slope: Slope, order: sp.Expr) -> sp.Expr:
        later = replace(slope, v=-slope.v / argument).composed(lambda j: -sp.factorial(j - 1), order, first=1)
        return constant * (sp.KroneckerDelta(order, 0) * sp.log(argument) + later)

    def _in_an_exponential(self, expr: sp.Expr) -> Nth:
        """The derivatives of G(y) for y = exp(-φx), through those of G."""
        x, y = self.x, sp.Dummy("y", positive=True)
        opened = expr.replace(sp.exp, lambda argument: sp.exp(sp.expand_mul(argument)))
        rates = {call: -call.args[0] / x for call in opened.atoms(sp.exp) if not (call.args[0] / x).has(x)}
        if not rates or self.sign == 1:
            raise NoRule
        phi = min(rates.values(), key=lambda rate: abs(rate.as_coeff_Mul()[0]))
        function = opened.xreplace({call: y ** (rate / phi) for call, rate in rates.items()})
        if function.has(x):
            raise NoRule
        outer, value = Differentiator(y, 1).nth(function), sp.exp(-phi * x)
        return partial(Slope(phi * value, phi, None).composed, lambda j: outer(j).xreplace({y: value}))


def general_derivative(declared: sp.Expr, shown: sp.Expr, variable: sp.Symbol, order: sp.Symbol) -> sp.Expr | None:
    """(-1)^order times that derivative of a transform, which is written as `shown`; None if no rule gives it."""
    x = sp.Dummy("s", positive=True)
    try:
        found = Differentiator(x, -1).nth(*(form.xreplace({variable: x}) for form in (declared, shown)))(order)
    except (NoRule, sp.PolynomialError):
        return None
    indices = [index for total in found.atoms(sp.Sum) for index in total.variables]
    return None if len(set(indices)) > _MOST_SUMS else tidy(found).xreplace({x: variable})
