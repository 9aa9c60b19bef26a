"""The total cost of one policy, against exact series, actuar and simulation."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import symclaims as sc
from symclaims.errors import AccuracyError, ParameterError, UndefinedError
from symclaims.pricing.totals.sizes import with_mean
from tests.pricing.totals import series
from tests.support import declared

LEVELS = np.array([1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.91, 0.95, 0.99, 0.9999])


def counts(shape, mean):
    return sc.laws.poisson(mean) if shape == np.inf else sc.laws.gamma(shape, shape / mean)


def gamma_sizes(shape):
    return sc.ClaimSize(sc.laws.gamma(shape, 1e-3))


def assert_cdf(total, points, expected):
    """The true error is within the estimate, and the estimate within the promise."""
    assert abs(total.cdf(points) - expected).max() <= total.error <= 1e-6


def check_gamma_series(count_shape, mean, shape):
    total = sc.total_cost(counts(count_shape, mean), gamma_sizes(shape))
    points = np.append(total.ppf(LEVELS), 1000 * shape * np.array([1e-30, 1e-8, 1e-3, 0.1, 1, 2.03, 7.1, 20.4]))
    reference = series.negative_binomial(count_shape, mean)
    assert_cdf(total, points, series.gamma_cdf(reference, shape, 1000, points))
    assert total.mean() == pytest.approx(1000 * shape * mean, rel=1e-10)
    assert total.var() == pytest.approx(1e6 * shape * (mean + shape * (mean + mean**2 / count_shape)), rel=1e-9)
    inside = reference.pmf(0) < LEVELS
    assert total.cdf(total.ppf(LEVELS[inside])) == pytest.approx(LEVELS[inside], abs=1e-9)


@pytest.mark.parametrize(
    "case", [(np.inf, 0.1, 0.1), (np.inf, 1e5, 0.5), (np.inf, 300, 5000), (0.5, 5, 2), (0.5, 1e5, 0.3)]
)
def test_gamma_sizes_against_the_series(case):
    check_gamma_series(*case)


@pytest.mark.slow
def test_gamma_sizes_against_the_series_broadly():
    for case in itertools.product([np.inf, 1e4, 2, 0.2], [1e-4, 0.1, 5, 300, 1e4, 1e5], [0.05, 0.5, 1, 7, 500]):
        check_gamma_series(*case)


def check_against_own_pmf(model, t=1, length=400):
    total, pmf = sc.total_cost(model, gamma_sizes(0.7), t), model.pmf(np.arange(length), t)
    points = total.ppf(LEVELS[:-1])
    assert_cdf(total, points, pmf[0] + special.gammainc(0.7 * np.arange(1, length), points[:, None] / 1000) @ pmf[1:])


@pytest.mark.parametrize("name", ["hofmann", "lognormal", "shifted_gamma"])
def test_each_route_of_the_count_law(name):
    model = declared.model(name)
    check_against_own_pmf(model.posterior(2, 3).predictive())
    check_against_own_pmf(model, 300 / model.mean(), 2500)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*declared.CATALOGUE, *declared.FURTHER])
def test_every_count_law(name):
    model = declared.model(name)
    check_against_own_pmf(model)
    check_against_own_pmf(model, 300 / model.mean(), 6000)
    assert sc.total_cost(model, gamma_sizes(0.7), 1e5 / model.mean()).error < 1e-6


def test_npmle_and_goncharov_counts():
    check_against_own_pmf(sc.laws.npmle(support=[0, 0.6], weights=[0.9, 0.1]), 2000, 1600)
    check_against_own_pmf(sc.laws.generalized_poisson(2, 0.5))
    with pytest.raises(UndefinedError, match="number of claims is infinite"):
        sc.total_cost(sc.Law.from_boundary("steep", sc.k, -1 - 2 * sc.k)(), 100)


def test_a_posterior_and_a_fit():
    after = sc.total_cost(sc.laws.gamma(2, 8).posterior(3, 4), gamma_sizes(2), t=2)
    points = [0, 500, 5000, 20_000]
    assert_cdf(after, points, series.gamma_cdf(series.negative_binomial(5, 10 / 12), 2, 1000, points))
    fit = sc.fit("gamma", "zaire_1974")
    assert sc.total_cost(fit, 100).mean() == pytest.approx(100 * 346 / 4000, rel=1e-6)


def test_a_deductible_and_a_limit_against_the_series():
    """Above a deductible an exponential claim is exponential again, so the deductible only thins the count."""
    total = sc.total_cost(counts(2, 1.5), gamma_sizes(1), deductible=300, limit=1500)
    pmf = series.negative_binomial(2, 1.5 * np.exp(-0.3)).pmf(np.arange(28))
    points = np.append(np.linspace(0, 6000, 61), 1200 * np.arange(1, 4) + np.array([[-1e-6], [0.1], [3]]))
    assert_cdf(total, points, series.capped_gamma_cdf(pmf, 1, 1000, 1200, points))
    assert total.cdf(2400) - total.cdf(np.nextafter(2400, 0)) == pytest.approx(pmf[2] * np.exp(-2.4), rel=1e-8)
    assert total.ppf(total.cdf([0, 1200, 2400]) - [[0], [1e-3]]).tolist() == [[0, 1200, 2400]] * 2
    level = total.cdf(1200) - 0.02  # inside an atom
    quantiles = total.ppf(level + (1 - level) * (np.arange(20_000) + 0.5) / 20_000)
    assert total.tvar(level) == pytest.approx(quantiles.mean(), rel=1e-4)


def test_sharp_rises_above_a_limit():
    """A gamma shape below 1 has an infinite density at 0, which the total repeats above each multiple of the limit."""
    total = sc.total_cost(counts(np.inf, 3), gamma_sizes(0.3), limit=1000)
    points = np.append(1000 + np.geomspace(1e-9, 900, 25), [1e-9, 1, 999.99, 1000])
    assert_cdf(total, points, series.capped_gamma_cdf(stats.poisson.pmf(np.arange(30), 3), 0.3, 1000, 1000, points))


@pytest.mark.parametrize(("shape", "mean"), [(np.inf, 1e5), (1.5, 4)])
def test_a_fixed_size_gives_the_count_law(shape, mean):
    total, reference = sc.total_cost(counts(shape, mean), 0.1), series.negative_binomial(shape, mean)
    claims = reference.ppf(LEVELS)
    assert total.ppf(LEVELS) == pytest.approx(0.1 * claims)
    assert_cdf(total, np.append(claims, claims - 0.01) / 10, reference.cdf(np.append(claims, claims - 1)))
    n = np.arange(int(2 * mean) + 200)
    assert total.stop_loss(0.1 * mean + 0.03) == pytest.approx(reference.pmf(n) @ (0.1 * (n - mean) - 0.03).clip(0))


def test_kinks_of_uniform_sizes():
    total = sc.total_cost(counts(np.inf, 2), sc.ClaimSize(sc.laws.uniform(500, 1500)))
    points, pmf = np.arange(0, 6001, 125), stats.poisson.pmf(np.arange(13), 2)
    sums = [stats.irwinhall(n, 500 * n, 1000).cdf(points) for n in range(1, 13)]
    assert_cdf(total, points, pmf[0] + pmf[1:] @ sums)


def test_stop_loss_and_tvar_against_the_series():
    total = sc.total_cost(counts(3, 40), gamma_sizes(0.6))
    quantiles, pmf = total.ppf(LEVELS), series.negative_binomial(3, 40).pmf(np.arange(900))
    expected = series.gamma_stop_loss(pmf, 0.6, 1000, quantiles)
    assert total.stop_loss(quantiles) == pytest.approx(expected, rel=1e-7)
    assert total.tvar(LEVELS) == pytest.approx(quantiles + expected / (1 - LEVELS), rel=1e-7)


def test_a_tail_with_no_mean():
    """A sum of n Lévy claims is n² times one of them."""
    total = sc.total_cost(counts(2, 50), sc.ClaimSize(sc.laws.inverse_gamma(0.5, 100)))
    points, n = np.geomspace(10, 1e22, 50), np.arange(1500)
    above = special.erf(n * np.sqrt(100 / points[:, None])) @ series.negative_binomial(2, 50).pmf(n)
    assert_cdf(total, points, 1 - above)
    assert total.sf(points) == pytest.approx(above, rel=1e-6)
    assert total.mean() == total.var() == total.tvar(0.5) == total.stop_loss(1e9) == np.inf


def test_heavy_tails_keep_their_mean():
    lognormal = sc.total_cost(counts(np.inf, 20_000), sc.ClaimSize(sc.laws.lognormal(7, 2.5)))
    mean = 20_000 * np.exp(7 + 2.5**2 / 2)
    assert [lognormal.mean(), lognormal.stop_loss(mean / 2) + mean / 2] == pytest.approx([mean, mean], rel=1e-9)
    # Far out, one claim exceeds the retention, and the others add their mean.
    z = (np.log(1e11 - mean) - 7) / 2.5
    one_claim = mean * stats.norm.sf(z - 2.5) - 20_000 * (1e11 - mean) * stats.norm.sf(z)
    assert lognormal.stop_loss(1e11) == pytest.approx(one_claim, rel=1e-4)

    sizes = sc.ClaimSize(sc.laws.pareto(1.05, 1000))
    pareto = sc.total_cost(counts(np.inf, 3), sizes, deductible=2000)
    assert pareto.mean() == pytest.approx(3 * 20_000 * 2**-0.05, rel=1e-9) and pareto.var() == np.inf
    assert pareto.stop_loss(1e11) == pytest.approx(3 * 20_000 * 1e8**-0.05, rel=1e-6)
    with pytest.warns(sc.SymclaimsWarning, match="only an upper bound"):
        pareto.stop_loss(1e30)


@pytest.mark.parametrize("deductible", [500, 40_000])
def test_moments_above_a_deductible(deductible):
    total = sc.total_cost(counts(np.inf, 2), gamma_sizes(1), deductible=deductible)
    paying = 2 * np.exp(-deductible / 1000)
    assert [total.mean() / paying, total.var() / paying] == pytest.approx([1000, 2e6], rel=1e-9)


def test_against_actuar():
    """actuar 3.3.2. Its cdf at a point of its grid is the true one half a step later.

    paid <- function(x) ifelse(x <= 0, 0, ifelse(x >= 9750, 1, plnorm(x + 250, 7, 1)))
    f <- discretize(paid(x), from = 0, to = 9752, step = 2, method = "rounding")
    F <- aggregateDist("recursive", model.freq = "negative binomial", model.sev = f, size = 2, prob = 0.5,
                       x.scale = 2, maxit = 1e5, tol = 1e-10)
    F(c(1000, 5000, 9700, 9800, 20000, 40000)); mean(F); VaR(F, c(0.9, 0.995)); CTE(F, c(0.9, 0.995))

    f <- discretize(ppareto(x, 1.5, 2000), from = 0, to = 100004, step = 4, method = "unbiased",
                    lev = levpareto(x, 1.5, 2000))
    F <- aggregateDist("recursive", model.freq = "poisson", model.sev = f, lambda = 10, x.scale = 4, maxit = 25000)
    F(c(5000, 20000, 50000, 99000))
    """
    total = sc.total_cost(counts(2, 2), sc.ClaimSize(sc.laws.lognormal(7, 1)), deductible=250, limit=10_000)
    expected = [0.4379925742, 0.7856459676, 0.9216937503, 0.9271602880, 0.9947702643, 0.9999772038]
    assert total.cdf([1001, 5001, 9701, 9801, 20_001, 40_001]) == pytest.approx(expected, abs=2e-7)
    assert total.mean() == pytest.approx(2988.978281, rel=1e-6)
    assert total.ppf([0.9, 0.995]) == pytest.approx([8518, 20_170], abs=1)
    assert total.tvar([0.9, 0.995]) == pytest.approx([12_457.98619, 23_900.93886], abs=2)
    total = sc.total_cost(counts(np.inf, 10), sc.ClaimSize(sc.laws.lomax(1.5, 2000)))
    expected = [0.02446431622, 0.36536878129, 0.81138323052, 0.94974330638]
    assert total.cdf([5002, 20_002, 50_002, 99_002]) == pytest.approx(expected, abs=2e-7)


def check_shared_rate(count_shape, mean, sizes, shape, scale):
    """Under a gamma rate, the sum of n claims over the scale is beta prime."""
    total, reference = sc.total_cost(counts(count_shape, mean), sizes), series.negative_binomial(count_shape, mean)
    points, n = total.ppf(LEVELS)[:, None], np.arange(1, reference.isf(1e-13))
    assert_cdf(
        total, points[:, 0], reference.pmf(0) + special.betainc(n, shape, points / (points + scale)) @ reference.pmf(n)
    )
    first = scale / (shape - 1)
    pairs = (reference.moment(2) + mean) * first * scale / (shape - 2)
    assert [total.mean(), total.var()] == pytest.approx([mean * first, pairs - (mean * first) ** 2], rel=1e-8)


def test_claims_that_share_a_rate():
    sizes = sc.Severity(sc.laws.gamma(2.5, 3000))
    check_shared_rate(2, 3, sizes, 2.5, 3000)
    check_shared_rate(np.inf, 60, sizes.posterior(2, 9000), 4.5, 12_000)


@pytest.mark.slow
@pytest.mark.parametrize("case", [(np.inf, 0.1), (np.inf, 2000), (np.inf, 1e5), (1, 3000)])
def test_many_claims_that_share_a_rate(case):
    check_shared_rate(*case, sc.Severity(sc.laws.gamma(2.5, 3000)), 2.5, 3000)


def test_a_shared_rate_under_a_deductible_and_a_limit():
    total = sc.total_cost(counts(np.inf, 0.5), sc.Severity(sc.laws.gamma(3, 2000)), deductible=300, limit=1500)
    points = np.array([0, 600, 1199, 1200, 1201, 2400, 3000])
    nodes, weights = special.roots_genlaguerre(30, 2)
    given = [
        series.capped_gamma_cdf(stats.poisson.pmf(np.arange(10), 0.5 * np.exp(-300 * rate)), 1, 1 / rate, 1200, points)
        for rate in nodes / 2000
    ]
    assert_cdf(total, points, weights @ given / 2)
    x = np.linspace(0, 12_000, 24_001)[1:] - 0.25
    assert total.var() == pytest.approx(integrate.trapezoid(2 * x * total.sf(x), x) - total.mean() ** 2, rel=1e-5)


def test_against_simulation():
    rng, size = np.random.default_rng(13), 200_000
    claims = rng.poisson(3 * rng.lognormal(-0.5, 0.8, size))
    paid = (1000 * rng.weibull(0.6, claims.sum())).clip(100, 8000) - 100
    draws = np.bincount(np.repeat(np.arange(size), claims), paid, size)
    sizes = sc.ClaimSize(sc.laws.weibull(0.6, 1000))
    total = sc.total_cost(sc.laws.lognormal(-0.5, 0.8), sizes, 3, deductible=100, limit=8000)
    points = np.linspace(0, 39_500, 101)
    assert abs(np.searchsorted(np.sort(draws), points, "right") / size - total.cdf(points)).max() < 1.63 / size**0.5
    for found, sample in [(total.stop_loss(5000), (draws - 5000).clip(0)), (total.var(), (draws - draws.mean()) ** 2)]:
        assert abs(found - sample.mean()) < 3 * stats.sem(sample)


def test_sizes_brought_to_a_mean_with_nil_claims():
    sizes, points = with_mean(gamma_sizes(2), 3000, nil_share=0.25), [0, 1000, 9000]
    assert_cdf(
        sc.total_cost(counts(2, 2), sizes), points, series.gamma_cdf(series.negative_binomial(2, 1.5), 2, 2000, points)
    )
    check = sc.total_cost(counts(2, 1.5), sc.Severity(sc.laws.gamma(3, 8000)), deductible=500)
    shared = sc.total_cost(counts(2, 2), with_mean(sc.Severity(sc.laws.gamma(3, 10)), 3000, 0.25), deductible=500)
    assert [shared.var(), *shared.cdf(points)] == pytest.approx([check.var(), *check.cdf(points)], rel=1e-7)


@pytest.mark.slow
def test_it_says_where_it_cannot_be_accurate():
    with pytest.warns(sc.SymclaimsWarning, match="may be wrong by up to"):
        total = sc.total_cost(counts(np.inf, 3e6), 1)
    claims = 3e6 + np.arange(-3000, 3000, 500)
    assert 1e-6 < abs(total.cdf(claims) - stats.poisson.cdf(claims, 3e6)).max() <= total.error
    with pytest.raises(AccuracyError, match="may be wrong by up to"):
        sc.total_cost(sc.laws.generalized_poisson(20, 0.9999), gamma_sizes(1))


def test_shapes_ends_and_pickles():
    total = sc.total_cost(counts(2, 1), gamma_sizes(2), limit=3000)
    assert total.cdf([[-1], [np.inf], [1e300]]).tolist() == [[0], [1], [1]]
    assert total.ppf([0, 1]).tolist() == [0, np.inf] and total.cdf([]).shape == (0,)
    assert total.stop_loss([-5, 0, 1e9, np.inf]).tolist() == [total.mean() + 5, total.mean(), 0, 0]
    assert isinstance(total.tvar(0.9), float) and total.tvar(0) == total.mean()
    copy = pickle.loads(pickle.dumps(total))
    assert (repr(copy), copy.tvar(0.99)) == (repr(total), total.tvar(0.99))
    with pytest.warns(sc.SymclaimsWarning, match="too far out"):
        total.ppf(1 - 1e-13)


@pytest.mark.parametrize("keywords", [{"t": 0}, {"deductible": 100}])
def test_a_cover_that_never_pays(keywords):
    total = sc.total_cost(counts(2, 1), 100, **keywords)
    assert [total.mean(), total.var(), total.sf(0), total.ppf(1), total.tvar(0.99), total.stop_loss(1)] == [0] * 6


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sizes": sc.laws.gamma}, "Give ClaimSize"),
        ({"sizes": -1}, "positive"),
        ({"model": "gamma"}, "Expected a model"),
        ({"t": [1, 2]}, "one time"),
        ({"deductible": -1}, "from 0 up"),
        ({"deductible": 500, "limit": 500}, "from the ground up"),
        ({"limit": np.nan}, "missing value"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(ParameterError, match=message):
        sc.total_cost(**{"model": counts(2, 1), "sizes": 100} | keywords)
