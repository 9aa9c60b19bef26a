"""A survival function from its Laplace transform, on a ladder of grids.

Payments are not negative, so the law up to x does not depend on what lies beyond x. Each grid therefore serves one band
of x, at the step that this band needs, and no tail is too heavy and no peak at 0 too sharp. On a grid, Bromwich's
integral is summed by an FFT. Damping keeps the tail from wrapping around, and a smooth filter on the frequencies keeps
what is rough in one band from disturbing another. The transform is exact, so no claim is ever rounded to a grid.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, special

from ...errors import AccuracyError
from ...numeric.derivatives import Array

_BAND = 6.0  # a grid's highest x over its lowest
_PERIOD = 3.0  # the FFT's period over the highest x
DAMPING = 24.0  # what wraps around is scaled by exp(-DAMPING), and rounding by at most exp(DAMPING / _PERIOD)
_FEWEST = 512  # frequencies on a grid
AIM = 3e-7  # a grid is refined until halving its frequencies moves it by less. Its own error is then far smaller
_TOP = 1e-13  # the probability above the highest grid
_BOTTOM = 2e-9  # the probability below the lowest grid
_TABLES_ERROR = 1e-10  # relative, in the tables of a payment and a claim rate. A narrow total magnifies it
_LOWEST, _HIGHEST = 1e-270, 1e270


@dataclass(frozen=True)
class Ripple:
    """Payments of nearly one `size` make the total's density ripple, and each payment leaves this `share` of that.

    The transform then dies and comes back at a high frequency, which refinement alone would not find.
    """

    size: float = 1.0
    share: float = 0.0

    def frequencies(self, lowest: float, period: float) -> float:
        """How many a grid needs for the ripple at totals from `lowest` up to pass its filter."""
        return 5 * period / self.size if self.share ** max(lowest / self.size, 1) > AIM / 10 else 0.0


@dataclass(frozen=True, eq=False)
class _Grid:
    x: Array
    sf: Array
    error: float


def _filtered(terms: Array, size: int) -> Array:
    """The Fourier series at `size` points, with its terms faded out by an error function."""
    return size * fft.irfft(terms * special.erfc(12 * (np.arange(len(terms)) / len(terms) - 0.55)) / 2, size)


def _grid(complement: Callable[[Array], Array], highest: float, ripple: Ripple, most: int, aim: float) -> _Grid:
    period, lowest = _PERIOD * highest, highest / _BAND
    terms, count = np.empty(0, complex), _FEWEST
    while True:
        scaled = DAMPING + 2j * np.pi * np.arange(len(terms), count)
        terms = np.append(terms, complement(scaled / period) / scaled)
        if not np.isfinite(terms).all():
            raise AccuracyError("The total's transform could not be computed. Declare the count law by its density.")
        size = 9 * count  # a multiple of _PERIOD * _BAND, so that the bands meet
        points = np.arange(size // 18, size // 3 + 1)
        growth = np.exp(DAMPING * points / size)
        sf, coarse = (_filtered(part, size)[points] * growth for part in (terms, terms[: count // 2]))
        error = float(abs(sf - coarse).max())
        if count < ripple.frequencies(lowest, period):  # unseen steps, each as high as the fall over one payment
            error = max(error, min(sf[0] - sf[-1], abs(np.diff(sf)).max() * ripple.size * size / period))
        if error <= aim or count >= most:
            return _Grid(points * (period / size), sf, error)
        count *= 2


@dataclass(frozen=True, eq=False)
class Curve:
    """A measure of this `mass` above `start`, whose survival function has these `values` at start + `x`."""

    mass: float
    x: Array
    values: Array
    error: float
    start: float = 0.0

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline  # slow to import

        return CubicSpline(np.log(self.x), self.values)

    def _sf(self, y: Array) -> Array:
        inside = np.clip(self._spline(np.log(np.clip(y, self.x[0], self.x[-1]))), 0, self.mass)  # rounding only
        below = self.mass + (min(self.values[0], self.mass) - self.mass) * np.clip(y, 0, self.x[0]) / self.x[0]
        return np.where(y < self.x[0], below, np.where(y > self.x[-1], 0.0, inside))

    def sf(self, x: Array) -> Array:
        return self._sf(x - self.start)

    def _integral(self, left: Array, right: Array) -> Array:
        """Within one step of a grid, by Gauss's rule of two points."""
        middle, half = (left + right) / 2, (right - left) / 2
        return half * (self._sf(middle - half / np.sqrt(3)) + self._sf(middle + half / np.sqrt(3)))

    @cached_property
    def _integrals_above(self) -> Array:
        return np.append(self._integral(self.x[:-1], self.x[1:])[::-1].cumsum()[::-1], 0.0)

    def excess(self, x: Array) -> Array:
        """The integral of `sf` from x upwards."""
        y = np.minimum(x - self.start, self.x[-1])
        after = np.searchsorted(self.x, y)
        return self._integral(y, self.x[after]) + self._integrals_above[after]


def inverted(
    complement: Callable[[Array], Array], mass: float, typical: float, ripple: Ripple, most: int, aim: float = AIM
) -> Curve:
    """The measure on x > 0 with this `mass` whose transform is `mass` - `complement`(z).

    The ladder starts at a `typical` x. A grid is refined until its error is below `aim`, or it has `most` frequencies.
    """
    grids = [_grid(complement, 2 * typical, ripple, most, aim)]
    while grids[-1].sf[-1] > _TOP and grids[-1].x[-1] < _HIGHEST:
        grids.append(_grid(complement, grids[-1].x[-1] * _BAND, ripple, most, aim))
    while mass - grids[0].sf[0] > _BOTTOM and grids[0].x[0] > _LOWEST:
        grids.insert(0, _grid(complement, grids[0].x[0], ripple, most, aim))
    x, sf = np.concatenate([grid.x[:-1] for grid in grids]), np.concatenate([grid.sf[:-1] for grid in grids])
    steepness = abs(np.diff(sf) / np.diff(np.log(x))).max()
    error = max(mass - sf[0], sf[-1], *(grid.error for grid in grids)) + _TABLES_ERROR * steepness
    return Curve(max(mass, 0.0), x, sf, float(error))
