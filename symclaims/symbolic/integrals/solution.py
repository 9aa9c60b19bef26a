"""The derived tilted moment M(k, s) = E[Λ^k exp(-sΛ)] of a declaration."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import sympy as sp

from .. import symbols
from ..exclusive import derived
from ..inequalities import Ranges, all_positive
from ..steps import RATE, Step, equation, step, tilted_moment
from ..symbols import k, s
from ..tidy import tidy

Route = Literal["closed form", "recurrence", "quadrature"]
ROUTES: tuple[Route, ...] = ("closed form", "recurrence", "quadrature")
_MOST_WRITTEN_OUT = 4  # the order up to which the sums in a tilted moment are written term by term


class Solution(ABC):
    """What the engine knows about one declaration. The numeric code and the printed derivation both come from it."""

    @property
    @abstractmethod
    def route(self) -> Route:
        """How M(k, s) is computed."""

    @property
    @abstractmethod
    def moment(self) -> sp.Expr:
        """M(k, s)."""

    @abstractmethod
    def raw(self, order: sp.Expr) -> sp.Expr:
        """E[Λ^order], where `exists(order)` holds. The order may be negative."""

    @abstractmethod
    def exists(self, order: sp.Expr) -> sp.Basic:
        """The condition on the parameters under which E[Λ^order] is finite."""

    @abstractmethod
    def density(self, at: sp.Expr) -> sp.Expr:
        """The density of Λ within `support`; an atom is a DiracDelta."""

    @abstractmethod
    def steps(self, label: str = "") -> list[Step]:
        """The written argument for M(k, s). `label` numbers a part of a combined law."""

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        """The ends between which the claim rate lies."""
        return sp.S.Zero, sp.oo

    @property
    def has_gaps(self) -> bool:
        """Whether the closed form holds on only part of the parameters' range."""
        return False

    @property
    def domain(self) -> sp.Basic:
        """The condition on the parameters under which the closed form holds."""
        return sp.true

    def by_quadrature(self) -> "Solution":
        """The same law, with each density in it left as an integral."""
        return self

    def confirmed(self, check: Callable[["Solution"], bool]) -> "Solution":
        """The same law, with each part whose `moment` fails the check left as it is defined."""
        return self if check(self) else Unsolved(self)

    def defined(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        """M(order, argument) as it is defined, by an integral or a derivative, without any rule."""
        rate = sp.Dummy("lambda", positive=True)
        return sp.Integral(rate**order * sp.exp(-argument * rate) * self.density(rate), (rate, *self.support))

    def finite(self, order: sp.Expr) -> sp.Basic:
        """That E[Λ^order] is finite, as a condition on its definition."""
        return sp.Lt(self.defined(order, sp.S.Zero), sp.oo, evaluate=False)

    def index_at_zero(self) -> sp.Expr | None:
        """The r such that M(0, s) falls like s^-r, so that E[Λ^-j] is finite for j < r; None if it is not known."""
        return None

    def inverse_moment(self, order: sp.Expr) -> sp.Expr:
        """E[Λ^-order], as an integral of the Laplace transform."""
        x = symbols.x
        return sp.Integral(x ** (order - 1) * self.at(sp.S.Zero, x), (x, 0, sp.oo)) / sp.factorial(order - 1)

    def inverse_moment_exists(self, order: sp.Expr, ranges: Ranges = ()) -> sp.Basic:
        """The condition under which E[Λ^-order] is finite, from the index at 0."""
        index = self.index_at_zero()
        return self.finite(-order) if index is None else all_positive([index - order], ranges)

    def zero_mass(self) -> sp.Expr:
        """P(Λ = 0)."""
        return sp.S.Zero

    @abstractmethod
    def floor(self) -> sp.Expr:
        """The lowest claim rate, which is the limit of M(1, t)/M(0, t)."""

    def _floor_as_limit(self) -> sp.Expr:
        return sp.Limit(self.at(sp.S.One, symbols.t) / self.at(sp.S.Zero, symbols.t), symbols.t, sp.oo)

    def family(self, claims: sp.Expr, time: sp.Expr) -> sp.Expr | None:
        """The posterior law of Λ, if it belongs to a named family."""
        return None

    def at(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        """M(order, argument)."""
        moment = self.moment.xreplace({k: sp.sympify(order)})
        if sp.S(order).is_Integer and 0 <= order <= _MOST_WRITTEN_OUT:
            moment = _written_out(moment)
        if argument.is_Symbol or not moment.has(sp.Derivative):
            return moment.xreplace({s: argument})
        return sp.Subs(moment, s, argument)

    def density_anywhere(self, at: sp.Expr) -> sp.Expr:
        """Like `density`, but 0 outside the support."""
        lower, upper = self.support
        if (lower, upper) == (0, sp.oo):
            return self.density(at)
        return sp.Piecewise((self.density(at), (at > lower) & (at < upper)), (0, True))


def _written_out(expr: sp.Expr) -> sp.Expr:
    """`expr` with each sum between whole numbers written term by term."""

    def has_whole_ends(node: sp.Basic) -> bool:
        return isinstance(node, sp.Sum) and all(end.is_Integer for end in node.limits[-1][1:])

    def terms(total: sp.Sum) -> sp.Expr:
        *inner, (index, first, last) = total.limits
        term = sp.Sum(total.function, *inner) if inner else total.function
        return sp.Add(*(_written_out(term.xreplace({index: sp.S(i)})) for i in range(first, last + 1)))

    return expr.replace(has_whole_ends, terms)


@dataclass(frozen=True)
class Unsolved(Solution):
    """A law whose closed form has failed its check. Its tilted moment is left as it is defined."""

    failed: Solution

    @property
    def route(self) -> Route:
        return self.failed.route

    @property
    def moment(self) -> sp.Expr:
        return self.defined(k, s)

    def defined(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        return self.failed.defined(order, argument)

    def at(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        return self.defined(sp.S(order), argument)

    def raw(self, order: sp.Expr) -> sp.Expr:
        return self.failed.raw(order)

    def exists(self, order: sp.Expr) -> sp.Basic:
        return self.failed.exists(order)

    def zero_mass(self) -> sp.Expr:
        return self.failed.zero_mass()

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.failed.support

    def density(self, at: sp.Expr) -> sp.Expr:
        return self.failed.density(at)

    def floor(self) -> sp.Expr:
        return self.failed.floor()

    def steps(self, label: str = "") -> list[Step]:
        words = "No closed form could be confirmed, so the tilted moment is left as"
        return [step(words, equation(tilted_moment(label), self.moment))]


@dataclass(frozen=True)
class PointSolution(Solution):
    location: sp.Expr

    @property
    def route(self) -> Route:
        return "closed form"

    @property
    def moment(self) -> sp.Expr:
        return self.raw(k) * sp.exp(-s * self.location)

    def raw(self, order: sp.Expr) -> sp.Expr:
        return sp.KroneckerDelta(order, 0) if self.location == 0 else self.location**order

    def defined(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        return self.raw(order) * sp.exp(-argument * self.location)

    def exists(self, order: sp.Expr) -> sp.Basic:
        return sp.S(not (self.location == 0 and order.could_extract_minus_sign()))

    def index_at_zero(self) -> sp.Expr:
        return sp.S.Zero if self.location == 0 else sp.oo

    def zero_mass(self) -> sp.Expr:
        return sp.S(int(self.location == 0))

    def density(self, at: sp.Expr) -> sp.Expr:
        return sp.DiracDelta(at - self.location, evaluate=False)

    def floor(self) -> sp.Expr:
        return self.location

    def family(self, claims: sp.Expr, time: sp.Expr) -> sp.Expr:
        return sp.Function("PointMass")(self.location)

    def steps(self, label: str = "") -> list[Step]:
        subject = (f"Part {label}",) if label else ("The claim rate ", RATE)
        return [step(*subject, " is the constant ", self.location, ", so", equation(tilted_moment(label), self.moment))]


def binomial_sum(first: Callable[[sp.Expr], sp.Expr], second: Callable[[sp.Expr], sp.Expr], order: sp.Expr) -> sp.Expr:
    """The sum of C(order, j) first(j) second(order - j): a moment of an independent sum."""
    if order.is_Integer:
        return sp.Add(*(sp.binomial(order, j) * first(sp.S(j)) * second(order - j) for j in range(order + 1)))
    j = symbols.summation_index(first(order), second(order), order)
    outside, inside = (first(j) * second(order - j)).as_independent(j, as_Add=False)
    return outside * sp.Sum(sp.binomial(order, j) * inside, (j, 0, order))


def _slowest(parts: tuple[Solution, ...]) -> Route:
    return max((part.route for part in parts), key=ROUTES.index)


def _parts_steps(parts: tuple[Solution, ...], label: str) -> tuple[list[str], list[Step]]:
    labels = [f"{label}{i + 1}" for i in range(len(parts))]
    return labels, [line for part, name in zip(parts, labels, strict=True) for line in part.steps(name)]


@dataclass(frozen=True)
class SumSolution(Solution):
    first: Solution
    second: Solution

    @property
    def route(self) -> Route:
        return _slowest((self.first, self.second))

    @property
    def has_gaps(self) -> bool:
        return self.first.has_gaps or self.second.has_gaps

    def by_quadrature(self) -> "SumSolution":
        return SumSolution(self.first.by_quadrature(), self.second.by_quadrature())

    @derived
    def moment(self) -> sp.Expr:
        return binomial_sum(lambda j: self.first.at(j, s), lambda j: self.second.at(j, s), k)

    def at(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        if order in (0, 1):  # a part may have a closed form for these orders alone
            return binomial_sum(
                lambda j: self.first.at(j, argument), lambda j: self.second.at(j, argument), sp.S(order)
            )
        return super().at(order, argument)

    @property
    def domain(self) -> sp.Basic:
        return self.first.domain & self.second.domain

    def confirmed(self, check: Callable[[Solution], bool]) -> Solution:
        return SumSolution(self.first.confirmed(check), self.second.confirmed(check))

    def defined(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        if order.could_extract_minus_sign() and argument == 0:
            return self.inverse_moment(-order)
        first, second = (partial(part.defined, argument=argument) for part in (self.first, self.second))
        return binomial_sum(first, second, order)

    def raw(self, order: sp.Expr) -> sp.Expr:
        if order.could_extract_minus_sign():
            return self.inverse_moment(-order)
        return binomial_sum(self.first.raw, self.second.raw, order)

    def exists(self, order: sp.Expr) -> sp.Basic:
        if order.could_extract_minus_sign():
            return self.inverse_moment_exists(-order)
        return self.first.exists(order) & self.second.exists(order)

    def index_at_zero(self) -> sp.Expr | None:
        first, second = self.first.index_at_zero(), self.second.index_at_zero()
        return sp.oo if sp.oo in (first, second) else None if first is None or second is None else first + second

    def zero_mass(self) -> sp.Expr:
        return self.first.zero_mass() * self.second.zero_mass()

    def floor(self) -> sp.Expr:
        return self.first.floor() + self.second.floor()

    def as_shift(self) -> tuple[Solution, sp.Expr] | None:
        """If one part is a constant: the other part, and that constant."""
        for part, other in ((self.first, self.second), (self.second, self.first)):
            if isinstance(other, PointSolution):
                return part, other.location
        return None

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        if shift := self.as_shift():
            return shift[0].support[0] + shift[1], shift[0].support[1] + shift[1]
        return self.first.support[0] + self.second.support[0], self.first.support[1] + self.second.support[1]

    def density(self, at: sp.Expr) -> sp.Expr:
        if shift := self.as_shift():
            return shift[0].density(at - shift[1])
        y = sp.Dummy("y", positive=True)
        return sp.Integral(self.first.density_anywhere(y) * self.second.density_anywhere(at - y), (y, 0, at))

    def steps(self, label: str = "") -> list[Step]:
        (one, two), inner = _parts_steps((self.first, self.second), label)
        j = symbols.summation_index()
        terms = sp.binomial(k, j) * sp.Function(f"M_{one}")(j, s) * sp.Function(f"M_{two}")(k - j, s)
        subject = f"Part {label}" if label else "The claim rate"
        spelt_out = [] if self.moment.has(sp.Derivative, sp.Integral) else [self.moment]
        return [
            step(f"{subject} is the sum of two independent parts, {one} and {two}."),
            *inner,
            step(
                "The binomial theorem and independence give",
                equation(tilted_moment(label), sp.Sum(terms, (j, 0, k)), *spelt_out),
            ),
        ]


@dataclass(frozen=True)
class MixtureSolution(Solution):
    weights: tuple[sp.Expr, ...]
    parts: tuple[Solution, ...]

    def _mixed(self, values: list[sp.Expr]) -> sp.Expr:
        return sp.Add(*(weight * value for weight, value in zip(self.weights, values, strict=True)))

    @property
    def route(self) -> Route:
        return _slowest(self.parts)

    @property
    def has_gaps(self) -> bool:
        return any(part.has_gaps for part in self.parts)

    def by_quadrature(self) -> "MixtureSolution":
        return MixtureSolution(self.weights, tuple(part.by_quadrature() for part in self.parts))

    @derived
    def moment(self) -> sp.Expr:
        return self._mixed([part.moment for part in self.parts])

    def raw(self, order: sp.Expr) -> sp.Expr:
        return self._mixed([tidy(part.raw(order)) for part in self.parts])

    def exists(self, order: sp.Expr) -> sp.Basic:
        return sp.And(*(part.exists(order) for part in self.parts))

    def at(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        return self._mixed([part.at(order, argument) for part in self.parts])

    @property
    def domain(self) -> sp.Basic:
        return sp.And(*(part.domain for part in self.parts))

    def confirmed(self, check: Callable[[Solution], bool]) -> Solution:
        return MixtureSolution(self.weights, tuple(part.confirmed(check) for part in self.parts))

    def defined(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        return self._mixed([part.defined(order, argument) for part in self.parts])

    def index_at_zero(self) -> sp.Expr | None:
        indices = [part.index_at_zero() for part in self.parts]
        return None if None in indices or sp.Tuple(*indices).has(sp.Piecewise) else sp.Min(*indices)

    def zero_mass(self) -> sp.Expr:
        return self._mixed([part.zero_mass() for part in self.parts])

    def floor(self) -> sp.Expr:
        return sp.Min(*(part.floor() for part in self.parts))

    def density(self, at: sp.Expr) -> sp.Expr:
        return self._mixed([part.density_anywhere(at) for part in self.parts])

    def steps(self, label: str = "") -> list[Step]:
        labels, inner = _parts_steps(self.parts, label)
        named = self._mixed([sp.Function(f"M_{name}")(k, s) for name in labels])
        written = [] if self.moment.has(sp.Integral) else [self.moment]  # an integral would only repeat its part's step
        subject = f"Part {label}" if label else "The claim rate"
        return [
            step(f"{subject} is a mixture of the parts {', '.join(labels[:-1])} and {labels[-1]}."),
            *inner,
            step("Expectations mix with the same weights:", equation(tilted_moment(label), named, *written)),
        ]
