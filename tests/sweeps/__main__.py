"""`python -m tests.sweeps [accuracy] [sizes] [totals] [fits] [coverage] [LAW ...]`; without a name, all five.

A law's name asks for its row of the accuracy table. Each sweep returns its number of failures.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from . import accuracy, fits, sizes, totals


def print_table(pool, sweep, names, limits, notable=1e-9):
    """A row for each name. A failure is a NaN, or an error above its column's entry in `limits`.

    The place of each failure is printed, and in a column without a limit that of an error above `notable`.
    """
    print(f"| Law | {' | '.join(sweep.COLUMNS)} |\n|{'---|' * (1 + len(sweep.COLUMNS))}")
    failures = 0
    for name, table in zip(names, pool.map(sweep.worst, names), strict=True):
        print(f"| {name} | {' | '.join(map(str, table.values()))} |", flush=True)
        for column, worst in table.items():
            failures += worst.exceeds(limits.get(column, np.inf))
            if worst.exceeds(limits.get(column, notable)):
                print(f"{column}: worst for {worst.place}; NaN for {worst.undefined}", file=sys.stderr)
    return failures


def sweep_totals(pool):
    limits = {"cdf": totals.PROMISED, "cdf over `error`": 1}
    failures = print_table(pool, totals, list(totals.COUNTS), limits, notable=1e-6)
    mean = totals.worst_mean()
    print(f"The mean under heavy tails and covers: {mean}, for {mean.place}")
    return failures + mean.exceeds(1e-9)


def sweep_coverage(pool):
    regular, failures = ["gamma", "inverse_gaussian", "lognormal", "lindley"], 0
    for name, shares in zip(regular, pool.map(fits.coverage, regular), strict=True):
        print(f"{name}: the intervals cover in", *(f"{share:.1%} for {key};" for key, share in shares.items()))
        failures += any(abs(share - 0.95) > 0.015 for share in shares.values())  # three standard errors
    return failures


def sweep_fits(pool):
    trials, failures = list(pool.map(fits.trial, range(9 * len(fits.MODELS)))), 0
    for size in fits.SIZES:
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
    return failures


def main(wanted):
    failures = 0
    with ProcessPoolExecutor() as pool:
        if names := [name for name in (*accuracy.FAR, *accuracy.BOUNDARIES) if "accuracy" in wanted or name in wanted]:
            failures += print_table(pool, accuracy, names, {"logpmf": 1e-10})
        if "sizes" in wanted:
            failures += print_table(pool, sizes, list(sizes.VALUES), sizes.LIMITS)
        for name, sweep in {"totals": sweep_totals, "fits": sweep_fits, "coverage": sweep_coverage}.items():
            if name in wanted:
                failures += sweep(pool)
    return failures


if __name__ == "__main__":
    sys.exit(bool(main(sys.argv[1:] or ["accuracy", "sizes", "totals", "fits", "coverage"])))
