"""From a command's options to its portfolio, its model and its claim-size law."""

import os
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any

import typer

from .. import laws
from ..data import datasets
from ..data.experience.experience import Experience
from ..data.portfolio import Portfolio, experience_of
from ..data.reading.dispatch import experience_in
from ..data.table.options import ROLES, ReadOptions
from ..doubts import recording
from ..errors import DataError, ParameterError
from ..fitting.api import METHODS, fit
from ..fitting.results import Fit, load_fit, model_of, record_of
from ..fitting.severity import fit_severity
from ..laws.models.severity import Severity
from ..pricing.choice import choose
from ..pricing.principles import Principle
from . import options, output


def _column(text: str) -> Any:
    return typer.Option(metavar="COLUMN", help=text)


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def _file(data: str) -> Any:
    """The file that DATA names, or None for a bundled table."""
    if data == "-" or os.path.exists(data) or re.search(r"[./\\]", data):
        return data
    try:
        datasets.citation(data)
    except DataError as error:
        raise DataError(f"There is no file {data}. {error}") from None
    return datasets.path(data) if "panel" in data.lower() else None


@dataclass
class Reading:
    """How DATA is read. The fields are the keywords of `symclaims.read`."""

    claims: Annotated[str | None, _column("The claim counts.")] = None
    exposure: Annotated[str | None, _column("The time at risk, or 'none'.")] = None
    policy: Annotated[str | None, _column("The policy's id, which makes the data a panel; or 'none'.")] = None
    period: Annotated[str | None, _column("What orders a policy's rows in time, or 'none' for the file's order.")] = (
        None
    )
    exposure_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="years, months, days or percent. Default: years.")
    ] = None
    start: Annotated[str | None, _column("The dates on which cover starts, in place of an exposure.")] = None
    end: Annotated[str | None, _column("The dates on which it ends.")] = None
    weight: Annotated[str | None, _column("The number of policies a row stands for, or 'none'.")] = None
    amount: Annotated[str | None, _column("Each row's claim total; with --amounts, that file's amounts.")] = None
    amounts: Annotated[str | None, typer.Option(metavar="FILE", help="A row for each claim, or wangui_claims.")] = None
    open_last: Annotated[bool, _flag("--open-last", "The largest count means that many or more.")] = False
    zero_truncated: Annotated[bool, _flag("--zero-truncated", "Policies without claims could not be observed.")] = False
    drop_zero_exposure: Annotated[
        bool, _flag("--drop-zero-exposure", "Leave out rows with claims but no exposure.")
    ] = False
    stream: Annotated[bool, _flag("--stream", "Reduce a huge file as it is read; no factors or panel.")] = False
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: '.' or ','.")] = None
    day_first: Annotated[bool | None, _flag("--day-first/--month-first", "How to read a date such as 01/02/2024.")] = (
        None
    )
    totals: options.Totals = None
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")] = None
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The text's encoding, such as cp1250.")] = None

    def keywords(self) -> dict[str, Any]:
        """Those that were given, apart from a second file's."""
        names = Reading.__dataclass_fields__.keys() - ({"amounts", "amount"} if self.amounts else set())
        given = {name: getattr(self, name) for name in sorted(names) if getattr(self, name)}
        given |= {name: False for name in ("day_first", "totals") if getattr(self, name) is False}
        return given | {name: False for name in ROLES if given.get(name) == "none" and name not in ("claims", "amount")}

    def portfolio(self, data: str, earlier: dict[str, Any] | None = None) -> Portfolio:
        """The portfolio, with its notes shown. `earlier` is how a saved fit's data were read."""
        if (path := _file(data)) is None:
            if self.keywords():
                raise DataError(
                    f"--{next(iter(self.keywords())).replace('_', '-')} is for files, and {data} is bundled."
                )
            if not isinstance(portfolio := datasets.load(data), Portfolio):
                raise DataError(f"{data} holds claim amounts. Give it to the severity command, or with --amounts.")
        else:
            output.status(f"Reading {path}")
            usual: dict[str, Any] = {} if path == data else {"policy": "policy"}
            keywords = self.keywords()
            keywords.pop("stream", None)
            portfolio = Portfolio(experience_in(path, ReadOptions(**keywords), self.stream, usual | (earlier or {})))
            if path != data:
                portfolio = Portfolio(experience_of(portfolio).named(data, f"Source: {datasets.citation(data)}."))
            if self.amounts and _file(self.amounts):
                from ..data.reading import joining

                if experience_of(portfolio).rows.sheet and joining.shares_a_column(
                    experience_of(portfolio).rows, self._claims_sheet
                ):
                    with recording() as doubts:
                        rows = joining.from_table(
                            experience_of(portfolio).rows, self._claims_sheet, self.amount, self.totals
                        )
                    portfolio = Portfolio(Experience(replace(rows, doubts=(*rows.doubts, *doubts)), portfolio.name))
        for text in portfolio.notes:
            output.note(text)
        return portfolio

    @cached_property
    def _claims_sheet(self) -> Any:
        from ..data.reading.in_memory import sheet_of

        named = ReadOptions(amount=self.amount, policy=self.policy, decimal=self.decimal, encoding=self.encoding)
        return sheet_of(self.amounts, named)

    def claim_sizes(self, portfolio: Portfolio | None) -> Any:
        """The portfolio if it has amounts; else the sample of --amounts; else None."""
        if portfolio is not None and experience_of(portfolio).has_amounts:
            return portfolio
        return self.amounts and sample_of(self.amounts, self.amount, lambda: self._claims_sheet, self.totals)


def sample_of(data: str, column: str | None, sheet: Any, totals: bool | None) -> Any:
    """Claim amounts from a bundled name, or from the table that `sheet()` gives."""
    if _file(data) != data:
        output.note(f"Source of the amounts: {datasets.citation(data)}.")
        return data
    from ..data.reading.joining import single_claims

    sizes, notes = single_claims(sheet(), column, totals)
    for text in notes:
        output.note(text)
    return sizes


@dataclass
class Fitting:
    factors: options.Factors = None
    fixed: Annotated[
        list[str] | None, typer.Option("--fix", metavar="NAME=VALUE", help="Hold a parameter; repeat it.")
    ] = None
    method: Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(METHODS)}.")] = "ml"
    divisor: Annotated[str, typer.Option(metavar="n|n-1", help="Of the variance, in the methods that match it.")] = "n"

    def keywords(self, laws: int) -> dict[str, Any]:
        if self.fixed and laws != 1:
            raise ParameterError("--fix needs exactly one --law.")
        return vars(self) | {"fixed": options.assignments(self.fixed, "--fix")}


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
        if self.saved or self.values or data is None:
            found = self._given(fitting)
            if data is not None and not uses_data:
                raise ParameterError(
                    "--param and --fit stand in place of DATA. Leave one out, or hold a value with --fix."
                )
            if data is None and reading.keywords():
                raise ParameterError("The options for reading a file need DATA. Leave them out.")
            known = experience_of(found.portfolio).reading if self.saved else {}
            unwanted = (
                ("weight", "amount")
                if reading.amounts or not (self.saved and record_of(found).saved_severity)
                else ("weight",)
            )
            return found, reading.portfolio(
                data, {r: c for r, c in known.items() if r not in unwanted}
            ) if data else None
        keywords, law = fitting.keywords(self.law is not None), self.law and laws.get(self.law)
        portfolio = reading.portfolio(data)
        if law:
            found = fit(law, portfolio, **keywords)
        else:
            found, reason = choose(portfolio, principle, **keywords)
            output.note(reason)
        if found.model and (found.status == "boundary" or record_of(found).fixed.keys() - keywords["fixed"].keys()):
            output.note(found.message)
        return found, portfolio

    def _given(self, fitting: Fitting) -> Any:
        if fitting != Fitting():
            raise ParameterError("--factors, --fix and --method are for a new fit to DATA. Leave them out.")
        if self.saved and (self.law or self.values):
            raise ParameterError("--fit brings its own law and values. Leave out --law and --param.")
        if self.saved:
            return load_fit(self.saved)
        if self.law is None or not self.values and laws.get(self.law).parameters:
            raise ParameterError("Give DATA to fit, or --law with --param NAME=VALUE for each of its parameters.")
        return laws.get(self.law)(**options.assignments(self.values, "--param"))


@dataclass
class Sizing:
    size_law: Annotated[
        str,
        typer.Option("--severity-law", metavar="LAW", help="Mixes exponential claim sizes; gamma gives the Pareto."),
    ] = "gamma"
    size_values: Annotated[
        list[str] | None, typer.Option("--severity-param", metavar="NAME=VALUE", help="In place of amounts; repeat it.")
    ] = None

    def resolve(self, reading: Reading, portfolio: Portfolio | None, found: Any = None) -> Any:
        """A severity or its fit; None if there are no amounts and no values."""
        if self.size_values:
            return Severity(laws.get(self.size_law)(**options.assignments(self.size_values, "--severity-param")))
        if isinstance(found, Fit) and (saved := record_of(found).saved_severity) and self == Sizing():
            return saved
        if (sizes := reading.claim_sizes(portfolio)) is None:
            if self != Sizing():
                raise ParameterError(
                    "--severity-law needs claim amounts. Give --amount, --amounts or --severity-param."
                )
            return None
        severity = fit_severity(self.size_law, sizes)
        output.note(f"Claim sizes: an exponential mixture over {severity.model!r}. {severity.message}")
        return severity


def note_average_policy(found: Any) -> None:
    if getattr(found, "coefficients", None):
        output.note("The table is for a policy whose a priori frequency is the portfolio's average.")


def heading(found: Any) -> None:
    if isinstance(found, Fit):
        output.line(str(found.portfolio))
    output.line(repr(model_of(found)) + (f"; log-likelihood {found.loglik:.4f}" if isinstance(found, Fit) else ""))
