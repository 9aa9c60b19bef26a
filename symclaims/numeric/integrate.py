"""Adaptive integration of many positive functions at once, in log space, on nodes that they share.

`find_range` finds how far the functions reach, and `integrate` refines the panels in between.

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
    """The rule's nodes, with a row for each panel."""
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
    def log_totals(self) -> Array:
        """The log of each function's integral."""
        return log_total(self.log_integrals)

    @property
    def log_weights(self) -> Array:
        return np.log((self.right - self.left)[:, None] * _WEIGHTS).ravel()


@dataclass(frozen=True)
class Range:
    """Panel edges, and what the functions showed there."""

    edges: Array
    heights: Array  # the logs of the functions, by function and edge
    matters: Array  # by edge: whether some function has more than a negligible share near it
    is_open: Array  # by end (left, right) and function: whether the function still matters there, or rises

    def trimmed(self) -> Array:
        """The edges, without the outer panels in which nothing matters."""
        inner = np.flatnonzero(self.matters)
        return self.edges[max(inner[0] - 1, 0) : inner[-1] + 2] if len(inner) else self.edges


def find_range(
    log_f: Callable[[Array], Array],
    edges: Array,
    width: float,
    limits: tuple[float, float] = (0.0, 0.0),
    negligible: float = NEGLIGIBLE,
) -> Range:
    """Double the outer `edges` until every function is negligible at both ends, or an end has reached its limit.

    The edges widen away from 0, and `width` is that of the narrowest peak. A function matters at an edge if its height
    times the distance from 0 is more than exp(-negligible) of its peak's area. By default no end moves.
    """
    doublings = 1
    while True:
        heights = log_f(edges)
        with np.errstate(invalid="ignore"):  # a function that is 0 everywhere matters nowhere
            matters = heights - heights.max(1, keepdims=True) + np.log1p(abs(edges) / width) > -negligible
        left = matters[:, 0] | (heights[:, 0] > heights[:, 1])
        right = matters[:, -1] | (heights[:, -1] > heights[:, -2])
        grow_left, grow_right = edges[0] > limits[0] and left.any(), edges[-1] < limits[1] and right.any()
        if not (grow_left or grow_right):
            return Range(edges, heights, matters.any(0), np.array([left, right]))
        factors = 2.0 ** np.arange(1, doublings + 1)
        if grow_left:
            edges = np.union1d(edges, np.maximum(edges[0] * factors, limits[0]))
        if grow_right:
            edges = np.union1d(edges, np.minimum(edges[-1] * factors, limits[1]))
        doublings *= 2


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
    Refinement stops, unconverged, once there are more than `most` panels.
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
