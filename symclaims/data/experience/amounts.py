"""Claim amounts, ready to be fitted."""

from dataclasses import dataclass

import numpy as np

from ...numeric.derivatives import Array
from .cells import distinct_rows


@dataclass(frozen=True, eq=False)
class Amounts:
    """`weights` policies each had `counts` claims that came to `totals`. A single claim has the count 1.

    Single claims may have a `cover`, with two columns: the deductible, above which alone a claim could be seen, and
    the limit. A claim whose total is its limit is known only to have reached it. `left_aside` counts the claims that
    had no positive size of their own.
    """

    counts: Array
    totals: Array
    weights: Array
    cover: Array | None = None
    left_aside: float = 0.0

    @classmethod
    def reduced(cls, counts: Array, totals: Array, weights: Array, cover: Array | None = None) -> "Amounts":
        """Equal rows are merged, and totals are capped at their limits."""
        if cover is None:
            groups, first = distinct_rows([counts, totals])
            return cls(counts[first], totals[first], np.bincount(groups, weights))
        totals = np.minimum(totals, cover[:, 1])
        _, first, groups = np.unique(np.column_stack([totals, cover]), axis=0, return_index=True, return_inverse=True)
        return cls(counts[first], totals[first], np.bincount(groups.ravel(), weights), cover[first])

    @property
    def deductibles(self) -> Array:
        return np.zeros(len(self.totals)) if self.cover is None else self.cover[:, 0]

    @property
    def limits(self) -> Array:
        return np.full(len(self.totals), np.inf) if self.cover is None else self.cover[:, 1]

    @property
    def is_censored(self) -> Array:
        return self.totals >= self.limits

    @property
    def claims(self) -> float:
        return float(self.weights @ self.counts)

    @property
    def mean(self) -> float:
        """Of the claims that were seen, each capped at its limit."""
        return float(self.weights @ self.totals) / self.claims

    def covers(self) -> tuple[Array, Array, Array]:
        """The distinct pairs of a deductible and a limit, and the number of claims under each."""
        if self.cover is None:
            return np.zeros(1), np.full(1, np.inf), np.array([self.claims])
        pairs, index = np.unique(self.cover, axis=0, return_inverse=True)
        return pairs[:, 0], pairs[:, 1], np.bincount(index.ravel(), self.weights)

    def single(self) -> "Amounts":
        """Without the totals of several claims."""
        if (kept := self.counts == 1).all():
            return self
        others = float(self.weights[~kept] @ self.counts[~kept])
        return Amounts(self.counts[kept], self.totals[kept], self.weights[kept], None, self.left_aside + others)

    def __str__(self) -> str:
        parts = [f"{self.claims:,.10g} claims with a mean of {self.mean:,.6g}"]
        if self.deductibles.any():
            parts.append(f"seen above {_named(self.deductibles, 'deductible')}")
        if (self.limits < np.inf).any():
            parts.append(f"{self.weights @ self.is_censored:,.10g} of them capped at {_named(self.limits, 'limit')}")
        return ", ".join(parts) + (f" ({self.left_aside:,.10g} more left aside)" if self.left_aside else "")


def _named(values: Array, noun: str) -> str:
    return f"the {noun} {values[0]:,.10g}" if (values == values[0]).all() else f"their {noun}s"
