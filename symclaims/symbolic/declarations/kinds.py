"""What a user can declare: three kinds of mixing law, and four ways to combine them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef

from ...errors import DeclarationError
from ..symbols import s

Show: TypeAlias = Callable[[sp.Expr], str]


@dataclass(frozen=True)
class Declaration(ABC):
    """How a claim rate is distributed, as the user stated it.

    A kind is a frozen dataclass whose fields hold SymPy expressions, other declarations, or tuples of these. Saved fits
    and pickles hold its class's name and its fields in their order, so neither may change.
    """

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        """The parameters that it holds."""
        return _symbols_in(tuple(getattr(self, field.name) for field in fields(self)))

    @property
    def rate_is_variable(self) -> bool:
        """False if the claim rate is a function of a declared variable, and not that variable itself."""
        return True

    @property
    def declared_variable(self) -> sp.Symbol | None:
        """The user's own symbol for the random variable, if there is one."""
        return None

    def substituted(self, mapping: Mapping[sp.Symbol, sp.Expr]) -> Self:
        """The same declaration with these symbols replaced."""
        return substituted(self, mapping)

    @abstractmethod
    def scaled(self, factor: sp.Expr) -> "Declaration":
        """The declaration of `factor` times the claim rate."""

    @abstractmethod
    def described(self, show: Show) -> list[str]:
        """Lines of plain text that state it. `show` prints a formula."""


@dataclass(frozen=True)
class PointMass(Declaration):
    """The claim rate is `location` for every policy."""

    location: sp.Expr

    def scaled(self, factor: sp.Expr) -> "PointMass":
        return PointMass(factor * self.location)

    def described(self, show: Show) -> list[str]:
        return [f"The claim rate is the constant {show(self.location)}."]


@dataclass(frozen=True)
class Density(Declaration):
    """`variable` has a density proportional to `density` on (lower, upper), and the claim rate is `rate`."""

    variable: sp.Symbol
    density: sp.Expr
    lower: sp.Expr
    upper: sp.Expr
    rate: sp.Expr

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return super().free_symbols - {self.variable}

    @property
    def rate_is_variable(self) -> bool:
        return self.rate == self.variable

    @property
    def declared_variable(self) -> sp.Symbol:
        return self.variable

    def scaled(self, factor: sp.Expr) -> "Density":
        return replace(self, rate=factor * self.rate)

    def described(self, show: Show) -> list[str]:
        x = show(self.variable)
        subject = f"The claim rate {x}" if self.rate_is_variable else f"The claim rate is {show(self.rate)}, where {x}"
        support = f"({show(self.lower)}, {show(self.upper)})"
        return [f"{subject} has on {support} a density proportional to", *_indented([show(self.density)])]


@dataclass(frozen=True)
class Transform(Declaration):
    """`laplace` is E[exp(-sΛ)], in the engine's symbol s."""

    laplace: sp.Expr

    def scaled(self, factor: sp.Expr) -> "Transform":
        return Transform(self.laplace.xreplace({s: factor * s}))

    def described(self, show: Show) -> list[str]:
        return ["The claim rate has the Laplace transform", *_indented([f"E[exp(-s rate)] = {show(self.laplace)}"])]


@dataclass(frozen=True)
class IndependentSum(Declaration):
    """The sum of two independent claim rates."""

    first: Declaration
    second: Declaration

    def scaled(self, factor: sp.Expr) -> "IndependentSum":
        return IndependentSum(self.first.scaled(factor), self.second.scaled(factor))

    def described(self, show: Show) -> list[str]:
        parts = [*self.first.described(show), *self.second.described(show)]
        return ["The claim rate is the sum of two independent rates:", *_indented(parts)]


@dataclass(frozen=True)
class Mixture(Declaration):
    """A share `weights[j]` of the policies has its claim rate from `parts[j]`."""

    weights: tuple[sp.Expr, ...]
    parts: tuple[Declaration, ...]

    def scaled(self, factor: sp.Expr) -> "Mixture":
        return Mixture(self.weights, tuple(part.scaled(factor) for part in self.parts))

    def described(self, show: Show) -> list[str]:
        lines = []
        for weight, part in zip(self.weights, self.parts, strict=True):
            lines += [f"With probability {show(weight)}:", *_indented(part.described(show))]
        return lines


@dataclass(frozen=True)
class Product(Declaration):
    """The product of two independent claim rates."""

    first: Declaration
    second: Declaration

    def scaled(self, factor: sp.Expr) -> "Product":
        return Product(self.first, self.second.scaled(factor))

    def described(self, show: Show) -> list[str]:
        lines = ["The claim rate is the product of two independent rates."]
        for name, part in (("The first:", self.first), ("The second:", self.second)):
            lines += [name, *_indented(part.described(show))]
        return lines


@dataclass(frozen=True)
class Hierarchy(Declaration):
    """The variable of `latent` is drawn first. The claim rate then has the law `conditional`, which holds it."""

    conditional: Declaration
    latent: Density

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return super().free_symbols - {self.latent.variable}

    def scaled(self, factor: sp.Expr) -> "Hierarchy":
        return Hierarchy(self.conditional.scaled(factor), self.latent)

    def described(self, show: Show) -> list[str]:
        y, support = show(self.latent.variable), f"({show(self.latent.lower)}, {show(self.latent.upper)})"
        return [
            f"The variable {y} has on {support} a density proportional to",
            *_indented([show(self.latent.density)]),
            f"Given {y}:",
            *_indented(self.conditional.described(show)),
        ]


def variable_above(name: str, lower: sp.Expr) -> sp.Symbol:
    """The symbol for a variable whose range starts at `lower`: positive if that shows it to be, and else real."""
    return sp.Symbol(name, positive=True) if lower.is_nonnegative else sp.Symbol(name, real=True)


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _symbols_in(item: sp.Basic | Declaration | tuple[Any, ...]) -> set[sp.Symbol]:
    if isinstance(item, tuple):
        return set().union(*map(_symbols_in, item))
    return item.free_symbols - {s}


def substituted(item: Any, mapping: Mapping[sp.Symbol, sp.Expr]) -> Any:
    """A declaration, a parameter, an expression or a tuple of these, with symbols replaced."""
    if isinstance(item, sp.Basic):
        return item.xreplace(mapping)
    if isinstance(item, tuple):
        return tuple(substituted(part, mapping) for part in item)
    if not hasattr(item, "__dataclass_fields__"):
        return item
    return replace(item, **{field.name: substituted(getattr(item, field.name), mapping) for field in fields(item)})


def exact(value: Any, what: str) -> sp.Expr:
    """`value` as a SymPy expression whose simple decimals are fractions. Text is refused, since SymPy would run it."""
    try:
        expr = sp.sympify(value, strict=True)
    except sp.SympifyError:
        expr = None
    if not isinstance(expr, sp.Expr) or expr.is_Matrix:
        raise DeclarationError(
            f"{what} must be a number or a SymPy expression, not {value!r}. Formulas as text belong in a law file."
        )
    if expr.has(sp.nan, sp.zoo, sp.I):
        raise DeclarationError(f"{what} must be real and defined, but it is {expr}.")
    if undefined := expr.atoms(AppliedUndef):
        raise DeclarationError(f"{what} uses {undefined.pop().func}, a function with no definition. Write it out.")
    # A normalising constant such as gamma(1000.5) is beyond a double's range, and stays as it is.
    in_range = (number for number in expr.atoms(sp.Float) if number.is_zero or 0 < abs(float(number)) < math.inf)
    return expr.xreplace({number: decimal(float(number)) for number in in_range})


def decimal(number: float) -> sp.Expr:
    """A simple decimal as a fraction, and any other with 30 digits.

    SymPy works out a power of fractions exactly, which for long decimals takes hours and cannot be interrupted.
    """
    fraction = sp.Rational(repr(number))
    return fraction if fraction.q <= 20 and abs(fraction) <= 1000 else sp.Float(repr(number), 30)
