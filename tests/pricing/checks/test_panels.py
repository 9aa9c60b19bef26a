"""The checks under dispersion by class and persistence, against a list of every pattern of new rates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import symclaims as sc
from tests.fitting.panels import spells

FRAME = spells.frame()


def a_priori(table, fit):
    return table.exposure * np.exp(fit.coefficients["Intercept"] + fit.coefficients["x"] * table.x)


def mixture(rows, history, fit):
    """For rows of one year: the weights and the negative binomial laws of their claims, given the history."""
    ids, chances, shape, rate = spells.rate_in(rows.year.max(), history, spells.estimates_of(fit))
    own = ids.get_indexer(rows.policy)
    return chances[:, own], stats.nbinom(shape[:, own], 1 / (1 + a_priori(rows, fit).to_numpy() / rate[:, own]))


def test_residuals_are_given_earlier_years_and_earlier_rows_of_the_same_year():
    fit, last = spells.both(), FRAME[FRAME.year == 2023]
    extra = last.assign(claims=np.where(np.arange(len(last)) % 50, 1, 120), exposure=0.25)
    table = pd.concat([FRAME, extra], ignore_index=True)
    found, share = fit.residuals(3, table), np.random.default_rng(3).random(len(table))
    for rows, history in ((last, FRAME[FRAME.year < 2023]), (table[len(FRAME) :], FRAME)):
        chances, law = mixture(rows, history, fit)
        beyond = (1 - share[rows.index]) * law.sf(rows.claims - 1) + share[rows.index] * law.sf(rows.claims)
        assert_allclose(found[rows.index], stats.norm.isf((chances * beyond).sum(0)), atol=1e-6)


def test_the_lift_and_the_backtest_predict_from_earlier_years():
    fit, total = spells.both(), 0.0
    for year in (2021, 2022, 2023):
        chances, law = mixture(FRAME[FRAME.year == year], FRAME[FRAME.year < year], fit)
        total += (chances * law.mean()).sum()
    assert sc.lift_table(fit)["predicted"].sum() == pytest.approx(total)
    options, earlier, last = (
        {"dispersion": "kind", "persistence": 0.6},
        FRAME[FRAME.year < 2023],
        FRAME[FRAME.year == 2023],
    )
    chances, law = mixture(last, earlier, sc.fit("gamma", spells.panel(earlier), factors="x", **options))
    table = sc.backtest(spells.panel(FRAME.rename(columns={"year": "n"})), ["gamma"], "x", period="n", **options)
    assert table["log_score"][0] == pytest.approx(np.log((chances * law.pmf(last.claims)).sum(0)).mean())


def test_intervals_allow_for_each_class_and_for_the_years_between_rows():
    fit = spells.both()
    rows = FRAME.sort_values("year").assign(mean=a_priori(FRAME, fit))
    rows["shape"] = rows.groupby("policy").kind.transform("first").map(lambda kind: fit.params[f"alpha[{kind}]"])
    pairs = rows.merge(rows, on=["policy", "kind", "shape"])
    shared = pairs.mean_x * pairs.mean_y * fit.persistence ** abs(pairs.year_x - pairs.year_y) / pairs["shape"]
    table = sc.actual_vs_expected(fit, "kind")
    shape = table["expected"] ** 2 / shared.groupby(pairs.kind).sum()
    assert_allclose(
        stats.nbinom.cdf(table["actual"], shape, 1 / (1 + table["upper"] * table["expected"] / shape)), 0.025
    )


def test_a_term_is_dropped_from_the_wider_model():
    smaller = sc.fit("gamma", spells.panel(), dispersion="kind", persistence=True)
    assert sc.drop_one(spells.both()).loc["x", "aic"] == pytest.approx(smaller.aic)
