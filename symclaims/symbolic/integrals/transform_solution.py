"""The tilted moment of a declared Laplace transform: its derivatives, by a recurrence."""

from dataclasses import dataclass

import sympy as sp

from ..deadline import attempt, limit
from ..exclusive import derived
from ..steps import Notation, Step, equation, step, tilted_moment
from ..symbols import k, n, reserved, s, summation_index
from ..tidy import tidy
from .exponent import ExponentTerm
from .solution import Route, Solution


@dataclass(frozen=True)
class TransformSolution(Solution):
    """`terms` are those of the exponent's derivative, or None if no rule fits them."""

    declared: sp.Expr
    terms: tuple[ExponentTerm, ...] | None

    @property
    def route(self) -> Route:
        return "recurrence"

    @derived
    def laplace(self) -> sp.Expr:
        """The transform, with an exponent that was declared as an integral worked out."""
        if self.terms and self.declared.has(sp.Integral):
            return sp.exp(-sp.Add(*(term.integral(s) for term in self.terms)))
        return self.declared

    @property
    def moment(self) -> sp.Expr:
        return (-1) ** k * sp.Derivative(self.laplace, (s, k))

    def slope(self, order: sp.Expr, at: sp.Expr) -> sp.Expr:
        """(-1)^order times derivative number order + 1 of the exponent."""
        return sp.Add(*(term.derivative(order, at) for term in self.terms or ()))

    def raw(self, order: sp.Expr) -> sp.Expr:
        if not order.is_Integer:
            return (-1) ** order * sp.Subs(sp.Derivative(self.laplace, (s, order)), s, 0)
        if order == 0:
            return sp.S.One
        if self.terms:
            cumulants = [self.slope(sp.S(j), sp.S.Zero) for j in range(order)]
            return sp.Add(*(sp.binomial(order - 1, j) * c * self.raw(order - 1 - j) for j, c in enumerate(cumulants)))
        return self._limit(int(order))

    def _limit(self, order: int) -> sp.Expr:
        x = sp.Dummy("s", positive=True)
        function = (-1) ** order * self.laplace.xreplace({s: x})

        def value() -> sp.Expr:
            derivative = function.diff(x, order)
            direct = derivative.xreplace({x: sp.S.Zero})
            return tidy(sp.limit(derivative, x, 0) if direct.has(sp.nan, sp.zoo, sp.oo, -sp.oo) else direct)

        unevaluated = sp.Limit((-1) ** order * sp.Derivative(self.laplace, (s, order)), s, 0)
        try:
            return attempt("Finding a moment from the transform", value, unevaluated)
        except (NotImplementedError, TypeError, ValueError, RecursionError, sp.PoleError):
            return unevaluated

    def exists(self, order: sp.Expr) -> sp.Basic:
        if self.terms:
            return sp.true
        value = self.raw(order)
        if value.has(sp.oo, -sp.oo, sp.zoo):
            return sp.false
        return sp.Lt(value, sp.oo, evaluate=False) if value.has(sp.Limit, sp.Subs) else sp.true

    def floor(self) -> sp.Expr:
        if self.terms:
            return sp.Add(*(term.drift() for term in self.terms))
        x = sp.Dummy("s", positive=True)
        found = limit(-sp.log(self.laplace.xreplace({s: x})) / x, x, sp.oo)
        return self._floor_as_limit() if found is None else found

    def density(self, at: sp.Expr) -> sp.Expr:
        """Bromwich's inversion integral."""
        omega = reserved("omega", real=True)
        integrand = sp.exp((1 + sp.I * omega) * at) * self.laplace.subs(s, 1 + sp.I * omega)
        return sp.Integral(integrand, (omega, -sp.oo, sp.oo)) / (2 * sp.pi)

    def steps(self, label: str = "") -> list[Step]:
        subject = f"Part {label}" if label else "The claim rate"
        transform = sp.Function(f"L_{label}" if label else "L")(s)
        cases = sp.piecewise_fold(self.laplace)
        shown = cases if isinstance(cases, sp.Piecewise) else self.laplace
        steps = [
            step(f"{subject} has the Laplace transform", equation(transform, self.declared, shown)),
            step(
                "The tilted moments are its derivatives:",
                equation(tilted_moment(label), (-1) ** k * sp.Derivative(transform, (s, k))),
            ),
        ]
        if not self.terms:
            return [*steps, step(_BY_TAYLOR_ARITHMETIC)]
        moment, weight, j = sp.Function(f"M_{label}" if label else "M"), sp.Function("v"), summation_index()
        definition = Notation("(-1)^(n+1) d^(n+1)/ds^(n+1) log L(s)", r"(-1)^{n+1} \frac{d^{n+1}}{ds^{n+1}} \log L(s)")
        recurrence = sp.Sum(sp.binomial(k, j) * weight(j, s) * moment(k - j, s), (j, 0, k))
        legend: list[str | Notation] = []
        if self.slope(n, s).has(sp.rf):
            legend = ["where ", Notation("RisingFactorial(a, n)", "(a)_n"), " is the rising factorial."]
        return [
            *steps,
            step(
                "The derivative of its logarithm is made of powers and exponentials, whose own derivatives are known:",
                equation(weight(n, s), definition, self.slope(n, s)),
                *legend,
            ),
            step(
                "Leibniz's rule then gives a recurrence of Panjer's type. No term is negative, so nothing cancels:",
                equation(moment(k + 1, s), recurrence),
            ),
        ]


_BY_TAYLOR_ARITHMETIC = (
    "No rule gives the general derivative. Each operation in the transform has a recurrence for its Taylor "
    "coefficients, and these are run together, with more digits where terms cancel."
)
