"""symclaims laws"""

from typing import Annotated, Any

import typer

from ..laws import get
from ..laws.catalogue import ENTRIES, Entry, find
from ..laws.family import Family, engine_of
from ..laws.law import Law
from ..moments.assemble import Routes
from ..symbolic.document.printers import TextFormula
from . import options, output


def laws(
    law: Annotated[str | None, typer.Argument(help="A name or a law file. Default: list the catalogue.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the catalogue, or give one law's declaration, parameters and ranges."""
    if law is None:
        _list_catalogue(as_json)
        return
    found = get(law)
    entry = find(law)
    aliases = entry.aliases if entry else ()
    if as_json:
        output.as_json(_facts(found, aliases))
    else:
        output.line(f"{engine_of(found).description()}\n\nRoute: {_routes(found)}.{_also(aliases)}")


def _facts(law: Family, aliases: tuple[str, ...]) -> dict[str, Any]:
    """The keys of a row of the catalogue, and the declaration and the ranges."""
    engine = engine_of(law)
    return {
        "name": law.name,
        "aliases": aliases,
        "parameters": law.parameters,
        "route": law.route,
        "about": engine.about,
        "declaration": _printed(engine.declared(), TextFormula(law.parameters)),
        "ranges": dict(zip(law.parameters, engine.range_lines(), strict=True)),
    }


def _printed(item: Any, printer: TextFormula) -> Any:
    """A declaration's record, with its formulas as text."""
    if isinstance(item, dict):
        return {key: _printed(value, printer) for key, value in item.items()}
    if isinstance(item, tuple):
        return [_printed(part, printer) for part in item]
    return printer.doprint(item)


def _list_catalogue(as_json: bool) -> None:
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
