"""symclaims sizes, its plots, and laws of sizes in the hunger for bonus."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import symclaims as sc

LOSSES = stats.lognorm(1, scale=3000).ppf((np.arange(300) + 0.5) / 300)
LAWS = "--law lognormal --law exponential"


def test_laws_and_mixtures_are_ranked_together(run, tmp_path):
    pd.DataFrame({"loss": LOSSES}).to_csv("claims.csv", index=False)
    found = run(f"sizes claims.csv {LAWS} --severity-law gamma --json -o ranking.csv --plot p.png --save best.json")
    assert [fit["law"] for fit in found["fits"]] == ["lognormal", "exponential mixture over gamma", "exponential"]
    best, _, worst = found["fits"]
    assert best["loglik"] == pytest.approx(stats.lognorm.logpdf(LOSSES, *stats.lognorm.fit(LOSSES, floc=0)).sum())
    assert worst["fitted_mean"] == pytest.approx(LOSSES.mean()) == found["data"]["mean"]
    assert worst["p_value"] < 0.05 < best["p_value"]
    assert pd.read_csv("ranking.csv")["aic"].tolist() == pytest.approx([fit["aic"] for fit in found["fits"]])
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert sc.load_fit("best.json").sizes.mean() == pytest.approx(best["mean"])


def test_columns_give_each_claim_its_cover(run):
    limits = np.tile([np.nan, 8000], 150)
    pd.DataFrame({"loss": np.fmin(LOSSES, limits), "cap": limits}).to_csv("claims.csv", index=False)
    assert "as if a limit" in run(f"sizes claims.csv {LAWS}").err
    found = run("sizes claims.csv --law exponential --limit cap --deductible 1000 --json")
    seen, censored = np.fmin(LOSSES, limits)[LOSSES > 1000], (limits <= LOSSES).sum()
    assert found["data"] == pytest.approx(
        {"claims": len(seen), "mean": seen.mean(), "censored": censored, "left_aside": 300 - len(seen)}
    )
    assert found["fits"][0]["mean"] == pytest.approx((seen - 1000).sum() / (len(seen) - censored))


def test_totals_are_doubted_until_they_are_settled(run):
    counts = np.tile([1, 1, 2], 100)
    pd.DataFrame({"numclaims": counts, "cost": LOSSES * counts}).to_csv("policies.csv", index=False)
    assert "may be totals" in run(f"sizes policies.csv {LAWS}").err
    for flag, claims in (("none", 300), ("numclaims", 200)):
        shown = run(f"sizes policies.csv {LAWS} --claims {flag}")
        assert "Warning" not in shown.err and shown.out.startswith(f"{claims} claims")


def test_a_panels_totals_are_doubted_and_a_joined_table_of_claims_is_not(run):
    ids = np.repeat(np.arange(100), 3)
    pd.DataFrame({"id": ids, "claims": np.tile([1, 1, 2], 100), "cost": LOSSES}).to_csv("panel.csv", index=False)
    pd.DataFrame({"id": ids, "claims": 3, "cost": LOSSES}).to_csv("joined.csv", index=False)
    assert "may be totals" in run("sizes panel.csv --law exponential").err
    assert "Warning" not in run("sizes joined.csv --law exponential").err


def test_the_plots_allow_for_truncation_and_censoring():
    losses = 500 + stats.expon(scale=1000).ppf((np.arange(2000) + 0.5) / 2000)
    fit = sc.fit_sizes("exponential", losses, deductible=500, limit=3000)
    fitted, observed = sc.plots.qq(fit, Figure().add_subplot()).lines[1].get_data()
    assert fitted == pytest.approx(observed, rel=2e-3)
    for line in sc.plots.mean_excess(fit, Figure().add_subplot()).lines:
        thresholds, excess = line.get_data()
        assert excess == pytest.approx(-1000 * np.expm1((thresholds - 3000) / 1000), rel=5e-3)


def test_the_hunger_for_bonus_takes_a_law_of_sizes(run):
    expected = sc.Scale.load("brazil").retentions(0.1, stats.lognorm(1, scale=np.exp(6)), 0.06, 400)
    line = "scale brazil --rate 0.1 --discount-rate 0.06 --base-premium 400 --json"
    pd.DataFrame({"amount": np.exp([5.0, 7.0])}).to_csv("claims.csv", index=False)
    run("sizes claims.csv --law lognormal --save sizes.json")
    for flags in (
        "--size-law lognormal --size-param mu=6 --size-param sigma=1",
        "--size-law lognormal --amounts claims.csv",
        "--size-fit sizes.json",
    ):
        assert run(f"{line} {flags}")["reported_frequency"] == pytest.approx(expected.reported_frequency, rel=1e-8)
    assert "need a law of claim sizes" in run(line, 2).err


def test_the_mixture_does_not_read_as_the_law_itself(run):
    shown = run("severity wangui_claims --law lognormal --law gamma")
    assert "\nexponential mixture over lognormal " in shown.out and "symclaims sizes" in shown.err
