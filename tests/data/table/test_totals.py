"""Totals are found by their arithmetic, and ordinary rows stay. Any doubt that a test does not name fails it."""

import io
import warnings

import dask.dataframe
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symclaims as sc
from symclaims.data.reading import distributed, streaming
from tests.support import shared
from tests.support.files import figures, read

HEAD = "policy,exposure,claims | "


@pytest.mark.parametrize(
    "rows",
    [
        "A,1,0 | B,1,2 | Subtotal,2,2 | C,2,1 | Subtotal,2,1 | Total,4,3",
        "A,1,0 | B,1,2 | city Total,2,2 | C,2,1 | town Total,2,1 | Grand Total,4,3",
        "A,1,0 | B,1,2 | Részösszeg,2,2 | C,2,1 | Részösszeg,2,1 | Végösszeg,4,3",
        "A,1,0 | B,1,2 | ,2,2 | C,2,1 | ,2,1 | ,4,3",
        "Total,4,3 | A,1,0 | B,1,2 | C,2,1",
        "Cyfanswm,4,3 | A,1,0 | B,1,2 | C,2,1",
        "Total,4,3 | north,2,2 | A,1,0 | B,1,2 | south,2,1 | C,2,1",
        ",4,3 | A,1,0 | B,1,2 | ,2,2 | C,2,1 | ,2,1",
        "A,1,0 | B,1,2 | C,2,1 | Gesamtergebnis,4,3",
        "A,1,0 | B,1,2 | C,2,1 | 総計,4,3",
        "A,1,0 | B,1,2 | C,2,1 | ,4,3",
        "A,1,0 | B,1,2 | C,2,1 | Total,,3",
        "A,1,0 | B,1,2 | C,2,1 | Total,, | Source: our own",
        "A,1,0 | Total,4,3 | B,1,2 | C,2,1",
        "A,1,0 | B,1,2 | C,2,1 | city Total,2,2 | town Total,2,1 | Total,4,3",
        "1,1,0 | 2,1,2 | 3,2,1 | 6,4,3",
    ],
)
def test_totals_are_left_out_with_a_note(rows):
    frame = pd.read_csv(io.StringIO((HEAD + rows).replace(" | ", "\n").partition("\nSource")[0]))
    for portfolio in (read(HEAD + rows), read(HEAD + rows, policy="policy"), sc.Portfolio.from_frame(frame)):
        assert figures(portfolio) == (3, 3, 4)
        assert any("not counted" in note for note in portfolio.notes)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("exposure,claims | 1,0 | 1,2 | 2,1 | 4,3", (3, 3, 4)),
        ("area,exposure,claims | north,120,11 | south,85,7 | east,95,9 | Cyfanswm,300,27", (3, 27, 300)),
        ("area,exposure,claims | a,0.33,0 | b,0.33,1 | c,1,0 | d,1,0 | Total,2.67,1", (4, 1, 2.66)),
        (
            "a,f,exposure,claims | A,d,9,1 | A,p,9,4 | A,All,18,5 | B,d,9,2 | B,p,9,1 | B,All,18,3 | "
            "All,d,18,3 | All,p,18,5 | All,All,36,8",
            (4, 8, 36),
        ),
        ("a,f,exposure,claims | A,d,9,1 | A,p,9,4 | A,NULL,18,5 | B,d,9,2 | B,NULL,9,2 | NULL,NULL,27,7", (3, 7, 27)),
        ("claims,policies | 0,900 | 1,90 | 2,10 | ,1000", (1000, 110, 1000)),
        ("claims,policies | Cyfanswm,1000 | 0,900 | 1,90 | 2,10", (1000, 110, 1000)),
        ("area,claims,policies | a,0,9 | a,1,1 | a Total,1,10 | b,0,8 | b,1,2 | b Total,1,10", (20, 3, 20)),
        ("area;exposure;claims | a;600;60 | b;500;50 | Summe;1.100;110", (2, 110, 1100)),
    ],
)
def test_totals_in_other_tables(text, expected):
    assert figures(read(text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "A,1,0 | B,1,2 | C,2,2",
        HEAD + "A,1,1 | B,1,2 | C,2,1 | D,4,4",
        "exposure,claims | 0.5,0 | 0.5,1 | 1,1",
        "area,exposure,claims | north,100,10 | south,200,20 | west,300,30",
        "area,exposure,claims | north,100,10 | north east,100,10 | west,300,35",
        "doors,exposure,claims | 2,100,10 | 4,100,20 | unknown,200,30 | 5,70,3",
        "cover,exposure,claims | Basic,1,0 | Total,1,0 | Total,1,1 | Basic,1,0 | Total,0.5,0",
        "holder,exposure,claims | Shell,1,0 | Total Energies,1,2 | BP,0.5,1",
        "age,claims | 30,0 | 40,0 | ,0 | 50,1 | 60,0",
        "claims | 0 | 1 | 0 | 1 | 2",
        "claims,policies | 0,100 | 1,50 | 2,30 | 3,20",
    ],
)
def test_ordinary_rows_that_add_up_stay(text):
    assert figures(read(text)) == figures(read(text, totals=False))


def test_a_total_that_does_not_add_up_is_doubted():
    with pytest.warns(sc.SymclaimsWarning, match="row 5: .* not the sum .*--no-totals"):
        assert figures(read(HEAD + "A,1,0 | B,1,2 | C,2,1 | Total,5,7")) == (3, 3, 4)
    with pytest.warns(sc.SymclaimsWarning, match="row 4: .* not the sum"):
        assert figures(read(HEAD + "A,1,0 | B,1,2 | Subtotal,2,3 | C,2,1 | Subtotal,2,1 | Total,4,3")) == (3, 3, 4)
    with pytest.warns(sc.SymclaimsWarning, match="labelled like a total"):
        assert read(HEAD + "A,1,0 | B,1,2 | city Total,9,3 | C,2,1").policies == 4
    with pytest.warns(sc.SymclaimsWarning, match="row 302: it alone holds 55% of the claims"):
        read("exposure,claims | " + "1,0 | 1,0 | 0.5,1 | " * 100 + "270,120")


def test_an_unclear_sum_is_doubted_and_the_option_settles_it():
    text = "area,exposure,claims | north,100,10 | south,100,20 | east,100,40 | Cyfanswm,300,70"
    with pytest.warns(sc.SymclaimsWarning, match="row 5: it is counted.*--totals"):
        assert read(text).claims == 140
    assert (read(text, totals=True).claims, read(text, totals=False).claims) == (70, 140)


@pytest.mark.parametrize("text", ["amount\n100\n250\n400\n750\n", "id,amount\n1,100\n2,250\n3,400\n,750\n"])
def test_amounts_that_end_in_their_sum(text, tmp_path):
    (tmp_path / "claims.csv").write_text(text)
    assert sc.fit_severity("poisson", tmp_path / "claims.csv").severity.mean() == pytest.approx(250)


def test_joined_amounts_with_subtotals():
    paid = io.StringIO("policy,amount\nB,100\nB,250\nB Total,350\nC,400\nC Total,400\nTotal,750\n")
    portfolio = read(HEAD + "A,1,0 | B,1,2 | C,2,1", amounts=paid)
    assert not any("not in the portfolio" in note for note in portfolio.notes)
    assert sc.fit_severity("poisson", portfolio).severity.mean() == pytest.approx(250)


def policies(size, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"area": np.sort(rng.choice(["city", "rural", "town"], size)), "age": rng.integers(18, 80, size)}
    )
    frame["exposure"] = np.minimum(1, rng.uniform(0.1, 1.5, size).round(2))
    return frame.assign(claims=rng.poisson(0.3 * frame.exposure))


def with_subtotals(frame, word="{} Total", above=False, grand=True):
    def total(rows, label):
        return pd.DataFrame({"area": [label], "exposure": [rows.exposure.sum()], "claims": [rows.claims.sum()]})

    pieces = [piece for area, rows in frame.groupby("area") for piece in (rows, total(rows, word.format(area)))]
    pieces += [total(frame, word.format("").strip())] if grand else []
    return pd.concat(pieces[::-1] if above else pieces, ignore_index=True)


@given(
    st.integers(8, 400), st.integers(0, 999), st.sampled_from(["{} Total", "Σύνολο {}", "{} zzz", "", "{}"]), st.data()
)
def test_subtotals_in_any_wording_and_position(size, seed, word, data):
    frame = policies(size, seed)
    table = with_subtotals(frame, word, data.draw(st.booleans()), data.draw(st.booleans()))
    assert figures(read(table.to_csv(index=False))) == figures(sc.Portfolio.from_frame(frame))


@settings(max_examples=150)
@given(st.integers(6, 300), st.integers(0, 9999), st.sampled_from([["claims"], ["exposure", "claims"], slice(None)]))
def test_no_row_of_a_clean_table_is_lost(size, seed, columns):
    frame = policies(size, seed)[columns]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if size < 20 else "error", sc.SymclaimsWarning)
        assert sc.Portfolio.from_frame(frame, weight=False).policies == size


def test_totals_in_a_stream_on_dask_and_after_sorting(tmp_path, monkeypatch):
    frame = policies(3000, 1)
    table, expected = with_subtotals(frame, "{} zzz"), figures(sc.Portfolio.from_frame(frame))
    assert figures(sc.Portfolio.from_frame(table.sample(frac=1, random_state=0))) == expected
    assert figures(sc.Portfolio.from_frame(dask.dataframe.from_pandas(table, 3))) == expected
    monkeypatch.setattr(distributed, "_SAMPLE", 1500)
    assert figures(sc.Portfolio.from_frame(dask.dataframe.from_pandas(table, 3))) == expected
    monkeypatch.setattr(streaming, "_HEAD", 25_000)
    for word in ("{} zzz", "{} Total"):
        with_subtotals(frame, word).to_csv(tmp_path / "file.csv", index=False)
        assert figures(sc.read(tmp_path / "file.csv", stream=True)) == expected


GROUPS = "policyholders,claims | 200,41 | 900,88 | 3,0 | 400,61"


@pytest.mark.parametrize(
    "text",
    [
        GROUPS,
        "area,policies,claims | a,20,0 | b,35,1 | c,50,2 | d,80,3",
        "area,policies,claims | a,20,1 | b,35,1 | c,50,0 | d,80,1",
        "area,policies,claims | a,200,3 | b,100,1 | c,300,4 | d,50,0 | e,150,2",
        "area,policies,exposure,claims | a,200,180.5,41 | b,900,850,88",
    ],
)
def test_group_totals_are_not_one_policys_claims(text):
    with pytest.raises(sc.SymclaimsError, match="group's total.*(--exposure polic|--weight none)"):
        read(text)


def test_the_options_settle_group_totals():
    assert sc.fit("poisson", read(GROUPS, exposure="policyholders")).model.mean() == pytest.approx(0.126414, abs=1e-6)
    with pytest.warns(sc.SymclaimsWarning, match="group's total"):
        read(GROUPS, weight="policyholders")
    with pytest.warns(sc.SymclaimsWarning, match="grows with policies"):
        read("claims,policies,exposure | 0,900,850.3 | 1,90,88 | 2,10,9.5")


def test_published_count_tables_are_not_group_totals():
    for table in shared.load_json("tables.json")["tables"].values():
        frame = pd.DataFrame({"claims": table["counts"], "policies": table["frequencies"]}).query("policies > 0")
        assert sc.Portfolio.from_frame(frame, zero_truncated=False).policies == frame.policies.sum()


@pytest.mark.parametrize("ids", ["4.10023E+11", "4,10023E+11", "NA", "unknown", "410023000000"])
def test_ids_that_merge_policies_are_doubted(ids):
    rows = "".join(f" | {ids};2024;1;{claims}" for claims in (0, 1, 0))
    with pytest.warns(sc.SymclaimsWarning, match="row 2, column id.*Likewise 2 more"):
        read("id;year;exposure;claims" + rows + " | 7;2024;1;0", policy="id")


@pytest.mark.parametrize("name", ["id", "IDpol", "Policy No", "customer_id"])
def test_an_id_that_repeats_suggests_a_panel(name):
    text = f"{name},claims | 1,0 | 1,1 | 2,0"
    with pytest.warns(sc.SymclaimsWarning, match=f"--policy {name}"):
        read(text)
    assert (read(text, policy=False).policies, read(text, policy=name).policies) == (3, 2)


@pytest.mark.parametrize(
    "summaries",
    [
        "Average,1.3333,1",
        "Total,4,3 | Average,1.33,1",
        "Mittelwert,1.3,1 | Summe,4,3",
        "Total,4,3 | Count,3,3 | Min,1,0 | Max,2,2 | Median,1,1 | St. dev.,0.577,1",
        "Moyenne,,1",
    ],
)
def test_averages_counts_and_extremes_are_left_out_with_a_note(summaries):
    rows = "A,1,0 | B,1,2 | C,2,1"
    for portfolio in (read(f"{HEAD}{rows} | {summaries}"), read(f"{HEAD}{summaries} | {rows}")):
        assert figures(portfolio) == (3, 3, 4)
        assert any("sums up the others" in note for note in portfolio.notes)


def test_an_average_under_a_table_of_amounts_is_no_claim():
    policies = pd.DataFrame({"id": ["a1", "a2", "a3"], "claims": [1, 1, 1]})
    paid = pd.DataFrame({"id": ["a1", "a2", "a3", "Total", "Mean"], "amount": [100, 250, 401, 751, 250.33]})
    portfolio = sc.Portfolio.from_frame(policies, amounts=paid)
    assert sc.fit_mean_size(portfolio).mean() == pytest.approx(751 / 3)
    assert not any("not in the portfolio" in note for note in portfolio.notes)


def test_a_class_that_is_called_average_stays():
    assert figures(read("risk,exposure,claims | low,100,10 | average,100,20 | high,100,30")) == (3, 60, 300)
    assert figures(read("name,exposure,claims | Ann,1,0 | Bo,1,2 | Cy,2,1 | Max,1,1")) == (4, 4, 5)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("north,1,0 | south,1,2 | east,1,1 | Average,1,1", "its figures are that of the other rows"),
        ("A,1,0 | B,1,2 | C,1,0 | Average,1,2", "its figures are not that of the other rows"),
    ],
)
def test_an_unclear_average_is_counted_and_doubted(rows, words):
    with pytest.warns(sc.SymclaimsWarning, match=words):
        assert figures(read(HEAD + rows)) == (4, 4, 4)
    assert figures(read(HEAD + rows, totals=False)) == (4, 4, 4)
