"""A fit's record as the plain values of a pickle, and back; also from the pickles of release 0.1."""

from dataclasses import asdict
from typing import Any

from ..data.experience.amounts import Amounts
from ..data.portfolio import Portfolio, experience_of
from ..records import Record
from .panels.classes import Dispersion
from .rating.tariff import Rating
from .record import FitRecord, SavedAmounts

_AS_THEY_ARE = (
    "law",
    "method",
    "is_size_law",
    "status",
    "message",
    "n_parameters",
    "loglik",
    "last_model",
    "covariance",
    "fixed",
    "limits",
    "max_gradient",
    "lead_over_poisson",
    "saved_severity",
)
_CODING_VERSION = 2  # that of the saved fits whose coding has the same fields


def packed(record: FitRecord, portfolio: Portfolio | None) -> Record:
    """The fit's own `portfolio` is pickled whole, so that the fits in one pickle still share it."""
    values = {name: getattr(record, name) for name in _AS_THEY_ARE}
    values["rating"] = asdict(record.rating) if record.rating else None
    values["dispersion"] = record.dispersion.as_record() if record.dispersion else None
    values["persistence"] = record.persistence
    if isinstance(record.data, Amounts):
        return values | {"amounts": asdict(record.data)}
    if isinstance(record.data, SavedAmounts):
        return values | {"saved_amounts": asdict(record.data)}
    return values | {"portfolio": portfolio}


def unpacked(values: Record) -> FitRecord:
    data: Any
    if "amounts" in values:
        data = Amounts(**values["amounts"])
    elif "saved_amounts" in values:
        data = SavedAmounts(**values["saved_amounts"])
    else:
        data = experience_of(values["portfolio"])
    rating = None
    if values["rating"]:
        from ..data.factors.coding import Coding  # it imports pandas

        coding = Coding.from_record(values["rating"]["coding"], _CODING_VERSION)
        rating = Rating(**values["rating"] | {"coding": coding})
    by_class = values.get("dispersion")
    return FitRecord(
        data=data,
        rating=rating,
        dispersion=Dispersion.from_record(by_class, values["law"], _CODING_VERSION) if by_class else None,
        persistence=values.get("persistence"),
        **{name: values[name] for name in _AS_THEY_ARE},
    )


def from_release(state: dict[str, Any]) -> FitRecord:
    """The record in the state of a Fit, RatedFit, SeverityFit or NonparametricFit of release 0.1."""
    is_rated = "_coding" in state
    return FitRecord(
        rating=Rating(state["_coding"], state["_coefficients"], state["_mean_factor"]) if is_rated else None,
        data=state["_amounts"] if "_amounts" in state else experience_of(state["portfolio"]),
        **{name: state[name] for name in ("law", "method", "status", "message", "n_parameters", "loglik")},
        last_model=state["_model"],
        covariance=state["_covariance"],
        fixed=state["_fixed"],
        limits=state["_limits"],
        max_gradient=state.get("max_gradient"),
        saved_severity=state.get("_severity"),
    )
