"""The tilted moment of a declared density: by the table of integrals, or left as an integral."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import sympy as sp

from ..deadline import attempt, limit
from ..declarations.kinds import Density
from ..exclusive import derived
from ..multiprecision import evaluated, mp
from ..steps import RATE, Step, equation, step, tilted_moment
from ..symbols import k, n, s
from ..tidy import tidy
from .expansion import Term, expand_in_kernels
from .pieces import linear_parts
from .raw_moments import closed_moment, tail_index
from .solution import Route, Solution, binomial_sum


def all_positive(needs: Iterable[sp.Expr]) -> sp.Basic:
    """The condition that every one of `needs` is positive, with no minus sign on either side."""
    conditions = []
    for need in needs:
        top, bottom = sp.together(need).as_numer_denom()
        terms = sp.Add.make_args(sp.expand(top) if bottom.is_positive else need)
        minus = sp.Add(*(-term for term in terms if term.could_extract_minus_sign()))
        plus = sp.Add(*(term for term in terms if not term.could_extract_minus_sign()))
        conditions.append(sp.true if need.is_positive else plus > minus)
    return sp.And(*conditions)


def _term_moment(term: Term, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
    """The integral of λ^order exp(-argument λ) times the term."""

    def integral(j: sp.Expr) -> sp.Expr:
        return term.kernel.tilted(j, argument).integral()

    if term.shift == 0:
        return term.coefficient * integral(order)
    return term.coefficient * sp.exp(-argument * term.shift) * binomial_sum(integral, lambda j: term.shift**j, order)


@dataclass(frozen=True)
class DensitySolution(Solution):
    """`pieces` are the density's smooth parts, and `terms` their sum of kernels, or None if no rule fits them.

    `points` are sample values of the parameters.
    """

    declared: Density
    pieces: tuple[Density, ...]
    gaps: tuple[sp.Expr, ...]  # the pieces are in order where these are positive
    terms: tuple[Term, ...] | None
    points: Sequence[dict[str, float]]

    @property
    def route(self) -> Route:
        return "closed form" if self.terms else "quadrature"

    @property
    def has_gaps(self) -> bool:
        return not all(gap.is_positive for gap in self.gaps)

    def by_quadrature(self) -> "DensitySolution":
        return replace(self, terms=None)

    def _integral(self, factor: sp.Expr) -> sp.Expr:
        declared = self.declared
        return sp.Integral(factor * declared.density, (declared.variable, declared.lower, declared.upper))

    @derived
    def _closed_moment(self) -> tuple[sp.Expr, list[sp.Expr]] | None:
        return attempt("Integrating the moments", lambda: closed_moment(self.declared), None)

    def _unnormalised(self, order: sp.Expr) -> sp.Expr:
        if self.terms:
            return sp.Add(*(_term_moment(term, order, sp.S.Zero) for term in self.terms))
        if self._closed_moment:
            return self._closed_moment[0].xreplace({n: order})
        return self._integral(self.declared.rate**order)

    @derived
    def mass(self) -> sp.Expr:
        """The integral of the declared density."""
        mass = tidy(self._unnormalised(sp.S.Zero))
        if mass.is_Number:
            return sp.S.One if abs(mass - 1) < 1e-14 else mass
        is_one = attempt("Checking that a density has the mass 1", lambda: self._is_one(mass), False, 3.0)
        return sp.S.One if is_one else mass

    def _is_one(self, mass: sp.Expr) -> bool:
        """Whether `mass` is 1 at three sample points. Identities that prove it are beyond `tidy`."""
        agreed = 0
        for point in self.points:
            at = {symbol: sp.Float(point[symbol.name], 20) for symbol in mass.free_symbols}
            if self.exists(sp.S.Zero).xreplace(at) == sp.false:
                continue
            with mp.workdps(15 if isinstance(mass, sp.Integral) else 40):  # a closed form's terms may cancel
                value = complex(evaluated(mass, at))
            if 1e-9 < abs(value - 1) < 1e-2 and isinstance(mass, sp.Integral):
                continue  # too near to tell by so plain a quadrature
            if not abs(value - 1) <= 1e-9:
                return False
            agreed += 1
            if agreed == min(3, len(self.points)):
                return True
        return False

    @derived
    def moment(self) -> sp.Expr:
        if not self.terms:
            return self._integral(self.declared.rate**k * sp.exp(-s * self.declared.rate)) / self.mass
        return tidy(sp.Add(*(_term_moment(term, k, s) for term in self.terms)) / self.mass)

    def raw(self, order: sp.Expr) -> sp.Expr:
        return sp.S.One if order == 0 else tidy(self._unnormalised(order) / self.mass)

    @derived
    def _tail_index(self) -> sp.Expr | None:
        return tail_index(self.declared)

    def exists(self, order: sp.Expr) -> sp.Basic:
        if self.terms:
            needs = [need for term in self.terms for need in term.kernel.tilted(order, sp.S.Zero).requires()]
        elif self._closed_moment:
            needs = [need.xreplace({n: order}) for need in self._closed_moment[1]]
        elif order == 0 or self._tail_index == sp.oo:
            needs = []
        elif self._tail_index is None:
            return sp.Lt(self._integral(self.declared.rate**order), sp.oo, evaluate=False)
        else:
            needs = [self._tail_index - order]
        return all_positive(needs)

    @property
    def _line(self) -> tuple[sp.Expr, sp.Expr] | None:
        line = linear_parts(self.declared.rate, self.declared.variable)
        return line if line and line[1].is_positive else None

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        if line := self._line:
            return line[0] + line[1] * self.declared.lower, line[0] + line[1] * self.declared.upper
        return super().support

    def density(self, at: sp.Expr) -> sp.Expr:
        declared = self.declared
        if line := self._line:
            return declared.density.subs(declared.variable, (at - line[0]) / line[1]) / (line[1] * self.mass)
        y = sp.Dummy("y", real=True)
        pushed = self._integral(sp.DiracDelta(y - declared.rate)).xreplace({declared.variable: sp.Dummy("x")})
        return pushed.xreplace({y: at}) / self.mass

    def floor(self) -> sp.Expr:
        declared = self.declared
        if line := self._line:
            return line[0] + line[1] * (self.pieces[0] if self.pieces else declared).lower
        ends = [limit(declared.rate, declared.variable, *end) for end in ((declared.lower, "+"), (declared.upper, "-"))]
        return sp.S.Zero if sp.S.Zero in ends else self._floor_as_limit()

    @derived
    def one_period(self) -> Term | None:
        """The integrand of M(k, 1) as a kernel, where that time alone cancels a factor of the density."""
        declared = self.declared
        if self.terms or declared.rate == declared.variable:
            return None
        integrand = sp.powsimp(
            sp.expand_power_base(declared.rate**k) * sp.exp(-declared.rate) * declared.density, combine="exp"
        )
        terms = attempt(
            "Integrating the probabilities of one period",
            lambda: expand_in_kernels([replace(declared, density=integrand, rate=declared.variable)]),
            None,
        )
        return terms[0] if terms and len(terms) == 1 and terms[0].shift == 0 else None

    def family(self, claims: sp.Expr, time: sp.Expr) -> sp.Expr | None:
        if self.terms and len(self.terms) == 1 and self.terms[0].shift == 0:
            return self.terms[0].kernel.tilted(claims, time).family()
        return None

    def named_rate(self, label: str = "") -> sp.Expr:
        """What a document calls the claim rate: the variable, or a function of it."""
        x = self.declared.variable
        if self.declared.rate == x:
            return x
        taken = {symbol.name for symbol in (self.declared.density + self.declared.rate).free_symbols}
        letter = next((letter for letter in "rqg" if letter not in taken), "r")
        return sp.Function(f"{letter}_{label}" if label else letter)(x)

    def steps(self, label: str = "") -> list[Step]:
        declared, x = self.declared, self.declared.variable
        u = sp.Function(f"u_{label}" if label else "u")(x)
        rate = self.named_rate(label)
        definitions = []
        density = declared.density if rate == x else declared.density.subs(declared.rate, rate)
        subject: tuple[str | sp.Expr, ...] = (f"Part {label}",) if label else ("The claim rate ", RATE)
        if declared.rate != x:
            definitions.append(step(*subject, " is", equation(rate, declared.rate)))
            subject = ("Here ", x)
        opening = (*subject, " has on ", sp.Interval.open(declared.lower, declared.upper), " ")
        closed = () if self.mass.has(sp.Integral) else (self.mass,)
        if self.mass == 1:
            steps = [*definitions, step(*opening, "the density", equation(u, density))]
        else:
            steps = [
                *definitions,
                step(*opening, "a density proportional to", equation(u, density)),
                step(
                    "As declared it does not integrate to 1, so it is normalised by",
                    equation(sp.Symbol("Z"), sp.Integral(u, (x, declared.lower, declared.upper)), *closed),
                ),
            ]
        order = all_positive(self.gaps) if self.terms else sp.true
        if order != sp.true:
            steps.append(step("The formulas below hold where ", order, "; elsewhere quadrature is used."))
        definition = sp.Integral(rate**k * sp.exp(-s * rate) * u, (x, declared.lower, declared.upper))
        if self.mass != 1:
            definition /= sp.Symbol("Z")
        steps.append(step("The tilted moment is", equation(tilted_moment(label), definition)))
        if not self.terms:
            return [*steps, step(_NO_CLOSED_FORM)]
        steps += _rule_steps(self.terms, x)
        return [*steps, step("Collecting the constants gives", equation(tilted_moment(label), self.moment))]


_NO_CLOSED_FORM = (
    "No rule gives this integral a closed form. It is computed by adaptive quadrature in the logarithm of the "
    "variable, and differentiated under the integral sign."
)


def _rule_steps(terms: Sequence[Term], x: sp.Symbol) -> list[Step]:
    """One step for each identity that is used, with the integrals that it settles."""
    steps = []
    y = sp.Symbol(x.name, positive=True)
    for (rule, shift), group in groupby(terms, key=lambda term: (term.kernel.rule, term.shift)):
        kernels = [term.kernel.tilted(k, s) for term in group]
        words: tuple[str | sp.Basic, ...] = ("Its integrand is " if len(terms) == 1 else "Terms of its integrand are ",)
        if shift != 0:
            words = (
                "Measure the rate from ",
                shift,
                ", and expand its power by the binomial theorem. Each power ",
                k,
                " that arises is ",
            )
        integrals = [
            equation(sp.Integral(kernel.integrand(y), (y, *kernel.support())), kernel.integral()) for kernel in kernels
        ]
        steps.append(step(*words, f"settled, up to a constant, by {rule} (DLMF {kernels[0].source}):", *integrals))
    return steps
