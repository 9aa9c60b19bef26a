"""The premiums by history, the rating factors, and a finite scale."""

import math
from functools import partial
from typing import Any

import pandas as pd

from ...errors import SymclaimsError
from ...fitting.results import Fit, is_plain, record_of
from ...pricing.analysis import premium_intervals
from ...pricing.principles import Principle
from ...pricing.scales.scale import Scale
from ...pricing.tables import premium_table
from ...progress import report
from .. import plots
from ..contents import Figure, Section, Table
from .common import by_claims, estimates, shown_years

_LATER = 10  # years after entry, at which the shares of a scale are shown


def by_history(chosen: Fit, principle: Principle) -> Section:
    report("Intervals for the premiums")
    words = [
        f"The table gives next year's premium by years insured and claims so far, under the {principle} principle. "
        "A new policy pays 100."
    ]
    if not is_plain(chosen):
        words.append("It is for a policy with the average a priori frequency of its class, or of the portfolio.")
        table = by_claims(premium_table(chosen, shown_years(chosen), principle=principle))
        figure = Figure("Premiums over time.", partial(plots.premium_paths, chosen, principle=principle))
        return Section("The premiums", [" ".join(words)], tables=[Table("Premiums", table, 1)], figures=[figure])
    if chosen.coefficients:
        words.append("It is for a policy whose a priori frequency is the portfolio's average.")
    table, ends = premium_table(chosen, principle=principle), None
    try:
        ends = premium_intervals(chosen, principle=principle)
        words.append("The 95% intervals show the error in the parameters, given the law.")
    except SymclaimsError as error:
        words.append(f"There are no intervals. {error}")
    figures = [
        Figure(
            "Premiums over time.", partial(plots.premium_paths, chosen, principle=principle, intervals=ends or False)
        ),
        Figure("What a history says about a policy's claim rate.", partial(plots.densities, chosen)),
    ]
    shown = ends and (by_claims(ends[0]), by_claims(ends[1]))
    return Section(
        "The premiums", [" ".join(words)], tables=[Table("Premiums", by_claims(table), 1, shown)], figures=figures
    )


def rating_factors(chosen: Any) -> Section:
    table = estimates(chosen, chosen.coefficients).join(chosen.relativities()).rename_axis("term")
    words = []
    if record_of(chosen).experience.has_tariff:
        level = f"times {math.exp(chosen.coefficients['Intercept']):.3f}"
        correction = level if len(table) == 1 else "corrected by the terms below"
        words.append(f"The a priori frequency is the portfolio's own tariff, {correction}.")
    if len(table) == 1:
        return Section("Rating factors", words, tables=[Table("Coefficients", table.iloc[:, :2])])
    words.append(
        f"The formula is {chosen.factors}. A relativity multiplies the claim rate: it compares a level with its "
        "reference, or gives the effect of one more unit of a number. Its interval is at 95%."
    )
    figure = Figure("Relativities.", partial(plots.relativities, chosen), max(2.0, 0.9 + 0.22 * len(table)))
    return Section(
        "Rating factors",
        words,
        tables=[Table("Coefficients", table, dict.fromkeys(table.columns[2:], 3))],
        figures=[figure],
    )


def finite_scale(scale: Scale, chosen: Fit) -> Section:
    report(f"Evaluating {scale.name}")
    if record_of(chosen).forgets:
        words = [f"The scale {scale.name} is not evaluated, since its long run needs claim rates that last for life."]
        return Section("The scale", words)
    on, source = scale.evaluate(chosen), f" Source: {scale.source}." if scale.source else ""
    words = [f"The scale {scale.name} has {len(scale.next_level)} levels, with entry at level {scale.entry}.{source}"]
    columns = {
        "stationary share (%)": 100 * on.stationary(),
        f"after {_LATER} years (%)": 100 * on.transient(_LATER),
        "optimal premium": 100 * on.relativities(),
    }
    figures = [Figure("Where the policies are.", partial(plots.scale_shares, scale, chosen, [_LATER]))]
    if scale.premiums is not None:
        found = on.summary()
        columns = {
            "premium": scale.premiums,
            "as % of the mean": 100 * scale.premiums / found["mean_premium"],
        } | columns
        words.append(
            f"In the long run the mean premium is {found['mean_premium']:.1f}, "
            f"its coefficient of variation {found['cv']:.3f}, and the mean "
            f"efficiency {found['efficiency']:.3f}. Optimal premiums are percentages of the mean."
        )
        figures.append(Figure("How closely the premium follows the risk.", partial(plots.scale_efficiency, scale)))
    return Section(
        "The scale", words, tables=[Table("By level", pd.DataFrame(columns).rename_axis("level"), 2)], figures=figures
    )
