"""Turning a `sympy.stats` variable into a declaration."""

from functools import reduce
from typing import Any

import sympy as sp

from ..errors import DeclarationError
from .deadline import within
from .declarations import Declaration, Density, IndependentSum, Mixture, PointMass, Transform, exact
from .symbols import s


def declare_random(expr: Any) -> Declaration:
    """The law of a function of one random variable, or of a sum of functions of independent ones."""
    from sympy.stats.rv import random_symbols

    variables = sorted(random_symbols(expr), key=str) if isinstance(expr, sp.Expr) else []
    if not variables:
        raise DeclarationError(f"Expected a sympy.stats variable, such as Gamma('X', a, b), not {expr!r}.")
    if len(variables) == 1:
        return _single(variables[0], expr)
    stand_ins = {variable: sp.Dummy() for variable in variables}
    rest, parts = expr.xreplace(stand_ins), []
    for variable, stand_in in stand_ins.items():
        rest, part = rest.as_independent(stand_in, as_Add=True)
        if part.free_symbols & set(stand_ins.values()) != {stand_in}:
            raise DeclarationError(f"{expr} is not a sum with one random variable a term. Declare its density instead.")
        parts.append(_single(variable, part.xreplace({stand_in: variable})))
    return reduce(IndependentSum, parts if rest == 0 else [*parts, PointMass(exact(rest, "The shift"))])


def _single(variable: Any, expr: sp.Expr) -> Declaration:
    from sympy.stats.rv import random_symbols

    distribution = getattr(variable.pspace, "distribution", None)
    refusal = DeclarationError(f"The law of {variable} cannot be read from sympy.stats. Declare its density instead.")
    if distribution is None or random_symbols(distribution):
        raise refusal
    if variable.pspace.is_Finite:
        if not isinstance(masses := distribution.dict, dict | sp.Dict):
            raise refusal
        return Mixture(
            tuple(exact(weight, "A probability") for weight in masses.values()),
            tuple(PointMass(exact(expr.xreplace({variable: value}), "A value")) for value in masses),
        )
    if variable.pspace.is_Continuous and isinstance(support := distribution.set, sp.Interval):
        name = "lambda" if "lambda" not in map(str, distribution.free_symbols) else "lambda_"
        x = sp.Symbol(name, positive=True) if support.start.is_nonnegative else sp.Symbol(name, real=True)
        parts = (distribution.pdf(x), support.start, support.end, expr.xreplace({variable: x}))
        return Density(x, *(exact(part, f"The law of {variable}") for part in parts))
    scale = (expr / variable).cancel()
    if variable.pspace.is_Discrete and not random_symbols(scale):
        generating = within(5.0, lambda: distribution._moment_generating_function(-s * scale), None)
        if generating is not None:
            return Transform(exact(generating, f"The law of {variable}"))
    raise refusal
