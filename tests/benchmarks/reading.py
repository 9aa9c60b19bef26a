"""From a file to a portfolio, and from the command line to its help."""

import gzip
import tempfile
from pathlib import Path

import pyarrow.compute
import pyarrow.csv

import symclaims as sc
from tests.support import shared

from .timing import best, python, show

_COPIES = 15  # of the 678,013 policies, which make 10 million rows


def _french_text():
    return gzip.decompress(shared.path("freMTPL2freq.csv.gz").read_bytes())


def read_csv():
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "policies.csv")).write_bytes(_french_text())
        own, portfolio = best(lambda: sc.read(path), 7)
        peer, frame = best(lambda: pyarrow.csv.read_csv(path).to_pandas(), 7)
    assert portfolio.policies == len(frame)
    show("Reading freMTPL2freq from CSV", own, "pyarrow's read_csv and to_pandas", peer, 2)


def _stream_beside_pyarrow(job, text):
    header, _, body = text.partition(b"\n")
    with tempfile.TemporaryDirectory() as folder:
        with open(path := Path(folder, "policies.csv"), "wb") as file:
            file.writelines([header, b"\n", *[body] * _COPIES])
        own, portfolio = best(lambda: sc.read(path, policy=False, stream=True), 2)
        peer, cells = best(
            lambda: pyarrow.csv.read_csv(path).group_by(["ClaimNb", "Exposure"]).aggregate([([], "count_all")]), 2
        )
    assert portfolio.policies == pyarrow.compute.sum(cells["count_all"]).as_py()
    show(job, own, "pyarrow's read_csv and group_by", peer, 3)


def stream_wide():
    _stream_beside_pyarrow("Streaming 10 million rows of 12 columns", _french_text())


def stream_narrow():
    text = b"".join(b",".join(line.split(b",", 3)[:3]) + b"\n" for line in _french_text().splitlines())
    _stream_beside_pyarrow("Streaming 10 million rows of 3 columns", text)


def start_up():
    own = best(lambda: python("-m", "symclaims", "--help"), 5)[0]
    peer = best(lambda: python("-c", "import sympy, scipy.stats, pandas"), 5)[0]
    show("symclaims --help", own, "importing sympy, scipy.stats and pandas", peer, 0.25)
