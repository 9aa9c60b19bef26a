"""The argument from a Poisson-Goncharov law's boundary to its probabilities and its score (Denuit, 1997)."""

from collections.abc import Sequence
from functools import partial

import sympy as sp

from ...records import Record
from ..declarations.parameters import Parameter
from ..formulas.goncharov import BoundaryFormulas, i
from ..integrals.pieces import linear_parts
from ..steps import Section, Step, equation, step
from ..symbols import k, n
from .derivation import Derivation, notation, parameter_steps

_TWO_WAYS = (
    "The recursion alternates in sign and needs many digits. Following the process from point to point, and taking out "
    "the paths that meet the boundary, gives the same probabilities without subtraction."
)
_DEFECT = (
    "If the boundary falls faster than by 1 a level in the long run, the process may never meet it. The probabilities "
    "then sum to less than 1, and strictly the mean is infinite. Moments given a finite count are sums over the pmf."
)
_NO_TIME = "The law describes one period. It has no time and no posterior, and so gives no premiums."


def _moment_steps(line: tuple[sp.Expr, sp.Expr] | None) -> list[Step]:
    if not line:
        return [step(_DEFECT)]
    start, slope = (-part for part in line)
    return [
        step(
            *(
                "The count is the total of a branching process with Poisson(",
                start,
                ") ancestors and Poisson(",
                slope,
            ),
            *(") offspring. No mass is missing if ", sp.Le(slope, 1, evaluate=False), ", and below that bound"),
            equation(notation("E[N]"), start / (1 - slope)),
            equation(notation("Var(N)"), start / (1 - slope) ** 3),
        )
    ]


def write_boundary_derivation(
    name: str, formulas: BoundaryFormulas, parameters: Sequence[Parameter], law: Record
) -> Derivation:
    """The derivation of a Poisson-Goncharov law. `law` is its record, by which the derivation is pickled."""
    boundary = formulas.boundary.xreplace({k: i})
    line = linear_parts(boundary, i)
    u, g, d = (partial(sp.Indexed, letter) for letter in "uGD")
    probability = notation("P(N = k)")
    model = step(
        "The number of claims is the level at which a Poisson process of rate 1 first meets the points ",
        *(sp.Tuple(-u(i), i), ". The boundary, which must be negative and must not rise, is"),
        equation(u(i), boundary),
    )
    recursion = -sp.Sum(u(i) ** (n - i) * g(i) / sp.factorial(n - i), (i, 0, n - 1))
    counts = [
        step(
            "The Abel-Goncharov polynomials at 0 start from ",
            sp.Eq(g(0), 1),
            ", and satisfy",
            equation(g(n), recursion),
        ),
        step("Then", equation(probability, g(k) * sp.exp(u(k)))),
    ]
    if line:
        counts.append(
            step("The boundary is a line, so the polynomials are Abel's:", equation(probability, formulas.pmf))
        )
    else:
        first = [equation(notation(f"P(N = {j})"), formulas.pmf.subs(k, j)) for j in range(4)]
        counts.append(step("The first probabilities are", *first, _TWO_WAYS))
    change = sp.Indexed("v", i) * g(i) + u(i) * d(i) / (n - i)
    slopes = step(
        *(
            "For one parameter, let ",
            sp.Indexed("v", i),
            " and ",
            d(n),
            " be the derivatives of ",
            u(i),
            " and ",
            g(n),
        ),
        *(". Differentiating the recursion gives ", sp.Eq(d(0), 0), " and"),
        equation(d(n), -sp.Sum(u(i) ** (n - i - 1) * change / sp.factorial(n - i - 1), (i, 0, n - 1))),
        *("The score of a policy with ", k, " claims is ", sp.Indexed("v", k) + d(k) / g(k), ", where"),
        *(equation(sp.Derivative(u(i), p.symbol), boundary.diff(p.symbol)) for p in parameters),
    )
    sections = (
        Section("The model", (model, *parameter_steps(parameters))),
        Section("Claim counts", tuple(counts)),
        Section("Moments and missing mass", (*_moment_steps(line), step(_NO_TIME))),
        Section("Likelihood equations", (slopes,)),
    )
    return Derivation(f"The Poisson-Goncharov law: {name}", sections, tuple(p.name for p in parameters), law)
