import threading

import pytest
import sympy as sp

import symclaims as sc
from symclaims.symbolic.deadline import within
from symclaims.symbolic.integrals import solve
from symclaims.symbolic.integrals.pieces import summands
from tests.support.declared import a, b, x


def forever(*arguments):
    while True:
        pass


def test_the_time_limit_works_in_a_thread():
    results = []
    thread = threading.Thread(target=lambda: results.append(within(0.05, forever, "stopped")), daemon=True)
    thread.start()
    thread.join(60)
    assert results == ["stopped"]


def test_a_closed_form_that_is_lost_to_the_clock_raises_a_doubt(monkeypatch):
    monkeypatch.setattr(solve, "_SECONDS", 0.05)
    monkeypatch.setattr(solve, "expand_in_kernels", forever)
    with pytest.warns(sc.SymclaimsWarning, match="closed form was stopped at its time limit"):
        law = sc.Law.from_density("slow", x, sp.exp(-a * x))
    assert law.route == "quadrature" and law(a=4).pmf(0) == pytest.approx(0.8)


def test_multiplying_out_is_bounded_by_counting():
    assert len(summands((1 + a * x + b * x**2) ** 6, x)) == 13
    assert summands((1 + a * x + b * x**2) ** 30, x) is None  # only 61 terms, but their coefficients grow exponentially
