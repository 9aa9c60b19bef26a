"""Evaluators of log M(k, s), and the ways in which they combine.

A node returns +inf where M diverges, and NaN where it cannot vouch for a value; `FirstOf` then asks the next one.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.special import gammaln

from ..codegen.namespace import Formula
from ..errors import AccuracyError
from ..numeric.derivatives import Array, Jet, log_sum
from ..numeric.precision import mp

Values: TypeAlias = Sequence[np.float64]
LARGEST_SEQUENTIAL = 100_000
_CELLS = 400_000  # of a work array


class Node(ABC):
    @abstractmethod
    def __call__(self, k: Array, s: Array, values: Values, order: int) -> Jet:
        """log M(k, s) for flat arrays k and s, with derivatives in the parameters up to `order`."""

    @abstractmethod
    def exact(self, k: int, s: Any, values: Values) -> Any:
        """M(k, s) in mpmath's working precision."""

    def mass(self, values: Values, order: int) -> Jet:
        """The log of the weight that this part has in a sum of terms, before it was normalised."""
        return Jet.full((), 0.0, len(values), order)

    def exact_mass(self, values: Values) -> Any:
        """The weight whose log `mass` gives, in mpmath's working precision."""
        return mp.one

    @property
    def sequential(self) -> bool:
        """Whether the cost of one value grows with k."""
        return False


@dataclass(eq=False)
class ClosedForm(Node):
    """A generated formula. Its checks, if any, are its terms' total size and then what must be positive."""

    formula: Formula
    weight: Formula | None = None

    def __call__(self, k: Array, s: Array, values: Values, order: int) -> Jet:
        if order:
            return self.formula.jets((k, s), values, order)[0]
        value, *checks = self.formula.values(k, s, *values)
        if checks:
            sure = checks[0] < 300 + 4 * (abs(value) + k * np.log(k + 2))
            for need in checks[1:]:
                sure = sure & (need > 0)
            value = np.where(sure, value, np.nan)
        return Jet(value, np.empty((len(k), 0)), np.empty((len(k), 0, 0)))

    def exact(self, k: int, s: Any, values: Values) -> Any:
        return mp.exp(self.formula.exact((k, s), values)[0])

    def mass(self, values: Values, order: int) -> Jet:
        if self.weight is None:
            return super().mass(values, order)
        return self.weight.jets((), values, order)[0] + (0.0 if self.weight.values(*values)[1] < 2e3 else np.nan)

    def exact_mass(self, values: Values) -> Any:
        return mp.one if self.weight is None else mp.exp(self.weight.exact((), values)[0])


@dataclass(eq=False)
class Point(ClosedForm):
    """A point mass."""

    def location(self, values: Values) -> float:
        return float(self.exact(1, 0, values))


@dataclass(eq=False)
class Weighted(Node):
    """A mixture, or a density's terms: the sum of coefficient * mass * part, normalised."""

    coefficients: Formula
    parts: Sequence[Node]

    def weights(self, values: Values, order: int) -> tuple[Jet, Jet]:
        """The coefficients, and log masses that make the weights sum to 1."""
        coefficients = Jet.stack(self.coefficients.jets((), values, order, len(self.parts)))
        masses = Jet.stack([part.mass(values, order) for part in self.parts])
        return coefficients, masses - log_sum(masses, coefficients)

    def __call__(self, k: Array, s: Array, values: Values, order: int) -> Jet:
        coefficients, masses = self.weights(values, order)
        return log_sum(Jet.stack([part(k, s, values, order) for part in self.parts]) + masses, coefficients)

    def exact(self, k: int, s: Any, values: Values) -> Any:
        coefficients = self.coefficients.exact((), values)
        weights = [c * part.exact_mass(values) for c, part in zip(coefficients, self.parts, strict=True)]
        terms = (weight * part.exact(k, s, values) for weight, part in zip(weights, self.parts, strict=True) if weight)
        return mp.fsum(terms) / mp.fsum(weights)

    @property
    def sequential(self) -> bool:
        return any(part.sequential for part in self.parts)


class Sequential(Node):
    """A node that needs the orders 0 to k at one s in order to give order k."""

    @abstractmethod
    def _block(self, k: Array, index: Array, s: Array, values: Values, order: int) -> Jet:
        """log[M(k, s[index]) / k!], for whole numbers k and distinct s."""

    def __call__(self, k: Array, s: Array, values: Values, order: int) -> Jet:
        if len(k) and k.max() > LARGEST_SEQUENTIAL:
            raise AccuracyError(
                f"This law is computed count by count, up to {LARGEST_SEQUENTIAL:,} claims; {k.max():,.0f} is beyond "
                "that. Use a law with a density for so large a count."
            )
        result = Jet.full(k.shape, np.nan, len(values), order)
        distinct, index = np.unique(s, return_inverse=True)
        longest = np.zeros(len(distinct))
        np.maximum.at(longest, index, k)
        for chosen in _similar(longest, _CELLS):
            position = np.full(len(distinct), -1)
            position[chosen] = np.arange(len(chosen))
            rows = np.flatnonzero(position[index] >= 0)
            result[rows] = self._block(k[rows].astype(int), position[index[rows]], distinct[chosen], values, order)
        return result + gammaln(k + 1)

    @property
    def sequential(self) -> bool:
        return True


def _similar(lengths: Array, cells: int) -> Iterator[Array]:
    """Groups of indices, longest first, each of which pads to at most `cells` cells without much waste."""
    order = np.argsort(-lengths, kind="stable")
    descending, start = lengths[order], 0
    while start < len(order):
        longest = descending[start]
        stop = min(
            start + max(1, int(cells // (longest + 1))), np.searchsorted(-descending, 100 - longest / 2, "right")
        )
        yield order[start:stop]
        start = int(stop)


def lagged(k: Array, cells: int) -> Iterator[tuple[Array, Array, Array, Array]]:
    """The index pairs (j, k - j) of convolutions: groups of rows, j, k - j, and -inf where j is beyond k."""
    for rows in _similar(k, cells):
        j = np.arange(k[rows].max() + 1)
        rest = k[rows, None] - j
        yield rows, j, np.maximum(rest, 0), np.where(rest < 0, -np.inf, 0.0)


def convolution_cells(values: Values, order: int) -> int:
    return _CELLS // (1 + len(values) ** order)


@dataclass(eq=False)
class Convolution(Sequential):
    """An independent sum: M(k, s)/k! is the convolution of the parts' own."""

    first: Node
    second: Node

    def table(self, part: Node, top: int, s: Array, values: Values, order: int) -> Jet:
        j = np.arange(top + 1.0)
        return part(np.tile(j, len(s)), np.repeat(s, len(j)), values, order).reshape(len(s), len(j)) + -gammaln(j + 1)

    def _block(self, k: Array, index: Array, s: Array, values: Values, order: int) -> Jet:
        first, second = (self.table(part, k.max(), s, values, order) for part in (self.first, self.second))
        result = Jet.full(k.shape, np.nan, len(values), order)
        for rows, j, rest, beyond in lagged(k, convolution_cells(values, order)):
            a, b = first[index[rows], : len(j)], second[index[rows, None], rest]
            terms = a + b
            terms.value[(beyond < 0) | (a.value == -np.inf) | (b.value == -np.inf)] = -np.inf
            result[rows] = log_sum(terms)
        return result

    def exact(self, k: int, s: Any, values: Values) -> Any:
        return mp.fsum(
            mp.binomial(k, j) * self.first.exact(j, s, values) * self.second.exact(k - j, s, values)
            for j in range(k + 1)
        )

    def mass(self, values: Values, order: int) -> Jet:
        return self.first.mass(values, order) + self.second.mass(values, order)

    def exact_mass(self, values: Values) -> Any:
        return self.first.exact_mass(values) * self.second.exact_mass(values)


@dataclass(eq=False)
class Option:
    """A way to evaluate a law, usable where all of `needs` are positive (or, if not `strict`, not negative)."""

    node: Node
    needs: Formula | None = None
    strict: bool = True
    values_only: bool = False

    def applies(self, values: Values) -> bool:
        needs = () if self.needs is None else self.needs.values(*values)
        return all(need > 0 or (need == 0 and not self.strict) for need in needs)


@dataclass(eq=False)
class FirstOf(Node):
    """Each value comes from the first option that can vouch for it."""

    options: Sequence[Option]

    def __call__(self, k: Array, s: Array, values: Values, order: int) -> Jet:
        result, rows = None, np.arange(0)
        for option in self.options:
            if (order and option.values_only) or not option.applies(values):
                continue
            if result is None:
                result = option.node(k, s, values, order)
            else:
                result[rows] = option.node(k[rows], s[rows], values, order)
            if result.is_finite() or not len(rows := np.flatnonzero(result.undefined())):
                break
        return Jet.full(k.shape, np.nan, len(values), order) if result is None else result

    def exact(self, k: int, s: Any, values: Values) -> Any:
        for option in self.options[:-1]:
            usable = not option.values_only and option.applies(values)
            if usable and not np.isnan(option.node(np.array([float(k)]), np.array([float(s)]), values, 0).value[0]):
                return option.node.exact(k, s, values)
        return self.options[-1].node.exact(k, s, values)

    @property
    def sequential(self) -> bool:
        return self.options[0].node.sequential
