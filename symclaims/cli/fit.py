"""symclaims fit"""

from typing import Annotated, Any

import typer

from ..errors import ParameterError
from ..fitting.fit import fit as fit_one
from ..fitting.fit import fit_all
from ..fitting.result import Fit
from ..text import assignments
from . import options, output


@options.reads_data
def fit(
    reading: options.Reading,
    data: Annotated[str, typer.Argument(help=options.DATA_HELP)],
    laws: Annotated[
        list[str] | None, typer.Option("--law", metavar="LAW", help="A name or a law file; repeat it. Default: all.")
    ] = None,
    fixed: options.Fixed = None,
    as_json: options.Json = False,
) -> None:
    """Fit laws to claim data, and rank them by AIC."""
    held = options.assignments(fixed, "--fix")
    if held and len(laws or []) != 1:
        raise ParameterError("--fix needs exactly one --law.")
    portfolio = reading.portfolio(data)
    fits = [fit_one(laws[0], portfolio, fixed=held)] if laws and len(laws) == 1 else fit_all(portfolio, laws or None)
    if as_json:
        totals = {"policies": portfolio.policies, "claims": portfolio.claims, "exposure": portfolio.exposure}
        output.as_json({"data": totals, "fits": [_record(found) for found in fits]})
    elif len(fits) == 1:
        output.line(fits[0].summary())
    else:
        output.line(f"{portfolio}\n")
        output.table(["law", "loglik", "AIC", "BIC", "status", "estimates"], map(_row, fits), left=(0, 4, 5))
        for found in fits:
            if found.status != "converged":
                output.note(f"{found.law.name}: {found.message}")


def _record(found: Fit) -> dict[str, Any]:
    keys = ("params", "stderr", "coefficients", "loglik", "aic", "bic", "status", "message")
    return {"law": found.law.name} | {key: getattr(found, key) for key in keys}


def _row(found: Fit) -> list[str]:
    if found.status == "failed":
        return [found.law.name, "", "", "", found.status, ""]
    figures = [f"{found.loglik:.3f}", f"{found.aic:.2f}", f"{found.bic:.2f}"]
    return [found.law.name, *figures, found.status, assignments(found.params)]
