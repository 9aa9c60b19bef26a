"""A table with named columns, whose cells may still be text; and its columns as checked numbers."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd

from ...errors import DataError
from ...numeric.derivatives import Array
from ...text import suggestion
from ..experience.cells import constant_column, distinct_rows
from . import numerals

Kind = Literal["count", "size", "real"]  # a count is small and whole; a size is whole and may run to thousands
_ROWS_NAMED = 5


def plain(name: Any) -> str:
    """A column's name without case, accents, padding and punctuation."""
    return _plain_text(str(name))


@lru_cache(maxsize=4096)
def _plain_text(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text)).lower()


def words(name: Any) -> list[str]:
    """The plain words of a column's name: "AccYear" and "acc_year" both give acc and year, and "%" gives percent."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).replace("%", " percent ")
    return [plain(word) for word in re.findall(r"[^\W_]+", unicodedata.normalize("NFC", spaced))]


def option(keyword: str, value: str | None = None) -> str:
    """How an option is written in Python and on the command line."""
    flag = "--" + keyword.replace("_", "-")
    if value is None:
        return f"{flag} (in Python, {keyword}=True)"
    if value == "none":
        return f"{flag} none (in Python, {keyword}=False)"
    return f"{flag} {value} (in Python, {keyword}=)"


class UnstoredFormula(str):
    """The text of a workbook's formula whose result was never stored in the file."""

    remedy = "The workbook has no stored value for this formula. Open it in a spreadsheet program, and save it again."


class AmbiguousMark(DataError):
    """A number such as 1.234, which a decimal point and a decimal comma read differently."""


@dataclass(eq=False)
class Sheet:
    """A table as it was read. The frame's index holds the row numbers that messages give.

    `notes` say what was done to the table. `is_frame` tells that the columns came with types, and not as text or as a
    workbook's cells. `places` are the columns' positions in a text file.
    """

    frame: pd.DataFrame
    source: str = "the frame"
    delimiter: str | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    is_frame: bool = False
    places: list[int] = field(default_factory=list)
    day_first: bool | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    def keeping(self, rows: Array | slice) -> "Sheet":
        return replace(self, frame=self.frame[rows])

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def listed(self) -> str:
        names = [str(name) for name in self.frame.columns]
        return f"Its columns: {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}."

    def find(self, name: Any) -> Any:
        """The column with this name, exactly or else apart from case and punctuation."""
        columns = list(self.frame.columns)
        found = [c for c in columns if c == name] or [c for c in columns if plain(c) == plain(name) != ""]
        if len(found) > 1:
            raise DataError(f"{self.source} has {len(found)} columns called {name}. Rename all but one.")
        if not found:
            hint = suggestion(str(name), map(str, columns))
            raise DataError(f"{self.source} has no column {name!s:.60}.{hint} {self.listed()}")
        return found[0]

    def located(self, column: Any, wrong: Array, rule: str) -> str:
        """A message that shows the first of the `wrong` rows, gives the rule, and lists the next few rows."""
        rows = np.flatnonzero(wrong)
        cell = self.frame[column].iloc[rows[0]]
        shown = f"it holds {label(cell)[:40]!r}" if label(cell) else "the value is missing"
        if isinstance(cell, UnstoredFormula):
            rule = cell.remedy
        others = f" Likewise {len(rows) - 1:,} more: row {self.row_names(rows[1:])}." if len(rows) > 1 else ""
        return f"{self.source}, row {self.frame.index[rows[0]]}, column {column}: {shown}. {rule}{others}"

    def row_names(self, positions: Array) -> str:
        """The first few of these rows, as the user counts them."""
        names = ", ".join(str(name) for name in self.frame.index[positions[:_ROWS_NAMED]])
        return f"{names}, ..." if len(positions) > _ROWS_NAMED else names

    def refuse(self, column: Any, wrong: Array, rule: str) -> NoReturn:
        raise DataError(self.located(column, wrong, rule))

    def distinct(self, column: Any) -> tuple[Array, Array]:
        """For each row the position of its value among the distinct values, and those values."""
        if column not in self._distinct:
            codes, values = factorized(self.frame[column])
            self._distinct[column] = codes, np.asarray(values, object)
        return self._distinct[column]

    @cached_property
    def _distinct(self) -> dict[Any, tuple[Array, Array]]:
        return {}

    def is_typed(self, column: Any) -> bool:
        return pd.api.types.is_numeric_dtype(self.frame[column])

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the table's first rows prove."""
        cells = self.frame.head(2000).to_numpy(object).ravel()
        return numerals.decimal_marks({numerals.cleaned(cell) for cell in cells if isinstance(cell, str)})

    def _decimal(self, column: Any, codes: Array, texts: list[str], kind: Kind) -> str:
        """The column's decimal mark: as given, or as the column, the table or the delimiter shows it."""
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
            self.note(f"In column {column}, '{mark}' is read as a thousands separator.")
            return "." if mark == "," else ","
        # No number format writes both 1.200 and 300 unless the mark separates thousands.
        mixed = any(texts[i].endswith("0") for i in unsure) and any(t.isdigit() and len(t) > 1 for t in texts)
        if usual and kind == "real" and written == {usual} and not mixed:
            return usual
        remedy = option("decimal", "'.' or ','")
        rule = f"Its mark may be a decimal mark or a thousands separator. Name the decimal mark with {remedy}."
        raise AmbiguousMark(self.located(column, np.isin(codes, unsure), rule))

    @cached_property
    def _parsed(self) -> dict[tuple[Any, Kind], Array]:
        return {}

    def numbers(self, column: Any, kind: Kind = "real") -> Array:
        """The column as floats, with NaN for whatever is not a number."""
        if (column, kind) not in self._parsed:
            if self.is_typed(column):
                self._parsed[column, kind] = self.frame[column].to_numpy(float, na_value=np.nan)
            else:
                self._parsed[column, kind] = self._parse(column, kind)
        return self._parsed[column, kind]

    @cached_property
    def _extremes(self) -> dict[tuple[Any, Kind], tuple[float, float]]:
        return {}

    def extremes(self, column: Any, kind: Kind = "real") -> tuple[float, float]:
        """The least and the greatest of the column's numbers; NaN if any cell is not one. Many checks start here."""
        if (column, kind) not in self._extremes:
            values = self.numbers(column, kind)
            self._extremes[column, kind] = float(values.min()), float(values.max())
        return self._extremes[column, kind]

    def _parse(self, column: Any, kind: Kind) -> Array:
        codes, values = self.distinct(column)
        if self.delimiter == "," and kind == "real" and self.decimal != "," and _has_plain_point(values):
            with suppress(TypeError, ValueError):
                return values.astype(float)[codes]
        texts = [numerals.cleaned(value) if isinstance(value, str) else "" for value in values]
        decimal = self._decimal(column, codes, texts, kind)

        def one(value: Any, text: str) -> float:
            try:
                return numerals.number(text, decimal) if isinstance(value, str) else float(value)
            except (TypeError, ValueError, OverflowError):
                return np.nan

        parsed = np.array([one(*pair) for pair in zip(values, texts, strict=True)], float)
        dashes = np.array([numerals.is_dash(value) for value in values], bool)
        if kind != "real" and dashes.any() and not (parsed == 0).any():
            self.note(f"Column {column} has dashes and no 0, so a dash is read as 0, as accountants write it.")
            parsed[dashes] = 0.0
        return parsed[codes]

    def nonnegative(self, column: Any, rule: str, kind: Kind = "real") -> Array:
        values, (least, greatest) = self.numbers(column, kind), self.extremes(column, kind)
        if least >= 0 and greatest < np.inf and (kind == "real" or self.frame[column].dtype.kind in "iub"):
            return values
        allowed = (values >= 0) & (values < np.inf) & (kind == "real" or values == np.floor(values))
        if not allowed.all():
            self.refuse(column, ~allowed, rule)
        return values

    def claim_counts(self, column: Any) -> tuple[Array, Array]:
        """The counts, and which of them stand for an open class."""
        counts, is_open = self.numbers(column, "count"), constant_column(False, len(self.frame))
        if self.frame[column].dtype.kind in "iub" and self.extremes(column, "count")[0] >= 0:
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
        if isinstance(self.frame[column].dtype, pd.StringDtype) and _are_bare(values):
            return codes.copy(), values.copy()
        texts = [label(value) for value in values]
        merged, labels = pd.factorize(np.array(texts, object))
        return merged[codes], np.asarray(labels, object)


def factorized(cells: pd.Series) -> tuple[Array, Any]:
    """Each cell's position among the distinct cells, and those. Lists and the like count as their text."""
    try:
        return pd.factorize(cells, use_na_sentinel=False)
    except (TypeError, NotImplementedError):  # they have no hash
        return pd.factorize(np.array([label(cell) for cell in cells], object))


def _are_bare(texts: Array) -> bool:
    """Whether all characters are visible ASCII, as in most ids, so that each text is its own label."""
    try:
        joined = "".join(texts)
    except TypeError:  # one is missing
        return False
    return joined.isascii() and joined.isprintable() and " " not in joined


def _has_plain_point(texts: Array) -> bool:
    """Whether the first texts show that a point is a decimal point, or no text has one."""
    return numerals.decimal_marks(texts[:200]) == {"."} or "." not in "".join(texts)


def label(value: Any) -> str:
    """A cell as text that is the same whichever format it came from."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.strip())  # an accent can be stored in two ways
    if not pd.api.types.is_scalar(value):
        return str(value)
    if pd.isna(value):
        return ""
    if isinstance(value, Decimal):
        return str(int(value)) if value == value.to_integral_value() else str(float(value))
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def distinct_frame(frame: pd.DataFrame, repeats: Array, columns: list[Any] | None = None) -> tuple[pd.DataFrame, Array]:
    """The first of each set of rows that agree in `columns` (by default, in all), and the sums of their `repeats`."""
    codes = [factorized(frame[column])[0] for column in columns or frame.columns]
    groups, first = distinct_rows(codes)
    order = np.argsort(first)
    return frame.iloc[first[order]], np.bincount(groups, repeats)[order]
