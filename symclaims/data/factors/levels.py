"""A column or a factor whose values are levels, and what a formula may do with it."""

import math
import operator
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...doubts import doubt
from ...numeric.derivatives import Array
from ..table import dates, numerals
from ..table.periods import time_of
from ..table.sheet import label

# "text" is the type of every column but numbers in a saved fit of version 1, which keeps that version's meaning.
ColumnType = Literal["number", "boolean", "ordered", "levels", "period", "identifier", "text"]

BOOLEANS = {
    **dict.fromkeys("true wahr vrai verdadero vero waar verdadeiro".split(), True),
    **dict.fromkeys("false falsch faux falso onwaar".split(), False),
}
_ANSWERS = BOOLEANS | {
    **dict.fromkeys("t y yes ja j oui si sí 1".split(), True),
    **dict.fromkeys("f n no nein nee non 0".split(), False),
}


def meaning(text: str, is_boolean: bool = False) -> Any:
    """What a label stands for whichever format it came from, so that TRUE is True, 01 is 1, and 2.0 is 2."""
    truth = (_ANSWERS if is_boolean else BOOLEANS).get(text.lower())
    if truth is not None:
        return float(truth)
    if not math.isnan(number := numerals.number_in(text)):
        return number
    early, late = dates.readings(text)
    return early if early and early == late else text


def positions_among(labels: Sequence[str], known: Sequence[str], is_boolean: bool = False) -> Array:
    """Where each label stands in `known`, by its spelling or else by its meaning; -1 if nowhere, or in two places."""
    by_text = {text: position for position, text in enumerate(known)}
    by_meaning: dict[Any, int] = {}
    if not by_text.keys() >= set(labels):
        for position, text in enumerate(known):
            key = meaning(text, is_boolean)
            by_meaning[key] = -1 if key in by_meaning else position
    found = [by_text[text] if text in by_text else by_meaning.get(meaning(text, is_boolean), -1) for text in labels]
    return np.array(found, int)


@dataclass(frozen=True, eq=False)
class Levels:
    """Row i has the level `labels[codes[i]]`, and the first label is the reference. "" stands for a missing value.

    `is_declared` tells that the user made these levels, by a category or by C(..., levels=...).
    """

    codes: Array
    labels: list[str]
    type: ColumnType = "levels"
    name: str = "it"
    reference: Any = None
    is_declared: bool = False

    @classmethod
    def of(cls, values: Any) -> "Levels":
        """The distinct values of an array, in rising order."""
        values = np.asarray(values)
        if values.dtype == bool:
            return cls(values.astype(int), ["False", "True"], "boolean")
        codes, distinct = pd.factorize(values.ravel(), sort=True, use_na_sentinel=False)
        kind: ColumnType = "ordered" if values.dtype.kind in "iuf" else "levels"
        return cls(codes.reshape(values.shape), [label(value) for value in distinct], kind, is_declared=True)

    def __getitem__(self, rows: Array) -> "Levels":
        return replace(self, codes=self.codes[rows])

    def in_order(self, wished: Sequence[Any]) -> "Levels":
        """These levels with the wished ones first. They are ordered if the wish names them all."""
        names = list(dict.fromkeys(map(label, wished)))
        places = positions_among(self.labels, names, self.type == "boolean")
        rest = np.flatnonzero(places < 0)
        for own, place in zip(self.labels, places, strict=True):
            if place >= 0 and list(places).count(place) == 1:
                names[place] = own
        places[rest] = len(names) + np.arange(len(rest))
        kind: ColumnType = "levels" if np.isin(rest, self.codes).any() else "ordered"
        labels = names + [self.labels[i] for i in rest]
        return Levels(places[self.codes], labels, kind, self.name, self.reference, True)

    @cached_property
    def numbers(self) -> Array:
        """What each label is as a number, or NaN."""
        if self.type != "text" and all(text.lower() in _ANSWERS for text in self.labels):
            return np.array([meaning(text, True) for text in self.labels], float)
        read = time_of if self.type == "period" else numerals.number_in
        return np.array([read(text) for text in self.labels])

    def _by_label(self, values: Array, lack: str) -> Array:
        if (unknown := np.isnan(values)[self.codes]).any():
            raise ValueError(f"{self.name} holds {self.labels[self.codes[unknown.argmax()]][:40]!r}, which is {lack}")
        return values[self.codes]

    def as_numbers(self) -> Array:
        """A boolean or a yes counts as 0 or 1, a period as its time in years, and a code such as 01 as its number."""
        return self._by_label(self.numbers, "not a number")

    def as_truth(self) -> Array:
        if self.type == "text":
            self._doubt_old_meaning()
            return np.ones(len(self.codes), bool)
        answers = np.array([_ANSWERS.get(text.lower(), math.nan) for text in self.labels], float)
        return self._by_label(answers, f"neither true nor false; compare it, as in {self.name} == 'level'") == 1

    def _doubt_old_meaning(self) -> None:
        doubt(
            f"This saved fit took column {self.name} for text where its formula needs a number or a condition, so that "
            "term is not what the formula says. Its prices are those it was saved with. Fit again."
        )

    def compared(self, comparison: Callable[[Any, Any], Any], other: Any) -> Array:
        """`comparison(self, other)` for each row. Levels are equal by their meaning, and rise in their own order."""
        is_equality = comparison in (operator.eq, operator.ne)
        if isinstance(other, Levels) or np.ndim(other):
            return self._compared_with_column(comparison, other, is_equality)
        if self.type == "text" and is_equality and not isinstance(other, str):
            self._doubt_old_meaning()
            return comparison(np.zeros(len(self.codes)), 1)
        if self.type == "period":
            time = time_of(other) if isinstance(other, str) else float(other)
            if math.isnan(time):
                raise ValueError(f"{other!r} is not a period or a date such as '2024-07-01'")
            return comparison(self.as_numbers(), time)
        is_boolean = self.type == "boolean" or isinstance(other, bool)
        place = int(positions_among([label(other)], self.labels, is_boolean)[0])
        if is_equality and (isinstance(other, str | bool) or place >= 0):
            return comparison(self.codes, place)
        if is_equality:
            return comparison(self.numbers[self.codes], other)
        if self.type == "ordered" and place >= 0:
            return comparison(self.codes, place)
        if not isinstance(other, str):
            return comparison(self.as_numbers(), other)
        if self.type == "ordered":
            raise ValueError(f"{other!r} is not one of {self.name}'s levels, which are {', '.join(self.labels[:30])}")
        self._doubt_alphabet([*self.labels, other])
        return comparison(self.texts(), other)

    def _compared_with_column(self, comparison: Callable[[Any, Any], Any], other: Any, is_equality: bool) -> Array:
        if not isinstance(other, Levels):
            return comparison(self.texts() if other.dtype.kind in "OU" else self.as_numbers(), other)
        if is_equality or self.type == "ordered":
            places = positions_among(other.labels, self.labels)[other.codes]
            if is_equality or (places >= 0).all():
                return comparison(self.codes, places)
        if not (np.isnan(self.numbers).any() or np.isnan(other.numbers).any()):
            return comparison(self.as_numbers(), other.as_numbers())
        self._doubt_alphabet([*self.labels, *other.labels])
        return comparison(self.texts(), other.texts())

    def texts(self) -> Array:
        return np.array(self.labels, object)[self.codes]

    def _doubt_alphabet(self, texts: list[str]) -> None:
        """The alphabet does order codes of one length, such as A to F or B01 to B12, but not words."""
        shared = len(os.path.commonprefix(texts))
        if len({len(text) for text in texts}) == 1 and all(len(t) <= shared + 1 or t[shared:].isdigit() for t in texts):
            return
        shown = ", ".join(map(repr, sorted(self.labels)[:6]))
        doubt(
            f"The levels of {self.name} have no order, so they are compared alphabetically: {shown}. Give their order "
            f"in the formula, as C({self.name}, levels=[...]), or make the column an ordered category."
        )

    def as_values(self) -> Array:
        """Numbers if the levels are booleans or periods, and otherwise their text."""
        return self.as_numbers() if self.type in ("boolean", "period") else self.texts()
