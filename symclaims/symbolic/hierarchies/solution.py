"""The tilted moment of a product or a hierarchy, as the average of a conditional one over a latent variable."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import sympy as sp

from ..deadline import attempt
from ..exclusive import derived
from ..inequalities import all_positive
from ..integrals.density_solution import DensitySolution
from ..integrals.solution import Route, Solution, binomial_sum
from ..steps import RATE, Step, equation, step, tilted_moment
from ..symbols import k, s
from ..tidy import tidy
from .closed_forms import (
    Found,
    GammaTerm,
    alternating_sum,
    by_table,
    exponential_parts,
    gamma_average,
    has_transform,
    transform_at,
)
from .exponential_scale import exponential_scale_average

T = TypeVar("T")

_TIME = sp.Dummy("s", positive=True)


def _searched(work: Callable[[], T | None]) -> T | None:
    return attempt("Integrating over a latent variable", work, None)


def gamma_terms_of(solution: Solution) -> list[GammaTerm]:
    """The gamma laws of which a density is a mixture; none if it is no such mixture."""
    if not isinstance(solution, DensitySolution) or not solution.terms or solution.has_gaps:
        return []
    if not all(term.is_gamma for term in solution.terms):
        return []
    masses = [term.coefficient * term.kernel.integral() for term in solution.terms]
    weights = [sp.S.One, *(tidy(mass / masses[0]) for mass in masses[1:])]
    return [GammaTerm(w, term.kernel.a, term.kernel.b) for w, term in zip(weights, solution.terms, strict=True)]


@dataclass(frozen=True)
class AveragedSolution(Solution):
    """`inner` is averaged over the variable of `latent`. `plain` is `latent` with that variable for its rate.

    `point` has a typical value of that variable and of each parameter, by name.
    """

    inner: Solution
    latent: DensitySolution
    plain: DensitySolution
    point: dict[str, float]

    @property
    def route(self) -> Route:
        return "quadrature"

    @property
    def variable(self) -> sp.Symbol:
        """The latent variable."""
        return self.latent.declared.variable

    @abstractmethod
    def given(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        """M(order, argument), given the latent variable."""

    @abstractmethod
    def gamma_terms(self) -> tuple[sp.Symbol, list[GammaTerm]]:
        """The symbol for the rate of `latent`, and in it the conditional law's gamma terms if it has such."""

    @abstractmethod
    def _gammas_in_variable(self) -> list[GammaTerm]:
        """The same terms, in the latent variable."""

    @derived
    def _inner_terms(self) -> list[GammaTerm]:
        return gamma_terms_of(self.inner)

    @derived
    def _mass(self) -> sp.Expr:
        return self.latent.mass if self.plain.mass.has(sp.Integral) else self.plain.mass

    def _average(self, expr: sp.Expr) -> sp.Expr:
        declared = self.latent.declared
        outside, inside = (expr * declared.density).as_independent(self.variable, as_Add=False)
        return outside * sp.Integral(inside, (self.variable, declared.lower, declared.upper)) / self._mass

    def _closed(self, time: sp.Expr) -> Found | None:
        """M(k, time), by a rule."""
        terms = self._gammas_in_variable()
        if not terms or self._mass.has(sp.Integral):
            return None
        total = sp.Add(*(term.weight for term in terms))
        terms = [GammaTerm(sp.factor(term.weight / total), term.shape, term.rate) for term in terms]
        point = {symbol: sp.Float(self.point[symbol.name]) for term in terms for symbol in term.rate.free_symbols}
        found = _searched(lambda: gamma_average(terms, self.latent.declared, time, point))
        return None if found is None else Found(tidy(found.value / self._mass).xreplace({_TIME: s}), found.rule)

    @derived
    def _any_time(self) -> Found | None:
        found, terms = self._closed(_TIME), self._gammas_in_variable()
        if found is None and len(terms) == 1:
            return _searched(lambda: exponential_scale_average(terms[0], self.plain))
        return found

    @derived
    def _alternating(self) -> tuple[sp.Expr, sp.Expr] | None:
        terms = self._gammas_in_variable()
        return _searched(lambda: alternating_sum(terms[0], self.plain)) if len(terms) == 1 else None

    @derived
    def _unit_time(self) -> sp.Expr | None:
        """M(k, 1), which may have a closed form, or a simpler one, where M(k, s) has none."""
        if found := self._closed(sp.S.One):
            return found.value
        return self._alternating[0] if self._alternating else None

    @derived
    def moment(self) -> sp.Expr:
        return self._any_time.value if self._any_time else self._average(self.given(k, s))

    def at(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        order = sp.S(order)
        if argument == 0:
            return self.raw(order)
        if argument == 1 and self._unit_time is not None:
            found = self._unit_time.xreplace({k: order})
            return found.doit() if order.is_Integer else found
        return super().at(order, argument) if self._any_time else self._average(self.given(order, argument))

    def _latent_step(self, label: str) -> tuple[sp.Expr, Step]:
        """The name of the latent variable's density, and the sentence that gives it."""
        declared, y = self.latent.declared, self.variable
        g = sp.Function(f"g_{label}" if label else "g")(y)
        support = sp.Interval.open(declared.lower, declared.upper)
        density = declared.density / self._mass if self._mass.has(sp.Integral) else tidy(declared.density / self._mass)
        return g, step("The variable ", y, " has on ", support, " the density", equation(g, density))

    def _closing_steps(self, label: str, g: sp.Expr) -> list[Step]:
        """How the average is worked out, for any time and for one unit of it."""
        if self._any_time:
            words = f"By {self._any_time.rule}, for "
            steps = [step(words, s > 0, " this is", equation(tilted_moment(label), self.moment))]
        else:
            steps = [step("No rule gives this integral a closed form for every ", s, ".")]
        unit = tilted_moment(label).func(k, 1)
        if (found := self._closed(sp.S.One)) and found.value != self.moment.xreplace({s: sp.S.One}):
            steps.append(
                step("At ", sp.Eq(s, 1), f" it is simpler, and {found.rule} gives", equation(unit, found.value))
            )
        elif not found and self._alternating:
            declared, (total, p), shape = self.latent.declared, self._alternating, self._gammas_in_variable()[0].shape
            integral = sp.Integral(p**shape * (1 - p) ** k * g, (self.variable, declared.lower, declared.upper))
            steps.append(
                step(
                    *("At ", sp.Eq(s, 1), " the claim count, given ", self.variable, ", is negative binomial with "),
                    *("the probability ", p, ". Expanding ", (1 - p) ** k, " by the binomial theorem leaves "),
                    "values of the variable's Laplace transform:",
                    equation(unit, sp.gamma(shape + k) / sp.gamma(shape) * integral, total),
                    "The terms of this sum cancel, so it is not used for numbers.",
                )
            )
        return [*steps, step(_BY_QUADRATURE)]

    def _named_average(self, expr: sp.Expr, g: sp.Expr) -> sp.Expr:
        declared = self.latent.declared
        return sp.Integral(expr * g, (self.variable, declared.lower, declared.upper))


_BY_QUADRATURE = "Numbers come from adaptive quadrature of the average, differentiated under the integral sign."


@dataclass(frozen=True)
class ProductSolution(AveragedSolution):
    """The rate of `inner` times that of `latent`. `remarks` say how `latent` arose, if it was not declared so."""

    remarks: tuple[Step, ...] = ()

    @property
    def factor(self) -> sp.Expr:
        """The second rate, as a function of the latent variable."""
        return self.latent.declared.rate

    def _times_factor(self, factor: sp.Expr) -> list[GammaTerm]:
        return [GammaTerm(term.weight, term.shape, term.rate / factor) for term in self._inner_terms]

    def gamma_terms(self) -> tuple[sp.Symbol, list[GammaTerm]]:
        factor = sp.Dummy("c", positive=True)
        return factor, self._times_factor(factor)

    def _gammas_in_variable(self) -> list[GammaTerm]:
        return self._times_factor(self.factor)

    def given(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        return self.factor**order * self.inner.at(order, argument * self.factor)

    @derived
    def _exponential(self) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
        """(c, d, g) if the factor is c + d exp(g y), and y has a transform from which its moments then follow."""
        parts = exponential_parts(self.factor, self.variable)
        return parts if parts and self.plain.terms and has_transform(self.plain) else None

    def _factor_moment(self, order: sp.Expr) -> sp.Expr:
        if not self._exponential or order.is_negative:
            return self.latent.raw(order)
        constant, multiple, growth = self._exponential

        def power(j: sp.Expr) -> sp.Expr:
            return sp.S.One if j == 0 else multiple**j * transform_at(self.plain, -growth * j)

        return power(order) if constant == 0 else binomial_sum(power, lambda j: constant**j, order)

    def raw(self, order: sp.Expr) -> sp.Expr:
        return sp.S.One if order == 0 else self.inner.raw(order) * self._factor_moment(order)

    def exists(self, order: sp.Expr) -> sp.Basic:
        if not self._exponential or order.is_negative:
            return self.inner.exists(order) & self.latent.exists(order)
        kernels = [term.kernel.tilted(sp.S.Zero, -self._exponential[2] * order) for term in self.plain.terms or ()]
        return self.inner.exists(order) & all_positive(need for kernel in kernels for need in kernel.requires())

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        (low, high), (lower, upper) = self.inner.support, self.latent.support
        return low * lower, sp.oo if sp.oo in (high, upper) else high * upper

    def density(self, at: sp.Expr) -> sp.Expr:
        return self._average(self.inner.density_anywhere(at / self.factor) / self.factor)

    def zero_mass(self) -> sp.Expr:
        return self.inner.zero_mass()

    def index_at_zero(self) -> sp.Expr | None:
        indices = self.inner.index_at_zero(), self.latent.index_at_zero()
        return None if None in indices or sp.Tuple(*indices).has(sp.Piecewise) else sp.Min(*indices)

    def floor(self) -> sp.Expr:
        own = self.inner.floor()
        if own == 0:
            return own
        floors = own * self.latent.floor()
        return self._floor_as_limit() if floors.has(sp.Limit) else floors

    def steps(self, label: str = "") -> list[Step]:
        one, two = f"{label}1", f"{label}2"
        g, latent = self._latent_step(label)
        factor, inner = self.factor, tilted_moment(one).func
        subject = f"Part {label}" if label else "The claim rate"
        spelt_out = self.given(k, s)
        sides = [self._named_average(factor**k * inner(k, s * factor), g)]
        if not spelt_out.has(sp.Integral, sp.Derivative, sp.Sum):
            outside, inside = spelt_out.as_independent(self.variable, as_Add=False)
            sides.append(outside * self._named_average(inside, g))
        return [
            step(f"{subject} is the product of two independent parts, {one} and {two}."),
            *self.inner.steps(one),
            *self.remarks,
            step(f"Part {two} is ", factor, ". ", *latent.parts),
            step(
                *("Given ", self.variable, f", part {one} is only rescaled. Averaging over ", self.variable, " gives"),
                equation(tilted_moment(label), *sides),
            ),
            *self._closing_steps(label, g),
        ]


@dataclass(frozen=True)
class HierarchySolution(AveragedSolution):
    """`inner` holds the latent variable as one more parameter."""

    def gamma_terms(self) -> tuple[sp.Symbol, list[GammaTerm]]:
        return self.variable, self._inner_terms

    def _gammas_in_variable(self) -> list[GammaTerm]:
        return self._inner_terms

    def given(self, order: sp.Expr, argument: sp.Expr) -> sp.Expr:
        return self.inner.at(order, argument)

    def _integrated_moment(self, order: sp.Expr) -> Found | None:
        moment = self.inner.raw(order)
        if moment.has(sp.Integral, sp.Limit, sp.Subs) or self.inner.exists(order).has(self.variable):
            return None
        return _searched(lambda: by_table(self.latent.declared, sp.expand_func(moment)))

    def raw(self, order: sp.Expr) -> sp.Expr:
        if order == 0:
            return sp.S.One
        found = self._integrated_moment(order)
        return tidy(found.value / self._mass) if found else self._average(self.inner.raw(order))

    def exists(self, order: sp.Expr) -> sp.Basic:
        if order == 0:
            return sp.true
        if found := self._integrated_moment(order):
            return self.inner.exists(order) & all_positive(found.needs)
        if self.inner.exists(order) == sp.false:
            return sp.false
        return sp.Lt(self.raw(order), sp.oo, evaluate=False)

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        lower, upper = self.inner.support
        return sp.S.Zero if lower.has(self.variable) else lower, sp.oo if upper.has(self.variable) else upper

    def density(self, at: sp.Expr) -> sp.Expr:
        return self._average(self.inner.density_anywhere(at))

    def zero_mass(self) -> sp.Expr:
        own = self.inner.zero_mass()
        return self._average(own) if own.has(self.variable) else own

    def floor(self) -> sp.Expr:
        own = self.inner.floor()
        return self._floor_as_limit() if own.has(self.variable) else own

    def steps(self, label: str = "") -> list[Step]:
        one, y = f"{label}1", self.variable
        g, latent = self._latent_step(label)
        subject: tuple[str | sp.Basic, ...] = (f"Part {label}",) if label else ("The claim rate ", RATE)
        spelt_out = self.given(k, s)
        sides = [self._named_average(tilted_moment(one), g)]
        if not spelt_out.has(sp.Integral, sp.Derivative, sp.Sum):
            sides.append(self._named_average(spelt_out, g))
        return [
            step(*subject, " is drawn in two stages. ", *latent.parts),
            step("Given ", y, f", the rate has the law of part {one}, whose formulas hold ", y, " as a parameter."),
            *self.inner.steps(one),
            step("Averaging over ", y, " gives", equation(tilted_moment(label), *sides)),
            *self._closing_steps(label, g),
        ]
