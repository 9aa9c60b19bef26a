import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import symclaims as sc
from tests.support import declared, simulated_panel

FRAME = simulated_panel.simulate()
PANEL = sc.datasets.load("simulated_panel")


def test_the_bundled_panel_is_what_its_script_simulates():
    assert (PANEL.claims, PANEL.exposure) == (FRAME.claims.sum(), pytest.approx(FRAME.exposure.sum()))


def rates(found):
    b = found.coefficients
    return np.exp(b["Intercept"] + b["age"] * FRAME.age + [b.get(f"area[T.{area}]", 0) for area in FRAME.area])


def test_prices_under_the_gamma_law():
    found, sizes = sc.fit("gamma", PANEL, factors="area + age"), sc.Severity(sc.laws.gamma(3, 5000))
    shuffled = sc.Portfolio.from_frame(FRAME.sample(frac=1, random_state=0), policy="policy", amount="cost")
    with pytest.warns(sc.SymclaimsWarning, match="mean 2,500.00, and the claims of portfolio have 1,921.78"):
        table = sc.price(found, shuffled, sc.ZeroUtility(0.3), sizes, level=0.9).set_index("policy").sort_index()
    totals = FRAME.assign(time=rates(found) * FRAME.exposure).groupby("policy")[["claims", "time", "cost"]].sum()
    shape, rate, latest = (
        found.params["alpha"] + totals.claims,
        found.params["beta"] + totals.time,
        rates(found)[FRAME.year == 2025].to_numpy(),
    )
    assert_allclose(table["a_priori"], latest, rtol=1e-9)
    assert_allclose(table["factor"], shape / rate, rtol=1e-9)
    assert_allclose(table[["lower", "upper"]].T, stats.gamma.ppf([[0.05], [0.95]], shape, scale=1 / rate), rtol=1e-4)
    size = (5000 + totals.cost) / (2 + totals.claims)
    assert_allclose(table["premium"], -shape * np.log1p(-latest * np.expm1(0.3) / rate) / 0.3 * size, rtol=1e-8)


@pytest.mark.parametrize("name", ["hofmann", "lognormal", "two_point", "zero_inflated", "poisson"])
def test_interpolated_prices_are_the_direct_ones(name):
    model, times = declared.model(name), np.linspace(0.01, 9, 1500)
    table = sc.price(
        model, sc.Portfolio.from_frame({"claims": np.arange(1500) % 2, "exposure": times}), sc.Variance(0.2)
    )[::149]
    posterior = model.posterior(table["claims"], table["exposure"])
    assert_allclose(table["premium"], 1.2 * posterior.mean() + 0.2 * posterior.var(), rtol=1e-7)
    assert_allclose(table[["lower", "upper"]].T * model.mean(), posterior.ppf([[0.025], [0.975]]), rtol=1e-4, atol=1e-9)


def test_output_keeps_text_as_text(tmp_path):
    frame = pd.DataFrame({"=id": ["007", "=1+1", "@x", "+1"], "premium": [1.5, -2.0, 3.0, 4.0]})
    for suffix in ("csv", "xlsx", "parquet"):
        sc.write_table(frame, tmp_path / f"out.{suffix}")
    assert (tmp_path / "out.csv").read_text().split() == ["'=id,premium", "007,1.5", "'=1+1,-2", "'@x,3", "'+1,4"]
    cells = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.iter_rows())
    assert [(row[0].value, row[0].data_type) for row in cells] == [(text, "s") for text in ["=id", *frame["=id"]]]
    assert cells[1][1].value == 1.5 and pd.read_parquet(tmp_path / "out.parquet").equals(frame)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(frame, path, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pd.DataFrame, "to_parquet", full_disk)
    (tmp_path / "out.parquet").write_text("old")
    with pytest.raises(sc.SymclaimsError, match="No space left"):
        sc.write_table(pd.DataFrame({"x": [1.0]}), tmp_path / "out.parquet")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.parquet", "old")]


def test_the_backtest_scores_the_last_year():
    table, last = sc.backtest(PANEL, ["gamma"], "area + age").set_index("law"), FRAME.year == 2025
    found = sc.fit("gamma", sc.Portfolio.from_frame(FRAME[~last], policy="policy"), factors="area + age")
    times = rates(found) * FRAME.exposure
    shape, rate = (
        value + column[~last].groupby(FRAME.policy).sum().to_numpy()
        for value, column in zip(found.params.values(), (FRAME.claims, times), strict=True)
    )
    claims, means = FRAME.claims[last], shape / rate * times[last]
    assert table.loc["gamma", "log_score"] == pytest.approx(
        stats.nbinom.logpmf(claims, shape, rate / (rate + times[last])).mean()
    )
    assert table.loc["gamma", "deviance"] == pytest.approx(
        2 * np.mean(stats.poisson.logpmf(claims, claims) - stats.poisson.logpmf(claims, means))
    )
    assert list(table.index) == ["gamma", "a priori"]


def test_an_interval_that_steps_between_atoms_is_right_for_every_policy():
    """The upper end drops from one atom to the other just below the longest exposure."""
    model, times = sc.laws.two_point(low=0.1, high=1.1, weight=0.9), np.linspace(1, np.log(39 / 9) + 5e-4, 2000)
    prices = sc.price(model, sc.Portfolio.from_frame(pd.DataFrame({"claims": 0, "exposure": times})))
    assert_allclose(prices["upper"], np.where(times < np.log(39 / 9), 1.1, 0.1) / 0.2)
