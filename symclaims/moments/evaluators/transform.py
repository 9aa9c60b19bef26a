"""What the two evaluators of a law that is known only by its Laplace transform share."""

from abc import abstractmethod

from ...numeric.derivatives import Array
from ...symbolic.integrals.solution import Route
from ..rates.distribution import Distribution
from ..rates.gauss_rule import gauss_expectation
from ..rates.inversion import from_transform
from .base import RateFunction, Values
from .count_by_count import CountByCount, whole


class TransformEvaluator(CountByCount):
    """M(k, s) is the k-th derivative of the transform, up to its sign. There is no density to integrate."""

    @abstractmethod
    def log_ratio(self, k: int, s: float, z: Array, values: Values) -> Array:
        """log[M(k, s + z) / M(k, s)] for complex z."""

    def meets_a_cut(self, values: Values) -> bool:
        """Whether a branch cut makes `log_ratio` wrong somewhere in the right half-plane."""
        return False

    def route(self, order: int) -> Route:
        return "recurrence"

    def posterior(self, k: float, t: float, values: Values) -> Distribution:
        return from_transform(self, whole(k), t, values)

    def expectation(self, f: RateFunction, k: int, unit: float, values: Values) -> Array | None:
        return gauss_expectation(self, f, k, unit, values)
