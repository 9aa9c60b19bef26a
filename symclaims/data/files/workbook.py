"""From an xlsx workbook to a grid of cells."""

import io
import re
import zipfile
import zlib
from typing import Any

import openpyxl
import pandas as pd

from ...errors import DataError
from ..table.sheet import UnstoredFormula, option
from .grid import Grid

_FORMULA = re.compile(rb"<f[ >].*?(?:</f>|/>)(?:<v>([^<]*)</v>)?", re.DOTALL)


def _lacks_results(data: bytes) -> bool:
    """Whether a program wrote formulas without working them out: it stored nothing for some, or 0 for all."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        pages = [archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/sheet")]
        results = {result for page in pages for result in _FORMULA.findall(page)}
        return b"" in results or results == {b"0"} and b"fullCalcOnLoad" in archive.read("xl/workbook.xml")


def _cells(page: Any) -> list[list[Any]]:
    page.reset_dimensions()
    return [["" if cell is None else cell for cell in row] for row in page.iter_rows(values_only=True)]


def _cells_with_formulas(page: Any, written: Any) -> list[list[Any]]:
    """The cells, with its text for each formula that has no result. `written` is the same page with its formulas."""
    rows = _cells(page)
    written.reset_dimensions()
    formulas = [
        (i, j, formula.value)
        for i, (stored_row, row) in enumerate(zip(page.iter_rows(), written.iter_rows(), strict=True))
        for j, (stored, formula) in enumerate(zip(stored_row, row, strict=True))
        if formula.data_type == "f" and stored.data_type != "str"  # a result of empty text is a result
    ]
    all_zero = all(rows[i][j] == 0 for i, j, _ in formulas)
    for i, j, text in formulas:
        if all_zero or rows[i][j] == "":
            rows[i][j] = UnstoredFormula(text if isinstance(text, str) else "=...")
    return rows


def workbook_grid(data: bytes, source: str, sheet: str | None) -> Grid:
    """The sheet with this name, or else the one visible sheet that has data."""
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        written = openpyxl.load_workbook(io.BytesIO(data), read_only=True) if _lacks_results(data) else None
        found = {}
        for page in book.worksheets:
            if sheet is None and page.sheet_state == "visible" or page.title.lower() == str(sheet).lower():
                rows = _cells(page) if written is None else _cells_with_formulas(page, written[page.title])
                if any(cell != "" for row in rows for cell in row):
                    found[page.title] = rows
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, TypeError, SyntaxError, zlib.error):
        raise DataError(f"{source} is not a readable xlsx workbook. Save it again as xlsx or CSV.") from None
    tables = {title: rows for title, rows in found.items() if any(isinstance(c, int | float) for r in rows for c in r)}
    found = tables or found
    if len(found) != 1:
        cause = "several sheets with data" if found else f"no sheet {sheet} with data" if sheet else "no data"
        raise DataError(
            f"{source} has {cause}. Choose among {', '.join(book.sheetnames)} with {option('sheet', 'NAME')}."
        )
    ((title, rows),) = found.items()
    width = max(map(len, rows))
    frame = pd.DataFrame([row + [""] * (width - len(row)) for row in rows], range(1, len(rows) + 1), dtype=object)
    return Grid(frame, source, notes=[f"Read the sheet {title}."] if len(book.sheetnames) > 1 else [])
