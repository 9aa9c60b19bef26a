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


def constant_column(value: float, size: int) -> Array:
    """A column that takes no memory."""
    return np.broadcast_to(value, size)


def is_constant(column: Array) -> bool:
    return column.strides == (0,)


def distinct_rows(columns: Sequence[Array]) -> tuple[Array, Array]:
    """A group number for each row, and the first row of each group."""
    key = np.zeros(len(columns[0]), np.int64)
    size = 1
    for column in columns:
        codes, count = _codes(column)
        if size * count >= 2**62:
            key, size = _codes(key)
        key *= count
        key += codes
        size *= count
    groups, count = _codes(key)
    if count <= 1000:  # small whole numbers were their own codes, which may leave gaps
        present = np.bincount(groups) > 0
        groups, count = (present.cumsum() - 1)[groups], int(present.sum())
    first = np.empty(count, np.int64)
    first[groups[::-1]] = np.arange(len(groups))[::-1]
    return groups, first


def _codes(column: Array) -> tuple[Array, int]:
    if column.dtype == bool:
        return column, 2
    if len(column) < 5000 and column.dtype != object:
        values, codes = np.unique(column, return_inverse=True)
        return codes, len(values)
    if column.dtype.kind in "if" and (span := column.max() - (least := column.min())) < 1000:
        codes = (column - least).astype(np.int64, copy=False)
        if column.dtype.kind == "i" or (codes + least == column).all():
            return codes, int(span) + 1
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
    if len(claims) > 5000 and is_constant(weight) and is_constant(is_open) and not is_open[0]:
        # Most policies have no claim. Theirs are what the others leave of each exposure's count, which sorting finds.
        times, totals = np.unique(exposure, return_counts=True)
        claimed = np.flatnonzero(claims > 0)
        totals -= np.bincount(np.searchsorted(times, exposure[claimed]), minlength=len(times))
        claims, exposure = np.append(np.zeros(len(times)), claims[claimed]), np.append(times, exposure[claimed])
        weight, is_open = weight[0] * np.append(totals, np.ones(len(claimed))), np.zeros(len(claims), bool)
    groups, first = distinct_rows([claims, exposure, is_open])
    total = np.bincount(groups, weight)
    kept = np.flatnonzero(total > 0)
    kept = kept[np.lexsort((claims[first[kept]], exposure[first[kept]]))]
    rows = first[kept]
    return Cells(claims[rows], exposure[rows], total[kept], is_open[rows], zero_truncated, constant)
