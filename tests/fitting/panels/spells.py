"""Small panels with classes and persistence, and their gamma model from a list of every pattern of new rates."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import gammaln

import symclaims as sc

SHAPES = {"a": 0.5, "b": 3.0}


@cache
def frame(policies=250, rho=0.6, seed=1):
    """Four years, of which some are missing; the rows are shuffled, and some policies change their class."""
    rng, rows = np.random.default_rng(seed), []
    for policy in range(policies):
        kind, x = "ab"[policy % 2], rng.normal()
        for year in range(2020, 2024):
            if year == 2020 or rng.random() > rho:
                rate = rng.gamma(SHAPES[kind], 1 / SHAPES[kind])
            exposure, moved = rng.choice([0.5, 1.0, 1.0]), policy % 9 == 0 and year == 2023
            if year == 2020 or rng.random() < 0.8:
                claims = rng.poisson(rate * exposure * np.exp(0.3 + 0.4 * x))
                rows.append((f"p{policy}", year, "ba"[policy % 2] if moved else kind, x, exposure, claims))
    table = pd.DataFrame(rows, columns=["policy", "year", "kind", "x", "exposure", "claims"])
    return table.sample(frac=1, random_state=seed, ignore_index=True)


def panel(table=None, **options):
    return sc.Portfolio.from_frame(frame() if table is None else table, policy="policy", **options)


@cache
def both():
    return sc.fit("gamma", panel(), factors="x", dispersion="kind", persistence=True)


def histories(table, estimates, years=range(2020, 2024)):
    """By policy: its shape, each year's claims and a priori time (0 in a missing year), and its rows' constant."""
    times = table["exposure"] * np.exp(estimates["Intercept"] + estimates["x"] * table["x"])
    by_year = table.assign(time=times, constant=table["claims"] * np.log(times) - gammaln(table["claims"] + 1))
    wide = by_year.pivot_table(["claims", "time", "constant"], "policy", "year", "sum", 0)
    kinds = table.sort_values("year").groupby("policy")["kind"].first()
    shapes = np.array([estimates.get(f"alpha[{kind}]", estimates.get("alpha")) for kind in kinds])
    claims, times = (wide[name].reindex(columns=years, fill_value=0).to_numpy(float) for name in ("claims", "time"))
    return wide.index, shapes, claims, times, wide["constant"].sum(axis=1).to_numpy()


def patterns(shapes, claims, times, rho):
    """For each pattern of years with a new rate: its joint probability, and the gamma law of the last rate."""
    for draws in product([False, True], repeat=claims.shape[1] - 1):
        starts = np.flatnonzero([True, *draws])
        shape, rate = (shapes[:, None] + np.add.reduceat(table, starts, axis=1) for table in (claims, times))
        logs = gammaln(shape) - shape * np.log(rate) + (shapes * np.log(shapes) - gammaln(shapes))[:, None]
        yield np.exp(logs.sum(1)) * (1 - rho) ** sum(draws) * rho ** draws.count(False), shape[:, -1], rate[:, -1]


def log_probabilities(table, estimates):
    ids, shapes, claims, times, constants = histories(table, estimates)
    chances = sum(chance for chance, _, _ in patterns(shapes, claims, times, estimates.get("persistence", 1.0)))
    return pd.Series(np.log(chances) + constants, ids)


def rate_in(year, table, estimates):
    """The policies' ids; and the weights, shapes and rates of the gamma mixture that is their rate's law in a year."""
    ids, shapes, claims, times, _ = histories(table, estimates, range(2020, year + 1))
    chances, shape, rate = map(
        np.array, zip(*patterns(shapes, claims, times, estimates.get("persistence", 1.0)), strict=True)
    )
    return ids, chances / chances.sum(0), shape, rate


def estimates_of(fit):
    return fit.params | {"persistence": fit.persistence} | fit.coefficients
