"""Factoring a polynomial, and writing one briefly. The work is bounded by counting terms."""

import math
from collections.abc import Iterable
from functools import lru_cache

import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from .symbols import k

_MOST_FACTORED = 24  # terms; a longer polynomial seldom has factors, and finding out takes seconds
_MOST_EXPANDED = 3000  # terms, before like ones are added up
_FEW = 3  # terms that are as clear side by side as collected


@lru_cache(maxsize=4096)
def size(expr: sp.Basic) -> int:
    """About the number of operations that a reader sees. A function counts as several."""
    if not expr.args:
        return int(bool(expr.is_Rational and expr.q != 1))
    inner = sum(map(size, expr.args))
    if expr.is_Add:
        signs = [term.as_coeff_Mul()[0] for term in expr.args]
        return inner + len(signs) - 1 - min(signs.count(-1), len(signs) - 1)
    if expr.is_Mul:
        return inner + len(expr.args) - 1
    return inner + (int(expr.exp != -1) if expr.is_Pow else 3)


def is_polynomial(expr: sp.Expr) -> bool:
    """Whether `expr` is a polynomial in its symbols, with rational coefficients."""
    if expr.is_Pow:
        return bool(expr.exp.is_Integer and expr.exp > 0) and is_polynomial(expr.base)
    return all(map(is_polynomial, expr.args)) if expr.is_Add or expr.is_Mul else expr.is_Symbol or expr.is_Rational


def _most_terms(expr: sp.Expr) -> int:
    if expr.is_Pow:
        return math.comb(_most_terms(expr.base) + int(expr.exp) - 1, int(expr.exp))
    counts = map(_most_terms, expr.args)
    return sum(counts) if expr.is_Add else math.prod(counts)


def _is_irreducible(poly: PolyElement) -> bool:
    """A quick test for a polynomial that no symbol divides: it is linear in one, with coprime coefficients."""
    for i, degree in enumerate(poly.degrees()):
        if degree == 1:
            slope = poly.diff(poly.ring.gens[i])
            return len(slope) in (1, len(poly) - 1) or slope.gcd(poly - slope * poly.ring.gens[i]).is_ground
    return False


@lru_cache(maxsize=64)
def _ring(symbols: frozenset[sp.Symbol]) -> PolyRing:
    return PolyRing(sorted(symbols, key=sp.default_sort_key), sp.QQ)


@lru_cache(maxsize=1024)
def factors(expr: sp.Expr, likely: frozenset[sp.Expr]) -> tuple[sp.Expr, tuple[tuple[sp.Expr, int], ...]] | None:
    """A polynomial's constant and its expanded factors with their powers; None if it is too long to multiply out.

    The `likely` factors are tried first, and are the only ones that are looked for in a long polynomial.
    """
    if _most_terms(expr) > _MOST_EXPANDED:
        return None
    ring = _ring(frozenset(expr.free_symbols))
    poly, found = ring.from_expr(expr), []
    divisors = [ring.from_expr(e) for e in sorted(likely, key=sp.default_sort_key) if e.free_symbols <= {*ring.symbols}]
    for divisor in (*ring.gens, *divisors):
        while not poly.is_ground and not (division := poly.div(divisor))[1]:
            poly = division[0]
            found.append((divisor, 1))
    if not poly.is_ground and (len(poly) > _MOST_FACTORED or _is_irreducible(poly)):
        content, primitive = poly.primitive()
        constant, rest = (content, [(primitive, 1)]) if poly.LC > 0 else (-content, [(-primitive, 1)])
    else:
        constant, rest = poly.factor_list()
    return sp.QQ.to_sympy(constant), tuple((factor.as_expr(), power) for factor, power in found + rest)


def _collected(terms: Iterable[sp.Expr], symbol: sp.Symbol) -> sp.Expr:
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for term in terms:
        coefficient, power = term.as_independent(symbol, as_Add=False)
        groups.setdefault(power, []).append(coefficient)
    parts = []
    for power, coefficients in groups.items():
        total = sp.Add(*coefficients)
        forms = [briefest(total) * power]
        if len(coefficients) > 1 and (found := factors(total, frozenset())):
            forms.append(sp.Mul(found[0], power, *(briefest(factor) ** times for factor, times in found[1])))
        parts.append(min(forms, key=size))
    return sp.Add(*parts)


@lru_cache(maxsize=1024)
def briefest(expanded: sp.Expr) -> sp.Expr:
    """An expanded polynomial, collected in the number of claims or else in the symbol of lowest degree, if shorter."""
    terms = sp.Add.make_args(expanded)
    if len(terms) <= _FEW or len(terms) > 2 * _MOST_FACTORED or len(expanded.free_symbols) < 2:
        return expanded

    def rank(symbol: sp.Symbol) -> tuple[bool, int, int, str]:
        powers = [int(term.as_powers_dict()[symbol]) for term in terms]
        return symbol != k, max(powers), powers.count(0), symbol.name

    return min(expanded, _collected(terms, min(expanded.free_symbols, key=rank)), key=size)
