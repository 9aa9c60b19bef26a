"""Finding a law by its name or its file."""

import difflib
import os
import re
from functools import cache
from typing import TypeVar, overload

from ..errors import DeclarationError
from . import catalogue
from .boundary import BoundaryLaw
from .combining import find_names_with
from .family import Family, LawLike
from .law import Law
from .nonparametric import Nonparametric

Given = TypeVar("Given", bound=Family)

_finite = cache(Law.finite)


def names() -> list[str]:
    """The names of the catalogue's laws.

    Returns
    -------
    list of str
        Without the aliases.

    Examples
    --------
    >>> sc.laws.names()[:3]
    ['poisson', 'gamma', 'exponential']
    """
    return list(catalogue.ENTRIES)


@overload
def get(name: Given) -> Given: ...
@overload
def get(name: str | os.PathLike[str]) -> Law | BoundaryLaw | Nonparametric: ...
def get(name: LawLike) -> Family:
    """Find a law by its name or its file.

    Parameters
    ----------
    name : str, path or law
        A name or an alias in the catalogue, whatever its case, hyphens and spaces; "3_point" or the like, for a mixture
        of `Law.finite`; or the path of a TOML law file. A law is returned as it is.

    Returns
    -------
    Law, BoundaryLaw or Nonparametric
        The last two for a Poisson-Goncharov law and for `npmle`.

    Raises
    ------
    DeclarationError
        If there is no such law or file.

    Examples
    --------
    >>> sc.laws.get("Negative binomial")
    <Law gamma(alpha, beta)>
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
        return Law.from_file(name)
    known = [word for entry in catalogue.ENTRIES.values() for word in (entry.name, *entry.aliases)]
    near = difflib.get_close_matches(name.lower(), known, 3)
    hint = f"Did you mean {' or '.join(near)}?" if near else f"The laws are {', '.join(names())}."
    raise DeclarationError(f"There is no law or law file called {name!r}. {hint}")


find_names_with(get)
