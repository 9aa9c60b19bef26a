import numpy as np
import pytest
from numpy.testing import assert_allclose

import symclaims as sc
from tests.support import declared

K, T = np.arange(6), np.arange(1, 8)[:, None]
GAMMA = sc.laws.gamma(1.5, 4)


def test_layout():
    table = sc.premium_table(GAMMA, range(3))
    assert (table.index.name, list(table.index), list(table.columns)) == ("years", [0, 1, 2], list(K))
    assert table.loc[0, 0] == 100 and table.loc[0, 1:].isna().all()


@pytest.mark.parametrize(
    ("principle", "formula"),
    [
        (sc.Net(), lambda a, b: a / b),
        (sc.Credibility(), lambda a, b: a / b),
        (sc.ZeroUtility(1.2), lambda a, b: -a * np.log1p(-np.expm1(1.2) / b)),
        (sc.ZeroUtility(1e-9), lambda a, b: -a * np.log1p(-np.expm1(1e-9) / b)),
        (sc.Esscher(0.4), lambda a, b: a / (b - np.expm1(0.4))),
        (sc.Variance(0.3), lambda a, b: a / b + 0.3 * (a / b + a / b**2)),
    ],
    ids=lambda item: repr(item)[:20],
)
def test_principles_under_the_gamma_law_by_each_route(principle, formula):
    for route in sc.laws.gamma.routes:
        table = sc.premium_table(sc.laws.gamma.via(route)(1.5, 4), principle=principle)
        assert_allclose(table, 100 * formula(1.5 + K, 4 + T) / formula(1.5, 4), rtol=1e-9)


@pytest.mark.parametrize(
    "name", ["gig", "beta", "uniform", "truncated_normal", "shifted_hofmann", "rational", "gompertz"]
)
def test_zero_utility_from_the_law_of_future_claims(name):
    model, n = declared.model(name), np.arange(250)
    new, old = (np.log(law.pmf(n) @ np.exp(0.8 * n)) for law in (model, model.posterior(2, 1).predictive()))
    assert sc.premium_table(model, [1], [2], sc.ZeroUtility(0.8)).iloc[0, 0] == pytest.approx(100 * old / new, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "principle", "words"),
    [
        (sc.laws.lognormal(-2, 0.1), sc.ZeroUtility(0.01), "tail is too heavy"),
        (sc.laws.weibull(0.9, 0.1), sc.Esscher(0.1), "tail is too heavy"),
        (sc.laws.inverse_gamma(9, 1), sc.ZeroUtility(0.1), "tail is too heavy"),
        (GAMMA, sc.ZeroUtility(2), "Lower gamma"),
        (sc.laws.pig(0.2, 0.1), sc.ZeroUtility(1), "Lower gamma"),
        (sc.laws.hofmann(0.15514, 0.34853, 0.44768), sc.ZeroUtility(1.36), "Lower gamma"),
        (sc.laws.lomax(0.9, 1), sc.Net(), "infinite mean"),
        (sc.laws.lomax(1.9, 1), sc.Variance(0.1), "infinite variance"),
        (sc.laws.lomax(1.9, 1), sc.Credibility(), "infinite variance"),
        (sc.laws.gamma, sc.Net(), "Give the law values"),
        (GAMMA, "net", "principle must be"),
    ],
    ids=lambda item: repr(item)[:20],
)
def test_a_premium_that_does_not_exist_is_an_error(model, principle, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        sc.premium_table(model, principle=principle)
