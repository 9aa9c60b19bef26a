"""What multiplies a row's claim rate without a coefficient: the user's tariff, and the formula's offsets."""

from collections.abc import Callable

import numpy as np

from ...doubts import doubt
from ...errors import DataError
from ...numeric.derivatives import Array
from ..experience.rows import Rows
from ..reading.tariff import frequencies
from ..table.sheet import option, plain
from .coding import Coding
from .expressions import Expression
from .levels import Levels

_LARGEST = 50.0  # the log of a factor on the claim rate that no tariff has


def _offset(text: str, rows: Rows, typed: Callable[[str], Array | Levels]) -> Array:
    """The offset's value on each row, on the log scale."""
    assert rows.sheet is not None
    expression = Expression(text, False)
    if "exposure" in rows.columns and set(map(rows.sheet.find, expression.columns)) == {rows.columns["exposure"]}:
        raise DataError(f"The formula needs no offset({text}): the portfolio's exposure is one. Leave it out.")
    found = expression.evaluate({name: typed(name) for name in expression.columns}, rows.weight, {})
    if isinstance(found, Levels | dict) or np.shape(found) != rows.weight.shape:
        raise DataError(f"offset({text}) does not give one number a row. Check its column.")
    if (wrong := ~(abs(found) < _LARGEST)).any():
        rule = f"offset({text}) is no log of a claim rate's factor there. Correct the row, or take np.log of it."
        rows.sheet.refuse(rows.sheet.find(expression.columns[0]), wrong, rule)
    is_bare = plain(text) == plain(expression.columns[0]) and not plain(text).startswith(("ln", "log", "offset"))
    if is_bare and found.min() > 0 and np.median(found) < 1:
        doubt(
            f"offset({text}) is added to the log of the claim rate, but its values look like frequencies. If they "
            f"are, write offset(np.log({text})), or read the portfolio with {option('tariff', 'COLUMN')}."
        )
    return found


def fixed_factors(coding: Coding, rows: Rows, typed: Callable[[str], Array | Levels]) -> Array | None:
    """The product of the tariff and the offsets for each row; None if the coding has neither."""
    assert rows.sheet is not None
    factors = [np.exp(_offset(text, rows, typed)) for text in coding.offsets]
    if coding.has_tariff:
        if "tariff" not in rows.columns:
            raise DataError(
                f"The fit was made on a tariff, and {rows.sheet.source} was read without one. Name its column with "
                f"{option('tariff', 'COLUMN')}."
            )
        factors.append(frequencies(rows.sheet, rows.columns["tariff"]))
    return np.prod(factors, axis=0) if factors else None
