import mpmath
import pytest
import sympy as sp
from scipy.integrate import quad

import symclaims as sc
from symclaims import k, t
from tests.support import declared


def symbols(formula):
    return {symbol.name: symbol for symbol in formula.free_symbols}


def value(formula, model, **others):
    formula = formula.subs({k: others.pop("k", 2)}).subs({type(model.law.formulas).n: 1})
    numbers = model.params | {"t": 1.5, "tau": 2, "z": 0.25} | others
    at = {symbol: sp.Rational(str(numbers[name])) for name, symbol in symbols(formula).items()}
    formula = formula.replace(lambda node: isinstance(node, sp.Sum), lambda node: node.doit(deep=False))
    formula = formula.replace(lambda node: isinstance(node, sp.Derivative | sp.Subs), lambda node: node.doit())
    formula = formula.subs(at)
    return float(formula.xreplace({part: integral(part) for part in formula.atoms(sp.Integral)}).evalf(20))


def integral(part):
    variable, lower, upper = part.limits[0]
    function = sp.lambdify(variable, part.function, "math")
    return sp.Float(
        quad(function, max(float(lower), -30), min(float(upper), 30), points=[0.2, 0.9], epsabs=1e-13, limit=200)[0]
    )


def test_lindley_comes_out_as_in_the_textbook():
    pmf = sc.laws.lindley.formulas.pmf
    theta = symbols(pmf)["theta"]
    assert sp.powsimp(pmf.subs(t, 1)) == theta**2 * (k + 2 + theta) * (1 + theta) ** (-k - 3)


def test_gamma_posterior_is_recognised():
    formulas = sc.laws.gamma.formulas
    alpha, beta = (symbols(formulas.pmf)[name] for name in ("alpha", "beta"))
    assert formulas.posterior_family == sp.Function("Gamma")(alpha + k, beta + t)
    assert formulas.posterior_mean == (alpha + k) / (beta + t)
    assert formulas.posterior_variance == (alpha + k) / (beta + t) ** 2
    assert formulas.variance == alpha * t / beta + alpha * t**2 / beta**2


def test_hofmann_moments():
    formulas = sc.laws.hofmann.formulas
    p, c, a = (symbols(formulas.variance)[name] for name in "pca")
    assert (formulas.mean, formulas.variance) == (p * t, p * t + p * c * a * t**2)


@pytest.mark.parametrize("name", ["lomax", "inverse_gamma"])
def test_moments_state_when_they_exist(name):
    condition = sc.laws.get(name).formulas.moment_condition(2)
    assert condition == (symbols(condition)["alpha"] > 2)


def test_a_tail_without_closed_form_has_its_condition_too():
    condition = declared.law("log_logistic").formulas.moment_condition(3)
    assert [bool(condition.subs(sp.Symbol("shape", positive=True), b)) for b in (2.9, 3.1)] == [False, True]


def test_formulas_use_the_declared_symbols():
    assert declared.law("xgamma").formulas.posterior_density.free_symbols == {declared.x, declared.theta, k, t}


def test_without_a_closed_form_the_formula_says_so():
    assert sc.laws.lognormal.formulas.pmf.has(sp.Integral)
    thomas = sp.exp(declared.a * (sp.exp(-declared.s + declared.b * (sp.exp(-declared.s) - 1)) - 1))
    assert sc.Law.from_laplace("thomas", declared.s, thomas).formulas.pmf.has(sp.Derivative)


@pytest.mark.parametrize("name", ["lindley", "shifted_gamma", "gig", "hofmann", "weibull", "beta", "rational", "lomax"])
def test_formulas_agree_with_the_numeric_code(name):
    model = declared.model(name)
    formulas, posterior, counts = model.law.formulas, model.posterior(2, 1.5), range(300)
    pmf = model.pmf(counts, 1.5)
    expected = {
        "pmf": pmf[2],
        "pgf": sum(p * 0.25**n for n, p in enumerate(pmf)),
        "mean": model.mean(1.5),
        "variance": model.var(1.5),
        "skewness": sum(p * (n - model.mean(1.5)) ** 3 for n, p in enumerate(pmf)) / model.var(1.5) ** 1.5,
        "posterior_mean": posterior.mean(),
        "posterior_variance": posterior.var(),
        "predictive_pmf": posterior.predictive().pmf(1, 2),
    }
    with mpmath.workdps(15):
        for key, number in expected.items():
            assert value(getattr(formulas, key), model) == pytest.approx(number, rel=1e-6, abs=1e-12), key
        assert value(formulas.factorial_moment(2), model) == pytest.approx(
            sum(p * n * (n - 1) for n, p in enumerate(pmf))
        )
        for parameter, number in zip(model.params, model.score(2, 1.5), strict=True):
            assert value(formulas.score[parameter], model) == pytest.approx(number, rel=1e-6, abs=1e-9), parameter


@pytest.mark.parametrize("name", ["gamma", "lindley", "shifted_gamma", "gig", "beta", "xgamma", "lognormal"])
def test_posterior_density_and_hessian_formulas(name):
    model = declared.model(name)
    formulas, first = model.law.formulas, model.law.parameters[0]
    at = {formulas.variable.name: 0.4}
    assert value(formulas.posterior_density, model, **at) == pytest.approx(model.posterior(2, 1.5).pdf(0.4), rel=1e-8)
    assert value(formulas.hessian[first, first], model) == pytest.approx(model.hessian(2, 1.5)[0, 0], rel=1e-7)
