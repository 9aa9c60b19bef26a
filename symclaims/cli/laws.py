"""symclaims laws"""

from typing import Any

from ..laws.catalogue import ENTRIES, Entry
from ..laws.family import engine_of
from ..laws.law import Law
from ..moments.assemble import Routes
from . import options, output


def laws(as_json: options.Json = False) -> None:
    """List the catalogue."""
    if as_json:
        output.as_json([_row(entry) for entry in ENTRIES.values()])
        return
    cells = [
        [e.name, ", ".join(e.law.parameters), str(_routes(e.law)), e.about + _also(e.aliases)] for e in ENTRIES.values()
    ]
    output.table(["law", "parameters", "route", "description"], cells, left=range(4))


def _row(entry: Entry) -> dict[str, Any]:
    return {
        "name": entry.name,
        "aliases": entry.aliases,
        "parameters": entry.law.parameters,
        "route": entry.law.route,
        "derivatives_route": _routes(entry.law).derivatives,
        "about": entry.about,
    }


def _routes(law: Any) -> Routes:
    """Only a mixing law's derivatives can come by another route than its values."""
    return engine_of(law).code.routes if isinstance(law, Law) else Routes(law.route, law.route)


def _also(aliases: tuple[str, ...]) -> str:
    return f" Also: {', '.join(aliases)}." if aliases else ""
