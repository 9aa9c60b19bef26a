import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import symclaims as sc
from tests.support import declared, shared

OPTIMA, GERMANY = shared.carried("optima"), sc.datasets.load("germany_1960")
SHORT_TAIL = sc.Portfolio.from_table([8000, 1500, 400, 30])


def cases(*laws):
    return [case.split() for case in OPTIMA if case.split()[1] in laws]


@pytest.mark.parametrize(("data", "law"), cases("generalized_poisson", "poisson_goncharov", "nnb", "npmle"))
def test_the_papers_laws_reach_the_recorded_optima(data, law):
    found, best = sc.fit(law, data), OPTIMA[f"{data} {law}"]
    assert found.status != "failed" and found.loglik == pytest.approx(best["loglik"], abs=1e-6)
    if law == "npmle":
        assert found.params["support"] == pytest.approx(best["params"]["support"], abs=1e-3)
        assert found.max_gradient < 1e-6 and found.gradient_function(np.linspace(0, 8, 999)).max() < 1e-6


@pytest.mark.parametrize(
    "data",
    ["zaire_1974", *(pytest.param(name, marks=pytest.mark.slow) for name in ("belgium_1958", "switzerland_1961"))],
)
def test_gnb_nears_its_supremum_and_says_so(data):
    found = sc.fit("gnb", data)
    assert (found.status, found.n_parameters) == ("boundary", 4)
    assert "one parameter too many" in found.message and "m02 -> infinity" in found.message
    assert 0 <= OPTIMA[f"{data} gnb"]["loglik"] - found.loglik < 0.01
    with mp.workdps(40):  # equation 13 of Sarabia et al. (2004)
        m01, m02, m10, m11, m12 = map(mp.mpf, found.params.values())
        logs = [
            m10 * k + mp.loggamma(m02 + m12 * k) - (m02 + m12 * k) * mp.log(m01 + m11 * k) - mp.loggamma(k + 1)
            for k in range(1000)
        ]
        total = mp.log(mp.fsum(map(mp.exp, logs)))
        assert found.loglik == pytest.approx(
            sum(int(n) * (log - total) for n, log in zip(found.portfolio.counts, logs, strict=False)), abs=1e-5
        )


def test_a_given_number_of_points():
    assert sc.fit("3_point", "switzerland_1961").loglik == pytest.approx(-54609.455029, abs=1e-6)
    assert "plateaus" in sc.premium_table(sc.fit("npmle", GERMANY)).attrs["note"]


@pytest.mark.parametrize("options", [{"open_last": True}, {"zero_truncated": True}])
def test_npmle_is_above_every_law(options):
    portfolio = sc.Portfolio.from_table([700, 180, 65, 30, 12, 9, 2], **options)
    found = sc.fit("npmle", portfolio)
    assert found.status != "failed" and found.loglik >= sc.fit("hofmann", portfolio).loglik
    assert sc.expected_counts(found)["expected"].sum() == pytest.approx(998)


def test_ruohonens_two_methods():
    assert list(sc.fit("delaporte", GERMANY, "moments", divisor="n-1").params.values()) == pytest.approx(
        [0.24551688, 3.5347389, 0.074761486]
    )
    assert list(sc.fit("delaporte", GERMANY, "zero-class", divisor="n-1").params.values()) == pytest.approx(
        [0.26539655, 3.6750589, 0.072004173]
    )


@pytest.mark.parametrize("name", ["lognormal", "gig", "lomax", "generalized_poisson", "xgamma", "tweedie"])
def test_moments_are_matched_for_any_law(name):
    model, k = (
        sc.fit(declared.law(name) if name in declared.NAMES else name, "zaire_1974", "moments").model,
        np.arange(6),
    )
    shares = sc.datasets.load("zaire_1974").counts / 4000
    assert model.mean() == pytest.approx(shares @ k, rel=1e-8)
    assert len(model.params) == 1 or model.var() == pytest.approx(shares @ k**2 - (shares @ k) ** 2, rel=1e-8)


def test_the_ad_hoc_estimator_matches_the_lowest_classes():
    assert_allclose(sc.fit("goncharov", "zaire_1974", "ad-hoc").model.pmf(range(3)) * 4000, [3719, 232, 38], rtol=1e-9)


def test_a_moment_estimates_standard_error():
    found, k = sc.fit("poisson", GERMANY, "moments"), np.repeat(np.arange(7), GERMANY.counts)
    assert found.stderr["mu"] == pytest.approx(k.std() / np.sqrt(len(k)))


@pytest.mark.parametrize(
    ("law", "portfolio", "method", "words"),
    [
        ("delaporte", SHORT_TAIL, "moments", "third central moment must be at least 0.376776"),  # 2 s^4/mean - s^2
        ("delaporte", SHORT_TAIL, "zero-class", "must be at most 0.800637"),  # the negative binomial's
        ("gamma", sc.Portfolio.from_table([300, 500, 200]), "moments", "must be above their mean"),
        ("goncharov", "belgium_1975_76", "ad-hoc", "theta3 = 0"),
        ("gamma", sc.Portfolio.from_table([9, 3, 2], open_last=True), "moments", "exact counts"),
        ("gamma", GERMANY, "least-squares", "fits a boundary"),
        ("gamma", GERMANY, "mle?", "no method"),
    ],
)
def test_equations_without_a_solution_say_why(law, portfolio, method, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        sc.fit(law, portfolio, method)


def gamma_profile(alpha):
    """The negative binomial's mean is the sample's at every shape."""
    return GERMANY.counts @ stats.nbinom.logpmf(range(7), alpha, alpha / (alpha + GERMANY.claims / GERMANY.policies))


def test_profile_intervals():
    found = sc.fit("gamma", GERMANY)
    ends = [
        optimize.brentq(lambda a: gamma_profile(a) - found.loglik + stats.chi2.ppf(0.9, 1) / 2, *span)
        for span in ((0.3, 1.1), (1.2, 9))
    ]
    assert list(found.intervals(0.9).loc["alpha"])[1:] == pytest.approx(ends, rel=1e-5)
    assert sc.fit("delaporte", "belgium_1975_76").intervals().loc["gamma", "lower"] == 0
    assert sc.fit("gamma", sc.Portfolio.from_table([300, 500, 200])).intervals().loc["alpha", "upper"] == np.inf


def test_premium_intervals_are_the_extremes_over_the_likelihood_region():
    found = sc.fit("gamma", GERMANY)
    lower, upper = sc.premium_intervals(found, [1, 5], [0, 3])
    floor, centre = found.loglik - stats.chi2.ppf(0.95, 1) / 2, np.log([found.params["alpha"], found.model.mean()])

    def height(radius, direction):
        alpha, mean = np.exp(centre + radius * direction)
        return GERMANY.counts @ stats.nbinom.logpmf(range(7), alpha, alpha / (alpha + mean)) - floor

    directions = [np.array([np.cos(angle), np.sin(angle) / 7]) for angle in np.linspace(0, 2 * np.pi, 200)]
    alpha, mean = np.exp([centre + optimize.brentq(height, 0, 2, args=(d,)) * d for d in directions]).T
    for t, k in [(1, 0), (1, 3), (5, 0), (5, 3)]:
        premiums = 100 * (alpha + k) / (alpha + mean * t)
        assert (lower.loc[t, k], upper.loc[t, k]) == pytest.approx((premiums.min(), premiums.max()), rel=5e-5)


@pytest.mark.parametrize(
    ("null", "alternative", "reference"),
    [
        ("geometric", "gamma", "chi-square"),
        ("pig", "hofmann", "chi-square"),
        ("poisson", "gamma", "chi-square mixture"),
        ("generalized_poisson", "goncharov", "chi-square mixture"),
        ("poisson", "two_point", "bootstrap"),
        pytest.param("gamma", "nnb", "bootstrap", marks=pytest.mark.slow),
    ],
)
def test_the_likelihood_ratio_picks_its_reference(null, alternative, reference, monkeypatch):
    monkeypatch.setattr(sc.fitting.inference.nested, "_REPLICATES", 3)
    test = sc.likelihood_ratio_test(sc.fit(null, GERMANY), sc.fit(alternative, GERMANY))
    assert test.reference == reference
    assert test.chi_square_p_value == pytest.approx(stats.chi2.sf(test.statistic, test.df))
    if reference != "bootstrap":
        assert test.p_value == pytest.approx(test.chi_square_p_value / (1 + ("mixture" in reference)))


def test_the_bootstrap_is_seeded_and_agrees_with_the_mixture():
    from concurrent.futures import ThreadPoolExecutor

    portfolio = sc.Portfolio.from_table([4000, 1000, 140, 13])
    fits = sc.fit("poisson", portfolio), sc.fit("gamma", portfolio)
    test = sc.likelihood_ratio_test(*fits, bootstrap=199, seed=1)
    assert test.p_value == pytest.approx(sc.likelihood_ratio_test(*fits).p_value, abs=0.08)
    with ThreadPoolExecutor(2) as executor:
        assert sc.likelihood_ratio_test(*fits, bootstrap=199, seed=1, executor=executor) == test


def test_laws_that_are_not_nested_are_refused():
    with pytest.raises(sc.SymclaimsError, match="not a special case"):
        sc.likelihood_ratio_test(sc.fit("lindley", "zaire_1974"), sc.fit("lognormal", "zaire_1974"))


def test_chi_square_pooling():
    found = sc.fit("gamma", GERMANY)
    assert list(sc.chi_square_test(found).table.index) == ["0", "1", "2", "3", "4+"]
    test = sc.chi_square_test(found, classes=[0, 1, 2, 4])
    peer = stats.chisquare(test.table["observed"], test.table["expected"], ddof=2)
    assert list(test.table["observed"]) == [20592, 2651, 338, 8]
    assert (test.statistic, test.p_value) == pytest.approx(tuple(peer))
    assert sc.chi_square_test(found, pool_from=2).p_value is None


def test_a_change_of_time_unit_and_the_floor():
    assert sc.laws.delaporte(0.4, 4, 0.06).in_time_unit(12).params == pytest.approx(
        {"alpha": 0.4, "beta": 1 / 3, "gamma": 0.72}
    )
    for name in ("lindley", "gig", "hofmann", "kumaraswamy"):
        assert_allclose(
            declared.model(name).in_time_unit(3).pmf(range(4), 2), declared.model(name).pmf(range(4), 6), rtol=1e-8
        )
    assert sc.premium_floor(sc.laws.shifted_hofmann(0.1, 0.3, 0.5, 0.05), 3) == pytest.approx(100 / 3)
    assert sc.premium_floor(declared.model("neyman_a"), 2) == pytest.approx(100 / 0.9)
    assert str(sc.laws.shifted_hofmann.formulas.rate_floor) == "delta"


def test_an_interval_stays_open_where_the_profile_levels_off():
    """Hofmann's mean runs to infinity along c -> infinity, towards a stable law that these data do not reject."""
    ends = sc.fit("hofmann", sc.Portfolio.from_table([252, 43, 3, 2])).intervals().loc["p"]
    assert 0.1 < ends["lower"] < 55 / 300 and ends["upper"] == np.inf
