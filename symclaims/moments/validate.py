"""Whether a declaration is a law at given parameter values, and whether its closed form can be trusted."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import sympy as sp

from ..codegen.logspace import LogSpace
from ..codegen.printer import Generated
from ..numeric.derivatives import Array, log_total
from ..symbolic.deadline import within
from ..symbolic.declarations.kinds import Density
from ..symbolic.integrals.density_solution import DensitySolution
from ..symbolic.integrals.solution import MixtureSolution, PointSolution, Solution, SumSolution
from ..symbolic.integrals.transform_solution import TransformSolution
from ..symbolic.multiprecision import evaluated, mp
from ..symbolic.symbols import s
from .assemble import Builder
from .evaluators import Convolution, FirstOf, Node, Values, Weighted
from .quadrature import Quadrature
from .singularities import Interior

# The reason why the values give no law, or None. Unless the flag is set, a check may leave out what would show as NaN.
Check = Callable[[Values, bool], str | None]

_SCAN = np.sinh(np.linspace(-4.5, 4.5, 1801))
_ARGUMENTS = np.array([1e-3, 0.03, 1.0, 30.0, 1e3])
_ZERO = np.zeros(1)
_SECONDS = 2.0
_MASS_TOLERANCE = 1e-8  # well above the error of quadrature
_DIGITS = 60  # for a closed form whose terms cancel in doubles


def check_of(solution: Solution, node: Node, parameters: Sequence[sp.Symbol]) -> Check:
    """The check for a solution and the node that was built from it."""

    def numbers(*exprs: sp.Expr) -> Callable[[Values], list[float]]:
        formula = Generated("numbers", "", (), parameters, exprs)
        return lambda values: [float(number) for number in formula.values(*values)]

    if isinstance(solution, PointSolution):
        location = numbers(solution.location)
        return lambda values, _: None if 0 <= location(values)[0] < np.inf else "a claim rate or shift is negative"
    if isinstance(solution, DensitySolution):
        assert isinstance(node, FirstOf)
        return _density_check(solution, node, parameters, numbers(solution.declared.lower, solution.declared.upper))
    if isinstance(solution, TransformSolution):
        assert isinstance(node, FirstOf)
        return _transform_check(solution, node)
    if isinstance(solution, SumSolution):
        assert isinstance(node, Convolution)
        checks = [check_of(solution.first, node.first, parameters), check_of(solution.second, node.second, parameters)]
    else:
        assert isinstance(solution, MixtureSolution) and isinstance(node, Weighted)
        checks = [_weights_check(numbers(*solution.weights))]
        checks += [check_of(*pair, parameters) for pair in zip(solution.parts, node.parts, strict=True)]
    return lambda values, thorough: next(filter(None, (check(values, thorough) for check in checks)), None)


def _weights_check(weights: Callable[[Values], list[float]]) -> Check:
    def check(values: Values, thorough: bool) -> str | None:
        found = weights(values)
        if not all(weight >= -1e-15 for weight in found):
            return "a mixture weight is negative"
        return None if abs(sum(found) - 1) < 1e-12 else f"the mixture weights sum to {sum(found):.12g}, not to 1"

    return check


def _density_check(
    solution: DensitySolution, node: FirstOf, parameters: Sequence[sp.Symbol], support: Callable[[Values], list[float]]
) -> Check:
    whole = node.options[-1].node
    assert isinstance(whole, Quadrature)
    positive_terms = bool(solution.terms) and all(
        LogSpace().sign(term.coefficient) == 1 and term.shift.is_nonnegative for term in solution.terms or ()
    )
    interior = Interior(solution.declared, parameters, may_be_negative=not whole.positive)

    def check(values: Values, thorough: bool) -> str | None:
        lower, upper = support(values)
        if not lower < upper:
            return f"its support ({lower:g}, {upper:g}) is empty"
        if thorough and (pole := interior.pole_at(lower, upper, values)) is not None:
            return f"its density is not integrable around {solution.declared.variable} = {pole:.6g}"
        if not (whole.positive or positive_terms and node.options[0].applies(values)):
            prior = whole.prior(values)
            if not prior.found:
                return "its density is zero or has no real value"
            log_density, _, negative = prior.sample(_SCAN)
            if negative:
                both = solution.declared.rate != solution.declared.variable
                if lower < 0 and not both:
                    return "its support reaches below 0, and a claim rate cannot be negative"
                return f"its density{' or its claim rate' * both} is negative on part of its support"
            if (np.isnan(log_density) & (abs(_SCAN + float(prior.centre)) < 4)).sum() > 4:
                return "its density has no real value on part of its support"
            if (point := interior.negative_at(lower, upper, values)) is not None:
                return f"its density is negative or has no real value at {solution.declared.variable} = {point:.6g}"
        if thorough and not np.isfinite(node(_ZERO, _ZERO, values, 0).value[0]):
            return "its density is not integrable over its support, or is too rough to be integrated"
        return None

    return check


def _transform_check(solution: TransformSolution, node: FirstOf) -> Check:
    series = node.options[-1].node
    starts_at_one = (solution.declared.subs(s, 0).doit() if solution.terms else solution.laplace.subs(s, 0)) == 1

    def check(values: Values, thorough: bool) -> str | None:
        if not starts_at_one:
            start = float(np.exp(series(_ZERO, _ZERO, values, 0).value[0]))
            if not abs(start - 1) < 1e-9:
                return f"its transform is {'negative or undefined' if np.isnan(start) else f'{start:.9g}'} at 0, not 1"
        if solution.terms and node.options[0].applies(values):
            return None
        k, at = (grid.ravel() for grid in np.meshgrid(np.arange(25.0 if thorough else 11.0), _ARGUMENTS))
        wrong = np.flatnonzero(~(series(k, at, values, 0).value < np.inf))
        if not len(wrong):
            return None
        i = wrong[k[wrong].argmin()]
        what = f"its derivative of order {k[i]:g}" if k[i] else "its value"
        return f"its transform is not completely monotone: {what} has the wrong sign or is undefined at {at[i]:g}"

    return check


def has_mass_one(declared: Density, point: dict[sp.Symbol, float]) -> bool:
    """Whether the density, with these values for its parameters, is a probability density on its support."""
    parameters, values = list(point), tuple(map(np.float64, point.values()))
    own = replace(declared, rate=sp.exp(declared.variable))  # any positive rate will do
    node = Builder(parameters, ()).quadrature(own, True)
    assert node.constant is not None
    with np.errstate(all="ignore"):
        lower, upper = Generated("ends", "", (), parameters, [declared.lower, declared.upper]).values(*values)
        if not lower < upper:
            return False
        interior = Interior(own, parameters, may_be_negative=not node.positive)
        if any(search(lower, upper, values) is not None for search in (interior.negative_at, interior.pole_at)):
            return False
        if (found := node.integrals(np.empty(0), np.empty(0), values)) is None:
            return False
        peak = float(found.prior.peak)
        log_mass = log_total(found.rule.log_integrals)[0] + peak + node.constant.values(*values)[0]
    return bool(abs(log_mass) < _MASS_TOLERANCE + 1e-14 * abs(peak))


def agrees_with_quadrature(
    solution: DensitySolution, parameters: Sequence[sp.Symbol], may_vanish: Collection[sp.Symbol]
) -> bool:
    """Whether the closed form gives what quadrature gives, at the first sample point where both have values.

    Where the generated code declines every point, as it does for a steep singularity, mpmath evaluates the formula.
    """
    builder = Builder(parameters, may_vanish)
    closed, whole = builder.closed_form(solution), builder.quadrature(solution.declared, False)
    k, at = np.array([0.0, 1.0, 4.0]), np.array([0.7, 2.0, 1.3])

    def generated(values: Values) -> Array:
        return closed.node(k, at, values, 0).value

    def precise(values: Values) -> Array:
        point = dict(zip(parameters, map(float, values), strict=True))
        formulas = [(solution.at(sp.Integer(int(j)), s), point | {s: float(x)}) for j, x in zip(k, at, strict=True)]
        with mp.workdps(_DIGITS):
            numbers = within(_SECONDS, lambda: [evaluated(*pair) for pair in formulas], [mp.nan] * 3)
            return np.array([float(mp.log(x.real)) if x.real > 0 and not x.imag else np.nan for x in numbers])

    with np.errstate(all="ignore"):
        for evaluate, point in product((generated, precise), solution.points):
            values = tuple(np.float64(point[symbol.name]) for symbol in parameters)
            if closed.applies(values) and np.isfinite(integrated := whole(k, at, values, 0).value).any():
                gaps = abs(evaluate(values) - integrated)
                if np.isfinite(gaps).any():
                    return bool(np.nanmax(gaps) < 1e-8)
    return False
