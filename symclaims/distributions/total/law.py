"""The law of a total: its exact part on the lattice, and the smooth rest from the grids."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from ...numeric.derivatives import Array
from ...numeric.piecewise import Piecewise
from ...records import Record
from . import grids
from .counts import Counts, Table
from .lattice import Lattice, lattice_of, steep_starts
from .payments import Cover, Exponential, Payments, Tabulated, fixed_payment

_MOST_FREQUENCIES = 2**17  # on a grid
_FIRST_TRY = 2**14  # frequencies, before steep rises above the multiples of the largest payment are taken apart
_LEAST_ERROR = 2e-9  # what rounding and the tables may always add
_NO_REST = 1e-11  # a lattice that misses less is the whole law
_MEAN_ROUNDING = 2e-9  # a smaller share of the mean that lies beyond the grids cannot be told from rounding


@dataclass(frozen=True, eq=False)
class TotalLaw:
    """The sum of the `lattice` and the `curves`. Methods take flat arrays of finite x >= 0."""

    lattice: Lattice
    curves: list[grids.Curve]
    mean: float
    variance: float
    error: float

    @property
    def reach(self) -> float:
        """The highest x on a grid."""
        return max((curve.start + curve.x[-1] for curve in self.curves), default=np.inf)

    def sf(self, x: Array) -> Array:
        return np.clip(self.lattice.sf(x) + sum(curve.sf(x) for curve in self.curves), 0, 1)  # rounding only

    def _excess_in_reach(self, x: Array) -> Array:
        return self.lattice.excess(x) + sum(curve.excess(x) for curve in self.curves)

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
        points = np.concatenate([multiples, reach, *(curve.start + curve.x[::64] for curve in self.curves)])
        points = np.unique(np.append(points, 2 * points.max()))
        jumps = np.zeros(len(points))
        jumps[np.searchsorted(points, multiples)] = atoms
        return points, jumps, np.minimum.accumulate(self.sf(points))

    def quantile(self, q: Array) -> Array:
        """The least x with P(S <= x) >= q, for 0 <= q < 1."""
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
    lattice, values = dict(record["lattice"]), record["lattice"]["payments"]
    if "table" in values:
        lattice["payments"] = Tabulated(values["largest"], Piecewise(**values["table"]))
    else:
        lattice["payments"] = Exponential(**values)
    curves = [grids.Curve(**curve) for curve in record["curves"]]
    return TotalLaw(Lattice(**lattice), curves, record["mean"], record["variance"], record["error"])


def nothing() -> TotalLaw:
    """The total where no claim pays."""
    return TotalLaw(Lattice(fixed_payment(1.0, Cover()), np.ones(1), np.zeros((1, 1)), 0.0), [], 0.0, 0.0, 0.0)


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
    lattice: Lattice, curves: list[grids.Curve], moments: tuple[float, float], other_error: float
) -> TotalLaw:
    """The law with these `moments` (mean and variance), and with the errors of its parts added up."""
    error = sum(curve.error for curve in curves) + lattice.lost + other_error + _LEAST_ERROR
    return TotalLaw(lattice, curves, *moments, float(error))


def _rest(counts: Counts, shares: Array, lattice: Lattice, starts: list[tuple[int, Table]], z: Array) -> Array:
    """The complement of what the lattice and the steep `starts` leave."""
    payments = lattice.payments
    of_payments = payments.complement(z)
    total = shares @ counts.complement(of_payments.ravel()).reshape(of_payments.shape)
    total -= lattice.complement(z, of_payments)
    for multiple, others in starts:
        moved = -special.expm1(-z * multiple * payments.largest)
        total -= moved * others.pmf.sum() + (1 - moved) * others.complement(_partial(payments, z, of_payments))
    return total


def _partial(payments: Payments, z: Array, of_payments: Array) -> Array:
    """The complement of a payment, given that it is neither 0 nor the largest."""
    between = of_payments[0] + payments.full[0] * special.expm1(-z * payments.largest)
    return between / (payments.positive[0] - payments.full[0])


def _steep_curve(payments: Payments, multiple: int, others: Table) -> grids.Curve:
    """The total of a few partial payments, on a ladder of its own that starts at a multiple of the largest."""

    def complement(z: Array) -> Array:
        return others.complement(_partial(payments, z, payments.complement(z)))

    curve = grids.inverted(complement, others.pmf.sum(), payments.largest, grids.Ripple(), _FIRST_TRY, grids.AIM / 8)
    return replace(curve, start=multiple * payments.largest)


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
    lattice, other_error = lattice_of(counts, payments, shares), other_error + counts.lost

    def with_starts(starts: list[tuple[int, Table]], most: int) -> TotalLaw:
        curves = [_steep_curve(payments, *start) for start in starts]
        mass = 1 - lattice.mass - sum(curve.mass for curve in curves)
        curves.append(grids.inverted(partial(_rest, counts, shares, lattice, starts), mass, typical, ripple, most))
        return assembled(lattice, curves, moments, other_error)

    if lattice.mass > 1 - _NO_REST and not lattice.singles.any():
        return assembled(lattice, [], moments, other_error)
    if len(shares) > 1:
        return with_starts([], max(8 * _MOST_FREQUENCIES // max(len(shares), 8), 2048))
    if not 0 < payments.full[0] < payments.positive[0] or not (starts := list(steep_starts(counts, lattice))):
        return with_starts([], _MOST_FREQUENCIES)
    found = with_starts([], _FIRST_TRY)
    return found if found.error < 2 * grids.AIM else with_starts(starts, _MOST_FREQUENCIES)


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
