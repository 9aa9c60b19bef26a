"""What any fit of claim counts predicts for a panel's later rows, given its earlier ones."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from ...data.experience.experience import Experience
from ...data.experience.rows import Rows
from ...fitting.panels.timeline import Timeline
from ...fitting.panels.years import Years, years_of
from ...fitting.results import Fit, record_of
from ...moments.interpolated import InterpolatedMoments
from ...numeric.derivatives import Array
from ..tables import moments_of
from .outlook import Outlook


@dataclass(frozen=True, eq=False)
class Prediction:
    """`log_probability` is by policy: that of all its later rows' claims together, and 0 if it has no such row.

    By later row, in the rows' order: the expected claims `a_priori`, and their `means` given the earlier rows.
    """

    log_probability: Array
    a_priori: Array
    means: Array


def predicted(fit: Fit, experience: Experience, later: Array) -> Prediction:
    """`later` marks the rows to predict. All the other rows are the history. No weights are applied."""
    record, rows = record_of(fit), experience.rows
    claims, times, past = rows.claims, rows.exposure * record.multipliers(experience), rows.histories
    log_probability = past.total(np.where(later, xlogy(claims, times) - gammaln(claims + 1), 0.0))
    judged, classes, rates = past.total(later.astype(float)) > 0, record.classes(rows), np.empty(len(claims))
    years = years_of(rows) if record.forgets else None
    for i, model in enumerate(record.class_models):
        if not (members := judged & (classes == i)).any():
            continue
        wanted = later & past.by_row(members)
        if years is None:
            gain, rates[wanted] = _with_lasting_rates(model, rows, times, later, members)
        else:
            gain, rates[wanted] = _with_persistence(model, record.chance_kept, years, rows, times, later, members)
        log_probability[members] += gain
    return Prediction(log_probability, record.mean_rate * times[later], rates[later] * times[later])


def _with_lasting_rates(model: Any, rows: Rows, times: Array, later: Array, members: Array) -> tuple[Array, Array]:
    """What the later rows add to log M for these policies, and the mean rate on each of those rows."""
    moments, past = InterpolatedMoments.of(moments_of(model)), rows.histories
    k, t = (past.total(np.where(later, 0.0, column)) for column in (rows.claims, times))
    gain = moments.log(past.claims[members], past.total(times)[members]) - moments.log(k[members], t[members])
    wanted = later & past.by_row(members)
    return gain, moments.rate_mean(past.by_row(k)[wanted], past.by_row(t)[wanted])


def _with_persistence(
    model: Any, rho: float, years: Years, rows: Rows, times: Array, later: Array, members: Array
) -> tuple[Array, Array]:
    """The same, where each later row lies its own number of years after the history."""
    moments, policies = InterpolatedMoments.of(moments_of(model)), np.flatnonzero(members)
    whole, history = (Timeline.of(years, rows.claims, times, used) for used in (None, ~later))
    gain = whole.taking(policies).log_evidence(moments, rho) - history.taking(policies).log_evidence(moments, rho)
    own_years = years.of_row[later & rows.histories.by_row(members)]
    ahead = history.taking(years.policy[own_years])
    ahead = replace(ahead, gaps=np.maximum(0.0, np.rint(years.start[own_years] - ahead.last_start)))
    return gain, Outlook(model, rho, ahead).rates
