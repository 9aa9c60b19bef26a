"""Scale files, and the bundled scales, which are written in the same format."""

import difflib
import os
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from ...errors import DeclarationError, SymclaimsError
from ...laws.files import check_keys, read_toml
from .scale import Scale

_VERSION = 1
_KEYS = ("version", "name", "source", "rule", "levels", "next_level", "premiums", "entry", "claim_free_cap")


@cache
def bundled() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("bundled.toml").read_text(encoding="utf-8"))


def _scale(contents: dict[str, Any]) -> Scale:
    check_keys(contents, _KEYS, _VERSION)
    if ("rule" in contents) == ("next_level" in contents):
        raise DeclarationError('It must have either a rule, such as "-1/+3", or a next_level table.')
    if (cap := contents.get("claim_free_cap")) is not None and (
        not isinstance(cap, dict) or cap.keys() != {"years", "level"}
    ):
        raise DeclarationError("claim_free_cap is written like { years = 4, level = 14 }.")
    options = {key: str(contents.get(key, "")) for key in ("name", "source")} | {
        "premiums": contents.get("premiums"),
        "entry": contents.get("entry", 0),
        "claim_free_cap": cap and (cap["years"], cap["level"]),
    }
    if "rule" in contents:
        return Scale.from_rule(contents["rule"], contents.get("levels"), **options)  # type: ignore[arg-type]
    scale = Scale(contents["next_level"], **options)  # type: ignore[arg-type]
    if contents.get("levels", len(scale.next_level)) != len(scale.next_level):
        raise DeclarationError(
            f"levels is {contents['levels']!r:.20}, but next_level has {len(scale.next_level)} rows. Correct one."
        )
    return scale


def load(name: str | os.PathLike[str]) -> Scale:
    if not isinstance(name, str | os.PathLike):
        raise DeclarationError(f"Expected a scale's name or file, not a {type(name).__name__}.")
    if (key := str(name).strip().lower().replace("-", "_").replace(" ", "_")) in bundled():
        return _scale({"name": key} | bundled()[key])
    if not (key.endswith(".toml") or os.path.isfile(name)):
        near = "".join(f" Did you mean {match}?" for match in difflib.get_close_matches(key, bundled(), 1, 0.5))
        raise DeclarationError(
            f"There is no scale or scale file called {name!r}.{near} The scales: {', '.join(bundled())}."
        )
    contents = read_toml(name, "scale file")
    try:
        return _scale({"name": Path(name).stem} | contents)
    except SymclaimsError as error:
        raise DeclarationError(f"{name}: {error}") from None
