"""What a portfolio's claims cost, as its file states it: nil claims and recoveries included."""

from dataclasses import dataclass

import numpy as np

from ...numeric.derivatives import Array
from .histories import Histories


@dataclass(frozen=True, eq=False)
class Costs:
    """Entry i says that `claims[i]` claims came to `totals[i]`, and `shares[i]` of it belongs to the row `rows[i]`.

    A column of totals gives an entry for each row, and a table of claims one for each claim. Such a table names only
    the policy, so in a panel a claim is shared between the policy's rows as its claim count is. A claim that has no
    entry has an unknown size. An entry with 0 claims is money that belongs to no claim, such as a late recovery.
    """

    rows: Array
    claims: Array
    totals: Array
    shares: Array

    @classmethod
    def of_rows(cls, claims: Array, totals: Array) -> "Costs":
        """From each row's claims and their total, which is NaN where it is unknown."""
        rows = np.flatnonzero(~np.isnan(totals) & ((claims > 0) | (totals != 0)))
        return cls(rows, claims[rows], totals[rows], np.ones(len(rows)))

    def subset(self, kept: Array | slice, size: int) -> "Costs":
        """The entries of the `kept` rows, out of `size`."""
        old = np.arange(size)[kept]
        new = np.full(size, -1)
        new[old] = np.arange(len(old))
        used = new[self.rows] >= 0
        return Costs(new[self.rows[used]], self.claims[used], self.totals[used], self.shares[used])

    def by_row(self, values: Array, size: int) -> Array:
        """The sum of the entries' values for each of `size` rows."""
        return np.bincount(self.rows, self.shares * values, size)

    def known_claims(self, row_claims: Array) -> Array:
        """How many of each row's claims have a size. More amounts than claims are taken as instalments."""
        return np.minimum(self.by_row(self.claims, len(row_claims)), row_claims)

    @property
    def is_positive(self) -> Array:
        """The entries that a law of claim sizes can describe."""
        return (self.claims > 0) & (self.totals > 0)

    def positive_by_policy(self, past: Histories) -> tuple[Array, Array]:
        """Each policy's number of claims with a positive amount, and their total."""
        counts, totals = (
            past.total(self.by_row(values * self.is_positive, len(past.row_claims)))
            for values in (self.claims, self.totals)
        )
        return np.rint(counts), totals


@dataclass(frozen=True)
class CostTotals:
    """A portfolio's `cost`, net of recoveries, for its `known` claims, of which `nil` cost nothing."""

    cost: float
    known: float
    nil: float
    unknown: float  # claims with no amount

    def __str__(self) -> str:
        nil = f", {self.nil:,.10g} of them nil," if self.nil else ""
        return f"{self.known:,.10g} claims{nil} that cost {self.cost:,.2f}"
