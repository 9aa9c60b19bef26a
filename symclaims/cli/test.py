"""symclaims test"""

from dataclasses import asdict
from typing import Annotated, Any

import typer

from ..fitting.api import fit
from ..fitting.estimators.boundary import fitted_boundary
from ..fitting.inference.goodness import chi_square_test
from ..fitting.inference.nested import likelihood_ratio_test
from ..laws.boundary import BoundaryLaw
from ..pricing.principles import Net
from . import inputs, options, output
from .reading import Reading


def test(
    reading: Reading,
    fitting: inputs.Fitting,
    modelling: inputs.Modelling,
    data: options.Data,
    null: Annotated[str | None, typer.Option(metavar="LAW", help="Also test this smaller law against --law.")] = None,
    min_expected: Annotated[float, typer.Option(help="Pool classes until each expects so many policies.")] = 5,
    pool_from: Annotated[int | None, typer.Option(help="Instead, pool the classes from this count up.")] = None,
    bootstrap: Annotated[int | None, typer.Option(help="Simulate so many portfolios for the likelihood ratio.")] = None,
    seed: Annotated[int, typer.Option(help="Of the bootstrap.")] = 0,
    as_json: options.Json = False,
) -> None:
    """Test a law's fit by chi-square, and a nested law by the likelihood ratio."""
    found, portfolio = modelling.resolve(data, reading, fitting, Net(), uses_data=True)
    assert portfolio is not None
    given = None if getattr(found, "portfolio", None) is portfolio else portfolio
    pearson = chi_square_test(found, given, min_expected=min_expected, pool_from=pool_from)
    ratio = null and likelihood_ratio_test(
        fit(null, portfolio, factors=fitting.factors), found, bootstrap=bootstrap, seed=seed
    )
    boundary = fitted_boundary(portfolio) if isinstance(found.law, BoundaryLaw) and not reading.zero_truncated else None
    if as_json:
        figures = {"statistic": pearson.statistic, "df": pearson.df, "p_value": pearson.p_value}
        result: dict[str, Any] = {"law": found.law.name, "params": found.params}
        result["chi_square"] = figures | {"classes": output.records(pearson.table)}
        output.as_json(result | {"likelihood_ratio": ratio and asdict(ratio), "fitted_boundary": boundary})
        return
    inputs.heading(found)
    output.line()
    output.frame(pearson.table, ",.2f")
    output.line(f"\n{pearson}")
    if boundary is not None:
        output.line(f"The boundary that fits exactly: {', '.join(f'{u:.6g}' for u in boundary)}")
    if ratio:
        output.line(str(ratio))
