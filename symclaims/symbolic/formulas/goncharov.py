"""The formulas and the derivation of a Poisson-Goncharov law, from its boundary (Denuit, 1997)."""

from collections.abc import Sequence

import sympy as sp

from ..declarations.parameters import Parameter
from ..document.derivation import Derivation, notation, parameter_steps
from ..exclusive import derived
from ..integrals.pieces import linear_parts
from ..steps import Section, Step, equation, step
from ..symbols import k, n, reserved

i = reserved("i", integer=True, nonnegative=True)


def polynomial(degree: int, x: sp.Expr, boundary: Sequence[sp.Expr]) -> sp.Expr:
    """G_degree(x | U), by integrating 1 from u_(degree-1), then from the point before, and so on."""
    y = sp.Dummy()
    found = sp.Poly(1, y)
    for point in reversed(boundary[:degree]):
        found = found.integrate()
        found = sp.Poly(found.as_expr() - found.as_expr().subs(y, point), y)
    return sp.expand(found.as_expr().subs(y, x))


class G(sp.Function):
    """G(k, Lambda(i, u)) is G_k(0 | U). It is written out once k is a number."""

    @classmethod
    def eval(cls, degree: sp.Expr, boundary: sp.Lambda) -> sp.Expr | None:
        if not degree.is_Integer:
            return None
        return sp.factor(polynomial(int(degree), sp.S.Zero, [boundary(j) for j in range(degree)]))


class BoundaryFormulas:
    """SymPy expressions in `sc.k` and the declared symbols. Put a number for k, and call `doit`, to write them out."""

    def __init__(self, boundary: sp.Expr, parameters: Sequence[Parameter]) -> None:
        self._u, self._parameters = boundary, parameters
        self._line = linear_parts(boundary, i)
        self.boundary = boundary.xreplace({i: k})

    @derived
    def _polynomial(self) -> sp.Expr:
        if self._line:
            return -self._line[0] * (-self.boundary) ** (k - 1) / sp.factorial(k)
        return G(k, sp.Lambda(i, self._u))

    @derived
    def pmf(self) -> sp.Expr:
        """P(N = k) = G_k(0 | U) exp(u_k)."""
        return self._polynomial * sp.exp(self.boundary)

    @derived
    def score(self) -> dict[str, sp.Expr]:
        """The derivative of log P(N = k) in each parameter, by name."""
        if self._line:
            log_pmf = sp.log(-self._line[0]) + (k - 1) * sp.log(-self.boundary) + self.boundary
            return {p.name: log_pmf.diff(p.symbol) for p in self._parameters}
        g = self._polynomial
        return {p.name: self.boundary.diff(p.symbol) + sp.Derivative(g, p.symbol) / g for p in self._parameters}

    def _moment_steps(self) -> list[Step]:
        if not self._line:
            return [step(_DEFECT)]
        start, slope = (-part for part in self._line)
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

    def _derivation(self, name: str) -> Derivation:
        u, g, d = (lambda j: sp.Indexed("u", j)), (lambda j: sp.Indexed("G", j)), (lambda j: sp.Indexed("D", j))
        probability = notation("P(N = k)")
        model = step(
            "The number of claims is the level at which a Poisson process of rate 1 first meets the points ",
            *(sp.Tuple(-u(i), i), ". The boundary, which must be negative and must not rise, is"),
            equation(u(i), self._u),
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
        if self._line:
            counts.append(
                step("The boundary is a line, so the polynomials are Abel's:", equation(probability, self.pmf))
            )
        else:
            first = [equation(notation(f"P(N = {j})"), self.pmf.subs(k, j)) for j in range(4)]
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
            *(equation(sp.Derivative(u(i), p.symbol), self._u.diff(p.symbol)) for p in self._parameters),
        )
        sections = (
            Section("The model", (model, *parameter_steps(self._parameters))),
            Section("Claim counts", tuple(counts)),
            Section("Moments and missing mass", (*self._moment_steps(), step(_NO_TIME))),
            Section("Likelihood equations", (slopes,)),
        )
        return Derivation(f"The Poisson-Goncharov law: {name}", sections, tuple(p.name for p in self._parameters))


_TWO_WAYS = (
    "The recursion alternates in sign and needs many digits. Following the process from point to point, and taking out "
    "the paths that meet the boundary, gives the same probabilities without subtraction."
)
_DEFECT = (
    "If the boundary falls faster than by 1 a level in the long run, the process may never meet it. The probabilities "
    "then sum to less than 1, and strictly the mean is infinite. Moments given a finite count are sums over the pmf."
)
_NO_TIME = "The law describes one period. It has no time and no posterior, and so gives no premiums."
