"""Whether experience rating pays: fit a panel's earlier periods, and predict its last."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import gammaln, xlogy

from ..data.arguments import as_portfolio
from ..data.experience.experience import Experience
from ..data.portfolio import Portfolio, experience_of
from ..errors import DataError, SymclaimsError
from ..fitting.api import fit, fit_all
from ..fitting.estimators.maximum import constant_rate
from ..fitting.results import Fit
from ..moments.interpolated import BulkMoments
from ..numeric.derivatives import Array
from .tables import moments_of

if TYPE_CHECKING:
    import pandas as pd

_USUAL = ("gamma", "inverse_gaussian", "lognormal", "hofmann", "gig")


def _scores(found: Fit, portfolio: Portfolio, last: Array) -> dict[str, float]:
    """A policy's rows in the last period are predicted together, from all its earlier ones."""
    rows, moments = experience_of(portfolio).rows, BulkMoments.of(moments_of(found.model))
    assert rows.policy is not None
    policy, times, claims, weight = rows.policy, rows.exposure * found._multipliers(portfolio), rows.claims, rows.weight
    k, t, new_k, new_t = (np.bincount(policy, column * part) for part in (~last, last) for column in (claims, times))
    judged = np.flatnonzero(new_t > 0)
    weights = rows.histories.weight[judged]
    joint = moments.log((k + new_k)[judged], (t + new_t)[judged]) - moments.log(k[judged], t[judged])
    score = weights @ joint + weight[last] @ (xlogy(claims, times) - gammaln(claims + 1))[last]
    means = moments.rate_mean(k[policy[last]], t[policy[last]]) * times[last]
    with np.errstate(all="ignore"):
        deviance = 2 * weight[last] @ (xlogy(claims[last], claims[last] / means) - claims[last] + means)
    total = weight[last].sum()
    return {"log_score": score / total, "deviance": deviance / total, "predicted": weight[last] @ means}


def backtest(
    portfolio: Any, laws: Iterable[Any] | None = None, factors: str | None = None, *, period: Any = None
) -> "pd.DataFrame":
    """A row for each law and for the a priori tariff, which is a Poisson fit; the best log score first.

    `log_score` (higher is better) and the Poisson `deviance` (lower is better) are means over the last period's rows.
    `predicted` and `observed` are that period's claims. `period` names the column of years, unless its name is usual.
    """
    import pandas as pd

    from ..data.reading.panel import last_period, periods

    portfolio = as_portfolio(portfolio)
    if experience_of(portfolio).rows.policy is None:
        raise DataError("A backtest needs a panel. Name the policy's id with --policy (in Python, policy=).")
    if (when := periods(experience_of(portfolio).rows, period)) is None or when.min() == when.max():
        raise DataError("A backtest needs two or more periods. Name their column with --period (in Python, period=).")
    last = last_period(experience_of(portfolio).rows, when)
    earlier = Portfolio(Experience(experience_of(portfolio).rows.subset(~last), portfolio.name))
    rows = [
        {
            "law": "a priori",
            "status": "converged",
            **_scores(fit(constant_rate(), earlier, factors=factors), portfolio, last),
        }
    ]
    for found in fit_all(earlier, _USUAL if laws is None else laws, factors=factors):
        try:
            rows.append({"law": found.law.name, "status": found.status, **_scores(found, portfolio, last)})
        except SymclaimsError as error:
            rows.append({"law": found.law.name, "status": "failed", "message": str(error)})
    table = pd.DataFrame(rows, columns=["law", "log_score", "deviance", "predicted", "status", "message"])
    table["message"] = [row.get("message", "") for row in rows]
    table.insert(4, "observed", experience_of(portfolio).rows.weight[last] @ experience_of(portfolio).rows.claims[last])
    return table.sort_values("log_score", ascending=False, ignore_index=True)
