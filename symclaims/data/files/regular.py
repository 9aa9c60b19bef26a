"""Splitting long delimited text with Arrow, which makes no Python object for a cell.

The cells are those that pandas gives under `csv_options`. Where that is not certain, `Irregular` is raised, and the
caller leaves the whole text to pandas, which also words the errors.
"""

import io
from typing import Any

import pandas as pd
import pyarrow
import pyarrow.compute
import pyarrow.csv

BLOCK = 4_000_000  # characters that are split at once; between blocks, progress is shown and Ctrl-C is heard
_EDGE = 30  # lines at each end of a block that may have fewer cells, as titles and remarks do
_TEXT = pyarrow.large_string()  # the type in which pandas keeps text


class Irregular(Exception):
    """Text that Arrow and pandas might split differently."""


def _even_rows(lines: str, delimiter: str, width: int) -> pyarrow.Table:
    """Lines that are empty or have one cell fewer than `width`. The last column is empty."""
    has_quotes, names = '"' in lines, [str(place) for place in range(width - 1)]
    try:
        table = pyarrow.csv.read_csv(
            pyarrow.BufferReader((lines + "\n" if has_quotes else lines).encode()),  # an open quote swallows that line
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=has_quotes, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, _TEXT), check_utf8=False),
        )
    except ValueError as error:
        raise Irregular from error
    if has_quotes:
        if len(table) != lines.count("\n") + 1:
            raise Irregular
        table = table.slice(0, len(table) - 1)
    columns = [_unpadded(cells, has_quotes) for cells in table.columns] if " " in lines else table.columns
    spare = pyarrow.repeat(pyarrow.scalar("", _TEXT), len(table))
    return pyarrow.table([*columns, spare], [*names, str(width - 1)])


def _unpadded(cells: pyarrow.ChunkedArray, has_quotes: bool) -> pyarrow.ChunkedArray:
    """pandas skips the spaces that start a cell, but not those within quotes."""
    if not pyarrow.compute.any(pyarrow.compute.starts_with(cells, " ")).as_py():
        return cells
    if has_quotes:
        raise Irregular
    return pyarrow.compute.ascii_ltrim(cells, " ")


def _with_uneven_edges(lines: str, options: dict[str, Any]) -> pyarrow.Table:
    """The first and last lines are split by pandas, and those between by Arrow."""
    *head, rest = lines.split("\n", _EDGE)
    middle, *tail = rest[:-1].rsplit("\n", _EDGE)
    if middle.startswith("\ufeff"):
        raise Irregular
    edges = [*head, *tail] if tail else [*head, middle] if rest else head
    try:
        frame = pd.read_csv(io.StringIO("\n".join(edges) + "\n"), **options)
    except ValueError as error:
        raise Irregular from error
    if len(frame) != len(edges) or not isinstance(frame.index, pd.RangeIndex):  # a quoted line break, or extra cells
        raise Irregular
    table = pyarrow.table({str(place): pyarrow.array(cells, _TEXT) for place, cells in frame.items()})
    if not tail:
        return table
    between = _even_rows(middle + "\n", options["sep"], len(options["names"]))
    return pyarrow.concat_tables([table.slice(0, len(head)), between, table.slice(len(head))])


def split(lines: str, options: dict[str, Any]) -> pyarrow.Table:
    """A row for each of these whole lines, which have no carriage return. `options` are from `csv_options`."""
    delimiter = options["sep"]
    if len(delimiter) != 1 or not delimiter.isascii() or "\0" in lines or lines.startswith("\ufeff"):
        raise Irregular  # each library has its own way with a NUL and with a byte-order mark
    lines = lines if lines.endswith("\n") else lines + "\n"
    try:
        return _even_rows(lines, delimiter, len(options["names"]))
    except Irregular:
        return _with_uneven_edges(lines, options)


def as_frame(table: pyarrow.Table, start: int = 0) -> pd.DataFrame:
    """The cells stay in Arrow's memory. The rows are numbered from `start`, and the columns from 0."""
    columns = {place: pd.arrays.ArrowStringArray(cells) for place, cells in enumerate(table.columns)}
    return pd.DataFrame(columns, pd.RangeIndex(start, start + len(table)), copy=False)
