"""The user's own a priori frequencies, as a column of the portfolio."""

from typing import Any

import numpy as np

from ...doubts import doubt
from ...numeric.derivatives import Array
from ..experience.rows import Rows
from ..table.sheet import Sheet

# A tariff is taken to hold the exposure already if, over enough rows whose exposures vary, the logs of the two are
# this strongly correlated, with about the slope 1. True tariffs lean the other way: worse risks leave sooner.
_ENOUGH_ROWS, _VARIED, _CORRELATED, _STEEP = 30, 0.1, 0.4, 0.7


def frequencies(sheet: Sheet, column: Any) -> Array:
    """The tariff's claims a year for each row."""
    values = sheet.numbers(column)
    if (wrong := ~((values > 0) & (values < np.inf))).any():
        remedy = "If these are logs, give their exp." if (values < 0).mean() > 0.5 else "Correct the row."
        sheet.refuse(column, wrong, f"A tariff is a positive number of claims a year. {remedy}")
    return values


def check_tariff(rows: Rows) -> None:
    """Refuse values that are no frequencies, and doubt expected claims that were given in their place."""
    assert rows.sheet is not None
    column = rows.columns["tariff"]
    tariff, exposure = np.log(frequencies(rows.sheet, column)), np.log(rows.exposure)
    if len(tariff) < _ENOUGH_ROWS or exposure.std() < _VARIED:
        return
    covariance = np.cov(tariff, exposure)
    slope = covariance[0, 1] / covariance[1, 1]
    if slope > _STEEP and slope * exposure.std() > _CORRELATED * tariff.std():
        doubt(
            f"Column {column} grows in proportion to the exposure, so it may hold each row's expected claims. A tariff "
            "is a frequency a year, and is multiplied by the exposure: divide the column by the exposure, or predict "
            "without the offset."
        )
