"""The argument from a Poisson-Goncharov law's boundary to its probabilities and its score (Denuit, 1997)."""

from collections.abc import Sequence

import sympy as sp

from ...records import Record
from ..declarations.parameters import Parameter
from ..formulas.goncharov import BoundaryFormulas, i
from ..integrals.pieces import linear_parts
from ..steps import Equation, Notation, Part, Reference, Section, Step, equation, step
from ..symbols import k, n, reserved
from .derivation import Derivation
from .sections.subject import SHORT, explicit, notation, parameter_steps

_POINT, _POLYNOMIAL, _POINT_SLOPE, _SLOPE = (sp.IndexedBase(reserved(letter)) for letter in "uGvD")
_PROBABILITY = notation("P(N = k)")
_DISPERSION = Notation("Var(N)/E[N]", r"\frac{\mathrm{Var}(N)}{\mathrm{E}[N]}")
_DEFECT = (
    "If the boundary falls by more than 1 a level in the long run, the process may never meet it. The probabilities "
    "then sum to less than 1, so the law is defective and its mean is infinite. "
)
_SUMMED = "The moments given a finite count have no closed form, and are summed from "
_NO_TIME = "The law describes one period. It has no time and no posterior, and so gives no premiums."


def _count_steps(formulas: BoundaryFormulas, is_line: bool, recursion: Equation, pmf: Equation) -> list[Step]:
    start = "Let ", _POLYNOMIAL[n], " be the value at 0 of the boundary's Abel-Goncharov polynomial of degree ", n
    steps = [step(*start, ". Then ", sp.Eq(_POLYNOMIAL[0], 1), " and", recursion), step("The probabilities are", pmf)]
    if is_line:
        words = "The boundary is a straight line, so the polynomials are Abel's, and ", Reference(pmf), " becomes"
        steps.append(step(*words, equation(_PROBABILITY, formulas.pmf), "This is the generalised Poisson law."))
    else:
        first = [(j, explicit(formulas.pmf.subs(k, j))) for j in range(4)]
        steps += [
            step("The first of them are", *(equation(notation(f"P(N = {j})"), *found) for j, found in first if found)),
            step(
                *("The recursion ", Reference(recursion), " alternates in sign and needs many digits. Following the "),
                "process from point to point, and taking out the paths that meet the boundary, gives the same ",
                "probabilities without subtraction.",
            ),
        ]
    return [*steps, step("The survival and hazard functions have no closed form, and are summed from these.")]


def _moment_steps(formulas: BoundaryFormulas, line: tuple[sp.Expr, sp.Expr] | None, pmf: Equation) -> list[Step]:
    if not line:
        steep: list[Part] = []
        if formulas.boundary.is_polynomial(k):
            leading = sp.Poly(formulas.boundary, k).LC()
            steep = (
                ["This boundary does so. "] if leading.is_negative else ["This boundary does so if ", leading < 0, ". "]
            )
        return [step(_DEFECT, *steep, _SUMMED, Reference(pmf), ".")]
    start, slope = (-part for part in line)
    shapes = (("Skew(N)", formulas.skewness), ("Kurt(N)", formulas.kurtosis))
    return [
        step(
            "The count is the total size of a branching process. The number of ancestors is a Poisson variable with ",
            *("the mean ", start, ", and so is that of each one's offspring, with the mean ", slope),
            *(". No mass is missing if ", sp.Le(slope, 1, evaluate=False), ". If ", sp.Lt(slope, 1, evaluate=False)),
            ", the mean, the variance and the index of dispersion are",
            equation(notation("E[N]"), formulas.mean),
            equation(notation("Var(N)"), formulas.variance),
            equation(_DISPERSION, formulas.dispersion_index),
        ),
        step("The skewness and the kurtosis are", *(equation(notation(name), value) for name, value in shapes)),
    ]


def _score_steps(formulas: BoundaryFormulas, parameters: Sequence[Parameter], recursion: Equation) -> list[Step]:
    boundary = formulas.boundary.xreplace({k: i})
    if linear_parts(boundary, i) and all(explicit(score, SHORT) for score in formulas.score.values()):
        loglik = reserved("ell")
        return [
            step(
                *(
                    "A policy with ",
                    k,
                    " claims adds ",
                    Notation("ell = log P(N = k)", r"\ell = \log \mathrm{P}(N = k)"),
                ),
                " to the log-likelihood. At a maximum inside the ranges, each score sums to zero over the policies:",
                *(equation(sp.Derivative(loglik, p.symbol), formulas.score[p.name]) for p in parameters),
            )
        ]
    u, g, v, d = _POINT, _POLYNOMIAL, _POINT_SLOPE, _SLOPE
    change = v[i] * g[i] + u[i] * d[i] / (n - i)
    return [
        step(
            *("For any one parameter, let ", v[i], " and ", d[n], " be the derivatives of ", u[i], " and ", g[n]),
            *(". Differentiating ", Reference(recursion), " gives ", sp.Eq(d[0], 0), " and"),
            equation(d[n], -sp.Sum(u[i] ** (n - i - 1) * change / sp.factorial(n - i - 1), (i, 0, n - 1))),
            *("The score of a policy with ", k, " claims is then ", v[k] + d[k] / g[k]),
            *(". For the parameters in turn, ", v[i], " is"),
            *(equation(sp.Derivative(u[i], p.symbol), boundary.diff(p.symbol)) for p in parameters),
        )
    ]


def write_boundary_derivation(
    name: str, formulas: BoundaryFormulas, parameters: Sequence[Parameter], law: Record
) -> Derivation:
    """The derivation of a Poisson-Goncharov law. `law` is its record, by which the derivation is pickled."""
    boundary, u, g = formulas.boundary.xreplace({k: i}), _POINT, _POLYNOMIAL
    line = linear_parts(boundary, i)
    model = step(
        *("The number of claims ", notation("N"), " is the level at which a Poisson process of rate 1 first meets "),
        *("the points ", sp.Tuple(-u[i], i), ". The boundary, which must be negative and must not rise, is"),
        equation(u[i], boundary),
    )
    recursion = equation(g[n], -sp.Sum(u[i] ** (n - i) * g[i] / sp.factorial(n - i), (i, 0, n - 1)))
    pmf = equation(_PROBABILITY, g[k] * sp.exp(u[k]))
    parts = {
        "The model": [model, *parameter_steps(parameters), step(_NO_TIME)],
        "Claim counts": _count_steps(formulas, bool(line), recursion, pmf),
        "Moments and missing mass": _moment_steps(formulas, line, pmf),
        "Likelihood equations": _score_steps(formulas, parameters, recursion) if parameters else [],
    }
    sections = tuple(Section(title, tuple(steps)) for title, steps in parts.items() if steps)
    return Derivation(f"The Poisson-Goncharov law: {name}", sections, tuple(p.name for p in parameters), law)
