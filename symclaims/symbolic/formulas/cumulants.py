"""The cumulants of a claim rate, and of its claim count."""

from collections.abc import Sequence

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from ..integrals.solution import Solution, SumSolution
from ..integrals.transform_solution import TransformSolution
from ..symbols import t
from ..tidy import tidy


def from_moments(moments: Sequence[sp.Expr]) -> sp.Expr:
    """The cumulant of order n, from the moments of orders 1 to n."""
    names = [sp.Dummy() for _ in moments]
    found: list[sp.Expr] = []
    for i, moment in enumerate(names):
        found.append(sp.expand(moment - sum(sp.binomial(i, j) * found[j] * names[i - j - 1] for j in range(i))))
    return found[-1].xreplace(dict(zip(names, moments, strict=True)))


def rate_cumulant(solution: Solution, order: int) -> sp.Expr:
    """A cumulant of the claim rate; infinity if the moment of that order never exists."""
    if solution.exists(sp.S(order)) == sp.false:
        return sp.oo
    if isinstance(solution, SumSolution):
        return rate_cumulant(solution.first, order) + rate_cumulant(solution.second, order)
    if isinstance(solution, TransformSolution) and solution.terms:
        return tidy(solution.slope(sp.S(order - 1), sp.S.Zero))
    return tidy(from_moments([solution.raw(sp.S(j)) for j in range(1, order + 1)]))


def count_cumulant(of_rate: Sequence[sp.Expr], time: sp.Expr = t) -> sp.Expr:
    """The count's cumulant of order n, from the rate's of orders 1 to n, which are the count's factorial cumulants."""
    return sp.Add(*(stirling(len(of_rate), j) * time**j * value for j, value in enumerate(of_rate, 1)))
