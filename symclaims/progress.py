"""Progress of long work. It is silent unless a caller, such as the command line, asks to be told."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
_LISTENER: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def report(text: str) -> None:
    if listener := _LISTENER.get():
        listener(text)


def tracked(items: Iterable[T], what: str, total: int) -> Iterator[T]:
    for done, item in enumerate(items, 1):
        report(f"{what}: {done} of {total}")
        yield item
