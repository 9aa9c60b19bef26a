"""Writing a table as CSV, xlsx or Parquet: atomically, with text kept as text."""

import math
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import DataError
from ..files import replacing

if TYPE_CHECKING:
    import pandas as pd

_EXCEL_ROWS = 1_048_575
_SUFFIXES = (".csv", ".csv.gz", ".tsv", ".xlsx", ".parquet")
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")


def table_format(path: str | os.PathLike[str]) -> str:
    for suffix in _SUFFIXES:
        if Path(path).name.lower().endswith(suffix):
            return suffix
    raise DataError(f"{path} does not end in a known suffix. Use one of {', '.join(_SUFFIXES)}.")


def _defused(cell: Any) -> Any:
    """A spreadsheet that opens a CSV file runs a cell that starts like a formula, unless an apostrophe leads."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def spreadsheet_cell(page: Any, value: Any) -> Any:
    """A cell in which text stays text, and a number that is not finite is empty."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell

    if not isinstance(value, str):
        return Cell(page, 1, 1, value if math.isfinite(value) else None)
    cell = Cell(page, 1, 1, ILLEGAL_CHARACTERS_RE.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
    cell.data_type, cell.quotePrefix = "s", bool(_FORMULA.match(value))
    return cell


def _workbook(frame: "pd.DataFrame", path: Path) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    page = book.create_sheet("Table")
    page.freeze_panes = "A2"
    for row in (map(str, frame.columns), *frame.itertuples(index=False, name=None)):
        page.append(
            [
                value if not isinstance(value, str) and math.isfinite(value) else spreadsheet_cell(page, value)
                for value in row
            ]
        )
    book.save(path)


def write_table(frame: "pd.DataFrame", path: str | os.PathLike[str]) -> None:
    """Write the frame's columns; the suffix chooses the format. A failure leaves an existing file as it was."""
    suffix = table_format(path)
    if suffix == ".xlsx" and len(frame) > _EXCEL_ROWS:
        raise DataError(f"A workbook holds {_EXCEL_ROWS:,} rows, and these are {len(frame):,}. Write CSV or Parquet.")
    with replacing(path) as temporary:
        if suffix == ".parquet":
            frame.to_parquet(temporary, index=False)
        elif suffix == ".xlsx":
            _workbook(frame, temporary)
        else:
            safe = frame.apply(lambda column: column if column.dtype.kind in "biuf" else column.map(_defused))
            options = {"sep": "\t" if suffix == ".tsv" else ",", "compression": "gzip" if suffix == ".csv.gz" else None}
            safe.rename(columns=_defused).to_csv(temporary, index=False, float_format="%.12g", **options)
