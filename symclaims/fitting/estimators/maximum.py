"""The search for one law's maximum likelihood on one observation."""

from collections.abc import Mapping
from functools import cache

from ...laws.family import Family
from ...laws.law import Law
from ...numeric.chebyshev import NODES
from ...numeric.derivatives import Array
from ..likelihood.observations import LogLikelihood, Observation
from ..optimise.search import Optimum, Search
from ..optimise.starts import start_count, starts
from ..record import FitRecord


@cache
def constant_rate() -> Law:
    """The law that gives every policy one rate: Poisson counts, or exponential sizes."""
    return Law.point_mass("rate")


def search_of(likelihood: LogLikelihood, observation: Observation, fixed: Mapping[str, float]) -> Search:
    """The search over the law's parameters that are not `fixed`."""
    size = observation.rounding * observation.cells.policies
    return Search(likelihood, observation.ranges(likelihood.law), fixed, size)


def maximise(
    law: Family, observation: Observation, fixed: Mapping[str, float], start: Array | None = None
) -> Optimum | None:
    """From the law's own starts, or from the one given. None if the data are possible at none of them.

    Many exposures are interpolated, unless that proves too coarse for this law at its optimum.
    """
    for nodes in (NODES, None):
        likelihood = observation.likelihood(law, nodes)
        search = search_of(likelihood, observation, fixed)
        origins = starts(law, search.space, observation) if start is None else [start]
        found = search.run(origins, observation.start_count(law, start_count(len(search.space.free))))
        if not likelihood.interpolates or (found and likelihood.is_accurate(found.vector)):
            break
    return found


def poisson_lead(record: FitRecord) -> float | None:
    """The AIC of the Poisson law with the same rating factors, less the fit's. None if a saved fit does not say."""
    if record.lead_over_poisson is not None:
        return record.lead_over_poisson
    if record.rating or not record.has_data:
        return None
    poisson = maximise(constant_rate(), record.observation(), {})
    return None if poisson is None else 2 - 2 * poisson.value - record.aic
