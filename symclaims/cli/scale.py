"""symclaims scale"""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from ..data.files.typeset import Layout
from ..data.portfolio import Portfolio, experience_of
from ..errors import ParameterError
from ..fitting.results import Fit, record_of
from ..laws.models.size_law import SizeLaw
from ..pricing.principles import Net
from ..pricing.scales.comparison import compare_scales
from ..pricing.scales.population import Population
from ..pricing.scales.scale import Scale
from . import inputs, options, output
from .reading import Reading
from .size_choice import SizeChoice
from .sizing import Sizing

if TYPE_CHECKING:
    import pandas as pd


def _number(text: str) -> Any:
    return typer.Option(metavar="NUMBER", help=text)


def scale(
    reading: Reading,
    fitting: inputs.Fitting,
    modelling: inputs.Modelling,
    sizing: Sizing,
    size_choice: SizeChoice,
    name: Annotated[
        str, typer.Argument(metavar="SCALE", help="A bundled name or a scale file; 'list' lists the names.")
    ],
    data: options.OptionalData = None,
    rate: Annotated[float | None, _number("One Poisson rate, in place of a model.")] = None,
    years: options.Years = "1,2,5,10,20,50",
    ages: Annotated[
        str | None, typer.Option(metavar="LIST", help="Set relativities for these ages, as in 0-20.")
    ] = None,
    linear: Annotated[bool, typer.Option("--linear", help="Linear relativities.")] = False,
    a_priori: Annotated[bool, typer.Option(help="Whether the relativities allow for the rating factors.")] = True,
    frequency_weighted: Annotated[
        bool, typer.Option("--frequency-weighted", help="Weight by frequency squared.")
    ] = False,
    monotone: Annotated[bool, typer.Option("--monotone", help="Keep the relativities in order.")] = False,
    floor: Annotated[float | None, _number("The least relativity; 1 is the mean.")] = None,
    cap: Annotated[float | None, _number("The greatest relativity.")] = None,
    max_step: Annotated[float | None, _number("The largest step between levels.")] = None,
    versus: Annotated[
        list[str] | None, typer.Option(metavar="SCALE", help="Compare with this scale; repeat it.")
    ] = None,
    discount_rate: Annotated[float | None, _number("Add optimal retentions, as at 0.06; needs claim sizes.")] = None,
    base_premium: Annotated[float | None, _number("The money that a premium of 100 stands for.")] = None,
    matrix: Annotated[bool, typer.Option("--matrix", help="Add the transition matrix.")] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print only the stationary law, as a formula.")] = False,
    path: options.TableFile = None,
    as_json: options.Json = False,
) -> None:
    """Evaluate a finite bonus-malus scale, and find its optimal relativities."""
    if path and (name == "list" or latex):
        raise ParameterError("-o writes a scale's table of levels, so it goes with neither 'list' nor --latex.")
    output.check_table_file(path, [name, data, modelling.saved, reading.amounts])
    if name == "list":
        output.table(["scale", "source"], [[known, Scale.load(known).source] for known in Scale.names()], left=(0, 1))
        return
    found = Scale.load(name)
    if latex:
        output.line(found.stationary_latex().rstrip())
        return
    if rate is not None and (data or modelling != inputs.Modelling()):
        raise ParameterError("--rate stands in place of DATA and --law. Leave one out.")
    model, portfolio = (rate, None) if rate is not None else _model(data, reading, fitting, modelling)
    on, wanted, policy_ages = found.evaluate(model), options.years(years), options.years(ages) if ages else None
    design = {"linear": linear, "a_priori": a_priori, "frequency_weighted": frequency_weighted, "monotone": monotone}
    relativities = on.relativities(ages=policy_ages, floor=floor, cap=cap, max_step=max_step, **design)
    result: dict[str, Any] = {
        "scale": found.name,
        "levels": list(range(len(found.next_level))),
        "premiums": found.premiums,
    }
    result |= {"stationary": on.stationary(), "relativities": relativities}
    result |= dict.fromkeys(["mean_premium", "rsal", "cv", "efficiency"]) if found.premiums is None else on.summary()
    result |= {"years": wanted, "transient": on.transient(wanted)}
    frames = {"by_year": on.by_year(wanted)}
    if found.premiums is not None:
        rates = np.array([0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0])
        result["efficiency_curve"] = {"rates": rates, "efficiency": found.efficiency(rates)}
    if matrix:
        result |= {"states": found.states, "transition_matrix": found.transition_matrix(model)}
    if versus:
        frames["comparison"] = compare_scales([found, *versus], model, policy_ages or range(1, 21))
    if discount_rate is not None:
        if base_premium is None:
            raise ParameterError("Retentions need --base-premium, the money that a premium of 100 stands for.")
        severity = _size_law(size_choice, sizing, reading, portfolio, model)
        hunger = found.retentions(Population.of(model).frequency, severity, discount_rate, base_premium)
        frames["retentions"], result["reported_frequency"] = hunger.table, hunger.reported_frequency
    elif size_choice != SizeChoice():
        raise ParameterError("A law of claim sizes is only for retentions. Add --discount-rate and --base-premium.")
    if path:
        output.write(_by_level(result), path)
    if as_json:
        output.as_json(result | {key: output.records(frame) for key, frame in frames.items()})
        return
    output.line(f"{found.name}: {len(found.next_level)} levels, entry at level {found.entry}. {found.source}".rstrip())
    if rate is None:
        inputs.heading(model)
    else:
        output.line(f"Poisson claims at the rate {rate:g}")
    _show(result, frames)


def _size_law(choice: SizeChoice, sizing: Sizing, reading: Reading, portfolio: Portfolio | None, model: Any) -> Any:
    """The law of the size itself if one was named, and else the exponential mixture."""
    if choice != SizeChoice() and (flags := sizing.flags()):
        raise ParameterError(f"{flags[0]} and the law of the size each set the claim size. Leave one of them out.")
    sizes = choice.resolve(reading, portfolio) or sizing.resolve(reading, portfolio, model, needs_mixture=True)
    if not isinstance(sizes, SizeLaw | Fit):
        raise ParameterError(
            "Retentions need a law of claim sizes. Give --amount or --amounts, with or without --size-law; or "
            "--size-law with --size-param; or --size-fit."
        )
    return sizes


def _model(data: str | None, reading: Reading, fitting: inputs.Fitting, modelling: inputs.Modelling) -> Any:
    """The fit or model, and the portfolio. A saved fit with rating factors takes its a priori rates from any DATA."""
    found, portfolio = modelling.resolve(data, reading, fitting, Net(), uses_data=bool(modelling.saved))
    if modelling.saved and portfolio is not None:
        if not found.coefficients:
            raise ParameterError("This fit has no rating factors, so the scale needs no DATA. Leave it out.")
        found = Fit(replace(record_of(found), data=experience_of(portfolio)))
    return found, portfolio


def _by_level(result: dict[str, Any]) -> "pd.DataFrame":
    """The premiums, the optimal relativities, and the shares of the levels."""
    import pandas as pd

    shares = {f"year {year:g}": later for year, later in zip(result["years"], result["transient"], strict=True)}
    shares["stationary"] = result["stationary"]
    columns = {} if result["premiums"] is None else {"premium": result["premiums"]}
    table = pd.DataFrame(columns | {"relativity": result["relativities"]} | shares).rename_axis("level")
    return Layout(formats=dict.fromkeys(["relativity", *shares], ".4f")).applied_to(table)


_TITLES = {
    "by_year": "By years since entry",
    "comparison": "Mean squared error against the true relative rate",
    "retentions": "Hunger for bonus, at the mean claim frequency",
}


def _show(result: dict[str, Any], frames: dict[str, Any]) -> None:
    premiums = [np.nan] * len(result["levels"]) if result["premiums"] is None else result["premiums"]
    columns = zip(
        result["levels"], premiums, result["relativities"], result["stationary"], result["transient"].T, strict=True
    )
    rows = [
        [
            str(level),
            output.figure(premium, "g"),
            output.figure(relativity, ".4f"),
            *(f"{100 * x:.2f}" for x in (*later, share)),
        ]
        for level, premium, relativity, share, later in columns
    ]
    output.line("\nPremiums, optimal relativities (1 is the mean), and the percentage of policies at each level\n")
    output.table(
        ["level", "premium", "relativity", *(f"year {year:g}" for year in result["years"]), "stationary"], rows
    )
    if curve := result.get("efficiency_curve"):
        output.line(
            f"\nAt stationarity: mean premium {result['mean_premium']:.2f}, "
            f"relative average level {result['rsal']:.4f}, "
            f"coefficient of variation {result['cv']:.4f}, mean efficiency {result['efficiency']:.4f}\n"
        )
        output.table(
            ["claim rate", *(f"{x:g}" for x in curve["rates"])],
            [["efficiency", *(f"{x:.4f}" for x in curve["efficiency"])]],
        )
    for key, frame in frames.items():
        output.line(f"\n{_TITLES[key]}\n")
        output.frame(frame, ",.4f")
    if "reported_frequency" in result:
        output.line(f"\nReported claim frequency at stationarity: {result['reported_frequency']:.5f}")
    if "states" in result:
        output.line("\nTransition matrix\n")
        cells = [
            [str(level), *(f"{p:.4f}" for p in row)]
            for level, row in zip(result["states"], result["transition_matrix"], strict=True)
        ]
        output.table(["from", *map(str, result["states"])], cells)
