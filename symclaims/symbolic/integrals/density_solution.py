"""The tilted moment of a declared density: by the table of integrals, or left as an integral."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import sympy as sp

from ..deadline import attempt, limit
from ..declarations.kinds import Density
from ..exclusive import derived
from ..inequalities import Ranges, all_positive
from ..multiprecision import NO_VALUE, Evaluation, mp
from ..steps import RATE, Equation, Step, equation, step, tilted_moment
from ..symbols import k, reserved, s
from ..tidy import tidy
from .ends import Tail, density_tails
from .expansion import Term, expand_in_kernels
from .pieces import linear_parts
from .raw_moments import closed_moment, finite_part
from .solution import Route, Solution, binomial_sum
from .table import Kernel

_EPSILON = sp.Dummy("epsilon", real=True)
_ORDER = sp.Dummy("n", real=True)
_MASS_TOLERANCE = 1e-8  # well above the error of quadrature
_HIGHEST_POLE = 8  # the order of claim sizes' moments up to which poles are looked for
_MASS_POINTS = 3  # irregular sample points at which a mass is 1 only if it is so everywhere
Z = reserved("Z")  # a document's name for the mass of a density that is not normalised


@dataclass(frozen=True)
class Trust:
    """What the algebra is told from outside: the parameters' ranges, and what the numeric engine finds.

    `agrees` says whether quadrature confirms a closed form. `masses` gives a density's integral as a function of the
    parameters' values by name, with NaN where there is none.
    """

    ranges: Ranges
    agrees: Callable[["DensitySolution"], bool]
    masses: Callable[[Density], Callable[[dict[str, float]], float]]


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

    `points` are sample values of the parameters. With `searched`, formulas may use the special kernels, while numbers
    come from quadrature.
    """

    declared: Density
    pieces: tuple[Density, ...]
    gaps: tuple[sp.Expr, ...]  # the pieces are in order where these are positive
    terms: tuple[Term, ...] | None
    points: Sequence[dict[str, float]]
    trust: Trust
    searched: bool = True

    @property
    def route(self) -> Route:
        return "closed form" if self.terms else "quadrature"

    @property
    def has_gaps(self) -> bool:
        return not all(gap.is_positive for gap in self.gaps)

    @property
    def domain(self) -> sp.Basic:
        return all_positive(self.gaps, self.trust.ranges) if self._written else sp.true

    def by_quadrature(self) -> "DensitySolution":
        return replace(self, terms=None, searched=False)

    def confirmed(self, check: Callable[[Solution], bool]) -> Solution:
        return self if check(self) else self.by_quadrature()

    @derived
    def _written(self) -> tuple[Term, ...]:
        """The terms in which formulas are written; none if the density has no such terms."""
        if self.terms or not self.searched:
            return self.terms or ()
        task = "The search for a density's closed form"
        found = attempt(task, lambda: expand_in_kernels(self.pieces, special=True), None)
        return tuple(found or ())

    def _by_terms(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr | None:
        """The integral of λ^order exp(-argument λ) times the declared density, if the terms give it a closed form."""
        if not self._written or (order.could_extract_minus_sign() and any(term.shift != 0 for term in self._written)):
            return None
        total = sp.Add(*(_term_moment(term, order, argument) for term in self._written))
        return None if total.has(sp.Integral) else total

    def _integral(self, factor: sp.Expr) -> sp.Expr:
        declared = self.declared
        return sp.Integral(factor * declared.density, (declared.variable, declared.lower, declared.upper))

    def _closed_moment(self, order: sp.Expr) -> sp.Expr | None:
        return attempt("Integrating the moments", lambda: closed_moment(self.declared, order), None)

    @derived
    def _moment_of_any_order(self) -> sp.Expr | None:
        return None if self._written else self._closed_moment(_ORDER)

    def _closed(self, order: sp.Expr) -> sp.Expr | None:
        if self._written:
            return self._by_terms(order, sp.S.Zero)
        if self._moment_of_any_order is not None:
            return self._moment_of_any_order.xreplace({_ORDER: order})
        return self._closed_moment(order)

    def _unnormalised(self, order: sp.Expr) -> sp.Expr:
        found = self._closed(order)
        if found is not None and order.is_Integer and self._has_poles(found):
            nearby = self._closed(order + _EPSILON)  # terms that diverge by themselves may have a sum that does not
            found = None if nearby is None else finite_part(nearby, _EPSILON)
        if found is not None and (-order).is_Symbol and self._has_needless_pole(found, -order):
            found = None
        return self._integral(self.declared.rate**order) if found is None or self._has_poles(found) else found

    def _has_needless_pole(self, moment: sp.Expr, j: sp.Symbol) -> bool:
        """Whether terms of the formula for E[Λ^-j] have poles at a whole j, although that moment is finite."""
        orders = (sp.S(i) for i in range(1, _HIGHEST_POLE + 1))
        first = next((i for i in orders if self._has_poles(moment.xreplace({j: i}))), None)
        return first is not None and self.exists(-first) != sp.false

    @staticmethod
    def _has_poles(expr: sp.Expr) -> bool:
        cut = any(call.args[0].is_Integer and call.args[0] <= 0 for call in expr.atoms(sp.lowergamma))
        return cut or expr.has(sp.zoo, sp.nan, sp.oo, -sp.oo)

    @derived
    def mass(self) -> sp.Expr:
        """The integral of the declared density."""
        mass = self._unnormalised(sp.S.Zero)
        if not mass.has(sp.Integral) and (mass := tidy(mass)).is_Number:
            return sp.S.One if abs(mass - 1) < 1e-14 else mass
        is_one = attempt("Checking that a density has the mass 1", lambda: self._is_one(mass), False, 3.0)
        return sp.S.One if is_one else mass

    def _is_one(self, mass: sp.Expr) -> bool:
        """Whether `mass` is 1 at some sample points. Identities that prove it are beyond `tidy`."""

        def closed(point: dict[str, float]) -> float:
            try:
                with mp.workdps(40):  # a closed form's terms may cancel
                    return float(Evaluation({symbol: point[symbol.name] for symbol in mass.free_symbols}).value(mass))
            except (NameError, NotImplementedError, *NO_VALUE):
                return float("nan")

        agreed = 0
        for value in map(self.trust.masses(self.declared) if mass.has(sp.Integral) else closed, self.points):
            if not 0 < value < float("inf"):  # these values give no law
                continue
            if abs(value - 1) > _MASS_TOLERANCE:
                return False
            agreed += 1
            if agreed == min(_MASS_POINTS, len(self.points)):
                return True
        return False

    @derived
    def moment(self) -> sp.Expr:
        found = self._by_terms(k, s)
        return self.defined(k, s) if found is None else tidy(found / self.mass)

    def defined(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        return self._integral(self.declared.rate**order * sp.exp(-argument * self.declared.rate)) / self.mass

    def at(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        if not self.terms and sp.S(order).is_Integer and (found := self._by_terms(sp.S(order), argument)) is not None:
            return tidy(found / self.mass)
        return super().at(order, argument)

    @derived
    def _raw_moments(self) -> dict[sp.Expr, sp.Expr]:
        return {sp.S.Zero: sp.S.One}

    def raw(self, order: sp.Expr) -> sp.Expr:
        if order not in self._raw_moments:
            is_infinite = self.exists(order) == sp.false
            self._raw_moments[order] = sp.oo if is_infinite else tidy(self._unnormalised(order) / self.mass)
        return self._raw_moments[order]

    @derived
    def _tails(self) -> dict[int, list[Tail] | None]:
        """The tails in which the rate grows (1), and those in which it falls to 0 (-1)."""
        pieces, ranges = self.pieces or (self.declared,), self.trust.ranges
        task = "Reading the ends of a density"
        return {side: attempt(task, partial(density_tails, pieces, side, ranges), None) for side in (1, -1)}

    def exists(self, order: sp.Expr) -> sp.Basic:
        if order == 0:
            return sp.true
        side = -1 if order.could_extract_minus_sign() else 1
        if (tails := self._tails[side]) is None:
            return self.finite(order)
        return sp.And(*(tail.allows(side * order, self.trust.ranges) for tail in tails))

    def index_at_zero(self) -> sp.Expr | None:
        tails = self._tails[-1]
        return None if tails is None else sp.Min(sp.oo, *(tail.index for tail in tails))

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
        if self.terms or declared.rate_is_variable:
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
        opening = (*subject, " has, on ", sp.Interval.open(declared.lower, declared.upper), ", ")
        constant = reserved(f"Z_{label}") if label else Z
        closed = () if self.mass.has(sp.Integral) else (self.mass,)
        if self.mass == 1:
            steps = [*definitions, step(*opening, "the density", equation(u, density))]
        else:
            steps = [
                *definitions,
                step(*opening, "a density proportional to", equation(u, density)),
                step(
                    "As declared it does not integrate to 1, so it is normalised by",
                    equation(constant, sp.Integral(u, (x, declared.lower, declared.upper)), *closed),
                ),
            ]
        if self.domain != sp.true:
            steps.append(step("The formulas below hold where ", self.domain, "; elsewhere quadrature is used."))
        definition = sp.Integral(rate**k * sp.exp(-s * rate) * u, (x, declared.lower, declared.upper))
        if self.mass != 1:
            definition /= constant
        steps.append(step("The tilted moment is", equation(tilted_moment(label), definition)))
        if self.moment.has(sp.Integral):
            return [*steps, *self._transform_steps(label), step(_NO_CLOSED_FORM)]
        steps += _rule_steps(self._written, x)
        steps.append(step("Collecting the constants gives", equation(tilted_moment(label), self.moment)))
        return steps if self.terms else [*steps, step(_NUMBERS_BY_QUADRATURE)]

    def _transform_steps(self, label: str) -> list[Step]:
        """The closed form of M(0, s), where that of M(k, s) is lacking."""
        transform = self.at(sp.S.Zero, s)
        if transform.has(sp.Integral):
            return []
        kernel = self._written[0].kernel
        words = f"For no claims, taking the exponential as the variable turns it into {kernel.rule} ({kernel.source}):"
        return [step(words, equation(tilted_moment(label).func(0, s), transform), "Its derivatives give the moments.")]


_NO_CLOSED_FORM = (
    "No rule gives the integral a closed form for every number of claims. It is computed by adaptive quadrature in "
    "the logarithm of the variable, and differentiated under the integral sign."
)
_NUMBERS_BY_QUADRATURE = (
    "Numbers come from adaptive quadrature of the integral, differentiated under the integral sign. The formula was "
    "checked against them."
)


def _identity(kernel: Kernel, x: sp.Symbol) -> Equation:
    return equation(sp.Integral(kernel.integrand(x), (x, *kernel.support())), tidy(kernel.integral()))


def _rule_steps(terms: Sequence[Term], x: sp.Symbol) -> list[Step]:
    """One step for each identity that is used, with the integrals that it settles."""
    steps = []
    y = sp.Symbol(x.name, positive=True)
    for (rule, shift), group in groupby(terms, key=lambda term: (term.kernel.rule, term.shift)):
        kernels = sorted((term.kernel.tilted(k, s) for term in group), key=lambda kernel: kernel.a.as_coeff_Add()[0])
        words: tuple[str | sp.Basic, ...] = ("Apart from a constant, this is given by ",)
        if shift != 0:
            words = (
                *("Measure the rate from ", shift, ", and expand its power by the binomial theorem. "),
                *("Apart from a constant, the term with the power ", k, " is given by "),
            )
        elif len(kernels) == len(terms) > 1:
            words = ("Apart from a constant, each term is given by ",)
        elif len(terms) > 1:
            words = ("Apart from constants, some of the terms are given by ",)
        steps.append(step(*words, f"{rule} ({kernels[0].source}):", *(_identity(kernel, y) for kernel in kernels)))
    return steps
