"""A derivation's likelihood equations, and its estimators where they have a closed form."""

from collections.abc import Sequence

import sympy as sp

from ..declarations.parameters import Parameter
from ..formulas.estimators import SAMPLE, likelihood_estimator, moment_estimators
from ..formulas.mixed_poisson import Formulas
from ..formulas.recurrences import p
from ..integrals.density_solution import DensitySolution
from ..integrals.solution import Solution, SumSolution
from ..integrals.transform_solution import TransformSolution
from ..steps import Notation, Step, equation, step
from ..symbols import k, reserved, summation_index, t
from ..tidy import tidy
from .derivation import M, explicit, named_density

_STATISTICS = [
    ("Let ", SAMPLE[0], " be the mean count of policies with one unit of time each"),
    (", and ", SAMPLE[1], " the counts' variance less their mean"),
    ("; let ", SAMPLE[2], " be their third central moment less ", SAMPLE[0] + 3 * SAMPLE[1]),
]


def _convolved(solution: SumSolution, parameters: Sequence[Parameter], parameter: Parameter) -> tuple[sp.Expr, ...]:
    shift = solution.as_shift()
    if shift and shift[1] == parameter.interior and not shift[0].moment.has(parameter.interior):
        return (k * M(k - 1, t) / M(k, t) - t,)
    j = summation_index()
    parts = ((j, solution.first), (k - j, solution.second))
    slope = sp.Add(*(Formulas(part, parameters, None).score[parameter.name].xreplace({k: i}) for i, part in parts))
    terms = sp.binomial(k, j) * sp.Function("M_1")(j, t) * sp.Function("M_2")(k - j, t)
    return tuple(sp.Sum(terms * part, (j, 0, k)) / M(k, t) for part in explicit(slope) if sp.count_ops(part) < 25)


def _under_the_integral(solution: DensitySolution, symbol: sp.Symbol) -> tuple[sp.Expr, ...]:
    """The score as integrals against the posterior and the prior, if the support stays where it is."""
    declared, x, rate = solution.declared, solution.declared.variable, solution.named_rate()
    ends = (x, declared.lower, declared.upper)
    if sp.Tuple(*ends).has(symbol) or declared.density.has(sp.Piecewise, sp.Heaviside, sp.Abs, sp.Min, sp.Max):
        return ()
    varying = declared.density.as_independent(x, as_Add=False)[1]
    of_density, of_rate = (
        tidy(sp.expand_log(sp.log(part), force=True).diff(symbol).subs(declared.rate, rate))
        for part in (varying, declared.rate)
    )
    posterior = sp.Function("u_post")(x)
    integrands = (of_density * (posterior - named_density(solution, x)), of_rate * (k - t * rate) * posterior)
    signed = [integrand.as_coeff_Mul() for integrand in integrands if integrand != 0]
    total = sp.Add(*(number * sp.Integral(rest, ends) for number, rest in signed))
    return (total,) if explicit(of_density + of_rate) else ()


def _score(solution: Solution, formulas: Formulas, parameters: Sequence[Parameter], parameter: Parameter) -> sp.Expr:
    if isinstance(solution, SumSolution):
        found = _convolved(solution, parameters, parameter)
    elif isinstance(solution, DensitySolution) and not solution.terms:
        found = _under_the_integral(solution, parameter.interior)
    else:
        found = explicit(formulas.score[parameter.name])
    return found[0] if found else sp.Derivative(sp.log(M(k, t)), parameter.symbol)


def _explanations(solution: Solution, scores: sp.Tuple) -> list[Step]:
    steps = []
    if isinstance(solution, DensitySolution) and not solution.terms:
        steps.append(step("These are differentiated under the integral sign, on the nodes that give the value."))
    elif scores.has(sp.Derivative):
        recursive = isinstance(solution, TransformSolution)
        how = "by differentiating the recurrence, term by term" if recursive else "part by part"
        steps.append(step("The derivatives of ", M(k, t), f" have no short closed form. They are found {how}."))
    if any(node.func.__name__ == "Partial" for node in scores.atoms(sp.Function)):
        partial = Notation("d1", r"\partial_1")
        steps.append(step("Here ", partial, " differentiates a function in its first argument, and so on."))
    if scores.has(sp.polygamma):
        digamma, log_gamma = Notation("digamma", r"\psi"), Notation("log Gamma", r"\log\Gamma")
        steps.append(step("Here ", digamma, " is the derivative of ", log_gamma, "."))
    return steps


def _estimators(formulas: Formulas, parameters: Sequence[Parameter]) -> list[Step]:
    first = parameters[0]
    exact = None
    if len(parameters) == 1:
        exact = likelihood_estimator(formulas.score[first.name], formulas.rate_mean, first)
    cumulants = formulas.rate_mean, formulas.rate_variance, formulas.rate_third_cumulant
    found = exact or moment_estimators(cumulants, parameters)
    if not found:
        return [step("No closed form was found for the likelihood or moment estimates. Both are computed numerically.")]
    method = "The likelihood equation" if exact else "The method of moments"
    estimates = [equation(parameter.symbol, value) for parameter, value in zip(parameters, found, strict=True)]
    statistics = [part for parts in _STATISTICS[: len(found)] for part in parts]
    closed = step(*statistics, f". {method} gives", *estimates)
    return [closed] if exact else [step("The likelihood's maximum is found numerically."), closed]


def estimation_steps(solution: Solution, formulas: Formulas, parameters: Sequence[Parameter]) -> list[Step]:
    loglik = reserved("ell")
    scores = [_score(solution, formulas, parameters, parameter) for parameter in parameters]
    opening = step(
        *("A policy adds ", sp.Eq(loglik, sp.log(p(k))), " to the log-likelihood. At an interior maximum, "),
        f"{'the score' if len(scores) == 1 else 'each of these scores'} sums to zero over the policies:",
        *(equation(sp.Derivative(loglik, one.symbol), score) for one, score in zip(parameters, scores, strict=True)),
    )
    return [opening, *_explanations(solution, sp.Tuple(*scores)), *_estimators(formulas, parameters)]
