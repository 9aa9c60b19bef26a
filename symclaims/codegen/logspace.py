"""Rewriting formulas into log space, in terms of stable primitives that SymPy can differentiate."""

from collections.abc import Callable, Collection
from functools import reduce

import sympy as sp
from sympy.core.function import ArgumentIndexError

from ..symbolic.integrals import table


def _primitive(name: str, *slopes: Callable[..., sp.Expr] | None) -> sp.FunctionClass:
    """A SymPy function that is printed as a call of the runtime function `name`, with a derivative per argument."""

    def fdiff(self: sp.Function, argindex: int = 1) -> sp.Expr:
        if argindex > len(slopes) or (slope := slopes[argindex - 1]) is None:
            raise ArgumentIndexError(self, argindex)
        return slope(*self.args)

    return type(name, (sp.Function,), {"fdiff": fdiff, "is_primitive": True, "_should_evalf": lambda *_: -1})


log1p = _primitive("log1p", lambda x: 1 / (1 + x))
expm1 = _primitive("expm1", sp.exp)
expit: sp.FunctionClass = _primitive("expit", lambda x: expit(x) * expit(-x))
softplus = _primitive("softplus", expit)
log1p_scaled = _primitive("log1p_scaled", None, lambda s, x: expit_scaled(s, x))
expit_scaled: sp.FunctionClass = _primitive(
    "expit_scaled", None, lambda s, x: expit_scaled(s, x) * sp.exp(-log1p_scaled(s, x))
)
logaddexp = _primitive("logaddexp", lambda a, b: expit(a - b), lambda a, b: expit(b - a))
log_abs = _primitive("log_abs", lambda x: 1 / x)
log_abs_expm1 = _primitive("log_abs_expm1", lambda x: -inverse_expm1(-x))
inverse_expm1: sp.FunctionClass = _primitive("inverse_expm1", lambda x: inverse_expm1(x) * inverse_expm1(-x))
xlogy = _primitive("xlogy", None, lambda x, y: x / y)
exprel: sp.FunctionClass = _primitive("exprel", None, lambda m, x: exprel(m + 1, x))
log_gamma = _primitive("log_gamma", lambda x: sp.polygamma(0, x))
log_rising = _primitive("log_rising", lambda a, k, _: digamma_step(a, k), None, lambda _, k, scale: -k / scale)
digamma_step: sp.FunctionClass = _primitive("digamma_step", lambda a, k: trigamma_step(a, k))
trigamma_step: sp.FunctionClass = _primitive("trigamma_step")
log_erfc: sp.FunctionClass = _primitive("log_erfc", lambda x: -2 * sp.exp(-(x**2) - log_erfc(x)) / sp.sqrt(sp.pi))
log_bessel_k: sp.FunctionClass = _primitive("log_bessel_k", None, lambda v, z: v / z - _ratio(log_bessel_k, v, z))
log_bessel_i: sp.FunctionClass = _primitive("log_bessel_i", None, lambda v, z: v / z + _ratio(log_bessel_i, v, z))
log_tricomi_integral = _primitive("log_tricomi_integral")
log_kummer_integral = _primitive("log_kummer_integral")
log_gaussian_integral = _primitive("log_gaussian_integral")
log_cut_integral = _primitive("log_cut_integral")

_LOGARITHMS = {sp.gamma: log_gamma, sp.erfc: log_erfc, sp.besselk: log_bessel_k, sp.besseli: log_bessel_i}


def _ratio(logarithm: sp.FunctionClass, order: sp.Expr, z: sp.Expr) -> sp.Expr:
    return sp.exp(logarithm(order + 1, z) - logarithm(order, z))


def log_kernel_integral(kernel: table.Kernel) -> sp.Expr:
    """The logarithm of `kernel.integral()`."""
    a, b = kernel.a, kernel.b
    if isinstance(kernel, table.CutKernel):
        return log_cut_integral(a, b, kernel.lower, kernel.upper)
    if b != 0 and isinstance(kernel, table.BesselKernel):
        return sp.log(2) + a * sp.log(kernel.c / b) / 2 + log_bessel_k(a, 2 * sp.sqrt(b * kernel.c))
    if b != 0 and isinstance(kernel, table.KummerKernel):
        return (a + kernel.d - 1) * sp.log(kernel.c) + log_kummer_integral(a, b * kernel.c, kernel.d)
    if b != 0 and isinstance(kernel, table.TricomiKernel):
        return kernel.d * sp.log(kernel.c) + log_tricomi_integral(a, b, kernel.c, kernel.d)
    if b != 0 and isinstance(kernel, table.GaussianKernel):
        return log_gaussian_integral(a, b, kernel.c)
    return LogSpace().log(kernel.integral())


class LogSpace:
    """Writes log|f| and the sign of f so that no intermediate value overflows.

    `logs` gives the logarithms of positive stand-ins that vary with the variable of integration. `may_vanish` are the
    parameters that can be 0, and so must not be divided by.
    """

    def __init__(self, logs: dict[sp.Symbol, sp.Expr] | None = None, may_vanish: Collection[sp.Symbol] = ()) -> None:
        self.logs, self.may_vanish = logs or {}, may_vanish

    def value(self, expr: sp.Expr) -> sp.Expr:
        """`expr` itself, with its powers and logarithms of the stand-ins taken in log space."""
        if not expr.has(*self.logs):
            return expr
        if isinstance(expr, sp.log):
            return self.log(expr.args[0])
        if (expr.is_Symbol or expr.is_Pow and not expr.exp.is_Integer) and self.sign(expr) in (1, -1):
            return self.sign(expr) * sp.exp(self.log(expr))
        return expr.func(*map(self.value, expr.args))

    def log(self, expr: sp.Expr) -> sp.Expr:
        if expr in self.logs:
            return self.logs[expr]
        if expr.is_Mul:
            return sp.Add(*map(self.log, expr.args))
        if isinstance(expr, sp.exp):
            return self.value(expr.args[0])
        if expr.is_Pow:
            return sp.Add(*(self.value(expr.exp) * term for term in sp.Add.make_args(self.log(expr.base))))
        if isinstance(expr, sp.Abs):
            return self.log(expr.args[0])
        if type(expr) in _LOGARITHMS:
            return _LOGARITHMS[type(expr)](*map(self.value, expr.args))
        if sides := self._sides(expr):
            plus, minus = sides
            if plus is None or minus is None:
                return minus if plus is None else plus
            return plus + log_abs_expm1(minus - plus)
        if expr.is_Number:
            return sp.log(abs(expr)) if expr != 0 else -sp.oo
        return sp.log(expr) if expr.is_positive and not expr.has(*self.logs) else log_abs(self.value(expr))

    def sign(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_nonnegative or isinstance(expr, sp.exp | sp.erfc | sp.besselk | sp.besseli):
            return sp.S.One
        if expr.is_negative:
            return sp.S.NegativeOne
        if expr.is_Mul:
            return sp.Mul(*map(self.sign, expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            return self.sign(expr.base) ** (expr.exp % 2)
        if expr.is_Pow:  # a negative base has no real power
            base = self.sign(expr.base)
            return base if base == 1 else sp.Piecewise((-1, base < 0), (1, True))
        if (sides := self._sides(expr)) and sides[0] is not None and sides[1] is not None:
            return sp.sign(sides[0] - sides[1], evaluate=False)
        return sp.sign(expr.func(*map(self.value, expr.args)) if expr.args else expr, evaluate=False)

    def _sides(self, expr: sp.Expr) -> tuple[sp.Expr | None, sp.Expr | None] | None:
        """For a varying sum whose terms have known signs: the logs of its positive and of its negative part."""
        if not expr.is_Add or not expr.has(*self.logs):
            return None
        constant, varying = expr.as_independent(*self.logs, as_Add=True)
        terms = [term for term in (constant, *sp.Add.make_args(varying)) if term != 0]
        signs = [self.sign(term) for term in terms]
        if not all(sign in (1, -1) for sign in signs):
            return None
        plus, minus = ([term for term, sign in zip(terms, signs, strict=True) if sign == side] for side in (1, -1))
        return self._log_of_sum(plus), self._log_of_sum(minus)

    def _log_of_sum(self, terms: list[sp.Expr]) -> sp.Expr | None:
        if not terms:
            return None
        logs = [self.log(term) for term in terms]
        if len(terms) > 1 and not terms[0].has(*self.logs, *self.may_vanish):
            return logs[0] + softplus(reduce(logaddexp, logs[1:]) - logs[0])  # frees a constant that may be huge
        return reduce(logaddexp, logs)
