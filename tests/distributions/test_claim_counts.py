"""Tails that are too small to be found by subtraction."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import symclaims as sc
from tests.support import declared


def close(value, exact):
    return abs(value - float(exact)) <= 1e-10 * max(1, abs(exact))


@pytest.mark.parametrize("name", ["poisson", "shifted_gamma", "hofmann", "gig", "beta", "weibull", "two_point"])
def test_far_tail_is_the_sum_of_the_pmf(name):
    model = declared.model(name)
    assert close(model.logsf(150, 2), np.logaddexp.reduce(model.logpmf(np.arange(151, 700), 2)))


def test_far_tail_of_a_power_law():
    with mp.workdps(30):  # P(N > k) = P(rate > a gamma variable of shape k + 1)
        exact = mp.quad(
            lambda x: (1 + x / 0.3) ** -1.5 * mp.exp(500 * mp.log(x) - x - mp.loggamma(501)), range(300, 801, 50)
        )
    assert close(sc.laws.lomax(1.5, 0.3).logsf(500), mp.log(exact))


def test_a_tail_whose_integral_reaches_far():
    """P(N > 0) = 1 - M(0, t), and for this stable law M(0, t) = exp(-b t^a)."""
    s, a, b = declared.s, declared.a, declared.b
    model = sc.Law.from_laplace("stable", s, declared.exp(-b * s**a), bounds={"a": (0, 1)})(0.2, 1e-4)
    assert model.sf(0) == pytest.approx(-np.expm1(-1e-4), rel=1e-11)


def test_quantiles_match_the_negative_binomial():
    levels = np.linspace(0.001, 0.999, 200)
    assert list(sc.laws.gamma(1.3, 0.02).ppf(levels)) == list(stats.nbinom.ppf(levels, 1.3, 0.02 / 1.02))
