"""symclaims premiums"""

from typing import Annotated

import typer

from ..pricing import tables
from ..text import assignments
from . import options, output
from .models import model_and_fit


@options.reads_data
def premiums(
    reading: options.Reading,
    data: Annotated[str | None, typer.Argument(help=options.DATA_HELP)] = None,
    law: options.OneLaw = None,
    values: options.Values = None,
    fixed: options.Fixed = None,
    principle_name: options.PrincipleName = "net",
    years: Annotated[str, typer.Option(help="The rows, such as 1-10,20,50.")] = "1-7",
    max_claims: Annotated[int, typer.Option(min=0, max=10_000, help="The last column.")] = 5,
    as_json: options.Json = False,
) -> None:
    """Print the bonus-malus table: next year's premium by years insured and claims so far."""
    principle, rows, columns = options.principle(principle_name), options.years(years), list(range(max_claims + 1))
    t, k = tables.axes(rows, columns)
    model, found = model_and_fit(reading, data, law, values, fixed, principle)
    table = tables.relative_premiums(tables.moments_of(model), t, k, principle)
    if as_json:
        output.as_json(
            {"law": model.law.name, "params": model.params, "years": rows, "claims": columns, "premiums": table}
        )
        return
    if found is not None:
        output.line(str(found.portfolio))
    output.line(
        f"{model.law.name}: {assignments(model.params)}" + (f"; log-likelihood {found.loglik:.4f}" if found else "")
    )
    output.line(f"\nPremium by years insured and claims so far ({principle_name} principle; a new policy pays 100)\n")
    cells = [
        [f"{year:g}", *(output.figure(cell, ",.2f") for cell in row)] for year, row in zip(rows, table, strict=True)
    ]
    output.table(["years", *(f"{claims} claim{'s' * (claims != 1)}" for claims in columns)], cells)
