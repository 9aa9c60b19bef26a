"""Plots of fitted claim sizes against the observed ones. Each allows for deductibles and limits."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.experience.amounts import Amounts
from ..errors import ParameterError
from ..fitting.record import FitRecord, SavedAmounts
from ..fitting.results import Fit, record_of
from ..fitting.sizes import seen
from ..numeric.derivatives import Array
from .drawing import COLOURS, DARK, labelled_axes, literal, write_picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 300  # from each end of the sizes
_LEAST_ABOVE = 5  # sizes above a threshold, for their mean excess to be worth a point


def _records(fits: Any) -> tuple[list[FitRecord], Amounts]:
    """The fits, and their single claims; where every amount is a total, each policy's mean size."""
    given = list(fits) if isinstance(fits, list | tuple) else [fits]
    if not given or not all(isinstance(fit, Fit) and record_of(fit).is_of_sizes for fit in given):
        raise ParameterError(f"This plot needs the result of fit_sizes or of fit_severity, not {fits!r:.60}.")
    records = list(map(record_of, given))
    amounts = records[0].amounts
    if not all(SavedAmounts.of(amounts).has_totals_of(SavedAmounts.of(record.amounts)) for record in records):
        raise ParameterError("The fits are to different claims. Plot each by itself.")
    if (amounts.counts == 1).any():
        return records, amounts.single()
    return records, Amounts(np.ones(len(amounts.counts)), amounts.totals / amounts.counts, amounts.weights)


def _thinned(count: int) -> Array:
    """Positions among so many sorted sizes: all of those at the ends, and fewer in between."""
    steps = np.geomspace(1, count, _MOST_POINTS).round().astype(int)
    return np.unique(np.concatenate([steps - 1, count - steps]))


def _style(i: int, record: FitRecord) -> dict[str, Any]:
    return {"color": COLOURS[i % len(COLOURS)], "label": literal(record.title), "zorder": 3 - i / 100}


def claim_sizes(fit: Fit | Sequence[Fit], ax: "Axes | None" = None) -> "Axes":
    """Plot the share of claims above each size, observed and fitted. Only policies with one claim show its size.

    Parameters
    ----------
    fit
        The result of `fit_sizes` or of `fit_severity`, or a list of such fits to the same claims.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sc.plots.claim_sizes(sc.fit_sizes("lognormal", "wangui_claims")).get_xlabel()
    'Claim size'
    """
    records, amounts = _records(fit)
    ax = labelled_axes(ax, "Claim size", "Share of claims above")
    sizes, above = seen.observed_survival(amounts)
    reaching, shown = np.append(1.0, above[:-1]), _thinned(len(sizes))
    ax.step(sizes[shown], reaching[shown], color=DARK, label="observed")
    grid = np.geomspace(sizes[0], sizes[-1], 200)
    for i, record in enumerate(records):
        logs = record.sizes.logsf(grid) - record.sizes.logsf(float(amounts.deductibles.min()))
        ax.plot(grid, np.exp(logs), **_style(i, record))
    ax.set(xscale="log", yscale="log", ylim=(reaching[reaching > 0].min() / 3, 1.3))
    ax.legend(frameon=False, loc="lower left")
    return ax


def qq(fit: Fit | Sequence[Fit], ax: "Axes | None" = None) -> "Axes":
    """Plot the observed sizes against the fitted quantiles. Above the line, claims are larger than the law expects.

    Parameters
    ----------
    fit
        The result of `fit_sizes` or of `fit_severity`, or a list of such fits to the same claims.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Notes
    -----
    A size's level is the middle of its step in the product-limit estimate. Censored claims have no point.

    Examples
    --------
    >>> sc.plots.qq(sc.fit_sizes("lognormal", "wangui_claims")).get_xlabel()
    'Fitted quantile'
    """
    records, amounts = _records(fit)
    ax = labelled_axes(ax, "Fitted quantile", "Observed size")
    sizes, above = seen.observed_survival(amounts)
    levels, shown = 1 - (above + np.append(1.0, above[:-1])) / 2, _thinned(len(sizes))
    ax.plot(sizes[[0, -1]], sizes[[0, -1]], color=DARK, linewidth=0.8)
    for i, record in enumerate(records):
        quantiles = seen.quantiles_above(record.sizes, amounts.deductibles.min(), levels[shown])
        ax.plot(quantiles, sizes[shown], "o", markersize=2.5, **_style(i, record))
    ax.set(xscale="log", yscale="log")
    ax.legend(frameon=False, loc="upper left", markerscale=2)
    return ax


def mean_excess(fit: Fit | Sequence[Fit], ax: "Axes | None" = None) -> "Axes":
    """Plot the mean amount by which a claim passes a threshold, observed and fitted. It rises under a heavy tail.

    Parameters
    ----------
    fit
        The result of `fit_sizes` or of `fit_severity`, or a list of such fits to the same claims.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Notes
    -----
    Where the largest amount is censored, both the observed and the fitted claims are capped there.

    Examples
    --------
    >>> sc.plots.mean_excess(sc.fit_sizes("lognormal", "wangui_claims")).get_ylabel()
    'Mean excess'
    """
    records, amounts = _records(fit)
    top = amounts.totals.max()
    cap = top if amounts.is_censored[amounts.totals == top].any() else np.inf
    ax = labelled_axes(ax, "Threshold", "Mean excess" if cap == np.inf else f"Mean excess, up to a loss of {cap:,.6g}")
    sizes, above = seen.observed_survival(amounts)
    areas = (above * np.diff(sizes, append=top))[::-1].cumsum()[::-1]
    shown = _thinned(max(len(sizes) - _LEAST_ABOVE, 1))
    shown = shown[above[shown] > 0]
    ax.plot(sizes[shown], areas[shown] / above[shown], "o", markersize=2.5, color=DARK, label="observed")
    grid = np.geomspace(sizes[0], sizes[shown.max(initial=0)], 200)
    for i, record in enumerate(records):
        excess, style = seen.mean_excess(record.sizes, grid, np.full(len(grid), cap)), _style(i, record)
        if excess[0] == np.inf:
            style["label"] += " (infinite)"
        ax.plot(grid, excess, **style)
    ax.set(xscale="log", yscale="log" if cap == np.inf else "linear")
    ax.legend(frameon=False, loc="best")
    return ax


def write_size_plots(fits: Sequence[Fit], path: str | os.PathLike[str]) -> None:
    """The QQ and the mean-excess plot side by side, in one file."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.4), layout="constrained")
    qq(fits, figure.add_subplot(1, 2, 1))
    mean_excess(fits, figure.add_subplot(1, 2, 2))
    write_picture(figure, path, dpi=130)
