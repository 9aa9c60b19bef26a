"""What all the plots share: their colours, their axes, the way they show a user's text, and their files."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import DataError
from ..files import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]  # Okabe and Ito's, for any colour vision
DARK, PALE = "#333333", "#c9d3dc"
_PICTURES = (".png", ".pdf", ".svg")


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


def picture_format(path: str | os.PathLike[str]) -> str:
    if (suffix := Path(path).suffix.lower()) not in _PICTURES:
        raise DataError(f"{path} does not end in a known suffix. Use one of {', '.join(_PICTURES)}.")
    return suffix[1:]


def write_picture(figure: "Figure", path: str | os.PathLike[str], dpi: int) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=picture_format(path), dpi=dpi)
