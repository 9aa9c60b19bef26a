"""Mixing laws of the kinds that papers propose, with values of their probabilities by mpmath at 30 digits."""

import json
from functools import cache
from pathlib import Path

import sympy as sp

from symclaims import Law


def _entries(file):
    laws = json.loads((Path(__file__).parent / "laws" / file).read_text())["laws"]
    return {entry["name"]: entry for entry in laws}


ENTRIES = _entries("literature.json")
NAMES = list(ENTRIES)
# More laws of the same kinds, without reference values. Every function below takes their names too.
FURTHER = _entries("further.json")
WITH_CLOSED_FORM = [name for name, entry in ENTRIES.items() if entry["closed_form_in"]]
# Typical values of the parameters, and at those values the rows [k, t, log P(N(t) = k), E[Λ | N(t) = k]].
VALUES = {name: {p: given["value"] for p, given in e["parameters"].items()} for name, e in (ENTRIES | FURTHER).items()}
REFERENCE = {name: entry["values"] for name, entry in ENTRIES.items()}

x, y = sp.symbols("x y", positive=True)


def symbols(name):
    """The law's parameters by name, as they are declared."""

    def symbol(parameter, limits):
        positive = limits == "positive" or (isinstance(limits, list) and limits[0] == 0)
        return sp.Symbol(parameter, **{"positive" if positive else "real": True})

    return {p: symbol(p, given["range"]) for p, given in (ENTRIES | FURTHER)[name]["parameters"].items()}


def parsed(name, text, **more):
    """A formula of the file, in the law's symbols and any `more`."""
    return sp.sympify(text, {"x": x, "y": y} | symbols(name) | more)


def point(name):
    """The typical values by symbol, as exact numbers."""
    return {symbol: sp.Rational(str(VALUES[name][p])) for p, symbol in symbols(name).items()}


def declare(name):
    """A new copy of the law, of which nothing is derived yet beyond what its declaration needs."""
    entry = (ENTRIES | FURTHER)[name]
    bounds = {p: given["range"] for p, given in entry["parameters"].items() if isinstance(given["range"], list)}
    if "laplace" in entry:
        return Law.from_laplace(name, x, parsed(name, entry["laplace"]), bounds)
    if "density" in entry:
        support = [parsed(name, end) for end in entry["support"]]
        return Law.from_density(name, x, parsed(name, entry["density"]), support, bounds)
    given = entry["gamma_mixed_over_its_scale"]
    shape, scale, density = (parsed(name, given[key]) for key in ("shape", "scale", "density_of_y"))
    unit_gamma = Law.from_density("gamma", x, x ** (shape - 1) * sp.exp(-x) / sp.gamma(shape))
    support = [parsed(name, end) for end in given["support"]]
    return unit_gamma * Law.from_density("scale", y, density, support, rate=scale)


law = cache(declare)


@cache
def model(name):
    return law(name)(**VALUES[name])
