"""The posterior distribution of a claim rate that is known only by its Laplace transform."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import binom

from ..errors import AccuracyError
from ..moments.evaluators import Node, Values
from ..moments.panjer import Panjer
from ..moments.taylor import TaylorSeries
from ..numeric.derivatives import Array, log_total
from ..numeric.precision import first_found, mp
from ..symbolic.multiprecision import precise_function
from ..symbolic.symbols import s as S
from .claim_rates import Atom, Distribution, Mixed
from .expectations import gauss_rule

_UNRESOLVED = (
    "The transform could not be inverted here: the claim rate's law has a jump or a kink, or is too narrow. Declare "
    "it by its density, or do without its quantiles (in price, level=None or --no-intervals)."
)


@dataclass(frozen=True)
class Inverted(Distribution):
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
                raise AccuracyError(_UNRESOLVED)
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


class InvertedOnTheRealLine(Inverted):
    """By Gaver and Stehfest's method in mpmath, which is slower but meets no branch cut."""

    def _invert(self, x: Array, power: int) -> Array:
        total = self.node.exact(self.k, mp.mpf(self.t), self.values)

        def summed(point: float) -> float | None:
            """With as many terms as the working precision allows; None if the sums do not settle."""
            transforms: list[Any] = []
            previous = math.nan
            for half in range(12, (mp.dps - 20) // 3 + 1, 4):
                for j in range(len(transforms) + 1, 2 * half + 1):
                    z = j * mp.ln2 / point
                    moment = self.node.exact(self.k, self.t + z, self.values)
                    transforms.append(moment / total * mp.exp(self.ends[0] * z) / z**power)
                found = float(mp.fdot(_stehfest(half), transforms) / math.factorial(half))
                if abs(found - previous) * math.log(2) < 1e-9 * point**power:
                    return max(0.0, found * math.log(2) / point)
                previous = found
            return None

        def one(point: float) -> float:
            if (found := first_found(lambda: summed(point), (92, 200))) is None:
                raise AccuracyError(_UNRESOLVED)
            return found

        return np.array([one(float(point)) if 0 < point < np.inf else 0.0 for point in x])


@lru_cache(maxsize=16)
def _stehfest(half: int) -> list[int]:
    """Stehfest's weights, times half!."""

    def term(j: int, i: int) -> int:
        return i ** (half + 1) * math.comb(half, i) * math.comb(2 * i, i) * math.comb(i, j - i)

    sums = [sum(term(j, i) for i in range((j + 1) // 2, min(j, half) + 1)) for j in range(1, 2 * half + 1)]
    return [(-1) ** (half + j) * total for j, total in enumerate(sums, 1)]


@lru_cache(maxsize=64)
def _meets_a_cut(node: TaylorSeries, values: tuple[np.float64, ...]) -> bool:
    """Whether the base of a power or a logarithm crosses the negative axis as s runs up the imaginary one.

    Its principal value, as in cosh(sqrt(s))^-a, is then not the transform.
    """
    calls = [*node.transform.atoms(sp.log), *(p for p in node.transform.atoms(sp.Pow) if not p.exp.is_integer)]
    for base in {call.args[0] for call in calls if call.args[0].has(S)}:
        if base.free_symbols - {S, *node.parameters} or base.has(sp.Integral):
            continue
        function = precise_function([S, *node.parameters], base)
        try:
            angles = [float(mp.arg(function(y * (1e-9 + 1j), *values))) for y in np.geomspace(1e-9, 1e9, 400)]
        except (ArithmeticError, NameError, ValueError):
            return True
        if (abs(np.diff(angles)) > np.pi).any():
            return True
    return False


def _rule(node: Node, values: Values, k: int, t: float, size: int) -> tuple[Array, Array]:
    logs = node(np.array([k, k + 1.0, k + 2.0]), np.full(3, t or 1e-3), values, 0).value
    rates, weights = gauss_rule(node, tuple(values), k, float(np.exp(logs[1] - logs[2])) / 4, size, t)
    return np.where(rates > 1e-11 * rates.max(), rates, 0.0), weights


@lru_cache(maxsize=256)
def _lattice(node: Node, values: tuple[np.float64, ...], k: int, t: float, most: int) -> tuple[Array, Array] | None:
    """The atoms of a discrete posterior, on which the nodes of Gauss's rule come to rest; None if they keep moving."""
    rates, weights = _rule(node, values, k, t, size := 20)
    while (size := 2 * size) <= most:
        coarse, (rates, weights) = rates, _rule(node, values, k, t, size)
        moved = abs(rates[:, None] - coarse).min(1) > 1e-8 * rates[weights > 1e-3].max()
        if weights[moved].sum() < 1e-9:
            kept = weights > 1e-15
            return np.array([float(f"{rate:.12g}") for rate in rates[kept]]), weights[kept]
    return None


@lru_cache(maxsize=64)
def _is_discrete(node: Node, values: tuple[np.float64, ...]) -> bool:
    """Judged after one claim in a long time, when only the lowest atoms would be left."""
    logs = node(np.array([0.0, 1.0]), np.full(2, 1e-3), values, 0).value
    time = float(300 * np.exp(logs[0] - logs[1]))
    return 0 < time < np.inf and _lattice(node, values, 1, time, 40) is not None


def _discrete(node: Node, k: int, t: float, values: tuple[np.float64, ...]) -> Distribution:
    """The atoms at a round time serve the times near it, if they then give the right mean."""
    mean = np.exp(np.diff(node(np.array([k, k + 1.0]), np.full(2, t), values, 0).value)[0])
    for time in (2.0 ** math.floor(math.log2(t)) if t else t, t):
        if found := _lattice(node, values, k, time, 160):
            logs = np.log(found[1]) - (t - time) * found[0]
            rates, weights = found[0], np.exp(logs - log_total(logs))
            if time == t or abs(weights @ rates / mean - 1) < 1e-8:
                return Mixed([(weight, Atom(rate)) for rate, weight in zip(rates, weights, strict=True)])
    raise AccuracyError(_UNRESOLVED)


def from_transform(node: Panjer | TaylorSeries, k: int, t: float, values: Values) -> Distribution:
    if _is_discrete(node, at := tuple(values)):
        return _discrete(node, k, t, at)
    kind = InvertedOnTheRealLine if isinstance(node, TaylorSeries) and _meets_a_cut(node, at) else Inverted
    return kind(node, k, t, values)
