"""The gamma regression with a log link, on arrays.

Its estimating equations, Σ claims (size / fitted - 1) x = 0, need only that the fitted means are right. So they hold
for sizes of any shape, nil ones included (McCullagh and Nelder, 1989).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import DataError
from ...numeric.derivatives import Array, Jet
from ..optimise.newton import Ascent, climb
from ..rating.products import gram

_ROUNDING = 1e-13  # of the quasi-likelihood, for each claim
_NULL = 1e-11  # the share of the largest eigenvalue below which the rows do not vary along an axis
_STEPS = 200


@dataclass(frozen=True, eq=False)
class SizeRows:
    """`policies` rows each had `claims` claims of the mean size `sizes`. The matrix's first column is the intercept."""

    matrix: Array
    sizes: Array
    claims: Array
    policies: Array

    @cached_property
    def weights(self) -> Array:
        return self.policies * self.claims

    @property
    def mean(self) -> float:
        return float(np.average(self.sizes, weights=self.weights))

    def keeping(self, kept: Array) -> "SizeRows":
        return SizeRows(self.matrix[kept], self.sizes[kept], self.claims[kept], self.policies[kept])

    def with_column(self, values: Array) -> "SizeRows":
        return replace(self, matrix=np.column_stack([self.matrix, values]))


@dataclass(frozen=True, eq=False)
class Regression:
    """The solution for the rows that were `used`. It has no part along the `free` axes, which they leave open."""

    rows: SizeRows
    used: Array
    coefficients: Array
    free: Array
    unscaled_covariance: Array
    quasi_likelihood: float

    @cached_property
    def fitted(self) -> Array:
        return np.exp(self.rows.matrix @ self.coefficients)

    @property
    def dispersion(self) -> float:
        """Pearson's estimate of one claim's squared coefficient of variation; NaN without a degree of freedom."""
        rows = self.rows
        freedom = rows.policies.sum() - (len(self.coefficients) - self.free.shape[1])
        return float(rows.weights @ (rows.sizes / self.fitted - 1) ** 2 / freedom) if freedom > 0 else np.nan

    @cached_property
    def effective_claims(self) -> Array:
        """How many claims' worth of information each row's fitted size has."""
        return 1 / np.einsum("ij,ij->i", self.rows.matrix @ self.unscaled_covariance, self.rows.matrix)

    @property
    def own_shares(self) -> Array:
        """To first order, the share of each row's fitted size that comes from its own claims."""
        return self.rows.claims * self.rows.sizes / self.fitted / self.effective_claims


def is_open(matrix: Array, free: Array) -> Array:
    """The rows whose fitted size changes along the free axes."""
    return abs(matrix @ free).max(axis=1, initial=0) > np.sqrt(_NULL)


def regress(given: SizeRows) -> Regression:
    """Only claims with a cost can determine a coefficient: a level with nil claims alone would get the size 0."""
    spreads, axes = np.linalg.eigh(gram(given.matrix, given.weights * (given.sizes > 0)))
    is_free = spreads < _NULL * spreads[-1]
    used = ~is_open(given.matrix, axes[:, is_free])
    rows, span = given.keeping(used), axes[:, ~is_free]
    matrix, weights, sizes = rows.matrix @ span, rows.weights, rows.sizes / rows.mean

    def surface(point: Array) -> Jet | None:
        with np.errstate(all="ignore"):
            logs = matrix @ point
            ratios = weights * sizes * np.exp(-logs)
        if not np.isfinite(ratios).all():
            return None
        return Jet(np.asarray(-ratios.sum() - weights @ logs), (ratios - weights) @ matrix, -gram(matrix, ratios))

    start, noise = np.zeros(span.shape[1]), _ROUNDING * weights.sum()
    at_start = surface(start)
    assert at_start is not None
    found = climb(surface, Ascent(start, at_start), noise, noise, _STEPS)
    if not found.remaining < 1e4 * noise:
        raise DataError(
            "The mean size has no finite estimate, since it runs to 0 towards one end of a size factor, where the "
            "claims are nil. Leave that factor out, or group it with cut()."
        )
    coefficients = span @ found.point
    coefficients[0] += np.log(rows.mean)
    covariance = span @ np.linalg.inv(gram(matrix, weights)) @ span.T
    return Regression(rows, used, coefficients, axes[:, is_free], covariance, found.value)
