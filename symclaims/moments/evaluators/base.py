"""What every evaluator of log M(k, s) can do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ...numeric.derivatives import Array, Jet
from ...numeric.precision import mp
from ...symbolic.integrals.solution import ROUTES, Route
from ..rates.distribution import Distribution

Values: TypeAlias = Sequence[np.float64]  # of a law's parameters
RateFunction: TypeAlias = Callable[[Array], Array]  # from claim rates to nonnegative values, a row for each function


class Evaluator(ABC):
    """Computes the tilted moment of a law, or of a part of one, at any parameter values.

    Evaluators form a tree: the leaves are formulas, integrals and recursions, and the others combine their parts.
    """

    @abstractmethod
    def __call__(self, k: Array, s: Array, values: Values, order: int) -> Jet:
        """log M(k, s) for flat arrays k and s, with derivatives in the parameters up to `order`.

        It is +inf where M diverges, and NaN where this evaluator cannot vouch for a value.
        """

    @abstractmethod
    def exact(self, k: float, s: Any, values: Values) -> Any:
        """M(k, s) in mpmath's working precision."""

    @abstractmethod
    def route(self, order: int) -> Route:
        """The route that is tried first when derivatives up to `order` are asked for."""

    def log_moment(self, k: float, s: float, values: Values) -> float:
        """log M at one point."""
        return float(self(np.array([k], float), np.array([s], float), values, 0).value[0])

    def mass(self, values: Values, order: int) -> Jet:
        """The log of the weight that this part has in a sum of terms, before it was normalised."""
        return Jet.full((), 0.0, len(values), order)

    def exact_mass(self, values: Values) -> Any:
        """The weight whose log `mass` gives, in mpmath's working precision."""
        return mp.one

    def posterior(self, k: float, t: float, values: Values) -> Distribution | None:
        """The law of the claim rate after k claims in time t; None if this evaluator cannot give it."""
        return None

    def expectation(self, f: RateFunction, k: int, unit: float, values: Values) -> Array | None:
        """E[Λ^k f(Λ)] for k = 0 or 1; None if this evaluator cannot give it. `f` varies at rates of about `unit`."""
        return None

    @property
    def sequential(self) -> bool:
        """Whether it works count by count, so that the cost of one value grows with k."""
        return False

    @property
    def is_constant(self) -> bool:
        """Whether every policy has the same claim rate."""
        return False

    @property
    def is_finite_mixture(self) -> bool:
        """Whether the claim rate is one of several constants."""
        return False


def slowest_route(parts: Iterable[Evaluator], order: int) -> Route:
    """The route of a combination, which is that of its slowest part."""
    return max((part.route(order) for part in parts), key=ROUTES.index)
