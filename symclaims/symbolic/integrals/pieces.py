"""Cutting a density into smooth pieces, and a piece into the terms of a sum."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product

import sympy as sp
from sympy.core.relational import Relational

from ..declarations.kinds import Density

# Multiplying out is bounded by these counts, so that whether a law gets a closed form is the same on every machine.
MOST_TERMS = 64
_MOST_NODES = 20_000  # in the terms' coefficients; those of a power of a long sum grow exponentially
KINKS = (sp.Piecewise, sp.Abs, sp.Heaviside, sp.Min, sp.Max, sp.sign)


def linear_parts(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """(c, d) if `expr` is c + d x."""
    if not expr.is_polynomial(x):
        return None
    slope = expr.diff(x)
    return None if slope.has(x) else (expr.xreplace({x: sp.S.Zero}), slope)


def switches(expr: sp.Expr) -> set[sp.Expr]:
    """Expressions at whose zeros `expr` changes its formula."""
    found = {relation.lhs - relation.rhs for relation in expr.atoms(Relational)}
    found |= {call.args[0] for call in expr.atoms(sp.Abs, sp.Heaviside, sp.sign)}
    return found | {a - b for call in expr.atoms(sp.Min, sp.Max) for a, b in product(call.args, repeat=2)}


def _branch(expr: sp.Expr, x: sp.Symbol, point: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The formula that `expr` follows near `point`."""

    def choose(call: sp.Expr) -> sp.Expr:
        if isinstance(call, sp.Piecewise):
            return next((value for value, condition in call.args if condition.xreplace(point)), sp.S.Zero)
        if isinstance(call, sp.Min | sp.Max):
            return (min if isinstance(call, sp.Min) else max)(call.args, key=lambda arg: float(arg.xreplace(point)))
        if isinstance(call, sp.Abs):
            return call.args[0] * sp.sign(call.args[0].xreplace(point))
        return call.xreplace(point)

    return expr.replace(lambda node: isinstance(node, KINKS) and node.has(x), choose)


def _between(lower: float, upper: float) -> float:
    """A finite point inside an interval whose ends may be infinite."""
    if math.isfinite(lower + upper):
        return (lower + upper) / 2
    return lower + 1 if math.isfinite(lower) else min(upper - 1, 0)


def smooth_pieces(declared: Density, points: Sequence[dict[str, float]]) -> tuple[list[Density], list[sp.Expr]]:
    """The pieces between the density's kinks and jumps, and the gaps that must be positive for their order to hold.

    The order is read off the sample point that puts most of the kinks inside the support.
    """
    x = declared.variable
    lines = [linear_parts(switch, x) for switch in switches(declared.density) if switch.has(x)]
    if not lines or None in lines or not points:
        return [declared], []
    roots = sorted({sp.cancel(-c / d) for c, d in filter(None, lines)} - {declared.lower, declared.upper}, key=str)
    free = sp.Tuple(declared.density, declared.lower, declared.upper).free_symbols - {x}

    def inside(at: dict[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
        lower, upper = declared.lower.xreplace(at), declared.upper.xreplace(at)
        return sorted((root for root in roots if lower < root.xreplace(at) < upper), key=lambda r: r.xreplace(at))

    at = max(({p: sp.Float(point[p.name]) for p in free} for point in points), key=lambda at: len(inside(at)))
    edges = [declared.lower, *inside(at), declared.upper]
    pieces = []
    for lower, upper in pairwise(edges):
        a, b = float(lower.xreplace(at)), float(upper.xreplace(at))
        branch = _branch(declared.density, x, at | {x: sp.Float(_between(a, b))})
        if branch != 0:
            pieces.append(replace(declared, density=branch, lower=lower, upper=upper))
    gaps = [upper - lower for lower, upper in pairwise(edges)]
    for root in set(roots) - set(edges):
        gaps.append(declared.lower - root if (root - declared.lower).xreplace(at) < 0 else root - declared.upper)
    return pieces, [gap for gap in gaps if gap.free_symbols and not gap.has(sp.oo, -sp.oo)]


def summands(expr: sp.Expr, x: sp.Symbol, powers: bool = True) -> list[sp.Expr] | None:
    """`expr` multiplied out in x, or None if that takes too many terms. `powers` also opens whole powers of sums."""
    groups: list[list[sp.Expr] | None]
    if not expr.has(x):
        return [expr]
    if expr.is_Add:
        groups = [summands(term, x, powers) for term in expr.args]
        return None if None in groups else _collected([term for group in groups for term in group or []], x)
    if expr.is_Mul:
        groups = [summands(factor, x, powers) for factor in expr.args]
    elif powers and expr.is_Pow and expr.base.is_Add and expr.exp.is_Integer and 0 < expr.exp < MOST_TERMS:
        groups = [summands(expr.base, x, powers)] * int(expr.exp)
    else:
        return [expr]
    terms: list[sp.Expr] | None = [sp.S.One]
    for group in groups:
        if group is None or terms is None:
            return None
        terms = _collected([a * b for a, b in product(terms, group)], x)
    return terms


def _collected(terms: list[sp.Expr], x: sp.Symbol) -> list[sp.Expr] | None:
    """The terms, with those that differ by a constant factor added up; None if that is too large."""
    shapes: dict[sp.Expr, sp.Expr] = {}
    for term in terms:
        constant, shape = term.as_independent(x, as_Add=False)
        shapes[shape] = shapes.get(shape, 0) + constant
    if len(shapes) > MOST_TERMS or _has_more_nodes(list(shapes.values()), _MOST_NODES):
        return None
    return [constant * shape for shape, constant in shapes.items()]


def _has_more_nodes(exprs: list[sp.Expr], most: int) -> bool:
    """Whether the expressions' trees have over `most` nodes. Counting stops there, however large they are."""
    pending = list(exprs)
    for _ in range(most):
        if not pending:
            return False
        pending += pending.pop().args
    return bool(pending)
