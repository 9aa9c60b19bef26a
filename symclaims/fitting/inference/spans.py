"""Whether one fit's rating factors are a special case of another's, however each formula is written."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...data.experience.cells import distinct_rows
from ...data.portfolio import Portfolio, experience_of
from ..rated import RatedFit
from ..results import Fit
from .estimability import Part, collinear_columns

if TYPE_CHECKING:
    from ...data.factors.design import Coding


def _side_by_side(portfolio: Portfolio, first: "Coding", second: "Coding") -> Part:
    """The rows with the columns of both designs."""
    left, right = (Part.of(portfolio, copy.deepcopy(coding)) for coding in (first, second))
    cell, rows = distinct_rows([left.design.cell, right.design.cell])
    matrix = np.hstack([part.design.matrix[part.design.cell[rows]] for part in (left, right)])
    design = replace(left.design, names=left.design.names + right.design.names, matrix=matrix, cell=cell, groups={})
    return Part.with_design(left.rows, design)


def columns_beyond(smaller: Fit, larger: Fit) -> list[str]:
    """The rating columns of `smaller` that those of `larger` and an intercept cannot make up, on the latter's data."""
    names = list(smaller.coefficients)[1:]
    if not (isinstance(smaller, RatedFit) and isinstance(larger, RatedFit) and names):
        return [name for name in names if name not in smaller._fixed]
    collinear = collinear_columns(
        experience_of(larger.portfolio).shards.map(_side_by_side, larger._coding, smaller._coding)
    )
    return [name for j, name in enumerate(names, len(larger.coefficients) - 1) if j not in collinear]
