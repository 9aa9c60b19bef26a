"""What a bonus-malus system implies: its floor, its strictness, and how well the data determine it."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..doubts import doubt
from ..errors import ParameterError
from ..fitting.estimators.maximum import constant_rate
from ..fitting.inference.intervals import function_intervals
from ..fitting.inference.overdispersion import has_fixed_shape
from ..fitting.results import Fit
from ..laws.models import arguments
from ..laws.models.mixed_poisson import MixedCounts
from ..numeric.derivatives import Array
from .principles import Credibility, Principle
from .tables import NET, axes, checked_principle, labelled, relative_premiums, tariff_moments

if TYPE_CHECKING:
    import pandas as pd


def premium_floor(model: Any, claims: int = 0, principle: Principle = NET) -> float:
    """The limit of the premium, with 100 for a new policy, as years pass with no more than `claims` claims in all.

    It comes from the lowest claim rate that the history leaves possible; `law.formulas.rate_floor` is the formula.
    """
    moments, k, zero = tariff_moments(model), arguments.count(claims, "claims"), np.zeros(1)
    new = checked_principle(principle)._premiums(moments, zero, zero)[0]
    if isinstance(principle, Credibility):
        return 0.0 if moments.rate_variance(0, 0) else 100.0
    lowest = float(MixedCounts(moments).posterior(k, 1).ppf(0))
    if moments.sequential and k:  # inversion cannot see the gap above an atom at 0, but the mean settles on it
        late, later = moments.rate_mean(k, np.array([1e3, 1e4]) / moments.rate_mean(k, 1))
        lowest = float(later) if later > late * (1 - 1e-9) else lowest
    return float(100 * principle._premiums(constant_rate()._moments([lowest]), zero, zero)[0] / new) if lowest else 0.0


def strictness(models: Iterable[Any] | Mapping[str, Any], principle: Principle = NET) -> "pd.DataFrame":
    """Models or fits by their first-year bonus (no claim) and malus (one claim) in percent, harshest malus first."""
    import pandas as pd

    if not isinstance(models, Iterable) or isinstance(models, str):
        raise ParameterError("strictness needs a list of models or fits, or a dict of them by name.")
    pairs: Iterable[tuple[Any, Any]] = models.items() if isinstance(models, Mapping) else ((None, m) for m in models)
    rows = []
    for name, model in pairs:
        first_year = relative_premiums(tariff_moments(model), np.ones(1), np.arange(2.0), checked_principle(principle))
        free, claimed = first_year[0]
        rows.append([name or model.law.name, 100 - free, claimed - 100])
    table = pd.DataFrame(rows, columns=["law", "bonus", "malus"]).set_index("law")
    return table.sort_values("malus", ascending=False, kind="stable")


def premium_bounds(fit: Fit, years: Array, claims: Array, principle: Principle, level: float) -> tuple[Array, Array]:
    table, region = relative_premiums(tariff_moments(fit), years, claims, principle), fit._region()
    if has_fixed_shape(fit):
        doubt(
            f"{fit.law.name} has a fixed shape, or nearly so: it assumes how much policies differ, and its intervals "
            "leave out that error. Use a law that estimates it, such as gamma (--law gamma)."
        )
    t, k = np.meshgrid(years, claims, indexing="ij")
    varies = t > 0

    def cells(values: Array, which: Array) -> Array:
        history = np.append(k[varies][which], 0), region.year * np.append(t[varies][which], 0)
        found = principle._premiums(region.law._moments(values.tolist()), *history, region.year)
        return 100 * found[:-1] / found[-1]

    lower, upper = table.copy(), table.copy()
    ends = function_intervals(region, level, cells, varies.sum())
    # The region holds the estimates, but their premiums come by two routes that differ by rounding.
    lower[varies], upper[varies] = np.minimum(ends[0], table[varies]), np.maximum(ends[1], table[varies])
    return lower, upper


def premium_intervals(
    fit: Fit,
    years: Iterable[float] = range(1, 8),
    claims: Iterable[int] = range(6),
    principle: Principle = NET,
    level: float = 0.95,
) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """The lower and the upper table: a profile-likelihood interval for each cell of `premium_table`.

    They show the error in the parameters, given the law. Another law may differ by more.
    """
    if not isinstance(fit, Fit):
        raise ParameterError("Intervals need a fit, as fit(law, portfolio) returns it, and not only its model.")
    t, k = axes(years, claims)
    lower, upper = premium_bounds(fit, t, k, checked_principle(principle), level)
    return labelled(lower, t, k), labelled(upper, t, k)
