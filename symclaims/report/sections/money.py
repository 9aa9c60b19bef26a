"""The premiums in money, the law of a claim's size, and next year's total."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...data.portfolio import Portfolio, experience_of
from ...doubts import collecting
from ...errors import SymclaimsError
from ...fitting.mean_size.tariff import MeanSize, tariff_of
from ...fitting.results import Fit, claim_cost_of, record_of
from ...fitting.sizes.ranking import SizeRanking, rank_sizes
from ...laws.models.severity import Severity
from ...laws.models.size_law import SizeLaw
from ...pricing.principles import Principle
from ...pricing.tables import mean_size, premium_table
from ...pricing.totals.api import total_cost
from ...pricing.totals.result import TotalCost, amount
from ...pricing.totals.sizes import with_mean
from ...progress import report
from .. import plots
from ..contents import Figure, Section, Table
from .common import by_claims, estimates, shown_years

_SIZE_LAWS = ("gamma", "lognormal", "weibull", "lomax", "log_logistic", "inverse_gaussian")  # the quick ones
_FEWEST_CLAIMS = 30  # below that, no law of sizes says anything about a total's tail
LEVELS = (0.5, 0.75, 0.9, 0.95, 0.99, 0.995)


@dataclass(frozen=True)
class Outlook:
    """Next year's total, if there is one, and the sections that lead to it."""

    total: TotalCost | None
    sections: list[Section]


def in_money(chosen: Fit, principle: Principle, severity: Any, prices: pd.DataFrame | None) -> Section:
    sizes, section = claim_cost_of(severity), Section("Premiums in money")
    if isinstance(sizes, MeanSize):
        section.words.append(" ".join(tariff_of(sizes).sentences()))
    elif isinstance(sizes, Severity):
        section.words.append(
            f"Claim sizes are exponential, with a rate that is drawn for each policy from {sizes.model!r}. Their mean "
            f"is {amount(sizes.mean())}. A policy's own amounts move its premium, which the table below does not show."
        )
    else:
        section.words.append(f"The mean claim size is {amount(mean_size(sizes))} for every policy.")
    if prices is not None and "note" in prices.attrs:
        section.words.append(prices.attrs["note"])
    if isinstance(sizes, float) or sizes.mean() < np.inf:
        table = by_claims(premium_table(chosen, shown_years(chosen), principle=principle, severity=sizes))
        section.tables.append(Table("Premiums in money, for an average policy", table, 2))
    if isinstance(sizes, MeanSize) and sizes.factors:
        section.tables.append(Table("Relativities of the mean size, with 95% intervals", sizes.relativities(), 3))
    return section


def _given_law(severity: Any) -> Section:
    sizes = claim_cost_of(severity)
    assert isinstance(sizes, SizeLaw)
    mean, spread = amount(sizes.mean()), amount(sizes.var() ** 0.5)
    section = Section("Claim sizes", [f"The size law is {sizes!r}. Its mean is {mean}, and its deviation {spread}."])
    if isinstance(severity, Fit):
        section.words.append(f"It was fitted to {record_of(severity).data}. {severity.message}")
        section.tables.append(Table("Estimates", estimates(severity, severity.params)))
        section.figures.append(Figure("The tail of the claim sizes.", partial(plots.claim_sizes, severity)))
    return section


def _ranked_laws(ranking: SizeRanking, remarks: list[str]) -> Section:
    columns = {"aic": "AIC", "fitted_mean": "fitted mean", "p_value": "p"}
    table = ranking.table()[list(columns)].rename(columns=columns)
    words = [
        f"These laws were fitted to {ranking.amounts}. A lower AIC is better, and a small p means that the law misses "
        "the amounts. The premiums do not depend on this choice, but the spread of next year's total does.",
        *ranking.remarks(),
        *remarks,
        "The command symclaims sizes tries more laws, and takes a deductible and a limit.",
    ]
    leading = ranking.leading(3)
    figures = [
        Figure("Fitted against observed quantiles.", partial(plots.qq, leading)),
        Figure("The mean excess over each size.", partial(plots.mean_excess, leading)),
    ]
    tables = [Table("The laws of sizes, ranked", table, {"AIC": 1, "fitted mean": 0, "p": 3})]
    return Section("Claim sizes", words, tables=tables, figures=figures)


def _priced_mean(prices: pd.DataFrame) -> float:
    """The mean size over next year's expected claims."""
    claims = prices["a_priori"] * prices["factor"] * prices.get("weight", 1)
    return float(np.average(prices["claim_size"], weights=claims))


def _total_section(total: TotalCost, origin: str) -> Section:
    words = [
        f"If every policy renews for a year, its claims are expected to cost {amount(total.mean())} in all, with the "
        f"standard deviation {amount(total.var() ** 0.5)}. {origin}",
        "The spread is that of chance alone. It takes the fitted values as known and the policies as independent, so "
        "it leaves out trends, inflation and events that hit many policies at once.",
    ]
    figures = {"quantile": total.ppf(LEVELS), "mean above it (TVaR)": total.tvar(LEVELS)}
    table = pd.DataFrame(figures, pd.Index([f"{100 * level:g}%" for level in LEVELS], name="level"))
    decimals = 0 if total.mean() > 1000 else 2
    figure = Figure("The law of the total.", partial(plots.total_cost, total, kind="histogram"))
    return Section("Next year's total", words, tables=[Table("Quantiles", table, decimals)], figures=[figure])


def _fitted_sizes(portfolio: Portfolio, prices: pd.DataFrame | None) -> tuple[Section, Any, str]:
    """The section on the laws of sizes; the sizes for the total, if any; and where they come from, in words."""
    with collecting() as remarks:  # they bear on no premium, so they stay in this section
        ranking = rank_sizes(portfolio, _SIZE_LAWS)
    section, law = _ranked_laws(ranking, remarks), ranking.best_for_totals()
    if prices is None:
        return section, None, ""
    totals, mean = experience_of(portfolio).cost_totals, _priced_mean(prices)
    origin = f"Sizes have the shape of the fitted {law.law.name} law, scaled to the premiums' mean size {amount(mean)}."
    return section, with_mean(law, mean, totals.nil / totals.known), origin


def outlook(chosen: Fit, severity: Any, prices: pd.DataFrame | None) -> Outlook:
    """The total's mean is the sum of the net premiums: a size law that is fitted here is scaled to their mean size."""
    portfolio, given, sections = chosen.portfolio, claim_cost_of(severity), []
    experience = experience_of(portfolio)
    try:
        if isinstance(given, SizeLaw):
            section, sizes, origin = _given_law(severity), given, "Sizes have the law that was given."
        elif experience.has_amounts and experience.cost_totals.known - experience.cost_totals.nil >= _FEWEST_CLAIMS:
            section, sizes, origin = _fitted_sizes(portfolio, prices)
        else:
            return Outlook(None, [])
        sections.append(section)
        if sizes is None or prices is None:
            return Outlook(None, sections)
        report("Next year's total")
        total = total_cost(chosen, sizes, portfolio=portfolio)
    except SymclaimsError as error:
        return Outlook(None, [*sections, Section("Next year's total", [f"It could not be worked out. {error}"])])
    return Outlook(total, [*sections, _total_section(total, origin)])
