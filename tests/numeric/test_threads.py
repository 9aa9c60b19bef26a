"""The library gives the same numbers in any thread, and neither sets nor reads the user's mpmath precision."""

import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import mpmath
import pytest
import sympy as sp

import symclaims as sc
from symclaims.symbolic.deadline import within
from symclaims.symbolic.declarations.parser import parse_formula
from tests.support.declared import a, s, x


def in_threads(work, arguments):
    """Threads take turns far more often than they usually do."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(4) as pool:
            return list(pool.map(work, arguments, timeout=120))
    finally:
        sys.setswitchinterval(interval)


@pytest.fixture
def settings(monkeypatch):
    """Every precision that is given to `mpmath.mp` during the test."""
    seen, kind = [], type(mpmath.mp)
    for name in ("prec", "dps"):
        original = getattr(kind, name)

        def record(context, value, original=original):
            if context is mpmath.mp:
                seen.append(value)
            original.fset(context, value)

        monkeypatch.setattr(kind, name, property(original.fget, record))
    return seen


def test_a_narrow_gamma_has_its_variance_in_every_thread(settings):
    model, times = sc.laws.gamma(1e14, 1e15), range(1, 201)
    found = in_threads(lambda t: model.posterior(1, t).var(), times)
    assert found == pytest.approx([(1e14 + 1) / (1e15 + t) ** 2 for t in times], rel=1e-14, abs=0)
    assert settings == []


def test_threads_share_a_density_that_needs_mpmath(settings):
    model = sc.laws.lognormal(-2.3, 1e-6)
    found = in_threads(lambda t: model.posterior(1, t).var(), [1, 2, 3, 4])
    assert found == pytest.approx([float(mpmath.exp(-4.6)) * 1e-12] * 4, rel=1e-10, abs=0)
    assert settings == []


def test_every_use_of_mpmath_ignores_the_users_precision(settings):
    with mpmath.workdps(3):
        settings.clear()
        series = sc.Law.from_laplace("f", s, 1 / (1 + a * sp.log(1 + s)))(0.8)
        found = [
            series.pmf(1),
            sc.Law.from_density("f", x, sp.expint(1, x))().mean(),
            sc.laws.goncharov(-0.5, -0.2, 0).score(1)[1],
            sc.fitted_boundary(sc.Portfolio.from_table([60, 30, 10]))[0],
            sc.Scale.load("brazil").transition_matrix(sc.laws.hofmann(0.2, 0.4, 1)).max(),
        ]
        assert settings == []
    expected = [0.4 / (1 + 0.8 * mpmath.log(2)) ** 2, 0.5, 1, mpmath.log(0.6)]
    assert found[:4] == pytest.approx([float(value) for value in expected], rel=1e-12)
    assert found[4] == pytest.approx(sc.Scale.load("brazil").transition_matrix(sc.laws.gamma(0.5, 2.5)).max(), rel=1e-7)


def test_abel_goncharov_gives_an_ordinary_number_with_its_digits(settings):
    found = sc.abel_goncharov(3, sp.pi, [sp.Rational(1, 3)] * 3, digits=40)
    assert type(found) is mpmath.mpf and settings == []
    with mpmath.workdps(50):
        assert abs(found / ((mpmath.pi - mpmath.mpf(1) / 3) ** 3 / 6) - 1) < 1e-40


def test_threads_that_derive_at_once_leave_the_precision_as_it_was():
    def mean(power):
        law = sc.Law.from_density("f", x, x**power * sp.exp(-x))
        return law.formulas.rate_mean, law().mean()

    powers = [0.123, 0.234, 0.345, 0.456]
    found = in_threads(mean, powers)
    assert mpmath.mp.prec == 53
    for power, means in zip(powers, found, strict=True):
        assert list(map(float, means)) == pytest.approx([power + 1] * 2, rel=1e-13)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the limit is on the wall clock")
def test_a_time_limit_does_not_count_waiting():
    assert within(0.02, lambda: threading.Event().wait(0.1) or "done", "stopped") == "done"


@pytest.mark.parametrize("text", ["1if x else 2", r"'\d'", "2x", "1.e3or x"])
def test_the_parser_refuses_without_touching_the_warning_filters(text, monkeypatch, recwarn):
    with monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")
        with pytest.raises(sc.errors.DeclarationError, match="not a formula"):
            parse_formula(text, {"x": x}, "The density")
        assert parse_formula("1.5e1 * x1in + .5", {"x1in": x}, "The density") == 15 * x + sp.S.Half
    assert not recwarn.list
