"""The likelihood region of a fit's law, and the intervals that it gives to any function of the parameters."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ...errors import SymclaimsError, UndefinedError
from ...laws.models.counts import probabilities_of
from ...numeric.derivatives import Array, Jet
from ..estimators.maximum import search_of
from ..likelihood.marginal import Likelihood
from ..likelihood.observations import Observation
from ..optimise.newton import climb
from ..optimise.search import Search
from ..optimise.starts import starts
from ..rating.intercept import carrier_of
from ..record import FitRecord
from .profile import drop_for, profiles


@dataclass(frozen=True, eq=False)
class Region:
    """The likelihood of `law`, and its maximum. An average policy's year is `year` units of the data's time."""

    law: Any
    observation: Observation
    search: Search
    values: Array
    loglik: float
    limits: Mapping[str, str]
    on_boundary: bool
    year: float = 1.0


def _entrances(region: Region, floor: float) -> Iterator[Array]:
    """The points at which climbs from the usual starts enter the region.

    At a limit such as Poisson's, no one parameter leads away from it, so the profiles alone would never leave it.
    """
    search = region.search
    for start in islice(starts(region.law, search.space, region.observation), 8):
        ascent = search.begin(start)
        if ascent and climb(search.surface, ascent, 1e-4, search.noise, 40, lambda at: at.value > floor).value > floor:
            yield ascent.point


def function_intervals(
    region: Region, level: float, function: Callable[[Array, Array], Array], size: int
) -> tuple[Array, Array]:
    """The least and greatest values, over the likelihood region, of `size` positive functions of the parameters.

    `function(values, which)` gives those in `which`. Each extreme is sought from the best point met so far.
    """
    search, values = region.search, region.values
    everything, floor = np.arange(size), region.loglik - drop_for(level)
    points, table = [search.space.encode(values)], [np.log(function(values, everything))]
    exact, table[0] = table[0], np.log(function(search.values(points[0]), everything))

    def remember(point: Array) -> None:
        table.append(np.log(function(search.values(point), everything)))
        points.append(point)

    def signed_log(sign: int, cell: int, at: Array) -> float:
        return sign * np.log(function(at, everything[[cell]])[0])

    for point in profiles(search, values, region.loglik, floor, region.limits).inside:
        remember(point)
    if region.on_boundary:
        for point in _entrances(region, floor):
            remember(point)
    for cell in range(size if search.space.free else 0):
        for sign in (1, -1):
            start = points[int(np.argmax([sign * row[cell] for row in table]))]
            if (best := extreme(search, start, floor, partial(signed_log, sign, cell))) is not None:
                remember(best)
    return np.exp(np.min([exact, *table], axis=0)), np.exp(np.max([exact, *table], axis=0))


def extreme(search: Search, start: Array, floor: float, target: Callable[[Array], float]) -> Array | None:
    """The point of the region where `target` is greatest, in coordinates that make the region round near `start`."""
    if (jet := search.surface(start)) is None:
        return None
    curvatures, axes = np.linalg.eigh(-jet.hessian)
    basis, jets = axes / np.sqrt(abs(curvatures) + 0.5), dict[bytes, Jet | None]()
    highest, best = -np.inf, None

    def likelihood(z: Array) -> Jet | None:
        if z.tobytes() not in jets:
            jets[z.tobytes()] = search.surface(start + basis @ z)
        return jets[z.tobytes()]

    def value(z: Array) -> float:
        with suppress(SymclaimsError):
            if values := search.space.decode(start + basis @ z):
                return target(values.value)
        return -np.inf

    def keep(z: Array) -> None:
        nonlocal highest, best
        if (there := likelihood(z)) and there.value > floor - 1e-4 and (found := value(z)) > highest:
            highest, best = found, start + basis @ z

    zero = np.zeros(len(start))
    origin = value(zero)
    scale = np.linalg.norm([(value(1e-4 * unit) - origin) / 1e-4 for unit in np.eye(len(start))])
    if not 1e-9 < scale < np.inf:
        return None
    constraint = {
        "type": "ineq",
        "fun": lambda z: float(there.value) - floor if (there := likelihood(z)) else -1e3,
        "jac": lambda z: there.gradient @ basis if (there := likelihood(z)) else -z,
    }
    options = {"ftol": 1e-5, "maxiter": 30, "eps": 1e-5}
    found = minimize(
        lambda z: min(1e3, (origin - value(z)) / scale),
        zero,
        method="SLSQP",
        bounds=[(-6, 6)] * len(start),
        constraints=constraint,
        callback=keep,
        options=options,
    )
    keep(found.x)
    return best


def region_of(record: FitRecord) -> Region:
    """The likelihood of a fit's law, with any relativities taken as known.

    The level of the claim rate stays free, whether or not the law's own parameters can carry it.
    """
    record.check_plain("An interval for a premium")
    values, law, held = record.model.params, record.law, record.fixed_in_law
    if not (record.has_likelihood or record.rating):
        raise UndefinedError(
            "This needs a maximum-likelihood fit of a law with a fixed number of parameters, and its data. Fit one."
        )
    observation = record.observation()
    if record.rating:
        law, anchor = carrier_of(record.last_model.law, held)
        held |= {name: values[name] for name in anchor}
    point = np.array([values.get(name, 1.0) for name in law.parameters])
    likelihood = observation.likelihood(law)
    if not likelihood.is_accurate(point):
        likelihood = observation.likelihood(law, None)
    search = search_of(likelihood, observation, held)
    search.best = record.loglik
    if record.rating:
        assert isinstance(likelihood, Likelihood)
        with np.errstate(all="ignore"):
            search.best = float(likelihood.of(probabilities_of(law(*point)), 0).value)
    limits = {name: end for name, end in record.limits.items() if name in values}
    return Region(law, observation, search, point, search.best, limits, record.status == "boundary", record.mean_factor)
