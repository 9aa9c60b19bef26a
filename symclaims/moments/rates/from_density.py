"""The posterior of a claim rate that has a density, and averages over its law, by quadrature."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import elementwise

from ...numeric import integrate
from ...numeric.derivatives import Array
from ..evaluators.base import RateFunction
from ..evaluators.centred_density import CentredDensity
from ..evaluators.tilted_integrals import TiltedIntegrals, tilt
from .distribution import Distribution

_TAIL = 1e-9  # a level nearer than this to 0 or 1 may lie outside the rule's panels
_LAST_GAP = 1e-8  # as a share of the tail: one more step of Newton's then leaves only rounding
_NEWTON_STEPS = 30


@dataclass(frozen=True)
class Integrated(Distribution):
    """From a density's quadrature rule. The rate need not be monotone in the variable of integration."""

    found: TiltedIntegrals

    def _log_f(self, offsets: Array) -> Array:
        return tilt(*self.found.density(offsets), self.found.k[:1], self.found.s[:1])[0]

    @cached_property
    def _log_total(self) -> float:
        return float(self.found.rule.log_totals[0])

    @cached_property
    def _below_panels(self) -> Array:
        """The probability below each panel, and then the total."""
        return np.append(0.0, np.exp(self.found.rule.log_integrals[0] - self._log_total).cumsum())

    @cached_property
    def _stretches(self) -> list[tuple[Array, Array, int]]:
        """Nodes over which the rate is monotone: the nodes, their log rates, and the direction."""
        rule, density = self.found.rule, self.found.density
        reach = np.geomspace(density.width / 8, 1500, 60)
        grid = np.unique(np.concatenate([rule.nodes, rule.left[0] - reach, rule.right[-1] + reach]))
        rates = density(grid)[1]
        grid, rates = grid[np.isfinite(rates)], rates[np.isfinite(rates)]
        slopes = np.sign(density.log_rate_slope(grid))
        moving = np.flatnonzero((slopes != 0) & np.isfinite(slopes))
        turns = np.flatnonzero(np.diff(slopes[moving]))
        brackets = grid[moving[turns]], grid[moving[turns + 1]]
        at = elementwise.find_root(density.log_rate_slope, brackets).x if len(turns) else []
        cuts = [grid[0], *at, grid[-1]]
        stretches = []
        for left, right, direction in zip(cuts, cuts[1:], slopes[moving[[0, *(turns + 1)]]], strict=False):
            nodes = np.concatenate([[left], grid[(grid > left) & (grid < right)], [right]])
            stretches.append((nodes, density(nodes)[1], int(direction)))
        return stretches

    def _crossing(self, nodes: Array, rates: Array, direction: int, x: Array) -> tuple[Array, Array]:
        """Where on a stretch the rate is x, or the end nearest to that; and whether it is met."""
        target = direction * np.log(np.maximum(x, 1e-300))
        cell = np.searchsorted(np.maximum.accumulate(direction * rates), target)
        met = (cell > 0) & (cell < len(nodes)) & (x >= 0)
        at = np.where(cell == 0, nodes[0], nodes[-1])
        if met.any():

            def gap(offsets: Array, target: Array) -> Array:
                return direction * self.found.density(offsets)[1] - target

            ends = nodes[cell[met] - 1], nodes[cell[met]]
            root = elementwise.find_root(gap, ends, args=(target[met],), tolerances={"xatol": 1e-300}).x
            at[met] = np.where(np.isnan(root), ends[1], root)
        return at, met

    def _below(self, offsets: Array) -> Array:
        """The probability that the variable of integration is below each of `offsets`."""
        rule = self.found.rule
        panel = np.maximum(np.searchsorted(rule.left, offsets) - 1, 0)
        left = rule.left[panel]
        part = integrate.Rule(left, np.clip(offsets, left, rule.right[panel]), np.empty(0), True)
        terms = np.exp(self._log_f(part.nodes) + part.log_weights - self._log_total)
        return self._below_panels[panel] + terms.reshape(len(offsets), -1).sum(1)

    def pdf(self, x: Array) -> Array:
        total = np.zeros(len(x))
        for stretch in self._stretches:
            at, met = self._crossing(*stretch, x)
            slope = np.log(abs(self.found.density.log_rate_slope(at))) + np.log(np.maximum(x, 1e-300))
            total += np.where(met, np.exp(self._log_f(at) - self._log_total - slope), 0.0)
        return total

    def cdf(self, x: Array) -> Array:
        total = np.zeros(len(x))
        for nodes, rates, direction in self._stretches:
            lowest = nodes[0] if direction > 0 else nodes[-1]
            below = self._below(np.append(self._crossing(nodes, rates, direction, x)[0], lowest))
            total += direction * (below[:-1] - below[-1])
        return np.where(x > 0, total, 0.0)

    def _offsets_at(self, q: Array) -> Array | None:
        """The variable of integration's quantiles, by Newton's method within a panel; None if it does not settle."""
        rule, whole = self.found.rule, self._below_panels
        panel = np.searchsorted(whole, q) - 1
        lower, upper = rule.left[panel], rule.right[panel]
        at = lower + (upper - lower) * (q - whole[panel]) / (whole[panel + 1] - whole[panel])
        for _ in range(_NEWTON_STEPS):
            gaps = self._below(at) - q
            lower, upper = np.where(gaps < 0, at, lower), np.where(gaps < 0, upper, at)
            ahead = at - gaps / np.exp(self._log_f(at) - self._log_total)
            is_near = abs(gaps) < _LAST_GAP * np.minimum(q, 1 - q) + 1e-14 * q
            if is_near.all():
                return ahead if np.isfinite(ahead).all() else None
            at = np.where(is_near, at, np.where((lower < ahead) & (ahead < upper), ahead, (lower + upper) / 2))
        return None

    def ppf(self, q: Array, typical: float) -> Array:
        """Where the rate rises with the variable of integration, it has that variable's quantiles."""
        rises = [direction for _, _, direction in self._stretches] == [1]
        if rises and len(q) and np.minimum(q, 1 - q).min() > _TAIL and (offsets := self._offsets_at(q)) is not None:
            rates = np.exp(self.found.density(offsets)[1])
            if (rates > 0).all():
                return rates
        return super().ppf(q, typical)

    @cached_property
    def ends(self) -> tuple[float, float]:
        rates = np.concatenate([rates for _, rates, _ in self._stretches])
        lowest = float(np.exp(rates.min())) if rates.min() > -700 else 0.0
        return lowest, float(np.exp(rates.max()))


def density_expectation(density: CentredDensity, f: RateFunction, k: int) -> Array | None:
    """E[Λ^k f(Λ)], to a relative accuracy for each function; None if an integral does not settle."""

    def log_f(offsets: Array) -> Array:
        log_density, log_rate = density(offsets)
        log_weight = log_density + k * log_rate if k else log_density
        logs = np.log(f(np.exp(np.fmax(log_rate, -700.0).clip(max=700.0)))) + log_weight
        return np.fmax(np.vstack([logs, log_density]), -np.inf)

    def noise(totals: Array) -> Array:
        return 1e-13 * abs(totals).clip(max=1e3) + 4 * density.noise

    rungs = density.width * np.append([0.5, 1, 2, 4, 8], 16 * 3.0 ** np.arange(40))
    span = integrate.find_range(log_f, np.concatenate([-rungs[::-1], [0.0], rungs]), density.width, negligible=32)
    if span.is_open.any():
        return None
    rule = integrate.integrate(log_f, span.trimmed(), noise, tolerance=1e-7)
    totals = rule.log_totals
    return np.exp(totals[:-1] - totals[-1]) if rule.converged else None
