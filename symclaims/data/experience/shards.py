"""Work on the parts of a portfolio: one part in memory, or the partitions of a Dask DataFrame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

T = TypeVar("T")
U = TypeVar("U")


def _apply(function: Callable[..., U], arguments: tuple[Any, ...], part: Any) -> U:
    return function(part, *arguments)


@dataclass(frozen=True)
class Shards(Generic[T]):
    """Each function is called with a part and then the arguments. Remote parts are Dask's delayed objects."""

    parts: Sequence[Any]
    remote: bool = False

    def delayed(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        import dask

        bound = partial(_apply, function, arguments)  # so that Dask looks into none of it
        task = dask.delayed(bound, pure=False)
        return [task(part) for part in self.parts]

    def map(self, function: Callable[..., U], *arguments: Any) -> "Shards[U]":
        """The results, which stay where their parts are."""
        if not self.remote:
            return Shards(self.gather(function, *arguments))
        import dask

        return Shards(dask.persist(*self.delayed(function, *arguments)), True)

    def gather(self, function: Callable[..., U], *arguments: Any) -> list[U]:
        if not self.remote:
            return [function(part, *arguments) for part in self.parts]
        import dask

        return list(dask.compute(*self.delayed(function, *arguments)))

    def sum(self, function: Callable[..., tuple[Any, ...]], *arguments: Any) -> list[Any]:
        """The totals of a function that returns a tuple."""
        return [sum(column[1:], column[0]) for column in zip(*self.gather(function, *arguments), strict=True)]
