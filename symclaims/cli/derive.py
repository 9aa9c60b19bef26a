"""symclaims derive"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .. import laws
from ..files import write_text
from . import output


class Format(StrEnum):
    text = "text"
    latex = "latex"
    markdown = "markdown"
    python = "python"


_SUFFIXES = {".tex": Format.latex, ".md": Format.markdown, ".py": Format.python}


def derive(
    law: Annotated[str, typer.Argument(help="A name or a law file.")],
    form: Annotated[Format | None, typer.Option("--format", help="Default: by the file's suffix, else text.")] = None,
    path: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file.")] = None,
) -> None:
    """Print a law's derivation, or its generated code."""
    found = laws.get(law)
    form = form or _SUFFIXES.get(path.suffix.lower() if path else "", Format.text)
    text = found.source() if form == Format.python else getattr(found.derivation(), form.value)()
    if path is None:
        output.line(text.rstrip("\n"))
    else:
        write_text(path, text)
        output.note(f"Wrote {path}.")
