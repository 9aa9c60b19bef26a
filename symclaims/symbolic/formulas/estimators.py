"""The moment estimates for policies with one unit of time each, and the condition under which they exist."""

import math
from collections.abc import Sequence
from itertools import pairwise, product

import sympy as sp

from ..declarations.parameters import Parameter
from ..symbols import reserved
from ..tidy import tidy
from .equations import (
    Point,
    Solved,
    easiest_first,
    isolated,
    plain,
    powers,
    trial_points,
    true_root,
    values_at,
    with_positive_brackets,
    with_statistics,
)

# The claim rate's first cumulants, as the counts estimate them.
SAMPLE = (reserved("kbar", positive=True), reserved("vhat", positive=True), reserved("chat", real=True))

_GRID = [math.exp(u / 2) for u in range(-10, 11)]  # distances from an end, at which a formula must rise or fall
_STATISTICS = (0.01, 0.7, 30.0)  # values of each statistic at which a claim for all of them is tried
_NEAR = 1e-25  # the distance from an end at which a limit is confirmed
_LONGEST = 60  # operations in a parameter's range, once the others are eliminated


def in_terms_of_mean(
    cumulants: Sequence[sp.Expr], name: sp.Symbol, parameters: Sequence[Parameter], finite: sp.Basic
) -> tuple[sp.Symbol, sp.Expr] | None:
    """A parameter, and its value in terms of the others and of the mean rate, which is called `name`.

    `cumulants` are the rate's mean and, if it is known, its variance. A parameter that leaves the coefficient of
    variation alone is preferred.
    """
    mean, *variance = cumulants
    points = with_statistics([mean], [name], trial_points(parameters, finite))
    shape = tidy(variance[0] / mean**2) if variance and len(parameters) > 1 else sp.S.One
    candidates = easiest_first(mean, name, [p.interior for p in parameters]) if points else []
    for symbol, roots in sorted(candidates, key=lambda candidate: shape.has(candidate[0])):
        if (root := true_root(roots, symbol, points)) is not None:
            return symbol, with_positive_brackets(plain(root), points)
    return None


def are_dependent(cumulants: Sequence[sp.Expr], points: Sequence[Point]) -> bool:
    """Whether the cumulants' Jacobian is singular at the first points, so that they do not determine the parameters."""
    if not points or not all(cumulant.is_rational_function() for cumulant in cumulants):
        return False
    jacobian = sp.Matrix(cumulants).jacobian(list(points[0]))
    return all(jacobian.xreplace({s: sp.Rational(f"{v:.3g}") for s, v in at.items()}).det() == 0 for at in points[:2])


def _needs(parameters: Sequence[Parameter], finite: sp.Basic) -> list[sp.Expr] | None:
    """What must be positive for the parameters to be inside their ranges, with their moments finite."""
    conditions = [] if finite == sp.true else list(sp.And.make_args(finite))
    if not all(isinstance(condition, sp.Gt | sp.Lt | sp.Ge | sp.Le) for condition in conditions):
        return None
    inside = {p.symbol: p.interior for p in parameters}
    needs = [(p.symbol - p.lower) for p in parameters if p.lower != -sp.oo]
    needs += [(p.upper - p.symbol) for p in parameters if p.upper != sp.oo]
    return [need.xreplace(inside) for need in needs] + [condition.gts - condition.lts for condition in conditions]


def _interval(solved: Solved, needs: Sequence[sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    """The nearest places on either side of the example at which a need changes its sign."""
    symbol, places = solved.last, set()
    for need in needs:
        for base, _ in powers(sp.factor(need)) if need.is_rational_function(symbol) else ():
            if base.has(symbol) and not (slope := base.diff(symbol)).has(symbol):
                places.add(-base.xreplace({symbol: sp.S.Zero}) / slope)
    ordered = sorted(places, key=str)
    values = dict(zip(ordered, values_at(ordered, [solved.example])[0], strict=True))
    below = [place for place in ordered if values[place] < solved.example[symbol]]
    above = [place for place in ordered if values[place] > solved.example[symbol]]
    return max(below, key=values.__getitem__, default=-sp.oo), min(above, key=values.__getitem__, default=sp.oo)


def _inside(lower: sp.Expr, upper: sp.Expr, y: sp.Symbol) -> sp.Expr:
    """A map of y in (0, ∞) onto the interval."""
    if upper == sp.oo:
        return y - 1 / y if lower == -sp.oo else lower + y
    return upper - 1 / y if lower == -sp.oo else (lower + upper * y) / (1 + y)


def _limit_at_zero(formula: sp.Expr, y: sp.Symbol, sign: int, at: dict[sp.Symbol, float]) -> sp.Expr | None:
    """The limit of a monotone formula, or `sign` times infinity; None if its value near 0 confirms neither."""
    (near,), (nearer,) = values_at([formula], [at | {y: math.sqrt(_NEAR)}, at | {y: _NEAR}], 120)
    if sign * nearer > 1e9 * (1 if math.isinf(near) else min(1, abs(near))) and sign * nearer >= sign * near:
        return sign * sp.oo
    found = (sp.cancel(formula) if formula.is_rational_function(y) else formula).xreplace({y: sp.S.Zero})
    if found.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return None
    return tidy(found) if abs(values_at([found], [at | {y: 0.0}])[0][0] - nearer) < 1e-9 * (1 + abs(nearer)) else None


def _is_whole_range(
    symbol: sp.Symbol, ends: tuple[sp.Expr, sp.Expr], needs: Sequence[sp.Expr], settings: Sequence[Point]
) -> bool:
    """Whether all the needs are met between the ends, and nowhere outside them."""
    y = sp.Dummy(positive=True)
    points = [at | {y: value} for at in settings for value in _GRID[::2]]

    def met(place: sp.Expr) -> list[bool]:
        rows = values_at([place], points)
        moved = [at | {symbol: row[0]} for at, row in zip(points, rows, strict=True)]
        return [all(value >= 0 for value in row) for row in values_at(needs, moved)]

    outside = [end + sign * y for end, sign in zip(ends, (-1, 1), strict=True) if not end.is_infinite]
    return all(met(_inside(*ends, y))) and not any(any(met(place)) for place in outside)


def _turning_values(formula: sp.Expr, y: sp.Symbol) -> list[sp.Expr] | None:
    """The formula's values where it turns, for y > 0; None unless those places are numbers that can be found."""
    if not formula.is_rational_function(y):
        return None
    places = []
    for base, _ in powers(sp.factor(sp.numer(sp.together(formula.diff(y))))):
        if base.has(y) and not base.is_positive:
            if base.free_symbols != {y} or not (roots := isolated(base, sp.S.Zero, y)):
                return None
            places += [root for root in roots if root.is_positive]
    return [tidy(formula.xreplace({y: place})) for place in places]


def _bounds(formula: sp.Expr, y: sp.Symbol, settings: Sequence[Point]) -> list[tuple[sp.Expr, bool]] | None:
    """The least and the greatest value of the formula for y > 0, each with whether it is attained."""
    runs = [[row[0] for row in values_at([formula], [at | {y: value} for value in _GRID])] for at in settings]
    changes = [b - a for run in runs for a, b in pairwise(run) if a != b]
    if not changes:
        return None
    is_monotone = all(change > 0 for change in changes) or all(change < 0 for change in changes)
    turns = [] if is_monotone else _turning_values(formula, y)
    ends = ((formula, changes[0] < 0), (formula.xreplace({y: 1 / y}), changes[-1] > 0))
    limits = [_limit_at_zero(end, y, 1 if rises else -1, settings[-1]) for end, rises in ends]
    if turns is None or None in limits or not (is_monotone or turns):
        return None
    found = [(limit, False) for limit in limits] + [(value, True) for value in turns]
    rows = values_at([value for value, _ in found], [at | {y: 0.0} for at in settings])
    extremes = {(row.index(min(row)), row.index(max(row))) for row in rows}
    return [found[i] for i in extremes.pop()] if len(extremes) == 1 else None


def existence(solved: Solved, parameters: Sequence[Parameter], finite: sp.Basic) -> list[sp.Basic] | None:
    """What the sample must satisfy for the estimates to lie inside their ranges; None if no short condition is found.

    With the other parameters eliminated, the last runs through an interval, and the last statistic must lie between
    the extremes of its formula there.

    That the sample's mean is positive, and its variance above its mean, goes without saying here. `finite` is the
    condition under which the matched moments exist.
    """
    if (needs := _needs(parameters, finite)) is None:
        return None
    needs = [need.xreplace(solved.eliminated) for need in needs]
    if max(map(sp.count_ops, needs), default=0) > _LONGEST:
        return None
    earlier = [statistic for statistic in SAMPLE if statistic in solved.example and statistic != solved.statistic]
    settings = [dict(zip(earlier, values, strict=True)) for values in product(_STATISTICS, repeat=len(earlier))]
    ends, y = _interval(solved, needs), sp.Dummy(positive=True)
    if not _is_whole_range(solved.last, ends, needs, settings):
        return None
    if (bounds := _bounds(solved.formula.xreplace({solved.last: _inside(*ends, y)}), y, settings)) is None:
        return None
    relations = zip(((sp.Gt, sp.Ge), (sp.Lt, sp.Le)), bounds, strict=True)
    found = [kinds[attained](solved.statistic, end, evaluate=False) for kinds, (end, attained) in relations]
    return [one for one in found if not one.rhs.is_infinite and not (one.gts - one.lts).is_positive]
