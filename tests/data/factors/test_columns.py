"""A column has one type, whatever format it came in, and formulas work on that type."""

import io
import math
from decimal import Decimal

import dask.dataframe
import numpy as np
import pandas as pd
import polars as pl
import pytest
from formulaic import model_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import symclaims as sc
from symclaims.data.factors import design
from symclaims.data.portfolio import experience_of
from tests.support.files import read


def slopes(table, formula):
    table = read(table) if isinstance(table, str) else pd.DataFrame(table).assign(exposure=100)
    return list(sc.fit("poisson", table, factors=formula).coefficients.values())[1:]


FLAGS = [False, False, True, True]


@pytest.mark.parametrize(
    "g",
    [
        FLAGS,
        pd.array(FLAGS, "boolean"),
        np.array(FLAGS, object),
        pd.Categorical(FLAGS),
        ["FALSE", "false", "TRUE", "True"],
        ["FALSCH", "FALSCH", "WAHR", "WAHR"],
        ["F", "F", "T", "T"],
        ["no", "no", "yes", "yes"],
        [0, 0, 1, 1],
    ],
)
def test_a_boolean_works_as_0_and_1(g):
    table = {"g": g, "x": [1, 2, 1, 2], "claims": [10, 10, 20, 40]}
    for formula in ("np.where(g, x, 0)", "I(g * x)", "I(x * (g == True))", "np.where(~g, 0, x)", "I(x * (g != 0))"):
        assert slopes(table, formula) == pytest.approx([math.log(2)])
    for formula, sign in (("g", 1), ("I(g == True)", 1), ("I(~g)", -1), ("I(1 - g)", -1), ("I(g & (x > 0))", 1)):
        assert slopes(table, formula) == pytest.approx([sign * math.log(3)])


def test_text_is_a_condition_only_if_it_is_an_answer():
    table = {"x": [1, 2, 1, 2], "claims": [10, 10, 20, 40]}
    with pytest.raises(sc.SymclaimsError, match="'a', which is neither true nor false"):
        slopes(table | {"g": list("aabb")}, "np.where(g, x, 0)")


def test_ordered_levels_are_compared_in_their_order(tmp_path):
    names = ["low", "medium", "high"]
    table = pd.DataFrame({"b": pd.Categorical(names, names, ordered=True), "claims": [10, 20, 40], "exposure": 100})
    enum = pl.DataFrame({"b": pl.Series(names, dtype=pl.Enum(names)), "claims": [10, 20, 40], "exposure": 100})
    for data in (table, enum, sc.read(io.BytesIO(table.to_parquet()))):
        found = sc.fit("poisson", data, factors='I(b >= "medium")')
        assert found.relativities()["relativity"].item() == pytest.approx(3)
    found.save(tmp_path / "fit.json")
    prices = sc.price(sc.load_fit(tmp_path / "fit.json"), read(table.to_csv()))
    assert list(prices["premium"]) == pytest.approx([0.1, 0.3, 0.3])
    assert slopes(table.to_csv(), f"I('low' < C(b, levels={names}))") == pytest.approx([math.log(3)])
    assert slopes(table.assign(b=list("ABC")), "I(b >= 'B')") == pytest.approx([math.log(3)])
    with pytest.warns(sc.SymclaimsWarning, match=r"alphabetically.*levels=\["):
        slopes(table.to_csv(), "I(b >= 'medium')")


@pytest.mark.parametrize("kind", [Decimal, float, str, np.float32])
def test_numbers_in_any_dtype_give_one_slope(kind):
    table = pd.DataFrame({"x": np.array([kind(x) for x in ("1.5", "2.5", "3.5")], object), "claims": [10, 20, 40]})
    assert slopes(table, "x") == pytest.approx([math.log(2)])
    parquet = sc.read(io.BytesIO(table.assign(exposure=100).to_parquet()))
    assert sc.fit("poisson", parquet, factors="x").coefficients["x"] == pytest.approx(math.log(2))


@pytest.mark.parametrize("formula", ["I(zone == 13)", "I(zone == '13')", "I(zone > 5)", "I(zone != 1)", "zone"])
def test_codes_compare_with_numbers(formula):
    for low in ("01", "1"):
        if formula != "zone" or low == "01":
            assert slopes(f"zone,exposure,claims | {low},100,10 | 13,100,20", formula) == pytest.approx([math.log(2)])


@pytest.mark.parametrize("formula", ["I(zone == 'z')", "I(x > 9)", "I(0 * x)", "C(x > 9)"])
def test_a_constant_term_is_doubted(formula):
    with pytest.warns(sc.SymclaimsWarning, match="on every row"):
        slopes("zone,x,exposure,claims | a,1,100,10 | b,2,100,20", formula)


def test_numbers_with_a_word_among_them():
    frame = pd.DataFrame({"doors": [2] * 10 + [4] * 9 + ["unknown"], "claims": [1] * 10 + [2] * 9 + [3]})
    for table in (frame, frame.assign(exposure=100).to_csv(index=False)):
        assert slopes(table, "C(doors)") == pytest.approx(np.log([2, 3]))
        assert slopes(table, "I(doors == 'unknown') + I(doors == 4)") == pytest.approx(np.log([3, 2]))
        with pytest.raises(sc.SymclaimsError, match=r"'unknown'.*C\(doors\)"):
            slopes(table, "doors")
    with pytest.warns(sc.SymclaimsWarning, match=r"C\(doors\)"):
        slopes(frame[-5:], "doors")


def test_a_missing_mark_is_doubted_but_north_america_is_not():
    frame = pd.DataFrame({"area": ["city"] * 10 + ["town"] * 10 + ["NA"], "claims": 1, "exposure": 9})
    with pytest.warns(sc.SymclaimsWarning, match="row 22, column area.*missing value"):
        found = sc.fit("poisson", read(frame.to_csv(index=False)), factors="area")
    assert list(found.coefficients) == ["Intercept", "area[T.town]", "area[T.NA]"]
    assert len(slopes(frame.to_csv(), "C(area, levels=['city', 'town', 'NA'])")) == 2
    assert slopes("region,exposure,claims | APAC,100,10 | EU,100,20 | NA,100,40", "region") == pytest.approx(
        np.log([2, 4])
    )


@pytest.mark.parametrize("coding", ["Sum", "Sum()", "contr.sum", "contr.helmert()", "contrasts=Poly"])
def test_another_coding_names_those_that_work(coding):
    with pytest.raises(sc.SymclaimsError, match=r"C\(area, Treatment\('level'\)\)"):
        slopes({"area": ["a", "b"], "claims": [10, 20]}, f"C(area, {coding})")
    assert len(slopes({"area": ["a", "b"], "claims": [10, 20]}, "C(area, Treatment)")) == 1


@pytest.mark.parametrize("formula", ["g + zone + C(doors)", "np.where(g, 1, 0) + I(zone == 13) + day"])
def test_a_fit_to_a_file_prices_its_frame(formula, tmp_path):
    text = """g,zone,doors,day,exposure,claims
        TRUE,01,2.0,2024-01-31,100,10\nFALSE,01,4,2024-01-31,100,20\nTRUE,13,4,2024-02-29,100,30
        FALSE,13,2,2024-01-31,100,25\nTRUE,13,2,2024-01-31,100,15"""
    found = sc.fit("poisson", read(text), factors=formula)
    found.save(tmp_path / "fit.json")
    frame = pd.read_csv(io.StringIO(text), skipinitialspace=True, parse_dates=["day"])
    assert_allclose(sc.price(sc.load_fit(tmp_path / "fit.json"), frame)["premium"], sc.price(found)["premium"])


def test_dates_compare_by_time():
    text = "day,exposure,claims | 31/12/2023,100,10 | 15/01/2024,100,20 | 01/02/2024,100,40"
    assert slopes(text, "I(day >= '2024-01-01')") == slopes(text, "I(day >= 2024)") == pytest.approx([math.log(3)])


def test_knots_use_the_weights():
    sizes = [200, 100, 540, 60, 90, 10, 18, 2, 16, 4, 19, 1]
    table = pd.DataFrame({"x": np.repeat(np.arange(1, 7), 2), "claims": [0, 1] * 6, "policies": sizes})
    assert sc.fit("poisson", table, factors="bs(x, df=2, degree=1)").loglik == pytest.approx(-463.1315, abs=1e-4)


def policies(seed, size=90):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.choice([1.1, 2.5, 3.0, 4.25, 5.5, 7.0, 8.3], size), "n": rng.integers(1, 5, size)})
    frame = frame.assign(g=rng.random(size) < 0.5, area=rng.choice(["city", "rural", "town"], size))
    return frame.assign(exposure=rng.choice([0.5, 1.0], size), claims=rng.poisson(rng.gamma(2, 1, size)))


TERMS = """x; n; g; area; C(n); C(g); area:x; area * C(g); x:n; C(n):area; np.log(x); I(x ** 2); I(g * x);
    np.where(g, x, n); C(x == 1.1); I(n > 2); I(area == 'city'); bs(x, df=4); bs(x, df=3, degree=1); poly(x, 2);
    scale(x); center(n):x; cr(x, df=3, constraints='center'); np.minimum(x, 4); C(area, contr.treatment('town'))"""
formulas = st.lists(st.sampled_from([term.strip() for term in TERMS.split(";")]), min_size=1, max_size=3, unique=True)
dtypes = st.fixed_dictionaries(
    {
        "x": st.sampled_from(["float64", "float32", "Float64", "object", "double[pyarrow]"]),
        "n": st.sampled_from(["int64", "uint8", "Int16", "float64", "object", "int32[pyarrow]"]),
        "g": st.sampled_from(["bool", "boolean", "object", "bool[pyarrow]"]),
        "area": st.sampled_from(["object", "string", "category", "string[pyarrow]"]),
    }
)


def grouped(frame):
    return frame.groupby(list(frame)).size().rename("policies").reset_index()


@settings(max_examples=120)
@given(formulas, dtypes, st.integers(0, 99))
def test_the_design_spans_formulaics(terms, kinds, seed):
    """formulaic gets the rows written out in plain dtypes; the design gets them grouped, in any dtypes."""
    table, formula = grouped(policies(seed)), " + ".join(terms)
    own = design.build(design.parse(formula), experience_of(sc.Portfolio.from_frame(table.astype(kinds))).rows)
    written_out = np.repeat(table.index, table.policies)
    found = np.column_stack([np.ones(len(table)), own.matrix[own.cell]])[written_out]
    matrix = model_matrix(formula, table.loc[written_out].reset_index(drop=True))
    expected = matrix.to_numpy(float)
    assert len({np.linalg.matrix_rank(columns, 1e-8) for columns in (found, expected, np.c_[found, expected])}) == 1
    for name in set(own.names) & set(matrix.columns):
        assert_allclose(found[:, 1 + own.names.index(name)], matrix[name].astype(float), atol=1e-9)


def saved(frame, how, **options):
    getattr(frame, how)(buffer := io.BytesIO(), index=False, **options)
    return sc.read(io.BytesIO(buffer.getvalue()))


FORMATS = {
    "csv": lambda frame: saved(frame, "to_csv"),
    "european": lambda frame: saved(frame, "to_csv", sep=";", decimal=","),
    "xlsx": lambda frame: saved(frame, "to_excel"),
    "parquet": lambda frame: saved(frame, "to_parquet"),
    "text": lambda frame: frame.astype(str),
    "polars": lambda frame: pl.from_pandas(frame).cast({"area": pl.Categorical}),
    "dask": lambda frame: dask.dataframe.from_pandas(frame, 3),
}


@pytest.mark.parametrize("form", FORMATS)
@settings(max_examples=4)
@given(formulas, st.integers(0, 99), st.booleans())
def test_every_format_gives_the_same_fit_and_prices(form, terms, seed, is_grouped):
    frame, formula = policies(seed, 200), " + ".join(terms)
    table = (grouped(frame) if is_grouped else frame).sample(frac=1, random_state=seed, ignore_index=True)
    found, expected = (sc.fit("gamma", data, factors=formula) for data in (FORMATS[form](table), frame))
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-7)
    assert found.coefficients == pytest.approx(expected.coefficients, rel=1e-4, abs=1e-5)
    prices = sc.price(expected, table, level=None)["premium"]
    assert_allclose(np.array(sc.price(found, level=None)["premium"]), prices, rtol=1e-5)
