"""The integral of a positive function up to, or from, any point: tabulated once, and then read at many points.

`numeric.integrate` finds whole integrals, in which a tail is negligible. Here a tail keeps its own relative accuracy.
On each panel the function is a polynomial through 17 Chebyshev points, and a partial integral is that polynomial's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from ..errors import AccuracyError
from .derivatives import Array, Jet

_DEGREE = 16
_POINTS = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))  # from a panel's values to its Chebyshev series
_TO_REST = -chebyshev.chebint(_TO_SERIES, lbnd=1, scl=0.5)  # to the series of the integral up to the panel's end
_WEIGHTS = chebyshev.chebval(-1.0, _TO_REST)
_TO_POWERS = np.array(  # from a Chebyshev series to its integral from the panel's start, in powers of the share passed
    [
        np.pad(Chebyshev.basis(j, [0, 1]).convert(kind=Polynomial).integ().coef[1:], (0, _DEGREE - j))
        for j in range(_DEGREE + 1)
    ]
)
_TOLERANCE = 2e-13  # for a series' last terms; its integral is about a hundred times more accurate
_ROUNDING = 1e-9  # an error below this that a narrower panel does not reduce is the function's own rounding
_MOST_NOISE = 1e-5  # a larger error is never put down to rounding
_MOST_PANELS = 20_000
_BLOCK = 2**14  # points that are read at once, so that they stay in the processor's cache


def _nodes(left: Array, right: Array) -> Array:
    return left[:, None] + (right - left)[:, None] * (_POINTS + 1) / 2


@dataclass(frozen=True, eq=False)
class Cumulative:
    """On the panel between two `edges`, the function times the panel's width is exp(`log_scales`) times `values`."""

    edges: Array
    log_scales: Array
    values: Array  # by panel and Chebyshev point

    @cached_property
    def _log_integrals(self) -> Array:
        with np.errstate(divide="ignore"):
            return self.log_scales + np.log(self.values @ _WEIGHTS)

    @cached_property
    def _log_below(self) -> Array:
        return np.append(-np.inf, np.logaddexp.accumulate(self._log_integrals))

    @cached_property
    def _log_above(self) -> Array:
        return np.append(np.logaddexp.accumulate(self._log_integrals[::-1])[::-1], -np.inf)

    @cached_property
    def _powers(self) -> Array:
        """By power and panel. Two products lose less than one, since the series' high terms are small."""
        return np.ascontiguousarray(((self.values @ _TO_SERIES.T) @ _TO_POWERS).T)

    @property
    def log_total(self) -> float:
        return float(self._log_above[0])

    @property
    def nodes(self) -> Array:
        return _nodes(self.edges[:-1], self.edges[1:]).ravel()

    def _located(self, y: Array) -> tuple[Array, Array]:
        """Each point's panel, and the share of it that lies below the point."""
        y = y.clip(self.edges[0], self.edges[-1])
        panel = np.searchsorted(self.edges[1:-1], y, "right")
        left = self.edges[panel]
        return panel, (y - left) / (self.edges[panel + 1] - left)

    def _read(self, y: Array, at_edges: Array, scales: Array) -> Array:
        """The value at the panel's first edge, plus the panel's scale times its integral so far."""
        result = np.empty(len(y))
        least, most = np.minimum(at_edges[:-1], at_edges[1:]), np.maximum(at_edges[:-1], at_edges[1:])
        for start in range(0, len(y), _BLOCK):
            panel, share = self._located(y[start : start + _BLOCK])
            total = np.zeros(len(share))
            for coefficients in self._powers[::-1]:
                total += coefficients.take(panel)
                total *= share
            total = at_edges[panel] + scales[panel] * total
            result[start : start + _BLOCK] = total.clip(least[panel], most[panel])
        return result

    def below(self, y: Array, log_unit: float = 0.0) -> Array:
        """The integral up to each of the points, in units of exp(log_unit)."""
        return self._read(y, np.exp(self._log_below - log_unit), np.exp(self.log_scales - log_unit))

    def above(self, y: Array, log_unit: float = 0.0) -> Array:
        """The integral from each of the points on, in units of exp(log_unit)."""
        found = self._read(y, np.exp(self._log_above - log_unit), -np.exp(self.log_scales - log_unit))
        return np.where(y >= self.edges[-1], 0.0, found)

    def log_above(self, y: Array, log_f: Jet) -> Jet:
        """The log of the integral from each point on, with its derivatives. `log_f` has the function's at `nodes`."""
        size = log_f.gradient.shape[-1]
        second = log_f.hessian + log_f.outer(log_f.gradient)
        factors = np.hstack([np.ones((len(second), 1)), log_f.gradient, second.reshape(len(second), -1)])
        factors = factors.reshape(*self.values.shape, -1)
        terms = np.where(self.values[..., None] > 0, self.values[..., None] * factors, 0.0)

        panel, share = self._located(y)
        used, position = np.unique(panel, return_inverse=True)
        units = self._log_above[used]
        is_later = np.arange(len(terms)) > used[:, None]
        sums = (np.exp(np.where(is_later, self.log_scales - units[:, None], -np.inf)) @ (_WEIGHTS @ terms))[position]
        rests = np.cos(np.outer(np.arccos(2 * share - 1), np.arange(len(_TO_REST)))) @ _TO_REST
        for i, own in enumerate(used):
            rows = position == i
            sums[rows] += np.exp(self.log_scales[own] - units[i]) * (rests[rows] @ terms[own])

        means = sums[:, 1:] / sums[:, :1]
        gradient, second = means[:, :size], means[:, size:].reshape(len(y), *second.shape[1:])
        value = np.where(sums[:, 0] > 0, units[position] + np.log(sums[:, 0]), -np.inf)
        return Jet(value, gradient, second - log_f.outer(gradient))


def tabulate(
    log_f: Callable[[Array], Array],
    edges: Array,
    log_floor: Callable[[Array], Array | float],
    noise: Callable[[Array], Array | float] = lambda _: 0.0,
) -> Cumulative:
    """The integrals of exp(log_f) between the outer `edges`. Where `log_f` is NaN, the function counts as 0.

    `log_floor` maps the panels' upper edges to the log of the least integral that must be relatively accurate there.
    `noise` maps points to the rounding error of `log_f`, where that is known to be large.
    """
    left, right, earlier = edges[:-1], edges[1:], np.full(len(edges) - 1, np.inf)
    finished = []
    count = 0
    with np.errstate(all="ignore"):
        while len(left):
            logs = np.fmax(log_f(_nodes(left, right).ravel()), -np.inf).reshape(len(left), -1)
            top = logs.max(1)
            values = np.exp(logs - np.where(top > -np.inf, top, 0.0)[:, None])
            log_scales = top + np.log(right - left)
            least = np.fmax(values.min(1), np.exp(log_floor(right) - log_scales))
            errors = np.where(top > -np.inf, abs(values @ _TO_SERIES[-2:].T).max(1) / least, 0.0)
            rounding = np.fmax(np.fmin(noise(left), noise(right)) + 2e-16 * abs(top), 0.0).clip(max=_MOST_NOISE)
            is_rounding = (errors < np.maximum(_ROUNDING, 100 * rounding)) & (errors > earlier / 4)
            is_point = right - left < 1e-14 * np.maximum(np.maximum(abs(left), abs(right)), 1e-3)
            done = (errors < _TOLERANCE + rounding) | is_rounding | is_point
            finished.append((left[done], log_scales[done], values[done]))

            parts = np.select([errors[~done] < 1e-8, errors[~done] < 1e-2], [2, 4], 8)
            count += int(parts.sum())
            if count > _MOST_PANELS or (top == np.inf).any():
                raise AccuracyError("The density is too rough to be integrated at these values. Choose milder ones.")
            parent = np.repeat(np.flatnonzero(~done), parts)
            step, parts = np.arange(len(parent)) - np.repeat(parts.cumsum() - parts, parts), np.repeat(parts, parts)
            start, width, earlier = left[parent], (right - left)[parent] / parts, errors[parent]
            left, right = start + step * width, np.where(step + 1 == parts, right[parent], start + (step + 1) * width)
    left, log_scales, values = map(np.concatenate, zip(*finished, strict=True))
    order = np.argsort(left)
    return Cumulative(np.append(left[order], edges[-1]), log_scales[order], values[order])
