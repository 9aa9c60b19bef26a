"""Interpolation in the log exposure, against the negative binomial's own formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from symclaims.numeric.chebyshev import Sums, by_history, compressed

RNG = np.random.default_rng(0)
K, X, WEIGHTS = RNG.integers(0, 4, 5000), RNG.uniform(-4, 3, 5000), RNG.uniform(0.5, 2, 5000)


def log_moment(k, x):
    """log M(k, e^x) of an exponential law, without its constant."""
    return -(k + 1) * np.logaddexp(0, x)


def test_fewer_rows_have_the_same_sum():
    k, s, weights = compressed(K, np.exp(X), WEIGHTS)
    assert len(k) < 500
    assert weights @ log_moment(k, np.log(s)) == pytest.approx(WEIGHTS @ log_moment(K, X), rel=1e-13)


def test_sums_and_each_rows_derivatives():
    sums = Sums(K, X, WEIGHTS, 1.0)
    values = log_moment(sums.kinds, sums.nodes)
    assert sums.weights @ values == pytest.approx(WEIGHTS @ log_moment(K, X), rel=1e-12)
    slope, curvature = sums.derivatives(values, 2)
    # The step from a bin's middle is at most 1/512. The slope is right to its cube, and the curvature to its square.
    assert_allclose(slope, -(K + 1) * expit(X), rtol=1e-8)
    assert_allclose(curvature, -(K + 1) * expit(X) * expit(-X), rtol=4e-6)


def test_interpolation_count_by_count():
    found = by_history(lambda k, s: log_moment(k, np.log(s)), K, np.exp(X), 0.05, 1e-12)
    assert_allclose(found, log_moment(K, X), rtol=1e-10)
