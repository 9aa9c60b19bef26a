"""E[Λ^k f(Λ)] for functions that have no formula, under any law.

A density is integrated adaptively, to a relative accuracy for each function. A law known only by its transform gets
the Gauss rule in x = exp(-cΛ), whose moments are M(k, jc).
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ..errors import AccuracyError
from ..moments.evaluators import Convolution, FirstOf, Node, Point, Sequential, Values, Weighted
from ..moments.quadrature import Quadrature
from ..moments.tilted import Moments
from ..numeric import integrate
from ..numeric.derivatives import Array, log_total
from ..numeric.precision import mp

Function = Callable[[Array], Array]  # from claim rates to nonnegative values, a row for each function


def expectation(moments: Moments, f: Function, k: int = 0, unit: float = 1.0) -> Array:
    """`k` is 0 or 1, and the moment of that order must be finite. `f` has its features at rates of about `unit`."""
    with np.errstate(all="ignore"):
        for values in (moments.values, moments.inside):
            if (found := _expect(moments.node, tuple(values), f, k, unit)) is not None and np.isfinite(found).all():
                return found
    raise AccuracyError(
        "An average over this law did not settle. Declare the law by its density, or use a lighter tail."
    )


def _expect(node: Node, values: Values, f: Function, k: int, unit: float) -> Array | None:
    if isinstance(node, Point):
        location = node.location(values)
        return f(np.array([location]))[:, 0] * location**k
    if isinstance(node, Quadrature):
        return _by_quadrature(node, values, f, k)
    if isinstance(node, FirstOf):
        options = (option.node for option in node.options if not option.values_only and option.applies(values))
        return next((found for part in options if (found := _expect(part, values, f, k, unit)) is not None), None)
    if isinstance(node, Weighted):
        coefficients, masses = node.weights(values, 0)
        weights = coefficients.value * np.exp(masses.value)
        pairs = [(weight, part) for weight, part in zip(weights, node.parts, strict=True) if weight]
        if not (weights >= 0).all():
            return None
        parts = [_expect(part, values, f, k, unit) for _, part in pairs]
        return (
            None if any(part is None for part in parts) else np.array([weight for weight, _ in pairs]) @ np.array(parts)
        )
    if isinstance(node, Convolution):
        return _of_sum(node, values, f, k, unit)
    return _by_gauss(node, values, f, k, unit) if isinstance(node, Sequential) else None


def _of_sum(node: Convolution, values: Values, f: Function, k: int, unit: float) -> Array | None:
    outer, inner = (node.first, node.second) if isinstance(node.first, Point) else (node.second, node.first)

    def averaged(rates: Array, power: int) -> Array:
        found = [_expect(inner, values, lambda others: f(rate + others), power, unit) for rate in rates]  # noqa: B023
        if any(column is None for column in found):
            raise LookupError
        return np.array(found).T

    try:
        found = [_expect(outer, values, lambda rates: averaged(rates, j), k - j, unit) for j in range(k + 1)]  # noqa: B023
    except LookupError:
        return None
    return None if any(part is None for part in found) else np.sum(np.array(found), axis=0)


def _by_quadrature(node: Quadrature, values: Values, f: Function, k: int) -> Array | None:
    prior = node.prior(values)
    if not prior.found or prior.noise > 1e-11:
        if (found := node.integrals(np.empty(0), np.empty(0), values)) is None:
            return None
        prior = found.prior

    def log_f(offsets: Array) -> Array:
        log_density, log_rate = prior(offsets)
        logs = np.log(f(np.exp(np.fmax(log_rate, -700.0).clip(max=700.0)))) + (
            log_density + k * log_rate if k else log_density
        )
        return np.fmax(np.vstack([logs, log_density]), -np.inf)

    rungs = np.append(prior.width * np.array([0.5, 1, 2, 4, 8]), 16 * prior.width * 3.0 ** np.arange(40))
    edges = np.concatenate([-rungs[::-1], [0.0], rungs])
    heights = log_f(edges)
    matters = np.flatnonzero(
        (heights + np.log(abs(edges) / prior.width + 1) > heights.max(1, keepdims=True) - 32).any(0)
    )
    if not len(matters) or matters[0] == 0 or matters[-1] == len(edges) - 1:
        return None
    rule = integrate.integrate(
        log_f,
        edges[matters[0] - 1 : matters[-1] + 2],
        lambda totals: 1e-13 * abs(totals).clip(max=1e3) + 4 * prior.noise,
        tolerance=1e-7,
    )
    totals = log_total(rule.log_integrals)
    return np.exp(totals[:-1] - totals[-1]) if rule.converged else None


def _recurrence(moments: list[Any]) -> tuple[list[float], list[float]]:
    """The orthogonal polynomials' recurrence by Chebyshev's algorithm, for as long as the digits last."""
    before, row = [0] * len(moments), moments
    a, b = [row[1] / row[0]], [row[0]]
    for j in range(1, len(moments) // 2):
        following = [
            row[i + 2] - a[-1] * row[i + 1] - (b[-1] * before[i + 2] if j > 1 else 0) for i in range(len(row) - 2)
        ]
        if not following[0] > moments[0] * mp.mpf(10) ** (18 + j - mp.dps):
            break
        a.append(following[1] / following[0] - row[1] / row[0])
        b.append(following[0] / row[0])
        before, row = row, following
    return [float(x) for x in a], [float(x) for x in b]


@lru_cache(maxsize=64)
def gauss_rule(
    node: Node, values: tuple[np.float64, ...], k: int, c: float, size: int, t: float = 0.0
) -> tuple[Array, Array]:
    """Rates and probabilities for the posterior after k claims in time t."""
    with mp.workdps(40 + 3 * size):
        moments = [node.exact(k, t + j * mp.mpf(c), values) for j in range(2 * size)]
        a, b = _recurrence([moment / moments[0] for moment in moments])
    x, vectors = eigh_tridiagonal(a, np.sqrt(b[1:]))
    return -np.log(x.clip(1e-300, 1)) / c, vectors[0] ** 2


def _by_gauss(node: Node, values: Values, f: Function, k: int, unit: float) -> Array | None:
    logs = node(np.array([k, k + 1.0]), np.full(2, 0.1 / unit), values, 0).value
    c, previous = float(2.0 ** np.floor(np.log2(min(0.7 / unit, 2 * np.exp(logs[0] - logs[1]))))), None
    mass = float(node.exact(k, mp.mpf(0), values))
    for size in (20, 40, 80, 160, 320):
        rates, weights = gauss_rule(node, tuple(values), k, c, size)
        found = f(rates) @ weights * mass
        if (
            previous is not None
            and (abs(found - previous) <= np.minimum(1e-8 * found.max(), 1e-6 * found + 1e-28)).all()
        ):
            return found
        previous = found
    return None
