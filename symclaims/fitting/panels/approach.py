"""A few Newton steps from the plain fit, which spare the search proper most of its own.

The search's trust region suits an unknown likelihood. This one is known better: the classes' shapes may all move far
at once, the slopes hardly move, and near 1 it is nearly quadratic in ρ itself, and far from that in ρ's logit.
"""

import numpy as np

from ...numeric.derivatives import Array, Jet
from ..optimise.search import Search
from ..record import PERSISTENCE

_MOST_STEPS = 6
_LONGEST_STEP = 1.2  # in each coordinate
_SLOPE_DAMPING = 100.0  # a curvature that keeps the slope of a level with few claims from running off meanwhile
_NEAR = 3.0  # twice the gain of a step, below which the search proper takes over


def _step(jet: Jet, slopes: int, at_rho: int | None, rho: float) -> Array | None:
    """None where the likelihood is not concave."""
    curvature, size = -jet.hessian, len(jet.gradient)
    curvature[range(size - slopes, size), range(size - slopes, size)] += _SLOPE_DAMPING
    if at_rho is not None:  # take out the logit's own bend
        curvature[at_rho, at_rho] += jet.gradient[at_rho] * (1 - 2 * rho)
    if not size or np.linalg.eigvalsh(curvature)[0] <= 0:
        return None
    return np.linalg.solve(curvature, jet.gradient).clip(-_LONGEST_STEP, _LONGEST_STEP)


def approached(search: Search, start: Array, slopes: int) -> Array:
    """Values nearer to the peak than `start`, of which the last `slopes` are the slopes."""
    space, position = search.space, search.space.names.index(PERSISTENCE)
    at_rho = space.free.index(PERSISTENCE) if PERSISTENCE in space.free else None
    best, height, values = start, -np.inf, start
    for _ in range(_MOST_STEPS):
        point, rho = space.encode(values), float(values[position])
        if (jet := search.surface(point)) is None:
            break
        if jet.value < height:  # the step was too long
            values = best + (values - best) / 4
            continue
        best, height = values, float(jet.value)
        if (step := _step(jet, slopes, at_rho, rho)) is None or (ahead := space.decode(point + step)) is None:
            break
        values = ahead.value
        if at_rho is not None:
            values[position] = np.clip(rho + rho * (1 - rho) * step[at_rho], rho / 4, (3 + rho) / 4)
        if step @ jet.gradient < _NEAR:
            return values
    return best
