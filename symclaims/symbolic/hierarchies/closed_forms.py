"""Rules that integrate over a latent variable. They are for the reader; the numbers come from quadrature."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from ..declarations.kinds import Density
from ..integrals.density_solution import DensitySolution
from ..integrals.expansion import Term, expand_in_kernels
from ..integrals.pieces import linear_parts
from ..integrals.table import CutKernel, KummerKernel, TricomiKernel
from ..symbols import k, s, summation_index
from ..tidy import tidy

_EULER = "Euler's integral for Gauss's hypergeometric function (DLMF 15.6.1)"


@dataclass(frozen=True)
class GammaTerm:
    """One part of a mixture of gamma laws. The weights of the parts need only be in proportion."""

    weight: sp.Expr
    shape: sp.Expr
    rate: sp.Expr


@dataclass(frozen=True)
class Found:
    """An integral's value, the rule that gave it, and what must be positive for it to converge."""

    value: sp.Expr
    rule: str
    needs: tuple[sp.Expr, ...] = ()


def _kernels(latent: Density, factor: sp.Expr) -> list[Term] | None:
    """The latent density times `factor`, as kernels in the variable."""
    return expand_in_kernels([replace(latent, density=latent.density * factor, rate=latent.variable)])


def by_table(latent: Density, factor: sp.Expr) -> Found | None:
    """The integral of the latent density times `factor`, if the table has it."""
    if not (terms := _kernels(latent, factor)):
        return None
    kernel = terms[0].kernel
    is_beta = isinstance(kernel, KummerKernel | TricomiKernel) and kernel.b == 0
    return Found(
        sp.Add(*(term.coefficient * term.kernel.integral() for term in terms)),
        "the beta integral (DLMF 5.12)" if is_beta else f"{kernel.rule} ({kernel.source})",
        tuple(need for term in terms for need in term.kernel.requires()),
    )


def _by_euler(latent: Density, factor: sp.Expr, line: sp.Expr, power: sp.Expr) -> Found | None:
    """The integral of the latent density times factor / line^power, where the first two make a beta kernel."""
    parts, terms = linear_parts(line, latent.variable), _kernels(latent, factor)
    if not parts or not terms or any(term.kernel.b != 0 or term.shift != 0 for term in terms):
        return None
    start, slope = parts
    total = sp.S.Zero
    for term in terms:
        kernel, a = term.kernel, term.kernel.a
        if isinstance(kernel, CutKernel) and kernel.lower == 0:
            kernel = KummerKernel(a, kernel.b, kernel.upper, sp.S.One)
        if isinstance(kernel, KummerKernel):
            beta, lower, argument = kernel.integral(), a + kernel.d, -kernel.c * slope / start
        elif isinstance(kernel, TricomiKernel):
            lower, argument = power - kernel.d, 1 - kernel.c * slope / start
            beta = kernel.c ** (a + kernel.d) * sp.gamma(a) * sp.gamma(lower - a) / sp.gamma(lower)
        else:
            return None
        total += term.coefficient * beta * sp.hyper((power, a), (lower,), sp.expand(argument)) / start**power
    return Found(total, _EULER)


def _positive_fraction(expr: sp.Expr, point: dict[sp.Symbol, float]) -> tuple[sp.Expr, sp.Expr]:
    """A positive expression's numerator and denominator, with the signs that make both positive at `point`."""
    top, bottom = sp.fraction(sp.together(expr))
    return (-top, -bottom) if bottom.xreplace(point).is_negative else (top, bottom)


def gamma_average(
    terms: Sequence[GammaTerm], latent: Density, time: sp.Expr, point: dict[sp.Symbol, float]
) -> Found | None:
    """The integral of the latent density times M(k, time) of a mixture of gammas whose weights sum to 1.

    With the rate N/D, a term's moment is (a)_k N^a D^k / (N + time D)^(a + k). `point` holds typical values.
    """
    total, rule = sp.S.Zero, ""
    for term in terms:
        top, bottom = _positive_fraction(term.rate, point)
        factor, line = term.weight * top**term.shape * bottom**k, sp.expand(top + time * bottom)
        if term.shape.has(latent.variable):
            return None
        power = term.shape + k
        found = by_table(latent, factor / line**power) or _by_euler(latent, factor, line, power)
        if found is None:
            return None
        total, rule = total + sp.gamma(power) / sp.gamma(term.shape) * found.value, found.rule
    return Found(total, rule)


def exponential_parts(expr: sp.Expr, y: sp.Symbol) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """(c, d, g) if `expr` is c + d exp(g y)."""
    constant, varying = sp.expand(expr).as_independent(y, as_Add=True)
    multiple, power = sp.powsimp(varying).as_independent(y, as_Add=False)
    if not isinstance(power, sp.exp) or not (line := linear_parts(power.args[0], y)):
        return None
    return constant, multiple * sp.exp(line[0]), line[1]


def has_transform(plain: DensitySolution) -> bool:
    """Whether the latent variable's Laplace transform has a closed form."""
    return not plain.has_gaps and not plain.at(sp.S.Zero, s).has(sp.Integral, sp.Sum)


def transform_at(plain: DensitySolution, argument: sp.Expr) -> sp.Expr:
    """The latent variable's Laplace transform, at an argument that may be negative."""
    return tidy(plain.at(sp.S.Zero, s)).xreplace({s: argument})


def alternating_sum(term: GammaTerm, plain: DensitySolution) -> tuple[sp.Expr, sp.Expr] | None:
    """M(k, 1) of a gamma law whose negative binomial has p = exp(-g y), by expanding (1 - p)^k; and that p."""
    y = plain.declared.variable
    parts = exponential_parts(1 + 1 / term.rate, y)
    if not parts or parts[:2] != (0, 1) or term.shape.has(y) or not has_transform(plain):
        return None
    j, growth = summation_index(), parts[2]
    outside, inside = transform_at(plain, growth * (term.shape + j)).as_independent(j, as_Add=False)
    total = sp.Sum((-1) ** j * sp.binomial(k, j) * inside, (j, 0, k))
    return sp.gamma(term.shape + k) / sp.gamma(term.shape) * outside * total, sp.exp(-growth * y)
