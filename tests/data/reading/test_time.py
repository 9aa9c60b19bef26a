"""Exposures in other units or from dates, and periods in the spellings that people use."""

import datetime
import io

import dask.dataframe
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symclaims as sc
from tests.support import shared
from tests.support.files import read

YEARS = np.array([1, 0.5, 1, 0.25, 1, 0.75])
CLAIMS = [0, 1, 0, 0, 1, 0]
UNITS = {"days": 365, "months": 12, "percent": 100}


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("copies", [1, 100])
def test_an_exposure_in_another_unit_is_doubted_until_it_is_named(unit, copies):
    frame = pd.DataFrame({"Duration": np.tile((YEARS * UNITS[unit]).round(), copies), "claims": CLAIMS * copies})
    with pytest.warns(sc.SymclaimsWarning, match=f"--exposure-unit {unit} .*exposure_unit"):
        sc.Portfolio.from_frame(frame)
    assert sc.Portfolio.from_frame(frame, exposure_unit=unit).exposure == pytest.approx(
        frame.Duration.sum() / UNITS[unit]
    )
    assert sc.Portfolio.from_frame(frame, exposure_unit="years").exposure == frame.Duration.sum()


@pytest.mark.parametrize(
    ("name", "unit"), [("Exposure %", "percent"), ("exposure_days", "days"), ("Duration (months)", "months")]
)
def test_a_unit_in_the_name_is_used_and_doubted(name, unit):
    with pytest.warns(sc.SymclaimsWarning, match=f"exposure-unit {unit}"):
        assert sc.Portfolio.from_frame({name: YEARS * UNITS[unit], "claims": CLAIMS}).exposure == pytest.approx(4.5)


def test_cells_that_carry_their_unit():
    assert read("exposure;claims | 100%;0 | 12,5 %;1").exposure == pytest.approx(1.125)
    assert sc.Portfolio.from_frame({"exposure": pd.to_timedelta([365, 73], "D"), "claims": [0, 1]}).exposure == 1.2
    assert sc.Portfolio.from_frame({"Exposure %": YEARS, "claims": CLAIMS}).exposure == 4.5


def test_a_wrong_unit_and_an_unused_exposure_are_doubted():
    with pytest.warns(sc.SymclaimsWarning, match="never above 1"):
        sc.Portfolio.from_frame({"exposure": YEARS, "claims": CLAIMS}, exposure_unit="days")
    with pytest.warns(sc.SymclaimsWarning, match="column net_exposure may hold"):
        sc.Portfolio.from_frame({"net_exposure": YEARS, "claims": CLAIMS})
    with pytest.warns(sc.SymclaimsWarning, match="opened and closed may be the dates"):
        read("opened,closed,claims | 2023-01-15,2023-07-15,0")
    with pytest.warns(sc.SymclaimsWarning, match="looks like days"):
        read("exposure,claims | 365,3 | 365,5 | 182,2 | 365,0")
    with pytest.warns(sc.SymclaimsWarning, match="looks like days"):
        read("area,exposure,claims | north,365210,100 | south,730533,210")
    with pytest.raises(sc.SymclaimsError, match="years, months, days, percent"):
        sc.Portfolio.from_frame({"exposure": YEARS, "claims": CLAIMS}, exposure_unit="weeks")


@pytest.mark.parametrize(
    ("exposure", "claims"),
    [
        ([100] * 4, [10, 10, 20, 40]),
        ([365, 12, 100], [30, 1, 8]),
        ([5200.5, 310, 12], [470, 22, 0]),
        ([5, 7, 3], [0, 1, 0]),
    ],
)
def test_rows_with_many_years_raise_no_doubt(exposure, claims):
    assert sc.Portfolio.from_frame({"exposure": exposure, "claims": claims}).exposure == sum(exposure)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("freMTPL2freq.csv.gz", {}),
        ("dataCar.csv.gz", {"amount": "claimcst0"}),
        ("dataOhlsson.csv.gz", {"drop_zero_exposure": True, "amount": "skadkost"}),
        ("SingaporeAuto.csv", {}),
        ("fremotor2freq9907b.csv.gz", {"policy": "IDpol"}),
        ("PropertyFundInsample.csv", {"policy": "PolicyNum", "amount": "y"}),
    ],
)
def test_real_portfolios_raise_no_doubt(name, options):
    assert not any("not counted" in note for note in sc.read(shared.path(name), **options).notes)


TERMS = [("2023-01-15", "2024-01-15"), ("2024-01-15", "2025-01-15"), ("2023-03-20", "2023-06-01")]


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%y", "%Y%m%d", "%d%b%Y", "%d-%b-%y", "%Y-%m-%dT00:00:00Z"]
)
def test_the_exposure_comes_from_dates(spelling):
    rows = "".join(f" | {pd.Timestamp(a):{spelling}},{pd.Timestamp(b):{spelling}},0" for a, b in TERMS)
    portfolio = read("start_date,end_date,claims" + rows)
    assert portfolio.exposure == pytest.approx(2 + 73 / 366, abs=1e-12)
    assert "start from start_date, end from end_date" in portfolio.notes[0]


def test_dates_in_every_type():
    frame = pd.DataFrame(TERMS, columns=["a", "b"]).apply(pd.to_datetime).assign(claims=0)
    serial = frame.assign(**{name: (frame[name] - pd.Timestamp("1899-12-30")).dt.days for name in "ab"})
    zoned = frame.assign(a=frame.a.dt.tz_localize("Asia/Tokyo"), b=frame.b.dt.date)
    frame.to_excel(book := io.BytesIO(), index=False)
    for table in (frame, serial, zoned, dask.dataframe.from_pandas(frame, 3)):
        assert sc.Portfolio.from_frame(table, start="a", end="b").exposure == pytest.approx(2 + 73 / 366)
    assert sc.read(io.BytesIO(book.getvalue()), start="a", end="b").exposure == pytest.approx(2 + 73 / 366)


@given(st.dates(datetime.date(1990, 1, 1), datetime.date(2040, 1, 1)), st.integers(1, 5))
def test_a_term_to_its_anniversary_is_whole(start, years):
    end = (pd.Timestamp(start) + pd.DateOffset(years=years)).date()
    assert read(f"start,end,claims | {start},{end},0").exposure == years


def test_the_last_day_covered():
    text = "inception,expiry,claims | 2023-01-01,2023-12-31,0 | 2024-01-01,2024-12-31,1 | 2023-05-01,2023-05-01,0"
    frame = pd.read_csv(io.StringIO(text.replace(" | ", "\n")))
    for portfolio in (read(text), sc.Portfolio.from_frame(dask.dataframe.from_pandas(frame, 3))):
        assert portfolio.exposure == pytest.approx(2 + 1 / 366)
        assert any("last day covered" in note for note in portfolio.notes)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2024-05-01,2024-04-01", "ends before"),
        ("2024-05-01,", "row 2, column end_date: the value is missing"),
        ("2024-05-01,9999-12-31", "still in force"),
        ("2024-02-30,2024-05-01", "must be a date"),
        ("01/02/2024,01/04/2024", "--day-first"),
    ],
)
def test_dates_that_give_no_exposure(row, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        read(f"start_date,end_date,claims | {row},0")


def test_the_option_orders_day_and_month():
    text = "start_date,end_date,claims | 01/02/2023,03/04/2023,0"
    assert [round(365 * read(text, day_first=first).exposure) for first in (True, False)] == [61, 61]
    text = text.replace("03/04", "01/04")
    assert [round(365 * read(text, day_first=first).exposure) for first in (True, False)] == [59, 2]


FIT = sc.fit("poisson", {"x": [0, 1, 2], "claims": [10, 20, 40], "exposure": 100}, factors="x")


def panel(periods, name="when"):
    """One policy, whose rows stand newest first; only its latest row has x = 2."""
    return pd.DataFrame({"id": "A", name: periods, "x": [0, 1, 2], "claims": 0, "exposure": 0.05})[::-1]


@pytest.mark.parametrize(
    "periods",
    [
        "2024-8 2024-9 2024-10",
        "10.2021 11.2021 01.2022",
        "12.2019 1.2020 10.2020",
        "2024.8 2024.9 2024.10",
        "2024M8 2024M9 2024M10",
        "202312 202401 202402",
        "112021 122021 012022",
        "11/2021 12/2021 1/2022",
        "Nov-23 Dec-23 Jan-24",
        "Dez_2023 Mrz_2024 Mai_2024",
        "Q3_2023 Q4_2023 Q1_2024",
        "3Q23 4Q23 1Q24",
        "2023-H2 2024-H1 2024-H2",
        "2024-W8 2024-W9 2024-W10",
        "1998/99 1999/00 2000/01",
        "2010/11 2011/12 2012/13",
        "FY2022 FY2023 FY2024",
        "Y8 Y9 Y10",
        "8 9 10",
        "2023.75 2024 2024.25",
        "31/12/2022 15/06/2023 01/01/2024",
        "12/31/2022 06/15/2023 01/01/2024",
        "05.11.2022 04.12.2022 03.01.2023",
        "01/07/2021 01/07/2022 01/07/2023",
    ],
)
def test_the_latest_row_is_found_by_time(periods):
    frame = panel([text.replace("_", " ") for text in periods.split()])
    options = {"policy": "id", "period": "when"}
    for portfolio in (read(frame.to_csv(index=False), **options), sc.Portfolio.from_frame(frame, **options)):
        assert sc.price(FIT, portfolio)["a_priori"].item() == pytest.approx(0.4)


@pytest.mark.parametrize(
    "periods",
    [
        pd.period_range("2023-11", periods=3, freq="M"),
        pd.period_range("2023Q3", periods=3, freq="Q"),
        pd.date_range("2023-12-30", periods=3),
        [10.2021, 11.2021, 1.2022],
        [11.1999, 3.2000, 1.2001],
        pd.Categorical(["old", "mid", "new"], ["old", "mid", "new"], ordered=True),
    ],
)
def test_periods_with_a_type(periods):
    portfolio = sc.Portfolio.from_frame(panel(periods), policy="id")
    assert sc.price(FIT, portfolio, period="when")["a_priori"].item() == pytest.approx(0.4)


def test_periods_that_cannot_be_ordered():
    frame = panel(["03/01/2024", "02/02/2024", "01/03/2024"])
    with pytest.raises(sc.SymclaimsError, match="day and month cannot be told apart"):
        sc.Portfolio.from_frame(frame, policy="id", period="when")
    for first, expected in ((True, 0.4), (False, 0.1)):
        portfolio = sc.Portfolio.from_frame(frame, policy="id", period="when", day_first=first)
        assert sc.price(FIT, portfolio)["a_priori"].item() == pytest.approx(expected)
    with pytest.raises(sc.SymclaimsError, match="January or October"):
        sc.Portfolio.from_frame(panel([2024.8, 2024.9, 2024.10]), policy="id", period="when")


@pytest.mark.parametrize("name", ["acc_year", "AY", "Exercice", "t"])
def test_the_period_is_found_without_its_name(name):
    frame = panel([2021, 2022, 2023], name).assign(birth_year=1980)
    for table in (frame, dask.dataframe.from_pandas(frame.reset_index(drop=True), 3)):
        portfolio = sc.Portfolio.from_frame(table, policy="id")
        assert f"period from {name}" in portfolio.notes[0]
        assert list(sc.price(FIT, portfolio)["a_priori"]) == pytest.approx([0.4])


def test_months_in_a_column_of_their_own_order_a_year():
    portfolio = sc.Portfolio.from_frame(panel([2023, 2024, 2024], "year").assign(month=[10, 9, 12]), policy="id")
    assert sc.price(FIT, portfolio)["a_priori"].item() == pytest.approx(0.4)


@pytest.mark.parametrize("frame", [panel(0).drop(columns="when"), panel(2024, "year")])
def test_an_order_that_only_the_file_gives_is_doubted(frame):
    for table in (frame, dask.dataframe.from_pandas(frame.reset_index(drop=True), 3)):
        with pytest.warns(sc.SymclaimsWarning, match="file's order.*--period none"):
            sc.price(FIT, sc.Portfolio.from_frame(table, policy="id"))
        confirmed = sc.Portfolio.from_frame(table, policy="id", period=False)
        assert list(sc.price(FIT, confirmed)["a_priori"]) == pytest.approx([0.1])


def test_the_backtest_takes_the_last_period_however_it_is_spelt():
    frame = pd.read_csv(sc.datasets.path("simulated_panel"), skiprows=1, nrows=1500)
    expected = sc.backtest(sc.Portfolio.from_frame(frame, policy="policy"), ["gamma"])
    months = "2024-" + (frame.year - 2015).astype(str)
    renewals = "15/" + (frame.policy % 12 + 1).astype(str) + "/" + frame.year.astype(str)
    for spelt in (months, renewals):
        portfolio = sc.Portfolio.from_frame(frame.assign(year=spelt), policy="policy")
        pd.testing.assert_frame_equal(sc.backtest(portfolio, ["gamma"]), expected)


def test_a_saved_fit_remembers_the_unit(tmp_path):
    frame = pd.DataFrame({"exposure": YEARS * 12, "claims": CLAIMS})
    sc.fit("poisson", sc.Portfolio.from_frame(frame, exposure_unit="months")).save(tmp_path / "fit.json")
    loaded = sc.load_fit(tmp_path / "fit.json")
    assert list(sc.price(loaded, frame)["exposure"]) == list(YEARS)
    with pytest.warns(sc.SymclaimsWarning, match="read in months, as the fit's data were"):
        sc.price(loaded, frame.assign(exposure=YEARS))
