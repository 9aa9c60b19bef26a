"""The worst error of each law, by each of its routes, over the corners of its range."""

import math
from dataclasses import dataclass, field
from functools import cache, partial

import mpmath as mp
import numpy as np

import symclaims as sc
from symclaims.laws.models.counts import probabilities_of
from tests.support import declared, oracle

CORNERS = [(0, 1000.0), (0, 1e-6), (1, 1e-6), (170, 1.0), (10_000, 1e-6), (10_000, 1000.0)]
FAR = {
    "poisson": [(1e-8,), (2000,)],
    "gamma": [(1e15, 1e16), (0.01, 1e-5)],
    "exponential": [(1e-5,), (1e8,)],
    "erlang2": [(1e-5,), (1e8,)],
    "lindley": [(1e-5,), (1e8,)],
    "shifted_gamma": [(1e12, 1e13, 0.05), (0.02, 0.01, 3)],
    "inverse_gaussian": [(0.1, 1e13), (50, 1e-4)],
    "hofmann": [(0.1, 1e-13, 0.5), (30, 400, 0.02), (0.5, 3, 8)],
    "shifted_hofmann": [(0.1, 1e-13, 2, 1e-9), (30, 400, 0.02, 5)],
    "gig": [(1e12, 2e13, 1), (-40, 1e-6, 8), (0.3, 2, 1e-12)],
    "inverse_gamma": [(1e13, 1e12), (0.3, 1e-3)],
    "lognormal": [(-2.3, 1e-8), (-8, 4)],
    "weibull": [(1e7, 0.1), (0.15, 1e-3)],
    "beta": [(1e12, 3e12, 0.4), (0.3, 0.4, 30), (1.1, 1e9, 1e8)],
    "uniform": [(0.1, 0.1 + 1e-11), (1e-9, 400)],
    "lomax": [(1e9, 1e8), (0.2, 1e-3)],
    "truncated_normal": [(0.1, 1e-9), (-3e4, 60)],
    "two_point": [(1e-9, 900, 1 - 1e-9), (0.1, 0.1 + 1e-12, 0.5)],
    "nnb": [(7.58, 1, 1.3), (0.028131, 218.364, 0.0014881)],
    "gnb": [(3.1, 1, 0.001, 1.45883, 1.47011), (1, 1000, -308.001972372, 0.0254864627454, 47.9052613254)],
    "tweedie": [(0.999, 0.1, 1e6), (1e-6, 30, 0.01)],
    "neyman_a": [(300, 1e-3), (1e-6, 40)],
    "polya_aeppli": [(1e-13, 1e12), (300, 1e-4)],
    "pareto": [(1e8, 0.1), (0.2, 1e-4)],
    "nb_lindley": [(1e8, 1e9), (0.02, 0.3)],
    "waring": [(1e9, 1e4, 1e4), (0.3, 0.4, 0.05), (2.5, 300, 0.01)],
    "log_logistic": [(1e7, 0.1), (0.3, 1e-3)],
    "burr": [(1e6, 0.5, 0.1), (0.8, 1e8, 1e9), (0.3, 0.2, 1e-3)],
    "gb2": [(1e6, 2, 3, 0.1), (0.01, 1e4, 1e4, 0.1), (0.4, 0.3, 0.2, 1e-3)],
}
BOUNDARIES = {
    "generalized_poisson": (lambda theta, lam, i: -theta - lam * i, [(0.14, 0.07), (1e-8, 0.999), (150, 1e-9)]),
    "goncharov": (
        lambda first, second, third, i: first + second * i + third * i**2,
        [(-0.1, -0.03, -0.002), (-1e-8, -0.9, -1e-9), (-150, -1e-9, -1e-9), (-0.5, -2, -0.05)],
    ),
}
_SEQUENTIAL_ORACLE = 1000  # claims; beyond it mpmath's own recursion for a transform takes minutes
_SHORT = 170  # claims, for logsf, and for a density that is forced through its transform's Taylor series
COLUMNS = ["logpmf", "logsf", "score", "posterior mean", "logpmf, other routes"]


@dataclass
class Worst:
    """The largest of some errors and its place. A NaN is neither larger nor smaller, so those are listed apart."""

    error: float | None = None
    place: str = ""
    undefined: list[str] = field(default_factory=list)
    refused: int = 0

    def add(self, error, place):
        if math.isnan(error):
            self.undefined.append(place)
        elif self.error is None or error > self.error:
            self.error, self.place = error, place

    def exceeds(self, tolerance):
        return bool(self.undefined) or (self.error is not None and self.error > tolerance)

    def __str__(self):
        words = [] if self.error is None else [f"{self.error:.0e}"]
        if self.undefined:
            words.append(f"({len(self.undefined)} NaN)")
        if self.refused:
            words.append(f"({self.refused} refused)")
        return " ".join(words)


def models(name):
    return [
        *([declared.model(name)] if name in declared.CATALOGUE | declared.FURTHER else []),
        *(sc.laws.get(name)(*v) for v in FAR[name]),
    ]


def truths(model, k, t):
    """A score is scaled by its parameter, so that it has no unit."""
    law, params = model.law, model.params
    with mp.workdps(oracle.DIGITS):
        found = {"logpmf": oracle.logpmf(law, params, k, t)}
        found["posterior mean"] = oracle.tilted_moment(law, params, k + 1, t) / oracle.tilted_moment(law, params, k, t)
        if k <= _SHORT:
            found["logsf"] = oracle.logsf(law, params, k, t)
        found["score"] = [
            slope * value for slope, value in zip(oracle.score(law, params, k, t), params.values(), strict=True)
        ]
    return found


def gap(value, exact):
    return abs(value - float(exact)) / max(1, abs(float(exact)))


def errors(model, k, t, truth):
    found = {"logpmf": gap(model.logpmf(k, t), truth["logpmf"])}
    mean, exact = model.posterior(k, t).mean(), float(truth["posterior mean"])
    found["posterior mean"] = abs(mean / exact - 1) if exact else abs(mean)  # the truth may be below the least double
    found["score"] = np.max([*map(gap, model.score(k, t) * list(model.params.values()), truth["score"])])  # keeps NaN
    return found | ({"logsf": gap(model.logsf(k, t), truth["logsf"])} if "logsf" in truth else {})


def _worst_of_a_boundary_law(name):
    """These laws have no time and no posterior. Their other route is the recursion in mpmath."""
    boundary, points = BOUNDARIES[name]
    table = {column: Worst() for column in COLUMNS}
    k = np.array([0, 1, 20, 200])
    for values in points:
        model = sc.laws.get(name)(*values)
        with mp.workdps(1000):
            pmf, step = oracle.goncharov_pmf(partial(boundary, *map(mp.mpf, values)), 200), mp.mpf("1e-30")
            exact = {"logpmf": [mp.log(pmf[n]) for n in k], "logsf": [mp.log(1 - mp.fsum(pmf[: n + 1])) for n in k]}
            moved = [[mp.mpf(v) * (1 + step * (i == j)) for j, v in enumerate(values)] for i in range(len(values))]
            pmfs = [oracle.goncharov_pmf(partial(boundary, *point), 200) for point in moved]
            exact["score"] = [mp.log(other[n] / pmf[n]) / step for n in k for other in pmfs]
        found = {"logpmf": model.logpmf(k), "logsf": model.logsf(k), "score": (model.score(k) * values).ravel()}
        found["logpmf, other routes"] = probabilities_of(model).by_recursion(200, 0).value[k]
        exact["logpmf, other routes"] = exact["logpmf"]
        for column in found:
            for error in map(gap, found[column], exact[column]):
                table[column].add(error, repr(model))
    return table


def worst(name):
    """The `Worst` of each column."""
    if name in BOUNDARIES:
        return _worst_of_a_boundary_law(name)
    oracle.DEGREE = 6
    table = {column: Worst() for column in COLUMNS}
    others = table["logpmf, other routes"]
    for model in models(name):
        for k, t in CORNERS:
            k = min(k, _SEQUENTIAL_ORACLE) if model.law.route == "recurrence" else k
            truth = truths(model, k, t)
            place = f"{model!r} at k = {k}, t = {t:g}"
            for column, error in errors(model, k, t, truth).items():
                table[column].add(error, place)
            for route in set(model.law.routes) - {model.law.route}:
                try:
                    if k <= _SHORT or route == "quadrature":
                        others.add(gap(via(model.law, route)(**model.params).logpmf(k, t), truth["logpmf"]), place)
                except sc.SymclaimsError:
                    others.refused += 1
    return table


@cache
def via(law, route):
    return law.via(route)
