"""Plots of the checks of a fit: actual against expected, the lift of the experience factor, and the residuals."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import betaincinv, ndtri

from ..data.arguments import PortfolioLike
from ..errors import ParameterError
from ..fitting.checks.terms import counts_record
from ..fitting.results import Fit
from ..laws.models.arguments import Seed
from ..numeric.derivatives import Array
from ..pricing.checks import expected
from ..pricing.checks.lift import lift_table
from .drawing import COLOURS, DARK, PALE, labelled_axes, literal

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_TICKS = 30
_LEVEL_TEXT = 60  # characters of tick labels that fit side by side
_TALLEST = 2.5  # times the highest ratio: where the axis ends, so that one wide interval does not flatten the rest
_POINTS = 400  # of a QQ plot, from each end


def _group_ticks(ax: "Axes", labels: Any) -> None:
    step = 1 + (len(labels) - 1) // _MOST_TICKS
    texts = [literal(text if len(text) < 28 else f"{text[:26]}…") for text in map(str, labels[::step])]
    is_crowded = len(texts) * (1 + max(map(len, texts))) > _LEVEL_TEXT
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    ax.set_xticks(np.arange(len(labels))[::step], texts, **slant)


def _draw_ratios(ax: "Axes", places: Array, table: "pd.DataFrame", prefix: str, colour: str, label: str) -> None:
    ax.vlines(places, table[f"{prefix}lower"], table[f"{prefix}upper"], color=colour)
    ax.plot(places, table[f"{prefix}ratio"], "o", color=colour, markersize=4, label=label)


def draw_actual_vs_expected(table: "pd.DataFrame", ax: "Axes | None" = None) -> "Axes":
    """The table of `actual_vs_expected`."""
    ax, places = labelled_axes(ax, literal(table.index.name), "Actual / expected"), np.arange(len(table))
    shift = 0.12 if "cost_ratio" in table else 0.0
    heights = 0.2 * table["exposure"] / table["exposure"].max()
    ax.bar(places, heights, color=PALE, transform=ax.get_xaxis_transform(), label="exposure")
    ax.axhline(1, color=DARK, linewidth=0.8)
    _draw_ratios(ax, places - shift, table, "", COLOURS[0], "claims")
    if shift:
        _draw_ratios(ax, places + shift, table, "cost_", COLOURS[1], "cost")
    low = min(1.0, table.filter(like="lower").min(axis=None))
    high = max(
        1.0, min(table.filter(like="upper").max(axis=None), _TALLEST * table.filter(like="ratio").max(axis=None))
    )
    span = high - low or 1.0
    ax.set(ylim=(low - 0.33 * span, high + 0.2 * span), xlim=(-0.6, len(table) - 0.4))
    ax.set_yticks([tick for tick in ax.get_yticks() if max(low - 0.1 * span, min(low, 0)) <= tick <= ax.get_ylim()[1]])
    _group_ticks(ax, table.index)
    ax.legend(frameon=False, ncols=3, loc="upper left")
    return ax


def draw_lift(table: "pd.DataFrame", ax: "Axes | None" = None) -> "Axes":
    """The table of `lift_table`."""
    ax, places = labelled_axes(ax, "Experience factor from earlier periods", "Claims / a priori"), np.arange(len(table))
    ax.axhline(1, color=DARK, linewidth=0.8)
    ax.plot(places, table["factor"], "s-", color=COLOURS[1], markersize=3, label="predicted")
    _draw_ratios(ax, places, table, "", COLOURS[0], "actual")
    ax.set_ylim(bottom=0)
    _group_ticks(ax, table.index)
    ax.legend(frameon=False, loc="upper left")
    return ax


def draw_residuals(values: Array, ax: "Axes | None" = None) -> "Axes":
    """A normal QQ plot, less its diagonal, so that a small miss shows in a large portfolio."""
    ax, size = labelled_axes(ax, "Normal quantile", "Residual − normal quantile"), len(values)
    from_an_end = np.unique(np.rint(np.geomspace(1, (size + 1) / 2, _POINTS)).astype(int))
    ranks = np.union1d(from_an_end, size + 1 - from_an_end)
    low, normal, high = (ndtri(betaincinv(ranks, size + 1 - ranks, chance)) for chance in (0.025, 0.5, 0.975))
    ax.fill_between(normal, low - normal, high - normal, color=PALE, linewidth=0, label="95% of each point's range")
    ax.axhline(0, color=DARK, linewidth=0.8)
    ax.plot(normal, np.sort(values)[ranks - 1] - normal, ".", color=COLOURS[0], markersize=3, label="residuals")
    ax.legend(frameon=False, loc="upper center")
    return ax


def actual_vs_expected(
    fit: "Fit | pd.DataFrame", by: str | None = None, portfolio: "PortfolioLike | None" = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot actual over expected claims, and cost, with their intervals. Bars show the exposure.

    Parameters
    ----------
    fit
        A fit; or a table from `symclaims.actual_vs_expected`, which has more options.
    by
        With a fit, the column or the term to group by.
    portfolio
        With a fit, the policies; by default its own.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sc.plots.actual_vs_expected(sc.fit("gamma", "simulated_panel"), "age").get_ylabel()
    'Actual / expected'
    """
    if not isinstance(fit, Fit):
        return draw_actual_vs_expected(_checked_table(fit, "ratio", "actual_vs_expected"), ax)
    if by is None:
        raise ParameterError("This plot needs a column to group by. Give it, as in by='area'.")
    return draw_actual_vs_expected(expected.actual_vs_expected(fit, by, portfolio), ax)


def lift(fit: "Fit | pd.DataFrame", portfolio: "PortfolioLike | None" = None, ax: "Axes | None" = None) -> "Axes":
    """Plot a panel's claims against the experience factor that each row had from its earlier periods.

    Parameters
    ----------
    fit
        A fit; or a table from `lift_table`, which has more options.
    portfolio
        With a fit, the panel; by default its own.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sc.plots.lift(sc.fit("gamma", "simulated_panel")).get_ylabel()
    'Claims / a priori'
    """
    table = lift_table(fit, portfolio) if isinstance(fit, Fit) else _checked_table(fit, "factor", "lift_table")
    return draw_lift(table, ax)


def residuals(fit: Fit, portfolio: "PortfolioLike | None" = None, rng: Seed = 0, ax: "Axes | None" = None) -> "Axes":
    """Plot the sorted quantile residuals, less the normal quantiles. A rise at the right end shows too light a tail.

    Parameters
    ----------
    fit
        A fit of claim counts.
    portfolio
        The policies; by default the fit's own.
    rng
        A seed or a generator, for the residuals' randomisation.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sc.plots.residuals(sc.fit("gamma", "zaire_1974")).get_xlabel()
    'Normal quantile'
    """
    counts_record(fit)
    return draw_residuals(fit.residuals(rng, portfolio), ax)


def _checked_table(table: Any, column: str, source: str) -> "pd.DataFrame":
    if column not in getattr(table, "columns", ()):
        raise ParameterError(f"This plot needs a fit, or a table from {source}, not {table!r:.60}.")
    return table
