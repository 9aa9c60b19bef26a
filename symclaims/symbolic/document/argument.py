"""The argument from a mixing law's declaration to its premiums and its estimators."""

from collections.abc import Sequence

import sympy as sp

from ..density_solution import DensitySolution
from ..estimators import SAMPLE, likelihood_estimator, moment_estimators
from ..formulas import Formulas
from ..parameters import Parameter
from ..recurrences import p, recurrence
from ..solution import Solution, SumSolution
from ..steps import RATE, Notation, Section, Step, equation, step
from ..symbols import k, n, reserved, s, summation_index, t, tau, x, z
from ..tidy import tidy
from ..transform_solution import TransformSolution
from .derivation import Derivation, notation, parameter_steps

M = sp.Function("M")
_CLAIMS = notation("N(t)")
_MEAN, _VARIANCE, _THIRD = (reserved(f"kappa_{j}", real=True) for j in (1, 2, 3))
_LONGEST = 140  # operations; a longer formula says less than its expression in M


def _explicit(formula: sp.Expr, sums: bool = False) -> tuple[sp.Expr, ...]:
    """The formula, unless it would only spell out the one in M."""
    opaque = formula.has(sp.Integral, sp.Derivative, sp.Limit, sp.Piecewise) or formula.has(sp.Sum) and not sums
    return () if opaque or sp.count_ops(formula) > _LONGEST else (formula,)


class _Argument:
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
        formulas, probability = self.formulas, notation("P(N(t) = k)")
        pmf = equation(p(k), probability, t**k * M(k, t) / sp.factorial(k), *_explicit(formulas.pmf, sums=True))
        steps, unit = (
            [step("Mixing the Poisson probabilities gives", pmf)],
            formulas.one_period_pmf.xreplace(self.named),
        )
        if term := formulas._one_period:
            words = f"In one unit of time a factor of the density cancels, and {term.kernel.rule} gives"
            steps.append(step(words, equation(notation("P(N(1) = k)"), unit)))
            steps.append(
                step("After that time, ", formulas.variable, " has the law ", formulas.one_period_posterior, ".")
            )
        elif _explicit(unit) and not unit.atoms(sp.Function) - unit.atoms(sp.gamma, sp.factorial, sp.exp):
            steps.append(step("In one unit of time this is", equation(notation("P(N(1) = k)"), unit)))
        if found := recurrence(self.solution):
            steps.append(step(found[1], equation(found[0].lhs, found[0].rhs)))
        pgf = Notation("E[z^N(t)]", r"\mathrm{E}\left[z^{N(t)}\right]")
        return [*steps, step("The generating function is", equation(pgf, M(0, t * (1 - z)), *_explicit(formulas.pgf)))]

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
        general = _explicit(self.formulas.factorial_moment(), sums=True)
        steps = [self._if_finite(("The factorial moment of order ", n), n, falling, t**n * M(n, 0), *general)]
        first, second, third = (M(j, 0) for j in (1, 2, 3))
        in_moments = (first, second - first**2, third - 3 * first * second + 2 * first**3)
        names = ("The claim rate's mean", "Its variance", "Its third cumulant")
        for j, (name, symbol) in enumerate(zip(names, (_MEAN, _VARIANCE, _THIRD), strict=True)):
            closed = _explicit(self.cumulants[j]) if sp.count_ops(self.cumulants[j]) < 70 else ()
            steps.append(self._if_finite((name,), sp.S(j + 1), symbol, in_moments[j], *closed))
        variance = _MEAN * t + _VARIANCE * t**2
        skewness = (_MEAN * t + 3 * _VARIANCE * t**2 + _THIRD * t**3) / variance ** sp.Rational(3, 2)
        sides = (("E[N(t)]", _MEAN * t), ("Var(N(t))", variance), ("Skew(N(t))", skewness))
        return [*steps, step("In these terms the claim count has", *(equation(notation(a), b) for a, b in sides))]

    def posterior(self) -> list[Step]:
        formulas, solution = self.formulas, self.solution
        y, (lower, upper) = formulas.variable, formulas.support
        rate = (
            solution.declared.rate.xreplace({solution.declared.variable: y})
            if isinstance(solution, DensitySolution)
            else y
        )
        opening = ("By Bayes' theorem, after ", k, " claims in time ", t)
        weight = rate**k * sp.exp(-t * rate) / M(k, t)
        if formulas.density.xreplace(self.named).has(sp.Integral, sp.DiracDelta, sp.Piecewise):
            how = " Where the prior has no formula, the posterior's is found by numerical inversion or convolution."
            steps = [
                step(
                    *opening,
                    " the prior law of ",
                    y,
                    " is multiplied by ",
                    weight,
                    "." + how * formulas.density.has(sp.Integral),
                )
            ]
        else:
            whole = _explicit(formulas.posterior_density) or (weight * formulas.density.xreplace(self.named),)
            density = equation(sp.Function("u_post")(y), *whole)
            steps = [step(*opening, " the density of ", y, " on ", sp.Interval.open(lower, upper), " is", density)]
        if formulas.posterior_family is not None:
            steps.append(step("So the claim rate has the law ", formulas.posterior_family, "."))
        mean, future = M(k + 1, t) / M(k, t), tau**n * M(k + n, t + tau) / (sp.factorial(n) * M(k, t))
        variance = [formula for formula in _explicit(formulas.posterior_variance) if sp.count_ops(formula) < 50]
        return [
            *steps,
            step(
                "Its mean and variance are",
                equation(notation("E[Lambda | N(t) = k]"), mean, *_explicit(formulas.posterior_mean)),
                equation(notation("Var(Lambda | N(t) = k)"), M(k + 2, t) / M(k, t) - mean**2, *variance),
            ),
            step(
                *("The probability of ", n, " claims in a further time ", tau, " is"),
                equation(notation("P(N(t + tau) - N(t) = n | N(t) = k)"), future, *_explicit(formulas.predictive_pmf)),
            ),
        ]

    def premiums(self) -> list[Step]:
        formulas, w, aversion = self.formulas, reserved("w", positive=True), reserved("h", positive=True)
        if formulas.moment_condition(1) == sp.false:
            return [step("The mean is infinite, so a new policy has no premium.")]
        net = _explicit(tidy(formulas.posterior_mean / formulas.rate_mean))
        net = net if net and sp.count_ops(net[0]) < 60 else ()
        credibility = _explicit(formulas.credibility_factor) if sp.count_ops(formulas.credibility_factor) < 25 else ()
        floor = _explicit(formulas.rate_floor)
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

    def _score(self, parameter: Parameter) -> tuple[sp.Expr, ...]:
        solution, symbol = self.solution, parameter.interior
        if (
            isinstance(solution, SumSolution)
            and (shift := solution._as_shift())
            and shift[1] == symbol
            and not shift[0].moment.has(symbol)
        ):
            return (k * M(k - 1, t) / M(k, t) - t,)
        if isinstance(solution, SumSolution):
            j, parts = summation_index(), (solution.first, solution.second)
            own = [
                (order, Formulas(part, self.parameters, None)) for order, part in zip((j, k - j), parts, strict=True)
            ]
            slope = sp.Add(*(formulas.score[parameter.name].xreplace({k: order}) for order, formulas in own))
            terms = sp.binomial(k, j) * sp.Function("M_1")(j, t) * sp.Function("M_2")(k - j, t)
            found = tuple(
                sp.Sum(terms * part, (j, 0, k)) / M(k, t) for part in _explicit(slope) if sp.count_ops(part) < 25
            )
        else:
            found = _explicit(self.formulas.score[parameter.name])
        return found or (sp.Derivative(sp.log(M(k, t)), parameter.symbol),)

    def _differentiation(self) -> list[Step]:
        """How a derivative of M is found, where it has no formula."""
        solution = self.solution
        if isinstance(solution, DensitySolution) and not solution.terms:
            declared = solution.declared
            u, logarithm = sp.Function("u")(declared.variable), sp.expand_log(sp.log(declared.density), force=True)
            slopes = [
                (p.interior, tidy(logarithm.diff(p.interior))) for p in self.parameters if logarithm.has(p.interior)
            ]
            moving = sp.Tuple(declared.rate, declared.lower, declared.upper).free_symbols - {declared.variable}
            words = "These are differentiated under the integral sign, on the nodes that give the value"
            if moving or not slopes:
                return [
                    step(f"{words}; the claim rate or the support moves with the parameters, and adds its own terms.")
                ]
            return [
                step(
                    f"{words}. Each score is the posterior mean, less the prior mean, of one of",
                    *(equation(sp.Derivative(sp.log(u), symbol), slope) for symbol, slope in slopes),
                )
            ]
        how = (
            "by differentiating the recurrence, term by term"
            if isinstance(solution, TransformSolution)
            else "part by part"
        )
        return [step("The derivatives of ", M(k, t), f" have no short closed form. They are found {how}.")]

    def likelihood(self) -> list[Step]:
        loglik, formulas = reserved("ell"), self.formulas
        scores = [
            equation(sp.Derivative(loglik, parameter.symbol), *self._score(parameter)) for parameter in self.parameters
        ]
        steps = [
            step(
                *(
                    "A policy adds ",
                    sp.Eq(loglik, sp.log(p(k))),
                    " to the log-likelihood. At an interior maximum, each of ",
                ),
                *("these scores sums to zero over the policies:", *scores),
            )
        ]
        if any(score.sides[1].has(sp.Derivative) for score in scores):  # type: ignore[union-attr]
            steps += self._differentiation()
        if any(node.func.__name__ == "Partial" for score in scores for node in score.sides[1].atoms(sp.Function)):  # type: ignore[union-attr]
            steps.append(
                step(
                    "Here ",
                    Notation("d1", r"\partial_1"),
                    " differentiates a function in its first argument, and so on.",
                )
            )
        if any(score.sides[1].has(sp.polygamma) for score in scores):  # type: ignore[union-attr]
            steps.append(
                step(
                    "Here ",
                    Notation("digamma", r"\psi"),
                    " is the derivative of ",
                    Notation("log Gamma", r"\log\Gamma"),
                    ".",
                )
            )
        single = len(self.parameters) == 1
        exact = single and likelihood_estimator(
            formulas.score[self.parameters[0].name], formulas.rate_mean, self.parameters[0]
        )
        found = exact or moment_estimators(self.cumulants, self.parameters)
        if not found:
            return [
                *steps,
                step(
                    "No closed form was found for these equations or those of the moments. Both are solved numerically."
                ),
            ]
        statistics = [
            ("Let ", SAMPLE[0], " be the mean count of policies with one unit of time each"),
            (", and ", SAMPLE[1], " the counts' variance less their mean"),
            ("; let ", SAMPLE[2], " be their third central moment less ", SAMPLE[0] + 3 * SAMPLE[1]),
        ]
        method = "The likelihood equation" if exact else "The method of moments"
        estimates = [equation(parameter.symbol, value) for parameter, value in zip(self.parameters, found, strict=True)]
        return [
            *steps,
            *[step("The likelihood equations are solved numerically.")] * (not exact),
            step(*(part for parts in statistics[: len(found)] for part in parts), f". {method} gives", *estimates),
        ]

    def sizes(self) -> list[Step]:
        formulas, mean = self.formulas, self.formulas.size_moment(1)
        condition = (
            self.solution.exists(sp.S(-1)) if isinstance(self.solution, DensitySolution) and _explicit(mean) else sp.oo
        )
        where = (
            ("",)
            if condition == sp.true
            else (", where it is finite,",)
            if condition.has(sp.oo)
            else (" is finite if ", condition, ", and then")
        )
        return [
            step(
                *("If a policy's claim size ", notation("X"), " is exponential with rate ", RATE, ", then the same "),
                "function gives its survival function and its density:",
                equation(notation("P(X > x)"), M(0, x), *_explicit(formulas.size_survival)),
                equation(notation("f(x)"), M(1, x), *_explicit(formulas.size_density)),
            ),
            step("Its mean is infinite.")
            if mean == sp.oo
            else step("Its mean", *where, " is", equation(notation("E[X]"), M(-1, 0), *_explicit(mean))),
            step(
                *("After ", sp.Ge(k, 1), " claims that came to ", x, ", the next has the mean"),
                equation(notation("E[X | k, x]"), M(k - 1, x) / M(k, x), *_explicit(formulas.next_claim_mean)),
            ),
        ]


def write_derivation(name: str, solution: Solution, formulas: Formulas, parameters: Sequence[Parameter]) -> Derivation:
    argument = _Argument(solution, formulas, parameters)
    parts = {
        "The model": argument.model(),
        "The tilted moment": solution.steps(),
        "Claim counts": argument.counts(),
        "Moments": argument.moments(),
        "The posterior structure function": argument.posterior(),
        "Premiums": argument.premiums(),
        "Estimation": argument.likelihood() if parameters else [],
        "The matching claim-size law": argument.sizes(),
    }
    sections = tuple(Section(title, tuple(steps)) for title, steps in parts.items() if steps)
    names = (*(parameter.name for parameter in parameters), formulas.variable.name)
    return Derivation(f"The mixed Poisson law: {name}", sections, names)
