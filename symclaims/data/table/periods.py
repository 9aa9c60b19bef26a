"""Periods as people write them (years, quarters, months, weeks and dates), as numbers that put them in order."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...doubts import doubt
from ...numeric.derivatives import Array
from . import dates, numerals
from .sheet import Sheet, option

_PARTS_OF_A_YEAR = {
    **dict.fromkeys(["m", "p", "month"], 12),
    **dict.fromkeys(["q", "t", "qtr", "quarter", "quartal", "trim", "trimestre"], 4),
    **dict.fromkeys(["h", "s", "hj", "half"], 2),
    **dict.fromkeys(["w", "kw", "wk", "week"], 53),
}
_YEAR_WORDS = {"fy", "ay", "uy", "cy", "py", "uw", "y", "yr", "year", "gj", "jahr", "annee"}
_RULE = (
    "A period must be a number, a month or a quarter such as 2024-09 or 2024Q3, or a date. Correct the row, or name "
    f"another column with {option('period', 'COLUMN')}."
)


def _within_year(year: str, number: str | int | None, parts: int) -> float:
    """The time at which the `number`th of a year's `parts` begins."""
    whole_year = dates.full_year(year)
    if whole_year is None or not str(number).isdecimal() or not 1 <= int(str(number)) <= parts:
        return math.nan
    return whole_year + (int(str(number)) - 1) / parts


def _two_parts(first: str, second: str) -> float:
    if not first.isdecimal():
        return _within_year(second, dates.month_number(first), 12)
    if not second.isdecimal():
        return _within_year(first, dates.month_number(second), 12) if len(first) == 4 else math.nan
    start, end = dates.full_year(first), dates.full_year(second)
    as_month = _within_year(first, second, 12) if int(first) > 12 else math.nan
    if not math.isnan(as_month):
        return as_month
    if start and end == start + 1 and int(first) > 12:  # a financial year, such as 2023/24
        return float(start)
    return _within_year(second, first, 12) if int(second) > 12 else math.nan


def _three_parts(parts: list[str]) -> float:
    """A year, a mark such as Q, and a number, in any of their usual orders."""
    first, second, third = parts
    if first in _PARTS_OF_A_YEAR:
        return _within_year(third, second, _PARTS_OF_A_YEAR[first])
    if second in _PARTS_OF_A_YEAR:
        year, number = (first, third) if len(first) >= len(third) else (third, first)
        return _within_year(year, number, _PARTS_OF_A_YEAR[second])
    if third in _PARTS_OF_A_YEAR:
        return _within_year(first, second, _PARTS_OF_A_YEAR[third])
    return math.nan


def time_of(text: str, order: int = 0) -> float:
    """When a period of the calendar begins, in years; NaN for other text. `order` is a position in `dates.readings`.

    Every month counts as a twelfth of a year, so that equal steps in the calendar are equal steps in time.
    """
    if len(text) > 60:
        return math.nan
    if day := dates.readings(text)[order]:
        return day.year + (day.month - 1 + (day.day - 1) / 31) / 12
    parts = dates.tokens(text)
    if parts and parts[0] in _YEAR_WORDS:
        parts = parts[1:]
    if len(parts) == 1:
        return float(dates.full_year(parts[0]) or math.nan) if len(parts[0]) == 4 else math.nan
    if len(parts) == 2:
        return _two_parts(*parts)
    return _three_parts(parts) if len(parts) == 3 else math.nan


def _spelt_out(numbers: Sequence[str]) -> list[str] | None:
    """Months and dates that look like numbers (11.2021, 2021.11, 202111, 112021), rewritten; None for other numbers."""
    if any(len(text) > 5 for text in numbers):  # as a float, 3.2000 is 3.2
        numbers = [text + "000" if re.fullmatch(r"\d\d?[.,]2", text) else text for text in numbers]
    shapes = (
        (r"(\d\d?)[.,](\d{3,4})", lambda month, year: f"{year:0<4}-{month}"),  # as a float, 11.2020 loses its last 0
        (r"(\d{4})[.,](\d\d?)", lambda year, month: f"{year}-{month}"),
        (r"(\d{4})(\d\d)", lambda year, month: f"{year}-{month}"),
        (r"(\d\d?)(\d{4})", lambda month, year: f"{year}-{month}"),
    )
    for pattern, rewrite in shapes:
        matches = [re.fullmatch(pattern, text) for text in numbers]
        months = [rewrite(*match.groups()) for match in matches if match]
        if len(months) == len(numbers) and all(dates.is_date(f"{month}-1") for month in months):
            return months
    return list(numbers) if all(map(dates.is_date, numbers)) else None


def _numbered(labels: Sequence[str]) -> list[float] | None:
    """The numbers of labels such as "Year 9" and "Year 10" that share their wording, or of months without a year."""
    months = [dates.month_number("".join(dates.tokens(text))) for text in labels]
    if all(months):
        return [float(month or 0) for month in months]
    matches = [match for text in labels if (match := re.fullmatch(r"(\D*)(\d{1,15})(\D*)", text))]
    if len(matches) == len(labels) and len({(match[1], match[3]) for match in matches}) == 1:
        return [float(match[2]) for match in matches]
    return None


def _months_as_floats(sheet: Sheet, column: Any, codes: Array, labels: Sequence[str]) -> list[str]:
    """Years with months, such as 2024.10, that were stored as floats and so lost a final 0."""
    months = [text.partition(".")[2] for text in labels]
    if any(month.startswith("0") for month in months):
        return [text + "0" if text.endswith(".1") else text for text in labels]
    if "1" in months and ({"11", "12"} & set(months) or "9" in months):
        rule = "As a number, it may be January or October. Store the periods as text or as dates."
        sheet.refuse(column, np.array([month == "1" for month in months])[codes], rule)
    return list(labels)


def _by_year_then_text(sheet: Sheet, column: Any, labels: Sequence[str]) -> Array:
    """Labels such as "2024 spring": their years are known, and within a year only their spelling orders them."""
    years = [text[:4] for text in labels]
    if len(set(years)) < len(years):
        doubt(
            f"Within a year, the periods in column {column} of {sheet.source} are put in alphabetical order. If that "
            f"is not their order in time, name a column of months or dates with {option('period', 'COLUMN')}."
        )
    return np.argsort(np.argsort(np.array(labels, object))).astype(float)


def read_periods(sheet: Sheet, column: Any) -> Array:
    """For each row, a number that rises with its period. It is in years wherever the periods are of the calendar."""
    cells = sheet.frame[column]
    codes, found = dates.date_labels(sheet, column)
    labels = list(found)
    if "" in labels:
        sheet.refuse(column, codes == labels.index(""), _RULE)
    if all(map(numerals.is_number, labels)):
        are_floats = isinstance(cells.iloc[0], float | np.floating)
        if are_floats and all(re.fullmatch(r"\d{4}\.(0?[1-9]|1[12])", text) for text in labels):
            labels = _months_as_floats(sheet, column, codes, labels)
        if (spelt := _spelt_out(labels)) is None:
            numbers = sheet.numbers(column)
            if not np.isfinite(numbers).all():
                sheet.refuse(column, ~np.isfinite(numbers), _RULE)
            return numbers
        labels = spelt
    candidates = [np.array([time_of(text, order) for text in labels]) for order in dates.possible_orders(sheet, labels)]
    times = candidates[0]
    if not np.isnan(times).any():
        if not np.array_equal(np.argsort(times, kind="stable"), np.argsort(candidates[-1], kind="stable")):
            sheet.refuse(column, (times != candidates[-1])[codes], dates.ORDER_RULE)
        return times[codes]
    if getattr(cells.dtype, "ordered", False):
        return cells.cat.codes.to_numpy(float)
    if numbered := _numbered(labels):
        return np.array(numbered)[codes]
    if not all(text[:4].isdecimal() for text in labels):
        sheet.refuse(column, np.isnan(times)[codes], _RULE)
    return _by_year_then_text(sheet, column, labels)[codes]
