"""A table with named columns, whose cells may still be text; and its columns as checked numbers."""

import difflib
import re
import unicodedata
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd

from ..errors import DataError
from ..numeric.jets import Array
from . import numerals
from .cells import constant_column

Kind = Literal["count", "size", "real"]  # a count is small and whole; a size is whole and may run to thousands


def plain(name: Any) -> str:
    """A column's name without case, accents, padding and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", str(name))).lower()


def option(keyword: str, value: str | None = None) -> str:
    """How an option is written in Python and on the command line."""
    flag = "--" + keyword.replace("_", "-")
    return f"{flag} (in Python, {keyword}=True)" if value is None else f"{flag} {value} (in Python, {keyword}=)"


@dataclass(eq=False)
class Sheet:
    """The frame's index holds the row numbers that messages give. `notes` say what was done to the table."""

    frame: pd.DataFrame
    source: str = "the frame"
    delimiter: str | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    total_row: dict[Any, Any] = field(default_factory=dict)
    is_frame: bool = False  # the columns came with types, and not as text or as a workbook's cells
    places: list[int] = field(default_factory=list)  # the columns' positions in the file

    def listed(self) -> str:
        names = [str(name) for name in self.frame.columns]
        return f"Its columns: {', '.join(names[:40])}{', ...' * (len(names) > 40)}."

    def find(self, name: Any) -> Any:
        """The column with this name, exactly or else apart from case and punctuation."""
        columns = list(self.frame.columns)
        found = [c for c in columns if c == name] or [c for c in columns if plain(c) == plain(name) != ""]
        if len(found) > 1:
            raise DataError(f"{self.source} has {len(found)} columns called {name}. Rename all but one.")
        if not found:
            near = difflib.get_close_matches(str(name), [str(column) for column in columns], 1)
            hint = f" Did you mean {near[0]}?" if near else ""
            raise DataError(f"{self.source} has no column {name!s:.60}.{hint} {self.listed()}")
        return found[0]

    def refuse(self, column: Any, wrong: Array, rule: str) -> NoReturn:
        """Report the first of the `wrong` rows, and how many there are."""
        rows = np.flatnonzero(wrong)
        cell = self.frame[column].iloc[rows[0]]
        blank = pd.isna(cell) or not str(cell).strip()
        shown = "the value is missing" if blank else f"it holds {str(cell).strip()[:40]!r}"
        labels = ", ".join(str(label) for label in self.frame.index[rows[1:6]])
        others = f" Likewise {len(rows) - 1:,} more: row {labels}{', ...' * (len(rows) > 6)}." if labels else ""
        raise DataError(f"{self.source}, row {self.frame.index[rows[0]]}, column {column}: {shown}. {rule}{others}")

    def distinct(self, column: Any) -> tuple[Array, Array]:
        """For each row the position of its value among the distinct values, and those values."""
        codes, values = pd.factorize(self.frame[column], use_na_sentinel=False)
        return codes, np.asarray(values, object)

    def is_typed(self, column: Any) -> bool:
        return pd.api.types.is_numeric_dtype(self.frame[column])

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the table's first rows prove."""
        cells = self.frame.head(2000).to_numpy(object).ravel()
        return numerals.decimal_marks({numerals.cleaned(cell) for cell in cells if isinstance(cell, str)})

    def _decimal(self, column: Any, codes: Array, texts: list[str], kind: Kind) -> str:
        if self.decimal:
            return self.decimal
        unsure = [i for i, text in enumerate(texts) if numerals.reads_both_ways(text)]
        marks = numerals.decimal_marks(texts)
        if len(marks) == 1:
            return marks.pop()
        usual = {",": ".", ";": ","}.get(self.delimiter or "")
        if marks or not unsure:
            return usual or "."
        if len(self._marks) == 1:
            return next(iter(self._marks))
        written = {texts[i][-4] for i in unsure}
        if kind == "size" and len(written) == 1 and written != {usual or "."}:
            mark = written.pop()
            self.notes.append(f"In column {column}, '{mark}' is read as a thousands separator.")
            return "." if mark == "," else ","
        if not (usual and kind == "real" and written == {usual}):
            remedy = option("decimal", "'.' or ','")
            rule = f"Its mark may be a decimal mark or a thousands separator. Name the decimal mark with {remedy}."
            self.refuse(column, np.isin(codes, unsure), rule)
        return usual

    def numbers(self, column: Any, kind: Kind = "real") -> Array:
        """The column as floats, with NaN for whatever is not a number."""
        if self.is_typed(column):
            return self.frame[column].to_numpy(float, na_value=np.nan)
        codes, values = self.distinct(column)
        if self.delimiter == "," and kind == "real" and self.decimal != ",":
            try:
                return values.astype(float)[codes]
            except (TypeError, ValueError):
                pass
        texts = [numerals.cleaned(value) if isinstance(value, str) else "" for value in values]
        decimal = self._decimal(column, codes, texts, kind)

        def one(value: Any, text: str) -> float:
            try:
                return numerals.number(text, decimal) if isinstance(value, str) else float(value)
            except (TypeError, ValueError, OverflowError):
                return np.nan

        return np.array([one(*pair) for pair in zip(values, texts, strict=True)], float)[codes]

    def nonnegative(self, column: Any, rule: str, kind: Kind = "real") -> Array:
        values = self.numbers(column, kind)
        if (kind == "real" or self.frame[column].dtype.kind in "iub") and values.min() >= 0 and values.max() < np.inf:
            return values
        allowed = (values >= 0) & (values < np.inf) & (kind == "real" or values == np.floor(values))
        if not allowed.all():
            self.refuse(column, ~allowed, rule)
        return values

    def claim_counts(self, column: Any) -> tuple[Array, Array]:
        """The counts, and which of them stand for an open class."""
        counts, is_open = self.numbers(column, "count"), constant_column(False, len(self.frame))
        if self.frame[column].dtype.kind in "iub" and counts.min() >= 0:
            return counts, is_open
        if not self.is_typed(column) and np.isnan(counts).any():
            codes, values = self.distinct(column)
            classes = np.array([numerals.claim_class(value) or (np.nan, False) for value in values], float)[codes]
            counts, is_open = np.where(np.isnan(counts), classes[:, 0], counts), classes[:, 1] == 1
        allowed = (counts >= 0) & (counts < np.inf) & (counts == np.floor(counts))
        if not allowed.all():
            self.refuse(column, ~allowed, "A claim count must be a whole number from 0 up. Correct or remove the row.")
        return counts, is_open

    def labels(self, column: Any) -> tuple[Array, Array]:
        """Like `distinct`, but the values are text without padding, and "" where missing."""
        codes, values = self.distinct(column)
        texts = [label(value) for value in values]
        merged, labels = pd.factorize(np.array(texts, object))
        return merged[codes], np.asarray(labels, object)


def label(value: Any) -> str:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.strip())  # an accent can be stored in two ways
    if pd.isna(value):
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
