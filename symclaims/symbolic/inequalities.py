"""Signs and conditions, simplified against the parameters' declared ranges. They hold strictly inside those ranges."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import sympy as sp

from .declarations.parameters import Parameter
from .tidy import tidy

Ranges = Sequence[Parameter]


def _unconstrained(expr: sp.Expr, ranges: Ranges) -> sp.Expr:
    """`expr` in positive symbols that run through the parameters' ranges."""
    named = {parameter.symbol: parameter.interior for parameter in ranges}
    for parameter in sorted(ranges, key=lambda p: not (p.lower.is_Symbol or p.upper.is_Symbol)):
        lower, upper = (end.xreplace(named) for end in (parameter.lower, parameter.upper))
        if not expr.has(parameter.interior) or (lower, upper) == (0, sp.oo):
            continue
        w = sp.Dummy(positive=True)
        if lower != -sp.oo and upper != sp.oo:
            expr = expr.xreplace({parameter.interior: (lower + upper * w) / (1 + w)})
        elif lower != -sp.oo or upper != sp.oo:
            expr = expr.xreplace({parameter.interior: lower + w if upper == sp.oo else upper - w})
    return expr


def sign(expr: sp.Expr, ranges: Ranges) -> int | None:
    """1, 0 or -1 if `expr` can be shown to have that sign throughout the ranges; else None."""
    return _sign(expr, tuple(ranges))


@lru_cache(maxsize=1024)
def _sign(expr: sp.Expr, ranges: tuple[Parameter, ...]) -> int | None:
    def assumed(form: sp.Expr) -> int | None:
        return 0 if form == 0 else 1 if form.is_extended_positive else -1 if form.is_extended_negative else None

    if (found := assumed(expr)) is not None:
        return found
    top, bottom = sp.together(_unconstrained(expr, ranges)).as_numer_denom()
    return assumed(sp.expand_mul(top) / bottom)


@lru_cache(maxsize=512)
def _is_positive(need: sp.Expr, ranges: tuple[Parameter, ...]) -> sp.Basic:
    if need.has(sp.Piecewise) and isinstance(cases := sp.piecewise_fold(need), sp.Piecewise):
        return sp.Or(*(within(case, ranges) & _is_positive(value, ranges) for value, case in _exclusive_cases(cases)))
    for extreme in need.atoms(sp.Min, sp.Max):
        stand_in = sp.Dummy(real=True)
        if slope := sign(need.xreplace({extreme: stand_in}).diff(stand_in), ranges):
            joined = sp.And if isinstance(extreme, sp.Min) == (slope == 1) else sp.Or
            return joined(*(_is_positive(need.xreplace({extreme: value}), ranges) for value in extreme.args))
    if (known := sign(need, ranges)) is not None:
        return sp.S(known == 1)
    top, bottom = sp.together(need).as_numer_denom()
    signs = {factor: sign(factor, ranges) for factor in (*sp.Mul.make_args(tidy(top)), 1 / bottom)}
    rest = sp.expand_mul(sp.Mul(*(factor if known is None else known for factor, known in signs.items())))
    minus = sp.Add(*(-term for term in sp.Add.make_args(rest) if term.could_extract_minus_sign()))
    plus = rest + minus
    if plus.is_Number or minus.is_Number:
        multiple = (minus if plus.is_Number else plus).as_coeff_Mul()[0]
        plus, minus = plus / multiple, minus / multiple
    return sp.Lt(minus, plus, evaluate=False) if plus.is_Number else sp.Gt(plus, minus, evaluate=False)


def _exclusive_cases(cases: sp.Piecewise) -> list[tuple[sp.Expr, sp.Basic]]:
    """Each value, with the whole condition under which it is taken."""
    conditions = [condition for _, condition in cases.args]
    found = []
    for i, (value, own) in enumerate(cases.args):
        earlier = sp.And(*map(sp.Not, conditions[:i]))
        found.append((value, own & (earlier.subs(*own.args) if isinstance(own, sp.Eq) else earlier)))
    return found


def within(condition: sp.Basic, ranges: Ranges) -> sp.Basic:
    """The condition, with each relation in it that the ranges decide replaced by true or false."""

    def decided(relation: sp.Basic) -> sp.Basic:
        known = sign(relation.lhs - relation.rhs, ranges)
        return relation if known is None else relation.func(known, 0)

    return condition.replace(lambda node: node.is_Relational, decided)


def all_positive(needs: Iterable[sp.Expr], ranges: Ranges = ()) -> sp.Basic:
    """The condition that every one of `needs` is positive, with no minus sign on either side."""
    return sp.And(*(_is_positive(need, tuple(ranges)) for need in needs))


def without_implied(condition: sp.Basic, ranges: Ranges) -> sp.Basic:
    """The condition without the inequalities that follow from another of them."""
    if not isinstance(condition, sp.And):
        return condition
    kept = list(condition.args)
    margins = {part: part.gts - part.lts for part in kept if isinstance(part, sp.Gt | sp.Lt) and not part.has(sp.oo)}
    for part, margin in margins.items():
        if any(
            other != part and other in kept and sign(margin - margins[other], ranges) in (0, 1) for other in margins
        ):
            kept.remove(part)
    return sp.And(*kept)
