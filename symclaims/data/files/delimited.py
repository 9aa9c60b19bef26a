"""From the text of a CSV file, or of any other delimited file, to a grid of cells."""

import csv
import io
import math
import os
import re
from collections import Counter
from contextlib import suppress
from typing import Any

import pandas as pd
import pyarrow

from ...errors import DataError
from ...progress import report
from ..table import numerals
from . import regular
from .grid import Grid

_SAMPLE = 200  # lines on which the delimiter is chosen
_LONG = 1_000_000  # characters; pandas splits less than this in a moment
_BLANKS = " "  # the delimiter that stands for any run of spaces
_TRUST = {",": 0.9, _BLANKS: 0.4}  # these also stand inside numbers and names, so they count for less
_NONE = "\x1f"  # the delimiter of a file with one column: a control character that no cell holds


def _widths(lines: list[str], delimiter: str) -> list[int]:
    lines = [line.strip() for line in lines] if delimiter == _BLANKS else lines
    try:
        return [len(row) for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if any(row)]
    except csv.Error:
        return [1]


def _is_one_column(lines: list[str]) -> bool:
    """Whether each line under the header is one number, so that its commas and spaces separate no columns."""
    cells = [line.strip().strip('"') for line in lines if line.strip()]
    numbers = [cell for cell in cells if not math.isnan(numerals.number_in(cell))]
    if len(numbers) < max(1, len(cells) - 3) or len(numbers) < len(cells) / 2:
        return False
    header = cells[cells.index(numbers[0]) - 1] if cells[0] != numbers[0] else ""
    for mark in ", ":
        if all(mark in cell for cell in numbers):  # they may as well be two columns
            firsts = [cell.partition(mark)[0] for cell in numbers]
            is_count_table = firsts[:2] in (["0", "1"], ["1", "2"])
            has_unit = all(not cell[-1].isdigit() or not cell[0].isdigit() for cell in numbers)
            return has_unit or bool(header) and mark not in header and not is_count_table
    return "," not in header or not any("," in cell for cell in numbers)


def _delimiter(lines: list[str]) -> str:
    """The delimiter that splits most lines alike. Commas and spaces have other uses too, so they lose ties."""
    if not any(mark in line for line in lines for mark in "\t;|") and _is_one_column(lines):
        return _NONE

    def merit(delimiter: str) -> float:
        widths = _widths(lines, delimiter)
        width, count = Counter(widths[::-1]).most_common(1)[0] if widths else (1, 0)
        split = sum(width > 1 for width in widths) / max(1, len(widths))
        if split <= 0.3 or width == 1:
            return 0.0
        return (split + count / len(widths) / 4) * _TRUST.get(delimiter, 1)

    best = max(["\t", ";", "|", ",", _BLANKS], key=merit)
    return best if merit(best) else next((d for d in "\t;," if max(_widths(lines, d), default=1) > 1), ",")


def csv_options(delimiter: str | None, width: int) -> dict[str, Any]:
    """Every cell stays text, and every line a row."""
    shape = {
        "sep": r"\s+" if delimiter == _BLANKS else delimiter,
        "header": None,
        "names": range(width),
        "dtype": object,
    }
    return shape | {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}


def _regular_cells(text: str, source: str, options: dict[str, Any]) -> pd.DataFrame:
    tables, start = [], 0
    while start < len(text):
        report(f"Reading {os.path.basename(source)}: {start / len(text):.0%}")
        end = text.find("\n", start + regular.BLOCK) + 1 or len(text)
        tables.append(regular.split(text[start:end], options))
        start = end
    return regular.as_frame(pyarrow.concat_tables(tables))


def _cells(text: str, source: str, options: dict[str, Any]) -> pd.DataFrame:
    if len(text) > _LONG:
        with suppress(regular.Irregular):
            return _regular_cells(text, source, options)
        report(f"Reading {os.path.basename(source)}")
    return pd.read_csv(io.StringIO(text), **options)


def delimited(text: str, source: str) -> Grid:
    text = text.rstrip("\x1a\0")
    if "\0" in text[:4000]:
        raise DataError(f"{source} is not a table: it holds binary data. Use CSV, text, xlsx or Parquet.")
    if not text or text.isspace():
        raise DataError(f"{source} is empty. It needs a row for each policy or for each number of claims.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    declared = re.match(r'"?sep=([^"\n])"?[ ;,]*(?=\n)', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    lines = text[:1_000_000].split("\n", _SAMPLE)[:_SAMPLE]
    delimiter = declared[1] if declared else _delimiter(lines)
    width = max(_widths(lines, delimiter), default=1) + 1
    try:
        frame = _cells(text, source, csv_options(delimiter, width))
    except (pd.errors.ParserError, ValueError) as error:
        cause = str(error).removeprefix("Error tokenizing data. C error: ").strip()
        raise DataError(
            f"{source} cannot be split into columns: {cause}. Check that line's quotes and delimiters."
        ) from None
    quoted = all(line.startswith('"') for line in [line for line in lines if line.strip()][-3:])
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    return Grid(frame, source, delimiter=delimiter, quotes_first_cells=quoted)
