"""Reading a portfolio, by whichever way suits its source: whole, as a stream, or on Dask's workers."""

import os
from dataclasses import replace
from typing import Any

from ...doubts import recording
from ..experience.experience import Experience
from ..table.options import ReadOptions


def experience_in(
    source: Any, options: ReadOptions, stream: bool = False, earlier: dict[str, Any] | None = None
) -> Experience:
    """`earlier` holds the keywords with which a fit's data were read, for what the options leave open."""
    from ..files import sources  # they import pandas, which a count table never needs
    from . import distributed, in_memory, streaming  # they import pandas, which a count table never needs

    if sources.is_dask(source):
        return distributed.experience_on_workers(source, options, earlier or {})
    with recording() as doubts:
        if stream and streaming.can_stream(source, options.following(earlier or {})):
            rows = streaming.streamed_rows(source, options.following(earlier or {}))
        else:
            rows = in_memory.portfolio_rows(source, options, earlier or {})
    return Experience(
        replace(rows, doubts=tuple(doubts)), os.path.basename(rows.sheet.source if rows.sheet else source)
    )
