"""Laws that are declared only in the tests, and typical values for every law under contract."""

from functools import cache

import sympy as sp
from sympy import exp, log, sqrt, stats

import symclaims as sc
from symclaims import Law
from tests.support import literature

x, s, a, b, c, theta = sp.symbols("x s a b c theta", positive=True)
y, m = sp.symbols("y m", real=True)

CATALOGUE = {
    "poisson": {"mu": 0.3},
    "gamma": {"alpha": 1.3, "beta": 6.0},
    "exponential": {"theta": 4.0},
    "erlang2": {"theta": 9.0},
    "lindley": {"theta": 5.0},
    "shifted_gamma": {"alpha": 0.4, "beta": 4.0, "gamma": 0.06},
    "inverse_gaussian": {"mu": 0.2, "shape": 0.3},
    "hofmann": {"p": 0.16, "c": 0.35, "a": 0.45},
    "shifted_hofmann": {"p": 0.1, "c": 0.26, "a": 1.4, "delta": 0.05},
    "gig": {"p": -0.8, "a": 5.5, "b": 0.2},
    "inverse_gamma": {"alpha": 8.5, "beta": 1.4},
    "lognormal": {"mu": -2.0, "sigma": 0.7},
    "weibull": {"shape": 0.8, "scale": 0.2},
    "beta": {"a": 1.5, "b": 2.5, "scale": 0.9},
    "uniform": {"low": 0.05, "high": 0.6},
    "lomax": {"alpha": 9.5, "scale": 1.5},
    "truncated_normal": {"mu": 0.1, "sigma": 0.3},
    "two_point": {"low": 0.1, "high": 0.7, "weight": 0.85},
}
# Catalogue laws whose claim rate is a function of the declared variable.
CONDITIONAL = {
    "nnb": {"m01": 7.58, "m02": 1.2, "m11": 1.3},
    "gnb": {"m01": 3.1, "m02": 1.2, "m10": 0.1, "m11": 1.45, "m12": 1.47},
}
# Catalogue laws that are outside the default comparison.
FURTHER = {
    "nb_lindley": {"r": 2.0, "theta": 14.0},
    "waring": {"a": 12.5, "b": 1.5, "r": 1.2},
    "tweedie": {"alpha": 0.4, "d": 0.4, "theta": 3},
    "neyman_a": {"m": 0.9, "phi": 0.3},
    "polya_aeppli": {"b": 0.4, "m": 0.8},
    "log_logistic": {"shape": 8.5, "scale": 0.2},
    "burr": {"c": 1.6, "d": 5.5, "scale": 0.7},
    "gb2": {"a": 1.6, "p": 0.8, "q": 5.5, "scale": 0.7},
    "pareto": {"alpha": 8.5, "low": 0.2},
}


def density(formula, *arguments, **options):
    return lambda name: Law.from_density(name, y if formula.has(y) else x, formula, *arguments, **options)


def laplace(formula, **options):
    return lambda name: Law.from_laplace(name, s, formula, **options)


# name: (declaration, route, values)
DECLARED = {
    "xgamma": (density(theta**2 / (1 + theta) * (1 + theta * x**2 / 2) * exp(-theta * x)), "closed form", {"theta": 6}),
    "unnormalised": (density((1 + x) ** 2 * x ** (a - 1) * exp(-b * x)), "closed form", {"a": 1.5, "b": 7}),
    "hypoexponential": (density((1 - exp(-a * x)) * exp(-b * x)), "closed form", {"a": 3, "b": 7}),
    "rayleigh": (density(x / a**2 * exp(-(x**2) / (2 * a**2))), "closed form", {"a": 0.3}),
    "beta_prime": (density(x ** (a - 1) * (1 + x) ** (-a - b)), "closed form", {"a": 2.2, "b": 9.5}),
    "birnbaum_saunders": (
        density((sqrt(x / b) + sqrt(b / x)) / x * exp(-(x / b + b / x - 2) / (2 * a**2))),
        "closed form",
        {"a": 0.7, "b": 0.2},
    ),
    "triangular": (density(a - sp.Abs(x - a), (0, 2 * a)), "closed form", {"a": 0.3}),
    "late_exponential": (density(exp(-b * (x - a)), (a, sp.oo)), "closed form", {"a": 0.1, "b": 5}),
    "generalised_gamma": (density(x ** (a - 1) * exp(-((x / b) ** c))), "quadrature", {"a": 1.4, "b": 0.1, "c": 0.8}),
    "kumaraswamy": (density(a * b * x ** (a - 1) * (1 - x**a) ** (b - 1), (0, 1)), "quadrature", {"a": 1.3, "b": 4.5}),
    "gompertz": (density(exp(b * x - a * exp(b * x))), "quadrature", {"a": 2, "b": 1.5}),
    "logit_normal": (
        density(exp(-((y - m) ** 2) / (2 * a**2)), (-sp.oo, sp.oo), rate=1 / (1 + exp(-y))),
        "quadrature",
        {"a": 0.8, "m": -1.2},
    ),
    "rational": (laplace((1 / (1 + a * s) + 1 / (1 + b * s) ** 2) / 2), "recurrence", {"a": 0.3, "b": 0.1}),
    "logarithmic": (laplace(1 / (1 + a * log(1 + b * s))), "recurrence", {"a": 0.8, "b": 0.3}),
    "from_stats": (
        lambda name: Law.from_random_variable(name, stats.Gamma("X", a, b)),
        "closed form",
        {"a": 2, "b": 0.1},
    ),
    "zero_inflated": (
        lambda name: sc.laws.gamma.with_zero_mass(name=name),
        "closed form",
        {"alpha": 2, "beta": 6, "zero_mass": 0.3},
    ),
    "mixed": (
        lambda name: Law.mixture([sc.laws.exponential, sc.laws.lognormal], name=name),
        "quadrature",
        {"theta": 9, "mu": -1, "sigma": 0.4, "weight": 0.7},
    ),
    "summed": (
        lambda name: sc.laws.lindley.plus(sc.laws.erlang2, name),
        "closed form",
        {"theta_1": 8, "theta_2": 15},
    ),
}
NAMES = [*CATALOGUE, *FURTHER, *DECLARED]
VALUES = CATALOGUE | CONDITIONAL | FURTHER | {name: values for name, (_, _, values) in DECLARED.items()}

# The laws of the literature, under names that the catalogue does not have.
PUBLISHED = {f"published_{name}": name for name in literature.NAMES}


@cache
def law(name):
    if name in PUBLISHED:
        return literature.law(PUBLISHED[name])
    return DECLARED[name][0](name) if name in DECLARED else sc.laws.get(name)


@cache
def model(name):
    if name in PUBLISHED:
        return literature.model(PUBLISHED[name])
    return law(name)(**VALUES[name])
