"""symclaims price"""

from typing import Annotated

import typer

from ..data.files.writing import table_format, write_table
from ..files import check_destination
from ..fitting.results import model_of
from ..pricing import policies
from . import inputs, options, output
from .reading import Reading
from .sizing import Sizing


def price(
    reading: Reading,
    fitting: inputs.Fitting,
    modelling: inputs.Modelling,
    sizing: Sizing,
    data: options.Data,
    path: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="Ends in .csv, .xlsx or .parquet.")],
    principle_name: options.PrincipleName = "net",
    level: options.Level = 0.95,
    intervals: Annotated[bool, typer.Option(help="Whether each factor gets its interval.")] = True,
) -> None:
    """Write next year's premium for each policy."""
    principle = options.principle(principle_name)
    table_format(path)
    check_destination(path, [data, reading.amounts])
    found, portfolio = modelling.resolve(data, reading, fitting, principle, uses_data=True)
    severity = sizing.resolve(reading, portfolio, found) or False
    table = policies.price(found, portfolio, principle, severity, level=level if intervals else None)
    output.status(f"Writing {path}")
    write_table(table, path)
    total, unit = (table["premium"] * table.get("weight", 1)).sum(), "money" if severity else "claims"
    output.note(
        f"Wrote {len(table):,} rows to {path}, under {model_of(found)!r}. The premiums come to {total:,.2f}, in {unit}."
    )
    if "note" in table.attrs:
        output.note(table.attrs["note"])
