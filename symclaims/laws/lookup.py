"""Finding a law by its name or its file."""

import difflib
import os
import re
from functools import cache
from typing import Any

from ..errors import DeclarationError
from . import catalogue
from .family import Family
from .files import read_law
from .law import Law

_finite = cache(Law.finite)


def names() -> list[str]:
    """The names of the catalogue's laws."""
    return list(catalogue.ENTRIES)


def get(name: str | os.PathLike[str] | Family) -> Any:
    """The law with this name or alias, whatever its case, hyphens and spaces; or the law in this TOML file.

    "3_point" and the like are the mixtures of `Law.finite`.
    """
    if isinstance(name, Family):
        return name
    if not isinstance(name, str | os.PathLike):
        remedy = " Pass its .law." if hasattr(name, "law") else ""
        raise DeclarationError(f"Expected a law or its name, such as 'gamma', not a {type(name).__name__}.{remedy}")
    if isinstance(name, str) and (entry := catalogue.find(name)):
        return entry.law
    if isinstance(name, str) and (points := re.fullmatch(r"(\d{1,3})[\s_-]?points?", name.strip().lower())):
        return _finite(int(points[1]))
    if not isinstance(name, str) or name.lower().endswith(".toml") or os.path.isfile(name):
        return read_law(name)
    known = [word for entry in catalogue.ENTRIES.values() for word in (entry.name, *entry.aliases)]
    near = difflib.get_close_matches(name.lower(), known, 3)
    hint = f"Did you mean {' or '.join(near)}?" if near else f"The laws are {', '.join(names())}."
    raise DeclarationError(f"There is no law or law file called {name!r}. {hint}")
