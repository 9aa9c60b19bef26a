"""Many exposures from few evaluations: for fixed k, log M(k, s) is smooth in log s.

The axis of log s is cut into panels, and on each a polynomial through Chebyshev points stands in for the function.
"""

import numpy as np
from numpy.polynomial import chebyshev

from .jets import Array

NODES = 14  # on a panel of width 1; a singularity at negative s then costs about 1e-11
POINTS = (chebyshev.chebpts1(NODES) + 1) / 2
TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(2 * POINTS - 1, NODES - 1))


def compressed(k: Array, s: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Fewer rows, whose weighted sum of any such function is the same. Some of the new weights are negative."""
    if len(k) < 4 * NODES:
        return k, s, weights
    x = np.log(s)
    panel = np.floor(x)
    keys, group, sizes = np.unique(k + 1j * panel, return_inverse=True, return_counts=True)
    crowded = np.flatnonzero(sizes > NODES)
    kept = sizes[group] <= NODES
    basis = chebyshev.chebvander(2 * (x - panel) - 1, NODES - 1)
    sums = np.stack([np.bincount(group, weights * column)[crowded] for column in basis.T], axis=1)
    return (
        np.append(k[kept], np.repeat(keys.real[crowded], NODES)),
        np.append(s[kept], np.exp(keys.imag[crowded, None] + POINTS)),
        np.append(weights[kept], sums @ TO_COEFFICIENTS),
    )
