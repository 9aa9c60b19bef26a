"""Tilted moments for a whole portfolio's histories at once, by interpolation in the time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numeric.chebyshev import by_history
from ..numeric.derivatives import Array
from .tilted import Moments


@dataclass(frozen=True)
class InterpolatedMoments(Moments):
    """`Moments` that are computed at a few times for each count, and interpolated between them.

    The interpolation is in asinh(time / scale): even in the time below `scale`, and in its log above. `scale` is a
    small share of the usual wait for a claim, so that the moments are nearly linear in the time below it.
    """

    scale: float = 1.0

    @classmethod
    def of(cls, moments: Moments) -> "InterpolatedMoments":
        return cls(moments.evaluator, moments.values, moments.vanishing, moments.seen, 0.05 * moments.typical_size())

    def _each(self, method: Callable[[Moments, float, Array], Array], k: Any, s: Any, tolerance: float) -> Array:
        plain = Moments(self.evaluator, self.values, self.vanishing, self.seen)
        k, s = np.broadcast_arrays(np.asarray(k, float), np.asarray(s, float))
        if k.size < 200:
            return method(plain, k, s)
        return by_history(
            lambda count, times: method(plain, count, times), k.ravel(), s.ravel(), self.scale, tolerance
        ).reshape(k.shape)

    def log(self, k: Any, s: Any) -> Array:
        return self._each(Moments.log, k, s, 1e-12)

    def rate_mean(self, k: Any, s: Any) -> Array:
        return self._each(Moments.rate_mean, k, s, 1e-11)

    def rate_variance(self, k: Any, s: Any) -> Array:
        return self._each(Moments.rate_variance, k, s, 1e-7)
