"""Tables that several sections show."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ...fitting.results import Fit, is_plain, record_of
from ...text import counted


def by_claims(table: pd.DataFrame) -> pd.DataFrame:
    """A premium table with its columns named, and with one label for each row."""
    table = table.rename(columns=lambda k: counted(k, "claim"))
    if table.index.nlevels == 1:
        return table
    labels = [", ".join(map(_label, table.index.names, row)) for row in table.index]
    return table.set_axis(pd.Index(labels, name="history"))


def _label(level: str, value: Any) -> str:
    if level == "class":
        return f"class {value}"
    return counted(value, "year") if level == "years" else f"claims {counted(value, 'year')} ago"


def shown_years(chosen: Fit) -> Sequence[int]:
    """Fewer where each year has several rows."""
    return range(1, 8) if is_plain(chosen) else (1, 3)


def estimates(fit: Any, names: Any) -> pd.DataFrame:
    rows = {name: (record_of(fit).estimates[name], fit.stderr[name]) for name in names}
    return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "standard error"]).rename_axis("parameter")
