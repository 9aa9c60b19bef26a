import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import stats as scipy_stats
from sympy import exp, stats

import symclaims as sc
from symclaims import Law
from tests.support import oracle, polynomials
from tests.support.declared import a, b, s, x

K = np.arange(6)


@pytest.mark.parametrize(
    ("declare", "reason"),
    [
        (lambda: Law.from_density("f", x, (1 - x) * exp(-a * x)), "negative"),
        (lambda: Law.from_density("f", x, sp.sin(x) * exp(-x)), "negative"),
        (lambda: Law.from_density("f", x, -exp(-a * x)), "negative"),
        (lambda: Law.from_density("f", x, exp(a * x)), "not integrable"),
        (lambda: Law.from_density("f", x, 1 / (a + x)), "not integrable"),
        (lambda: Law.from_density("f", x, exp(-a * x) / x), "not integrable"),
        (lambda: Law.from_density("f", x, 0), "zero"),
        (lambda: Law.from_density("f", x, sp.sqrt(1 - x) * exp(-x)), "negative|no real value"),
        (lambda: Law.from_density("f", x, exp(-x), (2, 1)), "empty"),
        (lambda: Law.from_density("f", x, exp(-(x**2)), (-1, 1)), "cannot be negative"),
        (lambda: Law.from_density("f", x, exp(-x), rate=x - 1), "rate is negative"),
        (lambda: Law.from_density("f", x, "exp(-x)"), "law file"),
        (lambda: Law.from_density("f", x, exp(-a * sp.Symbol("x"))), "Two different symbols"),
        (lambda: Law.from_density("f", x, exp(-a * x), bounds={"z": (0, 1)}), "not a parameter"),
        (lambda: Law.from_laplace("f", s, 2 / (1 + a * s)), "2 at 0, not 1"),
        (lambda: Law.from_laplace("f", s, exp(-(s**2))), "not completely monotone"),
        (lambda: Law.from_laplace("f", s, 1 / (1 + a * s**2)), "not completely monotone"),
        (lambda: Law.from_laplace("f", s, exp(-s + a * s**2)), "not completely monotone"),
        (lambda: Law.from_laplace("f", s, exp(a * s)), "negative"),
        (lambda: Law.mixture(["gamma", "poisson"], [0.5, 0.6]), "sum to 1.1"),
        (lambda: sc.laws.gamma.shifted(-1), "negative"),
        (lambda: Law.from_random_variable("f", stats.Normal("X", 0, 1)), "negative"),
    ],
)
def test_what_is_not_a_law_is_refused_with_the_reason(declare, reason):
    with pytest.raises(sc.SymclaimsError, match=reason):
        declare()


def test_values_that_give_no_law_are_refused():
    law = Law.from_density("f", x, (1 + sp.Symbol("m", real=True) * x) * exp(-x))
    assert law(m=1).mean() == pytest.approx(1.5)
    with pytest.raises(sc.SymclaimsError, match="negative"):
        law(m=-0.2)
    with pytest.raises(sc.SymclaimsError, match="not integrable"):
        Law.from_density("g", x, (1 + x) ** -a)(a=0.9)
    with pytest.raises(sc.SymclaimsError, match="not completely monotone"):
        Law.from_laplace("h", s, exp(-(s**a)))(a=1.5)


@pytest.mark.parametrize(
    ("variable", "model"),
    [
        (stats.Exponential("X", 4), sc.laws.exponential(4)),
        (stats.LogNormal("X", -2, 0.7), sc.laws.lognormal(-2, 0.7)),
        (exp(stats.Normal("X", -2, 0.7)), sc.laws.lognormal(-2, 0.7)),
        (stats.Uniform("X", 0.1, 0.6), sc.laws.uniform(0.1, 0.6)),
        (stats.Weibull("X", 0.2, 0.8), sc.laws.weibull(0.8, 0.2)),
        (3 * stats.Beta("X", 1.5, 2.5), sc.laws.beta(1.5, 2.5, 3)),
        (stats.GaussianInverse("X", 0.2, 0.3), sc.laws.pig(0.2, 0.3)),
        (stats.Gamma("X", 0.4, 0.25) + 0.06, sc.laws.delaporte(0.4, 4, 0.06)),
        (stats.Exponential("X", 3) + stats.Exponential("Y", 3), sc.laws.erlang2(3)),
        (stats.Bernoulli("X", sp.Rational(1, 4), 2, 1), sc.laws.two_point(1, 2, 0.75)),
    ],
    ids=lambda item: str(item)[:20],
)
def test_sympy_stats_variables(variable, model):
    assert_allclose(Law.from_random_variable("f", variable)().logpmf(K, 2), model.logpmf(K, 2), rtol=1e-11)


def test_combinations():
    gamma = scipy_stats.nbinom(1.03266835616, 6.6563622938 / 7.6563622938).pmf(K)
    poisson, model = scipy_stats.poisson(0.3).pmf(K), sc.laws.gamma(1.03266835616, 6.6563622938)
    assert_allclose((sc.laws.poisson + model)(0.3).pmf(K), np.convolve(gamma, poisson)[:6])
    assert_allclose(Law.mixture([model, 0.3], [0.2])().pmf(K), 0.2 * gamma + 0.8 * poisson)
    assert_allclose(model.law.with_zero_mass(0.1)(**model.params).pmf(K), 0.9 * gamma + 0.1 * (K == 0))
    three = Law.mixture(["poisson"] * 3)
    assert three.parameters == ("mu_1", "mu_2", "mu_3", "weight1", "weight2")
    assert three(1, 2, 4, 0.5, 0.5).mean() == pytest.approx(2)


def test_parameters_may_have_any_name():
    k, t, lam = sp.symbols("k t lambda", positive=True)
    law = Law.from_density("clash", x, x ** (k - 1) * exp(-x * t * lam))
    assert_allclose(law(k=2, t=3, **{"lambda": 2}).logpmf(K, 2), sc.laws.gamma(2, 6).logpmf(K, 2))
    assert "P(N(T) = y)" in law.derivation().text()


def test_symbols_without_assumptions_and_long_decimals():
    u, v = sp.symbols("u v")
    law = Law.from_density("plain", u, u**0.03266835616 * exp(-v * u))
    assert law.route == "closed form"
    assert_allclose(law(v=6).logpmf(K), sc.laws.gamma(1.03266835616, 6).logpmf(K))
    assert "1.03266835616" in law.derivation().text()


@settings(max_examples=8)  # tests/sweeps/test_laws.py tries more
@given(*polynomials.CASES)
def test_any_polynomial_times_a_kernel_has_a_closed_form(coefficients, factor):
    polynomials.check(coefficients, factor)


def test_an_awkward_density_still_works():
    law = Law.from_density("f", x, (2 + sp.cos(x)) ** 40 * sp.erfc(a * x) / (1 + sp.log(1 + x**b)))
    assert law.route == "quadrature"
    assert law(1, 2).logpmf(3) == pytest.approx(float(oracle.logpmf(law, {"a": 1, "b": 2}, 3, 1)), rel=1e-10)


def test_lookup():
    assert sc.laws.get("Negative-Binomial") is sc.laws.get("negative binomial") is sc.laws.gamma
    with pytest.raises(sc.SymclaimsError, match="Did you mean hofmann"):
        sc.laws.get("hoffman")


def test_import_derives_nothing():
    code = "import sys, symclaims as sc; print(any('law' in vars(e) for e in sc.laws.catalogue.ENTRIES.values()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
