"""Parameters and their ranges."""

import math
import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import sympy as sp

from ...errors import DeclarationError
from .. import symbols
from .kinds import exact

Quantity: TypeAlias = float | sp.Expr  # a number, or an expression in the parameters
Bounds: TypeAlias = Mapping[str, Sequence[Quantity | str | None]] | Mapping[sp.Symbol, Sequence[Quantity | str | None]]


@dataclass(frozen=True)
class Parameter:
    """A declared symbol and its range. An end is a number or another parameter."""

    symbol: sp.Symbol
    lower: sp.Expr = -sp.oo
    upper: sp.Expr = sp.oo
    lower_open: bool = True
    upper_open: bool = True

    @property
    def name(self) -> str:
        return self.symbol.name

    @property
    def interior(self) -> sp.Symbol:
        """The symbol with the sign that it has inside its range; derivations work with this one."""
        if self.lower.is_nonnegative:
            return sp.Symbol(self.name, positive=True)
        if self.upper.is_nonpositive:
            return sp.Symbol(self.name, negative=True)
        return sp.Symbol(self.name, real=True)

    def ends(self, values: Mapping[str, float]) -> tuple[float, float]:
        """The range as numbers. An end that is a parameter missing from `values` does not bind."""
        lower = values.get(self.lower.name, -math.inf) if self.lower.is_Symbol else float(self.lower)
        upper = values.get(self.upper.name, math.inf) if self.upper.is_Symbol else float(self.upper)
        if self.lower.is_Symbol and self.lower.is_nonnegative:
            lower = max(lower, 0.0)
        return lower, upper

    def admits(self, values: Mapping[str, float]) -> bool:
        value, (lower, upper) = values[self.name], self.ends(values)
        above = value > lower if self.lower_open else value >= lower
        below = value < upper if self.upper_open else value <= upper
        return above and below and (not self.symbol.is_integer or value == round(value))

    def __str__(self) -> str:
        lower, upper = (f"{float(end):g}" if end.is_number else str(end) for end in (self.lower, self.upper))
        below = "" if self.upper == sp.oo else f" {'<' if self.upper_open else '<='} {upper}"
        if self.lower == -sp.oo:
            text = self.name + (below or " real")
        elif below:
            text = f"{lower} {'<' if self.lower_open else '<='} {self.name}{below}"
        else:
            text = f"{self.name} {'>' if self.lower_open else '>='} {lower}"
        return text + (" (a whole number)" if self.symbol.is_integer else "")


def _assumed(symbol: sp.Symbol) -> Parameter:
    if symbol.is_nonnegative:
        return Parameter(symbol, lower=sp.S.Zero, lower_open=bool(symbol.is_positive))
    if symbol.is_nonpositive:
        return Parameter(symbol, upper=sp.S.Zero, upper_open=bool(symbol.is_negative))
    return Parameter(symbol)


def _narrowed(parameter: Parameter, ends: Any, named: Mapping[str, sp.Symbol]) -> Parameter:
    if isinstance(ends, str) or not isinstance(ends, Sequence | sp.Tuple) or len(ends) != 2:
        raise DeclarationError(f"The bounds of {parameter.name} must be a pair (lower, upper), not {ends!r}.")
    for side, end in zip(("lower", "upper"), ends, strict=True):
        if end is None:
            continue
        end = named[end] if isinstance(end, str) and end in named else exact(end, f"A bound of {parameter.name}")
        if not (end.is_number and end.is_extended_real or end in named.values() and end != parameter.symbol):
            raise DeclarationError(f"A bound of {parameter.name} must be a number or another parameter, not {end}.")
        current = getattr(parameter, side)
        if end.is_Symbol or current.is_Symbol or (end > current if side == "lower" else end < current):
            parameter = replace(parameter, **{side: end, f"{side}_open": bool(end.is_infinite or end.is_Symbol)})
    if (parameter.lower >= parameter.upper) == sp.true:
        raise DeclarationError(
            f"The bounds {tuple(ends)} leave {parameter.name} no range. Check their order and the symbol's assumptions."
        )
    return parameter


def collect(
    free: Iterable[sp.Symbol],
    bounds: Bounds | None = None,
    order: Sequence[Any] | None = None,
    known: Sequence[Parameter] = (),
) -> tuple[Parameter, ...]:
    """The parameters of a declaration: those in `known` first, then the rest by name, unless `order` is given."""
    ranges = {parameter.symbol: parameter for parameter in known}
    named: dict[str, sp.Symbol] = {}
    for symbol in [*ranges, *sorted(free, key=str)]:
        if symbol in (symbols.k, symbols.t):
            raise DeclarationError(f"sc.{symbol} is kept for the formulas. Declare the parameter as a new Symbol.")
        if named.setdefault(symbol.name, symbol) != symbol:
            raise DeclarationError(
                f"Two different symbols are called {symbol.name}. Create it once, with one set of assumptions."
            )
    found = {name: ranges.get(symbol) or _assumed(symbol) for name, symbol in named.items()}
    listed = ", ".join(found) or "none"
    if not isinstance(bounds or {}, Mapping):
        raise DeclarationError("bounds must be a dict such as {'a': (0, 1)}.")
    for key, ends in (bounds or {}).items():
        if str(key) not in found:
            raise DeclarationError(f"There are bounds for {key}, which is not a parameter. The parameters: {listed}.")
        found[str(key)] = _narrowed(found[str(key)], ends, named)
    if order is None:
        return tuple(found.values())
    if sorted(map(str, order)) != sorted(found):
        raise DeclarationError(f"parameters must list each of {listed} once, not {', '.join(map(str, order))}.")
    return tuple(found[str(name)] for name in order)


def sample_points(parameters: Sequence[Parameter], count: int = 40) -> list[dict[str, float]]:
    """Fixed, irregular points inside the ranges, mild ones first, at which a declaration is tried."""
    generator = random.Random(0)
    points = []
    for i in range(count):
        point: dict[str, float] = {}
        for parameter in parameters:
            u = generator.uniform(-1, 1) * (0.8 + 0.12 * i)
            lower, upper = parameter.ends(point)
            if math.isfinite(lower) and math.isfinite(upper):
                value = lower + (upper - lower) / (1 + math.exp(-u))
            elif math.isfinite(lower) or math.isfinite(upper):
                value = lower + math.exp(u) if math.isfinite(lower) else upper - math.exp(u)
            else:
                value = math.sinh(u)
            point[parameter.name] = float(math.ceil(value)) if parameter.symbol.is_integer else value
        if all(parameter.admits(point) for parameter in parameters):
            points.append(point)
    return points if parameters else [{}]
