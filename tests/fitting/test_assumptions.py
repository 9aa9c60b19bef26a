"""Tests and intervals check what they assume, and wrong arguments are named."""

import numpy as np
import pytest
import sympy as sp
from formulaic import model_matrix
from scipy import special, stats

import symclaims as sc
from symclaims.errors import ParameterError
from tests.support import simulated_panel
from tests.support.declared import a, x

FRAME = simulated_panel.simulate()
ROWS = sc.Portfolio.from_frame(FRAME, policy=False)
SWISS = sc.datasets.load("switzerland_1961")


def ratio_test(null, null_factors, alternative, factors, **options):
    fits = sc.fit(null, ROWS, factors=null_factors), sc.fit(alternative, ROWS, factors=factors, **options)
    return sc.likelihood_ratio_test(*fits)


def poisson_regression(formula):
    """The log-likelihood and the number of columns, by Newton's method on formulaic's design."""
    matrix, claims = np.array(model_matrix(formula, FRAME), float), FRAME.claims.to_numpy()
    basis, means = np.linalg.qr(matrix)[0], FRAME.exposure.to_numpy() * 0.2
    for _ in range(10):
        means = means * np.exp(basis @ np.linalg.solve(basis.T * means @ basis, basis.T @ (claims - means)))
    return stats.poisson.logpmf(claims, means).sum(), matrix.shape[1]


@pytest.mark.parametrize(
    ("fits", "words"),
    [
        (("gamma", "age", "gamma", "area + C(year)"), "not nested.* age"),
        (("poisson", "I(age > 40)", "hofmann", None), "not nested"),
        (("poisson", "np.log(age)", "poisson", "poly(age, 4)"), "not nested"),
        (("poisson", "cut(age, [30])", "gamma", "cut(age, [40, 50])"), "not nested"),
        (("gamma", "area", "pig", "area + age"), "not a special case"),
        (("gamma", "area + age", "gamma", "area"), "smaller fit first"),
    ],
    ids=str,
)
def test_fits_that_are_not_nested_are_refused(fits, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        ratio_test(*fits)


@pytest.mark.parametrize(
    ("smaller", "larger"),
    [("age", "bs(age, df=4)"), ("year", "C(year)"), ("I(area == 'city')", "area"), ("area + age", "area * age")],
)
def test_nested_factors_however_they_are_written(smaller, larger):
    (low, fewer), (high, more) = poisson_regression(smaller), poisson_regression(larger)
    expected = stats.chi2.sf(2 * (high - low), more - fewer)
    assert ratio_test("poisson", smaller, "poisson", larger).p_value == pytest.approx(expected, rel=1e-5)


def test_a_boundary_and_more_factors_at_once():
    test = ratio_test("poisson", None, "gamma", "area")
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, [2, 3]).mean(), rel=1e-9, abs=0)


def test_the_intercept_rescales_a_law_whose_scale_is_held():
    assert ratio_test("erlang2", "area", "gamma", "area", fixed={"beta": 1.5}).reference == "chi-square"


def test_the_same_claims_with_other_rating_columns_are_refused():
    shuffled = sc.Portfolio.from_frame(FRAME.assign(age=FRAME.age.to_numpy()[::-1]), policy=False)
    fits = sc.fit("gamma", ROWS, factors="age"), sc.fit("gamma", shuffled, factors="age + area")
    with pytest.raises(ParameterError, match="differ in their rating columns"):
        sc.likelihood_ratio_test(*fits)


def test_wald_intervals_stay_in_an_interval():
    found = sc.fit("two_point", sc.Portfolio.from_frame(FRAME[:1500], policy=False), factors="area")
    weight, error = found.params["weight"], found.stderr["weight"]
    assert weight + 4 * error > 1
    steps = stats.norm.ppf([0.00001, 0.99999]) * error / (weight * (1 - weight))
    ends = found.intervals(0.99998).loc["weight", ["lower", "upper"]]
    assert list(ends) == pytest.approx(special.expit(special.logit(weight) + steps))


@pytest.mark.parametrize("sign", [1, -1])
def test_wald_intervals_stay_beyond_a_single_end(sign):
    shape = sp.Symbol("shape", real=True)
    bounds = {"shape": (0.5, None) if sign > 0 else (None, -0.5)}
    found = sc.fit(
        sc.Law.from_density("g", x, x ** (sign * shape - 1) * sp.exp(-a * x), bounds=bounds), ROWS, "ml", "area"
    )
    distance, error = sign * found.params["shape"] - 0.5, found.stderr["shape"]
    expected = sign * (0.5 + distance * np.exp(stats.norm.ppf([0.025, 0.975]) * error / distance))
    assert list(found.intervals().loc["shape", ["lower", "upper"]]) == pytest.approx(sorted(expected))


def test_estimates_cost_degrees_of_freedom_on_their_own_data_only(tmp_path):
    found = sc.fit("gamma", SWISS)
    found.save(tmp_path / "fit.json")
    for fit in (found, sc.load_fit(tmp_path / "fit.json")):
        assert sc.chi_square_test(fit, "switzerland_1961", pool_from=4).df == 2
        assert sc.chi_square_test(fit, "germany_1960", pool_from=4).df == 4


def test_a_class_that_expects_too_few_is_doubted():
    with pytest.warns(sc.SymclaimsWarning, match="expects only"):
        sc.chi_square_test(sc.fit("poisson", SWISS), pool_from=6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sc.fit("gamma", SWISS, divisor="banana"), "divisor must be"),
        (lambda: sc.fit("npmle", SWISS, divisor=None), "divisor must be"),
        (lambda: sc.fit_severity("gamma", "wangui_claims", divisor="banana"), "divisor must be"),
        (lambda: sc.compare(ROWS, method="moments", factors="area"), "maximum likelihood only"),
        (lambda: sc.chi_square_test(sc.fit("gamma", SWISS), classes=4), "give two or more"),
        (lambda: sc.chi_square_test(sc.fit("gamma", SWISS), pool_from=[3, 4]), "one whole number"),
        (lambda: sc.premium_floor(sc.laws.gamma(1, 7), [1, 2]), "one whole number"),
    ],
)
def test_wrong_arguments(call, words):
    with pytest.raises(ParameterError, match=words):
        call()


@pytest.mark.parametrize("kind", [ValueError, ZeroDivisionError, TypeError])
def test_a_programming_error_is_no_failed_law(kind, monkeypatch):
    def broken(*_):
        raise kind("a fault")

    monkeypatch.setattr("symclaims.fitting.estimators.verdict.verdict", broken)
    with pytest.raises(kind, match="a fault"):
        sc.compare(SWISS, ["gamma"])
