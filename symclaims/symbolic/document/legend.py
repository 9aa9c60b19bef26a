"""The sentence that explains a special function where a document first uses it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy as sp

from ..functions import Partial
from ..steps import Notation, Part
from .letters import SPECIAL, Letters


@dataclass(frozen=True)
class Sign(Notation):
    """Notation that is printed as it stands, whatever letters are taken."""


def joined(items: Sequence[Sequence[Part]]) -> list[Part]:
    """The items as in "a, b and c"."""
    joins = ["", *[", "] * (len(items) - 2), " and "]
    return [part for join, item in zip(joins, items, strict=False) for part in (join, *item) if part != ""]


def _entry(node: sp.Basic, letters: Letters) -> tuple[Part, ...]:
    name = type(node).__name__
    if isinstance(node, Partial):
        return Sign("d1_", r"\partial_1"), " differentiates a function in its first argument or its order, and so on"
    if isinstance(node, sp.RisingFactorial):
        return node, " is a rising factorial"
    if name == "stirling":
        return node, " is a Stirling number of the second kind"
    if name not in SPECIAL or not SPECIAL[name].words:
        return ()
    sign, words = letters.special(name), SPECIAL[name].words
    if isinstance(node, sp.hyper):
        sign = f"{{}}_{len(node.ap)}{sign}_{len(node.bq)}"
        words = _HYPERGEOMETRIC.get((len(node.ap), len(node.bq)), words)
        name = f"hyp{len(node.ap)}f{len(node.bq)}"
    elif isinstance(node, sp.polygamma):
        name = "digamma"
        if node.args[0] == 1:
            name, sign, words = "trigamma", f"{sign}_1", "the trigamma function"
    elif isinstance(node, sp.uppergamma):
        sign += r"(\cdot, \cdot)"
    return Sign(name, sign), f" is {words}"


_HYPERGEOMETRIC = {(1, 1): "Kummer's confluent hypergeometric function", (2, 1): "Gauss's hypergeometric function"}


class Legend:
    """It remembers what has been explained. In plain text, a function's name may be its own explanation."""

    def __init__(self, letters: Letters, typeset: bool) -> None:
        self._letters, self._typeset = letters, typeset
        self._explained: set[Part] = set()

    def sentence(self, items: Iterable[Notation | sp.Basic]) -> list[Part]:
        """What a reader needs to be told of the functions in `items`; nothing if all are known."""
        new = []
        for item in items:
            for node in sp.preorder_traversal(item) if isinstance(item, sp.Basic) else ():
                entry = _entry(node, self._letters) if isinstance(node, sp.Function | sp.NumberSymbol) else ()
                if entry and entry[-1] not in self._explained:
                    self._explained.add(entry[-1])
                    new += [entry] if self._typeset or not isinstance(node, sp.polygamma | sp.beta) else []
        return ["Here ", *joined(new), "."] if new else []
