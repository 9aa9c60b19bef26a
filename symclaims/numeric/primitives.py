"""The stable elementary pieces that generated code is written in."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from .derivatives import Array

_STIRLING_FROM = 15.0
_BERNOULLI = np.array([1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730])
_EVEN = 2.0 * np.arange(1, 7)


def _series(coefficients: Array, x: Array) -> Array:
    """Σ coefficients[i] / x^(2i)."""
    return np.polyval(coefficients[::-1], (1 / x) ** 2)


def _is_small(a: Any) -> bool | None:
    """Whether `a` is too small for Stirling's series; None for an array of which only a part is."""
    small = a < _STIRLING_FROM
    if not isinstance(small, np.ndarray):
        return small
    return bool(small.all()) if small.all() == small.any() else None


def _by_size(function: Callable[..., Array], a: Array, *others: Any) -> Array:
    """`function` of an array with both small and large entries."""
    small = a < _STIRLING_FROM
    below, above = np.where(small, a, 1.0), np.where(small, _STIRLING_FROM, a)
    return np.where(small, function(below, *others), function(above, *others))


def log_rising(a: Any, k: Any, scale: Any) -> Array:
    """log[Γ(a + k) / (Γ(a) scale^k)], with no loss of digits when a is far larger than k."""
    if np.asarray(k).min(initial=0) < 0:  # a moment of the claim size
        plain = np.where(a + k > 0, np.log(special.poch(a, k)) - k * np.log(scale), np.inf)
        return np.where(k < 0, plain, log_rising(a, np.maximum(k, 0), scale))
    if (is_small := _is_small(a)) is None:
        return _by_size(log_rising, a, k, scale)
    if is_small:
        return np.where(k == 0, 0.0, special.gammaln(a + k) - special.gammaln(a) - k * np.log(scale))
    correction = _BERNOULLI / (_EVEN * (_EVEN - 1))
    remainder = _series(correction, a + k) / (a + k) - _series(correction, a) / a
    return k * np.log((a + k) / scale) + ((a - 0.5) * np.log1p(k / a) - k) + remainder


def digamma_step(a: Any, k: Any) -> Array:
    """ψ(a + k) - ψ(a)."""
    if (is_small := _is_small(a)) is None:
        return _by_size(digamma_step, a, k)
    if is_small:
        return special.digamma(a + k) - special.digamma(a)
    remainder = _series(_BERNOULLI / _EVEN, a + k) / (a + k) ** 2 - _series(_BERNOULLI / _EVEN, a) / a**2
    return np.log1p(k / a) + k / a / (2 * (a + k)) - remainder


def trigamma_step(a: Any, k: Any) -> Array:
    """ψ'(a + k) - ψ'(a)."""
    if (is_small := _is_small(a)) is None:
        return _by_size(trigamma_step, a, k)
    if is_small:
        return special.zeta(2, a + k) - special.zeta(2, a)
    remainder = _series(_BERNOULLI, a + k) / (a + k) ** 3 - _series(_BERNOULLI, a) / a**3
    return -k / a / (a + k) * (1 + (1 / a + 1 / (a + k)) / 2) + remainder


def exprel(m: int, x: Any) -> Array:
    """The m-th derivative of (e^x - 1)/x."""
    x = np.asarray(x)
    far = np.expm1(x) / x
    if m == 0:
        return np.where(x == 0, 1.0, far)
    for j in range(1, m + 1):
        far = (np.exp(x) - j * far) / x
    j_all = np.arange(20)
    return np.where(abs(x) < 1, np.polyval((1 / (special.factorial(j_all) * (j_all + m + 1)))[::-1], x), far)


def log1p(x: Any) -> Array:
    return special.log1p(x) if np.iscomplexobj(x) else np.log1p(x)


def xlogy(x: Any, y: Any) -> Array:
    """x log y, and 0 where x is 0."""
    return np.where(x == 0, 0.0, x * np.log(y))


def softplus(x: Any) -> Array:
    """log(1 + e^x)."""
    return np.logaddexp(0, x)


def log1p_scaled(s: Any, x: Any) -> Array:
    """log(1 + s e^x), which is -inf where s e^x is -1 or less."""
    shifted = x + np.log(np.abs(s))
    if np.all(s >= 0):
        return softplus(shifted)
    return np.where(s >= 0, softplus(shifted), np.log1p(-np.exp(np.minimum(shifted, 0))))


def expit_scaled(s: Any, x: Any) -> Array:
    """s e^x / (1 + s e^x)."""
    return 1 / (1 + np.copysign(np.exp(-x - np.log(np.abs(s))), s))


def expit(x: Any) -> Array:
    return 1 / (1 + np.exp(-x))


def log_abs(x: Any) -> Array:
    return np.log(np.abs(x))


def log_abs_expm1(x: Any) -> Array:
    """log|e^x - 1|."""
    size = np.abs(x)
    return np.maximum(x, 0) + np.where(size < 0.7, np.log(-np.expm1(-size)), np.log1p(-np.exp(-size)))


def log_erfc(x: Any) -> Array:
    return special.log_ndtr(-np.sqrt(2) * np.asarray(x, float)) + np.log(2)


def log_bessel_i(order: Any, z: Any) -> Array:
    order, z = np.asarray(order, float), np.asarray(z, float)
    small = order * np.log(z / 2) - special.gammaln(order + 1)
    return np.where(z < 1e-9, small, np.where(z > 1e9, -np.log(2 * np.pi * z) / 2, np.log(special.ive(order, z))) + z)
