"""From a sheet to a portfolio's rows. Every row is used, reported as an error, or left out with a note."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import DataError
from ..numeric.jets import Array
from . import numerals, roles
from .cells import constant_column, is_constant
from .rows import LARGEST_COUNT, Rows
from .sheet import Sheet, option, plain

_EXPOSURE_RULE = "An exposure must be a number from 0 up, in years. Correct or remove the row."
_WEIGHT_RULE = "A number of policies must be a whole number from 0 up. Correct or remove the row."


class NoExposure(DataError):
    """No row is left to fit. In one partition of many, that is no fault."""


def checked_rows(
    sheet: Sheet,
    claims: Any = None,
    exposure: Any = None,
    policy: Any = None,
    weight: Any = None,
    *,
    others: tuple[Any, ...] = (),
    open_last: bool = False,
    zero_truncated: bool | None = None,
    drop_zero_exposure: bool = False,
    repeats: Array | None = None,
) -> Rows:
    """`repeats` says how many of a file's rows each row of the sheet stands for."""
    if sheet.frame.empty:
        raise DataError(f"{sheet.source} has no rows of data. {sheet.listed()}")
    policy = None if policy is None else sheet.find(policy)
    named_weight, size = weight is not None, len(sheet.frame)
    claims, exposure, weight = roles.assign(
        sheet, claims, exposure, weight, [c for c in (policy, *others) if c is not None]
    )
    columns = {"claims": claims, "exposure": exposure, "weight": weight, "policy": policy}
    columns = {role: column for role, column in columns.items() if column is not None}
    chosen = ", ".join(f"{role} from {column}" for role, column in columns.items())
    sheet.notes.insert(0, f"Columns: {chosen}." + " Each row counts as one year." * (exposure is None))

    counts, is_open = sheet.claim_counts(claims)
    if counts.max() > LARGEST_COUNT:
        huge = counts > LARGEST_COUNT
        sheet.refuse(
            claims, huge, f"The limit is {LARGEST_COUNT:,} claims a row. Check that this is the count's column."
        )
    times = constant_column(1.0, size) if exposure is None else sheet.nonnegative(exposure, _EXPOSURE_RULE)
    is_table = weight is not None and policy is None and roles.lists_classes(sheet, claims)
    weights = constant_column(1.0, size) if weight is None else _weights(sheet, weight, is_table or not named_weight)
    weights, repeats = (weights, constant_column(1.0, size)) if repeats is None else (weights * repeats, repeats)
    if weight is not None and exposure is not None:
        sheet.notes.append(f"{exposure} is taken as the exposure of each of a row's policies, not as their total.")
    if open_last:
        is_open = is_open | (counts == counts.max())
    if (
        is_open[: 1 if is_constant(is_open) else size].any()
        and (inside := ~is_open & (counts >= counts[is_open].min())).any()
    ):
        sheet.refuse(claims, inside, f"It overlaps the class of {counts[is_open].min():g} or more. Merge the two.")
    if zero_truncated is None and counts.min() > 0:
        remedy = option("zero_truncated")
        if is_table:
            raise DataError(
                f"{sheet.source} has no class of 0 claims. If policies without claims could not be observed, say so "
                f"with {remedy}. Otherwise add that class, even if it is empty."
            )
        sheet.notes.append(f"Every row has a claim. If policies without one are missing from the file, use {remedy}.")
    if zero_truncated and (zeros := (counts == 0) & (weights > 0)).any():
        sheet.refuse(claims, zeros, "Zero-truncated data has no policies without claims. Remove them, or the option.")

    if exposure is not None and times.min() == 0:
        kept = _exposed(sheet, exposure, times, counts * weights, repeats, drop_zero_exposure)
        counts, times, weights, is_open = (array[kept] for array in (counts, times, weights, is_open))
        sheet = replace(sheet, frame=sheet.frame[kept])
    if not (len(weights) and weights[0] or weights.any()):
        raise NoExposure(f"{sheet.source} has no policy with any exposure. Check the columns: {chosen}.")
    rows = Rows(counts, times, weights, is_open, bool(zero_truncated), None, None, sheet, columns, tuple(sheet.notes))
    return rows if policy is None else _as_panel(rows, sheet, policy)


def _weights(sheet: Sheet, column: Any, whole: bool) -> Array:
    rule = _WEIGHT_RULE if whole else "A weight must be a number from 0 up. Correct or remove the row."
    if whole and sheet.is_typed(column) and plain(column) not in roles.POLICIES:
        whole = False
    weights = sheet.nonnegative(column, rule, "size" if whole else "real")
    total = numerals.cleaned(str(sheet.total_row.get(column, "")))
    readings = [value for mark in ".," if not np.isnan(value := numerals.number(total, mark))]
    if readings and not np.isclose(readings, weights.sum(), rtol=1e-9, atol=0.5).any():
        sheet.notes.append(f"Column {column} sums to {weights.sum():,.10g}, but its Total row says {total}. Check it.")
    return weights


def _exposed(sheet: Sheet, column: Any, times: Array, claims: Array, repeats: Array, drop: bool) -> Array:
    impossible = (times == 0) & (claims > 0)
    if impossible.any() and not drop:
        rule = "The row has claims but zero exposure, which no law allows. Correct it, or leave such rows out with "
        sheet.refuse(column, impossible, f"{rule}{option('drop_zero_exposure')}.")
    lost = f"{claims[impossible].sum():,.0f} claims" if impossible.any() else "no claims"
    count = repeats[times == 0].sum()
    sheet.notes.append(f"Left out {count:,.0f} row{'s' * int(count != 1)} with zero exposure and {lost}.")
    return times > 0


def _as_panel(rows: Rows, sheet: Sheet, column: Any) -> Rows:
    if rows.zero_truncated or rows.is_open.any():
        raise DataError("A panel needs exact counts, with no open class or truncation. Leave out the policy column.")
    policy, ids = sheet.labels(column)
    if (missing := (ids == "")[policy]).any():
        sheet.refuse(column, missing, "Every row of a panel needs its policy's id. Fill it in, or remove the row.")
    one = np.empty(len(ids))
    one[policy] = rows.weight
    if (varies := one[policy] != rows.weight).any():
        sheet.refuse(rows.columns["weight"], varies, "All of a policy's rows must have the same weight. Correct them.")
    return replace(rows, policy=policy, ids=ids)
