import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from sympy import cosh, exp, sqrt

import symclaims as sc
from tests.support.declared import a, b, s

MODEL = sc.laws.gamma(alpha=1.5, beta=4)


def test_methods_broadcast_like_scipy():
    k, t = np.array([-1, 0, 0.5, 3, 40]), np.array([[0.5], [3.0]])
    peer = stats.nbinom(1.5, 4 / (4 + t))
    for method in ("pmf", "logpmf", "cdf", "sf", "logsf"):
        assert_allclose(
            getattr(MODEL, method)(k, t), getattr(peer, method)(np.floor(k) if "pmf" not in method else k), 1e-11, 1e-15
        )
    assert_allclose(MODEL.ppf([0, 0.3, 0.999, 1 - 1e-12, 1], t), peer.ppf([0, 0.3, 0.999, 1 - 1e-12, 1]))
    assert_allclose([MODEL.mean(t), MODEL.var(t)], peer.stats())
    assert MODEL.score([0, 1, 2], t).shape == (2, 3, 2)
    assert isinstance(MODEL.pmf(1), float) and MODEL.pmf([]).shape == (0,)
    assert list(MODEL.pmf([0, 1], 0)) == [1, 0]


def test_posterior_is_the_conjugate_gamma():
    posterior, peer = MODEL.posterior([0, 3], 2), stats.gamma([1.5, 4.5], scale=1 / 6)
    x = np.array([[-1], [0.01], [0.5], [4]])
    assert_allclose([posterior.mean(), posterior.var()], peer.stats())
    assert_allclose(posterior.pdf(x), peer.pdf(x), rtol=1e-10)
    assert_allclose(posterior.cdf(x), peer.cdf(x), atol=1e-12)
    assert_allclose(posterior.ppf([[0.001], [0.975]]), peer.ppf([[0.001], [0.975]]), rtol=1e-9)


def test_posterior_from_a_transform_alone():
    posterior, peer = sc.laws.hofmann(0.375, 0.25, 1).posterior(3, 2), stats.gamma(4.5, scale=1 / 6)
    assert_allclose(posterior.pdf([0.2, 1]), peer.pdf([0.2, 1]), rtol=1e-7)
    assert_allclose(posterior.ppf([0.05, 0.95]), peer.ppf([0.05, 0.95]), rtol=1e-7)


def test_simulation_is_seeded_and_follows_the_law():
    draws = MODEL.rvs(20_000, t=3, rng=1)
    assert (draws == MODEL.rvs(20_000, t=3, rng=np.random.default_rng(1))).all()
    expected = np.append(MODEL.pmf(range(6), 3), MODEL.sf(5, 3)) * len(draws)
    assert stats.chisquare(np.bincount(np.minimum(draws, 6)), expected).pvalue > 0.01


def test_infinite_moments_are_infinite():
    assert sc.laws.lomax(1.5, 1).mean() == pytest.approx(2)
    assert sc.laws.lomax(1.5, 1).var() == sc.laws.inverse_gamma(0.9, 1).mean() == np.inf


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sc.laws.gamma(alpha=-1, beta=1), "alpha > 0"),
        (lambda: sc.laws.gamma(alpha=1), "value for beta"),
        (lambda: sc.laws.gamma(alfa=1, beta=1), "Did you mean alpha"),
        (lambda: sc.laws.gamma(alpha=np.nan, beta=1), "finite number"),
        (lambda: sc.laws.uniform(low=2, high=1), "high > low"),
        (lambda: MODEL.pmf(1, -1), "time from 0 up"),
        (lambda: MODEL.pmf(np.nan), "missing"),
        (lambda: MODEL.pmf([1, 2], [1, 2, 3]), "broadcast"),
        (lambda: MODEL.ppf(2), "between 0 and 1"),
        (lambda: MODEL.posterior(1.5, 1), "whole number"),
        (lambda: MODEL.posterior(1, 0), "cannot happen"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        call()


@pytest.mark.parametrize(("mean", "step", "k", "t"), [(1.2, 0.13, 2, 3.0), (1.2, 0.13, 0, 0), (0.05, 3, 1, 0.2)])
def test_the_atoms_of_a_transform_are_found(mean, step, k, t):
    """Neyman's type A: the claim rate is a Poisson number of steps."""
    posterior = sc.Law.from_laplace("neyman", s, exp(a * (exp(-b * s) - 1)))(mean, step).posterior(k, t)
    j = np.arange(60)
    shares = stats.poisson.pmf(j, mean) * stats.poisson.pmf(k, j * step * t)
    cdf = shares.cumsum() / shares.sum()
    assert_allclose(posterior.cdf((j + 0.5) * step), cdf, atol=1e-9)
    assert_allclose(posterior.ppf([0.025, 0.975]), step * np.searchsorted(cdf, [0.025, 0.975]), rtol=1e-9)


def test_a_transform_is_inverted_across_a_branch_cut():
    """Expanded in powers of exp(-sqrt(s)), the transform is a series of Lévy laws."""
    prior = sc.Law.from_laplace("sech", s, cosh(sqrt(s)) ** -a)(0.75).posterior(0, 0)
    x, n = np.array([0.1, 1, 3]), np.arange(99)[:, None]
    expected = 2**0.75 * (special.binom(-0.75, n) * special.erfc((2 * n + 0.75) / 2 / x**0.5)).sum(0)
    assert_allclose(prior.cdf(x), expected, atol=1e-8)


def test_quantiles_of_a_density_that_needs_more_digits_than_floats_have():
    """So near its limit, the Gompertz law is the exponential with rate ab."""
    model = sc.Law.from_density("gompertz", s, exp(b * s - a * exp(b * s)))(a=2e10, b=5e-10)
    assert model.posterior(1, 1).ppf(0.3) == pytest.approx(stats.gamma.ppf(0.3, 2, scale=1 / 11), rel=1e-8)
