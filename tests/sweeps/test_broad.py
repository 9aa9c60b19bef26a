"""The whole of the checks of which the suite holds a sample."""

import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from tests.laws import test_contract as contract
from tests.moments import test_accuracy as accuracy
from tests.support import declared, oracle

from . import test_quick as quick

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", declared.VALUES)
def test_score_matches_high_precision_differences(name):
    model = declared.model(name)
    assert_allclose(model.score(2, 1.5), oracle.score(model.law, model.params, 2, 1.5), rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("name", contract.SLOW_POSTERIORS)
def test_posterior_distribution(name):
    contract.test_posterior_distribution(name)


@pytest.mark.parametrize(("name", "params"), accuracy.CASES, ids=str)
def test_corners(name, params):
    accuracy.test_corners(name, params)


@pytest.mark.parametrize(("p", "c"), [(0.15, 0.3), (0.1, 1e-13)])
def test_hofmann_meets_its_special_cases(p, c):
    accuracy.test_hofmann_meets_its_special_cases(p, c)


@pytest.mark.parametrize("name", ["gamma", "inverse_gaussian", "hofmann"])
def test_a_corner_of_the_accuracy_sweep(name):
    quick.test_a_corner_of_the_accuracy_sweep(name)


@settings(max_examples=12)
@given(quick.laws)
def test_random_declarations_agree_with_quadrature(law):
    quick.assert_agrees_with_quadrature(law)
