"""Premiums are in the right unit of time, and claim no more than the data support."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import symclaims as sc
from symclaims import doubts
from symclaims.errors import ParameterError
from symclaims.fitting.api import fit_all
from symclaims.fitting.inference.overdispersion import lead_over_poisson
from symclaims.fitting.results import record_of
from symclaims.pricing.choice import best_of
from tests.support import shared, simulated_panel

FRAME = simulated_panel.simulate()
ROWS = sc.Portfolio.from_frame(FRAME, policy=False)
WEAK = [4000, 1000, 148, 16]  # gamma beats Poisson by less than 1 in AIC
SCALE = sc.Scale.load("walhin_paris")


@pytest.fixture(scope="module")
def rated():
    return sc.fit("gamma", ROWS, factors="area")


def frequencies(fit):
    b = fit.coefficients
    return np.exp(b["Intercept"] + b.get("age", 0) * FRAME.age + [b.get(f"area[T.{a}]", 0) for a in FRAME.area])


def test_a_rated_fits_model_gives_its_table_in_years(rated):
    shape, year = rated.params["alpha"], np.average(frequencies(rated), weights=FRAME.exposure)
    expected = 100 * (shape + np.arange(6)) / (shape + year * np.arange(1, 8)[:, None])
    for model in (rated, rated.model, pickle.loads(pickle.dumps(rated.model))):
        assert_allclose(sc.premium_table(model), expected)
        assert_allclose(sc.premium_table(model, severity=1000), 10 * year * expected)
        assert sc.strictness([model])["malus"].item() == pytest.approx(expected[0, 1] - 100)
    assert rated.model.pmf(0, 2) == pytest.approx((1 + 2 / shape) ** -shape)


def test_a_rated_fits_model_has_lost_its_factors(rated):
    shape, year = rated.params["alpha"], np.average(frequencies(rated), weights=FRAME.exposure)
    with pytest.warns(sc.SymclaimsWarning, match="Pass the fit"):
        assert_allclose(sc.price(rated.model, ROWS, level=None)["a_priori"], year)
    with pytest.warns(sc.SymclaimsWarning, match="Pass the fit"):
        assert_allclose(SCALE.stationary(rated.model), SCALE.stationary(sc.laws.gamma(shape, shape / year)))
    with pytest.warns(sc.SymclaimsWarning, match="Pass the fit"):
        none = sc.expected_counts(rated.model, ROWS)["expected"].iloc[0]
    assert none == pytest.approx(((1 + year * FRAME.exposure / shape) ** -shape).sum())


@pytest.mark.parametrize("fixed", [None, {"beta": 1.5}], ids=str)
def test_premium_intervals_with_factors(fixed, rated):
    """The premium after a claim-free year is held, and the likelihood maximised over the mean."""
    year = np.average(frequencies(rated), weights=FRAME.exposure)
    times = (FRAME.exposure * frequencies(rated) / year).to_numpy()

    def gap(premium):
        rate = premium / (100 - premium)
        best = optimize.minimize_scalar(
            lambda mean: -stats.nbinom.logpmf(FRAME.claims, mean * rate, rate / (rate + times)).sum(), bounds=(0.1, 0.3)
        )
        return rated.loglik + best.fun - stats.chi2.ppf(0.95, 1) / 2

    middle = sc.premium_table(rated, [1], [0]).iloc[0, 0]
    ends = sc.premium_intervals(sc.fit("gamma", ROWS, factors="area", fixed=fixed), [1], [0])
    expected = [optimize.brentq(gap, middle, end, xtol=1e-4) for end in (60, 99)]
    assert [end.iloc[0, 0] for end in ends] == pytest.approx(expected, abs=2e-3)


def test_the_poisson_limit_does_not_make_premiums_certain():
    """The gamma law's region allows a malus of over 70%, and a two-point law can match its moments."""
    found = sc.fit("two_point", sc.Portfolio.from_table([905, 91, 4]))
    inside = [905, 91, 4] @ stats.nbinom.logpmf(range(3), 1.1, 1.1 / (1.1 + 0.099))
    assert inside > found.loglik - stats.chi2.ppf(0.95, 1) / 2
    assert sc.premium_intervals(found, [1], [1])[1].iloc[0, 0] > 170


@pytest.mark.parametrize("factors", [None, "area"])
def test_a_fixed_shape_gives_way(factors):
    fits = fit_all(sc.datasets.load("simulated_panel"), ["poisson", "exponential", "lindley", "gamma"], factors=factors)
    chosen, reason = best_of(fits, sc.Net())
    assert fits[0].law.name != "gamma" and chosen.law.name == "gamma" and "its shape is fixed" in reason
    without = [fit for fit in fits if fit is not chosen]
    assert best_of(without, sc.Net())[0] is fits[0]
    with pytest.warns(sc.SymclaimsWarning, match="fixed shape"):
        sc.premium_intervals(fits[0], [1], [1])


def test_the_choice_on_the_australian_cars():
    fits = fit_all(sc.read(shared.path("dataCar.csv.gz")), ["erlang2", "gamma", "poisson"])
    assert (fits[0].law.name, best_of(fits, sc.Net())[0].law.name) == ("erlang2", "gamma")


def weak_lead():
    mean, k = np.average(range(4), weights=WEAK), np.arange(4)
    best = optimize.minimize_scalar(lambda r: -stats.nbinom.logpmf(k, r, r / (r + mean)) @ WEAK, bounds=(1, 100))
    return 2 * (-best.fun - stats.poisson.logpmf(k, mean) @ WEAK) - 2


@pytest.mark.parametrize("factors", [None, "area"])
def test_a_law_that_hardly_beats_poisson_is_doubted(factors, tmp_path):
    frame = pd.DataFrame({"claims": [*range(4)] * 2, "policies": np.tile(WEAK, 2) // 2, "area": [*"aaaabbbb"]})
    portfolio = sc.Portfolio.from_frame(frame)
    found = sc.fit("gamma", portfolio, factors=factors)
    assert lead_over_poisson(found) == pytest.approx(weak_lead(), abs=1e-6)
    found.save(tmp_path / "fit.json")
    for fit in (found, sc.load_fit(tmp_path / "fit.json")):
        for use in (sc.premium_table, SCALE.evaluate, lambda fit: sc.price(fit, portfolio, level=None)):
            with pytest.warns(sc.SymclaimsWarning, match=f"by only {weak_lead():.2f} in AIC"):
                use(fit)


def test_the_choice_of_poisson_is_doubted_only_if_the_data_lean_away_from_it():
    for counts, doubted in (([900, 92, 8], 1), ([905, 91, 4], 0)):
        with doubts.collecting() as raised:
            fits = fit_all(sc.Portfolio.from_table(counts), ["poisson", "erlang2", "gamma", "npmle"])
            assert best_of(fits, sc.Net())[0].law.name == "poisson"
        assert len(raised) == doubted


@pytest.mark.filterwarnings("default::symclaims.SymclaimsWarning")
def test_the_command_line_doubts_a_weak_malus_once(run):
    pd.DataFrame({"claims": range(4), "policies": WEAK}).to_csv("weak.csv", index=False)
    assert run("premiums weak.csv --law gamma --intervals --years 1").err.count("Warning: gamma beats") == 1
    assert "Warning" not in run("fit weak.csv --law gamma").err


@pytest.mark.parametrize("factors", ["area", "area + age"])
def test_a_scale_under_a_saved_fit(factors, run, monkeypatch):
    monkeypatch.setattr("symclaims.fitting.rating.tariff._MOST_RATES", 10)
    found = sc.fit("gamma", ROWS, factors=factors)
    found.save("rated.json")
    FRAME.drop(columns="policy").to_csv("rows.csv", index=False)
    expected = SCALE.evaluate(found.model, frequencies(found), FRAME.exposure).stationary()
    for data in ("", "rows.csv"):
        result = run(f"scale walhin_paris {data} --fit rated.json --json")
        assert_allclose(result["stationary"], expected, atol=1e-7)


def test_a_scale_under_a_saved_fit_without_its_rates_is_doubted():
    loaded = sc.load_fit(shared.ROOT / "tests/support/fit_format_1.json")
    with pytest.warns(sc.SymclaimsWarning, match="Give the portfolio"):
        shares = SCALE.stationary(loaded)
    assert_allclose(shares, SCALE.stationary(loaded.model.in_time_unit(record_of(loaded).mean_factor)))


@pytest.mark.parametrize(("claims", "totals"), [([1], [100, 200]), ([0, 1, 2], [100, 200]), ([1, 2], [[100], [200]])])
def test_claim_totals_must_match_the_columns(claims, totals):
    model = sc.laws.gamma(3, 2000)
    with pytest.raises(ParameterError, match="one for each number of claims"):
        sc.premium_table(sc.laws.gamma(1, 7), claims=claims, severity=model, claim_total=totals)
