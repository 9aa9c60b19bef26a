"""A short way to the derivatives of log M for a density x^(a-1) exp(-bx - c/x), whose integral is Bessel's K.

In u = log(x / mode) the log integrand is concave, and linear in u, e^u - 1 and e^-u - 1. So the range and the step of
a trapezoid rule are known in advance, and the derivatives in a, b and c are the means and covariances of those three.
Where the rule would be long or its terms large, the adaptive quadrature does the work.
"""

import math

import numpy as np

from ...numeric.derivatives import Array, Jet

_LARGEST_TERMS = 300.0  # of a log integrand, as for a closed form
_MOST_NODES = 800
_FARTHEST = 100.0  # in u, so that e^(2u) is far from overflow
_DROP = 42.0  # of the log integrand from its peak to the rule's ends
_REACHES = np.geomspace(0.1, _FARTHEST, 60)
_RISES, _FALLS = np.expm1(_REACHES) - _REACHES, np.expm1(-_REACHES) + _REACHES


def _mode(a: float, b: float, c: float) -> float:
    """Where x^a exp(-bx - c/x) is highest."""
    root = math.sqrt(a * a + 4 * b * c)
    return (a + root) / (2 * b) if a > 0 else 2 * c / (root - a)


def _upper_end(a: float, b: float, c: float) -> float:
    """The u beyond which exp(au - b e^u - c e^-u) is negligible."""
    mode = _mode(a, b, c)
    place = int(np.searchsorted(b * mode * _RISES + c / mode * _FALLS, _DROP))
    return math.log(mode) + _REACHES[place] if place < len(_REACHES) else math.inf


def _statistics(a: Array, b: Array, c: float) -> tuple[Array, Array, Array] | None:
    """For each row, the log integral of exp(au - b(e^u - 1) - c(e^-u - 1)), and the means and covariances."""
    least, most = float(a.min()) - 2, float(a.max()) + 2  # the covariances have the factors e^(±2u)
    slowest, fastest = float(b.min()), float(b.max())
    if not (slowest > 1e-50 and c > 1e-50 and max(-least, most, fastest, c) < _LARGEST_TERMS):
        return None
    lower, upper = -_upper_end(-least, c, fastest), _upper_end(most, slowest, c)
    curvature = math.hypot(max(-least, most), 2 * math.sqrt(fastest * c))
    step = 0.65 / math.sqrt(curvature + 9)  # the rule's error is then below 1e-17
    if max(-lower, upper) > _FARTHEST or upper - lower > _MOST_NODES * step:
        return None
    u = step * np.arange(math.floor(lower / step), math.ceil(upper / step) + 1)
    features = np.array([u, -np.expm1(u), -np.expm1(-u)])
    terms = np.array([a, b, np.full(len(a), c)]).T @ features
    top = terms.max(1)
    terms -= top[:, None]
    np.exp(np.maximum(terms, -400.0, out=terms), out=terms)  # an underflow is slow
    sums = terms @ np.concatenate([np.ones((1, len(u))), features, (features[:, None] * features).reshape(9, -1)]).T
    means, squares = sums[:, 1:4] / sums[:, :1], sums[:, 4:] / sums[:, :1]
    return top + np.log(step * sums[:, 0]), means, squares.reshape(-1, 3, 3) - means[:, :, None] * means[:, None]


def bessel_log_moments(kernel: Jet, k: Array, s: Array) -> Jet | None:
    """log M with its derivatives, from those of the `kernel`'s a, b and c. None where this rule does not serve."""
    a, b, c = kernel.value.tolist()
    if not (kernel.is_finite() and 1e-50 < b < 1e50 and 1e-50 < c < 1e50 and abs(a) < _LARGEST_TERMS):
        return None
    mode = _mode(a, b, c)
    own = _statistics(np.array([a]), np.array([b * mode]), c / mode)
    rows = None if own is None else _statistics(a + k, (b + s) * mode, c / mode)
    if own is None or rows is None:
        return None
    logs, means, covariances = (row - whole for row, whole in zip(rows, own, strict=True))
    units, size = np.array([1.0, mode, 1 / mode]), kernel.hessian.shape[-1]
    slopes = units[:, None] * kernel.gradient
    curvatures = (units[:, None, None] * kernel.hessian).reshape(3, size * size)
    pairs = (slopes[:, None, :size, None] * slopes[None, :, None, :size]).reshape(9, size * size)
    hessian = means @ curvatures + covariances.reshape(-1, 9) @ pairs
    return Jet(logs + k * math.log(mode) - s * mode, means @ slopes, hessian.reshape(len(k), size, size))
