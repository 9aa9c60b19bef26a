"""Start values: fixed seeds across the parameters' ranges, moved until the law's moments are the data's."""

from collections.abc import Iterator

import numpy as np

from ...errors import AccuracyError
from ...laws.family import Family, engine_of
from ...laws.law import Law
from ...moments.evaluators.quadrature import screening
from ...numeric.derivatives import Array
from ...numeric.unconstrained import Coordinates
from ..likelihood.observations import Observation

_SPREADS = (1.0, 4.0, 1.0, 0.3)  # multiples of the data's dispersion at which successive seeds are aimed


def _mismatch(law: Law, space: Coordinates, point: Array, mean: float, spread: float) -> tuple[Array, Array] | None:
    """How far the law is from a gamma law with these moments, and the derivatives of that in the coordinates.

    Both laws are slightly tilted, so that their moments exist however heavy the tail.
    """
    tilt, values = 0.2 / mean / (1 + spread), space.decode(point)
    try:
        if values is None or engine_of(law).flaw(values.value.tolist(), False):
            return None
        with screening():
            jet = engine_of(law).moments(values.value.tolist()).attempt(np.arange(3.0), np.full(3, tilt), 1)
    except AccuracyError:
        return None
    with np.errstate(all="ignore"):
        logs, slopes = jet.value[1:] - jet.value[:-1], (jet.gradient[1:] - jet.gradient[:-1]) @ values.gradient
        variation = np.expm1(logs[1] - logs[0])
        gaps = np.array([3 * (logs[0] - np.log(mean / (1 + tilt * mean * spread))), np.log(variation / spread)])
        jacobian = np.array([3 * slopes[0], (slopes[1] - slopes[0]) * (1 + 1 / variation)])
    count = 2 if len(point) > 1 and variation > 1e-12 else 1
    return (
        (gaps[:count], jacobian[:count])
        if np.isfinite(gaps[:count]).all() and np.isfinite(jacobian[:count]).all()
        else None
    )


def _matched(law: Law, space: Coordinates, point: Array, mean: float, spread: float) -> Array:
    """Damped Gauss-Newton steps, which move the seed as little as they can."""
    here, damping = _mismatch(law, space, point, mean, spread), 0.01
    for _ in range(25):
        if here is None or damping > 100:
            break
        gaps, jacobian = here
        step = -jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + damping * np.eye(len(gaps)), gaps)
        step *= min(1.0, 2.5 / max(float(np.linalg.norm(step)), 1e-9))
        if abs(gaps).max() < 0.15 or abs(gaps).max() < 1 and step @ step < 1:  # near enough to go unchecked
            return point + step if step @ step < 1 else point
        there = _mismatch(law, space, point + step, mean, spread)
        if there is None or np.linalg.norm(there[0]) >= np.linalg.norm(gaps):
            damping *= 20
            continue
        point, here = point + step, there
        if np.linalg.norm(there[0]) > 0.97 * np.linalg.norm(gaps):
            break
    return point


def starts(law: Family, space: Coordinates, observation: Observation, narrowing: float = 1.0) -> Iterator[Array]:
    """Values with about the data's mean rate, and with their dispersion times `narrowing`."""
    mean, spread = observation.rough_moments()
    spread *= narrowing
    for i, seed in enumerate(engine_of(law).points):
        point = space.encode(np.array(list(seed.values())))
        if isinstance(law, Law) and len(point):
            aim, stages = spread * _SPREADS[i % len(_SPREADS)], int(abs(np.log(mean)) / 4)
            if stages:  # a mean far from the seeds' own is reached along the line that two nearer ones give
                first = _matched(law, space, point, 1.0, aim)
                shift = np.sign(np.log(mean))
                point = _matched(law, space, first, np.exp(shift), aim)
                line, reached = point - first, shift
                for target in np.linspace(shift, np.log(mean), 2 * stages + 1)[1:]:
                    point, reached = (
                        _matched(law, space, point + line * abs(target - reached), np.exp(target), aim),
                        target,
                    )
            point = _matched(law, space, point, mean, aim)
        if values := space.decode(point):
            yield values.value


def start_count(free: int) -> int:
    """How many starts a search with so many free parameters tries at least."""
    return 1 if free < 3 else 2 * free
