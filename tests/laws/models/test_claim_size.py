"""ClaimSize and Severity against scipy's and mpmath's formulas, far into both tails."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import stats
from sympy.stats import Gamma, Normal

import symclaims as sc

x, a, b = sp.symbols("x a b", positive=True)
LEVELS = np.array([1e-100, 1e-30, 1e-8, 1e-3, 0.2, 0.5])

PEERS = {
    "lognormal": lambda c: (sc.laws.lognormal(7 + np.log(c), 1.3), stats.lognorm(1.3, scale=np.exp(7) * c)),
    "gamma": lambda c: (sc.laws.gamma(0.4, 1 / (900 * c)), stats.gamma(0.4, scale=900 * c)),
    "weibull": lambda c: (sc.laws.weibull(2.5, 900 * c), stats.weibull_min(2.5, scale=900 * c)),
    "lomax": lambda c: (sc.laws.lomax(0.7, 900 * c), stats.lomax(0.7, scale=900 * c)),
    "inverse_gamma": lambda c: (sc.laws.inverse_gamma(1.5, 900 * c), stats.invgamma(1.5, scale=900 * c)),
}


@pytest.mark.parametrize("currency", [pytest.param(1e-6, marks=pytest.mark.slow), 1e9])
@pytest.mark.parametrize("name", PEERS)
def test_both_tails_are_relatively_accurate_in_any_currency(name, currency):
    model, peer = PEERS[name](currency)
    sizes, at = sc.ClaimSize(model), np.append(peer.ppf(LEVELS), peer.isf(LEVELS))
    assert sizes.cdf(at) == pytest.approx(peer.cdf(at), rel=5e-12, abs=0)
    assert sizes.sf(at) == pytest.approx(peer.sf(at), rel=5e-12, abs=0)
    assert sizes.logpdf(at) == pytest.approx(peer.logpdf(at), rel=1e-12)
    levels = np.append(LEVELS, [0.9, 1 - 1e-9])
    assert sizes.ppf(levels) == pytest.approx(peer.ppf(levels), rel=1e-11, abs=0)
    assert (sizes.mean(), sizes.var()) == pytest.approx((peer.mean(), peer.var()), rel=1e-11, abs=0)


@pytest.mark.parametrize("alpha", [0.3, 1.0, 2.5])
def test_the_limited_mean_of_a_pareto_in_both_forms(alpha):
    caps = np.geomspace(1e-9, 1e15, 3001)
    growth = np.log1p(caps / 3000)
    expected = 3000 * (growth if alpha == 1 else np.expm1((1 - alpha) * growth) / (1 - alpha))
    for sizes in (sc.ClaimSize(sc.laws.lomax(alpha, 3000)), sc.Severity(sc.laws.gamma(alpha, 3000))):
        assert sizes.limited_mean(caps) == pytest.approx(expected, rel=1e-12, abs=0)
        assert sizes.sf(caps) == pytest.approx(np.exp(-alpha * growth), rel=1e-12, abs=0)
        assert sizes.cdf(caps) == pytest.approx(-np.expm1(-alpha * growth), rel=1e-12, abs=0)
        assert sizes.limited_mean([0, np.inf]) == pytest.approx([0, 2000 if alpha > 1 else np.inf])


def test_a_severity_by_quadrature_keeps_its_lower_tail():
    sizes = sc.Severity(sc.laws.lognormal(-7, 1))
    assert sizes.cdf(1e-9) == pytest.approx(1e-9 * np.exp(-6.5), rel=1e-11, abs=0)
    grid = np.linspace(0, 1e6, 5001)
    assert sizes.sf(grid)[::500] == pytest.approx(sizes.sf(grid[::500]), rel=1e-12, abs=0)


@pytest.mark.slow
def test_shifted_mixed_and_transformed_laws():
    at = np.array([0.0, 50, 100, 101, 400, 3000, 2e4])
    shifted = sc.ClaimSize(sc.laws.shifted_gamma(2, 0.01, 100))
    assert shifted.cdf(at) == pytest.approx(stats.gamma(2, 100, 100).cdf(at), rel=1e-12, abs=0)
    assert shifted.ppf([0, 1]).tolist() == [100, np.inf] and shifted.limited_mean(60) == 60
    mixed = sc.ClaimSize(sc.Law.mixture(["exponential", "uniform"])(theta=0.001, low=80, high=500, weight=0.3))
    for name in ("pdf", "sf"):
        parts = getattr(stats.expon(0, 1000), name)(at), getattr(stats.uniform(80, 420), name)(at)
        assert getattr(mixed, name)(at) == pytest.approx(0.3 * parts[0] + 0.7 * parts[1], rel=1e-12, abs=0)
    for rate, peer in (
        (sp.exp(Normal("Z", a, b)), stats.lognorm(2, scale=np.exp(5))),
        (1 / Gamma("G", a, b), stats.invgamma(5, scale=0.5)),
    ):
        sizes = sc.ClaimSize(sc.Law.from_random_variable("mine", rate)(a=5, b=2))
        assert sizes.sf(at) == pytest.approx(peer.sf(at), rel=1e-12, abs=0)


def test_a_spliced_density_that_is_not_normalised():
    law = sc.Law.from_density("spliced", x, sp.Piecewise((x / b, x < b), (2 * (b / x) ** a, True)))
    sizes = sc.ClaimSize(law(a=3, b=10))  # the pieces have the masses 5 and 10
    assert sizes.cdf([5, 10, 20]) == pytest.approx([1 / 12, 1 / 3, 5 / 6], rel=1e-12)
    assert sizes.pdf([5, 10]) == pytest.approx([1 / 30, 2 / 15], rel=1e-12)
    assert sizes.limited_mean(20) == pytest.approx((100 / 3 + 100) / 15 + 20 / 6, rel=1e-12)
    assert sizes.ppf(5 / 6) == pytest.approx(20, rel=1e-12) and sizes.var() == np.inf


def test_the_log_survival_function_goes_beyond_a_double():
    expected = mpmath.log(mpmath.gammainc(2.5, 5000, regularized=True))
    assert sc.ClaimSize(sc.laws.gamma(2.5, 1)).logsf(5000) == pytest.approx(float(expected), rel=1e-12)


def test_draws_shapes_and_pickles():
    sizes = pickle.loads(pickle.dumps(sc.ClaimSize(sc.laws.exponential(0.01))))
    assert stats.kstest(sizes.rvs(2000, rng=0), stats.expon(0, 100).cdf).pvalue > 0.05
    assert sizes.pdf([[-1, 0, np.inf]]) == pytest.approx(np.array([[0, 0.01, 0]]))
    assert isinstance(sizes.sf(3), float) and repr(sizes) == "ClaimSize(exponential(theta=0.01))"


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: sc.laws.poisson(3), "mass on a single value"),
        (lambda: sc.laws.hofmann(1, 1, 1), "not declared by its density"),
        (lambda: sc.laws.npmle(support=[1, 2], weights=[0.5, 0.5]), "has no density"),
        (lambda: sc.laws.gamma, "needs a law with values"),
    ],
)
def test_a_law_without_a_density_is_refused(model, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        sc.ClaimSize(model())
