"""Tilted moments of a product or a hierarchy: M(k, s) = E[M(k, s | u)], by one quadrature over a latent variable."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numeric.derivatives import Array, Jet, log_sum
from ...numeric.precision import mp
from ...symbolic.integrals.solution import Route
from ..rates.distribution import Distribution
from ..rates.marginal import Marginal
from .base import Evaluator, RateFunction, Values
from .conditionals import Conditional
from .quadrature import Quadrature
from .tilted_integrals import DIVERGENT, TiltedIntegrals, exact_nodes, guard_digits

_BLOCK = 100  # rows that share a rule
_NEGLIGIBLE = 50.0  # a node whose log integrand is this far below another's is left out
_FAR_OUT = np.sinh(np.linspace(-7, 7, 29))  # distances from the latent mode at which a divergence is looked for
_LARGEST_U = 1e300


class _Integrands:
    """The logs of latent density * M(k, s | u), by row and node. It notes whether a value was missing."""

    def __init__(self, conditional: Conditional, values: Values) -> None:
        self.conditional, self.values = conditional, values
        self.met_unknown = False

    def logs(self, log_density: Array, u: Array, k: Array, s: Array) -> Array:
        """+inf where the conditional moment diverges, and NaN where it is not known."""
        logs = np.tile(np.fmax(log_density, -np.inf), (len(k), 1))
        rows, possible = np.flatnonzero((k != 0) | (s != 0)), (log_density > -np.inf) & (abs(u) < _LARGEST_U)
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
            integrands = _Integrands(self.conditional, values)
            found = self.latent.integrals(rows.real[block], rows.imag[block], values, integrands)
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
        jet = self._derivatives(found, integrands.values, order)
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

    def _derivatives(self, found: TiltedIntegrals, values: Values, order: int) -> Jet:
        """log M, differentiated under the integral sign."""
        log_density, u, _ = found.density.derivatives(found.rule.nodes, order)
        used = np.isfinite(log_density.value) & ~log_density.undefined()
        prior, u = (log_density + found.rule.log_weights)[used], u[used] + float(found.density.centre_log_rate)
        terms = _chained(self.conditional(found.k[:-1], found.s[:-1], u.value, values, order), u) + prior
        terms.value[~(terms.value > found.rule.log_totals[:-1, None] - _NEGLIGIBLE)] = -np.inf
        return log_sum(terms) - log_sum(prior)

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

    def _marginal(self, values: Values) -> Marginal | None:
        found = self.latent.integrals(np.empty(0), np.empty(0), values)
        return None if found is None else Marginal(self, self.conditional, found, values)

    def posterior(self, k: float, t: float, values: Values) -> Distribution | None:
        marginal = self._marginal(values)
        return None if marginal is None else marginal.posterior(k, t)

    def expectation(self, f: RateFunction, k: int, unit: float, values: Values) -> Array | None:
        marginal = self._marginal(values)
        return None if marginal is None else marginal.expectation(f, k)

    @property
    def sequential(self) -> bool:
        return self.conditional.sequential
