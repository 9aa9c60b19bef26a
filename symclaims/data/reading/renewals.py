"""Next year's rows, which have no claims yet, and their join to the policies' histories."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...doubts import doubt
from ...errors import DataError
from ...numeric.derivatives import Array
from ..experience.rows import Rows
from ..files import sources
from ..files.grid import Grid
from ..files.layout import tabulate
from ..table import numerals, roles
from ..table.options import ReadOptions
from ..table.sheet import Sheet, option, plain
from .panel import doubt_rounded_ids, is_id_name


@dataclass(frozen=True, eq=False)
class Renewals:
    """`rows` are next year's, and `ids` their policies' ids, with "" where there is none yet."""

    rows: Rows
    ids: Array
    id_column: Any

    @property
    def sheet(self) -> Sheet:
        assert self.rows.sheet is not None
        return self.rows.sheet


def _id_column(sheet: Sheet, name: Any) -> Any:
    """The column that is called as the history's is, or else the only one that is called like an id."""
    if any(plain(column) == plain(name) for column in sheet.frame.columns):
        return sheet.find(name)
    if len(found := [column for column in sheet.frame.columns if is_id_name(column)]) == 1:
        return found[0]
    raise DataError(
        f"{sheet.source} needs the policies' ids in a column called {name}, as the history has them. {sheet.listed()}"
    )


def read_renewals(source: Any, id_name: Any, tariff: Any, options: ReadOptions) -> Renewals:
    """Every row of the table, as a policy with one year ahead. `tariff` is the history's column for it, if any."""
    if sources.is_dask(source):
        source = source.compute()
    known = roles.KNOWN | roles.IDS | {plain(id_name), plain(tariff)}
    sheet = tabulate(source if isinstance(source, Grid) else sources.load(source), known)
    sheet = replace(sheet, decimal=options.decimal, day_first=options.day_first)
    if sheet.frame.empty:
        raise DataError(f"{sheet.source} has no rows of data. {sheet.listed()}")
    column = _id_column(sheet, id_name)
    codes, labels = sheet.labels(column)
    labels = np.array(["" if numerals.is_missing(text) else text for text in labels], object)
    doubt_rounded_ids(sheet, column, codes, labels)
    columns = {"policy": column} | ({} if tariff is None else {"tariff": sheet.find(tariff)})
    size = len(codes)
    rows = Rows(np.zeros(size), np.ones(size), np.ones(size), np.zeros(size, bool), sheet=sheet, columns=columns)
    return Renewals(rows, labels[codes], column)


def _loosely(ids: Array) -> pd.Index:
    """Ids without what a spreadsheet or R changes: leading zeros, a decimal 0, an exponent, letter case."""

    def loose(text: str) -> str:
        if re.fullmatch(r"\d(\.\d+)?e\+\d\d|\d+[.,]0+", text):
            text = f"{float(text.replace(',', '.')):.0f}"
        return text.lstrip("0") or "0" if text.isdecimal() else text.casefold()

    return pd.Index([loose(text) for text in ids])


def owners(renewals: Renewals, history_ids: Array) -> tuple[Array, list[str]]:
    """Each renewal's position among the histories, with -1 for new business; and notes on the join."""
    sheet, ids, known = renewals.sheet, renewals.ids, pd.Index(history_ids)
    if not known.is_unique:
        raise DataError(
            f"The history repeats the id {known[known.duplicated()][0]}. If such rows are one policy's years, read it "
            f"with {option('policy', str(renewals.id_column))}."
        )
    found, notes = known.get_indexer(ids), list[str]()
    found[ids == ""] = -1
    if len(strangers := np.flatnonzero((found < 0) & (ids != ""))):
        found[strangers], notes = _loose_owners(renewals, strangers, history_ids, np.isin(np.arange(len(known)), found))
    if (found < 0).all() and (ids != "").any():
        doubt(
            f"No id of {sheet.source} is in the history, so every row is quoted as new business. The renewals have "
            f"ids like {ids[ids != ''][0]}, and the history like {history_ids[0]}. Spell them alike."
        )
    new = int((found < 0).sum())
    return found, [*sheet.notes, *notes, f"New business, with no history: {new:,} of {len(found):,} rows."]


def _loose_owners(renewals: Renewals, strangers: Array, history_ids: Array, taken: Array) -> tuple[Array, list[str]]:
    """The histories of ids that differ from theirs only in spelling, among those that no other renewal has."""
    free = np.flatnonzero(~taken)
    theirs, own = _loosely(history_ids[free]), _loosely(renewals.ids[strangers])
    if (unclear := own.isin(theirs[theirs.duplicated()])).any():
        rule = "The history has several ids that differ from it only in spelling. Spell it as its policy's is."
        renewals.sheet.refuse(renewals.id_column, np.isin(np.arange(len(renewals.ids)), strangers[unclear]), rule)
    distinct = ~theirs.duplicated(keep=False)
    found = np.append(free[distinct], -1)[theirs[distinct].get_indexer(own)]
    if not (joined := np.flatnonzero(found >= 0)).size:
        return found, []
    example = f"{renewals.ids[strangers[joined[0]]]} to {history_ids[found[joined[0]]]}"
    return found, [f"Ids that were joined in spite of their spelling, as {example}: {len(joined):,}."]
