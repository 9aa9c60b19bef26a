"""Profile intervals and the bootstrap of fits with rating factors."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import symclaims as sc


def simulated(size=400, seed=2):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"young": rng.integers(0, 2, size), "exposure": rng.uniform(0.5, 2, size)})
    return frame.assign(claims=rng.poisson(frame.exposure * np.exp(0.5 * frame.young - 1) * rng.gamma(1, 1, size)))


FRAME = simulated()


def negative_binomial(log_shape, intercept, slope):
    shape, mean = np.exp(log_shape), FRAME.exposure.to_numpy() * np.exp(intercept + slope * FRAME.young.to_numpy())
    return stats.nbinom.logpmf(FRAME.claims.to_numpy(), shape, shape / (shape + mean)).sum()


def test_each_end_of_a_profile_interval_loses_the_right_likelihood():
    fit = sc.fit("gamma", FRAME, factors="young")
    ends = fit.intervals(0.9, "profile")
    assert ends.loc["beta"].tolist() == pytest.approx(ends.loc["alpha"].tolist(), rel=1e-3)
    ends.loc["alpha"] = np.log(ends.loc["alpha"])
    ends = ends.drop("beta").to_numpy()
    for j in range(3):
        for end in ends[j, 1:]:
            found = optimize.minimize(
                lambda rest, j=j, end=end: -negative_binomial(*np.insert(rest, j, end)), np.delete(ends[:, 0], j)
            )
            assert 2 * (fit.loglik + found.fun) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-3)
    assert fit.relativities(0.9, "profile").iloc[0].tolist() == pytest.approx(np.exp(ends[2]), rel=1e-5)


def test_the_bootstrap_of_a_factor_agrees_with_chi_square():
    frame = FRAME.assign(noise=np.random.default_rng(1).normal(size=len(FRAME)))
    small, large = (
        sc.fit("poisson", frame.assign(claims=frame.claims.clip(0, 1)), factors=f) for f in ("young", "young + noise")
    )
    test = sc.likelihood_ratio_test(small, large, bootstrap=99, seed=0)
    assert test.reference.startswith("bootstrap") and 0.05 < test.chi_square_p_value < 0.95
    assert test.p_value == pytest.approx(test.chi_square_p_value, abs=3 * 0.05)


def test_the_bootstrap_rejects_poisson_for_overdispersed_rows():
    small, large = (sc.fit(law, FRAME, factors="young") for law in ("poisson", "gamma"))
    assert sc.likelihood_ratio_test(small, large, bootstrap=19, seed=0).p_value == 1 / 20


def test_the_command_takes_the_method(run):
    FRAME.to_csv("data.csv", index=False)
    found = run("fit data.csv --law gamma --factors young --interval-method profile --json")["fits"][0]["intervals"]
    expected = sc.fit("gamma", FRAME, factors="young").intervals(method="profile")
    assert found["young"] == pytest.approx(expected.loc["young", ["lower", "upper"]].tolist())


def test_the_intercept_runs_away_with_a_parameter_that_sets_the_level():
    ends = sc.fit("lindley", FRAME, factors="young").intervals(method="profile")
    assert ends.loc["theta", "upper"] == ends.loc["Intercept", "upper"] == np.inf
