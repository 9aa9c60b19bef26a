"""From a rating formula and a portfolio's columns to a design matrix, by a coding that can be saved."""

import math
import unicodedata
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..numeric.jets import Array
from . import numerals
from .cells import distinct_rows, mostly_distinct
from .expressions import Expression, Levels
from .shards import Shards
from .sheet import Sheet, label

LARGEST_DESIGN = 500  # columns
_LONGEST_FORMULA = 4000
_REPEATS = "(rows)"


@dataclass
class Coding:
    """All that is needed to code other data in the same way. Its fields are plain JSON.

    Each term is a list of (factor, whether it is just a column). A factor's first level is its reference.
    """

    formula: str
    terms: list[list[tuple[str, bool]]]
    numeric: dict[str, bool] = field(default_factory=dict)
    levels: dict[str, list[str]] = field(default_factory=dict)
    states: dict[str, Any] = field(default_factory=dict)

    def lookalikes(self) -> list[str]:
        """A sentence for each factor with two levels that may be one, typed in two ways."""
        sentences = []
        for text, levels in self.levels.items():
            seen: dict[str, str] = {}
            for level in levels:
                if (
                    other := seen.setdefault(unicodedata.normalize("NFKC", level).casefold().rstrip("."), level)
                ) != level:
                    sentences.append(
                        f"{text} has both {other!r} and {level!r}. If they are one level, spell them alike."
                    )
                    break
        return sentences


@dataclass(frozen=True, eq=False)
class Design:
    """Row i of the portfolio has the covariates `matrix[cell[i]]`. There is no column for the intercept.

    `groups` gives, for each factor with few values, each cell's position among them, and their names.
    """

    names: list[str]
    matrix: Array
    cell: Array
    groups: dict[str, tuple[Array, list[str]]]


def parse(formula: Any) -> Coding:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    if not isinstance(formula, str) or not formula.strip() or len(formula) > _LONGEST_FORMULA:
        raise DataError(f"factors must be a formula such as 'area + C(age)', of up to {_LONGEST_FORMULA:,} characters.")
    if "~" in formula.split("(")[0].strip()[1:]:
        raise DataError("factors is only the formula's right side. Leave out the claims and the '~'.")
    if sum(map(formula.split("(")[0].count, "*^")) > 8:
        raise DataError("The formula crosses too many factors. Write out the interactions that you need, with ':'.")
    try:
        terms = [
            [(str(f.expr), f.eval_method.value) for f in term.factors] for term in Formula(formula.strip().lstrip("~"))
        ]
    except (FormulaicError, SyntaxError, AttributeError, TypeError, ValueError, RecursionError) as error:
        raise DataError(
            f"{formula!r:.80} is not a formula: {str(error).splitlines()[0]} Write it like 'area + C(age)'."
        ) from None
    if [("1", "literal")] not in terms:
        raise DataError("The formula must keep its intercept, which carries the law's scale. Leave out '0 +' or '- 1'.")
    return Coding(
        formula, [[(text, how == "lookup") for text, how in term] for term in terms if term != [("1", "literal")]]
    )


def _is_numeric(sheet: Sheet, column: Any) -> bool:
    """A file's column is numeric if most of it is, unless it has codes with leading zeros. A frame's type decides."""
    if sheet.is_typed(column) or sheet.is_frame:
        return sheet.is_typed(column) and not pd.api.types.is_bool_dtype(sheet.frame[column])
    codes, labels = sheet.labels(column)
    numbers = np.array([numerals.is_number(text) for text in labels[:5000]])
    present = np.array([not numerals.is_missing(text) for text in labels[:5000]])
    if any(len(text) > 1 and text[0] == "0" and text.isdigit() for text in labels[:5000]):
        return False
    sizes = np.bincount(codes)[:5000]
    return bool(sizes[numbers].sum() > 0.9 * sizes[present].sum())


def _read_column(sheet: Sheet, name: str, coding: Coding) -> tuple[Array, Array | None, list[Any] | None]:
    """Numbers; or codes, their labels, and the order of a pandas category."""
    column = sheet.find(name)
    if name not in coding.numeric:
        coding.numeric[name] = _is_numeric(sheet, column)
    if coding.numeric[name]:
        values = sheet.numbers(column)
        if not (finite := np.isfinite(values)).all():
            sheet.refuse(
                column, ~finite, "This rating factor needs a number in every row. Fill it in, or remove the row."
            )
        return values, None, None
    codes, labels = sheet.labels(column)
    if (labels == "").any():
        sheet.refuse(
            column, (labels == "")[codes], "A rating factor needs a level in every row. Give it one, such as 'unknown'."
        )
    order = np.argsort(labels)
    codes, labels = np.argsort(order)[codes], labels[order]
    categories = getattr(sheet.frame[column].dtype, "categories", None)
    return codes, labels, None if categories is None else list(categories)


def _levels(factor: Levels, text: str, coding: Coding, locate: Any) -> Array:
    """Each cell's position among the factor's levels."""
    codes, values = pd.factorize(factor.values, sort=True, use_na_sentinel=False)
    labels = [label(value) for value in values]
    if "" in labels:
        locate(codes == labels.index(""), f"{text} has no value there. Correct the row, or the formula.")
    if text not in coding.levels:
        wished = [
            label(value)
            for value in ([] if factor.reference is None else [factor.reference]) + list(factor.order or [])
        ]
        if factor.reference is not None and wished[0] not in labels:
            raise DataError(f"{text} has no level {wished[0]}. Its levels: {', '.join(labels[:30])}.")
        if len(labels) > LARGEST_DESIGN:
            raise DataError(
                f"{text} has {len(labels):,} levels; the limit is {LARGEST_DESIGN}. Group them, or use it as a number."
            )
        coding.levels[text] = [name for name in dict.fromkeys(wished + labels) if name in labels]
    positions = np.array([coding.levels[text].index(name) if name in coding.levels[text] else -1 for name in labels])[
        codes
    ]
    if (positions < 0).any():
        known = ", ".join(coding.levels[text][:30])
        locate(positions < 0, f"The fit has not seen this level of {text}. Map it to one of {known}, or fit again.")
    return positions


def build(coding: Coding, sheet: Sheet | None) -> Design:
    """The design for these rows. A new coding learns its levels from them."""
    if sheet is None:
        raise DataError(
            "Rating factors need a portfolio with columns. Use read, without stream, or Portfolio.from_frame."
        )
    expressions = {text: Expression(text, is_column) for term in coding.terms for text, is_column in term}
    raw = {name: _read_column(sheet, name, coding) for found in expressions.values() for name in found.columns}
    keys = [values for values, _, _ in raw.values()] or [np.zeros(len(sheet.frame))]
    cell, first = (np.arange(len(sheet.frame)),) * 2 if mostly_distinct(keys) else distinct_rows(keys)
    columns = {
        name: v[first] if labels is None else Levels(pd.Categorical.from_codes(v[first], labels), order)
        for name, (v, labels, order) in raw.items()
    }
    factors: dict[str, Any] = {}
    groups = {}
    for text, expression in expressions.items():
        if not expression.columns:
            raise DataError(f"The rating factor {text} uses no column. Leave it out.")

        def locate(cells: Array, rule: str, expression: Expression = expression) -> None:
            sheet.refuse(sheet.find(expression.columns[0]), cells[cell], rule)

        if expression.learns and not coding.states.get(text):  # knots and centres come from all the rows
            expression.evaluate(
                {name: columns[name][cell] for name in expression.columns}, coding.states.setdefault(text, {})
            )
        found = expression.evaluate(columns, coding.states.get(text, {}))
        if not isinstance(found, Levels | dict) and np.asarray(found).dtype.kind in "bOU":
            found = Levels(np.asarray(found))
        if isinstance(found, Levels):
            groups[text] = factors[text] = _levels(found, text, coding, locate), coding.levels[text]
            continue
        factors[text] = {f"{text}[{j}]": v for j, v in found.items()} if isinstance(found, dict) else {text: found}
        for values in factors[text].values():
            if np.shape(values) != first.shape:
                raise DataError(f"The rating factor {text} does not give one value a row. Check its arguments.")
            if not (finite := np.isfinite(values)).all():
                locate(~finite, f"{text} is not a finite number there. Correct the row, or the formula.")
        if not isinstance(found, dict) and np.isin(found, (0, 1)).all():
            groups[text] = found.astype(int), ["0", "1"]
    return Design(*_matrix(coding, factors, len(first)), cell, groups)


def _matrix(coding: Coding, factors: dict[str, Any], size: int) -> tuple[list[str], Array]:
    """A factor loses its reference level in a term whose remainder is a term too, as in R."""
    terms = [frozenset(text for text, _ in term) for term in coding.terms]
    recipes: list[tuple[tuple[str, Any, int | None], ...]] = []
    for term, texts in zip(coding.terms, terms, strict=True):
        parts: list[list[tuple[str, Any, int | None]]] = []
        for text, _ in term:
            if isinstance(factors[text], dict):
                parts.append([(name, values, None) for name, values in factors[text].items()])
            else:
                (positions, levels), reduced = factors[text], len(texts) == 1 or texts - {text} in terms
                kept = list(enumerate(levels))[reduced:]
                parts.append([(f"{text}[{'T.' * reduced}{name}]", positions, j) for j, name in kept])
        if len(recipes) + math.prod(map(len, parts)) > LARGEST_DESIGN:
            raise DataError(
                f"The formula has more than {LARGEST_DESIGN} columns. Group levels, or drop an interaction."
            )
        recipes += [recipe[::-1] for recipe in product(*parts[::-1])]
    matrix = np.ones((size, len(recipes)), order="F")
    for column, recipe in zip(matrix.T, recipes, strict=True):
        for _, values, level in recipe:
            column *= values if level is None else values == level
    return [":".join(name for name, _, _ in recipe) for recipe in recipes], matrix


def _distinct_values(portfolio: Any, wanted: list[list[str]]) -> list[pd.DataFrame]:
    sheet = portfolio._rows.sheet
    frames = [sheet.frame[[sheet.find(name) for name in names]] for names in wanted]
    return [
        frame.groupby(list(frame), dropna=False, observed=True).size().rename(_REPEATS).reset_index()
        for frame in frames
    ]


def learn(coding: Coding, shards: Shards[Any]) -> None:
    """Settle levels and knots from the distinct values in all the partitions, so that each can then be coded alone."""
    expressions = [Expression(*factor) for factor in dict.fromkeys(f for term in coding.terms for f in term)]
    names = [name for expression in expressions for name in expression.columns]
    coding.numeric |= shards.gather(
        lambda p: {name: _is_numeric(p._rows.sheet, p._rows.sheet.find(name)) for name in names}
    )[0]
    needy = [e for e in expressions if e.learns or e.groups or not all(coding.numeric[name] for name in e.columns)]
    for expression, frames in zip(
        needy, zip(*shards.gather(_distinct_values, [e.columns for e in needy]), strict=True), strict=True
    ):
        frame = pd.concat(frames, ignore_index=True).sort_values(list(frames[0])[:-1], ignore_index=True)
        if expression.learns:  # every row counts; of very many, an even selection
            ends = frame[_REPEATS].cumsum().to_numpy()
            frame = frame.iloc[np.searchsorted(ends, np.linspace(1, ends[-1], min(ends[-1], 5_000_000)).round())]
        own = Coding("", [[(expression.text, expression.is_column)]], coding.numeric, coding.levels, coding.states)
        build(own, Sheet(frame, "the frame's distinct values", is_frame=True))
