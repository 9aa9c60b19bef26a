"""Each row's time at risk in years: from a column in some unit, or from a start and an end date."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...doubts import doubt
from ...numeric.derivatives import Array
from ..experience.cells import constant_column
from ..table import dates, roles
from ..table.options import UNITS, ReadOptions
from ..table.sheet import Sheet, option
from . import grouping

_RULE = "An exposure must be a number from 0 up. Correct or remove the row."
_LONGEST_TERM = 100  # years; a later end, such as 9999-12-31, stands for a policy that is still in force

# An exposure is doubted only if it is long and its rows have as few claims as single policies do.
_LONG = 5.0  # years; shorter exposures are plausible for any policy
_FEW_CLAIMS_A_ROW = 2.0  # the rows of a rating table have more
_RARE_CLAIMS = 0.02  # a year; motor policies whose months are read as years show less than this
_VERY_RARE_CLAIMS = 0.003  # a year; and those whose days or percentages are, less than this
_DAILY_CLAIMS = 0.001  # a year; a rating table with fewer, and only whole exposures, is more likely in days
_USUAL_TERM = 0.3  # the share of policies with a full year that marks it as the usual term
_FULL_YEARS = {"months": (11.5, 12.1), "percent": (99.5, 100.5), "days": (360.0, 367.0)}


@dataclass(frozen=True)
class Exposure:
    """`unit` is the column's unit, if anything said what it is. `end_is_covered` is how end dates were read."""

    years: Array
    has_zeros: bool = False
    unit: str | None = None
    end_is_covered: bool | None = None


def read_exposure(
    sheet: Sheet, columns: dict[str, Any], options: ReadOptions, claims: Array, policies: Array
) -> Exposure:
    """`claims` and `policies` are each row's count and weight, against which the exposure is checked."""
    if "start" in columns:
        return _between_dates(sheet, columns["start"], columns["end"], options.end_is_covered, policies)
    if "exposure" not in columns:
        return Exposure(constant_column(1.0, len(sheet.frame)))
    column, unit = columns["exposure"], options.exposure_unit
    bare, own_unit = _without_unit(sheet, column)
    values, (least, greatest) = bare.nonnegative(column, _RULE), bare.extremes(column)
    unit = own_unit or unit
    if "weight" in columns and not options.is_partition and grouping.grows_with_policies(values, policies):
        grouping.doubt_total_exposure(sheet, columns)
    elif unit is None:
        unit = _unit_unasked(sheet, column, values, greatest, claims, policies)
    elif unit in ("days", "percent") and not options.is_partition and greatest <= 2 and (values % 1).any():
        doubt(
            f"Column {column} of {sheet.source} is read in {unit}, but it is never above {greatest:g}. If it is "
            f"in years, say so with {option('exposure_unit', 'years')}."
        )
    if unit in (None, "years"):
        return Exposure(values, least == 0, unit)
    sheet.note(f"{column} is in {unit}, with {UNITS[unit]:g} to a year.")
    return Exposure(values / UNITS[unit], least == 0, unit)


def _without_unit(sheet: Sheet, column: Any) -> tuple[Sheet, str | None]:
    """A sheet with the column as bare numbers, and any unit that its cells had: as durations, or as text like "50%"."""
    cells = sheet.frame[column]
    if pd.api.types.is_timedelta64_dtype(cells):
        bare, unit = cells / pd.Timedelta(days=1), "days"
    elif not sheet.is_typed(column) and str(cells.iloc[0]).rstrip().endswith("%"):
        text = cells.astype(str).str.rstrip()
        if not (marked := text.str.endswith("%").to_numpy(bool, na_value=False)).all():
            sheet.refuse(column, ~marked, "Other rows give this exposure in percent. Write them all in one way.")
        bare, unit = text.str.removesuffix("%").astype(object), "percent"
    else:
        return sheet, None
    return replace(sheet, frame=bare.to_frame(column)), unit


def _unit_unasked(
    sheet: Sheet, column: Any, values: Array, largest: float, claims: Array, policies: Array
) -> str | None:
    """The unit that the column's name states. Both that, and values that do not look like years, raise a doubt."""
    named = roles.unit_in_name(column)
    if named == "years" or largest <= 2 and named != "months":  # a spreadsheet stores 50% as 0.5
        return None
    if named:
        doubt(
            f"Column {column} of {sheet.source} is read in {named}, as its name suggests. Confirm that with "
            f"{option('exposure_unit', named)}, or give another unit."
        )
        return named
    if largest >= _LONG and (likely := _likely_unit(values, claims, policies)):
        doubt(
            f"Column {column} of {sheet.source} is read in years, but looks like {likely}: it runs up to "
            f"{largest:,.6g}, with {policies @ claims / (policies @ values):.2g} claims a year. Give its unit "
            f"with {option('exposure_unit', likely)}, or confirm it with 'years'."
        )
    return None


def _likely_unit(values: Array, claims: Array, policies: Array) -> str | None:
    """The unit other than years that these exposures seem to be in, or None."""
    largest, count, total = values.max(), policies.sum(), policies @ values
    if not total:
        return None
    frequency, whole, varies = policies @ claims / total, not (values % 1).any(), values.min() < largest
    full_years = {unit: policies @ ((values >= low) & (values <= high)) for unit, (low, high) in _FULL_YEARS.items()}
    usual = {unit for unit, size in full_years.items() if size > _USUAL_TERM * count}
    longest = {unit for unit, (low, high) in _FULL_YEARS.items() if low <= largest <= high}
    if "days" in usual and frequency < _RARE_CLAIMS:
        return "days"
    if policies @ claims > _FEW_CLAIMS_A_ROW * count:
        return "days" if whole and frequency < _DAILY_CLAIMS and (values % 100).any() else None
    if "months" in longest and (whole or "months" in usual or frequency < _RARE_CLAIMS):
        return "months"
    if "days" in longest and frequency < _RARE_CLAIMS:
        return "days"
    if "percent" in usual | longest and frequency < _RARE_CLAIMS and varies:  # a rating table may have 100 in each row
        return "percent"
    mostly_long = policies @ (values >= 3) > count / 2
    mostly_claim_free = policies @ (claims == 0) >= count / 2
    rare = frequency < (_RARE_CLAIMS if whole else _VERY_RARE_CLAIMS) and total * _RARE_CLAIMS > 2
    if not (mostly_long and mostly_claim_free and rare and (varies or len(values) >= 20)):
        return None
    if largest <= 60:
        return "months"
    return "percent" if largest == 100 else "days"


def _anniversary(start: Array, years: Array) -> Array:
    """The same day so many years later. That of 29 February is 1 March in other years."""
    month = start.astype("datetime64[M]")
    return (month + 12 * years).astype("datetime64[D]") + (start - month)


def years_between(start: Array, end: Array) -> Array:
    """Whole years up to the last anniversary, plus the share of the next policy year; NaN if the end comes first."""
    years = (end.astype("datetime64[Y]") - start.astype("datetime64[Y]")).astype(int)
    years -= _anniversary(start, years) > end
    last, following = _anniversary(start, years), _anniversary(start, years + 1)
    exact = years + (end - last) / (following - last)
    leap_day = following.astype("datetime64[M]") != start.astype("datetime64[M]") + 12 * (years + 1)
    exact = np.where(leap_day & (end == following - 1), years + 1, exact)  # 28 February is its anniversary too
    return np.where(end >= start, exact, np.nan)


def _between_dates(sheet: Sheet, first: Any, last: Any, end_is_covered: bool | None, policies: Array) -> Exposure:
    def both_terms(start: Array, end: Array) -> Array:
        """A number that changes with the term under either reading of the end."""
        as_written, with_last_day = years_between(start, end), years_between(start, end + 1)
        return np.where((with_last_day % 1 == 0) & (with_last_day > 0), -with_last_day, as_written)

    start, end = dates.read_dates(sheet, [first, last], both_terms)
    if (end < start).any():
        sheet.refuse(last, end < start, f"The cover ends before its {first}. Correct or remove the row.")
    years, with_last_day = years_between(start, end), years_between(start, end + 1)
    if (endless := years > _LONGEST_TERM).any():
        sheet.refuse(last, endless, "For a policy still in force, give the date up to which its claims were counted.")
    if end_is_covered is None:
        on_anniversary, on_its_eve = (years % 1 == 0) & (years > 0), with_last_day % 1 == 0
        end_is_covered = bool(policies @ on_its_eve > policies @ on_anniversary)
    if end_is_covered:
        sheet.note(f"Most full terms end on the eve of an anniversary, so {last} is taken as the last day covered.")
    years = with_last_day if end_is_covered else years
    return Exposure(years, not years.all(), None, end_is_covered)
