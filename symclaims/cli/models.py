"""The model that a pricing command works with: given, fitted, or chosen."""

from typing import Any

from .. import laws
from ..errors import ParameterError
from ..fitting.fit import fit
from ..fitting.result import Fit
from ..pricing.choice import choose
from ..pricing.principles import Principle
from . import options, output


def model_and_fit(
    reading: options.Reading,
    data: str | None,
    law: str | None,
    values: list[str] | None,
    fixed: list[str] | None,
    principle: Principle,
) -> tuple[Any, Fit | None]:
    if data is None:
        if law is None or not values and laws.get(law).parameters:
            raise ParameterError("Give DATA to fit, or --law with --param NAME=VALUE for each of its parameters.")
        if fixed or reading.keywords():
            raise ParameterError("--fix and the options for reading a file need DATA. Leave them out.")
        return laws.get(law)(**options.assignments(values, "--param")), None
    if values:
        raise ParameterError("--param gives values in place of DATA. Leave one out, or hold a parameter with --fix.")
    if law is not None:
        found = fit(laws.get(law), reading.portfolio(data), fixed=options.assignments(fixed, "--fix"))
    elif fixed:
        raise ParameterError("--fix needs a --law.")
    else:
        found, reason = choose(reading.portfolio(data), principle)
        output.note(reason)
    if found.status == "boundary":
        output.note(found.message)
    return found.model, found
