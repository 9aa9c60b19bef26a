"""Input past the stated limits, damaged files, and interruption."""

import copy
import json
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symclaims as sc
from tests.support.shared import ROOT

posix = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits and signals")

CAPPED = """
import contextlib, io, json, resource, signal, sys
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
from symclaims.cli.app import main
for arguments in json.load(sys.stdin):
    signal.setitimer(signal.ITIMER_PROF, 20)  # processor seconds, after which the process is killed
    try:
        with contextlib.redirect_stderr(errors := io.StringIO()):
            main(arguments)
    except SystemExit as end:
        print(json.dumps([end.code, errors.getvalue()]), flush=True)
"""
FORMULAS = {
    "x+" * 3000 + "x": "characters",
    "exp(" * 150 + "-x" + ")" * 150: "nests",
    "-" * 3000 + "x": "not a formula",
    "x^100000 * exp(-x)": "exponent",
    "9^9^9^9 * exp(-x)": "exponent",
    "((9^999)^999)^999 * exp(-x)": "number",
    "factorial(10^100) * exp(-x)": "above 1,000",
    "gamma(gamma(gamma(9))) * exp(-x)": "above 1,000",
}
WIDE = "claims,a,b\n" + "".join(f"{i % 3},a{i},b{i}\n" for i in range(400))
CASES = [
    *((f'variable = "x"\ndensity = "{text}"', "derive {}.toml", words) for text, words in FORMULAS.items()),
    ("#" * 200_000, "derive {}.toml", "bytes"),
    ('rule = "-1/+3"\nlevels = 1000000000000', "scale {}.toml --rate 0.1", "200"),
    (
        'rule = "-1/+3"\nlevels = 200\nclaim_free_cap = { years = 999999, level = 3 }',
        "scale {}.toml --rate 0.1",
        "30",
    ),
    ('rule = "-1/+3"\nlevels = 200\nclaim_free_cap = { years = 30, level = 3 }', "scale {}.toml --rate 0.1", "states"),
    ('rule = "-1/+3"\nlevels = 40', "scale {}.toml --latex", "10"),
    ("claims\n0\n1\n1000000000000\n", "fit {}.csv", "1,000,000"),
    ("claims\n0\n1\n900000\n", "premiums {}.csv --law hofmann", "100,000"),
    (WIDE, "fit {}.csv --law gamma --factors a:b", "500"),
    (WIDE, "fit {}.csv --law gamma --factors poly(claims,1000000000)", "50"),
    ("claims\n0\n1\n", "premiums {}.csv --law gamma --years 1-1000000000000", "10,000"),
    ("claims\n0\n1\n", "fit {}.csv --law 999_point", "8"),
    ("[" * 1_000_000, "premiums --fit {}.json", "JSON"),
]


@posix
def test_input_past_a_limit_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    lines = [line.format(i).split() for i, (_, line, _) in enumerate(CASES)]
    for i, ((contents, _, _), line) in enumerate(zip(CASES, lines, strict=True)):
        (tmp_path / next(word for word in line if word.startswith(f"{i}."))).write_text(contents)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(ROOT)}, "capture_output": True, "text": True}
    run = subprocess.run([sys.executable, "-c", CAPPED], input=json.dumps(lines), **options)
    results = [json.loads(line) for line in run.stdout.splitlines() if line.startswith("[")]
    assert run.returncode == 0, (lines[len(results)], run.stderr[-1000:])
    for (_, line, words), (code, errors) in zip(CASES, results, strict=True):
        assert code == 2 and words in errors.partition("Error: ")[2], (line, errors)


@posix
def test_ctrl_c_stops_a_command_and_keeps_the_old_file(tmp_path):
    (target := tmp_path / "study.html").write_text("old")
    command = [sys.executable, "-m", "symclaims", "report", "switzerland_1961", "-o", target]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731  (a background job inherits SIG_IGN)
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True, preexec_fn=restore) as process:
        assert process.stderr.readline().startswith("Source")
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130 and list(tmp_path.iterdir()) == [target] and target.read_text() == "old"


def test_ctrl_c_in_the_middle_of_a_write_leaves_no_partial_file(tmp_path, monkeypatch):
    def interrupted(frame, path, **options):
        with open(path, "wb") as file:
            file.write(b"PAR1")
        raise KeyboardInterrupt

    monkeypatch.setattr(pd.DataFrame, "to_parquet", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sc.write_table(pd.DataFrame({"premium": [1.0]}), tmp_path / "prices.parquet")
    assert not list(tmp_path.iterdir())


CODE = "__import__('pathlib').Path('ran').touch()"
WORDS = ["", "x", "theta", "oo", "-1/+3", "-1/top", "0/0", "positive", "Symbol", "Pow", "Integral", "tuple", CODE]
leaves = st.sampled_from([*WORDS, True, 0, 1, -1, 3, 0.5, 10**30, 1e308, float("nan"), float("inf")])
values = leaves | st.lists(leaves | st.lists(leaves, max_size=3), max_size=3) | st.just({"years": 2}) | st.just({})


def places(item, path=()):
    children = item.items() if isinstance(item, dict) else enumerate(item) if isinstance(item, list) else ()
    return [place for key, child in children for place in [(*path, key), *places(child, (*path, key))]]


@st.composite
def damaged(draw, record):
    """The record with one value replaced or removed."""
    parent = result = copy.deepcopy(record)
    *path, last = draw(st.sampled_from(places(record)))
    for key in path:
        parent = parent[key]
    if (value := draw(values | st.none())) is None:
        del parent[last]
    else:
        parent[last] = value
    return result


def toml(item, top=False):
    if isinstance(item, dict):
        pairs = [f"{key} = {toml(value)}" for key, value in item.items()]
        return "\n".join(pairs) if top else "{" + ", ".join(pairs) + "}"
    if isinstance(item, list):
        return f"[{', '.join(map(toml, item))}]"
    return repr(item) if isinstance(item, float) else json.dumps(item)


LAW = {"version": 1, "name": "f", "variable": "x", "density": "exp(-theta * x)", "support": [0, "oo"], "rate": "x"}
LAW |= {"parameters": {"theta": [0, 5]}}
SCALE = {"version": 1, "name": "f", "levels": 3, "premiums": [80, 100, 150], "entry": 1}
SCALE |= {"claim_free_cap": {"years": 2, "level": 1}}
FIT = json.loads((ROOT / "tests/support/fit_format_1.json").read_text(encoding="utf-8"))
FEW = sc.Portfolio.from_frame(pd.read_csv(sc.datasets.path("simulated_panel"), skiprows=1, nrows=40), policy="policy")
FILES = {
    "law": (LAW, lambda path: sc.fit(path, sc.Portfolio.from_table([90, 9, 2])).status),
    "rule": (SCALE | {"rule": "-1/+2"}, lambda path: sc.Scale.load(path).stationary(0.1)),
    "table": (SCALE | {"next_level": [[0, 2], [0, 2], [1, 2]]}, lambda path: sc.Scale.load(path).transient(0.1, 2)),
    "fit": (FIT, lambda path: (sc.load_fit(path).summary(), sc.price(sc.load_fit(path), FEW, level=None))),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_damaged_file_works_or_gives_a_clear_error(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (record, use), path = FILES[kind], tmp_path / ("file.json" if kind == "fit" else "file.toml")
    write = json.dumps if kind == "fit" else lambda contents: toml(contents, True)
    path.write_text(write(record))
    use(path)

    @settings(max_examples=100)
    @given(damaged(record))
    def check(contents):
        path.write_text(write(contents))
        try:
            use(path)
        except sc.SymclaimsError as error:
            assert len(str(error).split()) > 5
        assert list(tmp_path.iterdir()) == [path]

    check()


def test_a_symbols_name_in_a_saved_fit_is_never_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stray = ["Mul", FIT["law"]["declaration"][2], ["exp", ["Symbol", f"({CODE} or 0)", "positive"]]]
    record = copy.deepcopy(FIT)
    record["law"]["declaration"][2] = stray
    (path := tmp_path / "fit.json").write_text(json.dumps(record))
    with pytest.raises(sc.SymclaimsError, match="not a parameter"):
        sc.load_fit(path)
    assert list(tmp_path.iterdir()) == [path]
