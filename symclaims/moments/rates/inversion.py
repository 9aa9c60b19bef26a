"""The posterior distribution of a claim rate that is known only by its Laplace transform."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np
from scipy.special import binom

from ...errors import AccuracyError
from ...numeric.derivatives import Array, Jet, log_total
from ...numeric.precision import first_found, mp
from ..evaluators.base import Values
from .distribution import Atom, Distribution, Mixed
from .gauss_rule import gauss_rule

_UNRESOLVED = (
    "The transform could not be inverted here: the claim rate's law has a jump or a kink, or is too narrow. Declare "
    "it by its density, or do without its quantiles (in price, level=None or --no-intervals)."
)
_NEWTON_STEPS = 12
_LAST_STEP = 1e-6  # relative; what is left after such a step is about its square
_MARGIN = 1e-5  # a quantile nearer than this to 0, 1 or an atom is bracketed, since the cdf's error shows there


class Transform(Hashable, Protocol):
    """What inversion asks of an evaluator."""

    def __call__(self, k: Array, s: Array, values: Values, order: int) -> Jet: ...

    def exact(self, k: float, s: Any, values: Values) -> Any: ...

    def log_ratio(self, k: int, s: float, z: Array, values: Values) -> Array: ...

    def meets_a_cut(self, values: Values) -> bool: ...


@dataclass(frozen=True)
class Inverted(Distribution):
    """From the transform alone, by Euler summation of Bromwich's integral (Abate and Whitt, 1995).

    The absolute error of the cdf is about 1e-9. A jump or a kink inside the support stops the sum from settling.
    """

    transform: Transform
    k: int
    t: float
    values: Values

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The lower end is the slope that -log L(s) keeps as s grows."""
        with np.errstate(all="ignore"):
            far = -self.transform(np.zeros(2), np.array([1e100, 2e100]), self.values, 0).value
        slope = (far[1] - far[0]) / 1e100
        return (float(f"{slope:.13g}") if slope > 1e-20 else 0.0), np.inf

    def _invert(self, x: Array, power: int) -> Array:
        """The density (power 0) or the cdf (power 1) at x above the lower end."""
        return self._summed(x, power)[0]

    def _summed(self, x: Array, power: int) -> tuple[Array, Array]:
        """The same; and from the same terms, a density whose accuracy is not checked."""
        damping = 23.0  # the trapezoid rule's error is exp(-damping)
        order = 14  # of Euler's average of the partial sums
        terms = 24
        result, density = np.zeros((2, len(x)))
        todo = np.flatnonzero((x > 0) & np.isfinite(x))
        euler = binom(order, np.arange(order + 1)) / 2**order
        while len(todo):
            if terms > 4000:
                raise AccuracyError(_UNRESOLVED)
            j = np.arange(terms + order + 1)
            z = (damping / 2 + 1j * np.pi * j) / x[todo, None]
            logs = self.transform.log_ratio(self.k, self.t, z.ravel(), self.values).reshape(z.shape) + self.ends[0] * z
            signed = np.exp(logs) * np.where(j == 0, 0.5, (-1.0) ** j)
            sums, plain = (
                part.real.cumsum(1) * np.exp(damping / 2) / x[todo, None] for part in (signed / z**power, signed)
            )
            density[todo] = plain[:, terms:] @ euler
            result[todo], earlier = sums[:, terms:] @ euler, sums[:, terms - 7 : -7] @ euler
            todo = todo[~(abs(result[todo] - earlier) < 1e-9 * x[todo] ** (power - 1))]
            terms *= 2
        return np.maximum(result, 0.0), density  # below 0 only by the method's error

    def pdf(self, x: Array) -> Array:
        return self._invert(x - self.ends[0], 0)

    def cdf(self, x: Array) -> Array:
        above = x - self.ends[0]
        found = np.minimum(self._invert(np.where(above < 0, 0.0, np.maximum(above, self._resolution)), 1), 1.0)
        return np.where(x == np.inf, 1.0, found)

    def _by_newton(self, q: Array, typical: float) -> Array | None:
        """Quantiles above any atom, by Newton's method on the log odds in log x; None if it does not settle."""
        floor = sum(probability for _, probability in self.atoms)
        x = np.full(len(q), typical - self.ends[0])
        for _ in range(_NEWTON_STEPS):
            if not ((x > 10 * self._resolution) & (x < np.inf)).all():
                break
            cdf, density = self._summed(x, 1)
            below, above = cdf - floor, 1 - cdf
            if not ((below > 0) & (above > 0) & (density > 0)).all():
                break
            step = np.log((q - floor) / (1 - q) * above / below) / (x * density * (1 / below + 1 / above))
            x = x * np.exp(step.clip(-1.5, 1.0))
            if (abs(step) < _LAST_STEP).all():
                return self.ends[0] + x
        return None

    def ppf(self, q: Array, typical: float) -> Array:
        floor = sum(probability for _, probability in self.atoms)
        is_plain = (q > floor + _MARGIN) & (q < 1 - _MARGIN)
        try:
            found = self._by_newton(q[is_plain], typical) if is_plain.any() else None
        except AccuracyError:  # a step may have come where the bracketing search need not go
            found = None
        if found is None:
            return super().ppf(q, typical)
        result = np.empty(len(q))
        result[is_plain] = found
        if not is_plain.all():
            result[~is_plain] = super().ppf(q[~is_plain], typical)
        return result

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

    def _by_newton(self, q: Array, typical: float) -> None:
        """These sums give no density beside the cdf."""

    def _invert(self, x: Array, power: int) -> Array:
        total = self.transform.exact(self.k, mp.mpf(self.t), self.values)

        def summed(point: float) -> float | None:
            """With as many terms as the working precision allows; None if the sums do not settle."""
            transforms: list[Any] = []
            previous = math.nan
            for half in range(12, (mp.dps - 20) // 3 + 1, 4):
                for j in range(len(transforms) + 1, 2 * half + 1):
                    z = j * mp.ln2 / point
                    moment = self.transform.exact(self.k, self.t + z, self.values)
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


def _rule(transform: Transform, values: Values, k: int, t: float, size: int) -> tuple[Array, Array]:
    """Gauss's rule of this size for the posterior, with a rate that is 0 but for rounding set to 0."""
    logs = transform(np.array([k, k + 1.0, k + 2.0]), np.full(3, t or 1e-3), values, 0).value
    rates, weights = gauss_rule(transform.exact, tuple(values), k, float(np.exp(logs[1] - logs[2])) / 4, size, t)
    return np.where(rates > 1e-11 * rates.max(), rates, 0.0), weights


@lru_cache(maxsize=256)
def _lattice(
    transform: Transform, values: tuple[np.float64, ...], k: int, t: float, most: int
) -> tuple[Array, Array] | None:
    """The atoms of a discrete posterior, on which the nodes of Gauss's rule come to rest; None if they keep moving."""
    size = 20
    rates, weights = _rule(transform, values, k, t, size)
    while 2 * size <= most:
        size *= 2
        coarse = rates
        rates, weights = _rule(transform, values, k, t, size)
        moved = abs(rates[:, None] - coarse).min(1) > 1e-8 * rates[weights > 1e-3].max()
        if weights[moved].sum() < 1e-9:
            kept = weights > 1e-15
            return np.array([float(f"{rate:.12g}") for rate in rates[kept]]), weights[kept]
    return None


@lru_cache(maxsize=64)
def _is_discrete(transform: Transform, values: tuple[np.float64, ...]) -> bool:
    """Whether the law has only atoms. It is judged after one claim in a long time, when only the lowest are left."""
    logs = transform(np.array([0.0, 1.0]), np.full(2, 1e-3), values, 0).value
    time = float(300 * np.exp(logs[0] - logs[1]))
    return 0 < time < np.inf and _lattice(transform, values, 1, time, 40) is not None


def _discrete(transform: Transform, k: int, t: float, values: tuple[np.float64, ...]) -> Distribution:
    """A discrete posterior. Finding atoms is dear, so those at a power of 2 near t are reweighted where they can be."""
    mean = np.exp(np.diff(transform(np.array([k, k + 1.0]), np.full(2, t), values, 0).value)[0])
    for time in (2.0 ** math.floor(math.log2(t)) if t else t, t):
        if found := _lattice(transform, values, k, time, 160):
            logs = np.log(found[1]) - (t - time) * found[0]
            rates, weights = found[0], np.exp(logs - log_total(logs))
            if time == t or abs(weights @ rates / mean - 1) < 1e-8:
                return Mixed([(weight, Atom(rate)) for rate, weight in zip(rates, weights, strict=True)])
    raise AccuracyError(_UNRESOLVED)


def from_transform(transform: Transform, k: int, t: float, values: Values) -> Distribution:
    """The law of the claim rate after k claims in time t: its atoms if it is discrete, and else by inversion."""
    values = tuple(values)
    if _is_discrete(transform, values):
        return _discrete(transform, k, t, values)
    kind = InvertedOnTheRealLine if transform.meets_a_cut(values) else Inverted
    return kind(transform, k, t, values)
