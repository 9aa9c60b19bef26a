"""Quantities that concern the declared variable rather than the claim rate, and a change of the time unit."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import least_squares

from ..errors import UndefinedError
from ..moments.assemble import Builder
from ..moments.quadrature import Quadrature, tilt
from ..numeric.derivatives import Array
from ..numeric.unconstrained import Coordinates
from ..symbolic import symbols
from ..symbolic.declarations.kinds import Declaration, Density, IndependentSum, Mixture, PointMass, Transform
from ..symbolic.declarations.parameters import Parameter
from ..symbolic.functions import lambdified
from .law import Law
from .scaling import scaling_of, within_ranges


def _density(law: Law, what: str) -> Density:
    if not isinstance(law._declaration, Density):
        raise UndefinedError(f"{what} belongs to a law declared by its density, which {law.name} is not.")
    return law._declaration


def _positive_variable(law: Law, what: str) -> Density:
    declared = _density(law, what)
    if not declared.lower.is_nonnegative:
        raise UndefinedError(f"{what} needs a positive variable, and {declared.variable} may be negative.")
    return declared


@lru_cache(maxsize=16)
def _variable_law(law: Law) -> Law:
    """The posterior of the declared variable, as a law with the history for two more parameters."""
    declared = _positive_variable(law, "The variable's scale")
    k, t = sp.symbols("claims_so_far time_so_far", nonnegative=True)
    tilted = replace(
        declared, density=declared.density * declared.rate**k * sp.exp(-t * declared.rate), rate=declared.variable
    )
    history = [Parameter(symbol, sp.S.Zero, lower_open=False) for symbol in (k, t)]
    return Law(law.name, tilted, [*law._ranges, *history], "quadrature")


def variable_posterior(law: Law, values: dict[str, float], k: float, t: float) -> Any:
    return _variable_law(law)(*values.values(), k, t).posterior(0, 0)


def _quadrature(law: Law, rate: sp.Expr | None = None) -> Quadrature:
    declared = law._natural_solution.declared  # type: ignore[attr-defined]
    return Builder(*law._symbols).quadrature(replace(declared, rate=rate or declared.rate), True)


def log_normaliser(law: Law, values: dict[str, float]) -> float:
    _density(law, "A normalising constant")
    node, at = _quadrature(law), tuple(law._moments(list(values.values())).inside)
    with np.errstate(all="ignore"):
        found = node.integrals(np.empty(0), np.empty(0), at)
        assert found is not None and node.constant is not None
        return float(
            np.logaddexp.reduce(found.rule.log_integrals[-1]) + found.prior.peak + node.constant.values(*at)[0]
        )


def elasticity(law: Law, values: dict[str, float]) -> float:
    """The mean of d log(rate) / d log(variable)."""
    declared = _positive_variable(law, "The efficiency")
    at = tuple(law._moments(list(values.values())).inside)
    slope = sp.expand(declared.variable * sp.expand_log(sp.log(declared.rate), force=True).diff(declared.variable))
    function = lambdified([declared.variable, *(p.symbol for p in law._ranges)], slope)
    with np.errstate(all="ignore"):
        found = _quadrature(law, law._natural_solution.declared.variable).integrals(np.ones(1), np.zeros(1), at)  # type: ignore[attr-defined]
        assert found is not None
        log_density, log_variable = found.prior(found.rule.nodes)
        weights = np.exp(tilt(log_density + found.rule.log_weights, log_variable, np.zeros(1), np.zeros(1))[0])
        return float(np.sum(weights * function(np.exp(log_variable), *at), where=weights > 0) / weights.sum())


def scaled(declaration: Declaration, factor: sp.Expr) -> Declaration:
    """The declaration of `factor` times the claim rate."""
    if isinstance(declaration, PointMass):
        return PointMass(factor * declaration.location)
    if isinstance(declaration, Density):
        return replace(declaration, rate=factor * declaration.rate)
    if isinstance(declaration, Transform):
        return Transform(declaration.laplace.xreplace({symbols.s: factor * symbols.s}))
    if isinstance(declaration, IndependentSum):
        return IndependentSum(scaled(declaration.first, factor), scaled(declaration.second, factor))
    return Mixture(declaration.weights, tuple(scaled(part, factor) for part in declaration.parts))


def rescaled_values(
    law: Law, values: dict[str, float], factor: float, held: dict[str, float]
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
    law: Law, values: dict[str, float], factor: float, held: dict[str, float]
) -> dict[str, float] | None:
    """The solution of M'(k, s) = factor^k M(k, factor s) on a grid, in steps of the factor small enough to follow."""
    moments = law._moments(list(values.values()))
    space = Coordinates(
        law._ranges, {p.name: values[p.name] for p in law._ranges if values[p.name] in p.ends({})} | held
    )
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
        jet = law._moments(at.value.tolist()).attempt(k, s / c, order)
        return np.nan_to_num(jet.gradient @ at.gradient if order else jet.value - target - k * math.log(c), nan=1e6)

    point = previous = space.encode(np.array(list(values.values())))
    for c in np.geomspace(1, factor, 2 + int(abs(math.log(factor)) / 0.7))[1:] if len(point) else []:
        guess = min(point, 2 * point - previous, key=lambda trial: abs(gaps(trial, c)).max())  # noqa: B023
        found = least_squares(
            gaps, guess, lambda u, c: gaps(u, c, 1), args=(c,), xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=60
        )
        previous, point = point, found.x
        if abs(found.fun).max() > 1e-9:
            return None
    at = space.decode(point)
    return dict(zip(values, at.value.tolist(), strict=True)) if at and abs(gaps(point, factor)).max() < 1e-9 else None


def rescaled(law: Law, values: dict[str, float], factor: float) -> Any:
    if found := rescaled_values(law, values, factor, {}):
        return law(**found)
    return Law(f"{factor:g} x {law.name}", scaled(law._declaration, sp.Float(factor, 30)), law._ranges)(**values)
