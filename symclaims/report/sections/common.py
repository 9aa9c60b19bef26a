"""Tables that several sections show."""

from typing import Any

import pandas as pd

from ...fitting.results import record_of
from ...text import counted


def by_claims(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda k: counted(k, "claim"))


def estimates(fit: Any, names: Any) -> pd.DataFrame:
    rows = {name: (record_of(fit).estimates[name], fit.stderr[name]) for name in names}
    return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "standard error"]).rename_axis("parameter")
