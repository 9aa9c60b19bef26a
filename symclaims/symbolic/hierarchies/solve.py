"""Choosing, for a product or a hierarchy, what is averaged over what."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import reduce
from itertools import permutations

import sympy as sp

from ...errors import DeclarationError
from ..deadline import attempt
from ..declarations.kinds import (
    Declaration,
    Density,
    Hierarchy,
    IndependentSum,
    Mixture,
    PointMass,
    Product,
    variable_above,
)
from ..integrals.density_solution import DensitySolution
from ..integrals.expansion import expand_in_kernels
from ..integrals.solution import Solution
from ..integrals.solve import Points, Trust, solve
from ..integrals.table import Kernel
from ..steps import Step, step
from .scales import rescaling
from .solution import HierarchySolution, ProductSolution


def _names(*parts: Declaration) -> set[str]:
    """The names of all symbols in the parts, bound or free."""

    def inside(item: object) -> set[str]:
        if isinstance(item, sp.Basic):
            return {symbol.name for symbol in item.atoms(sp.Symbol)}
        return set().union(*map(inside, item if isinstance(item, tuple) else vars(item).values()))

    return inside(parts)


def _unused(wishes: Sequence[str], taken: Collection[str]) -> str:
    return next(name for name in (*wishes, *(f"y_{i}" for i in range(len(taken) + 1))) if name not in taken)


def _renamed(latent: Density, taken: Collection[str]) -> sp.Symbol:
    """A symbol for the latent variable that has its sign, and whose name has no other meaning."""
    kept = {*taken, "lambda", *"kstnxzg"}  # the letters of a derivation
    name = _unused([latent.variable.name, "y", "v", "xi"], kept)
    return variable_above(name, latent.lower)


def _with_variable(points: Points, latent: Density) -> Points:
    """The sample points, each with a value of the latent variable inside its support."""

    def inside(point: dict[str, float]) -> float:
        ends = (end.xreplace({p: point[p.name] for p in end.free_symbols}) for end in (latent.lower, latent.upper))
        lower, upper = map(float, ends)
        start = lower if math.isfinite(lower) else min(upper - 2, 0.0)
        return start + 0.4 * min(upper - start, 3.0)

    return [point | {latent.variable.name: inside(point)} for point in points]


def _latent_solutions(latent: Density, points: Points, trust: Trust) -> tuple[DensitySolution, DensitySolution]:
    """The solutions of the latent density with its own rate, and with its variable for the rate."""
    own = solve(latent, points, trust)
    plain = own if latent.rate_is_variable else solve(replace(latent, rate=latent.variable), points, trust)
    assert isinstance(own, DensitySolution) and isinstance(plain, DensitySolution)
    return own, plain


def _as_product(declaration: Hierarchy) -> Declaration:
    """The hierarchy as a product, if its latent variable is only a scale."""
    latent, conditional = declaration.latent, declaration.conditional
    y = latent.variable
    if isinstance(conditional, Hierarchy):
        conditional = _as_product(conditional)
    if isinstance(conditional, Product):
        for free, holding in permutations((conditional.first, conditional.second)):
            if y not in free.free_symbols and isinstance(rest := _as_product(Hierarchy(holding, latent)), Product):
                return Product(free, rest)
    x = sp.Symbol(_unused(["lambda", "x"], _names(declaration)), positive=True)
    found = attempt("The search for a random scale", lambda: rescaling(conditional, y, x), None)
    return declaration if found is None else Product(found.unit, replace(latent, rate=found.factor))


@solve.register
def _hierarchy(declaration: Hierarchy, points: Points, trust: Trust) -> Solution:
    if isinstance(simpler := _as_product(declaration), Product):
        return solve(simpler, points, trust)
    taken = {*(points[0] if points else ()), *(_names(declaration.conditional) - {declaration.latent.variable.name})}
    y = _renamed(declaration.latent, taken)
    declaration = declaration.substituted({declaration.latent.variable: y})
    latent = replace(declaration.latent, rate=y if y.is_positive else sp.exp(y))
    inner_points = _with_variable(points, latent)
    inner = solve(declaration.conditional, inner_points, trust)
    return HierarchySolution(inner, *_latent_solutions(latent, points, trust), next(iter(inner_points), {}))


def _factors(declaration: Declaration) -> list[Declaration]:
    """The independent factors of a rate. A shifted density becomes a density, over which a product can average."""
    if isinstance(declaration, Hierarchy):
        declaration = _as_product(declaration)
    if isinstance(declaration, Product):
        return [*_factors(declaration.first), *_factors(declaration.second)]
    if isinstance(declaration, IndependentSum):
        for part, shift in permutations((declaration.first, declaration.second)):
            if isinstance(part, Density) and isinstance(shift, PointMass):
                return [replace(part, rate=part.rate + shift.location)]
    return [declaration]


def _gamma_kernels(part: Declaration, power: int = 1) -> list[Kernel]:
    """The gamma kernels that make up the density of the rate to the `power` 1 or -1; none if others are needed."""
    if not isinstance(part, Density) or (part.lower, part.upper) != (0, sp.oo):
        return []
    x, law = part.variable, replace(part, rate=part.rate**power)
    if not (law.rate * x).has(x):
        law = replace(law, density=law.density.xreplace({x: 1 / x}) / x**2, rate=law.rate.xreplace({x: 1 / x}))
    terms = attempt("The search for a density's closed form", lambda: expand_in_kernels([law]), None) or []
    return [term.kernel for term in terms] if all(term.is_gamma for term in terms) else []


def _without_ratio(factors: list[Declaration]) -> tuple[list[Declaration], tuple[Step, ...]]:
    """Three or more factors, with a ratio of two gamma variables as one density. That saves an inner integral."""
    for i, j in permutations(reversed(range(len(factors))), 2) if len(factors) > 2 else ():
        above, below = _gamma_kernels(factors[i]), _gamma_kernels(factors[j], -1)
        if len(above) == len(below) == 1:
            (top,), (bottom,), y = above, below, sp.Dummy("y", positive=True)
            density = y ** (top.a - 1) * (1 + y) ** (-top.a - bottom.a) / sp.beta(top.a, bottom.a)
            ratio = Density(y, density, sp.S.Zero, sp.oo, y * bottom.b / top.b)
            remark = step(
                *("Two further factors make a ratio of gamma variables with the shapes ", top.a, " and ", bottom.a),
                ". Up to a scale, such a ratio has the beta law of the second kind.",
            )
            return [*(part for n, part in enumerate(factors) if n not in (i, j)), ratio], (remark,)
    return factors, ()


def _cost_inside(part: Declaration) -> int:
    """How ill a factor suits the inside of an average. One without a density cannot be the outside."""
    if not isinstance(part, Density):
        return 0
    if _gamma_kernels(part):
        return 1
    is_smooth = part.rate_is_variable and (part.lower, part.upper) == (0, sp.oo)
    return 2 if is_smooth else 3


@solve.register
def _product(declaration: Product, points: Points, trust: Trust) -> Solution:
    factors = _factors(declaration)
    for i, factor in enumerate(factors):
        others = reduce(Product, factors[:i] + factors[i + 1 :])
        if isinstance(factor, PointMass):
            return solve(factor if factor.location == 0 else others.scaled(factor.location), points, trust)
        if isinstance(factor, Mixture):
            return solve(replace(factor, parts=tuple(Product(others, part) for part in factor.parts)), points, trust)
    factors, remarks = _without_ratio(factors)
    *inside, latent = sorted(factors, key=_cost_inside)
    if not isinstance(latent, Density):
        raise DeclarationError(
            "A product needs one factor that is declared by a density, or that takes finitely many values. These are "
            "transforms, sums or hierarchies. Declare one of them by its density."
        )
    y = _renamed(latent, {*(points[0] if points else ()), *_names(*inside)})
    latent = latent.substituted({latent.variable: y})
    inner = solve(reduce(Product, inside), points, trust)
    point = next(iter(_with_variable(points, latent)), {})
    return ProductSolution(inner, *_latent_solutions(latent, points, trust), point, remarks)
