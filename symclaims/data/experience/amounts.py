"""Claim amounts, ready to be fitted."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import DataError
from ...numeric.derivatives import Array
from ..table.options import ReadOptions
from .cells import distinct_rows


@dataclass(frozen=True, eq=False)
class Amounts:
    """`weights` policies each had `counts` claims that came to `totals`. A single claim has the count 1."""

    counts: Array
    totals: Array
    weights: Array

    @classmethod
    def reduced(cls, counts: Array, totals: Array, weights: Array) -> "Amounts":
        groups, first = distinct_rows([counts, totals])
        return cls(counts[first], totals[first], np.bincount(groups, weights))

    def __str__(self) -> str:
        claims = self.weights @ self.counts
        return f"{claims:,.10g} claims with a mean of {self.weights @ self.totals / claims:,.6g}"


def as_amounts(given: Any) -> Amounts:
    if isinstance(given, Amounts):
        return given
    if hasattr(type(given), "_amounts"):
        return given._amounts
    if isinstance(given, str | os.PathLike) or len(getattr(given, "columns", ())) > 1:
        from ..reading.in_memory import sheet_of
        from ..reading.joining import single_claims

        given = single_claims(sheet_of(given, ReadOptions()), None)[0]
    try:
        sizes = np.array(given, float)
    except (TypeError, ValueError):
        sizes = np.empty(())
    sizes = sizes[:, 0] if sizes.ndim == 2 and sizes.shape[1] == 1 else sizes
    if sizes.ndim != 1 or not len(sizes):
        raise DataError(f"The amounts must be a list of one or more numbers, not {given!r:.60}.")
    if (wrong := np.flatnonzero(~((sizes > 0) & (sizes < np.inf)))).size:
        others = f", and {len(wrong) - 1:,} more are like it" * (len(wrong) > 1)
        raise DataError(
            f"Amount {wrong[0]} is {sizes[wrong[0]]:g}{others}. A claim's size must be positive: leave them out."
        )
    return Amounts.reduced(np.ones(len(sizes)), sizes, np.ones(len(sizes)))
