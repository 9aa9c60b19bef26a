"""The examples in the docstrings run, and print what they show. They may use `sc`, `np`, `pd` and `sp`."""

import doctest
import importlib
import pkgutil

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import sympy as sp

import symclaims as sc

MODULES = [found.name for found in pkgutil.walk_packages(sc.__path__, "symclaims.") if "__main__" not in found.name]
EXAMPLES = [
    test
    for name in ["symclaims", *MODULES]
    for test in doctest.DocTestFinder().find(importlib.import_module(name))
    if test.examples
]


@pytest.mark.parametrize("test", EXAMPLES, ids=lambda test: test.name.removeprefix("symclaims."))
def test_example(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    test.globs = {"sc": sc, "np": np, "pd": pd, "sp": sp}
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed = runner.run(test, out=report.append).failed
    plt.close("all")
    assert not failed, "".join(report)
