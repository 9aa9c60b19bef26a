"""Everything public has a full docstring and real types."""

import inspect
import os
import pickle
import pickletools
import re
import subprocess
import sys
from functools import cache, cached_property

import pytest

import symclaims as sc
from symclaims.doubts import collecting
from tests.released import interface
from tests.support.shared import ROOT


@cache
def examples():
    sizes = sc.ClaimSize(sc.laws.gamma(2, 0.001))
    with collecting():  # the mixture that is fitted to Wangui's claims misses their mean
        released = interface.examples()
    return released | {
        "mean size": sc.fit_mean_size({"claims": [1, 2], "paid": [100, 500]}),
        "claim size": sizes,
        "total": sc.total_cost(sc.laws.poisson(0.1), sizes),
    }


@cache
def public():
    """Each function, class, method and property that a user can reach, by its qualified name."""
    found = [getattr(module, name) for module in (sc, sc.datasets, sc.plots, sc.laws) for name in module.__all__]
    found = [item for item in found if inspect.isfunction(item) or inspect.isclass(item)]
    classes = {*filter(inspect.isclass, found), *map(type, examples().values())}
    for owner in {base for kind in classes for base in kind.__mro__ if base.__module__.startswith("symclaims")}:
        for name, member in vars(owner).items():
            if not name.startswith("_") or name == "__call__":
                found.append(getattr(member, "__func__", member))
    members = [item for item in found if inspect.isroutine(item) or isinstance(item, property | cached_property)]
    return {name_of(item): item for item in [*members, *classes]}


def name_of(item):
    function = getattr(item, "fget", None) or getattr(item, "func", item)
    return f"{function.__module__}.{function.__qualname__}"


def parameters(item):
    """Those that a user passes. Only the exported classes with a constructor of their own are called."""
    if inspect.isclass(item) and (item.__name__ not in sc.__all__ or item.__name__ in interface.BUILT_BY_CLASS_METHODS):
        return []
    if not (inspect.isfunction(item) or inspect.isclass(item) and not issubclass(item, Exception)):
        return []
    return [p for p in inspect.signature(item).parameters.values() if p.name not in ("self", "cls")]


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", text, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


def gaps(item):
    text = inspect.getdoc(item) or ""
    if not text:
        yield "a docstring"
    named = re.findall(r"\w+", " ".join(re.findall(r"^\S[^:\n]*", section(text, "Parameters"), re.MULTILINE)))
    yield from (f"the parameter {p.name}" for p in parameters(item) if p.name not in named)
    if inspect.isfunction(item) and not (section(text, "Returns") or "NoReturn" in str(item.__annotations__)):
        yield "Returns"
    if (inspect.isfunction(item) or inspect.isclass(item)) and ">>>" not in section(text, "Examples"):
        yield "an example"


def test_every_public_name_is_documented():
    assert len(public()) > 150
    assert {name: missing for name, item in public().items() if (missing := list(gaps(item)))} == {}


def test_no_public_parameter_is_any():
    untyped = [
        f"{name}({parameter.name})"
        for name, item in public().items()
        for parameter in parameters(item)
        if parameter.annotation is parameter.empty or re.fullmatch(r"(typing\.)?Any", str(parameter.annotation))
    ]
    assert untyped == []


def test_pickles_name_only_the_runtime_module():
    for role, item in examples().items():
        data = pickle.dumps(item)
        texts = [value for _, value, _ in pickletools.genops(data) if isinstance(value, str)]
        assert {text for text in texts if re.fullmatch(r"symclaims(\.\w+)+", text)} == {"symclaims.runtime"}, role
        assert type(pickle.loads(data)) is type(item), role


SCRIPT = """
import pandas as pd
import sympy as sp

import symclaims as sc

x, theta = sp.symbols("x theta", positive=True)
law = sc.Law.from_density("own", x, sp.exp(-theta * x))
panel = sc.read("policies.csv", policy="policy", exposure=False, exposure_unit="years")
fit = sc.fit(law, panel, factors="area", fixed={"theta": 2.0})
print(fit.relativities(), fit.intervals(), fit.loglik + 1, fit.model.pmf([0, 1], 2), fit.model.posterior(1, 2).mean())
print(sc.fit("gamma", sc.datasets.load("zaire_1974")).summary().upper(), sc.laws.gamma(1, 2).tilted_moment(1, 0.5))
sizes = sc.fit_severity("gamma", sc.datasets.load("wangui_claims"))
print(sc.Severity(sizes).mean() + 1, sc.likelihood_ratio_test(sc.fit("poisson", "zaire_1974"), fit).p_value < 0.05)
sc.write_table(sc.price(fit, pd.DataFrame(), sc.ZeroUtility(0.25), sizes), "prices.csv")
print(sc.premium_table(fit, range(1, 4), severity=1200.0), sc.Scale.load("brazil").relativities(fit, cap=2).sum())
sc.plots.premium_paths(fit).set_title("Premiums")

sc.fit(3.14, "zaire_1974")  # wrong
sc.fit("gamma", None)  # wrong
fit.model.banana  # wrong
fit.loglik.upper()  # wrong
sc.laws.gamma(1, 2).banana  # wrong
sc.read("policies.csv", exposure_unit="weeks")  # wrong
sc.premium_table("gamma")  # wrong
sc.price(fit, principle="net")  # wrong
sc.Scale.load("brazil").relativities(fit, ceiling=2)  # wrong
sc.datasets.load("zaire_1974").banana  # wrong
"""


def test_mypy_accepts_a_users_script_and_finds_its_mistakes(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(tmp_path / "script.py")]
    run = subprocess.run(command, cwd=ROOT, env=os.environ | {"MYPYPATH": str(ROOT)}, capture_output=True, text=True)
    flagged = {int(line) for line in re.findall(r"script\.py:(\d+): error", run.stdout)}
    assert flagged == {i for i, line in enumerate(SCRIPT.splitlines(), 1) if "# wrong" in line}, run.stdout
