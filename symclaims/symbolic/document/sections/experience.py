"""The sections on what a policy's claims tell: the posterior law of its claim rate, and its premiums."""

import sympy as sp

from ...checking import M
from ...formulas import names
from ...formulas.equations import powers
from ...integrals.density_solution import DensitySolution
from ...integrals.solution import Solution, SumSolution
from ...integrals.table import GammaKernel
from ...steps import Notation, Part, Reference, Step, equation, step
from ...symbols import k, reserved, s, t, tau
from ...tidy import tidy
from .subject import CUMULANTS, MODERATE, POSTERIOR, SHORT, Subject, explicit, is_elementary, notation

_FUTURE = reserved("m", integer=True, nonnegative=True)
_AVERSION, _TILT, _LOADING = (reserved(name, positive=True) for name in ("h", "w", "rho"))
_LIMIT = Notation("lim E[Lambda | N(t) = 0]", r"\lim_{t \to \infty} \mathrm{E}[\Lambda \mid N(t) = 0]")
_MEAN = M(k + 1, t) / M(k, t)
_FAMILIES = {
    "GIG": "generalised inverse Gaussian",
    "TruncatedGamma": "truncated gamma",
    "KummerBeta": "Kummer-beta",
    "KummerGamma": "Kummer-gamma",
    "ModifiedHalfNormal": "modified half-normal",
}


def _premium(principle: str) -> sp.Expr:
    return sp.Function(f"Pi_{principle}")(k, t)


def _family(family: sp.Expr | None) -> list[Part]:
    """A law's name in words. Only the gamma law's parameters are given; the others' follow no one convention."""
    if family is None:
        return []
    if family.func.__name__ == "Gamma":
        return ["a gamma law with the shape ", family.args[0], " and the rate ", family.args[1]]
    return [f"a {_FAMILIES[family.func.__name__]} law"] if family.func.__name__ in _FAMILIES else []


def _is_shifted_density(solution: Solution) -> bool:
    shift = solution.as_shift() if isinstance(solution, SumSolution) else None
    return shift is not None and isinstance(shift[0], DensitySolution)


def _density(law: Subject) -> list[Step]:
    formulas, solution = law.formulas, law.solution
    y = solution.declared.variable if isinstance(solution, DensitySolution) else formulas.variable
    rate = law.rate(y)
    opening = ("By Bayes' theorem, after ", k, " claims in time ", t)
    weight = rate**k * sp.exp(-t * rate) / M(k, t)
    if isinstance(solution, DensitySolution):
        sides = (weight * law.prior(y), *(law.closed(lambda: formulas.posterior_density) if rate == y else ()))
    elif _is_shifted_density(solution) and explicit(formulas.density):
        sides = (sp.powsimp(weight * formulas.density),)
    else:
        reweighted = " the prior probability of each claim rate ", y, " is multiplied by ", weight * M(k, t)
        return [step(*opening, *reweighted, " and divided by ", M(k, t), ".")]
    support = sp.Interval.open(*formulas.support)
    density = law.show("posterior", POSTERIOR(y), *sides)
    family = _family(formulas.posterior_family)
    steps = [
        step(*opening, " the density of ", y, " on ", support, " is", density, *(family and ["This is ", *family, "."]))
    ]
    if (
        isinstance(solution, DensitySolution)
        and solution.one_period
        and (family := _family(formulas.one_period_posterior))
    ):
        steps.append(step("After one unit of time, ", Reference(density), " is ", *family, "."))
    return steps


def _closed_mean(law: Subject) -> tuple[sp.Expr, ...]:
    return law.closed(lambda: law.formulas.posterior_mean, MODERATE + SHORT)


def _closed_variance(law: Subject) -> tuple[sp.Expr, ...]:
    mean = _closed_mean(law)
    is_short = mean and is_elementary(mean[0]) and sp.count_ops(mean[0]) <= SHORT / 2
    return explicit(law.own(law.formulas.posterior_variance), SHORT) if is_short else ()


def _after_one_period(law: Subject) -> list[Step]:
    """The posterior mean at t = 1, where only that time gives a simple one."""
    unit = law.displayed.get("one period")
    if unit is None or is_elementary(law.solution.moment) and explicit(law.solution.moment):
        return []
    if not explicit(pmf := law.own(unit.sides[-1])) or not is_elementary(pmf):
        return []
    ratio = M(k + 1, 1) / M(k, 1)
    found = law.checked(tidy((k + 1) * pmf.xreplace({k: k + 1}) / pmf), ratio, SHORT)
    shown = equation(notation("E[Lambda | N(1) = k]"), ratio, *found)
    return [step("After one unit of time, by ", Reference(unit), ", the mean is", shown)] if found else []


def posterior_steps(law: Subject) -> list[Step]:
    """The posterior density, its moments, and the law of future claims."""
    mean = law.show("posterior mean", notation("E[Lambda | N(t) = k]"), _MEAN, *_closed_mean(law))
    spread = M(k + 2, t) / M(k, t) - _MEAN**2
    variance = law.show("posterior variance", notation("Var(Lambda | N(t) = k)"), spread, *_closed_variance(law))
    m = _FUTURE
    future = tau**m * M(k + m, t + tau) / (sp.factorial(m) * M(k, t))
    closed = law.closed(lambda: law.formulas.predictive_pmf.xreplace({law.formulas.n: m}), SHORT + 10)
    predictive = equation(notation("P(N(t + tau) - N(t) = m | N(t) = k)"), future, *closed)
    again = ["This is a negative binomial law again."] if names.count_law(law.solution) == "negative binomial" else []
    return [
        *_density(law),
        step("The posterior mean and variance of the claim rate are", mean, variance),
        *_after_one_period(law),
        step("The probability of ", m, " claims in a further time ", tau, " is", predictive, *again),
    ]


def _net(law: Subject) -> list[Step]:
    net = _premium("net")
    opening = (
        "The net premium for the next unit of time, ",
        net,
        ", is the posterior mean ",
        law.refer("posterior mean"),
    )
    if law.finite(1) == sp.false:
        return [step(*opening, ". A new policy has no finite premium, since the prior mean is infinite.")]
    relative, mean = _MEAN / M(1, 0), _closed_mean(law)
    closed = law.checked(tidy(mean[0] / law.mean[0]), relative, SHORT, law.finite(1)) if mean and law.mean else ()
    shown = equation(net / CUMULANTS[0], relative, *closed)
    steps = [step(*opening, ". The bonus-malus factor is its ratio to a new policy's premium:", shown)]
    rises = "The premium rises with each claim."
    for floor in explicit(law.formulas.rate_floor):
        if floor == 0:
            steps.append(step(f"{rises} Over time, that of a policy with no claim falls towards 0."))
        else:
            words = f"{rises} Over time, that of a policy with no claim falls to the lowest claim rate:"
            steps.append(step(words, equation(_LIMIT, floor)))
    return steps


def _exponential_range(law: Subject) -> list[Part]:
    """Where M(k, t - w) is finite."""
    solution = law.solution
    if solution.support[1] != sp.oo:
        return ["They are finite for every ", _AVERSION, ", since the claim rate is bounded."]
    if isinstance(solution, DensitySolution) and solution.terms:
        rates = {term.kernel.b for term in solution.terms}
        if len(rates) == 1 and all(isinstance(term.kernel, GammaKernel) for term in solution.terms):
            return ["They are finite if ", sp.Lt(_TILT, rates.pop() + t, evaluate=False), "."]
    always = sp.Lt(_TILT, t, evaluate=False)
    return ["They are finite if ", always, ", and beyond that as long as ", M(k + 1, t - _TILT), " is."]


def _zero_utility(law: Subject, definition: sp.Expr) -> tuple[sp.Expr, ...]:
    """The logarithm of the ratio, factor by factor, with the factors of one power kept together."""
    if not (moment := explicit(law.solution.moment, SHORT)) or not is_elementary(moment[0]):
        return ()
    by_power: dict[sp.Expr, sp.Expr] = {}
    for base, power in powers(moment[0].as_independent(s, as_Add=False)[1]):
        if power.has(s):
            return ()
        sign = -1 if all(term.could_extract_minus_sign() for term in sp.Add.make_args(power)) else 1
        ratio = (base.xreplace({s: t - _TILT}) / base.xreplace({s: t})) ** sign
        by_power[sign * power] = by_power.get(sign * power, 1) * ratio
    total = sp.Add(*(power * sp.log(ratio) / _AVERSION for power, ratio in by_power.items()))
    return law.checked(total, definition, SHORT + 5)


def _loaded(law: Subject) -> list[Step]:
    h, w, mean, variance = _AVERSION, _TILT, _closed_mean(law), _closed_variance(law)
    utility, esscher = sp.log(M(k, t - w) / M(k, t)) / h, sp.exp(h) * M(k + 1, t - w) / M(k, t - w)
    tilted = law.checked(sp.exp(h) * mean[0].xreplace({t: t - w}), esscher, SHORT) if mean else ()
    second = (1 + _LOADING) * _MEAN + _LOADING * (M(k + 2, t) / M(k, t) - _MEAN**2)
    loaded: tuple[sp.Expr, ...] = ()
    if variance:
        loaded = law.checked(mean[0] * (1 + _LOADING + _LOADING * tidy(variance[0] / mean[0])), second, SHORT)
    return [
        step(
            *("The variance principle adds ", _LOADING, " times the variance of the next count. By "),
            *(law.refer("posterior mean"), " and ", law.refer("posterior variance"), " its premium is"),
            equation(_premium("var"), second, *loaded),
        ),
        step(
            *("For a risk aversion ", h, ", let ", sp.Eq(w, sp.exp(h) - 1)),
            ". The zero-utility premium under exponential utility, and the Esscher premium, are",
            equation(_premium("exp"), utility, *_zero_utility(law, utility)),
            equation(_premium("Ess"), esscher, *tilted),
            *_exponential_range(law),
        ),
    ]


def _credibility(law: Subject) -> list[Step]:
    if law.finite(2) == sp.false:
        return [step("Bühlmann's linear premium does not exist, since the claim rate has no finite variance.")]
    first, second = CUMULANTS[:2]
    factor = sp.Function("omega" if law.uses("Z") else "Z")(t)
    known = len(law.displayed["cumulant 2"].sides) > 2 and sp.count_ops(law.displayed["cumulant 2"].sides[2]) <= SHORT
    closed = explicit(law.formulas.credibility_factor, SHORT) if known else ()
    mean = _closed_mean(law)
    exact: list[Part] = []
    if mean and mean[0].is_polynomial(k) and sp.degree(mean[0], k) == 1:
        exact = [
            "The linear premium equals the net premium, since ",
            law.refer("posterior mean"),
            " is linear in ",
            k,
            ".",
        ]
    proviso: list[Part] = [] if law.finite(2) == sp.true else [", where ", second, " is finite,"]
    return [
        step(
            *("Bühlmann's credibility factor and his linear premium", *proviso, " are"),
            equation(factor, second * t / (first + second * t), *closed),
            equation(_premium("lin"), factor * k / t + first * (1 - factor)),
            *exact,
        )
    ]


def premium_steps(law: Subject) -> list[Step]:
    """The net premium, the loaded premiums and the linear one."""
    if law.is_constant:
        return [step("Every policy has the same claim rate. Its claims tell nothing, and no premium depends on them.")]
    return [*_net(law), *_loaded(law), *_credibility(law)]
