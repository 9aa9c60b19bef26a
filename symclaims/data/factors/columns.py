"""A column's type, which is decided here and nowhere else, and its values in that type."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...numeric.derivatives import Array
from ..table import dates, numerals
from ..table.periods import time_of
from ..table.sheet import Sheet, UnstoredFormula, label
from .levels import BOOLEANS, ColumnType, Levels, positions_among

_NUMBER_RULE = "This rating factor needs a number in every row. Fill it in, or remove the row."
_LEVEL_RULE = "A rating factor needs a level in every row. Give it one, such as 'unknown'."
_SAMPLE = 5000  # distinct values, on which the type of a column of text is decided


def _is_period(text: str) -> bool:
    return dates.is_date(text) or time_of(text) >= 1900 and any(len(part) == 4 for part in dates.tokens(text))


def column_type(sheet: Sheet, column: Any) -> ColumnType:
    """A column's own dtype decides, where it has one. Text is a boolean, a number or a period if all of it is.

    Whole numbers stay levels where they have leading zeros, or are text in a frame whose other columns have types.
    """
    cells = sheet.frame[column]
    if isinstance(cells.dtype, pd.CategoricalDtype):
        is_boolean = cells.dtype.categories.dtype == bool
        return "boolean" if is_boolean else "ordered" if cells.dtype.ordered else "levels"
    if pd.api.types.is_bool_dtype(cells):
        return "boolean"
    if sheet.is_typed(column):
        return "number"
    if pd.api.types.is_datetime64_any_dtype(cells):
        return "period"
    values = [value for value in sheet.distinct(column)[1][:_SAMPLE] if label(value)]
    texts = [label(value) for value in values]
    if texts and all(text.lower() in BOOLEANS for text in texts):
        return "boolean"
    if texts and all(map(numerals.is_number, texts)) and not any(map(numerals.has_leading_zero, texts)):
        is_text = sheet.is_frame and all(isinstance(value, str) for value in values)
        are_codes = all(map(str.isdecimal, texts)) or len(set(map(numerals.number_in, texts))) < len(set(texts))
        return "levels" if is_text and are_codes else "number"
    return "period" if texts and all(map(_is_period, texts)) else "levels"


def _numbers(sheet: Sheet, column: Any) -> Array:
    cells = sheet.frame[column]
    if column_type(sheet, column) == "boolean":
        return _booleans(sheet, column).as_numbers()
    if cells.dtype.kind == "f" and cells.dtype.itemsize < 8:  # so that 1.1 is the number that a file's 1.1 is
        codes, distinct = pd.factorize(cells.to_numpy(np.float32, na_value=np.nan), use_na_sentinel=False)
        values = distinct.astype(str).astype(float)[codes]
    else:
        values = sheet.numbers(column)
    if not (finite := np.isfinite(values)).all():
        sheet.refuse(column, ~finite, _NUMBER_RULE)
    return values


def _labelled(sheet: Sheet, column: Any) -> Levels:
    """The column's labels, in the order of its categories or else of the alphabet."""
    cells = sheet.frame[column]
    codes, values = sheet.distinct(column)
    texts = np.array([label(value) for value in values], object)
    if (lacking := (texts == "") | [isinstance(value, UnstoredFormula) for value in values]).any():
        sheet.refuse(column, lacking[codes], _LEVEL_RULE)
    is_category = isinstance(cells.dtype, pd.CategoricalDtype)
    labels = list(dict.fromkeys(map(label, cells.dtype.categories))) if is_category else sorted(set(texts))
    return Levels(positions_among(list(texts), labels)[codes], labels, "levels", str(column), is_declared=is_category)


def _booleans(sheet: Sheet, column: Any) -> Levels:
    """False comes first. Each level keeps the column's own spelling, for the coefficient's name."""
    found = _labelled(sheet, column)
    places = positions_among(found.labels, ["False", "True"], is_boolean=True)
    if (wrong := (places < 0)[found.codes]).any():
        sheet.refuse(column, wrong, "This rating factor must be true or false in every row. Correct or remove the row.")
    labels = ["False", "True"]
    for text, place in zip(found.labels, places, strict=True):
        if text.lower() in BOOLEANS:
            labels[place] = text
    return Levels(places[found.codes], labels, "boolean", found.name)


def _periods(sheet: Sheet, column: Any) -> Levels:
    """Levels in order of time. Dates are spelt as in 2024-01-31, however they were written."""
    codes, texts = dates.date_labels(sheet, column)
    if all(map(dates.is_date, filter(None, texts))):
        (days,) = dates.read_dates(sheet, [column], lambda found: found.astype(float))
        distinct, codes = np.unique(days, return_inverse=True)
        return Levels(codes, distinct.astype(str).tolist(), "period", str(column))
    times = np.array([time_of(text) for text in texts])
    if np.isnan(times).any():
        sheet.refuse(column, np.isnan(times)[codes], "This rating factor needs a period such as 2024-09 in every row.")
    order = np.argsort(times, kind="stable")
    return Levels(np.argsort(order)[codes], list(texts[order]), "period", str(column))


def _ordered(sheet: Sheet, column: Any, order: list[str] | None) -> Levels:
    found = _labelled(sheet, column)
    if order is None:
        return replace(found, type="ordered")
    codes = positions_among(found.labels, order)[found.codes]
    if (codes < 0).any():
        known = ", ".join(order[:30])
        sheet.refuse(column, codes < 0, f"The fit has not seen this level. Map it to one of {known}, or fit again.")
    return Levels(codes, order, "ordered", found.name, is_declared=True)


def read_column(sheet: Sheet, column: Any, kind: ColumnType, order: list[str] | None = None) -> Array | Levels:
    """The column's values in this type, which may be the one that it had in a fit's data, with that `order`."""
    if kind == "number":
        return _numbers(sheet, column)
    if kind == "boolean":
        return _booleans(sheet, column)
    if kind == "period":
        return _periods(sheet, column)
    if kind == "ordered":
        return _ordered(sheet, column, order)
    return replace(_labelled(sheet, column), type=kind)
