"""The formulas and the check for a law that is conditional on a latent variable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import sympy as sp

from ..codegen.logspace import LogSpace, log1p_scaled, log_rising, logaddexp
from ..symbolic.hierarchies.solution import AveragedSolution
from ..symbolic.symbols import k, reserved, s
from .conditions import Check
from .evaluators.base import Values
from .evaluators.quadrature import Quadrature

_OFFSETS = np.array([0.0, -1, 1, -2, 2, -4, 4, -8, 8, -16, 16])  # from the latent mode, in its widths
_UNLIKELY = -25.0  # a log density this far below its peak marks values that no policy has
_MILD = 12.0  # in the log of the latent variable; beyond it a check could fail from overflow alone


@dataclass(frozen=True)
class GammaGivenLatent:
    """A mixture of gamma laws whose weights, shapes and rates are functions of u, in log space.

    `laws` holds each term's log weight, shape and log rate in turn. `sign` is -1 where any of the three is negative.
    """

    u: sp.Symbol
    log_terms: list[sp.Expr]
    laws: list[sp.Expr]
    sign: sp.Expr
    is_positive: bool  # whether the weights are known to be positive

    @classmethod
    def of(cls, solution: AveragedSolution) -> "GammaGivenLatent | None":
        """None unless the conditional law is such a mixture."""
        carrier, terms = solution.gamma_terms()
        if not terms:
            return None
        u = reserved("u", real=True)
        space = LogSpace({carrier: u}) if carrier.is_positive else LogSpace()
        in_u = {} if carrier.is_positive else {carrier: u}
        logs = [space.log(term.weight) for term in terms]
        total = reduce(logaddexp, logs)
        log_terms, laws = [], []
        for term, log_weight in zip(terms, logs, strict=True):
            weight, a, log_b = log_weight - total, space.value(term.shape), space.log(term.rate)
            log_terms.append(weight + log_rising(a, k, 1) - k * log_b - (a + k) * log1p_scaled(s, -log_b))
            laws += [weight, a, log_b]
        weights = {space.sign(term.weight) for term in terms}
        signs = weights | {space.sign(part) for term in terms for part in (term.shape, term.rate)}
        sign = sp.Min(*sorted(signs, key=sp.default_sort_key), evaluate=False) if len(signs) > 1 else signs.pop()
        return cls(
            u,
            [term.xreplace(in_u) for term in log_terms],
            [part.xreplace(in_u) for part in laws],
            sign.xreplace(in_u),
            weights == {1},
        )


def conditional_check(makers: Sequence[Callable[[], Check]], latent: Quadrature, variable: sp.Symbol) -> Check:
    """The conditional law passes its own checks at several likely values of the latent variable."""
    checks = [make() for make in makers]

    def check(values: Values, thorough: bool) -> str | None:
        density = latent.density(values)
        if not thorough or not density.found:
            return None
        log_density, u = density(density.width * _OFFSETS)
        u = u[(log_density > _UNLIKELY) & (abs(u - u[0]) < _MILD)]
        if variable.is_positive:
            u = np.exp(u[abs(u) > 1e-9])  # nearer to 1, a variable on (0, 1) may round to its end
        for value in u:
            for own in checks:
                if flaw := own([*values, value], thorough):
                    return f"where {variable} is {value:.4g}, {flaw}"
        return None

    return check
