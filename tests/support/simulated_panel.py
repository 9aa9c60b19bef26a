"""Writes symclaims/data/simulated_panel.csv: `python -m tests.support.simulated_panel`."""

import numpy as np
import pandas as pd

from tests.support.shared import ROOT

AREAS = {"rural": 1.0, "town": 1.25, "city": 1.6}
BASE, AGE_SLOPE, SHAPE = 0.25, -0.012, 1.2
PARETO_SHAPE, PARETO_SCALE = 3.5, 5000


def simulate(policies=2000, seed=2):
    rng = np.random.default_rng(seed)
    first = rng.choice(np.arange(2021, 2025), policies, p=[0.55, 0.15, 0.15, 0.15])
    policy = np.repeat(np.arange(policies), 2026 - first)
    year = np.concatenate([np.arange(start, 2026) for start in first])
    area = rng.choice(list(AREAS), policies)[policy]
    age = rng.integers(20, 70, policies)[policy] + year - 2021
    exposure = np.where(year == first[policy], rng.integers(1, 13, len(year)) / 12, 1).round(3)
    rate = (
        BASE * np.exp(AGE_SLOPE * age) * [AREAS[name] for name in area] * rng.gamma(SHAPE, 1 / SHAPE, policies)[policy]
    )
    claims = rng.poisson(rate * exposure)
    cost = np.ceil(rng.gamma(claims, 1 / rng.gamma(PARETO_SHAPE, 1 / PARETO_SCALE, policies)[policy])).astype(int)
    ids = [f"{number + 1:05d}" for number in policy]
    return pd.DataFrame(
        {"policy": ids, "year": year, "area": area, "age": age, "exposure": exposure, "claims": claims, "cost": cost}
    )


if __name__ == "__main__":
    text = simulate().to_csv(index=False, float_format="%g")
    (ROOT / "symclaims/data/simulated_panel.csv").write_text("Simulated data: these are not real policies\n" + text)
