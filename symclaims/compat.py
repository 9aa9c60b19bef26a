"""The module paths that pickles and generated modules of release 0.1 name, and where their contents now are."""

import importlib
import sys
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

# For each old module, where to look in turn: a module, or "OldName=module:NewName".
_MOVED = {
    "data.amounts": ["data.experience.amounts"],
    "data.cells": ["data.experience.cells"],
    "data.design": ["data.factors.coding"],
    "data.rows": ["data.experience.rows"],
    "data.sheet": ["data.table.sheet"],
    "fitting.goodness": ["fitting.inference.goodness"],
    "fitting.likelihood": ["fitting.likelihood.marginal"],
    "fitting.nested": ["fitting.inference.nested"],
    "fitting.nonparametric": ["NonparametricFit=fitting.results:Fit"],
    "fitting.rated": ["RatedFit=fitting.results:Fit"],
    "fitting.result": ["fitting.results"],
    "fitting.severity": ["SeverityFit=fitting.results:Fit", "SizeLikelihood=fitting.likelihood.marginal:Likelihood"],
    "fitting.storage": ["_Summary=data.portfolio:Portfolio"],
    "laws.family": ["_restored=laws.family:kept_law"],
    "laws.severity": ["laws.models.severity"],
    "numeric.crossing": ["runtime"],
    "numeric.nodes": [
        "FirstOf=runtime:Fallbacks",
        "Option=runtime:Alternative",
        "Point=runtime:ConstantRate",
        "Weighted=runtime:WeightedSum",
        "runtime",
    ],
    "numeric.panjer": ["runtime"],
    "numeric.quadrature": ["runtime"],
    "numeric.runtime": ["runtime"],
    "numeric.taylor": ["runtime"],
    "symbolic.boundary": ["symbolic.formulas.goncharov"],
    "symbolic.declarations": ["symbolic.declarations.kinds"],
    "symbolic.density_solution": ["symbolic.integrals.density_solution"],
    "symbolic.expansion": ["symbolic.integrals.expansion"],
    "symbolic.exponent": ["symbolic.integrals.exponent"],
    "symbolic.formulas": ["Formulas=laws.pickles:ReleasedFormulas", "symbolic.formulas.mixed_poisson"],
    "symbolic.kernels": ["symbolic.integrals.table"],
    "symbolic.parameters": ["symbolic.declarations.parameters"],
    "symbolic.solution": ["symbolic.integrals.solution"],
    "symbolic.transform_solution": ["symbolic.integrals.transform_solution"],
}

# These are still modules or packages, and each sets its own `__getattr__` with `old_names`.
_STILL_THERE = {
    "fitting.likelihood",
    "fitting.severity",
    "fitting.storage",
    "laws.family",
    "symbolic.declarations",
    "symbolic.formulas",
}


def _find(old_module: str, name: str) -> Any:
    for place in [] if name.startswith("__") else _MOVED[old_module]:
        old_name, _, target = place.rpartition("=")
        module, _, new_name = target.partition(":")
        if old_name in ("", name):
            contents = vars(importlib.import_module(f"symclaims.{module}"))
            if (new_name or name) in contents:
                return contents[new_name or name]
    raise AttributeError(f"module 'symclaims.{old_module}' has no attribute {name!r}")


def old_names(module: str) -> Callable[[str], Any]:
    """The `__getattr__` that finds what this module once held."""
    return partial(_find, module.removeprefix("symclaims."))


def keep_old_paths() -> None:
    """Make each old path that is gone importable. Nothing is imported before one of its names is asked for."""
    for old_module in _MOVED.keys() - _STILL_THERE:
        path = f"symclaims.{old_module}"
        vars(sys.modules.setdefault(path, ModuleType(path)))["__getattr__"] = old_names(path)
