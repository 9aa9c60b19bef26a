"""From a command's options to its model."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from .. import laws
from ..data.portfolio import Portfolio, experience_of
from ..errors import ParameterError
from ..fitting.api import METHODS, fit
from ..fitting.record import PERSISTENCE
from ..fitting.results import Fit, described, load_fit, record_of
from ..pricing.choice import choose
from ..pricing.principles import Principle
from . import options, output
from .reading import Reading


@dataclass
class Fitting:
    factors: options.Factors = None
    dispersion: options.Dispersion = None
    persistence: options.Persistence = False
    fix_persistence: options.FixedPersistence = None
    fixed: Annotated[
        list[str] | None, typer.Option("--fix", metavar="NAME=VALUE", help="Hold a parameter; repeat it.")
    ] = None
    method: Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(METHODS)}.")] = "ml"
    divisor: Annotated[str, typer.Option(metavar="n|n-1", help="Of the variance, in the methods that match it.")] = "n"

    def keywords(self, laws: int) -> dict[str, Any]:
        if self.fixed and laws != 1:
            raise ParameterError("--fix needs exactly one --law.")
        keywords = vars(self) | {"fixed": options.assignments(self.fixed, "--fix")}
        del keywords["fix_persistence"]
        return keywords | {"persistence": options.persistence(self.persistence, self.fix_persistence)}


@dataclass
class Modelling:
    """The model that a command works with: given, saved, fitted, or chosen."""

    law: Annotated[
        str | None, typer.Option("--law", metavar="LAW", help="A name or a law file. Default: the best.")
    ] = None
    values: Annotated[
        list[str] | None, typer.Option("--param", metavar="NAME=VALUE", help="In place of a fit; repeat it.")
    ] = None
    saved: Annotated[str | None, typer.Option("--fit", metavar="FILE", help="A saved fit, in place of a new one.")] = (
        None
    )

    def resolve(
        self, data: str | None, reading: Reading, fitting: Fitting, principle: Principle, uses_data: bool = False
    ) -> tuple[Any, Portfolio | None]:
        """A fit or a model, and the portfolio. Unless the command `uses_data`, DATA is only there to be fitted."""
        if data is not None and not self.saved and not self.values:
            return self._fitted(data, reading, fitting, principle)
        found = self._given(fitting)
        if data is None:
            if reading.keywords() not in ({}, {"amount": False}):
                raise ParameterError("The options for reading a file need DATA. Leave them out.")
            return found, None
        if not uses_data:
            raise ParameterError("--param and --fit stand in place of DATA. Leave one out, or hold a value with --fix.")
        return found, reading.portfolio(data, _remembered(found, reading) if self.saved else {})

    def _fitted(self, data: str, reading: Reading, fitting: Fitting, principle: Principle) -> tuple[Fit, Portfolio]:
        """The fit of the law that was named, or else of the best one."""
        keywords = fitting.keywords(1 if self.law else 0)
        law = laws.get(self.law) if self.law else None
        portfolio = reading.portfolio(data)
        if law is None:
            found, reason = choose(portfolio, principle, **keywords)
            output.note(reason)
        else:
            found = fit(law, portfolio, **keywords)
        record = record_of(found)
        record.check_succeeded()
        held = {name for name in record.fixed if name.partition("[")[0] not in (*keywords["fixed"], PERSISTENCE)}
        if found.status == "boundary" or held:
            output.note(found.message)
        return found, portfolio

    def _given(self, fitting: Fitting) -> Any:
        if fitting != Fitting():
            raise ParameterError(
                "--factors, --dispersion, --persistence, --fix and --method are for a new fit to DATA. Leave them out."
            )
        if self.saved and (self.law or self.values):
            raise ParameterError("--fit brings its own law and values. Leave out --law and --param.")
        if self.saved:
            return load_fit(self.saved)
        if self.law is None or not self.values and laws.get(self.law).parameters:
            raise ParameterError("Give DATA to fit, or --law with --param NAME=VALUE for each of its parameters.")
        return laws.get(self.law)(**options.assignments(self.values, "--param"))


def _remembered(saved: Fit, reading: Reading) -> dict[str, Any]:
    """How a saved fit's data were read. Its amounts are wanted only with its claim sizes, and its weights never."""
    keywords = dict(experience_of(saved.portfolio).reading)
    keywords.pop("weight", None)
    if reading.amounts or record_of(saved).saved_severity is None:
        keywords.pop("amount", None)
    return keywords


def note_average_policy(found: Any) -> None:
    if isinstance(found, Fit) and record_of(found).dispersion:
        output.note("Each class's table is for a policy whose a priori frequency is that class's average.")
    elif getattr(found, "coefficients", None):
        output.note("The table is for a policy whose a priori frequency is the portfolio's average.")


def heading(found: Any) -> None:
    if isinstance(found, Fit):
        output.line(str(found.portfolio))
    output.line(described(found) + (f"; log-likelihood {found.loglik:.4f}" if isinstance(found, Fit) else ""))
