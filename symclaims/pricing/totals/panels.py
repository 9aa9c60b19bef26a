"""Next year's claim count of a portfolio, under a fit with dispersion by class or persistence."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...data.experience.experience import Experience
from ...distributions.total.counts import Table
from ...distributions.total.portfolio import Policies, independent_counts, mixed_counts, portfolio_counts
from ...errors import UndefinedError
from ...fitting.panels.timeline import Timeline
from ...fitting.panels.years import years_of
from ...fitting.record import FitRecord
from ...fitting.results import Fit, record_of
from ...moments.interpolated import InterpolatedMoments
from ...moments.tilted import Moments
from ..past import latest_time, rated_rows
from ..tables import moments_of

_BATCH = 10_000  # policies whose spells' tables are in memory at once


def check_horizon(record: FitRecord, t: float) -> None:
    if record.forgets and t > 1:
        raise UndefinedError(
            f"Under persistence a claim rate holds for one year, so there is no total for {t:g} years. Ask for one "
            "year, or use a fit without persistence."
        )


def _with_persistence(
    moments: Moments, rho: float, timeline: Timeline, policies: Policies
) -> Iterator[tuple[Table, tuple[float, float]]]:
    chances, claims, times = timeline.current_spells(InterpolatedMoments.of(moments), rho)
    for start in range(0, len(policies), _BATCH):
        batch = np.arange(start, min(start + _BATCH, len(policies)))
        owner, spell = np.nonzero(chances[batch] > 0)
        at = batch[owner], spell
        spells = replace(policies[batch[owner]], claims=claims[at], past=times[at], weight=chances[at])
        yield mixed_counts(moments, spells, owner, policies.weight[batch])


def panel_counts(fit: Fit, experience: Experience, t: float) -> tuple[Table, tuple[float, float]]:
    """The number of claims of all the policies in the time t, with its mean and its variance."""
    record, rows = record_of(fit), experience.rows
    check_horizon(record, t)
    latest, multipliers = rated_rows(experience, fit, None)
    past, times, none = rows.histories, rows.exposure * multipliers, np.zeros(len(latest))
    policies = Policies(past.claims, past.total(times), t * multipliers[latest], past.weight, none, none)
    timeline = None
    if (last := latest_time(fit, experience, None)) is not None:
        timeline = Timeline.of(years_of(rows), rows.claims, times).after(last)
    classes, parts = record.classes(rows), list[tuple[Table, tuple[float, float]]]()
    for i, model in enumerate(record.class_models):
        members = np.flatnonzero((classes == i) & (policies.weight > 0))
        if timeline:
            parts += _with_persistence(
                moments_of(model), record.chance_kept, timeline.taking(members), policies[members]
            )
        elif len(members):
            parts.append(portfolio_counts(moments_of(model), policies[members]))
    return independent_counts(parts)
