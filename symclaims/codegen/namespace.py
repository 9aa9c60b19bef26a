"""The names that generated code may use, for arrays and for mpmath numbers."""

import operator
import types
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial, reduce
from typing import Any

import numpy as np
import scipy.special
from sympy.utilities.lambdify import MPMATH_TRANSLATIONS

from ..errors import DeclarationError
from ..numeric import primitives, special
from ..numeric.derivatives import Array, Jet
from ..numeric.precision import NO_VALUE, context, mp
from ..symbolic.deadline import within

_NUMPY = {name: name for name in "exp log sqrt sin cos tan sinh cosh tanh floor sign expm1 logaddexp".split()}
_NUMPY |= {"atan": "arctan", "asin": "arcsin", "acos": "arccos", "asinh": "arcsinh", "atanh": "arctanh"}
_NUMPY |= {"absolute": "abs", "power": "float_power", "where": "where", "pi": "pi", "inf": "inf", "nan": "nan"}
_SECONDS, _SECONDS_A_POINT = 5.0, 0.005  # for a function from mpmath, of which a law needs thousands of values
_MPMATH_NAMES = MPMATH_TRANSLATIONS | {"uppergamma": "gammainc"}
_SCIPY: dict[str, Callable[..., Any]] = {
    "gamma": scipy.special.gamma,
    "loggamma": scipy.special.gammaln,
    "polygamma": scipy.special.polygamma,
    "erf": scipy.special.erf,
    "erfc": scipy.special.erfc,
    "besselk": scipy.special.kv,
    "besseli": scipy.special.iv,
    "besselj": scipy.special.jv,
    "lowergamma": lambda a, x: scipy.special.gammainc(a, x) * scipy.special.gamma(a),
}


def _effort() -> dict[str, int]:
    """Limits at which a series gives up. It needs more only far in a density's tail, where it would take seconds."""
    return {"maxprec": 12 * mp.prec, "maxterms": 12 * mp.prec}


def _hypergeometric(p: Any, *arguments: Any) -> Any:
    """pFq, whose first p arguments are the upper parameters."""
    return mp.hyper(arguments[: int(p)], arguments[int(p) : -1], arguments[-1], **_effort())


def _meijer_g(n: Any, p: Any, m: Any, *arguments: Any) -> Any:
    """Meijer's G, whose first p arguments are the upper parameters. Those split after n, and the lower ones after m."""
    upper, lower = arguments[: int(p)], arguments[int(p) : -1]
    return mp.meijerg(
        [upper[: int(n)], upper[int(n) :]], [lower[: int(m)], lower[int(m) :]], arguments[-1], **_effort()
    )


_ADAPTED: dict[str, Callable[..., Any]] = {  # the functions whose arguments differ between SymPy and mpmath
    "lowergamma": lambda a, x: mp.gammainc(a, 0, x),
    "hypergeometric": _hypergeometric,
    "meijer_g": _meijer_g,
    "catalan": lambda n: mp.binomial(2 * n, n) / (n + 1),
    "laguerre": lambda n, x: mp.laguerre(n, 0, x),
    "assoc_laguerre": lambda n, a, x: mp.laguerre(n, a, x),
    "betainc_regularized": lambda a, b, low, high: mp.betainc(a, b, low, high, regularized=True),
}


def mpmath_function(name: str) -> Callable[..., Any]:
    """The SymPy function `name` on this thread's mpmath numbers. Raises AttributeError if there is none."""
    function = _ADAPTED.get(name) or getattr(mp, _MPMATH_NAMES.get(name, name))
    if isinstance(function, mp.constant):  # Euler's constant, say, which only shares its name with the function
        raise AttributeError(name)
    return function


@lru_cache(maxsize=2**14)  # checks and integrals come back to the same points
def _one_value(name: str, *point: float) -> float:
    try:
        with mp.workdps(15):
            return float(mpmath_function(name)(*point)) if np.all(np.abs(point) < 1e15) else np.nan
    except NO_VALUE:
        return np.nan


def _special(name: str, *arguments: Any) -> Array:
    """A function that has no log-space form here: scipy's where it has one, and otherwise mpmath's."""
    floats = [np.asarray(argument, float) for argument in arguments]
    if name in _SCIPY:
        return _SCIPY[name](*floats)

    one = np.vectorize(partial(_one_value, name), otypes=[float])
    seconds = _SECONDS + _SECONDS_A_POINT * np.broadcast(*floats).size
    if (found := within(seconds, lambda: one(*floats), None)) is None:
        raise DeclarationError(
            f"The function {name} takes too long to evaluate for a law. Write the law with other functions; "
            "sympy.hyperexpand may find them."
        )
    return found


def _public(module: types.ModuleType) -> dict[str, Any]:
    """The public functions that a module defines."""
    members = vars(module).items()
    return {n: f for n, f in members if getattr(f, "__module__", "") == module.__name__ and not n.startswith("_")}


# What each name means for arrays. `symclaims.runtime` exports these, so none can ever be removed.
ARRAYS: dict[str, Any] = {name: getattr(np, target) for name, target in _NUMPY.items()}
ARRAYS |= _public(primitives) | _public(special)
ARRAYS |= {
    "ratio": operator.truediv,
    "special": _special,
    "log_gamma": lambda x: scipy.special.gammaln(np.asarray(x, float)),
    "inverse_expm1": lambda x: 1 / np.expm1(x),
    "least": lambda *values: reduce(np.minimum, values),
    "greatest": lambda *values: reduce(np.maximum, values),
}


def _softplus(x: Any) -> Any:
    return max(x, 0) + mp.log1p(mp.exp(-abs(x)))


# What the names mean for mpmath numbers, where mpmath has no function of that name.
_NUMBERS: dict[str, Any] = {
    "absolute": abs,
    "least": min,
    "greatest": max,
    "where": lambda condition, yes, no: yes if condition else no,
    "special": lambda name, *arguments: mpmath_function(name)(*arguments),
    "softplus": _softplus,
    "logaddexp": lambda a, b: max(a, b) if -mp.inf in (a, b) else a + _softplus(b - a),
    "expit": lambda x: mp.exp(-_softplus(-x)),
    "log1p_scaled": lambda s, x: mp.log1p(s * mp.exp(x)),
    "log_abs": lambda x: mp.log(abs(x)),
    "log_abs_expm1": lambda x: max(x, 0) + mp.log(-mp.expm1(-abs(x))),
    "inverse_expm1": lambda x: 1 / mp.expm1(x),
    "xlogy": lambda x, y: x * mp.log(y) if x else mp.mpf(0),
    "exprel": lambda m, x: mp.hyp1f1(m + 1, m + 2, x) / (m + 1),
    "log_gamma": lambda x: mp.loggamma(x).real,
    "log_rising": lambda a, k, scale: mp.log(mp.rf(a, k)) - k * mp.log(scale),
    "log_erfc": lambda x: mp.log(mp.erfc(x)),
    "log_bessel_k": lambda order, z: mp.log(mp.besselk(order, z)),
    "log_bessel_i": lambda order, z: mp.log(mp.besseli(order, z)),
}


@lru_cache(maxsize=64)
def _namespace(own: Any) -> dict[str, Any]:
    """The names of generated code, for the mpmath context `own`."""
    return {name: getattr(own, name, None) for name in (*_NUMPY, "log1p")} | {"ratio": own.fdiv} | _NUMBERS


def in_mpmath(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same generated function, for one point in this thread's mpmath numbers."""
    return types.FunctionType(function.__code__, _namespace(context()))


class Formula:
    """A pair of generated functions of some arguments and the parameters.

    `values` returns the results and then any checks. `derivatives` returns, for each result, its value, its gradient
    and the upper triangle of its Hessian.
    """

    def __init__(self, values: Callable[..., Any], derivatives: Callable[..., Any] | None = None) -> None:
        self.values, self.derivatives = values, derivatives

    def jets(self, arguments: Sequence[Array], parameters: Sequence[Any], order: int, results: int = 1) -> list[Jet]:
        """The first `results` results, broadcast to the shape of the arguments."""
        shape = np.broadcast(*arguments).shape
        dtype = np.result_type(float, *arguments)
        if order == 0:
            found = [(value, (), ()) for value in self.values(*arguments, *parameters)[:results]]
        else:
            assert self.derivatives is not None
            found = self.derivatives(*arguments, *parameters)
        return [as_jet(result, shape, len(parameters), order, dtype) for result in found]

    def exact(self, arguments: Sequence[Any], parameters: Sequence[float]) -> tuple[Any, ...]:
        """The results and checks at one point, in mpmath's working precision."""
        return in_mpmath(self.values)(*map(mp.mpmathify, (*arguments, *map(float, parameters))))


def as_jet(result: Sequence[Any], shape: tuple[int, ...], size: int, order: int, dtype: Any) -> Jet:
    """A generated function's (value, gradient, upper triangle) as a jet."""
    value, gradient, triangle = result
    jet = Jet.full(shape, 0.0, size, order, dtype)
    jet.value[...] = value
    for i, slope in enumerate(gradient):
        jet.gradient[..., i] = slope
    if order == 2:
        for (i, j), curvature in zip(upper_triangle(size), triangle, strict=True):
            jet.hessian[..., i, j] = jet.hessian[..., j, i] = curvature
    return jet


@cache
def upper_triangle(size: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(size) for j in range(i, size)]
