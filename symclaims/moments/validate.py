"""Checks by quadrature of what the algebra found: a density's mass, and a closed form."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import sympy as sp

from ..codegen.printer import Generated
from ..numeric.derivatives import Array
from ..symbolic.deadline import attempt
from ..symbolic.declarations.kinds import Density
from ..symbolic.integrals.density_solution import DensitySolution
from ..symbolic.multiprecision import evaluated, mp
from ..symbolic.symbols import s
from .assemble import EvaluatorBuilder
from .evaluators.base import Values
from .singularities import InteriorChecks

_SECONDS = 2.0
_MASS_TOLERANCE = 1e-8  # well above the error of quadrature
_AGREEMENT = 1e-8  # in log M: far above the error of either route, and far below that of a wrong rule
_DIGITS = 60  # for a closed form whose terms cancel in doubles


def masses(declared: Density) -> Callable[[Mapping[str, float]], float]:
    """The density's integral, as a function of its parameters by name; NaN where it is negative or has no integral."""
    own = replace(declared, rate=sp.exp(declared.variable))  # any positive rate will do
    parameters = sorted(own.free_symbols, key=str)
    quadrature = EvaluatorBuilder(parameters, ()).quadrature(own, True)
    ends = Generated("ends", "", (), parameters, [declared.lower, declared.upper])
    interior = InteriorChecks(own, parameters, may_be_negative=not quadrature.positive)

    def mass(point: Mapping[str, float]) -> float:
        assert quadrature.constant is not None
        values = tuple(np.float64(point[symbol.name]) for symbol in parameters)
        with np.errstate(all="ignore"):
            lower, upper = ends.values(*values)
            if not lower < upper:
                return np.nan
            if any(search(lower, upper, values) is not None for search in (interior.negative_at, interior.pole_at)):
                return np.nan
            if (found := quadrature.integrals(np.empty(0), np.empty(0), values)) is None:
                return np.nan
            peak = float(found.density.peak)
            log_mass = found.rule.log_totals[0] + peak + quadrature.constant.values(*values)[0]
            return 1.0 if abs(log_mass) < _MASS_TOLERANCE + 1e-14 * abs(peak) else float(np.exp(log_mass))

    return mass


def has_mass_one(declared: Density, point: dict[sp.Symbol, float]) -> bool:
    """Whether the density, with these values for its parameters, is a probability density on its support."""
    return masses(declared)({symbol.name: value for symbol, value in point.items()}) == 1


def agrees_with_quadrature(
    solution: DensitySolution, parameters: Sequence[sp.Symbol], may_vanish: Collection[sp.Symbol]
) -> bool:
    """Whether the closed form gives what quadrature gives, at the first sample point where both have values.

    Where the generated code declines every point, as it does for a steep singularity, mpmath evaluates the formula.
    """
    builder = EvaluatorBuilder(parameters, may_vanish)
    closed, whole = builder.closed_form(solution), builder.integrated(solution)
    k, at = np.array([0.0, 1.0, 4.0]), np.array([0.7, 2.0, 1.3])

    def generated(values: Values) -> Array:
        return closed.evaluator(k, at, values, 0).value

    def precise(values: Values) -> Array:
        point = dict(zip(parameters, map(float, values), strict=True))
        formulas = [(solution.at(sp.Integer(int(j)), s), point | {s: float(x)}) for j, x in zip(k, at, strict=True)]
        with mp.workdps(_DIGITS):
            numbers = attempt(
                "Checking a closed form", lambda: [evaluated(*pair) for pair in formulas], [mp.nan] * 3, _SECONDS
            )
            return np.array([float(mp.log(x.real)) if x.real > 0 and not x.imag else np.nan for x in numbers])

    with np.errstate(all="ignore"):
        for evaluate, point in product((generated, precise), solution.points):
            values = tuple(np.float64(point[symbol.name]) for symbol in parameters)
            if not closed.applies(values):
                continue
            integrated = whole(k, at, values, 0).value
            if np.isfinite(integrated).any():
                gaps = abs(evaluate(values) - integrated)
                if np.isfinite(gaps).any():
                    return bool(np.nanmax(gaps) < _AGREEMENT)
    return False
