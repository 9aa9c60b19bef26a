"""Parameters that no amount of data could tell apart, found by a rank test on the scores."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from ...errors import AccuracyError
from ...laws.family import Family, engine_of
from ...numeric.derivatives import Array
from ...numeric.unconstrained import Coordinates
from ...symbolic.declarations.parameters import Parameter

_COUNTS = np.arange(24.0)  # more classes than any law has parameters
_INVOLVED = 1e-4  # a parameter with a larger part in a unit direction without effect is one that may be held
_NO_EFFECT = 1e-9  # a combination of unit scores this small is rounding, so the law does not depend on it


def scores(law: Family, space: Coordinates) -> Array | None:
    """The scores of many histories, by coordinate, at the first sample point that has them."""
    k, t = _COUNTS, np.ones(len(_COUNTS))
    for seed in engine_of(law).points:
        values = space.decode(space.encode(np.array(list(seed.values()))))
        try:
            with np.errstate(all="ignore"):
                if values and (probabilities := engine_of(law).probabilities(values.value.tolist())):
                    jet = probabilities.log_pmf(k, t, 1)
                    if np.isfinite(jet.value).all() and not jet.undefined().any():
                        return jet.gradient @ values.gradient
        except AccuracyError:
            continue
    return None


def null_directions(matrix: Array) -> Array:
    """As columns, the combinations of the columns that vanish."""
    norms = np.linalg.norm(matrix, axis=0)
    _, sizes, axes = np.linalg.svd(matrix / np.maximum(norms, 1e-6 * norms.max(initial=0) + 1e-300))
    return axes[sizes < _NO_EFFECT].T


def resting_value(law: Family, parameter: Parameter) -> float:
    """Where to hold a parameter whose value does not matter: at 1, if its range allows that."""
    return 1.0 if parameter.admits({parameter.name: 1.0}) else engine_of(law).points[0][parameter.name]


def redundant_values(law: Family, fixed: Mapping[str, float]) -> dict[str, float]:
    """Parameters that can be held at any value without losing a law, and where."""
    names = _redundant(law, tuple(fixed.items()))
    return {p.name: resting_value(law, p) for p in engine_of(law).ranges if p.name in names}


@lru_cache(maxsize=128)
def _redundant(law: Family, held: tuple[tuple[str, float], ...]) -> list[str]:
    fixed = dict(held)
    found: list[str] = []
    space = Coordinates(engine_of(law).ranges, fixed)
    if len(space.free) < 2 or (matrix := scores(law, space)) is None:
        return found
    names = list(space.free)
    while len(names) > 1 and (null := null_directions(matrix)).size:
        involved = [name for name, share in zip(names, abs(null).max(1), strict=True) if share > _INVOLVED]
        half_lines = [p.name for p in engine_of(law).ranges if p.name in involved and p.lower == 0 and p.lower_open]
        found.append((half_lines or involved)[0])
        matrix = np.delete(matrix, names.index(found[-1]), axis=1)
        names.remove(found[-1])
    return found
