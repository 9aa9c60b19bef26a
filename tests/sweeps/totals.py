"""The worst error of a policy's total cost under each count law, and that of its mean under heavy tails and covers."""

import itertools
import warnings

import mpmath as mp
import numpy as np

import symclaims as sc

from . import exact_sizes, exact_totals, sizes
from .accuracy import Worst

COUNTS = {
    "poisson": (0.3,),
    "gamma": (0.6, 4.0),
    "inverse_gaussian": (0.2, 0.1),
    "lognormal": (-2.0, 1.0),
    "polya_aeppli": (0.4, 0.8),
    "neyman_a": (0.9, 0.3),
    "nb_lindley": (2.0, 5.0),
}
HISTORIES = [(0, 0), (3, 2.0)]
EXPECTED_CLAIMS = [0.1, 5, 300, 1e4, 1e5]
SHAPES = [0.3, 2, 50]
LEVELS = np.array([1e-4, 0.01, 0.2, 0.5, 0.8, 0.95, 0.995, 0.9999])
COLUMNS = ["cdf", "`error`", "cdf over `error`", "mean", "ppf", "tvar", "stop_loss"]
PROMISED = 1e-6
_SCALE = 1000.0
_FEW_CLAIMS = np.array([1e-9, 0.01, 0.9, 2.03, 7.1])  # totals in mean sizes, at which the cdf is tried too

HEAVY = [
    ("lomax", (0.8, 1000.0)),
    ("lomax", (1.05, 1000.0)),
    ("pareto", (1.5, 500.0)),
    ("lognormal", (7.0, 3.0)),
    ("weibull", (0.2, 1000.0)),
    ("burr", (1.75, 0.64, 1000.0)),
]
COVERS = [(0, np.inf), (250, np.inf), (1e8, np.inf), (0, 4000), (250, 1e9), (1e6, 1.001e6)]


def _total(*arguments, **cover):
    """The total, and whether it was doubted."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sc.SymclaimsWarning)
        found = sc.total_cost(*arguments, **cover)
    return found, any(issubclass(one.category, sc.SymclaimsWarning) for one in caught)


def errors(name, history, claims, shape):
    """The largest error in each column, or None for a total that says it cannot keep the promise.

    The cdf's is absolute, and the others are relative. A quantile's is one step of Newton's on the exact cdf.
    """
    model, rate = sc.laws.get(name)(*COUNTS[name]), exact_totals.Rate(name, COUNTS[name], history)
    t, claim = claims / rate.mean, sc.ClaimSize(sc.laws.gamma(shape, 1 / _SCALE))
    try:
        total, is_doubted = _total(model.posterior(*history) if any(history) else model, claim, t)
    except sc.SymclaimsError:
        return None
    if is_doubted:
        return None
    rates, weights = rate.rule()
    nothing = weights @ np.exp(-t * rates)
    levels = np.append(LEVELS[nothing < LEVELS], (1 + nothing) / 2)
    quantiles, own = total.ppf(levels), slice(len(levels))
    points = np.append(quantiles, _SCALE * shape * _FEW_CLAIMS)
    sf, density, excess = np.transpose([exact_totals.total(rate, t, shape, x) for x in points / _SCALE])
    cdf = np.max(abs(total.cdf(np.append(points, 0)) - np.append(1 - sf, nothing)))
    steps = (sf[own] - (1 - levels)) / density[own]
    tvar = quantiles + _SCALE * (excess[own] - density[own] * steps**2 / 2) / (1 - levels)
    return {
        "cdf": cdf,
        "`error`": total.error,
        "cdf over `error`": cdf / total.error,
        "mean": abs(total.mean() / (_SCALE * shape * claims) - 1),
        "ppf": np.max([*abs(_SCALE * steps / quantiles), *(total.ppf(LEVELS[nothing >= LEVELS]) != 0)]),
        "tvar": np.max(abs(total.tvar(levels) / tvar - 1)),
        "stop_loss": np.max(abs(total.stop_loss(quantiles) / (_SCALE * excess[own]) - 1)),
    }


def worst(name):
    """The `Worst` of each column."""
    table = {column: Worst() for column in COLUMNS}
    for history, claims, shape in itertools.product(HISTORIES, EXPECTED_CLAIMS, SHAPES):
        found = errors(name, history, claims, shape)
        table["cdf"].refused += found is None
        for column, error in (found or {}).items():
            table[column].add(error, f"{name} after {history}, with {claims:g} claims of the shape {shape:g}")
    return table


def mean_error(name, values, deductible, limit):
    """The relative error of the mean of five expected claims, and whether the total's cdf was doubted."""
    claim = sc.ClaimSize(sizes.law(name)(*values))
    total, is_doubted = _total(sc.laws.gamma(2, 0.4), claim, deductible=deductible, limit=limit)
    with mp.workdps(exact_sizes.DIGITS):
        exact = exact_sizes.law(name, values)
        paid = exact.limited_mean(mp.mpf(limit)) - exact.limited_mean(mp.mpf(deductible))
        return sizes.relative(total.mean(), 5 * paid), is_doubted


def worst_mean():
    """The `Worst` of the means under `HEAVY` tails and `COVERS`."""
    found = Worst()
    for (name, values), cover in itertools.product(HEAVY, COVERS):
        error, is_doubted = mean_error(name, values, *cover)
        found.add(error, f"{name}{values} from {cover[0]:g} to {cover[1]:g}")
        found.refused += is_doubted
    return found
