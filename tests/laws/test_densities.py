"""Declarations that look like a law and are not, or that are one and do not look it."""

import math

import mpmath as mp
import pytest
import sympy as sp
from sympy import exp, stats

from symclaims import Law
from symclaims.errors import DeclarationError, ParameterError
from tests.support.declared import a, b, c, m, x


@pytest.mark.parametrize(
    ("variable", "values", "mean"),
    [
        (stats.Frechet("U", 3, 1, 1), (), 1 + math.gamma(2 / 3)),
        (stats.Frechet("U", 2, 1, 0.01), (), 0.01 + math.sqrt(math.pi)),
        (stats.Frechet("U", 2.5, 2, m), (3,), 3 + 2 * math.gamma(0.6)),
        (stats.Kumaraswamy("U", 2, 3), (), 16 / 35),
        (stats.Kumaraswamy("U", a, 1), (2,), 2 / 3),
        (stats.Davis("U", 1, 3, 1), (), 1 + float(mp.zeta(2) / mp.zeta(3)) / 2),
        (stats.Triangular("U", a, b, c), (1, 4, 2), 7 / 3),
        (stats.Gamma("U", 1e6, 1e-7), (), 0.1),
        (stats.StudentT("U", 3) ** 2, (), 3),
        (stats.ContinuousRV(x, x, sp.Interval(0, 2)), (), 4 / 3),
    ],
    ids=range(10),
)
def test_a_random_variable_gets_the_support_on_which_its_mass_is_one(variable, values, mean):
    assert Law.from_random_variable("f", variable)(*values).mean() == pytest.approx(mean, rel=1e-9)


def test_a_true_support_below_zero_is_refused():
    with pytest.raises(DeclarationError, match="below 0"):
        Law.from_random_variable("f", stats.Frechet("U", 3, 1, -1))


def test_a_density_without_the_mass_one_is_refused(monkeypatch):
    monkeypatch.setattr(stats.crv_types.RayleighDistribution, "pdf", lambda _, x: 2 * exp(-x))
    with pytest.raises(DeclarationError, match="mass 1"):
        Law.from_random_variable("f", stats.Rayleigh("U", 1))


@pytest.mark.parametrize(
    ("density", "words"),
    [
        ((x - 1) ** -4 * exp(-((x - 1) ** -3)), "not integrable around x = 1"),
        (exp(-x) / (x - 100) ** 2, "not integrable around x = 100"),
        (exp(-x) * (1 + 1e-12 / (x**2 - 4 * x + 4)), "not integrable around x = 2"),
        (exp(-x) / abs(x**2 - 2), "not integrable around x = 1.41421"),
        (exp(-x) * sp.tan(x) ** 2, "not integrable around x = 1.5708"),
        (exp(-x) * (x**2 - 10 * x + 24.9999), "negative"),
        (exp(-x) * (1000 - x), "negative"),
        (exp(-x) * (1 - 2 * exp(-1e8 * (x - 3) ** 2)), "negative"),
        (sp.Piecewise((-1, (x > 2) & (x < 2.001)), (exp(-x), True)), "negative"),
        (exp(-x) * sp.sqrt((x - 5) ** 2 - 1e-6), "no real value"),
        (exp(-x) * sp.marcumq(1, 1, x), "marcumq has no numeric code"),
        (exp(-x) * sp.Piecewise((1, sp.Contains(x, sp.Interval(1, 2))), (2, True)), "Contains has no numeric code"),
        (exp(-x) * sp.Sum(x**c / c**c, (c, 1, sp.oo)), "unevaluated Sum"),
    ],
    ids=range(13),
)
def test_what_is_wrong_inside_the_support_is_refused(density, words):
    with pytest.raises(DeclarationError, match=words):
        Law.from_density("f", x, density)


def test_a_pole_is_judged_at_each_value():
    law = Law.from_density("f", x, (x**2 - m * x + 1) ** -2)
    assert law(0).mean() == pytest.approx(2 / math.pi, rel=1e-10)
    with pytest.raises(ParameterError, match="not integrable around x = 0.5"):
        law(2.5)


@pytest.mark.parametrize(
    "density",
    [
        exp(-x) * (x**2 - 10 * x + 25),
        exp(-x) * (1 + sp.cos(x)),
        exp(-x) * (sp.sin(x - 1) / (x - 1)) ** 2,
        sp.meijerg([[-3], []], [[1], []], x),
        exp(-x) * sp.hyper([], [1.5], x),
    ],
    ids=range(5),
)
def test_zeros_removable_poles_and_special_functions_are_laws(density):
    f, cuts = sp.lambdify(x, density, "mpmath"), [0, 1, 4, 10, 20, 40, 80, mp.inf]
    exact = mp.quad(lambda v: f(v) * v * mp.exp(-v), cuts, maxdegree=4) / mp.quad(f, cuts, maxdegree=4)
    assert Law.from_density("f", x, density)().pmf(1) == pytest.approx(float(exact), rel=1e-9)


def test_a_meijer_function_without_a_simpler_form():
    third = sp.Rational(1, 3)
    law = Law.from_density("f", x, sp.meijerg([[], []], [[third, 1], [0]], x), (0, sp.Rational(1, 10)))

    def integral(power):  # term by term, it is another Meijer function
        return mp.meijerg([[-power], []], [[mp.mpf(1) / 3, 1], [0, -power - 1]], 0.1) * 0.1 ** (power + 1)

    assert law().mean() == pytest.approx(float(integral(1) / integral(0)), rel=1e-10)
