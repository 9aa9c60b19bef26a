import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symclaims as sc
from symclaims.symbolic.declarations.parser import parse_formula
from tests.support import declared

XGAMMA = """name = "xgamma"
variable = "x"
density = "theta^2 / (1 + theta) * (1 + theta * x^2 / 2) * exp(-theta * x)"
support = ["0", "oo"]

[parameters]
theta = "positive"
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "law.toml").write_bytes(text.encode(encoding))
    return sc.laws.get(str(tmp_path / "law.toml"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_the_declared_law(tmp_path, encoding):
    assert load(tmp_path, XGAMMA.replace("\n", "\r\n"), encoding) == declared.law("xgamma")


def test_a_transform_with_bounds(tmp_path):
    text = 'variable = "s"\nlaplace = "exp(-lambda * ((b + s)^c - b^c))"\n[parameters]\nlambda = "positive"\n'
    law = load(tmp_path, text + 'b = "positive"\nc = [0, 1]')
    assert (law.name, law.parameters) == ("law", ("lambda", "b", "c"))
    assert law(1, 3, 0.4).pmf(2) == pytest.approx(declared.model("tweedie").pmf(2))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("exp(-theta * x)", "open('x', 'w')", "unknown function open"),
        ("exp(-theta * x)", "x.__class__", "Use only numbers"),
        ("exp(-theta * x)", "exp(-theat * x)", "Did you mean theta"),
        ("exp(-theta * x)", "exp(-theta x)", "every product"),
        ("exp(-theta * x)", "9^9^9^9", "exponent above"),
        ("exp(-theta * x)", "exp(theta * x)", "not integrable"),
        ("density", "densty", "Did you mean density"),
        ('"positive"', '"big"', "range of theta"),
        ('"xgamma"', "xgamma", "not valid TOML"),
        ("name", "version = 3\nname", "Upgrade"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        load(tmp_path, XGAMMA.replace(old, new))


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*"x+-*/^(),.09 '[]", "exp(", "gamma(", "min(", "oo", "1e400", "lambda"]), max_size=12))
def test_any_text_is_a_formula_or_a_clear_error(tokens):
    try:
        assert parse_formula("".join(tokens), {"x": declared.x}, "It").free_symbols <= {declared.x}
    except sc.SymclaimsError as error:
        assert str(error).startswith("It ")
