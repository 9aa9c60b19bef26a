"""Claim sizes that are exponential with a random rate: the density is M(1, x) and the survival function M(0, x)."""

import numpy as np

from ..errors import AccuracyError
from ..moments.tilted import Moments
from ..numeric import integrate
from ..numeric.derivatives import Array, Jet, log_sum

_REACH = 300.0  # in log x


def typical_size(moments: Moments) -> float:
    """A size within a factor of e of the median, or of the median of the finite sizes."""
    for reach in (60.0, 25.0, 10.0, 3.0):  # one size beyond the quadrature's reach spoils its whole block
        sizes = np.exp(np.arange(-reach, reach + 1))
        if not np.isnan(logs := moments.attempt(1, sizes).value + np.log(sizes)).all():
            return float(sizes[np.nanargmax(logs)])
    raise AccuracyError("The law could not be evaluated at these parameter values. Check that they give a proper law.")


def log_size_moment(moments: Moments, j: int, order: int = 0) -> Jet:
    """log E[X^j] = log[j! M(-j, 0)], which is infinite where the moment is.

    A law that is computed count by count has no negative orders, and integrates j x^(j-1) M(0, x) instead.
    """
    if not moments.sequential:
        return moments(-j, 0, order)[0] + float(np.log(np.arange(1, j + 1)).sum())
    centre = np.log(typical_size(moments))

    def terms(y: Array, order: int = 0) -> Jet:
        return moments(0, np.exp(centre + y), order) + (j * (centre + y) + np.log(j))

    with np.errstate(all="ignore"):
        edges = np.array([-45.0, -16, -6, -2, 0, 2, 4, 8, 16, 32, 64, 128, _REACH - 1, _REACH])
        heights = terms(edges).value
        decay = heights[-2] - heights[-1]
        if heights[-1] > -np.inf and decay < 1e-9:
            return Jet.full((), np.inf, len(moments.values), order)
        last = min(np.flatnonzero(heights > heights.max() - integrate.NEGLIGIBLE)[-1] + 2, len(edges))
        rule = integrate.integrate(lambda y: terms(y).value[None], edges[:last])
        if not rule.converged:
            raise AccuracyError(f"Moment {j} of the claim size did not settle. Declare the law by its density.")
        rest = -np.log(decay) if last == len(edges) and np.isfinite(decay) else -np.inf  # a power tail, beyond reach
        return log_sum(terms(np.append(rule.nodes, edges[last - 1]), order) + np.append(rule.log_weights, rest))
