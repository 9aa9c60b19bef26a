"""Recognising that a latent variable only rescales a law. The hierarchy is then a product, which is far cheaper."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.relational import Relational

from ..declarations.kinds import Declaration, Density, PointMass, Transform
from ..integrals.expansion import expand_in_kernels, gamma_notation
from ..integrals.exponent import PowerTerm, exponent_terms
from ..symbols import s

_MOST_CANDIDATES = 9


@dataclass(frozen=True)
class Rescaling:
    """Given y, the rate is `factor` times one with the law `unit`, which is free of y.

    `mass` is in proportion to the integral of the declared density, as a function of y.
    """

    unit: Declaration
    factor: sp.Expr
    mass: sp.Expr = sp.S.One


def _candidates(exprs: sp.Tuple, x: sp.Symbol, y: sp.Symbol) -> Iterator[sp.Expr]:
    """What multiplies x, divides it, or is subtracted from it or from its logarithm."""
    found = [expr for expr in exprs if expr.has(y) and not expr.has(x)]
    for node in sp.postorder_traversal(exprs):
        if isinstance(node, sp.Mul | sp.Add) and node.has(x) and node.has(y):
            part = node.as_independent(x)[0].as_independent(y, as_Add=node.is_Add)[1]
            if node.is_Add and node.has(sp.log(x)):
                found.append(sp.exp(-part))
            else:
                found.append(-part if part.could_extract_minus_sign() and node.is_Add else part)
    options = [c for part in dict.fromkeys(found) if part.has(y) for c in (1 / part, part, 1 / sp.sqrt(part))]
    yield from options[:_MOST_CANDIDATES]


def _with_positive(expr: sp.Expr, factor: sp.Expr, y: sp.Symbol) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """`expr` with a positive symbol for each sum in y that is a base in `factor`, and what the symbols stand for."""
    bases = [part.as_base_exp()[0] for part in sp.Mul.make_args(factor)]
    symbols = {base: sp.Dummy(positive=True) for base in bases if base.is_Add and base.has(y)}
    return expr.xreplace(symbols), {symbol: base for base, symbol in symbols.items()}


def _without_factor(relation: Relational, x: sp.Symbol) -> sp.Basic:
    """An inequality in x, divided by any positive factor that its sides share."""
    common, rest = sp.factor_terms(relation.lhs - relation.rhs).as_independent(x, as_Add=False)
    return relation.func(rest * sp.sign(common), 0) if common.is_nonzero else relation


def _value_times_indicator(cases: sp.Piecewise) -> sp.Expr:
    (value, condition), *others = cases.args
    return value * sp.Piecewise((1, condition), (0, True)) if others == [(0, True)] else cases


def _separated(law: Density, factor: sp.Expr, y: sp.Symbol) -> Rescaling | None:
    """The law in w = x / factor, if its density is then a function of w times a function of y."""
    x = law.variable
    lower, upper = (end if end.is_infinite else sp.cancel(end / factor) for end in (law.lower, law.upper))
    if lower.has(y) or upper.has(y):
        return None
    density, bases = _with_positive(gamma_notation(law.density).xreplace({x: factor * x}) * factor, factor, y)
    density = density.replace(sp.log, lambda argument: sp.expand_log(sp.log(argument), force=True))
    density = density.replace(lambda node: node.is_Add and node.has(x), sp.factor_terms)
    density = density.replace(lambda node: isinstance(node, Relational), lambda node: _without_factor(node, x))
    density = density.replace(lambda node: isinstance(node, sp.Piecewise), _value_times_indicator)
    unit, mass = sp.S.One, sp.S.One
    for part in sp.Mul.make_args(sp.expand_power_base(density, force=True)):
        if not part.has(x):
            mass *= part
        elif part.has(y, *bases):
            return None
        else:
            unit *= part
    return Rescaling(Density(x, unit, lower, upper, x), factor, mass.xreplace(bases))


def _unit_gamma(x: sp.Symbol, shape: sp.Expr) -> Density:
    return Density(x, x ** (shape - 1) * sp.exp(-x) / sp.gamma(shape), sp.S.Zero, sp.oo, x)


def _of_density(law: Density, y: sp.Symbol) -> Rescaling | None:
    x = law.variable
    if not sp.Tuple(law.density, law.lower, law.upper).has(y):
        own, factor = sp.factor_terms(sp.expand_power_exp(law.rate)).as_independent(y, as_Add=False)
        return None if factor.has(x) else Rescaling(replace(law, rate=own), factor)
    if (multiple := law.rate / x).has(x):
        return None
    terms = expand_in_kernels([replace(law, rate=x)]) or []
    if len(terms) == 1 and terms[0].is_gamma:
        kernel = terms[0].kernel
        mass = terms[0].coefficient * kernel.integral()
        return None if kernel.a.has(y) else Rescaling(_unit_gamma(x, kernel.a), multiple / kernel.b, mass)
    for factor in _candidates(sp.Tuple(law.lower, law.upper, law.density), x, y):
        if found := _separated(law, factor, y):
            return replace(found, factor=multiple * factor)
    return None


def _of_transform(law: Transform, y: sp.Symbol, x: sp.Symbol) -> Rescaling | None:
    terms = exponent_terms(law.laplace) or []
    if len(terms) == 1 and isinstance(term := terms[0], PowerTerm) and term.a == 1:
        shape = sp.cancel(term.weight / term.c)
        return None if shape.has(y) else Rescaling(_unit_gamma(x, shape), term.c)
    for factor in _candidates(sp.Tuple(law.laplace), s, y):
        if not (unit := law.laplace.xreplace({s: s / factor})).has(y):
            return Rescaling(Transform(unit), factor)
    return None


def rescaling(law: Declaration, y: sp.Symbol, x: sp.Symbol) -> Rescaling | None:
    """How y rescales the law, if that is all that it does. `x` is the variable for a density that has none yet."""
    if isinstance(law, PointMass):
        return Rescaling(PointMass(sp.S.One), law.location)
    if isinstance(law, Density):
        return _of_density(law, y)
    return _of_transform(law, y, x) if isinstance(law, Transform) else None
