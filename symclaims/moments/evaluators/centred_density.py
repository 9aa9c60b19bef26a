"""A density at given parameter values, as a function of the distance from its mode.

The log density is evaluated in NumPy's extended type and measured from its maximum before it is rounded to a double.
Near the Poisson limit its terms are too large even for that, and the same generated function runs in mpmath.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...codegen.namespace import Formula, as_jet, in_mpmath
from ...numeric.derivatives import Array, Jet
from ...numeric.precision import NO_VALUE, extended, mp
from .base import Values

_SCAN = np.sinh(np.linspace(-7.3, 7.3, 147))  # out to e^±740
_ZOOM = np.linspace(0, 1, 33)


class CentredDensity:
    """A density in the variable y of integration, with y measured from the mode and the log density from its peak.

    `integrand` gives the log density and the log rate, then a sign, its terms' size and the log rate's slope.
    `digits` is mpmath's precision, or 0 for NumPy's extended type. If the mode is `found`, it lies at `centre`, the log
    density there is `peak`, it falls off over about `width`, and its rounding error is about `noise`.

    Instances are cached and shared between threads, so nothing changes once the mode is found.
    """

    def __init__(self, integrand: Formula, values: Values, digits: int = 0) -> None:
        self.integrand, self.digits = integrand, digits
        self.values = [float(v) if digits else extended()(v) for v in values]
        self.centre: Any = mp.zero if digits else extended()(0)
        self.peak: Any = 0
        self.centre_log_rate: Any = 0
        self.width = self.noise = 1.0
        self.found = self._find_mode()

    def _run(self, function: Callable[..., Any], offsets: Array, count: int) -> Any:
        """A generated function with `count` results, at these distances from the mode."""
        if not self.digits:
            return function(self.centre + offsets, *self.values)

        def flat(result: Any) -> list[Any]:
            return [x for part in result for x in flat(part)] if isinstance(result, tuple | list) else [result]

        def one(offset: float) -> list[Any]:
            try:
                found = flat(precise(centre + offset, *values)) if abs(offset) < 1e25 else []
            except NO_VALUE:
                found = []
            real = found and not any(isinstance(x, mp.mpc | complex) for x in found)
            return [mp.mpf(x) for x in found] if real else [mp.nan] * count

        precise, centre, values = in_mpmath(function), mp.convert(self.centre), [mp.mpf(v) for v in self.values]
        with mp.workdps(self.digits):
            return np.array([one(float(offset)) for offset in offsets], object).reshape(-1, count).T

    def _values(self, offsets: Array) -> Sequence[Array]:
        found = self._run(self.integrand.values, offsets, 5)
        return [one if getattr(one, "shape", ()) == offsets.shape else np.full(offsets.shape, one) for one in found]

    def _rounded(self, exact: Array, origin: Any) -> Array:
        """`exact - origin` as doubles, subtracted before any digits are dropped."""
        if not self.digits:
            return np.asarray(exact - origin).astype(float)
        with mp.workdps(self.digits):
            return np.asarray(exact - origin).astype(float)

    def _find_mode(self) -> bool:
        """Scan the line, then zoom in on the highest point until its neighbours are nearly as high."""
        offsets = _SCAN
        for _ in range(60):
            log_density, log_rate, _, size, _ = self._values(offsets)
            rough = log_density.astype(float)
            if not np.isfinite(rough).any():
                return False
            finite = np.flatnonzero(np.isfinite(rough))
            best = finite[log_density[finite].argmax()]
            with mp.workdps(self.digits or 15):
                self.centre = self.centre + float(offsets[best])
            self.peak, self.centre_log_rate = log_density[best], log_rate[best]
            beside = [max(best - 1, 0), min(best + 1, len(offsets) - 1)]
            low, high = offsets[beside] - offsets[best]
            drop = np.nan_to_num(-self._rounded(log_density[beside], self.peak), nan=np.inf).max()
            epsilon = 10.0**-self.digits if self.digits else float(np.finfo(extended()).eps)
            self.width = min(2.0, (high - low) / np.sqrt(max(drop, 1e-9) if drop < 8 else 1))
            self.noise = epsilon * (float(size[best]) + 8 * abs(float(self.centre)) / self.width)
            if drop < 8 or self.noise > 1e-3 or (drop == np.inf and high - low < 1e-3):
                break
            offsets = low + (high - low) * _ZOOM
        return True

    def sample(self, offsets: Array) -> tuple[Array, Array, bool]:
        """The log density and the log rate, and whether the density or the rate is negative at any of the points."""
        log_density, log_rate, sign, *_ = self._values(offsets)
        log_density = self._rounded(log_density, self.peak)
        negative = bool(((sign.astype(float) < 0) & (log_density > -700)).any())
        return np.where(log_density == np.inf, np.nan, log_density), log_rate.astype(float), negative

    def __call__(self, offsets: Array) -> tuple[Array, Array]:
        """The log density below its peak, NaN where it has no value; and the log rate."""
        return self.sample(offsets)[:2]

    def log_rate_slope(self, offsets: Array) -> Array:
        return self._values(offsets)[4].astype(float)

    def derivatives(self, offsets: Array, order: int) -> tuple[Jet, Jet, Jet]:
        """Jets of the log density and of the log rate, and the log density's jet at the mode.

        The first is measured from the third, and the log rate's value from its value at the mode.
        """
        assert self.integrand.derivatives is not None
        size = len(self.values)
        points = np.append(offsets, 0.0)
        count = 1 + size + size * (size + 1) // 2
        found = self._run(self.integrand.derivatives, points, 2 * count)
        if self.digits:
            found = [(part[0], part[1 : 1 + size], part[1 + size :]) for part in (found[:count], found[count:])]
        density, rate = (as_jet(r, points.shape, size, order, object if self.digits else extended()) for r in found)
        at_mode = Jet(
            *(np.nan_to_num(np.asarray(part[-1]).astype(float), posinf=0, neginf=0) for part in density.parts)
        )
        origins = [
            np.where(rounded == 0, 0, part[-1]) for rounded, part in zip(at_mode.parts, density.parts, strict=True)
        ]
        return (
            Jet(*(self._rounded(part[:-1], origin) for part, origin in zip(density.parts, origins, strict=True))),
            Jet(
                self._rounded(rate.value[:-1], self.centre_log_rate),
                *(part[:-1].astype(float) for part in rate.parts[1:]),
            ),
            at_mode,
        )

    @cached_property
    def heavy_tailed(self) -> bool:
        """Whether the density falls more slowly than any exponential of the rate, so that M(k, s < 0) is infinite."""
        for side in (1, -1):
            log_density, log_rate = self(side * np.array([150.0, 300.0]) - float(self.centre))
            excess = np.log(-log_density) - log_rate
            if log_rate[1] > log_rate[0] + 1 and excess[1] < excess[0] - 1e-7:
                return True
        return False
