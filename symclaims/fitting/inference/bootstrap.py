"""The parametric bootstrap of a likelihood ratio: data are drawn under the smaller fit, and both are fitted again."""

import copy
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ...data.experience.amounts import Amounts
from ...data.experience.cells import Cells, reduce_rows
from ...data.experience.experience import Experience
from ...data.experience.rows import Rows
from ...data.experience.shards import Shards
from ...errors import UndefinedError
from ...laws.nonparametric import Nonparametric
from ...numeric.derivatives import Array
from ...progress import tracked
from ..estimators.driver import find_peak
from ..estimators.limit import higher_peak
from ..estimators.maximum import constant_rate, maximise, search_of
from ..estimators.nonparametric import can_estimate, most_to_gain, nonparametric_loglik
from ..estimators.regression import RatedProblem
from ..likelihood.observations import Counts, Observation
from ..optimise.search import SETTLED
from ..optimise.starts import starts
from ..rating.estimability import Part
from ..record import FitRecord
from ..sizes.seen import quantiles_above

_MOST_CLAIMS = 2000  # a simulated count table's last class is open, and starts here at the latest


def simulated_counts(model: Any, cells: Cells, generator: np.random.Generator) -> Counts:
    """Claim counts for policies with these exposures, observed as the cells were."""
    times, sizes = cells.by_exposure
    top = int(cells.claims[cells.is_open].min(initial=_MOST_CLAIMS))
    if not cells.is_open.any():
        top = int(min(top, model.ppf(1 - 1e-3 / max(cells.policies, 1e3), times.max()) + 1))
    shares = model.pmf(np.arange(top + 1.0), times[:, None])
    shares[:, -1] = np.maximum(1 - shares[:, :-1].sum(1), 0)
    if cells.zero_truncated:
        shares[:, 0] = 0
    counts = generator.multinomial(sizes.round().astype(int), shares / shares.sum(1, keepdims=True))
    claims, exposure = (grid.ravel() for grid in np.meshgrid(np.arange(top + 1.0), times))
    return Counts(reduce_rows(claims, exposure, counts.ravel().astype(float), claims == top, cells.zero_truncated))


def simulated_sizes(fit: FitRecord, like: Amounts, generator: np.random.Generator) -> Amounts:
    """Claim totals for policies with these numbers of claims and these covers. A policy's claims share one rate."""
    rows = np.repeat(np.arange(len(like.counts)), like.weights.round().astype(int))
    counts, cover = like.counts[rows], None if like.cover is None else like.cover[rows]
    if (counts == 1).all():
        totals = quantiles_above(fit.sizes, like.deductibles[rows], generator.random(len(rows)))
    else:
        with np.errstate(divide="ignore"):
            totals = generator.gamma(counts) / fit.model.posterior(0, 0).rvs(len(counts), rng=generator)
    totals = np.minimum(totals, like.limits[rows])
    if not np.isfinite(totals).all():
        raise UndefinedError("The smaller law gives some claims an infinite size, so it has no bootstrap. Use the AIC.")
    return Amounts(counts, totals, np.ones(len(counts)), cover)


def simulated_rows(model: Any, rows: Rows, multipliers: Array, generator: np.random.Generator) -> tuple[Rows, Array]:
    """Rows of weight 1 with new claims, and the position in `rows` that each was copied from.

    A policy's total is drawn at its a priori time, and each claim then falls on a row in proportion to that row's.
    """
    copies = rows.histories.weight.round().astype(int)
    row_copies = rows.histories.by_row(copies)
    source = np.repeat(np.arange(len(row_copies)), row_copies)
    copy_number = np.arange(len(source)) - (row_copies.cumsum() - row_copies)[source]
    policy = rows.histories.by_row(copies.cumsum() - copies)[source] + copy_number
    order = np.argsort(policy, kind="stable")
    source, policy = source[order], policy[order]

    times = (rows.exposure * multipliers)[source]
    policy_times = np.bincount(policy, times)
    unseen = model.pmf(0, policy_times) if rows.zero_truncated else 0.0
    levels = unseen + (1 - unseen) * generator.uniform(2.0**-54, 1, len(policy_times))
    top = rows.claims[rows.is_open].min(initial=np.inf)
    claims = np.minimum(model.ppf(levels, policy_times), top)
    if rows.policy is not None:
        owner = np.repeat(np.arange(len(claims)), claims.astype(int))
        moments = policy_times.cumsum()[owner] - policy_times[owner] * generator.random(len(owner))
        claims = np.bincount(np.searchsorted(times.cumsum()[:-1], moments), minlength=len(times)).astype(float)
    panel = None if rows.policy is None else policy
    return Rows(claims, rows.exposure[source], np.ones(len(source)), claims == top, rows.zero_truncated, panel), source


def refitted(fit: FitRecord, observation: Observation, telling: float = -np.inf) -> float:
    """The maximum on other data. The second search at the limit is spared if it cannot reach `telling`."""
    cells = observation.cells
    if isinstance(fit.law, Nonparametric):
        return nonparametric_loglik(cells)
    search = search_of(observation.likelihood(fit.law), observation, fit.fixed)
    free = len(search.space.free)
    first = [] if fit.limits else [np.array(list(fit.params.values()))]
    height = search.height(chain(first, starts(fit.law, search.space, observation)), 3 if free > 2 else 1)
    if free < 2 or fit.is_size_law or not can_estimate(cells):
        return height
    limit = maximise(constant_rate(), observation, {})
    if limit is None or height > limit.value + search.rough:
        return height
    if limit.value + most_to_gain(cells, limit.values["rate"]) < telling:
        return height
    higher = higher_peak(fit.law, cells, fit.fixed, height, partial(maximise, fit.law, observation, fit.fixed))
    return higher.value if higher else height


def _replicate(null: FitRecord, alternative: FitRecord, like: Cells | Amounts, observed: float, seed: Any) -> float:
    """The statistic of simulated data; it may be too low if it is below `observed`."""
    generator = np.random.default_rng(seed)
    seen: list[Observation]
    if isinstance(like, Amounts):
        amounts = simulated_sizes(null, like, generator)
        seen = [fit.size_observation(amounts) for fit in (null, alternative)]
    else:
        seen = [simulated_counts(null.model, like, generator)] * 2
    height = refitted(null, seen[0])
    return 2 * (refitted(alternative, seen[1], height + observed / 2 - SETTLED) - height)


class _RatedReplicate:
    """The statistic of a simulated portfolio that has the fits' own rating factors. Each design is built once."""

    def __init__(self, null: FitRecord, alternative: FitRecord) -> None:
        experience = alternative.experience if alternative.rating else null.experience
        self.rows = replace(experience.rows, sheet=None)
        self.multipliers = null.multipliers(experience)
        self.fits = [null.detached(), alternative.detached()]
        self.designs = [
            Part.of(experience, copy.deepcopy(fit.rating.coding)).design if fit.rating else None for fit in self.fits
        ]

    def __call__(self, seed: Any) -> float:
        generator = np.random.default_rng(seed)
        rows, source = simulated_rows(self.fits[0].count_model, self.rows, self.multipliers, generator)
        if not rows.claims.any():
            return 0.0
        heights = []
        for fit, design in zip(self.fits, self.designs, strict=True):
            if design is None:
                heights.append(refitted(fit, fit.observation(Experience(rows))))
                continue
            assert fit.rating is not None
            parts = Shards[Part]([Part.with_design(rows, design.taking(source))])
            peak = find_peak(RatedProblem(fit.last_model.law, fit.rating.coding, parts, fit.fixed_in_law))
            heights.append(peak.loglik if peak else np.nan)
        return 2 * (heights[1] - heights[0])


def bootstrap_p_value(
    null: FitRecord, alternative: FitRecord, observed: float, count: int, seed: int, executor: Executor | None
) -> float:
    """(1 + the replicates at or above `observed`) / (1 + `count`). One that cannot be fitted counts as above."""
    replicate: Callable[[Any], float]
    if null.rating or alternative.rating:
        replicate = _RatedReplicate(null, alternative)
    else:
        like = null.amounts if null.is_of_sizes else null.observation().cells
        replicate = partial(_replicate, null.detached(), alternative.detached(), like, observed)
    results = (executor.map if executor else map)(replicate, np.random.SeedSequence(seed).spawn(count))
    larger = sum(not value < observed - SETTLED for value in tracked(results, "Bootstrap", count))
    return (1 + larger) / (1 + count)
