"""The sections on the claim count: its probabilities, its tail and its moments."""

import sympy as sp

from ...checking import M
from ...formulas import names
from ...formulas.checked import probability
from ...formulas.cumulants import count_cumulant, from_moments
from ...formulas.estimators import in_terms_of_mean
from ...formulas.recurrences import p, recurrence
from ...formulas.tails import closed_survival
from ...integrals.density_solution import DensitySolution, Z
from ...steps import Notation, Part, Reference, Step, equation, step
from ...symbols import k, n, s, t, z
from ...tidy import tidy
from ..legend import joined
from .subject import (
    CUMULANTS,
    LONG,
    MODERATE,
    SHORT,
    Subject,
    explicit,
    if_finite,
    is_elementary,
    notation,
    special_cases,
)

_PGF = Notation("E[z^N(t)]", r"\mathrm{E}\left[z^{N(t)}\right]")
_FALLING = Notation("E[N(t) (N(t) - 1) ... (N(t) - n + 1)]", r"\mathrm{E}\left[N(t)(N(t)-1)\cdots(N(t)-n+1)\right]")
_DISPERSION = Notation("Var(N(t))/E[N(t)]", r"\frac{\mathrm{Var}(N(t))}{\mathrm{E}[N(t)]}")
_SHAPES = ((3, "Skew"), (4, "Kurt"))
_CUMULANT_NAMES = ("The mean of the claim rate", "Its variance", "Its third cumulant", "Its fourth cumulant")


def _recognition(law: Subject) -> list[Part]:
    name, gamma = names.count_law(law.solution), names.gamma_rate(law.solution)
    if name and gamma:
        shape, rate = gamma
        size: tuple[Part, ...] = () if name == names.GEOMETRIC else ("the size ", shape, " and ")
        chance = tidy(rate / (rate + t))
        return [f"This is the {name} law, with ", *size, "the probability of success ", chance, "."]
    if name:
        return [f"This is the {name} law."]
    if kind := names.components(law.solution):
        return [f"This is a weighted sum of {kind} probabilities."]
    return []


def _limits(pmf: sp.Expr) -> list[Step]:
    values = sorted({case.cond for cases in special_cases(pmf) for case in cases.args[:-1]}, key=str)
    words = "Here and below, a formula that has no value at ", *joined([[value] for value in values])
    return [step(*words, " is taken as its limit.")] if values else []


def _one_period(law: Subject) -> list[Step]:
    formulas, solution, left = law.formulas, law.solution, notation("P(N(1) = k)")
    if isinstance(solution, DensitySolution) and (term := solution.one_period):
        unit = formulas.one_period_pmf.xreplace({formulas.normalising_constant: Z})
        words = f"In one unit of time a factor of the density cancels, and {term.kernel.rule} gives"
        return [step(words, equation(left, unit))]
    unit_moment = solution.at(k, sp.S.One)
    is_simpler = not solution.moment.has(sp.Derivative) and unit_moment != solution.moment.xreplace({s: sp.S.One})
    is_plain = explicit(solution.moment) and is_elementary(solution.moment)
    if not (is_simpler or is_plain) or not (unit := explicit(formulas.one_period_pmf, sums=True)):
        return []
    name = names.one_period_law(solution)
    named = [f"This is the {name} law."] if name else []
    return [step("In one unit of time the probabilities are", law.show("one period", left, *unit), *named)]


def _recurrence(law: Subject) -> list[Step]:
    closed, found = explicit(law.formulas.zero_probability, sums=True), recurrence(law.solution)
    found = None if law.formulas.recurrence is None else found  # the formulas keep only one that is confirmed
    zero = equation(p(0), M(0, t), *closed)
    steps = [step("The probability of no claim is", zero)] if closed or found else []
    if found:
        relation, reason = found
        later = list(law.formulas.recurrence_start or ())[1:]
        start: list[Part] = ["This recurrence starts from ", Reference(zero)]
        if later and all(explicit(one.rhs, MODERATE) for one in later):
            start += [" and", *(equation(one.lhs, one.rhs) for one in later)]
        elif later:
            start += [", and from ", Reference(law.displayed["pmf"]), " up to ", later[-1].lhs, "."]
        else:
            start += ["."]
        steps.append(step(reason, equation(relation.lhs, relation.rhs), *start))
    return steps


def _tail(law: Subject) -> Step:
    survival, hazard = notation("P(N(t) > k)"), notation("P(N(t) = k | N(t) >= k)")
    integral = sp.Integral(s**k * M(k + 1, s), (s, 0, t)) / sp.factorial(k)
    closed = explicit(law.formulas.survival) if closed_survival(law.solution) is not None else ()
    shown = equation(survival, integral, *closed)
    opening = "There are more than ", k, " claims if claim number ", k + 1, " comes before the time ", t
    parts: list[Part] = [*opening, ". So the survival function is", shown]
    if closed and is_elementary(closed[0]) and (ratio := explicit(law.formulas.hazard, SHORT + 10)):
        constant = [] if ratio[0].has(k) else ["It does not depend on ", k, "."]
        return step(*parts, "and the hazard function is", equation(hazard, *ratio), *constant)
    quotient = [law.refer("pmf"), " divided by the sum of ", law.refer("pmf"), " and ", Reference(shown), "."]
    return step(*parts, "The hazard function, ", hazard, ", is ", *quotient)


def count_steps(law: Subject) -> list[Step]:
    """The pmf, its recurrence, the generating function, and the survival and hazard functions."""
    formulas = law.formulas
    closed = explicit(formulas.pmf, LONG + MODERATE, sums=True)
    zero = explicit(formulas.zero_probability)
    if closed and closed[0].has(sp.Sum) and zero and zero[0] in closed[0].args and sp.count_ops(zero[0]) > SHORT / 3:
        closed = (closed[0].xreplace({zero[0]: p(0)}),)
    pmf = law.show("pmf", p(k), notation("P(N(t) = k)"), probability(k), *closed)
    source: list[Part] = [" and using ", Reference(law.moment_equation)] if closed and law.moment_equation else []
    pgf = law.show("pgf", _PGF, M(0, t * (1 - z)), *explicit(formulas.pgf, sums=True))
    return [
        step("Averaging the Poisson probability over the claim rate", *source, " gives", pmf, *_recognition(law)),
        *_limits(formulas.pmf),
        *_one_period(law),
        *_recurrence(law),
        step("The probability generating function is", pgf),
        _tail(law),
    ]


def _definitions(order: int) -> list[sp.Expr]:
    """The claim rate's cumulants up to `order`, in terms of M."""
    return [from_moments([M(j + 1, 0) for j in range(highest)]) for highest in range(1, order + 1)]


def _is_simple(cumulant: sp.Expr) -> bool:
    return sp.count_ops(cumulant) <= SHORT and all(isinstance(call, sp.exp) for call in cumulant.atoms(sp.Function))


def closed_cumulants(law: Subject, order: int) -> list[sp.Expr]:
    """The claim rate's first cumulants, up to `order` or as far as they are finite and short."""
    formulas, found = law.formulas, list(law.mean)
    for j, name in enumerate(("rate_variance", "rate_third_cumulant", "rate_fourth_cumulant")[: order - 1], 2):
        # Each is longer than the one before, and takes longer to derive.
        if len(found) < j - 1 or law.finite(j) == sp.false or (j > 2 and not _is_simple(found[-1])):
            break
        found += explicit(law.own(getattr(formulas, name)), MODERATE + SHORT if j == 2 else SHORT + 10)
    return found


def _cumulant_steps(law: Subject, closed: list[sp.Expr], highest: int) -> list[Step]:
    shown = [
        law.show(f"cumulant {j + 1}", CUMULANTS[j], definition, *closed[j : j + 1])
        for j, definition in enumerate(_definitions(highest))
    ]
    conditions = [law.finite(j + 1) for j in range(highest)]
    if highest == 4 and len(set(conditions)) == 1:
        words = "The claim rate's mean, variance, and third and fourth cumulants"
        return [if_finite([words], conditions[0], *shown, verb="are")]
    steps = [if_finite([_CUMULANT_NAMES[j]], conditions[j], shown[j]) for j in range(highest)]
    return steps + ([step(f"{_CUMULANT_NAMES[highest]} is infinite, as are all that follow.")] if highest < 4 else [])


def _shape(law: Subject, closed: list[sp.Expr], order: int) -> list[sp.Expr]:
    """The skewness or the kurtosis: in the cumulants, and written out if that is short."""

    def measure(highest: sp.Expr, variance: sp.Expr) -> sp.Expr:
        return highest / variance ** sp.Rational(order, 2) + (3 if order == 4 else 0)

    def of(cumulants: list[sp.Expr]) -> sp.Expr:
        return measure(count_cumulant(cumulants[:order]), count_cumulant(cumulants[:2]))

    general = [] if law.is_constant else [of(list(CUMULANTS))]
    if len(closed) < order or sp.count_ops(closed[:order]) > MODERATE:
        return general
    highest, variance = (tidy(count_cumulant(closed[:j])) for j in (order, 2))
    ratio = tidy(highest / variance**2) + 3 if order == 4 else tidy(highest / variance) / sp.sqrt(variance)
    return [
        *general,
        *law.checked(tidy(ratio) if order == 3 else ratio, of(_definitions(order)), SHORT, law.finite(order)),
    ]


def _count_moments(law: Subject, closed: list[sp.Expr], highest: int) -> list[Step]:
    formulas, (first, second, *_) = law.formulas, CUMULANTS
    mean = equation(notation("E[N(t)]"), first * t, *(t * value for value in closed[:1]))
    if highest == 1:
        return [step("So the claim count has an infinite variance, and the mean", mean)]
    known = len(closed) > 1 and sp.count_ops(closed[:2]) <= SHORT + 10
    variance = equation(notation("Var(N(t))"), first * t + second * t**2, *([formulas.variance] if known else []))
    index = equation(
        _DISPERSION, 1 + second * t / first, *(explicit(formulas.dispersion_index, MODERATE) if known else ())
    )
    proviso = "So" if law.finite(highest) == sp.true else "Where these are finite,"
    opening = f"{proviso} the mean and the variance of the claim count are"
    steps = [
        step(opening, mean, variance),
        step("The count is overdispersed, since its index of dispersion is above 1:", index),
    ]
    shapes = [equation(notation(f"{name}(N(t))"), *_shape(law, closed, j)) for j, name in _SHAPES if j <= highest]
    if shapes:
        steps.append(step("Its skewness and kurtosis are" if highest == 4 else "Its skewness is", *shapes))
    return steps


def _reparameterised(law: Subject, closed: list[sp.Expr]) -> list[Step]:
    if not law.mean or not law.parameters or law.mean[0].is_Symbol or sp.count_ops(law.mean[0]) > SHORT:
        return []
    found = in_terms_of_mean(closed[:2], CUMULANTS[0], law.parameters, law.finite(1))
    if found is None or not explicit(found[1], MODERATE):
        return []
    words = "The mean rate can take the place of the parameter ", found[0], ", as is usual in a regression"
    return [step(*words, ". Solving ", law.refer("cumulant 1"), " gives", equation(*found))]


def _poisson_moments(law: Subject) -> list[Step]:
    (rate,) = law.mean
    shapes = [equation(notation(f"{name}(N(t))"), *_shape(law, [rate, *[sp.S.Zero] * 3], j)) for j, name in _SHAPES]
    equal = equation(notation("E[N(t)]"), notation("Var(N(t))"), rate * t)
    steps = [step("The claim rate does not vary, so the index of dispersion is 1:", equal)]
    if all(len(shape.sides) > 1 for shape in shapes):
        steps.append(step("The skewness and the kurtosis are", *shapes))
    return steps


def moment_steps(law: Subject) -> list[Step]:
    """The moments of the claim rate and of the count."""
    highest = next((j for j in range(4) if law.finite(j + 1) == sp.false), 4)
    if highest == 0:
        return [step("The mean of the claim rate is infinite. So are the count's mean and all its higher moments.")]
    general = explicit(law.formulas.factorial_moment(), sums=True)
    factorial = if_finite(
        ("The factorial moment of order ", n), law.finite(n), equation(_FALLING, t**n * M(n, 0), *general)
    )
    if law.is_constant and law.mean:
        return [factorial, *_poisson_moments(law)]
    closed = closed_cumulants(law, highest)
    return [
        *([] if law.finite(n) == sp.false else [factorial]),
        *_cumulant_steps(law, closed, highest),
        *_count_moments(law, closed, highest),
        *_reparameterised(law, closed),
    ]
