"""Arrow's quick way through long text gives the cells, results, notes and errors that the general way gives."""

import io
import random
import signal

import numpy as np
import pandas as pd
import pytest

import symclaims as sc
from symclaims import progress
from symclaims.data.files import delimited, regular
from symclaims.data.portfolio import experience_of
from symclaims.data.reading import streaming
from symclaims.data.table.sheet import Sheet
from symclaims.doubts import collecting

CELLS = ["1", "007", "0,5", "", "NA", "null", "é", "a b", "x ", "\\", "#", "\x1a", "\x0c", "\u2028"]
ODD_CELLS = [" 1", " ", "\t", '"a"', '""', '"a""b"', '"a;b,c"', ' "a"', '" a"', '"a"b"', 'a"b', '"a" ', '"', '"a\nb"']
ODD_CELLS += ["\ufeff1", "\0", '"""', ",", ";", "\n", "\n\n", '"\n']


@pytest.mark.parametrize("cases", [300, pytest.param(6000, marks=pytest.mark.slow)])
def test_lines_are_split_as_pandas_splits_them_or_not_at_all(cases, monkeypatch):
    monkeypatch.setattr(regular, "_EDGE", 2)
    rng, taken = random.Random(0), 0
    for _ in range(cases):
        delimiter, width = rng.choice(",;\t|"), rng.randint(1, 3)
        cells = CELLS * 2 + rng.sample(ODD_CELLS, 3)
        text = "\n".join(delimiter.join(rng.choices(cells, k=width)) for _ in range(rng.randint(1, 9)))
        text, options = (
            "a" + text + rng.choice(["", "\n", "\n\n", "\nEnd"]),
            delimited.csv_options(delimiter, width + 1),
        )
        try:
            found = regular.as_frame(regular.split(text, options))
        except regular.Irregular:
            continue
        assert found.to_numpy().tolist() == pd.read_csv(io.StringIO(text), **options).to_numpy().tolist(), repr(text)
        taken += 1
    assert taken > cases / 2


def policies():
    rng, size = np.random.default_rng(0), 600
    columns = {"policy": [f"{i:05}" for i in range(size)], "claims": rng.poisson(rng.gamma(1, 0.5, size))}
    columns |= {"exposure": rng.integers(1, 100, size) / 100, "area": rng.choice(["A", "Île, la", "01"], size)}
    return pd.DataFrame(columns | {"age": rng.integers(18, 80, size), "paid": 100.5 * columns["claims"]})


FRAME = policies()
PLAIN = FRAME.to_csv(index=False)
EUROPEAN = FRAME.to_csv(index=False, sep=";", decimal=",")


def with_line(line, text=PLAIN):
    lines = text.split("\n")
    return "\n".join([*lines[:400], line, *lines[400:]])


FILES = {
    "plain": PLAIN,
    "decimal commas": EUROPEAN,
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "row names": FRAME.to_csv(index_label=False, quoting=1),
    "padded": EUROPEAN.replace(";", ";  "),
    "windows": "sep=;\r\n" + EUROPEAN.replace("\n", "\r\n"),
    "title and total": f"Motor\n\n{EUROPEAN}\nTotal;{FRAME.claims.sum()};;;;\nSource: us",
    "wrong total": f"{PLAIN}Total,9999,1,,,\n",
    "blank rows": with_line("\n,,,,,\n\xa0,\t,,,,"),
    "blank count": with_line("9,,0.5,A,30,0"),
    "blank level": with_line("9999,0,0.5,,30,0"),
    "no exposure": with_line("9999,0,0,A,30,0"),
    "repeated ids": with_line("00007,0,0.5,A,30,0\n00003,0,0.5,A,30,0"),
    "ids that differ in zeros": with_line("7,0,0.5,A,30,0"),
    "short row": with_line("9999,0,0.5"),
    "long row": with_line("9999,0,0.5,A,30,0,1"),
    "long last row": PLAIN + "9999,0,0.5,A,30,0,1",
    "longer row": with_line("9999,0,0.5,A,30,0,1,2,3"),
    "line break in a cell": with_line('9999,0,0.5,"A\nB",30,0\n9998,-1,1,A,30,0'),
    "open quote": with_line('9999,0,0.5,A,30,"0', EUROPEAN.replace(",", ".").replace(";", ",")),
    "twin columns": pd.concat([FRAME, FRAME.age], axis=1).to_csv(index=False),
}


def outcome(path, factors=None, **options):
    with collecting() as doubts:
        try:
            portfolio = sc.read(path, **options)
            rows = experience_of(portfolio).summary
            found = [portfolio.notes, rows.claims.tolist(), rows.exposure.tolist(), rows.weight.tolist()]
            if rows.sheet is not None:
                found += [list(rows.sheet.frame.index), list(rows.sheet.frame), rows.sheet.frame.to_numpy().tolist()]
            if factors:
                found.append(sc.price(sc.fit("poisson", portfolio, factors=factors), level=None).to_csv())
        except sc.SymclaimsError as error:
            found = str(error)
    return found, [str(doubt) for doubt in doubts]


def refuse(*_):
    raise regular.Irregular


@pytest.fixture
def all_files_are_long(monkeypatch):
    monkeypatch.setattr(delimited, "_LONG", 6000)
    monkeypatch.setattr(regular, "BLOCK", 4000)
    monkeypatch.setattr(streaming, "CHUNK", 150)
    monkeypatch.setattr(streaming, "_HEAD", 5000)


PRICED = {"policy": "policy", "amount": "paid", "factors": "area + age"}


@pytest.mark.parametrize("options", [{}, {"stream": True}, pytest.param(PRICED, marks=pytest.mark.slow)], ids=str)
@pytest.mark.parametrize("name", FILES)
def test_both_ways_read_a_file_alike(name, options, tmp_path, monkeypatch, all_files_are_long):
    (path := tmp_path / "policies.csv").write_bytes(FILES[name].encode())
    quick = outcome(path, **options)
    monkeypatch.setattr(regular, "split", refuse)
    assert quick == outcome(path, **options)


@pytest.mark.parametrize("name", ["plain", "decimal commas", "all quoted", "padded", "windows", "title and total"])
def test_usual_files_go_the_quick_way(name, all_files_are_long):
    assert isinstance(delimited.delimited(FILES[name], name).frame[0].dtype, pd.StringDtype)


@pytest.mark.parametrize("stream", [False, True])
def test_long_reading_shows_its_progress_and_can_be_stopped(stream, tmp_path, all_files_are_long):
    (path := tmp_path / "policies.csv").write_bytes(PLAIN.encode())
    shown = []

    def stop_at_the_second(text):
        shown.append(text)
        if len(shown) == 2:
            raise KeyboardInterrupt

    with progress.listening(stop_at_the_second), pytest.raises(KeyboardInterrupt):
        sc.read(path, stream=stream)
    assert len(set(shown)) == 2 and all(text.startswith("Read") for text in shown)


def test_ctrl_c_inside_pandas_is_no_fault_of_the_file(tmp_path, monkeypatch, all_files_are_long):
    class Interrupted(io.BytesIO):
        def read1(self, size=-1):
            if self.tell() > 10_000:
                signal.raise_signal(signal.SIGINT)
            return super().read1(1000)

    (path := tmp_path / "policies.csv").write_bytes(data := PLAIN.encode())
    monkeypatch.setattr(streaming, "_open", lambda _: Interrupted(data))
    monkeypatch.setattr(regular, "split", refuse)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sc.read(path, stream=True)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("cells", [["07", "7", "07", ""], ["a", " a"], ["a", "a\t"], ["é", "e\u0301"], ["a", None]])
def test_labels_do_not_depend_on_how_text_is_stored(cells):
    frames = [pd.DataFrame({"id": cells}, dtype=dtype) for dtype in (object, "string[pyarrow]")]
    expected, found = ([part.tolist() for part in Sheet(frame).labels("id")] for frame in frames)
    assert found == expected
