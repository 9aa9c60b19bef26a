"""The range finder and the panel rule, on integrals that are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammaln

from symclaims.numeric.integrate import find_range, integrate

EDGES = np.array([-2.0, -1, 0, 1, 2])
FAR = (-1e6, 1e6)


def test_gamma_integrals_of_very_different_reach_share_a_rule():
    shapes = np.array([0.01, 1, 5000])

    def log_f(y):
        return np.outer(shapes, y) - np.exp(y)

    span = find_range(log_f, EDGES, 0.01, FAR)
    with np.errstate(all="ignore"):
        rule = integrate(log_f, span.trimmed())
    assert rule.converged and not span.is_open.any()
    assert_allclose(rule.log_totals, gammaln(shapes), rtol=1e-13, atol=1e-13)


def test_an_end_stays_open_where_the_integral_diverges():
    span = find_range(lambda y: np.array([-abs(y), np.minimum(y, 0), -y]), EDGES, 1.0, FAR)
    assert span.is_open.tolist() == [[False, False, True], [False, True, False]]
    assert (span.edges[0], span.edges[-1]) == FAR


def test_a_negligible_end_that_rises_is_followed_to_its_peak():
    def log_f(y):
        return np.logaddexp(-100 * y**2, -((y - 20) ** 2))[None]

    span = find_range(log_f, np.array([-2.0, -1, 0, 2, 4]), 0.1, FAR)
    with np.errstate(all="ignore"):
        assert np.exp(integrate(log_f, span.edges).log_totals[0]) == pytest.approx(1.1 * np.sqrt(np.pi), rel=1e-13)


def test_trimming_keeps_one_negligible_edge_on_each_side():
    span = find_range(lambda y: -(y**2)[None], np.arange(-10.0, 11), 1.0)
    assert list(span.trimmed()) == list(range(-7, 8))  # 7 exp(-36) matters, and 8 exp(-49) does not


def test_a_function_that_is_zero_has_no_range_to_find():
    span = find_range(lambda y: np.full((1, len(y)), -np.inf), EDGES, 1.0, FAR)
    assert not span.is_open.any() and list(span.trimmed()) == list(EDGES)
