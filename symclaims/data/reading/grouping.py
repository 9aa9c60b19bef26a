"""Whether a row that stands for many policies gives each one's figures, as it must, or the totals of them all."""

import re
from typing import Any

import numpy as np

from ...doubts import doubt
from ...errors import DataError
from ...numeric.derivatives import Array
from ...text import counted
from ..experience.cells import distinct_rows
from ..table.sheet import Sheet, factorized, option, plain

_GROUP = 5  # policies; fewer may share a count or an exposure by chance
_MOST_ISOLATED = 0.5  # of the policies; real counts have isolated groups only in their thin tail
_ROW_NUMBERS = re.compile(r"(column|unnamed)\d*|index|row|id")


def _isolated_share(claims: Array, policies: Array, cell: Array, least: int) -> float:
    """The share of policies in groups with `least` or more claims each, whose cell has no row with one claim fewer.

    Among real counts it is near 0: where many policies have 41 claims, some have 40.
    """
    keys = cell * (claims.max() + 2) + claims
    isolated = (claims >= least) & (policies >= _GROUP) & ~np.isin(keys - 1, keys[policies > 0])
    return float(policies @ isolated / policies.sum())


def _cells(sheet: Sheet, columns: dict[str, Any]) -> Array:
    """A number for each combination of the columns that have no role and do not just number the rows."""
    others = [
        position
        for position, column in enumerate(sheet.frame.columns)
        if column not in columns.values() and not _ROW_NUMBERS.fullmatch(plain(column))
    ]
    codes = [factorized(sheet.frame.iloc[:, position])[0] for position in others]
    return distinct_rows(codes)[0] if codes else np.zeros(len(sheet.frame), int)


def _are_totals(sheet: Sheet, columns: dict[str, Any], claims: Array, policies: Array, by_cell: bool) -> bool:
    if claims.max() < 1 or policies.max() < _GROUP:
        return False
    if _isolated_share(claims, policies, np.zeros(len(claims)), 2) > _MOST_ISOLATED:
        return True
    is_count_table = (np.diff(claims) > 0).all() and policies[-1] < policies.max()
    if not by_cell or is_count_table or policies @ (claims > 0) <= _MOST_ISOLATED * policies.sum():
        return False
    least = 1 if claims.min() == 0 else 2  # zero-truncated data have no class below 1
    return _isolated_share(claims, policies, _cells(sheet, columns), least) > _MOST_ISOLATED


def check_claims(sheet: Sheet, columns: dict[str, Any], claims: Array, policies: Array, weight_was_named: bool) -> None:
    """Refuse claims that look like each group's total; or only doubt them, if the user named the weight."""
    if not _are_totals(sheet, columns, claims, policies, by_cell=not weight_was_named):
        return
    weight, row = columns["weight"], int(np.argmax(policies * claims))
    remedy = option("weight", "none") if "exposure" in columns else option("exposure", str(weight))
    message = (
        f"{sheet.source}, row {sheet.frame.index[row]}: as a weight, {weight} says that each of {policies[row]:,.0f} "
        f"policies had {counted(int(claims[row]), 'claim')}. That looks like the group's total. If so, use {remedy}"
        + (" in place of the weight" if weight_was_named and "exposure" not in columns else "")
        + "; such rows give claim frequencies, but not how policies differ."
    )
    if not weight_was_named:
        raise DataError(f"{message} If each policy had that many, confirm it with {option('weight', str(weight))}.")
    doubt(message)


def grows_with_policies(exposure: Array, policies: Array) -> bool:
    """Whether the exposure is more nearly proportional to the number of policies than constant, as a total is."""
    groups = (policies >= _GROUP) & (exposure > 0)
    if groups.sum() < 2 or exposure[groups].max() < _GROUP:
        return False
    logs = np.log(exposure[groups])
    return bool((logs - np.log(policies[groups])).std() < logs.std() / 2)


def doubt_total_exposure(sheet: Sheet, columns: dict[str, Any]) -> None:
    doubt(
        f"Column {columns['exposure']} of {sheet.source} is read as the exposure of each of a row's policies, but it "
        f"grows with {columns['weight']}, as their total would. If it is the total, divide it by {columns['weight']}; "
        f"if the claims are totals too, use {option('weight', 'none')}."
    )
