"""A table with a row for each claim, read for a law of claim sizes."""

from typing import Any, Literal

import numpy as np

from ...doubts import doubt
from ...errors import DataError
from ...numeric.derivatives import Array
from ..experience.amounts import Amounts
from ..experience.covers import cover_of, covered, doubt_sizeless
from ..table import numerals, roles
from ..table.sheet import Sheet, plain
from .joining import claims_table, refuse_recoveries

_LISTED = 0.8  # the share of rows that must agree so; in a panel of policies, a quarter may do by chance


def _cover_values(sheet: Sheet, given: Any, none: float, notes: list[str]) -> Any:
    """A deductible or a limit as it was given, or else the column that it names. An empty cell means `none`."""
    if not isinstance(given, str):
        return given
    column = sheet.find(given)
    values, (codes, labels) = sheet.numbers(column), sheet.labels(column)
    is_empty = np.array([numerals.is_missing(text) for text in labels])[codes]
    if (wrong := np.isnan(values) & ~is_empty).any():
        sheet.refuse(column, wrong, "A deductible or a limit must be a number, or be left empty if there is none.")
    if is_empty.any():
        notes.append(f"Rows whose {column} is empty, and so have none: {is_empty.sum():,}.")
    return np.where(is_empty, none, values)


def _lists_each_claim(sheet: Sheet, counts: Array) -> bool:
    """Whether a policy with several claims has as many rows, as when a table of claims was joined to the policies."""
    for column in sheet.frame.columns:
        if plain(column) in roles.IDS and sheet.frame.columns.is_unique:
            several = counts > 1
            alike = np.column_stack([sheet.labels(column)[0], counts])[several]
            _, group, rows = np.unique(alike, axis=0, return_inverse=True, return_counts=True)
            return bool((rows[group.ravel()] == counts[several]).mean() > _LISTED)
    return False


def _claims_by_row(sheet: Sheet, sizes: Array, given: str | Literal[False] | None) -> Array:
    """How many claims each row's amount is for. Unless the column is `given`, a row counts as one claim at most."""
    if given:
        column = sheet.find(given)
        counts = sheet.numbers(column)
        if (wrong := ~((counts >= 0) & (counts == np.floor(counts)))).any():
            sheet.refuse(column, wrong, "A number of claims must be a whole number from 0 up.")
        return np.maximum(counts, sizes > 0)
    found = [column for column in sheet.frame.columns if plain(column) in roles.CLAIMS | {"freq"}]
    if given is False or not found:
        return np.ones(len(sizes))
    counts = sheet.numbers(sheet.find(found[0]))
    if (several := (counts > 1) & (sizes > 0)).any() and not _lists_each_claim(sheet, counts):
        doubt(
            f"Column {found[0]} gives more than one claim on {several.sum():,} of the rows with an amount, so those "
            f"amounts may be totals, which overstate a claim's size. Keep the single claims with --claims {found[0]} "
            "(in Python, fit the portfolio that read gives); or, if each row is one claim, use --claims none."
        )
    return np.where((counts == 0) & ~(sizes > 0), 0.0, 1.0)


def claims_in(
    sheet: Sheet,
    amount: str | None = None,
    deductible: Any = None,
    limit: Any = None,
    claims: str | Literal[False] | None = None,
    find_totals: bool | None = None,
) -> tuple[Amounts, list[str]]:
    """The single claims with a positive size, and the notes on them. A deductible or a limit may name a column."""
    sheet, column, sizes = claims_table(sheet, amount, find_totals)
    refuse_recoveries(sheet, column, sizes)
    notes = [f"Columns: amounts from {column}.", *sheet.notes]
    ends = _cover_values(sheet, deductible, 0.0, notes), _cover_values(sheet, limit, np.inf, notes)
    counts = _claims_by_row(sheet, sizes, claims)
    if (without := (counts == 0).sum()) > 0:
        notes.append(f"Rows without a claim: {without:,}.")
    if (in_totals := counts[(counts > 1) & (sizes > 0)].sum()) > 0:
        notes.append(f"Claims that are known only as part of a total, left aside: {in_totals:,.0f}.")
    doubt_sizeless(counts[sizes == 0].sum(), counts[np.isnan(sizes)].sum())
    if not (kept := (counts == 1) & (sizes > 0)).any():
        raise DataError(f"Every amount in {sheet.source} is a total of several claims. Give a row for each claim.")
    ends = tuple(np.asarray(end)[kept] if np.shape(end) == kept.shape else end for end in ends)
    cover = cover_of(ends[0], ends[1], int(kept.sum()))
    return covered(sizes[kept], counts[kept], cover, counts[~kept].sum()), notes
