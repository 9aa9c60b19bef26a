"""The steps from a file or a frame to a portfolio's rows."""

from dataclasses import replace
from typing import Any

from ...doubts import doubt
from ..experience.rows import Rows
from ..files import sources
from ..files.grid import Grid
from ..files.layout import tabulate
from ..table import roles
from ..table.options import ReadOptions
from ..table.sheet import Sheet, plain
from . import joining
from .checking import checked_rows

_OPTIONAL = ("weight", "period", "amount")  # roles that an earlier table had, and a later one may lack


def sheet_in(grid: Grid, options: ReadOptions, keep_remarks: bool = False) -> Sheet:
    sheet = tabulate(grid, roles.KNOWN | set(map(plain, options.names)), keep_remarks)
    return replace(sheet, decimal=options.decimal, day_first=options.day_first)


def sheet_of(source: Any, options: ReadOptions) -> Sheet:
    """`source` is a path, an open file or a frame."""
    return sheet_in(sources.load(source, options.sheet, options.encoding), options)


def options_for(sheet: Sheet, options: ReadOptions, earlier: dict[str, Any]) -> ReadOptions:
    """The options, completed by how an earlier table was read, as far as this sheet has the same columns."""
    present = set(map(plain, sheet.frame.columns))
    kept = {role: name for role, name in earlier.items() if role not in _OPTIONAL or plain(name) in present}
    return options.following(kept)


def _doubt_remembered_months(rows: Rows) -> None:
    """A later file may come in years. Unlike days, a few months are plausible, so only a unit taken over is doubted."""
    if rows.exposure_unit == "months" and rows.exposure.max() <= 2 / 12 and (rows.exposure * 12 % 1).any():
        doubt(
            f"Column {rows.columns['exposure']} is read in months, as the fit's data were, but it is never above 2. "
            "Give its unit with --exposure-unit (in Python, exposure_unit=)."
        )


def portfolio_rows(source: Any, options: ReadOptions, earlier: dict[str, Any]) -> Rows:
    """`earlier` holds the keywords with which a fit's data were read, for what the options leave open."""
    sheet, unit_was_given = sheet_of(source, options.following(earlier)), options.exposure_unit is not None
    options = options_for(sheet, options, earlier)
    rows = checked_rows(sheet, options)
    if "exposure_unit" in earlier and not unit_was_given:
        _doubt_remembered_months(rows)
    if options.amounts is not None:
        claims = sheet_of(options.amounts, replace(options, sheet=None))
        return joining.from_table(rows, claims, options.amount, options.totals)
    return joining.from_column(rows, rows.columns["amount"]) if "amount" in rows.columns else rows
