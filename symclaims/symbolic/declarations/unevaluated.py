"""Working out the sums, derivatives and integrals that a density may hold, where a short rule or SymPy can."""

from itertools import accumulate

import sympy as sp

from ..deadline import within

_SECONDS = 2.0
_MOST_TERMS = 64
_UNEVALUATED = (sp.Integral, sp.Sum, sp.Product, sp.Derivative, sp.Subs, sp.Limit)


def _hypergeometric(total: sp.Sum) -> sp.Expr:
    """A series from 0 whose ratio of terms is rational in the index, as a hypergeometric function."""
    j = sp.Dummy("j", integer=True, nonnegative=True)
    term = total.function.xreplace({total.variables[0]: j}).rewrite(sp.gamma)
    if (ratio := sp.hypersimp(term, j)) is None:
        return total
    sides = [sp.Poly(side, j) for side in sp.fraction(sp.cancel(ratio * (j + 1)))]
    upper, lower = ([-root for root in sp.roots(side, multiple=True)] for side in sides)
    if [len(upper), len(lower)] != [side.degree() for side in sides]:
        return total
    return term.xreplace({j: sp.S.Zero}) * sp.hyper(upper, lower, sides[0].LC() / sides[1].LC())


def _summed(total: sp.Sum, x: sp.Symbol, upper: sp.Expr) -> sp.Expr:
    if len(total.limits) > 1:
        return total
    j, first, last = total.limits[0]
    if (first, last) == (0, sp.oo):
        return _hypergeometric(total)
    most = last.xreplace({x: upper})
    if not (first.is_Integer and most.is_Integer and most - first < _MOST_TERMS):
        return total
    terms = {i: total.function.xreplace({j: sp.S(i)}) for i in range(first, most + 1)}
    if last == sp.floor(x):  # term i sets in at x = i
        partial_sums = zip(terms, accumulate(terms.values()), strict=True)
        return sp.Piecewise(*((sp.factor(part), x < i + 1) for i, part in partial_sums if i < upper), (0, True))
    return total if last.has(x) else sp.Add(*terms.values())


def without_sums(density: sp.Expr, x: sp.Symbol, upper: sp.Expr) -> sp.Expr:
    """A density in x below `upper`, with its derivatives taken and those of its sums that have a rule worked out."""

    def work() -> sp.Expr:
        summed = density.replace(lambda node: isinstance(node, sp.Sum), lambda node: _summed(node, x, upper))
        return summed.replace(lambda node: isinstance(node, sp.Derivative), lambda node: node.doit(deep=False))

    return within(_SECONDS, work, density) if density.has(sp.Sum, sp.Derivative) else density


def by_sympy(integral: sp.Expr) -> sp.Expr | None:
    """What SymPy's own integration gives, if it soon finds one real formula that holds without conditions."""
    try:
        found = within(_SECONDS, integral.doit, None)
    except (ArithmeticError, NotImplementedError, TypeError, ValueError, RecursionError, sp.PolynomialError):
        return None
    unusable = (*_UNEVALUATED, sp.Piecewise, sp.meijerg, sp.exp_polar, sp.I, sp.nan, sp.zoo, sp.oo, -sp.oo)
    return None if found is None or found.has(*unusable) else found
