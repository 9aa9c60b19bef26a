"""Products with a design's matrix, which are most of the work of a fit with rating factors."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ...numeric.derivatives import Array

_BLOCK = 4096  # rows that stay in the processor's cache while they are copied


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
        self._matrix, self.shape = matrix, matrix.shape

    @cached_property
    def matrix(self) -> Array:
        return self.rows(slice(None))

    def rows(self, chosen: Array | slice) -> Array:
        """matrix[chosen]."""
        return self._matrix[chosen]

    def times(self, coefficients: Array) -> Array:
        """matrix @ coefficients."""
        return self._matrix @ coefficients

    def totals(self, weights: Array) -> Array:
        """weights @ matrix."""
        return weights @ self._matrix

    def gram(self, weights: Array) -> Array:
        """matrix' diag(weights) matrix."""
        return gram(self._matrix, weights)


class ProductsByPattern(Products):
    """The same for (matrix - centre) / scale, whose `shared` columns are equal on all rows with one `pattern`.

    Such columns, as indicators are, are kept once for each pattern, and meet only the sums over its rows. `first` has
    a row of each pattern. The whole matrix is built only for a caller that asks for it.
    """

    def __init__(self, matrix: Array, centre: Array, scale: Array, shared: Array, pattern: Array, first: Array) -> None:
        self.shape, self._pattern = matrix.shape, pattern
        self._shared, self._own = np.flatnonzero(shared), np.flatnonzero(~shared)
        self._table = (matrix[np.ix_(first, self._shared)] - centre[shared]) / scale[shared]
        self._rest = np.empty((len(matrix), len(self._own)))
        for start in range(0, len(matrix), _BLOCK):
            block = slice(start, start + _BLOCK)
            self._rest[block] = (matrix[block, self._own] - centre[self._own]) / scale[self._own]

    def rows(self, chosen: Array | slice) -> Array:
        rest = self._rest[chosen]
        found = np.empty((len(rest), self.shape[1]))
        found[:, self._own], found[:, self._shared] = rest, self._table[self._pattern[chosen]]
        return found

    def _by_pattern(self, weights: Array) -> Array:
        return np.bincount(self._pattern, weights, len(self._table))

    def times(self, coefficients: Array) -> Array:
        return self._rest @ coefficients[self._own] + (self._table @ coefficients[self._shared])[self._pattern]

    def totals(self, weights: Array) -> Array:
        found = np.empty(self.shape[1])
        found[self._own], found[self._shared] = weights @ self._rest, self._by_pattern(weights) @ self._table
        return found

    def gram(self, weights: Array) -> Array:
        own, shared, size = self._own, self._shared, len(weights)
        members = sparse.csc_array((weights, self._pattern, np.arange(size + 1)), (len(self._table), size))
        mixed = self._table.T @ (members @ self._rest)
        found = np.empty((self.shape[1],) * 2)
        found[np.ix_(own, own)] = gram(self._rest, weights)
        found[np.ix_(shared, shared)] = gram(self._table, self._by_pattern(weights))
        found[np.ix_(shared, own)], found[np.ix_(own, shared)] = mixed, mixed.T
        return found
