"""Prices, tables and scales under dispersion by class and persistence, against listed patterns of new rates."""

import pickle
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import symclaims as sc
from symclaims.data.portfolio import experience_of
from symclaims.pricing.panels.prediction import predicted
from tests.fitting.panels import spells
from tests.fitting.panels.spells import both, estimates_of, frame, panel

pytestmark = pytest.mark.filterwarnings("ignore:Premiums do not always rise")


def next_year(year=2024):
    """By the listing, the law of each policy's rate in this year."""
    return spells.rate_in(year, frame(), estimates_of(both()))


def test_factors_and_their_intervals_count_the_years_since_the_last_row():
    ids, weights, shapes, rates = next_year()
    few = frame().groupby("policy")["claims"].sum()[ids].to_numpy() < 3  # each further count costs its own quantiles
    ids, weights, shapes, rates = ids[few], weights[:, few], shapes[:, few], rates[:, few]
    prices = sc.price(both(), panel(frame()[frame()["policy"].isin(ids)]), level=0.9).set_index("policy").loc[ids]
    assert prices["factor"].to_numpy() == pytest.approx((weights * shapes / rates).sum(0), rel=1e-9)
    for end, level in (("lower", 0.05), ("upper", 0.95)):
        below = (weights * stats.gamma.cdf(prices[end].to_numpy() * rates, shapes)).sum(0)
        assert below == pytest.approx(level, abs=5e-5)


@pytest.mark.parametrize("principle", [sc.ZeroUtility(0.05), sc.Esscher(0.05), sc.Variance(0.3)], ids=str)
def test_each_principle_is_that_of_the_mixed_law_of_next_years_claims(principle):
    ids, weights, shapes, rates = next_year()
    prices = sc.price(both(), principle=principle, level=None, trend=0.9).set_index("policy").loc[ids]
    shapes, rates, weights, nu = shapes[:, :8], rates[:, :8], weights[:, :8], prices["a_priori"].to_numpy()[:8]
    k = np.arange(700.0)
    pmf = (weights * stats.nbinom.pmf(k[:, None, None], shapes, rates / (rates + nu))).sum(1)
    mean, tilt = k @ pmf, np.exp(0.05 * k)
    expected = {
        sc.ZeroUtility: np.log(tilt @ pmf) / 0.05,
        sc.Esscher: (k * tilt) @ pmf / (tilt @ pmf),
        sc.Variance: mean + 0.3 * (k**2 @ pmf - mean**2),
    }
    assert prices["premium"].to_numpy()[:8] == pytest.approx(expected[type(principle)], rel=1e-8)


def test_the_credibility_premium_solves_the_normal_equations():
    ids, shapes, claims, times, _ = spells.histories(frame(), estimates_of(both()))
    prices = sc.price(both(), principle=sc.Credibility(), level=None).set_index("policy").loc[ids]
    correlation = both().persistence ** abs(np.arange(5) - np.arange(5)[:, None])
    for i in range(20):
        seen = np.flatnonzero(times[i])
        own = correlation[np.ix_(seen, seen)] / shapes[i] + np.diag(1 / times[i, seen])
        factor = 1 + correlation[4, seen] / shapes[i] @ np.linalg.solve(own, claims[i, seen] / times[i, seen] - 1)
        assert prices["premium"].iloc[i] == pytest.approx(factor * prices["a_priori"].iloc[i])


def test_a_renewal_has_its_historys_class_and_new_business_its_own():
    renewals = pd.DataFrame({"policy": ["p0", "p0", "new a", "new b"], "kind": list("bbab"), "x": 0.0})
    renewals["year"] = [2024, 2026, 2024, 2024]
    quotes = sc.price(both(), renewals=renewals, severity=100)
    for row, year in enumerate((2024, 2026)):
        ids, weights, shapes, rates = next_year(year)
        assert quotes["factor"][row] == pytest.approx((weights * shapes / rates).sum(0)[ids.get_loc("p0")])
    shapes = np.array([both().params["alpha[a]"], both().params["alpha[b]"]])
    assert quotes["upper"][2:].to_numpy() == pytest.approx(stats.gamma.ppf(0.975, shapes) / shapes, rel=1e-3)
    assert quotes["premium"][2:].tolist() == pytest.approx([100 * np.exp(both().coefficients["Intercept"])] * 2)


def test_dispersion_alone_gives_each_class_its_own_gamma_posterior():
    fit = sc.fit("gamma", panel(), factors="x", dispersion="kind")
    ids, shapes, claims, times, _ = spells.histories(frame(), estimates_of(fit))
    prices = sc.price(fit).set_index("policy").loc[ids]
    shape, rate = shapes + claims.sum(1), shapes + times.sum(1)
    assert prices["factor"].to_numpy() == pytest.approx(shape / rate)
    assert prices["lower"].to_numpy() == pytest.approx(stats.gamma.ppf(0.025, shape) / rate, rel=1e-4)
    pd.testing.assert_frame_equal(sc.premium_table(fit).loc["b"], sc.premium_table(fit.models["b"]))


def test_later_rows_are_predicted_each_from_its_own_distance():
    rows, estimates = frame(), estimates_of(both())
    later = (rows["year"] > 2021).to_numpy()
    found = predicted(both(), experience_of(panel()), later)
    gains = spells.log_probabilities(rows, estimates) - spells.log_probabilities(rows[~later], estimates)
    assert np.sort(found.log_probability) == pytest.approx(np.sort(gains), abs=1e-8)
    for year in (2022, 2023):
        ids, weights, shapes, rates = spells.rate_in(year, rows[~later], estimates)
        own = (rows["year"][later] == year).to_numpy()
        expected = pd.Series((weights * shapes / rates).sum(0), ids)[rows["policy"][later][own]]
        assert (found.means / found.a_priori)[own] == pytest.approx(expected.to_numpy())


def test_the_table_is_balanced_and_old_claims_count_for_less():
    table = sc.premium_table(both(), years=[0, 1, 3], claims=range(200))
    first_year = both().models["a"].pmf(np.arange(200), _mean_frequency("a"))
    assert table.loc["a", 1, 1] @ first_year == pytest.approx(100, abs=1e-6)
    assert table.loc["b", 0, 0][0] == pytest.approx(100) and table.loc["b", 0, 0][1:].isna().all()
    assert table.loc["a", 3][2].is_monotonic_decreasing and table.loc["a", 3][0].nunique() == 1


def _mean_frequency(kind):
    rows = frame()[frame()["policy"].str[1:].astype(int) % 2 == "ab".index(kind)]
    rates = np.exp(both().coefficients["Intercept"] + both().coefficients["x"] * rows["x"])
    return np.average(rates, weights=rows["exposure"])


def test_premiums_that_fall_with_a_further_claim_are_doubted():
    rows = pd.DataFrame({"policy": [1, 1, 2, 2], "year": [1, 2, 1, 2], "claims": [3, 0, 8, 0], "kind": "a", "x": -0.7})
    with pytest.warns(sc.SymclaimsWarning, match="would pay more with a claim fewer"):
        factors = sc.price(both(), panel(rows.assign(exposure=1.0)), level=None)["factor"]
    assert factors[0] > factors[1]
    with pytest.warns(sc.SymclaimsWarning, match="years ago cost less"):
        sc.premium_table(both())


def test_money_balances_on_the_fitted_data():
    fit = sc.fit("gamma", panel(frame().assign(cost=100.0 * frame()["claims"]), amount="cost"), persistence=True)
    assert "it is 1.000" in sc.price(fit, level=None, trend=1.1).attrs["note"]


@pytest.mark.filterwarnings("ignore:This model was fitted with rating")
def test_a_scale_takes_the_classes_and_refuses_persistence(tmp_path):
    fit, scale = sc.fit("gamma", panel(), dispersion="kind"), sc.Scale.load("malaysia")
    is_first = frame()["policy"].str[1:].astype(int) % 2 == 0
    share = np.average(is_first, weights=frame()["exposure"])
    apart = [scale.evaluate(model).stationary() for model in fit.models.values()]
    fit.save(tmp_path / "fit.json")
    for found in (pickle.loads(pickle.dumps(scale.evaluate(fit))), scale.evaluate(sc.load_fit(tmp_path / "fit.json"))):
        assert found.stationary() == pytest.approx(share * apart[0] + (1 - share) * apart[1])
    with pytest.raises(sc.SymclaimsError, match="without persistence"):
        scale.evaluate(both())


@pytest.mark.parametrize("function", [sc.premium_intervals, sc.premium_floor, sc.strictness], ids=lambda f: f.__name__)
def test_what_knows_only_the_plain_model_refuses(function):
    with pytest.raises(sc.SymclaimsError, match="without persistence"):
        function([both()] if function is sc.strictness else both())


@pytest.mark.parametrize("persistence", [False, True])
def test_the_portfolios_total_is_the_convolution_of_its_policies_mixed_counts(persistence):
    fit = both() if persistence else sc.fit("gamma", panel(), factors="x", dispersion="kind")
    rows = frame()[frame()["policy"].str.len() == 2]
    ids, weights, shapes, rates = spells.rate_in(2024, rows, estimates_of(fit))
    nu, k = sc.price(fit, panel(rows), level=None).set_index("policy")["a_priori"][ids].to_numpy(), np.arange(400)
    pmf = reduce(np.convolve, (weights * stats.nbinom.pmf(k[:, None, None], shapes, rates / (rates + nu))).sum(1).T)[k]
    total = sc.total_cost(fit, sc.ClaimSize(sc.laws.exponential(1.0)), portfolio=panel(rows))
    assert (total.mean(), total.var()) == pytest.approx((k @ pmf, (k + k**2) @ pmf - (k @ pmf) ** 2))
    assert total.sf(25.0) == pytest.approx(pmf[1:] @ stats.gamma.sf(25, k[1:]), rel=1e-5)


def test_the_commands_take_both(run):
    frame().to_csv("panel.csv", index=False)
    data = "panel.csv --policy policy --law gamma --factors x --dispersion kind"
    (found,) = run(f"fit {data} --persistence --save fit.json --json")["fits"]
    assert (found["persistence"], found["loglik"]) == pytest.approx((both().persistence, both().loglik))
    table = run("premiums --fit fit.json --years 2 --max-claims 1 --json")
    assert (table["class"], table["years_ago"]) == (list("aabb"), [1, 2, 1, 2])
    assert table["premiums"] == pytest.approx(sc.premium_table(both(), [2], [0, 1]).to_numpy())
    test = run(f"test {data} --fix-persistence 1 --null gamma --json")["likelihood_ratio"]
    assert (test["df"], test["reference"]) == (1, "chi-square")
    assert "without persistence" in run("predict --fit fit.json --past-years 2", 2).err
