"""Derivations are right and can be typeset. The laws outside the sample are in tests/sweeps/test_laws.py."""

import re

import pytest
import sympy as sp

import symclaims as sc
from symclaims.report.page import Html
from symclaims.symbolic.document.derivation import contents_of
from tests.support import declared, documents, literature, tex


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


def test_fragments_can_share_a_paper(tmp_path):
    namesake = sc.Law.from_density("gamma", declared.x, sp.exp(-declared.a * declared.x))
    parts = "".join(law.derivation().latex(fragment=True) for law in (sc.laws.gamma, namesake, sc.laws.npmle))
    documents.check_references(parts)
    tex.check(
        rf"\documentclass{{article}}\usepackage{{amsmath,graphicx}}\sloppy\begin{{document}}{parts}\end{{document}}",
        tmp_path,
        scaled=True,
    )


def test_closed_form_estimators_are_found():
    assert "theta = 1/kbar" in sc.laws.exponential.derivation().text()
    assert "beta = 2*vhat/chat" in sc.laws.delaporte.derivation().text()  # Ruohonen (1983), equation 6


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("gamma", "if and only if the counts are overdispersed"),
        ("gamma", "This is the negative binomial law"),
        ("gamma", "(alpha + k)*log((beta + t)/(beta + t - w))/h"),
        ("gamma", "digamma(alpha) - log(alpha/Wbar_1) = Wbar_2"),
        ("shifted_gamma", "This is the Delaporte law"),
        ("shifted_gamma", "chat > 2*vhat^2/kbar"),
        ("gig", "This is the Sichel law"),
        ("neyman_a", "This law is defective"),
        ("neyman_a", "is a Stirling number of the second kind"),
        ("neyman_a", "After k >= 2 claims"),
        ("tweedie", "d*t^j*(theta + t)^(alpha - j - 1)*P(k - j)"),
        ("shifted_hofmann", "= t^k*P(0)*Sum("),
        ("two_point", "weight = (high - kbar)/(high - low)"),
        ("nb_lindley", "- digamma(r) - Sum((-1)^j*"),
        ("hofmann", "If a > 1, this law is defective"),
        ("zero_inflated", "This is the zero-inflated negative binomial law"),
    ],
)
def test_what_a_paper_would_say(name, words):
    assert words in " ".join(declared.law(name).derivation().text().split())


def test_the_premiums_limit_is_stated_for_a_policy_with_no_claim():
    """After a claim, Neyman's rate is known not to be 0, and the premium falls only to the next rate, phi."""
    model = sc.laws.neyman_a(m=0.7, phi=0.3)
    assert [model.tilted_moment(k + 1, 100) / model.tilted_moment(k, 100) for k in (0, 1)] == pytest.approx([0, 0.3])
    assert "a policy with no claim falls towards 0" in " ".join(model.law.derivation().text().split())


def test_a_law_is_named_by_its_shape_and_not_by_its_name():
    disguised = sc.Law.from_laplace("poisson", declared.s, (1 + declared.b * declared.s) ** -declared.a)
    assert "This is the negative binomial law" in disguised.derivation().text()
    assert "This is the" not in literature.law("bilal").derivation().text().partition("Moments")[0]


def test_a_fixed_mean_and_parameters_that_cannot_be_told_apart():
    x, a, b = declared.x, declared.a, declared.b
    assert "a = 1/vhat" in sc.Law.from_density("unit", x, x ** (a - 1) * sp.exp(-a * x)).derivation().text()
    assert "do not determine" in sc.Law.from_density("product", x, sp.exp(-a * b * x)).derivation().text()


def test_equations_are_numbered_alike_in_every_format():
    derivation = sc.laws.gamma.derivation()
    count = derivation.latex().count(r"\begin{equation}")
    expected = [str(number + 1) for number in range(count)]
    assert re.findall(r"\\tag\{(\d+)\}", derivation.markdown()) == expected
    assert re.findall(r"^    .* \((\d+)\)$", derivation.text(), re.MULTILINE) == expected
    assert re.findall(r'id="equation-(\d+)"', Html(contents_of(derivation)).document()) == expected


def test_notebook_displays():
    found = sc.fit("gamma", sc.Portfolio.from_table([900, 90, 12]))
    found.portfolio.name = "<b>mine</b>"
    assert "&lt;b&gt;mine" in found._repr_html_() and "<td>alpha</td>" in found._repr_html_()
    assert r"\Gamma" in sc.laws.gamma._repr_latex_() and "$$" in sc.laws.gamma.derivation()._repr_markdown_()
    assert sc.Scale.load("brazil")._repr_html_().count("<tr>") == 8
