"""Solving "formula = statistic" for a law's parameters, by elimination.

`sympy.solve` may run for minutes on two small equations, and returns roots that no reader wants. Here one parameter is
isolated from each equation in turn. The last is the root of a quadratic at worst, or else is left as the root of one
equation in one unknown, as papers leave it. A solution is kept only if it gives back the sample values.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

from ..declarations.parameters import Parameter, sample_points
from ..multiprecision import NO_VALUE, mp, precise_function
from ..tidy import tidy

Point: TypeAlias = dict[sp.Symbol, float]

_LONGEST = 70  # operations in one equation; the solution of a longer one is no use to a reader
_SHORT = 14  # operations; a value up to this size is put in place of its parameter in the values that follow
_AGREEMENT = 1e-7  # far above rounding, and far below the distance to a wrong root
_DIGITS = 30


def values_at(exprs: Sequence[sp.Expr], points: Sequence[Point], digits: int = _DIGITS) -> list[list[float]]:
    """For each point the values of the expressions; NaN where they are not real."""
    function = precise_function(list(points[0]), sp.Tuple(*exprs)) if points else None
    found = []
    with mp.workdps(digits):
        for point in points:
            try:
                values = [complex(value) for value in function(*map(mp.mpf, point.values()))] if function else []
                found.append([value.real if value.imag == 0 else float("nan") for value in values])
            except (NameError, *NO_VALUE):
                found.append([float("nan")] * len(exprs))
    return found


def trial_points(parameters: Sequence[Parameter], where: sp.Basic = sp.true) -> list[Point]:
    """Sample values at which `where` holds. Moments may need large values, so each is also tried further up."""
    if where.has(sp.Integral):  # SymPy would take seconds a point to decide whether it is finite
        return []
    named = [
        {p.name: point[p.name] + (offset if p.upper == sp.oo else 0) for p in parameters}
        for start, offset in enumerate((0, 4))
        for point in sample_points(parameters, 26)[start::2]
    ]
    points = [{p.interior: at[p.name] for p in parameters} for at in named if all(p.admits(at) for p in parameters)]
    return [point for point in points if where.xreplace({s: sp.Float(v) for s, v in point.items()}) == sp.true]


def powers(product: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """The base and the exponent of each factor."""
    return [factor.as_base_exp() for factor in sp.Mul.make_args(product)]


def plain(value: sp.Expr) -> sp.Expr:
    """The value tidied, with a leading minus sign taken into a difference."""
    value = tidy(value)
    if value.is_Mul and value.could_extract_minus_sign():
        for base, power in powers(value):
            if base.is_Add and power.is_odd:
                return -value / base**power * sp.Add(*(-term for term in base.args)) ** power
    return value


def with_positive_brackets(value: sp.Expr, points: Sequence[Point]) -> sp.Expr:
    """The product, with its brackets that are negative at all the points turned round, unless that adds a minus."""
    brackets = [(base, power) for base, power in powers(value) if base.is_Add and power.is_odd]
    rows = values_at([base for base, _ in brackets], points) if value.is_Mul and brackets else []
    negative = [bracket for i, bracket in enumerate(brackets) if rows and all(row[i] < 0 for row in rows)]
    sign = (-1) ** len(negative)
    if not negative or (sign * value.as_coeff_Mul()[0]).is_negative:
        return value
    return sp.Mul(sign, *((-base if (base, power) in negative else base) ** power for base, power in powers(value)))


def _polynomial_roots(formula: sp.Expr, value: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
    top, bottom = formula.as_numer_denom()
    if not (top.is_polynomial(symbol) and bottom.is_polynomial(symbol)):
        return []
    stand_in = sp.Dummy()
    terms = [c.xreplace({stand_in: value}) for c in sp.Poly(top - stand_in * bottom, symbol).all_coeffs()]
    if len(terms) == 2:
        return [-terms[1] / terms[0]]
    if len(terms) == 5 and terms[1] == terms[3] == 0 and symbol.is_positive:
        return [sp.sqrt(root) for root in _quadratic_roots(*terms[::2])]
    return _quadratic_roots(*terms) if len(terms) == 3 else []


def _quadratic_roots(a: sp.Expr, b: sp.Expr, c: sp.Expr) -> list[sp.Expr]:
    outside, inside = sp.S.One, sp.S.One
    for base, power in powers(sp.factor(b**2 - 4 * a * c)):
        whole = power // 2 if power.is_Integer else 0
        outside, inside = outside * base**whole, inside * base ** (power - 2 * whole)
    return [(-b + sign * outside * sp.sqrt(inside)) / (2 * a) for sign in (1, -1)]


def isolated(formula: sp.Expr, value: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
    """The candidates for `symbol` in formula = value: by undoing operations, then as a root of degree 1 or 2."""
    while formula != symbol:
        inner = [part for part in formula.args if part.has(symbol)]
        if len(inner) != 1:
            return _polynomial_roots(formula, value, symbol) if inner else []
        rest = [part for part in formula.args if part is not inner[0]]
        if formula.is_Add:
            value -= sp.Add(*rest)
        elif formula.is_Mul:
            value /= sp.Mul(*rest)
        elif formula.is_Pow:
            value = value ** (1 / formula.exp) if inner[0] is formula.base else sp.log(value) / sp.log(formula.base)
        elif isinstance(formula, sp.exp | sp.log):
            value = formula.inverse()(value)
        else:
            return []
        formula = inner[0]
    return [value]


@dataclass(frozen=True)
class Solved:
    """The parameters in terms of the statistics.

    With the others eliminated, the parameter `last` solves `formula` = `statistic`. `values` are in the order in which
    they can be computed, and lack `last` if that equation has no explicit root. `eliminated` gives the others in terms
    of `last`. `example` has values of the parameters and of their statistics.
    """

    last: sp.Symbol
    formula: sp.Expr
    statistic: sp.Symbol
    values: dict[sp.Symbol, sp.Expr]
    eliminated: dict[sp.Symbol, sp.Expr]
    example: Point

    @property
    def is_explicit(self) -> bool:
        return self.last in self.values


def true_root(candidates: Sequence[sp.Expr], symbol: sp.Symbol, points: Sequence[Point]) -> sp.Expr | None:
    """The candidate that gives back `symbol` at each point; the points hold the statistics too."""
    for candidate in candidates:
        found = zip(values_at([candidate], points), points, strict=True)
        if all(abs(value - point[symbol]) < _AGREEMENT * (1 + abs(point[symbol])) for (value,), point in found):
            return candidate
    return None


def easiest_first(
    formula: sp.Expr, statistic: sp.Symbol, symbols: Sequence[sp.Symbol], later: Sequence[sp.Expr] = ()
) -> list[tuple[sp.Symbol, list[sp.Expr]]]:
    """Each symbol that can be isolated, with its candidates. A scale comes first, since any value of it is allowed."""
    special = [call for call in sp.Tuple(*later).atoms(sp.Function) if not isinstance(call, sp.exp | sp.log)]
    found = [(symbol, roots) for symbol in symbols if (roots := isolated(formula, statistic, symbol))]

    def rank(entry: tuple[sp.Symbol, list[sp.Expr]]) -> tuple[int, ...]:
        symbol, roots = entry
        varying = formula.as_independent(symbol, as_Add=False)[1]
        is_scale = varying.as_base_exp()[0] == symbol
        return len(roots), any(call.has(symbol) for call in special), not is_scale, sp.count_ops(roots[0])

    return sorted(found, key=rank)


def with_statistics(formulas: Sequence[sp.Expr], statistics: Sequence[sp.Symbol], points: list[Point]) -> list[Point]:
    """The points, each with the values that the statistics estimate there."""
    found = zip(points, values_at(formulas, points), strict=True)
    return [at | dict(zip(statistics, values, strict=True)) for at, values in found if abs(sum(values)) < float("inf")]


def solve(formulas: Sequence[sp.Expr], statistics: Sequence[sp.Symbol], points: list[Point]) -> Solved | None:
    """The solution of formulas = statistics for the symbols of `points`; None if they cannot be eliminated."""
    if not points or max(map(sp.count_ops, formulas)) > _LONGEST:
        return None
    unknown = list(points[0])
    if not (points := with_statistics(formulas, statistics, points)):
        return None
    pending, steps = list(formulas), {}
    for statistic in statistics[:-1]:
        formula, *pending = pending
        symbol, roots = next(iter(easiest_first(formula, statistic, unknown, pending)), (None, []))
        if symbol is None or len(roots) != 1 or true_root(roots, symbol, points) is None:
            return None
        steps[symbol] = plain(roots[0])
        unknown.remove(symbol)
        pending = [tidy(later.xreplace({symbol: steps[symbol]})) for later in pending]
        if max(map(sp.count_ops, pending)) > _LONGEST:
            return None
    (last,), (formula,) = unknown, pending
    if not formula.has(last):  # the statistics do not tell the parameters apart
        return None
    root = true_root(isolated(formula, statistics[-1], last), last, points)
    values = {last: plain(root)} if root is not None and sp.count_ops(root) <= _LONGEST else {}
    eliminated: dict[sp.Symbol, sp.Expr] = {}
    for symbol, value in reversed(steps.items()):
        eliminated[symbol] = value.xreplace(eliminated)
        short = {known: v for known, v in values.items() if sp.count_ops(v) <= _SHORT}
        values[symbol] = min(plain(value.xreplace(short)), value, key=lambda v: sp.count_ops(v) > _SHORT)
    order = list(points[0])
    direct = sorted((symbol for symbol in values if not values[symbol].has(*order[: len(formulas)])), key=order.index)
    values = {symbol: values[symbol] for symbol in direct} | values
    values = {symbol: with_positive_brackets(value, points) for symbol, value in values.items()}
    return Solved(last, formula, statistics[-1], values, eliminated, points[0])
