"""symclaims predict"""

from typing import Annotated

import numpy as np
import typer

from ..fitting.inference.overdispersion import doubt_if_near_poisson
from ..fitting.results import tariff_model
from ..pricing.principles import Net
from . import inputs, options, output
from .reading import Reading


def predict(
    reading: Reading,
    fitting: inputs.Fitting,
    modelling: inputs.Modelling,
    data: options.OptionalData = None,
    past_claims: Annotated[int, typer.Option(min=0, help="The policy's claims so far.")] = 0,
    past_years: Annotated[float, typer.Option(min=0, help="The years in which it had them.")] = 0,
    horizon: Annotated[float, typer.Option(min=0, help="The years to predict.")] = 1,
    max_claims: options.MaxClaims = 5,
    time_unit: Annotated[float | None, typer.Option(help="Also give the parameters for this unit, in years.")] = None,
    as_json: options.Json = False,
) -> None:
    """Print the probabilities of future claims after a history."""
    found = modelling.resolve(data, reading, fitting, Net())[0]
    model = tariff_model(found)
    inputs.note_average_policy(found)
    if past_claims or past_years:
        doubt_if_near_poisson(found)
    future = model.posterior(past_claims, past_years).predictive() if past_claims or past_years or time_unit else model
    pmf, more = future.pmf(np.arange(max_claims + 1), horizon), future.sf(max_claims, horizon)
    rescaled = time_unit and model.in_time_unit(time_unit)
    if as_json:
        result = {"law": found.law.name, "params": found.params, "pmf": pmf, "more": more, "mean": future.mean(horizon)}
        output.as_json(
            result | ({"rescaled": {"law": rescaled.law.name, "params": rescaled.params}} if rescaled else {})
        )
        return
    inputs.heading(found)
    if rescaled:
        output.line(f"With {time_unit:g} years as the unit of time: {rescaled!r}")
    output.line(
        f"\nClaims in the next {horizon:g} years, after {past_claims} in {past_years:g}; "
        f"mean {future.mean(horizon):.6g}\n"
    )
    output.table(
        ["claims", "probability"],
        [*([str(k), f"{p:.6g}"] for k, p in enumerate(pmf)), [f"{max_claims + 1}+", f"{more:.6g}"]],
    )
