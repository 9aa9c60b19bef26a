"""The total where a policy's claims are exponential with one rate Θ of its own (Wangui, 2015).

Given Θ the claims are independent, so a policy's transform is an average over Θ, and a portfolio's is the product of
those averages, each under the policy's own posterior.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ...errors import UndefinedError
from ...moments.rates.distribution import Distribution
from ...moments.tilted import Moments
from ...numeric.chebyshev import interpolated
from ...numeric.derivatives import Array
from ...numeric.piecewise import real_product, sums_beyond
from .. import claim_rates
from ..claim_sizes import log_size_moment
from . import grids, portfolio
from .counts import Counts
from .lattice import lattice_by_differences
from .law import TotalLaw, assembled, compound
from .payments import Cover, Exponential
from .portfolio import Policies

_POINTS, _WEIGHTS = legendre.leggauss(10)
_WIDEST = 1.2  # a panel of the rule, in log Θ
_MOST_PANELS = 400
_TAIL = 1e-12  # of the law of Θ, which the rule leaves out at each end
_MASS_ERROR = 1e-10  # of one panel; a panel whose rule misses its probability by more is halved
_MOST_FREQUENCIES = 2**15  # on a portfolio's grid, where each is dear
_DEAD = -37.0  # the log of a transform that rounds to 0 beside 1
_PROBES = 16  # points at which a transform is tried, to find where it has died
_ANY_REACH = (np.inf, -np.inf)
_CELLS = 1_000_000  # of a work array


@dataclass(frozen=True)
class SharedRate:
    """The law of Θ. Sizes are multiplied by `factor`, and only the share `costly` of claims are not nil."""

    moments: Moments
    factor: float
    costly: float


def _panel_weights(law: Distribution, left: Array, right: Array) -> tuple[Array, Array]:
    rates = np.exp((left + right)[:, None] / 2 + (right - left)[:, None] / 2 * _POINTS)
    return rates, law.pdf(rates.ravel()).reshape(rates.shape) * rates * (right - left)[:, None] / 2 * _WEIGHTS


def _rule(moments: Moments, width: float, reach: tuple[float, float]) -> tuple[Array, Array, float]:
    """Rates, their probabilities, and the rule's error. Its panels have this `width`, and cover at least `reach`."""
    law = claim_rates.posterior(moments)
    at, masses = np.array(law.atoms).reshape(-1, 2).T
    if masses.sum() > 1 - _TAIL:
        return at, masses / masses.sum(), 0.0

    def cdf(logs: Array) -> Array:
        return law.cdf(np.exp(logs)) - (np.exp(logs)[:, None] >= at) @ masses

    scan = np.sinh(np.linspace(-6, 6, 241)) - np.log(moments.typical_size())
    below = cdf(scan)
    lowest = min(scan[max((below > _TAIL).argmax() - 1, 0)], reach[0])
    highest = max(scan[(below >= below[-1] - _TAIL).argmax()], reach[1])
    lowest, highest = np.clip([lowest, highest], *np.log(law.ends))
    wanted = int((highest - lowest) / width) + 1
    edges = np.linspace(lowest, highest, min(wanted, _MOST_PANELS) + 1)
    left, right, rates, weights, error = edges[:-1], edges[1:], [at], [masses], 0.0
    for halvings in range(40):
        nodes, found = _panel_weights(law, left, right)
        gap = abs(found.sum(1) - (cdf(right) - cdf(left)))
        rough = (gap > _MASS_ERROR) & (halvings < 39) & (halvings < 4 or len(left) < 20)  # more is the cdf's noise
        rates.append(nodes[~rough].ravel())
        weights.append(found[~rough].ravel())
        error += gap[~rough].sum()
        if not rough.any():
            break
        middle = (left + right)[rough] / 2
        left, right = np.append(left[rough], middle), np.append(middle, right[rough])
    shares = np.concatenate(weights)
    if wanted > 2 * _MOST_PANELS:  # the total given Θ is narrower than the steps between the rates
        error += shares[len(at) :].max() * np.exp(-8 * (3 * _MOST_PANELS / wanted) ** 2)
    return np.concatenate(rates)[shares > 0], shares[shares > 0] / shares.sum(), float(error)


def _payments(sizes: SharedRate, rates: Array, cover: Cover) -> Exponential:
    if rates.min() == 0 and cover.limit == np.inf:
        raise UndefinedError("Under this size law some policies' claims are infinite. Give a limit, or another law.")
    return Exponential(cover.largest, rates / sizes.factor, cover.deductible, sizes.costly)


def _width(expected: Array, variance: Array, sized: Array) -> float:
    """For the rule's panels: a few times the relative spread of a total given Θ, or of Θ after `sized` claims."""
    spread = np.where(variance < np.inf, (expected + variance) / expected**2, np.inf)
    return float(min(_WIDEST, 3 * np.sqrt(spread.min()), 3 / np.sqrt(sized.max() + 1)))


def _limited_moments(payments: Exponential) -> Array:
    """E[Y], E[Y²] and E[Y]² for each rate, under a limit."""
    x = payments.rates * payments.largest
    first = payments.excess(np.zeros(1))[:, 0]
    second = payments.positive * payments.largest**2 * np.where(x > 1e-14, 2 * special.gammainc(2, x) / x**2, 1.0)
    return np.array([first, second, first**2])


def _inverse_moment(moments: Moments, sized: float, j: int, tilt: float, paid: Array) -> Array:
    """E[Θ^-j exp(-tilt Θ)] after `sized` claims that came to each of `paid`."""
    if sized >= j or not moments.sequential:
        return np.exp(moments.log(sized - j, paid + tilt) - moments.log(sized, paid))
    after = np.array([log_size_moment(moments.after(sized, total + tilt), j).value for total in paid])
    return np.exp(after + moments.log(sized, paid + tilt) - moments.log(sized, paid)) / special.factorial(j)


def _unlimited_moments(sizes: SharedRate, deductible: float, sized: Array, paid: Array) -> Array:
    """The averages of E[Y], E[Y²] and E[Y]² over each policy's Θ. No rule could give them under a heavy tail."""
    result, tilt = np.empty((3, len(sized))), deductible / sizes.factor
    for rows in portfolio.groups(sized):
        for row, (j, times) in enumerate([(1, 1), (2, 1), (2, 2)]):
            at = partial(_inverse_moment, sizes.moments, sized[rows[0]], j, times * tilt)
            if sized[rows[0]]:
                result[row, rows] = interpolated(lambda x: at(np.exp(x)), np.log(paid[rows]), 1e-12)  # noqa: B023
            else:
                result[row, rows] = at(np.zeros(1))
    first, second = sizes.costly * sizes.factor, sizes.costly * sizes.factor**2
    return result * np.array([first, 2 * second, first**2])[:, None]


def _total_moments(expected: Array, variance: Array, weight: Array, of_payments: Array) -> tuple[float, float]:
    """The total's mean and variance, from those of each policy's count and the three averages of its payments."""
    if not np.isfinite(expected * of_payments[0]).all():
        return np.inf, np.inf
    first, second, squared = of_payments
    mean = float(weight @ (expected * first))
    if not np.isfinite(variance * second).all():
        return mean, np.inf
    spread = expected * second + (variance - expected) * squared + expected**2 * np.maximum(squared - first**2, 0)
    return mean, float(weight @ spread)


def _typical(sizes: SharedRate, cover: Cover, mean: float, expected: float) -> float:
    """A total at which to start the grids."""
    if mean < np.inf:
        return mean / min(expected, 1)
    return min(sizes.factor * sizes.moments.typical_size(), cover.largest) * (expected if 1 < expected < np.inf else 1)


def policy_total(counts: Counts, claims: tuple[float, float], sizes: SharedRate, cover: Cover) -> TotalLaw:
    """The total of one policy, whose count has the mean and the variance `claims`."""
    expected, variance, none = np.array([claims[0]]), np.array([claims[1]]), np.zeros(1)
    rates, shares, error = _rule(sizes.moments, _width(expected, variance, none), _ANY_REACH)
    payments = _payments(sizes, rates, cover)
    if cover.limit < np.inf:
        averages = (_limited_moments(payments) @ shares)[:, None]
    else:
        averages = _unlimited_moments(sizes, cover.deductible, none, none)
    moments = _total_moments(expected, variance, np.ones(1), averages)
    typical = _typical(sizes, cover, moments[0], claims[0])
    return compound(counts, payments, shares, moments, typical, grids.Ripple(), error)


def _posteriors(rates: Array, shares: Array, policies: Policies) -> Iterator[tuple[Array, Array, Array]]:
    """Groups of rows with like amounts: the rows, a few laws on `rates`, and each row's own law as a blend of those."""
    logs = np.log(np.where(policies.sized > 0, policies.paid, 1.0))
    for rows in portfolio.groups(policies.sized, np.floor(2 * logs)):
        sized, paid = policies.sized[rows[0]], np.unique(policies.paid[rows])
        if len(paid) > len(portfolio.POINTS):
            middle = (np.floor(2 * logs[rows[0]]) + 0.5) / 2
            paid, blend = np.exp(middle + portfolio.POINTS / 4), portfolio.lagrange_basis(4 * (logs[rows] - middle))
        else:
            blend = (policies.paid[rows, None] == paid).astype(float)
        yield rows, special.softmax(np.log(shares) + special.xlogy(sized, rates) - paid[:, None] * rates, axis=1), blend


@dataclass(frozen=True, eq=False)
class _Group:
    """Policies with like amounts: P(N > n) for each, and its law of Θ as `blend` times `laws`."""

    weight: Array
    tails: Array
    blend: Array
    laws: Array


def _log_transform(groups: list[_Group], u: Array) -> Array:
    """The log of the portfolio's transform, from the complements u of each kind of payment."""
    total = np.zeros(u.shape[1], complex)
    laws = np.vstack([group.laws for group in groups])
    lengths = np.concatenate([np.full(len(group.laws), group.tails.shape[1]) for group in groups])
    step = max(1, 4 * _CELLS // (lengths.sum() + max(len(group.weight) for group in groups)))
    for start in range(0, u.shape[1], step):
        part = u[:, start : start + step]
        averages, term, stop = [], part, 0  # for each n, of u (1 - u)^n under the laws that need that n
        for n in range(lengths.max()):
            averages.append(real_product(laws[: (lengths > n).sum()], term))
            term = term * (1 - part)
        for group in groups:
            stop += len(group.laws)
            own = np.concatenate([found[stop - len(group.laws) : stop] for found in averages[: group.tails.shape[1]]])
            design = (group.tails[:, :, None] * group.blend[:, None, :]).reshape(len(group.weight), -1)
            logs = special.log1p(-real_product(design, own))
            total[start : start + step] += group.weight @ np.maximum(logs.real, -1e3) + 1j * (group.weight @ logs.imag)
    return total


def _along_a_line(groups: list[_Group], payments: Exponential, z: Array) -> Array:
    """The portfolio's complement at points that rise along a vertical line. Its log is smooth there, and dies away."""
    damping = z[0].real
    x = np.arcsinh(z.imag / damping)

    def logs_at(x: Array) -> Array:
        return _log_transform(groups, payments.complement(damping * (1 + 1j * np.sinh(x))))

    probes = np.geomspace(1, len(z), _PROBES).astype(int) - 1
    alive = np.flatnonzero(logs_at(x[probes]).real > _DEAD)
    result = np.ones(len(z), complex)
    if len(alive):
        stop = probes[min(alive[-1] + 1, _PROBES - 1)] + 1
        result[:stop] = -special.expm1(interpolated(logs_at, x[:stop], 1e-11, 20))
    return result


def portfolio_total(moments: Moments, policies: Policies, sizes: SharedRate, cover: Cover) -> TotalLaw:
    """The total of independent policies, each with the Θ that its own amounts point to."""
    fewer = portfolio.joined(list(portfolio.quiet_and_busy(moments, policies)))
    expected, variance = portfolio.expected_claims(moments, fewer)
    reach = _ANY_REACH
    if fewer.sized.any():  # a very large claim points to a rate far in the tail of the law
        own_rates = np.log(fewer.sized / fewer.paid)[fewer.sized > 0]
        reach = own_rates.min() - 10, float(np.median(own_rates)) + 3
    rates, shares, error = _rule(sizes.moments, _width(expected, variance, fewer.sized), reach)
    payments = _payments(sizes, rates, cover)
    if cover.limit < np.inf:
        averages, by_rate = np.empty((3, len(fewer))), _limited_moments(payments)
        for rows, laws, blend in _posteriors(rates, shares, fewer):
            averages[:, rows] = by_rate @ laws.T @ blend.T
    else:
        averages = _unlimited_moments(sizes, cover.deductible, fewer.sized, fewer.paid)
    total_moments = _total_moments(expected, variance, fewer.weight, averages)

    groups, error = [], error * np.sqrt(max(float(fewer.weight @ expected), 1))
    for alike, pmf, lost in portfolio.tables(moments, fewer):
        error += lost
        some, tails = fewer[alike], sums_beyond(pmf)
        for rows, laws, blend in _posteriors(rates, shares, some):
            groups.append(_Group(some.weight[rows], tails[rows], blend, laws))
    groups.reverse()  # the longest tables first
    lattice = lattice_by_differences(lambda u: -special.expm1(_log_transform(groups, u)), payments)

    def rest(z: Array) -> Array:
        return _along_a_line(groups, payments, z) - lattice.complement(z, payments.complement(z))

    typical = _typical(sizes, cover, total_moments[0], float(fewer.weight @ expected))
    curve = grids.inverted(rest, 1 - lattice.mass, typical, grids.Ripple(), _MOST_FREQUENCIES)
    return assembled(lattice, [curve], total_moments, error)
