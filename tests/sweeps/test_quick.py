"""A seeded part of the sweeps, and random declarations."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st
from sympy import exp

import symclaims as sc
from tests.support import oracle
from tests.support.declared import x

from . import accuracy, fits, sizes, totals


@pytest.mark.parametrize("name", ["weibull"])
def test_a_corner_of_the_accuracy_sweep(name):
    model = accuracy.models(name)[2]
    errors = accuracy.errors(model, 170, 1.0, accuracy.truths(model, 170, 1.0))
    assert all(error < 1e-10 for error in errors.values()), errors


@pytest.mark.parametrize(("name", "number", "currency"), [("gb2", 2, 1e9), ("lomax", 2, 1e-3)])
def test_a_corner_of_the_sweep_of_sizes(name, number, currency):
    assert [row for row in sizes.errors(name, number, currency) if not row[1] < 1e-10] == []


def test_a_corner_of_the_sweep_of_totals():
    errors = totals.errors("inverse_gaussian", (3, 2.0), 300, 0.3)
    assert errors["cdf"] < errors["`error`"] < totals.PROMISED and errors["tvar"] < 1e-6
    error, is_doubted = totals.mean_error("lomax", (1.05, 1000.0), 250, np.inf)
    assert error < 1e-11 and not is_doubted


def test_the_sweep_keeps_a_nan_and_the_maximum(monkeypatch):
    errors = iter([1e-3, np.nan, 1e-15])
    monkeypatch.setattr(oracle, "DEGREE", oracle.DEGREE)  # which the sweep raises
    monkeypatch.setattr(accuracy, "CORNERS", [(1, 1.0)])
    monkeypatch.setattr(accuracy, "errors", lambda *_: {"score": next(errors)})
    worst = accuracy.worst("poisson")["score"]
    assert str(worst) == "1e-03 (1 NaN)" and worst.exceeds(1)


def test_a_nan_in_any_part_of_a_score_is_its_error():
    truth = {"logpmf": 0, "posterior mean": 1, "score": [0, np.nan]}
    assert np.isnan(accuracy.errors(sc.laws.gamma(1, 2), 1, 1.0, truth)["score"])


@pytest.mark.parametrize("number", [1, 5, 18, 31, 43, 59])
def test_a_few_simulated_portfolios(number):
    _, _, status, gap, covered = fits.trial(number, starts=2)
    assert status != "failed" and gap < 1e-6 and covered is not None


numbers = st.integers(2, 16).map(lambda n: sp.Rational(n, 4))
kernels = st.one_of(
    st.builds(lambda a, b: (x ** (a - 1) * exp(-b * x), 0, sp.oo), numbers, numbers),
    st.builds(lambda a, b: (x ** (a - 3) * exp(-x - b / x), 0, sp.oo), numbers, numbers),
    st.builds(lambda a, b: (x ** (a - 1) * exp(-b * x), a, a + b), numbers, numbers),
    st.builds(lambda a, b: (x ** (a - 1) * (2 - x) ** (b - 1), 0, 2), numbers, numbers),
    st.builds(lambda a, b: (x ** (a - 1) * (x + b) ** (-a - b - 1), 0, sp.oo), numbers, numbers),
    st.builds(lambda a, b: (x ** (a - 1) * exp(x - b * x**2), 0, sp.oo), numbers, numbers),
)
densities = st.builds(
    lambda kernel, c: sc.Law.from_density("f", x, kernel[0] * (1 + c * x / 8), kernel[1:]), kernels, st.integers(0, 2)
)
laws = st.one_of(
    densities,
    st.builds(sc.Law.shifted, densities, numbers),
    st.builds(sc.Law.plus, densities, densities),
    st.builds(lambda a, b: sc.Law.mixture([a, b.with_zero_mass(0.25)], [0.4]), densities, densities),
)


@settings(max_examples=2)
@given(laws)
@example(sc.Law.from_density("cut", x, exp(-3 * x), (0, 0.5)))
@example(sc.Law.from_density("steep", x, exp(x - x**2 / 2) / sp.sqrt(x)))
def test_random_declarations_agree_with_quadrature(law):
    assert_agrees_with_quadrature(law)


def assert_agrees_with_quadrature(law):
    exact = float(oracle.logpmf(law, {}, 2, 1.5))
    assert law.route == "closed form" and law().logpmf(2, 1.5) == pytest.approx(exact, abs=1e-11)
    formula = law.formulas.pmf.subs({sc.k: 2, sc.t: sp.Rational(3, 2)}).doit()
    assert np.log(float(formula.evalf(20))) == pytest.approx(exact, abs=1e-11)
