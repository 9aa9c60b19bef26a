"""What a report is made of, whatever its format will be: sections of words, tables and figures."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..fitting.results import Fit


@dataclass(frozen=True)
class Table:
    """`decimals` holds one number for all columns, or one by column; None is for six significant digits."""

    caption: str
    frame: pd.DataFrame
    decimals: Any = None
    ends: tuple[pd.DataFrame, pd.DataFrame] | None = None

    def places(self, column: Any) -> int | None:
        return self.decimals.get(column) if isinstance(self.decimals, dict) else self.decimals


@dataclass(frozen=True)
class Figure:
    caption: str
    draw: Callable[..., Any]
    height: float = 3.4


@dataclass
class Section:
    title: str
    words: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)


@dataclass(frozen=True)
class Study:
    title: str
    fit: Fit
    sections: list[Section]
    provenance: list[str]
