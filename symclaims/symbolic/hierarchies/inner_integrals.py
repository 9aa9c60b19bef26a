"""A density or a transform that is itself an integral. With the order of integration swapped, it is a hierarchy."""

from collections import defaultdict
from dataclasses import replace

import sympy as sp

from ...errors import DeclarationError
from ..deadline import attempt
from ..declarations.kinds import Declaration, Density, Hierarchy, IndependentSum, PointMass, Transform, variable_above
from ..declarations.unevaluated import by_sympy
from ..integrals.expansion import expand_in_kernels
from ..integrals.pieces import linear_parts
from ..integrals.raw_moments import closed_moment
from ..symbols import s
from .closed_forms import by_table
from .scales import rescaling

_REMEDY = (
    "Declare the law in two stages instead: with Law.from_random_variable and a variable whose parameter is a "
    "variable, or in a law file with a table [random.y]."
)


def _one_integral(expr: sp.Expr) -> tuple[sp.Expr, sp.Symbol, sp.Expr, sp.Expr] | None:
    """The integrand, the variable and its limits, if `expr` is a multiple of one definite integral."""
    integrals = [factor for factor in sp.Mul.make_args(expr) if factor.has(sp.Integral)]
    if len(integrals) != 1 or not isinstance(integral := integrals[0], sp.Integral):
        return None
    if len(integral.limits) != 1 or len(integral.limits[0]) != 3 or integral.function.has(sp.Integral):
        return None
    bound, lower, upper = integral.limits[0]
    name = bound.name + "_" * any(symbol.name == bound.name for symbol in expr.free_symbols)
    y = variable_above(name, lower)
    return expr / integral * integral.function.xreplace({bound: y}), y, lower, upper


def _swapped(law: Density, y: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> tuple[Density, sp.Expr, sp.Expr] | None:
    """The range of x for a given y, and that of y, where one limit of y may be a rising line in x."""
    x = law.variable
    if not (lower.has(x) or upper.has(x)):
        return law, lower, upper
    line = linear_parts(lower if lower.has(x) else upper, x)
    if (lower.has(x) and upper.has(x)) or line is None or not line[1].is_positive:
        return None
    start, end = (bound if bound.is_infinite else line[0] + line[1] * bound for bound in (law.lower, law.upper))
    crossing = (y - line[0]) / line[1]
    if upper == end:
        return replace(law, upper=crossing), start, end
    return (replace(law, lower=crossing), start, end) if lower == start else None


def _mass(conditional: Density, y: sp.Symbol) -> sp.Expr | None:
    """The integral of the density over its own variable, up to a factor that is free of y."""
    x = conditional.variable
    plain = replace(conditional, rate=x)
    outside, inside = plain.density.as_independent(x, as_Add=False)
    if not sp.Tuple(inside, plain.lower, plain.upper).has(y):
        return outside
    if found := rescaling(plain, y, x):
        return found.mass
    if terms := expand_in_kernels([plain]):
        return sp.factor_terms(sp.together(sp.Add(*(term.coefficient * term.kernel.integral() for term in terms))))
    return closed_moment(plain, sp.S.Zero)


def _latent(product: sp.Expr, y: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> Density:
    """The law of y whose density is this positive product, with the powers of each base collected."""
    inside = next((v for v in ((lower + upper) / 2, lower + 1, upper - 1) if v.is_finite), sp.S.Zero)
    powers: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    pending = [(product, sp.S.One)]
    while pending:
        factor, power = pending.pop()
        base, own = factor.as_base_exp()
        if factor.is_Add and not (merged := sp.factor_terms(sp.together(factor))).is_Add:
            pending.append((merged, power))
        elif factor.is_Mul:
            pending += [(part, power) for part in factor.args]
        elif own != 1:
            pending.append((base, power * own))
        else:
            powers[-factor if factor.xreplace({y: inside}).is_negative else factor] += power
    return Density(y, sp.Mul(*(base ** sp.expand(power) for base, power in powers.items())), lower, upper, y)


def _as_sum(conditional: Density, y: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> IndependentSum | None:
    """The sum of two rates, if the integrand is a function of y times one of x - y."""
    x = conditional.variable
    if (conditional.lower, conditional.upper) != (y, sp.oo) or not conditional.rate_is_variable:
        return None
    shifted = conditional.density.xreplace({x: x + y}).replace(sp.exp, lambda power: sp.exp(sp.expand(power)))
    of_y, of_x = sp.expand_power_exp(shifted).as_independent(x, as_Add=False)
    if of_x.has(y):
        return None
    return IndependentSum(_latent(of_y, y, lower, upper), Density(x, of_x, sp.S.Zero, sp.oo, x))


def density_with_integral(law: Density) -> Declaration:
    """The declaration of a density that holds an `Integral`."""
    x = law.variable
    constant, varying = law.density.as_independent(x, as_Add=False)
    if constant.has(sp.Integral):  # a normalising constant, which is not needed
        law = replace(law, density=varying)
    if not law.density.has(sp.Integral):
        return law
    parts = _one_integral(law.density)
    swapped = None if parts is None else _swapped(replace(law, density=parts[0]), *parts[1:])
    if parts and swapped and (convolution := _as_sum(swapped[0], parts[1], *swapped[1:])):
        return convolution
    if (parts is None or sp.Tuple(*parts[2:]).has(x)) and (worked_out := by_sympy(law.density)) is not None:
        return replace(law, density=worked_out)
    if parts is None or swapped is None:
        raise DeclarationError(
            f"The density holds an integral that SymPy cannot work out. It must then be a multiple of one integral, "
            f"whose limits are constants or run from {x} to an end of the support. {_REMEDY}"
        )
    (conditional, lower, upper), y = swapped, parts[1]
    mass = attempt("Integrating a density for a given latent variable", lambda: _mass(conditional, y), None, 5.0)
    if mass is None:
        mass = by_sympy(sp.Integral(conditional.density, (x, conditional.lower, conditional.upper)))
    if mass is None:
        raise DeclarationError(
            f"No rule gives the integral over {x} of the density's integrand, which is needed to swap the order of "
            f"integration. {_REMEDY}"
        )
    return Hierarchy(conditional, _latent(mass, y, lower, upper))


def _in_the_argument(integral: sp.Integral) -> sp.Expr:
    """An integral that is 0 at s = 0, as in the Lévy-Khintchine formula, as that of its derivative from 0 to s."""
    parts = _one_integral(integral)
    if parts is None or sp.Tuple(*parts[2:]).has(s) or parts[0].xreplace({s: sp.S.Zero}) != 0:
        return integral
    (integrand, y, lower, upper), u = parts, sp.Dummy("u", positive=True)
    slope = Density(y, integrand.diff(s).xreplace({s: u}), lower, upper, y)
    found = attempt("Integrating a transform's exponent", lambda: by_table(slope, sp.S.One), None)
    if found is not None:
        return sp.Integral(sp.gammasimp(found.value), (u, 0, s))
    if sp.Tuple(lower, upper).has(sp.oo, -sp.oo):  # each of its derivatives would take mpmath seconds
        raise DeclarationError(
            f"No rule gives the integral over {y} in the transform, or its derivative. Work it out, or declare the law "
            "by its density."
        )
    return integral


def plain_transform(laplace: sp.Expr) -> Transform | PointMass:
    """The declaration of a transform in the engine's symbol s."""
    laplace = laplace.replace(lambda node: isinstance(node, sp.Integral) and node.function.has(s), _in_the_argument)
    if isinstance(laplace, sp.exp) and not (location := sp.expand(-laplace.args[0] / s)).has(s):
        return PointMass(location)
    return Transform(laplace)


def averaged_transform(laplace: sp.Expr) -> Hierarchy | None:
    """The hierarchy whose transform this is, if it is an integral of transforms between constant limits."""
    parts = _one_integral(laplace)
    if parts is None or sp.Tuple(*parts[2:]).has(s):
        return None
    integrand, y, lower, upper = parts
    weight, varying = sp.expand_power_exp(sp.powsimp(integrand, combine="exp")).as_independent(s, as_Add=False)
    start = varying.xreplace({s: sp.S.Zero})
    if start.has(sp.nan, sp.zoo, sp.oo) or start == 0 or not varying.has(y):
        return None
    latent = _latent(weight * start, y, lower, upper)
    return Hierarchy(plain_transform(sp.powsimp(varying / start, combine="exp")), latent)
