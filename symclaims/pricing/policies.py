"""Next year's premium for each policy of a portfolio."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.arguments import as_portfolio
from ..data.portfolio import Portfolio, experience_of
from ..doubts import collecting, doubt
from ..errors import DataError, UndefinedError
from ..fitting.inference.overdispersion import doubt_if_near_poisson
from ..fitting.results import Fit, model_of
from ..fitting.severity import fit_severity
from ..laws.models import arguments
from ..laws.models.mixed_poisson import MixedCounts
from ..moments.interpolated import BulkMoments
from ..numeric.chebyshev import by_history
from ..numeric.derivatives import Array
from ..progress import report
from .principles import Principle
from .tables import NET, checked_principle, mean_size, moments_of, severity_of

if TYPE_CHECKING:
    import pandas as pd

_NEARLY_FREE = 1e-6  # times the mean a priori rate; only a level without claims comes below it


@dataclass(frozen=True)
class Histories:
    """By policy: its claims, its time as the model counts it, and the row whose rating factors apply next year."""

    policy: Array
    claims: Array
    time: Array
    latest: Array

    def total(self, by_row: Array) -> Array:
        return np.bincount(self.policy, by_row, len(self.claims))


def histories(portfolio: Portfolio, multipliers: Array, period: Any = None) -> Histories:
    from ..data.reading.panel import latest_rows

    rows = experience_of(portfolio).rows
    if rows.is_open.any():
        raise DataError(
            "A policy in an open class has no exact number of claims, so it cannot be priced. Give the counts."
        )
    policy = np.arange(len(rows.claims)) if rows.policy is None else rows.policy
    latest = latest_rows(rows, multipliers, period)
    return Histories(policy, np.bincount(policy, rows.claims), np.bincount(policy, rows.exposure * multipliers), latest)


def _supported_histories(portfolio: Portfolio, fit: Any, period: Any) -> tuple[Histories, Array]:
    """The histories and each row's a priori multiplier, with a doubt on every price that the fit does not support."""
    rows = experience_of(portfolio).rows
    multipliers = fit._multipliers(portfolio) if isinstance(fit, Fit) else np.ones(len(rows.claims))
    past = histories(portfolio, multipliers, period)
    free = past.latest[multipliers[past.latest] < _NEARLY_FREE * getattr(fit, "_mean_factor", 1.0)]
    if len(free) and rows.sheet is not None:
        doubt(
            f"{rows.sheet.source}, row {rows.sheet.row_names(np.sort(free))} ({len(free):,} in all): the price is "
            "nearly 0, since the fit's data had no claim with such rating factors. Merge the level with another, or "
            "leave it out of the factors."
        )
    return past, multipliers


def _doubts_in(portfolio: Portfolio, fit: Any, period: Any) -> list[str]:
    with collecting() as doubts:
        _supported_histories(portfolio, fit, period)
    return doubts


def _identifiers(portfolio: Portfolio) -> dict[str, Any]:
    from ..data.reading.panel import is_id_name

    rows = experience_of(portfolio).rows
    if rows.ids is not None or rows.sheet is None:
        return {} if rows.ids is None else {str(rows.columns["policy"]): rows.ids}
    found: dict[str, Any] = {}
    for position, column in enumerate(rows.sheet.frame.columns):
        if is_id_name(column) and column not in rows.columns.values():
            codes, labels = replace(rows.sheet, frame=rows.sheet.frame.iloc[:, [position]]).labels(column)
            found[f"{column}_{position + 1}" if str(column) in found else str(column)] = labels[codes]
    return found or {"row": rows.sheet.frame.index.to_numpy()}


def _sizes(severity: Any, portfolio: Portfolio, past: Histories) -> Array:
    sizes = np.full(len(past.claims), mean_size(severity))
    if (amounts := experience_of(portfolio).rows.amounts) is not None and not np.isscalar(severity):
        counts, totals = map(past.total, amounts)
        moments, known = BulkMoments.of(severity_of(severity)._moments), counts > 0
        sizes[known] = 1 / moments.rate_mean(counts[known] - 1, totals[known])
    return sizes


def price(
    fit: Any,
    portfolio: Any = None,
    principle: Principle = NET,
    severity: Any = None,
    *,
    level: float | None = 0.95,
    period: Any = None,
) -> "pd.DataFrame":
    """A row for each policy, for one more year at its latest rating factors. `fit` may also be a model.

    `a_priori` is the frequency without the history, and `factor` the posterior mean of what the history multiplies it
    by, between the posterior quantiles `lower` and `upper` (left out if `level` is None). `premium` is in claims; with
    a `severity` it is in money, and `claim_size` is the next claim's mean. Where the portfolio has amounts, the
    severity is by default a Pareto law fitted to them; False turns that off. `period` names a panel's year column.
    A file or a frame is read as the fit's data were. A Dask portfolio is priced by partition, and gives a Dask
    DataFrame.
    """
    if portfolio is None and not isinstance(fit, Fit):
        raise DataError("Pricing with a model needs a portfolio. Pass one.")
    fitted_to = fit.portfolio if isinstance(fit, Fit) else None
    portfolio = fit.portfolio if portfolio is None else as_portfolio(portfolio, fitted_to)
    severity = getattr(fit, "_severity", None) if severity is None else severity
    if severity is None and experience_of(portfolio).has_amounts:
        severity = fit_severity("gamma", portfolio)
    severity = (
        None if severity is False else severity if severity is None or np.isscalar(severity) else severity_of(severity)
    )
    doubt_if_near_poisson(fit)
    if not experience_of(portfolio).shards.remote:
        return _priced(portfolio, fit, principle, severity, level, period)
    import dask.dataframe

    light = fit._detached() if isinstance(fit, Fit) else fit
    for message in next(filter(None, experience_of(portfolio).shards.gather(_doubts_in, light, period)), []):
        doubt(message)  # a worker's own warnings would not reach the user
    return dask.dataframe.from_delayed(
        experience_of(portfolio).shards.delayed(_priced_quietly, light, principle, severity, level, period),
        verify_meta=False,
    )


def _priced_quietly(*arguments: Any) -> "pd.DataFrame":
    with collecting():
        return _priced(*arguments)


def _priced(
    portfolio: Portfolio, fit: Any, principle: Principle, severity: Any, level: float | None, period: Any
) -> "pd.DataFrame":
    import pandas as pd

    model = model_of(fit)
    plain, principle = moments_of(model), checked_principle(principle)
    past, multipliers = _supported_histories(portfolio, fit, period)
    moments, mean = BulkMoments.of(plain), float(plain.rate_mean(0, 0))
    if not 0 < mean < np.inf:
        raise UndefinedError(f"The claim rate's mean is {mean:g}, so there is no a priori frequency. Use another law.")
    report(f"Pricing {len(past.claims):,} policies")
    premiums = principle._premiums(moments, past.claims, past.time, multipliers[past.latest])
    columns = {
        "claims": past.claims.astype(np.int64),
        "exposure": past.total(experience_of(portfolio).rows.exposure),
        **(
            {"weight": experience_of(portfolio).rows.weight[past.latest]}
            if "weight" in experience_of(portfolio).columns or (experience_of(portfolio).rows.weight != 1).any()
            else {}
        ),
        "a_priori": mean * multipliers[past.latest],
        "factor": moments.rate_mean(past.claims, past.time) / mean,
    }
    if level is not None:
        tail = (1 - arguments.confidence(level)) / 2

        def quantiles(claims: float, times: Array) -> Array:
            report(f"Intervals for policies with {claims:g} claims")
            return MixedCounts(plain).posterior(claims, times[:, None]).ppf([tail, 1 - tail])

        ends = by_history(quantiles, past.claims, past.time, 10 * moments.scale, 1e-5, 10)
        columns["lower"], columns["upper"] = np.maximum(ends.T, 0) / mean
    if severity is not None:
        columns["claim_size"] = _sizes(severity, portfolio, past)
    columns["premium"] = premiums * columns.get("claim_size", 1.0)
    ids = {name + "_id" * (name in columns): values for name, values in _identifiers(portfolio).items()}
    return pd.DataFrame(ids | columns)
