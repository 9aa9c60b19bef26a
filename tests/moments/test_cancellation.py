"""Scores and Hessians near the Poisson limit, for laws that are declared by a mean and a dispersion."""

from functools import cache

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import symclaims as sc
from tests.support.declared import s, x

mu, phi = sp.symbols("mu phi", positive=True)


@cache
def gamma(dispersion=phi):
    return sc.Law.from_density("f", x, x ** (1 / dispersion - 1) * sp.exp(-x / (mu * dispersion)))


def negative_binomial(k, mean, dispersion):
    odds = mean * dispersion
    return mp.rf(1 / dispersion, k) * odds**k / (1 + odds) ** (k + 1 / dispersion) / mp.factorial(k)


def inverse_gaussian(k, mean, dispersion):
    return (-1) ** k * mp.taylor(lambda s: mp.exp((1 - mp.sqrt(1 + 2 * mean * dispersion * s)) / dispersion), 1, k)[k]


def assert_derivatives(model, pmf, k=3):
    with mp.workdps(80):
        at = [mp.mpf(value) for value in model.params.values()]
        first, second, *curvatures = (
            float(mp.diff(lambda *values: mp.log(pmf(k, *values)), at, orders, h=mp.mpf("1e-30")))
            for orders in ((1, 0), (0, 1), (2, 0), (1, 1), (1, 1), (0, 2))
        )
    assert_allclose(model.score(k), [first, second], rtol=1e-8)
    assert_allclose(model.hessian(k).ravel(), curvatures, rtol=1e-8)


@pytest.mark.parametrize("dispersion", [1e-2, 1e-3, 1e-5, 1e-8, 1e-14])
def test_gamma_by_its_dispersion(dispersion):
    assert_derivatives(gamma()(0.25, dispersion), negative_binomial)


def test_each_history_of_an_array_is_restored():
    k = np.array([[0, 3], [7, 3]])
    found = gamma()(0.25, 1e-8).hessian(k)[..., 1, 1]
    assert found[0, 1] == pytest.approx(-4.822916, abs=1e-6)
    assert_allclose(found, -(k - 1) * k * (2 * k - 1) / 6 + k / 16 - 1 / 96, rtol=1e-6)  # the limit, from the series


def test_gamma_by_its_shape():
    assert_derivatives(gamma(1 / phi)(0.25, 1e12), lambda k, mean, shape: negative_binomial(k, mean, 1 / shape))


def test_gamma_by_its_ratio_of_variance_to_mean():
    model = gamma((phi - 1) / mu)(0.25, 1 + 1e-8)
    assert_derivatives(model, lambda k, mean, ratio: negative_binomial(k, mean, (ratio - 1) / mean))


def test_a_mixture():
    assert_derivatives(gamma().with_zero_mass(0.2)(0.25, 1e-8), lambda *values: 0.8 * negative_binomial(*values))


def test_a_transform():
    law = sc.Law.from_laplace("f", s, sp.exp((1 - sp.sqrt(1 + 2 * mu * phi * s)) / phi))
    assert_derivatives(law(0.25, 1e-8), inverse_gaussian)


def test_quadrature():
    law = sc.Law.from_density("f", x, sp.exp(-((x - mu) ** 2) / (2 * phi * mu * x)) / sp.sqrt(x) ** 3)
    assert_derivatives(law(0.25, 1e-8), inverse_gaussian)


def test_a_dispersion_of_zero_has_the_limit_from_above():
    model = gamma(sp.Symbol("phi", nonnegative=True))(0.25, 0)
    assert_allclose(model.score(3), [3 / 0.25 - 1, ((3 - 0.25) ** 2 - 3) / 2], rtol=1e-9)


def test_digits_that_cannot_be_restored_are_doubted():
    with pytest.warns(sc.SymclaimsWarning, match="lost their digits"):
        gamma().shifted(0.1)(0.25, 1e-10).hessian(300, 1000)
