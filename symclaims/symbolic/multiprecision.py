"""A private mpmath context for each thread, and SymPy expressions evaluated in it.

`mpmath.mp` belongs to the user and is shared by all threads, so the library neither reads nor sets its precision.
Use `mp` from here in its place, and `evaluated` or `precise_function` in place of `evalf` and `lambdify`.

An mpmath number does its arithmetic at the precision of the context that made it. So a number that is kept where
another thread may find it must go through `mp.convert` before it is used.
"""

import builtins
import operator
import threading
import types
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import mpmath
import sympy as sp
from mpmath.libmp import NoConvergence
from sympy.utilities.lambdify import MPMATH_TRANSLATIONS

# What mpmath raises at a pole, outside a function's domain, or where a series does not converge.
NO_VALUE = (ArithmeticError, TypeError, ValueError, MemoryError, NoConvergence)


class _ThisThread(threading.local):
    """Each thread runs `__init__` when it first looks at the instance."""

    def __init__(self) -> None:
        context = self.context = mpmath.MPContext()
        context._mp, context._fp = context, mpmath.fp  # mpmath links only its own contexts, and zeta needs the links
        self.names = {name: getattr(context, name) for name in dir(mpmath) if hasattr(context, name)}
        self.names |= {name: self.names[own] for name, own in MPMATH_TRANSLATIONS.items() if own in self.names}
        self.names["__builtins__"] = builtins


_THREAD = _ThisThread()


def context() -> Any:
    """The calling thread's context. Outside any `workdps` block it has a double's precision."""
    return _THREAD.context


class _CurrentContext:
    def __getattr__(self, name: str) -> Any:
        return getattr(_THREAD.context, name)


# Stands for `context()`. Look a function up when it is called: `mp.exp`, once stored, stays with one thread.
mp: Any = _CurrentContext()


def lambdified(arguments: Sequence[sp.Symbol], expr: sp.Expr, modules: str | None = None) -> Callable[..., Any]:
    """`lambdify` with every symbol renamed first, so that no declared name becomes code."""
    safe = {symbol: sp.Symbol(f"x{i}") for i, symbol in enumerate(arguments)}
    safe |= {symbol: sp.Dummy() for symbol in expr.atoms(sp.Symbol) - set(arguments)}
    # Without a docstring SymPy does not print the expression, for which it would evaluate its constants.
    return sp.lambdify([safe[symbol] for symbol in arguments], expr.xreplace(safe), modules, docstring_limit=0)


def precise_function(arguments: Sequence[sp.Symbol], expr: sp.Expr) -> Callable[..., Any]:
    """`expr` as a function that works at the calling thread's precision. It raises NameError if mpmath lacks a part."""
    code = lambdified(arguments, expr, "mpmath").__code__
    return lambda *values: types.FunctionType(code, _THREAD.names)(*values)


def evaluated(expr: sp.Expr, point: Mapping[sp.Symbol, Any] | None = None) -> Any:
    """The value of `expr` at `point`, at the working precision; NaN if it has none."""
    if expr.is_Rational:
        return mp.fdiv(expr.p, expr.q)
    if expr.is_Float:
        return mp.make_mpf(expr._mpf_)
    point = point or {}
    try:
        return mp.convert(precise_function(list(point), expr)(*map(mp.convert, point.values())))
    except (NameError, NotImplementedError, *NO_VALUE):
        return mp.nan


@cache
def _precise_call(function: sp.FunctionClass, count: int) -> Callable[..., Any]:
    """A SymPy function in mpmath. One of the package's own may bring its code, as the static method `precise`."""
    if hasattr(function, "precise"):
        return function.precise
    arguments = sp.symbols(f"x:{count}", cls=sp.Dummy)
    return precise_function(arguments, function(*arguments))


class Evaluation:
    """Evaluates expressions and conditions at one point by walking their trees, at the working precision.

    For a few values that is much faster than compiling them. `rules` give the values of further kinds of node.
    """

    def __init__(
        self,
        point: Mapping[sp.Symbol, Any],
        rules: Mapping[Any, Callable[[Any, "Evaluation"], Any]] | None = None,
    ) -> None:
        self.point, self._rules = dict(point), rules or {}
        self._known: dict[sp.Basic, Any] = {}

    def moved(self, values: Mapping[sp.Symbol, Any]) -> "Evaluation":
        return Evaluation(self.point | dict(values), self._rules)

    def value(self, expr: sp.Basic) -> Any:
        """A number, or a bool for a condition. It raises NameError or one of `NO_VALUE` if there is none."""
        if expr not in self._known:
            self._known[expr] = self._value(expr)
        return self._known[expr]

    def _value(self, expr: sp.Basic) -> Any:
        if expr.func in self._rules:
            return self._rules[expr.func](expr, self)
        if expr.is_Symbol:
            if expr not in self.point:
                raise NameError(expr.name)
            return mp.convert(self.point[expr])
        if expr is sp.true or expr is sp.false:
            return bool(expr)
        if expr.is_Atom:
            return evaluated(expr) if expr.is_Rational or expr.is_Float else _precise_constant(expr)()
        if isinstance(expr, sp.Piecewise):
            return next((self.value(value) for value, case in expr.args if self.value(case)), mp.nan)
        if isinstance(expr, sp.Sum):
            index, first, last = expr.limits[-1]
            term = sp.Sum(expr.function, *expr.limits[:-1]) if len(expr.limits) > 1 else expr.function
            indices = range(int(self.value(first)), int(self.value(last)) + 1)
            return mp.fsum(self.moved({index: i}).value(term) for i in indices)
        if isinstance(expr, sp.hyper):
            return mp.hyper([*map(self.value, expr.ap)], [*map(self.value, expr.bq)], self.value(expr.argument))
        if hasattr(expr, "precise_value"):
            return expr.precise_value(self.value)
        if not isinstance(expr, sp.Function) and expr.func not in _OPERATIONS:
            raise NotImplementedError(f"A {type(expr).__name__} has no value here.")
        arguments = [self.value(argument) for argument in expr.args]
        return (_OPERATIONS.get(expr.func) or _precise_call(expr.func, len(arguments)))(*arguments)


@cache
def _precise_constant(constant: sp.Expr) -> Callable[[], Any]:
    function = precise_function([], constant)
    return lambda: +mp.convert(function())


_OPERATIONS: dict[Any, Callable[..., Any]] = {
    sp.Add: lambda *terms: mp.fsum(terms),
    sp.Mul: lambda *factors: mp.fprod(factors),
    sp.Pow: operator.pow,
    sp.Min: min,
    sp.Max: max,
    sp.KroneckerDelta: lambda first, second: mp.mpf(first == second),
    sp.rf: lambda base, count: mp.rf(base, count),
    sp.ff: lambda base, count: mp.ff(base, count),
    sp.binomial: lambda top, bottom: mp.binomial(top, bottom),
    sp.And: lambda *conditions: all(conditions),
    sp.Or: lambda *conditions: any(conditions),
    sp.Not: operator.not_,
    sp.Eq: operator.eq,
    sp.Ne: operator.ne,
    sp.Lt: operator.lt,
    sp.Le: operator.le,
    sp.Gt: operator.gt,
    sp.Ge: operator.ge,
}
