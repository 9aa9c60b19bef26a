"""Matching a density, term by term and by shape alone, to the table of integrals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from ..declarations.kinds import Density
from .pieces import linear_parts, summands
from .special_kernels import special_kernel
from .table import BesselKernel, CutKernel, GammaKernel, GaussianKernel, Kernel, KummerKernel, TricomiKernel

_X = sp.Dummy("x", positive=True)
_MOST_MERGES = 12  # SymPy can take a sign or a number out of a sum, and put it back, for ever
_HYPERBOLIC = (sp.cosh, sp.sinh, sp.sech, sp.tanh)


@dataclass(frozen=True)
class Term:
    """coefficient * kernel(λ - shift)."""

    coefficient: sp.Expr
    kernel: Kernel
    shift: sp.Expr = sp.S.Zero

    @property
    def is_gamma(self) -> bool:
        """Whether it is a gamma kernel with no shift."""
        return isinstance(self.kernel, GammaKernel) and self.shift == 0


@dataclass
class Shape:
    """constant * x^power * exp(Σ exponent[f] f) * Π (x + c)^rising[c] * Π (c - x)^falling[c]."""

    constant: sp.Expr
    power: sp.Expr
    exponent: dict[sp.Expr, sp.Expr]
    rising: dict[sp.Expr, sp.Expr]
    falling: dict[sp.Expr, sp.Expr]


def shape_of(term: sp.Expr, x: sp.Symbol, upper: sp.Expr = sp.oo) -> Shape | None:
    """A product taken apart, for a positive x below `upper`; None if a factor fits no slot."""
    shape = Shape(sp.S.One, sp.S.Zero, {}, {}, {})
    pending = [(factor, sp.S.One) for factor in sp.Mul.make_args(term)]
    merges = 0
    while pending:
        factor, outer = pending.pop()
        base, power = factor.as_base_exp()
        if not factor.has(x):
            shape.constant *= factor**outer
        elif not base.has(x):
            if (parts := summands(sp.expand_log(power * outer * sp.log(base)), x)) is None:
                return None
            for part in parts:
                coefficient, monomial = sp.expand_power_base(part).as_independent(x, as_Add=False)
                if monomial == 1:
                    shape.constant *= sp.exp(coefficient)
                elif monomial == sp.log(x):
                    shape.power += coefficient
                else:
                    shape.exponent[monomial] = shape.exponent.get(monomial, 0) + coefficient
        elif power.has(x):
            return None
        elif base == x:
            shape.power += power * outer
        elif base.is_Mul or base.is_Pow or isinstance(base, sp.exp):
            pending += [(inner, power * outer) for inner in sp.Mul.make_args(base)]
        elif line := linear_parts(base, x):
            root, slope = sp.cancel(line[0] / line[1]), line[1]
            if root == 0:
                shape.power += power * outer
            elif upper != sp.oo and sp.cancel(root + upper) == 0:
                slope, shape.falling[upper] = -slope, shape.falling.get(upper, 0) + power * outer
            else:
                shape.rising[root] = shape.rising.get(root, 0) + power * outer
            shape.constant *= slope ** (power * outer)
        elif merges < _MOST_MERGES and base.is_Add and not (merged := sp.factor_terms(sp.together(base))).is_Add:
            merges += 1
            pending.append((merged, power * outer))
        else:
            return None
    for slots in (shape.exponent, shape.rising, shape.falling):
        for key in [key for key, value in slots.items() if value == 0]:
            del slots[key]
    return None if shape.constant.has(sp.I) or _root_of_negative(shape.constant) else shape


def _root_of_negative(constant: sp.Expr) -> bool:
    return any(p.base.is_negative and not p.exp.is_integer for p in constant.atoms(sp.Pow))


def kernel_of(shape: Shape, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> Kernel | None:
    exponent = dict(shape.exponent)
    a, b = shape.power + 1, -exponent.pop(x, sp.S.Zero)
    extras = len(exponent) + len(shape.rising) + len(shape.falling)
    if extras == 0:
        return GammaKernel(a, b) if (lower, upper) == (0, sp.oo) else CutKernel(a, b, lower, upper)
    if extras > 1 or lower != 0:
        return None
    if upper != sp.oo:
        return KummerKernel(a, b, upper, shape.falling[upper] + 1) if shape.falling else None
    if shape.rising:
        return TricomiKernel(a, b, *next(iter(shape.rising.items())))
    if 1 / x in exponent:
        return BesselKernel(a, b, -exponent[1 / x])
    return GaussianKernel(a, b, -exponent[x**2]) if x**2 in exponent else None


def _table_term(part: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> Term | None:
    shape = shape_of(part, _X, upper)
    kernel = None if shape is None else kernel_of(shape, _X, lower, upper)
    if shape is None or kernel is None or any(need.is_nonpositive for need in kernel.requires()):
        return None
    return Term(shape.constant, kernel)


def _special_term(part: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> Term | None:
    """A term of the table, or else a gamma shape times one factor that a special kernel has."""
    if (found := _table_term(part, lower, upper)) or (lower, upper) != (0, sp.oo):
        return found
    factors = sp.Mul.make_args(sp.expand_power_exp(part))
    others = [factor for factor in factors if _gamma_shape(factor) is None]
    special = special_kernel(sp.powsimp(sp.Mul(*others)), _X) if others else None
    shape = _gamma_shape(sp.Mul(*(factor for factor in factors if factor not in others)))
    if special is None or shape is None:
        return None
    return Term(shape.constant * special[0], special[1].tilted(shape.power, -shape.exponent.get(_X, sp.S.Zero)))


def _gamma_shape(expr: sp.Expr) -> Shape | None:
    shape = shape_of(expr, _X)
    return shape if shape and not shape.rising and not set(shape.exponent) - {_X} else None


def _terms(density: sp.Expr, lower: sp.Expr, upper: sp.Expr, special: bool) -> list[Term] | None:
    """Terms of a density in _X. A bounded support first tries the whole product, whose factors are all positive."""
    for parts in ([density] if upper != sp.oo else None, summands(density, _X), summands(density, _X, powers=False)):
        found: dict[Kernel, sp.Expr] = {}
        for part in parts or []:
            if (term := (_special_term if special else _table_term)(part, lower, upper)) is None:
                break
            found[term.kernel] = found.get(term.kernel, 0) + term.coefficient
        else:
            if found:
                return [Term(coefficient, kernel) for kernel, coefficient in found.items() if coefficient != 0]
    return None


def gamma_notation(expr: sp.Expr) -> sp.Expr:
    """`expr` with hyperbolic functions as exponentials, and beta functions and factorials as gamma functions."""
    expr = expr.replace(lambda node: isinstance(node, _HYPERBOLIC), lambda node: node.rewrite(sp.exp))
    return expr.replace(
        lambda node: isinstance(node, sp.beta | sp.factorial | sp.binomial), lambda node: node.rewrite(sp.gamma)
    )


def _piece_terms(piece: Density, special: bool) -> list[Term] | None:
    x, line = piece.variable, linear_parts(piece.rate, piece.variable)
    if line is None or not line[1].is_positive or piece.lower == -sp.oo:
        return None
    offset, slope = line
    density = gamma_notation(piece.density) / slope
    lower, upper = offset + slope * piece.lower, offset + slope * piece.upper
    if terms := _terms(density.xreplace({x: (_X - offset) / slope}), lower, upper, special):
        return terms
    if lower != 0 and (
        terms := _terms(density.xreplace({x: _X / slope + piece.lower}), sp.S.Zero, upper - lower, special)
    ):
        return [replace(term, shift=lower) for term in terms]
    return None


def expand_in_kernels(pieces: Sequence[Density], special: bool = False) -> list[Term] | None:
    """The claim rate's density as a sum of kernels, or None if some term fits none. `special` allows those kernels."""
    terms = []
    for piece in pieces:
        if (found := _piece_terms(piece, special)) is None:
            return None
        terms += found
    return terms
