"""The `symclaims` command."""

import sys
from typing import Annotated

import typer

from .. import __version__
from ..errors import SymclaimsError
from . import derive, fit, laws, output, premiums

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (laws.laws, derive.derive, fit.fit, premiums.premiums):
    app.command()(command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"symclaims {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Mixed Poisson claim models and bonus-malus premiums, derived from one declared formula.

    Try: symclaims premiums switzerland_1961 --law hofmann
    """


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="symclaims")
    except SymclaimsError as error:
        output.note(f"Error: {error}")
        sys.exit(2)
