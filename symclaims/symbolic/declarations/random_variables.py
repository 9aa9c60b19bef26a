"""Turning a `sympy.stats` variable into a declaration."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import islice, permutations
from typing import Any

import sympy as sp

from ...errors import DeclarationError
from ..deadline import attempt, within
from ..functions import without_meijer
from ..integrals.pieces import linear_parts, switches
from ..symbols import s
from .kinds import (
    Declaration,
    Density,
    Hierarchy,
    IndependentSum,
    Mixture,
    PointMass,
    Product,
    Transform,
    exact,
    substituted,
    variable_above,
)
from .parameters import Bounds, collect, sample_points
from .unevaluated import without_sums

MassCheck = Callable[[Density, dict[sp.Symbol, float]], bool]

_SECONDS = 8.0  # for finding a support, which ordinarily takes a tenth of a second
_POINTS = 6  # sample values at which a support is tried


@dataclass(frozen=True)
class _Variable:
    """A random variable under a plain `symbol`. Its law may hold the symbols of other variables.

    It has a `density`; or finitely many `masses`; or a `transform`, which gives that of a multiple of it.
    """

    name: str
    symbol: sp.Symbol
    parameters: set[sp.Symbol]
    density: Density | None = None
    masses: dict[sp.Expr, sp.Expr] | None = None
    transform: Callable[[sp.Expr], sp.Expr | None] | None = None


def _unreadable(name: object) -> DeclarationError:
    return DeclarationError(f"The law of {name} cannot be read from sympy.stats. Declare its density instead.")


def declare_random(expr: Any, bounds: Bounds | None, has_mass_one: MassCheck) -> Declaration:
    """The law of a function of random variables, whose parameters may be functions of other such variables."""
    from sympy.stats.rv import RandomSymbol

    found = sorted(expr.atoms(RandomSymbol), key=str) if isinstance(expr, sp.Expr) else []
    if not found:
        raise DeclarationError(f"Expected a sympy.stats variable, such as Gamma('X', a, b), not {expr!r}.")
    found.sort(key=lambda variable: len(variable.atoms(RandomSymbol)))  # each comes after those that it holds
    hidden = {variable: sp.Dummy() for variable in found}
    holders = [expr, *(argument for variable in found for argument in _distribution(variable).args)]
    taken = {symbol.name for holder in holders for symbol in holder.xreplace(hidden).free_symbols}
    symbols: dict[Any, sp.Symbol] = {}
    variables = []
    for variable in found:
        name = _unused(variable.symbol.name, taken)
        taken.add(name)
        variables.append(_read(variable, name, symbols, bounds, has_mass_one))
        symbols[variable] = variables[-1].symbol
    return _law(expr.xreplace(symbols), variables, _unused("lambda", taken - {one.symbol.name for one in variables}))


def _unused(name: str, taken: set[str]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name


def _distribution(variable: Any) -> Any:
    from sympy.stats.compound_rv import CompoundDistribution

    distribution = getattr(variable.pspace, "distribution", None)
    if distribution is None:
        raise _unreadable(variable)
    return distribution.args[0] if isinstance(distribution, CompoundDistribution) else distribution


def _read(
    variable: Any, name: str, symbols: dict[Any, sp.Symbol], bounds: Bounds | None, has_mass_one: MassCheck
) -> _Variable:
    """One variable, where `symbols` stand for those that its parameters hold."""
    from sympy.stats.crv import ContinuousDistribution
    from sympy.stats.drv import DiscreteDistribution
    from sympy.stats.frv import SingleFiniteDistribution

    distribution = _distribution(variable)
    arguments = [argument.xreplace(symbols) for argument in distribution.args]
    parameters = set().union(*(argument.free_symbols for argument in arguments))
    # SymPy's formulas and checks are tried with a free parameter in the place of each random one.
    free = {
        argument: sp.Dummy(f"random{i}", real=True)
        for i, argument in enumerate(arguments)
        if argument.has(*symbols.values()) and isinstance(argument, sp.Expr) and not isinstance(argument, sp.Lambda)
    }
    restored = {symbol: argument for argument, symbol in free.items()}
    if arguments != list(distribution.args):
        distribution = distribution.func(*(free.get(argument, argument) for argument in arguments))
    if isinstance(distribution, ContinuousDistribution) and isinstance(distribution.set, sp.Interval):
        ends = within(_SECONDS, lambda: _support(variable, distribution, bounds, has_mass_one), None)
        if ends is None:
            raise DeclarationError(
                f"SymPy's density of {variable} could not be checked in {_SECONDS:g} s, since it is slow to evaluate. "
                "Declare the density in simpler functions, with from_density."
            )
        density = _density(variable, distribution, *ends).substituted(restored)
        symbol = variable_above(name, density.lower)
        return _Variable(str(variable), symbol, parameters, density.substituted({density.variable: symbol}))
    symbol = sp.Symbol(name, real=True)
    if isinstance(distribution, SingleFiniteDistribution) and isinstance(distribution.dict, dict | sp.Dict):
        pairs = ((exact(value, "A value"), exact(mass, "A probability")) for value, mass in distribution.dict.items())
        return _Variable(str(variable), symbol, parameters, masses=dict(substituted(tuple(pairs), restored)))
    if not isinstance(distribution, DiscreteDistribution):
        raise _unreadable(variable)

    def transform(scale: sp.Expr) -> sp.Expr | None:
        task = f"Finding the transform of {variable}"
        found = attempt(task, lambda: distribution._moment_generating_function(-s * scale), None, 5.0)
        return None if found is None else exact(found, f"The law of {variable}").xreplace(restored)

    return _Variable(str(variable), symbol, parameters, transform=transform)


def _behind(expr: sp.Expr, variables: Sequence[_Variable]) -> list[_Variable]:
    """The variables on which `expr` depends, itself or through their parameters."""
    needed = set(expr.free_symbols)
    for variable in reversed(variables):
        if variable.symbol in needed:
            needed |= variable.parameters
    return [variable for variable in variables if variable.symbol in needed]


def _independent_parts(expr: sp.Expr, operation: Any, variables: Sequence[_Variable]) -> list[sp.Expr]:
    """The terms or factors of `expr`, put together where they share a variable. A constant comes last."""
    groups: dict[frozenset[str], sp.Expr] = {}
    for part in operation.make_args(expr):
        names = frozenset(variable.name for variable in _behind(part, variables))
        for other in [other for other in groups if other & names or other == names]:
            names, part = names | other, operation(groups.pop(other), part)
        groups[names] = part
    return [groups[names] for names in sorted(groups, key=lambda names: (not names, sorted(names)))]


def _law(expr: sp.Expr, variables: Sequence[_Variable], rate_name: str) -> Declaration:
    """The law of `expr`, with any variables but these held fixed. `rate_name` is for the variable of a density."""
    variables = _behind(expr, variables)
    if not variables:
        return PointMass(exact(expr, "The shift"))
    if len(variables) == 1:
        return _single(variables[0], expr, rate_name)
    if len(terms := _independent_parts(expr, sp.Add, variables)) > 1:
        return reduce(IndependentSum, (_law(term, variables, rate_name) for term in terms))
    product = sp.expand_power_base(sp.expand_power_exp(sp.factor_terms(expr)))
    if len(factors := _independent_parts(product, sp.Mul, variables)) > 1:
        return reduce(Product, (_law(factor, variables, rate_name) for factor in factors))
    known = {variable.symbol for variable in variables}
    roots = [variable for variable in variables if not variable.parameters & known]
    first = min(roots, key=lambda variable: (variable.masses is None, variable.density is None))
    conditional = _law(expr, [variable for variable in variables if variable is not first], rate_name)
    if first.masses is not None:
        parts = (conditional.substituted({first.symbol: value}) for value in first.masses)
        return Mixture(tuple(first.masses.values()), tuple(parts))
    if first.density is None:
        raise DeclarationError(
            f"{first.name} is a count, and the claim rate can only be a multiple of a count, or a sum or product with "
            "one. Declare the law by its transform, with from_laplace."
        )
    return Hierarchy(conditional, first.density)


def _single(variable: _Variable, expr: sp.Expr, rate_name: str) -> Declaration:
    """The law of a function of one variable."""
    if variable.density is not None:
        x = sp.Symbol(rate_name, **{"positive" if variable.symbol.is_positive else "real": True})
        declared = replace(variable.density, rate=exact(expr, f"The law of {variable.name}"))
        return declared.substituted({variable.symbol: x})
    if variable.masses is not None:
        values = (exact(expr.xreplace({variable.symbol: value}), "A value") for value in variable.masses)
        return Mixture(tuple(variable.masses.values()), tuple(map(PointMass, values)))
    shift, multiple = expr.as_independent(variable.symbol, as_Add=True)
    scale = (multiple / variable.symbol).cancel()
    if variable.transform is None or scale.has(variable.symbol) or (laplace := variable.transform(scale)) is None:
        raise _unreadable(variable.name)
    return Transform(laplace) if shift == 0 else IndependentSum(Transform(laplace), PointMass(shift))


def _density(variable: Any, distribution: Any, lower: sp.Expr, upper: sp.Expr) -> Density:
    x = sp.Dummy("x", **{"positive" if lower.is_nonnegative else "real": True})
    pdf, lower, upper = (exact(part, f"The law of {variable}") for part in (distribution.pdf(x), lower, upper))
    return Density(x, without_meijer(without_sums(pdf, x, upper)), lower, upper, x)


def _support(
    variable: Any, distribution: Any, bounds: Bounds | None, has_mass_one: MassCheck
) -> tuple[sp.Expr, sp.Expr]:
    """The interval on which SymPy's density has the mass 1. The one that SymPy reports is not always it."""
    from sympy.stats.crv_types import ContinuousDistributionHandmade

    reported = distribution.set.start, distribution.set.end
    if isinstance(distribution, ContinuousDistributionHandmade):  # the user's own, which need only be proportional
        return reported
    points = _sample_values(distribution, bounds)

    def passes(ends: tuple[sp.Expr, sp.Expr]) -> int:
        density = _density(variable, distribution, *ends)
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
    return sorted(
        (root for root in found if not root.has(sp.I) and root.free_symbols <= distribution.free_symbols),
        key=sp.default_sort_key,
    )
