"""Estimators that have a closed form, for policies with one unit of time each."""

from collections.abc import Sequence

import sympy as sp

from ..deadline import attempt
from ..declarations.parameters import Parameter, sample_points
from ..symbols import k, reserved, t
from ..tidy import tidy

# The claim rate's first cumulants, as the counts estimate them.
SAMPLE = (reserved("kbar", positive=True), reserved("vhat", positive=True), reserved("chat", positive=True))
_SIMPLE = 60  # operations in the equations; solving more takes long, and gives nothing readable
_HIGHEST_DEGREE = 6  # of the equations together, beyond linear; the roots of more are no use to a reader
_SECONDS = 20.0  # the last guard, for equations within those counts


def _solve(equations: list[sp.Expr], symbols: list[sp.Symbol]) -> list[dict[sp.Symbol, sp.Expr]]:
    """A symbol that only one equation holds is solved for last; SymPy would lose it."""
    for symbol in symbols if len(symbols) > 1 else []:
        if len(own := [equation for equation in equations if equation.has(symbol)]) == 1:
            rest = _solve([e for e in equations if e not in own], [s for s in symbols if s != symbol])
            return [known | last for known in rest for last in _solve([own[0].xreplace(known)], [symbol])]
    return sp.solve(equations, symbols, dict=True, simplify=False, check=False, cubics=False, quartics=False)


def _solution(equations: list[sp.Expr], parameters: Sequence[Parameter], truth: list[sp.Expr]) -> list[sp.Expr] | None:
    """The solution that gives back a sample point, where the statistics have the values `truth`."""
    symbols = [parameter.symbol for parameter in parameters]
    functions = sp.Tuple(*equations).atoms(sp.Function, sp.Integral, sp.Limit, sp.Sum)
    if sp.count_ops(equations) > _SIMPLE or not all(isinstance(call, sp.exp) for call in functions):
        return None
    is_rational = all(equation.is_rational_function(*symbols) for equation in equations)
    if (len(symbols) > 2 and not is_rational) or _degree(equations, symbols) > _HIGHEST_DEGREE:
        return None
    try:
        found: list[dict[sp.Symbol, sp.Expr]] = attempt(
            "Solving for the estimators", lambda: _solve(equations, symbols), [], _SECONDS
        )
    except (NotImplementedError, TypeError, ValueError, sp.PolynomialError):
        return None
    # Moments may be finite only for larger values, so each sample point is also tried further up its half-lines.
    tried = [
        {p.symbol: sp.Float(point[p.name] + (offset if p.upper == sp.oo else 0)) for p in parameters}
        for offset in (0, 4)
        for point in sample_points(parameters, 10)
    ]
    for candidate in (c for c in found if c.keys() == set(symbols) and sp.count_ops(list(c.values())) < _SIMPLE):
        points = [(at, dict(zip(SAMPLE, (value.xreplace(at) for value in truth), strict=False))) for at in tried]
        points = [(at, sample) for at, sample in points if all(value.is_positive for value in sample.values())]
        if points and all(
            abs(sp.N(candidate[s].xreplace(sample) - at[s])) < 1e-6 for at, sample in points for s in symbols
        ):
            return [tidy(candidate[symbol]) for symbol in symbols]
    return None


def _degree(equations: list[sp.Expr], symbols: list[sp.Symbol]) -> int:
    numerators = [sp.numer(sp.together(equation)) for equation in equations if equation.is_rational_function(*symbols)]
    return sum(sp.Poly(numerator, *symbols).total_degree() - 1 for numerator in numerators)


def moment_estimators(cumulants: Sequence[sp.Expr], parameters: Sequence[Parameter]) -> list[sp.Expr] | None:
    """The parameters in terms of `SAMPLE`, from matching the claim rate's first cumulants; None if none is found."""
    if not 1 <= len(parameters) <= len(cumulants):
        return None
    truth = list(cumulants[: len(parameters)])
    return _solution([value - statistic for value, statistic in zip(truth, SAMPLE, strict=False)], parameters, truth)


def likelihood_estimator(score: sp.Expr, mean: sp.Expr, parameter: Parameter) -> list[sp.Expr] | None:
    """For one parameter whose score is linear in k, the likelihood equation holds the data only through their mean."""
    score = score.subs(t, 1)
    if score.has(sp.Integral, sp.Derivative, sp.Sum) or not score.is_polynomial(k) or sp.degree(score, k) != 1:
        return None
    return _solution([sp.numer(sp.together(score.xreplace({k: SAMPLE[0]})))], [parameter], [mean])
