"""How a law's parameters follow when its claim rate is multiplied by a factor c.

The law of cΛ has the tilted moment c^k M(k, cs), whose log has the derivative k - s M(k + 1, s) / M(k, s) in log c.
A law can be rescaled if that is a combination of log M's derivatives in the parameters. The combination is found at
mild parameter values. It then serves at extreme ones, such as the Poisson limit, where no equation could be solved.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import numpy as np
from scipy.optimize import least_squares

from ..errors import AccuracyError
from ..numeric.derivatives import Array
from ..numeric.unconstrained import Coordinates
from .engines.mixing import MixingEngine

_CLAIMS, _TIMES = (grid.ravel() for grid in np.meshgrid(np.arange(12.0), [0.3, 1.0, 4.0]))
_EXACT = 1e-9  # the residual that is put down to rounding; a larger one means that the law cannot be rescaled
_DENOMINATOR = 12  # powers and shifts are sought among the multiples of its inverse
_FAR = 1e30  # a law whose ranges allow this factor and its inverse allows any that data could ask for


@dataclass(frozen=True, eq=False)
class Rule:
    """Each parameter becomes value * c^power + shift * log c."""

    powers: Array
    shifts: Array

    def __call__(self, values: Array, factor: float) -> Array:
        return values * factor**self.powers + self.shifts * math.log(factor)

    def slopes(self, values: Array) -> Array:
        """The parameters' derivatives in log c."""
        return values * self.powers + self.shifts


@dataclass(frozen=True)
class Scaling:
    """`moving` are the parameters that change with the factor, and `rule` says how, if it is as simple as that.

    Without a rule, those that come nearest to a constant power of the factor are first in `moving`.
    `is_free` says that every factor is known to keep the parameters in their ranges.
    """

    moving: tuple[str, ...]
    rule: Rule | None = None
    is_free: bool = False


@dataclass(frozen=True, eq=False)
class _Sample:
    """At these values, the derivatives of log M on a grid: in the parameters, and in log c."""

    values: Array
    gradient: Array
    target: Array

    def is_met_by(self, slopes: Array) -> bool:
        return bool(np.linalg.norm(self.gradient @ slopes - self.target) < _EXACT * np.linalg.norm(self.target))

    def best_slopes(self, used: Array) -> Array:
        """The least-squares slopes of the parameters `used`. Those that add only rounding errors are 0."""
        norms = np.linalg.norm(self.gradient, axis=0)
        used = used & (norms > _EXACT * np.linalg.norm(self.target))
        shares = np.linalg.lstsq(self.gradient[:, used] / norms[used], self.target, rcond=1e-12)[0]
        slopes = np.zeros(len(used))
        slopes[used] = np.where(abs(shares) > 1e-7 * np.linalg.norm(self.target), shares / norms[used], 0.0)
        return slopes


def _sample(law: MixingEngine, space: Coordinates, seed: Mapping[str, float]) -> _Sample | None:
    point = space.decode(space.encode(np.array(list(seed.values()))))
    try:
        if point is None or law.flaw(point.value.tolist()):
            return None
        moments = law.moments(point.value.tolist())
        jet = moments(_CLAIMS, _TIMES, 1)
        target = _CLAIMS - _TIMES * moments.rate_mean(_CLAIMS, _TIMES)
    except AccuracyError:
        return None
    gradient = np.where([name in space.fixed for name in space.names], 0.0, jet.gradient)
    if not (np.isfinite(gradient).all() and np.isfinite(target).all()):
        return None
    return _Sample(point.value, gradient, target)


def _powers(samples: list[_Sample], slopes: Array) -> Array:
    return np.divide(slopes, [sample.values for sample in samples], out=np.zeros_like(slopes), where=slopes != 0)


def _simple_rule(samples: list[_Sample], slopes: Array) -> Rule | None:
    """A slope that is proportional to its parameter gives a power, and a constant one a shift."""
    ratios = _powers(samples, slopes)
    is_power = np.ptp(ratios, axis=0) <= np.ptp(slopes, axis=0)
    constants = np.round(_DENOMINATOR * np.where(is_power, ratios[0], slopes[0])) / _DENOMINATOR
    rule = Rule(np.where(is_power, constants, 0.0), np.where(is_power, 0.0, constants))
    return rule if all(sample.is_met_by(rule.slopes(sample.values)) for sample in samples) else None


def within_ranges(law: MixingEngine, values: Array) -> bool:
    """Whether each of the values is within its parameter's range."""
    named = dict(zip(law.parameters, values.tolist(), strict=True))
    return all(parameter.admits(named) for parameter in law.ranges)


def scaling_of(law: MixingEngine, held: Mapping[str, float]) -> Scaling | None:
    """None if the parameters that are not `held` cannot rescale the claim rate."""
    return _scaling(law, tuple(held.items()))


@lru_cache(maxsize=128)
def _scaling(law: MixingEngine, held: tuple[tuple[str, float], ...]) -> Scaling | None:
    space = Coordinates(law.ranges, dict(held))
    if not space.free:
        return None
    samples = list(islice(filter(None, (_sample(law, space, seed) for seed in law.points)), 3))
    if not samples:
        return None
    # A mixture's many weights make the least squares ill-conditioned, so parameters on an interval are tried last.
    unbounded = np.array([math.isinf(upper - lower) for lower, upper in (p.ends({}) for p in law.ranges)])
    for used in (unbounded, np.ones(len(unbounded), bool)):
        slopes = np.array([sample.best_slopes(used) for sample in samples])
        if rule := _simple_rule(samples, slopes):
            moving = tuple(np.array(law.parameters)[(rule.powers != 0) | (rule.shifts != 0)].tolist())
            return Scaling(moving, rule, _allows_any_factor(law, space, rule))
        if all(sample.is_met_by(own) for sample, own in zip(samples, slopes, strict=True)):
            order = np.argsort(np.ptp(_powers(samples, slopes), axis=0), kind="stable")
            return Scaling(tuple(law.parameters[i] for i in order if slopes[:, i].any()))
    return None


def _allows_any_factor(law: MixingEngine, space: Coordinates, rule: Rule) -> bool:
    points = filter(None, (space.decode(space.encode(np.array(list(seed.values())))) for seed in law.points[:12]))
    return all(within_ranges(law, rule(point.value, factor)) for point in points for factor in (_FAR, 1 / _FAR))


def rescaled_values(
    law: MixingEngine, values: dict[str, float], factor: float, held: dict[str, float]
) -> dict[str, float] | None:
    """The values at which `law` is that of `factor` times the claim rate, or None if there are none."""
    if factor == 1:
        return values
    if (scaling := scaling_of(law, held)) is None:
        return None
    if scaling.rule:
        new = scaling.rule(np.array(list(values.values())), factor)
        return dict(zip(values, new.tolist(), strict=True)) if within_ranges(law, new) else None
    return _solved_values(law, values, factor, held)


def _solved_values(
    law: MixingEngine, values: dict[str, float], factor: float, held: dict[str, float]
) -> dict[str, float] | None:
    """The solution of M'(k, s) = factor^k M(k, factor s) on a grid, in steps of the factor small enough to follow."""
    moments = law.moments(list(values.values()))
    space = Coordinates(law.ranges, {p.name: values[p.name] for p in law.ranges if values[p.name] in p.ends({})} | held)
    k, s = (
        grid.ravel()
        for grid in np.meshgrid(
            np.arange(6.0), np.array([0.3, 3.0]) / moments.rate_mean(1, 1e-9 + 1 / moments.rate_mean(0, 1))
        )
    )
    target = moments.log(k, s)

    def gaps(point: Array, c: float, order: int = 0) -> Array:
        if (at := space.decode(point)) is None:
            return np.full(len(k), 1e6)
        jet = law.moments(at.value.tolist()).attempt(k, s / c, order)
        return np.nan_to_num(jet.gradient @ at.gradient if order else jet.value - target - k * math.log(c), nan=1e6)

    point = previous = space.encode(np.array(list(values.values())))
    for c in np.geomspace(1, factor, 2 + int(abs(math.log(factor)) / 0.7))[1:] if len(point) else []:
        guess = min(point, 2 * point - previous, key=lambda trial: abs(gaps(trial, c)).max())  # noqa: B023
        found = least_squares(
            gaps, guess, lambda u, c: gaps(u, c, 1), args=(c,), xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=60
        )
        previous, point = point, found.x
        if abs(found.fun).max() > _EXACT:
            return None
    at = space.decode(point)
    return dict(zip(values, at.value.tolist(), strict=True)) if at and abs(gaps(point, factor)).max() < _EXACT else None
