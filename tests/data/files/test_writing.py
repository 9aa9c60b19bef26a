import datetime as dt
import gzip
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import symclaims as sc
from symclaims.errors import DataError

DAY, MOMENT, TIME = dt.date(2024, 2, 29), dt.datetime(2024, 2, 29, 13, 30), dt.time(13, 30)
ZONED = MOMENT.replace(tzinfo=dt.timezone(dt.timedelta(hours=1)))
LONG_ID = 12345678901234567


def objects(*cells):
    return pd.Series(cells, dtype=object)


# A column of one value and one missing value; then that value in a workbook, in CSV and in Parquet.
KINDS = {
    "date": (objects(DAY, None), dt.datetime(2024, 2, 29), "2024-02-29", DAY),
    "early date": (objects(dt.date(1899, 5, 1), None), "1899-05-01", "1899-05-01", dt.date(1899, 5, 1)),
    "timestamp": (pd.Series([MOMENT, pd.NaT]), MOMENT, "2024-02-29 13:30:00", MOMENT),
    "timestamp object": (objects(pd.Timestamp(MOMENT), pd.NaT), MOMENT, "2024-02-29 13:30:00", MOMENT),
    "zoned": (pd.Series([ZONED, pd.NaT]), "2024-02-29T13:30:00+01:00", "2024-02-29 13:30:00+01:00", ZONED),
    "time": (objects(TIME, None), TIME, "13:30:00", TIME),
    "duration": (pd.Series([dt.timedelta(2), pd.NaT]), dt.timedelta(2), "2 days", dt.timedelta(2)),
    "boolean": (pd.Series([True, pd.NA], dtype="boolean"), True, "True", True),
    "numpy boolean": (objects(np.False_, None), False, "False", False),
    "decimal": (objects(Decimal("-1200.50"), None), -1200.5, "-1200.50", Decimal("-1200.50")),
    "decimal id": (objects(Decimal(LONG_ID), None), str(LONG_ID), str(LONG_ID), Decimal(LONG_ID)),
    "integer": (pd.Series([7, pd.NA], dtype="Int64"), 7, "7", 7),
    "long id": (objects(LONG_ID, None), str(LONG_ID), str(LONG_ID), LONG_ID),
    "float": (pd.Series([0.25, np.nan]), 0.25, "0.25", 0.25),
    "nullable float": (pd.Series([0.25, pd.NA], dtype="Float32"), 0.25, "0.25", 0.25),
    "text": (pd.Series(["007", pd.NA], dtype="string"), "007", "007", "007"),
    "formula": (objects("=A1", pd.NA), "=A1", "'=A1", "=A1"),
    "levels": (pd.Series(["=A1", None], dtype="category"), "=A1", "'=A1", "=A1"),
    "numbered levels": (pd.Series(pd.Categorical([LONG_ID, None], [LONG_ID])), str(LONG_ID), str(LONG_ID), LONG_ID),
    "bands": (pd.cut(pd.Series([25, 99]), [18, 30]), "(18, 30]", '"(18, 30]"', "(18, 30]"),
    "arrow date": (pd.Series([DAY, None], dtype=pd.ArrowDtype(pa.date32())), dt.datetime(2024, 2, 29), str(DAY), DAY),
}


def written(column, path):
    sc.write_table(pd.DataFrame({"value": column, "row": range(len(column))}), path)
    return path


def first_column(path):
    return [row[0] for row in openpyxl.load_workbook(path).active.iter_rows(min_row=2)]


@pytest.mark.parametrize("kind", KINDS)
def test_a_workbook_keeps_each_kind_of_value(kind, tmp_path):
    column, expected, _, _ = KINDS[kind]
    cell, missing = first_column(written(column, tmp_path / "table.xlsx"))
    assert (cell.value, type(cell.value), missing.value) == (expected, type(expected), None)
    assert cell.data_type != "f"


@pytest.mark.parametrize("kind", KINDS)
def test_csv_keeps_each_kind_of_value(kind, tmp_path):
    column, _, expected, _ = KINDS[kind]
    assert written(column, tmp_path / "table.csv").read_text().splitlines() == ["value,row", f"{expected},0", ",1"]


@pytest.mark.parametrize("kind", KINDS)
def test_parquet_keeps_each_kind_of_value(kind, tmp_path):
    column, _, _, expected = KINDS[kind]
    assert pq.read_table(written(column, tmp_path / "table.parquet"))["value"].to_pylist() == [expected, None]


def test_a_workbook_takes_any_mixture_of_values(tmp_path):
    column = objects(np.datetime64("2024-02-29T13:30"), 3, pd.Period("2024Q1"), np.inf, Decimal("NaN"), np.datetime64())
    cells = first_column(written(column, tmp_path / "table.xlsx"))
    assert [cell.value for cell in cells] == [MOMENT, 3, "2024Q1", None, None, None]


def test_a_number_after_a_date_is_not_shown_as_a_date(tmp_path):
    sc.write_table(pd.DataFrame({"start": [MOMENT], "premium": [1.5]}), tmp_path / "table.xlsx")
    assert list(openpyxl.load_workbook(tmp_path / "table.xlsx").active.values)[1] == (MOMENT, 1.5)


@pytest.mark.parametrize("dtype", [object, "category"])
def test_parquet_takes_numbers_among_words_as_text(dtype, tmp_path):
    path = written(pd.Series([3, "unknown", None], dtype=dtype), tmp_path / "table.parquet")
    assert pq.read_table(path)["value"].to_pylist() == ["3", "unknown", None]


def test_a_repeated_column_is_written_or_refused_by_name(tmp_path):
    frame = pd.DataFrame([["a", "=b"], ["c", "d"]], index=[0, 0], columns=["id", "id"])
    sc.write_table(frame, tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text().splitlines() == ["id,id", "a,'=b", "c,d"]
    with pytest.raises(DataError, match="Two columns are called id"):
        sc.write_table(frame, tmp_path / "table.parquet")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_writing_leaves_the_frame_as_it_was(suffix, tmp_path):
    frame = pd.DataFrame({0: objects("=A1", 3), "band": pd.cut([20, 25], [18, 30])})
    before = frame.copy()
    sc.write_table(frame, tmp_path / f"table{suffix}")
    pd.testing.assert_frame_equal(frame, before)


def test_a_gzip_header_names_no_file(tmp_path):
    packed = written(objects("zł"), tmp_path / "table.csv.gz").read_bytes()
    flags, has_name = packed[3], 0b1000  # RFC 1952
    assert not flags & has_name
    assert gzip.decompress(packed).decode().splitlines() == ["value,row", "zł,0"]
