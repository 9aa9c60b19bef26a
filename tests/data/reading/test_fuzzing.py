"""Dates, periods and renewals in random spellings are read rightly, and damaged ones get a clear error."""

import datetime
import io
import random

import numpy as np
import pandas as pd
import pytest

import symclaims as sc
from symclaims.data.table.periods import read_periods
from symclaims.data.table.sheet import Sheet
from symclaims.doubts import collecting

CASES = pytest.mark.parametrize("cases", [30, pytest.param(600, marks=pytest.mark.slow)])

DATES = "%Y-%m-%d|%Y/%m/%d|%Y%m%d|%d.%m.%Y|%d/%m/%Y|%m/%d/%Y|%d/%m/%y|%m/%d/%y|%d-%m-%Y|%d%m%Y|%m%d%Y|%d%b%Y".split("|")
DATES += "%d-%b-%y|%d %B %Y|%B %d, %Y|%Y-%m-%d %H:%M:%S|%Y-%m-%dT%H:%M:%S+02:00|%m/%d/%Y %I:%M %p".split("|")
MONTHS = "%Y-%m|%Y%m|%m/%Y|%m.%Y|%Y.%m|%m%Y|%b-%y|%B %Y|%Y %b|%YM%m|%Y/%m".split("|")
QUARTERS = ["{year}Q{quarter}", "Q{quarter} {year}", "{quarter}Q{year}", "{year}-T{quarter}", "FY{year} Q{quarter}"]
JUNK = [*"0123456789-/.,: TQW'\"", "", "²", "①", "٣", "½", "年", "\u0301", "\xa0", "e9", "00", "9" * 30, "9" * 5000]
JUNK += ["NaT", "nan", "inf", "1e400", "1e+400", "Total", "may", "0000", "9999", "=A1", "\u037a", "ǅ"]
OBJECTS = [None, np.nan, pd.NaT, pd.NA, np.inf, True, -1, 0, 1.5, 1e300, 10**30, b"2024", (2024, 1), [2024]]
OBJECTS += [datetime.date.min, datetime.datetime.max, datetime.time(1), pd.Timedelta(days=1), pd.Period("2024Q1")]


def days(rng, count):
    first = datetime.datetime(rng.randint(1975, 2040), 1, 1, rng.randrange(24))
    return [first + datetime.timedelta(day) for day in rng.sample(range(1500), count)]


def damaged(rng, cells, as_objects):
    """The cells, with some characters replaced or one cell of another type."""
    cells = list(cells)
    for place in rng.sample(range(len(cells)), rng.choice([1, len(cells)])):
        start = rng.randint(0, len(text := cells[place]))
        cells[place] = text[:start] + rng.choice(JUNK) + text[start + rng.choice([0, 1, 2, 30]) :]
        if rng.random() < 0.2:
            cells[place] = rng.choice(OBJECTS if as_objects else JUNK)
    return pd.Series(cells, dtype=object)


def as_file(frame, rng):
    return io.BytesIO(frame.to_csv(index=False, sep=rng.choice(",;\t")).encode())


def read(frame, rng, from_frame, **options):
    return sc.Portfolio.from_frame(frame, **options) if from_frame else sc.read(as_file(frame, rng), **options)


def years_between(start, end):
    """By pandas' calendar, for terms that do not start on 29 February."""
    anniversaries = [pd.Timestamp(start) + pd.DateOffset(years=years) for years in range(7)]
    whole = sum(day <= end for day in anniversaries) - 1
    return whole + (end - anniversaries[whole]) / (anniversaries[whole + 1] - anniversaries[whole])


@CASES
def test_dates_give_the_true_exposure_or_ask_for_their_order(cases):
    rng, answered = random.Random(1), 0
    for _ in range(cases):
        spelling, count = rng.choice(DATES), rng.randint(1, 6)
        found = [day for day in days(rng, 2 * count + 2) if (day.month, day.day) != (2, 29)]
        terms = [sorted(found[2 * i : 2 * i + 2]) for i in range(count)]
        frame = pd.DataFrame([[f"{day:{spelling}}" for day in term] for term in terms], columns=["start", "end"])
        try:
            portfolio = read(frame.assign(claims=0), rng, rng.random() < 0.5, start="start", end="end")
        except sc.SymclaimsError as error:
            assert "--day-first" in str(error), frame
            continue
        extra = datetime.timedelta(any("last day covered" in note for note in portfolio.notes))
        assert portfolio.exposure == pytest.approx(sum(years_between(a, b + extra) for a, b in terms)), frame
        answered += 1
    assert answered > 0.8 * cases


def periods(rng):
    """The labels of some periods, in order of time."""
    found, spelling = sorted(days(rng, rng.randint(2, 7))), rng.choice([*DATES, *MONTHS * 2, *QUARTERS * 2])
    if spelling in QUARTERS:
        return list(dict.fromkeys(spelling.format(year=day.year, quarter=(day.month + 2) // 3) for day in found))
    return list(dict.fromkeys(f"{day:{spelling}}" for day in found))


@CASES
def test_periods_are_put_in_order_of_time_or_questioned(cases):
    rng, answered = random.Random(2), 0
    for _ in range(5 * cases):
        labels = periods(rng)
        frame = pd.DataFrame({"when": labels}).sample(frac=1, random_state=rng.randrange(100))
        if rng.random() < 0.5:  # pandas makes numbers of what it can
            frame = pd.read_csv(io.StringIO(frame.to_csv()), index_col=0)
        try:
            times = pd.Series(read_periods(Sheet(frame), "when"), frame.index).sort_index()
        except sc.SymclaimsError as error:
            assert "--day-first" in str(error) or "January or October" in str(error), labels
            continue
        assert (np.diff(times) > 0).all(), (labels, frame.when.dtype)
        answered += 1
    assert answered > 4 * cases


@CASES
def test_damaged_dates_are_read_or_refused(cases):
    rng, refused = random.Random(3), 0
    for _ in range(cases):
        spelling, from_frame = rng.choice(DATES), rng.random() < 0.5
        texts = [f"{day:{spelling}}" for day in sorted(days(rng, 6))]
        frame = pd.DataFrame({"start": texts[:3], "end": texts[3:], "claims": [0, 1, 0]})
        frame[column] = damaged(rng, frame[column := rng.choice(["start", "end"])], from_frame)
        try:
            with collecting():
                assert 0 < read(frame, rng, from_frame, start="start", end="end").exposure <= 303, frame
        except sc.SymclaimsError:
            refused += 1
    assert refused > cases / 2


@CASES
def test_damaged_periods_are_read_or_refused(cases):
    rng, refused = random.Random(4), 0
    fit = sc.fit("poisson", {"x": [0, 1, 2], "claims": [10, 20, 40], "exposure": 100}, factors="x")
    for _ in range(cases):
        from_frame, name = rng.random() < 0.5, rng.choice(["period", "month", "t"])
        frame = pd.DataFrame({name: damaged(rng, periods(rng), from_frame)})
        frame = frame.assign(id="A", claims=0, exposure=0.1, x=frame.index % 3)
        try:
            with collecting():
                portfolio = read(frame, rng, from_frame, policy="id", period=rng.choice([name, None]))
                assert np.isfinite(sc.price(fit, portfolio, level=None)["a_priori"]).all(), frame
        except sc.SymclaimsError:
            refused += 1
    assert 0 < refused < cases


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.repeat([f"{i:04}" for i in range(1, 201)], 2), "year": [2024, 2025] * 200})
    frame = frame.assign(area=rng.choice(["city", "rural"], 400), rate=rng.uniform(0.5, 1.5, 400))
    frame["claims"] = rng.poisson(np.repeat(rng.gamma(1, 1, 200), 2) * frame.rate)
    return sc.fit("gamma", sc.Portfolio.from_frame(frame, policy="id", tariff="rate"), factors="area")


def renewals(rng):
    ids = [f"{i:04}" for i in rng.sample(range(1, 260), rng.randint(1, 6))]
    return pd.DataFrame({"id": ids, "area": rng.choices(["city", "rural"], k=len(ids)), "rate": 0.5, "year": 2026})


def premiums(fit, source):
    with collecting():
        return sc.price(fit, renewals=source, level=None)["premium"].to_numpy()


@CASES
def test_renewals_get_the_same_quotes_however_they_are_written(cases, fit):
    rng = random.Random(5)
    for _ in range(cases // 2):
        frame = renewals(rng)
        spelling = rng.choice(["{:04}", "{}", " {:04} ", "{}.0", "{:07}"])
        written = frame.assign(id=[spelling.format(int(text)) for text in frame.id])[rng.sample(list(frame), 4)]
        marks = rng.choice([{"sep": ","}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
        text = written.to_csv(
            index=False, quoting=rng.choice([0, 2]), lineterminator=rng.choice(["\n", "\r\n"]), **marks
        )
        text = rng.choice(["", "Renewals\n\n"]) + text + rng.choice(["", "\n", "Source: us\n"])
        file = io.BytesIO(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
        assert premiums(fit, file).tolist() == premiums(fit, frame).tolist(), text


@CASES
def test_damaged_renewals_are_all_quoted_or_refused(cases, fit):
    rng, refused = random.Random(6), 0
    for _ in range(cases):
        frame, from_frame = renewals(rng), rng.random() < 0.5
        frame[column] = damaged(rng, frame[column := rng.choice(["id", *frame])].astype(str), from_frame)
        try:
            found = premiums(fit, frame if from_frame else as_file(frame, rng))
        except sc.SymclaimsError:
            refused += 1
            continue
        assert len(found) == len(frame) and np.isfinite(found).all(), frame
    assert 0 < refused < cases
