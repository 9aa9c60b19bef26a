"""The argument from a mixing law's declaration to its premiums and its estimators."""

from collections.abc import Sequence

import sympy as sp

from ...records import Record
from ..declarations.parameters import Parameter
from ..formulas.mixed_poisson import Formulas
from ..formulas.recurrences import p, recurrence
from ..integrals.density_solution import DensitySolution
from ..integrals.solution import Solution
from ..steps import RATE, Notation, Section, Step, equation, step
from ..symbols import k, n, reserved, s, t, tau, x, z
from ..tidy import tidy
from .derivation import Derivation, M, explicit, named_density, notation, parameter_steps
from .estimation import estimation_steps

_CLAIMS = notation("N(t)")
_MEAN, _VARIANCE, _THIRD = (reserved(f"kappa_{j}", real=True) for j in (1, 2, 3))


class _Argument:
    """Each method writes the steps of one section."""

    def __init__(self, solution: Solution, formulas: Formulas, parameters: Sequence[Parameter]) -> None:
        self.solution, self.formulas, self.parameters = solution, formulas, parameters
        constant = formulas.normalising_constant
        self.named = {constant: sp.Symbol("Z")} if constant.has(sp.Integral) else {}

    def model(self) -> list[Step]:
        definition = Notation("E[Lambda^k exp(-s Lambda)]", r"\mathrm{E}\left[\Lambda^k e^{-s\Lambda}\right]")
        opening = step(
            *(
                "A policy with claim rate ",
                RATE,
                " has ",
                _CLAIMS,
                " claims in time ",
                t,
                ", a Poisson number with mean ",
            ),
            *(notation("Lambda t"), ". Everything below follows from the tilted moment", equation(M(k, s), definition)),
        )
        return [opening, *parameter_steps(self.parameters)]

    def counts(self) -> list[Step]:
        formulas = self.formulas
        probability = notation("P(N(t) = k)")
        pmf = equation(p(k), probability, t**k * M(k, t) / sp.factorial(k), *explicit(formulas.pmf, sums=True))
        steps = [step("Mixing the Poisson probabilities gives", pmf)]
        unit = formulas.one_period_pmf.xreplace(self.named)
        if isinstance(self.solution, DensitySolution) and (term := self.solution.one_period):
            words = f"In one unit of time a factor of the density cancels, and {term.kernel.rule} gives"
            steps.append(step(words, equation(notation("P(N(1) = k)"), unit)))
            steps.append(
                step("After that time, ", formulas.variable, " has the law ", formulas.one_period_posterior, ".")
            )
        elif explicit(unit) and not unit.atoms(sp.Function) - unit.atoms(sp.gamma, sp.factorial, sp.exp):
            steps.append(step("In one unit of time this is", equation(notation("P(N(1) = k)"), unit)))
        if found := recurrence(self.solution):
            steps.append(step(found[1], equation(found[0].lhs, found[0].rhs)))
        pgf = Notation("E[z^N(t)]", r"\mathrm{E}\left[z^{N(t)}\right]")
        return [*steps, step("The generating function is", equation(pgf, M(0, t * (1 - z)), *explicit(formulas.pgf)))]

    def _if_finite(self, subject: tuple[str | sp.Basic, ...], order: sp.Expr, *sides: sp.Basic | Notation) -> Step:
        condition = self.formulas.moment_condition(order)
        if condition == sp.false:
            return step(*subject, " is infinite.")
        if condition == sp.true:
            return step(*subject, " is", equation(*sides))
        if condition.has(sp.oo, sp.Integral):
            return step(*subject, ", where it is finite, is", equation(*sides))
        return step(*subject, " is finite if ", condition, ", and is then", equation(*sides))

    @property
    def cumulants(self) -> tuple[sp.Expr, ...]:
        return self.formulas.rate_mean, self.formulas.rate_variance, self.formulas.rate_third_cumulant

    def moments(self) -> list[Step]:
        falling = Notation(
            "E[N(t) (N(t) - 1) ... (N(t) - n + 1)]", r"\mathrm{E}\left[N(t)(N(t)-1)\cdots(N(t)-n+1)\right]"
        )
        general = explicit(self.formulas.factorial_moment(), sums=True)
        steps = [self._if_finite(("The factorial moment of order ", n), n, falling, t**n * M(n, 0), *general)]
        first, second, third = (M(j, 0) for j in (1, 2, 3))
        in_moments = (first, second - first**2, third - 3 * first * second + 2 * first**3)
        names = ("The claim rate's mean", "Its variance", "Its third cumulant")
        for j, (name, symbol) in enumerate(zip(names, (_MEAN, _VARIANCE, _THIRD), strict=True)):
            closed = explicit(self.cumulants[j]) if sp.count_ops(self.cumulants[j]) < 70 else ()
            steps.append(self._if_finite((name,), sp.S(j + 1), symbol, in_moments[j], *closed))
        variance = _MEAN * t + _VARIANCE * t**2
        skewness = (_MEAN * t + 3 * _VARIANCE * t**2 + _THIRD * t**3) / variance ** sp.Rational(3, 2)
        sides = (("E[N(t)]", _MEAN * t), ("Var(N(t))", variance), ("Skew(N(t))", skewness))
        return [*steps, step("In these terms the claim count has", *(equation(notation(a), b) for a, b in sides))]

    def posterior(self) -> list[Step]:
        formulas, solution = self.formulas, self.solution
        y, (lower, upper) = formulas.variable, formulas.support
        rate = (
            solution.named_rate().xreplace({solution.declared.variable: y})
            if isinstance(solution, DensitySolution)
            else y
        )
        opening = ("By Bayes' theorem, after ", k, " claims in time ", t)
        weight = rate**k * sp.exp(-t * rate) / M(k, t)
        if formulas.density.xreplace(self.named).has(sp.Integral, sp.DiracDelta, sp.Piecewise):
            parts = [*opening, " the prior law of ", y, " is multiplied by ", weight]
            how = " Where the prior has no formula, the posterior's is found by numerical inversion or convolution."
            steps = [step(*parts, f".{how}" if formulas.density.has(sp.Integral) else ".")]
        else:
            prior = formulas.density.xreplace(self.named) if rate == y else named_density(solution, y)
            whole = explicit(formulas.posterior_density) or (weight * prior,)
            density = equation(sp.Function("u_post")(y), *whole)
            steps = [step(*opening, " the density of ", y, " on ", sp.Interval.open(lower, upper), " is", density)]
        if formulas.posterior_family is not None:
            steps.append(step("So the claim rate has the law ", formulas.posterior_family, "."))
        mean = M(k + 1, t) / M(k, t)
        future = tau**n * M(k + n, t + tau) / (sp.factorial(n) * M(k, t))
        variance = [formula for formula in explicit(formulas.posterior_variance) if sp.count_ops(formula) < 50]
        return [
            *steps,
            step(
                "Its mean and variance are",
                equation(notation("E[Lambda | N(t) = k]"), mean, *explicit(formulas.posterior_mean)),
                equation(notation("Var(Lambda | N(t) = k)"), M(k + 2, t) / M(k, t) - mean**2, *variance),
            ),
            step(
                *("The probability of ", n, " claims in a further time ", tau, " is"),
                equation(notation("P(N(t + tau) - N(t) = n | N(t) = k)"), future, *explicit(formulas.predictive_pmf)),
            ),
        ]

    def premiums(self) -> list[Step]:
        formulas = self.formulas
        w = reserved("w", positive=True)
        aversion = reserved("h", positive=True)
        if formulas.moment_condition(1) == sp.false:
            return [step("The mean is infinite, so a new policy has no premium.")]
        net = explicit(tidy(formulas.posterior_mean / formulas.rate_mean))
        net = net if net and sp.count_ops(net[0]) < 60 else ()
        credibility = [z for z in explicit(formulas.credibility_factor) if sp.count_ops(z) < 25 and not z.has(sp.exp)]
        floor = explicit(formulas.rate_floor)
        limit = Notation("lim E[Lambda | N(t) = 0]", r"\lim_{t \to \infty} \mathrm{E}[\Lambda \mid N(t) = 0]")
        factor = sp.Function("z")(t)
        return [
            step(
                "The net premium is the posterior mean. Relative to a new policy's, it is",
                equation(notation("B(k, t)"), M(k + 1, t) / (_MEAN * M(k, t)), *net),
            ),
            *(
                step("Over claim-free time the premium falls to the lowest claim rate:", equation(limit, f))
                for f in floor
            ),
            step(
                *("For a risk aversion ", aversion, " let ", sp.Eq(w, sp.exp(aversion) - 1), ". The zero-utility and "),
                *("Esscher premiums exist where ", M(k, t - w), " is finite, and are"),
                equation(notation("U(k, t)"), sp.log(M(k, t - w) / M(k, t)) / aversion),
                equation(notation("H(k, t)"), sp.exp(aversion) * M(k + 1, t - w) / M(k, t - w)),
            ),
            step(
                *(
                    "Bühlmann's linear premium is ",
                    factor * k / t + _MEAN * (1 - factor),
                    ", with the credibility factor",
                ),
                equation(factor, _VARIANCE * t / (_MEAN + _VARIANCE * t), *credibility),
            ),
        ]

    def sizes(self) -> list[Step]:
        formulas = self.formulas
        mean = formulas.size_moment(1)
        where: tuple[str | sp.Basic, ...] = (", where it is finite,",)
        if isinstance(self.solution, DensitySolution) and explicit(mean):
            condition = self.solution.exists(sp.S(-1))
            if condition == sp.true:
                where = ("",)
            elif not condition.has(sp.oo):
                where = (" is finite if ", condition, ", and then")
        return [
            step(
                *("If a policy's claim size ", notation("X"), " is exponential with rate ", RATE, ", then the same "),
                "function gives its survival function and its density:",
                equation(notation("P(X > x)"), M(0, x), *explicit(formulas.size_survival)),
                equation(notation("f(x)"), M(1, x), *explicit(formulas.size_density)),
            ),
            step("Its mean is infinite.")
            if mean == sp.oo
            else step("Its mean", *where, " is", equation(notation("E[X]"), M(-1, 0), *explicit(mean))),
            step(
                *("After ", sp.Ge(k, 1), " claims that came to ", x, ", the next has the mean"),
                equation(notation("E[X | k, x]"), M(k - 1, x) / M(k, x), *explicit(formulas.next_claim_mean)),
            ),
        ]


def write_derivation(
    name: str, solution: Solution, formulas: Formulas, parameters: Sequence[Parameter], law: Record
) -> Derivation:
    """The derivation of a mixing law. `law` is its record, by which the derivation is pickled."""
    argument = _Argument(solution, formulas, parameters)
    parts = {
        "The model": argument.model(),
        "The tilted moment": solution.steps(),
        "Claim counts": argument.counts(),
        "Moments": argument.moments(),
        "The posterior structure function": argument.posterior(),
        "Premiums": argument.premiums(),
        "Estimation": estimation_steps(solution, formulas, parameters) if parameters else [],
        "The matching claim-size law": argument.sizes(),
    }
    sections = tuple(Section(title, tuple(steps)) for title, steps in parts.items() if steps)
    names = (*(parameter.name for parameter in parameters), formulas.variable.name)
    return Derivation(f"The mixed Poisson law: {name}", sections, names, law)
