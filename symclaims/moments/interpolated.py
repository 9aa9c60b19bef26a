"""Tilted moments for a whole portfolio's histories at once, by interpolation in the time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..distributions.claim_sizes import typical_size
from ..numeric.chebyshev import by_history
from ..numeric.derivatives import Array
from .tilted import Moments


@dataclass(frozen=True)
class BulkMoments(Moments):
    """`scale` is a time below which the law has hardly begun to learn."""

    scale: float = 1.0

    @classmethod
    def of(cls, moments: Moments) -> "BulkMoments":
        return cls(moments.node, moments.values, moments.vanishing, moments.seen, 0.05 * typical_size(moments))

    def _each(self, method: Callable[[Moments, float, Array], Array], k: Any, s: Any, tolerance: float) -> Array:
        plain = Moments(self.node, self.values, self.vanishing, self.seen)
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
