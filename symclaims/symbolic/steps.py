"""The record of a derivation: prose with inline mathematics, and displayed equations."""

from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

from .symbols import k, s


@dataclass(frozen=True)
class Notation:
    """Mathematics that is only printed, such as the left side P(N(t) = k)."""

    text: str
    latex: str


@dataclass(frozen=True)
class Equation:
    """Two or more equal things, displayed as a chain."""

    sides: tuple[Notation | sp.Basic, ...]


@dataclass(frozen=True)
class Reference:
    """The number of an equation that the document displays."""

    equation: Equation


Part: TypeAlias = str | Notation | sp.Basic | Equation | Reference


@dataclass(frozen=True)
class Step:
    """A paragraph. Plain strings are prose, and equations are displayed where they stand."""

    parts: tuple[Part, ...]


@dataclass(frozen=True)
class Section:
    title: str
    steps: tuple[Step, ...]


def equation(*sides: Notation | sp.Basic) -> Equation:
    return Equation(tuple(side for i, side in enumerate(sides) if i == 0 or side != sides[i - 1]))


def step(*parts: Part) -> Step:
    return Step(parts)


RATE = Notation("Lambda", r"\Lambda")


def tilted_moment(label: str = "") -> sp.Expr:
    """M(k, s), with a subscript for a part of a combined law."""
    return sp.Function(f"M_{label}" if label else "M")(k, s)
