"""What holds for every mixing law, in the catalogue or not."""

import pickle
import re

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import symclaims as sc
from symclaims.errors import UndefinedError
from symclaims.laws.family import engine_of
from symclaims.laws.models.tilted import tilted_moments_of
from symclaims.runtime import Averaged, Quadrature
from tests.support import declared, literature, oracle
from tests.support.evaluators import alone

K = np.arange(400)
SLOW_POSTERIORS = ["rational"]  # in tests/sweeps; "logarithmic" takes the same path

SLOW = {"gb2", "burr", "nb_lindley", "polya_aeppli", *declared.PUBLISHED} - {"published_bilal"}
# The claims beyond K matter to these laws' sums.
HEAVY = {
    f"published_{name}"
    for name in "inverse_lindley pareto_1 generalised_pareto_evt pearson_6 exponential_inverse_gaussian log_student "
    "mittag_leffler nb_lindley waring shifted_lognormal".split()
}


def pytest_generate_tests(metafunc):
    """Each test that takes a `name` runs for every law."""
    if "name" in metafunc.fixturenames:
        left_out = SLOW_POSTERIORS if metafunc.function is test_posterior_distribution else []
        names = [name for name in (*declared.VALUES, *declared.PUBLISHED) if name not in left_out]
        metafunc.parametrize(
            "name", [pytest.param(name, marks=[pytest.mark.slow] if name in SLOW else []) for name in names]
        )


def test_every_mixing_law_of_the_catalogue_is_under_contract():
    mixing = {name for name in sc.laws.names() if isinstance(sc.laws.get(name), sc.Law)}
    assert mixing == {*declared.CATALOGUE, *declared.CONDITIONAL, *declared.FURTHER}


def test_route_and_parameter_order(name):
    if name in declared.DECLARED:
        assert declared.law(name).route == declared.DECLARED[name][1]
    if name in declared.VALUES:
        assert declared.law(name).parameters == tuple(declared.VALUES[name])


@pytest.mark.parametrize("published", literature.NAMES)
def test_the_literature_has_its_exact_values(published):
    model = literature.model(published)
    for k, t, logpmf, posterior_mean in literature.REFERENCE[published]:
        assert model.logpmf(k, t) == pytest.approx(logpmf, rel=1e-11)
        assert model.posterior(k, t).mean() == pytest.approx(posterior_mean, rel=1e-11)


def test_pmf_sums_to_one_and_moments_match(name):
    model = declared.model(name)
    pmf = model.pmf(K, 2.0)
    assert pmf.sum() + (model.sf(K[-1], 2.0) if name in HEAVY else 0) == pytest.approx(1, abs=1e-11)
    if name in HEAVY:
        return
    assert pmf @ K == pytest.approx(model.mean(2.0), rel=1e-9)
    assert pmf @ (K - pmf @ K) ** 2 == pytest.approx(model.var(2.0), rel=1e-7)


def test_logpmf_matches_mpmath(name):
    model = declared.model(name)
    for k, t in [(0, 1e-6), (3, 1.0), (7, 1000.0)]:
        assert model.logpmf(k, t) == pytest.approx(float(oracle.logpmf(model.law, model.params, k, t)), 1e-11, 1e-11)


def test_each_alternative_alone_matches_mpmath(name):
    model = declared.model(name)
    exact = float(mp.log(oracle.tilted_moment(model.law, model.params, 3, 1.0)))
    for position in range(3):
        assert alone(model, position).attempt(3, 1.0).value[0] == pytest.approx(exact, 1e-11, 1e-11), position


def test_each_alternative_alone_has_the_derivatives(name, request):
    if name == "published_triangular":
        reason = "The last fallback integrates across a kink that moves with a parameter, and keeps six digits."
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    model = declared.model(name)
    first, *others = (alone(model, position, 2).attempt(3, 1.0, 2) for position in range(3))
    assert first.is_finite()
    assert_allclose(first.gradient[0], model.score(3, 1.0), rtol=1e-9, atol=1e-10)
    for other in others:
        assert_allclose(other.gradient, first.gradient, rtol=1e-8, atol=1e-9)
        assert_allclose(other.hessian, first.hessian, rtol=1e-7, atol=1e-8)


def test_quadrature_runs_just_where_it_is_said_to(name, monkeypatch):
    model, orders = declared.model(name), set()
    originals = {kind: kind.__call__ for kind in (Quadrature, Averaged)}

    def watched(self, k, s, values, order):
        orders.add(order)
        return originals[type(self)](self, k, s, values, order)

    for kind in originals:
        monkeypatch.setattr(kind, "__call__", watched)
    for order in (0, 2):
        tilted_moments_of(model)(np.arange(6), 1.0, order)
    routes = engine_of(model.law).code.routes
    assert routes.values == model.law.route
    assert (0 in orders, 2 in orders) == (routes.values == "quadrature", routes.derivatives == "quadrature")
    assert f"Values: {routes.values}." in model.law.source()
    assert f"every fit: {routes.derivatives}." in model.law.source()


def test_score_matches_a_high_precision_difference(name):
    """Along one direction, in which each parameter has its own share. tests/sweeps takes them one by one."""
    model = declared.model(name)
    direction = [value * 0.7**i for i, value in enumerate(model.params.values())]
    exact = oracle.slope_along(model.law, model.params, direction, 3, 1.0)
    assert model.score(3, 1.0) @ direction == pytest.approx(exact, rel=1e-9, abs=1e-10)


def test_hessian_is_the_derivative_of_the_score(name):
    """Five points allow a wide step, which a score in a Bessel function's order needs: it has only eleven digits."""
    model, h = declared.model(name), 1e-3
    for i, (parameter, value) in enumerate(model.params.items()):
        scores = [model.law(**model.params | {parameter: value * (1 + j * h)}).score([0, 4], 2) for j in (-2, -1, 1, 2)]
        slope = (scores[0] - 8 * scores[1] + 8 * scores[2] - scores[3]) / (12 * h * value)
        assert_allclose(model.hessian([0, 4], 2)[:, i], slope, rtol=1e-6, atol=1e-7)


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
    beyond = 1 - pmf.sum() if name in HEAVY else 0
    assert_allclose(model.sf([0, 3, 8], 2.0), [pmf[k + 1 :].sum() + beyond for k in (0, 3, 8)], rtol=1e-8)
    assert list(model.ppf(model.cdf(K[:5], 2.0), 2.0)) == [0, 1, 2, 3, 4]


def test_premiums_are_balanced_and_monotone(name):
    model = declared.model(name)
    if model.mean() == np.inf:
        with pytest.raises(UndefinedError, match="infinite"):
            sc.premium_table(model, [1], [0])
        return
    table = sc.premium_table(model, [1, 2, 5], range(300))
    for years, row in () if name in HEAVY else table.iterrows():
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
    discrete = name in ("poisson", "two_point", "neyman_a", "published_neyman_a", "published_nb_mixed_poisson")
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
    assert set(re.findall(r"^(?:from|import) (\S+)", model.law.source(), re.MULTILINE)) == {
        "numpy",
        "symclaims.runtime",
    }
    exec(model.law.source(), module)
    jet = module["logpmf"]([0, 3], 2.0, *model.params.values(), order=2)
    assert_allclose(jet.value, model.logpmf([0, 3], 2.0), rtol=1e-12)
    assert_allclose(jet.gradient, model.score([0, 3], 2.0), rtol=1e-12)


def test_pickling(name):
    model = declared.model(name)
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model and copy.law == model.law
    assert copy.logpmf(3, 2) == model.logpmf(3, 2)
