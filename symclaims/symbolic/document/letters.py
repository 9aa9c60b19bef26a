"""One symbol has one meaning in a document.

The declared symbols keep their letters. Where one of them has a letter that the engine uses, the engine takes another,
and a special function is written in another style.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, count
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..steps import Notation

GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
        "omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        strict=True,
    )
)
WORDS = {*GREEK.values(), "ell"}  # the names that LaTeX sets as one letter
EXPECTATION = sp.Function("Expectation")

# The letters that a reader would accept in place of one of the engine's, before any other is tried.
_SECOND_CHOICES = {
    "k": "n y x",
    "t": "T tau",
    "s": "r y",
    "n": "r q",
    "m": "q l",
    "x": "y",
    "j": "i l",
    "i": "j l",
    "u": "g",
    "Z": "C",
    "h": "a eta",
    "c": "g b",
    "mu": "nu xi",
    "phi": "chi eta",
    "kappa": "chi xi",
    "Lambda": "Theta Xi",
}
_SMALL = "y q g r l b c a p v w xi eta nu chi zeta delta sigma omega epsilon upsilon iota".split()
_CAPITALS = "A C R V W Y H G J Omega Delta Xi".split()


class Special(NamedTuple):
    """A special function's usual letter, what stands for it when that is taken, and what a reader is told."""

    letter: str
    usual: str
    otherwise: str
    words: str = ""


def _latin(letter: str, words: str) -> Special:
    return Special(letter, letter, rf"\mathcal{{{letter}}}", words)


SPECIAL = {
    "besselk": _latin("K", "the modified Bessel function of the second kind"),
    "besseli": _latin("I", "the modified Bessel function of the first kind"),
    "hyperu": _latin("U", "Tricomi's confluent hypergeometric function"),
    "hyper": _latin("F", "the hypergeometric function"),
    "pcfd": _latin("D", "the parabolic cylinder function"),
    "assoc_laguerre": _latin("L", "the generalised Laguerre polynomial"),
    "laguerre": _latin("L", "the Laguerre polynomial"),
    "expint": _latin("E", "the generalised exponential integral"),
    "beta": _latin("B", "the beta function"),
    "betainc": _latin("B", "the incomplete beta function"),
    "lerchphi": Special("Phi", r"\Phi", r"\mathrm{Lerch}", "Lerch's transcendent"),
    "zeta": Special("zeta", r"\zeta", r"\mathrm{zeta}", "Hurwitz's zeta function"),
    "lowergamma": Special("gamma", r"\gamma", r"\Gamma_{\mathrm{low}}", "the lower incomplete gamma function"),
    "uppergamma": Special("Gamma", r"\Gamma", r"\mathrm{Gam}", "the upper incomplete gamma function"),
    "polygamma": Special("psi", r"\psi", r"\mathrm{dig}", "the digamma function"),
    "KroneckerDelta": Special("delta", r"\delta", r"\mathbf{1}", "1 if its two indices are equal, and 0 otherwise"),
    "EulerGamma": Special("gamma", r"\gamma", r"\gamma_{\mathrm{E}}", "Euler's constant"),
    "gamma": Special("Gamma", r"\Gamma", r"\mathrm{Gam}"),
    "Pi": Special("pi", r"\pi", r"\boldsymbol{\pi}"),
}
# The engine's own functions, which its steps define. Their letter may change like any other of the engine's.
DEFINED = {"stirling": "S", "generalised_stirling": "S"}

_LATEX_TOKEN = re.compile(r"\\(?:mathrm|operatorname|text)\{[^{}]*\}|\\[A-Za-z]+|[A-Za-z]")
_TEXT_TOKEN = re.compile(r"\bE\[|\bP\((?=[A-Z])|[A-Za-z]+")  # E[ and P(N are operators, not letters


def is_engines(symbol: sp.Symbol) -> bool:
    """Whether the engine made this symbol; otherwise it was declared."""
    return isinstance(symbol, sp.Dummy) or bool(symbol.assumptions0.get("symclaims"))


def stem(name: str) -> str:
    """A name's letter, without its subscript: theta for θ_1."""
    letter = re.sub(r"(?<=.)(_.*|\d+)$", "", name.removeprefix("\\"))
    return "lambda" if letter == "lam" else GREEK.get(letter, letter)


def _own_stem(name: str) -> str:
    """The same for a name of the engine's, which may end in an accent: c for chat, lest it be read as c's estimate."""
    return re.sub(r"(?<=^\w)(bar|hat)$", "", stem(name))


def _is_letter(name: str) -> bool:
    return len(name) == 1 or name in WORDS


def _notation_letters(notation: Notation) -> list[str]:
    return [name for token in _LATEX_TOKEN.findall(notation.latex) if _is_letter(name := token.removeprefix("\\"))]


class Letters:
    """The letters of one document, which holds `items`. `declared` are the names of the declared symbols."""

    def __init__(self, declared: Collection[str], items: Iterable[Notation | sp.Basic]) -> None:
        self.declared = set(map(stem, declared))
        own: set[str] = set()
        special: set[str] = set()
        for item in items:
            if isinstance(item, Notation):
                own.update(_notation_letters(item))
                continue
            for node in sp.preorder_traversal(item):
                if isinstance(node, sp.Symbol) and is_engines(node):
                    own.add(_own_stem(node.name))
                elif isinstance(node, sp.Symbol):
                    self.declared.add(stem(node.name))
                elif isinstance(node, AppliedUndef):
                    own.add(stem(node.name))
                elif type(node).__name__ in DEFINED:
                    own.add(DEFINED[type(node).__name__])
                elif type(node).__name__ in SPECIAL:
                    special.add(SPECIAL[type(node).__name__].letter)
        self._used = self.declared | own | special | {"d", "e", "E"}
        self._renamed = {
            letter: self._another(letter) for letter in sorted(own & (self.declared | special) - {"d", "e"})
        }

    def has(self, letter: str) -> bool:
        return letter in self._used

    def _first_free(self, candidates: Iterable[str]) -> str:
        found = next(name for name in candidates if name not in self._used)
        self._used.add(found)
        return found

    def _another(self, letter: str) -> str:
        alike = [*_CAPITALS, *_SMALL] if letter[0].isupper() else [*_SMALL, *_CAPITALS]
        doubled = (letter[0] * times for times in count(2))
        return self._first_free(chain(_SECOND_CHOICES.get(letter, "").split(), alike, doubled))

    def abbreviations(self) -> Iterator[str]:
        """Names that nothing else in the document has: some capitals, and then one capital with subscripts."""
        numbered = self._first_free(chain(reversed(_CAPITALS[:7]), _CAPITALS, _SMALL, ("A" * n for n in count(2))))
        plain = [letter for letter in _CAPITALS[:7] if letter not in self._used]
        return chain(plain, (f"{numbered}_{i}" for i in count(1)))

    def name(self, name: str) -> str:
        """What one of the engine's symbols or functions is called here."""
        letter = _own_stem(name)
        return self._renamed[letter] + name[len(letter) :] if letter in self._renamed else name

    def latex(self, notation: Notation) -> str:
        def replaced(token: re.Match[str]) -> str:
            if token[0] == "d":  # in a derivative, where it is no symbol
                return r"\mathrm{d}"
            if token[0] == "e" and "e" in self.declared:
                return r"\mathrm{e}"
            if (new := self._renamed.get(token[0].removeprefix("\\"))) is None:
                return token[0]
            return "{" + ("\\" if new in WORDS else "") + new + "}"

        return _LATEX_TOKEN.sub(replaced, notation.latex)

    def text(self, notation: Notation) -> str:
        return _TEXT_TOKEN.sub(lambda token: self._renamed.get(token[0], token[0]), notation.text)

    def special(self, function: str) -> str:
        """The LaTeX for a special function's letter."""
        entry = SPECIAL[function]
        return entry.otherwise if entry.letter in self.declared else entry.usual
