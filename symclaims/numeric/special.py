"""Logarithms of the special functions in the table of integrals, for orders at which the functions overflow.

Each is the trapezoid rule on its integral, centred on the integrand's mode, which is the root of a quadratic. A value
that the rule cannot vouch for is NaN, and the caller then integrates the law's density adaptively.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from .derivatives import Array
from .primitives import softplus

_U = np.linspace(-4.6, 4.6, 201)
_OFFSETS, _WEIGHTS = 1.5 * np.sinh(_U), 1.5 * np.cosh(_U) * (_U[1] - _U[0])
_CHUNK = 2000


def _log_integral(log_f: Callable[..., Array], mode: Array, curvature: Array, *arguments: Any) -> Array:
    """log ∫ exp(log_f(y, *arguments)) dy over the real line; NaN unless every other node gives the same sum."""
    columns = np.broadcast_arrays(mode, np.minimum(curvature**-0.5, 1.0), *arguments)
    result = np.empty(columns[0].size)
    flat = [np.ravel(column).astype(float) for column in columns]
    for start in range(0, result.size, _CHUNK):
        centre, width, *rest = (column[start : start + _CHUNK, None] for column in flat)
        top = log_f(centre, *rest)
        terms = np.exp(log_f(centre + width * _OFFSETS, *rest) - top) * _WEIGHTS
        total = terms.sum(1)
        sure = (abs(2 * terms[:, ::2].sum(1) - total) < 1e-9 * total) & (terms[:, 0] + terms[:, -1] < 1e-15 * total)
        result[start : start + _CHUNK] = np.where(sure, top[:, 0] + np.log(total * width[:, 0]), np.nan)
    return result.reshape(columns[0].shape)


def _positive_root(a: Any, b: Any, c: Any) -> Array:
    """The smallest positive x with a x^2 + b x = c, for c > 0."""
    root = np.sqrt(b * b + 4 * a * c)
    return np.where(b > 0, 2 * c / (b + root), (root - b) / (2 * a))


def log_bessel_k(order: Any, z: Any) -> Array:
    """log K_order(z)."""
    order, z = np.broadcast_arrays(np.abs(np.asarray(order, float)), np.asarray(z, float))
    result = np.array(np.log(special.kve(order, z)) - z)
    large = ~np.isfinite(result)
    if large.any():
        v, x = order[large], z[large]
        integral = _log_integral(lambda y, v, x: v * y - x * np.cosh(y), np.arcsinh(v / x), np.hypot(v, x), v, x)
        result[large] = np.where(x > 1e8, -x + np.log(np.pi / (2 * x)) / 2 + v * v / (2 * x), integral - np.log(2))
        result[large & (z > 1e8) & (order**2 > z)] = np.nan
    return result


def log_tricomi_integral(a: Any, b: Any, c: Any, d: Any) -> Array:
    """log ∫ x^(a-1) e^(-bx) (1 + x/c)^d dx over x > 0, which is log[c^a Γ(a) U(a, a + d + 1, bc)]."""
    x = _positive_root(b, b * c - a - d, a * c)
    curvature = b * x - d * c * x / (c + x) ** 2
    return _log_integral(
        lambda y, a, b, c, d: a * y - b * np.exp(y) + d * np.log1p(np.exp(y) / c), np.log(x), curvature, a, b, c, d
    )


def log_kummer_integral(a: Any, b: Any, d: Any) -> Array:
    """log ∫ x^(a-1) e^(-bx) (1 - x)^(d-1) dx over (0, 1), which is log[B(a, d) 1F1(a; a + d; -b)]."""
    odds = _positive_root(d, b + d - a, a)
    x = odds / (1 + odds)
    curvature = x / (1 + odds) * (a + d + b * (1 - 2 * x))
    return _log_integral(
        lambda y, a, b, d: -a * softplus(-y) - d * softplus(y) - b * special.expit(y), np.log(odds), curvature, a, b, d
    )


def log_gaussian_integral(a: Any, b: Any, c: Any) -> Array:
    """log ∫ x^(a-1) exp(-bx - cx^2) dx over x > 0: a parabolic cylinder function of order -a."""
    x = _positive_root(2 * c, b, a)
    return _log_integral(
        lambda y, a, b, c: a * y - np.exp(y) * (b + c * np.exp(y)), np.log(x), a + 2 * c * x * x, a, b, c
    )


def log_cut_integral(a: Any, b: Any, lower: Any, upper: Any) -> Array:
    """log ∫ x^(a-1) e^(-bx) dx over (lower, upper): a difference of incomplete gamma functions."""
    a, b = np.broadcast_arrays(np.asarray(a, float), np.asarray(b, float))
    lower, upper = np.float64(lower), np.float64(upper)  # a literal 0 would raise where NumPy gives infinity
    left = b * lower < a
    larger = np.where(left, special.gammainc(a, b * upper), special.gammaincc(a, b * lower))
    share = larger - np.where(left, special.gammainc(a, b * lower), special.gammaincc(a, b * upper))
    sure = (a > 0) & (b > 0) & (share > 0.05 * larger) & (share > 1e-100)
    result = np.where(sure, np.log(share) + special.gammaln(a) - a * np.log(b), np.nan)
    power_tail = (a <= 0) & (b > 0)
    if np.isinf(upper) and power_tail.any():  # scipy has no such order; in x - lower it is Tricomi's integral
        power, rate = a[power_tail] - 1, b[power_tail]
        result[power_tail] = power * np.log(lower) - rate * lower + log_tricomi_integral(1.0, rate, lower, power)
    span = np.log1p((upper - lower) / lower) if np.isfinite(upper) else np.inf
    untilted = np.where(a > 0, a * np.log(upper), a * np.log(lower)) + np.log(-np.expm1(-abs(a) * span) / abs(a))
    return np.where(b == 0, untilted, result)
