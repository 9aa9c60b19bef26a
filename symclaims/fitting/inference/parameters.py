"""Confidence intervals for a fit's own estimates: Wald's, or by the profile likelihood."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from ...errors import ParameterError, UndefinedError
from ...laws.family import engine_of
from ...laws.nonparametric import Nonparametric
from ...numeric.unconstrained import Coordinates
from ..panels.classes import in_class
from ..panels.profile import panel_intervals
from ..record import PERSISTENCE, FitRecord
from .intervals import region_of
from .profile import drop_for, own_range, profiles
from .rated_profile import rated_intervals

if TYPE_CHECKING:
    import pandas as pd

Ends = dict[str, tuple[float, float]]


def _wald_interval(value: float, error: float, lower: float, upper: float, level: float) -> tuple[float, float]:
    """Symmetric in the logit of a parameter on an interval, and in the log of its distance from a single end."""
    steps = np.sqrt(2 * drop_for(level)) * error * np.array([-1.0, 1.0])
    below, above = np.float64(value - lower), np.float64(upper - value)
    with np.errstate(all="ignore"):
        if not error > 0:
            ends = value + steps
        elif np.isfinite(below) and np.isfinite(above):
            ends = lower + (upper - lower) * expit(np.log(below / above) + steps * (1 / below + 1 / above))
        elif np.isfinite(below):
            ends = lower + below * np.exp(steps / below)
        elif np.isfinite(above):
            ends = upper - above * np.exp(-steps / above)
        else:
            ends = value + steps
    return float(ends[0]), float(ends[1])


def wald_intervals(record: FitRecord, level: float, names: list[str]) -> Ends:
    space = Coordinates(engine_of(record.law).ranges, record.fixed_in_law)
    values, errors, ends = record.estimates, record.stderr, {}
    ranges = {name: own_range(space, name) for name in space.free}
    if record.dispersion:
        ranges = {in_class(name, label): ranges[name] for name in ranges for label in record.dispersion.classes.names}
    if record.persistence is not None:
        ranges[PERSISTENCE] = 0.0, 1.0
    for name in names:
        lower, upper = ranges.get(name, (-np.inf, np.inf))
        ends[name] = _wald_interval(values[name], errors[name], lower, upper, level)
    return ends


def _profile(record: FitRecord, level: float, names: list[str]) -> Ends:
    if not record.has_likelihood:
        raise UndefinedError(
            "Profile intervals need a maximum-likelihood fit and its data. Fit one, or use the method 'wald'."
        )
    if record.widening:
        return wald_intervals(record, level, names) | panel_intervals(record, level, names)
    if record.rating:
        return rated_intervals(record, level, names)
    region = region_of(record)
    return profiles(region.search, region.values, region.loglik, region.loglik - drop_for(level), region.limits).ends


def interval_table(record: FitRecord, level: float, method: str | None, names: list[str]) -> "pd.DataFrame":
    """A row for each of these estimates. A value that was held is its own interval."""
    import pandas as pd

    if method is None:
        method = "wald" if record.rating or record.widening else "profile"
    if method not in ("profile", "wald"):
        raise ParameterError(f"There is no method {method!r} for intervals. The methods: profile, wald.")
    drop_for(level)  # a wrong level is an error even where everything was held
    record.check_succeeded()
    if isinstance(record.law, Nonparametric):
        raise UndefinedError(
            "npmle has no intervals, which need a law with a fixed number of parameters. Fit 3_point or the like."
        )
    find_ends = wald_intervals if method == "wald" else _profile
    ends = find_ends(record, level, [name for name in names if name not in record.fixed])
    values = record.estimates
    rows = {name: (values[name], *ends.get(name, (values[name], values[name]))) for name in names}
    table = pd.DataFrame.from_dict(rows, "index", dtype=float, columns=["estimate", "lower", "upper"])
    return table.rename_axis("parameter")
