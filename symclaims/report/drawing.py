"""What all the plots share: their colours, their axes, and the way they show a user's text."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]  # Okabe and Ito's, for any colour vision
DARK, PALE = "#333333", "#c9d3dc"


def labelled_axes(ax: "Axes | None", x: str, y: str) -> "Axes":
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")[1]
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e6e6e6")
    return ax


def literal(name: Any) -> str:
    """A user's text, which matplotlib would otherwise read as mathematics."""
    return str(name).replace("$", r"\$").lstrip("_")
