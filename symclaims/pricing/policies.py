"""Next year's premium for each policy of a portfolio."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..data.arguments import PortfolioLike, as_portfolio
from ..data.experience.experience import Experience
from ..data.experience.rows import Rows
from ..data.portfolio import Column, Portfolio, experience_of
from ..doubts import collecting, doubt
from ..errors import DataError, UndefinedError
from ..fitting.inference.overdispersion import doubt_if_near_poisson
from ..fitting.mean_size.estimation import fit_mean_size
from ..fitting.mean_size.tariff import MeanSize, tariff_of
from ..fitting.record import ClaimCost
from ..fitting.results import Fit, claim_cost_of, model_of, record_of
from ..laws.models import arguments
from ..laws.models.mixed_poisson import MixedCounts
from ..laws.models.severity import Severity
from ..laws.models.tilted import tilted_moments_of
from ..moments.interpolated import InterpolatedMoments
from ..numeric.chebyshev import by_history
from ..numeric.derivatives import Array
from ..progress import report
from .balance import balance_of
from .principles import Principle, premiums
from .tables import NET, ModelLike, SeverityLike, checked_principle, mean_size, mixed_model, moments_of

if TYPE_CHECKING:
    import pandas as pd

_QUANTILE_ERROR = 1e-5  # relative; what interpolation may add to an interval's ends
_NEARLY_FREE = 1e-6  # times the mean a priori rate; only a level without claims comes below it


def rated_rows(experience: Experience, fit: Any, period: Any) -> tuple[Array, Array]:
    """Each policy's latest row and each row's a priori multiplier, with a doubt on any price that lacks support."""
    from ..data.reading.panel import latest_rows  # it imports pandas

    rows = experience.rows
    if rows.is_open.any():
        raise DataError(
            "A policy in an open class has no exact number of claims, so it cannot be priced. Give the counts."
        )
    multipliers = record_of(fit).multipliers(experience) if isinstance(fit, Fit) else np.ones(len(rows.claims))
    latest = latest_rows(rows, multipliers, period)
    free = latest[multipliers[latest] < _NEARLY_FREE * (record_of(fit).mean_factor if isinstance(fit, Fit) else 1.0)]
    if len(free) and rows.sheet is not None:
        doubt(
            f"{rows.sheet.source}, row {rows.sheet.row_names(np.sort(free))} ({len(free):,} in all): the price is "
            "nearly 0, since the fit's data had no claim with such rating factors. Merge the level with another, or "
            "leave it out of the factors."
        )
    return latest, multipliers


def _doubts_in(experience: Experience, fit: Any, sizes: ClaimCost | None, period: Any) -> list[str]:
    with collecting() as doubts:
        rated_rows(experience, fit, period)
        if isinstance(sizes, MeanSize):
            _claim_sizes(sizes, experience)
    return doubts


def _identifiers(rows: Rows) -> dict[str, Any]:
    """The columns that name each policy: a panel's id, else any columns of ids, else the row's number."""
    from ..data.reading.panel import is_id_name

    if rows.ids is not None:
        return {str(rows.columns["policy"]): rows.ids}
    if rows.sheet is None:
        return {}
    found: dict[str, Any] = {}
    for position, column in enumerate(rows.sheet.frame.columns):
        if is_id_name(column) and column not in rows.columns.values():
            codes, labels = replace(rows.sheet, frame=rows.sheet.frame.iloc[:, [position]]).labels(column)
            found[f"{column}_{position + 1}" if str(column) in found else str(column)] = labels[codes]
    return found or {"row": rows.sheet.frame.index.to_numpy()}


def _claim_sizes(sizes: ClaimCost, experience: Experience) -> Array:
    """The mean size of a claim on each row. Only under a `Severity` do a policy's own amounts move it."""
    if isinstance(sizes, MeanSize):
        return tariff_of(sizes).sizes(experience)
    rows = experience.rows
    by_policy = np.full(len(rows.histories.claims), mean_size(sizes))
    if isinstance(sizes, Severity) and rows.costs is not None:
        counts, totals = rows.costs.positive_by_policy(rows.histories)
        moments, known = InterpolatedMoments.of(tilted_moments_of(sizes)), counts > 0
        by_policy[known] = 1 / moments.rate_mean(counts[known] - 1, totals[known])
    return rows.histories.by_row(by_policy)


def _chosen_sizes(severity: Any, fit: Any, portfolio: Portfolio) -> ClaimCost | None:
    """As given, else as saved with the fit, else the flat mean of the portfolio's amounts, else none."""
    if severity is None and isinstance(fit, Fit):
        severity = record_of(fit).saved_severity
    if severity is None and experience_of(portfolio).has_amounts:
        severity = fit_mean_size(portfolio)
    return None if severity is None or severity is False else claim_cost_of(severity)


def price(
    fit: ModelLike,
    portfolio: "PortfolioLike | None" = None,
    principle: Principle = NET,
    severity: SeverityLike | float | Literal[False] | None = None,
    *,
    level: float | None = 0.95,
    period: Column = None,
) -> "pd.DataFrame":
    """Next year's premium for each policy, at its latest rating factors.

    Parameters
    ----------
    fit
        A fit, or a model.
    portfolio
        The policies with their histories; by default those that were fitted. A file or a frame is read as the fit's
        data were.
    principle
        The premium principle.
    severity
        For premiums in money: the result of `fit_mean_size`, a flat size, or a size law or its fit. By default it is
        the one saved with the fit; or, where the portfolio has amounts, their flat mean. False leaves money out. Only
        under a `Severity` do a policy's own amounts move its premium.
    level
        The level of each factor's posterior interval, or None for no intervals.
    period
        The column that orders a panel's rows, in place of the portfolio's own.

    Returns
    -------
    pandas.DataFrame
        A row for each policy; for a Dask portfolio, a Dask DataFrame. `a_priori` is the frequency without the history,
        and `factor` the posterior mean of what the history multiplies it by, between `lower` and `upper`. `premium` is
        in claims; or in money, with `claim_size` as the next claim's mean. Where the portfolio has amounts,
        `attrs["balance"]` is the sum of premium times exposure over the cost, and `attrs["note"]` says so in words.

    Raises
    ------
    DataError
        For a level, or a combination of rating factors, that the fit has not seen.

    Warns
    -----
    SymclaimsWarning
        For a price that the data hardly support, such as one far outside a factor's fitted range, and for
        premiums that do not come to the cost.

    Examples
    --------
    >>> policies = pd.DataFrame({"id": ["a", "b"], "exposure": [3, 1], "claims": [0, 1]})
    >>> sc.price(sc.laws.gamma(alpha=1, beta=9), policies, severity=2000, level=None).round(2)
      id  claims  exposure  a_priori  factor  claim_size  premium
    0  a       0       3.0      0.11    0.75      2000.0   166.67
    1  b       1       1.0      0.11    1.80      2000.0   400.00
    """
    fitted_to = fit.portfolio if isinstance(fit, Fit) else None
    priced = fitted_to if portfolio is None else as_portfolio(portfolio, fitted_to)
    if priced is None:
        raise DataError("Pricing with a model needs a portfolio. Pass one.")
    sizes, shards = _chosen_sizes(severity, fit, priced), experience_of(priced).shards
    doubt_if_near_poisson(fit)
    if not shards.remote:
        return _priced(experience_of(priced), fit, principle, sizes, level, period)
    import dask.dataframe

    light = Fit(record_of(fit).detached()) if isinstance(fit, Fit) else fit
    for message in next(filter(None, shards.gather(_doubts_in, light, sizes, period)), []):
        doubt(message)  # a worker's own warnings would not reach the user
    parts = shards.delayed(_priced_quietly, light, principle, sizes, level, period)
    return dask.dataframe.from_delayed(parts, verify_meta=False)


def _priced_quietly(*arguments: Any) -> "pd.DataFrame":
    with collecting():
        table = _priced(*arguments)
    table.attrs = {}  # one partition's balance is not the portfolio's
    return table


def _interval_ends(model: MixedCounts, claims: Array, times: Array, level: float, short_time: float) -> Array:
    """The lower and the upper posterior quantile of each history's claim rate, interpolated in its time."""
    tail = (1 - arguments.confidence(level)) / 2

    def quantiles(count: float, at: Array) -> Array:
        report(f"Intervals for policies with {count:g} claims")
        return model.posterior(count, at[:, None]).ppf([tail, 1 - tail])

    return np.maximum(by_history(quantiles, claims, times, 10 * short_time, _QUANTILE_ERROR, 10).T, 0)


def _priced(
    experience: Experience, fit: Any, principle: Principle, sizes: ClaimCost | None, level: float | None, period: Any
) -> "pd.DataFrame":
    import pandas as pd

    model, principle, rows = mixed_model(model_of(fit)), checked_principle(principle), experience.rows
    latest, multipliers = rated_rows(experience, fit, period)
    moments, mean = InterpolatedMoments.of(moments_of(model)), float(model.mean())
    if not 0 < mean < np.inf:
        raise UndefinedError(f"The claim rate's mean is {mean:g}, so there is no a priori frequency. Use another law.")
    claims, times = rows.histories.claims, rows.histories.total(rows.exposure * multipliers)
    report(f"Pricing {len(claims):,} policies")
    in_claims = premiums(principle, moments, claims, times, multipliers[latest])
    columns = {"claims": claims.astype(np.int64), "exposure": rows.histories.total(rows.exposure)}
    if "weight" in rows.columns or (rows.weight != 1).any():
        columns["weight"] = rows.weight[latest]
    columns |= {"a_priori": mean * multipliers[latest], "factor": moments.rate_mean(claims, times) / mean}
    if level is not None:
        columns["lower"], columns["upper"] = _interval_ends(model, claims, times, level, moments.scale) / mean
    balance = None
    if sizes is None:
        columns["premium"] = in_claims
    else:
        row_sizes = _claim_sizes(sizes, experience)
        columns |= {"claim_size": row_sizes[latest], "premium": in_claims * row_sizes[latest]}
        row_claims = rows.exposure * multipliers * mean * rows.histories.by_row(columns["factor"])
        balance = balance_of(experience, sizes, columns["premium"], row_claims, row_sizes)
    ids = {f"{name}_id" if name in columns else name: values for name, values in _identifiers(rows).items()}
    table = pd.DataFrame(ids | columns)
    if balance:
        table.attrs = {"balance": balance.ratio, "note": str(balance)}
    return table
