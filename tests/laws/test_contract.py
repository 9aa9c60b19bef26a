"""What holds for every mixing law, in the catalogue or not."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import symclaims as sc
from tests.support import declared, oracle

pytestmark = pytest.mark.parametrize("name", declared.NAMES)
K = np.arange(400)


def test_route_and_parameter_order(name):
    if name in declared.DECLARED:
        assert declared.law(name).route == declared.DECLARED[name][1]
    values = declared.CATALOGUE.get(name) or declared.DECLARED[name][2]
    assert declared.law(name).parameters == tuple(values)


def test_pmf_sums_to_one_and_moments_match(name):
    model = declared.model(name)
    pmf = model.pmf(K, 2.0)
    assert pmf.sum() == pytest.approx(1, abs=1e-11)
    assert pmf @ K == pytest.approx(model.mean(2.0), rel=1e-9)
    assert pmf @ (K - pmf @ K) ** 2 == pytest.approx(model.var(2.0), rel=1e-7)


def test_logpmf_matches_mpmath(name):
    model = declared.model(name)
    for k, t in [(0, 1e-6), (3, 1.0), (7, 1000.0)]:
        assert model.logpmf(k, t) == pytest.approx(float(oracle.logpmf(model.law, model.params, k, t)), 1e-11, 1e-11)


def test_score_matches_high_precision_differences(name):
    model = declared.model(name)
    assert_allclose(model.score(2, 1.5), oracle.score(model.law, model.params, 2, 1.5), rtol=1e-8, atol=1e-9)


def test_hessian_is_the_derivative_of_the_score(name):
    model = declared.model(name)
    for i, (parameter, value) in enumerate(model.params.items()):
        up, down = (
            model.law(**model.params | {parameter: value * (1 + step)}).score([0, 4], 2) for step in (1e-5, -1e-5)
        )
        assert_allclose(model.hessian([0, 4], 2)[:, i], (up - down) / (2e-5 * value), rtol=1e-6, atol=1e-7)


def test_routes_agree(name):
    model, k, t = declared.model(name), np.array([0, 1, 2, 6]), np.array([[0.3], [5.0]])
    assert model.law.route in model.law.routes
    for route in model.law.routes:
        other = model.law.via(route)(**model.params)
        assert other.law.route == route
        assert_allclose(other.logpmf(k, t), model.logpmf(k, t), rtol=1e-11, atol=1e-11)


def test_tails_and_quantiles(name):
    model = declared.model(name)
    pmf = model.pmf(K, 2.0)
    assert_allclose(model.cdf(K[:8], 2.0), pmf.cumsum()[:8], rtol=1e-12)
    assert_allclose(model.sf([0, 3, 8], 2.0), [pmf[k + 1 :].sum() for k in (0, 3, 8)], rtol=1e-8)
    assert list(model.ppf(model.cdf(K[:5], 2.0), 2.0)) == [0, 1, 2, 3, 4]


def test_premiums_are_balanced_and_monotone(name):
    model = declared.model(name)
    table = sc.premium_table(model, [1, 2, 5], range(300))
    for years, row in table.iterrows():
        assert model.pmf(K[:300], years) @ row == pytest.approx(100, rel=1e-8)
    if name == "poisson":
        assert_allclose(table, 100)
    else:
        assert (np.diff(table.iloc[:, :8], axis=1) > 0).all()
        assert (np.diff([100, *table[0]]) < 0).all()


def test_future_claims_follow_from_the_joint_law(name):
    model, n = declared.model(name), np.arange(4)
    split = np.array([1, 3, 6, 10]) * 0.6**2 * 0.4**n  # C(2 + n, n) (3/5)^2 (2/5)^n
    expected = split * model.pmf(2 + n, 5) / model.pmf(2, 3)
    future = model.posterior(2, 3).predictive()
    assert_allclose(future.pmf(n, 2), expected, rtol=1e-10)
    assert future.mean(2) == pytest.approx(2 * model.posterior(2, 3).mean())


def test_posterior_distribution(name):
    posterior = declared.model(name).posterior(2, 3)
    discrete = name in ("poisson", "two_point", "neyman")
    nodes, weights = np.polynomial.legendre.leggauss(8)
    levels = (nodes + 1) / 2
    quantiles = posterior.ppf(levels)
    assert quantiles @ weights / 2 == pytest.approx(posterior.mean(), rel=0.2 if discrete else 0.02)
    if not discrete:
        assert_allclose(posterior.cdf(quantiles[3::2]), levels[3::2], atol=1e-7)
        x = quantiles[[3, 5]]
        assert_allclose(posterior.pdf(x), (posterior.cdf(x + 1e-4) - posterior.cdf(x - 1e-4)) / 2e-4, rtol=1e-3)


def test_source_runs_and_gives_the_same_numbers(name):
    model, module = declared.model(name), {}
    exec(model.law.source(), module)
    jet = module["logpmf"]([0, 3], 2.0, *model.params.values(), order=2)
    assert_allclose(jet.value, model.logpmf([0, 3], 2.0), rtol=1e-12)
    assert_allclose(jet.gradient, model.score([0, 3], 2.0), rtol=1e-12)


def test_pickling(name):
    model = declared.model(name)
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model and copy.law == model.law
    assert copy.logpmf(3, 2) == model.logpmf(3, 2)
