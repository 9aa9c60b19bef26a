"""Results on standard output, notes on standard error."""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

from ..data.files.typeset import Layout, Typeset
from ..data.files.writing import table_format, write_table
from ..files import check_destination, plain_json
from ..report.drawing import picture_format
from .terminal import note, printable, status


def line(text: str = "") -> None:
    status()
    print(printable(text))


def as_json(value: Any) -> None:
    status()
    print(json.dumps(plain_json(value), indent=2, allow_nan=False))


def figure(value: float, spec: str) -> str:
    return "" if value is None or math.isnan(value) else format(value, spec)


def check_table_file(path: str | None, inputs: Iterable[str | None]) -> None:
    """Refuse, before any long work, a table's file that could not be written."""
    if path is not None:
        table_format(path)
        check_destination(path, inputs)


def check_plot_file(path: str | None, inputs: Iterable[str | None]) -> None:
    """Refuse, before any long work, a picture's file that could not be written."""
    if path:
        picture_format(path)
        check_destination(path, inputs)


def write(data: Any, path: str | None) -> None:
    """Write a frame, if a file was asked for."""
    if path is not None:
        write_table(data, path)
        note(f"Wrote {path}.")


def typeset(data: Any) -> None:
    """A frame in its own layout, with its notes."""
    line("\n\n".join([Typeset(data).text(), *Layout.of(data).notes]))


def records(frame: Any) -> list[dict[str, Any]]:
    return frame.reset_index().to_dict("records")


def frame(data: Any, spec: str = ".6g") -> None:
    """A pandas frame with its index."""
    rows = [
        [c if isinstance(c, str) else figure(c, spec) for c in (str(label), *row)]
        for label, *row in data.itertuples(name=None)
    ]
    table(
        [str(data.index.name or ""), *(str(name).replace("_", " ") for name in data.columns)],
        rows,
        left=[0] if data.index.dtype.kind == "O" else [],
    )


def table(header: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = ()) -> None:
    """Columns are set right, except those in `left`. Only a last column of text may wrap, and nothing is cut off."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    wraps = len(header) - 1 in left
    for i, title in enumerate(cells[0]):
        grid.add_column(Text(title), justify="left" if i in left else "right", no_wrap=not wraps or i < len(header) - 1)
    for row in cells[1:]:
        grid.add_row(*map(Text, row))
    widths = [max(len(row[i]) for row in cells) + 2 for i in range(len(header))]
    console = Console(highlight=False)
    fits = console.is_terminal and wraps and console.width > sum(widths[:-1]) + 24
    console.width = console.width if fits else 2 * sum(widths)
    with console.capture() as captured:
        console.print(grid)
    line("\n".join(text.rstrip() for text in captured.get().splitlines()))
