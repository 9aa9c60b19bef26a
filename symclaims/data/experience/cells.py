"""A portfolio reduced to its distinct histories, which is all that a likelihood without rating factors needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numeric.derivatives import Array

_SLOT_BITS, _BLOCK = 12, 2**15  # both stay in the processor's cache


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


def renumbered(codes: Array) -> tuple[Array, Array]:
    """The codes that occur, and each entry's position among them."""
    present = np.bincount(codes) > 0
    return np.flatnonzero(present), (present.cumsum() - 1)[codes]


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
        present, groups = renumbered(groups)
        count = len(present)
    first = np.empty(count, np.int64)
    first[groups[::-1]] = np.arange(len(groups))[::-1]
    return groups, first


def mostly_distinct(columns: Sequence[Array]) -> bool:
    """Whether merging equal rows would save little, judged by the repeats in a sample.

    Where each row has r others like it, a sample of 20 sqrt(n) rows holds about 200 r equal pairs.
    """
    if (size := len(columns[0])) < 50_000:
        return False
    sample = np.random.default_rng(0).choice(size, int(20 * size**0.5), replace=False)
    return len(sample) - len(distinct_rows([column[sample] for column in columns])[1]) < 60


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
    claims, exposure, weight, is_open = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("claims", "exposure", "weight", "is_open")
    )
    return reduce_rows(claims, exposure, weight, is_open, parts[0].zero_truncated, sum(part.constant for part in parts))


def _thinned(claims: Array, exposure: Array) -> tuple[Array, Array, Array]:
    """The pairs with their repeats, most of them merged; several times faster than a full hash table or a sort.

    Each pair is hashed to a slot that a sample has filled. Those that differ from their slot's pair are kept singly.
    """
    exposure = np.ascontiguousarray(exposure, float)

    def slots(rows: slice) -> Array:
        keys = (exposure[rows] + 1024.0 * claims[rows]).view(np.uint64)
        keys *= np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing
        keys >>= np.uint64(64 - _SLOT_BITS)
        return keys.view(np.int64)

    sample = slice(None, None, max(1, len(claims) // 10_000))
    held_claims, held_exposure, repeats = np.zeros((3, 2**_SLOT_BITS))
    filled = slots(sample)
    held_claims[filled], held_exposure[filled] = claims[sample], exposure[sample]
    others = []
    for start in range(0, len(claims), _BLOCK):
        slot = slots(rows := slice(start, start + _BLOCK))
        differs = held_exposure.take(slot, mode="wrap") != exposure[rows]  # the mode spares a bounds check
        differs |= held_claims.take(slot, mode="wrap") != claims[rows]
        repeats += np.bincount(slot, minlength=len(repeats))
        np.subtract.at(repeats, slot[missed := np.flatnonzero(differs)], 1.0)
        others.append(start + missed)
    single, used = np.concatenate(others), repeats > 0
    return (
        np.append(held_claims[used], claims[single]),
        np.append(held_exposure[used], exposure[single]),
        np.append(repeats[used], np.ones(len(single))),
    )


def reduce_rows(
    claims: Array, exposure: Array, weight: Array, is_open: Array, zero_truncated: bool, constant: float = 0.0
) -> Cells:
    if len(claims) < 5000 and (claims[1:] > claims[:-1]).all() and (exposure == exposure[:1]).all():  # a count table
        kept = np.flatnonzero(weight > 0)
        return Cells(claims[kept], exposure[kept], weight[kept], is_open[kept], zero_truncated, constant)
    if len(claims) > 5000 and is_constant(weight) and is_constant(is_open) and not is_open[0]:
        claims, exposure, repeats = _thinned(claims, exposure)
        weight, is_open = weight[0] * repeats, np.zeros(len(claims), bool)
    groups, first = distinct_rows([claims, exposure, is_open])
    total = np.bincount(groups, weight)
    kept = np.flatnonzero(total > 0)
    kept = kept[np.lexsort((claims[first[kept]], exposure[first[kept]]))]
    rows = first[kept]
    return Cells(claims[rows], exposure[rows], total[kept], is_open[rows], zero_truncated, constant)
