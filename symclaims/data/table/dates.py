"""Dates as people write them, and columns of them."""

import calendar
import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...numeric.derivatives import Array
from .sheet import Sheet, plain

_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_TIME_OF_DAY = re.compile(r"[T\s:]\s*\d{1,2}:\d\d.*$")
_FILLERS = {"st", "nd", "rd", "th", "er", "de", "of", "年", "月", "日"}
_SERIAL_DAYS = range(18_264, 73_051)  # a spreadsheet's day numbers for the years 1950 to 2099
_SERIAL_ORIGIN = datetime.date(1899, 12, 30)
_NEXT_CENTURY = 69  # a year of two digits below this is in the 2000s, as in POSIX

ORDER_RULE = (
    "Its day and month cannot be told apart. Say which comes first with --day-first or --month-first (in Python, "
    "day_first=True or False)."
)
DATE_RULE = "It must be a date such as 2024-01-31, 31.01.2024 or 31 Jan 2024. Correct or remove the row."


def tokens(text: str) -> list[str]:
    """The numbers and plain words of a date or a period, without any time of day."""
    found = (plain(token) for token in re.findall(r"\d+|[^\W\d_]+", _TIME_OF_DAY.sub("", text)))
    return [token for token in found if token not in _FILLERS]


def month_number(word: str) -> int | None:
    """The month that this name, or its first three or more letters, stands for."""
    months = {
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    }
    return months.pop() if len(months) == 1 else None


def full_year(digits: str) -> int | None:
    if len(digits) == 2 and digits.isdecimal():
        return int(digits) + (2000 if int(digits) < _NEXT_CENTURY else 1900)
    if len(digits) == 4 and digits.isdecimal() and (1900 <= int(digits) <= 2200 or int(digits) in (2999, 9999)):
        return int(digits)  # the last two stand for "no end"
    return None


def _date(year: str, month: str, day: str) -> datetime.date | None:
    number = int(month) if month.isdecimal() and len(month) <= 2 else month_number(month)
    whole_year = full_year(year)
    if whole_year is None or number is None or not 1 <= number <= 12 or not (day.isdecimal() and len(day) <= 2):
        return None
    is_day = 1 <= int(day) <= calendar.monthrange(whole_year, number)[1]
    return datetime.date(whole_year, number, int(day)) if is_day else None


def readings(text: str) -> tuple[datetime.date | None, datetime.date | None]:
    """The date if its day comes before its month, and if it comes after. Most spellings give the same date twice."""
    parts = tokens(text)
    if len(parts) == 1 and len(parts[0]) in (7, 8):
        digits = parts[0].zfill(8)
        if found := _date(digits[:4], digits[4:6], digits[6:]):
            return found, found
        parts = [digits[:2], digits[2:4], digits[4:]]
    if len(parts) != 3:
        return None, None
    first, second, third = parts
    if len(first) == 4 and first.isdecimal():
        found = _date(first, second, third)
    elif not second.isdecimal():
        found = _date(third, second, first)
    elif not first.isdecimal():
        found = _date(third, first, second)
    elif len(third) == 2 and "-" in text:  # 24-01-15 may as well start with its year
        found = None
    else:
        return _date(third, second, first), _date(third, first, second)
    return found, found


def is_date(text: str) -> bool:
    return any(readings(text))


def proved_order(texts: Sequence[str]) -> bool | None:
    """True if the texts are dates only with the day first, False if only with the month first, and otherwise None.

    Dates with points, such as 01.02.2024, have the day first wherever they are written.
    """
    pairs = [(text, *readings(text)) for text in texts]
    day_first = sum(early is not None and late is None for _, early, late in pairs)
    month_first = sum(late is not None and early is None for _, early, late in pairs)
    if day_first or month_first:
        return day_first >= month_first
    unsure = [text for text, early, late in pairs if early != late]
    return True if unsure and all(re.match(r"\d+\. ?\d+\.", text) for text in unsure) else None


def possible_orders(sheet: Sheet, texts: Sequence[str]) -> list[int]:
    """The positions in `readings` that these texts leave possible: one, or both."""
    day_first = proved_order(texts) if sheet.day_first is None else sheet.day_first
    if day_first is None:
        return [0, 1]
    return [0] if day_first else [1]


def date_labels(sheet: Sheet, column: Any) -> tuple[Array, Array]:
    """Like `Sheet.labels`, but a column of timestamps gives each one's local date."""
    cells = sheet.frame[column]
    if not pd.api.types.is_datetime64_any_dtype(cells):
        return sheet.labels(column)
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        cells = cells.dt.tz_localize(None)
    days, codes = np.unique(cells.to_numpy("datetime64[s]", na_value=np.datetime64("NaT")), return_inverse=True)
    merged, labels = pd.factorize(np.char.replace(days.astype("datetime64[D]").astype(str), "NaT", "").astype(object))
    return merged[codes], np.asarray(labels, object)


def _from_serial(text: str) -> str:
    """A spreadsheet's day number as a date; any other text as it is."""
    if text.isdecimal() and len(text) == 5 and int(text) in _SERIAL_DAYS:
        return str(_SERIAL_ORIGIN + datetime.timedelta(int(text)))
    return text


def read_dates(sheet: Sheet, columns: Sequence[Any], outcome: Callable[..., Array]) -> list[Array]:
    """The columns as arrays of days, all with day and month in the same order.

    Where both orders give dates, `outcome(*columns)` is what the dates are needed for, with NaN where they make no
    sense. An order that makes no sense is ruled out; if both remain, they must have the same outcome.
    """
    coded = []
    for column in columns:
        codes, labels = date_labels(sheet, column)
        texts = [_from_serial(text) for text in labels]
        if texts != list(labels):
            sheet.note(f"The numbers in column {column} are read as a spreadsheet's dates.")
        coded.append((codes, texts))
    candidates = []
    for order in possible_orders(sheet, [text for _, texts in coded for text in texts]):
        days = [np.array([readings(text)[order] for text in texts], "datetime64[D]")[codes] for codes, texts in coded]
        for column, found in zip(columns, days, strict=True):
            if np.isnat(found).any():
                sheet.refuse(column, np.isnat(found), DATE_RULE)
        candidates.append(days)
    if len(candidates) == 1:
        return candidates[0]
    early, late = (outcome(*days) for days in candidates)
    if np.isnan(early).any() or np.isnan(late).any():
        return candidates[0] if np.isnan(early).sum() <= np.isnan(late).sum() else candidates[1]
    if (early != late).any():
        changed = [(one != other) & (early != late) for one, other in zip(*candidates, strict=True)]
        position = 0 if changed[0].any() else 1
        sheet.refuse(columns[position], changed[position], ORDER_RULE)
    return candidates[0]
