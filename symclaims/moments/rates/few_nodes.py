"""The law of a claim rate whose conditional law has to be worked out for each latent value by itself.

Each value is dear. So the latent law is replaced by Gauss rules of growing size, until two of them agree.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ...numeric.derivatives import Array
from ..evaluators.base import RateFunction, Values
from ..evaluators.conditionals import OfEvaluator
from .distribution import Distribution, Mixed

_SIZES = (12, 18, 27, 40, 60)
_AGREEMENT = 1e-6  # between two rules, in a probability or relative to an average; the larger rule is far nearer
_LEAST_WEIGHT = 1e-13
_PROBES = np.exp(np.linspace(-2, 1.5, 8))  # multiples of a typical rate, at which two cdfs are compared


def _gauss_rules(points: Array, weights: Array) -> Iterator[list[tuple[float, float]]]:
    """The (weight, node) pairs of each size's Gauss rule for a discrete law, by Lanczos's method."""
    centre = weights @ points
    basis, diagonal, beside = [np.sqrt(weights / weights.sum())], list[float](), list[float]()
    for size in range(1, _SIZES[-1] + 1):
        following = (points - centre) * basis[-1]
        diagonal.append(following @ basis[-1])
        if size in _SIZES:
            nodes, vectors = eigh_tridiagonal(diagonal, beside)
            yield [(w, centre + node) for w, node in zip(vectors[0] ** 2, nodes, strict=True) if w > _LEAST_WEIGHT]
        for _ in range(2):  # once leaves rounding errors that grow
            following -= np.array(basis).T @ (np.array(basis) @ following)
        beside.append(float(np.linalg.norm(following)))
        basis.append(following / beside[-1])


@dataclass(frozen=True)
class FewNodes:
    """`latent` maps a history (k, t) to values of u and their posterior probabilities."""

    latent: Callable[[float, float], tuple[Array, Array] | None]
    conditional: OfEvaluator
    values: Values

    def _rules(self, k: float, t: float) -> Iterator[list[tuple[float, float]]]:
        found = self.latent(k, t)
        return iter(()) if found is None else _gauss_rules(*found)

    def _typical_rate(self, k: float, t: float, u: float) -> float:
        logs = self.conditional(k + np.arange(2.0), np.full(2, t or 1.0), np.array([u]), self.values, 0).value
        return float(np.exp(logs[1, 0] - logs[0, 0]))

    def posterior(self, k: float, t: float) -> Distribution | None:
        """After k claims in time t; None if no two rules in a row agree."""
        probes, previous = None, np.full(1, np.nan)
        for rule in self._rules(k, t):
            if probes is None:
                probes = _PROBES * self._typical_rate(k, t, max(rule)[1])
            laws = [(weight, self.conditional.posterior(k, t, u, self.values)) for weight, u in rule]
            mixed = Mixed([(weight, law) for weight, law in laws if law is not None])
            if sum(weight for weight, _ in mixed.parts) < 1 - _AGREEMENT:
                return None
            found = mixed.cdf(probes)
            if abs(found - previous).max() < _AGREEMENT:
                return mixed
            previous = found
        return None

    def expectation(self, f: RateFunction, k: int, unit: float) -> Array | None:
        """E[Λ^k f(Λ)]; None if no two rules in a row agree."""
        previous = np.full(1, np.nan)
        for rule in self._rules(0, 0.0):
            parts = [(weight, self.conditional.expectation(f, k, unit, u, self.values)) for weight, u in rule]
            if any(part is None and weight > _AGREEMENT**2 for weight, part in parts):
                return None
            found = np.sum([weight * part for weight, part in parts if part is not None], axis=0)
            if abs(found - previous).max() < _AGREEMENT * found.max():
                return found
            previous = found
        return None
