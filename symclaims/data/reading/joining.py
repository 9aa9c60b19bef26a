"""Claim amounts for a portfolio's rows: from a column, or from a second table joined on the policy."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...doubts import doubt
from ...errors import DataError
from ...numeric.derivatives import Array
from ..experience.costs import Costs
from ..experience.rows import Rows
from ..table import numerals, roles, totals
from ..table.sheet import Sheet, option, plain, words
from .panel import doubt_rounded_ids, is_id_name

_NIL = "Nil claims, which count with the size 0"
_RECOVERIES = "Negative amounts, which are netted as recoveries"
_WITHOUT_CLAIM = "Amounts without a claim, which count towards the cost only"
_UNKNOWN = "Claims with no amount, whose size is unknown"
_MEAN_WORDS = {"avg", "average", "mean", "moyen", "durchschnitt"}


def _sizes(sheet: Sheet, column: Any) -> Array:
    """The column's amounts, with NaN for an empty cell. A dash is 0, as accountants write it."""
    sizes = sheet.numbers(column)
    wrong = ~np.isfinite(sizes)
    if wrong.any():
        codes, labels = sheet.labels(column)
        is_dash = np.array([numerals.is_dash(text) for text in labels])[codes]
        wrong &= ~is_dash & ~np.array([numerals.is_missing(text) for text in labels])[codes]
        sizes = np.where(is_dash, 0.0, sizes)
    if wrong.any():
        sheet.refuse(column, wrong, "An amount must be a number, or be left empty if it is unknown.")
    return sizes


def _amount_column(sheet: Sheet, given: Any) -> Any:
    only = sheet.frame.columns[0] if len(sheet.frame.columns) == 1 and not is_id_name(sheet.frame.columns[0]) else None
    column = sheet.find(given) if given is not None else roles.recognised(sheet, roles.AMOUNTS, "amount", []) or only
    if column is None:
        raise DataError(
            f"{sheet.source} has no column with a usual name for amounts. Name it with {option('amount', 'COLUMN')}. "
            f"{sheet.listed()}"
        )
    return column


def _claims_only(sheet: Sheet, column: Any, wish: bool | None) -> Sheet:
    """The table of claims without its totals."""
    left_out = totals.total_rows(sheet, {column: "real"}, wish)
    return sheet.keeping(~np.isin(np.arange(len(sheet.frame)), left_out)) if left_out else sheet


def _counted(pairs: list[tuple[Any, str]]) -> tuple[str, ...]:
    return tuple(f"{text}: {count:,.0f}." for count, text in pairs if count)


def claims_table(sheet: Sheet, given: Any, find_totals: bool | None) -> tuple[Sheet, Any, Array]:
    """A table with a row for each claim, without its totals; its column of amounts; and those amounts."""
    column = _amount_column(sheet, given)
    sheet = _claims_only(sheet, column, find_totals)
    sizes = _sizes(sheet, column)
    if not (sizes > 0).any():
        raise DataError(f"{sheet.source} has no positive amount in column {column}. Check the column.")
    return sheet, column, sizes


def refuse_recoveries(sheet: Sheet, column: Any, sizes: Array) -> None:
    if (sizes < 0).any():
        sheet.refuse(column, sizes < 0, "A claim's size cannot be negative. Net a recovery against its claim.")


def single_claims(sheet: Sheet, given: Any, find_totals: bool | None = None) -> tuple[Array, tuple[str, ...]]:
    """The positive amounts of a table with a row for each claim, and the notes on it."""
    sheet, column, sizes = claims_table(sheet, given, find_totals)
    refuse_recoveries(sheet, column, sizes)
    notes = _counted([((~(sizes > 0)).sum(), "Amounts that are 0 or empty, left out")])
    return sizes[sizes > 0], (f"Columns: amounts from {column}.", *sheet.notes, *notes)


def mean_claim(sheet: Sheet, given: Any, find_totals: bool | None = None) -> tuple[float, tuple[str, ...]]:
    """The mean size in a table with a row for each claim, and the notes on it."""
    sheet, column, sizes = claims_table(sheet, given, find_totals)
    notes = _counted(
        [
            ((sizes == 0).sum(), _NIL),
            ((sizes < 0).sum(), _RECOVERIES),
            (np.isnan(sizes).sum(), "Empty amounts, whose size is unknown"),
        ]
    )
    return float(np.nansum(sizes) / (sizes >= 0).sum()), (f"Columns: amounts from {column}.", *sheet.notes, *notes)


def from_column(rows: Rows, given: Any) -> Rows:
    """The column holds the total of each row's claims."""
    assert rows.sheet is not None
    column = rows.sheet.find(given)
    paid = _sizes(rows.sheet, column)
    if _MEAN_WORDS & set(words(column)) and (rows.claims > 1).any():
        doubt(
            f"Column {column} is read as the total of each row's claims, but its name says that it is their mean. "
            f"Name the column of totals with {option('amount', 'COLUMN')}; or, if this is it, rename it."
        )
    claims = rows.weight * rows.claims
    notes = _counted(
        [
            (claims @ (paid == 0), _NIL),
            (rows.weight @ (paid < 0), _RECOVERIES),
            (rows.weight @ ((rows.claims == 0) & (paid > 0)), _WITHOUT_CLAIM),
            (claims @ np.isnan(paid), _UNKNOWN),
        ]
    )
    return replace(
        rows,
        costs=Costs.of_rows(rows.claims, paid),
        columns=rows.columns | {"amount": column},
        notes=(*rows.notes, f"Amounts from {column}, as each row's total.", *notes),
    )


def with_usual_amounts(rows: Rows) -> Rows:
    """The rows with the amounts of the one column that has a usual name for them."""
    assert rows.sheet is not None
    return from_column(rows, _amount_column(rows.sheet, None))


def shares_a_column(rows: Rows, claims: Sheet) -> bool:
    """Whether the second table can be meant to be joined, rather than to be a sample of its own."""
    assert rows.sheet is not None
    keys = {plain(c) for c in rows.sheet.frame.columns} & roles.IDS | {plain(rows.columns.get("policy", "(none)"))}
    return any(plain(column) in keys for column in claims.frame.columns)


def _keys(rows: Rows, claims: Sheet) -> tuple[Any, Any]:
    assert rows.sheet is not None
    theirs = {plain(column): column for column in claims.frame.columns}
    if "policy" in rows.columns:
        return rows.columns["policy"], claims.find(rows.columns["policy"])
    shared = [column for column in rows.sheet.frame.columns if plain(column) in theirs]
    shared = [column for column in shared if plain(column) in roles.IDS] or shared
    if len(shared) != 1:
        raise DataError(
            f"The two tables must be joined on one column that both have. Name it with {option('policy', 'COLUMN')}."
        )
    return shared[0], theirs[plain(shared[0])]


def _id_labels(sheet: Sheet, column: Any) -> tuple[Array, Array]:
    """R writes the id 100000 as 1e+05."""
    codes, labels = sheet.labels(column)
    doubt_rounded_ids(sheet, column, codes, labels)
    labels = labels.copy()
    for i in np.flatnonzero(pd.Series(labels).str.fullmatch(r"\d(\.\d+)?e\+\d\d")):
        labels[i] = f"{float(labels[i]):.0f}"
    return codes, labels


def _netted(owners: Array, sizes: Array) -> pd.DataFrame:
    """An entry for each claim. A policy's recoveries go against its largest amount, or stand alone if it has none."""
    entries = pd.DataFrame({"owner": owners, "claims": 1.0, "total": sizes})[sizes >= 0]
    if (sizes >= 0).all():
        return entries
    recovered = pd.Series(sizes[sizes < 0]).groupby(owners[sizes < 0]).sum()
    largest = entries.groupby("owner")["total"].idxmax()
    entries.loc[largest.to_numpy(), "total"] += recovered.reindex(largest.index, fill_value=0.0).to_numpy()
    alone = recovered[~recovered.index.isin(largest.index)]
    return pd.concat([entries, pd.DataFrame({"owner": alone.index, "claims": 0.0, "total": alone.to_numpy()})])


def _shared_out(entries: pd.DataFrame, policy: Array, row_claims: Array) -> Costs:
    """Each policy's entries on its rows, in proportion to their claims; or in equal parts if it has none."""
    rows = np.flatnonzero(np.isin(policy, entries["owner"].to_numpy()))
    owners = policy[rows]
    parts = np.where(np.bincount(owners, row_claims[rows])[owners] > 0, row_claims[rows], 1.0)
    places = pd.DataFrame({"owner": owners, "row": rows, "share": parts / np.bincount(owners, parts)[owners]})
    joined = entries.merge(places[parts > 0], on="owner")
    return Costs(*(joined[name].to_numpy() for name in ("row", "claims", "total", "share")))


def from_table(rows: Rows, claims: Sheet, given: Any, find_totals: bool | None = None) -> Rows:
    """`claims` has a row for each claim, and a negative one for each recovery."""
    assert rows.sheet is not None
    own, theirs = _keys(rows, claims)
    column = _amount_column(claims, given)
    claims = _claims_only(claims, column, find_totals)
    sizes = _sizes(claims, column)
    (policy, ids), (codes, labels) = _id_labels(rows.sheet, own), _id_labels(claims, theirs)
    if len(set(ids)) < len(ids) or rows.policy is None and len(ids) < len(policy):
        raise DataError(
            f"{rows.sheet.source} repeats ids in {own}. If they are one policy's years, "
            f"use {option('policy', str(own))}."
        )
    owner = pd.Index(ids).get_indexer(labels)[codes]
    used = (owner >= 0) & ~np.isnan(sizes)
    if not (sizes[used] > 0).any():
        raise DataError(
            f"No amount in {claims.source} belongs to a policy of {rows.sheet.source}. Compare their {own} columns."
        )
    counts, declared = np.bincount(owner[used], sizes[used] >= 0, len(ids)), np.bincount(policy, rows.claims)
    strangers = f"Amounts of ids that are not in the portfolio ({len(set(codes[owner < 0])):,} distinct), left out"
    notes = _counted(
        [
            ((sizes[used] == 0).sum(), _NIL),
            ((sizes[used] < 0).sum(), _RECOVERIES),
            (counts[declared == 0].sum(), _WITHOUT_CLAIM),
            (np.maximum(declared - counts, 0).sum(), _UNKNOWN),
            ((owner < 0).sum(), strangers),
            (((declared > 0) & (counts == 0)).sum(), "Policies with claims but no amount"),
            (((counts > 0) & (counts != declared)).sum(), "Policies with more or fewer amounts than claims"),
        ]
    )
    costs = _shared_out(_netted(owner[used], sizes[used]), policy, rows.claims)
    joined = f"Joined {used.sum():,} amounts from {column} of {claims.source} on {own}."
    return replace(rows, costs=costs, notes=(*rows.notes, joined, *claims.notes, *notes))
