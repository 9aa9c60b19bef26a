"""The report's section with the checks that an actuary makes, and their plots in one file."""

import math
import os
from functools import partial
from typing import Any

from ...data.portfolio import experience_of
from ...fitting.results import Fit
from ...pricing.checks.review import Review, review
from ..check_plots import draw_actual_vs_expected, draw_lift, draw_residuals
from ..contents import Figure, Section, Table
from ..drawing import write_picture

_MOST_COLUMNS = 5  # so that the page stays readable; the command check shows more
DECIMALS = {"exposure": 1, "actual": 0, "expected": 1, "predicted": 1, "actual_cost": 0, "expected_cost": 0}
DECIMALS |= dict.fromkeys(["ratio", "lower", "upper", "factor", "cost_ratio", "cost_lower", "cost_upper"], 3)
DECIMALS |= {"df": 0, "statistic": 2, "p_value": 4, "aic": 2}


def _table(caption: str, frame: Any) -> Table:
    spaced = {name: name.replace("_", " ") for name in frame.columns}
    return Table(caption, frame.rename(columns=spaced), {spaced[name]: DECIMALS[name] for name in spaced})


def _figures(found: Review) -> list[Figure]:
    figures = [
        Figure(f"Actual over expected by {table.index.name}.", partial(draw_actual_vs_expected, table))
        for table in found.by
    ]
    if found.lift is not None:
        caption = "The lift of the experience factor: each row's claims, by the factor from its earlier periods."
        figures.append(Figure(caption, partial(draw_lift, found.lift)))
    if found.residuals is not None:
        caption = "The sorted residuals, less the normal quantiles. A rise at the right end shows too light a tail."
        figures.append(Figure(caption, partial(draw_residuals, found.residuals)))
    return figures


def checks_section(chosen: Fit, severity: Any = None) -> Section:
    """The checks that apply to this fit. It costs one more fit for each term of the formula."""
    has_money = severity is not None and experience_of(chosen.portfolio).has_amounts
    found = review(chosen, severity=severity if has_money else False, most_columns=_MOST_COLUMNS)
    section = Section("The checks", figures=_figures(found))
    if found.by:
        section.words.append(f"Expected claims are a priori: they do not use a policy's history. {found.misses()}")
        section.tables += [_table(caption, table) for caption, table in found.comparisons()]
    if found.terms is not None:
        section.words.append(
            "Each term of the formula is dropped in turn, unless an interaction contains it. A term earns its place if "
            f"the AIC without it is above the whole formula's {found.terms.attrs['aic']:,.2f}."
        )
        section.tables.append(_table("Without each term", found.terms))
    if found.lift is not None:
        section.words.append("In the lift table, the ratio of actual to a priori claims should follow the factor.")
        section.tables.append(_table("The lift of the experience factor", found.lift))
    if found.residuals is not None:
        section.words.append(found.residual_words())
    section.words += found.notes
    return section


def write_check_plots(found: Review, path: str | os.PathLike[str]) -> None:
    """All the plots of a review, two abreast."""
    import matplotlib.figure

    plots = _figures(found)
    across, down = (2 if len(plots) > 1 else 1), max(1, math.ceil(len(plots) / 2))
    sheet = matplotlib.figure.Figure(figsize=(6 * across, 3.9 * down), layout="constrained")
    for place, plot in enumerate(plots, 1):
        plot.draw(ax=sheet.add_subplot(down, across, place))
    write_picture(sheet, path, dpi=110)
