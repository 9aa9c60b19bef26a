"""Adaptive integration of many positive functions at once, in log space, on nodes that they share.

Each panel has a 33-point Clenshaw-Curtis rule, and its 17-point subset estimates the error. The rule includes the
panel's ends, so a narrow peak cannot hide between two panels.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .derivatives import Array, log_total

TOLERANCE = 2e-11  # for the 17-point rule; on a smooth integrand the 33-point rule is then exact to rounding
NEGLIGIBLE = 40.0  # a share below exp(-NEGLIGIBLE) is left out


def _clenshaw_curtis(intervals: int) -> Array:
    angles, j = np.pi * np.arange(intervals + 1) / intervals, np.arange(1, intervals // 2 + 1)
    series = np.where(j == intervals // 2, 1, 2) / (4 * j**2 - 1)
    weights = (1 - np.cos(2 * np.outer(angles, j)) @ series) / intervals
    weights[[0, -1]] /= 2
    return weights


_NODES = np.sin(np.pi * np.arange(33) / 64) ** 2
_WEIGHTS = _clenshaw_curtis(32)
_DIFFERENCE = _WEIGHTS.copy()
_DIFFERENCE[::2] -= _clenshaw_curtis(16)


def nodes(left: Array, right: Array) -> Array:
    return left[:, None] * _NODES[::-1] + right[:, None] * _NODES


@dataclass(frozen=True)
class Rule:
    """Panels, and for each function the log of its integral over each."""

    left: Array
    right: Array
    log_integrals: Array
    converged: bool

    @property
    def nodes(self) -> Array:
        return nodes(self.left, self.right).ravel()

    @property
    def log_weights(self) -> Array:
        return np.log((self.right - self.left)[:, None] * _WEIGHTS).ravel()


def _panel_estimates(log_f: Callable[[Array], Array], left: Array, right: Array) -> tuple[Array, Array]:
    """The logs of each panel's integral and of its possible error."""
    values = log_f(nodes(left, right).ravel()).reshape(-1, len(left), len(_NODES))
    peak = values.argmax(-1)[..., None]
    top = np.take_along_axis(values, peak, -1)
    scaled = np.exp(values - np.where(np.isfinite(top), top, 0.0))
    size = top[..., 0] + np.log(right - left)
    error = np.log(np.abs(scaled @ _DIFFERENCE))
    # A peak between two nodes may stand far above both: a parabola's, by up to a quarter of the drop beside it.
    beside = np.take_along_axis(values, np.clip(peak + np.array([-1, 1]), 0, len(_NODES) - 1), -1).min(-1)
    drop = top[..., 0] - beside
    hidden = (peak[..., 0] % (len(_NODES) - 1) > 0) & (drop > 4) & np.isfinite(drop)
    return size + np.log(scaled @ _WEIGHTS), size + np.where(hidden, drop / 4, error)


def integrate(
    log_f: Callable[[Array], Array],
    edges: Array,
    noise: Callable[[Array], Array] | None = None,
    most: int = 3000,
    tolerance: float = TOLERANCE,
) -> Rule:
    """Integrate exp(log_f) between the outer `edges`. `log_f` maps nodes to an array of functions by nodes.

    `noise` maps the functions' log-integrals to the rounding error of their values, below which nothing is refined.
    """
    left, right = edges[:-1], edges[1:]
    integrals, errors = _panel_estimates(log_f, left, right)
    while True:
        total = log_total(integrals)[:, None]
        local = tolerance + (0.0 if noise is None else noise(total[:, 0])[:, None])
        allowed = np.logaddexp(total + np.log(tolerance), integrals + np.log(np.minimum(local, 1e-3)))
        excess = np.where(errors > allowed, errors - allowed, 0.0).max(0)
        rough = (excess > 0) & (right - left > 1e-14 * np.maximum(abs(left), abs(right)))
        if not rough.any() or len(left) > most:
            break
        pieces = 4 if excess.max() > 17 else 2
        cuts = np.linspace(left[rough], right[rough], pieces + 1, axis=1)
        new_left, new_right = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        new_integrals, new_errors = _panel_estimates(log_f, new_left, new_right)
        left, right = np.concatenate([left[~rough], new_left]), np.concatenate([right[~rough], new_right])
        integrals, errors = np.hstack([integrals[:, ~rough], new_integrals]), np.hstack([errors[:, ~rough], new_errors])
    kept = np.flatnonzero((integrals > total - NEGLIGIBLE).any(0))
    kept = kept[np.argsort(left[kept])] if len(kept) else np.arange(1)
    return Rule(left[kept], right[kept], integrals[:, kept], not excess.any())
