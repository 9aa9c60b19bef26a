"""The posterior distribution of the claim rate after one history: its density, distribution function and quantiles."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import tanhsinh
from scipy.optimize import elementwise
from scipy.special import binom

from ..errors import AccuracyError
from . import panels
from .jets import Array, log_total
from .moments import Moments
from .nodes import Convolution, FirstOf, Node, Point, Values, Weighted
from .panjer import Panjer
from .quadrature import Integrals, Quadrature, tilt
from .taylor import TaylorSeries


class Distribution(ABC):
    """Methods take flat arrays. `pdf` is the density of the continuous part."""

    @abstractmethod
    def pdf(self, x: Array) -> Array: ...

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @property
    def atoms(self) -> list[tuple[float, float]]:
        """(location, probability) pairs."""
        return []

    @property
    @abstractmethod
    def ends(self) -> tuple[float, float]: ...

    def ppf(self, q: Array, typical: float) -> Array:
        """For 0 < q < 1. The search starts around `typical`."""
        result = np.full(len(q), np.nan)
        for location, probability in self.atoms:
            top = self.cdf(np.array([location]))[0]
            result[(q > top - probability) & (q <= top + 1e-14)] = location
        lower, todo = self.ends[0], np.isnan(result)

        def gap(u: Array, q: Array) -> Array:
            return self.cdf(lower + np.exp(u).ravel()).reshape(u.shape) - q

        if todo.any():
            start = np.log(max(typical - lower, 1e-300))
            bracket = elementwise.bracket_root(gap, start - 0.5, start + 0.5, args=(q[todo],), maxiter=12)
            found = elementwise.find_root(gap, bracket.bracket, args=(q[todo],), tolerances={"xatol": 1e-13})
            result[todo] = lower + np.where(bracket.success, np.exp(found.x), np.where(q[todo] < 0.5, 0.0, np.nan))
        if np.isnan(result).any():
            raise AccuracyError("A quantile of the claim rate lies too far in its tail. Use a level further from 1.")
        return result


@dataclass(frozen=True)
class _Atom(Distribution):
    location: float

    def pdf(self, x: Array) -> Array:
        return np.zeros(len(x))

    def cdf(self, x: Array) -> Array:
        return (x >= self.location).astype(float)

    @property
    def atoms(self) -> list[tuple[float, float]]:
        return [(self.location, 1.0)]

    @property
    def ends(self) -> tuple[float, float]:
        return self.location, self.location


@dataclass(frozen=True)
class _Mixed(Distribution):
    parts: Sequence[tuple[float, Distribution]]

    def pdf(self, x: Array) -> Array:
        return np.sum([weight * part.pdf(x) for weight, part in self.parts], axis=0)

    def cdf(self, x: Array) -> Array:
        return np.sum([weight * part.cdf(x) for weight, part in self.parts], axis=0)

    @property
    def atoms(self) -> list[tuple[float, float]]:
        found: dict[float, float] = {}
        for weight, part in self.parts:
            for location, probability in part.atoms:
                found[location] = found.get(location, 0.0) + weight * probability
        return sorted(found.items())

    @property
    def ends(self) -> tuple[float, float]:
        return min(part.ends[0] for _, part in self.parts), max(part.ends[1] for _, part in self.parts)


@dataclass(frozen=True)
class _Sum(Distribution):
    first: Distribution
    second: Distribution

    def _averaged(self, name: str, x: Array) -> Array:
        """The first part's pdf or cdf at x - Y, averaged over the second part Y."""
        function = getattr(self.first, name)
        total = sum((p * function(x - location) for location, p in self.second.atoms), np.zeros(len(x)))
        if name == "pdf":
            total += sum(p * self.second.pdf(x - location) for location, p in self.first.atoms)
        if sum(p for _, p in self.second.atoms) > 1 - 1e-15:
            return total

        def integrand(y: Array, x: Array) -> Array:
            y, x = np.broadcast_arrays(y, x)
            return (self.second.pdf(y.ravel()) * function((x - y).ravel())).reshape(y.shape)

        kinks = [*self.first.ends, *(location for location, _ in self.first.atoms)]
        lower, most = self.second.ends
        upper = np.clip(x - self.first.ends[0], lower, most)
        cuts = np.sort(
            [np.clip(cut, lower, upper) for cut in (np.full_like(upper, lower), *(x - kink for kink in kinks))], axis=0
        )
        found = tanhsinh(integrand, cuts[:-1], cuts[1:], args=(x,), atol=1e-11, rtol=1e-9, minlevel=4, maxlevel=8)
        if (np.where(cuts[1:] > cuts[:-1], found.error, 0) > 1e-5 * (1 + abs(found.integral))).any():
            raise AccuracyError(
                "The convolution of the two parts' densities did not settle. Declare the sum's density."
            )
        return total + np.where(cuts[1:] > cuts[:-1], found.integral, 0.0).sum(0)

    def pdf(self, x: Array) -> Array:
        return self._averaged("pdf", x)

    def cdf(self, x: Array) -> Array:
        return self._averaged("cdf", x)

    @property
    def atoms(self) -> list[tuple[float, float]]:
        return [(a + b, p * q) for a, p in self.first.atoms for b, q in self.second.atoms]

    @property
    def ends(self) -> tuple[float, float]:
        return self.first.ends[0] + self.second.ends[0], self.first.ends[1] + self.second.ends[1]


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
        part = panels.Rule(left, np.clip(offsets, left, rule.right[panel]), np.empty(0), True)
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


@dataclass(frozen=True)
class _Inverted(Distribution):
    """From the transform alone, by Euler summation of Bromwich's integral (Abate and Whitt, 1995).

    The absolute error of the cdf is about 1e-9. A jump or a kink inside the support stops the sum from settling.
    """

    node: Panjer | TaylorSeries
    k: int
    t: float
    values: Values

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The lower end is the slope that -log L(s) keeps as s grows."""
        with np.errstate(all="ignore"):
            far = -self.node(np.zeros(2), np.array([1e100, 2e100]), self.values, 0).value
        slope = (far[1] - far[0]) / 1e100
        return (float(f"{slope:.13g}") if slope > 1e-20 else 0.0), np.inf

    def _invert(self, x: Array, power: int) -> Array:
        result, damping, order = np.zeros(len(x)), 23.0, 14
        todo, terms = np.flatnonzero((x > 0) & np.isfinite(x)), 24
        euler = binom(order, np.arange(order + 1)) / 2**order
        while len(todo):
            if terms > 4000:
                raise AccuracyError(
                    "The transform could not be inverted here: the claim rate's law has a jump or a kink, or is too "
                    "narrow. Declare it by its density; its mean, variance and future claims need no inversion."
                )
            j = np.arange(terms + order + 1)
            z = (damping / 2 + 1j * np.pi * j) / x[todo, None]
            logs = self.node.log_ratio(self.k, self.t, z.ravel(), self.values).reshape(z.shape) + self.ends[0] * z
            series = (np.exp(logs) / z**power).real * np.where(j == 0, 0.5, (-1.0) ** j)
            sums = series.cumsum(1) * np.exp(damping / 2) / x[todo, None]
            result[todo], earlier = sums[:, terms:] @ euler, sums[:, terms - 7 : -7] @ euler
            todo, terms = todo[~(abs(result[todo] - earlier) < 1e-9 * x[todo] ** (power - 1))], 2 * terms
        return np.maximum(result, 0.0)  # below 0 only by the method's error

    def pdf(self, x: Array) -> Array:
        return self._invert(x - self.ends[0], 0)

    def cdf(self, x: Array) -> Array:
        above = x - self.ends[0]
        found = np.minimum(self._invert(np.where(above < 0, 0.0, np.maximum(above, self._resolution)), 1), 1.0)
        return np.where(x == np.inf, 1.0, found)

    @property
    def _resolution(self) -> float:
        return max(1e-100, 1e-4 * self.ends[0])

    @cached_property
    def atoms(self) -> list[tuple[float, float]]:
        """An atom at the lower end shows as a cdf that stays level just above it."""
        near, nearer = self._invert(self._resolution * np.array([10.0, 1.0]), 1)
        return [(self.ends[0], float(nearer))] if nearer > 1e-8 and near < nearer * 1.01 else []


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
        return _Atom(node.location(values))
    if isinstance(node, Panjer | TaylorSeries):
        return _Inverted(node, k, t, values)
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
            parts.append((shares[j], a and b and (_Sum(b, a) if isinstance(a, _Atom) else _Sum(a, b))))
    known = [(weight, part) for weight, part in parts if part is not None and np.isfinite(weight)]
    return _Mixed(known) if parts and len(known) == len(parts) else None
