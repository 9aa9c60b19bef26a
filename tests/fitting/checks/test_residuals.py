import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import symclaims as sc

FRAME = pd.read_csv(sc.datasets.path("simulated_panel"), skiprows=1, nrows=3000).sample(frac=1, random_state=0)


def normal_between(law, claims, seed, first=0, last=np.inf):
    share, start = np.random.default_rng(seed).random(len(claims)), law.cdf(first - 1)
    levels = (1 - share) * law.cdf(claims - 1) + share * np.where(claims >= last, 1, law.cdf(claims))
    return stats.norm.ppf((levels - start) / (1 - start))


def test_a_panels_rows_are_judged_given_the_earlier_ones_in_any_order_of_the_file(tmp_path):
    fit = sc.fit("gamma", sc.Portfolio.from_frame(FRAME, policy="policy"), factors="age")
    rows = FRAME.assign(
        mean=FRAME.exposure * np.exp(fit.coefficients["Intercept"] + fit.coefficients["age"] * FRAME.age)
    )
    before = rows.sort_values("year").groupby("policy")[["claims", "mean"]].cumsum() - rows[["claims", "mean"]]
    shape, rate = (fit.params["alpha"] + before.loc[rows.index, name] for name in before)
    expected = normal_between(stats.nbinom(shape, rate / (rate + rows["mean"])), rows.claims, 5)
    assert_allclose(fit.residuals(5), expected, atol=1e-7)
    fit.save(tmp_path / "fit.json")
    assert_allclose(sc.load_fit(tmp_path / "fit.json").residuals(5, FRAME), expected, atol=1e-7)
    with pytest.raises(sc.SymclaimsError, match="Pass a portfolio"):
        sc.load_fit(tmp_path / "fit.json").residuals()


@pytest.mark.parametrize("first, is_open", [(0, False), (1, False), (0, True), (1, True)])
def test_a_table_has_a_residual_for_each_policy(first, is_open):
    counts = [500, 120, 40, 15]
    fit = sc.fit("gamma", sc.Portfolio.from_table(counts, is_open, bool(first)), fixed={"alpha": 1.5})
    law, claims = stats.nbinom(1.5, 1 - 1 / (1 + fit.params["beta"])), np.repeat(np.arange(4) + first, counts)
    expected = normal_between(law, claims, 1, first, 3 + first if is_open else np.inf)
    assert_allclose(fit.residuals(1), expected, atol=1e-8)


def test_far_tails_keep_their_accuracy():
    frame = pd.DataFrame({"claims": [0, 300, 9000], "exposure": [5000.0, 1.0, 9000.0]})
    found = sc.fit("poisson", sc.Portfolio.from_frame(frame, exposure_unit="years"), fixed={"mu": 1}).residuals(2)
    share = np.random.default_rng(2).random(3)
    beyond = [mpmath.gammainc(k, 0, 1, regularized=True) for k in (300, 301)]
    assert stats.norm.logcdf(found[0]) == pytest.approx(np.log(share[0]) - 5000, rel=1e-10)
    assert stats.norm.logsf(found[1]) == pytest.approx(float(mpmath.log(beyond @ np.array([1 - share[1], share[1]]))))
    assert found[2] == pytest.approx(normal_between(stats.poisson(9000), frame.claims, 2)[2], abs=1e-7)


@pytest.mark.parametrize("law", ["npmle", "generalized_poisson", "lognormal"])
def test_any_law_that_fits_has_normal_residuals(law):
    assert stats.kstest(sc.fit(law, "zaire_1974").residuals(0), "norm").pvalue > 0.05


def test_refusals():
    with pytest.raises(sc.SymclaimsError, match="rng must be"):
        sc.fit("gamma", "zaire_1974").residuals("seed")
    with pytest.raises(sc.SymclaimsError, match="claim sizes"):
        sc.fit_sizes("gamma", "wangui_claims").residuals()
