"""Products with a design's matrix, which are most of the work of a fit with rating factors."""

import numpy as np
from scipy import sparse

from ...numeric.derivatives import Array


def gram(matrix: Array, weights: Array) -> Array:
    """matrix' diag(weights) matrix, in blocks that stay in the processor's cache."""
    total, step = np.zeros((matrix.shape[1],) * 2), max(1000, 100_000 // max(1, matrix.shape[1]))
    for start in range(0, len(matrix), step):
        block = matrix[start : start + step]
        total += (block.T * weights[start : start + step]) @ block
    return total


class Products:
    """The products with a matrix, column by column."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    def times(self, coefficients: Array) -> Array:
        """matrix @ coefficients."""
        return self.matrix @ coefficients

    def totals(self, weights: Array) -> Array:
        """weights @ matrix."""
        return weights @ self.matrix

    def gram(self, weights: Array) -> Array:
        """matrix' diag(weights) matrix."""
        return gram(self.matrix, weights)


class ProductsByPattern(Products):
    """The same, where the `shared` columns are equal on all rows with one `pattern`, as indicators are.

    Those columns are kept once for each pattern, and meet only the sums over its rows. `first` has a row of each.
    """

    def __init__(self, matrix: Array, shared: Array, pattern: Array, first: Array) -> None:
        super().__init__(matrix)
        self._shared, self._own = np.flatnonzero(shared), np.flatnonzero(~shared)
        self._pattern = pattern
        self._table = matrix[np.ix_(first, self._shared)]
        self._rest = np.ascontiguousarray(matrix[:, self._own])

    def _by_pattern(self, weights: Array) -> Array:
        return np.bincount(self._pattern, weights, len(self._table))

    def times(self, coefficients: Array) -> Array:
        return self._rest @ coefficients[self._own] + (self._table @ coefficients[self._shared])[self._pattern]

    def totals(self, weights: Array) -> Array:
        found = np.empty(self.matrix.shape[1])
        found[self._own], found[self._shared] = weights @ self._rest, self._by_pattern(weights) @ self._table
        return found

    def gram(self, weights: Array) -> Array:
        own, shared, size = self._own, self._shared, len(weights)
        members = sparse.csc_array((weights, self._pattern, np.arange(size + 1)), (len(self._table), size))
        mixed = self._table.T @ (members @ self._rest)
        found = np.empty((self.matrix.shape[1],) * 2)
        found[np.ix_(own, own)] = gram(self._rest, weights)
        found[np.ix_(shared, shared)] = gram(self._table, self._by_pattern(weights))
        found[np.ix_(shared, own)], found[np.ix_(own, shared)] = mixed, mixed.T
        return found
