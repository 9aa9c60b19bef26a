"""Tilted moments of any density, by adaptive quadrature, differentiated under the integral sign.

All rows of a block share their nodes with the normalising integral M(0, 0). Rounding errors in the density then
cancel in the ratio, which keeps it accurate where the density is very narrow.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from mpmath.calculus.quadrature import GaussLegendre

from ..codegen.namespace import Formula, in_mpmath
from ..numeric import integrate
from ..numeric.derivatives import Array, Jet, log_total
from ..numeric.precision import context, from_extended, mp
from .evaluators import Node, Values
from .mode import Prior

_BLOCK = 200
_DIGITS = (0, 40, 120, 360)  # with which a density is evaluated, in turn; 0 stands for NumPy's extended type
_FARTHEST = 2.0**80
_DIVERGENT = 1e60  # a log integrand that climbs this high comes down again only by overflow
_EPSILON = float(np.finfo(float).eps)


_DOUBTS: ContextVar[list[Node] | None] = ContextVar("doubts", default=None)


@contextmanager
def screening() -> Iterator[list[Node]]:
    """Inside this block, an integral that needs mpmath is left rough, or NaN, and is noted in the list.

    It lets a search reject a hopeless point cheaply.
    """
    doubts: list[Node] = []
    token = _DOUBTS.set(doubts)
    try:
        yield doubts
    finally:
        _DOUBTS.reset(token)


@lru_cache(maxsize=32)
def _prior(integrand: Formula, values: tuple[np.float64, ...], digits: int) -> Prior:
    return Prior(integrand, values, digits)


def tilt(log_density: Array, log_rate: Array, k: Array, s: Array) -> Array:
    """The log of density * rate^k * exp(-s rate), by row and node."""
    log_rate = np.nan_to_num(log_rate, nan=0.0, neginf=-1e300, posinf=1e300)
    tilted = np.multiply.outer(k, log_rate)
    tilted -= np.multiply.outer(s, np.exp(np.minimum(log_rate, 690.0)))
    tilted += log_density
    return np.fmax(tilted, -np.inf, out=tilted)  # NaN becomes -inf


def _ladder(prior: Prior, k: Array, s: Array) -> tuple[Array, Array]:
    """Panel edges that widen away from the mode until every integrand is negligible, and the rows that never are."""
    near = prior.width * np.array([1.0, 2, 4, 8])
    rungs = np.concatenate([near, np.geomspace(near[-1], 64, 2 + int(np.log(64 / near[-1]) / np.log(3)))[1:]])
    sides = [rungs, rungs]
    while True:
        edges = np.concatenate([-sides[0][::-1], [0.0], sides[1]])
        log_density, log_rate = prior(edges)
        heights = tilt(log_density, log_rate, k, s)
        rounding = 8 * _EPSILON * np.nan_to_num(abs(log_density), posinf=0.0)
        masses = heights + rounding + np.log(abs(edges) + prior.width)
        floor = heights.max(1) + np.log(prior.width) - integrate.NEGLIGIBLE
        open_ = [(masses[:, end] >= floor) | (heights[:, end] > heights[:, inner]) for end, inner in ((0, 1), (-1, -2))]
        growing = [i for i in (0, 1) if open_[i].any() and sides[i][-1] < _FARTHEST]
        if not growing:
            return edges, open_[0] | open_[1] | (heights.max(1) > _DIVERGENT)
        for i in growing:
            sides[i] = np.append(sides[i], sides[i][-1] * 2.0 ** np.arange(1, 4 + len(sides[i]) // 3))


@dataclass(frozen=True)
class Integrals:
    """A rule for some rows, the last of which is (0, 0)."""

    prior: Prior
    rule: integrate.Rule
    k: Array
    s: Array
    finite: Array  # which of the rows asked for are here; the others diverge

    def sound(self) -> bool:
        """Whether rounding in the density, or an underflow in one of its functions, cannot have spoilt the result."""
        if not self.rule.converged or self.prior.noise > 1e-4:
            return False
        totals = log_total(self.rule.log_integrals)
        if self.prior.noise > 1e-13:
            shares = np.exp(self.rule.log_integrals - totals[:, None])
            size = np.maximum(1, abs(totals - totals[-1]) + self.k)
            if (self.prior.noise * abs(shares - shares[-1]).sum(1) > 2e-12 * size).any():
                return False
        log_density, log_rate = self.prior(self.rule.nodes)
        lost = ~np.isfinite(log_density)
        brink = np.flatnonzero(lost[1:-1] < (lost[:-2] | lost[2:])) + 1
        if lost.sum() < 4 or not len(brink):
            return True
        return bool((tilt(log_density[brink], log_rate[brink], self.k, self.s) < totals[:, None] - 30).all())


@dataclass(eq=False)
class Quadrature(Node):
    """`integrand` is as `Prior` describes it, and `constant` is the log of the factor that was left out of it."""

    integrand: Formula
    constant: Formula | None = None
    has_gaps: bool = False  # the density may be 0 on an interval
    positive: bool = False  # the density and the rate cannot be negative

    def prior(self, values: Values) -> Prior:
        return _prior(self.integrand, tuple(values), 0)

    def integrals(self, k: Array, s: Array, values: Values) -> Integrals | None:
        """None if the density has no finite integral, or no rule reaches the tolerance."""
        found = None
        for digits in _DIGITS:
            prior = _prior(self.integrand, tuple(values), digits)
            if abs(prior.centre) > 600:  # the density rises for ever
                break
            if prior.found and prior.noise <= 1e-4:
                found = self._integrate(prior, np.append(k, 0.0), np.append(s, 0.0))
                if found is None or (
                    found.rule.converged if digits or self.has_gaps and prior.noise < 1e-13 else found.sound()
                ):
                    return found
            if (doubts := _DOUBTS.get()) is not None:
                doubts.append(self)
                return found
            if digits and (not prior.found or prior.noise <= 1e-4):
                break
        return None

    @staticmethod
    def _integrate(prior: Prior, k: Array, s: Array) -> Integrals | None:
        finite = ~((s < 0) & prior.heavy_tailed) if (s < 0).any() else np.ones(len(k), bool)
        edges, diverges = _ladder(prior, k[finite], s[finite])
        if diverges[-1]:
            return None
        if diverges.any():
            finite[finite] = ~diverges
            edges, _ = _ladder(prior, k[finite], s[finite])
        k, s = k[finite], s[finite]

        def noise(totals: Array) -> Array:
            return 4 * prior.noise + 8 * _EPSILON * (abs(totals) + k * (10 + abs(float(prior.centre_log_rate))))

        negative = False

        def log_f(nodes: Array) -> Array:
            nonlocal negative
            log_density, log_rate, negative_here = prior.sample(nodes)
            negative |= negative_here
            return tilt(log_density, log_rate, k, s)

        rule = integrate.integrate(log_f, edges, noise, 200 if prior.digits else 3000)
        return None if negative else Integrals(prior, rule, k, s, finite[:-1])

    def __call__(self, k: Array, s: Array, values: Values, order: int) -> Jet:
        result = Jet.full(k.shape, np.inf, len(values), order)
        rows, inverse = np.unique(k + 1j * s, return_inverse=True)
        for start in range(0, len(rows), _BLOCK):
            block = rows[start : start + _BLOCK]
            if found := self.integrals(block.real, block.imag, values):
                result[start + np.flatnonzero(found.finite)] = _moments(found, len(values), order)[0]
            else:
                result.value[start : start + _BLOCK] = np.nan
        return result[inverse]

    def mass(self, values: Values, order: int) -> Jet:
        found = self.integrals(np.empty(0), np.empty(0), values)
        if found is None or self.constant is None or abs(found.prior.peak) > 2e3:
            return Jet.full((), np.nan, len(values), order)
        return _moments(found, len(values), order)[1] + self.constant.jets((), values, order)[0]

    def exact(self, k: int, s: Any, values: Values) -> Any:
        found = self.integrals(np.array([float(k)]), np.array([float(s)]), values)
        if found is None or not found.finite[0]:
            return mp.nan if found is None else mp.inf
        with mp.extradps(_guard_digits(found.prior)):
            nodes = _exact_nodes(found)
            total = mp.fdot((weight, mp.exp(k * log_rate - s * rate)) for weight, log_rate, rate in nodes)
            return total / mp.fsum(weight for weight, _, _ in nodes)

    def exact_mass(self, values: Values) -> Any:
        found = self.integrals(np.empty(0), np.empty(0), values)
        if found is None or self.constant is None:
            return mp.nan
        with mp.extradps(_guard_digits(found.prior)):
            log_factor = self.constant.exact((), values)[0] + from_extended(found.prior.peak)
            return mp.exp(log_factor) * mp.fsum(weight for weight, _, _ in _exact_nodes(found))


def _guard_digits(prior: Prior) -> int:
    """The digits that are lost when the log density is measured from its peak, and ten more."""
    return 10 + int(np.log10(1 + abs(float(prior.peak))))


def _exact_nodes(found: Integrals) -> list[tuple[Any, Any, Any]]:
    """For each node of a finer rule, in mpmath: its weight times the density over its peak, the log rate, the rate."""
    rule = found.rule
    # The rule has left out what a double cannot see; more digits can.
    reach = np.array([1.0, 3, 7]) * (rule.right[-1] - rule.left[0]) / 4
    edges = np.unique(np.concatenate([rule.left, rule.right, rule.left[0] - reach, rule.right[-1] + reach])).tolist()
    return [node for ends in pairwise(edges) for node in _exact_panel(found.prior, *ends, context(), mp.prec)]


@lru_cache(maxsize=512)
def _exact_panel(prior: Prior, left: float, right: float, own: Any, bits: int) -> list[tuple[Any, Any, Any]]:
    """Histories share most of their panels. The context `own` and its precision keep the threads' numbers apart."""
    function, values = in_mpmath(prior.integrand.values), [own.mpf(float(value)) for value in prior.values]
    start, peak = from_extended(prior.centre) + left, from_extended(prior.peak)
    width, nodes = (own.mpf(right) - left) / 2, []
    for node, weight in _gauss_legendre(bits):
        log_density, log_rate = function(start + width * (own.one + node), *values)[:2]
        if log_density - peak > -1e18:
            nodes.append((width * weight * own.exp(log_density - peak), log_rate, own.exp(min(log_rate, 700))))
    return nodes


@lru_cache(maxsize=8)
def _gauss_legendre(bits: int) -> list[tuple[Any, Any]]:
    """48 nodes and weights. They may be another thread's numbers, so they must be the right operands."""
    return GaussLegendre(context()).calc_nodes(5, bits)


def _moments(found: Integrals, size: int, order: int) -> tuple[Jet, Jet]:
    """log M for each row, and the log of the density's integral."""
    prior, rule, k, s = found.prior, found.rule, found.k[:-1], found.s[:-1]
    totals = log_total(rule.log_integrals)
    value, mass = totals[:-1] - totals[-1], np.array(totals[-1] + float(prior.peak))
    if order == 0:
        return Jet.full(value.shape, 0.0, size, 0) + value, Jet.full((), 0.0, size, 0) + mass
    density, rate, at_mode = prior.derivatives(rule.nodes, order)
    centre = float(prior.centre_log_rate)
    weights = np.exp(tilt(density.value + rule.log_weights, rate.value + centre, found.k, found.s) - totals[:, None])
    weights /= weights.sum(1, keepdims=True)
    used = weights.any(0) & ~density.undefined()  # a derivative may be infinite at an isolated zero of the density
    density, rate, posterior, own = density[used], rate[used], weights[:-1, used], weights[-1, used]
    mean = own @ density.gradient
    centred = density.gradient - mean
    square = density.hessian + density.outer(centred)
    change = posterior - own
    if len(near := np.flatnonzero(abs(change).sum(1) < 0.1)):  # there the difference is better found from the ratio
        ratio = np.outer(k[near], rate.value) - np.outer(s[near] * np.exp(centre), np.expm1(rate.value))
        ratio += np.log(posterior[near] / own)[:, [own.argmax()]] - ratio[:, [own.argmax()]]
        change[near] = np.where(abs(ratio) < 1, own * np.expm1(ratio), change[near])
        change[near] -= change[near].sum(1, keepdims=True) * posterior[near]
    gradient, hessian = change @ centred, np.tensordot(change, square, 1)
    if rate.gradient.any():  # the support or the rate depends on the parameters
        claims = np.where(posterior > 0, np.outer(s, np.exp(np.minimum(rate.value + centre, 690.0))), 0.0)
        excess = k[:, None] - claims
        cross = rate.outer(rate.gradient, centred)
        gradient += (posterior * excess) @ rate.gradient
        hessian += np.tensordot(posterior * excess, rate.hessian + cross + cross.swapaxes(1, 2), 1)
        hessian += np.tensordot(posterior * (excess**2 - claims), rate.outer(rate.gradient), 1)
    whole = Jet(mass, at_mode.gradient + mean, at_mode.hessian + np.tensordot(own, square, 1))
    return Jet(value, gradient, hessian - density.outer(gradient)), whole
