"""Turning a `sympy.stats` variable into a declaration."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial, reduce
from itertools import islice, permutations
from typing import Any

import sympy as sp

from ...errors import DeclarationError
from ..deadline import attempt
from ..integrals.pieces import linear_parts, switches
from ..symbols import s
from .kinds import Declaration, Density, IndependentSum, Mixture, PointMass, Transform, exact
from .parameters import Bounds, collect, sample_points

MassCheck = Callable[[Density, dict[sp.Symbol, float]], bool]

_POINTS = 6  # sample values at which a support is tried


def declare_random(expr: Any, bounds: Bounds | None, has_mass_one: MassCheck) -> Declaration:
    """The law of a function of one random variable, or of a sum of functions of independent ones."""
    from sympy.stats.rv import random_symbols

    variables = sorted(random_symbols(expr), key=str) if isinstance(expr, sp.Expr) else []
    if not variables:
        raise DeclarationError(f"Expected a sympy.stats variable, such as Gamma('X', a, b), not {expr!r}.")
    if len(variables) == 1:
        return _single(variables[0], expr, bounds, has_mass_one)
    stand_ins = {variable: sp.Dummy() for variable in variables}
    rest, parts = expr.xreplace(stand_ins), []
    for variable, stand_in in stand_ins.items():
        rest, part = rest.as_independent(stand_in, as_Add=True)
        if part.free_symbols & set(stand_ins.values()) != {stand_in}:
            raise DeclarationError(f"{expr} is not a sum with one random variable a term. Declare its density instead.")
        parts.append(_single(variable, part.xreplace({stand_in: variable}), bounds, has_mass_one))
    return reduce(IndependentSum, parts if rest == 0 else [*parts, PointMass(exact(rest, "The shift"))])


def _single(variable: Any, expr: sp.Expr, bounds: Bounds | None, has_mass_one: MassCheck) -> Declaration:
    from sympy.stats.rv import random_symbols

    distribution = getattr(variable.pspace, "distribution", None)
    refusal = DeclarationError(f"The law of {variable} cannot be read from sympy.stats. Declare its density instead.")
    if distribution is None or random_symbols(distribution):
        raise refusal
    if variable.pspace.is_Finite:
        if not isinstance(masses := distribution.dict, dict | sp.Dict):
            raise refusal
        return Mixture(
            tuple(exact(weight, "A probability") for weight in masses.values()),
            tuple(PointMass(exact(expr.xreplace({variable: value}), "A value")) for value in masses),
        )
    if variable.pspace.is_Continuous and isinstance(distribution.set, sp.Interval):
        return _density(variable, expr, *_support(variable, bounds, has_mass_one))
    scale = (expr / variable).cancel()
    if variable.pspace.is_Discrete and not random_symbols(scale):
        generating = attempt(
            f"Finding the transform of {variable}",
            lambda: distribution._moment_generating_function(-s * scale),
            None,
            5.0,
        )
        if generating is not None:
            return Transform(exact(generating, f"The law of {variable}"))
    raise refusal


def _density(variable: Any, rate: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> Density:
    distribution = variable.pspace.distribution
    name = "lambda" if "lambda" not in map(str, distribution.free_symbols) else "lambda_"
    x = sp.Symbol(name, positive=True) if lower.is_nonnegative else sp.Symbol(name, real=True)
    parts = (distribution.pdf(x), lower, upper, rate.xreplace({variable: x}))
    return Density(x, *(exact(part, f"The law of {variable}") for part in parts))


def _support(variable: Any, bounds: Bounds | None, has_mass_one: MassCheck) -> tuple[sp.Expr, sp.Expr]:
    """The interval on which SymPy's density has the mass 1. The one that SymPy reports is not always it."""
    from sympy.stats.crv_types import ContinuousDistributionHandmade

    distribution = variable.pspace.distribution
    reported = distribution.set.start, distribution.set.end
    if isinstance(distribution, ContinuousDistributionHandmade):  # the user's own, which need only be proportional
        return reported
    points = _sample_values(distribution, bounds)

    def passes(ends: tuple[sp.Expr, sp.Expr]) -> int:
        density = _density(variable, variable, *ends)
        return sum(has_mass_one(density, point) for point in points)

    def candidates() -> Iterator[tuple[sp.Expr, sp.Expr]]:
        yield reported
        for lower, upper in permutations(dict.fromkeys([*_breaks(distribution), *reported]), 2):
            if (lower, upper) != reported and (lower >= upper) != sp.true:
                yield lower, upper

    counts = {}
    for ends in candidates():
        counts[ends] = passes(ends)
        if counts[ends] == len(points):
            return ends
    if not any(counts.values()):
        raise DeclarationError(
            f"SymPy's density of {variable} was not found to have the mass 1, on the support ({reported[0]}, "
            f"{reported[1]}) that SymPy reports or on any other. Declare the density and its support with from_density."
        )
    return max(counts, key=counts.__getitem__)


def _sample_values(distribution: Any, bounds: Bounds | None) -> list[dict[sp.Symbol, float]]:
    """Values of the distribution's parameters that are within their bounds, and that SymPy accepts."""
    symbols = {symbol.name: symbol for symbol in sorted(distribution.free_symbols, key=str)}
    own = {}
    for name, ends in bounds.items() if isinstance(bounds, Mapping) else ():
        if str(name) in symbols and isinstance(ends, tuple | list):
            # A bound that is a parameter of another variable does not bind here.
            own[name] = [None if isinstance(e, str | sp.Symbol) and str(e) not in symbols else e for e in ends]

    def accepted(point: dict[sp.Symbol, float]) -> bool:
        numbers = {symbol: sp.Rational(value) for symbol, value in point.items()}
        try:
            distribution.check(*(argument.xreplace(numbers) for argument in distribution.args))
        except (TypeError, ValueError):
            return False
        return True

    points = sample_points(collect(symbols.values(), own), 200)
    return list(islice(filter(accepted, ({symbols[n]: v for n, v in point.items()} for point in points)), _POINTS))


def _breaks(distribution: Any) -> list[sp.Expr]:
    """Where a formula may end: the zeros of the density's bases and logarithms, and the kinks of SymPy's cdf."""
    x = sp.Dummy("x", positive=True)
    bases = {call.args[0] for call in distribution.pdf(x).atoms(sp.Pow, sp.log)}
    if (cdf := distribution._cdf(x)) is not None:
        bases |= switches(cdf)
    found = set()
    for base in (base for base in bases if base.has(x)):
        if line := linear_parts(base, x):
            found.add(sp.cancel(-line[0] / line[1]))
        else:
            with suppress(NotImplementedError):
                found.update(attempt("Finding the ends of a support", partial(sp.solve, base, x), []))
    return sorted((root for root in found if not root.has(sp.I)), key=sp.default_sort_key)
