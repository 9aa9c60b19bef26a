"""What one claim pays under a deductible and a limit.

Where a policy's sizes share a rate, there is one kind of payment for each value of that rate. So every array here has
a row for each kind, and independent sizes are one kind.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ...numeric.derivatives import Array
from ...numeric.piecewise import Piecewise, tabulated

_RARE = 1e-21  # the share of payments beyond a table: out of sight even among ten million claims
_CANCELS = 1e-4  # a moment below this share of the ground-up moment would lose its digits as a difference


@dataclass(frozen=True)
class Cover:
    """A claim of size X pays min(X, limit) - min(X, deductible)."""

    deductible: float = 0.0
    limit: float = np.inf

    @property
    def largest(self) -> float:
        return self.limit - self.deductible


@dataclass(frozen=True, eq=False)
class Payments(ABC):
    """A payment is 0, or `largest`, or has a density between the two."""

    largest: float

    @abstractmethod
    def sf(self, y: Array) -> Array:
        """P(Y > y) below `largest`, and at `largest` the probability of that payment."""

    @abstractmethod
    def excess(self, y: Array) -> Array:
        """E[(Y - y)+]."""

    @abstractmethod
    def complement(self, z: Array) -> Array:
        """1 - E[exp(-zY)]."""

    @cached_property
    def positive(self) -> Array:
        """The probability that a claim pays anything."""
        return self.sf(np.zeros(1))[:, 0]

    @cached_property
    def full(self) -> Array:
        """The probability that a claim pays `largest`."""
        if self.largest == np.inf:
            return np.zeros(len(self.positive))
        return np.clip(self.sf(np.array([self.largest]))[:, 0], 0, self.positive)  # rounding only


@dataclass(frozen=True, eq=False)
class Tabulated(Payments):
    """One kind of payment, from a table of its survival function."""

    table: Piecewise

    def sf(self, y: Array) -> Array:
        return self.table(y)[None]

    def excess(self, y: Array) -> Array:
        return self.table.integral_above(y)[None]

    def complement(self, z: Array) -> Array:
        return self.table.complement(z)[None]

    def size_at(self, share: float) -> float:
        """Roughly, the size that this share of the positive payments exceed."""
        edges = self.table.edges[1:]
        below = self.table(edges) <= share * self.positive[0]
        return float(edges[below.argmax() if below.any() else -1])


@dataclass(frozen=True, eq=False)
class Exponential(Payments):
    """Payments on exponential claims, with one kind for each rate. Only the share `costly` of claims are not nil."""

    rates: Array
    deductible: float
    costly: float

    def sf(self, y: Array) -> Array:
        return self.costly * np.exp(-self.rates[:, None] * (self.deductible + y))

    def excess(self, y: Array) -> Array:
        if self.largest == np.inf:
            return self.sf(y) / self.rates[:, None]
        return self.sf(y) * (self.largest - y) * special.exprel(-self.rates[:, None] * (self.largest - y))

    def complement(self, z: Array) -> Array:
        both = self.rates[:, None] + z
        unlimited = self.positive[:, None] * z / both
        return unlimited if self.largest == np.inf else -unlimited * special.expm1(-both * self.largest)


def fixed_payment(size: float, cover: Cover, costly: float = 1.0) -> Tabulated:
    """The payment on a claim that has this size with the probability `costly`, and is otherwise nil."""
    paid = min(size, cover.limit) - cover.deductible
    return Tabulated(paid, tabulated(lambda y: np.full(len(y), costly), paid, paid, 0.0))


def payment_of(sf: Callable[[Array], Array], typical: float, cover: Cover) -> Tabulated:
    """The payment on a claim with this survival function, which is positive at the deductible."""
    floor = _RARE * float(sf(np.array([cover.deductible]))[0])
    return Tabulated(cover.largest, tabulated(lambda y: sf(cover.deductible + y), typical, cover.largest, floor))


def payment_moments(
    payment: Tabulated, sf: Callable[[Array], Array], moment: Callable[[int], float], cover: Cover
) -> tuple[float, float]:
    """E[Y] and E[Y²]. Without a limit they come from the size's own moments, since no table holds a heavy tail."""
    first, second = payment.table.moment(1), payment.table.moment(2)
    if cover.limit < np.inf:
        return first, second
    mean, square = moment(1), moment(2)
    if not cover.deductible or mean == np.inf:
        return mean, square
    kept = tabulated(sf, cover.deductible, cover.deductible, _RARE)
    if (difference := mean - kept.moment(1)) > _CANCELS * mean:
        first = difference
    if (difference := square - kept.moment(2) - 2 * cover.deductible * first) >= _CANCELS * square:
        second = difference
    return first, second
