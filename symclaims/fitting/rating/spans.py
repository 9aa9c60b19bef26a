"""Whether one fit's rating factors are a special case of another's, however each formula is written."""

import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.experience.cells import distinct_rows
from ...data.experience.experience import Experience
from ...errors import UndefinedError
from ..record import FitRecord
from .estimability import Part, collinear_columns

if TYPE_CHECKING:
    from ...data.factors.design import Coding


def _side_by_side(experience: Experience, first: "Coding", second: "Coding") -> Part:
    """The rows with the columns of both designs."""
    left, right = (Part.of(experience, copy.deepcopy(coding)) for coding in (first, second))
    cell, rows = distinct_rows([left.design.cell, right.design.cell])
    matrix = np.hstack([part.design.matrix[part.design.cell[rows]] for part in (left, right)])
    return Part.with_design(left.rows, left.design.with_columns(left.design.names + right.design.names, matrix, cell))


def _fixed_terms(fit: FitRecord) -> tuple[set[str], Any]:
    if fit.rating is None:
        return set(), None
    return set(fit.rating.coding.offsets), fit.experience.columns.get("tariff")


def columns_beyond(smaller: FitRecord, larger: FitRecord) -> list[str]:
    """The rating columns of `smaller` that those of `larger` and an intercept cannot make up, on the latter's data."""
    if _fixed_terms(smaller) != _fixed_terms(larger):
        raise UndefinedError("The fits are not nested: they differ in their tariff or offsets. Compare them by AIC.")
    names = list(smaller.coefficients)[1:]
    if not (smaller.rating and larger.rating and names):
        return [name for name in names if name not in smaller.fixed]
    collinear = collinear_columns(
        larger.experience.shards.map(_side_by_side, larger.rating.coding, smaller.rating.coding)
    )
    return [name for j, name in enumerate(names, len(larger.coefficients) - 1) if j not in collinear]
