"""Indicator columns that are summed by their pattern give what the whole matrix gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import symclaims as sc
from symclaims.fitting.rating import estimability
from symclaims.fitting.rating.products import ProductsByPattern
from symclaims.fitting.results import record_of


@pytest.mark.parametrize("shared", [[True, False, True, False], [True] * 4])
def test_products_by_pattern(shared):
    rng, shared = np.random.default_rng(0), np.array(shared)
    pattern = np.append(np.arange(7), rng.integers(7, size=93))
    matrix = np.where(shared, rng.normal(size=(7, 4))[pattern], rng.normal(size=(100, 4)))
    centre, scale, weights = rng.normal(size=4), rng.uniform(1, 2, 4), rng.normal(size=100)
    products = ProductsByPattern(centre + scale * matrix, centre, scale, shared, pattern, np.arange(7))
    assert_allclose(products.matrix, matrix, atol=1e-12)
    assert_allclose(products.rows(weights > 0), matrix[weights > 0], atol=1e-12)
    assert_allclose(products.times(weights[:4]), matrix @ weights[:4], atol=1e-12)
    assert_allclose(products.totals(weights), weights @ matrix, atol=1e-12)
    assert_allclose(products.gram(weights), matrix.T @ np.diag(weights) @ matrix, atol=1e-12)


@pytest.mark.filterwarnings("ignore::symclaims.errors.SymclaimsWarning")
@pytest.mark.parametrize("policy", [False, "policy"])
def test_a_fit_is_the_same_by_pattern(policy, monkeypatch):
    """With an interaction, a collinear factor and a level without claims."""
    rng, size = np.random.default_rng(1), 3000
    region = rng.integers(12, size=size)
    frame = pd.DataFrame({"region": region, "north": region < 4, "fuel": rng.choice(["a", "b"], size)})
    frame = frame.assign(age=rng.uniform(1, 2, size), policy=np.arange(size) // 2, exposure=1.0)
    frame["claims"] = rng.poisson(rng.gamma(2, 0.3, size // 2).repeat(2) * frame.age * (region != 7))
    portfolio, formula = sc.Portfolio.from_frame(frame, policy=policy), "north + C(region) + fuel * age"
    calls, gram = [], ProductsByPattern.gram
    monkeypatch.setattr(ProductsByPattern, "gram", lambda *arguments: calls.append(1) or gram(*arguments))
    found = sc.fit("gamma", portfolio, factors=formula)
    monkeypatch.setattr(estimability, "_MANY_INDICATORS", 1000)
    expected = sc.fit("gamma", portfolio, factors=formula)
    assert calls
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-8)
    assert_allclose(pd.Series(found.coefficients), pd.Series(expected.coefficients), atol=1e-7)
    assert_allclose(record_of(found).covariance, record_of(expected).covariance, rtol=1e-6, atol=1e-10)
