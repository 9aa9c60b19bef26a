"""The tilted moment of a law at given parameter values: what every fitter and premium builder works with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import AccuracyError
from ..numeric.derivatives import Array, Jet
from ..numeric.precision import mp
from .evaluators.base import Evaluator

_NUDGE = 1e-100  # stands for a parameter that is on its bound 0


@dataclass(frozen=True)
class Moments:
    """log M(k, s), or with `seen` = (claims, time) the same for the posterior after that history.

    `vanishing` are the positions of parameters that sit on their lower bound, 0. Log-space code has no derivative
    there, so it is taken just inside.

    k need not be whole. Only a law that is computed count by count refuses such a k, with a ParameterError.
    """

    evaluator: Evaluator
    values: tuple[np.float64, ...]
    vanishing: tuple[int, ...] = ()
    seen: tuple[float, float] = (0.0, 0.0)

    @property
    def sequential(self) -> bool:
        """Whether the law is computed count by count, so that the cost of one value grows with k."""
        return self.evaluator.sequential

    def after(self, claims: float, time: float) -> "Moments":
        """The same for the posterior after this further history."""
        return replace(self, seen=(self.seen[0] + claims, self.seen[1] + time))

    def _moved(self, steps: dict[int, float]) -> Sequence[np.float64]:
        """The values, with each vanishing one set to its entry in `steps`, or else just above 0."""
        return [np.float64(steps.get(i, _NUDGE) if i in self.vanishing else v) for i, v in enumerate(self.values)]

    @property
    def inside(self) -> Sequence[np.float64]:
        """The values, with each vanishing one just above 0."""
        return self._moved({})

    def _evaluate(self, k: Array, s: Array, order: int) -> Jet:
        if not self.vanishing:
            return self.evaluator(k, s, self.values, order)
        value = self.evaluator(k, s, self.values, 0).value
        if order == 0 and not np.isnan(value).any():
            return Jet.full(k.shape, 0.0, len(self.values), 0) + value
        jet = self.evaluator(k, s, self.inside, min(order, 1))
        result = Jet.full(k.shape, 0.0, len(self.values), order) + np.where(np.isnan(value), jet.value, value)
        result.gradient[:] = jet.gradient
        if order == 2:
            result.hessian[:] = self.evaluator(k, s, self.inside, 2).hessian
            step = 1e-6 * min([1.0, *(abs(value) for value in self.values if value)])
            for i in self.vanishing:  # just inside, this row of the Hessian is lost to cancellation
                near, far = (self.evaluator(k, s, self._moved({i: h}), 1).gradient for h in (step, 2 * step))
                result.hessian[:, i] = result.hessian[:, :, i] = (4 * near - far - 3 * jet.gradient) / (2 * step)
        return result

    def attempt(self, k: Any, s: Any, order: int = 0) -> Jet:
        """log M for arrays that broadcast, flattened: +inf where it diverges, and NaN where it cannot be computed."""
        k, s = np.asarray(k, float), np.asarray(s, float)
        if k.ndim != 1 or k.shape != s.shape:
            k, s = (np.ravel(x) for x in np.broadcast_arrays(k, s))
        if not len(k):
            return Jet.full((0,), 0.0, len(self.values), order)
        with np.errstate(all="ignore"):
            if self.seen == (0, 0):
                return self._evaluate(k, s, order)
            jet = self._evaluate(np.append(k, 0) + self.seen[0], np.append(s, 0) + self.seen[1], order)
            return jet[:-1] - jet[-1]

    def __call__(self, k: Any, s: Any, order: int = 0) -> Jet:
        """Like `attempt`, but a value that cannot be computed is an AccuracyError."""
        jet = self.attempt(k, s, order)
        unknown = np.isnan(jet.value)
        if unknown.any():
            k, s = (np.ravel(x)[unknown.argmax()] for x in np.broadcast_arrays(k, s))
            raise AccuracyError(
                f"The law could not be evaluated for {k:g} claims in time {s:g} at these parameter values. "
                "Check that they give a proper law; narrower bounds in its declaration rule out those that do not."
            )
        return jet

    def log(self, k: Any, s: Any) -> Array:
        """log M in the shape to which k and s broadcast."""
        return self(k, s).value.reshape(np.broadcast_shapes(np.shape(k), np.shape(s)))

    def exact(self, k: float, s: float) -> Any:
        """M(k, s) in mpmath's working precision."""
        with np.errstate(all="ignore"):
            claims, time = map(mp.mpf, self.seen)
            value = self.evaluator.exact(claims + k, time + s, self.inside)
            return value if self.seen == (0, 0) else value / self.evaluator.exact(claims, time, self.inside)

    def rate_mean(self, k: Any, s: Any) -> Array:
        """The mean claim rate after k claims in time s."""
        first, second = self.log(np.stack(np.broadcast_arrays(k, np.add(k, 1), s)[:2]), s)
        with np.errstate(all="ignore"):
            return np.exp(second - first)

    def rate_variance(self, k: Any, s: Any) -> Array:
        """The variance of the claim rate after k claims in time s; in mpmath where it is a small difference."""
        k, s = np.broadcast_arrays(k, s)
        zero, first, second = self.log(np.stack([k, k + 1, k + 2]), s)
        with np.errstate(all="ignore"):
            spread = np.expm1((second - first) - (first - zero))
            variance = np.array(np.where(second == np.inf, np.inf, np.exp(2 * (first - zero)) * spread))
        variance[first == -np.inf] = 0.0
        for index in map(tuple, np.argwhere(spread < 1e-7 * (1 + abs(zero)))):
            with mp.workdps(60):
                m0, m1, m2 = (self.exact(mp.mpf(float(k[index])) + j, float(s[index])) for j in range(3))
                difference = m2 / m0 - (m1 / m0) ** 2
                variance[index] = difference if abs(difference) > 1e-45 * m2 / m0 else 0.0
        return variance

    def typical_size(self) -> float:
        """The mode of log X to within 1, as a value of X, where X is exponential with this law's rate.

        X is a claim's size under a law of sizes, and the wait for the first claim under a law of counts.
        """
        for reach in (60.0, 25.0, 10.0, 3.0):  # one size beyond the quadrature's reach spoils its whole block
            sizes = np.exp(np.arange(-reach, reach + 1))
            logs = self.attempt(1, sizes).value + np.log(sizes)
            if not np.isnan(logs).all():
                return float(sizes[np.nanargmax(logs)])
        raise AccuracyError(
            "The law could not be evaluated at these parameter values. Check that they give a proper law."
        )
