"""A rating formula, with all that was learnt from a fit's data in order to code other data in the same way."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any, get_args

from ...errors import DataError
from .expressions import Expression
from .levels import ColumnType

_LONGEST_FORMULA = 4000
_OFFSET = re.compile(r"offset\((.+)\)", re.DOTALL)


@dataclass
class Coding:
    """Its fields are plain JSON. Each term is a list of (factor, whether it is just a column).

    By column, `types` holds its type, and `orders` the levels of an ordered one. By factor, `levels` holds its levels,
    of which the first is the reference, and `states` its knots or centres. `ranges` and `relations` say what the
    fit's data support: see `support`. `offsets` are what the formula has inside offset(), and `has_tariff` says that
    the portfolio's tariff is one more.
    """

    formula: str
    terms: list[list[tuple[str, bool]]]
    types: dict[str, ColumnType] = field(default_factory=dict)
    orders: dict[str, list[str]] = field(default_factory=dict)
    levels: dict[str, list[str]] = field(default_factory=dict)
    states: dict[str, Any] = field(default_factory=dict)
    ranges: dict[str, list[float]] = field(default_factory=dict)
    relations: dict[str, dict[str, float]] = field(default_factory=dict)
    offsets: list[str] = field(default_factory=list)
    has_tariff: bool = False

    @classmethod
    def from_record(cls, record: dict[str, Any], version: int) -> "Coding":
        """The coding in a saved fit. Version 1 knew only which columns were numbers, and not what the data support."""
        terms = [[(str(text), bool(is_column)) for text, is_column in term] for term in record["terms"]]
        levels = {text: [str(name) for name in names] for text, names in record["levels"].items()}
        coding = cls(str(record["formula"]), terms, levels=levels, states=dict(record["states"]))
        if version == 1:
            coding.types = {name: "number" if numeric else "text" for name, numeric in record["numeric"].items()}
            return coding
        coding.types = dict(record["types"])
        if not set(coding.types.values()) <= set(get_args(ColumnType)):
            raise ValueError("a column's type is unknown")
        coding.orders = {name: [str(level) for level in order] for name, order in record["orders"].items()}
        coding.ranges = {name: [float(low), float(high)] for name, (low, high) in record["ranges"].items()}
        coding.offsets, coding.has_tariff = [str(text) for text in record["offsets"]], bool(record["has_tariff"])
        for name, shares in record["relations"].items():
            coding.relations[name] = {other: float(share) for other, share in shares.items()}
        return coding

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(Coding.from_record(state, 1)) if "numeric" in state else state)

    def expressions(self) -> list[Expression]:
        """Each factor of the formula, once."""
        return [Expression(*factor) for factor in dict.fromkeys(factor for term in self.terms for factor in term)]

    def lookalikes(self) -> list[str]:
        """A sentence for each factor with two levels that may be one, typed in two ways."""
        sentences = []
        for text, levels in self.levels.items():
            seen: dict[str, str] = {}
            for level in levels:
                key = " ".join(unicodedata.normalize("NFKC", level).split()).rstrip(".")
                other = seen.setdefault(key.casefold() if len(key) > 2 else key, level)  # codes a and A may differ
                if other != level:
                    sentences.append(
                        f"{text} has both {other!r} and {level!r}. If they are one level, spell them alike."
                    )
                    break
        return sentences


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
    coding = Coding(formula, [])
    for term in terms:
        if len(term) == 1 and term[0][1] == "python" and (offset := _OFFSET.fullmatch(term[0][0])):
            coding.offsets.append(offset[1])
        elif term != [("1", "literal")]:
            coding.terms.append([(text, how == "lookup") for text, how in term])
    return coding
