"""Whether experience rating pays: fit a panel's earlier periods, and predict its last."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import gammaln, xlogy

from ..data.arguments import PortfolioLike, as_portfolio
from ..data.experience.experience import Experience
from ..data.portfolio import Column, Portfolio, experience_of
from ..errors import DataError, SymclaimsError
from ..fitting.api import fit, fit_all
from ..fitting.estimators.maximum import constant_rate
from ..fitting.results import Fit, record_of
from ..laws.family import LawLike
from ..moments.interpolated import InterpolatedMoments
from ..numeric.derivatives import Array
from .tables import moments_of

if TYPE_CHECKING:
    import pandas as pd

_USUAL = ("gamma", "inverse_gaussian", "lognormal", "hofmann", "gig")


def _scores(found: Fit, portfolio: Portfolio, last: Array) -> dict[str, float]:
    """A policy's rows in the last period are predicted together, from all its earlier ones."""
    rows, moments = experience_of(portfolio).rows, InterpolatedMoments.of(moments_of(found.model))
    assert rows.policy is not None
    policy, times, claims, weight = (
        rows.policy,
        rows.exposure * record_of(found).multipliers(experience_of(portfolio)),
        rows.claims,
        rows.weight,
    )
    k, t = (rows.histories.total(np.where(last, 0.0, column)) for column in (claims, times))
    new_k, new_t = (rows.histories.total(np.where(last, column, 0.0)) for column in (claims, times))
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
    portfolio: PortfolioLike,
    laws: Iterable[LawLike] | None = None,
    factors: str | None = None,
    *,
    period: Column = None,
) -> "pd.DataFrame":
    """Test whether experience rating pays: fit a panel's earlier periods, and predict its last.

    Parameters
    ----------
    portfolio
        A panel.
    laws
        The laws to try; by default gamma, the inverse Gaussian, the lognormal, Hofmann's and Sichel's.
    factors
        A rating formula, such as "area + age".
    period
        The column that orders the rows, in place of the portfolio's own.

    Returns
    -------
    pandas.DataFrame
        A row for each law and for the a priori tariff, which is a Poisson fit; the best first. `log_score` (higher is
        better) and the Poisson `deviance` (lower is better) are means over the last period's rows. `predicted` and
        `observed` are that period's claims.

    Examples
    --------
    >>> sc.backtest("simulated_panel", ["gamma"])[["law", "deviance"]].round(2)
            law  deviance
    0     gamma      0.67
    1  a priori      0.71
    """
    import pandas as pd

    from ..data.reading.panel import last_period, periods

    panel = as_portfolio(portfolio)
    rows = experience_of(panel).rows
    if rows.policy is None:
        raise DataError("A backtest needs a panel. Name the policy's id with --policy (in Python, policy=).")
    when = periods(rows, period)
    if when is None or when.min() == when.max():
        raise DataError("A backtest needs two or more periods. Name their column with --period (in Python, period=).")
    last = last_period(rows, when)
    earlier = Portfolio(Experience(rows.subset(~last), panel.name))
    tariff = fit(constant_rate(), earlier, factors=factors)
    scored = [{"law": "a priori", "status": "converged", "message": "", **_scores(tariff, panel, last)}]
    for found in fit_all(earlier, _USUAL if laws is None else laws, factors=factors):
        try:
            outcome = {"status": found.status, "message": "", **_scores(found, panel, last)}
        except SymclaimsError as error:
            outcome = {"status": "failed", "message": str(error)}
        scored.append({"law": found.law.name, **outcome})
    table = pd.DataFrame(scored, columns=["law", "log_score", "deviance", "predicted", "status", "message"])
    table.insert(4, "observed", rows.weight[last] @ rows.claims[last])
    return table.sort_values("log_score", ascending=False, ignore_index=True)
