"""From a file, standard input or a data frame to a grid of cells."""

import csv
import gzip
import io
import os
import re
import sys
import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..errors import DataError
from ..text import decode
from .sheet import option

_SAMPLE = 200  # lines on which the delimiter is chosen
_BLANKS = " "  # the delimiter that stands for any run of spaces


@dataclass
class Grid:
    """Unless `has_header`, the header is still among the rows. The index counts rows as an editor does."""

    frame: pd.DataFrame
    source: str
    has_header: bool = False
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


def as_pandas(frame: Any) -> pd.DataFrame:
    """A pandas frame from a pandas, Polars or Arrow table, or from a dict of columns."""
    if isinstance(frame, pd.DataFrame):
        return frame
    if type(frame).__name__ == "LazyFrame":
        frame = frame.collect()
    if hasattr(frame, "to_pandas"):
        frame = frame.to_pandas()
    if not isinstance(frame, pd.DataFrame | pd.Series | dict):
        remedy = "For a file use read; for a list of class sizes, Portfolio.from_table."
        raise DataError(f"Expected a pandas, Polars or Dask data frame, not a {type(frame).__name__}. {remedy}")
    try:
        return pd.DataFrame(frame)
    except ValueError as error:
        raise DataError(f"These columns make no table: {error}. Give each the same length.") from None


def _contents(path: Any) -> tuple[bytes | str, str]:
    if hasattr(path, "read"):
        return path.read(), str(getattr(path, "name", "the file"))
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Expected a file's path, not a {type(path).__name__}. For a frame use Portfolio.from_frame.")
    if path == "-":
        return sys.stdin.buffer.read(), "standard input"
    try:
        with open(os.path.expanduser(path), "rb") as file:
            return file.read(), os.fspath(path)
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def load(path: Any, sheet: str | None = None, encoding: str | None = None) -> Grid:
    """The format is told from the first bytes, whatever the file is called."""
    data, source = _contents(path)
    if isinstance(data, str):
        return delimited(data.lstrip("\ufeff"), source)
    if data[:2] == b"\x1f\x8b":
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error):
            raise DataError(f"{source} is a damaged or incomplete gzip file. Export or copy it again.") from None
    if data[:4] == b"PK\x03\x04":
        return _workbook(data, source, sheet)
    if sheet is not None:
        raise DataError(f"{source} is not an xlsx workbook, so it has no sheet {sheet}. Leave that option out.")
    if data[:4] == b"PAR1":
        return _parquet(data, source)
    if data[:4] == b"\xd0\xcf\x11\xe0":
        raise DataError(f"{source} is an old or password-protected Excel file. Save it as xlsx or CSV.")
    try:
        text = decode(data) if encoding is None else data.decode(encoding).lstrip("\ufeff")
    except (LookupError, UnicodeError) as error:
        raise DataError(f"{source} cannot be read as {encoding}: {error}. Check the encoding's name.") from None
    grid = delimited(text, source)
    if (
        encoding is None
        and not data.isascii()
        and b"\0" not in data[:400]
        and "\ufffd" in data.decode(errors="replace")
    ):
        grid.notes.append(
            f"The text is not UTF-8 and is read as Windows-1252. Change that with {option('encoding', 'NAME')}."
        )
    return grid


def _parquet(data: bytes, source: str) -> Grid:
    import pyarrow

    try:
        frame = pd.read_parquet(io.BytesIO(data), dtype_backend="numpy_nullable")
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise DataError(f"{source} is a damaged Parquet file ({error}). Export or copy it again.") from None
    frame = frame.reset_index(drop=not any(frame.index.names))
    return Grid(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), source, has_header=True)


def _workbook(data: bytes, source: str, sheet: str | None) -> Grid:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        found = {}
        for page in book.worksheets:
            if sheet is None and page.sheet_state == "visible" or page.title.lower() == str(sheet).lower():
                page.reset_dimensions()
                rows = [["" if cell is None else cell for cell in row] for row in page.iter_rows(values_only=True)]
                if any(cell != "" for row in rows for cell in row):
                    found[page.title] = rows
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, TypeError, SyntaxError, zlib.error):
        raise DataError(
            f"{source} is not a readable xlsx workbook. Unzip it, or save it again as xlsx or CSV."
        ) from None
    tables = {title: rows for title, rows in found.items() if any(isinstance(c, int | float) for r in rows for c in r)}
    if len(found := tables or found) != 1:
        cause = "several sheets with data" if found else f"no sheet {f'{sheet} ' * bool(sheet)}with data"
        raise DataError(
            f"{source} has {cause}. Choose among {', '.join(book.sheetnames)} with {option('sheet', 'NAME')}."
        )
    ((title, rows),) = found.items()
    width = max(map(len, rows))
    frame = pd.DataFrame([row + [""] * (width - len(row)) for row in rows], range(1, len(rows) + 1), dtype=object)
    return Grid(frame, source, notes=[f"Read the sheet {title}."] * (len(book.sheetnames) > 1))


def _widths(lines: list[str], delimiter: str) -> list[int]:
    lines = [line.strip() for line in lines] if delimiter == _BLANKS else lines
    try:
        return [len(row) for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if any(row)]
    except csv.Error:
        return [1]


def _delimiter(lines: list[str]) -> str:
    """The delimiter that splits most lines alike. Commas and spaces have other uses too, so they lose ties."""

    def merit(delimiter: str) -> float:
        widths = _widths(lines, delimiter)
        width, count = Counter(widths[::-1]).most_common(1)[0] if widths else (1, 0)
        split = sum(width > 1 for width in widths) / max(1, len(widths))
        return (
            (split + count / len(widths) / 4) * {",": 0.9, _BLANKS: 0.4}.get(delimiter, 1)
            if split > 0.3 and width > 1
            else 0
        )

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


def delimited(text: str, source: str) -> Grid:
    text = text.rstrip("\x1a\0")
    if "\0" in text[:4000]:
        raise DataError(f"{source} is not a table: it holds binary data. Use CSV, text, xlsx or Parquet.")
    if not text.strip():
        raise DataError(f"{source} is empty. It needs a row for each policy or for each number of claims.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    declared = re.match(r'"?sep=([^"\n])"?[ ;,]*(?=\n)', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    lines = text[:1_000_000].split("\n")[:_SAMPLE]
    delimiter = declared[1] if declared else _delimiter(lines)
    width = max(_widths(lines, delimiter), default=1) + 1
    try:
        frame = pd.read_csv(io.StringIO(text), **csv_options(delimiter, width))
    except (pd.errors.ParserError, ValueError) as error:
        cause = str(error).removeprefix("Error tokenizing data. C error: ").strip()
        raise DataError(
            f"{source} cannot be split into columns: {cause}. Check that line's quotes and delimiters."
        ) from None
    return Grid(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), source, delimiter=delimiter)
