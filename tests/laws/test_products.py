"""Products, ratios and hierarchies, against the formulas of their papers in mpmath."""

import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sympy import Integral, exp, oo
from sympy.stats import Beta, BetaNoncentral, BetaPrime, ContinuousRV, Gamma, LogNormal, Normal, UniformSum, Wald

import symclaims as sc
from symclaims import Law
from symclaims.errors import DeclarationError

x, y, s, a, b, c, m, r, theta = sp.symbols("x y s a b c m r theta", positive=True)
VALUES = {"r": 2.0, "theta": 7.0, "a": 5.5, "b": 1.5, "m": 0.2, "c": 0.9}
LINDLEY = theta**2 / (1 + theta) * (1 + y) * exp(-theta * y)
WALD = sp.sqrt(c / (2 * sp.pi * y**3)) * exp(-c * (y - m) ** 2 / (2 * m**2 * y))
BETA = y ** (a - 1) * (1 - y) ** (b - 1) / sp.beta(a, b)
slow = pytest.mark.slow


def model_of(law):
    return law(**{name: VALUES[name] for name in law.parameters})


def variable(density, name=y):
    return ContinuousRV(name, density, sp.Interval(0, oo))


def random(rate):
    return Law.from_random_variable("f", rate)


def under_an_integral(scale, density, upper=oo):
    gamma = x ** (r - 1) * exp(-x / scale) / (sp.gamma(r) * scale**r)
    return Law.from_density("f", x, Integral(gamma * density, (y, 0, upper)))


def by_transform(scale, density, upper=oo):
    return Law.from_laplace("f", s, Integral((1 + s * scale) ** -r * density, (y, 0, upper)))


def alternating(transform):
    """The log pmf of a negative binomial with p = exp(-Y), as Zamani and Ismail (2010) have it."""

    def logpmf(k, shape=VALUES["r"]):
        with mp.workdps(50 + k):
            terms = ((-1) ** j * mp.binomial(k, j) * transform(mp.mpf(shape) + j) for j in range(k + 1))
            return float(mp.log(mp.binomial(shape + k - 1, k) * mp.fsum(terms)))

    return logpmf


def waring(k, a=5.5, b=1.5, r=2.0, t=1):
    with mp.workdps(40):
        a, b, r, t = map(mp.mpf, (a, b, r, t))
        unit = mp.binomial(r + k - 1, k) * mp.beta(a + r, b + k) / mp.beta(a, b)
        return float(mp.log(unit * t**-r * mp.hyp2f1(r + k, a + r, a + b + r + k, 1 - 1 / t, maxterms=10**6)))


nb_lindley = alternating(lambda z: 49 * (8 + z) / (8 * (7 + z) ** 2))
nb_wald = alternating(lambda z: mp.exp(mp.mpf(9) / 2 * (1 - mp.sqrt(1 + 4 * z / 45))))
WAYS = {
    "Lindley, random scale": (lambda: random(Gamma("X", r, exp(variable(LINDLEY)) - 1)), nb_lindley),
    "Wald, density": (lambda: under_an_integral(exp(y) - 1, WALD), nb_wald),
    "Waring, transform": (lambda: by_transform((1 - y) / y, BETA, 1), waring),
    "Waring, ratio": (lambda: random(Gamma("X", r, 1) * Gamma("U", b, 1) / Gamma("V", a, 1)), waring),
    "Lindley, product": (lambda: random(Gamma("X", r, 1) * (exp(variable(LINDLEY)) - 1)), nb_lindley),
    "Lindley, density": (lambda: under_an_integral((1 - exp(-y)) / exp(-y), LINDLEY), nb_lindley),
    "Lindley, transform": (lambda: by_transform(exp(y) - 1, LINDLEY), nb_lindley),
    "Wald, random scale": (lambda: random(Gamma("X", r, exp(Wald("Y", m, c)) - 1)), nb_wald),
    "Wald, transform": (lambda: by_transform(exp(y) - 1, WALD), nb_wald),
    "Waring, random scale": (lambda: random(Gamma("X", r, 1 / Beta("Y", a, b) - 1)), waring),
    "Waring, Irwin's": (lambda: random(Gamma("X", r, BetaPrime("Y", b, a))), waring),
    "Waring, three stages": (lambda: random(Gamma("X", r, Gamma("U", b, 1 / Gamma("V", a, 1)))), waring),
    "Waring, density": (lambda: under_an_integral((1 - y) / y, BETA, 1), waring),
    "gamma": (
        lambda: random(Gamma("X", r, exp(Gamma("Y", b, 1 / theta)) - 1)),
        alternating(lambda z: (1 + z / 7) ** mp.mpf(-1.5)),
    ),
    "Akash": (
        lambda: random(Gamma("X", r, exp(variable((1 + y**2) * exp(-theta * y))) - 1)),
        alternating(lambda z: 343 * ((7 + z) ** 2 + 2) / (51 * (7 + z) ** 3)),
    ),
    "generalised exponential": (
        lambda: random(Gamma("X", r, exp(variable((1 - exp(-theta * y)) ** (b - 1) * exp(-theta * y))) - 1)),
        alternating(lambda z: 1.5 * mp.beta(1 + z / 7, 1.5)),
    ),
}


@pytest.mark.parametrize("way", [pytest.param(way, marks=[slow] if i > 3 else []) for i, way in enumerate(WAYS)])
def test_each_way_of_declaring_gives_the_pmf_of_the_paper(way):
    declare, expected = WAYS[way]
    law = declare()
    assert_allclose(model_of(law).logpmf([0, 3, 200]), [expected(k) for k in (0, 3, 200)], rtol=1e-11)
    formula = law.formulas.one_period_pmf.subs(sc.k, 3)
    assert not formula.has(Integral)
    number = formula.doit().subs({symbol: VALUES[symbol.name] for symbol in formula.free_symbols})
    assert float(sp.log(number)) == pytest.approx(expected(3), rel=1e-9)


@pytest.mark.parametrize("values", [(5.5, 1.5, 2.0), (0.3, 0.05, 0.1), (3e4, 80.0, 40.0)])
def test_waring_at_large_counts_and_extreme_times(values):
    for k, t in [(0, 1e-9), (40, 1e-3), (10_000, 1), (3, 1e6)]:
        assert sc.laws.waring(*values).logpmf(k, t) == pytest.approx(waring(k, *values, t), rel=1e-10, abs=1e-13)


def test_moments_are_infinite_where_they_diverge():
    assert sc.laws.waring(2, 3, 4).mean() == pytest.approx(12)
    assert sc.laws.waring(2, 3, 4).var() == sc.laws.nb_lindley(2, 2).var() == sc.laws.nb_lindley(2, 1).mean() == np.inf
    assert sc.laws.nb_lindley(2, 7).tilted_moment(0, -1e-6) == np.inf
    assert sc.Severity(sc.laws.nb_lindley(2.5, 3)).mean() == np.inf  # E[1 / (e^Y - 1)] diverges like a logarithm


def test_a_ratio_of_gammas_has_the_posterior_of_its_density():
    ratio = model_of(random(Gamma("X", r, 1) / Gamma("V", a, 1)))
    plain = model_of(Law.from_density("f", x, x ** (r - 1) * (1 + x) ** (-r - a)))
    levels = [1e-4, 0.3, 0.999]
    assert_allclose(ratio.posterior(0, 0).ppf(levels), stats.betaprime(2, 5.5).ppf(levels), rtol=1e-8)
    assert_allclose(ratio.posterior(4, 3).ppf(levels), plain.posterior(4, 3).ppf(levels), rtol=1e-8)
    assert_allclose(ratio.hessian(4, 3), plain.hessian(4, 3), rtol=1e-8)
    scale = sc.Scale.load("belgium_1992")
    assert_allclose(scale.stationary(ratio), scale.stationary(plain), rtol=1e-7)


def test_a_product_of_lognormals_is_lognormal():
    model, plain = model_of(random(LogNormal("X", Normal("Y", -b, m), c))), sc.laws.lognormal(-1.5, 0.85**0.5)
    assert_allclose(model.logpmf([0, 30], 2), plain.logpmf([0, 30], 2), rtol=1e-11)
    assert_allclose(model.score(3, 2), plain.score(3, 2)[[0, 1, 1]] * [-1, 0.9 / 0.85**0.5, 0.2 / 0.85**0.5], rtol=1e-9)
    assert_allclose(model.posterior(2, 3).ppf([0.05, 0.95]), plain.posterior(2, 3).ppf([0.05, 0.95]), rtol=1e-7)


def lindley_given(parameter):
    return random(variable((1 + x) * exp(-parameter * x), x))


def sankaran(k, z):
    return z**2 * (k + z + 2) / (z + 1) ** (k + 3)


def wald_pmf(k, mean):
    return sc.laws.inverse_gaussian(mean, 0.9).pmf(k)


@pytest.mark.parametrize(
    ("declare", "given", "latent"),
    [
        (lambda: lindley_given(Beta("Y", a, b)), sankaran, stats.beta(5.5, 1.5)),
        pytest.param(lambda: lindley_given(Gamma("Y", a, b)), sankaran, stats.gamma(5.5, scale=1.5), marks=slow),
        pytest.param(
            lambda: random(Gamma("X", Gamma("Y", a, b), m)),
            lambda k, shape: stats.nbinom.pmf(k, shape, 1 / 1.2),
            stats.gamma(5.5, scale=1.5),
            marks=slow,
        ),
        pytest.param(lambda: random(Wald("X", Gamma("Y", a, m), c)), wald_pmf, stats.gamma(5.5, scale=0.2), marks=slow),
    ],
    ids=["Lindley-beta", "Lindley-gamma", "random shape", "random mean"],
)
def test_a_parameter_that_is_no_scale(declare, given, latent):
    model = model_of(declare())
    assert model.pmf(3) == pytest.approx(latent.expect(lambda z: given(3, z), epsabs=1e-13, epsrel=1e-12), rel=1e-9)
    for i, (name, value) in enumerate(model.params.items()):
        up, down = (model.law(**model.params | {name: value * (1 + step)}) for step in (1e-5, -1e-5))
        assert model.score(3)[i] == pytest.approx((up.logpmf(3) - down.logpmf(3)) / (2e-5 * value), rel=1e-6, abs=1e-8)
        assert_allclose(model.hessian(3)[i], (up.score(3) - down.score(3)) / (2e-5 * value), rtol=1e-6, atol=1e-7)
    module = {}
    exec(model.law.source(), module)
    assert module["logpmf"](3, 1.0, *model.params.values()).value[0] == pytest.approx(model.logpmf(3))
    assert pickle.loads(pickle.dumps(model)) == model


def test_products_with_constants_and_mixtures_need_no_integral():
    assert (2 * sc.laws.gamma)(3, 4).pmf(2) == pytest.approx(sc.laws.gamma(3, 2).pmf(2))
    law = sc.laws.two_point * sc.laws.exponential
    assert (law.route, law.parameters) == ("closed form", ("low", "high", "weight", "theta"))
    assert law(1, 2, 0.25, 4).pmf(0) == pytest.approx(0.25 * 4 / 5 + 0.75 * 4 / 6)
    assert (sc.laws.exponential * sc.laws.lindley).parameters == ("theta_1", "theta_2")
    with pytest.raises(DeclarationError, match="one of them by its density"):
        sc.laws.hofmann * sc.laws.tweedie


FILE = """version = 2
variable = "x"
density = "x^(r - 1) * exp(-x)"
rate = "x * (exp(y) - 1)"
[parameters]
r = "positive"
theta = "positive"
[random.y]
density = "(1 + y) * exp(-theta * y)"
"""


def test_law_files_and_saved_fits(tmp_path):
    path = tmp_path / "law.toml"
    inner = "integral((x/(exp(y)-1))^r / x * exp(-x/(exp(y)-1)) * (1+y) * exp(-theta*y), y, 0, oo)"
    for text in (FILE, f'variable = "x"\ndensity = "{inner}"\n[parameters]\nr = "positive"\ntheta = "positive"'):
        path.write_text(text)
        assert Law.from_file(path)(2, 7).logpmf(3) == pytest.approx(nb_lindley(3), rel=1e-12)
    fit = sc.fit(path, "zaire_1974")
    fit.save(tmp_path / "fit.json")
    assert sc.load_fit(tmp_path / "fit.json").model.pmf(2) == fit.model.pmf(2)
    for old, new, words in [("version = 2", "", "version = 2"), ("exp(y) - 1", "1", "no formula but its own")]:
        path.write_text(FILE.replace(old, new))
        with pytest.raises(DeclarationError, match=words):
            Law.from_file(path)


def test_other_integrals_in_a_declaration():
    convolution = Integral(y ** (a - 1) * (x - y) ** (b - 1) * exp(-theta * x), (y, 0, x))
    levy = exp(-Integral((1 - exp(-s * y)) * 7 * exp(-theta * y) / y, (y, 0, oo)))
    for law in (Law.from_density("f", x, convolution), Law.from_laplace("f", s, levy)):
        assert model_of(law).pmf(3) == pytest.approx(stats.nbinom.pmf(3, 7, 7 / 8), rel=1e-11)
    with pytest.raises(DeclarationError, match="not 1 at 0"):
        by_transform(y, 2 * exp(-y))


@slow
def test_densities_that_are_sums_or_have_poles():
    assert random(UniformSum("U", 3))().pmf(0) == pytest.approx((1 - np.exp(-1)) ** 3, rel=1e-11)
    mean = stats.poisson(0.45).expect(lambda j: (5.5 + j) / (7 + j))
    assert model_of(random(BetaNoncentral("B", a, b, c))).mean() == pytest.approx(mean, rel=1e-10)
    pole = Law.from_density("f", x, abs(x - 1) ** -m, (0, 2))
    assert pole(0.2).posterior(0, 0).var() == pytest.approx(0.8 / 2.8, rel=1e-10)


def _compound(count, cluster):
    """P(N = k) for k up to 5, where N sums a Poisson number of clusters whose pmf is given."""
    pmf = [np.exp(count * (cluster[0] - 1))]
    for k in range(1, 6):
        pmf.append(count / k * sum(j * cluster[j] * pmf[k - j] for j in range(1, k + 1)))
    return np.log(pmf)


def _tweedie(odds, d, theta):
    alpha, j = odds / (1 + odds), np.arange(1, 6)
    rates = d / alpha * (1 + theta) ** (alpha - j) * abs(special.binom(alpha, j))
    total = d / alpha * ((1 + theta) ** alpha - theta**alpha)
    return _compound(total, np.append(0, rates / total))


def _nb_lindley(r, theta):
    logpmf = alternating(lambda z: theta**2 * (z + theta + 1) / ((theta + 1) * (z + theta) ** 2))
    return [logpmf(k, r) for k in range(6)]


SEARCHES = {
    "nb_lindley": (_nb_lindley, [1, 10]),
    "waring": (lambda *values: [waring(k, *values) for k in range(6)], [10, 2, 0.5]),
    "tweedie": (_tweedie, [1, 0.1, 1]),
    "neyman_a": (lambda m, phi: _compound(m, stats.poisson.pmf(range(6), phi)), [1, 0.1]),
    "polya_aeppli": (lambda b, m: _compound(m, stats.nbinom.pmf(range(6), 1, 1 / (1 + b))), [0.1, 1]),
}


@slow
@pytest.mark.parametrize("name", SEARCHES)
def test_a_fit_reaches_the_maximum_of_an_independent_search(name):
    (logpmf, start), counts = SEARCHES[name], sc.datasets.load("zaire_1974").counts
    options = {"xatol": 1e-6, "fatol": 1e-10, "maxfev": 3000}
    best = optimize.minimize(
        lambda logs: -(counts @ np.array(logpmf(*np.exp(logs)))), np.log(start), method="Nelder-Mead", options=options
    )
    fit = sc.fit(name, "zaire_1974")
    assert (fit.status, fit.loglik) == ("converged", pytest.approx(-best.fun, abs=1e-6))


def test_a_limit_is_reported():
    fit = sc.fit("nb_lindley", "germany_1960")  # it tends to the exponential law
    assert (fit.status, fit.loglik) == (
        "boundary",
        pytest.approx(sc.fit("exponential", "germany_1960").loglik, abs=1e-4),
    )


@slow
def test_a_hierarchy_whose_moments_stay_integrals_has_a_derivation():
    assert "drawn in two stages" in str(lindley_given(Beta("Y", a, b)).derivation())


@pytest.mark.parametrize("claims", [0, 1, 4])
def test_quantiles_by_inversion_are_those_of_the_series_of_gamma_laws(claims):
    """A Poisson(m) sum of exponentials is a mixture of gamma laws, and so is its posterior."""
    b, m, time, levels, n = 0.1, 2.3, 3.0, np.array([0.025, 0.5, 0.975]), np.arange(1, 80)
    law = sc.laws.polya_aeppli(b=b, m=m)
    assert "Panjer" in sc.laws.polya_aeppli.source()
    weights, atom = stats.poisson.pmf(n, m) * stats.nbinom.pmf(claims, n, 1 / (1 + b * time)), np.exp(-m) * (not claims)
    found = law.posterior(claims, time).ppf(levels)
    reached = atom + stats.gamma.cdf(found[:, None], n + claims, scale=1 / (1 / b + time)) @ weights
    total = atom + weights.sum()
    np.testing.assert_allclose(reached / total, np.maximum(levels, atom / total), rtol=0, atol=2e-9)
