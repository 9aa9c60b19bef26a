"""One thread at a time does the library's algebra.

When SymPy meets a special function of numbers, such as gamma(1/3), it sets mpmath's process-wide precision, evaluates
the function, and puts the old precision back. Two threads that did so at once would get each other's digits, and leave
the precision changed. Python runs the algebra one thread at a time anyway, so the lock costs no speed.
"""

import threading
from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_LOCK = threading.RLock()


def exclusive(function: Callable[P, T]) -> Callable[P, T]:
    """Decorates a function that works on SymPy expressions."""

    @wraps(function)
    def locked(*arguments: P.args, **options: P.kwargs) -> T:
        with _LOCK:
            return function(*arguments, **options)

    return locked


class _Derived(cached_property[T]):
    def __get__(self, instance: Any, owner: Any = None) -> Any:
        # Python 3.11 gives each property a lock of its own. Taking this one first keeps those from deadlocking.
        with _LOCK:
            return super().__get__(instance, owner)


def derived(method: Callable[[Any], T]) -> cached_property[T]:
    """A cached property that is worked out under the lock. Reading it afterwards takes no lock."""
    return _Derived(method)
