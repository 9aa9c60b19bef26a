"""A time limit for SymPy calls that may not return.

Where work can be bounded by counting terms or operations it is, since a count is the same on every machine. A time
limit is only the last guard, and a derivation that hits one says so.
"""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from typing import TypeVar

import sympy as sp

from ..doubts import doubt

T = TypeVar("T")

BRIEF = 2.0  # seconds for one step of algebra, which ordinarily takes hundredths of a second


class _Expired(BaseException):
    """Not an Exception, so that SymPy's own handlers let it through."""


def attempt(task: str, work: Callable[[], T], otherwise: T, seconds: float = BRIEF) -> T:
    """The result of `work()`; or `otherwise`, with a doubt that names the `task`, if it takes over `seconds`."""
    finished: list[T] = within(seconds, lambda: [work()], [])
    if finished:
        return finished[0]
    doubt(
        f"{task} was stopped at its time limit of {seconds:g} s. The results hold, but a faster or less busy machine "
        "may find a closed form or a shorter formula where this one did not. Simplify the declaration to avoid that."
    )
    return otherwise


def limit(expr: sp.Expr, symbol: sp.Symbol, end: sp.Expr, side: str = "+") -> sp.Expr | None:
    """SymPy's limit, if it finds a definite one in good time."""
    try:
        found = attempt("Finding a limit", lambda: sp.limit(expr, symbol, end, side), None)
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
