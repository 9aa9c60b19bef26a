"""The cells of a file or a frame, before its table has been found among them."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass
class Grid:
    """Unless `has_header`, the header is still among the rows. The index counts rows as an editor does.

    `quotes_first_cells` tells that the last lines of a text file each begin with a quoted cell, as R's row names do.
    """

    frame: pd.DataFrame
    source: str
    has_header: bool = False
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    quotes_first_cells: bool = False
