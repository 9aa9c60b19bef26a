import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import stats

import symclaims as sc
from symclaims.laws.models.counts import probabilities_of
from tests.support.declared import a, b
from tests.support.oracle import goncharov_pmf as exact_pmf

i = sp.Symbol("i", integer=True, nonnegative=True)


@pytest.mark.parametrize("theta", [(-0.5, -0.2, -0.003), (-0.1, 0, 0)])
def test_the_pmf_at_200_claims(theta):
    exact = exact_pmf(lambda j: theta[0] + theta[1] * j + theta[2] * j**2, 200)
    assert_allclose(sc.laws.goncharov(*theta).logpmf(range(201)), [float(mp.log(p)) for p in exact], rtol=0, atol=1e-12)


def test_a_declared_boundary_has_its_gradient_by_both_recursions():
    model, k = sc.Law.from_boundary("root", i, -a - b * sp.sqrt(i))(0.3, 0.4), np.array([0, 1, 5, 40])
    with mp.workdps(60):
        step = mp.mpf(10) ** -20
        up, down = (exact_pmf(lambda j, h=h: -0.3 - (0.4 + h) * mp.sqrt(j), 40) for h in (step, -step))
        assert_allclose(model.score(k)[:, 1], [float(mp.log(up[n] / down[n]) / (2 * step)) for n in k], rtol=1e-13)
    assert_allclose(probabilities_of(model).log_pmf(k, np.ones(4), 2).gradient, model.score(k), rtol=1e-11)
    nudged = [model.law(0.3, 0.4 + h).score(k) for h in (1e-6, -1e-6)]
    assert_allclose(model.hessian(k)[:, 1], (nudged[0] - nudged[1]) / 2e-6, rtol=1e-6, atol=1e-8)
    assert model.missing_mass() == 0 and model.mean() == pytest.approx(model.pmf(range(200)) @ np.arange(200))


def test_a_linear_boundary_is_the_generalized_poisson():
    model, k = sc.laws.generalized_poisson(0.5, 0.3), np.arange(120)
    assert model.law.route == "closed form"
    assert_allclose(model.pmf(k), 0.5 / (0.5 + 0.3 * k) * stats.poisson.pmf(k, 0.5 + 0.3 * k), rtol=1e-11)
    assert_allclose(sc.laws.goncharov(-0.5, -0.3, 0).logsf([0, 5, 100]), model.logsf([0, 5, 100]), rtol=1e-12)
    assert model.sf(30) == pytest.approx(model.pmf(k)[31:].sum(), rel=1e-11)
    assert (model.mean(), model.var()) == pytest.approx((0.5 / 0.7, 0.5 / 0.7**3))


def test_polynomials():
    x = sp.Symbol("x")
    assert sp.expand(sc.abel_goncharov(3, x, lambda j: a + b * j) - (x - a) * (x - a - 3 * b) ** 2 / 6) == 0
    with mp.workdps(40):
        exact = mp.mpf("0.1") ** 80 / mp.factorial(80)
        assert abs(sc.abel_goncharov(80, 0, [sp.Rational(-1, 10)] * 80, digits=30) / exact - 1) < 1e-30


def test_a_defective_law_says_so():
    model = sc.laws.goncharov(-0.5, -0.2, -0.05)
    assert model.missing_mass() == pytest.approx(1 - model.pmf(range(150)).sum(), rel=1e-9)
    assert model.mean() == model.ppf(1 - model.missing_mass() / 2) == np.inf
    with pytest.warns(sc.SymclaimsWarning, match="missing mass"):
        draws = model.rvs(20_000, rng=1)
    expected = len(draws) * np.append(model.pmf(range(6)), model.sf(5))
    assert stats.chisquare(np.bincount(np.minimum(draws, 6).astype(int)), expected).pvalue > 0.01
    steep = sc.Law.from_boundary("steep", i, -a - b * i)(0.5, 1.6)
    assert steep.missing_mass() == pytest.approx(1 - steep.pmf(range(2000)).sum())


def test_source_and_pickling():
    for model in (sc.laws.goncharov(-0.5, -0.2, -0.05), sc.laws.generalized_poisson(0.5, 0.3)):
        module = {}
        exec(model.law.source(), module)
        assert_allclose(module["logpmf"]([0, 4], 1, *model.params.values()).value, model.logpmf([0, 4]))
        assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda model: model.pmf(1, t=2), "no time"),
        (lambda model: model.posterior(1, 1), "no posterior"),
        (sc.premium_table, "no premiums"),
        (lambda model: sc.fit(model.law, sc.Portfolio.from_frame({"claims": [0, 1], "exposure": [1, 0.5]})), "unequal"),
        (lambda _: sc.Law.from_boundary("f", i, -a + b * i), "must not rise"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        call(sc.laws.goncharov(-0.5, -0.2, -0.05))
