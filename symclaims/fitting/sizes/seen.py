"""A law of sizes as the data could show it: above a deductible, and capped at a limit."""

from typing import Literal

import numpy as np
from scipy.optimize import elementwise

from ...data.experience.amounts import Amounts
from ...laws.models.size_law import SizeLaw
from ...numeric.cumulative import tabulate
from ...numeric.derivatives import Array
from ..likelihood.sizes import distinct_sizes

_RARE = 1e-5  # a share of claims above a deductible, below which the law's own mean and quantiles lose their digits
_LARGEST_LOG = 700.0


def mean_excess(sizes: SizeLaw, thresholds: Array, limits: Array) -> Array:
    """E[min(X, limit) - threshold | X > threshold]."""
    above = np.asarray(sizes.sf(thresholds))
    with np.errstate(all="ignore"):
        result = (np.asarray(sizes.limited_mean(limits)) - sizes.limited_mean(thresholds)) / above
        far = (above < _RARE) & (thresholds < sizes.ppf(1)) & ((limits < np.inf) | (sizes.mean() < np.inf))
        if far.any():
            starts, ends = np.log(thresholds[far]), np.log(limits[far]).clip(max=_LARGEST_LOG)
            log_above = np.asarray(sizes.logsf(thresholds[far]))
            top, floor = log_above.max(), log_above.min() + starts.min() - 10
            edges = np.unique((starts.min() + np.append(0.0, 4.0 ** np.arange(-2, 7))).clip(max=ends.max()))
            table = tabulate(lambda y: sizes.logsf(np.exp(y)) + y, edges, lambda _: floor, lambda _: 1e-12)
            result[far] = (table.above(starts, top) - table.above(ends, top)) / np.exp(log_above - top)
    return result


def seen_mean(sizes: SizeLaw, amounts: Amounts) -> float:
    """What the law expects of the amounts' own mean, given their deductibles and limits."""
    if amounts.cover is None:
        return sizes.mean()
    deductibles, limits, weights = amounts.covers()
    return float(np.average(deductibles + mean_excess(sizes, deductibles, limits), weights=weights))


def quantiles_above(sizes: SizeLaw, deductibles: Array | float, levels: Array) -> Array:
    """The quantiles of a claim that is known to be above its deductible."""
    deductibles, levels = np.broadcast_arrays(deductibles, levels)
    distinct, index = np.unique(deductibles, return_inverse=True)
    log_above = np.asarray(sizes.logsf(distinct))[index]
    far = log_above < np.log(_RARE)
    result = np.array(deductibles, float)
    result[~far] = sizes.ppf(np.minimum(levels[~far] * np.exp(log_above[~far]) - np.expm1(log_above[~far]), 1.0))
    if (far := far & (levels > 0)).any():

        def gap(y: Array, target: Array) -> Array:
            return np.maximum(sizes.logsf(np.exp(np.minimum(y, _LARGEST_LOG))) - target, -1e3)

        start, target = np.log(deductibles[far]), log_above[far] + np.log1p(-levels[far])
        bracket = elementwise.bracket_root(gap, start, start + 1, xmin=start, args=(target,), maxiter=10)
        found = elementwise.find_root(gap, bracket.bracket, args=(target,), tolerances={"xatol": 1e-10})
        result[far] = np.where(bracket.success, np.exp(found.x), np.inf)
    return np.maximum(result, deductibles)


def observed_survival(amounts: Amounts) -> tuple[Array, Array]:
    """The distinct sizes that were seen in full, and the estimated share of claims above each.

    It is the product-limit estimate (Kaplan and Meier, 1958), in which a claim is at risk from its deductible on. The
    shares are of the claims above the least deductible.
    """
    weights, in_full = amounts.weights, ~amounts.is_censored
    sizes, events = distinct_sizes(amounts.totals[in_full], weights[in_full])

    def up_to(values: Array, side: Literal["left", "right"]) -> Array:
        order = np.argsort(values)
        return np.append(0.0, weights[order].cumsum())[np.searchsorted(values[order], sizes, side)]

    at_risk = up_to(amounts.deductibles, "right") - up_to(amounts.totals, "left")
    return sizes, np.cumprod(np.maximum(1 - events / at_risk, 0.0))
