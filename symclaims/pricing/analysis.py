"""What a bonus-malus system implies: its floor, its strictness, and how well the data determine it."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..doubts import doubt
from ..errors import ParameterError
from ..fitting.estimators.maximum import constant_rate
from ..fitting.inference.intervals import function_intervals, region_of
from ..fitting.inference.overdispersion import has_fixed_shape
from ..fitting.results import Fit, record_of
from ..laws.family import engine_of
from ..laws.models import arguments
from ..laws.models.mixed_poisson import MixedCounts
from ..numeric.derivatives import Array
from .principles import Credibility, Principle, new_policy_premium, premiums
from .tables import NET, ModelLike, axes, checked_principle, labelled, moments_of, relative_premiums, tariff_moments

if TYPE_CHECKING:
    import pandas as pd

_SETTLED = 1e-9  # a posterior mean that falls by less than this share over ten times the years has reached its floor


def premium_floor(model: ModelLike, claims: int = 0, principle: Principle = NET) -> float:
    """The limit of the premium as years pass without further claims.

    Parameters
    ----------
    model
        A model or a fit.
    claims
        The claims that the policy has had in all.
    principle
        The premium principle.

    Returns
    -------
    float
        The limit, with 100 for a new policy.

    Notes
    -----
    It is the premium for the lowest claim rate that the history leaves possible. `law.formulas.rate_floor` is that
    rate's formula.

    Examples
    --------
    >>> round(sc.premium_floor(sc.laws.shifted_gamma(alpha=1, beta=10, gamma=0.05)), 1)
    33.3
    """
    moments, k = tariff_moments(model), arguments.count(claims, "claims")
    new = new_policy_premium(checked_principle(principle), moments)
    if isinstance(principle, Credibility):
        return 0.0 if moments.rate_variance(0, 0) else 100.0
    lowest = float(MixedCounts(moments).posterior(k, 1).ppf(0))
    if moments.sequential and k:  # inversion cannot see the gap above an atom at 0, but the mean settles on it
        late, later = moments.rate_mean(k, np.array([1e3, 1e4]) / moments.rate_mean(k, 1))
        lowest = float(later) if later > late * (1 - _SETTLED) else lowest
    return float(100 * new_policy_premium(principle, moments_of(constant_rate()(lowest))) / new) if lowest else 0.0


def strictness(models: Iterable[ModelLike] | Mapping[str, ModelLike], principle: Principle = NET) -> "pd.DataFrame":
    """Compare models by their first year's bonus and malus.

    Parameters
    ----------
    models
        Models or fits, or a dict of them by the names to show.
    principle
        The premium principle.

    Returns
    -------
    pandas.DataFrame
        The `bonus` for no claim and the `malus` for one, in percent of a new policy's premium; harshest malus first.

    Examples
    --------
    >>> sc.strictness([sc.laws.erlang2(18), sc.laws.exponential(9)]).round(1)
                 bonus  malus
    law
    exponential   10.0   80.0
    erlang2        5.3   42.1
    """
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
    """The arrays of `premium_intervals`."""
    table, region = relative_premiums(tariff_moments(fit), years, claims, principle), region_of(record_of(fit))
    if has_fixed_shape(fit):
        doubt(
            f"{fit.law.name} has a fixed shape, or nearly so: it assumes how much policies differ, and its intervals "
            "leave out that error. Use a law that estimates it, such as gamma (--law gamma)."
        )
    t, k = np.meshgrid(years, claims, indexing="ij")
    varies = t > 0

    def cells(values: Array, which: Array) -> Array:
        history = np.append(k[varies][which], 0), region.year * np.append(t[varies][which], 0)
        found = premiums(principle, engine_of(region.law).moments(values.tolist()), *history, region.year)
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
    """A profile-likelihood interval for each cell of `premium_table`.

    They show the error in the parameters, given the law and any relativities. Another law may differ by more.

    Parameters
    ----------
    fit
        A maximum-likelihood fit, with its data.
    years, claims
        The table's rows and columns.
    principle
        The premium principle.
    level
        The intervals' level.

    Returns
    -------
    lower, upper : pandas.DataFrame
        The two ends, each laid out as the table is.

    Warns
    -----
    SymclaimsWarning
        If the law has a fixed shape, so that the intervals leave out the error that matters most.

    Examples
    --------
    >>> lower, upper = sc.premium_intervals(sc.fit("gamma", "switzerland_1961"), years=[1], claims=[1])
    >>> print(f"{lower.loc[1, 1]:.0f} to {upper.loc[1, 1]:.0f}")
    166 to 176
    """
    if not isinstance(fit, Fit):
        raise ParameterError("Intervals need a fit, as fit(law, portfolio) returns it, and not only its model.")
    t, k = axes(years, claims)
    lower, upper = premium_bounds(fit, t, k, checked_principle(principle), level)
    return labelled(lower, t, k), labelled(upper, t, k)
