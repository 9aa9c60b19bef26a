"""The EM step for a density of the claim rate, with the rates as the missing data.

It has a form where the log density is a sum of terms that are each a function of the parameters times a function of
the variable. The E-step then needs only the posterior means of the latter.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from ..declarations.parameters import Parameter
from ..integrals.density_solution import DensitySolution
from ..integrals.pieces import KINKS
from ..symbols import reserved
from ..tidy import tidy
from .equations import Solved, solve, trial_points, values_at

_MOST_STATISTICS = 3
_AGREEMENT = 1e-9  # in a log density; far above rounding


@dataclass(frozen=True)
class EmStep:
    """The M-step maximises `objective`, in which each of `averages` is the mean posterior value of its statistic."""

    statistics: tuple[sp.Expr, ...]
    averages: tuple[sp.Symbol, ...]
    objective: sp.Expr
    solved: Solved | None


def _separated(log_density: sp.Expr, x: sp.Symbol) -> dict[sp.Expr, sp.Expr] | None:
    """The coefficient of each function of x, where it holds a parameter; None if a term does not separate."""
    found: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(log_density, power_exp=False, force=True)):
        coefficient, statistic = term.as_independent(x, as_Add=False)
        if statistic.free_symbols - {x}:
            return None
        if coefficient.free_symbols:
            found[statistic] = found.get(statistic, 0) + coefficient
    return found


def _expected(objective: sp.Expr, averages: Sequence[sp.Symbol], symbols: Sequence[sp.Symbol]) -> list[sp.Expr] | None:
    """The averages at which the parameters are a stationary point; they are the statistics' prior means."""
    slopes = sp.Matrix([objective.diff(symbol) for symbol in symbols])
    if slopes.has(sp.Derivative, sp.Subs, sp.meijerg):
        return None
    system, constant = slopes.jacobian(averages), slopes.xreplace(dict.fromkeys(averages, sp.S.Zero))
    if (determinant := tidy(system.det(method="berkowitz"))) == 0:
        return None
    return [tidy(-value / determinant) for value in system.adjugate() * constant]


def _is_log_density(candidate: sp.Expr, solution: DensitySolution, parameters: Sequence[Parameter]) -> bool:
    """Whether the two differ by a term that is the same at several values of the parameters."""
    declared = solution.declared
    lower = max(declared.lower, min(declared.upper - 1, -1))
    inside = {declared.variable: float(lower + min(declared.upper - lower, 1) * 0.6)}
    points = [point | inside for point in trial_points(parameters, solution.exists(sp.S.Zero))[:3]]
    gaps = [gap for (gap,) in values_at([candidate - sp.log(declared.density / solution.mass)], points)]
    return len(gaps) > 1 and all(abs(gap - gaps[0]) < _AGREEMENT for gap in gaps)


def em_step(solution: DensitySolution, parameters: Sequence[Parameter]) -> EmStep | None:
    """The step, or None if the density is not of that kind or the parameters move its support or its claim rate."""
    declared, x = solution.declared, solution.declared.variable
    moving = sp.Tuple(declared.lower, declared.upper, declared.rate).free_symbols - {x}
    if moving or solution.mass.has(sp.Integral, sp.Sum) or declared.density.has(sp.Integral, *KINKS):
        return None
    constant, varying = (declared.density / solution.mass).as_independent(x, as_Add=False)
    if not (terms := _separated(sp.expand_log(sp.log(varying), force=True), x)):
        return None
    rest = sp.expand_log(sp.log(constant), force=all(f.is_positive or not f.is_Add for f in sp.Mul.make_args(constant)))
    rest = sp.Add(*(term for term in sp.Add.make_args(rest + terms.pop(sp.S.One, 0)) if term.free_symbols))
    statistics = sorted(terms, key=lambda f: (f.has(sp.log), sp.count_ops(f), str(f)))
    if not 0 < len(statistics) <= _MOST_STATISTICS:
        return None
    names = ["Wbar"] if len(statistics) == 1 else [f"Wbar_{i + 1}" for i in range(len(statistics))]
    averages = [
        reserved(name, **{"positive" if f.is_positive else "real": True})
        for name, f in zip(names, statistics, strict=True)
    ]
    objective = rest + sp.Add(*(tidy(terms[f]) * average for f, average in zip(statistics, averages, strict=True)))
    if not _is_log_density(objective.xreplace(dict(zip(averages, statistics, strict=True))), solution, parameters):
        return None
    solved = None
    symbols = [parameter.interior for parameter in parameters]
    if len(statistics) == len(symbols) and (expected := _expected(objective, averages, symbols)):
        solved = solve(expected, averages, trial_points(parameters))
    return EmStep(tuple(statistics), tuple(averages), objective, solved)
