"""Probabilities, tails and quantiles of the claim count, from the tilted moment alone."""

import numpy as np
from scipy.special import gammaln, xlogy

from ..errors import AccuracyError
from ..moments.tilted import Moments
from ..numeric import integrate
from ..numeric.derivatives import Array, Jet, log_sum

_LONGEST_SUM = 20_000  # beyond it, a law that can jump to any k has its tail integrated instead
_CELLS = 1_000_000  # of a work array
_LEAST_COMPLEMENT = 1e-7  # above it, 1 - cdf keeps eight digits, and serves for a tail too heavy to integrate
_SMALL_TAIL = 0.02  # below it, 1 - cdf would lose more than two digits


def log_pmf(moments: Moments, k: Array, t: Array, order: int = 0) -> Jet:
    """log P(N(t) = k), for flat arrays."""
    jet = moments(k, t, order)
    with np.errstate(invalid="ignore"):
        jet = jet + (xlogy(k, t) - gammaln(k + 1))
    if not t.all():
        jet.value[t == 0] = np.where(k[t == 0] > 0, -np.inf, 0.0)
    return jet


def _table(moments: Moments, counts: Array, times: Array, order: int = 0) -> Jet:
    """log_pmf with a row for each time."""
    return log_pmf(moments, np.tile(counts, len(times)), np.repeat(times, len(counts)), order).reshape(len(times), -1)


def _tail_rule(moments: Moments, k: float, t: float, quick: bool) -> integrate.Rule | None:
    """The rule for `log_tail`, in v = log(t/u). A `quick` one has fewer panels, and may miss a second peak.

    None if the integrand still matters at the earliest time that a double can hold.
    """

    def log_f(v: Array) -> Array:
        return log_pmf(moments, np.full(len(v), k + 1), t * np.exp(-v)).value[None]

    edges = np.append(0.0, np.geomspace(4 / (k + 1), 64, 2 + int(np.log(16 * (k + 1)) / np.log(2 if quick else 3))))
    earliest = 690 + np.log(t)  # u is then near the smallest double
    span = integrate.find_range(log_f, edges, 1 / (k + 1), (0.0, earliest), negligible=34)
    if span.is_open[1, 0]:
        return None
    edges = span.edges
    if quick:
        edges = span.trimmed()
        edges = np.append(edges[:-1:3], edges[-1])
    rule = integrate.integrate(log_f, edges, lambda totals: 2e-15 * (abs(totals) + k * (10 + abs(np.log(t)))))
    if not rule.converged:
        raise AccuracyError(f"The integral for P(N > {k:g}) did not settle. Sum the pmf over the counts that matter.")
    return rule


def log_tail(moments: Moments, k: float, t: float, order: int = 0, complement: float | None = None) -> Jet:
    """log P(N(t) > k) without subtraction: claim k + 1 arrives at some time u before t, so

        P(N(t) > k) = (k + 1) ∫ P(N(u) = k + 1) du/u.

    Where each value is dear, the integral stops at its first negligible stretch, provided that the result agrees
    with `complement`, which is 1 - P(N(t) <= k).
    """
    with np.errstate(all="ignore"):
        quick = moments.sequential and k > 100 and complement is not None
        rule = _tail_rule(moments, k, t, quick)
        if rule is None:
            if order == 0 and complement is not None and complement > _LEAST_COMPLEMENT:
                return Jet.full((), np.log(complement), len(moments.values), 0)
            raise AccuracyError(
                f"P(N > {k:g}) is too small to be found by subtraction, and the law's tail is too heavy to be "
                "integrated. Sum the pmf over the counts that matter."
            )
        value = rule.log_totals[0] + np.log(k + 1)
        if quick and complement is not None and abs(np.exp(value) - complement) > 1e-10:
            return log_tail(moments, k, t, order)
        if order == 0:
            return Jet.full((), value, len(moments.values), 0)
        terms = log_pmf(moments, np.full(len(rule.nodes), k + 1), t * np.exp(-rule.nodes), order)
        return log_sum(terms + rule.log_weights) + np.log(k + 1)


def log_sf_jet(moments: Moments, k: int, t: float, order: int) -> Jet:
    """log P(N(t) > k) with its derivatives, accurate enough for a likelihood."""
    with np.errstate(all="ignore"):
        below = log_sum(_table(moments, np.arange(k + 1.0), np.array([t]), order))[0]
        above = -np.expm1(below.value)
        if not above > 1e-3:
            return log_tail(moments, k, t, order, float(above))
        return below.chain(np.log(above), np.asarray(1 - 1 / above), np.asarray((above - 1) / above**2))


def _tails_at(moments: Moments, k: Array, t: float, pmf: Array, precise: bool) -> tuple[Array, Array]:
    """The logs of the cdf and of the sf at the counts k, from the log pmf up to their largest."""
    rows = k.astype(int)
    cdf = np.minimum(np.logaddexp.accumulate(pmf[: rows.max() + 1]), 0.0)
    sf = np.log(-np.expm1(cdf))
    if precise and t > 0 and not sf[-1] > np.log(_SMALL_TAIL):
        last = log_tail(moments, float(rows.max()), t, 0, float(np.exp(sf[-1]))).value
        summed = np.logaddexp.accumulate(np.append(last, pmf[rows.max() : 0 : -1]))[::-1]
        far = ~(sf > np.log(_SMALL_TAIL))
        sf[far], cdf[far] = summed[far], np.log1p(-np.exp(summed[far]))
    return cdf[rows], sf[rows]


def log_cdf_and_sf(moments: Moments, k: Array, t: Array, precise: bool) -> tuple[Array, Array]:
    """For flat arrays of whole numbers k >= 0. Only if `precise` does a small sf keep its relative accuracy."""
    cdf, sf = np.empty(len(k)), np.empty(len(k))
    huge = (k > _LONGEST_SUM) & (t > 0) & (not moments.sequential)
    with np.errstate(all="ignore"):
        for i in np.flatnonzero(huge):
            sf[i] = np.minimum(log_tail(moments, k[i], t[i]).value, 0.0)
            cdf[i] = np.log(-np.expm1(sf[i]))
        k = np.where(t == 0, 0.0, k)
        rest = np.flatnonzero(~huge)
        rest = rest[np.argsort(t[rest], kind="stable")]
        times, starts = np.unique(t[rest], return_index=True)
        groups = np.split(rest, starts[1:])
        counts = np.arange(k[rest].max(initial=0) + 1)
        step = max(1, _CELLS // len(counts))
        for start in range(0, len(times), step):
            table = _table(moments, counts, times[start : start + step]).value
            for rows, time, pmf in zip(groups[start:], times[start:], table, strict=False):
                cdf[rows], sf[rows] = _tails_at(moments, k[rows], time, pmf, precise)
    return cdf, sf


def quantile(moments: Moments, q: Array, t: Array) -> Array:
    """The least k with P(N(t) <= k) >= q, for flat arrays with 0 < q < 1."""
    result = np.zeros(len(q))
    times, index = np.unique(t, return_inverse=True)
    target = q * (1 - 1e-13)  # the slack makes ppf undo cdf in spite of rounding
    passed = np.zeros(len(times))  # the probability of fewer than `start` claims
    pending = np.flatnonzero(q <= 1 - 1e-10)
    start = 0
    while len(pending) and (start < _LONGEST_SUM or moments.sequential):
        live, position = np.unique(index[pending], return_inverse=True)
        width = max(2, min(max(start, 8), _CELLS // len(live)))
        with np.errstate(all="ignore"):
            pmf = np.exp(_table(moments, np.arange(start, start + width, dtype=float), times[live]).value)
        cdf = passed[live, None] + pmf.cumsum(1)
        below = np.zeros(len(pending), int)
        for bit in reversed(range(width.bit_length())):  # a binary search in every row at once
            trial = np.minimum(below + 2**bit, width)
            below = np.where(cdf[position, trial - 1] < target[pending], trial, below)
        result[pending] = start + below
        passed[live] = cdf[:, -1]
        pending = pending[below == width]
        start += width
    for i in (*pending, *np.flatnonzero(q > 1 - 1e-10)):
        result[i] = _far_quantile(moments, np.log1p(-q[i]), t[i], result[i])
    return result


def _far_quantile(moments: Moments, log_sf: float, t: float, start: float) -> float:
    """The least k from `start` on whose log tail is at most `log_sf`, by bisection."""

    def beyond(k: float) -> bool:
        return bool(log_cdf_and_sf(moments, np.array([k]), np.array([t]), True)[1][0] <= log_sf + 1e-12)

    low, high = start - 1, max(start, 4.0)
    while not beyond(high):
        low, high = high, 4 * high
        if high > 1e12:
            raise AccuracyError(
                "This quantile lies beyond 10^12 claims: the law's tail is too heavy. Use a lower level."
            )
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if beyond(middle) else (middle, high)
    return high


class MixedPoisson:
    """The claim count of a mixing law at given values. `Crossing` has the same methods for a boundary law."""

    def __init__(self, moments: Moments) -> None:
        self.moments = moments

    def log_pmf(self, k: Array, t: Array, order: int) -> Jet:
        return log_pmf(self.moments, k, t, order)

    def log_sf(self, k: int, t: float, order: int) -> Jet:
        return log_sf_jet(self.moments, k, t, order)

    def log_factorial_moments(self, count: int, order: int) -> Jet:
        return self.moments(np.arange(1, count + 1), 0, order)

    def log_cdf_and_sf(self, k: Array, t: Array, precise: bool) -> tuple[Array, Array]:
        return log_cdf_and_sf(self.moments, k, t, precise)

    def quantile(self, q: Array, t: Array) -> Array:
        return quantile(self.moments, q, t)
