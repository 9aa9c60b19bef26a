"""symclaims cost, and the total's plot."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import symclaims as sc
from tests.pricing.totals import series
from tests.support import shared

GIVEN = "cost --law gamma --param alpha=2 --param beta=8"
SIZES = "--size-law gamma --size-param alpha=2 --size-param beta=0.001"


def test_a_policy_after_its_history(run):
    found = run(f"{GIVEN} {SIZES} --past-claims 3 --past-years 4 --level 0.99 --retention 4000 --json -o t.csv")
    counts, row = series.negative_binomial(5, 5 / 12), found["quantiles"][0]
    assert series.gamma_cdf(counts, 2, 1000, [row["quantile"]]) == pytest.approx(0.99, abs=1e-8)
    premium = series.gamma_stop_loss(counts.pmf(np.arange(40)), 2, 1000, [4000])[0]
    assert [found["mean"], found["stop_loss"][0]["premium"]] == pytest.approx([2000 * 5 / 12, premium])
    assert pd.read_csv("t.csv").set_index("figure").loc["tvar"].tolist() == pytest.approx([0.99, row["tvar"]])


def test_a_portfolio_agrees_with_its_prices_once_the_mean_is_matched(run):
    rng = np.random.default_rng(3)
    claims = rng.binomial(1, 0.3, 2000)
    paid = claims * rng.exponential(1000, 2000) * rng.binomial(1, 0.8, 2000)
    pd.DataFrame({"claims": claims, "paid": paid}).to_csv("data.csv", index=False)
    line = "cost data.csv --amount paid --law poisson"
    doubted = run(f"{line} --size-law lognormal").err
    assert "Warning: The size law's mean is" in doubted and "--match-mean" in doubted and "to be nil" in doubted
    assert "--match-mean" not in (good := run(f"{line} --size-law gamma").err) and "100.0% of the observed" in good
    matched = run(f"{line} --size-law lognormal --match-mean --json")
    assert [matched["mean"], matched["policies"]] == pytest.approx([paid.sum(), 2000])
    new = run(f"{line} --size-law gamma --new-policy --json")
    assert new["nothing_paid"] == pytest.approx(np.exp(-np.mean(paid > 0)))


def test_a_saved_fit_brings_its_sizes(run):
    sc.fit("gamma", "zaire_1974").save("fit.json", sc.Severity(sc.laws.gamma(3, 2000)))
    found = run("cost --fit fit.json --past-claims 1 --past-years 2 --claim-total 7000 --json")
    frequency = sc.load_fit("fit.json").model.posterior(1, 2).mean()
    assert found["mean"] == pytest.approx(frequency * 3000)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "needs the law of a claim's size"),
        ("--mean-size 5 --past-claims 1", "Give --past-years"),
        ("--mean-size 5 --level 99", "between 0 and 1"),
        ("--mean-size 5 --deductible 9 --limit 3", "from the ground up"),
        ("--mean-size 5 --claim-total 9", "only under --severity-law"),
        ("--mean-size 5 --plot a.gif", "known suffix"),
        (f"{SIZES} --match-mean", "needs claim amounts"),
    ],
)
def test_refusals(run, flags, message):
    assert message in run(f"{GIVEN} {flags}", code=2).err


def test_the_plots_show_the_law():
    total = sc.total_cost(sc.laws.poisson(3), 1000)
    curve, mean, quantile = sc.plots.total_cost(total, 0.9, ax=Figure().add_subplot()).lines
    assert curve.get_ydata() == pytest.approx(stats.poisson.sf(curve.get_xdata() // 1000, 3))
    assert [mean.get_xdata()[0], quantile.get_xdata()[0]] == pytest.approx([3000, 5000])
    bars = sc.plots.total_cost(total, kind="histogram", ax=Figure().add_subplot()).patches[0].get_data().values
    is_empty = bars < 1e-13  # between two atoms, a bar is a difference of equal values of the cdf
    assert bars[~is_empty][:5] == pytest.approx(stats.poisson.pmf(np.arange(1, 6), 3))


@pytest.mark.slow
def test_the_default_total_agrees_with_the_prices_where_the_best_law_has_no_mean(run):
    line = f"{shared.path('dataCar.csv.gz')} --amount claimcst0 --law gamma"
    run(f"price {line} --no-intervals -o prices.csv")
    assert run(f"cost {line} --json")["mean"] == pytest.approx(pd.read_csv("prices.csv")["premium"].sum())
