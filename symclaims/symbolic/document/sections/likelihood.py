"""The scores and the information matrix. A derivative that has no form is described, and not displayed."""

from itertools import combinations_with_replacement

import sympy as sp

from ...checking import M
from ...declarations.parameters import Parameter
from ...formulas.mixed_poisson import Formulas
from ...formulas.recurrences import p
from ...functions import differentiate
from ...integrals.density_solution import DensitySolution
from ...integrals.pieces import KINKS, linear_parts
from ...integrals.solution import MixtureSolution, PointSolution, Solution, SumSolution
from ...integrals.transform_solution import TransformSolution
from ...steps import Equation, Part, Step, equation, step
from ...symbols import k, n, reserved, summation_index, t
from ...tidy import tidy
from ..legend import joined
from ..letters import EXPECTATION
from .subject import LONG, MODERATE, POSTERIOR, SHORT, Subject, explicit, is_elementary

LOGLIK = reserved("ell")
_RESIDUAL = k - t * M(k + 1, t) / M(k, t)  # the claims, less their posterior mean
_MOST_PARAMETERS = 3  # the information matrix of more has too many entries to print


def _slope(*symbols: sp.Symbol) -> sp.Expr:
    return sp.Derivative(sp.log(M(k, t)), *symbols)


def _part_score(law: Subject, part: Solution, parameter: Parameter, claims: sp.Expr) -> sp.Expr | None:
    """The score of one part of a combined law, if it is short."""
    if not part.moment.has(parameter.interior):
        return sp.S.Zero
    if not explicit(part.moment, MODERATE):
        return None
    found = explicit(law.own(Formulas(part, law.parameters, None).score[parameter.name]), SHORT)
    return found[0].xreplace({k: claims}) if found else None


def _of_mixture(law: Subject, solution: MixtureSolution, parameter: Parameter) -> sp.Expr | None:
    total = sp.S.Zero
    for i, (weight, part) in enumerate(zip(solution.weights, solution.parts, strict=True), 1):
        if (score := _part_score(law, part, parameter, k)) is None:
            return None
        total += (weight.diff(parameter.interior) + weight * score) * sp.Function(f"M_{i}")(k, t)
    return total / M(k, t)


def _of_sum(law: Subject, solution: SumSolution, parameter: Parameter) -> sp.Expr | None:
    shift = solution.as_shift()
    if shift and not shift[0].moment.has(parameter.interior):
        return shift[1].diff(parameter.interior) * (k * M(k - 1, t) / M(k, t) - t)
    j = summation_index()
    first, second = _part_score(law, solution.first, parameter, j), _part_score(law, solution.second, parameter, k - j)
    if first is None or second is None:
        return None
    terms = sp.binomial(k, j) * sp.Function("M_1")(j, t) * sp.Function("M_2")(k - j, t)
    return sp.Sum(terms * (first + second), (j, 0, k)) / M(k, t)


def _of_transform(law: Subject, solution: TransformSolution, symbol: sp.Symbol) -> sp.Expr | None:
    """Leibniz's rule on the product of the transform and the derivative of its logarithm."""
    if not solution.terms:
        return None
    exponent = sp.Add(*(term.integral(t) for term in solution.terms))
    if exponent.has(sp.Piecewise):  # the formula for the parameters' special values is its limit
        exponent = exponent.replace(sp.Piecewise, lambda *cases: cases[-1][0])
    j, weight = summation_index(), solution.slope(n, t)
    factor = tidy(sp.expand_log(sp.log(weight), force=True).diff(symbol)) if len(solution.terms) == 1 else None
    start = tidy(-exponent.diff(symbol))
    if factor is None or not explicit(sp.Tuple(start, factor), MODERATE):
        return None
    outside, inside = tidy(factor * weight).xreplace({n: j - 1}).as_independent(j, as_Add=False)
    found = start + outside * sp.Sum(sp.binomial(k, j) * inside * M(k - j, t), (j, 1, k)) / M(k, t)
    return found if law.holds(found, _slope(symbol)) else None


def _posterior_mean(function: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The posterior mean of a sum of whole powers of the claim rate, in terms of M."""
    terms = [term.as_coeff_exponent(x) for term in sp.Add.make_args(sp.expand(function))]
    if any(factor.has(x) or not power.is_Integer for factor, power in terms):
        return None
    return sp.Add(*(factor * M(k + power, t) / M(k, t) for factor, power in terms))


def _under_the_integral(law: Subject, solution: DensitySolution, symbol: sp.Symbol) -> sp.Expr | None:
    """The score as integrals against the posterior and the prior, if the support stays where it is."""
    declared, x, rate = solution.declared, solution.declared.variable, solution.named_rate()
    ends = (x, declared.lower, declared.upper)
    if sp.Tuple(*ends).has(symbol) or declared.density.has(sp.Integral, *KINKS):
        return None
    constant, varying = (declared.density / solution.mass).as_independent(x, as_Add=False)
    of_density, of_rate = (
        differentiate(sp.expand_log(sp.log(part), force=True), symbol).subs(declared.rate, rate)
        for part in (varying, declared.rate)
    )
    if not explicit(of_density + of_rate, MODERATE):
        return None
    outside, against = sp.S.Zero, POSTERIOR(x)
    if explicit(constant, MODERATE):
        free, of_density = of_density.as_independent(x, as_Add=True)
        outside = tidy(free + differentiate(sp.expand_log(sp.log(constant), force=True), symbol))
        if rate == x and (in_moments := _posterior_mean(of_density, x)) is not None:
            return outside + in_moments
    else:
        against -= law.prior(x)
    integrands = (tidy(of_density) * against, tidy(of_rate) * (k - t * rate) * POSTERIOR(x))
    split = [integrand.as_independent(x, as_Add=False) for integrand in integrands if integrand != 0]
    return outside + sp.Add(*(factor * sp.Integral(rest, ends) for factor, rest in split))


def _of_scale(law: Subject, symbol: sp.Symbol) -> sp.Expr | None:
    """A parameter that only stretches the claim rate has a multiple of the residual as its score."""
    multiples = (1 / symbol, -1 / symbol) if symbol.is_positive else (sp.S.One,)
    return next((m * _RESIDUAL for m in multiples if law.holds(m * _RESIDUAL, _slope(symbol))), None)


def _score(law: Subject, parameter: Parameter) -> sp.Expr | None:
    solution, symbol = law.solution, parameter.interior
    if isinstance(solution, MixtureSolution):
        return _of_mixture(law, solution, parameter)
    if isinstance(solution, SumSolution):
        return _of_sum(law, solution, parameter)
    closed = law.closed(lambda: law.formulas.score[parameter.name]) if is_elementary(solution.moment) else ()
    if closed and explicit(closed[0], MODERATE):
        return closed[0]
    if (scaled := _of_scale(law, symbol)) is not None:
        return scaled
    if isinstance(solution, TransformSolution):
        return _of_transform(law, solution, symbol)
    if isinstance(solution, DensitySolution) and (integral := _under_the_integral(law, solution, symbol)) is not None:
        return integral
    if "one period" in law.displayed and not closed:  # the scores for that time say more
        return None
    return next(iter(law.closed(lambda: law.formulas.score[parameter.name], LONG)), None)


def _how(solution: Solution) -> str:
    if isinstance(solution, TransformSolution):
        return "by differentiating the recurrence, term by term"
    if isinstance(solution, SumSolution | MixtureSolution):
        return "from the derivatives of the parts' tilted moments"
    return "by differentiating under the integral sign"


def scores(law: Subject) -> dict[sp.Symbol, sp.Expr | None]:
    """The derivative of log P(N(t) = k) in each parameter, where it has a form that can be shown."""
    return {parameter.interior: _score(law, parameter) for parameter in law.parameters}


def _log_slope(formula: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative of the logarithm of a product of powers, gamma functions and finite sums."""
    sums = [factor for factor in sp.Mul.make_args(formula) if isinstance(factor, sp.Sum)]
    rest = (formula / sp.Mul(*sums)).replace(sp.factorial, lambda n: sp.gamma(n + 1))
    slope = sp.expand_log(sp.log(rest), force=True).diff(symbol)
    for total in sums:
        constant, varying = total.function.as_independent(symbol, as_Add=False)
        if varying != 1:
            number, summand = tidy(varying.diff(symbol)).as_coeff_Mul()
            slope += number * sp.Sum(constant * summand, *total.limits) / total
    return slope


def _one_period_scores(law: Subject, symbols: list[sp.Symbol]) -> list[Equation]:
    """The scores at t = 1, where the probabilities have a simple form at that time only."""
    unit = law.displayed.get("one period")
    if unit is None or not is_elementary(pmf := law.own(unit.sides[-1])):
        return []
    return [
        equation(sp.Derivative(LOGLIK, symbol), score)
        for symbol in symbols
        for score in explicit(_log_slope(pmf, symbol), MODERATE + SHORT, sums=True)
        if law.holds(score, sp.Derivative(sp.log(M(k, 1)), symbol))
    ]


def score_steps(law: Subject, found: dict[sp.Symbol, sp.Expr | None]) -> list[Step]:
    """The likelihood equations."""
    shown = [equation(sp.Derivative(LOGLIK, symbol), score) for symbol, score in found.items() if score is not None]
    missing = [[symbol] for symbol, score in found.items() if score is None]
    parts: list[Part] = ["A policy with ", k, " claims in time ", t, " adds ", sp.Eq(LOGLIK, sp.log(p(k)))]
    parts += [" to the log-likelihood, with ", p(k), " from ", law.refer("pmf"), ". At a maximum inside the range"]
    parts += [", its score sums" if len(found) == 1 else "s, each of its scores sums", " to zero over the policies"]
    parts += [":", *shown] if shown else [". "]
    if missing:
        noun, verb, pronoun = ("score", "has", "It is") if len(missing) == 1 else ("scores", "have", "They are")
        parts += [f"The {noun} in ", *joined(missing), f" {verb} no short form. {pronoun} found {_how(law.solution)}."]
    unit = _one_period_scores(law, [symbol for (symbol,) in missing]) if missing else []
    return [step(*parts), *([step("In one unit of time, however,", *unit)] if unit else [])]


def _information_entry(law: Subject, score: sp.Expr, first: sp.Symbol, second: sp.Symbol) -> Equation | None:
    """Terms that are linear in k have the mean put in for it, and the rest is left as a series."""
    terms = [-tidy(term.diff(second)) for term in sp.Add.make_args(score)]
    curvature = sp.Add(*terms)
    if not explicit(curvature, SHORT + 10) or not law.holds(-curvature, _slope(first, second)):
        return None
    linear, rest = sp.S.Zero, sp.S.Zero
    for term in sp.Add.make_args(curvature):
        line = linear_parts(term, k)
        if line and (line[1] == 0 or law.mean and law.finite(1) == sp.true):
            linear += line[0] + (line[1] * t * law.mean[0] if line[1] != 0 else 0)
        else:
            rest += term
    factor, varying = tidy(rest).as_independent(k, as_Add=False) if not rest.is_Add else (sp.S.One, rest)
    series = factor * sp.Sum(varying * p(k), (k, 0, sp.oo)) if rest != 0 else 0
    left = EXPECTATION(-sp.Derivative(LOGLIK, first, second))
    return equation(left, min(tidy(linear), linear, key=sp.count_ops) + series)


def information_step(law: Subject, found: dict[sp.Symbol, sp.Expr | None]) -> Step:
    """Fisher's information of one policy."""
    single = len(found) == 1
    inverse = "Its sum over the policies is the inverse of the estimate's asymptotic variance."
    if not single:
        inverse = "The inverse of its sum over the policies, if there is one, is the estimates' asymptotic covariance."
    closed = {s: f for s, f in found.items() if f is not None and explicit(f, MODERATE) and is_elementary(f)}
    if len(closed) == len(found) <= _MOST_PARAMETERS and (isinstance(law.solution, DensitySolution | PointSolution)):
        entries = []
        for first, second in combinations_with_replacement(closed, 2):
            if (entry := _information_entry(law, closed[first], first, second)) is None:
                break
            entries.append(entry)
        else:
            opening = "information of one policy is" if single else "information matrix of one policy has the entries"
            return step(f"The Fisher {opening}", *entries, inverse)
    mean = "is the mean of the squared score" if single else "matrix holds the means of the products of two scores"
    words = f"For one policy, the Fisher information {mean}, under the probabilities "
    return step(words, law.refer("pmf"), f". {inverse}")
