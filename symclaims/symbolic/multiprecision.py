"""A private mpmath context for each thread, and SymPy expressions evaluated in it.

`mpmath.mp` belongs to the user and is shared by all threads, so the library neither reads nor sets its precision.
Use `mp` from here in its place, and `evaluated` or `precise_function` in place of `evalf` and `lambdify`.

An mpmath number does its arithmetic at the precision of the context that made it. So a number that is kept where
another thread may find it must go through `mp.convert` before it is used.
"""

import builtins
import threading
import types
from collections.abc import Callable, Mapping, Sequence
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
