"""What a row's labels say about whether it is a total. They are only a sign: the arithmetic is in `totals`."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...numeric.derivatives import Array
from . import numerals
from .sheet import factorized, label, plain, words

_TOTAL_WORDS = """total totals totale totali totales totaux totalt totaal totais sum sums summe summa somme suma soma
    somma gesamt insgesamt ergebnis razem ogołem celkem spolu osszesen yhteensa toplam ukupno jumlah ialt итог итого
    всего разом усього общо укупно skupaj kokku kopa isviso samtals tổng tổngcộng รวม المجموع الإجمالي
    συνολο σ 合计 总计 小计 合計 総計 小計 總計 합계 총계 소계"""
_PREFIXES = "grand|overall|sub|sous|zwischen|teil|gesamt|end|eind|tussen|del"
_TOTAL = re.compile(rf"(?:{_PREFIXES})?(?:{'|'.join(map(plain, _TOTAL_WORDS.split()))})(?:general|policies)?")
_ALONE = {"all", "overall"}  # a total only as the whole label, since "all risks" is a level

Sign = Literal["word", "blank", "odd"]


@dataclass(frozen=True, eq=False)
class Mark:
    """The rows that stand out in one column: by a word for a total, by an empty cell, or by an odd label."""

    sign: Sign
    rows: Array


def is_total_label(cell: Any) -> bool:
    """Whether the cell says "Total" or the like, and nothing else."""
    return isinstance(cell, str) and (plain(cell) in _ALONE or bool(_TOTAL.fullmatch(plain(cell))))


def has_total_word(cell: Any) -> bool:
    """Whether the cell says "Total", "city Total" or the like."""
    if not isinstance(cell, str):
        return False
    return is_total_label(cell) or any(_TOTAL.fullmatch(word) for word in words(cell))


def _is_code(text: str) -> bool:
    """Whether a label is a number, an id such as PN248, or one letter: something that no total is called."""
    return len(text) == 1 and text.isascii() or " " not in text and any(map(str.isdecimal, text))


def are_codes_or_empty(labels: pd.DataFrame) -> bool:
    """Whether the first of these labels are all ids or empty, so that a word among them is no policy's label."""
    texts = map(label, labels.head(200).to_numpy(object).ravel())
    return all(not text or _is_code(text) for text in texts)


def _odd_labels(labels: Sequence[str], sizes: Array) -> Array:
    """Words in a column of codes, and labels that are another label with one more word, as subtotals have."""
    known, filled = set(labels), np.array([text != "" for text in labels])
    codes = np.array([_is_code(text) for text in labels])
    if codes.sum() >= 2 and sizes[codes].sum() >= sizes[filled].sum() / 3:
        return filled & ~codes
    return np.array([" " in text and bool({text.split(" ", 1)[1], text.rsplit(" ", 1)[0]} & known) for text in labels])


def _column_marks(cells: pd.Series) -> Iterator[Mark]:
    if pd.api.types.is_numeric_dtype(cells) or pd.api.types.is_datetime64_any_dtype(cells):
        yield Mark("blank", cells.isna().to_numpy())
        return
    codes, values = factorized(cells)
    labels = ["" if numerals.is_missing(text) else text for text in map(label, values)]
    yield Mark("blank", np.array([text == "" for text in labels])[codes])
    yield Mark("word", np.array([not _is_code(text) and has_total_word(text) for text in labels])[codes])
    yield Mark("odd", _odd_labels(labels, np.bincount(codes))[codes])


def marks(labels: pd.DataFrame) -> list[Mark]:
    """The marks of each column. One that nearly every row has is left out, since totals need rows to add up."""
    found = (mark for _, cells in labels.items() for mark in _column_marks(cells))
    return [mark for mark in found if 0 < mark.rows.mean() <= 0.75]


def any_stands_out(rows: list[list[Any]]) -> bool:
    """Whether any of a few rows has a word for a total, or a cell unlike those of the others, as a mark would show."""
    for cells in zip(*rows, strict=True):
        if all(isinstance(cell, Real) and cell == cell for cell in cells):  # numbers, none of them NaN
            continue
        texts = [label(cell) for cell in cells]
        shapes = {(numerals.is_missing(text), _is_code(text), " " in text) for text in texts}
        if len(shapes) > 1 or any(not _is_code(text) and has_total_word(text) for text in set(texts)):
            return True
    return False


def kind_of_row(labels: pd.DataFrame, row: int) -> Literal["unlabelled", "worded", "ordinary"]:
    """How a row without a mark is labelled: not at all, only by words, or by codes and numbers like the others'."""
    others = labels.iloc[[i for i in range(min(len(labels), 200)) if i != row]]
    kinds: Counter[str] = Counter()
    for position in range(labels.shape[1]):
        text = label(labels.iloc[row, position])
        if numerals.is_number(text):
            largest = np.nanmax([0.0, *(numerals.number_in(label(cell)) for cell in others.iloc[:, position])])
            kinds["summed" if numerals.number_in(text) > 1.5 * largest else "ordinary"] += 1
        elif text:
            kinds["ordinary" if _is_code(text) else "worded"] += 1
    if kinds["ordinary"]:
        return "ordinary"
    return "worded" if kinds["worded"] else "unlabelled"
