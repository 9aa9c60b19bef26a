"""symclaims strictness"""

from ..doubts import collecting
from ..errors import SymclaimsError, UndefinedError
from ..fitting.api import fit_all
from ..pricing import analysis
from . import inputs, options, output
from .reading import Reading


def strictness(
    reading: Reading,
    fitting: inputs.Fitting,
    data: options.Data,
    laws: options.Laws = None,
    principle_name: options.PrincipleName = "net",
    as_json: options.Json = False,
) -> None:
    """Compare laws by the first year's bonus and malus, in percent."""
    principle, usable = options.principle(principle_name), []
    for found in fit_all(reading.portfolio(data), laws or None, **fitting.keywords(len(laws or []))):
        try:
            with collecting():  # the whole table raises them
                analysis.strictness([found], principle)
            usable.append(found)
        except SymclaimsError as error:
            output.note(f"Left out {found.law.name}: {error}")
    if not usable:
        raise UndefinedError("None of these laws gives premiums. Name others.")
    table = analysis.strictness(usable, principle)
    if as_json:
        output.as_json(output.records(table))
    else:
        output.frame(table, ".2f")
