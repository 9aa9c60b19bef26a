import gzip
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symclaims as sc
from tests.support import shared

COUNTS = [103704, 14075, 1766, 255]
ROWS = "IDpol,ClaimNb,Exposure\n007,0,0.5\n008,2,1.25\n009,1,1\n"


def read(data, **options):
    return sc.read(io.BytesIO(data.encode() if isinstance(data, str) else data), **options)


@pytest.mark.parametrize(
    "text",
    [
        "claims,policies\n0,103704\n1,14075\n2,1766\n3,255\n",
        "0,103704\n1,14075\n2,1766\n3,255",
        "k\tn\r\n0\t103 704\r\n1\t14 075\r\n2\t1 766\r\n3\t255\r\n",
        "Switzerland, 1961\n\n Number of Claims , "
        'POLICIES \n0,"103,704"\n,\n1,"14,075"\n2,"1,766"\n3,255\nTotal,"119,800"\n',
        "Schäden;Policen\n0;103.704\n1;14.075\n2;1.766\n3;255\nSumme;119.800\n",
        "sep=;\ncounts;frequencies\n0;103'704\n1;14'075\n2;1'766\n3;255\n\nSource: Bühlmann;\n",
        "claims,0,1,2,3,Total\npolicies,103704,14075,1766,255,119800\n",
        "0,1,2,3\n103704,14075,1766,255\n",
        "  claims   policies\n       0     103704\n       1      14075\n       2       1766\n       3        255\n",
        "policies,claims\n255,3\n1766,2\n14075,1\n103704,0\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_count_table_however_it_is_saved(text, encoding):
    assert list(read(text.encode(encoding)).counts) == COUNTS


@pytest.mark.parametrize("last", ["3+", ">=3", "3 or more", "≥ 3", ">2", "3 et plus"])
def test_an_open_last_class(last):
    found = sc.fit("gamma", read(f"claims,policies\n0,700\n1,180\n2,65\n{last},55\n"))
    assert found.loglik == pytest.approx(-895.6333621097647)


def saved(frame, how):
    buffer = io.BytesIO()
    getattr(frame, how)(buffer, index=False)
    return buffer.getvalue()


def test_policy_rows_in_every_format():
    frame = pd.read_csv(io.StringIO(ROWS), dtype={"IDpol": str})
    files = [
        ROWS,
        gzip.compress(ROWS.encode()),
        ROWS.replace(",", ";").replace(".", ","),
        saved(frame, "to_excel"),
        saved(frame, "to_parquet"),
    ]
    for portfolio in (
        *map(read, files),
        sc.Portfolio.from_frame(frame),
        sc.Portfolio.from_frame(pl.from_pandas(frame)),
    ):
        assert (portfolio.policies, portfolio.claims, portfolio.exposure) == (3, 3, 2.75)
        assert "claims from ClaimNb, exposure from Exposure" in portfolio.notes[0]
        assert list(sc.price(sc.laws.gamma(1, 2), portfolio)["IDpol"]) == ["007", "008", "009"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ROWS.replace(",2,", ",-2,"), "row 3, column ClaimNb: it holds '-2'"),
        (ROWS.replace(",2,", ",2.5,"), "row 3, column ClaimNb"),
        (ROWS.replace(",0,", ",,"), "row 2, column ClaimNb: the value is missing"),
        (ROWS.replace(",0,", ",x,"), "row 2, column ClaimNb: it holds 'x'"),
        (ROWS.replace("1.25", "-1"), "row 3, column Exposure"),
        (ROWS.replace("1.25", "0"), "row 3.*--drop-zero-exposure"),
        (ROWS.replace("1.25", "1,25"), "row 3.*more cells"),
        (ROWS.replace("IDpol", "nclaims"), "nclaims and ClaimNb. Choose with --claims"),
        (ROWS.replace("ClaimNb", "x"), "Name it with --claims"),
        ("claims;exposure\n0;1.234\n1;2\n", "1.234.*--decimal"),
        ("claims,policies\n0,1.234\n1,20\n", "1.234.*--decimal"),
        ("claims,policies\n1,50\n2,9\n", "--zero-truncated"),
        ("claims,policies\n0,50\n1+,9\n2,3\n", "overlaps"),
        ("claims,policies\n", "no rows"),
        ("", "empty"),
    ],
)
def test_a_problem_is_located_and_has_a_remedy(text, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        read(text)


def test_the_flags_settle_it():
    assert read("claims;exposure\n0;1.234\n1;2\n", decimal=",").exposure == 1236
    assert read("claims;exposure\n0;1.234\n1;2\n", decimal=".").exposure == pytest.approx(3.234)
    assert "Left out 1 row with zero exposure and no claims." in read(ROWS.replace("0.5", "0")).notes
    assert "and 2 claims" in read(ROWS.replace("1.25", "0"), drop_zero_exposure=True).notes[-1]


def test_amounts_are_joined_and_the_mismatches_counted():
    portfolio = read(ROWS, amounts=pd.DataFrame({"IDpol": ["008", "010", "010"], "ClaimAmount": [100, 5, 6]}))
    assert [note.rpartition(": ")[2] for note in portfolio.notes[-3:]] == ["2.", "1.", "1."]
    with pytest.warns(sc.SymclaimsWarning, match="2 with no amount"):
        assert sc.fit_severity("poisson", portfolio).severity.mean() == pytest.approx(100)


def test_the_french_mismatches():
    notes = sc.read(shared.path("freMTPL2freq.csv.gz"), amounts=shared.path("freMTPL2sev.csv")).notes
    assert [note.rpartition(": ")[2] for note in notes[-3:]] == ["195.", "9,116.", "1."]


@pytest.mark.parametrize("counts", [[], [0, 0], [5, -1], [5, 1.5], [5, np.nan], [[1, 2]], "abc"])
def test_a_bad_table(counts):
    with pytest.raises(sc.SymclaimsError):
        sc.Portfolio.from_table(counts)


def test_a_table_by_its_keys():
    assert list(sc.Portfolio.from_table(pd.Series([0, 0, 3, 0, 1]).value_counts()).counts) == [3, 1, 0, 1]


@settings(max_examples=400)
@given(
    st.lists(
        st.sampled_from([*',;\t\n\n"0123.-+ ', "claims", "policies", "exposure", "Total", "\0", "é", "1e999", "\r"]),
        max_size=30,
    )
)
def test_any_text_is_a_portfolio_or_a_clear_error(tokens):
    try:
        assert read("".join(tokens)).policies > 0
    except sc.SymclaimsError as error:
        assert len(str(error)) > 20
