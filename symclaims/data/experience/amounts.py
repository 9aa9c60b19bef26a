"""Claim amounts, ready to be fitted."""

from dataclasses import dataclass

import numpy as np

from ...numeric.derivatives import Array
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
