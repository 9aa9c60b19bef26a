"""The survival function P(N(t) > k) of a claim count, and its hazard.

A policy has more than k claims if its claim number k + 1 comes before the time t. So for a fixed rate the survival
function is an incomplete gamma function. Mixed over a gamma kernel it is an incomplete beta function, and that is a
power times a polynomial in k where the kernel's shape is a whole number, as in the Lindley family.
"""

import sympy as sp

from ..integrals.density_solution import DensitySolution
from ..integrals.solution import MixtureSolution, PointSolution, Solution
from ..symbols import k, s, summation_index, t
from ..tidy import tidy

_HIGHEST_SHAPE = 8  # a whole shape up to this is written as a polynomial; a longer one says less than the beta function


def _gamma_tail(shape: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """The survival function under a gamma law of the claim rate."""
    if shape.is_Integer and shape <= _HIGHEST_SHAPE:
        terms = (sp.rf(k + 1, j) / sp.factorial(j) * (rate / (rate + t)) ** j for j in range(shape))
        return t ** (k + 1) * (rate + t) ** (-k - 1) * sp.Add(*terms)
    complete = sp.gamma(shape) * sp.factorial(k) / sp.gamma(shape + k + 1)
    return sp.betainc(k + 1, shape, 0, t / (rate + t)) / complete


def _density_tail(solution: DensitySolution) -> sp.Expr | None:
    if not solution.terms:
        return None
    by_rate: dict[sp.Expr, sp.Expr] = {}
    for term in solution.terms:
        kernel = term.kernel
        if not term.is_gamma or kernel.a.is_nonpositive or kernel.b == 0:
            return None
        weight = tidy(term.coefficient * kernel.integral() / solution.mass)
        by_rate[kernel.b] = by_rate.get(kernel.b, 0) + weight * _gamma_tail(kernel.a, kernel.b)
    return sp.Add(*(part if part.has(sp.betainc) else tidy(part) for part in by_rate.values()))


def closed_survival(solution: Solution) -> sp.Expr | None:
    """P(N(t) > k) without a sum over the probabilities; None if no rule gives it."""
    if isinstance(solution, PointSolution):
        return sp.lowergamma(k + 1, t * solution.location) / sp.factorial(k) if solution.location != 0 else sp.S.Zero
    if isinstance(solution, DensitySolution):
        return _density_tail(solution)
    if isinstance(solution, MixtureSolution):
        parts = [closed_survival(part) for part in solution.parts]
        if None not in parts:
            return sp.Add(*(weight * part for weight, part in zip(solution.weights, parts, strict=True)))
    return None


def summed_survival(pmf: sp.Expr) -> sp.Expr:
    """1 less the probabilities of 0 to k claims."""
    j = summation_index(pmf)
    return 1 - sp.Sum(pmf.xreplace({k: j}), (j, 0, k))


def survival(solution: Solution, pmf: sp.Expr) -> sp.Expr:
    """P(N(t) > k), in closed form if a rule gives one."""
    if (closed := closed_survival(solution)) is not None:
        return closed
    if not pmf.has(sp.Derivative):
        return summed_survival(pmf)
    # SymPy cannot sum derivatives over their order. (1 - M(0, t))/t is the transform of the rate's survival function.
    transform = (1 - solution.at(sp.S.Zero, t)) / t
    return (-1) ** k * t ** (k + 1) * sp.Subs(sp.Derivative(transform.subs(t, s), (s, k)), s, t) / sp.factorial(k)


def hazard(pmf: sp.Expr, survival: sp.Expr) -> sp.Expr:
    """P(N = k) / P(N >= k)."""
    ratio = pmf / (pmf + survival)
    return ratio if survival.has(sp.Sum, sp.Subs, sp.betainc, sp.lowergamma) else tidy(ratio)
