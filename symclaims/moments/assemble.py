"""From a solved declaration to its numeric code: the evaluator, the checks of parameter values, and the source."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial, singledispatchmethod
from typing import Any

import sympy as sp

from ..codegen.change_of_variable import on_real_line, y
from ..codegen.logspace import LogSpace, exprel, log1p, log_gamma, log_kernel_integral, log_rising, xlogy
from ..codegen.printer import Generated
from ..codegen.source import module_source, python_expression, signature
from ..symbolic.declarations.kinds import Density
from ..symbolic.exclusive import derived
from ..symbolic.hierarchies.solution import AveragedSolution, HierarchySolution, ProductSolution
from ..symbolic.integrals.density_solution import DensitySolution
from ..symbolic.integrals.expansion import Term
from ..symbolic.integrals.exponent import ExponentTerm, PowerTerm
from ..symbolic.integrals.pieces import summands
from ..symbolic.integrals.solution import MixtureSolution, PointSolution, Route, Solution, SumSolution
from ..symbolic.integrals.table import BesselKernel, GammaKernel
from ..symbolic.integrals.transform_solution import TransformSolution
from ..symbolic.symbols import k, n, s
from ..symbolic.tidy import tidy
from .conditions import Check, density_check, location_check, transform_check, weights_check
from .evaluators.averaged import Averaged
from .evaluators.base import Evaluator, Values
from .evaluators.closed_form import ClosedForm, ConstantRate
from .evaluators.combinations import Alternative, Convolution, Fallbacks, WeightedSum
from .evaluators.conditionals import GammaTerms, NodeByNode, Rescaled
from .evaluators.panjer import Panjer
from .evaluators.quadrature import Quadrature
from .evaluators.taylor import TaylorSeries
from .latent import GammaGivenLatent, conditional_check


def _size(expr: sp.Expr) -> sp.Expr:
    """The total size of a sum's terms, which bounds its rounding error."""
    return sp.Add(*(sp.Abs(term, evaluate=False) for term in sp.Add.make_args(expr) if not term.is_number))


def _linear_factor(weight: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A weight as the factors that may be zero or negative, and those that are safe in log space."""
    factors = sp.Mul.make_args(weight)
    linear = sp.Mul(*(f for f in factors if not (f.is_positive or isinstance(f, sp.gamma)) or f.is_Symbol))
    return linear, weight / linear


class EvaluatorBuilder:
    """Builds the evaluators of one law. It keeps their generated formulas, and a maker for each part's check.

    `may_vanish` are the parameters that can be 0.
    """

    def __init__(self, parameters: Sequence[sp.Symbol], may_vanish: Collection[sp.Symbol]) -> None:
        self.parameters, self.may_vanish = parameters, may_vanish
        self.formulas: list[Generated] = []
        self.check_makers: list[Callable[[], Check]] = []

    def formula(
        self, stem: str, about: str, arguments: Sequence[sp.Symbol], *results: Any, **options: Any
    ) -> Generated:
        """A new formula, named `stem` with a number if that name is taken."""
        count = sum(formula.name.rstrip("_0123456789") == stem for formula in self.formulas)
        name = f"{stem}_{count + 1}" if count else stem
        self.formulas.append(Generated(name, about, arguments, self.parameters, results, **options))
        return self.formulas[-1]

    @singledispatchmethod
    def evaluator(self, solution: Solution) -> Evaluator:
        """The evaluator of a solution. Each kind of solution registers its method below."""
        raise NotImplementedError(f"{type(solution).__name__} has no evaluator.")

    @evaluator.register
    def _of_point(self, solution: PointSolution) -> Evaluator:
        self.check_makers.append(partial(location_check, solution.location, self.parameters))
        return self._point(solution.location)

    @evaluator.register
    def _of_sum(self, solution: SumSolution) -> Evaluator:
        return Convolution(self.evaluator(solution.first), self.evaluator(solution.second))

    @evaluator.register
    def _of_mixture(self, solution: MixtureSolution) -> Evaluator:
        self.check_makers.append(partial(weights_check, solution.weights, self.parameters))
        return self._weighted(solution.weights, [self.evaluator(part) for part in solution.parts])

    @evaluator.register
    def _of_density(self, solution: DensitySolution) -> Evaluator:
        alternatives = [self.closed_form(solution)] if solution.terms else []
        alternatives += self._by_pieces(solution)
        whole = self.quadrature(solution.declared, False)
        if len(alternatives) == 1:
            whole.bessel = self._bessel(solution)
        evaluator = Fallbacks([*alternatives, Alternative(whole)])
        self.check_makers.append(partial(density_check, solution, evaluator, whole, self.parameters))
        return evaluator

    def _bessel(self, solution: DensitySolution) -> Generated | None:
        """The kernel's a, b and c, if the whole density is one Bessel kernel."""
        if not solution.terms or len(solution.terms) > 1 or solution.gaps or solution.terms[0].shift != 0:
            return None
        kernel = solution.terms[0].kernel
        if not isinstance(kernel, BesselKernel) or kernel.b == 0:
            return None
        return self.formula("bessel", "a, b and c of x^(a-1) exp(-bx - c/x).", (), kernel.a, kernel.b, kernel.c)

    @evaluator.register
    def _of_transform(self, solution: TransformSolution) -> Evaluator:
        alternatives = [self._panjer(solution.terms)] if solution.terms else []
        evaluator = Fallbacks([*alternatives, Alternative(TaylorSeries(solution.laplace, self.parameters))])
        self.check_makers.append(partial(transform_check, solution, evaluator))
        return evaluator

    @evaluator.register
    def _of_product(self, solution: ProductSolution) -> Evaluator:
        latent = self._latent(solution)
        gammas = GammaGivenLatent.of(solution)
        if gammas and gammas.is_positive:
            self.check_makers += self._inner_checks(solution.inner, self.parameters)
            return Averaged(latent, self._gamma_terms(gammas))
        return Averaged(latent, Rescaled(self.evaluator(solution.inner)))

    @evaluator.register
    def _of_hierarchy(self, solution: HierarchySolution) -> Evaluator:
        latent, variable = self._latent(solution), solution.latent.declared.variable
        parameters, is_positive = [*self.parameters, variable], bool(variable.is_positive)
        makers = self._inner_checks(solution.inner, parameters)
        self.check_makers.append(partial(conditional_check, makers, latent, variable))
        gammas = GammaGivenLatent.of(solution)
        ways = [Averaged(latent, self._gamma_terms(gammas))] if gammas else []
        if not (gammas and gammas.is_positive):
            inner = EvaluatorBuilder(parameters, self.may_vanish)
            inner.formulas = self.formulas
            ways.append(Averaged(latent, NodeByNode(inner.evaluator(solution.inner), is_positive)))
        return ways[0] if len(ways) == 1 else Fallbacks([Alternative(way) for way in ways])

    def _inner_checks(self, inner: Solution, parameters: Sequence[sp.Symbol]) -> list[Callable[[], Check]]:
        """The checks of a part whose own evaluator is not kept."""
        builder = EvaluatorBuilder(parameters, self.may_vanish)
        builder.evaluator(inner)
        return builder.check_makers

    def _latent(self, solution: AveragedSolution) -> Quadrature:
        """The quadrature over the latent variable, whose log rate is the u of `Conditional`."""
        latent = solution.latent.by_quadrature()
        whole = self.quadrature(latent.declared, False)
        self.check_makers.append(
            partial(density_check, latent, Fallbacks([Alternative(whole)]), whole, self.parameters)
        )
        return whole

    def _gamma_terms(self, gammas: GammaGivenLatent) -> GammaTerms:
        def formula(stem: str, about: str, arguments: Sequence[sp.Symbol], *results: Any, **options: Any) -> Generated:
            builder = EvaluatorBuilder([*self.parameters, gammas.u], self.may_vanish)
            builder.formulas = self.formulas
            return builder.formula(stem, about, arguments, *results, **options)

        about = "Given the latent variable: each term of log M(k, s); -1 if a weight, a shape or a rate is negative."
        moments = formula("log_terms", about, (k, s), *gammas.log_terms, checks=[gammas.sign])
        about = "Given the latent variable: each term's log weight, shape and log rate."
        shapes = formula("gamma_laws", about, (), *gammas.laws, differentiable=False)
        return GammaTerms(moments, shapes, len(gammas.log_terms))

    def _needs(self, needs: Sequence[sp.Expr]) -> Generated | None:
        unsure = [need for need in dict.fromkeys(needs) if not need.is_positive or need.has(*self.may_vanish)]
        about = "What must not be negative for an alternative to apply."
        return self.formula("needs", about, (), *unsure, differentiable=False) if unsure else None

    def _point(self, location: sp.Expr) -> ConstantRate:
        return ConstantRate(
            self.formula("point_mass", "log M(k, s) of a point mass.", (k, s), xlogy(k, location) - s * location)
        )

    def _weighted(
        self, weights: Sequence[sp.Expr], parts: Sequence[Evaluator], differentiable: bool = True
    ) -> Evaluator:
        about = "The coefficients of the parts."
        return WeightedSum(self.formula("coefficients", about, (), *weights, differentiable=differentiable), parts)

    def closed_form(self, solution: DensitySolution) -> Alternative:
        """The sum of the density's terms. Only the gamma integral has derivatives in all its arguments."""
        terms = solution.terms or ()
        needs = [*solution.gaps, *(need for term in terms for need in term.kernel.requires())]
        differentiable = all(isinstance(term.kernel, GammaKernel) for term in terms)
        if len(terms) == 1:
            return Alternative(
                self._term(terms[0], None, differentiable), self._needs(needs), values_only=not differentiable
            )
        if differentiable:
            weights = [tidy(term.coefficient * term.kernel.integral()) for term in terms]
            split = [_linear_factor(tidy(weight / _linear_factor(weights[0])[1])) for weight in weights]
            masses = [LogSpace().log(safe) for _, safe in split]
        else:
            split = [_linear_factor(term.coefficient) for term in terms]
            masses = [LogSpace().log(w[1]) + log_kernel_integral(t.kernel) for w, t in zip(split, terms, strict=True)]
        parts = [self._term(term, mass, differentiable) for term, mass in zip(terms, masses, strict=True)]
        evaluator = self._weighted([linear for linear, _ in split], parts, differentiable)
        return Alternative(evaluator, self._needs(needs), values_only=not differentiable)

    def _term(self, term: Term, mass: sp.Expr | None, differentiable: bool) -> Evaluator:
        kernel, about = term.kernel, f"log M(k, s), from {term.kernel.rule}."
        if isinstance(kernel, GammaKernel):
            value, checks = log_rising(kernel.a, k, kernel.b + s) - kernel.a * log1p(s / kernel.b), []
        else:
            tilted = kernel.tilted(k, s)
            top, bottom = log_kernel_integral(tilted), log_kernel_integral(kernel)
            value, checks = top - bottom, [_size(top) + _size(bottom), *(e for e in tilted.requires() if e.has(k, s))]
            about = f"{about[:-1]}; the size of its terms; what must be positive."
        formula = self.formula("log_moment", about, (k, s), value, checks=checks, differentiable=differentiable)
        evaluator = ClosedForm(formula)
        if mass is not None and mass != 0:
            about = "The log of a term's weight, and the size of its terms."
            evaluator.weight = self.formula(
                "log_weight", about, (), mass, checks=[_size(mass)], differentiable=differentiable
            )
        return evaluator if term.shift == 0 else Convolution(evaluator, self._point(term.shift))

    def integrated(self, solution: DensitySolution) -> Evaluator:
        """Quadrature alone: piece by piece where the density has kinks or poles, at which one rule would labour."""
        pieces = self._by_pieces(solution) if len(solution.pieces) > 1 else []
        return Fallbacks([*pieces, Alternative(self.quadrature(solution.declared, False))])

    def _by_pieces(self, solution: DensitySolution) -> list[Alternative]:
        """Quadrature of each term of each smooth piece by itself; nothing if that is the whole density anyway."""
        x = solution.declared.variable
        parts = list(solution.pieces)
        if not solution.terms:
            parts = [replace(p, density=term) for p in parts for term in summands(p.density, x, False) or [p.density]]
        if len(parts) > 1:
            split = [_linear_factor(part.density.as_independent(x, as_Add=False)[0])[0] for part in parts]
            integrals = [
                self.quadrature(replace(p, density=p.density / c), True) for p, c in zip(parts, split, strict=True)
            ]
            return [Alternative(self._weighted(split, integrals), self._needs(solution.gaps))]
        if parts and parts[0] != solution.declared:
            return [Alternative(self.quadrature(parts[0], False), self._needs(solution.gaps))]
        return []

    def quadrature(self, piece: Density, weighted: bool) -> Quadrature:
        """A `weighted` one keeps the density's constant factor, and so knows its mass."""
        found = on_real_line(piece, self.may_vanish)
        about = "The log density and log rate in y; -1 if either is negative; the terms' size; the log rate's slope."
        checks = [sp.Min(found.sign, found.rate_sign, evaluate=False), _size(found.varying), found.log_rate.diff(y)]
        evaluator = Quadrature(self.formula("integrand", about, (y,), found.varying, found.log_rate, checks=checks))
        evaluator.has_gaps = piece.density.has(sp.Piecewise, sp.Heaviside, sp.Max, sp.sign)
        evaluator.positive = found.sign == 1 and found.rate_sign == 1
        if weighted:
            evaluator.constant = self.formula(
                "log_constant", "The factor left out of an integrand.", (), found.constant
            )
        return evaluator

    def _panjer(self, terms: Sequence[ExponentTerm]) -> Alternative:
        exponents, slopes = zip(*map(_exponent_term, terms), strict=True)
        panjer = Panjer(
            self.formula("exponent", "-log L(s).", (s,), sp.Add(*exponents)),
            self.formula(
                "log_slopes", "Term by term, log|derivative n + 1 of the exponent| - log n!.", (n, s), *slopes
            ),
            len(slopes),
        )
        needs = [need for term in terms for need in term.requires() if not need.is_nonnegative]
        return Alternative(panjer, self._needs(needs), strict=False)


def _exponent_term(term: ExponentTerm) -> tuple[sp.Expr, sp.Expr]:
    """A term of -log L(s), and the log of its weight w_n in Panjer's recursion."""
    log_weight = LogSpace().log(term.weight) - log_gamma(n + 1)
    if isinstance(term, PowerTerm):
        growth = log1p(term.c * s)
        exponent = term.weight * growth / term.c * (exprel(0, (1 - term.a) * growth) if term.a != 1 else 1)
        return exponent, log_weight + log_rising(term.a, n, 1 / term.c) - (term.a + n) * growth
    return term.weight * s * exprel(0, -term.size * s), log_weight + xlogy(n, term.size) - term.size * s


_FOOTER = '''

tilted_moment = {evaluator}


def logpmf(k, t, {signature}order=0):
    """log[t^k M(k, t) / k!], which for a whole k is log P(N(t) = k), with derivatives up to `order`, as a jet."""
    k, t = numpy.broadcast_arrays(numpy.ravel(k).astype(float), numpy.ravel(t).astype(float))
    with numpy.errstate(all="ignore"):
        moment = tilted_moment(k, t, numpy.array([{names}], float), order)
        return moment + (xlogy(k, t) - log_gamma(k + 1))
'''


@dataclass(frozen=True)
class Routes:
    """The route that is tried first for values of M, and that for its derivatives in the parameters.

    Every fit needs the derivatives, and takes the values that come with them.
    """

    values: Route
    derivatives: Route

    def __str__(self) -> str:
        if self.values == self.derivatives:
            return self.values
        return f"{self.values}; derivatives by {self.derivatives}"


class Code:
    """The numeric code of one law."""

    def __init__(self, solution: Solution, parameters: Sequence[sp.Symbol], may_vanish: Collection[sp.Symbol]) -> None:
        self._builder = EvaluatorBuilder(parameters, may_vanish)
        self.evaluator: Evaluator = self._builder.evaluator(solution)

    @property
    def routes(self) -> Routes:
        """Which quantities come by which route, as the evaluator itself chooses."""
        return Routes(self.evaluator.route(0), self.evaluator.route(1))

    @derived
    def _checks(self) -> list[Check]:
        return [make() for make in self._builder.check_makers]

    def flaw(self, values: Values, thorough: bool) -> str | None:
        """Why these values give no law, or None. Unless `thorough`, it may leave out what would show as NaN."""
        return next(filter(None, (check(values, thorough) for check in self._checks)), None)

    @derived
    def source(self) -> str:
        """A module that does what `evaluator` does."""
        about = (
            "M(k, s) = E[rate^k exp(-s rate)] is the tilted moment.\n\n"
            f"Values: {self.routes.values}.\n"
            f"Derivatives in the parameters, and so every fit: {self.routes.derivatives}.\n"
        )
        evaluator = python_expression(self.evaluator)
        if Fallbacks.__name__ in evaluator:
            about += "Where an alternative cannot vouch for a value, the next one supplies it.\n"
        names = signature(self._builder.parameters)
        footer = _FOOTER.format(evaluator=evaluator, signature=names, names=names.removesuffix(", "))
        return module_source(about, self._builder.formulas, footer)
