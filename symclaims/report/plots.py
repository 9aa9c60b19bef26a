"""Plots. Each draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..doubts import collecting
from ..errors import ParameterError
from ..fitting.inference.goodness import chi_square_test, expected_counts
from ..fitting.inference.overdispersion import has_fixed_shape
from ..fitting.results import Fit, tariff_model
from ..pricing.analysis import premium_intervals
from ..pricing.principles import Principle
from ..pricing.scales.scale import as_scale
from ..pricing.tables import NET, moments_of, premium_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "claim_sizes", "counts", "densities", "gradient_function", "premium_paths", "relativities", "rootogram",
    "scale_efficiency", "scale_shares",
]  # fmt: skip

_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]  # Okabe and Ito's, for any colour vision
_DARK, _PALE = "#333333", "#c9d3dc"


def _axes(ax: "Axes | None", x: str, y: str) -> "Axes":
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")[1]
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e6e6e6")
    return ax


def _text(name: Any) -> str:
    """A user's text, which matplotlib would otherwise read as mathematics."""
    return str(name).replace("$", r"\$").lstrip("_")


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


def counts(fit: Any, portfolio: Any = None, ax: "Axes | None" = None) -> "Axes":
    """Observed and expected policies by claims, on a log scale. A long tail's classes are pooled."""
    table, ax = _table(fit, portfolio), _axes(ax, "Claims", "Policies")
    places = np.arange(len(table))
    ax.bar(places, table["observed"], color=_PALE, label="observed")
    ax.plot(
        places, table["expected"], "o-", color=_COLOURS[0], markersize=4, label=f"expected under {_text(fit.law.name)}"
    )
    ax.set_yscale("log")
    ax.set_ylim(bottom=max(1e-3, min(0.5, table["expected"].min() / 2)))
    _class_ticks(ax, table.index)
    ax.legend(frameon=False)
    return ax


def rootogram(fit: Any, portfolio: Any = None, ax: "Axes | None" = None) -> "Axes":
    """A suspended rootogram: the root of each count less that of the expected. ±1 is about two standard errors."""
    table, ax = _table(fit, portfolio), _axes(ax, "Claims", "√observed − √expected")
    ax.axhspan(-1, 1, color="#eef2f5", zorder=0, label="within sampling error")
    ax.bar(np.arange(len(table)), np.sqrt(table["observed"]) - np.sqrt(table["expected"]), color=_COLOURS[0], width=0.6)
    ax.axhline(0, color=_DARK, linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(y=0.2)
    _class_ticks(ax, table.index)
    ax.legend(frameon=False, loc="upper right")
    return ax


def densities(
    model: Any, histories: Iterable[tuple[int, float]] = ((0, 5), (1, 5), (3, 5)), ax: "Axes | None" = None
) -> "Axes":
    """The claim rate's prior density, and its posterior after each (claims, years). A discrete law shows its cdf."""
    moments_of(model)
    model, cases = tariff_model(model), [(0, 0.0), *histories]
    laws = [model.posterior(*case) for case in cases]
    rates = np.linspace(0, 1.05 * max(float(law.ppf(0.97)) for law in laws), 201)[1:]
    discrete = not laws[0].pdf(rates[::10]).any()
    ax = _axes(ax, "Claim rate", "Probability of a rate up to this" if discrete else "Density")
    curves = [law.cdf(rates) if discrete else law.pdf(rates) for law in laws]
    for i, ((claims, years), curve) in enumerate(zip(cases, curves, strict=True)):
        label = f"{claims} claim{'s' * (claims != 1)} in {years:g} years" if i else "prior"
        style: dict[str, Any] = {"color": _COLOURS[(i - 1) % 6]} if i else {"color": _DARK, "linestyle": "--"}
        ax.plot(rates, curve, label=label, **style)
    ax.set(xlim=(0, rates[-1]), ylim=(0, 1.1 * min(np.max(curves), 2 * np.max(np.array(curves)[:, 8:]))))
    ax.legend(frameon=False)
    return ax


def premium_paths(
    model: Any,
    years: Iterable[float] = range(1, 8),
    claims: Iterable[int] = range(4),
    principle: Principle = NET,
    intervals: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The premium over time for each number of claims. A maximum-likelihood fit gets its 95% intervals.

    `intervals` may be False, or the pair of tables from `premium_intervals`.
    """
    table, ax = (
        premium_table(model, years, claims, principle),
        _axes(ax, "Years insured", "Premium (a new policy pays 100)"),
    )
    if intervals is None and isinstance(model, Fit) and (model._objective or model.coefficients and model._has_data):
        with collecting():  # the table has raised its own doubts, and the legend tells of a fixed shape
            intervals = premium_intervals(model, table.index, table.columns, principle)
    assumes_shape = intervals and isinstance(model, Fit) and has_fixed_shape(model)
    ax.axhline(100, color=_DARK, linewidth=0.8, linestyle="--")
    for i, count in reversed(list(enumerate(table.columns))):
        ax.plot(
            table.index,
            table[count],
            "o-",
            markersize=3,
            color=_COLOURS[i % 6],
            label=f"{count} claim{'s' * (count != 1)}",
        )
        if intervals:
            ax.fill_between(
                table.index, intervals[0][count], intervals[1][count], color=_COLOURS[i % 6], alpha=0.18, linewidth=0
            )
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, ncols=2, title="Intervals take the law's shape as known" if assumes_shape else None)
    return ax


def gradient_function(fit: Any, ax: "Axes | None" = None) -> "Axes":
    """The NPMLE's gradient function, which touches 0 at the support points and is below it elsewhere."""
    _needs(fit, "gradient_function", "a fit of npmle")
    support, ax = np.array(fit.params["support"]), _axes(ax, "Claim rate", "Gradient function")
    rates = np.union1d(np.linspace(0, 1, 600) ** 2 * 1.15 * (support[-1] or 1), support)
    heights = fit.gradient_function(rates)
    depth = -heights[rates <= support[-1]].min() if len(support) > 1 else -heights[-1]
    ax.axhline(0, color=_DARK, linewidth=0.8)
    ax.plot(rates, heights, color=_COLOURS[0])
    ax.plot(support, 0 * support, "o", color=_COLOURS[1], label="support points", clip_on=False)
    ax.set_ylim(-1.5 * depth - 1e-9, 0.3 * depth + 1e-9)
    ax.legend(frameon=False, loc="lower left")
    return ax


def claim_sizes(fit: Any, ax: "Axes | None" = None) -> "Axes":
    """The share of claims above each size, observed and fitted. Only policies with one claim show its size."""
    _needs(fit, "severity", "the result of fit_severity")
    amounts, ax = fit._amounts, _axes(ax, "Claim size", "Share of claims above")
    single = amounts.counts == 1 if (amounts.counts == 1).any() else amounts.counts > 0
    sizes = (amounts.totals / amounts.counts)[single]
    order, weights = np.argsort(sizes), amounts.weights[single]
    above = weights[order][::-1].cumsum()[::-1] / weights.sum()
    shown = np.unique(len(order) - np.geomspace(1, len(order), 600).round().astype(int))
    grid = np.geomspace(sizes.min(), sizes.max(), 200)
    ax.step(sizes[order][shown], above[shown], color=_DARK, label="observed")
    ax.plot(grid, fit.severity.sf(grid), color=_COLOURS[0], label=f"exponential mixture over {_text(fit.law.name)}")
    ax.set(xscale="log", yscale="log", ylim=(above.min() / 3, 1.3))
    ax.legend(frameon=False, loc="lower left")
    return ax


def relativities(fit: Any, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
    """Each rating coefficient as a factor on the claim rate, with its interval. One without an interval is left out."""
    _needs(fit, "relativities", "a fit with rating factors")
    table, ax = fit.relativities(level).dropna()[::-1], _axes(ax, "Relativity (for a number, of one more unit)", "")
    places = np.arange(len(table))
    ax.grid(False)
    ax.axvline(1, color=_DARK, linewidth=0.8)
    ax.hlines(places, table["lower"], table["upper"], color=_COLOURS[0])
    ax.plot(table["relativity"], places, "o", color=_COLOURS[0], markersize=4)
    ax.set_yticks(places, [_text(name if len(name) < 32 else f"{name[:14]}…{name[-16:]}") for name in table.index])
    ax.set_ylim(-0.6, len(table) - 0.4)
    return ax


def scale_shares(scale: Any, model: Any, years: Iterable[int] = (5,), ax: "Axes | None" = None) -> "Axes":
    """The percentage of policies at each level: stationary, and so many years after entry."""
    on, ax = (
        as_scale(scale).evaluate(model),
        _axes(ax, "Level", "Policies (%)"),
    )
    shares = on.stationary()
    ax.bar(np.arange(len(shares)), 100 * shares, color=_PALE, label="stationary")
    for i, year in enumerate(years):
        ax.plot(
            100 * on.transient(year),
            "o",
            color=_COLOURS[i % 6],
            markersize=4,
            label=f"after {year} years",
            clip_on=False,
        )
    _class_ticks(ax, range(len(shares)))
    ax.legend(frameon=False)
    return ax


def scale_efficiency(scale: Any, rates: Any = None, ax: "Axes | None" = None) -> "Axes":
    """Loimaranta's efficiency against the claim rate; at 1, the premium is proportional to the risk."""
    rates, ax = np.linspace(0, 1, 201) if rates is None else rates, _axes(ax, "Claim rate", "Efficiency")
    ax.axhline(1, color=_DARK, linewidth=0.8, linestyle="--")
    ax.plot(rates, as_scale(scale).efficiency(rates), color=_COLOURS[0])
    ax.set_ylim(bottom=min(0.0, ax.dataLim.y0))
    return ax
