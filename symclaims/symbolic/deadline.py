"""A time limit for SymPy calls that may not return."""

import ctypes
import sys
import threading
import time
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


def _own_clock() -> Callable[[], float]:
    """The processor time of the calling thread, as another thread can read it; where there is none, the wall clock."""
    if sys.platform != "linux":
        return time.monotonic
    clock = time.pthread_getcpuclockid(threading.get_ident())
    return lambda: time.clock_gettime(clock)


def within(seconds: float, work: Callable[[], T], otherwise: T) -> T:
    """The result of `work()`, or `otherwise` if it takes longer than `seconds`.

    On Linux only the calling thread's own time counts, so that other threads cannot change what is derived.

    A watchdog raises an exception inside the calling thread. Unlike an alarm signal, that works in any thread and on
    Windows. Calls may be nested.
    """
    caller, clock = ctypes.c_ulong(threading.get_ident()), _own_clock()
    expired = type("Expired", (_Expired,), {})  # its own class, so that an inner limit does not catch an outer one
    end, finished = clock() + seconds, False
    # Plain locks, since the exception could strike inside the Python code of an Event and leave it locked.
    guard, asleep = threading.Lock(), threading.Lock()
    asleep.acquire()

    def watch() -> None:
        wait = seconds
        while not asleep.acquire(timeout=wait):
            with guard:
                if finished:
                    return
                if (wait := end - clock()) <= 0:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(caller, ctypes.py_object(expired))
                    wait = 0.5  # again, should a finaliser have swallowed it

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            with guard:
                finished = True
            asleep.release()
    except _Expired as error:
        finished = True
        if not isinstance(error, expired):
            raise
        return otherwise
