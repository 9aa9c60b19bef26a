"""Closed forms and finite sums: that they are found, that they are compact, and that SymPy alone evaluates them."""

import pickle

import mpmath
import pytest
import sympy as sp

import symclaims as sc
from symclaims import k, t
from symclaims.symbolic.functions import generalised_stirling, lerchphi, stirling
from symclaims.symbolic.tidy import tidy
from tests.support import literature

UNSOLVED = (sp.Integral, sp.Derivative, sp.Subs, sp.Limit)
SAMPLE = ["marshall_olkin_exponential", "tweedie_pvf", "neyman_a", "polya_aeppli"]
FURTHER_SAMPLE = ["noncentral_gamma"]
a, b, d, alpha, theta, sigma, x = sp.symbols("a b d alpha theta sigma x", positive=True)


def with_the_rest_slow(names, sample):
    return [pytest.param(name, marks=() if name in sample else pytest.mark.slow) for name in names]


def number(formula, name, claims=0, time=1):
    return float(formula.subs(literature.point(name) | {k: claims, t: time}).doit().evalf())


@pytest.mark.parametrize("name", with_the_rest_slow(literature.WITH_CLOSED_FORM, SAMPLE))
def test_the_pmf_is_explicit_and_has_the_reference_values(name):
    formulas = literature.law(name).formulas
    assert not formulas.pmf.has(*UNSOLVED)
    for claims, time, log_pmf, mean in literature.REFERENCE[name]:
        assert number(formulas.pmf, name, claims, time) == pytest.approx(float(sp.exp(log_pmf)), rel=1e-11, abs=0)
        assert number(formulas.posterior_mean, name, claims, time) == pytest.approx(mean, rel=1e-11)


def pmf_by_mpmath(name, claims, time):
    entry = literature.FURTHER[name]
    formula = literature.parsed(name, entry.get("laplace") or entry["density"]).subs(literature.point(name))
    function = sp.lambdify(x, formula, "mpmath")
    with mpmath.workdps(20):
        if "laplace" in entry:
            return float((-time) ** claims * mpmath.taylor(function, time, claims)[-1])
        ends = [0, 0.3, 1, 3, 10, 40]
        mass = mpmath.quad(function, [*ends, mpmath.inf])
        moment = mpmath.quad(lambda y: (y * time) ** claims * mpmath.exp(-y * time) * function(y), ends)
        return float(moment / mass / mpmath.factorial(claims))


@pytest.mark.parametrize(
    "name", with_the_rest_slow([name for name, e in literature.FURTHER.items() if e["closed_form_in"]], FURTHER_SAMPLE)
)
def test_further_laws_have_an_explicit_pmf(name):
    pmf = literature.law(name).formulas.pmf
    assert not pmf.has(*UNSOLVED)
    for claims, time in ((0, 1), (6, 2)):
        assert number(pmf, name, claims, time) == pytest.approx(pmf_by_mpmath(name, claims, time), rel=1e-9)


@pytest.mark.parametrize("power", [0, sp.Rational(1, 2), 1, 2, sp.Rational(7, 2)])
def test_hofmanns_sum_holds_at_its_special_cases(power):
    pmf, values = sc.laws.hofmann.formulas.pmf, {"p": sp.Rational(1, 5), "c": sp.Rational(1, 3), "a": power}
    at = {symbol: (values | {"k": 5, "t": 2})[symbol.name] for symbol in pmf.free_symbols}
    assert float(pmf.subs(at).doit()) == pytest.approx(sc.laws.hofmann(**values).pmf(5, 2), rel=1e-12)


@pytest.mark.parametrize("name", [name for name, entry in literature.ENTRIES.items() if "compact_pmf_at_t_1" in entry])
def test_the_pmf_is_as_compact_as_in_a_paper(name):
    compact = literature.parsed(name, literature.ENTRIES[name]["compact_pmf_at_t_1"], k=k)
    assert sp.count_ops(literature.law(name).formulas.pmf.subs(t, 1)) <= 1.2 * sp.count_ops(compact)


def test_moments_are_as_in_a_textbook():
    def mean(name):
        return literature.law(name).formulas.rate_mean

    signed, mu = literature.symbols("transmuted_exponential")["alpha"], literature.symbols("shifted_lognormal")["mu"]
    assert mean("transmuted_exponential") == (2 - signed) / theta / 2
    assert sp.expand(mean("birnbaum_saunders")) == b + b * alpha**2 / 2
    assert mean("shifted_lognormal") == d + sp.exp(mu + sigma**2 / 2)
    assert mean("generalised_exponential") == (sp.digamma(alpha + 1) - sp.digamma(1)) / theta
    assert mean("marshall_olkin_exponential") == alpha * sp.log(alpha) / (theta * (alpha - 1))


def test_a_recurrence_has_its_start():
    formulas = literature.law("neyman_a").formulas
    (start,) = formulas.recurrence_start
    assert (start.lhs.args, start.rhs) == ((0,), formulas.zero_probability)
    assert number(start.rhs, "neyman_a") == pytest.approx(float(sp.exp(literature.REFERENCE["neyman_a"][0][2])))
    assert [start.lhs.args for start in sc.laws.inverse_gaussian.formulas.recurrence_start] == [(0,), (1,)]


def test_the_generating_function_is_written_out():
    assert not sc.laws.shifted_hofmann.formulas.pgf.has(*UNSOLVED, sp.Sum)


def test_the_numbers_in_the_sums_are_those_of_the_books():
    rising = [sp.rf(a, i) for i in range(5)]
    for j in range(1, 6):
        assert sp.expand(generalised_stirling(5, j, a, 0) - sp.bell(5, j, rising)) == 0
        assert sp.expand(generalised_stirling(5, j, a, 1) - sp.bell(5, j, rising).diff(a)) == 0
    assert [stirling(4, j) for j in range(6)] == [0, 1, 7, 6, 1, 0]
    for z in (-3, -1, -0.5, 0.5, 0.95):
        assert float(lerchphi(z, 3, 1.5)) == pytest.approx(float(mpmath.lerchphi(z, 3, 1.5).real), rel=1e-13)


def test_a_sum_can_be_pickled_and_compiled():
    pmf = literature.law("tweedie_pvf").formulas.pmf
    assert pickle.loads(pickle.dumps(pmf)) == pmf
    compiled = sp.lambdify([k, t], pmf.subs(literature.point("tweedie_pvf")), "mpmath")
    assert float(mpmath.log(compiled(3, 1))) == pytest.approx(literature.REFERENCE["tweedie_pvf"][1][2])


j = sp.Symbol("j", integer=True, nonnegative=True)
SUMS = [sp.Sum(sp.factorial(top - j) * a**j, (j, 0, top)) for top in (k + 1, k)]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ((a + t) * (a + t) ** k * sp.gamma(k + 1) / sp.factorial(k), (a + t) ** (k + 1)),
        (-(a - 2) / b, (2 - a) / b),
        (sp.besselk(-sp.Rational(3, 2), a) / sp.besselk(sp.S.Half, a), (a + 1) / a),
        (sp.log(a) - sp.log(a + t), sp.log(a / (a + t))),
        (
            sp.gamma(2 * a + 2) / (sp.gamma(a + sp.S.Half) * sp.gamma(a + 1)),
            2 ** (2 * a) * (2 * a + 1) / sp.sqrt(sp.pi),
        ),
    ],
)
def test_tidying(given, expected):
    assert tidy(given) == expected


def test_tidying_puts_no_pole_in_a_sum():
    assert tidy(SUMS[0] / SUMS[1]).subs({k: 1, a: 2}).doit() == sp.Rational(8, 3)
