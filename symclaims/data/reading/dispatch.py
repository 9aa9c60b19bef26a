"""Reading a portfolio, by whichever way suits its source: whole, as a stream, or on Dask's workers."""

import os
from dataclasses import replace
from typing import Any

from ...doubts import recording
from ..portfolio import Portfolio
from ..table.options import ReadOptions


def portfolio_of(
    source: Any, options: ReadOptions, stream: bool = False, earlier: dict[str, Any] | None = None
) -> Portfolio:
    """`earlier` holds the keywords with which a fit's data were read, for what the options leave open."""
    from ..files import sources  # they import pandas, which a count table never needs
    from . import distributed, in_memory, streaming  # they import pandas, which a count table never needs

    if sources.is_dask(source):
        return distributed.portfolio_on_workers(source, options, earlier or {})
    with recording() as doubts:
        if stream and streaming.can_stream(source, options):
            rows = streaming.streamed_rows(source, options.following(earlier or {}))
        else:
            rows = in_memory.portfolio_rows(source, options, earlier or {})
    return Portfolio(replace(rows, doubts=tuple(doubts)), os.path.basename(rows.sheet.source if rows.sheet else source))


def read(
    path: Any,
    claims: Any = None,
    exposure: Any = None,
    policy: Any = None,
    weight: Any = None,
    amount: Any = None,
    *,
    amounts: Any = None,
    period: Any = None,
    start: Any = None,
    end: Any = None,
    exposure_unit: str | None = None,
    open_last: bool = False,
    zero_truncated: bool | None = None,
    drop_zero_exposure: bool = False,
    totals: bool | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    stream: bool = False,
) -> Portfolio:
    """Read a portfolio from a file with a row for each policy, or from a count table.

    Columns with usual names are found unaided, and False says that there is no such column.

    Parameters
    ----------
    path
        A CSV, text, xlsx or Parquet file, packed or not; a folder of Parquet files; an open file; or "-" for
        standard input.
    claims
        The column of claim counts.
    exposure
        The column of time at risk. Without it, or dates, each row counts as one year.
    policy
        The column of ids that makes the data a panel, with one claim rate over a policy's rows. It is never guessed.
    weight
        The column that says how many policies a row stands for.
    amount
        The column with each row's claim total; or, with `amounts`, that table's column of amounts.
    amounts
        A second file or frame with a row for each claim, which is joined on the policy's id.
    period
        The column that orders a policy's rows: years, quarters, months or dates. False keeps the file's order.
    start, end
        Columns of dates, in place of an exposure. From a date to its anniversary is exactly one year.
    exposure_unit
        "years", "months", "days" (365 to a year) or "percent".
    open_last
        Whether the largest count means that many or more.
    zero_truncated
        Whether policies without claims could not be observed.
    drop_zero_exposure
        Whether to leave out rows with claims but no exposure, which are otherwise an error.
    totals
        False keeps every row. True leaves out any row that is the sum of its neighbours, even where that may be chance.
    decimal
        The decimal mark, "." or ",", where the file leaves it open.
    day_first
        Whether a date such as 01/02/2024 starts with its day, where the file leaves it open.
    sheet
        The name of the workbook's sheet.
    encoding
        The text's encoding, such as "cp1250".
    stream
        Whether to reduce a large CSV or Parquet file to its distinct claims and exposures as it is read.

    Returns
    -------
    Portfolio
        Its `notes` say which columns were used and what was left out.

    Warns
    -----
    SymclaimsWarning
        Where the file may have been meant otherwise, as when an exposure looks like days.

    Examples
    --------
    >>> import symclaims as sc
    >>> print(sc.read(sc.datasets.path("simulated_panel"), policy="policy"))
    simulated_panel.csv: 2,000 policies, 1,398 claims, 7,298.7 years of exposure, a panel
    """
    options = ReadOptions(
        claims=claims,
        exposure=exposure,
        policy=policy,
        weight=weight,
        amount=amount,
        amounts=amounts,
        period=period,
        start=start,
        end=end,
        exposure_unit=exposure_unit,
        open_last=open_last,
        zero_truncated=zero_truncated,
        drop_zero_exposure=drop_zero_exposure,
        totals=totals,
        decimal=decimal,
        day_first=day_first,
        sheet=sheet,
        encoding=encoding,
    )
    return portfolio_of(path, options, stream)
