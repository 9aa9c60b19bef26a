"""symclaims severity"""

from typing import Annotated

import typer

from ..data.table.options import ReadOptions
from ..files import check_destination
from ..fitting.results import record_of
from ..fitting.severity import fit_severity
from . import options, output
from .fit import record, show
from .reading import sample_of
from .sizes import Deductible, Limit, read_claims


def severity(
    data: Annotated[str, typer.Argument(help="A file with a row for each claim, or wangui_claims.")],
    laws: Annotated[
        list[str] | None,
        typer.Option("--law", metavar="LAW", help="The law of the exponential rate, not of the size; repeat it."),
    ] = None,
    amount: Annotated[str | None, typer.Option(metavar="COLUMN", help="The amounts.")] = None,
    deductible: Deductible = None,
    limit: Limit = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="ml or moments.")] = "ml",
    divisor: Annotated[str, typer.Option(metavar="n|n-1", help="Of the variance, for moments.")] = "n",
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: '.' or ','.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The text's encoding.")] = None,
    totals: options.Totals = None,
    save: Annotated[str | None, typer.Option(metavar="FILE", help="Save the best fit as JSON.")] = None,
    as_json: options.Json = False,
) -> None:
    """Fit claim sizes as exponential mixtures; by default over the gamma law, which gives the Pareto.

    For sizes that have a law such as the lognormal themselves, use the command sizes.
    """
    from ..data.reading.in_memory import sheet_of

    if save:
        check_destination(save, [data, *(laws or [])])
    reading = ReadOptions(amount=amount, decimal=decimal, sheet=sheet, encoding=encoding)
    if deductible is None and limit is None:
        sizes = sample_of(data, amount, lambda: sheet_of(data, reading), totals)
    else:
        sizes = read_claims(data, reading, deductible, limit, "none", totals)
    fits = sorted((fit_severity(law, sizes, method, divisor=divisor) for law in laws or ["gamma"]), key=lambda f: f.aic)
    moments = [{"mean": f.severity.mean(), "variance": f.severity.var()} if f.status != "failed" else {} for f in fits]
    if save:
        fits[0].save(save)
        output.note(f"Saved the fit of the {record_of(fits[0]).title} to {save}.")
    if as_json:
        output.as_json({"fits": [record(found) | extra for found, extra in zip(fits, moments, strict=True)]})
        return
    show(fits)
    if moments[0]:
        mean, spread = (
            f"{x:,.6g}".replace("inf", "infinite") for x in (moments[0]["mean"], moments[0]["variance"] ** 0.5)
        )
        output.line(f"Claim size under the {record_of(fits[0]).title}: mean {mean}, standard deviation {spread}")
    if laws:
        output.note(
            "Here --law is the law of an exponential rate. For the law of the size itself, use symclaims sizes."
        )
