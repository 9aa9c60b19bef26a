"""Reading a TOML law file. Its formulas are parsed, never run."""

import os
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy as sp

from ..errors import DeclarationError
from ..symbolic.declarations.kinds import variable_above
from ..symbolic.declarations.parser import parse_formula
from ..symbolic.exclusive import exclusive
from ..text import decode, suggestion

_VERSION = 2  # it added the tables [random.NAME]; a file without them is of version 1 too
_LARGEST = 100_000  # bytes
_KEYS = ("version", "name", "variable", "density", "laplace", "boundary", "support", "rate", "parameters", "random")
_RANDOM_KEYS = ("density", "support")
_ASSUMPTIONS = ("positive", "nonnegative", "real", "negative", "nonpositive")


@dataclass(frozen=True)
class RandomTable:
    """A table [random.NAME]: a variable that is drawn before the claim rate."""

    variable: sp.Symbol
    density: sp.Expr
    support: list[sp.Expr]


@dataclass(frozen=True)
class LawFile:
    """What a law file says, parsed. `kind` is the key that holds `formula`: density, laplace or boundary."""

    kind: str
    name: str
    variable: sp.Symbol
    formula: sp.Expr
    support: list[sp.Expr]
    rate: sp.Expr
    bounds: dict[str, list[sp.Expr]]
    parameters: list[str]
    random: list[RandomTable]


def read_toml(path: str | os.PathLike[str], kind: str) -> dict[str, Any]:
    """The contents of a small TOML file, in any encoding that an editor may have used."""
    try:
        with open(path, "rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise DeclarationError(f"The {kind} {path} cannot be read: {error.strerror}. Check its path.") from None
    if len(data) > _LARGEST:
        raise DeclarationError(f"{path} has more than {_LARGEST:,} bytes, too many for a {kind}. Check the path.")
    try:
        return tomllib.loads("\n".join(decode(data).splitlines()))
    except (ValueError, RecursionError) as error:
        raise DeclarationError(f'{path} is not valid TOML: {error}. Text goes in straight quotes: "...".') from None


def check_keys(contents: dict[str, Any], keys: tuple[str, ...], version: int) -> None:
    """Refuse a file of another format version, or with a key that is not among `keys`."""
    if contents.get("version", version) != version:
        remedy = "Upgrade symclaims." if isinstance(contents["version"], int) else f"Write version = {version}."
        raise DeclarationError(f"It has format version {contents['version']!r}, not {version}. {remedy}")
    for key in contents.keys() - set(keys):
        near = suggestion(key.lower(), keys)
        raise DeclarationError(f"The key {key!r} is unknown.{near} The keys are {', '.join(keys)}.")


def read_law_file(path: str | os.PathLike[str]) -> LawFile:
    """The parsed contents of a law file. Whether they give a law is not yet checked."""
    contents = read_toml(path, "law file")
    try:
        return _parsed({"name": Path(path).stem} | contents)
    except DeclarationError as error:
        raise DeclarationError(f"{path}: {error}") from None


@exclusive
def _parsed(contents: dict[str, Any]) -> LawFile:
    is_first_version = contents.get("version") == 1 and "random" not in contents
    if "random" in contents and contents.get("version", 1) == 1:
        raise DeclarationError("A table [random.NAME] belongs to format version 2. Write version = 2 at the top.")
    check_keys(contents, _KEYS, 1 if is_first_version else _VERSION)
    ranges = contents.get("parameters", {})
    if not isinstance(ranges, dict):
        raise DeclarationError('parameters must be a table: a line [parameters], then lines like theta = "positive".')
    kinds = contents.keys() & {"density", "laplace", "boundary"}
    if len(kinds) != 1:
        raise DeclarationError("It must have one of the keys density, laplace and boundary, above [parameters].")
    key = kinds.pop()
    if key == "boundary" and "random" in contents:
        raise DeclarationError("A boundary cannot hold a random variable. Remove [random], or declare a density.")
    if key != "density" and contents.keys() & {"support", "rate"}:
        raise DeclarationError("support and rate go with a density. Remove them.")
    variable = _name(contents.get("variable"), 'variable (as in variable = "x")')
    if variable in ranges:
        raise DeclarationError(f"{variable} is both the variable and a parameter. Remove it from [parameters].")
    names = {name: _symbol(_name(name, "A parameter"), given) for name, given in ranges.items()}

    def formula(value: Any, what: str) -> sp.Expr:
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise DeclarationError(f"{what} must be a formula in quotes, not {value!r:.60}.")
        return parse_formula(str(value), names, what)

    def pair(value: Any, what: str) -> list[sp.Expr]:
        if not isinstance(value, list) or len(value) != 2:
            raise DeclarationError(f'{what} must be a pair such as [0, 1] or ["0", "oo"], not {value!r:.60}.')
        return [formula(end, what) for end in value]

    bounds = {name: pair(given, f"The range of {name}") for name, given in ranges.items() if isinstance(given, list)}
    random = []
    for name, table in _random_tables(contents.get("random", {}), {variable, *ranges}).items():
        ends = pair(table.get("support", [0, "oo"]), f"The support of {name}")
        y = names[name] = variable_above(name, ends[0])
        random.append(RandomTable(y, formula(table["density"], f"The density of {name}"), ends))
    support = pair(contents.get("support", [0, "oo"]), "The support")
    positive = key != "boundary" and support[0].is_nonnegative
    x = names[variable] = sp.Symbol(variable, **{"positive" if positive else "real": True})
    body, rate = formula(contents[key], f"The {key}"), formula(contents.get("rate", variable), "The rate")
    used = sp.Tuple(body, rate, *support)
    for one in reversed(random):
        if not used.has(one.variable):
            raise DeclarationError(
                f"The random variable {one.variable} is in no formula but its own. Remove its table."
            )
        used += (one.density, *one.support)
    if idle := [name for name in ranges if not used.has(names[name])]:
        raise DeclarationError(f"The parameter {idle[0]} is in no formula. Remove it from [parameters].")
    return LawFile(key, contents["name"], x, body, support, rate, bounds, list(ranges), random)


def _random_tables(tables: Any, taken: set[str]) -> dict[str, dict[str, Any]]:
    if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
        raise DeclarationError('A random variable needs a table: a line [random.y], then density = "...".')
    for name, table in tables.items():
        if _name(name, "A random variable") in taken:
            raise DeclarationError(f"{name} is a random variable, and also the variable or a parameter. Rename one.")
        if "density" not in table or table.keys() - set(_RANDOM_KEYS):
            raise DeclarationError(
                f"[random.{name}] must have a density, may have a support, and has no other key. The law's own keys "
                "go above the first table."
            )
    return tables


def _name(value: Any, what: str) -> str:
    if not isinstance(value, str) or not value.isidentifier():
        raise DeclarationError(f"{what} needs a name of letters, digits and underscores, not {value!r:.60}.")
    return value


def _symbol(name: str, given: Any) -> sp.Symbol:
    if isinstance(given, list):
        from_zero = bool(given) and (given[0] == "0" or isinstance(given[0], int | float) and given[0] >= 0)
        return sp.Symbol(name, **{"nonnegative" if from_zero else "real": True})
    if (word := str(given).strip().lower().replace("-", "")) not in _ASSUMPTIONS:
        raise DeclarationError(
            f'The range of {name} must be "positive", "nonnegative", "real" or a pair such as [0, 1], '
            f"not {given!r:.60}."
        )
    return sp.Symbol(name, **{word: True})
