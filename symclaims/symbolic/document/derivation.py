"""A derivation as a document, in each of its formats."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, SupportsIndex

import sympy as sp

from ...errors import UndefinedError
from ...files import replacing
from ...records import Record, reduced
from ..declarations.parameters import Parameter
from ..exclusive import exclusive
from ..integrals.density_solution import DensitySolution
from ..integrals.solution import Solution
from ..steps import Notation, Section, Step, step
from . import rendering

_ENGINES = ("pdflatex", "xelatex", "lualatex")
M = sp.Function("M")
_LONGEST = 140  # operations; a longer formula says less than its expression in M


@dataclass(frozen=True, repr=False)
class Derivation:
    """The argument from a declaration to its formulas. `str()` gives it as plain text.

    It is what ``law.derivation()`` returns. A notebook shows it typeset.

    Examples
    --------
    >>> "theta = 1/kbar" in str(sc.laws.exponential.derivation())
    True
    """

    _title: str
    _sections: tuple[Section, ...]
    _names: tuple[str, ...]  # the declared symbols
    _law: Record | None = field(default=None, compare=False)  # None only from a pickle of release 0.1

    @exclusive
    def text(self) -> str:
        """Plain text for a terminal.

        Returns
        -------
        str

        Examples
        --------
        >>> print(sc.laws.poisson.derivation().text())
        The mixed Poisson law: poisson
        ==============================
        ...
        """
        return rendering.Text(self._names).document(self._title, self._sections)

    @exclusive
    def latex(self, fragment: bool = False) -> str:
        """The derivation as LaTeX.

        Parameters
        ----------
        fragment : bool, default False
            Whether to write one section, to include in a document that loads amsmath and graphicx, and not a whole
            document.

        Returns
        -------
        str

        Examples
        --------
        >>> sc.laws.poisson.derivation().latex().splitlines()[0][1:]
        'documentclass[a4paper]{article}'
        """
        return rendering.Latex(self._names, fragment).document(self._title, self._sections)

    @exclusive
    def markdown(self) -> str:
        """Markdown, with mathematics between dollar signs.

        Returns
        -------
        str

        Examples
        --------
        >>> sc.laws.poisson.derivation().markdown().splitlines()[0]
        '# The mixed Poisson law: poisson'
        """
        return rendering.Markdown(self._names).document(self._title, self._sections)

    def pdf(self, path: str | os.PathLike[str]) -> None:
        """Typeset the document with the TeX engine that is installed.

        Parameters
        ----------
        path : str or path
            The file to write. It is replaced only if typesetting succeeds.

        Returns
        -------
        None

        Raises
        ------
        UndefinedError
            If none of pdflatex, xelatex and lualatex is installed, or if it fails.

        Examples
        --------
        >>> import shutil
        >>> if shutil.which("pdflatex"):
        ...     sc.laws.poisson.derivation().pdf("poisson.pdf")
        """
        if (engine := next(filter(shutil.which, _ENGINES), None)) is None:
            raise UndefinedError(
                "A PDF needs pdflatex, which is not installed. Install TeX, or write LaTeX or Markdown."
            )
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "derivation.tex").write_text(self.latex(), encoding="utf-8")
            command = [engine, "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "derivation.tex"]
            run = subprocess.run(
                command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
            )
            if run.returncode:
                cause = next((line for line in run.stdout.splitlines() if line.startswith("!")), "it gave no reason")
                raise UndefinedError(f"{engine} failed: {cause.strip('! .')}. Write the LaTeX and compile it yourself.")
            with replacing(path) as temporary:
                temporary.write_bytes(Path(folder, "derivation.pdf").read_bytes())

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        # The steps are written again from the law: unpickling would evaluate what they show unevaluated, as in a > 0.
        return super().__reduce_ex__(protocol) if self._law is None else reduced("derivation", 1, {"law": self._law})

    __str__ = __repr__ = text
    _repr_markdown_ = markdown


class Contents(NamedTuple):
    """What a document is rendered from. `names` are those of the declared symbols."""

    title: str
    sections: tuple[Section, ...]
    names: tuple[str, ...]


def contents_of(derivation: Derivation) -> Contents:
    """What lies behind a derivation, for the rest of the package."""
    return Contents(derivation._title, derivation._sections, derivation._names)


def explicit(formula: sp.Expr, sums: bool = False) -> tuple[sp.Expr, ...]:
    """The formula, unless it would only spell out the one in M."""
    opaque = formula.has(sp.Integral, sp.Derivative, sp.Limit, sp.Piecewise) or formula.has(sp.Sum) and not sums
    return () if opaque or sp.count_ops(formula) > _LONGEST else (formula,)


def named_density(solution: Solution, variable: sp.Symbol) -> sp.Expr:
    """The prior's density, in the letters that the document has given it."""
    u = sp.Function("u")(variable)
    return u / sp.Symbol("Z") if isinstance(solution, DensitySolution) and solution.mass != 1 else u


def notation(text: str) -> Notation:
    """Notation such as "E[Lambda | N(t) = k]"."""
    latex = re.sub(r"\b(Lambda|tau)\b", r"\\\1", text)
    latex = re.sub(r"\b(Var|Skew|E|P)\b", r"\\mathrm{\1}", latex.replace("|", r"\mid"))
    return Notation(text, latex)


def _range(parameter: Parameter) -> list[str | Notation | sp.Basic]:
    def sign(is_open: bool) -> Notation:
        return Notation(" < ", "<") if is_open else Notation(" <= ", r"\le")

    if parameter.lower == -sp.oo and parameter.upper == sp.oo:
        return [parameter.symbol, " real"]
    if parameter.upper == sp.oo:
        return [(sp.Gt if parameter.lower_open else sp.Ge)(parameter.symbol, parameter.lower, evaluate=False)]
    lower = [] if parameter.lower == -sp.oo else [parameter.lower, sign(parameter.lower_open)]
    return [*lower, parameter.symbol, sign(parameter.upper_open), parameter.upper]


def parameter_steps(parameters: Sequence[Parameter]) -> list[Step]:
    """The sentence that gives the parameters' ranges, if there are any."""
    if not parameters:
        return []
    joins = [""] + [", "] * (len(parameters) - 2) + [" and "]
    listed = [part for join, parameter in zip(joins, parameters, strict=False) for part in (join, *_range(parameter))]
    return [step("The parameters are " if len(parameters) > 1 else "The parameter is ", *listed, ".")]
