"""What any fit of claim counts predicts for a panel's later rows, given its earlier ones."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from ...data.experience.experience import Experience
from ...fitting.results import Fit, record_of
from ...moments.interpolated import InterpolatedMoments
from ...numeric.derivatives import Array
from ..tables import moments_of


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
    moments, past = InterpolatedMoments.of(moments_of(record.count_model)), rows.histories
    claims, times = rows.claims, rows.exposure * record.multipliers(experience)
    k, t = (past.total(np.where(later, 0.0, column)) for column in (claims, times))
    judged = past.total(later.astype(float)) > 0
    log_probability = past.total(np.where(later, xlogy(claims, times) - gammaln(claims + 1), 0.0))
    log_probability[judged] += moments.log(past.claims[judged], past.total(times)[judged])
    log_probability[judged] -= moments.log(k[judged], t[judged])
    means = moments.rate_mean(past.by_row(k)[later], past.by_row(t)[later]) * times[later]
    return Prediction(log_probability, moments.rate_mean(0, 0) * times[later], means)
