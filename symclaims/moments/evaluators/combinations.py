"""Evaluators that are made of others: mixtures, independent sums, and fallbacks from one route to the next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammaln

from ...codegen.namespace import Formula
from ...numeric.derivatives import Array, Jet, log_sum, log_total
from ...numeric.precision import mp
from ...symbolic.integrals.solution import Route
from ..rates.distribution import Distribution, Mixed, Sum
from .base import Evaluator, RateFunction, Values, slowest_route
from .count_by_count import CountByCount, NotWholeError, convolution_cells, lagged, whole


def _mixture(parts: Sequence[tuple[float, Distribution | None]]) -> Distribution | None:
    """The mixture of these (share, law) pairs; None unless all of them are known."""
    known = [(share, law) for share, law in parts if law is not None and np.isfinite(share)]
    return Mixed(known) if parts and len(known) == len(parts) else None


@dataclass(eq=False)
class WeightedSum(Evaluator):
    """A mixture, or a density's terms: the sum of coefficient * mass * part, normalised."""

    coefficients: Formula
    parts: Sequence[Evaluator]

    def weights(self, values: Values, order: int) -> tuple[Jet, Jet]:
        """The coefficients, and log masses that make the weights sum to 1."""
        coefficients = Jet.stack(self.coefficients.jets((), values, order, len(self.parts)))
        masses = Jet.stack([part.mass(values, order) for part in self.parts])
        return coefficients, masses - log_sum(masses, coefficients)

    def __call__(self, k: Array, s: Array, values: Values, order: int) -> Jet:
        coefficients, masses = self.weights(values, order)
        return log_sum(Jet.stack([part(k, s, values, order) for part in self.parts]) + masses, coefficients)

    def exact(self, k: float, s: Any, values: Values) -> Any:
        coefficients = self.coefficients.exact((), values)
        weights = [c * part.exact_mass(values) for c, part in zip(coefficients, self.parts, strict=True)]
        terms = (weight * part.exact(k, s, values) for weight, part in zip(weights, self.parts, strict=True) if weight)
        return mp.fsum(terms) / mp.fsum(weights)

    def route(self, order: int) -> Route:
        return slowest_route(self.parts, order)

    def posterior(self, k: float, t: float, values: Values) -> Distribution | None:
        coefficients, masses = self.weights(values, 0)
        logs = [part.log_moment(k, t, values) for part in self.parts]
        shares = coefficients.value * np.exp(masses.value + logs - self.log_moment(k, t, values))
        pairs = zip(shares, self.parts, strict=True)
        return _mixture([(share, part.posterior(k, t, values)) for share, part in pairs if share != 0])

    def expectation(self, f: RateFunction, k: int, unit: float, values: Values) -> Array | None:
        coefficients, masses = self.weights(values, 0)
        weights = coefficients.value * np.exp(masses.value)
        if not (weights >= 0).all():  # terms of both signs would cancel
            return None
        found = [self.parts[i].expectation(f, k, unit, values) for i in np.flatnonzero(weights).tolist()]
        return None if any(part is None for part in found) else weights[weights > 0] @ np.array(found)

    @property
    def sequential(self) -> bool:
        return any(part.sequential for part in self.parts)

    @property
    def is_finite_mixture(self) -> bool:
        return all(part.is_constant for part in self.parts)


class _NoExpectationError(Exception):
    """Ends the outer integral of a sum at once, when the inner part has no expectation to give."""


@dataclass(eq=False)
class Convolution(CountByCount):
    """An independent sum: M(k, s)/k! is the convolution of the parts' own."""

    first: Evaluator
    second: Evaluator

    @staticmethod
    def _table(part: Evaluator, top: int, s: Array, values: Values, order: int) -> Jet:
        """A part's log[M(j, s) / j!] for j from 0 to `top`, with a row for each s."""
        j = np.arange(top + 1.0)
        return part(np.tile(j, len(s)), np.repeat(s, len(j)), values, order).reshape(len(s), len(j)) + -gammaln(j + 1)

    def _block(self, k: Array, index: Array, s: Array, values: Values, order: int) -> Jet:
        first, second = (self._table(part, k.max(), s, values, order) for part in (self.first, self.second))
        result = Jet.full(k.shape, np.nan, len(values), order)
        for rows, j, rest, beyond in lagged(k, convolution_cells(values, order)):
            a, b = first[index[rows], : len(j)], second[index[rows, None], rest]
            terms = a + b
            terms.value[(beyond < 0) | (a.value == -np.inf) | (b.value == -np.inf)] = -np.inf
            result[rows] = log_sum(terms)
        return result

    def exact(self, k: float, s: Any, values: Values) -> Any:
        return mp.fsum(
            mp.binomial(k, j) * self.first.exact(j, s, values) * self.second.exact(k - j, s, values)
            for j in range(whole(k) + 1)
        )

    def mass(self, values: Values, order: int) -> Jet:
        return self.first.mass(values, order) + self.second.mass(values, order)

    def exact_mass(self, values: Values) -> Any:
        return self.first.exact_mass(values) * self.second.exact_mass(values)

    def route(self, order: int) -> Route:
        return slowest_route((self.first, self.second), order)

    def posterior(self, k: float, t: float, values: Values) -> Distribution | None:
        """A mixture over the ways in which the k claims divide between the two parts."""
        claims, parts = whole(k), (self.first, self.second)
        first, second = (self._table(part, claims, np.array([t]), values, 0).value[0] for part in parts)
        shares = np.exp(first + second[::-1] - log_total(first + second[::-1]))

        def given(j: int) -> Distribution | None:
            a, b = self.first.posterior(j, t, values), self.second.posterior(claims - j, t, values)
            if a is None or b is None:
                return None
            return Sum(b, a) if self.first.is_constant else Sum(a, b)  # a constant second part needs no integral

        return _mixture([(shares[j], given(int(j))) for j in np.flatnonzero(shares > 1e-16)])

    def expectation(self, f: RateFunction, k: int, unit: float, values: Values) -> Array | None:
        """The average over one part of the average over the other, with (X + Y)^k multiplied out."""
        outer, inner = (self.first, self.second) if self.first.is_constant else (self.second, self.first)

        def over_inner(rate: float, power: int) -> Array:
            found = inner.expectation(lambda others: f(rate + others), power, unit, values)
            if found is None:
                raise _NoExpectationError
            return found

        def averaged(power: int, rates: Array) -> Array:
            return np.array([over_inner(rate, power) for rate in rates]).T

        try:
            terms = [outer.expectation(partial(averaged, j), k - j, unit, values) for j in range(k + 1)]
        except _NoExpectationError:
            return None
        return None if any(term is None for term in terms) else np.sum(np.array(terms), axis=0)


@dataclass(eq=False)
class Alternative:
    """A way to evaluate a law, usable where all of `needs` are positive (or, if not `strict`, not negative).

    One that is `values_only` gives no derivatives, and nothing in mpmath.
    """

    evaluator: Evaluator
    needs: Formula | None = None
    strict: bool = True
    values_only: bool = False

    def applies(self, values: Values) -> bool:
        needs = () if self.needs is None else self.needs.values(*values)
        return all(need > 0 or (need == 0 and not self.strict) for need in needs)


@dataclass(eq=False)
class Fallbacks(Evaluator):
    """Each value comes from the first alternative that can vouch for it."""

    alternatives: Sequence[Alternative]

    def __call__(self, k: Array, s: Array, values: Values, order: int) -> Jet:
        result, rows = None, np.arange(0)
        for alternative in self.alternatives:
            if (order and alternative.values_only) or not alternative.applies(values):
                continue
            try:
                if result is None:
                    result = alternative.evaluator(k, s, values, order)
                else:
                    result[rows] = alternative.evaluator(k[rows], s[rows], values, order)
            except NotWholeError:
                if alternative is self.alternatives[-1]:
                    raise
                continue
            if result.is_finite():
                break
            rows = np.flatnonzero(result.undefined())
            if not len(rows):
                break
        return Jet.full(k.shape, np.nan, len(values), order) if result is None else result

    def _complete(self, values: Values) -> Iterator[Evaluator]:
        """The evaluators that apply at these values, and give more than values."""
        return (one.evaluator for one in self.alternatives if not one.values_only and one.applies(values))

    def exact(self, k: float, s: Any, values: Values) -> Any:
        last = self.alternatives[-1].evaluator
        for evaluator in self._complete(values):
            if evaluator is last or (evaluator.sequential and k % 1):
                continue
            if not np.isnan(evaluator.log_moment(k, float(s), values)):
                return evaluator.exact(k, s, values)
        return last.exact(k, s, values)

    def route(self, order: int) -> Route:
        return next(one for one in self.alternatives if not (order and one.values_only)).evaluator.route(order)

    def posterior(self, k: float, t: float, values: Values) -> Distribution | None:
        found = (evaluator.posterior(k, t, values) for evaluator in self._complete(values))
        return next((law for law in found if law is not None), None)

    def expectation(self, f: RateFunction, k: int, unit: float, values: Values) -> Array | None:
        found = (evaluator.expectation(f, k, unit, values) for evaluator in self._complete(values))
        return next((means for means in found if means is not None), None)

    @property
    def sequential(self) -> bool:
        return self.alternatives[0].evaluator.sequential
