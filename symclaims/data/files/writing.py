"""Writing a table as CSV, xlsx, Parquet, LaTeX or Markdown: atomically, with text kept as text."""

import datetime
import gzip
import math
import os
import re
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import DataError
from ...files import replacing
from .typeset import Typeset, labelled_columns

if TYPE_CHECKING:
    import pandas as pd

_EXCEL_ROWS = 1_048_575
_EXCEL_WHOLE_NUMBERS = 10**15  # a spreadsheet keeps 15 digits, and would round a longer id
_EXCEL_FIRST_YEAR = 1900
_SUFFIXES = (".csv", ".csv.gz", ".tsv", ".xlsx", ".parquet", ".tex", ".md")
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")


def table_format(path: str | os.PathLike[str]) -> str:
    for suffix in _SUFFIXES:
        if Path(path).name.lower().endswith(suffix):
            return suffix
    raise DataError(f"{path} does not end in a known suffix. Use one of {', '.join(_SUFFIXES)}.")


def _defused(cell: Any) -> Any:
    """A spreadsheet that opens a CSV file runs a cell that starts like a formula, unless an apostrophe leads."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _spreadsheet_value(value: Any) -> Any:
    """`value` in a type that a workbook has. It is None if missing or not finite, and text if no type would keep it."""
    if isinstance(value, str | bool):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, int):
        return value if abs(value) < _EXCEL_WHOLE_NUMBERS else str(value)
    if isinstance(value, Decimal):
        if not value.is_finite():
            return None
        return _spreadsheet_value(int(value) if value == value.to_integral_value() else float(value))

    import pandas as pd

    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, np.datetime64):
        return _spreadsheet_value(pd.Timestamp(value))
    if isinstance(value, np.timedelta64):
        return _spreadsheet_value(pd.Timedelta(value))
    if isinstance(value, np.floating):
        return _spreadsheet_value(float(value))
    if isinstance(value, np.integer | np.bool_):
        return _spreadsheet_value(value.item())
    if isinstance(value, datetime.date | datetime.time):
        has_zone = getattr(value, "tzinfo", None) is not None
        too_early = isinstance(value, datetime.date) and value.year < _EXCEL_FIRST_YEAR
        return value.isoformat() if has_zone or too_early else value
    return value if isinstance(value, datetime.timedelta) else str(value)


def spreadsheet_cell(page: Any, value: Any) -> Any:
    """A cell in which text stays text, and a value that is missing or not finite is empty."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell

    value = _spreadsheet_value(value)
    if not isinstance(value, str):
        return Cell(page, 1, 1, value)
    cell = Cell(page, 1, 1, ILLEGAL_CHARACTERS_RE.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
    cell.data_type, cell.quotePrefix = "s", bool(_FORMULA.match(value))
    return cell


def _write_workbook(frame: "pd.DataFrame", path: Path) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    page = book.create_sheet("Table")
    page.freeze_panes = "A2"
    page.append([spreadsheet_cell(page, str(name)) for name in frame.columns])
    # As objects, whole numbers stay whole in a categorical column that has a missing value.
    for row in frame.astype(object).itertuples(index=False, name=None):
        values = map(_spreadsheet_value, row)
        page.append([spreadsheet_cell(page, value) if isinstance(value, str) else value for value in values])
    book.save(path)


def _parquet_holds(column: "pd.Series") -> bool:
    """Whether Parquet has a type for the column. It has none for numbers among words, or the bands of `pd.cut`."""
    import pandas as pd
    import pyarrow as pa

    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories
        return not isinstance(levels, pd.IntervalIndex | pd.PeriodIndex) and _parquet_holds(levels.to_series())
    try:
        pa.array(column, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):
        return False
    return True


def _write_parquet(frame: "pd.DataFrame", path: Path) -> None:
    frame = frame.set_axis([str(name) for name in frame.columns], axis="columns")
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise DataError(f"Two columns are called {repeated}, which Parquet does not allow. Rename one.")
    for name, column in frame.items():
        if not _parquet_holds(column):
            frame[name] = column.astype(object).map(str).where(column.notna(), None)
    frame.to_parquet(path, index=False)


def _write_delimited(frame: "pd.DataFrame", path: Path, suffix: str) -> None:
    import pandas as pd

    safe = frame.rename(columns=_defused)
    for position, (_, column) in enumerate(frame.items()):
        if column.dtype.kind not in "biufmM":
            # `column.map` would turn whole numbers among missing values into floats, and so round long ids.
            cells = [_defused(cell) for cell in column.astype(object)]
            safe.isetitem(position, pd.Series(cells, frame.index, dtype=object))
    options = {"sep": "\t" if suffix == ".tsv" else ",", "index": False, "float_format": "%.12g"}
    with open(path, "wb") as file:
        if suffix == ".csv.gz":
            # By default the header would hold the temporary file's name, which archivers give to the unpacked file.
            with gzip.GzipFile(filename="", mode="wb", fileobj=file, mtime=0) as packed:
                safe.to_csv(packed, **options)
        else:
            safe.to_csv(file, **options)


def write_table(frame: "pd.DataFrame", path: str | os.PathLike[str]) -> None:
    """Write a table to a file. A failure leaves an existing file as it was.

    Parameters
    ----------
    frame
        The table, such as the result of `price`. Its index is written only if it has a name.
    path
        Its suffix chooses the format: .csv, .csv.gz, .tsv, .xlsx, .parquet, .md, or .tex, which is a tabular for
        the package booktabs.

    Returns
    -------
    None

    Notes
    -----
    Text stays text, so no cell can run as a spreadsheet formula. A missing value is an empty cell. What the format
    cannot hold is written as text. In a workbook, that is a time with a zone, a date before 1900, or a whole number of
    more than 15 digits. In Parquet, it is a column of mixed types. LaTeX and Markdown are for reading, so
    their numbers are rounded.

    Examples
    --------
    >>> sc.write_table(pd.DataFrame({"policy": ["007"], "premium": [248.5]}), "prices.csv")
    >>> open("prices.csv").read().split()
    ['policy,premium', '007,248.5']
    """
    suffix = table_format(path)
    if suffix == ".xlsx" and len(frame) > _EXCEL_ROWS:
        raise DataError(f"A workbook holds {_EXCEL_ROWS:,} rows, and these are {len(frame):,}. Write CSV or Parquet.")
    with replacing(path) as temporary:
        if suffix in (".tex", ".md"):
            table = Typeset(frame)
            temporary.write_text(table.latex() if suffix == ".tex" else table.markdown(), encoding="utf-8")
        elif suffix == ".parquet":
            _write_parquet(labelled_columns(frame), temporary)
        elif suffix == ".xlsx":
            _write_workbook(labelled_columns(frame), temporary)
        else:
            _write_delimited(labelled_columns(frame), temporary, suffix)
