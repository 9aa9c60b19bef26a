"""The total cost of a portfolio, against its policies taken one by one."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import symclaims as sc
from symclaims.errors import DataError, ParameterError
from tests.pricing.totals import series
from tests.support import declared, shared

LEVELS = np.array([1e-4, 0.05, 0.5, 0.95, 0.9999])


@cache
def sizes():
    return sc.ClaimSize(sc.laws.gamma(0.7, 1e-3))


def assert_is_compound(total, pmf):
    points, n = total.ppf(LEVELS), np.arange(len(pmf))
    expected = pmf[0] + special.gammainc(0.7 * n[1:], points[:, None] / 1000) @ pmf[1:]
    assert abs(total.cdf(points) - expected).max() <= total.error <= 1e-6
    mean = n @ pmf
    assert [total.mean(), total.var()] == pytest.approx([700 * mean, 7e5 * (mean + 0.7 * (n - mean) ** 2 @ pmf)], 1e-7)


@cache
def rated():
    """Policies from nearly claim-free to several claims a year, most of them in crowded cells."""
    rng, size = np.random.default_rng(5), 3000
    frame = pd.DataFrame({"power": rng.normal(size=size), "exposure": rng.uniform(0.5, 2, size)})
    frame["claims"] = rng.poisson(
        0.15 * np.exp(0.8 * frame["power"]) * frame["exposure"] * rng.gamma(1.5, 1 / 1.5, size)
    )
    frame["paid"] = rng.gamma(frame["claims"], 3000 / rng.gamma(5, 1, size))
    return frame, sc.fit("gamma", frame.drop(columns="paid"), factors="power")


def test_a_rated_fit_against_the_product_of_negative_binomials(tmp_path):
    frame, fit = rated()
    prices, shape = sc.price(fit, severity=700, level=None), fit.params["alpha"]
    past, ahead = prices["a_priori"] * prices["exposure"], prices["a_priori"]
    total = sc.total_cost(fit, sizes(), portfolio=fit.portfolio)
    assert_is_compound(total, series.gamma_portfolio_pmf(shape, shape, prices["claims"], past, ahead, 1024))
    assert total.mean() == pytest.approx(prices["premium"].sum(), rel=1e-10)
    fit.save(tmp_path / "fit.json")
    saved = sc.total_cost(sc.load_fit(tmp_path / "fit.json"), sizes(), 0.5, portfolio=frame)
    assert_is_compound(saved, series.gamma_portfolio_pmf(shape, shape, prices["claims"], past, ahead / 2, 1024))


def one_by_one(model, frame, t):
    pmf = np.ones(1)
    for (claims, exposure), weight in frame.groupby(["claims", "exposure"])["weight"].sum().items():
        own = model.posterior(claims, exposure).predictive().pmf(np.arange(300), t)
        pmf = np.fft.irfft(np.fft.rfft(pmf, 2048) * np.fft.rfft(own, 2048) ** int(weight))
    return pmf


def check_table(model):
    frame = pd.DataFrame({"claims": [0, 0, 1, 2, 9], "exposure": [1, 0.3, 1, 2, 3], "weight": [500, 1, 70, 11, 3]})
    portfolio = sc.Portfolio.from_frame(frame, weight="weight")
    assert_is_compound(sc.total_cost(model, sizes(), 2, portfolio=portfolio), one_by_one(model, frame, 2))


@pytest.mark.parametrize("name", ["poisson", "hofmann", "lognormal", "two_point"])
def test_a_weighted_table_under_each_route(name):
    check_table(declared.model(name))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*declared.CATALOGUE, *declared.FURTHER])
def test_a_weighted_table_under_every_law(name):
    check_table(declared.model(name))


def test_a_panel_is_taken_policy_by_policy():
    fit = sc.fit("gamma", "simulated_panel", factors="area")
    total = sc.total_cost(fit, 100, portfolio=fit.portfolio)
    assert total.mean() == pytest.approx(sc.price(fit, severity=100, level=None)["premium"].sum(), rel=1e-10)
    assert total.ppf(0.995) % 100 == 0


@pytest.mark.parametrize("cover", [{}, {"deductible": 200, "limit": 3000}])
def test_one_policy_with_its_own_amounts(cover):
    model, severity = sc.laws.gamma(2, 8), sc.Severity(sc.laws.gamma(3, 2000))
    policy = sc.Portfolio.from_frame({"claims": [2], "exposure": [3], "paid": [9000]}, amount="paid")
    total = sc.total_cost(model, severity, portfolio=policy, **cover)
    alone = sc.total_cost(model.posterior(2, 3), severity.posterior(2, 9000), **cover)
    points = np.append(np.linspace(0, 8400, 85), [2799.9, 2800.1, 1e5])
    assert abs(total.cdf(points) - alone.cdf(points)).max() <= total.error <= 1e-6
    assert [total.mean(), total.var()] == pytest.approx([alone.mean(), alone.var()], rel=1e-8)


@pytest.mark.slow
def test_shared_rates_against_the_prices_and_a_simulation():
    frame, fit = rated()
    portfolio, severity = sc.Portfolio.from_frame(frame, amount="paid"), sc.Severity(sc.laws.gamma(5, 3000))
    total, prices = sc.total_cost(fit, severity, portfolio=portfolio), sc.price(fit, portfolio, severity=severity)
    assert total.mean() == pytest.approx(prices["premium"].sum(), rel=1e-9)
    assert total.stop_loss(total.mean() / 2) == pytest.approx(total.mean() / 2, rel=1e-8)
    rng, shape, size = np.random.default_rng(2), fit.params["alpha"], (1500, len(frame))
    chance = 1 / (1 + prices["a_priori"] / (shape + prices["a_priori"] * frame["exposure"]))
    claims = rng.negative_binomial(shape + frame["claims"], chance, size)
    year, policy = claims.nonzero()
    rates = rng.gamma(5 + frame["claims"].to_numpy()[policy], 1 / (3000 + frame["paid"].to_numpy()[policy]))
    assert stats.kstest(np.bincount(year, rng.gamma(claims[year, policy], 1 / rates)), total.cdf).pvalue > 0.01


def test_what_a_portfolio_refuses():
    model, frame = sc.laws.gamma(2, 1), sc.Portfolio.from_frame({"claims": [0, 1], "n": [2.5, 1]}, weight="n")
    with pytest.raises(ParameterError, match="each policy's own history"):
        sc.total_cost(model.posterior(1, 1), 100, portfolio=frame)
    with pytest.raises(DataError, match="Round the weights"):
        sc.total_cost(model, 100, portfolio=frame)


@pytest.mark.slow
def test_a_dask_portfolio():
    frame, fit = rated()
    parts = pytest.importorskip("dask.dataframe").from_pandas(frame, npartitions=3)
    remote, local = (sc.total_cost(fit, sizes(), portfolio=table) for table in (parts, frame))
    assert remote.ppf(LEVELS) == pytest.approx(local.ppf(LEVELS), rel=1e-9)


@pytest.mark.slow
def test_the_french_policies():
    fit = sc.fit("gamma", shared.path("freMTPL2freq.csv.gz"), factors="VehAge + DrivAge + BonusMalus")
    prices, shape = sc.price(fit, severity=700, level=None), fit.params["alpha"]
    total = sc.total_cost(fit, 1, portfolio=fit.portfolio)
    odds = (prices["a_priori"] / (shape + prices["a_priori"] * prices["exposure"])).to_numpy()
    n = np.arange(1, 400)  # the log of a negative binomial's generating function is a logarithmic series
    terms = np.array([(shape + prices["claims"].to_numpy()) @ (odds / (1 + odds)) ** j for j in n]) / n
    pmf = np.fft.irfft(np.exp(np.fft.rfft(np.append(-terms.sum(), terms), 2**17)))
    assert abs(total.cdf(np.arange(2**17)) - pmf.cumsum()).max() <= total.error <= 1e-6
