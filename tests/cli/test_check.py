import pandas as pd
import pytest

import symclaims as sc
from symclaims.report.sections.checks import checks_section

PANEL = "simulated_panel --law gamma --factors age --amount cost"


def test_the_command_gives_what_the_functions_give(run, tmp_path):
    fit = sc.fit("gamma", sc.read(sc.datasets.path("simulated_panel"), policy="policy", amount="cost"), factors="age")
    found, table = run(f"check {PANEL} --by area --json -o t.csv --plot p.svg"), sc.actual_vs_expected(fit, "area")
    assert found["actual_vs_expected"]["area"][0] == pytest.approx({"level": "city", **table.loc["city"]})
    assert found["drop_one"][0]["statistic"] == pytest.approx(sc.drop_one(fit)["statistic"].iloc[0])
    assert found["residuals"]["mean"] == pytest.approx(fit.residuals(0).mean())
    written = pd.read_csv(tmp_path / "t.csv")
    assert list(written["ratio"]) == pytest.approx([*table["ratio"], *sc.lift_table(fit)["ratio"]])
    assert (tmp_path / "p.svg").read_text().count('id="axes_') == 3
    section = checks_section(fit, 1900)
    assert [table.frame.index.name for table in section.tables] == "age age year year area area term band".split()
    assert "area city and area rural" in section.words[0]


def test_a_count_table_has_only_residuals(run):
    assert "4,000 quantile residuals" in run("check zaire_1974 --law gamma").out
    assert "no table for -o" in run("check zaire_1974 --law gamma -o t.csv", 2).err


def test_the_backtest_shows_errors_and_money(run):
    printed = run(f"backtest {PANEL} --rolling 2 --large-loss 20000 --dispersion area --fix-persistence 0.9").out
    assert "Better than a priori by (standard error)" in printed and "observed cost" in printed
