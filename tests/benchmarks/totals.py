"""The total cost: beside the package aggregate, and on the French policies."""

import numpy as np
import pytest

import symclaims as sc
from tests.pricing.totals import series
from tests.support import declared

from . import french
from .timing import best, show

_ACCURACY = 1e-6
_LARGEST_GRID = 20  # as a power of 2
_LEVELS = np.array([0.001, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999])


def _own(claims, count_shape, law, values):
    """With new objects each time, so that the size law's table is part of the work."""
    model = sc.laws.poisson(claims) if count_shape == np.inf else sc.laws.gamma(count_shape, count_shape / claims)
    total = sc.total_cost(model, sc.ClaimSize(law(*values)))
    total.cdf(total.mean())
    return total


def _peer(claims, count_shape, severity, total, exact):
    """The time and the error of aggregate on its smallest grid that is accurate enough, or else on its largest.

    It is told the best of several ranges, and is read half a step on, where its cdf is right to second order.
    """
    from aggregate import Aggregate

    mixing = {"freq_name": "poisson"} if count_shape == np.inf else {"freq_name": "gamma", "freq_a": count_shape**-0.5}
    quantiles = total.ppf(_LEVELS[total.cdf(0) < _LEVELS])

    def built(log2, reach):
        found = Aggregate("peer", exp_en=claims, **mixing, **severity)
        found.update(log2=log2, bs=reach / 2**log2, normalize=False)
        return found

    def error(log2, reach):
        found, step = built(log2, reach), reach / 2**log2
        cells = (quantiles / step).astype(int)
        return abs(found.agg_density.cumsum()[cells] - exact((cells + 0.5) * step)).max()

    for log2 in range(10, _LARGEST_GRID + 1, 2):
        gap, reach = min((error(log2, reach), reach) for reach in quantiles[-1] * np.array([1.05, 4]))
        if gap <= _ACCURACY:
            break
    return best(lambda: built(log2, reach), 3 if log2 < _LARGEST_GRID else 1)[0], gap, log2


def aggregate():
    pytest.importorskip("aggregate")
    gamma = sc.laws.gamma, (2, 1e-3), {"sev_name": "gamma", "sev_a": 2, "sev_scale": 1000}
    steep = sc.laws.gamma, (0.5, 1e-3), {"sev_name": "gamma", "sev_a": 0.5, "sev_scale": 1000}
    lognormal = sc.laws.lognormal, (7, 1.5), {"sev_name": "lognorm", "sev_a": 1.5, "sev_scale": np.exp(7)}
    cases = [(0.1, np.inf, gamma), (5, 2, gamma), (5, 2, steep), (300, 2, gamma), (1e5, np.inf, gamma)]
    for claims, count_shape, (law, values, severity) in [*cases, (1e5, 2, gamma), (20_000, np.inf, lognormal)]:
        own, total = best(lambda: _own(claims, count_shape, law, values))  # noqa: B023
        exact = total.cdf  # where there is no series
        if law is sc.laws.gamma:
            counts = series.negative_binomial(count_shape, claims)
            exact = lambda x: series.gamma_cdf(counts, values[0], 1000, x)  # noqa: B023, E731
            assert abs(total.cdf(points := total.ppf(_LEVELS)) - exact(points)).max() < _ACCURACY
        peer, gap, log2 = _peer(claims, count_shape, severity, total, exact)
        mixing = "Poisson" if count_shape == np.inf else "negative binomial"
        job = f"{claims:g} {mixing} claims of {law(*values)}"
        show(job, own, f"aggregate on 2^{log2} points, within {gap:.0e}", peer, 1)


def portfolio():
    sizes = sc.ClaimSize(sc.laws.lognormal(6.85, 1.13))
    for name in ("gamma", "inverse_gaussian", "hofmann", "lognormal"):
        fitting, fit = best(lambda: french.fitted(declared.law(name), french.FORMULA), 2)  # noqa: B023
        own = best(lambda: sc.total_cost(fit, sizes, portfolio=fit.portfolio).ppf(0.995), 2)[0]  # noqa: B023
        show(f"The French policies' total under {name}", own, "their rated fit", fitting, 10)
