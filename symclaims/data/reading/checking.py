"""From a sheet to a portfolio's rows. Every row is used, reported as an error, or left out with a note."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import DataError
from ...numeric.derivatives import Array
from ..experience.cells import constant_column, is_constant
from ..experience.rows import LARGEST_COUNT, Rows
from ..table import roles, totals
from ..table.options import ReadOptions, is_named
from ..table.sheet import Kind, Sheet, option, plain
from . import grouping, panel
from .exposure import read_exposure
from .tariff import check_tariff

_WEIGHT_RULE = "A number of policies must be a whole number from 0 up. Correct or remove the row."


class NoExposure(DataError):
    """No row is left to fit. In one partition of many, that is no fault."""


def summed_columns(columns: dict[str, Any]) -> dict[Any, Kind]:
    """The columns that a total row would sum. Where rows have weights, their claims and exposure are per policy."""
    if "weight" in columns:
        return {columns["weight"]: "size"}
    exposure: dict[Any, Kind] = {columns["exposure"]: "real"} if "exposure" in columns else {}
    return exposure | {columns["claims"]: "count"}


def checked_rows(sheet: Sheet, options: ReadOptions, repeats: Array | None = None) -> Rows:
    """The sheet's rows, without its totals. `repeats` says how many of a file's rows each of them stands for."""
    if sheet.frame.empty:
        raise DataError(f"{sheet.source} has no rows of data. {sheet.listed()}")
    columns = roles.assign(sheet, options)
    if left_out := totals.total_rows(sheet, summed_columns(columns), options.totals, repeats):
        kept = ~np.isin(np.arange(len(sheet.frame)), left_out)
        sheet, repeats = sheet.keeping(kept), None if repeats is None else repeats[kept]
    rows = _rows(sheet, columns, options, repeats)
    if "tariff" in columns:
        check_tariff(rows)
    if "policy" in columns:
        rows = panel.as_panel(rows, options)
    elif options.policy is None and repeats is None:
        panel.doubt_repeated_ids(sheet, list(columns.values()))
    return replace(rows, notes=(columns_note(rows.columns), *sheet.notes))


def columns_note(columns: dict[str, Any]) -> str:
    chosen = ", ".join(f"{role} from {column}" for role, column in columns.items() if role != "amount")
    has_time = "exposure" in columns or "start" in columns
    return f"Columns: {chosen}." if has_time else f"Columns: {chosen}. Each row counts as one year."


def _rows(sheet: Sheet, columns: dict[str, Any], options: ReadOptions, repeats: Array | None) -> Rows:
    counts, is_open = _counts(sheet, columns["claims"], options.open_last)
    weights, is_table = constant_column(1.0, len(counts)), False
    if "weight" in columns:
        is_table = "policy" not in columns and roles.lists_classes(sheet, columns["claims"])
        weights = _weights(sheet, columns["weight"], is_table or not is_named(options.weight))
        if not options.is_partition and not is_open.any():
            grouping.check_claims(sheet, columns, counts, weights, is_named(options.weight))
    policies = weights if repeats is None else weights * repeats
    _check_truncation(sheet, columns["claims"], counts, policies, is_table, options.zero_truncated)
    exposure = read_exposure(sheet, columns, options, counts, policies)
    years = exposure.years
    if "weight" in columns and "exposure" in columns:
        sheet.note(f"{columns['exposure']} is taken as the exposure of each of a row's policies, not as their total.")
    if exposure.has_zeros:
        column = columns.get("exposure", columns.get("end"))
        kept = _exposed(sheet, column, years, counts * policies, repeats, options.drop_zero_exposure)
        counts, years, policies, is_open = (array[kept] for array in (counts, years, policies, is_open))
        sheet = sheet.keeping(kept)
    if not (len(policies) and policies[0] or policies.any()):
        raise NoExposure(f"{sheet.source} has no policy with any exposure. Check the choice. {columns_note(columns)}")
    return Rows(
        counts,
        years,
        policies,
        is_open,
        bool(options.zero_truncated),
        sheet=sheet,
        columns=columns,
        exposure_unit=exposure.unit,
        end_is_covered=exposure.end_is_covered,
    )


def _counts(sheet: Sheet, column: Any, open_last: bool) -> tuple[Array, Array]:
    """The claim counts, and which of them stand for an open class."""
    counts, is_open = sheet.claim_counts(column)
    if not sheet.extremes(column, "count")[1] <= LARGEST_COUNT and counts.max() > LARGEST_COUNT:
        rule = f"The limit is {LARGEST_COUNT:,} claims a row. Check that this is the count's column."
        sheet.refuse(column, counts > LARGEST_COUNT, rule)
    if open_last:
        is_open = is_open | (counts == counts.max())
    has_open_class = is_open[0] if is_constant(is_open) else is_open.any()
    if has_open_class and (inside := ~is_open & (counts >= counts[is_open].min())).any():
        sheet.refuse(column, inside, f"It overlaps the class of {counts[is_open].min():g} or more. Merge the two.")
    return counts, is_open


def _check_truncation(
    sheet: Sheet, column: Any, counts: Array, policies: Array, is_table: bool, zero_truncated: bool | None
) -> None:
    if zero_truncated is None and sheet.extremes(column, "count")[0] != 0 and counts.all():
        remedy = option("zero_truncated")
        if is_table:
            raise DataError(
                f"{sheet.source} has no class of 0 claims. If policies without claims could not be observed, say so "
                f"with {remedy}. Otherwise add that class, even if it is empty."
            )
        sheet.note(f"Every row has a claim. If policies without one are missing from the file, use {remedy}.")
    if zero_truncated and (zeros := (counts == 0) & (policies > 0)).any():
        sheet.refuse(column, zeros, "Zero-truncated data has no policies without claims. Remove them, or the option.")


def _weights(sheet: Sheet, column: Any, whole: bool) -> Array:
    if whole and (not sheet.is_typed(column) or plain(column) in roles.POLICIES):
        return sheet.nonnegative(column, _WEIGHT_RULE, "size")
    return sheet.nonnegative(column, "A weight must be a number from 0 up. Correct or remove the row.")


def _exposed(sheet: Sheet, column: Any, years: Array, claims: Array, repeats: Array | None, drop: bool) -> Array:
    impossible = (years == 0) & (claims > 0)
    if impossible.any() and not drop:
        rule = "The row has claims but zero exposure, which no law allows. Correct it, or leave such rows out with "
        sheet.refuse(column, impossible, f"{rule}{option('drop_zero_exposure')}.")
    lost = f"{claims[impossible].sum():,.0f} claims" if impossible.any() else "no claims"
    count = (years == 0).sum() if repeats is None else repeats[years == 0].sum()
    sheet.note(f"Left out {count:,.0f} {'row' if count == 1 else 'rows'} with zero exposure and {lost}.")
    return years > 0
