"""Saved fits: versioned JSON with the law's declaration and the factor coding, and none of the policies."""

import json
import math
import os
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import sympy as sp

from ..compat import old_names
from ..data.experience.experience import Experience, SavedExperience, saved_record
from ..data.table.options import ROLES
from ..errors import DataError, ParameterError, SymclaimsError
from ..files import plain_json, write_text
from ..laws.boundary import BoundaryLaw
from ..laws.family import Family, engine_of
from ..laws.law import Law
from ..laws.models import arguments
from ..laws.models.claim_size import ClaimSize
from ..laws.models.severity import Severity
from ..laws.models.size_law import SizeLaw
from ..laws.nonparametric import Nonparametric
from ..numeric.derivatives import Array
from ..symbolic.declarations.parameters import Parameter
from ..symbolic.declarations.serial import decode, encode
from ..symbolic.formulas.goncharov import i
from ..text import decode as decode_text
from .estimators.maximum import poisson_lead
from .mean_size.tariff import MeanSize, SizeTariff, tariff_of
from .panels.classes import Dispersion
from .rating.tariff import Rating, few_rates
from .record import ClaimCost, FitRecord, SavedAmounts

_FORMAT, _VERSION = "symclaims fit", 2
_LARGEST = 20_000_000  # bytes


def _law_record(law: Family) -> dict[str, Any]:
    if isinstance(law, Nonparametric):
        return {"name": law.name, "kind": "nonparametric"}
    kind = "mixing" if isinstance(law, Law) else "boundary"
    return {
        "name": law.name,
        "kind": kind,
        "declaration": encode(engine_of(law).arguments[1]),
        "parameters": encode(engine_of(law).ranges),
    }


def _law(record: dict[str, Any]) -> Family:
    if record["kind"] == "nonparametric":
        return Nonparametric(record["name"])
    declaration, ranges = decode(record["declaration"]), decode(record["parameters"])
    if not all(isinstance(p, Parameter) and isinstance(p.symbol, sp.Symbol) for p in ranges):
        raise ValueError("a parameter is malformed")
    if declaration.free_symbols - {p.symbol for p in ranges} - {i}:
        raise ValueError("its law has a symbol that is not a parameter")
    return {"mixing": Law, "boundary": BoundaryLaw}[record["kind"]](record["name"], declaration, ranges)


def _severity_record(sizes: ClaimCost) -> dict[str, Any]:
    if isinstance(sizes, MeanSize):
        return {"kind": "mean size", **tariff_of(sizes).as_record()}
    if not isinstance(sizes, SizeLaw):
        return {"kind": "flat", "size": sizes}
    kind = "exponential mixture" if isinstance(sizes, Severity) else "size law"
    return {"kind": kind, "params": sizes.model.params, "law": _law_record(sizes.model.law)}


def _severity(record: dict[str, Any]) -> ClaimCost:
    kind = record.get("kind", "exponential mixture")  # the only kind in version 1
    if kind == "mean size":
        return MeanSize(SizeTariff.from_record(record))
    if kind == "flat":
        return arguments.positive(record["size"], "its claim size")
    return {"exponential mixture": Severity, "size law": ClaimSize}[kind](_law(record["law"])(**record["params"]))


def save(fit: FitRecord, path: str | os.PathLike[str], severity: ClaimCost | None = None) -> None:
    fit.check_succeeded()
    record = {
        "format": _FORMAT,
        "version": _VERSION,
        "params": fit.params,
        "coefficients": fit.coefficients,
        **{key: getattr(fit, key) for key in ("method", "status", "message", "loglik", "n_parameters")},
        "fixed": fit.fixed,
        "limits": fit.limits,
        "covariance": fit.covariance,
        "law": _law_record(fit.law),
    }
    if isinstance(fit.data, Experience):
        record["data"] = saved_record(fit.data)
        record["lead_over_poisson"] = poisson_lead(fit)
    elif severity:
        raise ParameterError("This is a fit of claim sizes already, so it is saved without a severity. Leave that out.")
    else:
        record["amounts"] = asdict(SavedAmounts.of(fit.data))
        record["is_size_law"] = fit.is_size_law
    if fit.rating:
        record["rating"] = {"mean_factor": fit.rating.mean_factor, **asdict(fit.rating.coding)}
        record["a_priori_rates"] = fit.rating.rates_to_save(fit.experience)
    if fit.dispersion:
        rates = [few_rates(*own) for own in fit.class_rates()]
        record["dispersion"] = replace(fit.dispersion, saved_rates=rates).as_record()
    if fit.persistence is not None:
        record["persistence"] = fit.persistence
    if fit.max_gradient is not None:
        record["max_gradient"] = fit.max_gradient
    if severity := severity or fit.saved_severity:
        record["severity"] = _severity_record(severity)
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


def _data(record: dict[str, Any]) -> SavedExperience | SavedAmounts:
    if "amounts" in record:
        totals = _finite({key: record["amounts"][key] for key in ("policies", "claims", "total")})
        if min(totals.values()) <= 0 or record["coefficients"] or record["law"]["kind"] != "mixing":
            raise ValueError("it is no fit of claim sizes, though it has amounts")
        cover = {key: record["amounts"].get(key, 0.0) for key in ("deductible", "limit")}
        _finite({key: end for key, end in cover.items() if end is not None})
        return SavedAmounts(str(record["amounts"]["description"]), **totals, **cover)
    if not record["data"]["columns"].keys() <= set(ROLES):
        raise ValueError("a column has an unknown role")
    return SavedExperience(record["data"])


def _rating(record: dict[str, Any]) -> Rating | None:
    if not record["coefficients"]:
        return None
    from ..data.factors.coding import Coding  # it imports pandas

    return Rating(
        Coding.from_record(record["rating"], record["version"]),
        _finite(record["coefficients"]),
        float(record["rating"]["mean_factor"]),
        _rates(record.get("a_priori_rates")),
    )


def _covariance(record: dict[str, Any]) -> Array:
    size = len(record["params"]) + len(record["coefficients"]) + ("persistence" in record)
    covariance = np.array(record["covariance"], float).reshape(size, size)
    if (np.diag(covariance) < 0).any():
        raise ValueError("a variance is negative")
    return covariance


def _fit(record: dict[str, Any]) -> FitRecord:
    law = _law(record["law"])
    if record["status"] not in ("converged", "boundary"):
        raise ValueError("its status is unknown")
    if record["n_parameters"] not in range(10**6):
        raise ValueError("its number of parameters is no count")
    is_nonparametric = isinstance(law, Nonparametric)
    severity, lead = record.get("severity"), record.get("lead_over_poisson")
    if "persistence" in record and not 0 <= record["persistence"] <= 1:
        raise ValueError("its persistence is no chance")
    dispersion = None
    if "dispersion" in record:
        dispersion = Dispersion.from_record(record["dispersion"], law, record["version"])
        if dispersion.params != record["params"] or not record["coefficients"]:
            raise ValueError("its estimates do not agree with those of its classes")
    return FitRecord(
        law=law,
        data=_data(record),
        method=str(record["method"]),
        is_size_law="amounts" in record and bool(record.get("is_size_law")),
        status=record["status"],
        message=str(record["message"]),
        loglik=-math.inf if record["loglik"] is None else float(record["loglik"]),
        n_parameters=int(record["n_parameters"]),
        last_model=None if dispersion else law(**record["params"]),
        dispersion=dispersion,
        persistence=float(record["persistence"]) if "persistence" in record else None,
        covariance=np.empty((0, 0)) if is_nonparametric else _covariance(record),
        rating=None if is_nonparametric else _rating(record),
        fixed=_finite(record["fixed"]),
        limits=dict(record["limits"]),
        max_gradient=float(record["max_gradient"]) if is_nonparametric else None,
        lead_over_poisson=None if lead is None else float(lead),
        saved_severity=_severity(severity) if severity else None,
    )


def load(path: str | os.PathLike[str]) -> FitRecord:
    """The fit that `save` wrote. Whatever is wrong with the file becomes a DataError."""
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


__getattr__ = old_names(__name__)  # for the pickles of release 0.1
