"""From what an estimator found to a fit's record, with its status and the message that explains it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...laws.family import Family
from ...text import listed
from ..optimise.search import Optimum
from ..panels.classes import Dispersion
from ..rating.tariff import Rating
from ..record import FitData, FitRecord, Status

_TAIL_WORDS = {
    "no mean": "The claim size has an infinite mean and variance.",
    "no variance": "The claim size has an infinite variance.",
    "unknown": "The claim size's mean or variance could not be computed, and may be infinite.",
}


@dataclass(frozen=True, eq=False)
class Findings:
    """An optimum in the user's terms: its values are the law's parameters, and then any coefficients."""

    optimum: Optimum
    loglik: float
    fixed: dict[str, float]
    notes: Sequence[str] = ()  # sentences on what was held, which open the message
    limit: tuple[str, str] | None = None  # the known law to which the search has come, and what follows from that
    rating: Rating | None = None
    has_empty_levels: bool = False  # a level without claims has its rate on the bound 0
    lead_over_poisson: float | None = None
    failure: str | None = None  # why there is no maximum, where the problem knows better than the search
    dispersion: Dispersion | None = None
    persistence: float | None = None


def verdict(findings: Findings, method: str) -> tuple[Status, str]:
    """The status, and the message that explains it and every missing standard error."""
    found = findings.optimum
    places, limits = found.bound_words, found.limit_words
    sentences = []
    if findings.failure:
        return "failed", findings.failure
    if findings.limit:
        finding, consequence = findings.limit
        where = f" ({listed(places + limits)})" if places or limits else ""
        sentences.append(f"{finding}{where}: {consequence}.")
    elif not found.settled:
        if found.blocked:
            return "failed", (
                "The likelihood still rises where the parameters stop giving a law that can be evaluated. Give them "
                "bounds in the declaration, or hold one with fixed."
            )
        return "failed", "The search did not settle. Hold a parameter with fixed, or use a law with fewer of them."
    else:
        if places:
            sentences.append(f"The {'maximum' if method == 'ml' else 'solution'} is on the bound {listed(places)}.")
        if limits:
            sentences.append(f"There is no finite maximum: the likelihood nears its supremum as {listed(limits)}.")
    if found.shortfall:
        sentences.append(f"The supremum is about {found.shortfall:.1g} above this log-likelihood.")
    if found.loose:
        sentences.append(f"These data do not determine {listed(found.loose)}: other values fit as well.")
    if missing := [name for name, v in zip(found.values, np.diag(found.covariance), strict=True) if np.isnan(v)]:
        sentences.append(f"There is no standard error for {listed(missing)}.")
    status: Status = "boundary" if places or limits or findings.limit or findings.has_empty_levels else "converged"
    usual = "The maximum lies inside the parameters' ranges." if method == "ml" else "The equations have this solution."
    return status, " ".join(sentences) or usual


def concluded(
    law: Family, data: FitData, method: str, n_parameters: int, findings: Findings, is_size_law: bool = False
) -> FitRecord:
    """The record of these findings. Values that give no law raise a ParameterError."""
    found = findings.optimum
    status, message = verdict(findings, method)
    record = FitRecord(
        law=law,
        rating=findings.rating,
        data=data,
        is_size_law=is_size_law,
        method=method,
        status=status,
        message=" ".join([*findings.notes, message]),
        n_parameters=n_parameters,
        loglik=findings.loglik,
        last_model=None if findings.dispersion else law(**{name: found.values[name] for name in law.parameters}),
        dispersion=findings.dispersion,
        persistence=findings.persistence,
        covariance=found.covariance,
        fixed=findings.fixed,
        limits=found.limits,
        lead_over_poisson=findings.lead_over_poisson,
    )
    if tail := record.heavy_tail:
        return replace(record, message=f"{record.message} {_TAIL_WORDS[tail]}")
    return record
