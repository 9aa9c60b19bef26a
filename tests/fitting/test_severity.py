import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import symclaims as sc
from symclaims.doubts import collecting
from tests.support import declared, shared

CLAIMS = sc.datasets.load("wangui_claims")


def test_gamma_gives_the_pareto():
    sizes, peer, x = sc.Severity(sc.laws.gamma(3.5, 900)), stats.lomax(3.5, scale=900), np.array([-1, 0, 10, 1e7])
    for method in ("pdf", "sf", "cdf"):
        assert_allclose(getattr(sizes, method)(x), getattr(peer, method)(x), rtol=1e-12)
    assert_allclose(sizes.ppf([0, 1e-4, 0.5, 0.9999]), peer.ppf([0, 1e-4, 0.5, 0.9999]), rtol=1e-9)
    assert (sizes.mean(), sizes.var(), sizes.moment(4)) == pytest.approx((*peer.stats(), np.inf))
    assert_allclose(sizes.next_claim_mean([0, 2], [0, 500]), [900 / 2.5, 1400 / 4.5])
    assert sizes.posterior(2, 500).mean() == pytest.approx(5.5 / 1400)


@pytest.mark.parametrize(
    "name", ["shifted_gamma", "hofmann", "gig", "lognormal", "beta", "uniform", "two_point", "tweedie"]
)
def test_the_mean_is_the_integral_of_the_survival_function(name):
    sizes = sc.Severity(declared.model(name))
    assert sizes.mean() == pytest.approx(
        integrate.quad(lambda y: sizes.sf(np.exp(y)) * np.exp(y), -25, 50, limit=200)[0], rel=1e-7
    )


def test_infinite_means_by_each_route():
    assert sc.Severity(sc.laws.hofmann(1.05, 1, 1)).mean() == pytest.approx(20, rel=1e-7)  # gamma(1.05, 1)
    for model in (
        sc.laws.hofmann(0.9, 1, 1),
        sc.laws.lindley(2),
        sc.laws.weibull(0.8, 1),
        declared.model("zero_inflated"),
    ):
        assert sc.Severity(model).mean() == np.inf
    with pytest.raises(sc.SymclaimsError, match="infinite mean"):
        sc.premium_table(sc.laws.gamma(1, 7), severity=sc.Severity(sc.laws.lindley(2)))


@pytest.mark.parametrize(
    ("law", "method"),
    [("gamma", "ml"), ("gamma", "moments"), ("lognormal", "moments"), ("hofmann", "ml"), ("two_point", "ml")],
)
def test_the_currency_does_not_matter(law, method):
    with collecting():  # some of these laws miss the mean
        fits = [sc.fit_severity(law, CLAIMS * unit, method) for unit in (1e-8, 1, 1e5)]
    assert_allclose(
        [found.loglik + 90 * np.log(unit) for found, unit in zip(fits, (1e-8, 1, 1e5), strict=True)],
        fits[1].loglik,
        atol=1e-5,
    )


@pytest.mark.parametrize(("name", "column"), [("AutoClaims.csv", "PAID"), ("freMTPL2sev.csv", "ClaimAmount")])
def test_the_claim_files(name, column):
    amounts = pd.read_csv(shared.path(name))[column]
    with collecting() as doubts:
        found = sc.fit_severity("gamma", amounts)
    assert ["below the observed" in doubt for doubt in doubts] == [True] * name.startswith("fre")
    shape, _, scale = stats.lomax.fit(amounts, 2, floc=0, scale=amounts.mean())
    assert found.loglik == pytest.approx(
        stats.lomax.logpdf(amounts, found.params["alpha"], 0, found.params["beta"]).sum()
    )
    assert found.loglik >= stats.lomax.logpdf(amounts, shape, 0, scale).sum() - 1e-6


def test_what_is_said():
    with pytest.warns(sc.SymclaimsWarning, match="above the observed"):
        assert "infinite variance" in sc.fit_severity("gamma", CLAIMS).message
    even = sc.fit_severity("gamma", [90, 100, 110, 120])
    assert (even.status, even.severity.mean()) == (
        "boundary",
        pytest.approx(105),
    ) and "exponential limit" in even.message
    with pytest.raises(sc.SymclaimsError, match="Amount 1 is 0"):
        sc.fit_severity("gamma", [5, 0, 7])


def test_a_first_claim_rules_out_the_rate_zero():
    j = np.arange(1, 60)
    weights = stats.poisson.pmf(j, 0.9) * 0.3 * j * np.exp(-0.6 * j)
    found = sc.Severity(sc.laws.neyman_a(0.9, 0.3)).next_claim_mean(1, 2.0)
    assert found == pytest.approx(np.average(1 / (0.3 * j), weights=weights))
    assert sc.Severity(sc.laws.gamma(0.5, 2)).next_claim_mean(1, 3.0) == pytest.approx(10)
