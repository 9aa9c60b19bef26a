"""The Bayes premium's error, for laws that give weight to very many claims."""

import numpy as np
import pytest
from scipy import stats

import symclaims as sc
from symclaims.pricing.scales.bayes import bayes_error
from symclaims.pricing.scales.population import Population


def error(model, age):
    return bayes_error(Population.of(model), np.array([age]), np.ones(1))


@pytest.mark.parametrize(("alpha", "beta"), [(2, 1e-3), (0.3, 1e-5), (1e4, 1)])
def test_a_fleet_under_a_gamma_law(alpha, beta):
    table = sc.compare_scales([], sc.laws.gamma(alpha, beta), [20])
    assert table.loc["Bayes premium", "optimal"] == pytest.approx(beta / (alpha * (beta + 20)), rel=1e-6)


def test_a_small_group_with_very_high_rates():
    weights, alpha, beta = np.array([0.9995, 0.0005]), np.array([2, 400]), np.array([10, 0.2])
    k = np.arange(40_000)[:, None]
    joint = weights * stats.nbinom.pmf(k, alpha, beta / (beta + 10))
    joint, k = joint[joint.any(1)], k[joint.any(1)]
    means = (alpha + k) / (beta + 10)
    overall = (joint * means).sum(1, keepdims=True) / joint.sum(1, keepdims=True)
    exact = (joint * (means / (beta + 10) + (means - overall) ** 2)).sum() / (weights @ (alpha / beta)) ** 2
    model = sc.Law.mixture(["gamma", "gamma"])(2, 10, 400, 0.2, 0.9995)
    assert error(model, 10) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("rate", [0.1, 3000])
def test_a_constant_rate_has_no_error_and_no_doubt(rate):
    assert error(sc.laws.poisson(rate), 18) == pytest.approx(0, abs=1e-12)


def test_a_law_that_goes_count_by_count_is_doubted():
    with pytest.warns(sc.SymclaimsWarning, match="more claims than can be summed"):
        error(sc.laws.hofmann(2000, 1000, 1), 20)
