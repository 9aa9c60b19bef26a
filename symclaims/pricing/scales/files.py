"""Scale files, and the bundled scales, which are written in the same format."""

import os
import tomllib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import DeclarationError, SymclaimsError
from ...laws.files import check_keys, read_toml
from ...text import suggestion
from .rules import Rules, table_of_rule

_VERSION = 1
_KEYS = ("version", "name", "source", "rule", "levels", "next_level", "premiums", "entry", "claim_free_cap")


class ScaleFile(NamedTuple):
    rules: Rules
    name: str
    source: str


@cache
def bundled() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("bundled.toml").read_text(encoding="utf-8"))


def _scale(contents: dict[str, Any]) -> ScaleFile:
    check_keys(contents, _KEYS, _VERSION)
    if ("rule" in contents) == ("next_level" in contents):
        raise DeclarationError('It must have either a rule, such as "-1/+3", or a next_level table.')
    cap, premiums = contents.get("claim_free_cap"), contents.get("premiums")
    if cap is not None and (not isinstance(cap, dict) or cap.keys() != {"years", "level"}):
        raise DeclarationError("claim_free_cap is written like { years = 4, level = 14 }.")
    if "rule" in contents:
        table = table_of_rule(contents["rule"], contents.get("levels"), premiums)
    else:
        table = contents["next_level"]
    rules = Rules.checked(table, premiums, contents.get("entry", 0), (cap["years"], cap["level"]) if cap else None)
    if contents.get("levels", len(rules.table)) != len(rules.table):
        raise DeclarationError(
            f"levels is {contents['levels']!r:.20}, but next_level has {len(rules.table)} rows. Correct one."
        )
    return ScaleFile(rules, str(contents["name"]), str(contents.get("source", "")))


def read_scale(name: str | os.PathLike[str]) -> ScaleFile:
    """The bundled scale with this name, or else the scale in this file."""
    if not isinstance(name, str | os.PathLike):
        raise DeclarationError(f"Expected a scale's name or file, not a {type(name).__name__}.")
    if (key := str(name).strip().lower().replace("-", "_").replace(" ", "_")) in bundled():
        return _scale({"name": key} | bundled()[key])
    if not (key.endswith(".toml") or os.path.isfile(name)):
        near = suggestion(key, bundled(), 0.5)
        raise DeclarationError(
            f"There is no scale or scale file called {name!r}.{near} The scales: {', '.join(bundled())}."
        )
    contents = read_toml(name, "scale file")
    try:
        return _scale({"name": Path(name).stem} | contents)
    except SymclaimsError as error:
        raise DeclarationError(f"{name}: {error}") from None
