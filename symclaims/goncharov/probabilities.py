"""A Poisson-Goncharov law at given values: the level at which a Poisson process first meets a boundary."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from ..codegen.namespace import Formula, in_mpmath
from ..errors import AccuracyError, ParameterError, UndefinedError
from ..numeric.derivatives import Array, Jet, log_sum
from ..numeric.precision import extended, mp
from . import polynomials

LARGEST_LEVEL = 2048  # the time of stepping grows with the cube of the level
_LEAST_LOG_OPEN_CLASS = -25  # its derivatives are those of 1 - cdf, which have about five digits left there
_LARGEST_CLOSED = 2**22  # where the pmf has a closed form
_DIGITS = 50  # for differences of the boundary's values
_PROBES = np.unique(np.concatenate([np.arange(200.0), np.geomspace(200, 1e6, 60).round()]))


def require_one_period(t: Array) -> None:
    """Refuse any time but 1."""
    if (t != 1).any():
        raise UndefinedError("A Poisson-Goncharov law has no time: it describes one period. Leave out t.")


def _stepping_types(order: int) -> list[Any]:
    """The types in which the process is stepped, in turn, before Denuit's recursion takes over.

    A score alone goes straight to the recursion, for its digits. A fit asks for the Hessian too, and needs speed.
    """
    if order == 0:
        return [extended()]
    if order == 1:
        return []
    return [np.float64] if extended() is np.float64 else [np.float64, extended()]


@dataclass(frozen=True)
class Crossing:
    """The law of the level N at which a Poisson process of rate 1 first meets a boundary.

    `time` gives -u_i, the time at which the boundary is at level i. `closed` gives log P(k) where the boundary is a
    line, and the polynomials are Abel's.
    """

    time: Formula
    closed: Formula | None
    values: Sequence[np.float64]

    def times(self, levels: Array, order: int = 0, dtype: Any = None) -> Jet:
        """-u at these levels, by default in the extended type."""
        dtype = dtype or extended()
        with np.errstate(all="ignore"):
            return self.time.jets((levels.astype(dtype),), [dtype(value) for value in self.values], order)[0]

    def flaw(self) -> str | None:
        """Why these values give no law, or None."""
        times = self.times(_PROBES).value
        if not times[0] > 0:
            return f"its boundary must be negative, but u(0) = {-float(times[0]):g}"
        rising = np.flatnonzero(~(times[1:] >= times[:-1] * (1 - 1e-15)))
        return f"its boundary must not rise, but it does at i = {_PROBES[rising[0] + 1]:g}" if len(rising) else None

    @property
    def _largest(self) -> int:
        return _LARGEST_CLOSED if self.closed else LARGEST_LEVEL

    def _levels(self, top: float, largest: int = LARGEST_LEVEL) -> Array:
        if top > largest:
            raise AccuracyError(
                f"This law is computed count by count, up to {largest:,} claims; {top:,.0f} is beyond that."
            )
        return np.arange(top + 1.0)

    def _exact_times(self, levels: Sequence[float]) -> list[Any]:
        return [self.time.exact((level,), self.values)[0] for level in levels]

    def line(self) -> tuple[float, float]:
        """The first time and the gap to the next, free of the rounding of their sum."""
        with mp.workdps(_DIGITS):
            start, second = self._exact_times([0, 1])
            return float(start), float(second - start)

    def _recursion(self, top: int, values: Sequence[Any], size: int) -> list[list[Any]]:
        """P(0) to P(top) in mpmath, then the derivatives of their logs in the first `size` parameters."""
        assert self.time.derivatives is not None
        function = in_mpmath(self.time.derivatives)
        times = [function(mp.mpf(i), *values)[0] for i in self._levels(top)]
        u, slopes = [-time[0] for time in times], [[-time[1][j] for time in times] for j in range(size)]
        g, *derivatives = polynomials.polynomials(mp.zero, u[:-1], slopes)
        found = [[value * mp.exp(end) for value, end in zip(g, u, strict=True)]]
        for row, own in zip(derivatives, slopes, strict=True):
            found.append([slope / value + shift for slope, value, shift in zip(row, g, own, strict=True)])
        return found

    def by_recursion(self, top: int, order: int) -> Jet:
        """log P(0) to log P(top) by equation (2.1), the gradient by (4.3), and the Hessian from its differences."""
        first, second = (len(self.values) if order >= needed else 0 for needed in (1, 2))

        def work() -> list[Any]:
            values = [mp.mpf(float(value)) for value in self.values]
            rows = self._recursion(top, values, first)
            gradient = np.array(rows[1:], object)
            for j in range(second):
                step = (abs(values[j]) or 1) * mp.mpf(10) ** (-mp.dps // 3)
                moved = self._recursion(top, [*values[:j], values[j] + step, *values[j + 1 :]], first)
                rows += ((np.array(moved[1:], object) - gradient) / step).tolist()
            return [number for row in rows for number in row]

        table = np.array(polynomials.settled(work, 17, (15 + top) * max(order, 1)), object).reshape(-1, top + 1)
        value = np.array([float(mp.log(p)) for p in table[0]])
        hessian = table[1 + first :].T.astype(float).reshape(top + 1, second, second)
        return Jet(value, table[1 : 1 + first].T.astype(float), hessian)

    def _log_tails_by_recursion(self, top: int) -> Array:
        """1 less the sums of the pmf, with as many more digits as the last of them is small."""
        following = self.by_recursion(min(top + 1, LARGEST_LEVEL), 0).value[-1]

        def work() -> list[Any]:
            pmf = self._recursion(top, [mp.mpf(float(value)) for value in self.values], 0)[0]
            return [1 - total for total in accumulate(pmf)]

        lost = int(-following / np.log(10)) if np.isfinite(following) else 0
        return np.array([float(mp.log(tail)) for tail in polynomials.settled(work, 17, 15 + top + lost)])

    def log_pmf(self, k: Array, t: Array, order: int) -> Jet:
        """log P(N = k), by the fastest method that keeps its digits."""
        require_one_period(t)
        not_counts = (k < 0) | (k != np.floor(k))
        if not_counts.any():
            raise ParameterError(
                f"A Poisson-Goncharov law has probabilities only for k = 0, 1, 2, ..., not for {k[not_counts][0]}. "
                "Use a whole number of claims."
            )
        with np.errstate(all="ignore"):
            if self.closed:
                jet = self.closed.jets((k.astype(extended()),), self.values, order)[0]
                return Jet(*(part.astype(float) for part in jet.parts))
            top, rows = int(k.max(initial=0)), k.astype(int)
            found = Jet.full(k.shape, np.nan, len(self.values), order)
            for dtype in _stepping_types(order):
                found = polynomials.stepped(self.times(self._levels(top), order, dtype))[rows]
                if not found.undefined().any():
                    return found
        lost = found.undefined()
        if lost.any():
            found[lost] = self.by_recursion(int(rows[lost].max()), order)[rows[lost]]
        return found

    def _table(self, top: float, order: int = 0) -> Jet:
        levels = self._levels(top, self._largest)
        return self.log_pmf(levels, np.ones(len(levels)), order)

    def _log_tails(self, top: int) -> Array:
        """log P(N > 0) to log P(N > top), by the fastest method that keeps their digits."""
        with np.errstate(all="ignore"):
            if self.closed and top > 64 and self.is_proper:
                far = self._table(min(self._largest, 8 * top + 4000)).value
                if far[-1] < far[top + 1] - 50:
                    return np.logaddexp.accumulate(far[:0:-1])[::-1][: top + 1]
            if self.closed:
                rest = -np.expm1(np.logaddexp.accumulate(self._table(top).value))
                if rest[-1] > 1e-3:
                    return np.log(rest)
            tails = np.log(polynomials.stepped_tails(self.times(self._levels(top)).value)).astype(float)
        return tails if tails[-1] > polynomials.least_log(extended()) else self._log_tails_by_recursion(top)

    def log_sf(self, k: int, t: float, order: int) -> Jet:
        below, log_above = log_sum(self._table(k, order)), self._log_tails(k)[-1]
        if log_above < _LEAST_LOG_OPEN_CLASS:
            raise AccuracyError(
                "The open class is too improbable for its derivatives to be computed. Open a lower one."
            )
        above = np.exp(np.asarray(log_above))
        return below.chain(np.asarray(log_above), 1 - 1 / above, (above - 1) / above**2)

    def log_cdf_and_sf(self, k: Array, t: Array, precise: bool) -> tuple[Array, Array]:
        require_one_period(t)
        rows = k.astype(int)
        cdf = np.minimum(np.logaddexp.accumulate(self._table(k.max()).value), 0.0)[rows]
        return cdf, np.minimum(self._log_tails(rows.max())[rows], 0.0) if precise else np.full(len(k), np.nan)

    def quantile(self, q: Array, t: Array) -> Array:
        """Infinite at the levels that fall in the missing mass."""
        require_one_period(t)
        target = q * (1 - 1e-13)  # the slack makes ppf undo cdf in spite of rounding
        highest = target[target < 1 - self.missing_mass].max(initial=0)
        top = 16
        while (cdf := np.exp(self._table(top).value).cumsum())[-1] < highest:
            top *= 2
        found = np.searchsorted(cdf, target).astype(float)
        return np.where(found > top, np.inf, found)

    @cached_property
    def is_proper(self) -> bool:
        """Whether the boundary is sure to be met: far out, it rises at least as fast as the process does."""
        with mp.workdps(_DIGITS):
            near, far = self._exact_times([1e10, 1e14])
            return bool(far - 1e14 <= max(near - 1e10, 0) + 1e-3)

    def _settled_table(self, order: int) -> Jet:
        """The log pmf, as far as it matters to the first moments."""
        top = 32
        while True:
            table = self._table(top, order)
            if table.value[-1] + 5 * np.log(top) < table.value[1:].max() - 36:
                return table
            top *= 2

    @cached_property
    def missing_mass(self) -> float:
        """The probability that the process never meets the boundary."""
        if self.is_proper:
            return 0.0
        if self.closed:  # the extinction probability of a branching process
            with mp.workdps(_DIGITS):
                start, second = self._exact_times([0, 1])
                slope = second - start
                return float(-mp.expm1(-start * (1 + mp.lambertw(-slope * mp.exp(-slope)).real / slope)))
        for top in 2 ** np.arange(5, 12):
            tails = self._log_tails(int(top))
            if tails[-1] < -745 or tails[-top // 8] - tails[-1] < 1e-11 and self._outrun(int(top)):
                return float(np.exp(tails[-1]))
        raise AccuracyError(f"The missing mass is below {np.exp(tails[-1]):.3g}, and has not settled by {top} claims.")

    def _outrun(self, level: int) -> bool:
        """Whether at this level the process gains on the boundary."""
        return bool(np.diff(self.times(np.array([level - 1.0, level])).value)[0] > 1)

    def log_factorial_moments(self, count: int, order: int, given_finite: bool = False) -> Jet:
        """log E[N(N - 1)...(N - j + 1)] for j from 1 to `count`."""
        if not (given_finite or self.is_proper):
            return Jet.full((count,), np.inf, len(self.values), order)
        with np.errstate(all="ignore"):
            table = self._settled_table(order)
            falling = np.log(np.maximum(np.arange(len(table.value)) - np.arange(count)[:, None], 0)).cumsum(0)
            return Jet.stack([log_sum(table + row) - log_sum(table) for row in falling])
