"""`python -m tests.sweeps [accuracy] [fits] [coverage] [LAW ...]`; without a name, all three."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from . import accuracy, fits

if __name__ == "__main__":
    wanted, failures = sys.argv[1:] or ["accuracy", "fits", "coverage"], 0
    with ProcessPoolExecutor() as pool:
        names = [name for name in (*accuracy.FAR, *accuracy.BOUNDARIES) if "accuracy" in wanted or name in wanted]
        if names:
            print(f"| Law | {' | '.join(accuracy.COLUMNS)} |\n|---|---|---|---|---|---|")
        for name, table in zip(names, pool.map(accuracy.worst, names), strict=True):
            print(f"| {name} | {' | '.join(map(str, table.values()))} |", flush=True)
            failures += table["logpmf"].exceeds(1e-10) or any(worst.undefined for worst in table.values())
            for column, worst in table.items():
                if worst.exceeds(1e-9):
                    print(f"{column}: worst for {worst.place}; NaN for {worst.undefined}", file=sys.stderr)
        trials = list(pool.map(fits.trial, range(9 * len(fits.MODELS)))) if "fits" in wanted else []
        regular = ["gamma", "inverse_gaussian", "lognormal", "lindley"] if "coverage" in wanted else []
        for name, shares in zip(regular, pool.map(fits.coverage, regular), strict=True):
            print(f"{name}: the intervals cover in", *(f"{share:.1%} for {key};" for key, share in shares.items()))
            failures += any(abs(share - 0.95) > 0.015 for share in shares.values())  # three standard errors
    for size in fits.SIZES if trials else ():
        own = [trial for trial in trials if trial[1] == size]
        short = [(name, gap) for name, _, status, gap, _ in own if status != "failed" and gap > 1e-6]
        covered, statuses = np.concatenate([trial[4] for trial in own if trial[4]]), [trial[2] for trial in own]
        print(
            f"{len(own)} portfolios of {size:,}: {statuses.count('boundary')} on a boundary, "
            f"{statuses.count('failed')} failed, "
            f"{len(short)} below the slow search {short}; {covered.mean():.1%} of {len(covered)} intervals cover; "
            f"no intervals for {[trial[0] for trial in own if trial[4] is None]}"
        )
        failures += len(short)
    sys.exit(bool(failures))
