"""What a user can declare: three kinds of mixing law, and two ways to combine them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef

from ...errors import DeclarationError


@dataclass(frozen=True)
class PointMass:
    """The claim rate is `location` for every policy."""

    location: sp.Expr


@dataclass(frozen=True)
class Density:
    """`variable` has a density proportional to `density` on (lower, upper), and the claim rate is `rate`."""

    variable: sp.Symbol
    density: sp.Expr
    lower: sp.Expr
    upper: sp.Expr
    rate: sp.Expr


@dataclass(frozen=True)
class Transform:
    """E[exp(-sΛ)], in the engine's symbol s."""

    laplace: sp.Expr


@dataclass(frozen=True)
class IndependentSum:
    first: "Declaration"
    second: "Declaration"


@dataclass(frozen=True)
class Mixture:
    weights: tuple[sp.Expr, ...]
    parts: tuple["Declaration", ...]


Declaration: TypeAlias = PointMass | Density | Transform | IndependentSum | Mixture


def substituted(item: Any, mapping: Mapping[sp.Symbol, sp.Expr]) -> Any:
    """A declaration, or any part of one, with symbols replaced."""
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
