"""The integrals of density * rate^k * exp(-s rate) for a block of rows (k, s), and their derivatives.

All rows of a block share their nodes with the normalising integral M(0, 0). Rounding errors in the density then
cancel in the ratio, which keeps it accurate where the density is very narrow.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from mpmath.calculus.quadrature import GaussLegendre

from ...codegen.namespace import in_mpmath
from ...numeric import integrate
from ...numeric.derivatives import Array, Jet
from ...numeric.precision import context, from_extended, mp
from .centred_density import CentredDensity

_FARTHEST = 2.0**80  # from the mode; an integrand that still matters there diverges
DIVERGENT = 1e60  # a log integrand that climbs this high comes down again only by overflow
_EPSILON = float(np.finfo(float).eps)
MOST_NOISE = 1e-4  # a log density with more rounding error than this is evaluated again with more digits

# From the log density and the log rate at some nodes, and the rows' k and s, to the log integrands by row and node.
Tilt: TypeAlias = Callable[[Array, Array, Array, Array], Array]


def tilt(log_density: Array, log_rate: Array, k: Array, s: Array) -> Array:
    """The log of density * rate^k * exp(-s rate), by row and node."""
    if not np.isfinite(log_rate).all():
        log_rate = np.nan_to_num(log_rate, nan=0.0, neginf=-1e300, posinf=1e300)
    tilted = np.multiply.outer(k, log_rate)
    tilted -= np.multiply.outer(s, np.exp(np.minimum(log_rate, 690.0)))
    tilted += log_density
    return np.fmax(tilted, -np.inf, out=tilted)  # NaN becomes -inf


@dataclass(frozen=True)
class TiltedIntegrals:
    """A density's quadrature rule for the rows (k, s), the last of which is the normalising integral (0, 0)."""

    density: CentredDensity
    rule: integrate.Rule
    k: Array
    s: Array
    finite: Array  # which of the rows asked for are here; the others diverge
    weigh: Tilt

    def sound(self) -> bool:
        """Whether rounding in the density, or an underflow in one of its functions, cannot have spoilt the result."""
        if not self.rule.converged or self.density.noise > MOST_NOISE:
            return False
        totals = self.rule.log_totals
        if self.density.noise > 1e-13:
            shares = np.exp(self.rule.log_integrals - totals[:, None])
            size = np.maximum(1, abs(totals - totals[-1]) + self.k)
            if (self.density.noise * abs(shares - shares[-1]).sum(1) > 2e-12 * size).any():
                return False
        log_density, log_rate = self.density(self.rule.nodes)
        lost = ~np.isfinite(log_density)
        brink = np.flatnonzero(~lost[1:-1] & (lost[:-2] | lost[2:])) + 1  # the nodes beside an underflow
        if lost.sum() < 4 or not len(brink):
            return True
        return bool((self.weigh(log_density[brink], log_rate[brink], self.k, self.s) < totals[:, None] - 30).all())


def _range(density: CentredDensity, k: Array, s: Array, weigh: Tilt) -> tuple[Array, Array]:
    """Panel edges that widen away from the mode until every integrand is negligible, and the rows that never are."""

    def upper_bound(offsets: Array) -> Array:
        """Far out the log density and the tilt may cancel, and their rounding must not pass for a decay."""
        log_density, log_rate = density(offsets)
        return weigh(log_density * (1 - 8 * _EPSILON), log_rate, k, s)

    near = density.width * np.array([1.0, 2, 4, 8])
    rungs = np.concatenate([near, np.geomspace(near[-1], 64, 2 + int(np.log(64 / near[-1]) / np.log(3)))[1:]])
    edges = np.concatenate([-rungs[::-1], [0.0], rungs])
    span = integrate.find_range(upper_bound, edges, density.width, (-_FARTHEST, _FARTHEST))
    return span.edges, span.is_open.any(0) | (span.heights.max(1) > DIVERGENT)


def tilted_integrals(density: CentredDensity, k: Array, s: Array, weigh: Tilt = tilt) -> TiltedIntegrals | None:
    """For rows that end with (0, 0). None if the density has no finite integral, or is negative somewhere."""
    finite = np.ones(len(k), bool)
    if (s < 0).any() and weigh is tilt and density.heavy_tailed:
        finite = s >= 0
    edges, diverges = _range(density, k[finite], s[finite], weigh)
    if diverges[-1]:
        return None
    if diverges.any():
        finite[finite] = ~diverges
        edges, _ = _range(density, k[finite], s[finite], weigh)
    k, s = k[finite], s[finite]

    def noise(totals: Array) -> Array:
        return 4 * density.noise + 8 * _EPSILON * (abs(totals) + k * (10 + abs(float(density.centre_log_rate))))

    negative = False

    def log_f(nodes: Array) -> Array:
        nonlocal negative
        log_density, log_rate, negative_here = density.sample(nodes)
        negative |= negative_here
        return weigh(log_density, log_rate, k, s)

    rule = integrate.integrate(log_f, edges, noise, 200 if density.digits else 3000)
    return None if negative else TiltedIntegrals(density, rule, k, s, finite[:-1], weigh)


def guard_digits(density: CentredDensity) -> int:
    """The digits that are lost when the log density is measured from its peak, and ten more."""
    return 10 + int(np.log10(1 + abs(float(density.peak))))


def exact_nodes(found: TiltedIntegrals) -> list[tuple[Any, Any, Any]]:
    """For each node of a finer rule, in mpmath: its weight times the density over its peak, the log rate, the rate."""
    rule = found.rule
    # The rule has left out what a double cannot see; more digits can.
    reach = np.array([1.0, 3, 7]) * (rule.right[-1] - rule.left[0]) / 4
    edges = np.unique(np.concatenate([rule.left, rule.right, rule.left[0] - reach, rule.right[-1] + reach])).tolist()
    return [node for ends in pairwise(edges) for node in _exact_panel(found.density, *ends, context(), mp.prec)]


@lru_cache(maxsize=512)
def _exact_panel(density: CentredDensity, left: float, right: float, own: Any, bits: int) -> list[tuple[Any, Any, Any]]:
    """One panel's nodes; cached, since histories share most panels. `own` and `bits` keep threads' numbers apart."""
    function, values = in_mpmath(density.integrand.values), [own.mpf(float(value)) for value in density.values]
    start, peak = from_extended(density.centre) + left, from_extended(density.peak)
    width = (own.mpf(right) - left) / 2
    nodes = []
    for node, weight in _gauss_legendre(bits):
        log_density, log_rate = function(start + width * (own.one + node), *values)[:2]
        if log_density - peak > -1e18:
            nodes.append((width * weight * own.exp(log_density - peak), log_rate, own.exp(min(log_rate, 700))))
    return nodes


@lru_cache(maxsize=8)
def _gauss_legendre(bits: int) -> list[tuple[Any, Any]]:
    """48 nodes and weights. They may be another thread's numbers, so they must be the right operands."""
    return GaussLegendre(context()).calc_nodes(5, bits)


def log_moments(found: TiltedIntegrals, size: int, order: int) -> tuple[Jet, Jet]:
    """log M for each row, and the log of the density's integral, with derivatives in the `size` parameters.

    The gradient of log M is the posterior mean of the log density's gradient, less its mean under the law itself.
    """
    density, rule, k, s = found.density, found.rule, found.k[:-1], found.s[:-1]
    totals = rule.log_totals
    value, mass = totals[:-1] - totals[-1], np.array(totals[-1] + float(density.peak))
    if order == 0:
        return Jet.full(value.shape, 0.0, size, 0) + value, Jet.full((), 0.0, size, 0) + mass
    log_density, rate, at_mode = density.derivatives(rule.nodes, order)
    centre = float(density.centre_log_rate)
    weights = np.exp(
        tilt(log_density.value + rule.log_weights, rate.value + centre, found.k, found.s) - totals[:, None]
    )
    weights /= weights.sum(1, keepdims=True)
    used = weights.any(0) & ~log_density.undefined()  # a derivative may be infinite at an isolated zero of the density
    log_density, rate, posterior, own = log_density[used], rate[used], weights[:-1, used], weights[-1, used]
    mean = own @ log_density.gradient
    centred = log_density.gradient - mean
    square = log_density.hessian + log_density.outer(centred)
    change = posterior - own
    near = np.flatnonzero(abs(change).sum(1) < 0.1)
    if len(near):  # where the posterior is close to the law itself, their difference is better found from their ratio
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
    return Jet(value, gradient, hessian - log_density.outer(gradient)), whole
