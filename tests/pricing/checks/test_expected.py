import dask.dataframe
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import symclaims as sc

FRAME = pd.read_csv(sc.datasets.path("simulated_panel"), skiprows=1)


def panel(frame=FRAME, **options):
    return sc.Portfolio.from_frame(frame, policy="policy", **options)


FIT = sc.fit("gamma", panel(amount="cost"), factors="age")
MEANS = FRAME.exposure * np.exp(FIT.coefficients["Intercept"] + FIT.coefficients["age"] * FRAME.age)


def test_the_interval_inverts_the_negative_binomial_of_a_groups_total():
    table = sc.actual_vs_expected(FIT, "area", level=0.9)
    sums = FRAME.assign(expected=MEANS).groupby("area")[["exposure", "claims", "expected", "cost"]].sum()
    assert_allclose(table[["exposure", "actual", "expected", "actual_cost"]], sums)
    assert_allclose(table["expected_cost"], sums.expected * FRAME.cost.sum() / FRAME.claims.sum())
    squares = (MEANS.groupby([FRAME.area, FRAME.policy]).sum() ** 2).groupby("area").sum()
    shape = FIT.params["alpha"] * sums.expected**2 / squares
    low, high = (stats.nbinom(shape, shape / (shape + table[end] * sums.expected)) for end in ("lower", "upper"))
    assert_allclose([low.sf(sums.claims - 1), high.cdf(sums.claims)], 0.05)
    assert list(sc.actual_vs_expected(FIT, "area", severity=False)) == list(table)[:6]


def test_under_poisson_it_is_garwoods_interval_even_without_a_claim():
    frame = pd.DataFrame({"zone": ["a", "b", "b"], "claims": [0, 1, 2], "policies": [10, 3, 1]})
    table = sc.actual_vs_expected(sc.fit("poisson", frame), "zone")
    assert_allclose(table["expected"], [50 / 14, 20 / 14])
    assert_allclose(table[["lower", "upper"]].mul(table["expected"], axis=0), [[0, 3.6889], [1.6235, 11.6683]], 1e-4)


def test_every_kind_of_column_keeps_every_row():
    rng = np.random.default_rng(0)
    frame = FRAME.assign(
        value=np.where(FRAME.policy % 7, rng.lognormal(9, 1, len(FRAME)), np.nan),
        signed=pd.Timestamp("2015-01-01") + pd.to_timedelta(FRAME.policy, "D"),
        size=pd.Categorical.from_codes(FRAME.policy % 3, ["small", "medium", "large"], ordered=True),
        nothing=np.nan,
    ).rename(columns={"value": "value (EUR)"})
    names = ["value (EUR)", "signed", "size", "year", "cut(age, [30, 60])", "area:size", "I(age > 40)", "nothing"]
    tables = [sc.actual_vs_expected(FIT, by, frame) for by in names]
    for table in tables:
        assert list(table[["actual", "expected"]].sum()) == pytest.approx([FRAME.claims.sum(), MEANS.sum()])
    value, signed, size, year, cut, crossed, _, nothing = tables
    assert value.index[-1] == nothing.index[0] == "(missing)" and signed.index[0].startswith("2015-01-02 to 2015-0")
    for exposures in (value["exposure"][:-1], signed["exposure"]):
        assert_allclose(exposures / exposures.sum(), [0.1] * 10, atol=0.004)
    assert list(size.index) == ["small", "medium", "large"] and list(year.index) == list(range(2021, 2026))
    assert cut.loc["(30, 60]", "actual"] == FRAME.claims[FRAME.age.between(31, 60)].sum()
    assert list(sc.actual_vs_expected(FIT, "age", bands=1).index) == ["all"]
    assert crossed.loc["town:large", "actual"] == frame.query("area == 'town' and size == 'large'").claims.sum()


def test_nil_unknown_and_recovered_amounts():
    frame = pd.DataFrame({"zone": list("aabbb"), "claims": [1, 2, 1, 1, 0], "paid": [0, 900, np.nan, 400, -100]})
    fit = sc.fit("poisson", sc.Portfolio.from_frame(frame, amount="paid"))
    assert_allclose(sc.actual_vs_expected(fit, "zone")[["actual_cost", "expected_cost"]], [[900, 600], [600, 900]])
    assert_allclose(sc.actual_vs_expected(fit, "zone", severity=50)["actual_cost"], [900, 350])


def test_a_tariff_a_saved_fit_and_dask(tmp_path):
    frame = FRAME.assign(rate=MEANS / FRAME.exposure)
    fit = sc.fit("gamma", panel(frame, tariff="rate", amount="cost"))
    fit.save(tmp_path / "fit.json")
    expected = sc.actual_vs_expected(FIT, "age")
    for portfolio in (frame, dask.dataframe.from_pandas(frame, 3)):
        table = sc.actual_vs_expected(sc.load_fit(tmp_path / "fit.json"), "age", portfolio)
        pd.testing.assert_frame_equal(table, expected, rtol=1e-5)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: sc.actual_vs_expected(FIT, "aera"), "Did you mean area"),
        (lambda: sc.actual_vs_expected(FIT, "area + age"), "write a:b"),
        (lambda: sc.actual_vs_expected(FIT, ["area"]), "by must be"),
        (lambda: sc.actual_vs_expected(FIT, "age", bands=0), "bands"),
        (lambda: sc.actual_vs_expected(FIT.model, "age"), "Expected a fit"),
        (lambda: sc.actual_vs_expected(FIT, "age", panel(), severity=900), "no claim amounts"),
        (lambda: sc.actual_vs_expected(sc.fit("gamma", "zaire_1974"), "age"), "with columns"),
        (lambda: sc.lift_table(sc.fit("gamma", "zaire_1974")), "needs a panel"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        call()


def test_the_lift_uses_only_earlier_periods():
    rows = FRAME.assign(expected=MEANS)
    before = rows.groupby("policy")[["claims", "expected"]].cumsum() - rows[["claims", "expected"]]
    factor = (FIT.params["alpha"] + before.claims) / (FIT.params["alpha"] + before.expected)
    rows = rows.assign(predicted=factor * MEANS)[before.expected > 1e-12]
    halves = FRAME.assign(exposure=FRAME.exposure / 2)
    split = pd.concat([halves, halves.assign(claims=0, cost=0)]).sample(frac=1, random_state=0)
    for table in (sc.lift_table(FIT, bands=4), sc.lift_table(FIT, split, bands=4)):
        edges = [0, *(float(name.split()[-1].strip("<=]")) for name in table.index[:-1]), np.inf]
        sums = rows.groupby(pd.cut(factor, edges), observed=True)[["claims", "expected", "predicted"]].sum()
        assert_allclose(table[["actual", "expected", "predicted"]], sums)
        assert ((table["lower"] < table["factor"]) & (table["factor"] < table["upper"])).all()


def simulated_coverage(policies, groups, sigma, seed=0):
    """The shares of groups whose intervals hold the true ratio of claims and of cost."""
    rng, ids = np.random.default_rng(seed), np.repeat(np.arange(policies * groups), 4)
    claims = rng.poisson(0.5 * rng.gamma(0.7, 1 / 0.7, policies * groups)[ids])
    paid = np.bincount(np.repeat(np.arange(len(ids)), claims), rng.lognormal(7, sigma, claims.sum()), len(ids))
    frame = pd.DataFrame({"policy": ids, "group": ids % groups, "claims": claims, "paid": paid})
    table = sc.actual_vs_expected(sc.fit("gamma", panel(frame, amount="paid")), "C(group)")
    truth, cost = 2 * policies / table["expected"], 2 * policies * np.exp(7 + sigma**2 / 2) / table["expected_cost"]
    return truth.between(table["lower"], table["upper"]).mean(), cost.between(
        table["cost_lower"], table["cost_upper"]
    ).mean()


@pytest.mark.parametrize(
    "policies, sigma",
    [
        (30, 1.0),
        *(pytest.param(*case, marks=pytest.mark.slow) for case in [(5, 1.0), (30, 2.0), (300, 0.5), (300, 2.0)]),
    ],
)
def test_the_intervals_cover(policies, sigma):
    claims, cost = simulated_coverage(policies, 1000, sigma)
    assert 0.935 < claims < 0.985 and 0.935 < cost < 0.998
