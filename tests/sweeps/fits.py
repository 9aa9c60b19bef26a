"""Simulated portfolios: whether each fit is the best that a slow search finds, and whether its intervals cover."""

import numpy as np
from scipy import optimize

import symclaims as sc
from symclaims.laws.family import engine_of
from symclaims.numeric.unconstrained import Coordinates
from tests.support import declared

SIZES = (300, 5_000, 1_000_000)
NEAR_A_BOUNDARY = [
    ("gamma", (60, 200)),
    ("shifted_gamma", (1, 5, 0.002)),
    ("hofmann", (0.3, 0.5, 0.02)),
    ("lognormal", (-1, 0.1)),
    ("uniform", (0.002, 0.8)),
    ("lomax", (200, 50)),
]
MODELS = [*((name, tuple(values.values())) for name, values in declared.CATALOGUE.items()), *NEAR_A_BOUNDARY]


def slow_search(law, counts, truth, rng, starts):
    """Nelder and Mead's method, without derivatives, from the truth and from random points around it."""
    space, k = Coordinates(engine_of(law).ranges, {}), np.flatnonzero(counts)

    def loss(point):
        try:
            return -counts[k] @ law(*space.decode(point).value).logpmf(k)
        except sc.SymclaimsError:
            return np.inf

    centre = space.encode(np.array(truth, float))
    points = [centre + rng.normal(size=len(centre)) * spread for spread in [0.0] + [1.5] * (starts - 1)]
    options = {"fatol": 1e-8, "xatol": 1e-2, "maxfev": 200 * len(centre)}
    bounds = [(value - 9, value + 9) for value in centre]
    with np.errstate(all="ignore"):
        return max(
            -optimize.minimize(loss, point, method="Nelder-Mead", bounds=bounds, options=options).fun
            for point in points
        )


def coverage(name, portfolios=2000, size=20_000):
    """For each parameter, the share of portfolios whose 95% interval holds it."""
    model, rng, covered = declared.model(name), np.random.default_rng(0), []
    for counts in rng.multinomial(size, model.pmf(range(200)), portfolios):
        ends = sc.fit(name, sc.Portfolio.from_table(np.trim_zeros(counts, "b"))).intervals()
        covered.append([low <= model.params[key] <= high for key, _, low, high in ends.itertuples()])
    return dict(zip(model.params, np.mean(covered, axis=0).tolist(), strict=True))


def trial(number, starts=5):
    """The portfolio's size, the fit's status, how far it is below the slow search, and which intervals cover."""
    (name, truth), size, rng = (
        MODELS[number % len(MODELS)],
        SIZES[number // len(MODELS) % 3],
        np.random.default_rng(number),
    )
    model = sc.laws.get(name)(*truth)
    counts = np.trim_zeros(rng.multinomial(size, model.pmf(range(200))), "b")
    found = sc.fit(name, sc.Portfolio.from_table(counts))
    try:
        ends = found.intervals()
        covered = list((ends["lower"] <= list(truth)) & (ends["upper"] >= list(truth)))
    except sc.SymclaimsError:
        covered = None
    return name, size, found.status, slow_search(model.law, counts, truth, rng, starts) - found.loglik, covered
