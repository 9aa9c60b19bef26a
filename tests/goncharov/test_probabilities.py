"""Each way to the Poisson-Goncharov probabilities alone, against Denuit's equation with 1,000 digits."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import symclaims as sc
from symclaims.errors import ParameterError
from symclaims.goncharov import polynomials
from symclaims.laws.models.counts import probabilities_of
from tests.support import oracle


def test_stepping_the_recursion_and_abels_formula_each_alone():
    crossing = probabilities_of(sc.laws.generalized_poisson(0.5, 0.25))
    pmf = oracle.goncharov_pmf(lambda i: -0.5 - 0.25 * i, 12)
    exact, levels = [float(mp.log(p)) for p in pmf], np.arange(13.0)
    assert_allclose(polynomials.stepped(crossing.times(levels)).value, exact, rtol=1e-13)
    assert_allclose(crossing.by_recursion(12, 0).value, exact, rtol=1e-13)
    assert_allclose(crossing.log_pmf(levels, np.ones(13), 0).value, exact, rtol=1e-13)
    with mp.workdps(40):
        tails = [float(1 - mp.fsum(pmf[: k + 1])) for k in range(13)]
    assert_allclose(polynomials.stepped_tails(crossing.times(levels).value).astype(float), tails, rtol=1e-12)


@pytest.mark.parametrize("k", [1.5, -1])
@pytest.mark.parametrize(("name", "values"), [("generalized_poisson", (0.5, 0.25)), ("goncharov", (-0.5, -0.2, -0.01))])
def test_a_generated_module_refuses_what_is_no_count(name, values, k):
    module = {}
    exec(sc.laws.get(name).source(), module)
    assert module["logpmf"](0, 1, *values).value[0] == pytest.approx(-0.5)
    with pytest.raises(ParameterError, match="whole number"):
        module["logpmf"]([0, k], 1, *values)
