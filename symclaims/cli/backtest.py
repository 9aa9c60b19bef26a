"""symclaims backtest"""

from typing import Annotated, Any

import typer

from ..pricing.backtest import backtest as run
from . import options, output
from .reading import Reading

_SCORES = {"log_score": "log score", "deviance": "deviance", "cost_deviance": "cost deviance"}


def backtest(
    reading: Reading,
    data: options.Data,
    laws: options.Laws = None,
    factors: options.Factors = None,
    dispersion: options.Dispersion = None,
    persistence: options.Persistence = False,
    fix_persistence: options.FixedPersistence = None,
    rolling: Annotated[
        int, typer.Option(min=1, metavar="N", help="Predict each of the last N periods from those before it.")
    ] = 1,
    size_factors: options.SizeFactors = None,
    large_loss: options.LargeLoss = None,
    path: options.TableFile = None,
    as_json: options.Json = False,
) -> None:
    """Fit a panel's earlier years, and score each law and the a priori tariff on its last."""
    output.check_table_file(path, [data, reading.amounts])
    table = run(
        reading.portfolio(data),
        laws or None,
        factors,
        dispersion=dispersion,
        persistence=options.persistence(persistence, fix_persistence),
        rolling=rolling,
        size_factors=size_factors,
        large_loss=large_loss,
    ).set_index("law")
    for law, message in table["message"].items():
        if message:
            output.note(f"{law}: {message}")
    if as_json:
        output.as_json([row | _own_periods(table, row["law"]) for row in output.records(table)])
    else:
        _show(table)
    output.write(table, path)


def _own_periods(table: Any, law: str) -> dict[str, Any]:
    rows = [row for row in table.attrs.get("by_period", ()) if row["law"] == law]
    return {"by_period": rows} if rows else {}


def _with_errors(row: Any, names: list[str], kind: str) -> list[str]:
    return [f"{row[f'{name}_{kind}']:.5f} ({row[f'{name}_{kind}_se']:.5f})" for name in names]


def _show(table: Any) -> None:
    output.frame(table[["log_score", "deviance", "predicted", "observed", "status"]])
    scored = table[table["status"] != "failed"]
    if "cost_deviance" in table:
        output.line()
        rows = [
            [law, f"{row.cost_deviance:.6g}", f"{row.predicted_cost:,.0f}", f"{row.observed_cost:,.0f}"]
            for law, row in scored.iterrows()
        ]
        output.table(["law", "cost deviance", "predicted cost", "observed cost"], rows, left=[0])
    names = [name for name in _SCORES if name in table]
    for kind, other, title in (("gain", "a priori", "Better"), ("gap", table.index[0], "Worse")):
        rows = [
            [law, *_with_errors(row, names, kind)] for law, row in scored.iterrows() if law not in (other, "a priori")
        ]
        if rows and (kind == "gain" or other != "a priori"):
            output.line(f"\n{title} than {other} by (standard error)")
            output.table(["law", *(_SCORES[name] for name in names)], rows, left=[0])
    rows = [
        [
            row["period"],
            row["law"],
            f"{row['predicted']:,.1f}",
            f"{row['observed']:,.0f}",
            *_with_errors(row, names, "gain"),
        ]
        for row in table.attrs.get("by_period", ())
        if row["law"] != "a priori" and row["status"] != "failed"
    ]
    if rows:
        output.line("\nIn each period, better than a priori by (standard error)")
        output.table(["period", "law", "predicted", "observed", *(_SCORES[name] for name in names)], rows, left=[0, 1])
