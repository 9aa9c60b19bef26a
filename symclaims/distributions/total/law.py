"""The law of a total: its exact part on the lattice, and the smooth rest from the grids."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...numeric.derivatives import Array
from ...numeric.piecewise import Piecewise
from ...records import Record
from . import grids
from .counts import Counts
from .lattice import Lattice, lattice_of
from .payments import Cover, Exponential, Payments, Tabulated, fixed_payment

_MOST_FREQUENCIES = 2**17
_TABLES_ERROR = 1e-10  # relative, in the tables of a payment and a claim rate. A narrow total magnifies it
_MEAN_ROUNDING = 2e-9  # a smaller share of the mean that lies beyond the grids cannot be told from rounding


@dataclass(frozen=True, eq=False)
class TotalLaw:
    """`rest` is the survival function at `x` of what `lattice` leaves. Methods take flat arrays of finite x >= 0."""

    lattice: Lattice
    x: Array
    rest: Array
    mean: float
    variance: float
    error: float

    @cached_property
    def _rest_mass(self) -> float:
        return max(1 - self.lattice.atoms[0] - self.lattice.sf(np.zeros(1))[0], 0.0)

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline  # slow to import

        return CubicSpline(np.log(self.x), self.rest)

    def _rest_sf(self, x: Array) -> Array:
        inside = self._spline(np.log(np.clip(x, self.x[0], self.x[-1])))
        below = self._rest_mass + (self.rest[0] - self._rest_mass) * np.minimum(x, self.x[0]) / self.x[0]
        return np.where(x < self.x[0], below, np.where(x > self.x[-1], 0.0, np.clip(inside, 0, self._rest_mass)))

    def sf(self, x: Array) -> Array:
        return np.clip(self.lattice.sf(x) + self._rest_sf(x), 0, 1)  # rounding only

    def _rest_integral(self, left: Array, right: Array) -> Array:
        """Within one step of a grid, by Gauss's rule of two points."""
        middle, half = (left + right) / 2, (right - left) / 2
        return half * (self._rest_sf(middle - half / np.sqrt(3)) + self._rest_sf(middle + half / np.sqrt(3)))

    @cached_property
    def _rest_above(self) -> Array:
        return np.append(self._rest_integral(self.x[:-1], self.x[1:])[::-1].cumsum()[::-1], 0.0)

    def _excess_in_reach(self, x: Array) -> Array:
        capped = np.minimum(x, self.x[-1])
        after = np.searchsorted(self.x, capped)
        return self.lattice.excess(x) + self._rest_integral(capped, self.x[after]) + self._rest_above[after]

    @cached_property
    def mean_beyond_reach(self) -> float:
        """The part of the mean that a heavy tail holds beyond the last grid."""
        missing = self.mean - self._excess_in_reach(np.zeros(1))[0]
        return float(missing) if missing >= _MEAN_ROUNDING * self.mean else 0.0

    def excess(self, x: Array) -> Array:
        """E[(S - x)+]."""
        return np.where(x > 0, np.maximum(self._excess_in_reach(x), 0) + self.mean_beyond_reach, self.mean)

    @cached_property
    def _landmarks(self) -> tuple[Array, Array, Array]:
        """Points among which every quantile lies, the atom at each, and the survival function there."""
        payments, atoms = self.lattice.payments, self.lattice.atoms
        multiples = np.append(0.0, payments.largest * np.arange(1, len(atoms)))
        reach = payments.table.edges if isinstance(payments, Tabulated) else 2.0 ** np.arange(-200, 200)
        points = np.unique(np.concatenate([multiples, self.x[::8], self.x[-1:] * 2, reach, reach[-1:] * 2]))
        jumps = np.zeros(len(points))
        jumps[np.searchsorted(points, multiples)] = atoms
        return points, jumps, np.minimum.accumulate(self.sf(points))

    def quantile(self, q: Array) -> Array:
        """The least x with P(S <= x) >= q, for 0 <= q < 1."""
        from scipy.optimize import elementwise

        points, jumps, sf = self._landmarks
        tail = 1 - q
        after = np.searchsorted(-sf, -tail - 2e-16).clip(max=len(points) - 1)  # the slack makes this undo the cdf
        result = points[after]
        between = (after > 0) & (sf[after] + jumps[after] < tail)
        if between.any():
            ends = points[after[between] - 1], result[between]
            found = elementwise.find_root(
                lambda x, tail: self.sf(x) - tail, ends, args=(tail[between],), tolerances={"xrtol": 1e-12}
            )
            result[between] = np.where(np.isnan(found.x), ends[1], found.x)
        return result

    def record(self) -> Record:
        return asdict(self)


def from_record(record: Record) -> TotalLaw:
    values = record["lattice"]["payments"]
    payments = (
        Tabulated(values["largest"], Piecewise(**values["table"])) if "table" in values else Exponential(**values)
    )
    return TotalLaw(**record | {"lattice": Lattice(**record["lattice"] | {"payments": payments})})


def nothing() -> TotalLaw:
    """The total where no claim pays."""
    lattice = Lattice(fixed_payment(1.0, Cover()), np.ones(1), np.zeros((1, 1)), 0.0)
    return TotalLaw(lattice, np.array([1.0, 2.0]), np.zeros(2), 0.0, 0.0, 0.0)


def ripple_of(payments: Payments, shares: Array, size: float) -> grids.Ripple:
    """The first return of a positive payment's characteristic function, for payments of about this size."""
    z = (grids.DAMPING + 2j * np.pi * np.arange(512)) / (64 * size)
    transform = shares @ (payments.positive[:, None] - payments.complement(z))
    real = transform.real
    peaks = 1 + np.flatnonzero((real[1:-1] > real[:-2]) & (real[1:-1] >= real[2:]) & (real[1:-1] > 0))
    if not len(peaks):
        return grids.Ripple()
    return grids.Ripple(64 * size / peaks[0], min(abs(transform[peaks[0]]) / real[0], 1.0))


def assembled(
    complement: Callable[[Array], Array],
    lattice: Lattice,
    moments: tuple[float, float],
    typical: float,
    ripple: grids.Ripple,
    other_error: float,
    most: int = _MOST_FREQUENCIES,
) -> TotalLaw:
    """The law with these `moments` (mean and variance). `complement` maps z to that of what the lattice leaves."""
    mass = 1 - lattice.atoms[0] - lattice.sf(np.zeros(1))[0]
    if mass < 1e-11 and not lattice.singles.any():
        grid = grids.Grid(np.array([typical, 2 * typical]), np.zeros(2), abs(mass))
    else:
        grid = grids.inverted(complement, mass, typical, ripple, most)
    steepness = abs(np.diff(grid.sf) / np.diff(np.log(grid.x))).max()
    error = grid.error + lattice.lost + other_error + grids.BOTTOM + _TABLES_ERROR * steepness
    return TotalLaw(lattice, grid.x, grid.sf, *moments, float(error))


def compound(
    counts: Counts,
    payments: Payments,
    shares: Array,
    moments: tuple[float, float],
    typical: float,
    ripple: grids.Ripple,
    other_error: float = 0.0,
) -> TotalLaw:
    """The total of claims that are all of one kind, which is each kind with the probabilities `shares`."""
    lattice = lattice_of(counts, payments, shares)

    def rest(z: Array) -> Array:
        of_payments = payments.complement(z)
        whole = shares @ counts.complement(of_payments.ravel()).reshape(of_payments.shape)
        return whole - lattice.complement(z, of_payments)

    most = max(_MOST_FREQUENCIES // len(shares) * 8, 2048) if len(shares) > 8 else _MOST_FREQUENCIES
    return assembled(rest, lattice, moments, typical, ripple, counts.lost + other_error, most)


def independent_total(
    counts: Counts, claims: tuple[float, float], payment: Tabulated, moments: tuple[float, float]
) -> TotalLaw:
    """The total of independent payments. `claims` is the count's mean and variance; `moments` are E[Y] and E[Y²]."""
    (expected, spread), (first, second) = claims, moments
    mean = expected * first
    variance = np.inf if np.inf in (mean, second) else expected * (second - first**2) + spread * first**2
    paying = max(expected * payment.positive[0], 1.0) if expected < np.inf else 1.0
    typical = paying * payment.table.moment(1, payment.size_at(0.5 / paying)) / payment.positive[0]
    ripple = ripple_of(payment, np.ones(1), payment.size_at(0.5))
    return compound(counts, payment, np.ones(1), (mean, variance), typical, ripple)
