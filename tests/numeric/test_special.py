"""Each integral of the table alone, against mpmath's special functions."""

import mpmath as mp
import numpy as np
import pytest

from symclaims.numeric import primitives, special


def tricomi(a, b, c, d):
    return c**a * mp.gamma(a) * mp.hyperu(a, a + d + 1, b * c)


def kummer(a, b, d):
    return mp.beta(a, d) * mp.hyp1f1(a, a + d, -b)


def gaussian(a, b, c):
    return mp.gamma(a) * (2 * c) ** (-a / 2) * mp.exp(b**2 / (8 * c)) * mp.pcfd(-a, b / mp.sqrt(2 * c))


def cut(a, b, lower, upper):
    return mp.gammainc(a, b * lower, b * upper) / b**a


def rising(a, k, scale):
    return mp.rf(a, k) / scale**k


CASES = [
    (special.log_tricomi_integral, tricomi, [(4, 1, 1.5, -10.5), (1, 30, 0.2, 2.5), (400, 2, 1.5, -3.25)]),
    (special.log_kummer_integral, kummer, [(4.5, 0.9, 2.5), (1.5, -7, 3), (400, 50, 2.5)]),
    (special.log_gaussian_integral, gaussian, [(4, -0.1, 5.5), (1.5, 9, 0.5), (400, 2, 3)]),
    (special.log_cut_integral, cut, [(4, 1, 0.05, 0.6), (1, 30, 0.5, 2), (40, 3, 0, 5), (-5.5, 1, 0.2, np.inf)]),
    (special.log_bessel_k, mp.besselk, [(2.2, 1.3), (-0.8, 40), (400.5, 0.7)]),
    (primitives.log_rising, rising, [(1.3, 3, 7), (15.5, 2.5, 7), (1e12, 170, 1e13), (3, -1.5, 2)]),
]


@pytest.mark.parametrize(("function", "exact", "points"), CASES, ids=[case[0].__name__ for case in CASES])
def test_against_mpmath(function, exact, points):
    for point in points:
        with np.errstate(all="ignore"), mp.workdps(40):
            found, expected = function(*map(np.float64, point)), mp.log(exact(*map(mp.mpf, point)))
        assert float(found) == pytest.approx(float(expected), rel=1e-13, abs=1e-13), point


@pytest.mark.parametrize("a", [1.3, 15.5, 1e9])
def test_steps_of_the_polygamma_functions(a):
    with mp.workdps(40):
        first, second = (float(mp.psi(m, mp.mpf(a) + 3) - mp.psi(m, a)) for m in (0, 1))
    assert primitives.digamma_step(a, 3.0) == pytest.approx(first, rel=1e-13, abs=0)
    assert primitives.trigamma_step(a, 3.0) == pytest.approx(second, rel=1e-12, abs=0)
