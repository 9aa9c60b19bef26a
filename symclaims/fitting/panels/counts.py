"""The law of a policy's total claims under persistence, for the table of observed and expected counts.

The total's generating function follows the recursion of the likelihood, with a spell's own generating function in place
of M. It is taken on a circle inside the unit disc, so that the discrete Fourier transform does not wrap around.
"""

from typing import Any

import numpy as np
from scipy import fft

from ...data.experience.rows import Rows
from ...laws.models.tilted import tilted_moments_of
from ...moments.interpolated import InterpolatedMoments
from ...numeric.derivatives import Array
from .spells import Spells
from .years import Years

_WRAPPED = 1e-12  # the circle's radius to the power of the number of points: what is left of a count that wraps around
_GRID = 48  # points in a unit of log time, between which a spell's generating function is interpolated
_CELLS = 400_000  # of a work array


def expected_totals(model: Any, rho: float, rows: Rows, years: Years, top: int) -> Array:
    """Policies expected with 0 to top - 1 claims in all, and with `top` or more. The exposure is a priori time."""
    from scipy.interpolate import CubicSpline  # it is slow to import, and only persistence needs it

    times, weights = years.total(rows.exposure), rows.histories.weight[years.policy]
    lowest, highest = np.log(times.min()) - 0.1, np.log(np.bincount(years.policy, times).max()) + 0.1
    grid, counts = np.linspace(lowest, highest, int(_GRID * (highest - lowest)) + 4), np.arange(float(top))
    logs = InterpolatedMoments.of(tilted_moments_of(model)).log(counts, np.exp(grid)[:, None])
    log_factorials, size = np.log(np.maximum(counts, 1)).cumsum(), fft.next_fast_len(3 * top, real=True)
    damping = _WRAPPED ** (counts / size)
    generating = CubicSpline(grid, fft.rfft(np.exp(logs + counts * grid[:, None] - log_factorials) * damping, size))
    total = np.zeros(size // 2 + 1, complex)
    for block in years.blocks():
        for positions in np.array_split(block, min(block.shape[1], 1 + block.size * len(total) // _CELLS), axis=1):
            spells = Spells(years.start[positions])
            chances, log_times = np.exp(spells.log_chances(rho)), np.log(spells.sums(times[positions]))
            so_far = np.ones((spells.count + 1, positions.shape[1], len(total)), complex)
            for year in range(spells.count):
                ending = spells.ending_in(year)
                terms = chances[ending, :, None] * generating(log_times[ending])
                so_far[year + 1] = np.einsum("jpz,jpz->pz", so_far[: year + 1], terms)
            total += weights[positions[0]] @ so_far[-1]
    exact = np.maximum(fft.irfft(total, size)[:top] / damping, 0.0)
    return np.append(exact, max(0.0, rows.histories.weight.sum() - exact.sum()))
