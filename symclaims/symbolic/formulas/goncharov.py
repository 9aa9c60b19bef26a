"""The formulas of a Poisson-Goncharov law, from its boundary (Denuit, 1997)."""

from collections.abc import Sequence
from typing import Any, SupportsIndex

import sympy as sp

from ...errors import UndefinedError
from ...records import Record, reduced
from ..declarations.parameters import Parameter
from ..exclusive import derived
from ..functions import pickled_call
from ..integrals.pieces import linear_parts
from ..symbols import k, reserved
from . import tails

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

    __reduce_ex__ = pickled_call

    @classmethod
    def eval(cls, degree: sp.Expr, boundary: sp.Lambda) -> sp.Expr | None:
        if not degree.is_Integer:
            return None
        return sp.factor(polynomial(int(degree), sp.S.Zero, [boundary(j) for j in range(degree)]))


class BoundaryFormulas:
    """SymPy expressions in `sc.k` and the declared symbols. Put a number for k, and call `doit`, to write them out.

    They are what ``law.formulas`` holds for a Poisson-Goncharov law.

    Attributes
    ----------
    boundary : sympy.Expr
        The boundary u(k).

    Examples
    --------
    >>> sc.laws.generalized_poisson.formulas.pmf.subs(sc.k, 1)
    theta*exp(-lam - theta)
    """

    _law: Record | None = None  # the law's record, by which these are pickled; None from a pickle of release 0.1

    def __init__(self, boundary: sp.Expr, parameters: Sequence[Parameter], law: Record) -> None:
        self._u = boundary
        self._parameters = parameters
        self._law = law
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
    def survival(self) -> sp.Expr:
        """P(N > k). It includes the mass of the paths that never meet the boundary."""
        return tails.summed_survival(self.pmf)

    @derived
    def hazard(self) -> sp.Expr:
        """P(N = k) / P(N >= k)."""
        return tails.hazard(self.pmf, self.survival)

    def _cumulant(self, order: int) -> sp.Expr:
        """Under a straight boundary the count is a Poisson sum of Borel counts, and its cumulants are their moments."""
        if not self._line:
            raise UndefinedError(
                "The moments of a Poisson-Goncharov law have a formula only if its boundary is a straight line. "
                "Give the law values, and use the model's mean() and var()."
            )
        start, slope = (-part for part in self._line)
        numerator = {1: 1, 2: 1, 3: 1 + 2 * slope, 4: 1 + 8 * slope + 6 * slope**2}[order]
        return start * numerator / (1 - slope) ** (2 * order - 1)

    @derived
    def mean(self) -> sp.Expr:
        """E[N]. Like the other moments, it needs a straight boundary that falls by less than 1 a level."""
        return self._cumulant(1)

    @derived
    def variance(self) -> sp.Expr:
        """Var N."""
        return self._cumulant(2)

    @derived
    def dispersion_index(self) -> sp.Expr:
        """Var N / E[N]."""
        return self.variance / self.mean

    @derived
    def skewness(self) -> sp.Expr:
        """The third central moment of N over its variance to the power 3/2."""
        return self._cumulant(3) / self.variance / sp.sqrt(self.variance)

    @derived
    def kurtosis(self) -> sp.Expr:
        """The fourth central moment of N over its squared variance."""
        return 3 + self._cumulant(4) / self.variance**2

    @derived
    def score(self) -> dict[str, sp.Expr]:
        """The derivative of log P(N = k) in each parameter, by name."""
        if self._line:
            log_pmf = sp.log(-self._line[0]) + (k - 1) * sp.log(-self.boundary) + self.boundary
            return {p.name: log_pmf.diff(p.symbol) for p in self._parameters}
        g = self._polynomial
        return {p.name: self.boundary.diff(p.symbol) + sp.Derivative(g, p.symbol) / g for p in self._parameters}

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        return super().__reduce_ex__(protocol) if self._law is None else reduced("formulas", 1, {"law": self._law})
