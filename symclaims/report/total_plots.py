"""The plot of a total cost."""

import math
import os
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..laws.models import arguments
from ..numeric.derivatives import Array
from ..pricing.totals.result import TotalCost, amount, law_of, subject_of
from .drawing import COLOURS, DARK, PALE, labelled_axes, write_picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS = 120
_LOG_SPREAD = 60  # a highest total of more than this many median ones is shown on a log scale
_SHOWN_ATOM = 5e-4  # a smaller chance of paying nothing would read as 0.0%


def total_cost(
    total: TotalCost,
    levels: ArrayLike = (0.95, 0.995),
    kind: Literal["tail", "histogram"] = "tail",
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the law of a total cost, with its mean and its quantiles marked.

    Parameters
    ----------
    total
        The result of `total_cost`.
    levels
        The levels of the quantiles to mark.
    kind
        "tail" for the probability of exceeding each total, on a log scale, in which an atom is a drop. "histogram"
        for the probability of each band of totals; the chance that nothing is paid is then given in the legend.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sc.plots.total_cost(sc.total_cost(sc.laws.poisson(3), 1000)).get_ylabel()
    'Probability of paying more'
    """
    if not isinstance(total, TotalCost):
        raise ParameterError(f"This plot needs the result of total_cost, not {total!r:.60}.")
    if kind not in ("tail", "histogram"):
        raise ParameterError(f"kind must be 'tail' or 'histogram', not {kind!r:.60}.")
    marked = np.array(sorted(map(arguments.confidence, np.ravel(levels))))
    paying = total.sf(0)
    if paying < 1e-6:
        raise ParameterError("Next to nothing is ever paid, so there is no law to plot. Lower the deductible.")
    least = max(min(paying / 100, (1 - marked.max(initial=0.995)) / (10 if kind == "tail" else 2)), 1e-9)
    lowest, middle, highest = total.ppf([1 - 0.9995 * paying, 1 - paying / 2, 1 - least])
    ax = labelled_axes(ax, f"Total cost of {subject_of(total)}", "")
    is_log = highest > _LOG_SPREAD * middle
    if is_log:
        ax.set_xscale("log")
        lowest = total.ppf(1 - 0.98 * paying) / 2
    else:
        lowest = lowest if lowest > highest / 4 else 0.0
        ax.xaxis.set_major_formatter(lambda value, _: amount(value))
        ax.locator_params(axis="x", nbins=4 if highest > 1e6 else 6)
    if kind == "tail":
        _tail(ax, total, lowest, highest, is_log)
        ax.set_ylim(least / 2, min(2 * paying, 1.3))
    else:
        _histogram(ax, total, lowest, highest, is_log)
    marks = [("mean", total.mean(), DARK)] if total.mean() < np.inf else []
    for i, level in enumerate(marked):
        marks.append((f"{100 * level:.8g}% quantile", total.ppf(level), COLOURS[1 + i % (len(COLOURS) - 1)]))
    for name, place, colour in marks:
        ax.axvline(place, color=colour, linestyle="--", linewidth=1, label=f"{name}: {amount(place)}")
    ax.legend(loc="lower left" if kind == "tail" else "upper right", framealpha=0.9, edgecolor="none", fontsize="small")
    return ax


def _tail(ax: "Axes", total: TotalCost, lowest: float, highest: float, is_log: bool) -> None:
    points: Array = (np.geomspace if is_log else np.linspace)(lowest, highest, 600)
    step = law_of(total).lattice.payments.largest
    if (highest - lowest) / step < len(points):  # so that each atom is an upright drop
        multiples = step * np.arange(max(math.ceil(lowest / step), 1), highest // step + 1)
        points = np.sort(np.concatenate([points, multiples, multiples * (1 - 1e-9)]))
    ax.plot(points, total.sf(points), color=COLOURS[0])
    ax.set(yscale="log", ylabel="Probability of paying more")


def _histogram(ax: "Axes", total: TotalCost, lowest: float, highest: float, is_log: bool) -> None:
    if is_log:
        edges = np.geomspace(lowest, highest, _BARS + 1)
    else:
        width, step = (highest - lowest) / _BARS, law_of(total).lattice.payments.largest
        if step < highest:  # bands that held unequal numbers of atoms would make a false pattern
            width = step * math.ceil(width / step) if step < width else step / math.ceil(step / width)
        edges = width * np.arange(lowest // width, highest // width + 2) * (1 + 1e-12)
    nothing = total.cdf(0)
    label = f"nothing paid (not drawn): {nothing:.1%}" if nothing > _SHOWN_ATOM else None
    shares = np.diff(total.cdf(edges))
    ax.stairs(shares, edges, fill=True, facecolor=PALE, edgecolor=COLOURS[0], linewidth=0.8)
    ax.plot([], [], " ", label=label)
    ax.set(ylabel="Probability of each band", ylim=(0, 1.35 * shares.max()))  # with room for the legend


def write_total_plots(total: TotalCost, levels: ArrayLike, path: str | os.PathLike[str]) -> None:
    """The histogram and the tail side by side, in one file."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.4), layout="constrained")
    total_cost(total, levels, "histogram", figure.add_subplot(1, 2, 1))
    total_cost(total, levels, "tail", figure.add_subplot(1, 2, 2))
    write_picture(figure, path, dpi=130)
