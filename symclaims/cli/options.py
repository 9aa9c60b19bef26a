"""The options that several commands share, and their parsing."""

import functools
import inspect
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ..data import datasets
from ..data.portfolio import Portfolio, read
from ..errors import DataError, ParameterError
from ..pricing.principles import Credibility, Esscher, Net, Principle, Variance, ZeroUtility
from . import output

DATA_HELP = "A file (CSV, text, xlsx, Parquet; - for standard input) or a bundled name."
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
OneLaw = Annotated[str | None, typer.Option("--law", metavar="LAW", help="A name or a law file. Default: the best.")]
Values = Annotated[list[str] | None, typer.Option("--param", metavar="NAME=VALUE", help="In place of DATA; repeat it.")]
Fixed = Annotated[list[str] | None, typer.Option("--fix", metavar="NAME=VALUE", help="Hold a parameter; repeat it.")]
PrincipleName = Annotated[
    str, typer.Option("--principle", help="net, zero-utility:GAMMA, esscher:H, variance:LOADING or credibility.")
]
_PRINCIPLES = {kind.__name__.lower(): kind for kind in (Net, ZeroUtility, Esscher, Variance, Credibility)}
_LARGEST_AXIS = 10_000


def _column(text: str) -> Any:
    return typer.Option(metavar="COLUMN", help=text)


@dataclass(frozen=True)
class Reading:
    """How DATA is read. The fields are the keywords of `symclaims.read`."""

    claims: Annotated[str | None, _column("The claim counts.")] = None
    exposure: Annotated[str | None, _column("The time at risk in years, or 'none'.")] = None
    policy: Annotated[str | None, _column("The policy's id; this makes the data a panel.")] = None
    weight: Annotated[str | None, _column("The number of policies a row stands for, or 'none'.")] = None
    open_last: Annotated[bool, typer.Option("--open-last", help="The largest count means that many or more.")] = False
    zero_truncated: Annotated[
        bool | None, typer.Option(help="Whether policies without claims could not be observed.", show_default=False)
    ] = None
    drop_zero_exposure: Annotated[
        bool, typer.Option("--drop-zero-exposure", help="Leave out rows with claims but no exposure.")
    ] = False
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: '.' or ','.")] = None
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")] = None
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The text's encoding, such as cp1250.")] = None

    def keywords(self) -> dict[str, Any]:
        given = {name: value for name, value in vars(self).items() if value != getattr(Reading, name)}
        return given | {name: False for name in ("exposure", "weight") if given.get(name) == "none"}

    def portfolio(self, data: str) -> Portfolio:
        """The portfolio, with its notes shown."""
        if data == "-" or os.path.exists(data) or re.search(r"[./\\]", data):
            portfolio = read(data, **self.keywords())
        else:
            portfolio = _bundled(data, self.keywords())
        for text in portfolio.notes:
            output.note(text)
        return portfolio


def _bundled(name: str, keywords: dict[str, Any]) -> Portfolio:
    try:
        portfolio = datasets.load(name)
    except DataError as error:
        raise DataError(f"There is no file {name}. {error}") from None
    if not isinstance(portfolio, Portfolio):
        raise DataError(f"{name} holds claim amounts, not claim counts. Give it with --amounts.")
    if keywords:
        raise DataError(
            f"--{next(iter(keywords)).replace('_', '-')} is for files, and {name} is bundled. Leave it out."
        )
    return portfolio


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `Reading`, which it receives as its argument `reading`."""
    shared = inspect.signature(Reading).parameters
    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "reading"]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        command(Reading(**{name: arguments.pop(name) for name in shared}), **arguments)

    parameters = [*own, *shared.values()]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def assignments(texts: list[str] | None, flag: str) -> dict[str, Any]:
    """NAME=VALUE pairs. A value with commas is a list."""
    found: dict[str, Any] = {}
    for text in texts or []:
        name, _, value = (part.strip() for part in text.partition("="))
        if name in found:
            raise ParameterError(f"{flag} gives {name} twice. Keep one.")
        try:
            found[name] = [float(part) for part in value.strip("[]").split(",")] if "," in value else float(value)
        except ValueError:
            raise ParameterError(f"{flag} takes NAME=VALUE, such as alpha=1.03, not {text!r}.") from None
    return found


def principle(text: str) -> Principle:
    name, *numbers = text.split(":")
    try:
        return _PRINCIPLES[re.sub(r"[-_ ]", "", name.lower())](*map(float, numbers))  # type: ignore[abstract]
    except ParameterError:
        raise
    except (KeyError, TypeError, ValueError):
        raise ParameterError(
            f"--principle takes net, zero-utility:0.25, esscher:0.1, variance:0.2 or credibility, not {text!r}."
        ) from None


def years(text: str) -> list[float]:
    """Numbers and ranges, such as 1-10,20,50."""
    found: list[float] = []
    try:
        for part in text.split(","):
            if ends := re.fullmatch(r"\s*(\d+)\s*(?:-|–|\.\.)\s*(\d+)\s*", part):
                first, last = int(ends[1]), int(ends[2])
                if not 0 <= last - first <= _LARGEST_AXIS:
                    raise ValueError
                found += range(first, last + 1)
            else:
                found.append(int(part) if float(part).is_integer() else float(part))
    except ValueError:
        raise ParameterError(
            f"--years takes numbers and rising ranges of up to {_LARGEST_AXIS:,} years, such as 1-10,20, not {text!r}."
        ) from None
    return found
