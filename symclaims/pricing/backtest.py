"""Whether experience rating pays: fit a panel's earlier periods, and predict its last."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import laws as catalogue
from ..data.arguments import PortfolioLike, as_portfolio
from ..data.experience.experience import Experience
from ..data.portfolio import Column, experience_of
from ..doubts import doubt
from ..errors import DataError, SymclaimsError
from ..fitting.api import fit, fit_all
from ..fitting.estimators.maximum import constant_rate
from ..fitting.results import Fit
from ..laws.family import Family, LawLike
from ..laws.models import arguments
from ..numeric.derivatives import Array
from .checks.scores import SIGNS, Fold, Money, mean_with_error

if TYPE_CHECKING:
    import pandas as pd

_USUAL = ("gamma", "inverse_gaussian", "lognormal", "hofmann", "gig")
_COLUMNS = ["law", "log_score", "deviance", "predicted", "observed", "status", "message"]
_DIFFERENCES = ["gain", "gain_se", "gap", "gap_se"]


@dataclass
class _Entry:
    """A law's scores by policy, for each period so far. One that failed in any period has none."""

    law: str
    status: str = "converged"
    message: str = ""
    scores: list[dict[str, Array]] = field(default_factory=list)

    def attempt(self, found: Fit, fold: Fold, money: Money | None, policies: int) -> None:
        try:
            self.scores.append(fold.scores(found, money, policies))
        except SymclaimsError as error:
            self.status, self.message, self.scores = "failed", str(error), []
            return
        if found.status != "converged":
            self.status = found.status

    @cached_property
    def sums(self) -> dict[str, Array]:
        """Over all the periods, once they are scored."""
        names = self.scores[0] if self.scores else ()
        return {name: np.sum([scores[name] for scores in self.scores], axis=0) for name in names}


def _dated_by(experience: Experience, period: Column) -> Experience:
    """The panel with this column as its period, since the fits need it too."""
    rows = experience.rows
    if period is None or period is False or rows.sheet is None:
        return experience
    columns = rows.columns | {"period": rows.sheet.find(period)}
    return Experience(replace(rows, columns=columns, in_file_order=False), experience.name)


def _periods_judged(experience: Experience, period: Column, count: int) -> list[tuple[Array, Array]]:
    """For each of the last periods, the rows before it and its own rows."""
    from ..data.reading.panel import last_period, periods  # it imports pandas

    rows = experience.rows
    if rows.policy is None:
        raise DataError("A backtest needs a panel. Name the policy's id with --policy (in Python, policy=).")
    when = periods(rows, period)
    if when is None or when.min() == when.max():
        raise DataError("A backtest needs two or more periods. Name their column with --period (in Python, period=).")
    found, earlier = [], np.ones(len(when), bool)
    for done in range(count):
        later = earlier.copy()
        later[earlier] = last_period(rows.subset(earlier) if done else rows, when[earlier])
        earlier = earlier & ~later
        if not earlier.any():
            raise DataError(
                f"Only {done} of the panel's periods can be predicted, since the first is needed for the fit. Give "
                "--rolling (in Python, rolling=) no more than that."
            )
        found.append((earlier, later))
    return found


def _fold(experience: Experience, earlier: Array, later: Array) -> Fold:
    rows, kept = experience.rows, earlier | later
    assert rows.policy is not None
    part = experience if kept.all() else Experience(rows.subset(kept), experience.name)
    return Fold(part, later[kept], np.unique(rows.policy[kept]))


def _money(
    whole: Experience, folds: list[Fold], earlier: list[Array], factors: str | None, large_loss: float | None
) -> list[Money] | None:
    """Sizes that were asked for must be found. Otherwise the claims are still scored without them."""
    is_asked = factors is not None or large_loss is not None
    if not whole.has_amounts:
        if is_asked:
            raise DataError("Size factors and a large loss need amounts. Give them with --amount (in Python, amount=).")
        return None
    try:
        return [fold.money(whole.rows, kept, factors, large_loss) for fold, kept in zip(folds, earlier, strict=True)]
    except DataError as error:
        if is_asked:
            raise
        doubt(f"The backtest leaves out money, since the earlier periods give no claim size. {error}")
        return None


def _row(entry: _Entry, tariff: _Entry, best: _Entry, rows: Array, weights: Array) -> dict[str, Any]:
    row: dict[str, Any] = {"law": entry.law, "status": entry.status, "message": entry.message}
    for name, sums in entry.sums.items():
        if name not in SIGNS:
            row[name] = weights @ sums
            continue
        row[name] = mean_with_error(sums, rows, weights)[0]
        with np.errstate(invalid="ignore"):
            differences = {"gain": sums - tariff.sums[name], "gap": best.sums[name] - sums}
        for kind, difference in differences.items():
            mean, error = mean_with_error(difference, rows, weights)
            row[f"{name}_{kind}"], row[f"{name}_{kind}_se"] = SIGNS[name] * mean + 0.0, error  # + 0.0 turns -0.0 to 0.0
    return row


def backtest(
    portfolio: PortfolioLike,
    laws: Iterable[LawLike] | None = None,
    factors: str | None = None,
    *,
    period: Column = None,
    dispersion: str | None = None,
    persistence: bool | float = False,
    rolling: int = 1,
    size_factors: str | None = None,
    large_loss: float | None = None,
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
    dispersion, persistence
        As for `fit`. They apply to each law, and not to the a priori tariff.
    rolling
        How many of the last periods to predict, each by a new fit to those before it. Their rows are pooled.
    size_factors, large_loss
        As for `fit_mean_size`, which is fitted to the earlier periods where the panel has amounts.

    Returns
    -------
    pandas.DataFrame
        A row for each law and for the a priori tariff, which is a Poisson fit; the best log score first. `log_score`
        (higher is better) and the Poisson `deviance` (lower is better) are means over the predicted rows. `predicted`
        and `observed` are their claims. `log_score_gain` is how much better a row is than the a priori tariff, and
        `log_score_gap` how much worse than the first row; `log_score_gain_se` and `log_score_gap_se` are their standard
        errors. The deviance has the same four. With amounts there are also `predicted_cost`, `observed_cost`, and
        `cost_deviance` with its four. With `rolling` above 1, `attrs["by_period"]` lists such rows for each `period`.

    Notes
    -----
    A standard error is that of the paired difference, summed by policy, with the fits taken as given. The cost's
    deviance is Tweedie's with the power 1.5, in units of the mean claim.

    Examples
    --------
    >>> sc.backtest("simulated_panel", ["gamma"])[["law", "deviance", "deviance_gain", "deviance_gain_se"]].round(2)
            law  deviance  deviance_gain  deviance_gain_se
    0     gamma      0.67           0.04              0.01
    1  a priori      0.71           0.00              0.00
    """
    experience = _dated_by(experience_of(as_portfolio(portfolio)), period)
    judged = _periods_judged(experience, period, arguments.positive_count(rolling, "rolling"))
    folds = [_fold(experience, *masks) for masks in judged]
    moneys = _money(experience, folds, [earlier for earlier, _ in judged], size_factors, large_loss)
    named = _USUAL if laws is None else [laws] if isinstance(laws, str | os.PathLike | Family) else laws
    families, weights = [catalogue.get(law) for law in named], experience.rows.histories.weight
    tariff, entries = _Entry("a priori"), [_Entry(law.name) for law in families]
    for place, fold in enumerate(folds):
        earlier, money = fold.earlier(), moneys[place] if moneys else None
        tariff.scores.append(fold.scores(fit(constant_rate(), earlier, factors=factors), money, len(weights)))
        for law, entry in zip(families, entries, strict=True):
            if entry.status != "failed":
                (found,) = fit_all(earlier, [law], factors=factors, dispersion=dispersion, persistence=persistence)
                entry.attempt(found, fold, money, len(weights))
    table = _table(tariff, entries, folds, moneys, weights)
    if len(folds) == 1:
        return table
    for place in reversed(range(len(folds))):
        one = slice(place, place + 1)
        own_tariff, *own = (replace(entry, scores=entry.scores[one]) for entry in (tariff, *entries))
        rows = _table(own_tariff, own, folds[one], moneys and moneys[one], weights).to_dict("records")
        table.attrs.setdefault("by_period", []).extend({"period": _period_name(folds[place]), **row} for row in rows)
    return table


def _period_name(fold: Fold) -> str:
    """The predicted period as the file spells it; of several dates, the last."""
    from ..data.reading.panel import periods  # these two import pandas
    from ..data.table.sheet import label

    rows = fold.experience.rows
    when = periods(rows)
    assert rows.sheet is not None and when is not None
    if "period" not in rows.columns:
        return f"{when.max():g}"
    return label(rows.sheet.frame[rows.columns["period"]].iloc[when.argmax()])


def _table(
    tariff: _Entry, entries: list[_Entry], folds: list[Fold], moneys: list[Money] | None, weights: Array
) -> "pd.DataFrame":
    import pandas as pd

    def total(by_fold: Iterable[Array]) -> Array:
        return np.sum([fold.by_policy(values, len(weights)) for fold, values in zip(folds, by_fold, strict=True)], 0)

    rows = total(np.ones(fold.later.sum()) for fold in folds)
    scored = [entry for entry in (tariff, *entries) if entry.sums]
    scored.sort(key=lambda entry: -mean_with_error(entry.sums["log_score"], rows, weights)[0])
    ranked = scored + [entry for entry in entries if not entry.sums]
    columns = _COLUMNS + [f"{name}_{kind}" for name in ("log_score", "deviance") for kind in _DIFFERENCES]
    if moneys:
        columns += ["predicted_cost", "observed_cost", "cost_deviance", *(f"cost_deviance_{k}" for k in _DIFFERENCES)]
    table = pd.DataFrame([_row(entry, tariff, scored[0], rows, weights) for entry in ranked], columns=columns)
    table["observed"] = weights @ total(fold.experience.rows.claims[fold.later] for fold in folds)
    if moneys:
        table["observed_cost"] = weights @ total(money.costs for money in moneys)
    return table
