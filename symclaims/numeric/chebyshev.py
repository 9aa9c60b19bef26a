"""Many exposures from few evaluations: for fixed k, log M(k, s) is smooth in log s.

The axis of log s is cut into panels, and on each a polynomial through Chebyshev points stands in for the function.
"""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.polynomial import chebyshev

from .derivatives import Array

NODES = 14  # on a panel of width 1; a singularity at negative s then costs about 1e-11
_BLOCK = 8192  # values that stay in the processor's cache


@cache
def chebyshev_rule(nodes: int) -> tuple[Array, Array]:
    """Chebyshev points on (-1, 1), and the matrix from the values there to the polynomial's coefficients."""
    points = chebyshev.chebpts1(nodes)
    return points, np.linalg.inv(chebyshev.chebvander(points, nodes - 1))


_CENTRED_POINTS, _TO_COEFFICIENTS = chebyshev_rule(NODES)
_POINTS = (_CENTRED_POINTS + 1) / 2
_FINE = 256  # bins to a panel
_DERIVATIVES = [  # from the values at a panel's nodes to the derivatives at the middles of its fine bins
    chebyshev.chebval((2 * np.arange(_FINE) + 1) / _FINE - 1, chebyshev.chebder(_TO_COEFFICIENTS, order, 2)).T
    for order in range(4)
]
_SLOPES_AT_NODES = chebyshev.chebval(_CENTRED_POINTS, chebyshev.chebder(_TO_COEFFICIENTS, 1, 2)).T


def compressed(k: Array, s: Array, weights: Array, nodes: int = NODES) -> tuple[Array, Array, Array]:
    """Fewer rows (k, s, weight), with the same weighted sum of any function that is smooth in log s.

    The rows of a crowded panel are replaced by its Chebyshev points. Some of the new weights are negative.
    """
    points, to_coefficients = chebyshev_rule(nodes)
    if len(k) < 4 * nodes:
        return k, s, weights
    x = np.log(s)
    panel = np.floor(x)
    keys, group, sizes = np.unique(k + 1j * panel, return_inverse=True, return_counts=True)
    crowded = np.flatnonzero(sizes > nodes)
    kept = sizes[group] <= nodes
    basis = chebyshev.chebvander(2 * (x - panel) - 1, nodes - 1)
    sums = np.stack([np.bincount(group, weights * column)[crowded] for column in basis.T], axis=1)
    return (
        np.append(k[kept], np.repeat(keys.real[crowded], nodes)),
        np.append(s[kept], np.exp(keys.imag[crowded, None] + (points + 1) / 2)),
        np.append(weights[kept], sums @ to_coefficients),
    )


class Sums:
    """Σ weight * f(kind, x) over very many rows, with each row's derivatives in x.

    f is needed only at `kinds` and `nodes`. Its polynomials are tabulated on a fine grid, from which each row takes a
    short Taylor step. Weights that are not known yet are left out, and given to `node_weights` later.
    """

    def __init__(self, kind: Array, x: Array, weights: Array | None, width: float) -> None:
        scaled = x * (_FINE / width)
        bins = np.floor(scaled)
        scaled -= bins
        scaled -= 0.5
        scaled *= width / _FINE
        self._step = scaled  # from the middle of the row's bin; computed in place, since the rows are many
        self._width = width
        bins = bins.astype(np.int64)
        first = int(bins.min()) // _FINE
        panels = int(bins.max()) // _FINE - first + 1
        bins += kind * (panels * _FINE)
        bins -= first * _FINE
        panel = bins >> (_FINE.bit_length() - 1)  # bins // _FINE, but faster
        used = np.bincount(panel) > 0
        self._bins = np.subtract(bins, ((~used).cumsum() * _FINE)[panel], out=bins)  # unused panels are closed up
        kinds, places = np.divmod(np.flatnonzero(used), panels)
        self.kinds = np.repeat(kinds, NODES)
        self.nodes = ((places + first)[:, None] + _POINTS).ravel() * width
        self.weights = np.zeros(len(self.nodes)) if weights is None else self.node_weights(weights)

    def node_weights(self, weights: Array) -> Array:
        """The weights at the nodes that give the same sum as these on the rows."""
        found = np.zeros(len(self.nodes))
        for order in range(4):
            moments = np.bincount(self._bins, weights, len(found) // NODES * _FINE).reshape(-1, _FINE)
            found += (moments @ _DERIVATIVES[order]).ravel() / (self._width**order * math.factorial(order))
            weights = weights * self._step if order < 3 else weights
        return found

    def values(self, values: Array) -> Array:
        """At each row, the function with these values at the nodes."""
        table, found = values.reshape(-1, NODES), np.zeros(len(self._bins))
        for order in reversed(range(4)):
            found *= self._step
            found += (table @ _DERIVATIVES[order].T / (self._width**order * math.factorial(order))).ravel()[self._bins]
        return found

    def slopes_at_nodes(self, values: Array) -> Array:
        """At the nodes themselves, the derivative in x of the function with these values there."""
        table = values.reshape(-1, NODES)
        return ((table - table[:, :1]) @ _SLOPES_AT_NODES.T / self._width).ravel()

    def derivatives(self, values: Array, orders: int) -> list[Array]:
        """At each row, the first `orders` derivatives of the function with these values at the nodes."""
        table = values.reshape(-1, NODES)
        table = table - table[:, :1]
        found = [(table @ _DERIVATIVES[j].T / self._width**j).ravel()[self._bins] for j in range(1, orders + 2)]
        if orders == 1:
            return [found[0] + self._step * found[1]]
        return [found[0] + self._step * (found[1] + self._step / 2 * found[2]), found[1] + self._step * found[2]]


def _distinct(x: Array) -> tuple[Array, Array]:
    """The distinct values in order, and each one's position among them. Values that are in order are not sorted."""
    if len(x) < _BLOCK or not (x[1:] >= x[:-1]).all():
        return np.unique(x, return_inverse=True)
    is_new = np.append(True, x[1:] > x[:-1])
    return x[is_new], is_new.cumsum() - 1


def _polynomial(x: Array, coefficients: Array) -> Array:
    """A Chebyshev series, with a row for each x."""
    return np.concatenate([chebyshev.chebval(x[i : i + _BLOCK], coefficients).T for i in range(0, len(x), _BLOCK)])


def interpolated(function: Callable[[Array], Array], x: Array, tolerance: float, nodes: int = NODES) -> Array:
    """`function(x)`, a row for each x, from few evaluations where it is smooth and from x itself where it is not."""
    distinct, index = _distinct(x)
    points, to_coefficients = chebyshev_rule(nodes)

    def stretch(x: Array) -> Array:
        if len(x) <= 2 * nodes:
            return function(x)
        middle, half = (x[-1] + x[0]) / 2, (x[-1] - x[0]) / 2
        if half < 2.5:
            values = function(np.append(middle + half * points, x[[0, -1]]))  # a step may lie beyond the outer nodes
            if np.isfinite(values).all():
                coefficients = to_coefficients @ values[:-2]
                allowed = tolerance * abs(values).max(0) + 1e-15
                at_ends = chebyshev.chebval([-1, 1], coefficients).T - values[-2:]
                if (abs(coefficients[-2:]) <= allowed).all() and (abs(at_ends) <= 10 * allowed).all():
                    return _polynomial((x - middle) / half, coefficients)
            elif (values == np.inf).all():
                return np.full((len(x), *values.shape[1:]), np.inf)
        cut = min(max(1, int(np.searchsorted(x, middle))), len(x) - 1)
        return np.concatenate([stretch(x[:cut]), stretch(x[cut:])])

    return stretch(distinct)[index]


def by_history(
    function: Callable[[float, Array], Array], k: Array, s: Array, scale: float, tolerance: float, nodes: int = NODES
) -> Array:
    """`function(k, s)` for flat arrays, interpolated count by count in asinh(s / scale); fastest if s is in order."""

    def stretched(count: float, x: Array) -> Array:
        return function(count, scale * np.sinh(x))

    result = None
    for count in np.unique(k):
        rows = np.flatnonzero(k == count)
        found = interpolated(partial(stretched, count), np.arcsinh(s[rows] / scale), tolerance, nodes)
        result = np.empty((len(k), *found.shape[1:])) if result is None else result
        result[rows] = found
    return np.empty(0) if result is None else result
