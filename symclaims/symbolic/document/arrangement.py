"""The order in which a formula's terms and factors are written, and what goes over the fraction bar."""

import sympy as sp
from sympy.core.function import AppliedUndef

from .letters import is_engines


def _is_negative(term: sp.Expr) -> bool:
    """Whether a term is printed with a minus sign before it."""
    factors = sp.Mul.make_args(term)
    return sum(is_turned(factor) or bool(factor.is_Number and factor < 0) for factor in factors) % 2 == 1


def _degree_in_moments(term: sp.Expr) -> int:
    """How many tilted moments a term multiplies."""
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
    return sum(int(n) for base, n in powers if isinstance(base, AppliedUndef) and n.is_Integer and n > 0)


def ordered_terms(expr: sp.Expr) -> list[sp.Expr]:
    """A sum's terms as a textbook has them: α + k, 1 - z and 1 + t/β, with a positive term first."""
    terms = expr.as_ordered_terms()
    if all(degrees := [_degree_in_moments(term) for term in terms]) and len(set(degrees)) > 1:
        by_degree = sorted(terms, key=_degree_in_moments)
        if not by_degree[0].could_extract_minus_sign():
            return by_degree
    has_plain_lead = any(not _is_negative(term) and not term.has(sp.Sum, sp.Integral) for term in terms)
    is_ratio = len(terms) == 2 and any(sp.denom(term).free_symbols for term in terms)

    def rank(term: sp.Expr) -> tuple[bool, ...]:
        is_last = term.has(sp.Sum, sp.Integral) and has_plain_lead
        return is_last, _is_negative(term), term.is_Number != is_ratio, term.is_Symbol and is_engines(term)

    return sorted(terms, key=rank)


def one_root(factors: list[sp.Expr]) -> list[sp.Expr]:
    """The factors, with their square roots gathered under one sign."""
    roots = [factor for factor in factors if factor.is_Pow and factor.exp == sp.S.Half]
    if len(roots) < 2:
        return factors
    inside = sp.Mul(
        *sorted((root.base for root in roots), key=lambda base: (not base.is_number, not base.is_Number, base.is_Add)),
        evaluate=False,
    )
    return [*(factor for factor in factors if factor not in roots), sp.Pow(inside, sp.S.Half, evaluate=False)]


def factor_rank(factor: sp.Expr) -> int:
    """The sort key of a product's factors: numbers first, and sums and integrals last."""
    kinds = (sp.binomial, (sp.Symbol, sp.Pow), sp.Add, sp.exp, (sp.gamma, sp.factorial))
    if factor.is_number or factor.is_Pow and factor.base.is_Add:
        return -1 if factor.is_number else 2
    trailing = (AppliedUndef, sp.log, (sp.Sum, sp.Integral, sp.Derivative))
    last = next((i + 1 for i, kind in enumerate(trailing) if isinstance(factor, kind)), 0)
    return next((i for i, kind in enumerate(kinds) if isinstance(factor, kind)), len(kinds) + last)


def stands_after(factor: sp.Expr) -> bool:
    """Whether a factor is written after a fraction rather than in it."""
    tall = isinstance(factor, sp.log | sp.exp) and bool(sp.denom(factor.args[0]).free_symbols)
    return tall or isinstance(factor, sp.Sum | sp.Integral) or getattr(factor.func, "name", "") == "P"


def is_tall(factor: sp.Expr) -> bool:
    """Whether a factor is a sum that holds a fraction."""
    terms = factor.args if factor.is_Add else ()
    return any(over_the_bar([f for f in sp.Mul.make_args(term) if not f.is_Number])[1] for term in terms)


def over_the_bar(factors: list[sp.Expr]) -> tuple[list[sp.Expr], list[sp.Expr], bool]:
    """The factors above and below the bar, and whether a symbolic power is among those below."""
    above: list[sp.Expr] = []
    below: list[sp.Expr] = []
    moved = False
    for factor in factors:
        if factor.is_Rational:
            above, below = [*above, sp.S(factor.p)], [*below, sp.S(factor.q)]
        elif factor.is_Pow and all(term.could_extract_minus_sign() for term in sp.Add.make_args(_bare(factor.exp))):
            below.append(factor.base**-factor.exp)
            moved |= not factor.exp.is_Rational
        else:
            above.append(factor)
    return [f for f in above if f != 1], [f for f in below if f != 1], moved


def roots_below(above: list[sp.Expr], below: list[sp.Expr]) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """SymPy's √2 / (2 √π) as 1 / √(2π)."""
    if below and below[0].is_Integer and any(factor.is_Pow and factor.exp == sp.S.Half for factor in below):
        for root in above:
            if root.is_Pow and root.exp == sp.S.Half and root.base.is_Integer and below[0] % root.base == 0:
                rest = [factor for factor in (below[0] / root.base, root, *below[1:]) if factor != 1]
                return [factor for factor in above if factor != root], rest
    return above, below


def _bare(exponent: sp.Expr) -> sp.Expr:
    """An exponent without its constant term."""
    return exponent if exponent.is_Number else exponent.as_coeff_Add()[1]


def gap_between(left: str, right: str) -> str:
    """What stands between two printed factors: a dot before a digit, and a thin space after a word."""
    if right[0].isdigit():
        return r" \cdot "
    is_long = len(left) > 8 and not left.endswith("}")
    words = (r"\text", r"\mathit")
    return r"\," if is_long or left.startswith(words) or right.startswith((*words, "{}_")) else " "


def is_turned(total: sp.Expr) -> bool:
    """Whether every term of a sum is negative, so that the sign is better written before it."""
    return total.is_Add and all(term.as_coeff_Mul()[0].is_negative for term in total.args)
