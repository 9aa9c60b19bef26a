"""From a solved declaration to its numeric code, and to the source text of that code."""

import re
import textwrap
from collections.abc import Collection, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import sympy as sp

from ..codegen import namespace
from ..codegen.change_of_variable import on_real_line, y
from ..codegen.logspace import LogSpace, exprel, log1p, log_gamma, log_kernel_integral, log_rising, xlogy
from ..codegen.printer import Generated, identifiers
from ..symbolic.declarations.kinds import Density
from ..symbolic.exclusive import derived
from ..symbolic.integrals.density_solution import DensitySolution
from ..symbolic.integrals.expansion import Term
from ..symbolic.integrals.exponent import ExponentTerm, PowerTerm
from ..symbolic.integrals.pieces import summands
from ..symbolic.integrals.solution import MixtureSolution, PointSolution, Solution, SumSolution
from ..symbolic.integrals.table import GammaKernel
from ..symbolic.integrals.transform_solution import TransformSolution
from ..symbolic.symbols import k, n, s
from ..symbolic.tidy import tidy
from .evaluators import ClosedForm, Convolution, FirstOf, Node, Option, Point, Weighted
from .panjer import Panjer
from .quadrature import Quadrature
from .taylor import TaylorSeries


def _size(expr: sp.Expr) -> sp.Expr:
    """The total size of a sum's terms, which bounds its rounding error."""
    return sp.Add(*(sp.Abs(term, evaluate=False) for term in sp.Add.make_args(expr) if not term.is_number))


def _linear_factor(weight: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A weight as the factors that may be zero or negative, and those that are safe in log space."""
    factors = sp.Mul.make_args(weight)
    linear = sp.Mul(*(f for f in factors if not (f.is_positive or isinstance(f, sp.gamma)) or f.is_Symbol))
    return linear, weight / linear


class Builder:
    """Builds the nodes of one law, and keeps their generated formulas."""

    def __init__(self, parameters: Sequence[sp.Symbol], may_vanish: Collection[sp.Symbol]) -> None:
        self.parameters, self.may_vanish = parameters, may_vanish
        self.formulas: list[Generated] = []

    def formula(
        self, stem: str, about: str, arguments: Sequence[sp.Symbol], *results: Any, **options: Any
    ) -> Generated:
        count = sum(formula.name.rstrip("_0123456789") == stem for formula in self.formulas)
        name = f"{stem}_{count + 1}" if count else stem
        self.formulas.append(Generated(name, about, arguments, self.parameters, results, **options))
        return self.formulas[-1]

    def node(self, solution: Solution) -> Node:
        if isinstance(solution, PointSolution):
            return self._point(solution.location)
        if isinstance(solution, SumSolution):
            return Convolution(self.node(solution.first), self.node(solution.second))
        if isinstance(solution, MixtureSolution):
            return self._weighted(solution.weights, [self.node(part) for part in solution.parts])
        if isinstance(solution, TransformSolution):
            return self._transform(solution)
        assert isinstance(solution, DensitySolution)
        return FirstOf([*([self.closed_form(solution)] if solution.terms else []), *self.quadratures(solution)])

    def _needs(self, needs: Sequence[sp.Expr]) -> Generated | None:
        unsure = [need for need in dict.fromkeys(needs) if not need.is_positive or need.has(*self.may_vanish)]
        about = "What must not be negative for an option to apply."
        return self.formula("needs", about, (), *unsure, differentiable=False) if unsure else None

    def _point(self, location: sp.Expr) -> Point:
        return Point(
            self.formula("point_mass", "log M(k, s) of a point mass.", (k, s), xlogy(k, location) - s * location)
        )

    def _weighted(self, weights: Sequence[sp.Expr], parts: Sequence[Node], differentiable: bool = True) -> Node:
        about = "The coefficients of the parts."
        return Weighted(self.formula("coefficients", about, (), *weights, differentiable=differentiable), parts)

    def closed_form(self, solution: DensitySolution) -> Option:
        terms = solution.terms or ()
        needs = [*solution.gaps, *(need for term in terms for need in term.kernel.requires())]
        smooth = all(isinstance(term.kernel, GammaKernel) for term in terms)
        if len(terms) == 1:
            return Option(self._term(terms[0], None, smooth), self._needs(needs), values_only=not smooth)
        if smooth:
            weights = [tidy(term.coefficient * term.kernel.integral()) for term in terms]
            split = [_linear_factor(tidy(weight / _linear_factor(weights[0])[1])) for weight in weights]
            masses = [LogSpace().log(safe) for _, safe in split]
        else:
            split = [_linear_factor(term.coefficient) for term in terms]
            masses = [LogSpace().log(w[1]) + log_kernel_integral(t.kernel) for w, t in zip(split, terms, strict=True)]
        parts = [self._term(term, mass, smooth) for term, mass in zip(terms, masses, strict=True)]
        node = self._weighted([linear for linear, _ in split], parts, smooth)
        return Option(node, self._needs(needs), values_only=not smooth)

    def _term(self, term: Term, mass: sp.Expr | None, smooth: bool) -> Node:
        kernel, about = term.kernel, f"log M(k, s), from {term.kernel.rule}."
        if isinstance(kernel, GammaKernel):
            value, checks = log_rising(kernel.a, k, kernel.b + s) - kernel.a * log1p(s / kernel.b), []
        else:
            tilted = kernel.tilted(k, s)
            top, bottom = log_kernel_integral(tilted), log_kernel_integral(kernel)
            value, checks = top - bottom, [_size(top) + _size(bottom), *(e for e in tilted.requires() if e.has(k, s))]
            about = f"{about[:-1]}; the size of its terms; what must be positive."
        formula = self.formula("log_moment", about, (k, s), value, checks=checks, differentiable=smooth)
        node = ClosedForm(formula)
        if mass is not None and mass != 0:
            about = "The log of a term's weight, and the size of its terms."
            node.weight = self.formula("log_weight", about, (), mass, checks=[_size(mass)], differentiable=smooth)
        return node if term.shift == 0 else Convolution(node, self._point(term.shift))

    def quadratures(self, solution: DensitySolution) -> list[Option]:
        """Each term of each smooth piece by itself, where there are several; then the density as a whole."""
        x, whole = solution.declared.variable, solution.declared
        parts = list(solution.pieces)
        if not solution.terms:
            parts = [replace(p, density=term) for p in parts for term in summands(p.density, x, False) or [p.density]]
        options = []
        if len(parts) > 1:
            split = [_linear_factor(part.density.as_independent(x, as_Add=False)[0])[0] for part in parts]
            nodes = [
                self.quadrature(replace(p, density=p.density / c), True) for p, c in zip(parts, split, strict=True)
            ]
            options.append(Option(self._weighted(split, nodes), self._needs(solution.gaps)))
        elif parts and parts[0] != whole:
            options.append(Option(self.quadrature(parts[0], False), self._needs(solution.gaps)))
        return [*options, Option(self.quadrature(whole, False))]

    def quadrature(self, piece: Density, weighted: bool) -> Quadrature:
        found = on_real_line(piece, self.may_vanish)
        about = "The log density and log rate in y; -1 if either is negative; the terms' size; the log rate's slope."
        checks = [sp.Min(found.sign, found.rate_sign, evaluate=False), _size(found.varying), found.log_rate.diff(y)]
        node = Quadrature(self.formula("integrand", about, (y,), found.varying, found.log_rate, checks=checks))
        node.has_gaps = piece.density.has(sp.Piecewise, sp.Heaviside, sp.Max, sp.sign)
        node.positive = found.sign == 1 and found.rate_sign == 1
        if weighted:
            node.constant = self.formula("log_constant", "The factor left out of an integrand.", (), found.constant)
        return node

    def _transform(self, solution: TransformSolution) -> Node:
        series = Option(TaylorSeries(solution.laplace, self.parameters))
        if not solution.terms:
            return FirstOf([series])
        exponents, slopes = zip(*map(_exponent_term, solution.terms), strict=True)
        panjer = Panjer(
            self.formula("exponent", "-log L(s).", (s,), sp.Add(*exponents)),
            self.formula(
                "log_slopes", "Term by term, log|derivative n + 1 of the exponent| - log n!.", (n, s), *slopes
            ),
            len(slopes),
        )
        needs = [need for term in solution.terms for need in term.requires() if not need.is_nonnegative]
        return FirstOf([Option(panjer, self._needs(needs), strict=False), series])


def _exponent_term(term: ExponentTerm) -> tuple[sp.Expr, sp.Expr]:
    log_weight = LogSpace().log(term.weight) - log_gamma(n + 1)
    if isinstance(term, PowerTerm):
        growth = log1p(term.c * s)
        exponent = term.weight * growth / term.c * (exprel(0, (1 - term.a) * growth) if term.a != 1 else 1)
        return exponent, log_weight + log_rising(term.a, n, 1 / term.c) - (term.a + n) * growth
    return term.weight * s * exprel(0, -term.size * s), log_weight + xlogy(n, term.size) - term.size * s


_FOOTER = '''

def logpmf(k, t, {signature}order=0):
    """log P(N(t) = k) for flat arrays, as a jet: its value, and up to `order` its gradient and Hessian."""
    k, t = numpy.broadcast_arrays(numpy.ravel(k).astype(float), numpy.ravel(t).astype(float))
    with numpy.errstate(all="ignore"):
        moment = tilted_moment(k, t, numpy.array([{names}], float), order)
        return moment + (xlogy(k, t) - log_gamma(k + 1))
'''


class Code:
    """The numeric code of one law."""

    def __init__(self, solution: Solution, parameters: Sequence[sp.Symbol], may_vanish: Collection[sp.Symbol]) -> None:
        self._builder = Builder(parameters, may_vanish)
        self.node = self._builder.node(solution)

    @derived
    def source(self) -> str:
        """A module that does what `node` does."""
        names = identifiers(self._builder.parameters)
        body = "\n\n".join(formula.source() for formula in self._builder.formulas)
        body += f"\n\ntilted_moment = {_assembly(self.node)}\n"
        body += _FOOTER.format(signature="".join(f"{name}, " for name in names), names=", ".join(names))
        words = set(re.findall(r"\w+", re.sub(r'""".*"""', "", body)))
        imports = {"runtime": sorted(words & {*namespace.ARRAYS, "Formula"})}
        for kind in (ClosedForm, Convolution, FirstOf, Option, Point, Weighted, Panjer, Quadrature, TaylorSeries):
            if kind.__name__ in words:
                imports.setdefault(kind.__module__.rpartition(".")[2].replace("evaluators", "nodes"), []).append(
                    kind.__name__
                )
        lines = [
            f"from symclaims.numeric.{module} import {', '.join(used)}" for module, used in sorted(imports.items())
        ]
        header = (
            '"""Generated by symclaims. M(k, s) = E[rate^k exp(-s rate)] is the tilted moment."""\n\nimport numpy\n'
        )
        return f"{header}\n" + "\n".join(lines) + f"\n\n\n{body}"


def _assembly(item: Any) -> str:
    """The expression that builds `item`, broken into lines where it is long."""
    if isinstance(item, list):
        opening, parts, closing = "[", [_assembly(part) for part in item], "]"
    elif is_dataclass(item):
        given = [(f.name, getattr(item, f.name)) for f in fields(item) if getattr(item, f.name) is not f.default]
        parts = [f"{name}=" * bool(i) + _assembly(value) for i, (name, value) in enumerate(given)]
        opening, closing = f"{type(item).__name__}(", ")"
    else:
        return repr(item)
    if len(line := opening + ", ".join(parts) + closing) < 90:
        return line
    return f"{opening}\n" + textwrap.indent(",\n".join(parts), "    ") + f",\n{closing}"
