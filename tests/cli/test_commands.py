import json
import subprocess
import sys

import pandas as pd
import pytest

from tests.support import shared


def test_the_main_job_as_a_process():
    command = [sys.executable, "-m", "symclaims", "premiums", "switzerland_1961", "--law", "hofmann", "--json"]
    result = json.loads(subprocess.check_output(command))
    assert list(result) == ["law", "params", "years", "claims", "premiums"]
    assert result["params"] == pytest.approx(shared.carried("optima")["switzerland_1961 hofmann"]["params"])


def test_standard_input():
    command = [sys.executable, "-m", "symclaims", "fit", "-", "--law", "poisson", "--json"]
    result = json.loads(subprocess.check_output(command, input=b"claims,policies\n0,3\n1,1\n"))
    assert result["data"] == {"policies": 4, "claims": 1, "exposure": 4}


def test_fit_ranks_and_is_strict_json(run):
    fits = run("fit zaire_1974 --law poisson --law uniform --law npmle --law gamma --json")["fits"]
    assert [found["law"] for found in fits] == ["gamma", "npmle", "uniform", "poisson"]
    assert fits[2]["stderr"]["low"] is None
    assert run("fit switzerland_1961 germany_1960 --law delaporte --json")["fits"][0]["params"][
        "alpha"
    ] == pytest.approx(0.378379055)


def test_premiums_from_given_values(run):
    given = "premiums --law hofmann --param p=.15514 --param c=.34853 --param a=.44768"
    assert run(f"{given} --principle zero-utility:1 --years 1 --json")["premiums"][0][5] == pytest.approx(
        819.9, abs=0.007
    )
    assert "744.85" in run(given).out
    money = run(
        "premiums --law nb --param alpha=.9956 --param beta=6.4176 --severity-param alpha=7.6079 --severity-param "
        "beta=2052033 --claim-total 250000 --json"
    )
    assert money["premiums"][0][1] == pytest.approx(81406.08, abs=0.01)


def test_premiums_choose_a_sound_law_and_say_why(run, tmp_path):
    (tmp_path / "t.csv").write_text("claims,policies\n0,8187\n1,1000\n2,350\n3,250\n4,130\n5,55\n6,20\n7,8\n")
    captured = run("premiums t.csv")
    assert "Chose " in captured.err and "two_point" in captured.err and "level off" in captured.err
    assert "two_point" not in captured.out


def test_the_papers_tests_and_tables(run):
    assert run("test germany_1960 --law delaporte --null nb --json")["likelihood_ratio"]["p_value"] == pytest.approx(
        0.0236264358
    )
    assert run("severity wangui_claims --json")["fits"][0]["variance"] is None
    assert run("strictness switzerland_1961 --law erlang --law nb --method moments --json")[0][
        "malus"
    ] == pytest.approx(73.42, abs=0.01)
    assert run("predict --law geometric --param theta=2 --past-claims 1 --past-years 1 --json")["pmf"][
        0
    ] == pytest.approx(9 / 16)
    assert run("simulate --law poisson --param mu=1e-9 --policies 7").out == "claims,policies\n0,7\n"


def test_save_then_price_next_years_file(run, tmp_path):
    run("fit simulated_panel --law gamma --factors 'area + age' --save fit.json")
    (tmp_path / "new.csv").write_text("policy;claims;exposure;area;age\n001;2;0,5;town;40\n=A1;0;1;city;30\n")
    run("price new.csv --fit fit.json -o out.csv")
    table = pd.read_csv(tmp_path / "out.csv", dtype={"policy": str})
    assert list(table["policy"]) == ["001", "'=A1"] and table["factor"][0] > 1 > table["factor"][1]
    (tmp_path / "new.csv").write_text("policy,claims,exposure,area,age\n001,2,1,moon,40\n")
    assert "row 2, column area: it holds 'moon'" in run("price new.csv --fit fit.json -o out.csv", 2).err
    assert len(pd.read_csv(tmp_path / "out.csv")) == 2


def test_scale(run):
    result = run("scale five_level_minus1_plus2 --law poisson --param mu=0.05 --json")
    assert {"levels", "stationary", "relativities", "mean_premium", "efficiency"} <= result.keys()
    assert result["mean_premium"] == pytest.approx(53.4469, abs=1e-4)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fit nowhere.csv", "cannot be read"),
        ("fit switzerland", "Did you mean switzerland_1961"),
        ("fit zaire_1974 --law gama", "Did you mean gamma"),
        ("fit zaire_1974 --law gamma --factors area", "portfolio with columns"),
        ("premiums", "Give DATA"),
        ("premiums --law gamma --param alpha=1", "value for beta"),
        ("premiums --law gamma --param alpha", "NAME=VALUE"),
        ("premiums zaire_1974 --law goncharov", "no premiums"),
        ("premiums zaire_1974 --law lognormal --principle zero-utility:0.25", "does not exist"),
        ("premiums zaire_1974 --principle esscher", "--principle takes"),
        ("premiums zaire_1974 --years 7-1", "--years takes"),
        ("derive gamma -o missing/x.tex", "cannot be written"),
        ("price simulated_panel -o out.txt", "known suffix"),
        ("scale belgum --rate 0.1", "Did you mean belgium_1992"),
        ("report zaire_1974 -o study.doc", ".html or .xlsx"),
    ],
)
def test_wrong_input_exits_2_with_a_message(run, line, words):
    captured = run(line, 2)
    assert words in captured.err and not captured.out


def test_saving_a_fit_never_overwrites_its_data(run, tmp_path):
    (tmp_path / "table.csv").write_text(table := "claims,policies\n0,900\n1,90\n2,12\n")
    assert "would be overwritten" in run("fit table.csv --law gamma --save table.csv", 2).err
    assert (tmp_path / "table.csv").read_text() == table
