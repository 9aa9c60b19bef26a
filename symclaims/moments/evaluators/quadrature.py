"""Tilted moments of any density, by adaptive quadrature, differentiated under the integral sign."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ...codegen.namespace import Formula
from ...numeric.derivatives import Array, Jet
from ...numeric.precision import from_extended, mp
from ...symbolic.integrals.solution import Route
from ..rates.distribution import Distribution
from ..rates.from_density import Integrated, density_expectation
from .base import Evaluator, RateFunction, Values
from .bessel import bessel_log_moments
from .centred_density import CentredDensity
from .tilted_integrals import (
    MOST_NOISE,
    Tilt,
    TiltedIntegrals,
    exact_nodes,
    guard_digits,
    log_moments,
    tilt,
    tilted_integrals,
)

_BLOCK = 200  # rows that share a rule
_MOST_BESSEL_ROWS = 2000  # for its one rule; a fit has fewer, since it interpolates
_FARTHEST_MODE = 600  # in y; a mode near the end of the scan means that the density rises for ever
_DIGITS = (0, 40, 120, 360)  # with which a density is evaluated, in turn; 0 stands for NumPy's extended type


_LEFT_ROUGH: ContextVar[list[Evaluator] | None] = ContextVar("integrals left rough", default=None)


@contextmanager
def screening() -> Iterator[list[Evaluator]]:
    """Inside this block, an integral that needs mpmath is left rough, or NaN, and is noted in the list.

    It lets a search reject a hopeless point cheaply.
    """
    left_rough: list[Evaluator] = []
    token = _LEFT_ROUGH.set(left_rough)
    try:
        yield left_rough
    finally:
        _LEFT_ROUGH.reset(token)


@lru_cache(maxsize=32)
def centred_density(integrand: Formula, values: tuple[np.float64, ...], digits: int) -> CentredDensity:
    """Cached, since every integral at the same values starts from the same mode."""
    return CentredDensity(integrand, values, digits)


@dataclass(eq=False)
class Quadrature(Evaluator):
    """`integrand` is as `CentredDensity` describes it; `constant` is the log of the factor that was left out of it."""

    integrand: Formula
    constant: Formula | None = None
    has_gaps: bool = False  # the density may be 0 on an interval
    positive: bool = False  # the density and the rate cannot be negative
    bessel: Formula | None = None  # a, b and c, if the density is a multiple of x^(a-1) exp(-bx - c/x)

    def density(self, values: Values) -> CentredDensity:
        return centred_density(self.integrand, tuple(values), 0)

    def integrals(self, k: Array, s: Array, values: Values, weigh: Tilt = tilt) -> TiltedIntegrals | None:
        """None if the density has no finite integral, or no rule reaches the tolerance."""
        found = None
        for digits in _DIGITS:
            density = centred_density(self.integrand, tuple(values), digits)
            if abs(density.centre) > _FARTHEST_MODE:
                break
            if density.found and density.noise <= MOST_NOISE:
                found = tilted_integrals(density, np.append(k, 0.0), np.append(s, 0.0), weigh)
                if found is None or self._needs_no_more_digits(found):
                    return found
            left_rough = _LEFT_ROUGH.get()
            if left_rough is not None:
                left_rough.append(self)
                return found
            if digits and (not density.found or density.noise <= MOST_NOISE):
                break
        return None

    def _needs_no_more_digits(self, found: TiltedIntegrals) -> bool:
        """Zeros of the density are suspected as underflow, unless it is in mpmath or may be 0 by design."""
        if found.density.digits or (self.has_gaps and found.density.noise < 1e-13):
            return found.rule.converged
        return found.sound()

    def __call__(self, k: Array, s: Array, values: Values, order: int) -> Jet:
        if order and self.bessel and 0 < len(k) <= _MOST_BESSEL_ROWS:
            kernel = Jet.stack(self.bessel.jets((), values, order, 3))
            if jet := bessel_log_moments(kernel, k, s):
                return jet
        result = Jet.full(k.shape, np.inf, len(values), order)
        rows, inverse = np.unique(k + 1j * s, return_inverse=True)
        for start in range(0, len(rows), _BLOCK):
            block = rows[start : start + _BLOCK]
            if found := self.integrals(block.real, block.imag, values):
                result[start + np.flatnonzero(found.finite)] = log_moments(found, len(values), order)[0]
            else:
                result.value[start : start + _BLOCK] = np.nan
        return result[inverse]

    def mass(self, values: Values, order: int) -> Jet:
        found = self.integrals(np.empty(0), np.empty(0), values)
        if found is None or self.constant is None or abs(found.density.peak) > 2e3:
            return Jet.full((), np.nan, len(values), order)
        return log_moments(found, len(values), order)[1] + self.constant.jets((), values, order)[0]

    def exact(self, k: float, s: Any, values: Values) -> Any:
        found = self.integrals(np.array([float(k)]), np.array([float(s)]), values)
        if found is None or not found.finite[0]:
            return mp.nan if found is None else mp.inf
        with mp.extradps(guard_digits(found.density)):
            nodes = exact_nodes(found)
            total = mp.fdot((weight, mp.exp(k * log_rate - s * rate)) for weight, log_rate, rate in nodes)
            return total / mp.fsum(weight for weight, _, _ in nodes)

    def exact_mass(self, values: Values) -> Any:
        found = self.integrals(np.empty(0), np.empty(0), values)
        if found is None or self.constant is None:
            return mp.nan
        with mp.extradps(guard_digits(found.density)):
            log_factor = self.constant.exact((), values)[0] + from_extended(found.density.peak)
            return mp.exp(log_factor) * mp.fsum(weight for weight, _, _ in exact_nodes(found))

    def route(self, order: int) -> Route:
        return "quadrature"

    def posterior(self, k: float, t: float, values: Values) -> Distribution | None:
        found = self.integrals(np.array([float(k)]), np.array([t]), values)
        return Integrated(found) if found and found.finite[0] else None

    def expectation(self, f: RateFunction, k: int, unit: float, values: Values) -> Array | None:
        density = self.density(values)
        if density.found and density.noise <= 1e-11:
            return density_expectation(density, f, k)
        found = self.integrals(np.empty(0), np.empty(0), values)  # which finds how many digits the density needs
        return None if found is None else density_expectation(found.density, f, k)
