"""Choosing the route for each part of a declaration."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import sympy as sp

from ..deadline import within
from ..declarations.kinds import Declaration, Density, IndependentSum, Mixture, PointMass, Transform, substituted
from ..symbols import s
from .density_solution import DensitySolution
from .expansion import expand_in_kernels
from .exponent import exponent_terms
from .pieces import smooth_pieces
from .solution import MixtureSolution, PointSolution, Route, Solution, SumSolution
from .transform_solution import TransformSolution

_SECONDS = 5.0  # for the rules on one part; past it the part goes by a numeric route


def solve(
    declaration: Declaration, points: Sequence[dict[str, float]], trust: Callable[[DensitySolution], bool]
) -> Solution:
    """Derive the tilted moment. `points` are sample parameter values, and a closed form is kept if `trust` says so."""
    if isinstance(declaration, PointMass):
        return PointSolution(declaration.location)
    if isinstance(declaration, Transform):
        slopes = within(_SECONDS, lambda: exponent_terms(declaration.laplace), None)
        return TransformSolution(declaration.laplace, tuple(slopes) if slopes else None)
    if isinstance(declaration, Density):
        return _solve_density(declaration, points, trust)
    if isinstance(declaration, IndependentSum):
        return SumSolution(solve(declaration.first, points, trust), solve(declaration.second, points, trust))
    assert isinstance(declaration, Mixture)
    return MixtureSolution(declaration.weights, tuple(solve(part, points, trust) for part in declaration.parts))


def _solve_density(
    declared: Density, points: Sequence[dict[str, float]], trust: Callable[[DensitySolution], bool]
) -> DensitySolution:
    sign = "positive" if declared.lower.is_nonnegative else "real"
    declared = substituted(declared, {declared.variable: sp.Symbol(declared.variable.name, **{sign: True})})
    pieces, gaps = smooth_pieces(declared, points)
    terms = within(_SECONDS, lambda: expand_in_kernels(pieces), None)
    solution = DensitySolution(declared, tuple(pieces), tuple(gaps), tuple(terms) if terms else None, points)
    return solution if solution.terms and trust(solution) else replace(solution, terms=None)


def rerouted(solution: Solution, route: Route) -> Solution | None:
    """The same law by the given route, or None if it has no such route."""
    if solution.route == route:
        return solution
    if route == "recurrence" and solution.route == "closed form":
        laplace = solution.at(sp.S.Zero, s)
        return None if laplace.has(sp.KroneckerDelta) or _has_gaps(solution) else solve(Transform(laplace), [], bool)
    forced = _without_rules(solution)
    return forced if forced.route == route else None


def _parts(solution: Solution) -> tuple[Solution, ...]:
    if isinstance(solution, SumSolution):
        return solution.first, solution.second
    return solution.parts if isinstance(solution, MixtureSolution) else ()


def _has_gaps(solution: Solution) -> bool:
    """Whether the closed form holds on only part of the parameters' range."""
    own = isinstance(solution, DensitySolution) and not all(gap.is_positive for gap in solution.gaps)
    return own or any(map(_has_gaps, _parts(solution)))


def _without_rules(solution: Solution) -> Solution:
    parts = tuple(map(_without_rules, _parts(solution)))
    if isinstance(solution, SumSolution):
        return SumSolution(*parts)
    if isinstance(solution, MixtureSolution):
        return replace(solution, parts=parts)
    return replace(solution, terms=None) if isinstance(solution, DensitySolution) else solution
