"""Files as other programs save them."""

import bz2
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet
import pytest

import symclaims as sc
from symclaims.cli.app import main
from tests.support import shared
from tests.support.files import figures, read

FRAME = pd.DataFrame({"claims": [0, 1, 2], "exposure": [0.5, 1, 1]})


@pytest.mark.parametrize(
    "text",
    [
        '"claims" "exposure" | "1" 0 0.5 | "2" 1 1 | "3" 2 1',
        "claims\texposure | 1\t0\t0.5 | 2\t1\t1 | 3\t2\t1",
        '"claims";"exposure" | "a";0;0,5 | "b";1;1 | "c";2;1',
        '"claims","exposure" | "1",0,0.5 | "2",1,1 | "3",2,1',
        '"","claims","exposure" | "1",0,0.5 | "2",1,1 | "3",2,1',
        "claims,exposure |  -  ,0.5 | 1,1 | 2,1",
    ],
)
def test_row_names_and_dashes(text):
    assert figures(read(text)) == (3, 3, 2.5)


def test_a_table_with_trailing_commas_is_not_one_column():
    assert list(read("claims,policies, | 0,10370, | 1,1407, | 2,176,").counts) == [10370, 1407, 176]


def test_two_encodings_in_one_file_are_doubted():
    with pytest.warns(sc.SymclaimsWarning, match="mixes UTF-8"):
        sc.read(io.BytesIO("area,claims\nOrléans,0\n".encode() + "Orléans,1\n".encode("cp1252")))


def test_decimal_commas_are_not_taken_for_row_names():
    with pytest.raises(sc.SymclaimsError, match="more cells"):
        read("id,claims,exposure | 1,0,0,5 | 2,1,0,7")


def mean_amount(text, tmp_path, capsys, *flags):
    (tmp_path / "claims.csv").write_text(text.replace(" | ", "\n"), encoding="utf-8")
    with pytest.raises(SystemExit) as end:
        main(["severity", str(tmp_path / "claims.csv"), "--law", "poisson", *flags])
    printed = capsys.readouterr()
    return printed.err if end.value.code else float(printed.out.split("mean ")[-1].split(", ")[0].replace(",", ""))


@pytest.mark.parametrize("text", ["amount | 1.200 | 300 | 2.000 | 80", "id,amount | 1,1.200 | 2,300 | 3,2.000 | 4,80"])
def test_a_point_that_may_separate_thousands(text, tmp_path, capsys):
    assert "--decimal" in mean_amount(text, tmp_path, capsys)
    assert mean_amount(text, tmp_path, capsys, "--decimal", ",") == 895


@pytest.mark.parametrize(
    "text",
    [
        "amount | 1.200,50 | 299,50",
        "amount | 1.200,50 | 300 | 749,50",
        "Claim amount | 1,200.50 | 299.50",
        "amount | 1 200,50 zł | 299,50 zł",
        "1 200,50 zł | 299,50 zł",
        "id;amount | 1;1\u00a0200,50 Kč | 2;299,50 Kč | 3;- Kč",
        'id,amount | 1," $ 1,200.50 " | 2, $ -   | 3,$299.50',
        "id;amount | 1;R$ 1.200,- | 2;R$ 300,-",
    ],
)
def test_money_as_it_is_written(text, tmp_path, capsys):
    assert mean_amount(text, tmp_path, capsys) == 750


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, contents in files.items():
            archive.writestr(name, contents)
    return io.BytesIO(buffer.getvalue())


def test_archives():
    text = FRAME.to_csv(index=False)
    for file in (zipped({"a/x.csv": text, "__MACOSX/._x.csv": "junk"}), io.BytesIO(bz2.compress(text.encode()))):
        assert figures(sc.read(file)) == (3, 3, 2.5)
    with pytest.raises(sc.SymclaimsError, match="holds a.csv and b.csv"):
        sc.read(zipped({"a.csv": text, "b.csv": text}))


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_at_any_level(level):
    assert figures(sc.read(io.BytesIO(bz2.compress(FRAME.to_csv(index=False).encode(), level)))) == (3, 3, 2.5)


def test_a_folder_of_parquet_files(tmp_path):
    FRAME.assign(year=[2023, 2024, 2024]).to_parquet(tmp_path / "data", partition_cols=["year"])
    (tmp_path / "data" / "_SUCCESS").touch()
    portfolio = sc.read(tmp_path / "data")
    assert figures(portfolio) == (3, 3, 2.5)
    assert list(sc.fit("poisson", portfolio, factors="year").coefficients) == ["Intercept", "year"]
    (tmp_path / "data" / "notes.txt").write_text("hello")
    with pytest.raises(sc.SymclaimsError, match="notes.txt in it is not Parquet"):
        sc.read(tmp_path / "data")


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(buffer := io.BytesIO())
    return io.BytesIO(buffer.getvalue())


def test_formulas_without_stored_values():
    header = ["days", "exposure", "claims", "amount", "band"]
    with pytest.raises(sc.SymclaimsError, match="row 2, column exposure.*no stored value"):
        sc.read(workbook([header, [365, "=A2/365", 0], [73, "=A3/365", 1]]))
    rows = [header, [365, 1, 0, 0, "=A2>99"], [73, 0.2, 1, "=2*100", "=A3>99"], ["Total", "=SUM(B2:B3)", "=SUM(C2:C3)"]]
    assert figures(sc.read(workbook(rows))) == (2, 1, 1.2)
    with pytest.raises(sc.SymclaimsError, match="row 3, column amount.*no stored value"):
        sc.read(workbook(rows), amount="amount")
    with pytest.raises(sc.SymclaimsError, match="column band.*no stored value"):
        sc.fit("poisson", sc.read(workbook(rows)), factors="band")


def test_the_id_column_twice():
    model = sc.laws.gamma(1, 2)
    assert list(sc.price(model, read("id,claims,id | a,0,a | b,1,b", policy="id"))["id"]) == ["a", "b"]
    assert sc.price(model, read("id,claims,id | a,0,x | b,1,y")).iloc[0, :2].tolist() == ["a", "x"]


def test_parquet_with_a_name_twice(tmp_path):
    frame, path = FRAME.assign(id=["a", "b", "c"]), tmp_path / "policies.parquet"
    frame.set_index("id", drop=False).to_parquet(path)
    assert list(sc.price(sc.laws.gamma(1, 2), sc.read(path, policy="id"))["id"]) == ["a", "b", "c"]
    table = pyarrow.Table.from_pandas(frame, preserve_index=False)
    pyarrow.parquet.write_table(table.append_column("id", table["id"]), path)
    assert figures(sc.read(path)) == (3, 3, 2.5)
    pyarrow.parquet.write_table(table.append_column("claims", pyarrow.array([1, 1, 0])), path)
    with pytest.raises(sc.SymclaimsError, match="2 columns called claims. Rename"):
        sc.read(path)


def test_editing_a_frame_leaves_its_portfolio_alone():
    frame = FRAME.assign(claims=[0.0, 1.0, 2.0], x=[1.0, 2.0, 4.0])
    portfolio, expected = sc.Portfolio.from_frame(frame), sc.fit("poisson", frame.copy(), factors="x").coefficients
    frame.loc[0, ["claims", "exposure", "x"]] = 9.0
    assert figures(portfolio) == (3, 3, 2.5)
    assert sc.fit("poisson", portfolio, factors="x").coefficients == expected


def test_a_european_export_with_subtotals_and_days_gives_the_clean_prices(run):
    clean = pd.read_csv(shared.path("dataCar.csv.gz")).sort_values("area", kind="stable")
    frame = clean.assign(exposure=(clean.exposure * 365).round().astype(int)).astype({"agecat": str})

    def total(rows, label):
        sums = {name: [f"{rows[name].sum():,}".replace(",", ".")] for name in ("exposure", "numclaims")}
        return pd.DataFrame({"area": [label], **sums})

    pieces = [piece for area, rows in frame.groupby("area") for piece in (rows, total(rows, f"{area} Ergebnis"))]
    export = pd.concat([*pieces, total(frame, "Gesamtergebnis")])
    export.to_csv("dataCar.csv", sep=";", decimal=",", index=False)
    flags = "--exposure-unit days --law gamma --factors 'area + C(agecat)'"
    assert "Warning" not in run(f"price dataCar.csv {flags} -o prices.parquet").err
    expected = sc.price(sc.fit("gamma", clean, factors="area + C(agecat)"), level=None)
    np.testing.assert_allclose(pd.read_parquet("prices.parquet")["premium"], expected["premium"], rtol=1e-3)
