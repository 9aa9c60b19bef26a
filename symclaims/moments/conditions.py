"""The conditions under which a declaration is a law, each as a check of given parameter values."""

from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from ..codegen.logspace import LogSpace
from ..codegen.printer import Generated
from ..symbolic.integrals.density_solution import DensitySolution
from ..symbolic.integrals.transform_solution import TransformSolution
from ..symbolic.symbols import s
from .evaluators.base import Values
from .evaluators.combinations import Fallbacks
from .evaluators.quadrature import Quadrature
from .singularities import InteriorChecks

# The reason why the values give no law, or None. Unless the flag is set, a check may leave out what would show as NaN.
Check = Callable[[Values, bool], str | None]

_SCAN = np.sinh(np.linspace(-4.5, 4.5, 1801))  # distances from the mode at which a density's sign is looked at
_ARGUMENTS = np.array([1e-3, 0.03, 1.0, 30.0, 1e3])  # at which the signs of a transform's derivatives are looked at
_WEIGHT_ROUNDING = 1e-15  # a last weight, which is 1 less the others, may fall this far below 0
_TOTAL_ROUNDING = 1e-12  # of the sum of the weights
_START_TOLERANCE = 1e-9  # of a transform at 0, which may have been found as a limit
_MOST_HOLES = 4  # scanned points near the mode without a value; so few may be removable singularities


def _numbers(exprs: Sequence[sp.Expr], parameters: Sequence[sp.Symbol]) -> Callable[[Values], list[float]]:
    formula = Generated("numbers", "", (), parameters, exprs)
    return lambda values: [float(number) for number in formula.values(*values)]


def location_check(location: sp.Expr, parameters: Sequence[sp.Symbol]) -> Check:
    """A constant claim rate is not negative."""
    rate = _numbers([location], parameters)
    return lambda values, _: None if 0 <= rate(values)[0] < np.inf else "a claim rate or shift is negative"


def weights_check(exprs: Sequence[sp.Expr], parameters: Sequence[sp.Symbol]) -> Check:
    """A mixture's weights are not negative, and sum to 1."""
    weights = _numbers(exprs, parameters)

    def check(values: Values, thorough: bool) -> str | None:
        found = weights(values)
        if not all(weight >= -_WEIGHT_ROUNDING for weight in found):
            return "a mixture weight is negative"
        return (
            None if abs(sum(found) - 1) < _TOTAL_ROUNDING else f"the mixture weights sum to {sum(found):.12g}, not to 1"
        )

    return check


def density_check(
    solution: DensitySolution, evaluator: Fallbacks, whole: Quadrature, parameters: Sequence[sp.Symbol]
) -> Check:
    """A density is real, not negative and integrable. `whole` is the quadrature of all of it."""
    support = _numbers([solution.declared.lower, solution.declared.upper], parameters)
    positive_terms = bool(solution.terms) and all(
        LogSpace().sign(term.coefficient) == 1 and term.shift.is_nonnegative for term in solution.terms or ()
    )
    interior = InteriorChecks(solution.declared, parameters, may_be_negative=not whole.positive)
    scan = _SCAN[::9] if solution.declared.density.has(sp.meijerg) else _SCAN  # G takes milliseconds a value

    def check(values: Values, thorough: bool) -> str | None:
        lower, upper = support(values)
        if not lower < upper:
            return f"its support ({lower:g}, {upper:g}) is empty"
        pole = interior.pole_at(lower, upper, values) if thorough else None
        if pole is not None:
            return f"its density is not integrable around {solution.declared.variable} = {pole:.6g}"
        if not (whole.positive or positive_terms and evaluator.alternatives[0].applies(values)):
            density = whole.density(values)
            if not density.found:
                return "its density is zero or has no real value"
            log_density, _, negative = density.sample(scan)
            if negative:
                if not solution.declared.rate_is_variable:
                    return "its density or its claim rate is negative on part of its support"
                if lower < 0:
                    return "its support reaches below 0, and a claim rate cannot be negative"
                return "its density is negative on part of its support"
            if (np.isnan(log_density) & (abs(scan + float(density.centre)) < 4)).sum() > _MOST_HOLES:
                return "its density has no real value on part of its support"
            if (point := interior.negative_at(lower, upper, values)) is not None:
                return f"its density is negative or has no real value at {solution.declared.variable} = {point:.6g}"
        if thorough and not np.isfinite(evaluator.log_moment(0, 0, values)):
            return "its density is not integrable over its support, or is too rough to be integrated"
        return None

    return check


def transform_check(solution: TransformSolution, evaluator: Fallbacks) -> Check:
    """A transform is 1 at 0, and its derivatives alternate in sign."""
    series = evaluator.alternatives[-1].evaluator
    starts_at_one = (solution.declared.subs(s, 0).doit() if solution.terms else solution.laplace.subs(s, 0)) == 1

    def check(values: Values, thorough: bool) -> str | None:
        if not starts_at_one:
            start = float(np.exp(series.log_moment(0, 0, values)))
            if not abs(start - 1) < _START_TOLERANCE:
                return f"its transform is {'negative or undefined' if np.isnan(start) else f'{start:.9g}'} at 0, not 1"
        if solution.terms and evaluator.alternatives[0].applies(values):
            return None
        k, at = (grid.ravel() for grid in np.meshgrid(np.arange(25.0 if thorough else 11.0), _ARGUMENTS))
        wrong = np.flatnonzero(~(series(k, at, values, 0).value < np.inf))
        if not len(wrong):
            return None
        i = wrong[k[wrong].argmin()]
        what = f"its derivative of order {k[i]:g}" if k[i] else "its value"
        return f"its transform is not completely monotone: {what} has the wrong sign or is undefined at {at[i]:g}"

    return check
