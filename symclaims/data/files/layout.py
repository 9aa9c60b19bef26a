"""Finding the table in a grid: under a title, above remarks, or laid across instead of down."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DataError
from ...numeric.derivatives import Array
from ..table import numerals
from ..table.sheet import Sheet, plain
from .grid import Grid

_REMARK = re.compile(r"\s*(?:[#*(]|(?:sources?|notes?|quelle|generated|exported|printed|end of|page)\b)", re.IGNORECASE)
_HEAD = 100  # rows in which the header is sought


def _blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _blank_cells(cells: pd.Series) -> Array:
    if not isinstance(cells.dtype, pd.StringDtype):
        return np.fromiter(map(_blank, cells.to_numpy()), bool, len(cells))
    blank = (cells == "").to_numpy(bool, copy=True)
    if not blank.all():
        unsure = ((cells < "!") | (cells > "~")).to_numpy(bool) & ~blank  # the others start with a visible character
        if unsure.any():
            blank[unsure] = _blank_cells(cells[unsure].astype(object))
    return blank


def _is_blank_column(cells: pd.Series) -> bool:
    if not all(map(_blank, cells.iloc[:100])):
        return False
    return bool(_blank_cells(cells).all()) if cells.dtype != object else all(map(_blank, set(cells.to_numpy())))


def without_blank_rows(frame: pd.DataFrame) -> pd.DataFrame:
    empty = np.arange(len(frame))
    for name in frame.columns:
        empty = empty[_blank_cells(frame[name] if len(empty) == len(frame) else frame[name].iloc[empty])]
        if not len(empty):
            return frame
    return frame.drop(index=frame.index[empty])


def _without_blanks(frame: pd.DataFrame) -> pd.DataFrame:
    frame = without_blank_rows(frame)
    return frame[[name for name in frame.columns if not _is_blank_column(frame[name])]]


def _filled(row: Array) -> list[Any]:
    return [cell for cell in row if not _blank(cell)]


def _class_labels(cells: list[Any]) -> bool:
    """Whether the cells read 0, 1, 2, ... or 1, 2, 3, ..., perhaps with gaps later on."""
    classes = [numerals.claim_class(int(c) if isinstance(c, float) and c.is_integer() else c) for c in cells]
    counts = [found[0] for found in classes if found]
    rising = len(counts) == len(cells) >= 2 and all(np.diff(counts) > 0)
    return rising and counts[0] <= 1 and counts[1] == counts[0] + 1


def _across(frame: pd.DataFrame, source: str) -> pd.DataFrame | None:
    """A count table whose classes run along a row, turned to run down."""
    rows = frame.to_numpy() if len(frame) <= 12 else np.empty((0, 0))
    numeric = [i for i, row in enumerate(rows) if sum(map(numerals.looks_numeric, row)) >= 2]
    if len(numeric) < 2:
        return None
    top = rows[numeric[0]]
    places = [i for i, cell in enumerate(top) if numerals.looks_numeric(cell)]
    named = all(not numerals.looks_numeric(rows[i][0]) for i in numeric) and numeric[0] == 0
    headed = numeric[0] > 0 and len(_filled(rows[numeric[0] - 1])) == len(_filled(top))
    if headed or len(places) < (2 if named else 3) or not _class_labels(list(top[places])):
        return None
    if len(numeric) > 2:
        if len(places) < 4 and not named:
            return None
        raise DataError(
            f"{source} has classes across row {frame.index[numeric[0]]} and {len(numeric) - 1} rows of numbers under "
            "them. Keep only the row with the numbers of policies."
        )
    below = rows[numeric[1]]
    places = [i for i in range(places[0], len(top)) if not (_blank(top[i]) and _blank(below[i]))]
    labels = [f"{frame.index[numeric[1]]} (cell {frame.columns[i] + 1})" for i in places]
    return pd.DataFrame({"claims": top[places], "policies": below[places]}, labels)


def _header_position(rows: Array, names: Collection[str]) -> tuple[int, bool]:
    """Where the table starts, and whether that row is a header."""
    sizes = [len(_filled(row)) for row in rows]
    width = Counter(sizes[::-1]).most_common(1)[0][0]
    wide = [i for i, size in enumerate(sizes) if size >= min(width, max(2, width / 2))]
    numeric = [sum(map(numerals.looks_numeric, row)) for row in rows]
    usual = max(1, Counter(numeric[i] for i in wide[::-1]).most_common(1)[0][0])
    data = next((i for i in wide if numeric[i] >= usual), len(rows))
    above = [i for i in wide if i < data]
    known = [(sum(plain(cell) in names for cell in rows[i]), i) for i in above]
    if known and max(known)[0]:
        return max(known)[1], True
    worded = [i for i in above if not numeric[i]]
    return (worded[-1], True) if worded else (wide[0], False)


def without_remarks(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The frame without last rows such as "Source: ...", and a note on each."""
    notes = []
    while len(frame):
        cells = _filled(frame.iloc[-1].to_numpy())
        is_text = isinstance(cells[0], str) and not numerals.looks_numeric(cells[0])
        if not (is_text and _REMARK.match(cells[0]) and not numerals.is_missing(cells[0]) and len(cells) <= 2):
            break
        notes.append(f"Row {frame.index[-1]} is a remark, and is not counted: {cells[0][:40]!r}.")
        frame = frame.iloc[:-1]
    return frame, notes


def _without_twins(sheet: Sheet) -> Sheet:
    """The sheet without any column that repeats an earlier one, name and cells alike, as a join leaves it."""
    frame, names = sheet.frame, list(sheet.frame.columns)
    if frame.columns.is_unique:
        return sheet
    firsts = [names.index(name) for name in names]
    kept = [i for i, first in enumerate(firsts) if i == first or not frame.iloc[:, i].equals(frame.iloc[:, first])]
    return replace(sheet, frame=frame.iloc[:, kept], places=[sheet.places[i] for i in kept] if sheet.places else [])


def tabulate(grid: Grid, names: Collection[str], keep_remarks: bool = False) -> Sheet:
    """The table in `grid`. A row that holds one of the plain `names` is likely to be its header."""
    if grid.has_header:
        is_typed = not all(_is_text(grid.frame.iloc[:, i]) for i in range(grid.frame.shape[1]))
        return _without_twins(Sheet(grid.frame, grid.source, notes=list(grid.notes), is_frame=is_typed))
    frame = _without_blanks(grid.frame)
    if frame.empty:
        raise DataError(f"{grid.source} is empty. It needs a row for each policy or for each number of claims.")
    turned = _across(frame, grid.source)
    sheet = Sheet(frame if turned is None else turned, grid.source, grid.delimiter, notes=list(grid.notes))
    if turned is None:
        sheet = _headed(sheet, names, grid)
    if not keep_remarks:
        sheet.frame, remarks = without_remarks(sheet.frame)
        sheet.notes += remarks
    return _without_twins(sheet)


def _is_text(cells: pd.Series) -> bool:
    if isinstance(cells.dtype, pd.StringDtype):
        return True
    return cells.dtype == object and pd.api.types.infer_dtype(cells) == "string"


def _has_row_names(titles: list[str], body: pd.DataFrame, grid: Grid) -> bool:
    """Whether each row starts with a name that the header passes over, as in a file from R's write.table."""
    if not grid.delimiter or len(titles) < 2 or titles[-1] or not titles[0] or body.empty:
        return False
    first, last = body.iloc[:, 0].to_numpy(), body.iloc[:, -1]
    counts_rows = grid.delimiter != "," and all(map(str.isdecimal, first))  # 0,5 may have been split at its comma
    return (grid.quotes_first_cells or counts_rows) and len(set(first)) == len(first) and not _blank_cells(last).any()


def _headed(sheet: Sheet, names: Collection[str], grid: Grid) -> Sheet:
    """The rows under the header, with its names."""
    frame = sheet.frame
    start, has_header = _header_position(frame.head(_HEAD).to_numpy(), names)
    if start:
        sheet.note(f"The table starts in row {frame.index[start]}; what stands above it is taken as a title.")
    header, body = frame.iloc[start].to_numpy(), frame.iloc[start + 1 if has_header else start :]
    titles = [" ".join(str(cell).split()) if has_header else "" for cell in header]
    if _has_row_names(titles, body, grid):
        sheet.note("Each row has one more cell than the header, so its first cell is taken as the row's name.")
        titles = ["", *titles[:-1]]
    kept = [i for i, title in enumerate(titles) if title or not _is_blank_column(body.iloc[:, i])]
    if has_header and grid.delimiter and not titles[kept[-1]]:
        extra = ~_blank_cells(body.iloc[:, kept[-1]])
        remark = [bool(_REMARK.match(str(cell))) for cell in body.iloc[extra, 0]]
        if not all(remark):
            raise DataError(
                f"{grid.source}, row {body.index[extra][remark.index(False)]}: it has more cells than the header has "
                f"names. Name every column, and put quotes around a value that holds {grid.delimiter!r}."
            )
    named = body.iloc[:, kept].set_axis([titles[i] or f"column {n + 1}" for n, i in enumerate(kept)], axis=1)
    return replace(sheet, frame=named, places=body.columns[kept].tolist())
