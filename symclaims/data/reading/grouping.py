"""Whether a row that stands for many policies gives each one's figures, as it must, or the totals of them all."""

from typing import Any

import numpy as np
import pandas as pd

from ...doubts import doubt
from ...errors import DataError
from ...numeric.derivatives import Array
from ..experience.cells import distinct_rows
from ..table.sheet import Sheet, option

_GROUP = 5  # policies; fewer may share a count or an exposure by chance


def _isolated_share(claims: Array, policies: Array, cell: Array) -> float:
    """The share of policies in groups with two or more claims each, whose cell has no row with one claim fewer.

    Among real counts it is near 0: where many policies have 41 claims, some have 40.
    """
    keys = cell * (claims.max() + 2) + claims
    isolated = (claims >= 2) & (policies >= _GROUP) & ~np.isin(keys - 1, keys[policies > 0])
    return float(policies @ isolated / policies.sum())


def _cells(sheet: Sheet, columns: dict[str, Any]) -> Array:
    """A number for each combination of the columns that have no role."""
    others = [i for i, column in enumerate(sheet.frame.columns) if column not in columns.values()]
    codes = [pd.factorize(sheet.frame.iloc[:, i], use_na_sentinel=False)[0] for i in others]
    return distinct_rows(codes)[0] if codes else np.zeros(len(sheet.frame), int)


def check_claims(sheet: Sheet, columns: dict[str, Any], claims: Array, policies: Array, weight_was_named: bool) -> None:
    """Refuse claims that look like each group's total; or only doubt them, if the user named the weight."""
    if claims.max() < 2 or policies.max() < _GROUP:
        return
    looks_like_totals = _isolated_share(claims, policies, np.zeros(len(claims))) > 0.5
    lists_classes = bool((np.diff(claims) > 0).all())
    if not (looks_like_totals or weight_was_named or lists_classes) and policies @ claims > policies.sum():
        looks_like_totals = _isolated_share(claims, policies, _cells(sheet, columns)) > 0.5
    if not looks_like_totals:
        return
    weight, row = columns["weight"], int(np.argmax(policies * (claims >= 2)))
    remedy = option("weight", "none") if "exposure" in columns else option("exposure", str(weight))
    message = (
        f"{sheet.source}, row {sheet.frame.index[row]}: as a weight, {weight} says that each of {policies[row]:,.0f} "
        f"policies had {claims[row]:,.0f} claims. That looks like the group's total. If so, use {remedy}"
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
