"""Poisson-Goncharov probabilities P(n) = G_n(0 | U) exp(u_n), after Denuit (1997), in two independent ways.

The Abel-Goncharov recursion (2.1) and its derivative (4.3) alternate in sign, so they run in mpmath with as many digits
as it takes. The fast way steps a Poisson process from one boundary point -u_i to the next and takes out the paths
that cross; it subtracts nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from ..numeric import precision
from ..numeric.derivatives import Array, Jet
from ..numeric.precision import from_extended, mp, to_extended

_LARGE_MEAN = 600  # beyond it exp(-mean) nears the end of a double's range, so probabilities are built from the mode


def polynomials(x: Any, boundary: Sequence[Any], slopes: Sequence[Sequence[Any]] = ()) -> list[list[Any]]:
    """G_0(x) to G_n(x) for the boundary u_0 to u_(n-1); then their derivatives for each row of `slopes` du_i."""
    values: list[Any] = [x**0]
    derivatives: list[list[Any]] = [[0] for _ in slopes]
    products: list[list[Any]] = [[] for _ in slopes]
    powers: list[Any] = []  # u_i^(n - i) / (n - i)!
    leading = x**0
    for n in range(1, len(boundary) + 1):
        lower = [*powers, 1]
        powers = [power * boundary[i] / (n - i) for i, power in enumerate(lower)]
        for row, found, product in zip(slopes, derivatives, products, strict=True):
            product.append(row[n - 1] * values[-1])
            found.append(-mp.fdot(lower, product) - mp.fdot(powers, found))
        leading = leading * x / n
        values.append(leading - mp.fdot(powers, values))
    return [values, *derivatives]


def settled(work: Callable[[], list[Any]], digits: int, spare: int) -> list[Any]:
    """The numbers that `work` gets from the recursion, to `digits` digits."""
    failure = f"The Abel-Goncharov recursion did not settle in {precision.MOST_DIGITS:,} digits. Use a lower degree."
    return precision.settled(work, digits, spare, failure)


def least_log(dtype: Any) -> float:
    """The log of the smallest probability that underflow in its terms cannot have spoilt."""
    return float(np.log(np.finfo(dtype).tiny * 1e30))


def _poisson(mean: Any, size: int) -> Array:
    """The Poisson probabilities of 0 to size - 1."""
    factors = np.empty(size, type(mean))
    factors[0], factors[1:] = np.exp(-mean), mean / np.arange(1, size)
    if not _LARGE_MEAN < mean < np.inf:
        return factors.cumprod()
    mode = int(min(mean, size - 1))
    with mp.workdps(40):
        exact = from_extended(mean)
        factors[0] = to_extended(mp.exp(mode * mp.log(exact) - exact - mp.loggamma(mode + 1)))
    below = np.append(factors[0], 1 / factors[mode:0:-1]).cumprod()
    above = np.append(factors[0], factors[mode + 1 :]).cumprod()
    return np.concatenate([below[:0:-1], above])


def _convolved(poisson: Array, paths: Array) -> Array:
    """Each column of `paths`, convolved with `poisson` and cut to its length."""
    if paths.shape[1] == 1:
        return np.convolve(poisson[: np.flatnonzero(poisson).max(initial=0) + 1], paths[:, 0])[: len(paths), None]
    matrix = sliding_window_view(
        np.concatenate([poisson[::-1], np.zeros(len(poisson) - 1, poisson.dtype)]), len(poisson)
    )
    return np.ascontiguousarray(matrix[::-1]) @ paths


def _slope_in_mean(array: Array) -> Array:
    """The derivative of a convolution with a Poisson law, in its mean."""
    return -np.diff(array, axis=0, prepend=0)


def _walk(times: Jet) -> Iterator[tuple[Any, Array, Jet]]:
    """For each boundary point: the time since the last, the surviving paths by height before it, and those at it."""
    size, first, second = len(times.value), times.gradient.shape[-1], times.hessian.shape[-1]
    gaps = Jet(*(np.diff(part, axis=0, prepend=0) for part in times.parts))
    paths = np.zeros((size, 1 + first + second**2), times.value.dtype)
    paths[0, 0] = 1
    for i in range(size):
        gap, before = gaps[i], paths[:, 0]
        moved = _convolved(_poisson(max(gap.value, 0 * gap.value), len(paths)), paths)
        jet = Jet(moved[:, 0], moved[:, 1 : 1 + first], moved[:, 1 + first :].reshape(len(moved), second, second))
        if first:
            rise = _slope_in_mean(jet.value)
            cross = jet.outer(_slope_in_mean(jet.gradient), gap.gradient)
            curvature = np.multiply.outer(rise, gap.hessian) + np.multiply.outer(
                _slope_in_mean(rise), jet.outer(gap.gradient)
            )
            moved[:, 1 + first :] += (cross + cross.swapaxes(1, 2) + curvature).reshape(len(moved), -1)
            moved[:, 1 : 1 + first] += np.multiply.outer(rise, gap.gradient)
        yield (
            gap.value,
            before,
            Jet(moved[0, 0], moved[0, 1 : 1 + first], moved[0, 1 + first :].reshape(second, second)),
        )
        paths = moved[1:]


def stepped(times: Jet) -> Jet:
    """log P(0) to log P(n) for the crossing times -u_0 to -u_n; NaN where the numbers' type underflows."""
    pmf = Jet.stack([Jet(*map(np.array, jet.parts)) for _, _, jet in _walk(times)])
    gradient = pmf.gradient / pmf.value[:, None]
    hessian = pmf.hessian / pmf.value[:, None, None] - pmf.outer(gradient)
    value = np.where(np.log(pmf.value) > least_log(pmf.value.dtype), np.log(pmf.value), np.nan)
    return Jet(value.astype(float), gradient.astype(float), hessian.astype(float))


def stepped_tails(times: Array) -> Array:
    """P(N > 0) to P(N > n), the missing mass included: the paths that rise past n, and those that cross later."""
    escaped = times.dtype.type(0)
    pmf = []
    for gap, paths, crossing in _walk(Jet.full(times.shape, 0.0, 0, 0, times.dtype) + times):
        pmf.append(crossing.value)
        if gap > 0:
            size = len(paths)
            poisson = _poisson(gap, size + 1)
            beyond = (
                poisson[-1] * special.hyp1f1(1, size + 1, float(gap))
                if gap < size
                else special.pdtrc(size - 1, float(gap))
            )
            escaped += paths @ np.append(beyond, poisson[size - 1 : 0 : -1]).cumsum()
    return np.append(escaped, pmf[:0:-1]).cumsum()[::-1]
