import numpy as np
import pandas as pd
from scipy import stats

import symclaims as sc
from tests.support import shared

from .timing import best, show

PEERS = {"lomax": stats.lomax, "weibull": stats.weibull_min, "burr": stats.burr12, "lognormal": stats.lognorm}


def _beside_scipy(job, law, own_arguments, peer_data, loglik):
    seconds, found = best(lambda: sc.fit_sizes(law, *own_arguments))
    with np.errstate(all="ignore"):
        peer_seconds, values = best(lambda: PEERS[law].fit(peer_data, floc=0))
    shortfall = found.loglik - loglik(PEERS[law](*values))
    show(f"{law}, {job}", seconds, f"scipy.stats, {shortfall:.1g} lower in log-likelihood", peer_seconds, None)


def size_fits():
    """Neither is given start values. scipy has a formula for the uncensored lognormal, and searches for the others."""
    paid = pd.read_csv(shared.path("AutoClaims.csv"))["PAID"].to_numpy()
    censored = stats.CensoredData.right_censored(np.minimum(paid, 10_000), paid >= 10_000)
    for law in PEERS:
        _beside_scipy("6,773 claims", law, (paid,), paid, lambda peer: peer.logpdf(paid).sum())
        _beside_scipy(
            "capped at 10,000",
            law,
            (paid, None, 10_000),
            censored,
            lambda peer: np.where(paid < 10_000, peer.logpdf(paid), peer.logsf(10_000)).sum(),
        )
    many = stats.burr12(1.7, 1.2, scale=1000).rvs(200_000, random_state=0)
    _beside_scipy("200,000 claims", "burr", (many,), many, lambda peer: peer.logpdf(many).sum())
