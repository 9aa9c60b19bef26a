"""From a command's DATA and its reading options to a portfolio, or to claim amounts."""

import os
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any

import typer

from ..data import datasets
from ..data.claim_arguments import as_policy_totals
from ..data.experience.experience import Experience
from ..data.portfolio import Portfolio, experience_of
from ..data.reading.dispatch import experience_in
from ..data.table.options import ROLES, ReadOptions
from ..doubts import recording
from ..errors import DataError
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
    tariff: Annotated[str | None, _column("Your own a priori frequency a year, to rate on top of.")] = None
    amount: Annotated[str | None, _column("Each row's claim total, or 'none'; or the column of --amounts.")] = None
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

    def __post_init__(self) -> None:
        if self.amounts and self.amount == "none":
            raise DataError("--amount none leaves money out, and --amounts brings it in. Leave one of them out.")

    def keywords(self) -> dict[str, Any]:
        """Those that were given, apart from a second file's."""
        names = Reading.__dataclass_fields__.keys() - ({"amounts", "amount"} if self.amounts else set())
        given = {name: getattr(self, name) for name in sorted(names) if getattr(self, name)}
        given |= {name: False for name in ("day_first", "totals") if getattr(self, name) is False}
        return given | {name: False for name in ROLES if given.get(name) == "none" and name != "claims"}

    def portfolio(self, data: str, earlier: dict[str, Any] | None = None) -> Portfolio:
        """The portfolio, with its notes shown. `earlier` is how a saved fit's data were read."""
        path = _file(data)
        portfolio = self._bundled_table(data) if path is None else Portfolio(self._read(data, path, earlier or {}))
        for text in portfolio.notes:
            output.note(text)
        return portfolio

    def _bundled_table(self, name: str) -> Portfolio:
        if given := [name for name, value in self.keywords().items() if (name, value) != ("amount", False)]:
            raise DataError(f"--{given[0].replace('_', '-')} is for files, and {name} is bundled.")
        portfolio = datasets.load(name)
        if not isinstance(portfolio, Portfolio):
            raise DataError(f"{name} holds claim amounts. Give it to the severity command, or with --amounts.")
        return portfolio

    def _read(self, data: str, path: Any, earlier: dict[str, Any]) -> Experience:
        """`path` is `data` itself, or the file of the bundled panel that `data` names."""
        output.status(f"Reading {path}")
        is_bundled, keywords = path != data, self.keywords()
        keywords.pop("stream", None)
        usual = {"policy": "policy"} if is_bundled else {}
        experience = experience_in(path, ReadOptions(**keywords), self.stream, usual | earlier)
        if is_bundled:
            experience = experience.named(data, f"Source: {datasets.citation(data)}.")
        return self._with_amounts(experience) if self.amounts and _file(self.amounts) else experience

    def _with_amounts(self, experience: Experience) -> Experience:
        """--amounts is joined on the policies if it has their ids, and is otherwise a sample of its own."""
        from ..data.reading import joining  # it imports pandas

        rows = experience.rows
        if rows.sheet is None or not joining.shares_a_column(rows, self._claims_sheet):
            return experience
        with recording() as doubts:
            rows = joining.from_table(rows, self._claims_sheet, self.amount, self.totals)
        return Experience(replace(rows, doubts=(*rows.doubts, *doubts)), experience.name)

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

    def sample_mean(self) -> float:
        """The mean size of the claims of --amounts."""
        assert self.amounts is not None
        if _file(self.amounts) != self.amounts:
            return as_policy_totals(self.claim_sizes(None)).mean
        from ..data.reading.joining import mean_claim  # it imports pandas

        mean, notes = mean_claim(self._claims_sheet, self.amount, self.totals)
        for text in notes:
            output.note(text)
        return mean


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
