"""The tilted moment of a declared Laplace transform: its derivatives, by a recurrence and as a finite sum."""

from dataclasses import dataclass

import sympy as sp

from ..asymptotics import Asymptotics, Leading, Unreadable, u
from ..deadline import attempt, limit
from ..exclusive import derived
from ..functions import generalised_stirling, stirling
from ..inequalities import Ranges, within
from ..steps import Notation, Step, equation, step, tilted_moment
from ..symbols import k, n, reserved, s, summation_index
from ..tidy import tidy
from .derivatives import general_derivative
from .exponent import ExponentTerm
from .solution import Route, Solution

_HIGHEST_ORDER = 4  # of the derivatives in which a singularity at 0 is looked for, for a moment of any order


@dataclass(frozen=True)
class TransformSolution(Solution):
    """`terms` are those of the exponent's derivative, or None if no rule fits them."""

    declared: sp.Expr
    terms: tuple[ExponentTerm, ...] | None
    ranges: Ranges = ()

    @property
    def route(self) -> Route:
        return "recurrence"

    @derived
    def laplace(self) -> sp.Expr:
        """The transform, with an exponent that was declared as an integral worked out."""
        if self.terms and self.declared.has(sp.Integral):
            return sp.exp(-sp.Add(*(term.integral(s) for term in self.terms)))
        return self.declared

    @derived
    def _finite_sum(self) -> sp.Expr | None:
        task = "The search for a transform's general derivative"
        return attempt(task, lambda: general_derivative(self.declared, self.laplace, s, k), None)

    @property
    def moment(self) -> sp.Expr:
        return self.defined(k, s) if self._finite_sum is None else self._finite_sum

    def _derivative(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        return (-1) ** order * self.laplace.diff(s, order, simplify=False).xreplace({s: argument})

    def at(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        if order == 0 or (order == 1 and self._finite_sum is None):
            return self._derivative(sp.S(order), argument)
        return super().at(order, argument)

    def defined(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        if order.could_extract_minus_sign() and argument == 0:
            return self.inverse_moment(-order)
        derivative = (-1) ** order * sp.Derivative(self.laplace, (s, order))
        if argument.is_Symbol or order == 0:
            return derivative.xreplace({s: argument})
        return sp.Limit(derivative, s, 0) if argument == 0 else sp.Subs(derivative, s, argument)

    def slope(self, order: sp.Expr, at: sp.Expr) -> sp.Expr:
        """(-1)^order times derivative number order + 1 of the exponent."""
        return sp.Add(*(term.derivative(order, at) for term in self.terms or ()))

    @derived
    def _asymptotics(self) -> Asymptotics:
        return Asymptotics(self.ranges)

    def _leading(self, expr: sp.Expr) -> tuple[Leading, int] | None:
        """The leading term as u falls to 0, and its growth; None if they cannot be read."""

        def read() -> tuple[Leading, int] | None:
            try:
                term = self._asymptotics.leading(expr)
                return term, self._asymptotics.growth(term)
            except Unreadable:
                return None

        return attempt("Reading the ends of a transform", read, None)

    @derived
    def _is_regular_at_zero(self) -> bool:
        """Whether the transform has a Taylor series at 0, since nothing in it has a branch point or a pole there."""
        inner = [power.base for power in self.laplace.atoms(sp.Pow) if not (power.exp.is_Integer and power.exp > 0)]
        inner += [call.args[-1] for call in self.laplace.atoms(sp.Function) if not isinstance(call, _ENTIRE)]
        values = [part.xreplace({s: sp.S.Zero}) for part in inner if part.has(s)]
        return not any(value.has(sp.nan, sp.zoo, sp.oo) or tidy(value) == 0 for value in values)

    def raw(self, order: sp.Expr) -> sp.Expr:
        if order == 0:
            return sp.S.One
        if order.could_extract_minus_sign():
            return self.inverse_moment(-order)
        if not order.is_Integer:
            is_explicit = self._finite_sum is not None and (self.terms or self._is_regular_at_zero)
            return self._at_zero(self.at(order, s)) if is_explicit else self.defined(order, sp.S.Zero)
        if self.terms:
            cumulants = [self.slope(sp.S(j), sp.S.Zero) for j in range(order)]
            return sp.Add(*(sp.binomial(order - 1, j) * c * self.raw(order - 1 - j) for j, c in enumerate(cumulants)))
        if self._is_regular_at_zero:
            return self._at_zero(self.at(order, s) if self._finite_sum is not None else self._derivative(order, s))
        found = self._leading(self._derivative(order, u))
        if found is None or found[0].coefficient.has(sp.Dummy):
            return self.defined(order, sp.S.Zero)
        return sp.oo if found[1] > 0 else tidy(found[0].coefficient)

    @staticmethod
    def _at_zero(moment: sp.Expr) -> sp.Expr:
        return tidy(moment.xreplace({s: sp.S.Zero}))

    def exists(self, order: sp.Expr) -> sp.Basic:
        if order.could_extract_minus_sign():
            return self.inverse_moment_exists(-order, self.ranges)
        if self.terms or order == 0 or self._is_regular_at_zero:
            return sp.true
        for j in range(1, (order if order.is_Integer else _HIGHEST_ORDER) + 1):
            if (found := self._leading(self._derivative(sp.S(j), u))) is None:
                break
            if found[1] > 0:
                return order < j
            if j == order:
                return sp.true
        return self.finite(order)

    def index_at_zero(self) -> sp.Expr | None:
        if self.terms:
            return sp.Add(*(term.index() for term in self.terms))
        found = self._leading(self.laplace.xreplace({s: 1 / u}))
        return None if found is None else found[0].power if found[0].exponent == 0 else sp.oo

    def zero_mass(self) -> sp.Expr:
        if self.terms:
            mass = sp.piecewise_fold(sp.exp(-sp.Add(*(term.total() for term in self.terms))))
            return mass.replace(lambda node: node.is_Relational, lambda relation: within(relation, self.ranges))
        found = self._leading(self.laplace.xreplace({s: 1 / u}))
        if found is None or found[0].coefficient.has(sp.Dummy) and found[1] == 0:
            return sp.Limit(self.laplace, s, sp.oo)
        return found[0].coefficient if found[1] == 0 else sp.S.Zero

    def floor(self) -> sp.Expr:
        if self.terms:
            return sp.Add(*(term.drift() for term in self.terms))
        if found := self._leading(-sp.log(self.laplace.xreplace({s: 1 / u})) * u):
            return found[0].coefficient if found[1] == 0 else sp.S.Zero
        lowest = limit(-sp.log(self.laplace.xreplace({s: u})) / u, u, sp.oo)
        return self._floor_as_limit() if lowest is None else lowest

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
            *self._sum_steps(label, transform),
        ]
        if not self.terms:
            opening = "No rule gives the general derivative. " if self._finite_sum is None else ""
            return [*steps, step(opening + _BY_TAYLOR_ARITHMETIC)]
        moment, weight, j = tilted_moment(label).func, sp.Function(f"v_{label}" if label else "v"), summation_index()
        definition = Notation(
            f"(-1)^(n+1) d^(n+1)/ds^(n+1) log {transform.name}(s)",
            r"(-1)^{n+1} \frac{d^{n+1}}{ds^{n+1}} \log " + (f"L_{{{label}}}(s)" if label else "L(s)"),
        )
        recurrence = sp.Sum(sp.binomial(k, j) * weight(j, s) * moment(k - j, s), (j, 0, k))
        return [
            *steps,
            step(
                "Numbers come from a recurrence. The derivative of the transform's logarithm is made of powers and "
                "exponentials, whose own derivatives are known:",
                equation(weight(n, s), definition, tidy(self.slope(n, s))),
            ),
            step(
                "Leibniz's rule then gives a recurrence of Panjer's type. No term is negative, so nothing cancels:",
                equation(moment(k + 1, s), recurrence),
            ),
        ]

    def _sum_steps(self, label: str, transform: sp.Expr) -> list[Step]:
        """The finite sum, with the reason for each kind of number in it."""
        total = self._finite_sum
        if total is None:
            return []
        if self.laplace.has(sp.Piecewise):
            total = total.subs(self.laplace, transform)
        moment = equation(tilted_moment(label), total)
        has_lah_numbers = any(call.args[0] != k for call in total.atoms(sp.binomial))
        if total.has(stirling):
            inner = "an exponential, as for a rate that is a multiple of a count"
        elif total.has(generalised_stirling) or has_lah_numbers:
            inner = "a power of a linear function"
        else:
            return [step("The derivatives of powers and exponentials, with Leibniz's rule for products, give", moment)]
        words = (
            f"The transform is built on an inner function whose derivative is {inner}. Faà di Bruno's formula then "
            "has one term for each derivative of the outer function, and gives the finite sum"
        )
        return [step(words, moment, *(_GENERALISED_STIRLING if total.has(generalised_stirling) else ()))]


_ENTIRE = (sp.exp, sp.sinh, sp.cosh, sp.sin, sp.cos, sp.erf, sp.erfc)
_BY_TAYLOR_ARITHMETIC = (
    "Numbers come from the transform's Taylor series. Each operation in it has a recurrence for the coefficients, and "
    "these are run together, with more digits where terms cancel."
)
_GENERALISED_STIRLING: tuple[str | Notation, ...] = (
    "where the generalised Stirling numbers follow from ",
    Notation(
        "S(k + 1, j; y) = S(k, j - 1; y) + (k - j + j y) S(k, j; y)",
        r"S(k+1, j; y) = S(k, j-1; y) + (k - j + jy)\,S(k, j; y)",
    ),
    ", with ",
    Notation("S(0, 0; y) = 1", "S(0, 0; y) = 1"),
    " and the value 0 unless ",
    Notation("0 <= j <= k", r"0 \le j \le k"),
    ".",
)
