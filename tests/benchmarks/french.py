"""On the 678,013 policies of freMTPL2freq, from a DataFrame."""

import shutil
import subprocess
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import symclaims as sc
from tests.support import declared, shared

from .timing import best, cost, python, show

FORMULA = "VehPower + VehAge + DrivAge + BonusMalus + VehGas + Area"
WIDE_FORMULA = (
    "C(VehPower) + bs(VehAge, df=5) + bs(DrivAge, df=6) + np.log(BonusMalus) + VehGas + Area + VehBrand + Region + "
    "np.log(Density)"
)
_R = """
d <- read.csv(commandArgs(TRUE)[1])
cat(system.time(MASS::glm.nb(ClaimNb ~ %s + offset(log(Exposure)), d))[3], "")
logpmf <- function(m, shape) actuar::dpoisinvgauss(d$ClaimNb, m, shape * m, log = TRUE)
loss <- function(u) -sum(logpmf(exp(u[1]) * d$Exposure, exp(u[2])))
cat(system.time(optim(c(log(0.1), 0), loss))[3])
"""
_STREAM = """
import sys, time, symclaims as sc
start = time.perf_counter()
policies = sc.fit("gamma", sc.read(sys.argv[1], stream=True)).portfolio.policies
peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(policies, time.perf_counter() - start, int(peak) / 1024)
"""


@cache
def policies():
    return pd.read_csv(shared.path("freMTPL2freq.csv.gz"))


def fitted(law, factors=None, frame=None):
    """A frame of its own is a resample, whose ids repeat."""
    portfolio = sc.Portfolio.from_frame(policies()) if frame is None else sc.Portfolio.from_frame(frame, policy=False)
    return sc.fit(law, portfolio, factors=factors)


def exposure():
    from statsmodels.discrete.discrete_model import NegativeBinomial

    frame, (own, found) = policies(), best(lambda: fitted("gamma"), 30)
    model = lambda: NegativeBinomial(frame.ClaimNb, np.ones(len(frame)), exposure=frame.Exposure)  # noqa: E731
    peer, expected = best(lambda: model().fit([np.log(0.1), 1.4], disp=0))
    assert abs(found.loglik - expected.llf) < 1e-2
    show("gamma with exposure", own, "statsmodels from a good start", peer, 1 / 50)


def laws_with_exposure():
    policies()
    peer = best(lambda: fitted("gamma"), 30)[0]
    for name, target in (("inverse_gaussian", 3), ("gig", 30)):
        show(f"{name} with exposure", best(partial(fitted, name), 7)[0], "gamma", peer, target)


def _beside_glum(job, formula, target):
    """Shows the ratio, and returns our time."""
    from glum import GeneralizedLinearRegressor, NegativeBinomialDistribution

    frame, (own, found) = policies(), best(lambda: fitted("gamma", formula))
    family = NegativeBinomialDistribution(1 / found.params["alpha"])
    model = GeneralizedLinearRegressor(family=family, link="log", alpha=0, formula=formula, drop_first=True)
    peer, expected = best(lambda: model.fit(frame, frame.ClaimNb, offset=np.log(frame.Exposure)))
    shape, means = found.params["alpha"], expected.predict(frame, offset=np.log(frame.Exposure))
    assert -1e-3 < found.loglik - stats.nbinom.logpmf(frame.ClaimNb, shape, shape / (shape + means)).sum() < 1
    show(job, own, "glum at a fixed dispersion", peer, target)
    return own


def wide_regression():
    _beside_glum("gamma with nine rating factors and splines", WIDE_FORMULA, 0.6)


def prices():
    policies()
    peer, found = best(lambda: fitted("gamma", FORMULA), 5)
    show("Prices with intervals", best(lambda: sc.price(found), 5)[0], "the fit with six rating factors", peer, 2)


def regression():
    own = _beside_glum("gamma with six rating factors", FORMULA, 1)
    for name in ("inverse_gaussian", "hofmann", "gig", "lognormal", "xgamma", "log_logistic"):
        show(f"The same with {name}", best(lambda: fitted(declared.law(name), FORMULA))[0], "gamma", own, 3)  # noqa: B023


def r():
    if not shutil.which("Rscript"):
        print("R is not installed, so MASS and actuar are not timed.")
        return
    command = ["Rscript", "-e", ";".join((_R % FORMULA).strip().splitlines()), str(shared.path("freMTPL2freq.csv.gz"))]
    mass, actuar = map(float, subprocess.check_output(command).split())
    show("gamma with six rating factors", best(lambda: fitted("gamma", FORMULA))[0], "MASS::glm.nb", mass, None)
    show("The inverse Gaussian with exposure", best(lambda: fitted("pig"))[0], "actuar and optim", actuar, None)


def ten_times():
    """Both frames are resampled, with the numeric covariates jittered so that every row is distinct."""
    figures = []
    for times in (1, 10):
        frame, rng = (
            policies().sample(frac=times, replace=True, random_state=0, ignore_index=True),
            np.random.default_rng(0),
        )
        for column in ("VehPower", "VehAge", "DrivAge", "BonusMalus"):
            frame[column] = frame[column] + rng.uniform(-0.5, 0.5, len(frame))
        figures.append(cost(partial(fitted, "gamma", FORMULA, frame)))
    show("Ten times the rows", figures[1][0], "the rows once", figures[0][0], 12)
    show("Their peak allocation", figures[1][1], "the rows once", figures[0][1], 10, "MB")


def stream():
    """Needs Linux, for the process's peak memory."""
    header, _, body = policies()[["IDpol", "ClaimNb", "Exposure"]].to_csv(index=False).partition("\n")
    with tempfile.TemporaryDirectory() as folder:
        for copies in (3, 74):
            with open(path := Path(folder, "policies.csv"), "w") as file:
                file.writelines([header, "\n", *[body] * copies])
            rows, seconds, peak = map(float, python("-c", _STREAM, path).split())
            print(
                f"Streamed and fitted {rows:,.0f} rows ({path.stat().st_size / 2**20:.0f} MB) in {seconds:.1f} s, "
                f"at a peak of {peak:.0f} MB",
                flush=True,
            )
