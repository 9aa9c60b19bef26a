"""Results where NumPy's longdouble is a double, as on Windows and Apple silicon."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import symclaims as sc
from symclaims.moments.evaluators import quadrature
from symclaims.numeric import precision
from tests.support import declared, oracle


@pytest.fixture(autouse=True)
def plain_doubles(monkeypatch):
    monkeypatch.setattr(np, "longdouble", np.float64)
    assert precision.extended() is np.float64
    quadrature.centred_density.cache_clear()
    yield
    quadrature.centred_density.cache_clear()


def test_a_boundary_that_starts_beyond_a_doubles_range():
    assert sc.laws.goncharov(-800, -0.1, -1e-6).sf(900) == pytest.approx(0.3708, abs=5e-5)
    model, k = sc.laws.goncharov(-800, -0.1, 0), np.arange(901)
    exact = np.log(800 / (800 + 0.1 * k)) + stats.poisson.logpmf(k, 800 + 0.1 * k)  # Consul's formula
    assert_allclose(model.logpmf(k), exact, rtol=1e-11)
    assert model.sf(900) == pytest.approx(1 - np.exp(exact).sum(), rel=1e-10)


def test_tails_and_curvatures_that_underflow():
    model = sc.laws.goncharov(-1e-9, 0, 0)  # a Poisson law
    assert model.logsf(40) == pytest.approx(stats.poisson.logpmf(41, 1e-9), rel=1e-11)
    assert model.hessian(40)[0, 0] == pytest.approx(-40 / 1e-18, rel=1e-12)


@pytest.mark.parametrize("theta", [0.1, 0.3, 0.7, 1.3])
def test_a_critical_boundary_is_proper_and_has_no_mean(theta):
    model = sc.laws.generalized_poisson(theta, 1)
    assert (model.missing_mass(), model.mean(), model.mean(given_finite=True)) == (0, math.inf, math.inf)


def test_taylor_series_at_high_order():
    k = np.array([0, 200, 1500])
    exact = np.logaddexp(stats.nbinom.logpmf(k, 1, 1 / 1.6), stats.nbinom.logpmf(k, 2, 1 / 1.2)) - np.log(2)
    assert_allclose(declared.model("rational").logpmf(k, 2), exact, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "params"), [("lognormal", {"mu": -2.3, "sigma": 1e-8}), ("inverse_gamma", {"alpha": 1e9, "beta": 1e8})]
)
def test_quadrature_near_the_poisson_limit(name, params):
    law = sc.laws.get(name).via("quadrature")
    with mp.workdps(30):
        assert law(**params).logpmf(170) == pytest.approx(float(oracle.logpmf(law, params, 170, 1)), rel=1e-12)
