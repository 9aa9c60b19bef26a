"""Laws of a claim's size by their textbook formulas, in mpmath. They share nothing with the package's integration."""

from collections.abc import Callable
from dataclasses import dataclass

import mpmath as mp

DIGITS = 50


@dataclass
class Exact:
    """`cost` is E[X; X <= x]. Each tail has a formula of its own, since 1 less the other would lose it."""

    pdf: Callable
    cdf: Callable
    sf: Callable
    cost: Callable
    mean: mp.mpf

    def limited_mean(self, x):
        return self.mean if x == mp.inf else self.cost(x) + x * self.sf(x) if x else mp.mpf(0)


def _lower_gamma(a, x):
    if x > a:
        return 1 - _upper_gamma(a, x)
    return mp.exp(a * mp.log(x) - x - mp.loggamma(a + 1)) * mp.hyp1f1(1, a + 1, x, maxterms=10**6)


def _upper_gamma(a, x):
    if x <= a:
        return 1 - _lower_gamma(a, x)
    return mp.gammainc(a, x, regularized=True) if x < 100 * a + 1e6 else mp.mpf(0)  # far below any double


def _beta(p, q, odds):
    """The integral of u^(p-1) (1-u)^(q-1) up to the u with these odds. q may be negative."""
    if q > 0 and odds > p / q:
        return mp.beta(p, q) - _beta(q, p, 1 / odds)
    if q <= 0:
        return odds**p / p * mp.hyp2f1(p + q, p, p + 1, -odds)
    with mp.extradps(max(0, int(mp.log10(odds)))):
        return odds**p / (1 + odds) ** (p + q) / p * mp.hyp2f1(p + q, 1, p + 1, odds / (1 + odds), maxterms=10**6)


def lognormal(mu, sigma):
    def z(x):
        return (mp.log(x) - mu) / sigma

    mean = mp.exp(mu + sigma**2 / 2)
    return Exact(
        lambda x: mp.npdf(z(x)) / (x * sigma),
        lambda x: mp.ncdf(z(x)),
        lambda x: mp.ncdf(-z(x)),
        lambda x: mean * mp.ncdf(z(x) - sigma),
        mean,
    )


def gamma(alpha, beta):
    return Exact(
        lambda x: (beta * x) ** alpha * mp.exp(-beta * x) / (x * mp.gamma(alpha)),
        lambda x: _lower_gamma(alpha, beta * x),
        lambda x: _upper_gamma(alpha, beta * x),
        lambda x: alpha / beta * _lower_gamma(alpha + 1, beta * x),
        alpha / beta,
    )


def weibull(shape, scale):
    def hazard(x):
        return min((x / scale) ** shape, mp.mpf(1e30))  # beyond which mpmath's exp takes long to give nothing

    mean = scale * mp.gamma(1 + 1 / shape)
    return Exact(
        lambda x: shape / x * hazard(x) * mp.exp(-hazard(x)),
        lambda x: -mp.expm1(-hazard(x)),
        lambda x: mp.exp(-hazard(x)),
        lambda x: mean * _lower_gamma(1 + 1 / shape, hazard(x)),
        mean,
    )


def gb2(a, p, q, scale):
    def odds(x):
        return (x / scale) ** a

    whole = mp.beta(p, q)
    return Exact(
        lambda x: a / x * odds(x) ** p / (1 + odds(x)) ** (p + q) / whole,
        lambda x: _beta(p, q, odds(x)) / whole,
        lambda x: _beta(q, p, 1 / odds(x)) / whole,
        lambda x: scale * _beta(p + 1 / a, q - 1 / a, odds(x)) / whole,
        scale * mp.beta(p + 1 / a, q - 1 / a) / whole if a * q > 1 else mp.inf,
    )


def burr(c, d, scale):
    def hazard(x):
        return d * mp.log1p((x / scale) ** c)

    law = gb2(c, mp.mpf(1), d, scale)
    return Exact(law.pdf, lambda x: -mp.expm1(-hazard(x)), lambda x: mp.exp(-hazard(x)), law.cost, law.mean)


def lomax(alpha, scale):
    return burr(mp.mpf(1), alpha, scale)


def log_logistic(shape, scale):
    return burr(shape, mp.mpf(1), scale)


def pareto(alpha, low):
    def span(x):
        return max(mp.log(x / low), 0)

    return Exact(
        lambda x: alpha / x * mp.exp(-alpha * span(x)) * (x >= low),
        lambda x: -mp.expm1(-alpha * span(x)),
        lambda x: mp.exp(-alpha * span(x)),
        lambda x: alpha * low * mp.expm1((1 - alpha) * span(x)) / (1 - alpha),
        alpha * low / (alpha - 1) if alpha > 1 else mp.inf,
    )


def inverse_gaussian(mu, shape):
    def terms(x, side):
        root = mp.sqrt(shape / x)
        return mp.ncdf(side * root * (x / mu - 1)), mp.exp(2 * shape / mu) * mp.ncdf(-root * (x / mu + 1))

    return Exact(
        lambda x: mp.sqrt(shape / x**3) * mp.npdf(mp.sqrt(shape / x) * (x / mu - 1)),
        lambda x: mp.fsum(terms(x, 1)),
        lambda x: mp.fsub(*terms(x, -1)),
        lambda x: mu * mp.fsub(*terms(x, 1)),
        mu,
    )


def double_pareto(a, b, c):
    """The density is proportional to (x/c)^(a-1) below c, and to (x/c)^(-b-1) above it."""
    tail, above, below = pareto(b, c), a / (a + b), b / (a + b)

    def head(x):
        return below * min(x / c, 1) ** a

    return Exact(
        lambda x: a / x * head(x) if x < c else above * tail.pdf(x),
        lambda x: head(x) + above * tail.cdf(x),
        lambda x: 1 - head(x) if x < c else above * tail.sf(x),
        lambda x: a / (a + 1) * min(x, c) * head(x) + above * tail.cost(x),
        a / (a + 1) * c * below + above * tail.mean,
    )


def law(name, values):
    """The law of this name. Call it, and its methods, at a precision of `DIGITS`."""
    return globals()[name](*map(mp.mpf, values))
