"""Each feature on simulated policies, and on ten times as many."""

from functools import partial

import numpy as np
import pandas as pd

import symclaims as sc

from .timing import cost, show

POLICIES, YEARS, FORMULA = 5_000, 4, "area + age"


def simulated(policies):
    """A panel whose ages all differ. Each year, one policy in five draws its claim rate again."""
    rng = np.random.default_rng(0)
    area, age = rng.integers(3, size=policies), rng.uniform(0, 1, policies)
    shape = np.array([0.8, 1.5, 3.0])[area]
    rates = [rng.gamma(shape, 1 / shape)]
    for _ in range(YEARS - 1):
        rates.append(np.where(rng.random(policies) < 0.8, rates[-1], rng.gamma(shape, 1 / shape)))
    frame = pd.DataFrame({"policy": np.arange(policies), "area": np.array(list("abc"))[area], "age": age})
    frame["rate"] = 0.3 * np.exp(0.2 * area - 0.5 * age)
    frame = pd.concat([frame.assign(year=2020 + i) for i in range(YEARS)], ignore_index=True)
    frame["exposure"] = rng.uniform(0.5, 1, len(frame))
    frame["claims"] = rng.poisson(frame.rate * frame.exposure * np.concatenate(rates))
    frame["amount"] = rng.gamma(2 * frame.claims, 500)
    return frame


def jobs(policies):
    frame = simulated(policies)
    read = partial(sc.Portfolio.from_frame, frame, policy="policy", period="year", amount="amount")
    fit, renewals = sc.fit("gamma", read(), factors=FORMULA), frame[frame.year == 2020][["policy", "rate"]]
    losses = 3000 * np.random.default_rng(1).pareto(2.5, len(frame))
    sizes = sc.ClaimSize(sc.laws.lognormal(mu=7, sigma=1))
    return {
        "fit_mean_size": lambda: sc.fit_mean_size(read(), FORMULA),
        "fit_sizes": lambda: sc.fit_sizes("lomax", losses),
        "total_cost of a portfolio": lambda: sc.total_cost(fit, sizes, portfolio=fit.portfolio).ppf(0.995),
        "A tariff and renewals": lambda: sc.price(sc.fit("gamma", read(tariff="rate")), renewals=renewals),
        "Dispersion by class": lambda: sc.fit("gamma", read(), factors=FORMULA, dispersion="area"),
        "Persistence": lambda: sc.fit("gamma", read(), factors=FORMULA, persistence=True),
        "actual_vs_expected": lambda: sc.actual_vs_expected(fit, "age"),
        "residuals": fit.residuals,
    }


def features():
    few, many = jobs(POLICIES), jobs(10 * POLICIES)
    for name in few:
        once, tenfold = cost(few[name]), cost(many[name])
        show(f"{name} on {10 * POLICIES * YEARS:,} rows", tenfold[0], "on a tenth", once[0], 12)
        show("Its peak allocation", tenfold[1], "on a tenth", once[1], 10, "MB")
