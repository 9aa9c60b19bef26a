"""A gamma law whose scale is c (exp(g y) - 1), averaged over a y of Lindley's family: M(k, s) for every s.

With w = exp(-g y), the average against exp(-θy) is Euler's integral. A power of y is a derivative in θ.
"""

import sympy as sp

from ..functions import differentiate, gauss
from ..integrals.density_solution import DensitySolution
from ..symbols import k, s
from ..tidy import tidy
from .closed_forms import Found, GammaTerm, exponential_parts

_HIGHEST_POWER = 3  # of y; each one is another derivative of Gauss's function
_RULE = (
    "Euler's integral for Gauss's hypergeometric function (DLMF 15.6.1), in which a power of the variable becomes a "
    "derivative in the function's lower parameter"
)


def exponential_scale_average(term: GammaTerm, plain: DensitySolution) -> Found | None:
    """M(k, s) of the gamma law `term`, averaged over the variable of `plain`; None if they have another shape."""
    y, shape = plain.declared.variable, term.shape
    parts = exponential_parts(1 / term.rate, y)
    if not parts or parts[0] != -parts[1] or not parts[2].is_positive or shape.has(y) or not plain.terms:
        return None
    _, scale, growth = parts
    v = sp.Dummy(positive=True)  # the shape plus θ/g
    euler = sp.gamma(v) / sp.gamma(v + k + 1) * gauss(shape + k, k + 1, v + k + 1, 1 - scale * s)
    total = sp.S.Zero
    for latent in plain.terms:
        kernel = latent.kernel
        if not latent.is_gamma or kernel.a - 1 not in range(_HIGHEST_POWER + 1):
            return None
        integral = euler / growth
        for _ in range(kernel.a - 1):
            integral = -differentiate(integral, v) / growth
        total += latent.coefficient * integral.xreplace({v: shape + kernel.b / growth})
    return Found(tidy(scale**k * sp.factorial(k) * sp.gamma(shape + k) / sp.gamma(shape) * total / plain.mass), _RULE)
