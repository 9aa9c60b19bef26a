"""The posterior distribution of the claim rate after one history: its density, distribution function and quantiles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import elementwise

from ..moments.evaluators import Convolution, FirstOf, Node, Point, Values, Weighted
from ..moments.panjer import Panjer
from ..moments.quadrature import Integrals, Quadrature, tilt
from ..moments.taylor import TaylorSeries
from ..moments.tilted import Moments
from ..numeric import integrate
from ..numeric.derivatives import Array, log_total
from .claim_rates import Atom, Distribution, Mixed, Sum
from .inversion import from_transform


@dataclass(frozen=True)
class _Integrated(Distribution):
    """From a density's quadrature rule. The rate need not be monotone in the variable of integration."""

    found: Integrals

    def _log_f(self, offsets: Array) -> Array:
        return tilt(*self.found.prior(offsets), self.found.k[:1], self.found.s[:1])[0]

    @cached_property
    def _log_total(self) -> float:
        return float(log_total(self.found.rule.log_integrals[0]))

    @cached_property
    def _stretches(self) -> list[tuple[Array, Array, int]]:
        """Nodes over which the rate is monotone: the nodes, their log rates, and the direction."""
        rule, prior = self.found.rule, self.found.prior
        reach = np.geomspace(prior.width / 8, 1500, 60)
        grid = np.unique(np.concatenate([rule.nodes, rule.left[0] - reach, rule.right[-1] + reach]))
        rates = prior(grid)[1]
        grid, rates = grid[np.isfinite(rates)], rates[np.isfinite(rates)]
        slopes = np.sign(prior.log_rate_slope(grid))
        moving = np.flatnonzero((slopes != 0) & np.isfinite(slopes))
        turns = np.flatnonzero(np.diff(slopes[moving]))
        at = elementwise.find_root(prior.log_rate_slope, (grid[moving[turns]], grid[moving[turns + 1]])).x
        cuts, stretches = [grid[0], *at, grid[-1]], []
        for left, right, direction in zip(cuts, cuts[1:], slopes[moving[[0, *(turns + 1)]]], strict=False):
            nodes = np.concatenate([[left], grid[(grid > left) & (grid < right)], [right]])
            stretches.append((nodes, prior(nodes)[1], int(direction)))
        return stretches

    def _crossing(self, nodes: Array, rates: Array, direction: int, x: Array) -> tuple[Array, Array]:
        """Where on a stretch the rate is x, or the end nearest to that; and whether it is met."""
        target = direction * np.log(np.maximum(x, 1e-300))
        cell = np.searchsorted(np.maximum.accumulate(direction * rates), target)
        met = (cell > 0) & (cell < len(nodes)) & (x >= 0)
        at = np.where(cell == 0, nodes[0], nodes[-1])
        if met.any():

            def gap(offsets: Array, target: Array) -> Array:
                return direction * self.found.prior(offsets)[1] - target

            ends = nodes[cell[met] - 1], nodes[cell[met]]
            root = elementwise.find_root(gap, ends, args=(target[met],), tolerances={"xatol": 1e-300}).x
            at[met] = np.where(np.isnan(root), ends[1], root)
        return at, met

    def _below(self, offsets: Array) -> Array:
        """The probability that the variable of integration is below each of `offsets`."""
        rule = self.found.rule
        whole = np.append(0.0, np.exp(rule.log_integrals[0] - self._log_total).cumsum())
        panel = np.maximum(np.searchsorted(rule.left, offsets) - 1, 0)
        left = rule.left[panel]
        part = integrate.Rule(left, np.clip(offsets, left, rule.right[panel]), np.empty(0), True)
        terms = np.exp(self._log_f(part.nodes) + part.log_weights - self._log_total)
        return whole[panel] + terms.reshape(len(offsets), -1).sum(1)

    def pdf(self, x: Array) -> Array:
        total = np.zeros(len(x))
        for stretch in self._stretches:
            at, met = self._crossing(*stretch, x)
            slope = np.log(abs(self.found.prior.log_rate_slope(at))) + np.log(np.maximum(x, 1e-300))
            total += np.where(met, np.exp(self._log_f(at) - self._log_total - slope), 0.0)
        return total

    def cdf(self, x: Array) -> Array:
        total = np.zeros(len(x))
        for nodes, rates, direction in self._stretches:
            below = self._below(np.append(self._crossing(nodes, rates, direction, x)[0], nodes[-(direction < 0)]))
            total += direction * (below[:-1] - below[-1])
        return np.where(x > 0, total, 0.0)

    @cached_property
    def ends(self) -> tuple[float, float]:
        rates = np.concatenate([rates for _, rates, _ in self._stretches])
        return float(np.exp(rates.min())) * (rates.min() > -700), float(np.exp(rates.max()))


def atoms(moments: Moments) -> list[float] | None:
    """The claim rates of a finite mixture of constants; None for any other law."""
    node = moments.node
    if not isinstance(node, Weighted) or not all(isinstance(part, Point) for part in node.parts):
        return None
    with np.errstate(all="ignore"):
        law = posterior(node, 0, 0.0, moments.values)
    return None if law is None else [location for location, _ in law.atoms]


def posterior(node: Node, k: int, t: float, values: Values) -> Distribution | None:
    """The law of the claim rate after k claims in time t, or None if `node` does not know it."""

    def log_moment(part: Node) -> float:
        return float(part(np.array([float(k)]), np.array([t]), values, 0).value[0])

    if isinstance(node, Point):
        return Atom(node.location(values))
    if isinstance(node, Panjer | TaylorSeries):
        return from_transform(node, k, t, values)
    if isinstance(node, Quadrature):
        found = node.integrals(np.array([float(k)]), np.array([t]), values)
        return _Integrated(found) if found and found.finite[0] else None
    if isinstance(node, FirstOf):
        options = (option for option in node.options if not option.values_only and option.applies(values))
        return next(filter(None, (posterior(option.node, k, t, values) for option in options)), None)
    parts: list[tuple[float, Distribution | None]] = []
    if isinstance(node, Weighted):
        coefficients, masses = node.weights(values, 0)
        shares = coefficients.value * np.exp(masses.value + [log_moment(p) for p in node.parts] - log_moment(node))
        parts = [(w, posterior(part, k, t, values)) for w, part in zip(shares, node.parts, strict=True) if w != 0]
    elif isinstance(node, Convolution):
        first, second = (node.table(part, k, np.array([t]), values, 0).value[0] for part in (node.first, node.second))
        shares = np.exp(first + second[::-1] - log_total(first + second[::-1]))
        for j in np.flatnonzero(shares > 1e-16):
            a, b = posterior(node.first, int(j), t, values), posterior(node.second, k - int(j), t, values)
            parts.append((shares[j], a and b and (Sum(b, a) if isinstance(a, Atom) else Sum(a, b))))
    known = [(weight, part) for weight, part in parts if part is not None and np.isfinite(weight)]
    return Mixed(known) if parts and len(known) == len(parts) else None
