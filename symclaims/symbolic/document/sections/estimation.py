"""The section on estimation: the likelihood, the moment estimates, and the EM algorithm."""

import sympy as sp

from ...checking import M
from ...formulas.em import EmStep, em_step
from ...formulas.equations import Solved, solve, trial_points
from ...formulas.estimators import SAMPLE, are_dependent, existence
from ...integrals.density_solution import DensitySolution
from ...integrals.pieces import linear_parts
from ...integrals.solution import MixtureSolution, PointSolution, SumSolution
from ...steps import Part, Step, equation, step
from ...symbols import k, reserved, t
from ...tidy import tidy
from ..legend import joined
from .counts import closed_cumulants
from .likelihood import information_step, score_steps, scores
from .subject import CUMULANTS, MODERATE, POSTERIOR, SHORT, Subject, explicit, is_elementary

_STATISTICS: list[tuple[Part, ...]] = [
    (SAMPLE[0], " be the mean of their counts"),
    (SAMPLE[1], " the variance less the mean"),
    (SAMPLE[2], " the third central moment less ", SAMPLE[0] + 3 * SAMPLE[1]),
]
_OBJECTIVE = reserved("Q")


def _solution_parts(solved: Solved) -> list[Part]:
    """The end of a sentence whose subject gives the parameters."""
    values = [equation(*pair) for pair in solved.values.items()]
    if solved.is_explicit:
        return [" gives", *values]
    root: list[Part] = [" gives ", solved.last, " as a root of", equation(solved.formula, solved.statistic)]
    return [*root, "and then", *values] if values else root


def _existence_parts(law: Subject, solved: Solved | None, order: int) -> list[Part]:
    conditions = None if solved is None else existence(solved, law.parameters, law.finite(order))
    overdispersed = sp.Gt(SAMPLE[1], 0, evaluate=False)
    if conditions is None:
        words = "There is no solution unless the counts are overdispersed, with "
        return [words, overdispersed, "."] if order > 1 else []
    is_one = len(law.parameters) == 1
    opening = "This estimate exists, inside its range," if is_one else "These estimates exist, inside their ranges,"
    if not conditions and order == 1:
        return [f"{opening} for any sample that has a claim."]
    if not conditions:
        return [f"{opening} if and only if the counts are overdispersed, with ", overdispersed, "."]
    is_implied = order == 1 or any(one.gts == SAMPLE[1] and one.lts.is_positive for one in conditions)
    listed = [[one] for one in ([] if is_implied else [overdispersed]) + conditions]
    return [f"{opening} if and only if ", *joined(listed), "."]


def _moment_steps(law: Subject, found: dict[sp.Symbol, sp.Expr | None]) -> list[Step]:
    count = len(law.parameters)
    first = 1 if law.mean and law.mean[0].is_number else 0  # a mean that is fixed tells nothing of the parameters
    order = first + count
    if law.finite(min(order, 4)) == sp.false:
        return [step("The method of moments does not apply, since a moment that it would match is infinite.")]
    if order > len(SAMPLE):
        return [step(f"The method of moments matches the first {order} factorial moments, and is solved numerically.")]
    closed, statistics = closed_cumulants(law, order)[first:], SAMPLE[first:order]
    points = trial_points(law.parameters, law.finite(order))
    solved = solve(closed, statistics, points) if len(closed) == count else None
    if solved is None and len(closed) == count and are_dependent(closed, points):
        return [step("The method of moments does not apply, since the first moments do not determine the parameters.")]
    targets = law.mean if law.is_constant and law.mean else CUMULANTS[first:order]
    parts: list[Part] = ["For policies with one unit of time each, let ", *joined(_STATISTICS[:order]), ". "]
    parts += ["The method of moments equates ", *joined([[statistic] for statistic in statistics]), " with "]
    parts += [*joined([[target] for target in targets]), ", which"]
    parts += _solution_parts(solved) if solved else [" is done numerically. "]
    parts += _existence_parts(law, solved, order)
    score = next(iter(found.values()))
    if order == 1 and score is not None and explicit(score) and linear_parts(score, k):
        parts += [" The score is linear in ", k, ", so this is also the maximum likelihood estimate."]
    return [step(*parts)]


def _posterior_mean_of(law: Subject, solution: DensitySolution, statistic: sp.Expr) -> list[sp.Expr]:
    """A statistic's posterior mean: as an integral, in terms of M, and written out, as far as each is possible."""
    declared, x = solution.declared, solution.declared.variable
    sides = [sp.Integral(statistic * POSTERIOR(x), (x, declared.lower, declared.upper))]
    base, power = statistic.as_base_exp()
    if declared.rate == x and base == x and power.is_Integer:
        ratio = M(k + power, t) / M(k, t)
        if power == 1:
            return [*sides, ratio, *law.closed(lambda: law.formulas.posterior_mean, SHORT // 3)]
        return [*sides, ratio]
    moment = solution.at(k, t)
    if declared.rate == x and statistic == sp.log(x) and explicit(moment, SHORT) and is_elementary(moment):
        order = sp.Dummy(positive=True)
        logarithm = sp.expand_log(sp.log(moment.rewrite(sp.gamma).xreplace({k: order})), force=True)
        sides += explicit(logarithm.diff(order).xreplace({order: k}), SHORT)
    return sides


def _density_em(law: Subject, solution: DensitySolution, found: EmStep) -> list[Step]:
    functions = [sp.Function(average.name.replace("bar", ""))(k, t) for average in found.averages]
    expected = [
        equation(function, *_posterior_mean_of(law, solution, statistic))
        for function, statistic in zip(functions, found.statistics, strict=True)
    ]
    noun = "average" if len(functions) == 1 else "averages"
    parts: list[Part] = ["The EM algorithm treats the claim rates as missing data. From ", law.refer("posterior")]
    parts += [" at the current parameters, its E-step finds for each policy", *expected]
    parts += [f"and takes the {noun} ", *joined([[average] for average in found.averages]), " over the policies. "]
    parts += ["Up to a constant, the expected log density is then", equation(_OBJECTIVE, found.objective)]
    if found.solved:
        return [step(*parts, "The M-step maximises ", _OBJECTIVE, ", which", *_solution_parts(found.solved))]
    return [step(*parts, "The M-step maximises ", _OBJECTIVE, " numerically.")]


def _mixture_em(law: Subject, solution: MixtureSolution) -> list[Step]:
    free = [weight for weight in solution.weights if weight.free_symbols]
    own = [part.moment.free_symbols for part in solution.parts]
    is_plain = len(free) == len(own) and sum(weight.is_Symbol for weight in free) == len(free) - 1
    if not is_plain or any(weight.free_symbols & symbols for weight in free for symbols in own):
        return []
    shares = [
        equation(sp.Function(f"W_{i}")(k, t), weight * sp.Function(f"M_{i}")(k, t) / M(k, t))
        for i, weight in enumerate(solution.weights, 1)
    ]
    if all(isinstance(part, PointSolution) and part.location.is_Symbol for part in solution.parts):
        rest = "Each part's new rate is the ratio of claims to time, with those shares as the policies' weights."
    else:
        rest = "The other parameters maximise the parts' log-likelihoods, with those shares as the policies' weights."
    opening = "The EM algorithm treats each policy's part as missing data. Its E-step finds the posterior shares"
    return [step(opening, *shares, f"The M-step sets each weight to the average of its share. {rest}")]


def _shift_em(solution: SumSolution) -> list[Step]:
    shift = solution.as_shift()
    if not shift or not shift[1].is_Symbol or shift[0].moment.has(shift[1]):
        return []
    share = equation(sp.Function("W")(k, t), tidy(shift[1] * k) * M(k - 1, t) / M(k, t))
    opening = "The EM algorithm splits each policy's claims between the two parts. The constant part's mean share is"
    return [step(opening, share, "The new value of ", shift[1], " is the sum of these shares over the total time.")]


def _em_steps(law: Subject) -> list[Step]:
    solution = law.solution
    if isinstance(solution, MixtureSolution):
        return _mixture_em(law, solution)
    if isinstance(solution, SumSolution):
        return _shift_em(solution)
    if isinstance(solution, DensitySolution) and (found := em_step(solution, law.parameters)):
        return _density_em(law, solution, found) if explicit(found.objective, MODERATE) else []
    return []


def estimation_steps(law: Subject) -> list[Step]:
    """All that can be derived of the estimators."""
    found = scores(law)
    return [*score_steps(law, found), information_step(law, found), *_moment_steps(law, found), *_em_steps(law)]
