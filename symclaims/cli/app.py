"""The `symclaims` command."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import typer

from .. import __version__
from ..errors import SymclaimsError, SymclaimsWarning
from ..progress import listening
from . import (
    backtest,
    check,
    cost,
    derive,
    fit,
    laws,
    options,
    output,
    predict,
    premiums,
    price,
    report,
    scale,
    severity,
    simulate,
    sizes,
    strictness,
    study,
    test,
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
_COMMANDS: list[Callable[..., None]] = [
    laws.laws, derive.derive, fit.fit, test.test, sizes.sizes, severity.severity, premiums.premiums,
    strictness.strictness, predict.predict, simulate.simulate, study.study, price.price, check.check,
    backtest.backtest, cost.cost, scale.scale, report.report,
]  # fmt: skip
for command in _COMMANDS:
    app.command()(options.expanded(command))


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
        output.note(f"Warning: {message}")


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with listening(output.status), warnings.catch_warnings():
            warnings.simplefilter("always", SymclaimsWarning)
            warnings.showwarning = partial(_show_once, set())
            app(arguments, prog_name="symclaims", obj=sys.argv[1:] if arguments is None else arguments)
    except SymclaimsError as error:
        output.note(f"Error: {error}")
        sys.exit(2)
