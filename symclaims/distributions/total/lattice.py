"""The part of the total's law that no grid can resolve, and that is therefore kept exactly.

It is the years in which every payment but at most one is the largest possible. Those give the atoms at the multiples of
the largest payment, and all the jumps of the density.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special

from ...numeric.derivatives import Array
from ...numeric.piecewise import sums_beyond
from .counts import Counts, Table
from .payments import Payments

_DAMPING = 27.0  # the coefficients that wrap around are scaled by exp(-_DAMPING)
_NEGLIGIBLE = 1e-11  # the probability of all the atoms that are left to the grid
_SMALL_ATOM = 1e-8  # atoms below it may be left to the grid, however many they are
_MOST_CELLS = 2**20  # of atoms times kinds of payment
_ROUNDING = 1e-15  # of a probability that comes from a transform
_STEP = 1e-5  # of a difference quotient
_FEW = 32  # payments; the sum of more starts gently
_MOST_STARTS = 24


@dataclass(frozen=True, eq=False)
class Lattice:
    """`atoms[j]` is the probability of j largest payments and no other.

    `singles[kind, j]`, times the density of that kind of payment, is the density of j largest payments and one other.
    `lost` is the largest atom that was left to the grid.
    """

    payments: Payments
    atoms: Array
    singles: Array
    lost: float

    @cached_property
    def _single_masses(self) -> Array:
        return (self.payments.positive - self.payments.full) @ self.singles

    @cached_property
    def _beyond(self) -> Array:
        """The probability from the next multiple upwards, for each multiple."""
        return np.append(sums_beyond(self.atoms + self._single_masses), 0.0)

    def _located(self, x: Array) -> tuple[Array, Array]:
        """The last multiple at or below each x, and how far x is above it."""
        step = self.payments.largest
        if step == np.inf:
            return np.zeros(len(x), int), x
        slack = 0.0 if step % 1 == 0 else 1e-15  # so that 0.3 counts as three payments of 0.1
        x = np.minimum(x, step * len(self.atoms))
        multiple = np.round(x / step)
        multiple = np.minimum(multiple - (multiple * step * (1 - slack) > x), len(self.atoms) - 1)
        return multiple.astype(int), np.clip(x - multiple * step, 0, step)

    @cached_property
    def mass(self) -> float:
        return float(self.atoms.sum() + self._single_masses.sum())

    def sf(self, x: Array) -> Array:
        multiple, y = self._located(x)
        between = self.payments.sf(y) - self.payments.full[:, None]
        return self._beyond[multiple] + (self.singles[:, multiple] * between).sum(0)

    def _to_next_multiple(self, multiple: Array, y: Array) -> Array:
        """The integral of `sf` from y above a multiple to the next multiple."""
        found = (self.singles[:, multiple] * self.payments.excess(y)).sum(0)
        if self.payments.largest == np.inf:
            return found
        level = self._beyond[multiple] - self.payments.full @ self.singles[:, multiple]
        return found + level * (self.payments.largest - y)

    @cached_property
    def _later_integrals(self) -> Array:
        whole = self._to_next_multiple(np.arange(len(self.atoms)), np.zeros(1))
        return np.append(sums_beyond(whole), 0.0)

    def excess(self, x: Array) -> Array:
        """The integral of `sf` from x upwards."""
        multiple, y = self._located(x)
        return self._to_next_multiple(multiple, y) + self._later_integrals[multiple]

    def complement(self, z: Array, of_payments: Array) -> Array:
        """z times the transform of `sf`, given the payments' own complement at z."""
        if len(self.atoms) == 1 and self.payments.largest == np.inf:
            return self.singles[:, 0] @ of_payments
        u = -special.expm1(-z * self.payments.largest)
        between = of_payments - self.payments.full[:, None] * u
        total = Table(self.atoms + self._single_masses).complement(u)
        for weights, part in zip(self.singles, between, strict=True):
            if weights.any():
                total += part * (weights.sum() - Table(weights).complement(u))
        return total


def _coefficients(complement: Callable[[Array], Array], count: int, step: float = 1.0) -> Array:
    """The first probabilities of a count, from the function 1 - E[(1 - u)^N], by Cauchy's formula on a circle.

    Where the function is a difference quotient, its `step` says how much it magnifies rounding.
    """
    size = max(4 * count, 32)
    logs = -(_DAMPING + 2j * np.pi * np.arange(size // 2 + 1)) / size
    found = -fft.irfft(complement(-special.expm1(logs)))[..., :count] * np.exp(_DAMPING * np.arange(count) / size)
    found[..., 0] = 1 - complement(np.ones(1, complex)).real[..., 0]
    return np.where(found > _ROUNDING / step, found, 0.0)


def _grown(build: Callable[[int], tuple[Array, Array]], payments: Payments, mass: float) -> Lattice:
    """The lattice from `build`, with as many multiples as it takes to hold atoms of this total `mass`."""
    count, most = 1 if not payments.full.any() else 16, _MOST_CELLS // len(payments.full)
    while True:
        atoms, singles = build(count)
        missing, last = mass - atoms.sum(), atoms[-4:].max()
        if count == 1 or (missing < _NEGLIGIBLE and last < _SMALL_ATOM):
            return Lattice(payments, atoms, singles, 0.0)
        if (count > 1000 and last < _SMALL_ATOM and missing < count * _SMALL_ATOM) or 2 * count > most:
            # The next atoms are like the last ones, or else lie in a peak that is no narrower than a Poisson law's.
            return Lattice(payments, atoms, singles, float(max(last, missing / np.sqrt(count))) if missing > 0 else 0.0)
        count *= 2


def lattice_of(counts: Counts, payments: Payments, shares: Array) -> Lattice:
    """For claims that are all of one kind, which is each kind with these probabilities."""
    positive = payments.positive[:, None]
    scale = np.where(positive > 0, positive, 1.0)
    is_full = payments.full[:, None] / scale

    def of_positive(u: Array) -> Array:
        return counts.complement((positive * u).ravel()).reshape(len(positive), -1)

    def build(count: int) -> tuple[Array, Array]:
        pmf, j = _coefficients(of_positive, count + 1), np.arange(count)
        weights = shares[:, None] * is_full**j
        return (weights * pmf[:, :-1]).sum(0), np.where(is_full < 1, weights * (j + 1) * pmf[:, 1:] / scale, 0.0)

    return _grown(build, payments, 1 - shares @ counts.complement(payments.positive - payments.full).real)


def lattice_by_differences(complement: Callable[[Array], Array], payments: Payments) -> Lattice:
    """For any total. `complement` maps the complements of all kinds of payment to the total's.

    The singles are derivatives in each kind. Differences serve, since what they miss is left to the grids.
    """
    between, full = (payments.positive - payments.full)[:, None], payments.full[:, None]
    mass = 1 - complement(between + 0j).real[0]

    def with_each_kind(u: Array) -> Array:
        at = between + full * u
        moved = at[:, None, :] - _STEP * np.eye(len(at))[:, :, None]
        return 1 - (complement(at) - complement(moved.reshape(len(at), -1)).reshape(at.shape)) / _STEP

    def build(count: int) -> tuple[Array, Array]:
        atoms = _coefficients(lambda u: complement(between + full * u), count)
        has_jumps = count > 1 and mass > _SMALL_ATOM
        return atoms, _coefficients(with_each_kind, count, _STEP) if has_jumps else np.zeros((len(full), count))

    return _grown(build, payments, mass)


def steep_starts(counts: Counts, lattice: Lattice) -> Iterator[tuple[int, Table]]:
    """The likeliest numbers of largest payments that come with a few others, and the law of the number of others.

    Where small payments are common, those few make the cdf rise steeply just above that multiple. The payments must be
    of one kind. The tables begin at two others, since the lattice has the rest.
    """
    positive, share = lattice.payments.positive[0], lattice.payments.full[0] / lattice.payments.positive[0]
    pmf = _coefficients(lambda u: counts.complement(positive * u), len(lattice.atoms) + _FEW)
    full, others = np.arange(1, len(lattice.atoms))[:, None], np.arange(_FEW)
    ways = special.binom(full + others, others)
    weights = np.where(others >= 2, pmf[full + others] * ways * share**full * (1 - share) ** others, 0.0)
    steepness = weights @ 0.5**others
    for row in np.argsort(-steepness)[:_MOST_STARTS]:
        if steepness[row] > _SMALL_ATOM:
            yield int(row) + 1, Table(weights[row])
