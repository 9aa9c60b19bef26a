"""The `symclaims` command."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from .. import __version__
from ..errors import SymclaimsError, SymclaimsWarning
from ..progress import listening
from . import terminal

# Each command is the function of its name in the file of its name, and is imported only when it is run.
_SUMMARIES = {
    "laws": "List the catalogue, or describe one law.",
    "derive": "Print a law's derivation, or its generated code.",
    "fit": "Fit laws to claim data, and rank them by AIC.",
    "test": "Test a law's fit, and a nested law against it.",
    "sizes": "Fit laws of claim sizes, and rank them.",
    "severity": "Fit claim sizes as exponential mixtures.",
    "premiums": "Print the bonus-malus table of next year's premiums.",
    "strictness": "Compare laws by the first year's bonus and malus.",
    "predict": "Print the probabilities of future claims after a history.",
    "simulate": "Print a count table of simulated policies.",
    "study": "Simulate an estimator's bias, error and coverage.",
    "price": "Write next year's premium for each policy or renewal.",
    "check": "Check a fit against its data, as an actuary would.",
    "backtest": "Fit a panel's earlier years, and score the predictions.",
    "cost": "Print the law of next year's total cost.",
    "scale": "Evaluate a finite bonus-malus scale.",
    "report": "Write the whole study as one page, or as a workbook.",
}


class _Commands(Mapping[str, Any]):
    """The commands by name, each built when it is asked for."""

    def __getitem__(self, name: str) -> Any:
        if name not in _SUMMARIES:
            raise KeyError(name)
        from .options import expanded

        alone = typer.Typer(add_completion=False, rich_markup_mode=None)
        alone.command(name)(expanded(getattr(import_module(f"{__package__}.{name}"), name)))
        return typer.main.get_command(alone)

    def __iter__(self) -> Iterator[str]:
        return iter(_SUMMARIES)

    def __len__(self) -> int:
        return len(_SUMMARIES)


class _Program(TyperGroup):
    """A group that lists its commands without importing them."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.commands: Any = _Commands()

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_SUMMARIES.items()))


app = typer.Typer(
    cls=_Program, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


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


def _show_once(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        terminal.note(f"Warning: {message}")


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with listening(terminal.status), warnings.catch_warnings():
            warnings.simplefilter("always", SymclaimsWarning)
            warnings.showwarning = partial(_show_once, set())
            app(arguments, prog_name="symclaims", obj=sys.argv[1:] if arguments is None else arguments)
    except SymclaimsError as error:
        terminal.note(f"Error: {error}")
        sys.exit(2)
