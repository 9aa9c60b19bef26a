import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import symclaims as sc
from tests.support import declared, oracle, shared

HARD = shared.carried("hard_values")
CORNERS = [(0, 1000.0), (1, 1e-6), (170, 1.0), (10_000, 1e-6), (10_000, 1000.0)]
NEAR_POISSON = {
    "gamma": {"alpha": 1e15, "beta": 1e16},
    "inverse_gaussian": {"mu": 0.1, "shape": 1e13},
    "gig": {"p": 1e12, "a": 2e13, "b": 1.0},
    "inverse_gamma": {"alpha": 1e13, "beta": 1e12},
    "lognormal": {"mu": -2.3, "sigma": 1e-8},
    "weibull": {"shape": 1e7, "scale": 0.1},
    "beta": {"a": 1e12, "b": 3e12, "scale": 0.4},
    "uniform": {"low": 0.1, "high": 0.1 + 1e-11},
    "truncated_normal": {"mu": 0.1, "sigma": 1e-9},
}
EXTREME = [
    ("gamma", {"alpha": 0.01, "beta": 1e-5}),
    ("inverse_gaussian", {"mu": 50.0, "shape": 1e-4}),
    ("gig", {"p": -40.0, "a": 1e-6, "b": 8.0}),
    ("inverse_gamma", {"alpha": 0.3, "beta": 1e-3}),
    ("lognormal", {"mu": -8.0, "sigma": 4.0}),
    ("weibull", {"shape": 0.15, "scale": 1e-3}),
    ("beta", {"a": 0.3, "b": 0.4, "scale": 30.0}),
    ("lomax", {"alpha": 1e9, "scale": 1e8}),
    ("truncated_normal", {"mu": -3e4, "sigma": 60.0}),
]


def close(value, exact):
    return abs(value - float(exact)) <= 1e-10 * max(1, abs(exact))


@pytest.mark.parametrize("case", HARD)
def test_hard_cases(case):
    case = HARD[case]
    model, k = sc.laws.get(case["law"])(**case["params"]), case["k"]
    found = {
        "logpmf": lambda: model.logpmf(k),
        "logsf": lambda: model.logsf(k),
        "posterior_mean": lambda: model.posterior(k, 1).mean(),
        "score_p": lambda: model.score(k)[0],
        "logpmf_given_a_claim": lambda: model.logpmf(k) - model.logsf(0),
    }
    keys = case.keys() - {"law", "params", "k"}
    assert keys and all(close(found[key](), case[key]) for key in keys)


DENSITIES = ["lindley", *NEAR_POISSON, "lomax", "hypoexponential", "pareto", "log_logistic", "kumaraswamy"]
CASES = [*((name, None) for name in DENSITIES), *NEAR_POISSON.items(), *EXTREME]
SAMPLE = CASES[4::6]  # tests/sweeps has them all


@pytest.mark.parametrize(("name", "params"), SAMPLE, ids=str)
def test_corners(name, params):
    model = declared.law(name)(**params) if params else declared.model(name)
    for (k, t), value in zip(CORNERS, model.logpmf(*np.array(CORNERS).T), strict=True):
        assert close(value, oracle.logpmf(model.law, model.params, k, t)), (k, t)


@pytest.mark.parametrize(("p", "c"), [(2000, 0.002)])
def test_hofmann_meets_its_special_cases(p, c):
    k, t = np.array(CORNERS).T
    special = {0: sc.laws.poisson(p), 0.5: sc.laws.pig(p, 2 * p**2 / c), 1: sc.laws.gamma(p / c, 1 / c)}
    for a, other in special.items():
        assert all(map(close, sc.laws.hofmann(p, c, a).logpmf(k, t), other.logpmf(k, t))), a


def test_delaporte_at_ten_thousand_claims():
    with mp.workdps(40):  # Tricomi's form of the convolution
        alpha, beta, gamma, k, t = mp.mpf("0.4"), 4, mp.mpf("0.06"), 10_000, 1000
        exact = (beta * gamma) ** alpha * (gamma * t) ** k * mp.exp(-gamma * t) / mp.factorial(k)
        exact = mp.log(exact * mp.hyperu(alpha, alpha + k + 1, gamma * (beta + t)))
    assert close(sc.laws.delaporte(0.4, 4, 0.06).logpmf(k, t), exact)


def test_a_transform_without_a_rule_at_high_order():
    k = np.array([0, 200, 3000])
    exact = np.logaddexp(stats.nbinom.logpmf(k, 1, 1 / 1.6), stats.nbinom.logpmf(k, 2, 1 / 1.2)) - np.log(2)
    assert all(map(close, declared.model("rational").logpmf(k, 2), exact))


def test_scores_on_a_bound_are_one_sided_limits():
    for model, name in [(sc.laws.delaporte(1, 7, 0), "gamma"), (sc.laws.hofmann(0.2, 0.4, 0), "a")]:
        inside = model.law(**model.params | {name: 1e-9})
        np.testing.assert_allclose(model.score([0, 1, 4]), inside.score([0, 1, 4]), rtol=1e-5, atol=1e-7)
