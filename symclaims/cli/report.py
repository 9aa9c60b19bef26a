"""symclaims report"""

import shlex
from typing import Annotated

import typer

from ..files import check_destination
from ..report.writer import is_workbook, write_report
from . import options, output
from .reading import Reading
from .sizing import Sizing


def report(
    context: typer.Context,
    reading: Reading,
    sizing: Sizing,
    data: options.Data,
    path: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="Ends in .html or .xlsx.")],
    laws: options.Laws = None,
    factors: options.Factors = None,
    dispersion: options.Dispersion = None,
    persistence: options.Persistence = False,
    fix_persistence: options.FixedPersistence = None,
    principle_name: options.PrincipleName = "net",
    scale: Annotated[str | None, typer.Option(metavar="NAME", help="Also evaluate this scale, or scale file.")] = None,
) -> None:
    """Write the whole study as one page, or as a workbook."""
    principle, command = options.principle(principle_name), shlex.join(["symclaims", *context.obj])
    is_workbook(path)
    check_destination(path, [data, reading.amounts])
    portfolio = reading.portfolio(data)
    severity = sizing.resolve(reading, portfolio)
    chosen = write_report(
        portfolio,
        path,
        laws or None,
        factors,
        principle=principle,
        severity=severity,
        scale=scale,
        dispersion=dispersion,
        persistence=options.persistence(persistence, fix_persistence),
        command=command,
    )
    output.note(f"Wrote {path}, which recommends {chosen.law.name}.")
