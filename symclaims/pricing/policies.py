"""Next year's premium for each policy of a portfolio."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data import datasets
from ..data.portfolio import Portfolio
from ..errors import DataError, UndefinedError
from ..fitting.overdispersion import doubt_if_near_poisson
from ..fitting.result import Fit, model_of
from ..fitting.severity import fit_severity
from ..laws import arguments
from ..laws.model import MixedCounts
from ..numeric.bulk import BulkMoments
from ..numeric.interpolation import by_history
from ..numeric.jets import Array
from ..progress import report
from .principles import Principle
from .tables import NET, checked_principle, mean_size, moments_of, severity_of

if TYPE_CHECKING:
    import pandas as pd

_PERIODS = {"year", "period", "policyyear", "calendaryear", "uwyear", "annee", "jahr"}


@dataclass(frozen=True)
class Histories:
    """By policy: its claims, its time as the model counts it, and the row whose rating factors apply next year."""

    policy: Array
    claims: Array
    time: Array
    latest: Array

    def total(self, by_row: Array) -> Array:
        return np.bincount(self.policy, by_row, len(self.claims))


def periods(portfolio: Portfolio, column: Any = None) -> Array | None:
    """Each row's period as a number, from this column or from the one with a usual name."""
    from ..data.roles import recognised

    if (sheet := portfolio._rows.sheet) is None:
        return None
    if (column := recognised(sheet, _PERIODS, "period", []) if column is None else sheet.find(column)) is None:
        return None
    if np.isfinite(numbers := sheet.numbers(column)).all():
        return numbers
    codes, labels = sheet.labels(column)
    if not all(text[:4].isdigit() for text in labels):
        sheet.refuse(
            column,
            np.array([not text[:4].isdigit() for text in labels])[codes],
            "A period must be a number, or start with its year.",
        )
    return np.argsort(np.argsort(labels))[codes].astype(float)


def histories(portfolio: Portfolio, multipliers: Array, period: Any = None) -> Histories:
    rows = portfolio._rows
    if rows.is_open.any():
        raise DataError(
            "A policy in an open class has no exact number of claims, so it cannot be priced. Give the counts."
        )
    policy = np.arange(len(rows.claims)) if rows.policy is None else rows.policy
    when = None if rows.policy is None else periods(portfolio, period)
    order = np.arange(len(policy)) if when is None else np.argsort(when, kind="stable")
    latest = np.zeros(policy.max() + 1, int)
    latest[policy[order]] = order
    return Histories(policy, np.bincount(policy, rows.claims), np.bincount(policy, rows.exposure * multipliers), latest)


def _identifiers(portfolio: Portfolio) -> dict[str, Any]:
    from ..data import roles
    from ..data.sheet import plain

    rows = portfolio._rows
    if rows.ids is not None or rows.sheet is None:
        return {} if rows.ids is None else {str(rows.columns["policy"]): rows.ids}
    found = {}
    for column in rows.sheet.frame.columns:
        if plain(column) in roles.IDS and column not in rows.columns.values():
            codes, labels = rows.sheet.labels(column)
            found[str(column)] = labels[codes]
    return found or {"row": rows.sheet.frame.index.to_numpy()}


def _sizes(severity: Any, portfolio: Portfolio, past: Histories) -> Array:
    sizes = np.full(len(past.claims), mean_size(severity))
    if portfolio._rows.amounts is not None and not np.isscalar(severity):
        counts, totals = map(past.total, portfolio._rows.amounts)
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
    A Dask portfolio is priced by partition, and gives a Dask DataFrame.
    """
    if portfolio is None and not isinstance(fit, Fit):
        raise DataError("Pricing with a model needs a portfolio. Pass one.")
    portfolio = fit.portfolio if portfolio is None else datasets.as_portfolio(portfolio)
    severity = getattr(fit, "_severity", None) if severity is None else severity
    if severity is None and portfolio._has_amounts:
        severity = fit_severity("gamma", portfolio)
    severity = (
        None if severity is False else severity if severity is None or np.isscalar(severity) else severity_of(severity)
    )
    doubt_if_near_poisson(fit)
    if not portfolio._shards.remote:
        return _priced(portfolio, fit, principle, severity, level, period)
    import dask.dataframe

    light = fit._detached() if isinstance(fit, Fit) else fit
    return dask.dataframe.from_delayed(
        portfolio._shards.delayed(_priced, light, principle, severity, level, period), verify_meta=False
    )


def _priced(
    portfolio: Portfolio, fit: Any, principle: Principle, severity: Any, level: float | None, period: Any
) -> "pd.DataFrame":
    import pandas as pd

    model = model_of(fit)
    plain, principle = moments_of(model), checked_principle(principle)
    multipliers = fit._multipliers(portfolio) if isinstance(fit, Fit) else np.ones(len(portfolio._rows.claims))
    past, moments, mean = histories(portfolio, multipliers, period), BulkMoments.of(plain), float(plain.rate_mean(0, 0))
    if not 0 < mean < np.inf:
        raise UndefinedError(f"The claim rate's mean is {mean:g}, so there is no a priori frequency. Use another law.")
    report(f"Pricing {len(past.claims):,} policies")
    premiums = principle._premiums(moments, past.claims, past.time, multipliers[past.latest])
    columns = {
        "claims": past.claims.astype(np.int64),
        "exposure": past.total(portfolio._rows.exposure),
        **(
            {"weight": portfolio._rows.weight[past.latest]}
            if "weight" in portfolio._columns or (portfolio._rows.weight != 1).any()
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
