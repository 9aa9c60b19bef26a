"""Saved fits: versioned JSON with the law's declaration and the factor coding, and none of the policies."""

import json
import math
import os
from dataclasses import asdict
from typing import Any

import numpy as np
import sympy as sp

from ..data.experience.experience import SavedExperience, saved_record
from ..data.portfolio import Portfolio, experience_of
from ..data.table.options import ROLES
from ..errors import DataError, SymclaimsError
from ..files import plain_json, write_text
from ..laws.boundary import BoundaryLaw
from ..laws.family import Family
from ..laws.law import Law
from ..laws.models.severity import Severity
from ..laws.nonparametric import Nonparametric
from ..symbolic.declarations.parameters import Parameter
from ..symbolic.declarations.serial import decode, encode
from ..symbolic.formulas.goncharov import i
from ..text import decode as decode_text
from .estimators.nonparametric import NonparametricFit
from .inference.overdispersion import lead_over_poisson
from .rated import RatedFit
from .results import Fit

_FORMAT, _VERSION = "symclaims fit", 2
_LARGEST = 20_000_000  # bytes


def _law_record(law: Family) -> dict[str, Any]:
    if isinstance(law, Nonparametric):
        return {"name": law.name, "kind": "nonparametric"}
    kind = "mixing" if isinstance(law, Law) else "boundary"
    return {"name": law.name, "kind": kind, "declaration": encode(law._identity[1]), "parameters": encode(law._ranges)}


def _law(record: dict[str, Any]) -> Family:
    if record["kind"] == "nonparametric":
        return Nonparametric(record["name"])
    declaration, ranges = decode(record["declaration"]), decode(record["parameters"])
    if not all(isinstance(p, Parameter) and isinstance(p.symbol, sp.Symbol) for p in ranges):
        raise ValueError("a parameter is malformed")
    if declaration.free_symbols - {p.symbol for p in ranges} - {i}:
        raise ValueError("its law has a symbol that is not a parameter")
    return {"mixing": Law, "boundary": BoundaryLaw}[record["kind"]](record["name"], declaration, ranges)


def save(fit: Fit, path: str | os.PathLike[str], severity: Any = None) -> None:
    portfolio = fit.portfolio
    record = {
        "format": _FORMAT,
        "version": _VERSION,
        "params": fit.model.params,
        "coefficients": fit.coefficients,
        **{key: getattr(fit, key) for key in ("method", "status", "message", "loglik", "n_parameters")},
        "fixed": fit._fixed,
        "limits": fit._limits,
        "covariance": fit._covariance,
        "data": saved_record(experience_of(portfolio)),
        "law": _law_record(fit.law),
        "lead_over_poisson": lead_over_poisson(fit),
    }
    if isinstance(fit, RatedFit):
        record["rating"] = {"mean_factor": fit._mean_factor, **asdict(fit._coding)}
        record["a_priori_rates"] = fit._rates_to_save()
    if isinstance(fit, NonparametricFit):
        record["max_gradient"] = fit.max_gradient
    if severity := severity or fit._severity:
        model = Severity(severity).model
        record["severity"] = {"params": model.params, "law": _law_record(model.law)}
    lines = [f"  {json.dumps(key)}: {json.dumps(plain_json(value), allow_nan=False)}" for key, value in record.items()]
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _finite(values: dict[str, Any]) -> dict[str, float]:
    if not all(math.isfinite(value) for value in values.values()):
        raise ValueError("a value is not finite")
    return {name: float(value) for name, value in values.items()}


def _rates(saved: Any) -> list[list[float]] | None:
    if saved is None:
        return None
    table = np.array(saved, float)
    if table.ndim != 2 or len(table) != 2 or not ((table > 0) & (table < np.inf)).all():
        raise ValueError("its a priori rates are not positive numbers")
    return table.tolist()


def _fit(record: dict[str, Any]) -> Fit:
    law, severity = _law(record["law"]), record.get("severity")
    if record["status"] not in ("converged", "boundary"):
        raise ValueError("its status is unknown")
    if record["n_parameters"] not in range(10**6):
        raise ValueError("its number of parameters is no count")
    if not record["data"]["columns"].keys() <= set(ROLES):
        raise ValueError("a column has an unknown role")
    common = {
        "law": law,
        "portfolio": Portfolio(SavedExperience(record["data"])),
        **{key: str(record[key]) for key in ("method", "status", "message")},
        "loglik": -math.inf if record["loglik"] is None else float(record["loglik"]),
        "n_parameters": int(record["n_parameters"]),
        "_model": law(**record["params"]),
        "_fixed": _finite(record["fixed"]),
        "_limits": dict(record["limits"]),
        "_lead_over_poisson": None if record.get("lead_over_poisson") is None else float(record["lead_over_poisson"]),
        "_severity": severity and Severity(_law(severity["law"])(**severity["params"])),
    }
    if isinstance(law, Nonparametric):
        return NonparametricFit(max_gradient=float(record["max_gradient"]), **common)
    size = len(record["params"]) + len(record["coefficients"])
    common["_covariance"] = np.array(record["covariance"], float).reshape(size, size)
    if (np.diag(common["_covariance"]) < 0).any():
        raise ValueError("a variance is negative")
    if not record["coefficients"]:
        return Fit(**common)
    from ..data.factors.design import Coding

    rating = record["rating"]
    return RatedFit(
        _coding=Coding.from_record(rating, record["version"]),
        _coefficients=_finite(record["coefficients"]),
        _mean_factor=float(rating["mean_factor"]),
        _saved_rates=_rates(record.get("a_priori_rates")),
        **common,
    )


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """The fit that `fit.save(path)` wrote. Loading runs none of the file's text."""
    try:
        with open(path, "rb") as file:
            record = json.loads(decode_text(file.read(_LARGEST)))
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is not valid JSON ({error}). Save the fit again.") from None
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise DataError(f"{path} is not a saved fit. Write one with --save, or with fit.save in Python.")
    if record.get("version") not in range(1, _VERSION + 1):
        remedy = "Upgrade symclaims." if isinstance(record.get("version"), int) else "Save the fit again."
        raise DataError(f"{path} has format version {record.get('version')!r}, not 1 to {_VERSION}. {remedy}")
    try:
        return _fit(record)
    except (
        SymclaimsError,
        ArithmeticError,
        AssertionError,
        AttributeError,
        LookupError,
        NameError,
        TypeError,
        ValueError,
    ) as error:
        cause = f"it lacks or does not know {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise DataError(f"{path} is damaged: {cause}. Save the fit again.") from None
