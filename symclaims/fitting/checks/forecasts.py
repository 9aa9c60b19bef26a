"""The law of each row's claim count, given its policy's earlier rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln, logsumexp, xlogy

from ...data.experience.experience import Experience
from ...data.experience.rows import Rows
from ...distributions.claim_counts import log_cdf_and_sf
from ...laws.models.tilted import tilted_moments_of
from ...moments.interpolated import InterpolatedMoments
from ...numeric.derivatives import Array
from ..panels.timeline import Timeline
from ..panels.years import years_of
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


def _sums_before(owners: Array, places: Array, values: Array) -> Array:
    """For each row, the sum over its owner's rows that have a lower place."""
    before, so_far = np.empty(len(values)), np.zeros(owners.max() + 1)
    for now in np.split(np.argsort(places, kind="stable"), np.cumsum(np.bincount(places))[:-1]):
        before[now] = so_far[owners[now]]
        np.add.at(so_far, owners[now], values[now])
    return before


def _log_moments(moments: list[InterpolatedMoments], classes: Array, k: Array, s: Array) -> Array:
    """log M(k, s), each under the law of its class."""
    found = np.empty(len(k))
    for kind, own in enumerate(moments):
        members = classes == kind
        few, many = members & (k <= _MANY_CLAIMS), members & (k > _MANY_CLAIMS)
        found[few], found[many] = own.log(k[few], s[few]), own(k[many], s[many]).value
    return found


def _timeline_by_row(rows: Rows, times: Array, places: Array) -> Timeline:
    """A history for each row, with that row's year ahead: the earlier years, and any earlier rows of its own year."""
    years = years_of(rows)
    line = Timeline.of(years, rows.claims, times).taking(years.policy[years.of_row])
    earlier_years = years.of_row - np.searchsorted(years.policy, years.policy)[years.of_row]
    own = np.arange(len(times)), earlier_years
    line.claims[own], line.times[own] = (_sums_before(years.of_row, places, values) for values in (rows.claims, times))
    line = replace(line, counts=earlier_years + (line.times[own] > 0))
    return replace(line, gaps=np.rint(line.start[own] - line.last_start))


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Row i has `times[i]` in the model's own time, and a claim rate whose prior has `moments[classes[i]]`.

    Given the earlier rows, that rate has a mixture of posteriors: with the chance exp(`log_weights[i, j]`), the one
    after `claims[i, j]` claims in the time `seen[i, j]`. A rate that never changes has only one.
    """

    moments: list[InterpolatedMoments]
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
        moments = [InterpolatedMoments.of(tilted_moments_of(model)) for model in record.class_models]
        classes = rows.histories.by_row(record.classes(rows))
        if rows.policy is None or not record.forgets:
            owners = np.arange(len(times)) if rows.policy is None else rows.policy
            claims, seen = (_sums_before(owners, places, values)[:, None] for values in (rows.claims, times))
            return Forecasts(moments, classes, times, np.zeros_like(seen), claims, seen)
        line = _timeline_by_row(rows, times, places)
        spells = np.empty((3, len(times), line.claims.shape[1] + 1))
        for kind, own in enumerate(moments):
            members = np.flatnonzero(classes == kind)
            spells[:, members] = line.taking(members).current_spells(own, record.chance_kept)
        with np.errstate(divide="ignore"):
            return Forecasts(moments, classes, times, np.log(spells[0]), spells[1], spells[2])

    @cached_property
    def _log_normalised(self) -> Array:
        """Each posterior's log weight, less its log M."""
        found, (row, part) = self.log_weights.copy(), np.nonzero((self.log_weights > -np.inf) & (self.seen > 0))
        found[row, part] -= _log_moments(self.moments, self.classes[row], self.claims[row, part], self.seen[row, part])
        return found

    def _log_tilted(self, rows: Array, k: Array, s: Array) -> Array:
        """log E[Λ^k exp(-sΛ)] for these rows, which may repeat, given their earlier ones."""
        terms = self._log_normalised[rows]
        place, part = np.nonzero(terms > -np.inf)
        claims, seen = self.claims[rows[place], part] + k[place], self.seen[rows[place], part] + s[place]
        terms[place, part] += _log_moments(self.moments, self.classes[rows[place]], claims, seen)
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
