import pickle

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import symclaims as sc
from tests.support import declared, shared

OPTIMA = shared.carried("optima")
SWISS = sc.datasets.load("switzerland_1961")
TABLES = [
    *("greenwood_yule_shells", "hospital_stays", "times_death_notices", "red_mites", "horse_kicks", "saxony_boys"),
    *("claims_per_accident", "head_lice", "toxocara", "word_occurrences", "singapore_1993"),
]
MIXED = [
    "poisson",
    "negative_binomial",
    "geometric",
    "erlang2",
    "lindley",
    "poisson_inverse_gaussian",
    "delaporte",
    "hofmann",
]


@pytest.mark.parametrize("case", [case for case in OPTIMA if case.split()[1] in MIXED])
def test_reaches_the_recorded_optima(case):
    data, law = case.split()
    found = sc.fit(law, sc.datasets.load(data))
    assert found.status == "converged"
    assert found.loglik == pytest.approx(OPTIMA[case]["loglik"], abs=1e-6)
    if found.params.keys() == OPTIMA[case]["params"].keys():
        assert found.params == pytest.approx(OPTIMA[case]["params"], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLES)
def test_no_other_optimiser_does_better_on_the_outside_tables(name):
    table = shared.load_json("tables.json")["tables"][name]
    k, n = np.array(table["counts"]), np.array(table["frequencies"])
    portfolio = sc.Portfolio.from_table(n, table["last_class_open"], table["zero_truncated"])

    def loglik(model):
        logs = model.logpmf(k)
        if table["last_class_open"]:
            logs[-1] = model.logsf(k[-1] - 1)
        return n @ (logs - (np.log(-np.expm1(model.logpmf(0))) if table["zero_truncated"] else 0))

    gamma = sc.fit("gamma", portfolio)
    search = optimize.minimize(
        lambda u: -loglik(stats.nbinom(np.exp(u[0]), special.expit(u[1]))),
        [0, 0],
        method="Nelder-Mead",
        bounds=[(-12, 12)] * 2,
        options={"xatol": 1e-8, "fatol": 1e-10},
    )
    assert gamma.loglik > -search.fun - 1e-6
    assert gamma.loglik == pytest.approx(loglik(gamma.model), abs=1e-6)
    for law in ("delaporte", "hofmann"):  # each contains the gamma law
        assert sc.fit(law, portfolio).loglik > gamma.loglik - 1e-6


@pytest.mark.parametrize("name", [name for name in declared.DECLARED if name != "mixed"])
def test_declared_laws_fit_at_least_as_well_as_the_truth(name):
    model = declared.model(name)
    counts = np.bincount(model.rvs(20_000, rng=3))
    found = sc.fit(model.law, sc.Portfolio.from_table(counts))
    assert found.status != "failed"
    assert found.loglik >= counts @ model.logpmf(range(len(counts)))


def test_standard_errors_and_criteria():
    found, k, n = sc.fit("gamma", SWISS), np.arange(7), SWISS.counts
    alpha, beta = found.params.values()
    cross = -n.sum() / (beta * (1 + beta))
    shape = n @ (special.polygamma(1, alpha) - special.polygamma(1, alpha + k))
    covariance = np.linalg.inv([[shape, cross], [cross, n @ (alpha / beta**2 - (alpha + k) / (1 + beta) ** 2)]])
    assert_allclose(found.covariance, covariance, rtol=1e-7)
    assert_allclose(list(found.stderr.values()), np.sqrt(np.diag(covariance)), rtol=1e-7)
    assert (found.aic, found.bic) == (4 - 2 * found.loglik, pytest.approx(2 * np.log(119_853) - 2 * found.loglik))
    assert "1.032668" in found.summary()


def test_fixed_parameters():
    found = sc.fit("hofmann", SWISS, fixed={"a": 0.5})
    assert found.loglik == pytest.approx(OPTIMA["switzerland_1961 poisson_inverse_gaussian"]["loglik"], abs=1e-6)
    assert (found.params["a"], found.stderr["a"], found.n_parameters) == (0.5, 0, 2)
    assert sc.fit("gamma", SWISS, fixed={"alpha": 1, "beta": 6}).loglik == pytest.approx(
        SWISS.counts @ stats.nbinom.logpmf(range(7), 1, 6 / 7)
    )
    assert sc.fit("two_point", SWISS, fixed={"high": 0.5}).params["low"] < 0.5


def test_open_last_class():
    found = sc.fit("gamma", sc.Portfolio.from_table([700, 180, 65, 55], open_last=True))
    assert found.loglik == pytest.approx(-895.6333621097647, abs=1e-8)
    assert found.params == pytest.approx({"alpha": 0.4904498295301372, "beta": 0.9375146158100219})


def test_zero_truncation_runs_to_the_logarithmic_series():
    counts, k = np.array([500, 90, 40, 20, 15, 10, 10, 8]), np.arange(1, 9)
    found = sc.fit("gamma", sc.Portfolio.from_table(counts, zero_truncated=True))
    limit = optimize.minimize_scalar(
        lambda p: -counts @ stats.logser.logpmf(k, p), bounds=(0.1, 0.99), options={"xatol": 1e-10}
    )
    assert (found.status, found.loglik) == ("boundary", pytest.approx(-limit.fun, abs=1e-6))
    assert "alpha -> 0" in found.message


@pytest.mark.parametrize("name", [n for n, v in declared.CATALOGUE.items() if len(v) > 1 and n != "lomax"])
def test_underdispersed_data_gives_the_poisson_limit(name):
    found = sc.fit(name, sc.Portfolio.from_table([300, 500, 200]))
    assert (found.status, found.loglik) == ("boundary", pytest.approx(-1133.4539002040328, abs=1e-8))
    assert "Poisson limit" in found.message
    assert_allclose(sc.premium_table(found.model), 100, atol=1e-4)


def test_an_optimum_on_a_bound_is_put_there():
    short_tail = sc.Portfolio.from_table([8000, 1500, 400, 30])
    found, gamma = sc.fit("delaporte", short_tail), sc.fit("gamma", short_tail)
    assert (found.status, found.params["gamma"]) == ("boundary", 0)
    assert found.loglik == pytest.approx(gamma.loglik, abs=1e-8)
    assert found.stderr["alpha"] == pytest.approx(gamma.stderr["alpha"], rel=1e-5)
    assert np.isnan(found.stderr["gamma"]) and "no standard error for gamma" in found.message


def test_a_limit_that_is_another_law():
    found = sc.fit("beta", SWISS)
    assert (found.status, found.loglik) == ("boundary", pytest.approx(sc.fit("gamma", SWISS).loglik, abs=1e-6))
    assert "b -> infinity and scale -> infinity" in found.message


@pytest.mark.parametrize("rate", [declared.a * declared.b, declared.a + declared.b + 7])
def test_a_redundant_parameter_is_named_and_not_counted(rate):
    found = sc.fit(
        sc.Law.from_density("f", declared.x, sp.exp(-rate * declared.x)), sc.Portfolio.from_table([900, 100, 10])
    )
    assert found.loglik == pytest.approx(sc.fit("geometric", found.portfolio).loglik, abs=1e-7)
    assert found.n_parameters == 1 and "one parameter too many" in found.message


def test_a_portfolio_without_claims():
    found = sc.fit("gamma", sc.Portfolio.from_table([100]))
    assert (found.status, found.loglik) == ("boundary", pytest.approx(0, abs=1e-6))


def test_compare_ranks_and_survives_a_failure():
    table = sc.compare(SWISS, ["poisson", sc.Law.point_mass(0, "never"), "pig", "gamma"])
    assert list(table["law"]) == ["inverse_gaussian", "gamma", "poisson", "never"]
    assert list(table["status"]) == ["converged"] * 3 + ["failed"]
    assert "possible" in table["message"].iloc[-1]


def test_fits_can_be_pickled():
    found = sc.fit("hofmann", SWISS)
    assert pickle.loads(pickle.dumps(found)).summary() == found.summary()


@pytest.mark.parametrize("counts", [[109, 65, 22, 3, 1], [2718, 1693, 480, 88, 17, 4], [4606, 383, 10, 1]])
def test_a_peak_is_found_where_the_variance_does_not_point_to_it(counts):
    """These tables are underdispersed, yet a two-point law beats the Poisson, as the gradient criterion proves."""
    portfolio = sc.Portfolio.from_table(counts)
    proven = sc.fit("npmle", portfolio)
    assert proven.max_gradient < 1e-6 and proven.loglik > sc.fit("poisson", portfolio).loglik + 1e-3
    assert sc.fit("two_point", portfolio).loglik == pytest.approx(proven.loglik, abs=1e-6)
