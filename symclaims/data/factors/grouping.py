"""Any column, or one term of a formula, as groups to tabulate by: levels as they are, and numbers in bands."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DataError
from ...numeric.derivatives import Array
from ..experience.cells import distinct_rows
from ..experience.experience import Experience
from ..table import numerals
from ..table.sheet import Sheet, distinct_frame, label, plain
from .coding import parse
from .columns import column_type, read_column
from .design import stacked
from .expressions import Expression, banded
from .levels import ColumnType, Levels

MISSING = "(missing)"
_USUAL_BANDS = 10
_FEW_VALUES = 20  # up to so many numbers or dates are shown one by one, as years and classes should be
_FEW_PERIODS = 60  # the same for a panel's own periods, which may be months
_EDGE_SHIFT = 0.002  # the share of the weight that rounding a band's edge may move to its neighbour


def balanced_edges(values: Array, weights: Array, bands: int) -> Array:
    """The upper ends of all but the last of at most `bands` bands of about equal weight, in few digits."""
    distinct, index = np.unique(values, return_inverse=True)
    shares = np.append(0.0, np.cumsum(np.bincount(index, weights)) / weights.sum())
    if len(distinct) <= bands:
        places = np.arange(1, len(distinct))
    else:
        places = np.unique([abs(shares[1:-1] - share).argmin() + 1 for share in np.arange(1, bands) / bands])
    edges = distinct[places.astype(int) - 1]
    for digits in range(2, 15):
        units = 10.0 ** (np.floor(np.log10(np.where(edges == 0, 1.0, abs(edges)))) + 1 - digits)
        rounded = np.array([float(f"{edge:.15g}") for edge in np.ceil(edges / units - 1e-9) * units])
        moved = np.searchsorted(distinct, rounded, "right")
        is_apart = (moved >= places).all() and (np.diff(moved, append=len(distinct)) > 0).all()
        if is_apart and (shares[moved] - shares[places.astype(int)] <= _EDGE_SHIFT).all():
            return rounded + 0.0  # which turns -0.0 into 0.0
    return edges


def band_names(edges: Array) -> list[str]:
    """As `cut` names them."""
    return banded(edges, edges).labels[:-1] if len(edges) else ["all"]


def _is_missing(sheet: Sheet, column: Any) -> Array:
    """Empty cells; and marks such as NA where the other cells are numbers."""
    if sheet.is_typed(column):
        return np.isnan(sheet.numbers(column))
    codes, texts = sheet.labels(column)
    marks = np.array([not text or numerals.is_missing(text) for text in texts])
    return (marks if all(map(numerals.is_number, texts[~marks])) else texts == "")[codes]


@dataclass
class _Factor:
    """One factor of the term, with all that was learnt from the whole portfolio, so that each part is grouped alike.

    `names` are its groups in order. Numbers in bands have `edges`; other values have their group in `merged`.
    """

    expression: Expression
    types: dict[str, ColumnType] = field(default_factory=dict)
    state: dict[str, Any] = field(default_factory=dict)
    edges: Array | None = None
    merged: dict[str, Any] = field(default_factory=dict)
    names: list[Any] = field(default_factory=list)

    def _values(self, sheet: Sheet) -> tuple[Array, Levels | Array]:
        """The rows that have a value, and those values."""
        columns = {name: sheet.find(name) for name in self.expression.columns}
        present = ~np.any([_is_missing(sheet, column) for column in columns.values()], axis=0)
        if not present.any():
            return present, np.empty(0)
        sheet = sheet if present.all() else sheet.keeping(present)
        typed: dict[str, Array | Levels] = {}
        for name, column in columns.items():
            if name not in self.types:
                self.types[name] = column_type(sheet, column)
            typed[name] = read_column(sheet, column, self.types[name])
        found = self.expression.evaluate(typed, np.ones(present.sum()), self.state)
        if isinstance(found, Levels):
            return present, found
        if isinstance(found, dict) or np.shape(found) != (present.sum(),) or not np.isfinite(found).all():
            raise DataError(f"{self.expression.text} does not give one finite number a row. Group by its column.")
        return present, found

    def learn(self, sheet: Sheet, weights: Array, bands: int | None, is_period: bool) -> None:
        present, found = self._values(sheet)
        most = bands or (_FEW_PERIODS if is_period else _FEW_VALUES)
        if not isinstance(found, Levels):
            distinct = np.unique(found)
            if len(distinct) > most:
                self.edges = balanced_edges(found, weights[present], bands or _USUAL_BANDS)
                self.names = band_names(self.edges)
                return
            whole = (distinct % 1 == 0).all()
            self.merged = {label(value): int(value) if whole else value for value in distinct.tolist()}
        elif found.type == "period" and len(found.labels) > most:
            edges = balanced_edges(found.codes.astype(float), weights[present], bands or _USUAL_BANDS)
            for run in np.split(np.array(found.labels, object), edges.astype(int) + 1):
                self.merged |= dict.fromkeys(run, run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}")
        else:
            texts = [text for text in found.labels if text]
            are_codes = found.type == "levels" and not found.is_declared and all(map(numerals.is_number, texts))
            self.merged = {text: text for text in (sorted(texts, key=numerals.number_in) if are_codes else texts)}
        self.names = list(dict.fromkeys(self.merged.values()))

    def codes(self, sheet: Sheet) -> Array:
        """Each row's position in `names`; one beyond them where its value is missing."""
        present, found = self._values(sheet)
        codes = np.full(len(present), len(self.names))
        if self.edges is not None:
            codes[present] = np.searchsorted(self.edges, np.asarray(found))
        elif present.any():
            levels = found if isinstance(found, Levels) else Levels.of(found)
            places = {name: place for place, name in enumerate(self.names)}
            known = [places.get(self.merged.get(text), len(self.names)) for text in levels.labels]
            codes[present] = np.array(known)[levels.codes]
        return codes


def _expressions(sheet: Sheet, by: Any) -> list[Expression]:
    """A column's name comes first, so that one with spaces or signs needs no quoting."""
    is_term = isinstance(by, str) and any(mark in by for mark in "(:`+*")
    if not is_term or any(column == by for column in sheet.frame.columns):
        if not isinstance(by, str | int) or not plain(by):
            raise DataError(f"by must be a column's name, or a term such as 'cut(age, [30, 60])', not {by!r:.60}.")
        return [Expression(str(sheet.find(by)), True)]
    terms = parse(by).terms
    if len(terms) != 1:
        raise DataError(f"by takes one column or term, and {by!r:.60} has {len(terms)}. To cross two, write a:b.")
    return [Expression(*factor) for factor in terms[0]]


def _sheet_of(part: Experience) -> Sheet:
    if part.rows.sheet is None:
        raise DataError("Grouping needs a portfolio with columns. Use read, without stream, or Portfolio.from_frame.")
    return part.rows.sheet


def _distinct_values(part: Experience, names: list[str]) -> tuple[pd.DataFrame, Array]:
    sheet = _sheet_of(part)
    columns = list(dict.fromkeys(map(sheet.find, names)))
    return distinct_frame(sheet.frame[columns], part.rows.weight * part.rows.exposure)


@dataclass(frozen=True)
class Grouping:
    """The groups of one column or term. A group is a tuple, with a position for each of the term's factors."""

    factors: list[_Factor]

    @staticmethod
    def learnt(experience: Experience, by: Any, bands: int | None) -> "Grouping":
        """Bands have about equal exposures."""
        empty = experience.shards.gather(lambda part: _sheet_of(part).keeping(slice(0)))[0]
        factors = [_Factor(expression) for expression in _expressions(empty, by)]
        for factor in factors:
            frames, weights = zip(*experience.shards.gather(_distinct_values, factor.expression.columns), strict=True)
            is_period = factor.expression.text == experience.columns.get("period")
            factor.learn(replace(empty, frame=stacked(list(frames))), np.concatenate(weights), bands, is_period)
        return Grouping(factors)

    def of_rows(self, part: Experience) -> tuple[Array, list[tuple[int, ...]]]:
        """Each row's position among the groups that occur in this part, and those groups."""
        codes = [factor.codes(_sheet_of(part)) for factor in self.factors]
        positions, first = distinct_rows(codes)
        return positions, list(zip(*(column[first].tolist() for column in codes), strict=True))

    def name(self, group: tuple[int, ...]) -> Any:
        names = [[*factor.names, MISSING][place] for factor, place in zip(self.factors, group, strict=True)]
        return names[0] if len(names) == 1 else ":".join(map(str, names))
