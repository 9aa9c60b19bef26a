"""Claim amounts for a portfolio's rows: from a column, or from a second table joined on the policy."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...doubts import doubt
from ...errors import DataError
from ...numeric.derivatives import Array
from ..experience.rows import Rows
from ..table import numerals, roles, totals
from ..table.sheet import Sheet, option, plain
from .panel import ROUNDED_ID, ROUNDED_ID_RULE


def _sizes(sheet: Sheet, column: Any) -> Array:
    """The column's amounts, with 0 for an empty cell."""
    sizes = sheet.numbers(column)
    if np.isnan(sizes).any():
        codes, labels = sheet.labels(column)
        sizes = np.where(np.array([numerals.is_missing(text) for text in labels])[codes], 0.0, sizes)
    if (wrong := ~((sizes >= 0) & (sizes < np.inf))).any():
        sheet.refuse(
            column, wrong, "An amount must be a number from 0 up. Net a recovery against its claim, or remove it."
        )
    return sizes


def _amount_column(sheet: Sheet, given: Any) -> Any:
    only = sheet.frame.columns[0] if len(sheet.frame.columns) == 1 else None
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


def _counted(pairs: list[tuple[float, str]]) -> tuple[str, ...]:
    return tuple(f"{text}: {count:,.0f}." for count, text in pairs if count)


def single_claims(sheet: Sheet, given: Any, find_totals: bool | None = None) -> tuple[Array, tuple[str, ...]]:
    """The positive amounts of a table with a row for each claim, and the notes on it."""
    column = _amount_column(sheet, given)
    sheet = _claims_only(sheet, column, find_totals)
    sizes = _sizes(sheet, column)
    if not sizes.any():
        raise DataError(f"{sheet.source} has no positive amount in column {column}. Check the column.")
    notes = _counted([((sizes == 0).sum(), "Amounts that are 0 or empty, left out")])
    return sizes[sizes > 0], (f"Columns: amounts from {column}.", *sheet.notes, *notes)


def from_column(rows: Rows, given: Any) -> Rows:
    """The column holds the total of each row's claims."""
    assert rows.sheet is not None
    paid = _sizes(rows.sheet, column := rows.sheet.find(given))
    notes = _counted(
        [
            (
                rows.weight @ ((rows.claims > 0) & (paid == 0)),
                "Rows with claims but no amount, used for the frequency only",
            ),
            (
                rows.weight @ ((rows.claims == 0) & (paid > 0)),
                "Amounts on rows without a claim, left out",
            ),
        ]
    )
    both, notes = (
        (rows.claims > 0) & (paid > 0),
        (*rows.notes, f"Amounts from {column}, as each row's total.", *notes),
    )
    return replace(
        rows, amounts=(rows.claims * both, paid * both), columns=rows.columns | {"amount": column}, notes=notes
    )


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
    if (rounded := pd.Series(labels, dtype=object).str.fullmatch(ROUNDED_ID).to_numpy(bool)).any():
        doubt(sheet.located(column, rounded[codes], ROUNDED_ID_RULE))
    labels = labels.copy()
    for i in np.flatnonzero(pd.Series(labels).str.fullmatch(r"\d(\.\d+)?e\+\d\d")):
        labels[i] = f"{float(labels[i]):.0f}"
    return codes, labels


def from_table(rows: Rows, claims: Sheet, given: Any, find_totals: bool | None = None) -> Rows:
    """`claims` has a row for each claim. A policy's amounts are put on its last row."""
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
    used = (owner >= 0) & (sizes > 0)
    if not used.any():
        raise DataError(
            f"No amount in {claims.source} belongs to a policy of {rows.sheet.source}. Compare their {own} columns."
        )
    counts, paid = (np.bincount(owner[used], w, len(ids)) for w in (np.ones(used.sum()), sizes[used]))
    declared = np.bincount(policy, rows.claims)
    strangers = f"Amounts of ids that are not in the portfolio ({len(set(codes[owner < 0])):,} distinct), left out"
    notes = _counted(
        [
            ((owner < 0).sum(), strangers),
            (((owner >= 0) & (sizes == 0)).sum(), "Amounts that are 0 or empty, left out"),
            (
                ((declared > 0) & (counts == 0)).sum(),
                "Policies with claims but no amount, used for the frequency only",
            ),
            (
                ((counts > 0) & (counts != declared)).sum(),
                "Policies whose number of amounts differs from their claim count",
            ),
        ]
    )
    last = np.zeros(len(ids), int)
    last[policy] = np.arange(len(policy))
    by_row = np.zeros((2, len(policy)))
    by_row[:, last] = counts, paid
    joined = f"Joined {used.sum():,} amounts from {column} of {claims.source} on {own}."
    return replace(rows, amounts=(by_row[0], by_row[1]), notes=(*rows.notes, joined, *claims.notes, *notes))
