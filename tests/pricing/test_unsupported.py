"""A price that the fit's data do not support is refused or doubted, with its rows."""

import dask.dataframe
import numpy as np
import pandas as pd
import pytest

import symclaims as sc

CELLS = pd.DataFrame({"a": list("AABBC"), "f": list("dpdpd"), "claims": [10, 40, 20, 10, 30], "exposure": 100})
AGES = pd.DataFrame({"age": np.arange(20, 81), "exposure": 100})
AGES["claims"] = np.random.default_rng(0).poisson(10 + (AGES.age - 50) ** 2 / 50)


def reloaded(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    return sc.load_fit(tmp_path / "fit.json")


@pytest.mark.parametrize(
    "formula",
    ["a*f", "C(a, Treatment('C')) * f", "a * C(f, Treatment('p'))", "a:f", "a + a:f", "a * I(1 * (f == 'p'))"],
)
def test_an_unseen_cell_is_refused(formula, tmp_path):
    found = reloaded(sc.fit("poisson", CELLS, factors=formula), tmp_path)
    assert list(sc.price(found, CELLS)["premium"]) == pytest.approx(CELLS.claims / 100)
    with pytest.raises(sc.SymclaimsError, match="row 4: the fit has not seen this combination"):
        sc.price(found, CELLS.assign(f=list("dpdpp")))


def test_main_effects_price_an_unseen_cell_but_confounded_ones_do_not():
    assert len(sc.price(sc.fit("poisson", CELLS, factors="a + f"), CELLS.assign(f="p"))) == 5
    found = sc.fit("poisson", CELLS.assign(zone=list("xxyyy")), factors="a + zone")
    with pytest.raises(sc.SymclaimsError, match="row 0, 1: .*do not determine zone"):
        sc.price(found, CELLS.assign(zone="y"))


@pytest.mark.parametrize(
    ("formula", "age"), [("bs(age, df=5)", 99), ("cr(age, df=5)", 99), ("poly(age, 2)", 99), ("age", 999), ("age", -40)]
)
def test_a_far_value_is_doubted(formula, age, tmp_path):
    found = reloaded(sc.fit("poisson", AGES, factors=formula), tmp_path)
    later = pd.DataFrame({"age": [19, 50, age, 81], "claims": 0})
    for table in (later.assign(exposure=1), dask.dataframe.from_pandas(later.assign(exposure=1), 2)):
        with pytest.warns(sc.SymclaimsWarning, match=r"row 2, column age: .* from 20 to 80.*np.clip\.$"):
            sc.price(found, table)


@pytest.mark.parametrize("formula", ["bs(np.clip(age, 20, 80), df=5)", "cut(age, [30, 60])", "np.log(age)", "age"])
def test_a_tame_extension_is_not_doubted(formula):
    prices = sc.price(sc.fit("poisson", AGES, factors=formula), AGES.assign(age=99))
    assert prices["premium"].between(0.1, 0.4).all()


def test_each_partitions_doubts_reach_the_user():
    found = sc.fit("poisson", AGES.assign(power=AGES.age % 7), factors="age + power")
    later = pd.DataFrame({"age": [999, 50, 888], "power": [1, 99, 1], "claims": 0, "exposure": 1})
    with pytest.warns(sc.SymclaimsWarning) as raised:
        sc.price(found, dask.dataframe.from_pandas(later, 3))
    ages, powers = (str(warning.message) for warning in raised)
    assert "column age" in ages and ages.endswith("Other partitions with such rows: 1.")
    assert "column power" in powers and "Other partitions" not in powers


def test_a_trend_goes_on_for_a_year():
    found = sc.fit("poisson", {"year": [2023, 2024], "claims": [10, 20], "exposure": 100}, factors="year")
    assert sc.price(found, {"year": [2025], "claims": [0], "exposure": 1})["premium"].item() == pytest.approx(0.4)
    with pytest.warns(sc.SymclaimsWarning, match="extrapolated"):
        sc.price(found, {"year": [2030], "claims": [0], "exposure": 1})


def test_the_command_line_and_the_report_show_a_doubt(run):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"Duration": rng.choice([365, 182, 91], 500), "claims": rng.negative_binomial(0.3, 0.5, 500)})
    frame.to_csv("days.csv", index=False)
    assert run("report days.csv --law gamma -o study.xlsx").err.count("Warning: Column Duration") == 1
    assert "looks like days" in pd.read_excel("study.xlsx").to_csv()
