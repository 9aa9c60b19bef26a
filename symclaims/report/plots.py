"""Plots. Each draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from ..data.arguments import PortfolioLike
from ..doubts import collecting
from ..errors import ParameterError
from ..fitting.inference.goodness import chi_square_test, expected_counts
from ..fitting.inference.overdispersion import has_fixed_shape
from ..fitting.results import Fit, is_plain, record_of, tariff_model
from ..laws.models.counts import ClaimCounts
from ..pricing.analysis import premium_intervals
from ..pricing.principles import Principle
from ..pricing.scales.population import RateLike
from ..pricing.scales.scale import ScaleLike, as_scale
from ..pricing.tables import NET, ModelLike, mixed_model, premium_table
from ..text import counted
from .check_plots import actual_vs_expected, lift, residuals
from .drawing import COLOURS, DARK, PALE, labelled_axes, literal
from .size_plots import claim_sizes, mean_excess, qq
from .total_plots import total_cost

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

__all__ = [
    "actual_vs_expected", "claim_sizes", "counts", "densities", "gradient_function", "lift", "mean_excess",
    "premium_paths", "qq", "relativities", "residuals", "rootogram", "scale_efficiency", "scale_shares", "total_cost",
]  # fmt: skip


def _needs(item: Any, attribute: str, what: str) -> None:
    if not hasattr(item, attribute):
        raise ParameterError(f"This plot needs {what}, not {item!r:.60}.")


def _class_ticks(ax: "Axes", labels: Any) -> None:
    step = 1 + len(labels) // 14
    ax.set_xticks(np.arange(len(labels))[::step], list(labels)[::step])


def _table(fit: Any, portfolio: Any) -> Any:
    table = expected_counts(fit, portfolio)
    if len(table) > 30:
        return chi_square_test(fit, portfolio).table
    return table if table["observed"].iloc[-1] else table.iloc[:-1]


def counts(fit: "Fit | ClaimCounts", portfolio: "PortfolioLike | None" = None, ax: "Axes | None" = None) -> "Axes":
    """Plot observed and expected policies by claims, on a log scale. A long tail's classes are pooled.

    Parameters
    ----------
    fit
        A fit, or a model.
    portfolio
        The policies to count. A model needs them; for a fit they are by default its own.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sc.plots.counts(sc.fit("gamma", "zaire_1974")).get_ylabel()
    'Policies'
    """
    table, ax = _table(fit, portfolio), labelled_axes(ax, "Claims", "Policies")
    places, law = np.arange(len(table)), getattr(fit, "law", None)
    ax.bar(places, table["observed"], color=PALE, label="observed")
    label = f"expected under {literal(law.name)}" if law else "expected"
    ax.plot(places, table["expected"], "o-", color=COLOURS[0], markersize=4, label=label)
    ax.set_yscale("log")
    ax.set_ylim(bottom=max(1e-3, min(0.5, table["expected"].min() / 2)))
    _class_ticks(ax, table.index)
    ax.legend(frameon=False)
    return ax


def rootogram(fit: "Fit | ClaimCounts", portfolio: "PortfolioLike | None" = None, ax: "Axes | None" = None) -> "Axes":
    """Plot a suspended rootogram: the root of each count less that of the expected. ±1 is about two standard errors.

    Parameters
    ----------
    fit
        A fit, or a model.
    portfolio
        The policies to count. A model needs them; for a fit they are by default its own.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sc.plots.rootogram(sc.fit("gamma", "zaire_1974")).get_xlabel()
    'Claims'
    """
    table, ax = _table(fit, portfolio), labelled_axes(ax, "Claims", "√observed − √expected")
    ax.axhspan(-1, 1, color="#eef2f5", zorder=0, label="within sampling error")
    ax.bar(np.arange(len(table)), np.sqrt(table["observed"]) - np.sqrt(table["expected"]), color=COLOURS[0], width=0.6)
    ax.axhline(0, color=DARK, linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(y=0.2)
    _class_ticks(ax, table.index)
    ax.legend(frameon=False, loc="upper right")
    return ax


def densities(
    model: ModelLike, histories: Iterable[tuple[int, float]] = ((0, 5), (1, 5), (3, 5)), ax: "Axes | None" = None
) -> "Axes":
    """Plot the claim rate's prior and posterior densities. For a law of point masses, plot their cdfs.

    Parameters
    ----------
    model
        A model or a fit.
    histories
        Pairs (claims, years), each of which gets a posterior.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sc.plots.densities(sc.laws.gamma(2, 15), [(1, 3)]).get_ylabel()
    'Density'
    """
    in_years, cases = mixed_model(tariff_model(model)), [(0, 0.0), *histories]
    laws = [in_years.posterior(*case) for case in cases]
    rates = np.linspace(0, 1.05 * max(float(law.ppf(0.97)) for law in laws), 201)[1:]
    discrete = not laws[0].pdf(rates[::10]).any()
    ax = labelled_axes(ax, "Claim rate", "Probability of a rate up to this" if discrete else "Density")
    curves = [law.cdf(rates) if discrete else law.pdf(rates) for law in laws]
    for i, ((claims, years), curve) in enumerate(zip(cases, curves, strict=True)):
        label = f"{counted(claims, 'claim')} in {years:g} years" if i else "prior"
        style: dict[str, Any] = {"color": COLOURS[(i - 1) % 6]} if i else {"color": DARK, "linestyle": "--"}
        ax.plot(rates, curve, label=label, **style)
    ax.set(xlim=(0, rates[-1]), ylim=(0, 1.1 * min(np.max(curves), 2 * np.max(np.array(curves)[:, 8:]))))
    ax.legend(frameon=False)
    return ax


def _paths_by_class(table: "pd.DataFrame", ax: "Axes") -> "Axes":
    """The lines of a table whose rows are by class, by how long ago the claims fell, or by both."""
    levels, title = table.index.to_frame(), None
    if "years_ago" in levels:
        table, title = table[levels["years_ago"] == levels["years"]].droplevel("years_ago"), "All in the first year"
    classes = dict(list(table.groupby("class", sort=False))) if "class" in levels else {"": table}
    ax.axhline(100, color=DARK, linewidth=0.8, linestyle="--")
    for place, (name, own) in enumerate(classes.items()):
        years = own.index.get_level_values("years")
        style: dict[str, Any] = {"marker": "osD^vPX*"[place % 8], "markersize": 4, "linewidth": 1}
        for i, count in reversed(list(enumerate(own.columns))):
            ax.plot(years, own[count], color=COLOURS[i % 6], **style)
            if not place:
                ax.plot([], [], color=COLOURS[i % 6], label=counted(count, "claim"))
        if name:
            ax.plot([], [], color=DARK, label=literal(str(name)), linestyle="none", **style)
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, title=title, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def premium_paths(
    model: ModelLike,
    years: Iterable[float] = range(1, 8),
    claims: Iterable[int] = range(4),
    principle: Principle = NET,
    intervals: "tuple[pd.DataFrame, pd.DataFrame] | Literal[False] | None" = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the premium over time, with a line for each number of claims.

    With dispersion by class each class has its own lines. With persistence the claims all fall in the first year, so
    that a line shows how they are forgotten. Neither has intervals.

    Parameters
    ----------
    model
        A model or a fit.
    years, claims
        The years along the axis, and the numbers of claims.
    principle
        The premium principle.
    intervals
        The pair of tables from `premium_intervals`, or False for none. By default a maximum-likelihood fit gets its
        95% intervals.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sc.plots.premium_paths(sc.laws.gamma(1, 9)).get_xlabel()
    'Years insured'
    """
    table = premium_table(model, years, claims, principle)
    ax = labelled_axes(ax, "Years insured", "Premium (a new policy pays 100)")
    if not is_plain(model):
        if intervals:
            record_of(cast(Fit, model)).check_plain("An interval for a premium")
        return _paths_by_class(table, ax)
    if intervals is None and isinstance(model, Fit) and record_of(model).has_likelihood:
        with collecting():  # the table has raised its own doubts, and the legend tells of a fixed shape
            intervals = premium_intervals(model, table.index, table.columns, principle)
    assumes_shape = intervals and isinstance(model, Fit) and has_fixed_shape(model)
    ax.axhline(100, color=DARK, linewidth=0.8, linestyle="--")
    for i, count in reversed(list(enumerate(table.columns))):
        ax.plot(
            table.index,
            table[count],
            "o-",
            markersize=3,
            color=COLOURS[i % 6],
            label=counted(count, "claim"),
        )
        if intervals:
            ax.fill_between(
                table.index, intervals[0][count], intervals[1][count], color=COLOURS[i % 6], alpha=0.18, linewidth=0
            )
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, ncols=2, title="Intervals take the law's shape as known" if assumes_shape else None)
    return ax


def gradient_function(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Plot the NPMLE's gradient function, which touches 0 at the support points and is below it elsewhere.

    Parameters
    ----------
    fit
        A fit of the law npmle.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sc.plots.gradient_function(sc.fit("npmle", "zaire_1974")).get_ylabel()
    'Gradient function'
    """
    _needs(fit, "gradient_function", "a fit of npmle")
    support, ax = np.array(fit.params["support"]), labelled_axes(ax, "Claim rate", "Gradient function")
    rates = np.union1d(np.linspace(0, 1, 600) ** 2 * 1.15 * (support[-1] or 1), support)
    heights = fit.gradient_function(rates)
    depth = -heights[rates <= support[-1]].min() if len(support) > 1 else -heights[-1]
    ax.axhline(0, color=DARK, linewidth=0.8)
    ax.plot(rates, heights, color=COLOURS[0])
    ax.plot(support, 0 * support, "o", color=COLOURS[1], label="support points", clip_on=False)
    ax.set_ylim(-1.5 * depth - 1e-9, 0.3 * depth + 1e-9)
    ax.legend(frameon=False, loc="lower left")
    return ax


def relativities(fit: Fit, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
    """Plot each rating coefficient as a factor on the claim rate, with its interval. One without any is left out.

    Parameters
    ----------
    fit
        A fit with rating factors.
    level
        The intervals' level.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sc.plots.relativities(sc.fit("poisson", "simulated_panel", factors="area")).get_yticklabels()[0].get_text()
    'area[T.town]'
    """
    _needs(fit, "relativities", "a fit with rating factors")
    table, ax = (
        fit.relativities(level).dropna()[::-1],
        labelled_axes(ax, "Relativity", ""),
    )
    places = np.arange(len(table))
    ax.grid(False)
    ax.axvline(1, color=DARK, linewidth=0.8)
    ax.hlines(places, table["lower"], table["upper"], color=COLOURS[0])
    ax.plot(table["relativity"], places, "o", color=COLOURS[0], markersize=4)
    ax.set_yticks(places, [literal(name if len(name) < 32 else f"{name[:14]}…{name[-16:]}") for name in table.index])
    ax.set_ylim(-0.6, len(table) - 0.4)
    return ax


def scale_shares(scale: ScaleLike, model: RateLike, years: Iterable[int] = (5,), ax: "Axes | None" = None) -> "Axes":
    """Plot the percentage of policies at each level of a scale: stationary, and some years after entry.

    Parameters
    ----------
    scale
        A scale, a bundled name or a scale file.
    model
        A model, a fit, or one Poisson rate.
    years
        The years after entry to show.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sc.plots.scale_shares("brazil", 0.1).get_ylabel()
    'Policies (%)'
    """
    on = as_scale(scale).evaluate(model)
    ax = labelled_axes(ax, "Level", "Policies (%)")
    shares = on.stationary()
    ax.bar(np.arange(len(shares)), 100 * shares, color=PALE, label="stationary")
    for i, year in enumerate(years):
        ax.plot(
            100 * on.transient(year),
            "o",
            color=COLOURS[i % 6],
            markersize=4,
            label=f"after {year} years",
            clip_on=False,
        )
    _class_ticks(ax, range(len(shares)))
    ax.legend(frameon=False)
    return ax


def scale_efficiency(scale: ScaleLike, rates: ArrayLike | None = None, ax: "Axes | None" = None) -> "Axes":
    """Plot Loimaranta's efficiency against the claim rate. At 1, the premium is proportional to the risk.

    Parameters
    ----------
    scale
        A scale with premiums, a bundled name or a scale file.
    rates
        The Poisson rates; by default from 0 to 1.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sc.plots.scale_efficiency("brazil").get_ylabel()
    'Efficiency'
    """
    rates, ax = np.linspace(0, 1, 201) if rates is None else rates, labelled_axes(ax, "Claim rate", "Efficiency")
    ax.axhline(1, color=DARK, linewidth=0.8, linestyle="--")
    ax.plot(rates, as_scale(scale).efficiency(rates), color=COLOURS[0])
    ax.set_ylim(bottom=min(0.0, ax.dataLim.y0))
    return ax
