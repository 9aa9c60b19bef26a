"""Rows at a table's ends that give an average, a count or an extreme of the others, as spreadsheets often have."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...numeric.derivatives import Array
from .sheet import plain

_EDGE = 8  # rows at each end of the table, among which these are sought
_ROUNDING = 0.005  # the most, as a share, by which rounding to a whole number may move a figure


def _deviations(values: Array) -> list[float]:
    return [values.std(), values.std(ddof=1)] if len(values) > 1 else []


# The words for each statistic, and the values that a row with such a word may have.
_STATISTICS: dict[str, Callable[[Array], list[float]]] = {
    """average avg mean mittelwert durchschnitt moyenne media promedio gemiddelde srednia prumer medel medelvarde
    gjennomsnitt gennemsnit keskiarvo atlag ortalama среднее 平均 平均值 평균""": lambda values: [values.mean()],
    "median mediane mediana mediaan медиана": lambda values: [float(np.median(values))],
    "count anzahl nombre cuenta conteggio aantal antal liczba количество 计数 個数": lambda values: [len(values)],
    "max maximum maximo massimo максимум 最大值": lambda values: [values.max()],
    "min minimum minimo минимум 最小值": lambda values: [values.min()],
    "sd std stdev stddev standarddeviation standardabweichung ecarttype": _deviations,
}
_BY_WORD = {plain(word): statistic for words, statistic in _STATISTICS.items() for word in words.split()}


@dataclass(frozen=True)
class Summary:
    """A row whose label, in `column`, is the `word` for a statistic."""

    row: int
    column: Any
    word: str

    def holds(self, figures: Array, others: Array) -> bool:
        """Whether the row's figures are that statistic of the other rows' columns, as far as it has figures."""
        for value, column in zip(figures, others.T, strict=True):
            known = column[np.isfinite(column)]
            exact = _BY_WORD[plain(self.word)](known) if len(known) else []
            if not np.isnan(value) and not any(_is_rounded(value, figure) for figure in exact):
                return False
        return True


def _is_rounded(value: float, exact: float) -> bool:
    if abs(value - exact) <= 1e-9 * abs(exact) or value == round(exact) and abs(value - exact) <= _ROUNDING * exact:
        return True
    return value % 1 != 0 and any(abs(value - round(exact, digits)) < 1e-12 for digits in range(1, 10))


def labelled_summaries(frame: pd.DataFrame, summed: list[Any]) -> list[Summary]:
    """The rows near either end that are labelled as a statistic. A label that repeats is a level, such as "average"."""
    size, found = len(frame), {}
    top, bottom = slice(_EDGE), slice(max(size - _EDGE, _EDGE), None)
    edges = [*range(size)[top], *range(size)[bottom]]
    for position, (column, kind) in enumerate(frame.dtypes.items()):
        if column in summed or kind.kind not in "OU":
            continue
        cells = frame.iloc[:, position]
        near = [*cells.array[top].to_numpy(), *cells.array[bottom].to_numpy()]  # `take` would copy a pyarrow column
        for word in dict.fromkeys(cell for cell in near if isinstance(cell, str)):
            if plain(word) in _BY_WORD and (cells == word).sum() == 1:
                row = next(row for row, cell in zip(edges, near, strict=True) if isinstance(cell, str) and cell == word)
                found[row] = Summary(row, column, word.strip())
    return list(found.values())
