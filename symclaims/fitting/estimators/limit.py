"""The limit in which every policy has one rate: Poisson for claim counts, and exponential for claim sizes."""

from collections.abc import Callable, Mapping
from itertools import islice

import numpy as np

from ...data.experience.cells import Cells, reduce_rows
from ...laws.family import Family, engine_of
from ...laws.law import Law
from ...numeric.derivatives import Array
from ..likelihood.marginal import Likelihood
from ..likelihood.observations import Counts
from ..optimise.search import SETTLED, Optimum
from ..optimise.starts import starts
from .maximum import constant_rate, maximise, search_of
from .nonparametric import can_estimate, smoothed

_CONCENTRATED = 1e-3  # a squared coefficient of variation of the rate at which a claim adds only 0.1% to a premium
_SAME_MEAN = 1e-5  # a relative difference of two mean rates that five printed digits do not show
_NEAR_LIMIT = 1e-3  # how far below the limit's log-likelihood a search that crawls towards it may stop


def is_concentrated(law: Family, values: Mapping[str, float], time: float) -> bool:
    """Whether nearly all the policies that have no claim in this time have one claim rate."""
    if not isinstance(law, Law):
        return False
    with np.errstate(all="ignore"):
        logs = engine_of(law).moments([values[name] for name in law.parameters]).attempt(np.arange(3.0), time).value
        return bool(np.diff(logs, 2)[0] < _CONCENTRATED)


def has_reached(found: Optimum, limit: Optimum | None) -> bool:
    """Whether a search has come to the log-likelihood of the fit with one rate, and no higher."""
    if limit is None or not limit.settled or limit.limits:
        return False
    return -_NEAR_LIMIT < found.value - limit.value < SETTLED


def _second_start(law: Family, cells: Cells, fixed: Mapping[str, float]) -> Array | None:
    """Where to search again before reporting the limit; None if no mixing law does better than that.

    A few policies may stand apart in data that are not overdispersed. The nonparametric estimate tells, and the law's
    fit to its expected counts is the start.
    """
    if not isinstance(law, Law) or len(law.parameters) - len(fixed) < 2 or not can_estimate(cells):
        return None
    times = np.exp(np.round(16 * np.log(cells.exposure)) / 16)  # a start needs no finer ones
    rough = reduce_rows(cells.claims, times, cells.weight, cells.is_open, cells.zero_truncated)
    flat = maximise(constant_rate(), Counts(rough), {})
    ideal = smoothed(rough, flat.value) if flat else None
    guide = maximise(law, Counts(ideal), fixed) if ideal else None
    return guide.vector if guide else None


def higher_peak(
    law: Family, cells: Cells, fixed: Mapping[str, float], limit: float, climb_from: Callable[[Array], Optimum | None]
) -> Optimum | None:
    """The optimum from the second start, if it is above the `limit`'s log-likelihood."""
    start = _second_start(law, cells, fixed)
    found = None if start is None else climb_from(start)
    return found if found and found.value > limit + SETTLED else None


def has_mean(law: Family, values: Mapping[str, float], mean: float) -> bool:
    """Near the limit, a share of the policies that is too small for the likelihood may still move the mean."""
    assert isinstance(law, Law)
    log_mean = engine_of(law).moments([values[name] for name in law.parameters]).attempt(1, 0).value[0]
    return bool(abs(log_mean - np.log(mean)) < _SAME_MEAN)


def point_mass_limit(law: Family, fixed: Mapping[str, float], rate: float) -> Optimum | None:
    """The law as near as it comes to giving every policy this claim rate; None if that is not near.

    It is the law's fit to counts that are less dispersed than Poisson's, from starts that are already narrow.
    """
    even = Counts(Cells(np.arange(3.0), np.full(3, 1 / rate), np.array([300.0, 400.0, 300.0]), np.zeros(3, bool)))
    search = search_of(Likelihood(law, even.cells), even, fixed)
    for start in islice(starts(law, search.space, even, 0.02), 8):
        found = search.run([start], 1)
        if found and is_concentrated(law, found.values, 1 / rate) and has_mean(law, found.values, rate):
            return found
    return None
