"""The total of gamma claims under any mixed Poisson count, by its series. It shares nothing with the package's method.

The claim rate's law is replaced by a Gauss rule from its textbook density, so that the count is a mixture of Poisson
counts. The series then runs over the counts whose total may lie on either side of the point.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_EDGES = np.arange(-70, 30, 0.25)  # in the log rate


def _nb_lindley(r, theta):
    """A gamma variable times c = e^Y - 1, by the trapezoid rule in log c."""
    scales = np.exp(np.arange(-90, 35, 0.2))
    y = np.log1p(scales)
    weights = 0.2 * theta**2 / (1 + theta) * (1 + y) * np.exp(-theta * y) / (1 + scales)

    def pdf(x):
        ratios = x[:, None] / scales
        return (ratios ** (r - 1) * np.exp(-np.minimum(ratios, 600))) @ weights / special.gamma(r)

    return pdf, [], []


def _polya_aeppli(b, m):
    def pdf(x):
        z = 2 * np.sqrt(m * x / b)
        return z / (2 * x) * special.i1e(z) * np.exp(z - m - x / b)

    return pdf, [0.0], [np.exp(-m)]


# From a law's values to the density of its claim rate, its atoms, and their probabilities.
RATES = {
    "poisson": lambda mu: (np.zeros_like, [mu], [1.0]),
    "gamma": lambda alpha, beta: (stats.gamma(alpha, scale=1 / beta).pdf, [], []),
    "inverse_gaussian": lambda mu, shape: (stats.invgauss(mu / shape, scale=shape).pdf, [], []),
    "lognormal": lambda mu, sigma: (stats.lognorm(sigma, scale=np.exp(mu)).pdf, [], []),
    "polya_aeppli": _polya_aeppli,
    "neyman_a": lambda m, phi: (np.zeros_like, phi * np.arange(60), stats.poisson.pmf(np.arange(60), m)),
    "nb_lindley": _nb_lindley,
}


@dataclass
class Rate:
    """The claim rate after a `history` of (claims, time)."""

    name: str
    values: tuple
    history: tuple = (0, 0)

    def rule(self, more_edges=()):
        """Rates and their probabilities."""
        pdf, atoms, chances = RATES[self.name](*self.values)
        edges = np.union1d(_EDGES, more_edges)
        half = np.diff(edges)[:, None] / 2
        rates = np.exp(edges[:-1, None] + half * (1 + _NODES)).ravel()
        weights = np.append((half * _WEIGHTS).ravel() * rates * pdf(rates), chances)
        rates = np.append(rates, atoms)
        weights *= rates ** self.history[0] * np.exp(-self.history[1] * rates)
        return rates, weights / weights.sum()

    @cached_property
    def mean(self):
        return np.dot(*self.rule())


def _poisson_mixture(n, means, weights):
    """Its probabilities of the consecutive counts n. Each part is a product of ratios from its mode, and normalised."""
    pmf = np.where(n == 0, weights[means < 1e-18].sum(), 0.0)
    reach = 9 * np.sqrt(means) + 25
    near = (means >= 1e-18) & (weights > 1e-30) & (means + reach >= n[0]) & (means - reach <= n[-1])
    for mean, weight, width in zip(means[near], weights[near], reach[near], strict=True):
        first, last = max(int(mean - width), 0), int(mean + width) + 1
        logs = np.append(0.0, np.log(mean / np.arange(first + 1, last + 1)).cumsum())
        part = np.exp(logs - logs.max())
        start, stop = max(first, n[0]), min(last, n[-1]) + 1
        pmf[start - n[0] : stop - n[0]] += weight / part.sum() * part[start - first : stop - first]
    return pmf


def total(rate, t, shape, x):
    """At x > 0, for gamma sizes with the scale 1: the survival function, the density and the stop-loss premium."""
    reach = 9 * np.sqrt(x + 1) + 40
    n = np.arange(max(0, int((x - reach) / shape)), int((x + reach) / shape) + 2)
    roots = np.arange(max(np.sqrt(n[0]) - 6, 1), np.sqrt(n[-1]) + 6)  # a Poisson count's root has the deviation 1/2
    rates, weights = rate.rule(np.log(roots**2 / t))
    means = t * rates
    pmf, shapes = _poisson_mixture(n, means, weights)[n > 0], shape * n[n > 0]
    beyond, claims_beyond = weights @ special.pdtrc(n[-1], means), (weights * means) @ special.pdtrc(n[-1] - 1, means)
    above, density = special.gammaincc(shapes, x), stats.gamma.pdf(x, shapes)
    excess = pmf @ ((shapes - x) * above + x * density) + shape * claims_beyond - x * beyond
    return pmf @ above + beyond, pmf @ density, excess
