"""Quantities that concern a density's declared variable rather than the claim rate."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from ..errors import UndefinedError
from ..moments.assemble import EvaluatorBuilder
from ..moments.evaluators.quadrature import Quadrature
from ..moments.evaluators.tilted_integrals import tilt
from ..symbolic.declarations.kinds import Density
from ..symbolic.declarations.parameters import Parameter
from ..symbolic.multiprecision import lambdified
from .engines.mixing import MixingEngine


def _density(law: MixingEngine, what: str) -> Density:
    if not isinstance(law.declaration, Density):
        raise UndefinedError(f"{what} belongs to a law declared by its density, which {law.name} is not.")
    return law.declaration


def _positive_variable(law: MixingEngine, what: str) -> Density:
    declared = _density(law, what)
    if not declared.lower.is_nonnegative:
        raise UndefinedError(f"{what} needs a positive variable, and {declared.variable} may be negative.")
    return declared


@lru_cache(maxsize=16)
def posterior_law(law: MixingEngine) -> MixingEngine:
    """The posterior of the declared variable, as a law with the history for two more parameters."""
    declared = _positive_variable(law, "The variable's scale")
    k, t = sp.symbols("claims_so_far time_so_far", nonnegative=True)
    tilted = replace(
        declared, density=declared.density * declared.rate**k * sp.exp(-t * declared.rate), rate=declared.variable
    )
    history = [Parameter(symbol, sp.S.Zero, lower_open=False) for symbol in (k, t)]
    return MixingEngine(law.name, tilted, [*law.ranges, *history], "quadrature")


def _quadrature(law: MixingEngine, rate: sp.Expr | None = None) -> Quadrature:
    """The quadrature of the declared density, with `rate` in place of its claim rate if that is given."""
    declared = law.natural_solution.declared  # type: ignore[attr-defined]
    return EvaluatorBuilder(law.symbols, law.may_vanish).quadrature(replace(declared, rate=rate or declared.rate), True)


def log_normaliser(law: MixingEngine, values: dict[str, float]) -> float:
    """The log of the declared density's integral."""
    _density(law, "A normalising constant")
    node, at = _quadrature(law), tuple(law.moments(list(values.values())).inside)
    with np.errstate(all="ignore"):
        found = node.integrals(np.empty(0), np.empty(0), at)
        assert found is not None and node.constant is not None
        return float(
            np.logaddexp.reduce(found.rule.log_integrals[-1]) + found.density.peak + node.constant.values(*at)[0]
        )


def elasticity(law: MixingEngine, values: dict[str, float]) -> float:
    """The mean of d log(rate) / d log(variable)."""
    declared = _positive_variable(law, "The efficiency")
    at = tuple(law.moments(list(values.values())).inside)
    slope = sp.expand(declared.variable * sp.expand_log(sp.log(declared.rate), force=True).diff(declared.variable))
    function = lambdified([declared.variable, *(p.symbol for p in law.ranges)], slope)
    with np.errstate(all="ignore"):
        found = _quadrature(law, law.natural_solution.declared.variable).integrals(np.ones(1), np.zeros(1), at)  # type: ignore[attr-defined]
        assert found is not None
        log_density, log_variable = found.density(found.rule.nodes)
        weights = np.exp(tilt(log_density + found.rule.log_weights, log_variable, np.zeros(1), np.zeros(1))[0])
        return float(np.sum(weights * function(np.exp(log_variable), *at), where=weights > 0) / weights.sum())
