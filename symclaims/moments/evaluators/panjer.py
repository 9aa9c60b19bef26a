"""Panjer's recursion, for a transform exp(-θ(s)) with known derivatives of θ.

With m_n = M(n, s) / (n! L(s)) and w_j = |θ^(j+1)(s)| / j!, it is (n + 1) m_(n+1) = Σ w_j m_(n-j). So Σ m_n z^n is
exp(Q), where Q has the coefficients q_j = w_(j-1) / j, and the derivatives in the parameters are convolutions with m.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...codegen.namespace import Formula
from ...numeric.derivatives import Array, Jet, log_sum, log_total
from ...numeric.precision import mp
from .base import Values
from .count_by_count import convolution_cells, lagged, whole
from .transform import TransformEvaluator

_ZERO = -(2**29)  # the binary exponent that stands for 0


def _recursion(log_w: Array) -> Array:
    """log m_0 to log m_K for each row of weights. Each number has its own binary exponent, so none underflows."""
    rows, top = log_w.shape
    with_value = np.isfinite(log_w)
    powers = np.where(with_value, np.floor(log_w / np.log(2)), _ZERO).clip(_ZERO, -_ZERO)
    w = np.where(with_value, np.exp(log_w - powers * np.log(2)), 0.0)[:, ::-1].copy()
    w_exponent = powers.astype(np.int32)[:, ::-1].copy()
    m, m_exponent = np.ones((rows, top + 1)), np.zeros((rows, top + 1), np.int32)
    for n in range(1, top + 1):
        exponents = w_exponent[:, top - n :] + m_exponent[:, :n]
        largest = exponents.max(1, keepdims=True)
        exponents -= largest
        # The powers of two are written straight into the exponent bits, which is several times faster than ldexp.
        scales = ((np.maximum(exponents, -1000) + 1023).astype(np.int64) << 52).view(float)
        m[:, n], extra = np.frexp(np.einsum("ij,ij,ij->i", w[:, top - n :], m[:, :n], scales) / n)
        m_exponent[:, n] = np.where(m[:, n] > 0, np.maximum(largest[:, 0] + extra, _ZERO), _ZERO)
    unknown = (np.isnan(log_w) | (log_w == np.inf)).any(1, keepdims=True)
    return np.where(unknown, np.nan, np.log(m) + m_exponent * np.log(2))


@dataclass(eq=False)
class Panjer(TransformEvaluator):
    """`exponent` is θ(s), and `slopes` gives log w_n(s) for each of θ's terms."""

    exponent: Formula
    slopes: Formula
    terms: int

    def log_weights(self, top: int, s: Array, values: Values, order: int) -> Jet:
        """log w_0 to log w_(top-1), a row for each s."""
        terms = self.slopes.jets((np.arange(float(top)), s[:, None]), values, order, self.terms)
        return terms[0] if self.terms == 1 else log_sum(Jet.stack(terms))

    def _block(self, k: Array, index: Array, s: Array, values: Values, order: int) -> Jet:
        top = int(k.max())
        weights = self.log_weights(top, s, values, order)
        log_m = _recursion(weights.value)
        result = Jet.full(k.shape, 0.0, len(values), order) + log_m[index, k]
        if order and top:
            self._differentiate(result, k, index, weights, log_m, convolution_cells(values, order))
        return result - self.exponent.jets((s,), values, order)[0][index]

    @staticmethod
    def _differentiate(result: Jet, k: Array, index: Array, weights: Jet, log_m: Array, cells: int) -> None:
        """∂m = m * ∂Q and ∂²m = m * ∂²Q + ∂m * ∂Q, each divided by m."""
        log_q = weights.value - np.log(np.arange(1, weights.value.shape[1] + 1))
        absent = (log_q == -np.inf)[..., None]
        slopes = np.where(absent, 0.0, weights.gradient)

        def shares(k: Array, index: Array) -> Any:
            for rows, j, rest, beyond in lagged(np.maximum(k - 1, 0), cells):
                at = index[rows, None]
                share = np.exp(log_q[at, j] + log_m[at, rest] - log_m[at, k[rows, None]] + beyond)
                yield rows, at, j, rest, share * (k[rows, None] > 0)

        def gradients(k: Array, index: Array) -> Array:
            found = np.empty((len(k), slopes.shape[-1]))
            for rows, at, j, _, share in shares(k, index):
                found[rows] = np.einsum("rj,rjp->rp", share, slopes[at, j])
            return found

        if not result.hessian.shape[-1]:
            result.gradient[:] = gradients(k, index)
            return
        every_index, every_k = np.indices(log_m.shape).reshape(2, -1)
        table = gradients(every_k, every_index).reshape(*log_m.shape, -1)
        result.gradient[:] = table[index, k]
        curvatures = np.where(absent[..., None], 0.0, weights.hessian)
        for rows, at, j, rest, share in shares(k, index):
            change = slopes[at, j] + table[at, rest] - result.gradient[rows, None]
            hessian = np.einsum("rj,rjpq->rpq", share, curvatures[at, j] + weights.outer(slopes[at, j], change))
            result.hessian[rows] = (hessian + hessian.swapaxes(1, 2)) / 2

    def log_ratio(self, k: int, s: float, z: Array, values: Values) -> Array:
        """log[M(k, s + z) / M(k, s)] for complex z: the same recursion, in ratios to its real solution."""
        log_w = self.log_weights(k, np.array([s]), values, 0).value
        log_m = _recursion(log_w)[0]
        real = np.isfinite(log_w[0])
        terms = self.slopes.jets((np.arange(float(k)), s + z[:, None]), values, 0, self.terms)
        turned = sum(np.where(real & (t.value.real > -np.inf), np.exp(t.value - log_w), 0.0) for t in terms)
        ratios = np.ones((len(z), k + 1), complex)
        for n in range(1, k + 1):
            sizes = log_w[0, :n] + log_m[n - 1 :: -1][:n]
            ratios[:, n] = (np.asarray(turned)[:, :n] * ratios[:, n - 1 :: -1][:, :n]) @ np.exp(
                sizes - log_total(sizes)
            )
        return np.log(ratios[:, k]) + self.exponent.values(s, *values)[0] - self.exponent.values(s + z, *values)[0]

    def exact(self, k: float, s: Any, values: Values) -> Any:
        k = whole(k)
        w = [mp.fsum(map(mp.exp, self.slopes.exact((j, s), values))) for j in range(k)]
        m = [mp.exp(-self.exponent.exact((s,), values)[0])]
        for n in range(1, k + 1):
            m.append(mp.fdot(w[:n], m[::-1]) / n)
        return m[k] * mp.factorial(k)
