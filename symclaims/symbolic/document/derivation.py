"""A derivation as a document, in each of its formats."""

import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, SupportsIndex

from ...errors import UndefinedError
from ...files import replacing
from ...records import Record, reduced
from ..exclusive import exclusive
from ..steps import Section
from . import rendering

_ENGINES = ("pdflatex", "xelatex", "lualatex")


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
        return rendering.Text(contents_of(self)).document()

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
        return rendering.Latex(contents_of(self), fragment).document()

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
        return rendering.Markdown(contents_of(self)).document()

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
            for _ in range(2):  # the second run fills in the references to equations
                run = subprocess.run(
                    command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
                )
                if run.returncode:
                    cause = next((line for line in run.stdout.splitlines() if line[:1] == "!"), "it gave no reason")
                    raise UndefinedError(
                        f"{engine} failed: {cause.strip('! .')}. Write the LaTeX and compile it yourself."
                    )
            with replacing(path) as temporary:
                temporary.write_bytes(Path(folder, "derivation.pdf").read_bytes())

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        # The steps are written again from the law: unpickling would evaluate what they show unevaluated, as in a > 0.
        return super().__reduce_ex__(protocol) if self._law is None else reduced("derivation", 1, {"law": self._law})

    __str__ = __repr__ = text
    _repr_markdown_ = markdown


def contents_of(derivation: Derivation) -> rendering.Contents:
    """What lies behind a derivation, for the rest of the package."""
    return rendering.Contents(derivation._title, derivation._sections, derivation._names)
