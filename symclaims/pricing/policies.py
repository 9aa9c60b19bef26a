"""Next year's premium for each policy of a portfolio."""

from typing import TYPE_CHECKING, Any, Literal

from ..data.arguments import PortfolioLike, as_portfolio
from ..data.experience.experience import Experience
from ..data.portfolio import Column, Portfolio, Source, Table, experience_of
from ..doubts import collecting, doubt, doubt_partitions
from ..errors import DataError
from ..fitting.inference.overdispersion import doubt_if_near_poisson
from ..fitting.mean_size.estimation import fit_mean_size
from ..fitting.record import ClaimCost
from ..fitting.results import Fit, claim_cost_of, record_of
from ..laws.models import arguments
from .balance import balance_of
from .past import for_shards, identifiers, latest_time, rated_rows
from .principles import Principle
from .quotes import Terms, price_list
from .renewals import quote_renewals
from .scales.levels import levels_after
from .scales.scale import ScaleLike, as_scale, rules_of
from .tables import NET, ModelLike, SeverityLike, checked_principle, class_models_of

if TYPE_CHECKING:
    import pandas as pd

_USUAL_TREND = (0.5, 2.0)  # one outside this range is more likely a percentage, or a change, than a factor


def chosen_sizes(severity: Any, fit: Any, portfolio: Portfolio) -> ClaimCost | None:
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
    renewals: Source | Table | None = None,
    trend: float = 1.0,
    scale: "ScaleLike | None" = None,
) -> "pd.DataFrame":
    """Next year's premium for each policy, at its latest rating factors or at those of its renewal.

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
    renewals
        Next year's rows, as a file or a frame with the policy's id and its rating factors or tariff. Each is quoted,
        in its order. An id without a history is new business, with the factor 1.
    trend
        It multiplies next year's frequency: 0.95 expects 5% fewer claims.
    scale
        A bonus-malus scale, a bundled name or a scale file. It adds each policy's `level` after its history, and the
        `scale_premium` of that level.

    Returns
    -------
    pandas.DataFrame
        A row for each policy, or each renewal; for a Dask portfolio without renewals, a Dask DataFrame. `claims` and
        `exposure` are the history. `a_priori` is the frequency a year without that history,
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
        For a price that the data hardly support, such as one far outside a factor's fitted range, for
        premiums that do not come to the cost, and for those that persistence makes fall with a further claim.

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
    experience, sizes = experience_of(priced), chosen_sizes(severity, fit, priced)
    doubt_if_near_poisson(fit)
    terms = Terms(
        found=for_shards(fit, experience),
        models=class_models_of(fit),
        principle=checked_principle(principle),
        sizes=sizes,
        level=level,
        period=period,
        trend=_checked_trend(trend),
        scale=None if scale is None else rules_of(as_scale(scale)),
        latest=latest_time(fit, experience, period),
    )
    if renewals is not None:
        return quote_renewals(experience, renewals, terms)
    if not experience.shards.remote:
        return _priced(experience, terms)
    import dask.dataframe

    doubt_partitions(experience.shards.gather(_doubts_in, terms))
    return dask.dataframe.from_delayed(experience.shards.delayed(_priced_quietly, terms), verify_meta=False)


def _checked_trend(trend: Any) -> float:
    factor = arguments.positive(trend, "trend")
    if not _USUAL_TREND[0] <= factor <= _USUAL_TREND[1]:
        doubt(f"The trend {factor:g} multiplies next year's frequency. For 5% more claims give 1.05; for fewer, 0.95.")
    return factor


def _doubts_in(experience: Experience, terms: Terms) -> list[str]:
    with collecting() as doubts:
        multipliers = rated_rows(experience, terms.found, terms.period)[1]
        past = terms.past_of(experience.rows, multipliers)
        terms.doubt_falling(past)
        if terms.sizes is not None:
            terms.claim_sizes(experience, past)
        if terms.scale is not None:
            levels_after(terms.scale, experience.rows, terms.period)
    return doubts


def _priced_quietly(experience: Experience, terms: Terms) -> "pd.DataFrame":
    with collecting():
        table = _priced(experience, terms)
    table.attrs = {}  # one partition's balance is not the portfolio's
    return table


def _priced(experience: Experience, terms: Terms) -> "pd.DataFrame":
    rows = experience.rows
    latest, multipliers = rated_rows(experience, terms.found, terms.period)
    past = terms.past_of(rows, multipliers)
    terms.doubt_falling(past)
    sizes = None if terms.sizes is None else terms.claim_sizes(experience, past)
    levels = None if terms.scale is None else levels_after(terms.scale, rows, terms.period)
    columns = {"weight": rows.weight[latest]} if "weight" in rows.columns or (rows.weight != 1).any() else {}
    columns |= terms.columns(past, multipliers[latest], None if sizes is None else sizes[latest], levels)
    ids = identifiers(rows) or ({} if rows.sheet is None else {"row": rows.sheet.frame.index.to_numpy()})
    table = price_list(ids, past, columns)
    if terms.sizes is not None and sizes is not None:
        rates = terms.past_rates(past) if past.timeline else terms.mean * columns["factor"]
        if balance := balance_of(experience, terms.sizes, rates, multipliers, sizes, columns["premium"]):
            table.attrs = {"balance": balance.ratio, "note": str(balance)}
    return table
