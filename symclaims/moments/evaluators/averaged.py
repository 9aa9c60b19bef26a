"""Tilted moments of a product or a hierarchy: M(k, s) = E[M(k, s | u)], by one quadrature over a latent variable."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...numeric.derivatives import Array, Jet, log_sum, log_total
from ...numeric.precision import mp
from ...symbolic.integrals.solution import Route
from ..rates.distribution import Distribution
from ..rates.few_nodes import FewNodes
from ..rates.marginal import Marginal
from .base import Evaluator, RateFunction, Values
from .centred_density import CentredDensity
from .conditionals import Conditional, OfEvaluator, WithDensity
from .quadrature import Quadrature
from .tilted_integrals import DIVERGENT, TiltedIntegrals, exact_nodes, guard_digits

_BLOCK = 100  # rows that share a rule
_NEGLIGIBLE = 50.0  # a node whose log integrand is this far below another's is left out
_FAR_OUT = np.sinh(np.linspace(-7, 7, 29))  # distances from the latent mode at which a divergence is looked for
_LARGEST_U = 1e300
_STEPS = np.linspace(-6.5, 6.5, 235)  # of the trapezoid rule, in the inverse sinh of the distance from the mode
_HALVING_GAP = 1e-9  # if every other node gives the integral to this, all of them give it to rounding


class _Integrands:
    """The logs of latent density * M(k, s | u), by row and node. It notes whether a value was missing."""

    def __init__(self, conditional: Conditional, values: Values) -> None:
        self.conditional, self.values = conditional, values
        self.met_unknown = False

    def logs(self, log_density: Array, u: Array, k: Array, s: Array) -> Array:
        """+inf where the conditional moment diverges, and NaN where it is not known."""
        logs = np.tile(np.fmax(log_density, -np.inf), (len(k), 1))
        rows, possible = np.flatnonzero((k != 0) | (s != 0)), (log_density > -np.inf) & ~np.isnan(u)
        u = u.clip(-_LARGEST_U, _LARGEST_U)  # an overflow must not pass for a decay
        if not len(rows):
            return logs
        k, s, found = k[rows], s[rows], np.full((len(rows), len(u)), -np.inf)

        def fill(nodes: Array) -> None:
            if nodes.any():
                found[:, nodes] = self.conditional(k, s, u[nodes], self.values, 0).value + log_density[nodes]

        if self.conditional.is_cheap:
            fill(possible)
        else:  # x^k exp(-sx) is at most (k / es)^k, so an unlikely node can often be ruled out unseen
            likely = possible & (log_density > -_NEGLIGIBLE)
            fill(likely)
            bound = np.where((s > 0) & (k >= 0), np.where(k > 0, k * (np.log(k / s) - 1), 0.0), np.inf)
            needed = np.fmax.reduce(found, axis=1, initial=-np.inf) - _NEGLIGIBLE - bound
            fill(possible & ~likely & ~(log_density < needed.min()))
        logs[rows] = found
        return logs

    def __call__(self, log_density: Array, u: Array, k: Array, s: Array) -> Array:
        logs = self.logs(log_density, u, k, s)
        self.met_unknown |= bool(np.isnan(logs).any())
        return np.minimum(np.fmax(logs, -np.inf), 10 * DIVERGENT)


def _chained(jet: Jet, u: Jet) -> Jet:
    """A jet in the parameters and u, as one in the parameters, on which u itself may depend."""
    direct = Jet(jet.value, jet.gradient[..., :-1], jet.hessian[..., :-1, :-1])
    if not u.gradient.any():
        return direct
    slope = jet.gradient[..., -1:]
    gradient = direct.gradient + slope * u.gradient
    if not jet.hessian.size:
        return Jet(jet.value, gradient, direct.hessian)
    cross = u.outer(jet.hessian[..., -1, :-1], u.gradient)
    through_u = jet.hessian[..., -1:, -1:] * u.outer(u.gradient) + slope[..., None] * u.hessian
    return Jet(jet.value, gradient, direct.hessian + cross + cross.swapaxes(-1, -2) + through_u)


@dataclass(eq=False)
class Averaged(Evaluator):
    """`latent` integrates over the latent variable, and its log rate is the u that `conditional` takes."""

    latent: Quadrature
    conditional: Conditional

    def __call__(self, k: Array, s: Array, values: Values, order: int) -> Jet:
        rows, inverse = np.unique(k + 1j * s, return_inverse=True)
        result = Jet.full(rows.shape, np.inf, len(values), order)
        todo = np.flatnonzero(~self._diverges_far_out(rows.real, rows.imag, values))
        for start in range(0, len(todo), _BLOCK):
            block = todo[start : start + _BLOCK]
            k, s = rows.real[block], rows.imag[block]
            if order and self.conditional.is_cheap and (quick := self._by_trapezoids(k, s, values, order)):
                result[block] = quick
                continue
            integrands = _Integrands(self.conditional, values)
            found = self.latent.integrals(k, s, values, integrands)
            if found is None:
                result.value[block] = np.nan
            elif found.finite.any():
                result[block[found.finite]] = self._log_moments(found, integrands, order)
        return result[inverse]

    def _diverges_far_out(self, k: Array, s: Array, values: Values) -> Array:
        """Which rows have an infinite conditional moment, at values of u that are too unlikely for a rule to visit."""
        diverges, doubtful = np.zeros(len(k), bool), (s < 0) | (k < 0) | ((s == 0) & (k > 0))
        if doubtful.any() and (density := self.latent.density(values)).found:
            logs = _Integrands(self.conditional, values).logs(*density(_FAR_OUT), k[doubtful], s[doubtful])
            diverges[doubtful] = (logs == np.inf).any(1)
        return diverges

    def _log_moments(self, found: TiltedIntegrals, integrands: _Integrands, order: int) -> Jet:
        totals = found.rule.log_totals
        value = np.where(totals[:-1] > DIVERGENT, np.inf, totals[:-1] - totals[-1])
        if integrands.met_unknown:
            value += self._allowance_for_unknown(found, integrands)
        if order == 0:
            return Jet.full(value.shape, 0.0, len(integrands.values), 0) + value
        rule, k, s = found.rule, found.k[:-1], found.s[:-1]
        terms, prior, _ = self._terms(found.density, rule.nodes, rule.log_weights, k, s, integrands.values, order)
        terms.value[~(terms.value > totals[:-1, None] - _NEGLIGIBLE)] = -np.inf
        jet = log_sum(terms) - log_sum(prior)
        return Jet(value, jet.gradient, jet.hessian)

    @staticmethod
    def _allowance_for_unknown(found: TiltedIntegrals, integrands: _Integrands) -> Array:
        """By row: 0 if no missing value matters; inf if the integrand rises until it has none; and otherwise NaN."""
        logs = integrands.logs(*found.density(np.unique(found.rule.nodes)), found.k[:-1], found.s[:-1])
        unknown = np.isnan(logs)
        beside = np.pad(unknown[:, 1:], ((0, 0), (0, 1))) | np.pad(unknown[:, :-1], ((0, 0), (1, 0)))
        logs = np.fmax(logs, -np.inf)
        brink = np.where(beside, logs, -np.inf).max(1)
        totals = found.rule.log_totals
        rises = (brink == logs.max(1)) & (brink > totals[-1] + _NEGLIGIBLE / 2) & (found.s[:-1] <= 0)
        return np.where(brink < totals[:-1] - 30, 0.0, np.where(rises, np.inf, np.nan))

    def _terms(
        self, density: CentredDensity, nodes: Array, log_weights: Array, k: Array, s: Array, values: Values, order: int
    ) -> tuple[Jet, Jet, Array]:
        """A rule's log terms for each row and for the latent density alone, and the nodes at which they exist."""
        log_density, u, _ = density.derivatives(nodes, order)
        used = np.flatnonzero(np.isfinite(log_density.value + u.value) & ~log_density.undefined())
        prior, u = (log_density + log_weights)[used], u[used] + float(density.centre_log_rate)
        return _chained(self.conditional(k, s, u.value, values, order), u) + prior, prior, used

    def _by_trapezoids(self, k: Array, s: Array, values: Values, order: int) -> Jet | None:
        """log M with derivatives, in one pass over fixed nodes; None unless half of the nodes give the same.

        That is three times as fast as the panels, and serves nearly every step of a fit.
        """
        density = self.latent.density(values)
        if self.latent.has_gaps or not (density.found and density.noise < 1e-13 and (s > 0).all() and (k >= 0).all()):
            return None
        nodes, log_weights = min(density.width, 1.0) * np.sinh(_STEPS), np.log(np.cosh(_STEPS))
        terms, prior, used = self._terms(density, nodes, log_weights, k, s, values, order)
        if len(used) < len(nodes) / 4 or used[-1] - used[0] >= len(used):
            return None
        logs = np.vstack([terms.value, prior.value])
        shares = np.exp(logs - log_total(logs)[:, None])
        if not (shares[:, [0, -1]].max() < 1e-17 and abs(2 * shares[:, ::2].sum(1) - 1).max() < _HALVING_GAP):
            return None
        jet = log_sum(terms) - log_sum(prior)
        return jet if jet.is_finite() else None

    def exact(self, k: float, s: Any, values: Values) -> Any:
        if not np.isfinite(rough := self.log_moment(k, float(s), values)):
            return mp.exp(rough)
        integrands = _Integrands(self.conditional, values)
        found = self.latent.integrals(np.array([float(k)]), np.array([float(s)]), values, integrands)
        assert found is not None
        with mp.extradps(guard_digits(found.density)):
            nodes = exact_nodes(found)
            total = mp.fdot((weight, self.conditional.exact(k, s, u, values)) for weight, u, _ in nodes)
            return total / mp.fsum(weight for weight, _, _ in nodes)

    def route(self, order: int) -> Route:
        return "quadrature"

    def _laws(self, values: Values) -> Iterator[Marginal | FewNodes]:
        """The ways to the law of the claim rate, the quickest first. A transform's density is dear."""
        given = self.conditional
        if isinstance(given, OfEvaluator) and (not isinstance(given, WithDensity) or given.is_inverted(values)):
            yield FewNodes(partial(self._latent_posterior, values), given, values)
        if isinstance(given, WithDensity) and (found := self.latent.integrals(np.empty(0), np.empty(0), values)):
            yield Marginal(self, given, found, values)

    def _latent_posterior(self, values: Values, k: float, t: float) -> tuple[Array, Array] | None:
        """Values of u, and their probabilities after k claims in time t."""
        integrands, rows = _Integrands(self.conditional, values), (np.array([float(k)]), np.array([t]))
        found = self.latent.integrals(*rows, values, integrands)
        if found is None or not found.finite[0]:
            return None
        log_density, u = found.density(found.rule.nodes)
        weights = np.exp(integrands(log_density, u, *rows)[0] + found.rule.log_weights - found.rule.log_totals[0])
        return u[weights > 0], weights[weights > 0]

    def posterior(self, k: float, t: float, values: Values) -> Distribution | None:
        found = (law.posterior(k, t) for law in self._laws(values))
        return next((law for law in found if law is not None), None)

    def expectation(self, f: RateFunction, k: int, unit: float, values: Values) -> Array | None:
        found = (law.expectation(f, k, unit) for law in self._laws(values))
        return next((means for means in found if means is not None), None)

    @property
    def sequential(self) -> bool:
        return self.conditional.sequential
