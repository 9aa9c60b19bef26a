"""The claim count of many independent policies, each at its own posterior and its own a priori rate.

The logs of the policies' generating functions add up. For a policy that will probably not claim, that log is smooth in
its past and future exposure, so a crowd of such policies is replaced by a few with weights. The others are convolved.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import partial, reduce

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import fft, special

from ...errors import AccuracyError, DataError
from ...moments.tilted import Moments
from ...numeric.chebyshev import chebyshev_rule, interpolated
from ...numeric.derivatives import Array
from ...numeric.piecewise import sums_beyond
from .counts import Table, tail_beyond

_NODES = 10  # on each side of a cell, which is one unit wide in the log of each exposure
_QUIET = 0.6  # expected claims. Up to it P(N = 0) > 1/2, so that the generating function has no zero in the unit disc
_LEFT_OUT = 1e-9  # the probability that all the policies' tables together may leave out
_LONGEST = 2**17  # counts in one policy's table
_LONGEST_SEQUENTIAL = 2**13  # the same where the work grows with the square of the count
_MOST_CELLS = 8_000_000  # in the tables of one length
_NOISE = 1e-14  # a tail below it is a transform's rounding

POINTS, _TO_COEFFICIENTS = chebyshev_rule(_NODES)


@dataclass(frozen=True, eq=False)
class Policies:
    """Each had `claims` in the time `past`, is covered for the time `ahead`, and stands for `weight` policies.

    Times are in the law's own unit. `sized` of the past claims have a known amount, and those came to `paid`.
    """

    claims: Array
    past: Array
    ahead: Array
    weight: Array
    sized: Array
    paid: Array

    def __getitem__(self, rows: Array) -> "Policies":
        return Policies(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.claims)


def joined(parts: list[Policies]) -> Policies:
    return Policies(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Policies)))


def groups(*keys: Array) -> list[Array]:
    """The rows that agree in all the keys, group by group."""
    order = np.lexsort(keys)
    changes = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    return np.split(order, np.flatnonzero(changes) + 1) if len(order) else []


def lagrange_basis(x: Array) -> Array:
    """The weight that each of POINTS has in interpolation, with a row for each x in (-1, 1)."""
    return chebyshev.chebvander(x, _NODES - 1) @ _TO_COEFFICIENTS


def _merged(policies: Policies) -> Policies:
    """Equal policies as one row."""
    columns = np.stack([policies.claims, policies.past, policies.ahead, policies.sized, policies.paid], axis=1)
    _, first, index = np.unique(columns, axis=0, return_index=True, return_inverse=True)
    kept, weights = policies[first], np.bincount(index.ravel(), policies.weight)
    return Policies(kept.claims, kept.past, kept.ahead, weights, kept.sized, kept.paid)


def _stand_ins(cell: Policies) -> Policies:
    """Policies at a cell's Chebyshev points, with the same weighted sum of any smooth function of the exposures."""
    bases, nodes = [], []
    for times in (cell.past, cell.ahead):
        if times.min() == times.max():
            bases.append(np.ones((len(cell), 1)))
            nodes.append(times[:1])
            continue
        logs = np.log(times)
        middle, half = (logs.max() + logs.min()) / 2, max((logs.max() - logs.min()) / 2, 1e-9)
        bases.append(lagrange_basis((logs - middle) / half))
        nodes.append(np.exp(middle + half * POINTS))
    weight = (bases[0].T * cell.weight @ bases[1]).ravel()
    past, ahead = (grid.ravel() for grid in np.meshgrid(*nodes, indexing="ij"))
    none = np.zeros(len(weight))
    return Policies(none + cell.claims[0], past, ahead, weight, none, none)


def expected_claims(moments: Moments, policies: Policies) -> tuple[Array, Array]:
    """The mean and the variance of each policy's count."""
    seen = _moments_seen(moments, policies, 0)
    mean, pairs = (policies.ahead**j * np.exp(_moments_seen(moments, policies, j) - seen) for j in (1, 2))
    return mean, np.where(pairs < np.inf, mean + np.maximum(pairs - mean**2, 0), np.inf)  # below 0 only by rounding


def quiet_and_busy(moments: Moments, policies: Policies) -> tuple[Policies, Policies]:
    """Stand-ins for the policies that will probably not claim, with weights of either sign; and the other policies."""
    cells = groups(policies.claims, np.floor(np.log(policies.past)), np.floor(np.log(policies.ahead)), policies.sized)
    corners = [(policies.claims[rows[0]], policies.past[rows].min(), policies.ahead[rows].max()) for rows in cells]
    claims, least_past, most_ahead = np.array(corners).T
    is_quiet = most_ahead * moments.rate_mean(claims, least_past) <= _QUIET
    nobody = policies[np.arange(0)]
    quiet, busy = [nobody], [nobody]
    for rows, calm in zip(cells, is_quiet, strict=True):
        cell = policies[rows]
        if not calm:
            busy.append(cell)
        else:
            quiet.append(_stand_ins(cell) if len(rows) > _NODES**2 and not cell.sized[0] else cell)
    others = _merged(joined(busy))
    if (others.weight % 1).any():
        raise DataError(
            f"A policy that is likely to claim has the weight {others.weight[others.weight % 1 > 0][0]:g}, and a "
            "fraction of such a policy has no law of claims. Round the weights to whole numbers of policies."
        )
    return joined(quiet), others


def _log_moments(moments: Moments, orders: Array, log_times: Array) -> Array:
    return moments.log(orders, np.exp(log_times)[:, None])


def _log_terms(moments: Moments, policies: Policies, counts: Array) -> Array:
    """log[P(N = n) M(claims, past)] for these consecutive counts n, with a row for each policy."""
    logs = counts * np.log(policies.ahead[:, None]) - special.gammaln(counts + 1)
    for rows in groups(policies.claims // (len(counts) // 8)):  # policies with like claims need nearly the same orders
        claims, times = policies.claims[rows], np.log(policies.past[rows] + policies.ahead[rows])
        orders = np.arange(claims.min() + counts[0], claims.max() + counts[-1] + 1)
        table = interpolated(partial(_log_moments, moments, orders), times, 1e-12)
        columns = (claims - claims.min()).astype(int)[:, None] + np.arange(len(counts))
        logs[rows] += np.take_along_axis(table, columns, 1)
    return logs


def _moments_seen(moments: Moments, policies: Policies, more: int) -> Array:
    """log M(claims + more, past) for each policy."""
    result = np.empty(len(policies))
    for rows in groups(policies.claims, policies.past > 0):
        orders, past = policies.claims[rows[:1]] + more, policies.past[rows]
        if past[0] > 0:
            result[rows] = interpolated(partial(_log_moments, moments, orders), np.log(past), 1e-12)[:, 0]
        else:
            result[rows] = moments.log(orders, 0)
    return result


def tables(moments: Moments, policies: Policies) -> Iterator[tuple[Array, Array, float]]:
    """Groups of rows, shortest tables first: the rows, their tables of counts, and the probability left out."""
    allowed = _LEFT_OUT / max(len(policies), 1000)
    longest = _LONGEST_SEQUENTIAL if moments.sequential else _LONGEST
    rows, pmf, seen = np.arange(len(policies)), np.empty((len(policies), 0)), _moments_seen(moments, policies, 0)
    while len(rows):
        counts = np.arange(pmf.shape[1], max(16.0, 2.0 * pmf.shape[1]))
        pmf = np.hstack([pmf, np.exp(_log_terms(moments, policies[rows], counts) - seen[rows, None])])
        lost = tail_beyond(pmf) * abs(policies.weight[rows])
        done = lost <= allowed
        if lost.sum() <= _LEFT_OUT / 1000 or pmf.shape[1] >= longest or pmf[~done].size > _MOST_CELLS / 2:
            done[:] = True
        if (pmf[done].sum(1) < 0.99).any():
            raise AccuracyError(
                f"A policy may well have more than {pmf.shape[1]:,} claims, which is too many for a portfolio's "
                "total. Check its exposure and its rating factors, or give it a total of its own."
            )
        if done.any():
            yield rows[done], pmf[done], float(lost[done].sum())
        rows, pmf = rows[~done], pmf[~done]


def _on_circle(tails: Array, size: int) -> Array:
    """Σ c_n (ζ^n - 1) at the roots of unity that `rfft` uses, from the sums of c beyond each n."""
    return fft.rfft(tails, size) * special.expm1(-2j * np.pi * np.arange(size // 2 + 1) / size)


def _log_series(pmf: Array, weight: Array) -> Array:
    """The power series of the weighted sum of the logs of the rows' generating functions."""
    size, tails = 2 * pmf.shape[1], sums_beyond(pmf)
    while True:
        step = max(1, 500_000 // size)
        parts = (slice(start, start + step) for start in range(0, len(pmf), step))
        series = fft.irfft(sum(weight[rows] @ special.log1p(_on_circle(tails[rows], size)) for rows in parts))
        if abs(series[-size // 4 :]).max() <= 1e-13 + 1e-15 * (abs(weight) @ tails[:, 0]):
            return series
        size *= 2


def _trimmed(pmf: Array) -> Array:
    """Tables without the last counts, at which they hold only rounding."""
    matters = np.flatnonzero(np.atleast_2d(sums_beyond(pmf)).max(0) > _NOISE)
    return pmf[..., : matters[-1] + 2 if len(matters) else 2]


def _from_log_series(series: Array) -> Array:
    """The pmf whose generating function has this log."""
    counts = np.arange(len(series))
    size = 2 * fft.next_fast_len(int(counts @ series + 12 * np.sqrt(abs(counts**2 @ series))) + 2 * len(series), True)
    return _trimmed(fft.irfft(np.exp(_on_circle(sums_beyond(series), size))))


def _convolved(first: Array, second: Array) -> Array:
    length = first.shape[-1] + second.shape[-1] - 1
    size = fft.next_fast_len(length, True)
    return _trimmed(fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[..., :length])


def _sum_of(pmf: Array, weight: Array) -> Array:
    """The pmf of the sum of `weight` copies of each row's count: by pairs, and by doubling for the weights."""
    pmf = np.column_stack([1 - pmf[:, 1:].sum(1), pmf[:, 1:]])
    total, copies = np.array([1.0, 0.0]), weight.astype(np.int64)
    for bit in reversed(range(int(copies.max()).bit_length())):
        total, rows = _convolved(total, total), pmf[copies >> bit & 1 == 1]
        while len(rows):
            if len(rows) % 2:
                total, rows = _convolved(total, rows[0]), rows[1:]
            else:
                rows = _convolved(rows[::2], rows[1::2])
    return total


def portfolio_counts(moments: Moments, policies: Policies) -> tuple[Table, tuple[float, float]]:
    """The number of claims of all the policies together, with its mean and its variance."""
    quiet, busy = quiet_and_busy(moments, policies)
    fewer = joined([quiet, busy])
    mean, variance = (float(fewer.weight @ moment) for moment in expected_claims(moments, fewer))
    series: Array = np.zeros(2)
    parts, lost = [], 0.0
    for rows, pmf, left_out in tables(moments, fewer):
        lost += left_out
        if (is_quiet := rows < len(quiet)).any():
            series = polynomial.polyadd(series, _log_series(pmf[is_quiet], fewer.weight[rows[is_quiet]]))
        if not is_quiet.all():
            parts.append(_sum_of(pmf[~is_quiet], fewer.weight[rows[~is_quiet]]))
    if len(series) > 2:  # stand-ins have weights of either sign, so only the sum of all their series is that of a law
        parts.append(_from_log_series(series))
    total = reduce(_convolved, parts, np.array([1.0, 0.0]))
    return Table(total / total.sum(), lost), (mean, variance)


def mixed_counts(moments: Moments, parts: Policies, owner: Array, copies: Array) -> tuple[Table, tuple[float, float]]:
    """The same where each policy's rate has a mixture of posteriors.

    Part i belongs to the policy `owner[i]`, and its weight is its chance. A policy stands for so many `copies`.
    """
    if (copies % 1).any():
        raise DataError("A fraction of a policy has no law of claims here. Round the weights to whole numbers.")
    means, variances = expected_claims(moments, parts)
    mean = np.bincount(owner, parts.weight * means)
    variance = np.bincount(owner, parts.weight * (variances + (means - mean[owner]) ** 2))
    found, lengths = list(tables(moments, replace(parts, weight=parts.weight * copies[owner]))), np.zeros(len(copies))
    for rows, pmf, _ in found:
        lengths[owner[rows]] = pmf.shape[1]  # the longest come last
    sums = []
    for length in np.unique(lengths).astype(int):
        policies = np.flatnonzero(lengths == length)
        mixed = np.zeros((len(policies), length))
        for rows, pmf, _ in found:
            if (own := lengths[owner[rows]] == length).any():
                places = np.searchsorted(policies, owner[rows[own]])
                np.add.at(mixed[:, : pmf.shape[1]], places, parts.weight[rows[own], None] * pmf[own])
        sums.append(_sum_of(mixed, copies[policies]))
    total = reduce(_convolved, sums)
    lost = sum(left_out for _, _, left_out in found)
    return Table(total / total.sum(), lost), (float(copies @ mean), float(copies @ variance))


def independent_counts(parts: list[tuple[Table, tuple[float, float]]]) -> tuple[Table, tuple[float, float]]:
    """The sum of independent counts, each with its mean and its variance."""
    total = reduce(_convolved, (table.pmf for table, _ in parts), np.array([1.0, 0.0]))
    mean, variance = (sum(figures[j] for _, figures in parts) for j in (0, 1))
    return Table(total / total.sum(), sum(table.lost for table, _ in parts)), (mean, variance)
