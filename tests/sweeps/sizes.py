"""The worst error of each law of claim sizes, over the corners of its range and over currencies."""

import math
import sys
from functools import cache

import mpmath as mp
import numpy as np
import sympy as sp

import symclaims as sc
from symclaims.data.experience.amounts import Amounts
from symclaims.fitting.likelihood.sizes import SizeLikelihood
from tests.support.declared import a, b, c, x

from . import exact_sizes
from .accuracy import Worst, gap

# Each law's values in the currency u: typical ones, and then the corners.
VALUES = {
    "lognormal": lambda u: [(math.log(u), sigma) for sigma in (1.3, 1e-3, 8)],
    "gamma": lambda u: [(shape, shape / u) for shape in (1.7, 0.02, 1e4)],
    "weibull": lambda u: [(shape, u) for shape in (0.8, 0.08, 300)],
    "lomax": lambda u: [(2.5, u), (0.2, u), (1.001, u), (1e7, 1e7 * u)],
    "pareto": lambda u: [(alpha, u) for alpha in (2.5, 0.2, 1.001, 300)],
    "log_logistic": lambda u: [(shape, u) for shape in (2.2, 0.3, 1.001, 300)],
    "burr": lambda u: [(1.75, 0.64, u), (0.3, 0.2, u), (0.8, 1e6, 1e7 * u), (200, 0.012, u)],
    "gb2": lambda u: [(1.6, 0.8, 2.3, u), (0.4, 0.3, 0.2, u), (0.05, 700, 900, u), (100, 0.02, 0.03, u)],
    "inverse_gaussian": lambda u: [(u, shape * u) for shape in (0.7, 1e-4, 1e5)],
    "double_pareto": lambda u: [(1.5, 2.5, u), (0.05, 0.3, u), (200, 1.001, u)],
}
CURRENCIES = [1e-3, 1.0, 1e4, 1e9]
TAILS = [1e-250, 1e-50, 1e-12, 1e-3, 0.3]  # the probabilities below and above the sizes that are tried
LEVELS = [*TAILS, 0.5, 0.9, 1 - 1e-6, 1 - 1e-15]
COLUMNS = ["logpdf", "cdf", "sf", "ppf", "mean", "limited_mean", "score"]
# No limit for ppf, which loses digits where a size over its law's scale is below the least normal double.
LIMITS = {column: 1e-9 for column in COLUMNS if column != "ppf"}
_REACH = 650.0  # in the log of a size, so that a double holds it in every currency


@cache
def law(name):
    """The last law is a user's own: spliced at a parameter, and not normalised."""
    if name != "double_pareto":
        return sc.laws.get(name)
    return sc.Law.from_density(name, x, sp.Piecewise(((x / c) ** (a - 1), x < c), ((x / c) ** (-b - 1), True)))


def _size_where(is_below):
    low, high = -_REACH, _REACH
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if is_below(mp.exp(middle)) else (low, middle)
    return math.exp(high)


@cache
def _sizes(name, number):
    """In the currency 1, and in rising order: sizes with about the probabilities `TAILS` below and above them."""
    exact = exact_sizes.law(name, VALUES[name](1.0)[number])
    lower = [_size_where(lambda size, tail=tail: exact.cdf(size) < tail) for tail in TAILS]
    upper = [_size_where(lambda size, tail=tail: exact.sf(size) > tail) for tail in TAILS[::-1]]
    return np.array(lower + upper)


def relative(value, exact):
    """Infinite values must agree, and one below the least double may be 0."""
    return 0.0 if value == exact else float(abs(value - exact) / max(abs(exact), sys.float_info.min))


def _quantile_error(exact, level, found):
    """Relative, by one step of Newton's. 0 and infinity are right only for a quantile that no double holds."""
    if found < sys.float_info.min:
        return float(exact.cdf(mp.mpf(sys.float_info.min)) < level)
    if found == np.inf:
        return float(exact.sf(mp.mpf(sys.float_info.max)) < 1 - level)
    size = mp.mpf(found)
    miss = exact.cdf(size) - level if level < 0.5 else exact.sf(size) - (1 - level)
    return float(abs(miss) / (size * exact.pdf(size)))


def _claims(sizes):
    """(size, deductible, limit): whole, truncated, censored and both, in the body and far into the tails."""
    _, _, tiny, small, low, high, large, huge, vast, _ = sizes
    whole = [(size, 0.0, np.inf) for size in (tiny, high, vast)]
    covered = [(high, small, np.inf), (vast, huge, np.inf), (large, 0.0, large), (huge, low, huge), (small, 0.0, small)]
    return whole + [claim for claim in covered if claim[0] > claim[1]]


def _score_errors(name, values, size, deductible, limit):
    """Of one claim's score, times each parameter; but the log size's mean has no unit as it is."""

    def loglik(i, step):
        exact = exact_sizes.law(name, [value + mp.mpf(step) * units[i] * (i == j) for j, value in enumerate(values)])
        seen = exact.sf(mp.mpf(size)) if size >= limit else exact.pdf(mp.mpf(size))
        return mp.log(seen / (exact.sf(mp.mpf(deductible)) if deductible else 1))

    units = [1.0, values[1]] if name == "lognormal" else values
    amounts = Amounts(np.ones(1), np.array([size]), np.ones(1), np.array([[deductible, limit]]))
    found = SizeLikelihood(law(name), amounts)(np.array(values, float), 2)
    if found is None:
        return [np.nan]
    slopes = [(loglik(i, 1e-18) - loglik(i, -1e-18)) / 2e-18 for i in range(len(values))]
    return list(map(gap, found.gradient * units, slopes))


def errors(name, number, currency):
    """Each error of one law at one of its `VALUES`, as (column, error, place)."""
    values = VALUES[name](currency)[number]
    found = sc.ClaimSize(law(name)(*values))
    with mp.workdps(exact_sizes.DIGITS):
        exact, sizes = exact_sizes.law(name, values), (currency * _sizes(name, number)).tolist()
        rows = [("mean", relative(found.mean(), exact.mean), "the mean")]
        for size in sizes:
            at = mp.mpf(size)
            rows.append(("logpdf", gap(found.logpdf(size), mp.log(exact.pdf(at))), size))
            for column in ("cdf", "sf", "limited_mean"):
                rows.append((column, relative(getattr(found, column)(size), getattr(exact, column)(at)), size))
        rows += [
            ("ppf", _quantile_error(exact, *pair), pair[0]) for pair in zip(LEVELS, found.ppf(LEVELS), strict=True)
        ]
        rows += [("score", error, claim) for claim in _claims(sizes) for error in _score_errors(name, values, *claim)]
    return [(column, error, f"{found!r} at {place}") for column, error, place in rows]


def worst(name):
    """The `Worst` of each column."""
    table = {column: Worst() for column in COLUMNS}
    for number in range(len(VALUES[name](1.0))):
        for currency in CURRENCIES:
            for column, error, place in errors(name, number, currency):
                table[column].add(error, place)
    return table
