"""The errors of the best and of the plainest premium, between which every scale's error lies."""

import numpy as np
from scipy.special import gammaln

from ...doubts import doubt
from ...errors import UndefinedError
from ...moments.tilted import Moments
from ...numeric import integrate
from ...numeric.derivatives import Array, log_total
from .population import Population

_LONGEST_SUMS = (64, 256, 1024, 4096, 16_384)  # claims, tried in turn
_MOST_CLAIMS = 1e10  # beyond them log M has too few digits for a posterior mean
_SETTLED = 1e-7  # the share of the error that a sum may leave out and still be complete
_ROUNDING = 1e-8  # of a long sum, as a share of E[Λ]/t; it is all that is left where the claim rate does not vary
_WORTH_A_DOUBT = 1e-4  # a share left out that would show in a table of four digits


def relative_variance(population: Population) -> float:
    if np.isinf(variance := sum(share * float(part.moments.rate_variance(0, 0)) for share, part in population.classes)):
        raise UndefinedError("The claim rate has an infinite variance, so no mean squared error. Use a lighter law.")
    return variance / population.mean**2


def bayes_error(population: Population, years: Array, weights: Array) -> float:
    """The mean posterior variance of Θ over these ages: the least error of any premium that uses the whole history."""
    return sum(share * _error_in_class(part, years, weights) for share, part in population.classes)


def _error_in_class(population: Population, years: Array, weights: Array) -> float:
    unsettled = []

    def after(time: float) -> float:
        if time == np.inf:
            return 0.0
        if time == 0:
            return relative_variance(population)
        error, left_out = _mean_posterior_variance(population.moments, population.mean, time)
        if left_out > max(_WORTH_A_DOUBT * error, _ROUNDING * population.mean / time):
            unsettled.append(time)
        return max(0.0, error) / population.mean**2  # below 0 only by rounding

    found = population.over_a_priori(lambda nu: np.array([weights @ [after(nu * year) for year in years]]))
    if unsettled:
        doubt(
            f"The Bayes premium's error is only approximate: in a time of {min(unsettled):g}, this law gives weight "
            "to more claims than can be summed. Use lower ages, or declare the law by one density."
        )
    return float(found[0])


def _histories(moments: Moments, k: Array, time: float) -> tuple[Array, Array, Array]:
    """log P(N = k), and the posterior means after k and after k + 1 claims."""
    counts, index = np.unique(np.stack([k, k + 1, k + 2]), return_inverse=True)
    logs = moments.log(counts, time)[index.reshape(3, -1)]
    means = np.where(logs[:2] > -np.inf, np.exp(np.diff(logs, axis=0)), 0.0)
    return logs[0] + k * np.log(time) - gammaln(k + 1), means[0], means[1]


def _mean_posterior_variance(moments: Moments, mean: float, time: float) -> tuple[float, float]:
    """E[Var(Λ | N)] for the claims N in this time, and about how much of it may be missing.

    The observed frequency N/t has the error E[Λ]/t, and a history with the posterior mean m adds m/t to that. So the
    part of E[Λ]/t that the summed histories leave shows whether any are missing.
    """
    observed_error = mean / time
    with np.errstate(all="ignore"):
        for top in _LONGEST_SUMS:
            k = np.arange(top + 1.0)
            log_pmf, means, following = _histories(moments, k, time)
            pmf = np.exp(log_pmf)
            terms = pmf * means * (following - means)
            left_out = observed_error - pmf @ means / time
            # The second part of each bound is for rounding, where the claim rate hardly varies.
            complete = left_out <= _SETTLED * terms.sum() + 1e-10 * observed_error
            if complete and terms[-1] * top <= _SETTLED * terms.sum() + 1e-14:
                return float(terms.sum()), 0.0

        # The error is also that of N/t less E[(m - N/t)²], a sum that settles far sooner under a heavy tail.
        gain = pmf @ (means - k / time) ** 2
        if not moments.sequential and (beyond := _beyond(moments, top, time)) is not None:
            gain, left_out = gain + beyond[0], left_out - beyond[1]
    return float(observed_error - left_out - gain), abs(float(left_out))


def _beyond(moments: Moments, top: int, time: float) -> tuple[float, float] | None:
    """The sums of P(k) (m - k/t)² and of P(k) m/t over k > top. The terms are smooth there, so they are integrated."""

    def log_f(log_k: Array) -> Array:
        k = np.exp(log_k)
        log_pmf, means, _ = _histories(moments, k, time)
        # The first sum has the second added, which keeps it away from 0.
        return log_pmf + log_k + np.log([(means - k / time) ** 2 + means / time, means / time])

    edges = np.log([top + 0.5, 4 * top])
    while edges[-1] < np.log(_MOST_CLAIMS):
        edges = np.append(edges, edges[-1] + 2)
    rule = integrate.integrate(log_f, edges, lambda totals: np.full(len(totals), 1e-5), most=100, tolerance=1e-8)
    both, second = np.exp(log_total(rule.log_integrals))
    return (both - second, second) if rule.converged or both == 0 else None
