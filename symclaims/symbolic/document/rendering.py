"""Writing a derivation as plain text, LaTeX or Markdown."""

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from itertools import groupby

import sympy as sp

from ..steps import Equation, Notation, Section, Step
from .layout import abbreviated, rows
from .printers import LatexFormula, TextFormula, escape_latex

Prose = Sequence[str | Notation | sp.Basic]

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern, amsmath, graphicx}
\usepackage[margin=22mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\emergencystretch}{3em}
"""
_MACRO = r"""% A displayed formula. One that is still wider than the text is scaled down.
\providecommand{\symclaimsformula}[1]{\[\sbox0{$\displaystyle #1$}%
  \ifdim\wd0>\linewidth \typeout{Scaled a formula}\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi\]}"""


def _stop(following: object) -> str:
    """The punctuation after a display, from what follows it."""
    return "," if isinstance(following, Equation) or isinstance(following, str) and following[:1].islower() else "."


class Format(ABC):
    printer: type[LatexFormula] = LatexFormula

    def __init__(self, names: Collection[str]) -> None:
        self.names = names

    @abstractmethod
    def document(self, title: str, sections: Sequence[Section]) -> str: ...

    @abstractmethod
    def _prose(self, parts: Prose) -> str: ...

    @abstractmethod
    def _display(self, equation: Equation, stop: str) -> str: ...

    def _latex(self, item: Notation | sp.Basic) -> str:
        return item.latex if isinstance(item, Notation) else self.printer(self.names).doprint(item)

    def _body(self, sections: Sequence[Section], heading: Callable[[str], str]) -> list[str]:
        blocks = []
        for section in sections:
            blocks.append(heading(section.title))
            blocks += [block for step in section.steps for block in self._blocks(step)]
        return blocks

    def _blocks(self, step: Step) -> list[str]:
        parts: list[str | Notation | sp.Basic | Equation] = []
        for part, following in zip(step.parts, [*step.parts[1:], None], strict=True):
            if isinstance(part, Equation):
                part, meanings = abbreviated(part, self._latex)
                parts += [part, "where", *meanings] if meanings else [part]
                if meanings and isinstance(following, Equation):
                    parts.append("and")
            else:
                parts.append(part)
        blocks, done = [], 0
        for displayed, group in groupby(parts, key=lambda part: isinstance(part, Equation)):
            run = list(group)
            after = [*parts[done + 1 :], None]
            blocks += (
                [self._display(e, _stop(f)) for e, f in zip(run, after, strict=False) if isinstance(e, Equation)]
                if displayed
                else [self._prose(run)]
            )
            done += len(run)
        return blocks


class Text(Format):
    WIDTH = 100

    def _math(self, item: Notation | sp.Basic) -> str:
        return item.text if isinstance(item, Notation) else TextFormula(self.names).doprint(item)

    def _prose(self, parts: Prose) -> str:
        return textwrap.fill("".join(part if isinstance(part, str) else self._math(part) for part in parts), self.WIDTH)

    def _display(self, equation: Equation, stop: str) -> str:
        first, *rest = map(self._math, equation.sides)
        if len(line := "    " + " = ".join([first, *rest])) <= self.WIDTH:
            return line
        lines = [(first, "    "), *((side, "      = ") for side in rest)]
        wrapper = textwrap.TextWrapper(self.WIDTH, subsequent_indent=" " * 10, break_long_words=False)
        wrapper.break_on_hyphens = False
        return "\n".join(wrapper.fill(indent + side) for side, indent in lines)

    def document(self, title: str, sections: Sequence[Section]) -> str:
        blocks = [f"{title}\n{'=' * len(title)}", *self._body(sections, lambda text: f"{text}\n{'-' * len(text)}")]
        return "\n\n".join(blocks) + "\n"


class Typeset(Format):
    """A format whose mathematics is LaTeX."""

    @abstractmethod
    def _escape(self, text: str) -> str: ...

    def _inline(self, latex: str) -> str:
        return f"${latex}$"

    def _prose(self, parts: Prose) -> str:
        runs = groupby(parts, key=lambda part: isinstance(part, str))
        return "".join(
            self._escape("".join(map(str, run))) if words else self._inline(" ".join(map(self._latex, run)))
            for words, run in runs
        )

    def _aligned(self, equation: Equation, stop: str) -> str:
        if len(lines := rows(equation, self._latex)) == 1:
            return " ".join(lines[0]) + stop
        return (
            "\\begin{aligned}\n"
            + " \\\\\n".join(f"{left} &{right}" for left, right in lines)
            + f"{stop}\n\\end{{aligned}}"
        )


class Latex(Typeset):
    def __init__(self, names: Collection[str], fragment: bool) -> None:
        super().__init__(names)
        self.fragment = fragment

    def _escape(self, text: str) -> str:
        return escape_latex(text)

    def _display(self, equation: Equation, stop: str) -> str:
        return rf"\symclaimsformula{{{self._aligned(equation, stop)}}}"

    def document(self, title: str, sections: Sequence[Section]) -> str:
        title = re.sub(r"\S{40}", lambda word: word[0] + " ", title)  # lets a very long name break
        heading = "subsection" if self.fragment else "section"
        blocks = []
        for section in sections:
            blocks.append(rf"\{heading}{{{self._escape(section.title)}}}")
            blocks += ["\n".join(self._blocks(step)) for step in section.steps]
        if self.fragment:
            return "\n\n".join([_MACRO, rf"\section{{{self._escape(title)}}}", *blocks]) + "\n"
        head = _PREAMBLE + rf"\title{{{self._escape(title)}}}\author{{}}\date{{}}"
        return "\n\n".join([head, _MACRO, r"\begin{document}\maketitle", *blocks, r"\end{document}"]) + "\n"


class Markdown(Typeset):
    def _escape(self, text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>$#|&])", r"\\\1", re.sub(r"\s", " ", text))

    def _display(self, equation: Equation, stop: str) -> str:
        return f"$$\n{self._aligned(equation, stop)}\n$$"

    def document(self, title: str, sections: Sequence[Section]) -> str:
        blocks = [f"# {self._escape(title)}", *self._body(sections, lambda text: f"## {self._escape(text)}")]
        return "\n\n".join(blocks) + "\n"
