"""The steps from a file or a frame to a portfolio's rows."""

from typing import Any

from . import roles, sources
from .checking import checked_rows
from .layout import tabulate
from .rows import Rows
from .sheet import plain


def from_frame(frame: Any, *arguments: Any, **options: Any) -> Rows:
    grid = sources.Grid(sources.as_pandas(frame).copy(deep=False), "the frame", has_header=True)
    return _from_grid(grid, *arguments, **options)


def from_file(path: Any, sheet: str | None, encoding: str | None, *arguments: Any, **options: Any) -> Rows:
    return _from_grid(sources.load(path, sheet, encoding), *arguments, **options)


def _from_grid(
    grid: sources.Grid, claims: Any, exposure: Any, policy: Any, weight: Any, amount: Any, decimal: Any, **options: Any
) -> Rows:
    names = roles.KNOWN | {plain(name) for name in (claims, exposure, policy, weight, amount) if isinstance(name, str)}
    return checked_rows(tabulate(grid, names, decimal), claims, exposure, policy, weight, **options)
