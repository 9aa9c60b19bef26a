"""The study's words and tables as a workbook, with a sheet for each section."""

import math
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

from ..data.files.writing import spreadsheet_cell
from .contents import Section, Study, Table

_SPAN = 8  # columns that a paragraph runs across
_BOLD = Font("Calibri", 11, bold=True)


def _append(page: Any, values: list[Any]) -> list[Any]:
    cells = [spreadsheet_cell(page, value) for value in values]
    page.append(cells)
    return cells


def _paragraph(page: Any, text: str) -> Any:
    (cell,) = _append(page, [text])
    cell.alignment = Alignment(wrap_text=True, vertical="top")
    page.merge_cells(start_row=cell.row, end_row=cell.row, start_column=1, end_column=_SPAN)
    page.row_dimensions[cell.row].height = 15 * math.ceil(len(text) / 125) + 3
    return cell


def _format(value: float, places: int | None) -> str:
    """With so many decimal places, or else to five digits."""
    if places is None:
        if value and not 1e-4 <= abs(value) < 1e9:
            return "0.0000E+00"
        places = max(0, 4 - math.floor(math.log10(abs(value) or 1)))
    return f"#,##0.{'0' * places}" if places else "#,##0"


def _table(page: Any, table: Table, frame: Any, caption: str) -> None:
    page.append([])
    _append(page, [caption])[0].font = _BOLD
    for i, cell in enumerate(_append(page, [str(frame.index.name), *map(str, frame.columns)])):
        cell.font, cell.border, cell.fill = _BOLD, Border(bottom=Side("thin")), PatternFill("solid", fgColor="E8EEF3")
        cell.alignment = Alignment(horizontal="left" if i == 0 or cell.value == "remark" else "right", wrap_text=True)
    for row in frame.itertuples(name=None):
        label, *cells = _append(page, list(row))
        label.alignment = Alignment(horizontal="left")
        for cell, column in zip(cells, frame.columns, strict=True):
            if cell.data_type == "n" and cell.value is not None:
                cell.number_format = _format(cell.value, table.places(column))


def write(study: Study, path: Path) -> None:
    book = Workbook()
    book.remove(book.active)
    for section in [*study.sections, Section("How this was made", study.provenance)]:
        page = book.create_sheet(section.title.partition(":")[0].removeprefix("The ").capitalize())
        page.sheet_view.showGridLines = False
        page.page_setup.orientation, page.page_setup.fitToHeight = "landscape", 0
        page.sheet_properties.pageSetUpPr.fitToPage = True
        for column in range(1, _SPAN + 1):
            page.column_dimensions[get_column_letter(column)].width = 28 if column == 1 else 16
        _append(page, [section.title])[0].font = Font("Calibri", 14, bold=True)
        for text in section.words:
            _paragraph(page, text)
        for text in section.warnings:
            _paragraph(page, f"Caution. {text}").fill = PatternFill("solid", fgColor="FFF6E5")
        for table in section.tables:
            _table(page, table, table.frame, table.caption)
            for frame, end in zip(table.ends or (), ("Lower", "Upper"), strict=False):
                _table(page, table, frame, f"{end} ends of the 95% intervals")
    book.save(path)
