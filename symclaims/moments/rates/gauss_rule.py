"""The Gauss rule of a law that is known only by its transform.

It is a rule in x = exp(-cΛ), whose moments M(k, t + jc) exist however heavy the tail of Λ is.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ...numeric.derivatives import Array
from ...numeric.precision import mp
from ..evaluators.base import Evaluator, RateFunction, Values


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
    exact_moment: Callable[..., Any], values: tuple[np.float64, ...], k: int, c: float, size: int, t: float = 0.0
) -> tuple[Array, Array]:
    """Rates and probabilities for the posterior after k claims in time t."""
    with mp.workdps(40 + 3 * size):
        moments = [exact_moment(k, t + j * mp.mpf(c), values) for j in range(2 * size)]
        a, b = _recurrence([moment / moments[0] for moment in moments])
    x, vectors = eigh_tridiagonal(a, np.sqrt(b[1:]))
    return -np.log(x.clip(1e-300, 1)) / c, vectors[0] ** 2


def gauss_expectation(evaluator: Evaluator, f: RateFunction, k: int, unit: float, values: Values) -> Array | None:
    """E[Λ^k f(Λ)] by ever larger rules; None if no two in a row agree."""
    logs = evaluator(np.array([k, k + 1.0]), np.full(2, 0.1 / unit), values, 0).value
    c = float(2.0 ** np.floor(np.log2(min(0.7 / unit, 2 * np.exp(logs[0] - logs[1])))))  # round, for the cache's sake
    mass = float(evaluator.exact(k, mp.mpf(0), values))
    previous = np.nan
    for size in (20, 40, 80, 160, 320):
        rates, weights = gauss_rule(evaluator.exact, tuple(values), k, c, size)
        found = f(rates) @ weights * mass
        if (abs(found - previous) <= np.minimum(1e-8 * found.max(), 1e-6 * found + 1e-28)).all():
            return found
        previous = found
    return None
