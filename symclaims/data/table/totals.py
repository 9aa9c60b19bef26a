"""Finding the rows of a table that are totals or subtotals of other rows.

A total is a row whose figures are the sums of a block of rows next to it. Ordinary rows can add up too, so a match
counts only with a sign in the row's labels (see `total_labels`), or where it is too unlikely to be chance.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...doubts import collecting, doubt
from ...numeric.derivatives import Array
from . import total_labels
from .sheet import AmbiguousMark, Kind, Sheet
from .summary_rows import labelled_summaries
from .total_labels import Mark

_ROUNDING = 0.005  # the most, as a share, by which rounding may move a total from the sum of its rows
_LAYERS = (1, 2, 3)  # how many times over a table may be summed: by a grand total and by levels of subtotals

# Without a sign in its labels, a total must sum this many rows, and the odds against chance must be this high.
_LEAST_PARTS = 3
_ODDS = {"unlabelled": 10.0, "worded": 100.0, "ordinary": math.inf}
_SUBTOTAL_ODDS = 100.0
_DOUBTED_ODDS = 1000.0  # a row with ordinary labels is kept, but doubted from here on

_SUMMARISED = 10  # rows; among fewer, a class that is called "average" may lie midway by design

_MOST_SCATTERED = 1000  # totals that are sought where the rows have no order
_MANY_ROWS = 200  # among so many rows, one that holds the share below is no policy
_DOMINANT_SHARE = 0.3

_SETTLE = "--no-totals (in Python, totals=False) keeps every row."


@dataclass(frozen=True, eq=False)
class Figures:
    """The columns that a total sums, with NaN for an empty cell. Counts must add up exactly; others may be rounded."""

    columns: list[Array]
    are_counts: list[bool]
    greatest: list[float]  # of each column; NaN if it has an empty cell

    @cached_property
    def table(self) -> Array:
        return np.column_stack(self.columns)

    @cached_property
    def steps(self) -> list[float]:
        """For each column, the largest step of which its values are multiples: 0.01 for cents, 100 for hundreds."""
        return [_step(column[:2000]) for column in self.columns]

    @cached_property
    def largest(self) -> int:
        """The row that is largest in the first column."""
        return int(self.columns[0].argmax())

    def largest_exceeds(self, share: float) -> bool:
        """Whether the largest row may hold this share of the first column. Its first rows often show that it cannot."""
        first = self.columns[0]
        return not any(self.greatest[0] < share * first[:size].sum() for size in (20_000, len(first)))

    def match(self, row: Array, sums: Array, count: int) -> bool:
        """Whether the row's figures are these sums of `count` rows, as far as it has figures."""
        for value, total, step, exact in zip(row, sums, self.steps, self.are_counts, strict=True):
            allowed = 1e-9 * abs(total)
            if not exact and abs(value - total) <= _ROUNDING * total:
                allowed += min(1.0, _step(np.array([value]))) / 2 + min(1.0, step) * math.sqrt(count)
            if abs(value - total) > allowed:
                return False
        return True

    def odds(self, row: Array) -> float:
        """How many other values the row's figures might have had: the odds against their matching a sum by chance."""
        return math.prod(max(1.0, value / step) for value, step in zip(row, self.steps, strict=True) if value > 0)


def _step(values: Array) -> float:
    values = abs(values[np.isfinite(values) & (abs(values) < 1e12)])
    millionths = np.rint(values * 1e6).astype(np.int64)
    return max(1, int(np.gcd.reduce(millionths))) / 1e6


@dataclass
class Found:
    """Totals by position: those that add up, with how many rows that are not 0 each one sums; and those that do not."""

    adding: dict[int, int] = field(default_factory=dict)
    not_adding: list[int] = field(default_factory=list)
    unsure: list[int] = field(default_factory=list)

    @property
    def rows(self) -> list[int]:
        return sorted([*self.adding, *self.not_adding])


class _Search:
    """The totals of one table. `labels` are its other columns; with `eager`, any row that adds up is a total."""

    def __init__(self, figures: Figures, labels: pd.DataFrame, eager: bool) -> None:
        self.figures, self.labels, self.eager = figures, labels, eager
        self.table, self.size = figures.table, len(labels)
        self.filled = np.nan_to_num(self.table, posinf=0.0, neginf=0.0)
        self.marks = total_labels.marks(labels)
        if (incomplete := np.isnan(self.table).any(axis=1)).any():
            self.marks.append(Mark("blank", np.asarray(incomplete)))

    def _marked(self, marks: list[Mark], *signs: str) -> Array:
        return np.any([np.zeros(self.size, bool), *(mark.rows for mark in marks if mark.sign in signs)], axis=0)

    def run(self) -> Found:
        """Marks that prove to be ordinary, such as a level called "Total", are given up until the rest hold."""
        marks = list(self.marks)
        while True:
            found = self._best_walk(marks)
            failed = [mark for mark in marks if not self._holds(mark, found)]
            worded = [mark for mark in failed if mark.sign == "word"]
            if worded:  # these reset the sums, so others may have failed because of them
                failed = [max(worded, key=lambda mark: mark.rows.sum())]
            if not failed:
                return found
            marks = [mark for mark in marks if mark not in failed]

    def _best_walk(self, marks: list[Mark]) -> Found:
        """Totals stand under their rows or above them, and the grand total may be at the opposite end."""
        worded, marked = self._marked(marks, "word"), self._marked(marks, "word", "blank", "odd")
        walks = []
        for order in (range(self.size), range(self.size - 1, -1, -1)):
            walks.append(self._walk(order, worded, marked))
            edge = order[0]
            if not worded[edge] and self.filled[edge, 0] * (max(_LAYERS) + 1) >= self.filled[:, 0].sum():
                rest = self._walk(order[1:], worded, marked)
                if rest.adding and self._explains(rest, [edge], 1):
                    rest.adding[edge] = self.size - len(rest.rows) - 1
                    walks.append(rest)
        return max(walks, key=lambda found: (sum(found.adding.values()), len(found.adding), len(found.unsure)))

    def _explains(self, found: Found, rows: list[int], layers: int) -> bool:
        """Whether these rows together sum the ordinary ones so many times over."""
        ordinary = np.delete(self.filled, [*found.rows, *rows], axis=0)
        return self.figures.match(self.table[rows].sum(axis=0) / layers, ordinary.sum(axis=0), len(ordinary))

    def _walk(self, order: range, worded: Array, marked: Array) -> Found:
        """Go through the rows, and test each against the blocks that end just before it.

        A block starts at the first row or after a total. Subtotals close every block, so if rows are left over after
        the last total, matches without a word for a total were chance.
        """
        found, ordinary, first = Found(), np.ones(self.size, bool), self.filled[:, 0].tolist()
        starts = [np.zeros(self.filled.shape[1] + 2)]  # the sums, the rows, and the rows that are not 0, so far
        extended = np.column_stack([self.filled, np.ones(self.size), self.filled.any(axis=1)])[list(order)]
        running = np.cumsum(extended, axis=0) - extended
        removed, block = np.zeros(extended.shape[1]), 0.0
        for step, row in enumerate(order):
            if marked[row] or first[row] >= block * (1 - _ROUNDING):
                so_far = running[step] - removed
                parts = self._parts(row, so_far, starts, marked[row], row == order[-1], found)
                if parts is not None or worded[row]:
                    if parts is None:
                        found.not_adding.append(row)
                    else:
                        found.adding[row] = parts
                    starts.append(so_far)
                    removed, block, ordinary[row] = removed + extended[step], 0.0, False
                    continue
            block += first[row]
        if len(order) and ordinary[order[-1]]:
            found.adding = {row: parts for row, parts in found.adding.items() if worded[row]}
        if found.not_adding and any(self._explains(found, found.not_adding, layers) for layers in _LAYERS):
            # They are true totals that only stand apart from their rows.
            found.adding |= dict.fromkeys(found.not_adding, int(ordinary.sum()))
            found.not_adding = []
        return found

    def _parts(
        self, row: int, so_far: Array, starts: list[Array], is_marked: bool, is_last: bool, found: Found
    ) -> int | None:
        """If the row is a total, how many rows that are not 0 it sums."""
        values = self.table[row]
        if np.isnan(values).all():
            return 0 if total_labels.has_total_word(" ".join(map(str, self.labels.iloc[row]))) else None
        for start in reversed(starts):
            *sums, count, parts = so_far - start
            if (np.array(sums) * (1 - _ROUNDING) > values).any():
                return None
            if count and self.figures.match(values, np.array(sums), int(count)):
                is_grand = is_last and start is starts[0]
                if is_marked or self._is_total_unmarked(row, int(parts), is_grand, len(starts) > 1, found):
                    return int(parts)
        return None

    def _is_total_unmarked(self, row: int, parts: int, is_grand: bool, follows_totals: bool, found: Found) -> bool:
        if parts < 2 or parts < _LEAST_PARTS and not (is_grand or self.eager):
            return False
        if self.eager or is_grand and follows_totals:
            return True
        odds = self.figures.odds(self.table[row])
        if odds < _SUBTOTAL_ODDS and not is_grand:
            return False
        kind = total_labels.kind_of_row(self.labels, row)
        if parts >= _LEAST_PARTS and odds >= _ODDS[kind]:
            return True
        if is_grand and (odds >= _DOUBTED_ODDS or parts >= _LEAST_PARTS and kind != "ordinary"):
            found.unsure.append(row)
        return False

    def _holds(self, mark: Mark, found: Found) -> bool:
        """Whether the marked rows are totals: half of them add up, or they are called totals and look the part."""
        rows = np.flatnonzero(mark.rows)
        parts = [found.adding[row] for row in rows.tolist() if row in found.adding]
        stand_out = mark.sign == "word" and self._stand_out(rows)
        if 2 * len(parts) >= len(rows):
            return stand_out or max(parts) >= 2
        return stand_out

    def _stand_out(self, rows: Array) -> bool:
        """Whether rows with a word for a total lack figures that the others have, or are a bare "Total" at an end."""
        for mark in self.marks:
            if mark.sign == "blank" and mark.rows[rows].all() and mark.rows.sum() <= 2 * len(rows):
                return True
        if len(rows) > 1 or not any(map(total_labels.is_total_label, self.labels.iloc[rows[0]])):
            return False
        return rows[0] in (0, self.size - 1)

    def large_and_worded(self, found: Found) -> list[int]:
        """Rows that are kept although they are called totals and are larger than every other row."""
        for mark in self.marks:
            rows = np.setdiff1d(np.flatnonzero(mark.rows), found.rows)
            others = np.delete(self.filled[:, 0], [*rows, *found.rows])
            if mark.sign != "word" or not len(rows) or not len(others):
                continue
            if self.filled[rows, 0].min() > others.max() and self.filled[rows, 0].sum() > others.sum() / 2:
                return rows.tolist()
        return []


def _first_block_closes(columns: list[Array], largest: float) -> Array:
    """The rows that equal the sum of all before them. Only the first few can, unless some row is large."""
    window = 64
    while window < len(columns[0]) and columns[0][:window].sum() <= largest * (1 + _ROUNDING):
        window *= 8
    head = np.column_stack([column[: window + 1] for column in columns])
    sums = np.cumsum(head, axis=0)[:-1]
    return 1 + np.flatnonzero((abs(head[1:] - sums) <= _ROUNDING * sums).all(axis=1))


def _may_have_totals(figures: Figures, frame: pd.DataFrame) -> bool:
    """A quick look, so that a large table without totals is not searched."""
    first, size = figures.columns[0], len(frame)
    if size <= 50 or np.isnan(figures.greatest).any() or figures.largest_exceeds(1 / (max(_LAYERS) + 1)):
        return True
    rows = [0, size - 1, figures.largest] if figures.largest_exceeds(1 / _MOST_SCATTERED) else [0, size - 1]
    for step, origin in ((1, 0), (-1, size - 1)):
        closing = _first_block_closes([column[::step] for column in figures.columns], figures.greatest[0])
        if len(closing) and np.count_nonzero(first[::step][: closing[-1]]) >= _LEAST_PARTS:
            return True
        rows += [origin + step * int(row) for row in closing[:5]]
    return total_labels.any_stands_out([frame.iloc[row].tolist() for row in set(rows)])


def _largest_rows(figures: Figures, repeats: Array | None) -> list[int]:
    """Totals in any order: a few rows far above the rest, which together sum the rest once or more."""
    first, count = figures.columns[0], len(figures.columns[0]) if repeats is None else repeats.sum()
    if count < 30 or repeats is None and not figures.largest_exceeds(1 / _MOST_SCATTERED):
        return []
    repeats = np.ones(len(first)) if repeats is None else repeats
    order = np.argsort(-first, kind="stable")[:_MOST_SCATTERED]
    whole, top = repeats @ figures.table, np.cumsum(figures.table[order] * repeats[order, None], axis=0)
    for i in np.flatnonzero(first[order][:-1] > 3 * first[order][1:]):
        few = 10 * repeats[order[: i + 1]].sum() <= count
        if few and figures.odds(whole - top[i]) >= _DOUBTED_ODDS:
            for layers in _LAYERS:
                if figures.match(top[i] / layers, whole - top[i], int(count)):
                    return sorted(order[: i + 1].tolist())
    return []


def _readings(sheet: Sheet, summed: dict[Any, Kind]) -> list[Figures]:
    """The figures; under each decimal mark if the table leaves that open, since only a total may have a separator."""
    are_counts = [kind == "count" for kind in summed.values()]
    try:
        columns = [sheet.numbers(column, kind) for column, kind in summed.items()]
        return [Figures(columns, are_counts, [sheet.extremes(column, kind)[1] for column, kind in summed.items()])]
    except AmbiguousMark:
        return [reading for mark in ".," for reading in _readings(replace(sheet, decimal=mark), summed)]


def _in_order(figures: Figures, frame: pd.DataFrame, summed: list[Any], eager: bool) -> tuple[Found, list[int]]:
    if not _may_have_totals(figures, frame):
        return Found(), []
    search = _Search(figures, frame.drop(columns=summed), eager)
    found = search.run()
    return found, search.large_and_worded(found)


def total_rows(sheet: Sheet, summed: dict[Any, Kind], wish: bool | None, repeats: Array | None = None) -> list[int]:
    """The positions of the rows to leave out. The sheet gets a note on them, and unclear rows raise a doubt.

    `summed` names the columns that a total would sum, the most telling one first. `wish` is the user's `totals`.
    With `repeats`, the sheet holds only the distinct rows of a table, so their order says nothing.
    """
    if wish is False or len(sheet.frame) < 2:
        return []
    summaries = _summary_rows(sheet, summed, bool(wish)) if repeats is None else []
    if not summaries:
        return _sum_rows(sheet, summed, bool(wish), repeats)
    rest = np.delete(np.arange(len(sheet.frame)), summaries)
    sums = _sum_rows(replace(sheet, frame=sheet.frame.iloc[rest]), summed, bool(wish), None)
    return sorted([*summaries, *rest[sums].tolist()])


def _summary_rows(sheet: Sheet, summed: dict[Any, Kind], eager: bool) -> list[int]:
    """The rows to leave out since they give an average or the like. Those that only may do so raise a doubt."""
    labelled = labelled_summaries(sheet.frame, list(summed))
    if not labelled or len(sheet.frame) - len(labelled) < 2:
        return []
    rest = np.delete(np.arange(len(sheet.frame)), [summary.row for summary in labelled])
    with collecting():  # the totals are sought again, once the summaries are known
        sums = _sum_rows(replace(sheet, frame=sheet.frame.iloc[rest], notes=[]), summed, eager, None)
    ordinary, readings, left_out = np.delete(rest, sums), _readings(sheet, summed), []
    for summary in labelled:
        holds = any(summary.holds(each.table[summary.row], each.table[ordinary]) for each in readings)
        is_apart = total_labels.are_codes_or_empty(sheet.frame[[summary.column]].iloc[ordinary])
        where = f"{sheet.source}, {_rows(sheet, [summary.row])}: it is labelled {summary.word}"
        if holds and (eager or is_apart or sums or len(ordinary) >= _SUMMARISED):
            sheet.note(f"Row {sheet.frame.index[summary.row]} ({summary.word}) sums up the others, and is not counted.")
            left_out.append(summary.row)
        elif holds and len(ordinary) >= _LEAST_PARTS:
            doubt(
                f"{where}, and its figures are that of the other rows, but it is counted. If it only sums them up, "
                f"--totals (in Python, totals=True) leaves it out; otherwise {_SETTLE}"
            )
        elif is_apart:
            doubt(
                f"{where}, but its figures are not that of the other rows, so it is counted. Remove it if it only "
                f"sums them up; otherwise {_SETTLE}"
            )
    return left_out


def _sum_rows(sheet: Sheet, summed: dict[Any, Kind], eager: bool, repeats: Array | None) -> list[int]:
    outcomes = []
    for figures in _readings(sheet, summed):
        found, kept = _in_order(figures, sheet.frame, list(summed), eager) if repeats is None else (Found(), [])
        if not found.rows and (largest := _largest_rows(figures, repeats)):
            found, kept = Found(dict.fromkeys(largest, 1)), []
        outcomes.append((found, kept, figures))
    found, kept, figures = max(outcomes, key=lambda outcome: len(outcome[0].adding))
    if len(found.rows) == len(sheet.frame):
        return []
    _report(sheet, found, kept, " and ".join(map(str, summed)))
    if not found.rows and not found.unsure and not kept and "count" in summed.values():
        _doubt_dominant_row(sheet, figures, repeats)
    return found.rows


def _rows(sheet: Sheet, positions: list[int]) -> str:
    names = sheet.row_names(np.array(sorted(positions)))
    return f"row {names}" if len(positions) == 1 else f"rows {names} ({len(positions):,} in all)"


def not_adding_message(source: str, rows: str, columns: str) -> str:
    return (
        f"{source}, {rows}: it is labelled as a total and is left out, but it is not the sum of its rows' {columns}. "
        f"Check that no row is missing or was changed. {_SETTLE}"
    )


def _report(sheet: Sheet, found: Found, kept: list[int], columns: str) -> None:
    if len(found.rows) == 1:
        sheet.note(f"Row {sheet.frame.index[found.rows[0]]} is a total, and is not counted.")
    elif found.rows:
        sheet.note(f"Totals and subtotals are not counted: {_rows(sheet, found.rows)}.")
    if found.not_adding:
        doubt(not_adding_message(sheet.source, _rows(sheet, found.not_adding), columns))
    if kept:
        doubt(
            f"{sheet.source}, {_rows(sheet, kept)}: it is labelled like a total, but is not the sum of the other "
            f"rows' {columns}, so it is counted. Remove it if it is a total; otherwise {_SETTLE}"
        )
    if found.unsure:
        doubt(
            f"{sheet.source}, {_rows(sheet, found.unsure)}: it is counted, but it equals the sum of the other rows' "
            f"{columns}. If it is a total, --totals (in Python, totals=True) leaves it out; otherwise {_SETTLE}"
        )


def _doubt_dominant_row(sheet: Sheet, figures: Figures, repeats: Array | None) -> None:
    count = len(sheet.frame) if repeats is None else repeats.sum()
    if count < _MANY_ROWS or repeats is None and not figures.largest_exceeds(_DOMINANT_SHARE):
        return
    row = figures.largest
    for column in figures.columns:
        total = column.sum() if repeats is None else repeats @ column
        if not column[row] > max(_DOMINANT_SHARE * total, _MANY_ROWS / 10):
            return
    doubt(
        f"{sheet.source}, row {sheet.frame.index[row]}: it alone holds {column[row] / total:.0%} of the claims, like "
        f"a total that does not add up. Remove it if it is one; otherwise {_SETTLE}"
    )
