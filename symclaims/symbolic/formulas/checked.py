"""From a definition in the tilted moment M to a formula that has been checked, or else to its integral."""

from collections.abc import Mapping

import sympy as sp

from ..checking import Checker, M
from ..functions import differentiate
from ..inequalities import Ranges, without_implied
from ..integrals.solution import Solution
from ..symbols import k, t
from ..tidy import tidy
from .cumulants import count_cumulant, from_moments, rate_cumulant


def probability(claims: sp.Expr | int) -> sp.Expr:
    """P(N(t) = claims), by its definition."""
    return t**claims * M(claims, t) / sp.factorial(claims)


class CheckedAlgebra:
    """Derives formulas from one solution. What the checker does not confirm is left as it is defined."""

    def __init__(self, solution: Solution, ranges: Ranges, checker: Checker) -> None:
        self._solution, self._ranges, self.checker = solution, ranges, checker
        self._conditions: dict[sp.Expr, sp.Basic] = {}
        self._cumulants: dict[int, sp.Expr] = {}

    def _left_as_defined(self, definition: sp.Expr) -> sp.Expr:
        return definition.replace(M, self._solution.defined)

    def checked(
        self,
        formula: sp.Expr,
        definition: sp.Expr,
        where: sp.Basic = sp.true,
        values: Mapping[sp.Symbol, sp.Expr | float] | None = None,
    ) -> sp.Expr:
        """The formula, if it equals its definition where the condition holds. `values` are for further symbols."""
        return formula if self.checker.holds(formula, definition, where, values) else self._left_as_defined(definition)

    def derive(
        self, definition: sp.Expr, where: sp.Basic = sp.true, values: Mapping[sp.Symbol, sp.Expr | float] | None = None
    ) -> sp.Expr:
        """The definition with the solution's tilted moment put in, tidied and checked."""
        return self.checked(tidy(definition.replace(M, self._solution.at)), definition, where, values)

    def limit(self, formula: sp.Expr, definition: sp.Expr) -> sp.Expr:
        """The formula, if the definition falls to it as the time grows."""
        holds = self.checker.is_limit(formula, definition)
        return formula if holds else sp.Limit(definition.replace(M, self._solution.at), t, sp.oo)

    def finite(self, order: sp.Expr | int) -> sp.Basic:
        """The condition under which E[Λ^order] is finite."""
        order = sp.S(order)
        if order not in self._conditions:
            condition = sp.true if order == 0 else without_implied(self._solution.exists(order), self._ranges)
            if condition == sp.false and not order.is_Integer:
                condition = abs(order) < 1
            holds = order == 0 or self.checker.is_finite_where(condition, M(order, 0))
            self._conditions[order] = condition if holds else self._solution.finite(order)
        return self._conditions[order]

    def moment(self, order: sp.Expr) -> sp.Expr:
        """E[Λ^order]; infinity if it is never finite."""
        if order == 0:
            return sp.S.One
        if order.is_Integer and self.finite(order) == sp.false:
            return sp.oo
        if not order.is_Integer and self.finite(-1 if order.could_extract_minus_sign() else 1) == sp.false:
            return sp.Piecewise((1, sp.Eq(abs(order), 0)), (sp.oo, True))
        return self.checked(tidy(self._solution.raw(order)), M(order, 0), self.finite(order))

    def cumulant(self, order: int) -> sp.Expr:
        """A cumulant of the claim rate; infinity if the moment of that order is never finite."""
        if order not in self._cumulants:
            if (condition := self.finite(order)) == sp.false:
                return sp.oo
            definition = from_moments([M(j, 0) for j in range(1, order + 1)])
            self._cumulants[order] = self.checked(rate_cumulant(self._solution, order), definition, condition)
        return self._cumulants[order]

    def count_cumulant(self, order: int) -> sp.Expr:
        """A cumulant of the claim count; infinity if the moment of that order is never finite."""
        of_rate = [self.cumulant(j) for j in range(1, order + 1)]
        return sp.oo if of_rate[-1] == sp.oo else count_cumulant(of_rate)

    def score(self, symbol: sp.Symbol) -> sp.Expr:
        """The derivative of log M(k, t) in a parameter, factor by factor."""

        def slope(base: sp.Expr, power: sp.Expr) -> sp.Expr:
            inner = power * tidy(differentiate(base, symbol) / base) if base.has(symbol) else 0
            return inner + (differentiate(power, symbol) * sp.log(base) if power.has(symbol) else 0)

        factors = sp.Mul.make_args(self._solution.at(k, t))
        found = tidy(sp.Add(*(slope(*factor.as_base_exp()) for factor in factors)))
        definition = sp.Derivative(sp.log(M(k, t)), symbol)
        # A density may have no value at an end of its support that moves with the parameter.
        return self._left_as_defined(definition) if found.has(sp.nan, sp.zoo) else self.checked(found, definition)
