"""The steps from a file or a frame to a portfolio's rows."""

import os
from typing import Any

from . import joining, roles, sources
from .checking import checked_rows
from .layout import tabulate
from .rows import Rows
from .sheet import Sheet, plain


def sheet_of(
    source: Any, names: Any = (), decimal: str | None = None, sheet: str | None = None, encoding: str | None = None
) -> Sheet:
    """`source` is a path, an open file or a frame. `names` are columns that it is expected to have."""
    if isinstance(source, str | os.PathLike) or hasattr(source, "read") and not hasattr(source, "columns"):
        grid = sources.load(source, sheet, encoding)
    else:
        grid = sources.Grid(sources.as_pandas(source).copy(deep=False), "the frame", has_header=True)
    return tabulate(grid, roles.KNOWN | {plain(name) for name in names if isinstance(name, str)}, decimal)


def portfolio_rows(source: Any, columns: dict[str, Any], amounts: Any, form: dict[str, Any], **options: Any) -> Rows:
    """`form` holds the keywords of `sheet_of`, and `options` those of `checked_rows`."""
    sheet, amount = sheet_of(source, columns.values(), **form), columns["amount"]
    own = (sheet.find(amount),) if amount is not None and amounts is None else ()
    rows = checked_rows(
        sheet, *(columns[role] for role in ("claims", "exposure", "policy", "weight")), others=own, **options
    )
    if amounts is not None:
        return joining.from_table(rows, sheet_of(amounts, columns.values(), **form | {"sheet": None}), amount)
    return joining.from_column(rows, amount) if own else rows
