"""symclaims simulate"""

from typing import Annotated

import numpy as np
import typer

from ..fitting.results import tariff_model
from ..pricing.principles import Net
from . import inputs, options, output
from .reading import Reading


def simulate(
    reading: Reading,
    fitting: inputs.Fitting,
    modelling: inputs.Modelling,
    data: options.OptionalData = None,
    policies: Annotated[int, typer.Option(min=1, max=10**7, help="How many to simulate.")] = 10_000,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Print, as CSV, a count table of simulated policies with one year each."""
    found = modelling.resolve(data, reading, fitting, Net())[0]
    inputs.note_average_policy(found)
    draws = tariff_model(found).rvs(policies, rng=seed)
    counts, sizes = np.unique(np.append(draws[np.isfinite(draws)], 0), return_counts=True)
    sizes[0] -= 1  # the class of 0 claims is always listed
    output.line("claims,policies\n" + "\n".join(f"{k:.0f},{n}" for k, n in zip(counts, sizes, strict=True)))
