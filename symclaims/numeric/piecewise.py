"""A survival function as polynomials on panels, with its integrals and its Laplace transform at complex points.

The panels are octaves, halved where the function is rough. A polynomial times an exponential has an exact integral
(Filon's idea), so the transform is as accurate at a high frequency as at a low one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import factorial

from ..errors import AccuracyError
from .derivatives import Array

_NODES = 16
_TOLERANCE = 1e-11  # for a panel's last coefficients, as a share of its height
_KINK_TOLERANCE = 1e-9  # the same for a narrow panel, which adds little to an integral
_LEVEL = 1e-12  # a function that has fallen by less than this share is taken as constant
_MOST_PANELS = 6000
_OCTAVES = 900  # on each side of 1
_SERIES_REACH = 4.0  # of |z| times a panel's width. Up to it Taylor's series is used, and beyond it parts
_SERIES_TERMS = 32
_DAMPED = 40.0  # a panel under a factor of exp(-_DAMPED) is left out
_SPREAD = 1e4  # of |z| within one block, so that no power overflows
_BLOCK = 2048

# A panel is mapped to (0, 1), and its polynomial is held as Chebyshev coefficients.
_POINTS = (chebyshev.chebpts2(_NODES) + 1) / 2
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(2 * _POINTS - 1, _NODES - 1)).T
_GAUSS_POINTS, _GAUSS_WEIGHTS = (legendre.leggauss(24)[0] + 1) / 2, legendre.leggauss(24)[1] / 2
_TO_GAUSS = chebyshev.chebvander(2 * _GAUSS_POINTS - 1, _NODES - 1).T * _GAUSS_WEIGHTS
_FACTORIALS = factorial(np.arange(_SERIES_TERMS))
_TO_SERIES = _TO_GAUSS @ np.vander(_GAUSS_POINTS, _SERIES_TERMS, increasing=True) / _FACTORIALS
_TO_DERIVATIVES = np.array(  # by end, coefficient and order
    [chebyshev.chebval([-1.0, 1.0], chebyshev.chebder(np.eye(_NODES), order, 2)) for order in range(_NODES)]
).T


def powers(base: Array, count: int) -> Array:
    """The powers 0 to count - 1 of a flat array, a row for each power."""
    result = np.empty((count, len(base)), base.dtype)
    result[0] = 1
    known = 1
    while known < count:
        more = min(known, count - known)
        np.multiply(result[:more], result[known - 1] * base, out=result[known : known + more])
        known += more
    return result


def real_product(real: Array, other: Array) -> Array:
    """The product of a real matrix and a complex one, in half the time that it takes to make both complex."""
    return (real @ np.ascontiguousarray(other).view(float)).view(complex)


def sums_beyond(terms: Array) -> Array:
    """For each term of a row but the last, the sum of the terms after it."""
    return terms[..., :0:-1].cumsum(-1)[..., ::-1]


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A function that is 0 beyond its last edge. The first edge is 0, and `coefficients` has a row for each panel."""

    edges: Array
    coefficients: Array

    @cached_property
    def _widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def _quadrature(self) -> tuple[Array, Array]:
        """Gauss's nodes, and their weights times the function, with a row for each panel."""
        widths = self._widths[:, None]
        return self.edges[:-1, None] + widths * _GAUSS_POINTS, widths * (self.coefficients @ _TO_GAUSS)

    def _located(self, x: Array) -> tuple[Array, Array]:
        """Each point's panel, and its place there on (-1, 1)."""
        panel = np.searchsorted(self.edges[1:-1], x, "right")
        return panel, 2 * (np.minimum(x, self.edges[-1]) - self.edges[panel]) / self._widths[panel] - 1

    def __call__(self, x: Array) -> Array:
        panel, place = self._located(x)
        return np.where(x <= self.edges[-1], chebyshev.chebval(place, self.coefficients[panel].T, tensor=False), 0.0)

    def integral_above(self, x: Array) -> Array:
        """The integral from each x upwards."""
        panel, place = self._located(x)
        later = np.append(sums_beyond(self._quadrature[1].sum(1)), 0.0)
        primitives = chebyshev.chebint(self.coefficients.T, lbnd=1)[:, panel]
        return later[panel] - chebyshev.chebval(place, primitives, tensor=False) * self._widths[panel] / 2

    def moment(self, order: int, limit: float = np.inf) -> float:
        """E[min(X, limit)^order], if this is the survival function of X and `limit` is an edge."""
        nodes, weights = (part[self.edges[1:] <= limit] for part in self._quadrature)
        return float(order * (weights * nodes ** (order - 1)).sum())

    def complement(self, z: Array) -> Array:
        """z times the Laplace transform, for Re z >= 0. For the survival function of X, that is 1 - E[exp(-zX)]."""
        sizes = abs(z)
        result = np.where(sizes == 0, 0j, np.nan)
        todo = np.flatnonzero((sizes > 0) & (sizes < np.inf))
        while len(todo):
            near = sizes[todo] * _SPREAD >= sizes[todo].max()
            rows, todo = todo[near], todo[~near]
            for start in range(0, len(rows), _BLOCK):
                block = rows[start : start + _BLOCK]
                result[block] = self._complement(z[block].astype(complex))
        return result

    def _complement(self, z: Array) -> Array:
        top, damping = abs(z).max(), max(z.real.min(), 1e-300)
        unit = z / top
        ascending = powers(-unit, _SERIES_TERMS)
        first = int(np.searchsorted(self.edges[1:], _SERIES_REACH / top, "right"))
        stop = max(first, int(np.searchsorted(self.edges[:-1], _DAMPED / damping)))

        # The panels before `first` are so near 0 that one Taylor series serves them all.
        nodes, weights = (top * part[:first].ravel() for part in self._quadrature)
        matters = nodes > 1e-17
        series = powers(nodes[matters], _SERIES_TERMS) @ weights[matters] / _FACTORIALS
        series[0] = weights.sum()
        total = unit * real_product(series, ascending)
        if stop == first:
            return total

        coefficients, widths = self.coefficients[first:stop], top * self._widths[first:stop]
        factors = np.exp(-self.edges[first : stop + 1, None] * z)
        scales = powers(np.minimum(widths, _SERIES_REACH * _SPREAD), _SERIES_TERMS + 1)[1:].T
        by_series = real_product(coefficients @ _TO_SERIES * scales, ascending) * unit * factors[:-1]
        scales, descending = powers(1 / np.maximum(widths, _SERIES_REACH), _NODES).T, powers(1 / unit, _NODES)
        left, right = (real_product(coefficients @ end * scales, descending) for end in _TO_DERIVATIVES)
        by_parts = left * factors[:-1] - right * factors[1:]
        return total + np.where(widths[:, None] * abs(unit) <= _SERIES_REACH, by_series, by_parts).sum(0)


def _octaves(sf: Callable[[Array], Array], typical: float, end: float, floor: float) -> Array:
    """Edges from 0, through the octaves in which `sf` falls, to `end` or to where it is below `floor`."""
    start = sf(np.zeros(1))[0]
    centre = int(np.log2(min(typical, end)))

    def reach(direction: int, is_far: Callable[[Array], Array]) -> int:
        octave, count = centre, 8
        while abs(octave) < _OCTAVES:
            octaves = np.clip(octave + direction * np.arange(1, count + 1), -_OCTAVES, _OCTAVES)
            if (far := is_far(np.minimum(2.0**octaves, end))).any():
                return int(octaves[far.argmax()])
            octave, count = octaves[-1], min(2 * count, 32)
        return octave

    lowest = reach(-1, lambda x: sf(x) >= start * (1 - _LEVEL))
    highest = reach(1, lambda x: (x >= end) | (sf(x) <= floor))
    return np.unique(np.append(0.0, np.minimum(2.0 ** np.arange(lowest, highest + 1), end)))


def tabulated(sf: Callable[[Array], Array], typical: float, end: float, floor: float) -> Piecewise:
    """The survival function `sf` from 0 to `end`. It falls near `typical`, and values below `floor` do not matter."""
    edges = _octaves(sf, typical, end, floor)
    lefts, rows = [edges[:1]], [np.eye(1, _NODES) * sf(edges[:1])]
    left, right = edges[1:-1], edges[2:]
    while len(left):
        if sum(map(len, lefts)) + len(left) > _MOST_PANELS:
            raise AccuracyError("The law's survival function is too rough to be tabulated. Use a smoother law.")
        values = sf((left[:, None] * _POINTS[::-1] + right[:, None] * _POINTS).ravel()).reshape(len(left), _NODES)
        coefficients, share = values @ _TO_COEFFICIENTS, (right - left) / right
        allowed = values.max(1) * np.minimum(_TOLERANCE / share, _KINK_TOLERANCE) + floor
        done = (abs(coefficients[:, -2:]).max(1) <= allowed) | (share < 1e-13)
        lefts.append(left[done])
        rows.append(coefficients[done])
        middle = (left + right)[~done] / 2
        left, right = np.append(left[~done], middle), np.append(middle, right[~done])
    order = np.argsort(np.concatenate(lefts))
    return Piecewise(np.append(np.concatenate(lefts)[order], edges[-1]), np.concatenate(rows)[order])
