"""The package loads on first use. Each way in is tried in a fresh process, where nothing has been imported yet."""

import re
import subprocess
import sys

import pytest

import symclaims as sc
from symclaims import compat
from tests.released import FIXTURES
from tests.support.shared import ROOT

SLOW = pytest.mark.slow


def fresh(code, *arguments):
    done = subprocess.run([sys.executable, "-c", code, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_help_imports_no_large_library():
    printed = fresh("""
import contextlib, sys
import symclaims as sc
from symclaims.cli.app import main
with contextlib.suppress(SystemExit):
    main(["--help"])
assert issubclass(sc.errors.DataError, Exception) and not hasattr(sc, "_repr_html_")
assert not {"numpy", "sympy", "scipy", "pandas"} & set(sys.modules)
""")
    assert "premiums" in printed and "..." not in printed.partition("Commands")[2]


def test_every_name_is_listed_and_can_be_imported():
    names = {}
    exec("from symclaims import *", names)
    assert set(names) - {"__builtins__"} == set(sc.__all__) <= set(dir(sc))
    with pytest.raises(AttributeError, match="no attribute 'banana'"):
        _ = sc.banana


def test_the_runtime_alone_registers_every_restorer():
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "symclaims").rglob("*.py"))
    kinds = sorted((kind, int(version)) for kind, version in re.findall(r'@restorer\("(.+)", (\d+)\)', sources))
    assert fresh("import symclaims.runtime, symclaims.records as r; print(sorted(r._RESTORERS))").strip() == str(kinds)


def test_each_old_path_that_is_still_there_has_its_old_names():
    for name in compat._MOVED:
        path = ROOT / "symclaims" / name.replace(".", "/")
        assert (path.with_suffix(".py").exists() or (path / "__init__.py").exists()) == (name in compat._STILL_THERE)
        assert "__getattr__" in vars(__import__(f"symclaims.{name}", fromlist=["__name__"]))


def test_threads_may_be_the_first_to_ask():
    fresh("""
from concurrent.futures import ThreadPoolExecutor
import symclaims as sc
names = ["fit", "laws", "plots", "datasets", "errors", "Law", "runtime", "read"]
with ThreadPoolExecutor(len(names)) as pool:
    found = list(pool.map(lambda name: getattr(sc, name), names))
assert found == [getattr(sc, name) for name in names] and sc.fit(sc.laws.gamma, "zaire_1974").loglik < 0
""")


# The libraries are imported once. Each file is then opened in a copy of that process, which has not seen symclaims.
_EACH_ALONE = """
import os, pickle, runpy, sys, traceback, warnings
import pandas, scipy.stats, sympy
warnings.simplefilter("ignore")
for path in sys.argv[1:]:
    if not os.fork():
        try:
            runpy.run_path(path) if path.endswith(".py") else repr(pickle.load(open(path, "rb")))
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    assert os.wait()[1] == 0, path
"""


@pytest.mark.skipif(sys.platform != "linux", reason="It forks")
@pytest.mark.parametrize("step", [25, pytest.param(1, marks=SLOW)])
def test_released_pickles_and_modules_open_first_thing(step):
    folders = ["pickles/plain", "pickles/pandas_2.2", "modules"]
    paths = [str(path) for folder in folders for path in sorted((FIXTURES / folder).glob("*.p*")) if path.is_file()]
    fresh(_EACH_ALONE, *paths[::step])
