"""Choosing the route for each part of a declaration."""

from collections.abc import Sequence
from functools import singledispatch
from typing import TypeAlias

import sympy as sp

from ..deadline import attempt
from ..declarations.kinds import Declaration, Density, IndependentSum, Mixture, PointMass, Transform, variable_above
from ..inequalities import Ranges
from ..symbols import s
from .density_solution import DensitySolution, Trust
from .expansion import expand_in_kernels
from .exponent import exponent_terms
from .pieces import smooth_pieces
from .solution import MixtureSolution, PointSolution, Route, Solution, SumSolution
from .transform_solution import TransformSolution

Points: TypeAlias = Sequence[dict[str, float]]

_SECONDS = 5.0  # the last guard for the rules on one part, whose work is bounded by the counts in pieces.py


@singledispatch
def solve(declaration: Declaration, points: Points, trust: Trust) -> Solution:
    """Derive the tilted moment. `points` are sample parameter values, and a closed form is kept if `trust` says so.

    Each kind of declaration registers its rule below. It is no method, since declarations know nothing of integrals.
    """
    raise NotImplementedError(f"No rule is registered for a {type(declaration).__name__}.")


@solve.register
def _point_mass(declaration: PointMass, points: Points, trust: Trust) -> Solution:
    return PointSolution(declaration.location)


@solve.register
def _transform(declaration: Transform, points: Points, trust: Trust) -> Solution:
    return _solved_transform(declaration.laplace, trust.ranges)


def _solved_transform(laplace: sp.Expr, ranges: Ranges) -> Solution:
    terms = attempt("The search for a transform's recurrence", lambda: exponent_terms(laplace), None, _SECONDS)
    return TransformSolution(laplace, tuple(terms) if terms else None, ranges)


@solve.register
def _density(declaration: Density, points: Points, trust: Trust) -> Solution:
    x = variable_above(declaration.variable.name, declaration.lower)
    declared = declaration.substituted({declaration.variable: x})
    pieces, gaps = smooth_pieces(declared, points)
    terms = attempt("The search for a density's closed form", lambda: expand_in_kernels(pieces), None, _SECONDS)
    solution = DensitySolution(declared, tuple(pieces), tuple(gaps), tuple(terms) if terms else None, points, trust)
    return solution if not solution.terms or trust.agrees(solution) else solution.by_quadrature()


@solve.register
def _sum(declaration: IndependentSum, points: Points, trust: Trust) -> Solution:
    return SumSolution(solve(declaration.first, points, trust), solve(declaration.second, points, trust))


@solve.register
def _mixture(declaration: Mixture, points: Points, trust: Trust) -> Solution:
    return MixtureSolution(declaration.weights, tuple(solve(part, points, trust) for part in declaration.parts))


def rerouted(solution: Solution, route: Route, ranges: Ranges = ()) -> Solution | None:
    """The same law by the given route, or None if it has no such route."""
    if solution.route == route:
        return solution
    if route == "recurrence" and solution.route == "closed form":
        laplace = solution.at(sp.S.Zero, s)
        if laplace.has(sp.KroneckerDelta) or solution.has_gaps:
            return None
        return _solved_transform(laplace, ranges)
    forced = solution.by_quadrature()
    return forced if forced.route == route else None
