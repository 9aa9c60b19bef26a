"""The rows of a panel: which belong to one policy, and in what order of time."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from ...doubts import collecting, doubt
from ...errors import DataError
from ...numeric.derivatives import Array
from ..experience.cells import distinct_rows
from ..experience.rows import Rows
from ..table import dates, numerals, roles
from ..table.options import ReadOptions
from ..table.periods import read_periods, time_of
from ..table.sheet import Sheet, UnstoredFormula, label, option, plain, words

_USUAL_PERIODS = {"year", "period", "policyyear", "calendaryear", "uwyear", "annee", "jahr"}
_TIME_WORDS = set(
    """year yr ay uy cy fy period periode periodo annee exercice jahr ano anno jaar rok date datum fecha month monat
    mois quarter quartal trimestre time wave""".split()
)
_PARTS_OF_A_YEAR = {"month", "monat", "mois", "mes", "quarter", "qtr", "quartal", "trimestre", "week", "half"}
_OWNERS = set("policy pol contract customer client insured holder policyholder member vertrag police contrat".split())
_NUMBER_WORDS = set("id no nr num number ref key code nummer numero".split())

_NO_ID = {"unknown", "missing", "tbd", "inconnu", "unbekannt"}

_MOST_ROWS_A_POLICY = 60  # on average; a column with fewer distinct values than that implies is a rating factor
_LONGEST_YEAR = 1.5  # the most exposure that one risk can show in one year, allowing for rounding and overlap
_FLEET_SHARE = 0.2  # where more policies than this have several risks at once, that is the file's design
_ROUNDED_ID = re.compile(r"\d([.,]\d{1,9})?E\+\d\d|\d[.,]\d{4,9}e\+\d\d")
_ROUNDED_ID_RULE = (
    "This id has lost its last digits, as in a spreadsheet or a float, so different policies may share it. Export the "
    "ids again as text."
)
_ID_RULE = "Every row of a panel needs its policy's id. Fill it in, or remove the row."


def is_id_name(column: Any) -> bool:
    """Whether a column is called as a policy's id is: policy, IDpol, contract_no, CustomerID and the like."""
    parts = set(words(column))
    if plain(column) in roles.IDS | {"vertragsnummer", "policennummer", "versicherungsnummer"}:
        return True
    return bool(parts & _OWNERS) and bool(parts & _NUMBER_WORDS) and parts <= _OWNERS | _NUMBER_WORDS


def _are_distinct(cells: pd.Series) -> bool:
    if isinstance(cells.array, pd.arrays.ArrowStringArray):
        with suppress(ValueError):  # texts differ if the numbers that they spell do, and numbers are quicker to compare
            values = pyarrow.array(cells.array).cast(pyarrow.float64()).to_numpy(zero_copy_only=False)
            values = values if (values[1:] > values[:-1]).all() else np.sort(values)
            if (values[1:] > values[:-1]).all():
                return True
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iuf":
        values = cells.to_numpy()
        if (values[1:] > values[:-1]).all():  # far quicker than hashing, and true of most files
            return True
    return len(set(cells.to_numpy())) == len(cells) if cells.dtype == object else cells.is_unique


def doubt_repeated_ids(sheet: Sheet, taken: list[Any]) -> None:
    """In a table that was not read as a panel, doubt a column of ids in which some come back."""
    for position, column in enumerate(sheet.frame.columns):
        if column in taken or not is_id_name(column):
            continue
        cells = sheet.frame.iloc[:, position]
        if _are_distinct(cells):
            continue
        sizes = (cells.astype(object) if isinstance(cells.dtype, pd.StringDtype) else cells).value_counts()
        repeated = [value for value in sizes.index[sizes > 1][:20] if not numerals.is_missing(value)]
        if repeated and sizes.sum() <= _MOST_ROWS_A_POLICY * len(sizes):
            doubt(
                f"Each row of {sheet.source} is taken as a policy, but column {column} repeats: {label(repeated[0])} "
                f"is on {sizes[repeated[0]]:,} rows. If such rows are one policy's history, use "
                f"{option('policy', str(column))}; otherwise confirm with {option('policy', 'none')}."
            )
            return


def doubt_rounded_ids(sheet: Sheet, column: Any, codes: Array, ids: Array) -> None:
    """Doubt ids such as 1.2E+11 in a column that tables are joined on. Row i has the id `ids[codes[i]]`."""
    if (rounded := pd.Series(ids, dtype=object).str.fullmatch(_ROUNDED_ID).to_numpy(bool)).any():
        doubt(sheet.located(column, rounded[codes], _ROUNDED_ID_RULE))


def as_panel(rows: Rows, options: ReadOptions) -> Rows:
    """The rows with their policies numbered, and with the period's column if there is one."""
    sheet, column = rows.sheet, rows.columns["policy"]
    assert sheet is not None
    if rows.zero_truncated or rows.is_open.any():
        raise DataError("A panel needs exact counts, with no open class or truncation. Leave out the policy column.")
    policy, ids = sheet.labels(column)
    if (missing := (ids == "")[policy]).any():
        sheet.refuse(column, missing, _ID_RULE)
    if isinstance(sheet.frame[column].iloc[-1], UnstoredFormula):
        sheet.refuse(column, policy == policy[-1], _ID_RULE)
    one = np.empty(len(ids))
    one[policy] = rows.weight
    if (varies := one[policy] != rows.weight).any():
        sheet.refuse(rows.columns["weight"], varies, "All of a policy's rows must have the same weight. Correct them.")
    rows = replace(rows, policy=policy, ids=ids, in_file_order=options.period is False)
    if "period" in rows.columns:
        read_periods(sheet, rows.columns["period"])
    elif options.period is None and (period := _period_column(rows)) is not None:
        rows = replace(rows, columns=rows.columns | {"period": period})
    if not _doubt_damaged_ids(rows):
        _doubt_overlap(rows)
    return rows


def _doubt_damaged_ids(rows: Rows) -> bool:
    """Doubt ids that may have merged different policies, and tell whether there are any."""
    sheet, column, policy = rows.sheet, rows.columns["policy"], rows.policy
    assert sheet is not None and policy is not None and rows.ids is not None
    shared, texts = np.bincount(policy) > 1, pd.Series(rows.ids, dtype=object)
    cells = sheet.frame[column]
    rounded = texts.str.fullmatch(_ROUNDED_ID).to_numpy(bool)
    if cells.dtype.kind == "f":  # beyond its mantissa, a float cannot hold every whole number
        limit = 2.0**24 if cells.dtype.itemsize == 4 else 2.0**53
        rounded = rounded | (abs(texts.astype(float).to_numpy()) > limit)
    causes = {
        _ROUNDED_ID_RULE: rounded,
        "This stands for a missing id, and all rows with it are taken as one policy. Give each its policy's id, or "
        "remove it.": np.array([text.lower() in _NO_ID or numerals.is_missing(text) for text in rows.ids]),
    }
    for rule, damaged in causes.items():
        if (damaged & shared).any():
            doubt(sheet.located(column, (damaged & shared)[policy], rule))
            return True
    return False


def _doubt_overlap(rows: Rows) -> None:
    """Doubt a policy that has several whole years in one period, unless the file is one of fleets."""
    sheet, policy, column = rows.sheet, rows.policy, rows.columns.get("period", rows.columns.get("start"))
    assert sheet is not None and policy is not None
    if column is None:
        return
    group = distinct_rows([policy, sheet.distinct(column)[0]])[0]
    longest = np.zeros(group.max() + 1)
    np.maximum.at(longest, group, rows.exposure)
    overlaps = (np.bincount(group, rows.exposure) > _LONGEST_YEAR * np.maximum(longest, 1))[group]
    if not overlaps.any() or not rows.columns.keys() & {"exposure", "start"} and overlaps.mean() > 0.5:
        return
    count = len(np.unique(policy[overlaps]))
    if count > max(3, _FLEET_SHARE * (policy.max() + 1)) and "start" not in rows.columns:
        sheet.note(f"Policies with several years of exposure in one {column}, as fleets have: {count:,}.")
        return
    rule = (
        f"This policy has more than a year of exposure in one {column}. Remove rows that repeat, or give each risk "
        f"its own id; if {column} does not date the rows, name the column that does with {option('period', 'COLUMN')}."
    )
    doubt(sheet.located(rows.columns["policy"], overlaps, rule))


def _may_be_period(sheet: Sheet, column: Any) -> bool:
    """Whether the column is named as a time is, or starts with periods of the calendar."""
    parts = set(words(column))
    if parts & roles.OTHER_TIMES or plain(column) in _PARTS_OF_A_YEAR and sheet.is_typed(column):
        return False
    texts = [label(cell) for cell in sheet.frame[column].head(20)]
    return bool(parts & _TIME_WORDS) or all(1950 <= time_of(text) <= 2100 or dates.is_date(text) for text in texts)


def _period_column(rows: Rows) -> Any:
    """The column with a usual name; or the start date; or the one time that tells each policy's rows apart."""
    sheet, policy = rows.sheet, rows.policy
    assert sheet is not None and policy is not None
    names = sheet.frame.columns
    free = [column for column in names[~names.duplicated(keep=False)] if column not in rows.columns.values()]
    if usual := [column for column in free if plain(column) in _USUAL_PERIODS]:
        return usual[0] if len(usual) == 1 else None
    if "start" in rows.columns:
        return rows.columns["start"]
    orders, later_rows = {}, len(policy) - policy.max() - 1
    for column in (column for column in free if later_rows and _may_be_period(sheet, column)):
        try:
            with collecting():
                times = read_periods(sheet, column)
        except DataError:
            continue
        changes = len(distinct_rows([policy, times])[1]) - policy.max() - 1
        is_within_year = plain(column) in _PARTS_OF_A_YEAR and times.max() <= 53
        if changes and not is_within_year and (changes >= 0.9 * later_rows or set(words(column)) & _TIME_WORDS):
            orders[column] = np.lexsort((times, policy))
    found = list(orders)
    agree = all(np.array_equal(orders[column], orders[found[0]]) for column in found)
    return found[0] if found and agree else None


def periods(rows: Rows, column: Any = None) -> Array | None:
    """Each row's period as a number, from this column or else from the panel's own; None if there is none."""
    if rows.sheet is None or column is False or column is None and rows.in_file_order:
        return None
    if column is None:
        column = rows.columns.get("period")
    if column is None:
        column = roles.recognised(rows.sheet, _USUAL_PERIODS, "period", [])
    return None if column is None else read_periods(rows.sheet, rows.sheet.find(column))


def _finer_times(rows: Rows) -> list[Array]:
    """What orders a policy's rows within a period: its start dates, or a column of months or quarters."""
    assert rows.sheet is not None
    finer = [column for column in rows.sheet.frame.columns if plain(column) in _PARTS_OF_A_YEAR]
    found = []
    for column in [*finer, *roles.date_columns(rows.sheet, "start", [])]:
        try:
            found.append(read_periods(rows.sheet, rows.sheet.find(column)))
        except DataError:
            continue  # the rows stay tied, which raises a doubt where it matters
    return found


def latest_rows(rows: Rows, rates: Array, column: Any = None) -> Array:
    """Each policy's last row in time. Where only the file's order says which that is, and `rates` differ, a doubt."""
    policy, sheet = rows.policy, rows.sheet
    if policy is None or sheet is None:
        return np.arange(len(rows.claims))
    when = periods(rows, column)
    keys = [] if when is None else [when]
    if keys and len(distinct_rows([policy, keys[0]])[1]) < len(policy):
        keys += _finer_times(rows)
    order = np.lexsort(keys[::-1]) if keys else np.arange(len(policy))
    latest = np.zeros(policy.max() + 1, int)
    latest[policy[order]] = order
    unclear = ~np.isclose(rates, rates[latest[policy]], rtol=1e-9, atol=0)
    for key in keys:
        unclear &= key == key[latest[policy]]
    if unclear.any() and column is not False and not rows.in_file_order:
        rule = (
            "Nothing but the file's order says which of this policy's rows is its latest, and their rating factors "
            f"differ. Name the column that dates the rows with {option('period', 'COLUMN')}, or confirm the order "
            f"with {option('period', 'none')}."
        )
        doubt(sheet.located(rows.columns["policy"], unclear, rule))
    return latest


def last_period(rows: Rows, when: Array) -> Array:
    """The rows of the last period. Where policies renew on different dates, it is as long as their usual term."""
    assert rows.policy is not None
    order = np.lexsort((when, rows.policy))
    steps = np.diff(when[order])[np.diff(rows.policy[order]) == 0]
    if not (when % 1).any() or not (steps > 0).any():
        return when == when.max()
    return when > when.max() - np.median(steps[steps > 0]) + 1e-9
