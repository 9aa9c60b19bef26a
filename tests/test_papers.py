"""Every table of the five papers, against its correct value and, where the paper is right, against the print."""

from functools import cache
from importlib import import_module

import numpy as np
import pytest

from derivations.paper import NAMES, leaves
from tests.support import tex

# The supremum of GNB is approached to within 0.01, not reached.
ABSOLUTE = {"table1_aic": 0.02, "table1_bic": 0.02}


@cache
def paper(name):
    return import_module(f"derivations.{name}").build()


@pytest.mark.parametrize("name", NAMES)
def test_tables_and_document(name, tmp_path):
    assert paper(name).values.keys() == paper(name).figures.keys()
    wrong = []
    for key, figure in paper(name).figures.items():
        found = np.array(leaves(paper(name).values[key]), float)
        if not np.allclose(found, leaves(figure["correct"]), rtol=2e-6, atol=ABSOLUTE.get(key, 0)):
            wrong.append((key, found, figure["correct"]))
        if figure.get("agrees"):
            gaps = abs(found - np.array(leaves(figure["printed"]), float))
            if (gaps > np.array(figure["tolerance"])).any():
                wrong.append((key, found, figure["printed"]))
    assert not wrong
    assert paper(name).path.read_text(encoding="utf-8") == paper(name).latex(), "stale: run python -m derivations"
    tex.check(paper(name).latex(), tmp_path)
