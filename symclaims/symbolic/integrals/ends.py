"""Which moments of a claim rate are finite, from the whole density's behaviour at the ends of its support."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from ..asymptotics import Asymptotics, Unreadable, u
from ..declarations.kinds import Density
from ..inequalities import Ranges, all_positive, sign


@dataclass(frozen=True)
class Tail:
    """Where the rate grows without bound, E[Λ^r] is finite for r below `index`; where it falls to 0, E[Λ^-r] is.

    At r = index the integrand is log(1/u)^logs / u, for u near 0.
    """

    index: sp.Expr
    logs: sp.Expr = sp.S.Zero

    def allows(self, order: sp.Expr, ranges: Ranges) -> sp.Basic:
        """The condition under which this tail leaves the moment of a positive order r finite."""
        if self.index == order:
            return all_positive([-self.logs - 1], ranges)
        if sign(-self.logs - 1, ranges) == 1:
            return ~all_positive([order - self.index], ranges)
        return all_positive([self.index - order], ranges)


def _tail(piece: Density, end: sp.Expr, inward: int, ranges: Ranges) -> tuple[int, Tail]:
    """Whether the rate grows (1), falls to 0 (-1) or does neither (0) at this end, and the tail there."""
    asymptotics = Asymptotics(ranges)
    at = {piece.variable: -inward / u if end.is_infinite else end + inward * u}
    rate = asymptotics.leading(piece.rate.xreplace(at))
    growth = asymptotics.growth(rate)
    if growth == 0:
        return growth, Tail(sp.oo)
    # The density of log u. Its integral is finite, so an exponent in it falls.
    mass = asymptotics.leading(piece.density.xreplace(at) * (1 / u if end.is_infinite else u))
    if rate.exponent == 0:
        if mass.exponent != 0 or (rate.power == 0 and mass.power != 0):
            return growth, Tail(sp.oo)
        if rate.power == 0:
            return growth, Tail(-growth * (mass.logs + 1) / rate.logs)
        index = -growth * mass.power / rate.power
        return growth, Tail(index, mass.logs + growth * index * rate.logs)
    if mass.exponent == 0:
        return growth, Tail(sp.S.Zero)
    ratio = asymptotics.ratio(asymptotics.leading(mass.exponent), asymptotics.leading(rate.exponent))
    return growth, Tail({1: sp.oo, 0: -growth * ratio.coefficient, -1: sp.S.Zero}[asymptotics.growth(ratio)])


def density_tails(pieces: Sequence[Density], towards: int, ranges: Ranges) -> list[Tail] | None:
    """The tails in which the rate grows (`towards` is 1) or falls to 0 (-1); None if an end cannot be read."""
    tails = []
    for piece, end, inward in ((pieces[0], pieces[0].lower, 1), (pieces[-1], pieces[-1].upper, -1)):
        if piece.rate_is_variable and end != (sp.oo if towards == 1 else 0):
            continue
        try:
            growth, tail = _tail(piece, end, inward, ranges)
        except Unreadable:
            return None
        if growth == towards:
            tails.append(tail)
    return tails
