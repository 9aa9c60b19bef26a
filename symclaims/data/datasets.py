"""The bundled data: `datasets.load("switzerland_1961")`, `datasets.names()`, `datasets.citation(name)`."""

from pathlib import Path
from typing import Literal, overload

import numpy as np

from ..errors import DataError
from ..numeric.derivatives import Array
from ..text import suggestion
from .portfolio import Portfolio, experience_of, read

__all__ = ["citation", "load", "names", "path"]

# Motor policies by their number of claims in one year. All eight are in the appendix of Denuit (1997).
_TABLES = {
    "belgium_1975_76": ((96978, 9240, 704, 43, 9), "Lemaire (1979), ASTIN Bulletin 10"),
    "zaire_1974": ((3719, 232, 38, 7, 3, 1), "Gossiaux and Lemaire (1981)"),
    "belgium_1958": ((7840, 1317, 239, 42, 14, 4, 4, 1), "Thyrion (1961), ASTIN Bulletin 1"),
    "great_britain_1968": ((370412, 46545, 3935, 317, 28, 3), "Gossiaux and Lemaire (1981)"),
    "switzerland_1961": ((103704, 14075, 1766, 255, 45, 6, 2), "Bühlmann (1970), Mathematical Methods in Risk Theory"),
    "germany_1960": ((20592, 2651, 297, 41, 7, 0, 1), "Tröbliger (1961), Blätter der DGVM 5"),
    "belgium_1993": ((57178, 5617, 446, 50, 8), "Denuit (1997)"),
    "belgium_1994": ((118700, 11468, 930, 70, 14), "Denuit (1997)"),
}
_AMOUNTS = "wangui_claims"
_PANEL = "simulated_panel"
_THOUSANDS = """
    6 6 10 11 17 18 20 26 27 34 42 44 47 54 59 60 61 61 61 61 64 64 65 66 67 68 71 71 73 75 76 81 85 87 93 94 101
    103 105 109 110 110 113 116 116 129 134 134 141 141 151 154 156 159 167 171 172 173 174 179 181 183 185 187 195
    195 203 226 235 240 251 255 273 340 361 429 465 531 646 923 1043 1226 1398 1423 1569 1702 1929 2081 2265 2545
"""
_CITATIONS = {name: source for name, (_, source) in _TABLES.items()} | {
    _AMOUNTS: "Wangui (2015), table 7: amounts of Walhin and Paris (2000) with large values added, so partly synthetic",
    _PANEL: "simulated, not real: 2,000 policies over up to five years, with gamma claim rates and Pareto sizes",
}


def names() -> list[str]:
    """List the bundled data.

    Returns
    -------
    list of str

    Examples
    --------
    >>> sc.datasets.names()[:2]
    ['belgium_1975_76', 'zaire_1974']
    """
    return list(_CITATIONS)


def _key(name: str) -> str:
    return str(name).strip().lower().replace("-", "_").replace(" ", "_")


def _known(name: str) -> str:
    key = _key(name)
    if key not in _CITATIONS:
        near = suggestion(key, _CITATIONS)
        raise DataError(f"No bundled data is called {name!r}.{near} The names: {', '.join(names())}.")
    return key


def citation(name: str) -> str:
    """Say where bundled data come from.

    Parameters
    ----------
    name
        One of `names()`.

    Returns
    -------
    str

    Examples
    --------
    >>> sc.datasets.citation("zaire_1974")
    'Gossiaux and Lemaire (1981)'
    """
    return _CITATIONS[_known(name)]


def path(name: str) -> Path:
    """Give the file of bundled data that have one.

    Parameters
    ----------
    name
        "simulated_panel"; the other data have no file.

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> sc.datasets.path("simulated_panel").name
    'simulated_panel.csv'
    """
    if _known(name) != _PANEL:
        raise DataError(f"{name} is not a file. Use datasets.load.")
    return Path(__file__).with_name(f"{_PANEL}.csv")


@overload
def load(name: Literal["wangui_claims"]) -> Array: ...  # type: ignore[overload-overlap]


@overload
def load(name: str) -> Portfolio: ...


def load(name: str) -> Portfolio | Array:
    """Load bundled data.

    Parameters
    ----------
    name
        One of `names()`.

    Returns
    -------
    Portfolio or numpy.ndarray
        A portfolio; or, for "wangui_claims", an array of claim amounts.

    Examples
    --------
    >>> sc.datasets.load("zaire_1974").counts
    array([3719,  232,   38,    7,    3,    1])
    """
    if (key := _known(name)) == _AMOUNTS:
        return 1000 * np.array(_THOUSANDS.split(), float)
    if key == _PANEL:
        return _bundled(key, read(path(key), policy="policy", amount="cost"))
    return _bundled(key, Portfolio.from_table(_TABLES[key][0]))


def _bundled(name: str, portfolio: Portfolio) -> Portfolio:
    return Portfolio(experience_of(portfolio).named(name, f"Source: {citation(name)}."))
