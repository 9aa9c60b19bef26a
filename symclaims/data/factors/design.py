"""From a rating formula and a portfolio's columns to a design matrix."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ...doubts import doubt
from ...errors import DataError
from ...numeric.derivatives import Array
from ..experience.cells import distinct_rows, mostly_distinct
from ..experience.rows import Rows
from ..experience.shards import Shards
from ..table import numerals
from ..table.sheet import Sheet, distinct_frame, label, option
from . import support
from .coding import Coding, parse
from .columns import column_type, read_column
from .expressions import Expression
from .levels import Levels, positions_among
from .offsets import fixed_factors

__all__ = ["Coding", "Design", "build", "learn", "multipliers", "parse", "stacked"]

LARGEST_DESIGN = 500  # columns
_MOSTLY_NUMBERS = 0.9  # the share of numbers above which a column's other cells are taken for mistakes
_ABSURD = 1e9  # times the mean a priori rate
_MANY_CODES = 12  # more whole numbers than this, stored as text, are more likely a quantity than codes
_OWN_MODEL = f"Or fit the factors by a model of your own, and give its frequencies with {option('tariff', 'COLUMN')}."

Locator = Callable[[Array, str], str]  # a message that shows the rows of these cells, with this rule


@dataclass(frozen=True, eq=False)
class Design:
    """Row i of the portfolio has the covariates `matrix[cell[i]]`. There is no column for the intercept.

    `groups` gives, for each factor with few values, each cell's position among them, and their names. `ranges` has
    the least and the greatest value of each numeric column and factor. `fixed` has each row's factor from the tariff
    and the offsets, if there are any. `is_indicator` marks the columns that the `groups` alone determine.
    """

    names: list[str]
    matrix: Array
    cell: Array
    groups: dict[str, tuple[Array, list[str]]]
    ranges: dict[str, list[float]]
    is_indicator: Array
    fixed: Array | None = None

    def with_columns(self, names: list[str], matrix: Array, cell: Array) -> "Design":
        """Another matrix for the same formula, of whose columns nothing is known."""
        unknown = np.zeros(matrix.shape[1], bool)
        return replace(self, names=names, matrix=matrix, cell=cell, groups={}, is_indicator=unknown)

    def taking(self, rows: Array) -> "Design":
        """The design of these rows, which may repeat."""
        return replace(self, cell=self.cell[rows], fixed=None if self.fixed is None else self.fixed[rows])


def _refuse(message: str) -> NoReturn:
    raise DataError(message)


def _typed(sheet: Sheet, name: str, coding: Coding, policy: Any) -> Array | Levels:
    """The column in the type that the coding remembers, or else in its own, which the coding then learns."""
    column = sheet.find(name)
    if name not in coding.types:
        coding.types[name] = "identifier" if column == policy else column_type(sheet, column)
    found = read_column(sheet, column, coding.types[name], coding.orders.get(name))
    if isinstance(found, Levels) and found.type == "ordered":
        coding.orders.setdefault(name, found.labels)
    return found


def _check_numbers_as_levels(factor: Levels, sizes: Array, text: str, locate: Locator) -> None:
    """A column that holds mostly numbers is not made into levels unless the formula asks for that, with C()."""
    if factor.type != "levels" or factor.is_declared:
        return
    is_number = np.array([numerals.is_number(name) for name in factor.labels])
    is_mark = np.array([numerals.is_missing(name) for name in factor.labels])
    share = sizes[is_number].sum() / max(sizes[~is_mark].sum(), 1e-300)
    has_codes = any(map(numerals.has_leading_zero, factor.labels))
    if has_codes or share <= 0.5:
        return
    if is_number.all():
        if len(factor.labels) > _MANY_CODES:
            doubt(
                f"Column {text} holds numbers as text, so each of its {len(factor.labels):,} values is a level. For "
                f"one slope, convert the column to numbers; for levels, write C({text})."
            )
        return
    rule = f"The column holds numbers elsewhere. Fill in a number; or, if its values are levels, write C({text})."
    if share > _MOSTLY_NUMBERS:
        _refuse(locate(~is_number[factor.codes], rule))
    doubt(locate(~is_number[factor.codes], f"{rule} For now, each of its values is a level."))


def _missing_marks(factor: Levels, sizes: Array) -> list[str]:
    """The levels, such as R's NA, that seem to stand for a missing value.

    NA is a real level among codes like it, such as EU and APAC, if it is not much rarer than they are.
    """
    if factor.is_declared or factor.type != "levels":
        return []
    marks = [name for name in factor.labels if numerals.is_missing(name) and name.lower() != "none"]
    others = [name for name in factor.labels if name not in marks]
    are_codes = all(name.isalpha() and name.isupper() and 2 <= len(name) <= 5 for name in others)
    if "NA" in marks and are_codes and sizes[factor.labels.index("NA")] >= sizes.mean() / 4:
        marks.remove("NA")
    return [name for name in marks if name != label(factor.reference) and sizes[factor.labels.index(name)]]


def _learnt_levels(factor: Levels, weights: Array, expression: Expression, locate: Locator) -> list[str]:
    """The levels that occur, with the reference first. Those without policies, or that look missing, come last."""
    text, sizes = expression.text, np.bincount(factor.codes, weights, len(factor.labels))
    present = [factor.labels[code] for code in np.flatnonzero(np.bincount(factor.codes))]
    if expression.is_column:
        _check_numbers_as_levels(factor, sizes, text, locate)
    if len(present) > LARGEST_DESIGN:
        raise DataError(
            f"{text} has {len(present):,} levels; the limit is {LARGEST_DESIGN}. Group them, or use it as a number. "
            f"{_OWN_MODEL}"
        )
    marks = _missing_marks(factor, sizes)
    if marks:
        rule = (
            "That looks like a missing value, and is fitted as a level of its own. Fill it in; or, if it is a real "
            f"level, name it in the formula, as C({expression.columns[0]}, levels=[..., {marks[0]!r}])."
        )
        doubt(locate(np.isin(factor.codes, [factor.labels.index(name) for name in marks]), rule))
    levels = sorted(present, key=lambda name: name in marks or not sizes[factor.labels.index(name)])
    if factor.reference is not None:
        place = positions_among([label(factor.reference)], levels, factor.type == "boolean")[0]
        if place < 0:
            raise DataError(f"{text} has no level {label(factor.reference)}. Its levels: {', '.join(levels[:30])}.")
        levels.insert(0, levels.pop(place))
    return levels


def _positions(factor: Levels, weights: Array, expression: Expression, coding: Coding, locate: Locator) -> Array:
    """Each cell's position among the factor's levels, which a new coding learns."""
    text = expression.text
    if "" in factor.labels and (blank := factor.codes == factor.labels.index("")).any():
        _refuse(locate(blank, f"{text} has no value there. Correct the row, or the formula."))
    if text not in coding.levels:
        coding.levels[text] = _learnt_levels(factor, weights, expression, locate)
    positions = positions_among(factor.labels, coding.levels[text], factor.type == "boolean")[factor.codes]
    if (positions < 0).any():
        known = ", ".join(coding.levels[text][:30])
        rule = f"The fit has not seen this level of {text}. Map it to one of {known}, or fit again."
        _refuse(locate(positions < 0, rule))
    return positions


def _numeric_columns(found: Any, text: str, size: int, locate: Locator) -> dict[str, Array]:
    columns = {f"{text}[{j}]": values for j, values in found.items()} if isinstance(found, dict) else {text: found}
    for values in columns.values():
        if np.shape(values) != (size,):
            raise DataError(f"The rating factor {text} does not give one value a row. Check its arguments.")
        if not (finite := np.isfinite(values)).all():
            _refuse(locate(~finite, f"{text} is not a finite number there. Correct the row, or the formula."))
    return columns


def _located(sheet: Sheet, name: str, cell: Array, cells: Array, rule: str) -> str:
    return sheet.located(sheet.find(name), cells[cell], rule)


def build(coding: Coding, rows: Rows) -> Design:
    """The design for these rows. A new coding learns its types, levels and knots from them."""
    if rows.sheet is None:
        raise DataError(
            "Rating factors need a portfolio with columns. Use read, without stream, or Portfolio.from_frame."
        )
    policy = rows.columns.get("policy")
    fixed = fixed_factors(coding, rows, partial(_typed, rows.sheet, coding=coding, policy=policy))
    return replace(_design(coding, rows.sheet, rows.weight, policy), fixed=fixed)


def _design(coding: Coding, sheet: Sheet, weights: Array, policy: Any = None) -> Design:
    expressions = coding.expressions()
    names = dict.fromkeys(name for expression in expressions for name in expression.columns)
    typed = {name: _typed(sheet, name, coding, policy) for name in names}
    keys = [found.codes if isinstance(found, Levels) else found for found in typed.values()] or [np.zeros(len(weights))]
    cell, first = (np.arange(len(weights)),) * 2 if mostly_distinct(keys) else distinct_rows(keys)
    columns, weights = {name: found[first] for name, found in typed.items()}, np.bincount(cell, weights)
    factors: dict[str, Any] = {}
    groups, numbers = {}, {name: found for name, found in columns.items() if not isinstance(found, Levels)}
    for expression in expressions:
        text, locate = expression.text, partial(_located, sheet, expression.columns[0], cell)
        state = coding.states.get(text, {})
        found = expression.evaluate(columns, weights, state)
        if state:
            coding.states[text] = state
        if isinstance(found, Levels):
            groups[text] = factors[text] = _positions(found, weights, expression, coding, locate), coding.levels[text]
            continue
        factors[text] = _numeric_columns(found, text, len(first), locate)
        numbers |= factors[text]
        support.doubt_far_values(coding, expression, numbers, factors[text], locate)
        if not isinstance(found, dict) and np.isin(found, (0, 1)).all():
            groups[text] = found.astype(int), ["0", "1"]
    titles, matrix, is_indicator = _matrix(coding, factors, len(first))
    return Design(titles, matrix, cell, groups, support.ranges_of(numbers, weights), is_indicator)


def _matrix(coding: Coding, factors: dict[str, Any], size: int) -> tuple[list[str], Array, Array]:
    """The columns' names, their values, and which are indicators.

    A factor loses its reference level in a term whose remainder is a term too, as in R.
    """
    terms = [frozenset(text for text, _ in term) for term in coding.terms]
    recipes: list[tuple[tuple[str, Any, int | None], ...]] = []
    for term, texts in zip(coding.terms, terms, strict=True):
        parts: list[list[tuple[str, Any, int | None]]] = []
        for text, _ in term:
            if isinstance(factors[text], dict):
                parts.append([(name, values, None) for name, values in factors[text].items()])
            else:
                (positions, levels), reduced = factors[text], len(texts) == 1 or texts - {text} in terms
                kept, mark = (list(enumerate(levels))[1:], "T.") if reduced else (list(enumerate(levels)), "")
                parts.append([(f"{text}[{mark}{name}]", positions, j) for j, name in kept])
        if len(recipes) + math.prod(map(len, parts)) > LARGEST_DESIGN:
            raise DataError(
                f"The formula has more than {LARGEST_DESIGN} columns. Group levels, or drop an interaction. "
                f"{_OWN_MODEL}"
            )
        recipes += [recipe[::-1] for recipe in product(*parts[::-1])]
    matrix = np.empty((size, len(recipes)), order="F")
    for column, recipe in zip(matrix.T, recipes, strict=True):
        first, *others = (values if level is None else values == level for _, values, level in recipe)
        column[:] = first
        for other in others:
            column *= other
    is_indicator = np.array([all(level is not None for _, _, level in recipe) for recipe in recipes], bool)
    return [":".join(name for name, _, _ in recipe) for recipe in recipes], matrix, is_indicator


def multipliers(coding: Coding, coefficients: dict[str, float], rows: Rows, typical: float) -> Array:
    """Each row's exp(intercept + covariates · coefficients) times its tariff. `typical` is their fitted mean."""
    design, (intercept, *slopes) = build(copy.deepcopy(coding), rows), coefficients.values()
    assert rows.sheet is not None
    if design.names != list(coefficients)[1:]:
        raise DataError("These data do not give the fit's rating columns. Check the columns' types, or fit again.")
    broken, name = support.undetermined(coding, design.names, design.matrix)
    if broken.any():
        where = f"{rows.sheet.source}, row {rows.sheet.row_names(np.flatnonzero(broken[design.cell]))}"
        message = (
            f"{where}: the fit has not seen this combination of rating factors, and its data do not determine {name}. "
            "Merge levels, leave that term out of the factors, or fit again with such policies."
        )
        if rows.weight[broken[design.cell]].any():
            raise DataError(message)
        doubt(f"{message} These rows have no policies, and their prices are arbitrary.")
    with np.errstate(over="ignore"):
        found = np.exp(design.matrix @ slopes + intercept)[design.cell]
    if design.fixed is not None:
        found = found * design.fixed
    if (wild := ~((found > 0) & (found < _ABSURD * typical))).any():
        raise DataError(
            f"{rows.sheet.source}, row {rows.sheet.row_names(np.flatnonzero(wild))}: the rating factors give an absurd "
            "rate. Check their units."
        )
    return found


def _distinct_values(portfolio: Any, wanted: list[list[str]]) -> list[tuple[pd.DataFrame, Array]]:
    sheet, weights = portfolio.rows.sheet, portfolio.rows.weight
    return [distinct_frame(sheet.frame[list(dict.fromkeys(map(sheet.find, names)))], weights) for names in wanted]


def stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """The frames one under another. A category stays one, although each partition may know other levels of it."""
    whole = pd.concat(frames)
    for name in whole.columns:
        if isinstance(frames[0][name].dtype, pd.CategoricalDtype):
            whole[name] = whole[name].astype("category")
    return whole


def learn(coding: Coding, shards: Shards[Any]) -> None:
    """Settle types, levels and knots from the distinct values in all partitions, so that each can be coded alone."""
    first = Shards[Any](shards.parts[:1], shards.remote)
    empty, policy = first.gather(lambda part: (part.rows.sheet.keeping(slice(0)), part.columns.get("policy")))[0]

    def is_plain_number(name: str) -> bool:
        return empty.is_typed(empty.find(name)) and column_type(empty, empty.find(name)) == "number"

    needy = [e for e in coding.expressions() if e.needs_all_rows or not all(map(is_plain_number, e.columns))]
    by_partition = shards.gather(_distinct_values, [expression.columns for expression in needy])
    for expression, pieces in zip(needy, zip(*by_partition, strict=True), strict=True):
        frames, weights = zip(*pieces, strict=True)
        own = replace(coding, terms=[[(expression.text, expression.is_column)]])  # it shares the coding's dicts
        _design(own, replace(empty, frame=stacked(list(frames))), np.concatenate(weights), policy)
    for expression in coding.expressions():
        for name in expression.columns:
            coding.types.setdefault(name, "number")
