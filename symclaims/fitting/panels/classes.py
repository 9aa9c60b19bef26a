"""Dispersion by class: which class a policy is in, which classes share a shape, and the law of each."""

import copy
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.experience.cells import distinct_rows
from ...data.experience.rows import Rows
from ...doubts import doubt
from ...errors import DataError
from ...laws.family import Family
from ...laws.models.mixed_poisson import Model
from ...numeric.derivatives import Array
from ...records import Record
from ...text import listed

if TYPE_CHECKING:
    from ...data.factors.coding import Coding
    from ...data.factors.design import Design

_FEWEST_CLAIMS = 20  # with fewer, one policy decides a class's shape
_WIDEST_ERROR = 0.75  # of a variance of Λ near 1: with a wider one, a class cannot tell that from no dispersion
_MOST_SHAPES = 60  # more are slow to fit, and are mostly a number that was meant to be cut into bands
_MEAN_ONE = 1e-9  # a mean this near to 1 is 1 but for rounding
_POOL = "others"


def _labelled(coding: "Coding", design: "Design") -> tuple[list[str], Array]:
    """The classes that occur, and each row's position among them."""
    factors = [design.groups[text] for text, _ in coding.terms[0]]
    ranks = [np.asarray(positions) for positions, _ in factors]
    codes, firsts = distinct_rows(ranks)
    order = np.lexsort([rank[firsts] for rank in ranks[::-1]])
    labels = [":".join(levels[positions[cell]] for positions, levels in factors) for cell in firsts[order]]
    return labels, np.argsort(order)[codes][design.cell]


def _coding_of(term: Any, rows: Rows) -> tuple["Coding", "Design"]:
    """The coding of one term, in which numbers are levels too, and its design on these rows."""
    from ...data.factors import design  # it imports pandas

    rule = "dispersion must be one column or term, such as 'area', 'cut(age, [30, 60])' or 'area:fuel'"
    if not isinstance(term, str) or not term.strip():
        raise DataError(f"{rule}, not {term!r:.60}.")
    is_column = rows.sheet is not None and term in rows.sheet.frame.columns
    coding = design.Coding(term, [[(term, True)]]) if is_column else design.parse(term)
    if len(coding.terms) != 1 or coding.offsets:
        raise DataError(f"{rule}, not {term!r:.60}. Cross two columns with ':'.")
    trial = copy.deepcopy(coding)
    built = design.build(trial, rows)
    if all(text in trial.levels for text, _ in coding.terms[0]):
        return trial, built
    coding.terms[0] = [
        (text, is_name) if text in trial.levels else (f"C(Q({text!r}))" if is_name else f"C({text})", False)
        for text, is_name in coding.terms[0]
    ]
    return coding, design.build(coding, rows)


def _first_rows(rows: Rows, classes: Array, period: Any) -> Array:
    """Each policy's first row in time, with a doubt where only the file's order says which class that has."""
    from ...data.reading.panel import periods  # it imports pandas

    if rows.policy is None:
        return np.arange(len(classes))
    first = np.empty(len(rows.histories.claims), int)
    first[rows.policy[::-1]] = np.arange(len(classes))[::-1]
    if (classes == classes[first][rows.policy]).all():
        return first
    if (when := periods(rows, period)) is not None:
        order = np.argsort(when, kind="stable")[::-1]
        first[rows.policy[order]] = order
    elif not (rows.in_file_order or period is False):
        doubt(
            "A policy has the dispersion class of its first row, and only the file's order says which that is. Name "
            "the column that dates the rows with --period (in Python, period=), or confirm the order with 'none'."
        )
    return first


def variance_error(rows: Rows, expected: Array, classes: Array, count: int) -> Array:
    """By class, about the standard error that a variance of Λ near 1 would have. `expected` are a priori claims.

    A policy that expects S claims adds (S / (1 + S))² / 2 to the information on that variance.
    """
    information = np.bincount(classes, rows.histories.weight * (expected / (1 + expected)) ** 2 / 2, count)
    return 1 / np.sqrt(information + 1e-300)


@dataclass(frozen=True, eq=False)
class Classes:
    """The classes of a term. `groups` maps each to its position in `names`, which lists those with a shape.

    A combination of levels that the fit has not seen has the shape at `fallback`.
    """

    coding: "Coding"
    groups: dict[str, int]
    names: list[str]
    fallback: int

    @staticmethod
    def of(term: Any, rows: Rows) -> tuple["Classes", Array]:
        """Each class with a shape of its own, and `by_policy` for these rows."""
        coding, design = _coding_of(term, rows)
        labels, codes = _labelled(coding, design)
        classes = Classes(coding, {label: i for i, label in enumerate(labels)}, labels, 0)
        return classes, codes[_first_rows(rows, codes, None)]

    @property
    def term(self) -> str:
        return self.coding.formula

    def by_policy(self, rows: Rows, period: Any = None) -> Array:
        """Each policy's position in `names`: that of its first row's class."""
        from ...data.factors.design import build  # it imports pandas

        labels, codes = _labelled(self.coding, build(copy.deepcopy(self.coding), rows))
        if unseen := [label for label in labels if label not in self.groups]:
            doubt(
                f"The fit has not seen the class {unseen[0]} of {self.term}, so it gets the dispersion of "
                f"{self.names[self.fallback]}. Merge levels, or fit again with such policies."
            )
        positions = np.array([self.groups.get(label, self.fallback) for label in labels])[codes]
        return positions[_first_rows(rows, positions, period)]

    def pooled(self, rows: Rows, own: Array, expected: Array) -> tuple["Classes", Array, list[str]]:
        """Classes too thin for a shape share one; if together they are still too thin, that of the largest class.

        `own` is `by_policy`. The results are the new classes, the new `by_policy`, and a sentence on any pooling.
        """
        past, count = rows.histories, len(self.names)
        claims = np.bincount(own, past.weight * past.claims, count)
        information = variance_error(rows, expected, own, count) ** -2.0
        thin = (claims < _FEWEST_CLAIMS) | (information < _WIDEST_ERROR**-2)
        names = [name for name, is_thin in zip(self.names, thin, strict=True) if not is_thin]
        if len(names) > _MOST_SHAPES:
            raise DataError(
                f"{self.term} has {len(names):,} classes; the limit for dispersion is {_MOST_SHAPES}. Group them, as "
                "cut(age, [30, 60]) does."
            )
        if not names or claims[thin].sum() >= _FEWEST_CLAIMS and information[thin].sum() >= _WIDEST_ERROR**-2:
            fallback = len(names)
            names.append(_POOL + "_" * (_POOL in names))
        else:
            fallback = int(claims[~thin].argmax())
        positions = np.where(thin, fallback, (~thin).cumsum() - 1)
        merged = Classes(self.coding, dict(zip(self.names, positions.tolist(), strict=True)), names, fallback)
        pooled = [self.names[i] for i in np.flatnonzero(thin & (np.bincount(own, past.weight, count) > 0))]
        if not pooled:
            return merged, positions[own], []
        shown = listed(pooled if len(pooled) <= 8 else [*pooled[:7], f"{len(pooled) - 7:,} more"])
        sentence = (
            f"In {self.term}, too few claims for a shape of their own are in {shown}, so those policies have the "
            f"shape of '{names[fallback]}'. To choose otherwise, merge classes in the term given as dispersion."
        )
        return merged, positions[own], [sentence]


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The law in each class, as it was `fitted`, and each class's mean a priori frequency.

    A class's Λ is its law's variable over that law's mean. Where the law can be rescaled, the mean is 1 already.
    """

    classes: Classes
    fitted: list[Model]
    frequencies: list[float]
    saved_rates: list[list[list[float]]] | None = None  # for each class, as in `Rating`; the shares add up to 1 in all

    @cached_property
    def models(self) -> list[Model]:
        """The law of Λ in each class, with the mean 1."""
        means = [float(model.mean()) for model in self.fitted]
        return [
            model if abs(mean - 1) < _MEAN_ONE else model.in_time_unit(1 / mean)
            for model, mean in zip(self.fitted, means, strict=True)
        ]

    @property
    def params(self) -> dict[str, float]:
        pairs = zip(self.classes.names, self.fitted, strict=True)
        return {in_class(name, label): value for label, model in pairs for name, value in model.params.items()}

    def as_record(self) -> Record:
        """Plain values, for a saved fit or a pickle."""
        own = {"frequencies": self.frequencies, "saved_rates": self.saved_rates}
        return asdict(self.classes) | {"params": [model.params for model in self.fitted]} | own

    @staticmethod
    def from_record(record: Record, law: Family, version: int) -> "Dispersion":
        from ...data.factors.coding import Coding  # it imports pandas

        names, groups = [str(name) for name in record["names"]], dict(record["groups"])
        frequencies, rates = [float(value) for value in record["frequencies"]], record["saved_rates"]
        if not {*groups.values(), record["fallback"]} <= set(range(len(names))):
            raise ValueError("a class of its dispersion has no law")
        if {len(record["params"]), len(frequencies), len(rates or names)} != {len(names)}:
            raise ValueError("its dispersion does not list every class")
        if not all(0 < value < np.inf for value in [*frequencies, *(x for own in rates or [] for x in np.ravel(own))]):
            raise ValueError("a class's a priori rates are not positive numbers")
        classes = Classes(Coding.from_record(record["coding"], version), groups, names, int(record["fallback"]))
        return Dispersion(classes, [law(**values) for values in record["params"]], frequencies, rates)


def in_class(parameter: str, label: str) -> str:
    """What a fit calls a parameter of one class's law."""
    return f"{parameter}[{label}]"
