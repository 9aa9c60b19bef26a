import subprocess
from functools import partial

import numpy as np
import sympy as sp
from scipy import integrate, stats

import symclaims as sc
from symclaims.laws.family import engine_of
from symclaims.symbolic.declarations.kinds import Density

from .timing import best, python, show

_DERIVE = """
import time, symclaims as sc
start = time.perf_counter()
for law in map(sc.laws.get, sc.laws.names()):
    law.formulas.pmf
    exec(law.source(), {})
print(time.perf_counter() - start)
"""
_INTEGRATE = """
import sys, time, sympy as sp, symclaims as sc
from symclaims.laws.family import engine_of
density = engine_of(sc.laws.get(sys.argv[1])).declaration
k, s = sp.Symbol("k", integer=True, nonnegative=True), sp.Symbol("s", positive=True)
start = time.perf_counter()
try:
    integrand = density.rate**k * sp.exp(-s * density.rate) * density.density
    sp.integrate(integrand, (density.variable, density.lower, density.upper))
finally:
    print(time.perf_counter() - start)
    sys.exit()
"""


def catalogue():
    """Every law is derived and compiled; SymPy gets only densities, and for about a minute in all."""
    peer = 0.0
    for name in sc.laws.names():
        if peer < 60 and isinstance(getattr(engine_of(sc.laws.get(name)), "declaration", None), Density):
            try:
                peer += min(25.0, float(python("-c", _INTEGRATE, name, timeout=29)))
            except subprocess.TimeoutExpired:
                peer += 25.0
    show(
        "Derive and compile the catalogue", float(python("-c", _DERIVE)), "sympy.integrate on some of it", peer, 1 / 10
    )


def logpmf():
    rng, model = np.random.default_rng(0), sc.laws.gamma(1.03, 6.66)
    k, t = rng.poisson(0.5, 10**6), rng.uniform(0.01, 5, 10**6)
    (own, found), (peer, expected) = (
        best(lambda: model.logpmf(k, t), 7),
        best(lambda: stats.nbinom.logpmf(k, 1.03, 6.66 / (6.66 + t)), 7),
    )
    np.testing.assert_allclose(found, expected, rtol=1e-10)
    show("gamma logpmf on a million pairs", own, "scipy", peer, 1)


def swiss():
    from statsmodels.discrete.discrete_model import NegativeBinomial

    counts = sc.datasets.load("switzerland_1961").counts
    claims = np.repeat(np.arange(len(counts)), counts)
    own, found = best(lambda: sc.fit("gamma", sc.Portfolio.from_table(counts)), 100)
    peer, expected = best(lambda: NegativeBinomial(claims, np.ones(len(claims))).fit(disp=0))
    assert abs(found.loglik - expected.llf) < 1e-3
    show("gamma on the Swiss table", own, "statsmodels", peer, 1 / 100)


def further_laws():
    """Each law is compiled before it is timed, as the lognormal is."""
    peer = best(partial(sc.fit, "lognormal", "zaire_1974"), 10)[0]
    for name in ("nb_lindley", "waring", "tweedie", "neyman_a", "polya_aeppli"):
        show(f"{name} on the Zaire table", best(partial(sc.fit, name, "zaire_1974"), 5)[0], "lognormal", peer, 20)


def transform():
    """A law that is known only by its transform, whose intervals come from inverting it."""
    a, b, s = sp.symbols("a b s", positive=True)
    law, panel = (
        sc.Law.from_laplace("declared", s, sp.exp(-a * b * s / (1 + b * s))),
        sc.datasets.load("simulated_panel"),
    )
    own, peer = (best(lambda: sc.price(sc.fit(one, panel)))[0] for one in (law, "gamma"))  # noqa: B023
    show("Fitting and pricing simulated_panel under a declared transform", own, "gamma", peer, 5)


def processes():
    peer = best(lambda: python("-c", "import sympy, scipy.stats, pandas"))[0]
    for line, target in (("premiums switzerland_1961 --law hofmann", 2), ("fit switzerland_1961", 6)):
        own = best(partial(python, "-m", "symclaims", *line.split()))[0]
        show(f"symclaims {line}", own, "the imports", peer, target)


def scale():
    """Each run has a new model, so that nothing about the law is cached."""
    belgium, shapes = sc.Scale.load("belgium_1992"), iter(0.889 + 1e-13 * np.arange(99))
    moves, claims, beta = np.eye(23)[belgium.next_level], np.arange(5), 0.889 / 0.1474

    def integrand(rate):
        shares = stats.poisson.pmf(claims, rate)
        matrix = np.einsum("k,ikj->ij", np.append(shares, 1 - shares.sum()), moves)
        return np.linalg.solve((np.eye(23) - matrix + 1).T, np.ones(23)) * stats.gamma.pdf(rate, 0.889, scale=1 / beta)

    own, found = best(lambda: belgium.stationary(sc.laws.gamma(next(shapes), beta)), 20)
    peer, (expected, _) = best(lambda: integrate.quad_vec(integrand, 0, np.inf, epsabs=1e-8, epsrel=0, norm="max"))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)
    show("The Belgian scale under a gamma law", own, "quad_vec", peer, 1 / 20)
