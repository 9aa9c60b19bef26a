"""What a committee decides on: what to charge, how sure that is, and whether it balances. Then the data."""

from typing import Any

import numpy as np
import pandas as pd

from ...data.portfolio import Portfolio, experience_of
from ...fitting.results import Fit, claim_cost_of
from ...laws.models.severity import Severity
from ...pricing.principles import Net, Principle
from ...pricing.totals.result import TotalCost, amount
from ..contents import Section, Table

_TWO_SIDED = 1.96  # standard errors, for 95%


def _span(premiums: pd.Series) -> str:
    low, high = f"{premiums.min():.1f}%", f"{premiums.max():.1f}%"
    return low if low == high else f"{low} to {high}"


def _first_year(premiums: Table, is_rated: bool, has_own_sizes: bool) -> list[str]:
    if premiums.frame.index.name != "years":  # its rows are by class, or by when the claims fell
        first = premiums.frame[premiums.frame.index.str.contains(r"(?:^|, )1 year(?:,|$)")]
        free, claimed = (_span(first.iloc[:, column]) for column in (0, 1))
        return [f"After one year, a policy without claims pays {free} of a new one's premium; with a claim, {claimed}."]

    def percent(column: int) -> str:
        value = f"{premiums.frame.iloc[0, column]:.1f}%"
        if premiums.ends is None:
            return value
        return f"{value} ({premiums.ends[0].iloc[0, column]:.1f} to {premiums.ends[1].iloc[0, column]:.1f})"

    who = "an average policy" if is_rated else "a policy"
    text = f"After one year, {who} without claims pays {percent(0)} of a new policy's premium, and one with a claim "
    text += f"pays {percent(1)}"
    text += ", before the size of that claim is taken into account." if has_own_sizes else "."
    if premiums.ends is None:
        return [text]
    return [f"{text} The brackets are 95% intervals, given the law of the claim rate."]


def _groups(prices: pd.DataFrame, new_size: float | None) -> pd.DataFrame:
    """The policies by their claims so far. `new_size` is a new policy's mean claim, where its own amounts move that."""
    weight = prices.get("weight", pd.Series(1.0, prices.index))
    new = prices["a_priori"] * (new_size or prices.get("claim_size", 1.0))
    net = prices["a_priori"] * prices["factor"] * prices.get("claim_size", 1.0)
    parts = pd.DataFrame({"policies": 1.0, "premium": prices["premium"], "net": net, "new": new}).mul(weight, axis=0)
    labels = np.array(["no claim", "1 claim", "2 claims", "3 or more"])
    sums = parts.groupby(prices["claims"].clip(upper=3)).sum().query("policies > 0")
    sums.index = pd.Index(labels[sums.index], name="history")
    sums.loc["all"] = sums.sum()
    columns = {"mean premium": sums["premium"] / sums["policies"], "% of a new policy": 100 * sums["net"] / sums["new"]}
    return pd.DataFrame({"policies": sums["policies"], **columns, "total premium": sums["premium"]})


def _certainty(portfolio: Portfolio, prices: pd.DataFrame) -> str:
    """The sampling error of the premiums' level: that of the number of claims, and that of their mean size."""
    experience, weight = experience_of(portfolio), prices.get("weight", 1.0)
    surprises = prices["claims"] - prices["a_priori"] * prices["exposure"]
    variance = (weight * surprises**2).sum() / max(portfolio.claims, 1) ** 2
    if "claim_size" in prices and experience.has_amounts and experience.cost_totals.known > experience.cost_totals.nil:
        amounts = experience.amounts
        cost = amounts.weights @ amounts.totals
        variance += amounts.weights @ (amounts.totals - amounts.mean * amounts.counts) ** 2 / cost**2
    return (
        f"That level rests on {portfolio.claims:,.0f} claims in {portfolio.exposure:,.0f} years of exposure, and is "
        f"uncertain by about {_TWO_SIDED * variance**0.5:.1%} either way, at 95%."
    )


def what_to_charge(
    chosen: Fit,
    principle: Principle,
    severity: Any,
    premiums: Table,
    prices: pd.DataFrame | None,
    total: TotalCost | None,
) -> Section:
    """`premiums` is the table by history, and `prices` has a row for each policy, where they can be priced."""
    sizes = None if severity is None else claim_cost_of(severity)
    new_size = sizes.mean() if isinstance(sizes, Severity) else None
    section = Section("What to charge")
    if prices is not None:
        groups = _groups(prices, new_size)
        count, mean, _, charged = groups.loc["all"]
        kind = "They are net premiums, with no loading for risk or expenses." if principle == Net() else ""
        if sizes is None:
            text = f"The premiums of the {count:,.0f} policies come to {charged:,.1f} claims for one full year, or "
            text += f"{mean:.4f} each. Multiply them by the mean size of a claim to get money."
        else:
            text = f"The premiums of the {count:,.0f} policies come to {amount(charged)} for one full year, or "
            text += f"{mean:,.2f} each."
        section.words.append(f"{text} {kind or f'They follow the {principle} principle.'}")
        section.words.append(_certainty(chosen.portfolio, prices))
        decimals = {"policies": 0, "mean premium": 4 if sizes is None else 2, "% of a new policy": 1}
        section.tables.append(
            Table("Next year's premiums, by the claims so far", groups, decimals | {"total premium": 0})
        )
    section.words += _first_year(premiums, bool(chosen.coefficients), new_size is not None)
    if prices is not None and "note" in prices.attrs:
        section.words.append(f"The premiums were checked against the past. {prices.attrs['note']}")
    if total is not None:
        section.words.append(
            f"Next year's claims are expected to cost {amount(total.mean())}. By chance alone, they would pass "
            f"{amount(total.ppf(0.9))} once in 10 years, and {amount(total.ppf(0.995))} once in 200."
        )
    return section


def the_data(portfolio: Portfolio) -> Section:
    totals = {"policies": portfolio.policies, "claims": portfolio.claims, "years of exposure": portfolio.exposure}
    frame = pd.DataFrame(
        [totals | {"claims a year": portfolio.claims / portfolio.exposure}], pd.Index([portfolio.name], name="data")
    )
    whole = {"policies": 0, "claims": 0, "years of exposure": 1, "claims a year": 4}
    return Section("The data", list(portfolio.notes), tables=[Table("Totals", frame, whole)])
