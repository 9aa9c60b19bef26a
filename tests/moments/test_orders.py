"""M(k, s) for a k that is not whole: the right value, or an error that says why not."""

from functools import partial

import mpmath as mp
import pytest

import symclaims as sc
from symclaims.errors import ParameterError
from symclaims.laws.models.tilted import tilted_moments_of
from tests.support import declared, oracle

COUNT_BY_COUNT = ["shifted_gamma", "summed", "hofmann", "shifted_hofmann", "rational"]


def generated(name):
    """The logpmf of the law's generated module, as a function of k at t = 1."""
    model, module = declared.model(name), {}
    exec(model.law.source(), module)
    return lambda k: module["logpmf"](k, 1.0, *model.params.values())


# A law for each integral of the table, for quadrature, and for each combination that needs no convolution. The closed
# form of late_exponential is a convolution, so there quadrature must take over.
@pytest.mark.parametrize(
    "name", "poisson lindley gig uniform beta lomax rayleigh lognormal two_point late_exponential".split()
)
def test_the_value_matches_mpmath(name):
    model = declared.model(name)
    for k in (2.5, -0.25):
        exact = mp.log(oracle.tilted_moment(model.law, model.params, k, 1.0))
        assert tilted_moments_of(model).log(k, 1.0) == pytest.approx(float(exact), abs=1e-11)
        assert generated(name)(k).value[0] == pytest.approx(float(exact - mp.loggamma(k + 1)), abs=1e-11)


@pytest.mark.parametrize("k", [0.5, 3 + 1e-9, -1, float("nan")])
@pytest.mark.parametrize("name", COUNT_BY_COUNT)
def test_a_count_by_count_route_refuses(name, k):
    moments = tilted_moments_of(declared.model(name))
    calls = [partial(moments.log, [1, k], 1.0), partial(moments.exact, k, 1.0), partial(generated(name), [1, k])]
    for call in calls:
        with pytest.raises(ParameterError, match="whole number"):
            call()


def test_a_forced_recurrence_refuses():
    with pytest.raises(ParameterError, match="whole number"):
        tilted_moments_of(sc.laws.gamma.via("recurrence")(1.3, 6)).log(2.5, 1)


def test_the_paths_through_mpmath_keep_the_fraction():
    moments = tilted_moments_of(sc.laws.gamma(2, 3))
    assert float(moments.after(0.5, 1).exact(1, 0)) == pytest.approx(2.5 / 4, rel=1e-14)
    narrow = tilted_moments_of(sc.laws.gamma(1e8, 1e9))
    assert narrow.rate_variance(0.7, 1) == pytest.approx((1e8 + 0.7) / (1e9 + 1) ** 2, rel=1e-13, abs=0)
