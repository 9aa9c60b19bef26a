"""A portfolio reduced to its distinct histories, which is all that a likelihood without rating factors needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numeric.jets import Array


@dataclass(frozen=True, eq=False)
class Cells:
    """`weight` policies had `claims` claims (or more, where `is_open`) in time `exposure`.

    `constant` is what the log-likelihood of a panel's rows adds to that of its policies' totals.
    """

    claims: Array
    exposure: Array
    weight: Array
    is_open: Array
    zero_truncated: bool = False
    constant: float = 0.0

    @cached_property
    def policies(self) -> float:
        return float(self.weight.sum())

    @cached_property
    def by_exposure(self) -> tuple[Array, Array]:
        """The distinct exposures, and the number of policies with each."""
        times, index = np.unique(self.exposure, return_inverse=True)
        return times, np.bincount(index, self.weight)


def distinct_rows(columns: Sequence[Array]) -> tuple[Array, Array]:
    """A group number for each row, and the first row of each group."""
    key = np.zeros(len(columns[0]), np.int64)
    size = 1
    for column in columns:
        codes, count = _codes(column)
        if size * count >= 2**62:
            key, size = _codes(key)
        key, size = key * count + codes, size * count
    groups, count = _codes(key)
    first = np.empty(count, np.int64)
    first[groups[::-1]] = np.arange(len(groups))[::-1]
    return groups, first


def _codes(column: Array) -> tuple[Array, int]:
    if column.dtype == bool:
        return column, 2
    if len(column) < 5000 and column.dtype != object:
        values, codes = np.unique(column, return_inverse=True)
        return codes, len(values)
    import pandas as pd  # hashing is several times faster than sorting

    codes, values = pd.factorize(column, use_na_sentinel=False)
    return codes, len(values)


def merged(parts: Sequence[Cells]) -> Cells:
    columns = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("claims", "exposure", "weight", "is_open")
    )
    return reduce_rows(*columns, zero_truncated=parts[0].zero_truncated, constant=sum(part.constant for part in parts))  # type: ignore[misc]


def reduce_rows(
    claims: Array, exposure: Array, weight: Array, is_open: Array, zero_truncated: bool, constant: float = 0.0
) -> Cells:
    groups, first = distinct_rows([claims, exposure, is_open])
    total = np.bincount(groups, weight)
    kept = np.flatnonzero(total > 0)
    kept = kept[np.lexsort((claims[first[kept]], exposure[first[kept]]))]
    rows = first[kept]
    return Cells(claims[rows], exposure[rows], total[kept], is_open[rows], zero_truncated, constant)
