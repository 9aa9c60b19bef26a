"""symclaims sizes"""

from typing import Annotated, Any, Literal

import typer

from ..data import datasets
from ..data.arguments import is_file_name
from ..data.claim_arguments import as_claims
from ..data.experience.amounts import Amounts
from ..data.files.writing import table_format, write_table
from ..data.table.options import ReadOptions
from ..errors import ParameterError
from ..files import check_destination
from ..fitting.results import record_of
from ..fitting.sizes.ranking import RankedLaw, SizeRanking, rank_sizes
from ..report.drawing import picture_format
from ..report.size_plots import write_size_plots
from ..text import assignments
from . import options, output
from .fit import record

_PLOTTED = 3  # laws; more cannot be told apart in one plot


def _text(metavar: str, about: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=about)


Deductible = Annotated[str | None, _text("NUMBER|COLUMN", "Only losses above it could be seen.")]
Limit = Annotated[str | None, _text("NUMBER|COLUMN", "A loss at or above it is censored there.")]


def sizes(
    data: Annotated[str, typer.Argument(help="A file with a row for each claim (- for standard input), or a name.")],
    laws: Annotated[list[str] | None, _text("LAW", "A law of the size, or a law file; repeat it.", "--law")] = None,
    mixing_laws: Annotated[
        list[str] | None, _text("LAW", "An exponential mixture over this law; repeat it.", "--severity-law")
    ] = None,
    amount: Annotated[str | None, _text("COLUMN", "The losses, from the ground up.")] = None,
    deductible: Deductible = None,
    limit: Limit = None,
    claims: Annotated[
        str | None, _text("COLUMN|none", "How many claims a row's amount is for; only single ones are fitted.")
    ] = None,
    decimal: Annotated[str | None, _text("MARK", "The decimal mark: '.' or ','.")] = None,
    sheet: Annotated[str | None, _text("NAME", "The workbook's sheet.")] = None,
    encoding: Annotated[str | None, _text("NAME", "The text's encoding.")] = None,
    totals: options.Totals = None,
    path: Annotated[str | None, _text("FILE", "Write the ranking: .csv, .xlsx or .parquet.", "--output", "-o")] = None,
    plot: Annotated[str | None, _text("FILE", "Write QQ and mean-excess plots: .png, .pdf or .svg.")] = None,
    save: Annotated[str | None, _text("FILE", "Save the best fit as JSON.")] = None,
    as_json: options.Json = False,
) -> None:
    """Fit laws of claim sizes and exponential mixtures, and rank them by AIC; by default, the usual ones."""
    written = [name for name in (path, plot, save) if name]
    if len(set(written)) < len(written):
        raise ParameterError("--output, --plot and --save name the same file. Give each its own.")
    for name in written:
        check_destination(name, [data, *(laws or []), *(mixing_laws or [])])
    if path:
        table_format(path)
    if plot:
        picture_format(plot)
    reading = ReadOptions(amount=amount, decimal=decimal, sheet=sheet, encoding=encoding)
    amounts = read_claims(data, reading, deductible, limit, claims, totals)
    ranking = rank_sizes(amounts, laws or None, mixing_laws or None)
    if as_json:
        output.as_json({"data": _described(amounts), "fits": list(map(_record, ranking.laws, ranking.rows()))})
    else:
        _show(ranking)
    for remark in ranking.remarks():
        output.note(remark)
    if path:
        estimates = [assignments(law.fit.params) for law in ranking.laws]
        write_table(ranking.table().assign(estimates=estimates).reset_index(), path)
        output.note(f"Wrote the ranking to {path}.")
    if plot:
        write_size_plots(ranking.leading(_PLOTTED) or [ranking.best], plot)
        output.note(f"Wrote the plots to {plot}.")
    if save:
        ranking.best.save(save)
        output.note(f"Saved the fit of {ranking.laws[0].name} to {save}.")


def _number_or_column(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def read_claims(
    data: str, reading: ReadOptions, deductible: str | None, limit: str | None, claims: str | None, totals: bool | None
) -> Amounts:
    """The single claims of a file or of bundled data, with the notes on them shown."""
    cover = _number_or_column(deductible), _number_or_column(limit)
    if not is_file_name(data):
        output.note(f"Source of the amounts: {datasets.citation(data)}.")
        if reading != ReadOptions() or claims not in (None, "none") or totals is not None:
            raise ParameterError(f"{data} is bundled, so it needs no options for reading a file. Leave them out.")
        return as_claims(data, *cover)
    from ..data.reading.claims import claims_in  # they import pandas
    from ..data.reading.in_memory import sheet_of

    column = reading.amount or None
    counted: str | Literal[False] | None = False if claims and claims.lower() == "none" else claims
    amounts, notes = claims_in(sheet_of(data, reading), column, *cover, counted, totals)
    for text in notes:
        output.note(text)
    return amounts


def _described(amounts: Amounts) -> dict[str, float]:
    censored = float(amounts.weights @ amounts.is_censored)
    return {"claims": amounts.claims, "mean": amounts.mean, "censored": censored, "left_aside": amounts.left_aside}


def _record(law: RankedLaw, row: dict[str, Any]) -> dict[str, Any]:
    return row | record(law.fit) | {"law": law.name, "exponential_mixture": law.is_mixture}


def _money(value: float) -> str:
    return output.figure(value, ",.6g").replace("inf", "infinite")


def _show(ranking: SizeRanking) -> None:
    first, observed = ranking.laws[0], ranking.amounts.mean
    if len(ranking.laws) == 1:
        output.line(first.fit.summary())
        if first.test:
            whole = "" if ranking.amounts.cover is None else f"; from the ground up, {_money(first.mean)}"
            output.line(f"Mean claim: fitted {_money(first.fitted_mean)}, observed {_money(observed)}{whole}")
            output.line(str(first.test))
        return
    output.line(f"{ranking.amounts}\n")
    rows = [
        [
            law.name,
            output.figure(row["loglik"], ".3f"),
            output.figure(row["aic"], ".2f"),
            _money(law.fitted_mean),
            output.figure(law.fitted_mean / observed, ".3f").replace("inf", ""),
            output.figure(row["p_value"], ".2g"),
            row["status"],
            "" if row["status"] == "failed" else assignments(law.fit.params),
        ]
        for law, row in zip(ranking.laws, ranking.rows(), strict=True)
    ]
    header = ["law", "loglik", "AIC", "fitted mean", "/ observed", "p of fit", "status", "estimates"]
    output.table(header, rows, left=(0, 6, 7))
    has_cover = ranking.amounts.cover is not None
    for law in ranking.laws:
        if law.fit.status != "converged" or law is first and (record_of(law.fit).heavy_tail or has_cover):
            output.note(f"{law.name}: {law.fit.message}")
