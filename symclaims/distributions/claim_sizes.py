"""Claim sizes that are exponential with a random rate: the density is M(1, x) and the survival function M(0, x)."""

import numpy as np

from ..errors import AccuracyError
from ..moments.tilted import Moments
from ..numeric import integrate
from ..numeric.derivatives import Array, Jet, log_sum

_REACH = 300.0  # in log x
_LEAST_DECAY = 1e-9  # of the log integrand per unit of log x; less is rounding, and the moment is infinite


def log_size_moment(moments: Moments, j: int, order: int = 0) -> Jet:
    """log E[X^j] = log[j! M(-j, 0)], which is infinite where the moment is.

    A law that is computed count by count has no negative orders, and integrates j x^(j-1) M(0, x) instead.
    """
    if not moments.sequential:
        return moments(-j, 0, order)[0] + float(np.log(np.arange(1, j + 1)).sum())
    centre = np.log(moments.typical_size())

    def terms(y: Array, order: int = 0) -> Jet:
        return moments(0, np.exp(centre + y), order) + (j * (centre + y) + np.log(j))

    def log_f(y: Array) -> Array:
        return terms(y).value[None]

    with np.errstate(all="ignore"):
        edges = np.array([-45.0, -16, -6, -2, 0, 2, 4, 8, 16, 32, 64, 128, _REACH - 1, _REACH])
        span = integrate.find_range(log_f, edges, 1.0)
        before_last, last = span.heights[0, -2:]
        decay = before_last - last
        if last > -np.inf and decay < _LEAST_DECAY:
            return Jet.full((), np.inf, len(moments.values), order)
        edges = span.trimmed()
        rule = integrate.integrate(log_f, edges)
        if not rule.converged:
            raise AccuracyError(f"Moment {j} of the claim size did not settle. Declare the law by its density.")
        rest = -np.log(decay) if edges[-1] == _REACH and np.isfinite(decay) else -np.inf  # a power tail, beyond reach
        return log_sum(terms(np.append(rule.nodes, edges[-1]), order) + np.append(rule.log_weights, rest))
