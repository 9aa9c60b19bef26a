"""Sharing the level of the claim rate between a law and the intercept of its rating factors.

The search has no intercept: the law carries the level, through an extra parameter where its own cannot reach every
level. In the result the intercept carries it, and a law that can be rescaled has the mean 1.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from ...laws.family import Family, engine_of
from ...laws.law import Law
from ...laws.scaling import rescaled_values, scaling_of
from ...numeric.derivatives import Array
from ...symbolic.declarations.parameters import Parameter
from ..inference.identification import resting_value

SCALE = sp.Symbol("(scale)", positive=True)


@lru_cache(maxsize=64)
def _times_scale(law: Law) -> Law:
    return Law(
        law.name, engine_of(law).declaration.scaled(SCALE), [*engine_of(law).ranges, Parameter(SCALE, sp.S.Zero)]
    )


def carrier_of(law: Law, held: Mapping[str, float]) -> tuple[Law, dict[str, float]]:
    """The law to search, which is `law` or `law` times a new last parameter; and what to hold besides `held`.

    A scale parameter with bounds must not bound the intercept. The new parameter takes over its job, and it is held.
    """
    scaling = scaling_of(engine_of(law), held)
    if scaling is None:
        return _times_scale(law), {}
    if scaling.is_free:
        return law, {}

    def preference(parameter: Parameter) -> tuple[bool, bool]:
        """No factor changes a sign, so a parameter of either sign is held last; one with a bound is held first."""
        lower, upper = parameter.ends({})
        return lower < 0 < upper, all(end == 0 or math.isinf(end) for end in (lower, upper))

    anchor = min((engine_of(law).ranges[law.parameters.index(name)] for name in scaling.moving), key=preference)
    return _times_scale(law), {anchor.name: resting_value(law, anchor)}


@dataclass(frozen=True, eq=False)
class Split:
    """The law's values and the intercept. `jacobian` has their derivatives in the values that were searched."""

    values: dict[str, float]
    intercept: float
    jacobian: Array
    has_mean_one: bool


def split(
    law: Law, carrier: Family, searched: Mapping[str, float], bounds: Mapping[str, float], held: Mapping[str, float]
) -> Split:
    """The `searched` values of `carrier` as `law`, with the mean 1 if it can have that, and an intercept."""
    values, size = {name: searched[name] for name in law.parameters}, len(law.parameters)
    intercept, jacobian = 0.0, np.eye(size + 1, len(carrier.parameters))
    if carrier is not law:
        intercept = math.log(searched[SCALE.name])
        jacobian[size, size] = 1 / searched[SCALE.name]
    if (scaling := scaling_of(engine_of(law), held)) is None:
        return Split(values, intercept, jacobian, False)
    log_mean = engine_of(law).moments(list(values.values())).attempt(1, 0, 1)[0]
    factor = float(np.exp(-log_mean.value))
    if not 0 < factor < np.inf or (new := rescaled_values(engine_of(law), values, factor, dict(held))) is None:
        return Split(values, intercept, jacobian, False)
    free = np.array([name not in held and (name not in bounds or new[name] != values[name]) for name in values])
    mean_slopes = np.where([name in held or name in bounds for name in values], 0.0, log_mean.gradient)
    if scaling.rule:
        slopes = scaling.rule.slopes(np.array(list(new.values())))
        jacobian[:size, :size] = np.diag(factor**scaling.rule.powers) - np.outer(slopes, mean_slopes)
    else:
        jacobian[:size, :size] = _implicit_jacobian(law, values, new, factor, mean_slopes, free)
    jacobian[size, :size] = mean_slopes
    return Split(new, intercept - math.log(factor), jacobian, True)


def _implicit_jacobian(
    law: Law, old: dict[str, float], new: dict[str, float], factor: float, mean_slopes: Array, free: Array
) -> Array:
    """The derivatives of the new values in the old, from M_new(k, s / factor) = factor^k M_old(k, s) on a grid."""
    k, s = (grid.ravel() for grid in np.meshgrid(np.arange(6.0), np.array([0.3, 3.0]) * factor))
    moments = engine_of(law).moments(list(old.values()))
    after = engine_of(law).moments(list(new.values()))(k, s / factor, 1).gradient[:, free]
    change = moments(k, s, 1).gradient - np.outer(k - s * moments.rate_mean(k, s), mean_slopes)
    norms, jacobian = np.linalg.norm(after, axis=0) + 1e-300, np.zeros((len(old), len(old)))
    jacobian[free] = np.linalg.lstsq(after / norms, change, rcond=1e-10)[0] / norms[:, None]
    return jacobian
