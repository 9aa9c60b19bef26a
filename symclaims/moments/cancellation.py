"""Derivatives of log M that keep their digits where the generated code's terms cancel.

Each parameter has a unit: the change that would alter the law's shape. In those units the terms of a derivative are
about as large as k + |log M|, so a derivative far smaller than that is a small difference. One example is the
derivative in a dispersion φ near the Poisson limit, whose terms grow like 1/φ while it stays finite. Such derivatives
are taken again, as differences of log M in mpmath.

A fit does not need this: it climbs in the logs of such parameters, where the lost digits are too small to move it.
"""

import math
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from ..doubts import doubt
from ..numeric.derivatives import Array, Jet
from ..numeric.precision import NO_VALUE, mp
from .tilted import Moments

_SMALL = 1e-6  # a derivative below this share of its terms may have fewer than eight digits left
_AGREED = 1e-9  # the relative gap within which two values of a derivative are the same
_ROUNDING = 1e-14  # of a derivative in doubles, as a share of its terms
_WORTH_A_DOUBT = 1e-6  # an error that may pass this share of max(1, |derivative|) is reported if it cannot be removed
_STEP = 2.0**-20  # in units; the differences are then right to about its square
_BESIDE_ZERO = 2.0**-50  # confirmed for a parameter on its bound 0, where a derivative is the limit from above
_LONGEST_RECURSION = 200  # claims; mpmath's time grows with their square


def sharpened(moments: Moments, room: Array, jet: Jet, k: Array, s: Array, order: int) -> Array:
    """The gradient (order 1) or the Hessian (order 2) in `jet`, which is log M at the flat arrays k and s.

    `room` is each parameter's distance from the nearest end of its range that it is not on.
    """
    if not jet.parts[order].size:
        return jet.parts[order]
    units = _units(moments, room, s.max())
    found = jet.parts[order].copy()
    errors = _ROUNDING * _term_sizes(moments, units, jet, k, order)
    suspect = abs(found) * _ROUNDING < _SMALL * errors
    rows = np.flatnonzero(suspect.reshape(len(k), -1).any(1))
    if not len(rows):
        return found

    @cache
    def precise(claims: float, time: float) -> Array | None:
        if moments.sequential and claims > _LONGEST_RECURSION:
            return None
        return _by_differences(moments, units, claims, time, order)

    def confirmed(row: int) -> bool:
        other = precise(k[row], s[row])
        return other is not None and bool((abs(found[row] - other) <= _AGREED * abs(other)).all())

    # Many small derivatives are right, such as the Poisson law's zeros. So those likeliest to be wrong are tried first.
    with np.errstate(all="ignore"):
        shares = np.where(suspect & (found != 0), abs(found) / errors, np.inf).reshape(len(k), -1).min(1)
    if all(map(confirmed, {rows[shares[rows].argmin()], rows[np.lexsort((s[rows], k[rows]))[-1]]})):
        return found
    rough = []
    for row in rows:
        if (other := precise(k[row], s[row])) is not None:
            found[row] = other
        elif (errors[row] > _WORTH_A_DOUBT * np.maximum(1, abs(found[row]))).any():
            rough.append(row)
    if rough:
        doubt(
            f"The derivatives for {k[rough[0]]:g} claims in time {s[rough[0]]:g} may have lost their digits, since "
            "their terms cancel at these parameter values. Declare the law with the logarithm of its smallest "
            "parameter in that parameter's place."
        )
    return found


def _units(moments: Moments, room: Array, s: float) -> Array:
    """For each parameter, the least of its size, its room, and the change that would double the rate's spread."""
    units = np.minimum([abs(value) or 1.0 for value in moments.values], room)
    jet = moments.attempt([0, 1, 2], s, 1)
    second_difference = np.array([1, -2, 1])
    with np.errstate(all="ignore"):
        spread = second_difference @ jet.value  # log(1 + variance / mean²)
        if spread > _ROUNDING * abs(jet.value).sum():
            return np.fmin(units, spread / abs(second_difference @ jet.gradient))
    return units


def _term_sizes(moments: Moments, units: Array, jet: Jet, k: Array, order: int) -> Array:
    """How large the terms of each derivative may be."""
    units = units.copy()
    for i in moments.vanishing:
        # Just inside the bound, terms in 1/θ either cancel to nothing or leave a huge rounding error.
        slopes = abs(jet.gradient[:, i])
        if not slopes.any() or (slopes > 1 / _BESIDE_ZERO).any():
            units[i] = moments.inside[i]
    with np.errstate(all="ignore"):
        return np.multiply.outer(k + abs(jet.value), 1 / units if order == 1 else np.outer(1 / units, 1 / units))


def _by_differences(moments: Moments, units: Array, k: float, s: float, order: int) -> Array | None:
    """The gradient or Hessian by central differences in mpmath; None if two lengths of step disagree."""
    centre = np.array([_BESIDE_ZERO if i in moments.vanishing else value for i, value in enumerate(moments.values)])
    units = np.array([_BESIDE_ZERO if i in moments.vanishing else unit for i, unit in enumerate(units)])
    steps = np.maximum(_STEP * 2.0 ** np.floor(np.log2(units)), 2 * np.spacing(abs(centre)))
    outwards = np.copysign(2 * steps, centre)
    centre = (centre + outwards) - outwards  # moves it by a rounding error at most, so that every step is exact
    axes = np.diag(steps)
    digits = 60 + 4 * math.ceil(max(abs(math.log10(abs(value))) for value in (*centre, *units, s) if value))

    def log_moment(move: Any) -> Any:
        return mp.log(replace(moments, values=tuple(centre + move), vanishing=()).exact(k, s))

    with mp.workdps(digits):
        try:
            middle = log_moment(0.0)
            rises = [{j: log_moment(j * axis) - middle for j in (-2, -1, 1, 2)} for axis in axes]
            noise = (1 + abs(middle)) * mp.mpf(10) ** (15 - digits)
            sign = (-1) ** order
            differences = np.zeros((len(axes),) * order, object)
            for i, rise in enumerate(rises):
                short, long = rise[1] + sign * rise[-1], (rise[2] + sign * rise[-2]) / 2**order
                if not abs(short - long) <= 1e-3 * abs(short) + noise:
                    return None
                differences[(i,) * order] = (4 * short - long) / (6 if order == 1 else 3)
            for i, j in combinations(range(len(axes)), 2) if order == 2 else ():
                both = log_moment(axes[i] + axes[j]) + log_moment(-axes[i] - axes[j]) - 2 * middle
                alone = rises[i][1] + rises[i][-1] + rises[j][1] + rises[j][-1]
                differences[i, j] = differences[j, i] = (both - alone) / 2
            differences[abs(differences) < noise] = 0
            found = (differences / (steps if order == 1 else np.outer(steps, steps))).astype(float)
        except NO_VALUE:  # a step has left the values that give a law
            return None
    return found if np.isfinite(found).all() else None
