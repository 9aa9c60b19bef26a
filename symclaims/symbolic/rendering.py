"""Laying out a derivation as plain text, LaTeX or Markdown."""

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from itertools import groupby

import sympy as sp

from .printers import LatexFormula, TextFormula, escape_latex
from .steps import Equation, Notation, Section, Step

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern, amsmath, amssymb, graphicx}
\usepackage[margin=22mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\emergencystretch}{3em}
\newsavebox{\formulabox}
% A displayed formula, scaled down if it is wider than the text.
\newcommand{\formula}[1]{%
  \sbox{\formulabox}{$\displaystyle #1$}%
  \[\ifdim\wd\formulabox>\linewidth \resizebox{\linewidth}{!}{\usebox{\formulabox}}\else\usebox{\formulabox}\fi\]}
"""


class _Format(ABC):
    def __init__(self, parameters: Collection[str]) -> None:
        self.parameters = parameters

    @abstractmethod
    def document(self, title: str, sections: Sequence[Section]) -> str: ...

    @abstractmethod
    def _prose(self, parts: Sequence[str | Notation | sp.Basic]) -> str: ...

    @abstractmethod
    def _display(self, equation: Equation) -> str: ...

    def _blocks(self, step: Step) -> list[str]:
        blocks = []
        for displayed, parts in groupby(step.parts, key=lambda part: isinstance(part, Equation)):
            run = list(parts)
            blocks += (
                [self._display(part) for part in run if isinstance(part, Equation)] if displayed else [self._prose(run)]
            )
        return blocks


class Text(_Format):
    WIDTH = 100

    def _math(self, item: Notation | sp.Basic) -> str:
        return item.text if isinstance(item, Notation) else TextFormula(self.parameters).doprint(item)

    def _prose(self, parts: Sequence[str | Notation | sp.Basic]) -> str:
        return textwrap.fill("".join(part if isinstance(part, str) else self._math(part) for part in parts), self.WIDTH)

    def _display(self, equation: Equation) -> str:
        first, *rest = map(self._math, equation.sides)
        if len(line := "    " + " = ".join([first, *rest])) <= self.WIDTH:
            return line
        lines = [(first, "    "), *((side, "      = ") for side in rest)]
        wrapper = textwrap.TextWrapper(self.WIDTH, subsequent_indent=" " * 10, break_long_words=False)
        wrapper.break_on_hyphens = False
        return "\n".join(wrapper.fill(indent + side) for side, indent in lines)

    def document(self, title: str, sections: Sequence[Section]) -> str:
        blocks = [f"{title}\n{'=' * len(title)}"]
        for section in sections:
            blocks.append(f"{section.title}\n{'-' * len(section.title)}")
            blocks += [block for step in section.steps for block in self._blocks(step)]
        return "\n\n".join(blocks) + "\n"


class _Typeset(_Format):
    """A format whose mathematics is LaTeX."""

    @abstractmethod
    def _escape(self, text: str) -> str: ...

    def _math(self, item: Notation | sp.Basic) -> str:
        return item.latex if isinstance(item, Notation) else LatexFormula(self.parameters).doprint(item)

    def _prose(self, parts: Sequence[str | Notation | sp.Basic]) -> str:
        runs = groupby(parts, key=lambda part: isinstance(part, str))
        return "".join(
            self._escape("".join(map(str, run))) if words else f"${' '.join(map(self._math, run))}$"
            for words, run in runs
        )

    def _chain(self, equation: Equation) -> str:
        first, *rest = map(self._math, equation.sides)
        if len(rest) < 2 or sum(map(len, rest)) < 220:
            return " = ".join([first, *rest])
        return rf"\begin{{aligned}} {first} &= " + r" \\ &= ".join(rest) + r" \end{aligned}"


class Latex(_Typeset):
    def _escape(self, text: str) -> str:
        return escape_latex(text)

    def _display(self, equation: Equation) -> str:
        return rf"\formula{{{self._chain(equation)}}}"

    def document(self, title: str, sections: Sequence[Section]) -> str:
        blocks = [_PREAMBLE + rf"\title{{{self._escape(title)}}}\author{{}}\date{{}}", r"\begin{document}\maketitle"]
        for section in sections:
            blocks.append(rf"\section{{{self._escape(section.title)}}}")
            blocks += ["\n".join(self._blocks(step)) for step in section.steps]
        return "\n\n".join([*blocks, r"\end{document}"]) + "\n"


class Markdown(_Typeset):
    def _escape(self, text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>$#|&])", r"\\\1", re.sub(r"\s", " ", text))

    def _display(self, equation: Equation) -> str:
        return f"$$\n{self._chain(equation)}\n$$"

    def document(self, title: str, sections: Sequence[Section]) -> str:
        blocks = [f"# {self._escape(title)}"]
        for section in sections:
            blocks.append(f"## {self._escape(section.title)}")
            blocks += [block for step in section.steps for block in self._blocks(step)]
        return "\n\n".join(blocks) + "\n"
