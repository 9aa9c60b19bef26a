import numpy as np
import pandas as pd
import pytest

import symclaims as sc
from tests.support import tex

TEXTS = [r"\input{x}", "50% & #1_a ^~", "[b]", "*c*", "a|b", "<b>$x$</b>", "two\nlines", "Zoë 北"]


def written(frame, path):
    sc.write_table(frame, path)
    return path.read_text(encoding="utf-8")


def test_a_premium_table_keeps_its_labels(tmp_path):
    table = sc.premium_table(sc.laws.gamma(1, 9), [1, 3], [0, 1])
    assert written(table, tmp_path / "t.md").splitlines() == [
        "| years | claims = 0 | claims = 1 |",
        "| ----: | ---------: | ---------: |",
        "|     1 |      90.00 |     180.00 |",
        "|     3 |      75.00 |     150.00 |",
    ]
    assert r"$3$ & $75.00$ & $150.00$ \\" in written(table, tmp_path / "t.tex")
    assert written(table, tmp_path / "t.csv").splitlines()[:2] == ["years,0,1", "1,90,180"]


def test_text_stays_text_and_every_number_is_set(tmp_path):
    numbers = [0.0, -1e-9, 1.5e-7, np.nan, np.inf, -np.inf, 2.5e-8, 3e-8]
    frame = pd.DataFrame({"a_b %": TEXTS, "x": numbers, "id": 2**60 + np.arange(8), "flag": True})
    latex, markdown = written(frame, tmp_path / "t.tex"), written(frame, tmp_path / "t.md")
    assert r"\input" not in latex and r"$-1 \times 10^{-9}$" in latex and str(2**60 + 1) in latex
    assert {line.replace(r"\|", "").count("|") for line in markdown.splitlines()} == {5} and "<b>" not in markdown
    tex.check(tex.around(latex), tmp_path)


@pytest.mark.parametrize("shape", [(0, 2), (100, 30)])
def test_an_empty_or_a_large_table_fits_the_page(shape, tmp_path):
    frame = pd.DataFrame(np.arange(shape[0] * shape[1]).reshape(shape) + 1000.25).rename_axis("row")
    latex = written(frame, tmp_path / "t.tex")
    assert latex.count(".25$") == frame.size
    tex.check(tex.around(latex), tmp_path)
