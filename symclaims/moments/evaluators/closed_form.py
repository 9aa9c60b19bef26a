"""Tilted moments from a generated formula."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...codegen.namespace import Formula
from ...numeric.derivatives import Array, Jet
from ...numeric.precision import mp
from ...symbolic.integrals.solution import Route
from ..rates.distribution import Atom, Distribution
from .base import Evaluator, RateFunction, Values

# A sum's rounding error is about 1e-16 of its terms' total size. Past these sizes a formula declines to answer.
_LARGEST_TERMS = 300  # beyond a small multiple of the result and of log k!, which the pmf's own rounding hides
_LARGEST_WEIGHT_TERMS = 2e3


@dataclass(eq=False)
class ClosedForm(Evaluator):
    """`formula` gives log M; then, if it can fail, the total size of its terms and whatever must be positive.

    For one term of a density, `weight` gives the log of the term's integral and the total size of that log's terms.
    """

    formula: Formula
    weight: Formula | None = None

    def __call__(self, k: Array, s: Array, values: Values, order: int) -> Jet:
        if order:
            return self.formula.jets((k, s), values, order)[0]
        value, *checks = self.formula.values(k, s, *values)
        if checks:
            sure = checks[0] < _LARGEST_TERMS + 4 * (abs(value) + k * np.log(k + 2))
            for need in checks[1:]:
                sure = sure & (need > 0)
            value = np.where(sure, value, np.nan)
        return Jet(value, np.empty((len(k), 0)), np.empty((len(k), 0, 0)))

    def exact(self, k: float, s: Any, values: Values) -> Any:
        return mp.exp(self.formula.exact((k, s), values)[0])

    def route(self, order: int) -> Route:
        return "closed form"

    def mass(self, values: Values, order: int) -> Jet:
        if self.weight is None:
            return super().mass(values, order)
        sure = self.weight.values(*values)[1] < _LARGEST_WEIGHT_TERMS
        return self.weight.jets((), values, order)[0] + (0.0 if sure else np.nan)

    def exact_mass(self, values: Values) -> Any:
        return mp.one if self.weight is None else mp.exp(self.weight.exact((), values)[0])


@dataclass(eq=False)
class ConstantRate(ClosedForm):
    """A point mass."""

    def location(self, values: Values) -> float:
        return float(self.exact(1, 0, values))

    def posterior(self, k: float, t: float, values: Values) -> Distribution:
        return Atom(self.location(values))

    def expectation(self, f: RateFunction, k: int, unit: float, values: Values) -> Array:
        location = self.location(values)
        return f(np.array([location]))[:, 0] * location**k

    @property
    def is_constant(self) -> bool:
        return True
