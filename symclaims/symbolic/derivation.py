"""A law's derivation as a document: the recorded steps, then what follows from the tilted moment."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from . import rendering
from .formulas import Formulas
from .parameters import Parameter
from .solution import Solution
from .steps import RATE, Notation, Section, Step, equation, step
from .symbols import k, n, t, tau

_CLAIMS = Notation("N(t)", "N(t)")
_FLOOR = Notation("lim E[Lambda | N(t) = 0]", r"\lim_{t \to \infty} E[\Lambda \mid N(t) = 0]")
_M = sp.Function("M")


@dataclass(frozen=True, repr=False)
class Derivation:
    """The argument from a declaration to its formulas. `str()` gives it as plain text."""

    _title: str
    _sections: tuple[Section, ...]
    _parameters: tuple[str, ...]

    def text(self) -> str:
        """Plain text for a terminal."""
        return rendering.Text(self._parameters).document(self._title, self._sections)

    def latex(self) -> str:
        """A whole LaTeX document."""
        return rendering.Latex(self._parameters).document(self._title, self._sections)

    def markdown(self) -> str:
        """Markdown, with mathematics between dollar signs."""
        return rendering.Markdown(self._parameters).document(self._title, self._sections)

    __str__ = __repr__ = text
    _repr_markdown_ = markdown


def _notation(text: str) -> Notation:
    latex = text.replace("Lambda", r"\Lambda").replace("tau", r"\tau").replace("|", r"\mid")
    return Notation(text, latex.replace("Var", r"\operatorname{Var}").replace("log", r"\log"))


def _range(parameter: Parameter) -> list[str | Notation | sp.Basic]:
    def sign(is_open: bool) -> Notation:
        return Notation(" < ", "{}<{}") if is_open else Notation(" <= ", r"{}\le{}")

    if parameter.lower == -sp.oo and parameter.upper == sp.oo:
        return [parameter.symbol, " real"]
    if parameter.upper == sp.oo:
        return [(sp.Gt if parameter.lower_open else sp.Ge)(parameter.symbol, parameter.lower, evaluate=False)]
    lower = [] if parameter.lower == -sp.oo else [parameter.lower, sign(parameter.lower_open)]
    upper = [sign(parameter.upper_open), parameter.upper]
    return [*lower, parameter.symbol, *upper]


def _model(parameters: Sequence[Parameter]) -> list[Step]:
    steps = [
        step(
            *("A policy with claim rate ", RATE, " has ", _CLAIMS, " claims in time ", t, ", a Poisson number with "),
            *("mean ", Notation("Lambda t", r"\Lambda t"), ". Everything below follows from the tilted moment"),
            equation(
                _M(k, Formulas.s), Notation("E[Lambda^k exp(-s Lambda)]", r"E\left[\Lambda^k e^{-s\Lambda}\right]")
            ),
        )
    ]
    return steps + parameter_steps(parameters)


def parameter_steps(parameters: Sequence[Parameter]) -> list[Step]:
    listed = [part for parameter in parameters for part in (", ", *_range(parameter))][1:]
    return [step("The parameters are " if len(parameters) > 1 else "The parameter is ", *listed, ".")] * bool(
        parameters
    )


def _named_constant(formulas: Formulas) -> dict[sp.Expr, sp.Expr]:
    constant = formulas.normalising_constant
    return {constant: sp.Symbol("Z")} if constant.has(sp.Integral) else {}


def _counts(formulas: Formulas) -> list[Step]:
    by_moment = t**k * _M(k, t) / sp.factorial(k)
    steps = [step("Mixing the Poisson probabilities,", equation(_notation("P(N(t) = k)"), by_moment, formulas.pmf))]
    unit = equation(_notation("P(N(1) = k)"), formulas.one_period_pmf.xreplace(_named_constant(formulas)))
    if formulas._one_period:
        steps.append(step(f"In one unit of time the integrand is that of {formulas._one_period.kernel.rule}, so", unit))
        steps.append(
            step("For the same reason, ", formulas.variable, " then has the law ", formulas.one_period_posterior, ".")
        )
    elif not formulas.pmf.has(sp.Integral, sp.Derivative):
        steps.append(step("In one unit of time,", unit))
    pgf = Notation("E[z^N(t)]", r"E\left[z^{N(t)}\right]")
    return [*steps, step("The generating function is", equation(pgf, _M(0, t * (1 - Formulas.z)), formulas.pgf))]


def _moments(formulas: Formulas) -> list[Step]:
    falling = Notation("E[N(t) (N(t) - 1) ... (N(t) - n + 1)]", r"E\left[N(t)(N(t)-1)\cdots(N(t)-n+1)\right]")
    third = Notation("E[(N(t) - E[N(t)])^3]", r"E\left[(N(t) - E[N(t)])^3\right]")
    steps = []
    for name, order, sides in (
        ("The factorial moment of order n", n, (falling, t**n * _M(n, 0), formulas.factorial_moment())),
        ("The mean", 1, (_notation("E[N(t)]"), formulas.mean)),
        ("The variance", 2, (_notation("Var(N(t))"), formulas.variance)),
        ("The third central moment", 3, (third, formulas.third_central_moment)),
    ):
        subject = (name[:-1], n) if order is n else (name,)
        condition = formulas.moment_condition(order)
        if condition == sp.false:
            steps.append(step(*subject, " is infinite."))
        elif condition == sp.true:
            steps.append(step(*subject, " is", equation(*sides)))
        elif condition.has(sp.oo):
            steps.append(step(*subject, ", where it is finite, is", equation(*sides)))
        else:
            steps.append(step(*subject, " is finite if ", condition, ", and then", equation(*sides)))
    return [*steps, step("The skewness is the third central moment over the cube of the standard deviation.")]


def _explicit(formula: sp.Expr) -> tuple[sp.Expr, ...]:
    """A formula made of sums, integrals or derivatives would only repeat the one in M."""
    return () if formula.has(sp.Sum, sp.Integral, sp.Derivative) else (formula,)


def _posterior(formulas: Formulas) -> list[Step]:
    x, (lower, upper) = formulas.variable, formulas.support
    density = sp.Function("u")(x, k, t)
    steps = [
        step(
            *("By Bayes' theorem, after ", k, " claims in time ", t, " the density of ", x, " from ", lower, " to "),
            *(upper, " is", equation(density, formulas.posterior_density)),
        )
    ]
    if formulas.posterior_family is not None:
        steps.append(step("So the claim rate has the law ", formulas.posterior_family, "."))

    mean = _M(k + 1, t) / _M(k, t)
    variance = _M(k + 2, t) / _M(k, t) - mean**2
    future = tau**n * _M(k + n, t + tau) / (sp.factorial(n) * _M(k, t))
    return [
        *steps,
        step(
            "The posterior mean, which is the net premium, is",
            equation(_notation("E[Lambda | N(t) = k]"), mean, *_explicit(formulas.posterior_mean)),
        ),
        step("Over claim-free time it falls to the lowest claim rate,", equation(_FLOOR, formulas.rate_floor)),
        step(
            "The posterior variance is",
            equation(_notation("Var(Lambda | N(t) = k)"), variance, *_explicit(formulas.posterior_variance)),
        ),
        step(
            *("The probability of ", n, " claims in a further time ", tau, " is"),
            equation(_notation("P(N(t + tau) - N(t) = n | N(t) = k)"), future, *_explicit(formulas.predictive_pmf)),
        ),
    ]


def _likelihood(formulas: Formulas, parameters: Sequence[Parameter]) -> list[Step]:
    loglik = sp.Symbol("ell")
    scores = [equation(sp.Derivative(loglik, p.symbol), formulas.score[p.name]) for p in parameters]
    return [
        step("A policy contributes to the log-likelihood", equation(loglik, _notation("log P(N(t) = k)"))),
        step("At an interior maximum, each of these scores sums to zero over the policies:", *scores),
    ]


def _sizes(formulas: Formulas) -> list[Step]:
    x, size = Formulas.x, Notation("X", "X")
    mean = formulas.size_moment(1)
    closed = () if mean.has(sp.Integral) else (mean,)
    return [
        step(
            *(
                "If a policy's claim size ",
                size,
                " is exponential with rate ",
                RATE,
                ", the same function gives its law:",
            ),
            equation(_notation("P(X > x)"), _M(0, x), formulas.size_survival),
            equation(_notation("f(x)"), _M(1, x), formulas.size_density),
        ),
        step("Its mean is infinite.")
        if mean == sp.oo
        else step("Its mean, where it is finite, is", equation(_notation("E[X]"), _M(-1, 0), *closed)),
        step(
            *("After ", k, " claims that came to ", x, ", the next has the mean"),
            equation(_notation("E[X | k, x]"), _M(k - 1, x) / _M(k, x), *_explicit(formulas.next_claim_mean)),
        ),
    ]


def write_derivation(name: str, solution: Solution, formulas: Formulas, parameters: Sequence[Parameter]) -> Derivation:
    sections = [
        Section("The model", tuple(_model(parameters))),
        Section("The tilted moment", tuple(solution.steps())),
        Section("Claim counts", tuple(_counts(formulas))),
        Section("Moments", tuple(_moments(formulas))),
        Section("The posterior structure function", tuple(_posterior(formulas))),
    ]
    if parameters:
        sections.append(Section("Likelihood equations", tuple(_likelihood(formulas, parameters))))
    sections.append(Section("The matching claim-size law", tuple(_sizes(formulas))))
    return Derivation(f"The mixed Poisson law: {name}", tuple(sections), tuple(p.name for p in parameters))
