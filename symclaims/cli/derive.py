"""symclaims derive"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .. import laws
from ..errors import ParameterError
from ..files import check_destination, write_text
from . import output


class Format(StrEnum):
    text = "text"
    latex = "latex"
    markdown = "markdown"
    python = "python"
    pdf = "pdf"


_SUFFIXES = {".tex": Format.latex, ".md": Format.markdown, ".py": Format.python, ".pdf": Format.pdf}


def derive(
    law: Annotated[str, typer.Argument(help="A name or a law file.")],
    form: Annotated[Format | None, typer.Option("--format", help="Default: by the file's suffix, else text.")] = None,
    path: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file.")] = None,
    fragment: Annotated[bool, typer.Option("--fragment", help="LaTeX to include in another document.")] = False,
) -> None:
    """Print a law's derivation, or its generated code."""
    found = laws.get(law)
    form = form or _SUFFIXES.get(path.suffix.lower() if path else "", Format.latex if fragment else Format.text)
    if fragment and form != Format.latex or form == Format.pdf and path is None:
        raise ParameterError("--fragment goes with the format latex, and the format pdf needs -o FILE.")
    if path is not None:
        check_destination(str(path), [law])
    if form == Format.pdf and path is not None:
        found.derivation().pdf(path)
        output.note(f"Wrote {path}.")
        return
    if form == Format.python:
        text = found.source()
    elif form == Format.latex:
        text = found.derivation().latex(fragment=fragment)
    else:
        text = getattr(found.derivation(), form.value)()
    if path is None:
        output.line(text.rstrip("\n"))
    else:
        write_text(path, text)
        output.note(f"Wrote {path}.")
