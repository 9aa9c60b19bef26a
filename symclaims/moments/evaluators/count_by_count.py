"""What the recursions and the convolution share: they reach k claims through every smaller whole number."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln

from ...errors import AccuracyError, ParameterError
from ...numeric.derivatives import Array, Jet
from .base import Evaluator, Values

MOST_CLAIMS = 100_000  # the time grows with their square
_CELLS = 400_000  # of a work array


class NotWholeError(ParameterError):
    """A k that cannot be reached count by count."""


def _not_whole(k: float) -> NotWholeError:
    return NotWholeError(
        f"This law is computed count by count, so k must be a whole number that is not negative, not {float(k)}. "
        "For any other k, declare the law by one density."
    )


def whole(k: float) -> int:
    """k as an int, if it is one of 0, 1, 2, ..."""
    if not (k >= 0 and k % 1 == 0):
        raise _not_whole(k)
    return int(k)


class CountByCount(Evaluator):
    """An evaluator that needs the orders 0 to k at one s in order to give order k."""

    @abstractmethod
    def _block(self, k: Array, index: Array, s: Array, values: Values, order: int) -> Jet:
        """log[M(k, s[index]) / k!], for whole numbers k and distinct s."""

    def __call__(self, k: Array, s: Array, values: Values, order: int) -> Jet:
        if len(k) and k.max() > MOST_CLAIMS:
            raise AccuracyError(
                f"This law is computed count by count, up to {MOST_CLAIMS:,} claims; {k.max():,.0f} is beyond "
                "that. Use a law with a density for so large a count."
            )
        unreachable = (k < 0) | (k != np.floor(k))
        if unreachable.any():
            raise _not_whole(k[unreachable][0])
        result = Jet.full(k.shape, np.nan, len(values), order)
        distinct, index = np.unique(s, return_inverse=True)
        longest = np.zeros(len(distinct))
        np.maximum.at(longest, index, k)
        for chosen in _groups_of_like_length(longest, _CELLS):
            position = np.full(len(distinct), -1)
            position[chosen] = np.arange(len(chosen))
            rows = np.flatnonzero(position[index] >= 0)
            result[rows] = self._block(k[rows].astype(int), position[index[rows]], distinct[chosen], values, order)
        return result + gammaln(k + 1)

    @property
    def sequential(self) -> bool:
        return True


def _groups_of_like_length(lengths: Array, cells: int) -> Iterator[Array]:
    """Groups of indices, longest first, each of which pads to at most `cells` cells without much waste."""
    order = np.argsort(-lengths, kind="stable")
    descending = lengths[order]
    start = 0
    while start < len(order):
        longest = descending[start]
        stop = min(
            start + max(1, int(cells // (longest + 1))), np.searchsorted(-descending, 100 - longest / 2, "right")
        )
        yield order[start:stop]
        start = int(stop)


def lagged(k: Array, cells: int) -> Iterator[tuple[Array, Array, Array, Array]]:
    """The index pairs (j, k - j) of convolutions: groups of rows, j, k - j, and -inf where j is beyond k."""
    for rows in _groups_of_like_length(k, cells):
        j = np.arange(k[rows].max() + 1)
        rest = k[rows, None] - j
        yield rows, j, np.maximum(rest, 0), np.where(rest < 0, -np.inf, 0.0)


def convolution_cells(values: Values, order: int) -> int:
    """How many terms of a convolution fit in a work array, with their derivatives."""
    return _CELLS // (1 + len(values) ** order)
