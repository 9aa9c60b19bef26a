"""The text of generated modules. After a deliberate change, `python -m tests.codegen.test_source` writes it anew."""

from pathlib import Path

import pytest
import sympy as sp

import symclaims as sc
from symclaims import runtime
from tests.support import declared

SNAPSHOTS = Path(__file__).parent / "snapshots"
# Between them they hold every evaluator, and both kinds of boundary.
LAWS = "shifted_gamma lomax two_point hofmann rational generalized_poisson goncharov".split()


@pytest.mark.parametrize("name", LAWS)
def test_the_source_is_as_it_was(name):
    assert declared.law(name).source() == (SNAPSHOTS / f"{name}.txt").read_text(encoding="utf-8")


def test_no_name_leaves_the_runtime():
    promised = (SNAPSHOTS / "runtime_names.txt").read_text(encoding="utf-8").split()
    assert [name for name in promised if not hasattr(runtime, name)] == []
    assert set(runtime.__all__) <= set(promised), "A new name is a new promise: add it to runtime_names.txt."


@pytest.mark.parametrize("name", ["exp", "float", "tilted_moment", "numpy"])
def test_a_parameter_hides_no_name_of_the_module(name):
    module = {}
    exec(sc.Law.point_mass(sp.Symbol(name, positive=True)).source(), module)
    assert module["logpmf"](0, 2, 0.3).value[0] == pytest.approx(-0.6)


if __name__ == "__main__":
    for law in LAWS:
        (SNAPSHOTS / f"{law}.txt").write_text(declared.law(law).source(), encoding="utf-8")
