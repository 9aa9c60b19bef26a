import sys

import pytest

from . import documents, engine, french, panels, prediction, reading, scaling, sizes, totals

JOBS = [engine.catalogue, engine.logpmf, engine.swiss, engine.further_laws, engine.processes, engine.scale]
JOBS += [french.exposure, french.regression, french.r, french.ten_times, french.stream]
JOBS += [panels.wider_fits]
JOBS += [engine.transform, french.laws_with_exposure, french.wide_regression, french.prices]
JOBS += [prediction.selection, prediction.backtest, prediction.boosting_seeds]
JOBS += [reading.read_csv, reading.stream_wide, reading.stream_narrow, reading.start_up]
JOBS += [documents.derivations]
JOBS += [sizes.size_fits]
JOBS += [totals.aggregate, totals.portfolio]
JOBS += [scaling.features]

if unknown := set(sys.argv[1:]) - {job.__name__ for job in JOBS}:
    sys.exit(f"Unknown: {', '.join(unknown)}. The benchmarks: {', '.join(job.__name__ for job in JOBS)}.")
for job in JOBS:
    if job.__name__ in sys.argv[1:] or len(sys.argv) == 1:
        try:
            job()
        except pytest.skip.Exception as reason:
            print(f"Skipped {job.__name__}: {reason}")
