"""The law of each row's claim count, given its policy's earlier rows."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, logsumexp, xlogy

from ...data.experience.experience import Experience
from ...data.experience.rows import Rows
from ...distributions.claim_counts import log_cdf_and_sf
from ...laws.models.tilted import tilted_moments_of
from ...moments.interpolated import InterpolatedMoments
from ...moments.tilted import Moments
from ...numeric.derivatives import Array
from ..record import FitRecord

_MANY_CLAIMS = 50  # few rows share a larger count, so interpolating over them would save nothing


def places_in_time(rows: Rows, whole_periods: bool) -> Array:
    """For each row, how many of its policy's rows, or periods, come before it. The file's order settles ties."""
    from ...data.reading.panel import periods  # it imports pandas

    if rows.policy is None:
        return np.zeros(len(rows.claims), int)
    when = periods(rows)
    when = np.arange(len(rows.claims)) if when is None else when
    order = np.lexsort((when, rows.policy))
    is_first = np.diff(rows.policy[order], prepend=-1) != 0
    steps = np.cumsum(np.diff(when[order], prepend=0) != 0) if whole_periods else np.arange(len(order))
    places = np.empty(len(order), int)
    places[order] = steps - np.maximum.accumulate(np.where(is_first, steps, 0))
    return places


def _sums_before(rows: Rows, places: Array, values: Array) -> Array:
    if rows.policy is None:
        return np.zeros(len(values))
    before, so_far = np.empty(len(values)), np.zeros(rows.policy.max() + 1)
    for now in np.split(np.argsort(places, kind="stable"), np.cumsum(np.bincount(places))[:-1]):
        before[now] = so_far[rows.policy[now]]
        np.add.at(so_far, rows.policy[now], values[now])
    return before


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Row i has `times[i]` in the model's own time, and a claim rate whose prior has `moments[classes[i]]`.

    Given the earlier rows, that rate has a mixture of posteriors: with the chance exp(`log_weights[i, j]`), the one
    after `claims[i, j]` claims in the time `seen[i, j]`. A rate that never changes has only one.
    """

    moments: list[Moments]
    classes: Array
    times: Array
    log_weights: Array
    claims: Array
    seen: Array

    @staticmethod
    def of(record: FitRecord, experience: Experience, places: Array) -> "Forecasts":
        """Each row is forecast from those of its policy that have a lower place."""
        rows = experience.rows
        times = rows.exposure * record.multipliers(experience)
        claims, seen = (_sums_before(rows, places, values)[:, None] for values in (rows.claims, times))
        moments = [tilted_moments_of(record.count_model)]
        return Forecasts(moments, np.zeros(len(times), int), times, np.zeros_like(seen), claims, seen)

    def _log_tilted(self, rows: Array, k: Array, s: Array) -> Array:
        """log E[Λ^k exp(-sΛ)] for these rows, which may repeat, given their earlier ones."""
        terms = self.log_weights[rows]
        for kind, moments in enumerate(self.moments):
            row, part = np.nonzero((self.classes[rows] == kind)[:, None] & (terms > -np.inf))
            claims, seen, quick = (
                self.claims[rows[row], part],
                self.seen[rows[row], part],
                InterpolatedMoments.of(moments),
            )
            few, after = k[row] <= _MANY_CLAIMS, np.empty(len(row))
            for chosen, source in ((few, quick), (~few, moments)):
                after[chosen] = source.log((claims + k[row])[chosen], (seen + s[row])[chosen])
            terms[row, part] += after - quick.log(claims, seen)
        return logsumexp(terms, axis=1)

    def log_pmf(self, rows: Array, k: Array) -> Array:
        """log P(N = k) for these rows, which may repeat."""
        return self._log_tilted(rows, k, self.times[rows]) + xlogy(k, self.times[rows]) - gammaln(k + 1)

    def log_sf(self, row: int, k: Array) -> Array:
        """log P(N > k) for one row, with its relative accuracy however small it is."""
        moments, times = self.moments[self.classes[row]], np.full(len(k), self.times[row])
        parts = [
            weight + log_cdf_and_sf(moments.after(claims, seen), k, times, True)[1]
            for weight, claims, seen in zip(self.log_weights[row], self.claims[row], self.seen[row], strict=True)
            if weight > -np.inf
        ]
        return logsumexp(parts, axis=0)

    def rate_moment(self, rows: Array, order: int) -> Array:
        """E[Λ^order] for these rows, given their earlier ones."""
        return np.exp(self._log_tilted(rows, np.full(len(rows), float(order)), np.zeros(len(rows))))
