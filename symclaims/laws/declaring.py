"""From what a user passes to a declaration and its parameters."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from ..errors import DeclarationError
from ..moments.validate import has_mass_one
from ..symbolic import symbols
from ..symbolic.declarations.kinds import Declaration, Density, Hierarchy, exact, substituted
from ..symbolic.declarations.parameters import Parameter, collect, sample_points
from ..symbolic.declarations.unevaluated import without_sums
from ..symbolic.functions import without_meijer
from ..symbolic.hierarchies.inner_integrals import averaged_transform, density_with_integral, plain_transform
from .files import LawFile


@dataclass(frozen=True)
class Part:
    """A declaration, with the ranges already known for its parameters."""

    name: str
    declaration: Declaration
    ranges: tuple[Parameter, ...] = ()


def _check_variable(variable: Any, exprs: Sequence[sp.Expr]) -> None:
    if not isinstance(variable, sp.Symbol):
        raise DeclarationError(f"The variable must be a SymPy Symbol, not {variable!r}.")
    if any(symbol.name == variable.name and symbol != variable for expr in exprs for symbol in expr.free_symbols):
        raise DeclarationError(
            f"Two different symbols are called {variable}. Create it once, with one set of assumptions."
        )


def density(variable: Any, formula: Any, support: Any, rate: Any) -> Declaration:
    if isinstance(support, sp.Interval):
        support = support.start, support.end
    if isinstance(support, str) or not isinstance(support, Sequence | sp.Tuple) or len(support) != 2:
        raise DeclarationError(f"The support must be a pair (lower, upper), not {support!r}.")
    formula, (lower, upper) = exact(formula, "The density"), (exact(end, "An end of the support") for end in support)
    _check_variable(variable, [formula, lower, upper])
    rate = variable if rate is None else exact(rate, "The rate")
    _check_variable(variable, [rate])
    if formula.is_zero:
        raise DeclarationError("The density is zero everywhere. Check the formula.")
    if lower.has(variable) or upper.has(variable):
        raise DeclarationError(f"The support cannot depend on the variable {variable}. Use numbers or parameters.")
    if not rate.has(variable):
        raise DeclarationError(f"The rate {rate} does not depend on {variable}. Use Law.point_mass for a constant.")
    if lower.is_extended_negative and rate == variable:
        raise DeclarationError(
            f"The support starts at {lower}, and a claim rate cannot be negative. Start it at 0, or give the rate as "
            f"a function of {variable}."
        )
    if lower.is_extended_negative and variable.is_nonnegative:
        raise DeclarationError(f"The support starts at {lower}, but {variable} is assumed positive. Declare it real.")
    declared = Density(variable, without_meijer(without_sums(formula, variable, upper)), lower, upper, rate)
    return density_with_integral(declared) if formula.has(sp.Integral) else declared


def _latent(variable: sp.Symbol, formula: sp.Expr, support: Sequence[sp.Expr]) -> Density:
    """The law of a variable on which a claim rate depends. It may be negative."""
    declared = density(variable, formula, support, sp.exp(variable))
    if not isinstance(declared, Density):
        raise DeclarationError(f"The density of {variable} holds an integral. Make its variable a random one too.")
    return replace(declared, rate=variable)


def transform(variable: Any, formula: Any) -> Declaration:
    formula = exact(formula, "The transform")
    _check_variable(variable, [formula])
    if not formula.has(variable):
        raise DeclarationError(f"The transform {formula} does not depend on {variable}. Check the variable.")
    laplace = formula.xreplace({variable: symbols.s})
    if (hierarchy := averaged_transform(laplace)) is None:
        return plain_transform(laplace)
    parameters = collect(hierarchy.latent.free_symbols)
    points = ({p.symbol: point[p.name] for p in parameters} for point in sample_points(parameters))
    if not any(has_mass_one(hierarchy.latent, point) for point in points):
        raise DeclarationError("The transform is not 1 at 0. Put the normalising constant in its integral.")
    return hierarchy


def from_file(file: LawFile) -> Declaration:
    """The declaration in a file with a density or a transform. Its random variables are drawn in their order."""
    if file.kind == "laplace":
        declared = transform(file.variable, file.formula)
    else:
        declared = density(file.variable, file.formula, file.support, file.rate)
    for table in reversed(file.random):
        declared = Hierarchy(declared, _latent(table.variable, table.density, table.support))
    return declared


def quantity(value: Any, what: str, upper: sp.Expr = sp.oo) -> tuple[sp.Expr, tuple[Parameter, ...]]:
    """A shift or a weight, with its range if it is a new parameter. Text is the name of one."""
    if isinstance(value, str):
        if not value.isidentifier():
            raise DeclarationError(f"{what} must be a number, a SymPy expression or a parameter's name, not {value!r}.")
        value = sp.Symbol(value, nonnegative=True)
    expr = exact(value, what)
    if not expr.is_Symbol:
        return expr, ()
    return expr, (Parameter(expr, sp.S.Zero, upper, bool(expr.is_positive), upper == sp.oo),)


def unused(name: str, parts: Sequence[Part]) -> str:
    """`name`, numbered if one of `parts` has a parameter of that name."""
    taken = {parameter.name for part in parts for parameter in part.ranges}
    return next(new for new in (name, *(f"{name}_{i}" for i in range(2, len(taken) + 3))) if new not in taken)


def kept_apart(parts: Sequence[Part]) -> list[Part]:
    """The parts, with a parameter's name numbered by its part where several parts use it."""
    uses = Counter(parameter.name for part in parts for parameter in part.ranges)
    renamed: list[Part] = []
    for position, part in enumerate(parts, 1):
        mapping = {
            p.symbol: sp.Symbol(unused(f"{p.name}_{position}", [*parts, *renamed]), **p.symbol.assumptions0)
            for p in part.ranges
            if uses[p.name] > 1
        }
        ranges = substituted(part.ranges, mapping)
        renamed.append(replace(part, declaration=part.declaration.substituted(mapping), ranges=ranges))
    return renamed


def mixture_weights(given: Any, parts: Sequence[Part]) -> tuple[tuple[sp.Expr, ...], tuple[Parameter, ...]]:
    """Without `given`, each new parameter is its part's share of what the earlier parts leave."""
    count = len(parts)
    if given is None:
        names = ["weight"] if count == 2 else [f"weight{i}" for i in range(1, count)]
        shares = [quantity(unused(name, parts), "A weight", sp.S.One) for name in names]
        weights = [share * sp.Mul(*(1 - earlier for earlier, _ in shares[:i])) for i, (share, _) in enumerate(shares)]
        return (*weights, sp.Mul(*(1 - share for share, _ in shares))), tuple(p for _, (p,) in shares)
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) not in (count - 1, count):
        raise DeclarationError(
            f"A mixture of {count} laws needs a list of {count} weights, or of the first {count - 1}."
        )
    found = [quantity(weight, "A weight", sp.S.One) for weight in given]
    weights = [weight for weight, _ in found]
    if len(weights) < count:
        weights.append(1 - sp.Add(*weights))
    return tuple(weights), tuple(parameter for _, ranges in found for parameter in ranges)
