"""Writing a derivation as plain text, LaTeX or Markdown, with its equations numbered."""

import hashlib
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

import sympy as sp

from ..steps import Equation, Notation, Part, Reference, Section, Step
from .layout import NARROW_PAGE, PAGE, Abbreviations, rows, width
from .legend import Legend, Sign, joined
from .letters import Letters
from .printers import LatexFormula, TextFormula, escape_latex

Prose = Sequence[Part]

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern, amsmath, graphicx}
\usepackage[margin=22mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\emergencystretch}{3em}
"""
_MACRO = r"""% A wide formula. One that is wider than the text is scaled down.
\providecommand{\symclaimsfit}[1]{\sbox0{$\displaystyle #1$}%
  \ifdim\wd0>0.93\linewidth \typeout{Scaled a formula}\resizebox{0.93\linewidth}{!}{\usebox0}\else\usebox0\fi}"""
_SURELY_FITS = 0.85  # of the line, by the rough measure of `width`; such a formula is plain LaTeX, without the macro
_BREAK_COSTS = {" ": 0, "/": 0.6, "*": 1.2}  # of a break in plain text, beside 1 for each bracket that is open


class Contents(NamedTuple):
    """What a document is rendered from. `names` are those of the declared symbols."""

    title: str
    sections: tuple[Section, ...]
    names: tuple[str, ...]


def _stop(following: object) -> str:
    """The punctuation after a display, from what follows it."""
    return "," if isinstance(following, Equation) or isinstance(following, str) and following[:1].islower() else "."


def mathematics(parts: Prose) -> Iterator[Notation | sp.Basic]:
    """All that is not words in a paragraph, displayed or not."""
    for part in parts:
        if isinstance(part, Equation):
            yield from part.sides
        elif isinstance(part, Notation | sp.Basic):
            yield part


class Format(ABC):
    printer: type[LatexFormula] = LatexFormula
    page = PAGE
    is_typeset = True

    def __init__(self, contents: Contents) -> None:
        self.title, self.names = contents.title, contents.names
        parts = [part for section in contents.sections for step in section.steps for part in step.parts]
        self.letters = Letters(self.names, mathematics(parts))
        self._printer = self.printer(self.names, self.letters)
        self._abbreviations = Abbreviations(self.letters.abbreviations(), self._latex, self.page)
        self._legend = Legend(self.letters, self.is_typeset)
        self._numbers: dict[int, int] = {}  # by the identity of each equation, as it was written and as it is shown
        self._count = 0
        self._shown: dict[Notation | sp.Basic, Equation] = {}  # where each abbreviation is defined
        self.sections = [
            Section(section.title, tuple(map(self._laid_out, section.steps))) for section in contents.sections
        ]

    @abstractmethod
    def document(self) -> str: ...

    @abstractmethod
    def _prose(self, parts: Prose) -> str: ...

    @abstractmethod
    def _display(self, equation: Equation, stop: str) -> str: ...

    def _latex(self, item: Notation | sp.Basic) -> str:
        if isinstance(item, Notation):
            return item.latex if isinstance(item, Sign) else self.letters.latex(item)
        return self._printer.doprint(item)

    def number(self, equation: Equation) -> int:
        return self._numbers[id(equation)]

    def _laid_out(self, step: Step) -> Step:
        """The paragraph with its equations numbered, their long parts named, and their special functions explained."""
        parts: list[Part] = []
        for part, following in zip(step.parts, [*step.parts[1:], None], strict=True):
            if not isinstance(part, Equation):
                parts.append(part)
                continue
            short, meanings, again = self._abbreviations.shortened(part)
            self._numbers[id(part)] = self._count + 1
            for shown in (short, *meanings):
                self._count += 1
                self._numbers[id(shown)] = self._count
            parts += [short, "where", *meanings] if meanings else [short]
            if again:
                earlier = [(known.sides[0], " as in ", Reference(self._shown[known.sides[0]])) for known in again]
                parts += ["with ", *joined(earlier)]
            self._shown |= {meaning.sides[0]: meaning for meaning in meanings}
            if isinstance(following, Equation):
                parts += [", and"] if again else ["and"] if meanings else []
            elif again:
                parts.append(f"{_stop(following)} ")
        legend = self._legend.sentence(mathematics(step.parts))
        return Step((*parts, *([" "] if legend and not isinstance(parts[-1], Equation) else []), *legend))

    def _body(self, heading: Callable[[str], str]) -> list[str]:
        blocks = []
        for section in self.sections:
            blocks.append(heading(section.title))
            blocks += [block for step in section.steps for block in self._blocks(step)]
        return blocks

    def _blocks(self, step: Step) -> list[str]:
        blocks, done = [], 0
        for displayed, group in groupby(step.parts, key=lambda part: isinstance(part, Equation)):
            run = list(group)
            after = [*step.parts[done + 1 :], None]
            blocks += (
                [self._display(e, _stop(f)) for e, f in zip(run, after, strict=False) if isinstance(e, Equation)]
                if displayed
                else [self._prose(run).strip()]
            )
            done += len(run)
        return blocks


class Text(Format):
    is_typeset = False
    WIDTH = 100
    _FORMULA = 93  # columns; the rest are for the equation's number
    _UNBROKEN = "\N{NO-BREAK SPACE}"

    def _math(self, item: Part) -> str:
        if isinstance(item, Reference):
            return f"({self.number(item.equation)})"
        if isinstance(item, Notation):
            return item.text if isinstance(item, Sign) else self.letters.text(item)
        return TextFormula(self.names, self.letters).doprint(item)

    def _prose(self, parts: Prose) -> str:
        words = (part if isinstance(part, str) else self._math(part).replace(" ", self._UNBROKEN) for part in parts)
        return textwrap.fill("".join(words), self.WIDTH, break_on_hyphens=False).replace(self._UNBROKEN, " ")

    def _broken(self, start: str, formula: str) -> list[str]:
        """The formula in lines, each broken before the operator that is inside the fewest brackets."""
        room = self._FORMULA - len(start)
        if len(formula) <= room:
            return [start + formula]
        depths = list(accumulate((letter in "([") - (letter in ")]") for letter in formula))
        places = [found.start() for found in re.finditer(r" [-+] |[*/]", formula) if room / 3 < found.start() <= room]
        if not places:
            return [start + formula]
        cut = min(places, key=lambda place: (depths[place] + _BREAK_COSTS[formula[place]], -place))
        return [start + formula[:cut], *self._broken(" " * 10, formula[cut:].lstrip())]

    def _display(self, equation: Equation, stop: str) -> str:
        first, *rest = map(self._math, equation.sides)
        if len(text := "    " + " = ".join([first, *rest])) > self._FORMULA:
            sides = [("    ", first), *(("      = ", side) for side in rest)]
            text = "\n".join(line for start, side in sides for line in self._broken(start, side))
        last = text.rpartition("\n")[2]
        return text + f" ({self.number(equation)})".rjust(self.WIDTH - len(last))

    def document(self) -> str:
        blocks = [f"{self.title}\n{'=' * len(self.title)}", *self._body(lambda text: f"{text}\n{'-' * len(text)}")]
        return "\n\n".join(blocks) + "\n"


class Typeset(Format):
    """A format whose mathematics is LaTeX."""

    @abstractmethod
    def _escape(self, text: str) -> str: ...

    def _inline(self, latex: str) -> str:
        return f"${latex}$"

    def _in_line(self, item: Notation | sp.Basic) -> str:
        return self._latex(item) if isinstance(item, Notation) else self._printer.flat(item)

    def _reference(self, number: int) -> str:
        return f"({number})"

    def _prose(self, parts: Prose) -> str:
        texts = []
        for is_formula, run in groupby(parts, key=lambda part: isinstance(part, Notation | sp.Basic)):
            if is_formula:
                texts.append(self._inline(" ".join(map(self._in_line, run))))
            else:
                texts += [
                    self._reference(self.number(part.equation)) if isinstance(part, Reference) else self._escape(part)
                    for part in run
                    if isinstance(part, Reference | str)
                ]
        return "".join(texts)

    def _rows(self, equation: Equation) -> list[tuple[str, str]]:
        return rows(equation, self._latex, self.page)

    def _aligned(self, equation: Equation, stop: str) -> str:
        if len(lines := self._rows(equation)) == 1:
            return " ".join(lines[0]).strip() + stop
        return (
            "\\begin{aligned}\n"
            + " \\\\\n".join(f"{left} &{right}" for left, right in lines)
            + f"{stop}\n\\end{{aligned}}"
        )


class Latex(Typeset):
    def __init__(self, contents: Contents, fragment: bool) -> None:
        self.fragment, self.page = fragment, NARROW_PAGE if fragment else PAGE
        super().__init__(contents)
        # Two laws of one name may be included in one paper, so a label also holds a digest of the formulas.
        parts = [part for section in self.sections for step in section.steps for part in step.parts]
        digest = hashlib.sha256(" ".join([self.title, *map(self._latex, mathematics(parts))]).encode()).hexdigest()
        name = "-".join(re.findall(r"[A-Za-z0-9]+", self.title.partition(":")[2]))[:30]
        self._label = f"eq:{name}:{digest[:4]}"

    def _escape(self, text: str) -> str:
        return escape_latex(text)

    def _reference(self, number: int) -> str:
        return rf"\eqref{{{self._label}:{number}}}"

    def _display(self, equation: Equation, stop: str) -> str:
        formula = self._aligned(equation, stop)
        if (
            sum(max(map(width, column)) for column in zip(*self._rows(equation), strict=True))
            > _SURELY_FITS * self.page
        ):
            formula = rf"\symclaimsfit{{{formula}}}"
        return f"\\begin{{equation}}\\label{{{self._label}:{self.number(equation)}}}\n{formula}\n\\end{{equation}}"

    def document(self) -> str:
        title = self._escape(re.sub(r"\S{40}", lambda word: word[0] + " ", self.title))  # lets a very long name break
        heading = "subsection" if self.fragment else "section"
        blocks = []
        for section in self.sections:
            blocks.append(rf"\{heading}{{{self._escape(section.title)}}}")
            blocks += ["\n".join(self._blocks(step)) for step in section.steps]
        if self.fragment:
            return "\n\n".join([_MACRO, rf"\section{{{title}}}", *blocks]) + "\n"
        head = _PREAMBLE + rf"\title{{{title}}}\author{{}}\date{{}}"
        return "\n\n".join([head, _MACRO, r"\begin{document}\maketitle", *blocks, r"\end{document}"]) + "\n"


class Markdown(Typeset):
    def _escape(self, text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>$#|&])", r"\\\1", re.sub(r"\s", " ", text))

    def _display(self, equation: Equation, stop: str) -> str:
        return f"$$\n{self._aligned(equation, stop)} \\tag{{{self.number(equation)}}}\n$$"

    def document(self) -> str:
        blocks = [f"# {self._escape(self.title)}", *self._body(lambda text: f"## {self._escape(text)}")]
        return "\n\n".join(blocks) + "\n"
