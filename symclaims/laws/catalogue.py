"""The named laws. Each is only a declaration; the engine derives the rest on first use."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy import exp, log, pi, sqrt

from ..symbolic.declarations.kinds import Density, Product
from ..symbolic.declarations.parameters import collect
from ..symbolic.exclusive import derived
from .boundary import BoundaryLaw
from .family import engine_of
from .law import Law
from .nonparametric import Nonparametric


@dataclass
class Entry:
    """A law that is declared on first use. The declaring function gives it its name and its description.

    A law that is not `compared` is left out of the default comparison of count laws, and is fitted when it is named.
    """

    declare: Callable[[], Any]
    aliases: tuple[str, ...]
    compared: bool

    @property
    def name(self) -> str:
        return self.declare.__name__

    @property
    def about(self) -> str:
        return self.declare.__doc__ or ""

    @derived
    def law(self) -> Any:
        law = self.declare()
        engine_of(law).about = self.about
        return law


ENTRIES: dict[str, Entry] = {}


def _entry(*aliases: str, compared: bool = True) -> Callable[[Callable[[], Any]], Entry]:
    return lambda declare: ENTRIES.setdefault(declare.__name__, Entry(declare, aliases, compared))


def compared_names() -> list[str]:
    """The laws from which the default comparison of count laws chooses."""
    return [entry.name for entry in ENTRIES.values() if entry.compared]


def find(name: str) -> Entry | None:
    """The entry with this name or alias, whatever its case, hyphens and spaces."""

    def plain(word: str) -> str:
        return re.sub(r"[\s_\-–]", "", word).lower()

    return next((e for e in ENTRIES.values() if plain(name) in map(plain, (e.name, *e.aliases))), None)


x, s, u = sp.symbols("lambda s u", positive=True)
a, b, c, p, alpha, beta_, theta, mu, sigma = sp.symbols("a b c p alpha beta theta mu sigma", positive=True)
shape, scale, high = sp.symbols("shape scale high", positive=True)
low = sp.Symbol("low", nonnegative=True)
location = sp.Symbol("mu", real=True)


@_entry()
def poisson() -> Law:
    """Every policy has the rate mu."""
    return Law.point_mass(mu, "poisson")


@_entry("negative_binomial", "nb")
def gamma() -> Law:
    """Shape alpha and rate beta."""
    return Law.from_density("gamma", x, beta_**alpha * x ** (alpha - 1) * exp(-beta_ * x) / sp.gamma(alpha))


@_entry("geometric")
def exponential() -> Law:
    """Rate theta."""
    return Law.from_density("exponential", x, theta * exp(-theta * x))


@_entry("erlang")
def erlang2() -> Law:
    """Gamma with shape 2 and rate theta."""
    return Law.from_density("erlang2", x, theta**2 * x * exp(-theta * x))


@_entry()
def lindley() -> Law:
    """Lindley (1958)."""
    return Law.from_density("lindley", x, theta**2 / (1 + theta) * (1 + x) * exp(-theta * x))


@_entry("delaporte")
def shifted_gamma() -> Law:
    """Gamma plus the constant gamma; Ruohonen (1983)."""
    return gamma.law.shifted("gamma", "shifted_gamma")


@_entry("pig", "poisson_inverse_gaussian")
def inverse_gaussian() -> Law:
    """Mean mu and variance mu^3/shape."""
    density = sqrt(shape / (2 * pi * x**3)) * exp(-shape * (x - mu) ** 2 / (2 * mu**2 * x))
    return Law.from_density("inverse_gaussian", x, density)


@_entry()
def hofmann() -> Law:
    """Mean p and variance p c a; Walhin and Paris (1999)."""
    a = sp.Symbol("a", nonnegative=True)
    return Law.from_laplace("hofmann", s, exp(-sp.Integral(p / (1 + c * u) ** a, (u, 0, s))), parameters=(p, c, a))


@_entry()
def shifted_hofmann() -> Law:
    """Hofmann plus the constant delta."""
    return hofmann.law.shifted("delta", "shifted_hofmann")


@_entry("sichel")
def gig() -> Law:
    """Generalised inverse Gaussian."""
    p = sp.Symbol("p", real=True)
    density = (a / b) ** (p / 2) / (2 * sp.besselk(p, sqrt(a * b))) * x ** (p - 1) * exp(-(a * x + b / x) / 2)
    return Law.from_density("gig", x, density, parameters=(p, a, b))


@_entry()
def inverse_gamma() -> Law:
    """Shape alpha and scale beta."""
    return Law.from_density("inverse_gamma", x, beta_**alpha * x ** (-alpha - 1) * exp(-beta_ / x) / sp.gamma(alpha))


@_entry()
def lognormal() -> Law:
    """The log rate has mean mu and deviation sigma."""
    density = exp(-((log(x) - location) ** 2) / (2 * sigma**2)) / (x * sigma * sqrt(2 * pi))
    return Law.from_density("lognormal", x, density)


@_entry()
def weibull() -> Law:
    """Survival exp(-(rate/scale)^shape)."""
    density = shape / scale * (x / scale) ** (shape - 1) * exp(-((x / scale) ** shape))
    return Law.from_density("weibull", x, density, parameters=(shape, scale))


@_entry()
def beta() -> Law:
    """Beta(a, b) on (0, scale)."""
    density = x ** (a - 1) * (scale - x) ** (b - 1) / (sp.beta(a, b) * scale ** (a + b - 1))
    return Law.from_density("beta", x, density, support=(0, scale))


@_entry()
def uniform() -> Law:
    """Uniform on (low, high)."""
    return Law.from_density("uniform", x, 1 / (high - low), (low, high), {"high": (low, None)}, parameters=(low, high))


@_entry()
def lomax() -> Law:
    """Pareto of the second kind."""
    return Law.from_density("lomax", x, alpha * scale**alpha / (x + scale) ** (alpha + 1))


@_entry()
def truncated_normal() -> Law:
    """Normal(mu, sigma^2), cut at 0."""
    mass = sigma * sqrt(pi / 2) * sp.erfc(-location / (sigma * sqrt(2)))
    return Law.from_density("truncated_normal", x, exp(-((x - location) ** 2) / (2 * sigma**2)) / mass)


@_entry("good_bad")
def two_point() -> Law:
    """The rate is low with probability weight, else high."""
    parts = [Law.point_mass(low), Law.point_mass(high)]
    return Law.mixture(parts, name="two_point", bounds={"high": (low, None)})


@_entry()
def npmle() -> Nonparametric:
    """Any law: the fit finds its support points and weights."""
    return Nonparametric("npmle")


m01, m02 = sp.symbols("m01 m02", positive=True)
m11, m12 = sp.symbols("m11 m12", nonnegative=True)


@_entry("nested_negative_binomial")
def nnb() -> Law:
    """gnb with m10 = 0 and m12 = 1."""
    rate = theta * exp(-m11 * theta)
    return Law.from_density("nnb", theta, theta ** (m02 - 1) * exp(-m01 * theta + rate), rate=rate)


@_entry("generalized_negative_binomial")
def gnb() -> Law:
    """Poisson and gamma conditionals; Sarabia et al. (2004)."""
    rate = theta**m12 * exp(sp.Symbol("m10", real=True) - m11 * theta)
    return Law.from_density("gnb", theta, theta ** (m02 - 1) * exp(-m01 * theta + rate), rate=rate)


i = sp.Symbol("i", integer=True, nonnegative=True)


@_entry("generalised_poisson")
def generalized_poisson() -> BoundaryLaw:
    """Poisson-Goncharov with a linear boundary."""
    lam = sp.Symbol("lam", nonnegative=True)
    return Law.from_boundary("generalized_poisson", i, -theta - lam * i, {"lam": (0, 1)}, parameters=(theta, lam))


@_entry("poisson_goncharov")
def goncharov() -> BoundaryLaw:
    """Poisson-Goncharov with a quadratic boundary; Denuit (1997)."""
    theta1, (theta2, theta3) = sp.Symbol("theta1", negative=True), sp.symbols("theta2 theta3", nonpositive=True)
    return Law.from_boundary("goncharov", i, theta1 + theta2 * i + theta3 * i**2)


d, m, phi, q, r, y = sp.symbols("d m phi q r y", positive=True)


def _gamma_with_random_scale(name: str, latent: Density, order: tuple[sp.Symbol, ...]) -> Law:
    unit_gamma = Density(x, x ** (r - 1) * exp(-x) / sp.gamma(r), sp.S.Zero, sp.oo, x)
    return Law(name, Product(unit_gamma, latent), collect(order, order=order))


@_entry("negative_binomial_lindley", compared=False)
def nb_lindley() -> Law:
    """Gamma(r) times e^Y - 1, Y Lindley; Zamani and Ismail (2010)."""
    latent = Density(y, theta**2 / (1 + theta) * (1 + y) * exp(-theta * y), sp.S.Zero, sp.oo, exp(y) - 1)
    return _gamma_with_random_scale("nb_lindley", latent, (r, theta))


@_entry("generalized_waring", "generalised_waring", compared=False)
def waring() -> Law:
    """Gamma(r) times (1 - Y)/Y, Y Beta(a, b); Irwin (1968)."""
    latent = Density(y, y ** (a - 1) * (1 - y) ** (b - 1) / sp.beta(a, b), sp.S.Zero, sp.S.One, (1 - y) / y)
    return _gamma_with_random_scale("waring", latent, (a, b, r))


@_entry("power_variance", compared=False)
def tweedie() -> Law:
    """Tempered stable with index alpha; Hougaard et al. (1997)."""
    return Law.from_laplace("tweedie", s, exp(-d / alpha * ((theta + s) ** alpha - theta**alpha)), {"alpha": (0, 1)})


@_entry("neyman_type_a", compared=False)
def neyman_a() -> Law:
    """phi times a Poisson count with mean m; Neyman (1939)."""
    return Law.from_laplace("neyman_a", s, exp(m * (exp(-phi * s) - 1)))


@_entry(compared=False)
def polya_aeppli() -> Law:
    """A sum of Poisson(m) exponentials, each with mean b."""
    return Law.from_laplace("polya_aeppli", s, exp(-m * b * s / (1 + b * s)))


# Laws of claim sizes.


@_entry("fisk", compared=False)
def log_logistic() -> Law:
    """Survival 1 / (1 + (x/scale)^shape)."""
    density = shape / scale * (x / scale) ** (shape - 1) / (1 + (x / scale) ** shape) ** 2
    return Law.from_density("log_logistic", x, density, parameters=(shape, scale))


@_entry(compared=False)
def burr() -> Law:
    """Survival (1 + (x/scale)^c)^-d."""
    return Law.from_density("burr", x, c * d / scale * (x / scale) ** (c - 1) / (1 + (x / scale) ** c) ** (d + 1))


@_entry(compared=False)
def gb2() -> Law:
    """Generalised beta of the second kind; McDonald (1984)."""
    density = a * (x / scale) ** (a * p - 1) / (scale * sp.beta(p, q) * (1 + (x / scale) ** a) ** (p + q))
    return Law.from_density("gb2", x, density)


@_entry(compared=False)
def pareto() -> Law:
    """Survival (low/x)^alpha above low."""
    low = sp.Symbol("low", positive=True)
    return Law.from_density("pareto", x, alpha * low**alpha / x ** (alpha + 1), (low, sp.oo))
