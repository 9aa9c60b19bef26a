"""A law of claim sizes at given values: its probabilities, and the terms of its likelihood."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.optimize import elementwise

from ...moments.evaluators.base import Values
from ...numeric.derivatives import Array, Jet, log_sum
from .code import ComponentCode, Piece


class SizeDensity:
    """A mixture of densities, each the sum of its pieces. Methods take flat arrays; callers silence NumPy."""

    def __init__(self, code: Sequence[ComponentCode], values: Values) -> None:
        self._code, self._values = code, values
        self._components = [component.at(values) for component in code]

    def _weights(self, order: int) -> Jet:
        return Jet.stack([component.weight.jets((), self._values, order)[0] for component in self._code])

    def _log_piece(self, piece: Piece, others: list[Piece], x: Array, order: int) -> Jet:
        """The piece's log density at any sizes. A size at which two pieces meet belongs to the upper one."""
        is_last = piece.upper < np.inf and all(other.lower != piece.upper for other in others)
        inside = (x >= piece.lower) & ((x <= piece.upper) if is_last else (x < piece.upper))
        if inside.all():
            result = piece.log_density(x, order)
        else:
            result = Jet.full(x.shape, -np.inf, len(self._values), order)
            result[inside] = piece.log_density(x[inside], order)
        if (unknown := np.isnan(result.value)).any():  # as 0 log 0 at an end, or a removable singularity
            towards = np.where(x[unknown] < piece.upper, 1.0, -1.0)
            near = np.maximum(x[unknown] * (1 + 1e-15 * towards), 1e-300)
            result.value[unknown] = np.fmax(piece.log_density(near).value, -np.inf)
        return result

    def log_terms(self, x: Array, cuts: Array, order: int) -> Jet:
        """The log density at `x`, and then the log of the mass above each of the `cuts`, which are in rising order.

        All lack the same constant, which a likelihood does not need, since it divides by the mass above a deductible.
        """
        is_mixture = len(self._components) > 1
        cuts = np.append(0.0, cuts) if is_mixture else cuts
        found = []
        for pieces in self._components:
            terms = []
            for piece in pieces:
                parts = self._log_piece(piece, pieces, x, order).parts, piece.log_above(cuts, order).parts
                terms.append(Jet(*map(np.concatenate, zip(*parts, strict=True))))
            if len(pieces) > 1:
                terms = [log_sum(Jet.stack([t + p.log_peak(order) for t, p in zip(terms, pieces, strict=True)]))]
            found.append(terms[0])
        if not is_mixture:
            return found[0]
        kept = np.arange(len(x) + len(cuts)) != len(x)
        return log_sum(Jet.stack([terms[kept] - terms[len(x)] for terms in found]), self._weights(order))

    @cached_property
    def _log_units(self) -> list[list[float]]:
        """For each piece, the log of what its density is divided by in the whole law."""
        units = []
        for pieces, weight in zip(self._components, self._weights(0).value, strict=True):
            peaks = np.array([piece.log_peak(0).value for piece in pieces]) if len(pieces) > 1 else np.zeros(1)
            peaks -= peaks.max()
            total = np.logaddexp.reduce(peaks + [piece.mass.log_total for piece in pieces])
            units.append((total - peaks - np.log(max(weight, 0.0))).tolist())
        return units

    def _pieces(self) -> Iterator[tuple[Piece, list[Piece], float]]:
        """Each piece that has any mass, with those of its component, and its log unit."""
        for pieces, units in zip(self._components, self._log_units, strict=True):
            yield from ((piece, pieces, unit) for piece, unit in zip(pieces, units, strict=True) if unit < np.inf)

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the largest size."""
        return min(piece.lower for piece, *_ in self._pieces()), max(piece.upper for piece, *_ in self._pieces())

    def logpdf(self, x: Array) -> Array:
        terms = [self._log_piece(piece, others, x, 0).value - unit for piece, others, unit in self._pieces()]
        return np.logaddexp.reduce(terms)

    def cdf(self, x: Array) -> Array:
        total = sum(piece.mass.below(piece.offsets(x), unit) for piece, _, unit in self._pieces())
        return np.where(x >= self.ends[1], 1.0, np.minimum(total, 1.0))

    def sf(self, x: Array) -> Array:
        total = sum(piece.mass.above(piece.offsets(x), unit) for piece, _, unit in self._pieces())
        return np.where(x <= self.ends[0], 1.0, np.minimum(total, 1.0))

    def limited_mean(self, x: Array) -> Array:
        """E[X; X <= x] + x P(X > x), for finite x. Both terms are positive, so nothing cancels."""
        below = sum(piece.cost.below(piece.offsets(x), unit) for piece, _, unit in self._pieces())
        return below + x * self.sf(x)

    @cached_property
    def _grid(self) -> Array:
        """Sizes between any two of which the probabilities change smoothly, and by a small factor."""
        sizes = np.concatenate([self.ends, *(piece.sizes(piece.mass.edges) for piece, *_ in self._pieces())])
        return np.unique(sizes.clip(max=np.finfo(float).max))

    def ppf(self, q: Array) -> Array:
        """For 0 < q < 1. A quantile is found from the nearer tail, and is infinite if no double holds it."""
        result = np.empty(len(q))
        for side, rising, targets in ((q <= 0.5, self.cdf, q), (q > 0.5, lambda x: -self.sf(x), q - 1)):
            if not side.any():
                continue
            cell = np.searchsorted(np.maximum.accumulate(rising(self._grid)), targets[side])
            is_beyond, cell = cell == len(self._grid), cell.clip(1, len(self._grid) - 1)
            ends = self._grid[cell - 1], self._grid[cell]
            root = elementwise.find_root(
                lambda x, target, rising=rising: rising(x) / target - 1,
                ends,
                args=(targets[side],),
                tolerances={"fatol": 4e-16},
            ).x
            result[side] = np.where(is_beyond, np.inf, np.where(np.isnan(root), ends[1], root))
        return result
