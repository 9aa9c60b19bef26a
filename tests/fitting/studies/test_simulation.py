from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import xlogy

import symclaims as sc
from symclaims.fitting.studies.simulation import common_shares, drawn_table


@pytest.mark.parametrize("method", ["ml", "moments"])
def test_the_poisson_mean_against_its_exact_sampling_law(method):
    found = sc.simulation_study(sc.laws.poisson(0.5), [40], 400, method, seed=1).loc[(40, "mu")]
    error = (0.5 / 40) ** 0.5
    totals = np.arange(1, 80)
    deviance = 2 * (xlogy(totals, totals / 20) - totals + 20)
    coverage = stats.poisson.pmf(totals, 20) @ (deviance <= stats.chi2.ppf(0.95, 1))
    assert abs(found["bias"]) < 3 * error / 20
    assert found["rmse"] == pytest.approx(error, rel=3 / 800**0.5)
    assert found["coverage"] == pytest.approx(coverage, abs=3 * 0.22 / 20)
    assert (found["true"], found["estimates"]) == (0.5, 400)


def test_coverage_is_that_of_the_fits_own_intervals():
    model, seeds = sc.laws.gamma(1, 2), np.random.SeedSequence(6, spawn_key=(300,)).spawn(40)
    tables = [drawn_table(model, common_shares(model), 300, np.random.default_rng(seed)) for seed in seeds]
    samples = [dict(zip(*table, strict=True)) for table in tables]
    ends = pd.concat([sc.fit("gamma", sc.Portfolio.from_table(counts)).intervals() for counts in samples]).loc["alpha"]
    found = sc.simulation_study(model, 300, 40, seed=6).loc[(300, "alpha")]
    assert found["coverage"] == ((ends["lower"] <= 1) & (ends["upper"] >= 1)).mean() < 1
    assert found["bias"] == pytest.approx(ends["estimate"].mean() - 1)


def test_the_counts_beyond_the_shares_have_the_laws_tail():
    model = sc.laws.exponential(0.25)  # geometric, with the mean 4 and the variance 20
    claims, policies = drawn_table(model, model.pmf(range(3)), 10_000, np.random.default_rng(0))
    assert policies.sum() == 10_000 and claims @ policies / 10_000 == pytest.approx(4, abs=3 * 20**0.5 / 100)


def test_a_seed_fixes_each_size_with_any_executor():
    alone = sc.simulation_study(sc.laws.lindley(2), [100], 25, seed=3)
    with ThreadPoolExecutor(2) as executor:
        both = sc.simulation_study(sc.laws.lindley(2), [50, 100], 25, seed=3, executor=executor)
    pd.testing.assert_frame_equal(both.loc[[100]], alone)


@pytest.mark.parametrize("method", ["ml", "moments"])
def test_portfolios_without_an_estimate_are_counted_and_doubted(method):
    with pytest.warns(sc.SymclaimsWarning, match="with 50 policies gave no finite estimate"):
        found = sc.simulation_study(sc.laws.gamma(5, 10), 50, 12, method, seed=0)
    assert 0 < found["estimates"].iloc[0] < 12 and found["rmse"].max() < 1000


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((sc.laws.gamma, [100], 10), "a law with values"),
        ((sc.laws.gamma(1, 2), [], 10), "sizes must be"),
        ((sc.laws.gamma(1, 2), [10.5], 10), "whole number"),
        ((sc.laws.gamma(1, 2), [100], 1), "repetitions must be"),
        ((sc.laws.gamma(1, 2), [100], 2, "least-squares"), "No simulated portfolio"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        sc.simulation_study(*arguments)


def test_the_command(run):
    found = run("study --law lindley --param theta=2 --sizes 50,100 --repetitions 10 -o study.tex --json")
    expected = sc.simulation_study(sc.laws.lindley(2), [50, 100], 10, seed=0)
    assert [row["bias"] for row in found["study"]] == expected["bias"].tolist()
    with open("study.tex", encoding="utf-8") as file:
        assert r"$100$ & $\theta$ & $2$" in file.read()
