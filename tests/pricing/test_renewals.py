"""Rating on the user's tariff, and quoting next year's rows."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import symclaims as sc


def simulated(policies=500, seed=3):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"id": np.repeat([f"{i:04}" for i in range(policies)], 3), "year": [2023, 2024, 2025] * policies}
    )
    frame["area"] = rng.choice(["city", "rural"], len(frame))
    frame["rate"] = rng.lognormal(-1.2, 0.5, len(frame))
    frame["exposure"] = rng.uniform(0.2, 1, len(frame))
    own = np.repeat(rng.gamma(1.5, 1 / 1.5, policies), 3) * np.where(frame.area == "city", 1.5, 1.1)
    frame["claims"] = rng.poisson(own * frame.rate * frame.exposure)
    return frame.assign(paid=frame.claims * rng.lognormal(7, 0.3, len(frame)))


FRAME = simulated()
HISTORY = sc.Portfolio.from_frame(FRAME, policy="id", tariff="rate", amount="paid")
NEXT = pd.DataFrame({"id": ["0007", "new", "0002", "0007", None], "area": ["city", "rural"] * 2 + ["city"]})
NEXT["rate"] = [0.1, 0.2, 0.3, 0.4, 0.5]


def sums(level=1.0):
    return FRAME.assign(time=level * FRAME.rate * FRAME.exposure).groupby("id")[["claims", "time"]].sum()


def test_a_level_and_a_shape_are_fitted_on_the_tariff():
    def loglik(point):
        shape, level = np.exp(point)
        k, s = sums(level).to_numpy().T
        rows = special.xlogy(FRAME.claims, level * FRAME.rate * FRAME.exposure) - special.gammaln(FRAME.claims + 1)
        tilted = (
            special.gammaln(shape + k)
            - special.gammaln(shape)
            + shape * np.log(shape)
            - (shape + k) * np.log(shape + s)
        )
        return rows.sum() + tilted.sum()

    best, fit = optimize.minimize(lambda point: -loglik(point), [0.0, 0.0]), sc.fit("gamma", HISTORY)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert [np.log(fit.params["alpha"]), fit.coefficients["Intercept"]] == pytest.approx(best.x, abs=1e-4)
    assert HISTORY.exposure == pytest.approx(FRAME.exposure.sum())
    mean = np.exp(best.x[1]) * np.average(FRAME.rate, weights=FRAME.exposure)
    table = sc.premium_table(fit, [1], [0], severity=1.0)
    assert table.iloc[0, 0] == pytest.approx(mean * fit.params["alpha"] / (fit.params["alpha"] + mean), rel=1e-3)


def test_an_offset_an_array_and_dask_give_the_tariffs_fit():
    dask = pytest.importorskip("dask.dataframe")
    expected = sc.fit("lognormal", HISTORY, factors="area")
    others = [
        (sc.Portfolio.from_frame(FRAME, policy="id"), "area + offset(np.log(rate))"),
        (sc.Portfolio.from_frame(FRAME, policy="id", tariff=FRAME.rate.to_numpy()), "area"),
        (sc.Portfolio.from_frame(dask.from_pandas(FRAME, 2), policy="id", tariff="rate"), "area"),
    ]
    quotes = sc.price(expected, HISTORY, severity=False, renewals=NEXT, level=None)
    for portfolio, factors in others:
        found = sc.fit("lognormal", portfolio, factors=factors)
        assert (found.loglik, found.coefficients) == (
            pytest.approx(expected.loglik),
            pytest.approx(expected.coefficients),
        )
        own = sc.price(found, renewals=NEXT.assign(tariff=NEXT.rate), level=None)
        pd.testing.assert_frame_equal(own, quotes, rtol=1e-5)


def test_comparisons_backtests_and_scales_use_the_tariff():
    fit = sc.fit("gamma", HISTORY)
    assert sc.compare(HISTORY, ["gamma", "poisson"])["loglik"].iloc[0] == pytest.approx(fit.loglik)
    earlier, last = FRAME[FRAME.year < 2025], FRAME[FRAME.year == 2025]
    level = earlier.claims.sum() / (earlier.rate @ earlier.exposure)
    table = sc.backtest(HISTORY, ["gamma"]).set_index("law")
    assert table.loc["a priori", "predicted"] == pytest.approx(level * last.rate @ last.exposure)
    scale, rates = sc.Scale.load("malaysia"), np.exp(fit.coefficients["Intercept"]) * FRAME.rate
    own = scale.evaluate(sc.laws.gamma(**fit.params), a_priori=rates, weights=FRAME.exposure)
    assert_allclose(scale.stationary(fit), own.stationary(), rtol=1e-6)
    with pytest.raises(sc.SymclaimsError, match="differ in their tariff"):
        sc.likelihood_ratio_test(sc.fit("gamma", sc.Portfolio.from_frame(FRAME, policy="id")), fit)


def test_each_renewal_is_quoted_at_its_own_factors(tmp_path):
    fit = sc.fit("gamma", HISTORY, factors="area")
    fit.save(tmp_path / "fit.json", sc.fit_mean_size(HISTORY, "area"))
    table = sc.price(sc.load_fit(tmp_path / "fit.json"), FRAME, renewals=NEXT, trend=0.95)
    b, shape = fit.coefficients, fit.params["alpha"]

    def level(frame):
        return np.exp(b["Intercept"] + b["area[T.rural]"] * (frame.area == "rural"))

    past = sums(level(FRAME)).reindex(NEXT.id).fillna(0)
    by_area = FRAME.groupby("area")[["paid", "claims"]].sum()
    assert table["id"].tolist() == ["0007", "new", "0002", "0007", ""]
    assert table["claims"].tolist() == past.claims.tolist() and table["exposure"][[1, 4]].tolist() == [0, 0]
    assert_allclose(table["a_priori"], 0.95 * level(NEXT) * NEXT.rate)
    assert_allclose(table["factor"], (shape + past.claims) / (shape + past.time))
    assert_allclose(table["claim_size"], (by_area.paid / by_area.claims)[NEXT.area])
    assert_allclose(table["premium"], table["a_priori"] * table["factor"] * table["claim_size"])
    assert "no history: 2 of 5" in table.attrs["note"] and "times the observed cost" in table.attrs["note"]


@pytest.mark.parametrize("ids", ["7,2", "7.0,2.0", " 0007 ,0002"])
def test_ids_that_a_spreadsheet_has_respelt_find_their_history(ids):
    text = "Policy;rate\n" + "".join(f"{name};0,25\n" for name in ids.split(","))
    table = sc.price(sc.laws.gamma(2, 2), HISTORY, renewals=io.StringIO(text), level=None)
    assert_allclose(table["factor"], ((2 + sums().claims) / (2 + sums().time))[["0007", "0002"]])
    assert_allclose(table["a_priori"], 0.25)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: sc.price(fit, renewals=NEXT.assign(id=list("abcde"))), "No id of the frame is in the history"),
        (lambda fit: sc.price(fit, trend=95), "give 1.05"),
        (lambda fit: sc.price(sc.laws.gamma(1, 9), HISTORY, severity=False), "Give it the mean 1"),
        (lambda fit: sc.price(sc.fit("gamma", sc.Portfolio.from_frame(FRAME, policy="id")), HISTORY), "is not used"),
        (
            lambda fit: sc.Portfolio.from_frame(FRAME, policy="id", tariff=FRAME.rate * FRAME.exposure),
            "expected claims",
        ),
        (lambda fit: sc.fit("gamma", sc.Portfolio.from_frame(FRAME, policy="id"), factors="offset(rate)"), "np.log"),
    ],
)
def test_doubts(call, words):
    with pytest.warns(sc.SymclaimsWarning, match=words):
        call(sc.fit("gamma", HISTORY))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: sc.price(fit, renewals=NEXT.drop(columns="id")), "needs the policies' ids"),
        (lambda fit: sc.price(fit, renewals=NEXT.drop(columns="rate")), "no column rate"),
        (lambda fit: sc.price(fit, renewals=NEXT.assign(rate=[1, 1, None, 1, 1])), "row 2, column rate"),
        (lambda fit: sc.price(fit, sc.Portfolio.from_frame(FRAME, policy="id")), "made on a tariff"),
        (lambda fit: sc.price(sc.fit("gamma", "zaire_1974"), renewals=NEXT), "--policy"),
        (lambda fit: sc.Portfolio.from_frame(FRAME, policy="id", tariff=np.log(FRAME.rate)), "give their exp"),
        (lambda fit: sc.fit("gamma", HISTORY, "moments"), "a tariff"),
        (lambda fit: sc.fit("gamma", HISTORY, factors="C(rate)"), "--tariff"),
    ],
)
def test_errors(call, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        call(sc.fit("gamma", HISTORY))


def test_the_level_follows_the_years_in_order():
    scale = sc.Scale.from_rule("-1/+2", premiums=[60, 70, 80, 90, 100, 120], entry=3)
    rows = {"id": list("aaabbbcc"), "year": [3, 1, 2, 1, 2, 3, 1, 1], "claims": [0, 2, 0, 0, 0, 2, 0, 0]}
    history = sc.Portfolio.from_frame(rows | {"exposure": [1] * 6 + [0.5] * 2}, policy="id")
    table = sc.price(sc.laws.gamma(1, 9), history, scale=scale, renewals={"id": list("abcd")}, level=None)
    assert table["level"].tolist() == [3, 5, 2, 3] and table["scale_premium"].tolist() == [90, 120, 80, 90]
    with pytest.warns(sc.SymclaimsWarning, match="fell in the last"):
        table = sc.price(sc.laws.gamma(1, 9), {"claims": [0, 1, 1], "exposure": [2, 1, 3]}, scale=scale, level=None)
    assert table["level"].tolist() == [1, 5, 3]


def test_the_command(run):
    FRAME.to_csv("history.csv", index=False)
    NEXT.to_excel("next.xlsx", index=False)
    run("fit history.csv --policy id --tariff rate --amount paid --law gamma --save fit.json")
    run("price history.csv --fit fit.json --renewals next.xlsx --trend 0.95 --scale brazil -o quotes.csv")
    expected = sc.price(sc.fit("gamma", HISTORY), renewals=NEXT, trend=0.95, scale="brazil")
    assert_allclose(pd.read_csv("quotes.csv").iloc[:, 1:], expected.iloc[:, 1:], rtol=1e-9)
