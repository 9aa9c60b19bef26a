"""symclaims premiums"""

from typing import Annotated, Any

import numpy as np
import typer

from ..errors import ParameterError, SymclaimsError
from ..fitting.results import Fit, is_plain, record_of, tariff_model
from ..pricing import analysis, tables
from ..text import counted
from . import inputs, options, output
from .reading import Reading
from .sizing import Sizing


def premiums(
    reading: Reading,
    fitting: inputs.Fitting,
    modelling: inputs.Modelling,
    sizing: Sizing,
    data: options.OptionalData = None,
    principle_name: options.PrincipleName = "net",
    years: options.Years = "1-7",
    max_claims: options.MaxClaims = 5,
    claim_total: Annotated[float | None, typer.Option(help="What the past claims came to; needs claim sizes.")] = None,
    intervals: Annotated[bool, typer.Option("--intervals", help="Add an interval for each cell.")] = False,
    level: options.Level = 0.95,
    details: Annotated[
        bool, typer.Option("--details", help="Add the floor, credibility, overcharge, efficiency.")
    ] = False,
    path: options.TableFile = None,
    as_json: options.Json = False,
) -> None:
    """Print the bonus-malus table: next year's premium by years insured and claims so far."""
    principle, rows, columns = options.principle(principle_name), options.years(years), list(range(max_claims + 1))
    t, k = tables.axes(rows, columns)
    output.check_table_file(path, [data, reading.amounts, modelling.saved])
    found, portfolio = modelling.resolve(data, reading, fitting, principle)
    severity = sizing.resolve(reading, portfolio, found, claim_total is not None)
    if severity is None and claim_total is not None:
        raise ParameterError("--claim-total needs claim sizes. Give --amount, --amounts or --severity-param.")
    if intervals and (severity is not None or not isinstance(found, Fit)):
        raise ParameterError("--intervals needs DATA to fit, and is for the relative table, without claim sizes.")
    if not is_plain(found):
        if intervals or details:
            record_of(found).check_plain("--intervals" if intervals else "--details")
        table = tables.premium_table(found, rows, columns, principle, severity, claim_total)
        unit = "a new policy pays 100" if severity is None else "in money"
        _show_by_class_or_year(found, table, f"{principle_name} principle; {unit}", path, as_json)
        return
    moments = tables.tariff_moments(found)
    result: dict[str, Any] = {"law": found.law.name, "params": found.params, "years": rows, "claims": columns}
    if severity is None:
        result["premiums"], unit = tables.relative_premiums(moments, t, k, principle), "a new policy pays 100"
    else:
        result["premiums"] = tables.money_premiums(moments, t, k, principle, severity, claim_total)
        unit = "in money" + ("" if claim_total is None else f", after claims of {claim_total:,.10g} in all")
    if intervals:
        result["lower"], result["upper"] = analysis.premium_bounds(found, t, k, principle, level)
    if details:
        result["details"] = _details(tariff_model(found), t, principle)
    inputs.note_average_policy(found)
    if note := tables.plateau_note(found):
        output.note(note)
    if path:
        output.write(_as_frame(result, t, k), path)
    if as_json:
        output.as_json(result)
        return
    inputs.heading(found)
    titles = {"premiums": f"Premium by years insured and claims so far ({principle_name} principle; {unit})"}
    for key, title in (
        titles | {end: f"{end.title()} ends of the {100 * level:g}% intervals" for end in ("lower", "upper")}
    ).items():
        if key in result:
            output.line(f"\n{title}\n")
            cells = [
                [f"{year:g}", *(output.figure(c, ",.2f") for c in row)]
                for year, row in zip(rows, result[key], strict=True)
            ]
            output.table(["years", *(counted(claims, "claim") for claims in columns)], cells)
    if details:
        output.line()
    for name, value in result.get("details", {}).items():
        text = value if isinstance(value, str) else ", ".join(f"{x:.6g}" for x in np.ravel(value))
        output.line(f"{name.replace('_', ' ').capitalize()}: {text}")


def _show_by_class_or_year(found: Fit, table: Any, terms: str, path: str | None, as_json: bool) -> None:
    """The table of a fit with dispersion by class or persistence, whose rows have several labels."""
    inputs.note_average_policy(found)
    if path:
        output.write(table, path)
    labels = table.index.to_frame(index=False)
    if as_json:
        fitted = {"law": found.law.name, "params": found.params, "persistence": found.persistence}
        output.as_json(fitted | labels.to_dict("list") | {"claims": list(table.columns), "premiums": table.to_numpy()})
        return
    inputs.heading(found)
    when = ", all in one year" if "years_ago" in labels else ""
    output.line(f"\nPremium by years insured and claims so far{when} ({terms})\n")
    cells = [
        [*map(str, label), *(output.figure(cell, ",.2f") for cell in row)]
        for label, row in zip(table.index, table.to_numpy(), strict=True)
    ]
    names = [name.replace("_", " ") for name in labels]
    output.table([*names, *(counted(claims, "claim") for claims in table.columns)], cells)


def _as_frame(result: dict[str, Any], years: Any, claims: Any) -> Any:
    """The premiums; with intervals, each year has three rows."""
    import pandas as pd

    if "lower" not in result:
        return tables.labelled(result["premiums"], years, claims)
    rows = {"premium": "premiums", "lower": "lower", "upper": "upper"}
    parts = {name: tables.labelled(np.asarray(result[key]), years, claims) for name, key in rows.items()}
    return pd.concat(parts, names=["figure"]).swaplevel().sort_index(level=0, sort_remaining=False, kind="stable")


def _details(model: Any, years: Any, principle: Any) -> dict[str, Any]:
    """A figure that this law does not have is replaced by the reason."""
    figures = {
        "floor": lambda: analysis.premium_floor(model, 0, principle),
        "credibility_factors": lambda: model.credibility_factor(years),
        "overcharge_after_3_claims_in_3_years": lambda: model.overcharge(3, 3),
        "efficiency": model.efficiency,
    }
    found = {}
    for name, figure in figures.items():
        try:
            found[name] = figure()
        except SymclaimsError as error:
            found[name] = str(error)
    return found
