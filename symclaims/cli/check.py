"""symclaims check"""

from typing import Annotated, Any

import typer

from ..errors import ParameterError
from ..fitting.results import Fit
from ..pricing.tables import NET
from . import inputs, options, output
from .reading import Reading
from .sizing import Sizing

_LIFT = "experience factor"


def check(
    reading: Reading,
    fitting: inputs.Fitting,
    modelling: inputs.Modelling,
    sizing: Sizing,
    data: options.Data,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="A column, or a term such as cut(age, [30]); repeat it. Default: all."),
    ] = None,
    bands: Annotated[int | None, typer.Option(min=1, help="The most bands that numbers are put in.")] = None,
    level: options.Level = 0.95,
    drop_one: Annotated[bool, typer.Option(help="Whether to fit again without each term of the formula.")] = True,
    seed: Annotated[int, typer.Option(min=0, help="For the residuals' randomisation.")] = 0,
    path: options.TableFile = None,
    plot: options.PlotFile = None,
    as_json: options.Json = False,
) -> None:
    """Check a fit: actual against expected, each term's worth, the experience factor's lift, and the residuals."""
    from ..pricing.checks.review import review  # these two import pandas
    from ..report.sections.checks import write_check_plots

    sources = [data, reading.amounts, modelling.saved]
    output.check_table_file(path, sources)
    output.check_plot_file(plot, sources)
    found, portfolio = modelling.resolve(data, reading, fitting, NET, uses_data=True)
    if not isinstance(found, Fit):
        raise ParameterError("The checks are of a fit. Hold a value with --fix in place of --param, or give --fit.")
    severity = sizing.resolve(reading, portfolio, found)
    if not sizing.flags() and reading.claim_sizes(portfolio) is not portfolio:
        severity = None  # a saved size has no amounts to be compared with
    checks = review(
        found, portfolio, by or (), severity=severity or False, bands=bands, level=level, drops_terms=drop_one, rng=seed
    )
    if path and not checks.by and checks.lift is None:
        raise ParameterError(f"{data} has no column to compare actual and expected by, so there is no table for -o.")
    if as_json:
        output.as_json(_record(found, checks))
    else:
        inputs.heading(found)
        _show(checks)
    for text in checks.notes:
        output.note(text)
    if path:
        output.write(_stacked(checks), path)
    if plot:
        write_check_plots(checks, plot)
        output.note(f"Wrote the plots to {plot}.")


def _record(found: Fit, checks: Any) -> dict[str, Any]:
    terms = checks.terms
    return {
        "law": found.law.name,
        "actual_vs_expected": {table.index.name: output.records(table.rename_axis("level")) for table in checks.by},
        "aic": None if terms is None else terms.attrs["aic"],
        "drop_one": None if terms is None else output.records(terms),
        "lift": None if checks.lift is None else output.records(checks.lift),
        "residuals": None if checks.residuals is None else checks.residual_figures(),
    }


def _stacked(checks: Any) -> Any:
    """The tables of actual against expected, and then the lift, one under another."""
    import pandas as pd

    tables = {table.index.name: table for table in checks.by} | ({} if checks.lift is None else {_LIFT: checks.lift})
    return pd.concat({name: table.rename(index=str) for name, table in tables.items()}, names=["by", "level"])


def _show_table(title: str, table: Any) -> None:
    from ..report.sections.checks import DECIMALS

    specs = [".2g" if name == "p_value" else f",.{DECIMALS[name]}f" for name in table.columns]
    rows = [[str(name), *map(output.figure, row, specs)] for name, *row in table.itertuples(name=None)]
    output.line(f"\n{title}")
    output.table([str(table.index.name), *(name.replace("_", " ") for name in table.columns)], rows, left=[0])


def _show(checks: Any) -> None:
    for caption, table in checks.comparisons():
        _show_table(caption, table)
    if checks.by:
        output.line(f"\n{checks.misses()}")
    if checks.terms is not None:
        _show_table(f"Without each term; the whole formula has the AIC {checks.terms.attrs['aic']:,.2f}", checks.terms)
    if checks.lift is not None:
        _show_table("The lift of the experience factor, from each row's earlier periods", checks.lift)
    if checks.residuals is not None:
        output.line(f"\n{checks.residual_words()}")
