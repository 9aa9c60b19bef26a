"""Derivations are right and can be typeset. The laws outside the sample are in tests/sweeps/test_laws.py."""

import pytest
import sympy as sp

import symclaims as sc
from tests.support import declared, documents, tex


@pytest.mark.parametrize("name", documents.SAMPLE)
def test_each_equality_holds_and_the_document_fits_the_page(name, tmp_path):
    documents.check(name, tmp_path)


def test_a_users_text_stays_text(tmp_path):
    odd = sp.Symbol(r"a_b}\input{x}$%", positive=True)
    derivation = sc.Law.from_density(
        "50% & $x_1$ \\input{/etc} é 漢", declared.x, sp.exp(-odd * declared.x)
    ).derivation()
    assert r"\input{" not in derivation.latex()
    tex.check(derivation.latex(), tmp_path)
    derivation.pdf(tmp_path / "law.pdf")
    assert (tmp_path / "law.pdf").read_bytes().startswith(b"%PDF")


def test_a_fragment_can_be_included(tmp_path):
    parts = "".join(law.derivation().latex(fragment=True) for law in (sc.laws.gamma, sc.laws.npmle))
    tex.check(
        rf"\documentclass{{article}}\usepackage{{amsmath,graphicx}}\sloppy\begin{{document}}{parts}\end{{document}}",
        tmp_path,
        scaled=True,
    )


def test_closed_form_estimators_are_found():
    assert "theta = 1/kbar" in sc.laws.exponential.derivation().text()
    assert "beta = 2*vhat/chat" in sc.laws.delaporte.derivation().text()  # Ruohonen (1983), equation 6


def test_notebook_displays():
    found = sc.fit("gamma", sc.Portfolio.from_table([900, 90, 12]))
    found.portfolio.name = "<b>mine</b>"
    assert "&lt;b&gt;mine" in found._repr_html_() and "<td>alpha</td>" in found._repr_html_()
    assert r"\Gamma" in sc.laws.gamma._repr_latex_() and "$$" in sc.laws.gamma.derivation()._repr_markdown_()
    assert sc.Scale.load("brazil")._repr_html_().count("<tr>") == 8
