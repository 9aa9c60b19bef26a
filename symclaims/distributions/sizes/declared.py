"""A declaration read as the law of a claim's size: a mixture of densities in the size, each cut into smooth pieces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import sympy as sp

from ...codegen.logspace import LogSpace
from ...errors import UndefinedError
from ...symbolic.deadline import attempt, limit
from ...symbolic.declarations.kinds import Declaration, Density, IndependentSum, Mixture, PointMass
from ...symbolic.integrals.pieces import linear_parts, smooth_pieces, summands

size = sp.Dummy("s", positive=True)

Points = Sequence[dict[str, float]]


class NoDensityError(UndefinedError):
    """The reason why a declaration gives no density of sizes, as the end of a sentence."""


@dataclass(frozen=True)
class Component:
    """With the chance `weight`, the size has a density proportional to the sum of the `pieces`.

    The pieces are in order where the `gaps` are positive. Elsewhere only the `whole` density holds.
    """

    weight: sp.Expr
    whole: Density
    pieces: tuple[Density, ...]
    gaps: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class MovingEnd:
    """An end of a piece, at the size `start` + `slope` times one parameter.

    It is the "lower" or the "upper" end of the whole support, or else an "inner" one.
    """

    parameter: str
    start: float
    slope: float
    place: Literal["lower", "upper", "inner"]

    def value_at(self, size: float) -> float:
        """The parameter's value that puts this end at a size."""
        return (size - self.start) / self.slope


def ends_with_a_parameter(parts: Sequence[Component]) -> list[MovingEnd]:
    """The ends that are linear in one parameter, each once."""
    pieces = [piece for part in parts for piece in part.pieces]
    lowers, uppers = {part.pieces[0].lower for part in parts}, {part.pieces[-1].upper for part in parts}
    found = []
    for end in dict.fromkeys(end for piece in pieces for end in _ends(piece) if len(end.free_symbols) == 1):
        (symbol,) = end.free_symbols
        if line := linear_parts(end, symbol):
            start, slope = map(float, line)
            found.append(
                MovingEnd(
                    symbol.name, start, slope, "lower" if {end} == lowers else "upper" if {end} == uppers else "inner"
                )
            )
    return found


def components(declaration: Declaration, points: Points, shift: sp.Expr = sp.S.Zero) -> list[Component]:
    """Those of the declared quantity plus `shift`. `points` are sample values of the parameters."""
    if isinstance(declaration, Density):
        shifted = replace(declaration, rate=declaration.rate + shift)
        pieces, gaps = smooth_pieces(shifted, points)
        terms = [_in_size(term, points) for piece in pieces for term in _positive_terms(piece)]
        return [Component(sp.S.One, _in_size(shifted, points), tuple(terms), tuple(gaps))]
    if isinstance(declaration, Mixture):
        return [
            replace(component, weight=weight * component.weight)
            for weight, part in zip(declaration.weights, declaration.parts, strict=True)
            if weight != 0
            for component in components(part, points, shift)
        ]
    if isinstance(declaration, IndependentSum):
        for first, second in ((declaration.first, declaration.second), (declaration.second, declaration.first)):
            if isinstance(second, PointMass):
                return components(first, points, shift + second.location)
    if isinstance(declaration, PointMass):
        raise NoDensityError("it puts a mass on a single value")
    raise NoDensityError("it was not declared by its density")


def _positive_terms(piece: Density) -> list[Density]:
    """Each term of a sum by itself, so that a narrow one cannot hide under a wide one."""
    terms = summands(piece.density, piece.variable, False) or []
    if len(terms) > 1 and all(LogSpace().sign(term) == 1 for term in terms):
        return [replace(piece, density=term) for term in terms]
    return [piece]


def _in_size(piece: Density, points: Points) -> Density:
    """The density of the size, which must be a monotone function of the declared variable."""
    x, rate = piece.variable, piece.rate
    slope = sp.factor_terms(rate.diff(x))
    if not (slope.is_nonnegative or slope.is_nonpositive) and piece.lower.is_nonnegative:
        slope = slope.xreplace({x: sp.Dummy(positive=True)})
    if not (slope.is_nonnegative or slope.is_nonpositive):
        raise NoDensityError(f"its value {rate} is not known to rise or to fall with {x}")
    direction = 1 if slope.is_nonnegative else -1
    if line := linear_parts(rate, x):
        inverse = (size - line[0]) / line[1]
        ends = [end * direction if end.is_infinite else rate.xreplace({x: end}) for end in (piece.lower, piece.upper)]
    else:
        inverse = _inverse(piece, points)
        ends = [limit(rate, x, end) if end.is_infinite or end == 0 else rate.subs(x, end) for end in _ends(piece)]
    if None in ends:
        raise NoDensityError(f"the range of its value {rate} could not be found")
    lower, upper = ends[::direction]
    density = piece.density.xreplace({x: inverse}) * direction * inverse.diff(size)
    return Density(size, density, sp.S.Zero if lower.is_extended_negative else lower, upper, size)


def _ends(piece: Density) -> tuple[sp.Expr, sp.Expr]:
    return piece.lower, piece.upper


def _inverse(piece: Density, points: Points) -> sp.Expr:
    """The declared variable as a function of the size: the solution that gives a sample point back."""
    x = piece.variable
    at = {symbol: sp.Float(points[0][symbol.name]) for symbol in piece.free_symbols}
    lower, upper = (end.xreplace(at) for end in _ends(piece))
    inner = next(v for v in ((lower + 2 * upper) / 3, lower + 0.7, upper - 0.7, sp.Float(0.7)) if v.is_finite)
    at[size] = piece.rate.xreplace(at | {x: inner})

    def solutions() -> list[sp.Expr]:
        try:
            return sp.solve(piece.rate - size, x, check=False)
        except NotImplementedError:
            return []

    for found in attempt("Solving for the declared variable", solutions, list[sp.Expr]()):
        if not found.has(sp.I, sp.LambertW) and abs(complex(found.xreplace(at) - inner)) < 1e-9:
            return found
    raise NoDensityError(f"its value {piece.rate} could not be solved for {x}")
