"""A time limit for SymPy calls that may not return."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

import sympy as sp

T = TypeVar("T")


class _Expired(BaseException):
    """Not an Exception, so that SymPy's own handlers let it through."""


def limit(expr: sp.Expr, symbol: sp.Symbol, end: sp.Expr, side: str = "+") -> sp.Expr | None:
    """SymPy's limit, if it finds a definite one in good time."""
    try:
        found = within(2.0, lambda: sp.limit(expr, symbol, end, side), None)
    except (NotImplementedError, TypeError, ValueError, RecursionError, sp.PoleError):
        return None
    return None if found is None or found.has(symbol, sp.nan, sp.AccumBounds, sp.Limit) else found


def within(seconds: float, work: Callable[[], T], otherwise: T) -> T:
    """The result of `work()`, or `otherwise` if it takes longer than `seconds`.

    A watchdog raises an exception inside the calling thread. Unlike an alarm signal, that works in any thread and on
    Windows. Calls may be nested.
    """
    caller = ctypes.c_ulong(threading.get_ident())
    expired = type("Expired", (_Expired,), {})  # its own class, so that an inner limit does not catch an outer one
    finished, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        wait = seconds
        while not finished.wait(wait):
            with lock:
                if not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(caller, ctypes.py_object(expired))
            wait = 0.5  # again, should a finaliser have swallowed it

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            with lock:
                finished.set()
    except _Expired as error:
        finished.set()
        if not isinstance(error, expired):
            raise
        return otherwise
