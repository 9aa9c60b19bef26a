import ast
import inspect
import pydoc

import sympy as sp

import symclaims as sc
from symclaims.laws.catalogue import ENTRIES
from symclaims.laws.family import engine_of
from tests.support.declared import a, s


def helped(thing, capsys):
    pydoc.Helper()(thing)
    return capsys.readouterr().out


def test_help_states_the_declaration(capsys):
    text = helped(sc.laws.gamma, capsys)
    assert "beta^alpha*lambda^(alpha - 1)*exp(-beta*lambda)/Gamma(alpha)" in text
    assert "(0, infinity)" in text and "alpha > 0" in text and "beta > 0" in text
    assert "from_density" in helped(sc.Law, capsys) and sc.Law.__doc__.startswith("The law of the claim rate")


def test_help_works_for_a_declared_and_combined_law(capsys):
    stable = sc.Law.from_laplace("stable", s, sp.exp(-(s**a)), bounds={"a": (0, 1)})
    text = helped(stable.with_zero_mass(), capsys)
    assert "exp(-s^a)" in text and "With probability zero_mass" in text and "0 < a <= 1" in text


def test_the_command_gives_a_law_by_alias_or_file(run, tmp_path):
    assert "u(i) = " in run("laws goncharov").out and "weights >= 0" in run("laws npmle").out
    facts = run("laws delaporte --json")
    assert facts["ranges"] == {"alpha": "alpha > 0", "beta": "beta > 0", "gamma": "gamma >= 0"}
    assert facts["declaration"]["second"] == {"kind": "PointMass", "location": "gamma"}
    path = tmp_path / "mine.toml"
    path.write_text('variable = "x"\ndensity = "exp(-b * x)"\nsupport = [0, 2]\n[parameters]\nb = [1, 3]\n')
    assert "on (0, 2)" in run("laws mine.toml").out
    facts = run("laws mine.toml --json")
    assert (facts["declaration"]["density"], facts["ranges"]) == ("exp(-b*x)", {"b": "1 <= b <= 3"})


def test_help_derives_nothing():
    law = sc.Law(*engine_of(sc.laws.gamma).arguments)
    assert "alpha > 0" in law.__doc__ and "natural_solution" not in vars(engine_of(law))


def test_type_checkers_are_told_every_name_in_the_catalogue():
    nodes = ast.walk(ast.parse(inspect.getsource(sc.laws)))
    told = {node.target.id: node.annotation.id for node in nodes if isinstance(node, ast.AnnAssign)}
    assert told == {name: type(e.law).__name__ for e in ENTRIES.values() for name in (e.name, *e.aliases)}
