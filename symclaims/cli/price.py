"""symclaims price"""

from typing import Annotated, Any

import typer

from ..data.files.writing import write_table
from ..fitting.results import described
from ..pricing import policies
from ..pricing.scales.scale import Scale
from . import inputs, options, output
from .reading import Reading
from .sizing import Sizing


def _table_in(path: str, encoding: str | None) -> Any:
    from ..data.files import sources  # it imports pandas

    return sources.load(path, encoding=encoding)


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
    renewals: Annotated[
        str | None, typer.Option(metavar="FILE", help="Next year's rows to quote; DATA is then their history.")
    ] = None,
    trend: Annotated[float, typer.Option(metavar="NUMBER", help="It multiplies next year's frequency.")] = 1.0,
    scale: Annotated[str | None, typer.Option(metavar="NAME", help="Add each policy's level on this scale.")] = None,
) -> None:
    """Write next year's premium for each policy, or for each row of --renewals."""
    principle = options.principle(principle_name)
    output.check_table_file(path, [data, reading.amounts, modelling.saved, renewals, scale])
    ahead = None if renewals is None else _table_in(renewals, reading.encoding)
    rules = None if scale is None else Scale.load(scale)
    found, portfolio = modelling.resolve(data, reading, fitting, principle, uses_data=True)
    severity = sizing.resolve(reading, portfolio, found) or False
    wanted = level if intervals else None
    table = policies.price(
        found, portfolio, principle, severity, level=wanted, renewals=ahead, trend=trend, scale=rules
    )
    output.status(f"Writing {path}")
    write_table(table, path)
    total, unit = (table["premium"] * table.get("weight", 1)).sum(), "money" if severity else "claims"
    output.note(
        f"Wrote {len(table):,} rows to {path}, under {described(found)}. The premiums come to {total:,.2f}, in {unit}."
    )
    if "note" in table.attrs:
        output.note(table.attrs["note"])
