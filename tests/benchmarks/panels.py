"""Dispersion by class and persistence beside the plain fit, on the French panel to 2006. The times are CPU times."""

import time

import pandas as pd

import symclaims as sc
from tests.support import shared

from .timing import show


def wider_fits():
    references = shared.load_json("references_pricing.json")["panels"]["fremotor2freq9907b"]
    rows = pd.read_csv(shared.path("fremotor2freq9907b.csv.gz")).query("Year <= 2006")
    panel = sc.Portfolio.from_frame(rows, policy="IDpol")

    def seconds(law, model, **options):
        times = []
        for _ in range(3):
            start = time.process_time()
            found = sc.fit(law, panel, factors=references["factors"], **options)
            times.append(time.process_time() - start)
        assert abs(found.loglik - references[model][law]["loglik"]) < 1e-3
        return min(times)

    for law in ("gamma", "inverse_gaussian", "lognormal"):
        plain = seconds(law, "static")
        by_class = seconds(law, "dispersion by VehPower", dispersion="VehPower")
        show(f"{law} with dispersion by VehPower", by_class, "the plain fit", plain, 3)
        show(f"{law} with persistence", seconds(law, "persistence", persistence=True), "the plain fit", plain, 10)
