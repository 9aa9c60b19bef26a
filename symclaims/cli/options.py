"""The options that several commands share, and their parsing."""

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Annotated, Any

import typer

from ..errors import ParameterError
from ..pricing.principles import PRINCIPLES, Principle

DATA_HELP = "A file (CSV, text, xlsx, Parquet; - for standard input) or a bundled name."
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Data = Annotated[str, typer.Argument(help=DATA_HELP)]
OptionalData = Annotated[str | None, typer.Argument(help=DATA_HELP)]
Laws = Annotated[list[str] | None, typer.Option("--law", metavar="LAW", help="A name or a law file; repeat it.")]
Factors = Annotated[str | None, typer.Option(metavar="FORMULA", help="Rating factors, such as 'area + C(age)'.")]
SizeFactors = Annotated[
    str | None, typer.Option(metavar="FORMULA", help="Rating factors of the mean claim size. Default: flat.")
]
LargeLoss = Annotated[
    float | None, typer.Option(metavar="AMOUNT", help="Cap claims there, and spread the excess over all policies.")
]
Dispersion = Annotated[
    str | None, typer.Option(metavar="TERM", help="Give each class of this column or term a shape of its own.")
]
Persistence = Annotated[
    bool, typer.Option("--persistence", help="Estimate the chance that a policy keeps its claim rate for a year.")
]
FixedPersistence = Annotated[
    float | None, typer.Option("--fix-persistence", metavar="CHANCE", help="Hold that chance at this value.")
]
Level = Annotated[float, typer.Option(help="The level of the intervals.")]
Totals = Annotated[
    bool | None, typer.Option("--totals/--no-totals", help="Leave out every row that adds up, or keep every row.")
]
TableFile = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="FILE", help="Also write the table: .tex, .md, .csv, .xlsx or .parquet."),
]
PlotFile = Annotated[str | None, typer.Option(metavar="FILE", help="Write the plots: .png, .pdf or .svg.")]
Years = Annotated[str, typer.Option(metavar="LIST", help="The rows, such as 1-10,20,50.")]
MaxClaims = Annotated[int, typer.Option(min=0, max=10_000, help="The largest number of claims shown.")]
PrincipleName = Annotated[
    str, typer.Option("--principle", help="net, zero-utility:GAMMA, esscher:H, variance:LOADING or credibility.")
]
_PRINCIPLES = {name.lower(): kind for name, kind in PRINCIPLES.items()}
_LARGEST_AXIS = 10_000


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """The command with each dataclass among its arguments replaced by that class's fields, as options."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: parameter.annotation for name, parameter in own.items() if is_dataclass(parameter.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        built = {
            name: group(**{field: arguments.pop(field) for field in fields[name]}) for name, group in groups.items()
        }
        command(**built, **arguments)

    parameters = [p for name, p in own.items() if name not in groups] + [
        p for group in fields.values() for p in group.values()
    ]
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


def persistence(estimated: bool, held: float | None) -> bool | float:
    """What `fit` takes for the two options."""
    return estimated if held is None else held


def principle(text: str) -> Principle:
    name, *numbers = text.split(":")
    try:
        return _PRINCIPLES[re.sub(r"[-_ ]", "", name.lower())](*map(float, numbers))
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
