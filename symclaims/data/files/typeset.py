"""A frame as a table for a paper: LaTeX for the booktabs package, or Markdown."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy as sp

from ...symbolic.document.printers import LatexFormula, escape_latex

if TYPE_CHECKING:
    import pandas as pd

_LINE = 92  # characters of a table that fit between the margins of an A4 page
_PAGE = 45  # rows; a longer table is written in parts, between which the page can break
_LEAST_P = 0.0001
_GAP = 2  # characters between columns


@dataclass(frozen=True)
class Layout:
    """How a frame wants to be set. It travels in the frame's `attrs`, as plain values.

    `formats` has a format for the numbers of a row or a column, by its label. A rule is drawn above each row in
    `rules`. `symbols` are labels to be set as mathematics. A row in `errors` is set in brackets after the row above.
    One in `p_values` shows a tiny number as less than 0.0001.
    """

    formats: dict[str, str] = field(default_factory=dict)
    rules: list[int] = field(default_factory=list)
    symbols: list[str] = field(default_factory=list)
    errors: list[int] = field(default_factory=list)
    p_values: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def applied_to(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        frame.attrs["layout"] = asdict(self) | {"labels": [str(label) for label in frame.index]}
        return frame

    @staticmethod
    def of(frame: "pd.DataFrame") -> "Layout":
        """Positions hold only for the rows that the layout was made for, so a reordered frame loses them."""
        given = dict(frame.attrs.get("layout", {}))
        if given.pop("labels", None) != [str(label) for label in frame.index]:
            given |= {"rules": [], "errors": []}
        return Layout(**given)


class Cell(NamedTuple):
    text: str
    is_number: bool = False


class Row(NamedTuple):
    cells: list[Cell]
    has_rule: bool


def labelled_columns(frame: "pd.DataFrame") -> "pd.DataFrame":
    """The frame with each named level of its index as a column, unless it has such a column already."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _column_format(values: list[Any]) -> str:
    """Whole numbers as they are; else the decimals that give a typical value four digits, and at least two."""
    numbers = [value for value in values if _is_number(value) and math.isfinite(value)]
    if all(value == int(value) for value in numbers):
        return ".0f"
    sizes = sorted(abs(value) for value in numbers if value)
    decimals = max(2, 3 - math.floor(math.log10(sizes[len(sizes) // 2])))
    return f".{decimals}f" if decimals <= 6 else ".3g"


def _cell(value: Any, spec: str) -> Cell:
    import pandas as pd

    if pd.api.types.is_scalar(value) and pd.isna(value):
        return Cell("")
    if not _is_number(value):
        return Cell(str(value))
    if isinstance(value, Integral) and spec == ".0f":
        return Cell(str(value), True)
    text = format(value, spec)
    if "#" in spec and "e+" in text and abs(value) < 1e9:
        text = f"{value:.0f}"
    return Cell(text.removeprefix("-") if float(text) == 0 else text.rstrip("."), True)


def _with_error(estimate: Cell, error: float, alone: Cell) -> Cell:
    """The error gets the estimate's decimals, if that leaves it two digits; else it stays as it is set `alone`."""
    decimals = len(estimate.text.partition(".")[2])
    fits = "e" not in estimate.text and error >= 10.0 ** (1 - decimals)
    return Cell(f"{estimate.text} ({f'{error:.{decimals}f}' if fits else alone.text})", True)


def _rows(frame: "pd.DataFrame", layout: Layout) -> Iterator[Row]:
    table = labelled_columns(frame)
    labels, columns = table.shape[1] - frame.shape[1], [column.tolist() for _, column in table.items()]
    specs = [_column_format(column) for column in columns]
    waiting: Row | None = None
    for i, values in enumerate(zip(*columns, strict=True)):
        own = layout.formats.get(str(values[0])) if labels else None
        cells = [
            _cell(value, layout.formats.get(str(name)) or own or spec)
            for value, name, spec in zip(values, table.columns, specs, strict=True)
        ]
        if str(values[0]) in layout.p_values:
            small = [_is_number(value) and value < _LEAST_P for value in values]
            cells = [Cell(f"< {_LEAST_P}", True) if tiny else cell for cell, tiny in zip(cells, small, strict=True)]
        if waiting and i in layout.errors:
            for j, cell in enumerate(cells):
                if cell.is_number:
                    waiting.cells[j] = _with_error(waiting.cells[j], values[j], cell)
            continue
        if waiting:
            yield waiting
        if labels > 1 and i and values[0] == columns[0][i - 1]:
            cells[0] = Cell("")
        waiting = Row(cells, i in layout.rules)
    if waiting:
        yield waiting


class Typeset:
    """A frame's cells as text. Its first `labels` columns name the rows."""

    def __init__(self, frame: "pd.DataFrame") -> None:
        self.layout = Layout.of(frame)
        self.rows = list(_rows(frame, self.layout))
        self.header = [str(name) for name in labelled_columns(frame).columns]
        self.labels = len(self.header) - frame.shape[1]
        self.spanning = "" if frame.columns.name is None else str(frame.columns.name)
        self.is_numeric = [any(row.cells[j].is_number for row in self.rows) for j in range(len(self.header))]

    def _width(self, column: int) -> int:
        return max(len(self.header[column]), *(len(row.cells[column].text) for row in self.rows), 0) + _GAP

    def _column_groups(self) -> list[list[int]]:
        """The columns in groups that fit on a line, each led by the labels."""
        lead = list(range(self.labels))
        groups = [list(lead)]
        for column in range(self.labels, len(self.header)):
            if groups[-1] != lead and sum(map(self._width, [*groups[-1], column])) > _LINE:
                groups.append(list(lead))
            groups[-1].append(column)
        return groups

    def _in_latex(self, cell: Cell) -> str:
        if cell.is_number:
            text = re.sub(r"e([+-]\d+)", lambda found: rf" \times 10^{{{int(found[1])}}}", cell.text)
            return "$" + text.replace("inf", r"\infty").replace(" (", r"\ (") + "$"
        if cell.text in self.layout.symbols:
            symbol = LatexFormula([cell.text]).doprint(sp.Symbol(cell.text))
            needs_amsmath = r"\text" in symbol
            return rf"\textit{{{escape_latex(cell.text)}}}" if needs_amsmath else f"${symbol}$"
        text = escape_latex(cell.text)
        return "{}" + text if text.lstrip()[:1] in ("[", "*") else text  # after \\, they would start its option

    def _tabular(self, columns: list[int], rows: list[Row]) -> str:
        def line(cells: list[Cell]) -> str:
            return " & ".join(self._in_latex(cells[j]) for j in columns) + r" \\"

        lines = [rf"\begin{{tabular}}{{{''.join('r' if self.is_numeric[j] else 'l' for j in columns)}}}", r"\toprule"]
        if self.spanning and (span := len(columns) - self.labels):
            title = rf"\multicolumn{{{span}}}{{c}}{{{escape_latex(self.spanning)}}} \\"
            lines += [" & " * self.labels + title, rf"\cmidrule(l){{{self.labels + 1}-{len(columns)}}}"]
        lines += [line([Cell(name) for name in self.header]), r"\midrule"]
        for i, row in enumerate(rows):
            if row.has_rule and i:
                lines.append(r"\midrule")
            lines.append(line(row.cells))
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])

    def latex(self) -> str:
        """One tabular, or several if it is too wide or too long for a page; then the notes."""
        groups, parts = self._column_groups(), []
        for columns in groups:
            rows = self.rows
            if len(groups) > 1 and self.labels:
                rows = _filled(rows, columns[self.labels :])
            parts += [self._tabular(columns, rows[i : i + _PAGE]) for i in range(0, max(1, len(rows)), _PAGE)]
        if self.layout.notes:
            notes = escape_latex(" ".join(self.layout.notes))
            parts.append(rf"\parbox{{0.9\linewidth}}{{\footnotesize {notes}}}")
        return "\n\\par\\medskip\\noindent\n".join(parts) + "\n"

    def _aligned(self, escape: Callable[[str], str]) -> list[list[str]]:
        header = [
            f"{self.spanning} = {name}" if self.spanning and j >= self.labels else name
            for j, name in enumerate(self.header)
        ]
        texts = [list(map(escape, header)), *([escape(cell.text) for cell in row.cells] for row in self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*texts, strict=True)]
        sides = [">" if is_numeric else "<" for is_numeric in self.is_numeric]
        return [
            [f"{text:{side}{width}}" for text, side, width in zip(row, sides, widths, strict=True)] for row in texts
        ]

    def markdown(self) -> str:
        header, *rows = self._aligned(escape_markdown)
        rule = [
            "-" * (len(name) - 1) + (":" if right else "-") for name, right in zip(header, self.is_numeric, strict=True)
        ]
        lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
        notes = ["", escape_markdown(" ".join(self.layout.notes))] if self.layout.notes else []
        return "\n".join([*lines, *notes]) + "\n"

    def text(self) -> str:
        """For a terminal."""
        return "\n".join("  ".join(row).rstrip() for row in self._aligned(str))


def _filled(rows: list[Row], columns: list[int]) -> list[Row]:
    """The rows that have anything in these columns. The rule of one that has not goes to the next."""
    kept, has_rule = [], False
    for row in rows:
        has_rule = has_rule or row.has_rule
        if any(row.cells[j].text for j in columns):
            kept.append(Row(row.cells, has_rule))
            has_rule = False
    return kept


def escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>$#|&~])", r"\\\1", re.sub(r"\s", " ", text))
