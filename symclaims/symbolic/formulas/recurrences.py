"""A recurrence for the pmf p(k) = P(N(t) = k), where a rule gives one."""

import sympy as sp

from ..integrals.density_solution import DensitySolution
from ..integrals.pieces import KINKS
from ..integrals.solution import Solution
from ..integrals.transform_solution import TransformSolution
from ..symbols import k, n, summation_index, t
from ..tidy import tidy

p = sp.Function("P")
_LONGEST = 3  # earlier terms


def by_ratio(solution: Solution) -> sp.Eq | None:
    ratio = tidy(t * solution.at(k + 1, t) / ((k + 1) * solution.at(k, t)))
    return (
        sp.Eq(p(k + 1), ratio * p(k))
        if not ratio.atoms(sp.Function, sp.Sum, sp.Integral, sp.Derivative) and ratio.is_rational_function(k)
        else None
    )


def by_leibniz(solution: Solution) -> sp.Eq | None:
    if not isinstance(solution, TransformSolution) or not solution.terms:
        return None
    j = summation_index()
    weight = t**j * tidy(solution.slope(n, t) / sp.factorial(n)).xreplace({n: j})
    return sp.Eq(p(k + 1), t / (k + 1) * sp.Sum(weight * p(k - j), (j, 0, k)))


def by_parts(solution: Solution) -> sp.Eq | None:
    """If Q u' = R u for polynomials Q and R, and Q vanishes at the finite ends, (λ^k e^(-tλ) Q u)' integrates to 0."""
    x = sp.Dummy("x", positive=True)
    if isinstance(solution, DensitySolution) and solution.declared.rate_is_variable:
        density = solution.declared.density.subs(solution.declared.variable, x)
    else:
        density = solution.density(x)
    if density.has(sp.Integral, sp.DiracDelta, *KINKS):
        return None
    slope = sp.Add(
        *(
            power * base.diff(x) / base + power.diff(x) * sp.log(base)
            for base, power in (f.as_base_exp() for f in sp.Mul.make_args(density) if f.has(x))
        )
    )
    if not slope.is_rational_function(x):
        return None
    top, bottom = sp.fraction(sp.cancel(slope))
    for end in solution.support:
        if end != sp.oo and sp.expand(bottom.subs(x, end)) != 0:
            top, bottom = top * (x - end), bottom * (x - end)
    terms = sp.Poly(sp.expand(k * bottom / x + bottom.diff(x) - t * bottom + top) * x, x).as_dict()
    if (last := max(terms)[0]) - (first := min(terms)[0]) not in range(1, _LONGEST + 1):
        return None
    shift = {k: k + 1 - first}  # the power j of x stands for M(k + j - 1, t); the lowest becomes M(k, t)
    earlier = [
        sp.factor((-weight / terms[last,] * t ** (last - j)).xreplace(shift) / sp.rf(k + j - first + 1, last - j))
        * p(k + j - first)
        for (j,), weight in terms.items()
        if j < last
    ]
    return sp.Eq(p(k + last - first), sp.Add(*earlier)) if first <= 1 else None


def recurrence(solution: Solution) -> tuple[sp.Eq, str] | None:
    """The recurrence, and the argument for it."""
    for rule, reason in (
        (by_leibniz, "The recurrence for the tilted moments becomes"),
        (by_ratio, "Neighbouring probabilities have a simple ratio:"),
        (by_parts, "The density's logarithmic derivative is rational, so integration by parts gives the recurrence"),
    ):
        if (found := rule(solution)) is not None:
            return found, reason
    return None
