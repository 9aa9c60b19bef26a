"""symclaims study"""

from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from typing import Annotated

import typer

from ..errors import ParameterError
from ..fitting.api import METHODS
from ..fitting.studies.simulation import simulation_study
from ..pricing.principles import Net
from . import inputs, options, output
from .reading import Reading


def study(
    reading: Reading,
    modelling: inputs.Modelling,
    data: options.OptionalData = None,
    sizes: Annotated[str, typer.Option(metavar="LIST", help="The numbers of policies.")] = "500,2000,10000",
    repetitions: Annotated[int, typer.Option(help="How many portfolios of each size.")] = 500,
    method: Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(METHODS)}.")] = "ml",
    seed: Annotated[int, typer.Option(min=0)] = 0,
    workers: Annotated[int, typer.Option(min=1, max=256, help="How many processes fit side by side.")] = 1,
    path: options.TableFile = None,
    as_json: options.Json = False,
) -> None:
    """Simulate an estimator's bias, error and coverage, under given values or those fitted to DATA."""
    try:
        wanted = [int(part) for part in sizes.split(",")]
    except ValueError:
        raise ParameterError(f"--sizes takes whole numbers, such as 500,2000, not {sizes!r}.") from None
    output.check_table_file(path, [data, modelling.saved, modelling.law])
    found = modelling.resolve(data, reading, inputs.Fitting(), Net())[0]
    with ProcessPoolExecutor(workers) if workers > 1 else nullcontext() as executor:
        table = simulation_study(found, wanted, repetitions, method, seed, executor)
    output.write(table, path)
    if as_json:
        output.as_json({"law": found.law.name, "params": found.params, "study": output.records(table)})
    else:
        output.typeset(table)
