"""Densities that are a polynomial times a kernel of the table of integrals."""

import pytest
from hypothesis import strategies as st
from sympy import exp

from symclaims import Law
from tests.support import oracle
from tests.support.declared import a, b, x

CASES = (
    st.lists(st.integers(0, 3), min_size=1, max_size=3),
    st.sampled_from([1, exp(-b / x), exp(-b * x**2), (x + b) ** -a]),
)


def check(coefficients, factor):
    law = Law.from_density("f", x, (1 + sum(c * x**i for i, c in enumerate(coefficients, 1))) * factor * exp(-a * x))
    params = {name: {"a": 2.5, "b": 0.7}[name] for name in law.parameters}
    assert law.route == "closed form"
    assert law(**params).logpmf(4, 2) == pytest.approx(float(oracle.logpmf(law, params, 4, 2)), rel=1e-11)
