"""Randomised quantile residuals (Dunn and Smyth, 1996), which are standard normal if the model is right."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri_exp

from ...data.experience.experience import Experience
from ...data.experience.rows import Rows
from ...errors import DataError, ParameterError
from ...laws.boundary import BoundaryLaw
from ...laws.models.arguments import Seed
from ...laws.models.counts import ClaimCounts
from ...numeric.derivatives import Array
from ..likelihood.observations import counts_for
from ..record import FitRecord
from .forecasts import Forecasts, places_in_time

_SMALL_TAIL = 1e-5  # below it, 1 - cdf keeps fewer than five digits of interpolated probabilities
_MOST_POLICIES = 10**8  # in a table with weights; their residuals take gigabytes


@dataclass(frozen=True)
class _OnePeriod:
    """What `Forecasts` is to a mixing law, for a law without time: every row has the same law."""

    model: ClaimCounts

    def log_pmf(self, rows: Array, k: Array) -> Array:
        counts, index = np.unique(k, return_inverse=True)
        return self.model.logpmf(counts)[index]

    def log_sf(self, row: int, k: Array) -> Array:
        return self.model.logsf(k)


def _log_tails(laws: Forecasts | _OnePeriod, rows: Rows) -> tuple[Array, Array]:
    """For a row with k claims, the logs of P(N < k) and P(N <= k), and those of P(N >= k) and P(N > k)."""
    k, first, everyone = rows.claims, int(rows.zero_truncated), np.arange(len(rows.claims))
    fewer = (k - first).astype(int)
    starts, owners = np.cumsum(fewer) - fewer, np.repeat(everyone, fewer)
    lower_terms = laws.log_pmf(owners, (np.arange(len(owners)) - starts[owners] + first).astype(float))
    below = np.full((2, len(k)), -np.inf)
    if len(owners):
        below[0, fewer > 0] = np.logaddexp.reduceat(lower_terms, starts[fewer > 0])
    own = laws.log_pmf(everyone, k)
    below[1] = np.logaddexp(below[0], own)
    observable = np.log(-np.expm1(laws.log_pmf(everyone, np.zeros(len(k))))) if first else np.zeros(len(k))
    below = np.minimum(below - observable, 0.0)
    above = np.log(-np.expm1(below))
    for row in np.flatnonzero(above[0] < np.log(_SMALL_TAIL)).tolist():
        beyond = laws.log_sf(row, k[[row]])[0]
        above[:, row] = np.array([np.logaddexp(beyond, own[row]), beyond]) - observable[row]
    below[1, rows.is_open], above[1, rows.is_open] = 0.0, -np.inf
    return below, above


def _tails_in(experience: Experience, record: FitRecord) -> tuple[Array, Array, Array]:
    rows = experience.rows
    if (rows.weight % 1).any() or rows.weight.sum() > _MOST_POLICIES:
        raise DataError(
            "A row gets a residual for each policy that it stands for, so the weights must be whole numbers, with a "
            f"sum of at most {_MOST_POLICIES:,}. Use actual_vs_expected or chi_square_test."
        )
    laws: Forecasts | _OnePeriod
    if isinstance(record.law, BoundaryLaw):
        counts_for(record.law, experience)  # it refuses unequal exposures
        laws = _OnePeriod(record.model)
    else:
        laws = Forecasts.of(record, experience, places_in_time(rows, whole_periods=False))
    with np.errstate(divide="ignore"):
        return *_log_tails(laws, rows), rows.weight.astype(int)


def quantile_residuals(record: FitRecord, experience: Experience, rng: Seed) -> Array:
    """A normal quantile, at a level drawn evenly between P(N < k) and P(N <= k), and taken from the nearer tail."""
    record.check_succeeded()
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ParameterError(f"rng must be a seed or a generator, not {rng!r:.60}.") from None
    below, above, repeats = _tails_in(experience, record)
    share = np.maximum(generator.random(repeats.sum()), 2.0**-54)
    lower, upper = (
        np.logaddexp(np.log1p(-share) + np.repeat(ends[0], repeats), np.log(share) + np.repeat(ends[1], repeats))
        for ends in (below, above)
    )
    return np.where(lower < upper, 1.0, -1.0) * ndtri_exp(np.minimum(lower, upper))
