"""Pickling through versioned records, so that a pickle names no internal class and outlives any reorganisation.

A class's `__reduce__` returns `reduced(kind, version, record)`, where the record holds only plain values, arrays,
frames, SymPy expressions and other objects that are pickled in this way. For each version that was ever written, a
function marked with `@restorer(kind, version)` builds the object again.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from .errors import DataError

Record = dict[str, Any]
Restorer = TypeVar("Restorer", bound=Callable[[Record], Any])

_RESTORERS: dict[tuple[str, int], Callable[[Record], Any]] = {}


def restorer(kind: str, version: int) -> Callable[[Restorer], Restorer]:
    """Mark the function that builds an object of this kind from a record of this version."""

    def register(function: Restorer) -> Restorer:
        _RESTORERS[kind, version] = function
        return function

    return register


def restore(kind: str, version: int, record: Record) -> Any:
    """The object that a pickle's record describes."""
    if (kind, version) not in _RESTORERS:
        raise DataError(f"This pickle holds a {kind} of version {version}, from a later release. Upgrade symclaims.")
    return _RESTORERS[kind, version](record)


restore.__module__ = "symclaims.runtime"  # the one path that pickles name


def reduced(kind: str, version: int, record: Record) -> tuple[Any, ...]:
    """What `__reduce__` returns."""
    return restore, (kind, version, record)
