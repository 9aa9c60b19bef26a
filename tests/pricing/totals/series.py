"""Exact laws of totals, by series that share nothing with the package's method."""

import numpy as np
from scipy import special, stats


def negative_binomial(shape, mean):
    """A scipy count law; Poisson's for an infinite shape."""
    return stats.poisson(mean) if shape == np.inf else stats.nbinom(shape, shape / (shape + mean))


def gamma_cdf(counts, shape, scale, points):
    """Σ P(N = n) P(Gamma(n shape) <= x), over the n for which the second factor is neither 0 nor 1."""
    found = []
    for x in np.asarray(points) / scale:
        centre, reach = x / shape, 12 * np.sqrt(x + 1) / shape + 40 / shape + 5
        n = np.arange(max(1, int(centre - reach)), int(centre + reach))
        found.append(counts.cdf(n[0] - 1) + counts.pmf(n) @ special.gammainc(n * shape, x))
    return np.array(found)


def gamma_stop_loss(pmf, shape, scale, retentions):
    shapes, x = shape * np.arange(1, len(pmf)), np.asarray(retentions)[:, None] / scale
    return scale * (shapes * special.gammaincc(shapes + 1, x) - x * special.gammaincc(shapes, x)) @ pmf[1:]


def capped_gamma_cdf(pmf, shape, scale, cap, points):
    """For gamma claims that pay at most `cap`; exact below twice the cap, or everywhere for the shape 1.

    With the shape 1, a payment's transform is (1 - q) φ + q exp(-z cap) (1 - φ), which multiplies out.
    """
    found = np.full(len(points), pmf[0])
    if shape != 1:
        return found + _below_two_caps(pmf, shape, np.asarray(points) / scale, cap / scale)
    for n in range(1, len(pmf)):
        for caps in range(n + 1):
            rest, i = (np.asarray(points)[:, None] - caps * cap) / scale, np.arange(caps + 1)
            others = n - caps + i
            below = np.where(others > 0, special.gammainc(np.maximum(others, 1), np.maximum(rest, 0)), rest >= 0)
            weight = pmf[n] * special.comb(n, caps) * np.exp(-caps * cap / scale)
            found += weight * below @ (special.comb(caps, i) * (-1.0) ** i)
    return found


def _below_two_caps(pmf, shape, points, cap):
    """There at most one claim exceeds the cap: take its uncapped total out, and put its capped total in."""
    from scipy.integrate import quad

    n = np.arange(1, len(pmf))

    def others(y):
        return (n * pmf[1:]) @ np.append(1.0, special.gammainc(n[:-1] * shape, y))

    def at(x):
        total = pmf[1:] @ special.gammainc(n * shape, x)
        if x < cap:
            return total
        uncapped = quad(lambda size: stats.gamma.pdf(size, shape) * others(x - size), cap, x, epsabs=1e-12)[0]
        return total - uncapped + special.gammaincc(shape, cap) * others(x - cap)

    return np.array([at(x) for x in points])


def gamma_portfolio_pmf(shape, rate, claims, past, ahead, size):
    """The product of the policies' negative binomial generating functions, at the roots of unity."""
    u = 1 - np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    logs = sum(-(shape + k) * np.log1p(u * t / (rate + s)) for k, s, t in zip(claims, past, ahead, strict=True))
    return np.fft.irfft(np.exp(logs), size)
