"""symclaims laws"""

from ..laws.catalogue import ENTRIES
from . import options, output


def laws(as_json: options.Json = False) -> None:
    """List the catalogue."""
    rows = [
        {"name": e.name, "aliases": e.aliases, "parameters": e.law.parameters, "route": e.law.route, "about": e.about}
        for e in ENTRIES.values()
    ]
    if as_json:
        output.as_json(rows)
        return
    cells = [
        [row["name"], ", ".join(row["parameters"]), row["route"], row["about"] + _also(row["aliases"])] for row in rows
    ]
    output.table(["law", "parameters", "route", "description"], cells, left=range(4))


def _also(aliases: tuple[str, ...]) -> str:
    return f" Also: {', '.join(aliases)}." if aliases else ""
