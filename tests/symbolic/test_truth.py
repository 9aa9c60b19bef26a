"""Formulas and statements of existence against mpmath, and the check that guards them."""

import random

import mpmath
import pytest
import sympy as sp

import symclaims as sc
from symclaims import k, t
from symclaims.symbolic.checking import M
from symclaims.symbolic.formulas.mixed_poisson import checker_of
from symclaims.symbolic.integrals import density_solution, special_kernels, transform_solution
from tests.support import literature

x, a, b, c, theta = sp.symbols("x a b c theta", positive=True)
n = sc.laws.gamma.formulas.n
NAMES = """tilted_moment pmf zero_probability survival hazard pgf mean variance skewness kurtosis dispersion_index
third_central_moment recurrence recurrence_start posterior_density posterior_mean posterior_variance predictive_pmf
one_period_pmf credibility_factor rate_floor zero_rate_mass size_density size_survival next_claim_mean""".split()


def formulas(name):
    return literature.law(name).formulas


def number(formula, name, **more):
    at = {symbol: more[symbol.name] for symbol in formula.free_symbols if symbol.name in more}
    return float(formula.subs(literature.point(name) | at).doit().evalf(20))


def assert_all_is_confirmed(law):
    found = [getattr(law.formulas, name) for name in NAMES] + list(law.formulas.score.values())
    for order in (1, 2, n):
        found += [law.formulas.factorial_moment(order), law.formulas.size_moment(order)]
    assert not any(formula.has(sp.nan, sp.zoo) for formula in found if formula is not None)
    assert checker_of(law.formulas).failures == []


def test_terms_that_diverge_may_have_a_sum_that_does_not():
    assert formulas("bilal").size_moment(1) == 6 * sp.log(sp.Rational(3, 2)) / theta
    assert number(formulas("bilal").size_moment(1), "bilal") == pytest.approx(4.8656, abs=5e-5)
    assert formulas("bilal").size_moment(2) == sp.oo
    assert formulas("bilal").size_moment_condition(n) == (n < 2)


@pytest.mark.slow
def test_poles_of_a_higher_order_cancel_too():
    expected = mpmath.quad(lambda y: 60 * mpmath.exp(-5 * y) * mpmath.expm1(-2.5 * y) ** 2 / y**2, [0, 1, 30])
    assert number(formulas("order_statistic").size_moment(2), "order_statistic") == pytest.approx(float(expected))


@pytest.mark.parametrize("name", ["inverse_lindley", "mittag_leffler", "log_student"])
def test_an_infinite_moment_is_infinity(name):
    found = formulas(name)
    names = "rate_mean rate_variance mean variance third_central_moment skewness kurtosis dispersion_index".split()
    assert [getattr(found, key) for key in names] + [found.factorial_moment(2)] == [sp.oo] * 9
    assert found.moment_condition(1) == sp.false and found.moment_condition(n).subs(n, 0) == sp.true
    assert literature.model(name).mean() == literature.model(name).var() == float("inf")


@pytest.mark.parametrize(
    ("name", "order", "condition"),
    [
        ("generalised_pareto_evt", 2, "xi < S(1)/2"),
        ("pearson_6", -1, "b > 1"),
        ("transmuted_exponential", 3, "S.true"),
        ("triangular", -1, "S.true"),
        ("triangular", -2, "S.false"),
        ("log_gamma", 3, "b > 3"),
        ("tweedie_pvf", -3, "S.true"),
    ],
)
def test_conditions_are_simplified_against_the_ranges(name, order, condition):
    found = formulas(name).moment_condition(order) if order > 0 else formulas(name).size_moment_condition(-order)
    assert found == literature.parsed(name, condition)


def test_the_heavier_of_two_tails_decides():
    law = sc.Law.from_density("two", x, (1 + x) ** (-a - 1) + (1 + x) ** (-b - 1), bounds={"b": (a, None)})
    assert law.formulas.moment_condition(2) == (a > 2)


def test_an_atom_at_zero_is_known():
    m, p, r = sp.symbols("m p r", positive=True)
    assert formulas("neyman_a").zero_rate_mass == sp.exp(-m)
    assert formulas("neyman_a").size_moment(1) == sp.oo
    assert formulas("nb_mixed_poisson").zero_rate_mass == p**r
    assert formulas("tweedie_pvf").zero_rate_mass == formulas("bilal").zero_rate_mass == 0
    hofmann = sc.laws.hofmann.formulas.zero_rate_mass
    at = [{symbol: {"p": 1, "c": 2, "a": value}[symbol.name] for symbol in hofmann.free_symbols} for value in (1, 3)]
    assert [hofmann.subs(point) for point in at] == [0, sp.exp(-sp.Rational(1, 4))]


def test_the_checker_tells_true_from_false():
    checker = checker_of(sc.Law.from_density("mine", x, x ** (a - 1) * sp.exp(-b * x)).formulas)
    assert checker.holds(b / (a - 1), M(-1, 0), a > 1)
    assert not checker.holds(b / (a - 1) * sp.Rational(100001, 100000), M(-1, 0), a > 1)
    assert checker.holds(a / b - (a + k) / (b + t), sp.Derivative(sp.log(M(k, t)), b))
    assert not checker.holds(a / b - a / (b + t), sp.Derivative(sp.log(M(k, t)), b))
    assert [checker.is_finite_where(claim, M(-1, 0)) for claim in (a > 1, sp.true, sp.false)] == [True, False, False]
    assert [checker.is_limit(sp.S(claim), M(1, t) / M(0, t)) for claim in (0, 0.01)] == [True, False]


@pytest.mark.slow
def test_a_wrong_rule_is_left_as_an_integral(monkeypatch):
    monkeypatch.setattr(special_kernels.GeometricKernel, "integral", lambda kernel: sp.gamma(kernel.a) / kernel.b)
    law = literature.declare("exponential_logarithmic")
    assert law.formulas.pmf.has(sp.Integral) and "Phi" not in law.derivation().latex()


def test_a_wrong_sum_is_left_as_a_derivative(monkeypatch):
    monkeypatch.setattr(transform_solution, "general_derivative", lambda declared, shown, s, order: shown)
    assert literature.declare("neyman_a").formulas.pmf.has(sp.Derivative)


def test_a_wrong_statement_is_left_as_an_integral(monkeypatch):
    monkeypatch.setattr(density_solution.DensitySolution, "exists", lambda solution, order: sp.false)
    found = literature.declare("bilal").formulas
    assert found.size_moment(1).has(sp.Integral) and found.moment_condition(1).has(sp.Integral)


def test_every_formula_is_confirmed():
    assert_all_is_confirmed(literature.law("neyman_a"))


def integral_of(density, support, factor):
    """E[factor(x)] by mpmath, with no part of the package."""
    function, (lower, upper) = sp.lambdify(x, density, "mpmath"), map(float, support)
    ends = [lower, *(lower + step for step in (0.2, 1, 4, 25, 200) if lower + step < upper)]
    ends.append(upper)
    return float(mpmath.quad(lambda y: factor(y) * function(y), ends) / mpmath.quad(function, ends))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*literature.NAMES, *literature.FURTHER])
def test_the_literature_is_confirmed(name):
    assert_all_is_confirmed(literature.declare(name))  # a shared law would bring what other tests asked of it


def random_density(generator):
    """A power of x, up to two factors that vanish, level off or cancel at an end, and a tail."""
    power = generator.choice([1, x, x**2, x ** (a - 1), sp.sqrt(x)])
    middles = [1 + x, c + x**2, 1 - sp.exp(-c * x), (1 - sp.exp(-x)) ** 2, 2 - sp.exp(-c * x), sp.exp(-c / x)]
    middles += [1 / (1 + sp.exp(-c * x)), c * x - 1 + sp.exp(-c * x), x / (c + x)]
    tail = generator.choice([sp.exp(-b * x), sp.exp(-b * x), sp.exp(-b * x**2), (1 + x) ** (-b - 12)])
    return power * sp.Mul(*generator.sample(middles, generator.randint(1, 2))) * tail


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_random_densities(seed):
    density = random_density(random.Random(seed))
    law = sc.Law.from_density("random", x, density)
    assert_all_is_confirmed(law)
    at = {a: sp.Rational(27, 10), b: sp.Rational(19, 10), c: sp.Rational(4, 5)}
    claims = [
        (law.formulas.pmf.subs({k: 2, t: 1}), lambda y: y**2 * mpmath.exp(-y) / 2),
        (law.formulas.rate_mean, lambda y: y),
        (law.formulas.size_moment(1), lambda y: 1 / y),
    ]
    # Near 0 the density is a power of x, or smaller than any, and that decides whether E[1/Λ] is finite.
    slope = sp.log(density.subs(at).evalf(150, subs={x: sp.Rational(1, 10**20)})) / sp.log(10**-20)
    assert law.formulas.size_moment_condition(1).subs(at) == (slope > 0.25)
    for formula, factor in claims:
        if formula != sp.oo and not formula.has(sp.Integral):
            with mpmath.workdps(40):
                expected = integral_of(density.subs(at), (0, sp.oo), factor)
            assert float(formula.subs(at).doit().evalf(20)) == pytest.approx(expected, rel=1e-8)
