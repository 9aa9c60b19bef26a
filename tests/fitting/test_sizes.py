"""fit_sizes against reference fits and scipy's densities, with its limits, its doubts and its tests."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import optimize, stats

import symclaims as sc
from symclaims.doubts import collecting
from tests.support import shared

LEVELS = (np.arange(400) + 0.5) / 400
PARETO = stats.lomax(1.5, scale=3000).ppf(LEVELS)
LOGNORMAL = stats.lognorm(1, scale=3000)


def doubts_of(fit, *arguments, **keywords):
    with collecting() as doubts:
        fit(*arguments, **keywords)
    return " ".join(doubts)


def with_own_covers(seed, size=600):
    """Lognormal losses, of which those above their own deductible are seen, capped at their own limit."""
    generator = np.random.default_rng(seed)
    losses, deductibles = LOGNORMAL.rvs(size, generator), generator.choice([0, 1000, 4000], size)
    limits, seen = generator.choice([6000, 15_000, np.inf], size), losses > deductibles
    return np.minimum(losses, limits)[seen], deductibles[seen], limits[seen]


def loglik(law, amounts, deductibles, limits):
    return np.sum(np.where(amounts < limits, law.logpdf(amounts), law.logsf(amounts)) - law.logsf(deductibles))


@pytest.mark.parametrize("currency", [*(pytest.param(unit, marks=pytest.mark.slow) for unit in (1e-6, 1)), 1e9])
def test_the_reference_fits_in_any_currency(currency):
    paid = pd.read_csv(shared.path("AutoClaims.csv"))["PAID"].to_numpy()
    whole, covered = shared.load_json("references_pricing.json")["claim_sizes"].values()
    for law, reference in whole.items():
        found = sc.fit_sizes(law, paid * currency)
        assert found.status == "converged"
        assert found.loglik + len(paid) * np.log(currency) == pytest.approx(reference["loglik"], abs=1e-6)
    seen = paid[paid > 500]
    for law, reference in covered.items():
        found = sc.fit_sizes(law, seen * currency, 500 * currency, 10_000 * currency)
        assert found.loglik + (seen < 10_000).sum() * np.log(currency) == pytest.approx(reference["loglik"], abs=1e-6)


def test_a_limit_gives_back_the_tail():
    capped = np.minimum(PARETO, 10_000)
    own, mixture = sc.fit_sizes("lomax", capped, limit=10_000), sc.fit_severity("gamma", PARETO, limit=10_000)
    assert round(own.params["alpha"], 2) == 1.51
    assert list(mixture.params.values()) == pytest.approx(list(own.params.values()), rel=1e-7)
    assert "exactly 10,000, as if a limit" in doubts_of(sc.fit_sizes, "lomax", capped)
    assert "--limit 10000" in doubts_of(sc.fit_severity, "gamma", capped)


@pytest.mark.parametrize(
    ("name", "peer"),
    [
        ("lognormal", lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
        ("shifted lognormal", lambda mu, sigma, shift: stats.lognorm(sigma, shift, np.exp(mu))),
    ],
)
def test_each_claims_own_cover_gives_scipys_maximum_and_information(name, peer):
    amounts, deductibles, limits = with_own_covers(1)
    data = amounts + 500, deductibles + 500.0 * (deductibles > 0), limits + 500
    found = sc.fit_sizes(sc.laws.lognormal.shifted() if "shifted" in name else name, *data)
    best, errors = np.array(list(found.params.values())), np.array(list(found.stderr.values()))

    def height(steps):
        return loglik(peer(*best + errors * steps), *data)

    assert found.status == "converged" and found.loglik == pytest.approx(height(0), abs=1e-8)
    steps = 2e-3 * np.eye(len(best))
    assert [height(a) - height(-a) for a in steps] == pytest.approx(0 * best, abs=1e-7)
    second = [[height(a + b) - height(a - b) - height(b - a) + height(-a - b) for a in steps] for b in steps]
    assert np.diag(np.linalg.inv(-np.array(second) / 16e-6)) == pytest.approx(1 + 0 * best, rel=1e-3)


@pytest.mark.slow
def test_a_mixture_with_a_deductible_is_the_lomax_with_it():
    data = with_own_covers(2)
    data = (data[0] ** 1.5, *(ends**1.5 for ends in data[1:]))
    with collecting():
        mixture = sc.fit_severity("gamma", data[0], deductible=data[1], limit=data[2])
    peer = stats.lomax(mixture.params["alpha"], scale=mixture.params["beta"])
    assert mixture.loglik == pytest.approx(loglik(peer, *data), abs=1e-8)
    own = sc.fit_sizes("lomax", *data)
    assert own.loglik == pytest.approx(mixture.loglik, abs=1e-7)
    assert sc.chi_square_test(own).statistic == pytest.approx(sc.chi_square_test(mixture).statistic, rel=1e-5)


def test_a_declared_density_need_not_be_normalised():
    x, a, b = sp.symbols("x a b", positive=True)
    found = sc.fit_sizes(sc.Law.from_density("mine", x, x ** (a - 1) * sp.exp(-x / b)), PARETO)
    shape, _, scale = stats.gamma.fit(PARETO, floc=0)
    assert list(found.params.values()) == pytest.approx([shape, scale], rel=1e-7)


@pytest.mark.parametrize(
    ("law", "peer", "limit"),
    [
        ("lomax", stats.gamma(2, scale=3000), "exponential"),
        pytest.param("burr", stats.weibull_min(2, scale=3000), "weibull", marks=pytest.mark.slow),
        pytest.param("gb2", LOGNORMAL, "lognormal", marks=pytest.mark.slow),
    ],
)
def test_a_limit_is_named(law, peer, limit):
    found, simpler = (sc.fit_sizes(name, peer.ppf(LEVELS)) for name in (law, limit))
    assert found.status == "boundary" and f"the {limit} limit" in found.message
    assert found.loglik == pytest.approx(simpler.loglik, abs=1e-5)
    assert found.sizes.mean() == pytest.approx(simpler.sizes.mean(), rel=1e-4)


def test_a_support_that_holds_a_parameter():
    amounts = stats.pareto(2, scale=50).ppf(LEVELS)
    for deductible in (None, 30, amounts[0]):
        found = sc.fit_sizes("pareto", amounts, deductible)
        assert found.params == pytest.approx({"alpha": 1 / np.log(amounts / amounts[0]).mean(), "low": amounts[0]})
        assert found.status == "boundary" and np.isnan(found.stderr["low"])
    ends = sc.fit_sizes("pareto", amounts).intervals().loc["low"]
    assert ends["upper"] == amounts[0] and ends["lower"] == pytest.approx(amounts[0] * np.exp(-1.92 / 800), rel=1e-4)


@pytest.mark.slow
def test_a_likelihood_without_a_bound_fails():
    unbounded = sc.fit_sizes("shifted_gamma", stats.gamma(0.6, 100).ppf(LEVELS[::4]))
    assert unbounded.status == "failed" and "without bound as gamma nears" in unbounded.message


@pytest.mark.slow
def test_a_splice_is_put_on_the_best_amount():
    x, a, b, c = sp.symbols("x a b c", positive=True)
    law = sc.Law.from_density("spliced", x, sp.Piecewise(((x / b) ** (c - 1), x < b), ((b / x) ** (a + 1), True)))
    amounts = sc.ClaimSize(law(a=2, b=1000, c=3)).rvs(200, rng=1)
    logs = np.log(amounts)[:, None] - np.log(amounts)  # the log-Laplace law, whose profile in b has a formula
    roots = np.sqrt(logs.clip(min=0).mean(0)) + np.sqrt(-logs.clip(max=0).mean(0))
    found = sc.fit_sizes(law, amounts)
    assert found.params["b"] == amounts[roots.argmin()] and "not smooth in b" in found.message
    assert found.loglik == pytest.approx(-200 * (1 + 2 * np.log(roots.min())) - np.log(amounts).sum(), abs=1e-7)


def test_it_is_a_fit_like_any_other(tmp_path):
    found = sc.fit_sizes("exponential", PARETO + 100, deductible=100)
    rate = 1 / PARETO.mean()
    upper = optimize.brentq(lambda r: 400 * (r - 1 - np.log(r)) - stats.chi2.ppf(0.95, 1) / 2, 1, 2)
    assert found.intervals().loc["theta", ["estimate", "upper"]].tolist() == pytest.approx([rate, rate * upper])
    found.save(tmp_path / "fit.json")
    for copy in (sc.load_fit(tmp_path / "fit.json"), pickle.loads(pickle.dumps(found))):
        assert isinstance(copy.sizes, sc.ClaimSize) and copy.summary() == found.summary()
        assert sc.chi_square_test(copy, PARETO + 100).df == sc.chi_square_test(found).df
    assert "seen above the deductible 100" in found.summary() and not hasattr(found, "severity")
    table = sc.premium_table(sc.laws.gamma(1, 7), severity=found)
    pd.testing.assert_frame_equal(table, sc.premium_table(sc.laws.gamma(1, 7), severity=1 / rate))
    with pytest.raises(sc.SymclaimsError, match="would mean something else in a Severity"):
        sc.Severity(found)


def test_likelihood_ratios():
    data = with_own_covers(3, 200)
    small, large = (sc.fit_sizes(law, *data) for law in ("exponential", "gamma"))
    assert sc.likelihood_ratio_test(small, large).reference == "chi-square"
    assert sc.likelihood_ratio_test(small, large, bootstrap=9).reference == "bootstrap"
    with pytest.raises(sc.SymclaimsError, match="not a special case"):
        sc.likelihood_ratio_test(small, sc.fit_sizes("lognormal", *data))
    with pytest.raises(sc.SymclaimsError, match="different deductibles"):
        sc.likelihood_ratio_test(small, sc.fit_sizes("gamma", data[0], limit=data[2]))


def test_the_classes_expect_what_scipy_does():
    amounts, deductibles, limits = with_own_covers(4)
    found = sc.fit_sizes("lognormal", amounts, deductibles, limits)
    peer = stats.lognorm(found.params["sigma"], scale=np.exp(found.params["mu"]))
    table = sc.chi_square_test(found, classes=[0, 2000, 8000]).table
    reaching = [
        (peer.sf(np.clip(end, deductibles, limits)) / peer.sf(deductibles)).sum() for end in (0, 2e3, 8e3, np.inf)
    ]
    assert table["expected"].tolist() == pytest.approx(-np.diff(reaching, append=0))
    assert table.loc["at the limit", "observed"] == (amounts == limits).sum()


@pytest.mark.slow
def test_the_test_of_fit_keeps_its_level():
    with collecting():
        p_values = [sc.chi_square_test(sc.fit_sizes("lognormal", *with_own_covers(s))).p_value for s in range(400)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_a_threshold_is_doubted():
    amounts = LOGNORMAL.rvs(3000, 0)
    above = amounts[amounts > 1500]
    assert "start abruptly at 1,50" in doubts_of(sc.fit_sizes, "lognormal", above)
    assert "start abruptly" in doubts_of(sc.fit_sizes, "lognormal", above, deductible=500)
    assert doubts_of(sc.fit_sizes, "lognormal", above, deductible=1500) == ""
    assert doubts_of(sc.fit_sizes, "lognormal", np.ceil(amounts / 500) * 500) == ""


def test_what_a_portfolio_leaves_aside_is_counted():
    frame = pd.DataFrame({"claims": [0, 1, 1, 1, 1, 1, 3], "cost": [0, 10, 20, 60, 0, np.nan, 500]})
    with collecting() as doubts:
        found = sc.fit_sizes("exponential", sc.Portfolio.from_frame(frame, amount="cost", weight=False))
    assert found.sizes.mean() == pytest.approx(30) and "(5 more left aside)" in found.summary()
    assert "only totals for 3" in doubts[-2] and "1 of size 0 and 1 with no amount" in doubts[-1]
    assert "may be totals" in doubts_of(sc.fit_sizes, "exponential", frame)
    assert "1 of size 0 and 1 with no amount" in doubts_of(sc.fit_severity, "poisson", frame)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("gamma", [5, 0, 7]), "Amount 1 is 0"),
        (("gamma", [5, np.nan, -7]), "Amount 1 is nan, and 1 more"),
        (("gamma", [5, 6, 7], 6), "Amount 0 is 5, below its deductible 6"),
        (("gamma", [5, 6, 7], [1, 2]), "2 values for 3 claims"),
        (("gamma", [5, 6, 7], 3, 2), "deductible 3 and the limit 2"),
        (("gamma", [5, 6, 7], None, 4), "Every amount has reached its limit"),
        (("gamma", [5, 5, 5]), "Every amount is 5"),
        (("hofmann", [5, 6, 7]), "not declared by its density"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        sc.fit_sizes(*arguments)


@pytest.mark.parametrize("joined", [True, False])
@pytest.mark.parametrize("is_shared", [True, False])
def test_the_credibility_of_a_mixture_is_doubted_where_sizes_are_independent(is_shared, joined):
    generator = np.random.default_rng(5)
    policies = pd.DataFrame({"id": np.arange(1500), "claims": generator.integers(1, 5, 1500)})
    owners = np.repeat(policies["id"].to_numpy(), policies["claims"])
    rates = generator.gamma(3, size=len(owners))
    claims = pd.DataFrame({"id": owners, "amount": generator.exponential(1 / (rates[owners] if is_shared else rates))})
    if joined:
        portfolio = sc.Portfolio.from_frame(policies, amounts=claims)
    else:
        portfolio = sc.Portfolio.from_frame(policies.assign(cost=claims.groupby("id")["amount"].sum()), amount="cost")
    assert ("more than these data bear out" in doubts_of(sc.fit_severity, "gamma", portfolio)) != is_shared


@pytest.mark.slow
def test_the_french_claims_do_not_bear_out_the_mixture():
    claims = pd.read_csv(shared.path("freMTPL2sev.csv"))
    portfolio = sc.Portfolio.from_frame(claims.groupby("IDpol").size().reset_index(name="claims"), amounts=claims)
    doubts = doubts_of(sc.fit_severity, "gamma", portfolio)
    assert "below the observed" in doubts and "rank correlation of 0.1" in doubts and "limit" not in doubts


def test_a_mixture_says_what_it_is_and_when_its_mean_is_off():
    with pytest.warns(sc.SymclaimsWarning, match="346,548, 7.8% above the observed 321,422"):
        found = sc.fit_severity("gamma", "wangui_claims")
    assert found.summary().startswith("exponential mixture over gamma fitted to 90 claims")
