"""Raising a doubt as a warning, and collecting doubts for a report or for a caller that decides which to raise."""

import contextlib
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

from .errors import SymclaimsWarning

_PACKAGE = str(Path(__file__).parent)
_PARTICULARS = re.compile(r"it holds '.*?'|Likewise .*|[\d,. ]+")  # the cells and rows that a message shows
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected doubts", default=None)


def doubt(message: str) -> None:
    """Warn that a result may not be what the user meant. The message names the cause and the option that settles it."""
    collected = _COLLECTED.get()
    if collected is None:
        warnings.warn(message, SymclaimsWarning, stacklevel=_callers_level())
    elif message not in collected:
        collected.append(message)


@contextlib.contextmanager
def collecting() -> Iterator[list[str]]:
    """Within the block, doubts are added to this list and not raised.

    Unlike `warnings.catch_warnings`, this has no effect on other threads.
    """
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


@contextlib.contextmanager
def recording() -> Iterator[list[str]]:
    """Like `collecting`, but each doubt is raised, once, when the block ends without an error."""
    with collecting() as collected:
        yield collected
    for message in collected:
        doubt(message)


def doubt_partitions(by_partition: Iterable[Iterable[str]]) -> None:
    """Raise what workers collected, since their own warnings would not reach the user: each kind of doubt once."""
    by_kind: dict[str, list[str]] = {}
    for messages in by_partition:
        for message in messages:
            by_kind.setdefault(_PARTICULARS.sub("", message), []).append(message)
    for first, *others in by_kind.values():
        differ = any(other != first for other in others)
        doubt(f"{first} Other partitions with such rows: {len(others):,}." if differ else first)


def _callers_level() -> int:
    """The stack level, seen from `doubt`, of the first caller outside this package: the user's own line."""
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith((_PACKAGE, contextlib.__file__)):
        frame, level = frame.f_back, level + 1
    return level
