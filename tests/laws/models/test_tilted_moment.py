import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import symclaims as sc

GAMMA = sc.laws.gamma(alpha=1.5, beta=4)
K, S = np.array([-1.25, -1, 0, 0.5, 3, 700.5]), np.array([[-3.0], [0.0], [2.5]])


def gamma_log_moment(k, s):
    return special.gammaln(1.5 + k) - special.gammaln(1.5) + 1.5 * np.log(4) - (1.5 + k) * np.log(4 + s)


@pytest.mark.parametrize("route", ["closed form", "quadrature"])
def test_any_real_order_broadcasts(route):
    model = sc.laws.gamma.via(route)(1.5, 4)
    assert_allclose(model.log_tilted_moment(K, S), gamma_log_moment(K, S), rtol=1e-10, atol=1e-10)
    assert model.tilted_moment(0.5, 1) == pytest.approx(np.exp(gamma_log_moment(0.5, 1)), rel=1e-10)


def test_shapes_and_divergence():
    assert isinstance(GAMMA.tilted_moment(1, 1), float) and GAMMA.tilted_moment([], 1).shape == (0,)
    assert list(GAMMA.tilted_moment([-2, 1, 700], [0, -5, 0])) == [np.inf] * 3  # the last only overflows


def test_a_recurrence_takes_only_counts():
    model = sc.laws.gamma.via("recurrence")(1.5, 4)
    assert model.log_tilted_moment(3, 2) == pytest.approx(gamma_log_moment(3, 2), rel=1e-12)
    for k in (2.5, -1):
        with pytest.raises(sc.SymclaimsError, match="whole"):
            model.tilted_moment(k, 2)


@pytest.mark.parametrize(
    ("k", "s", "words"),
    [(np.nan, 1, "missing"), (1, np.inf, "finite"), ("1", 1, "number"), ([1, 2], [1, 2, 3], "broadcast")],
)
def test_bad_arguments(k, s, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        GAMMA.tilted_moment(k, s)


@pytest.mark.parametrize("points", [1, 2, 7])
def test_the_nonparametric_source_is_what_its_models_run(points):
    support, weights, k = np.linspace(0, 2, points + 1)[-points:], np.full(points, 1 / points), np.arange(6)
    module = {}
    exec(sc.laws.npmle.source(), module)
    shown = module["logpmf"](k, 1.5, support, weights).value
    model = sc.laws.npmle(support, weights)
    assert_allclose(shown, np.log(stats.poisson.pmf(k[:, None], 1.5 * support) @ weights), rtol=1e-13)
    assert_allclose(model.logpmf(k, 1.5), shown, rtol=1e-14)
    assert model.posterior(0, 0).var() == pytest.approx(support.var(), abs=1e-14)
