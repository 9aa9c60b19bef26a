"""The fixed rule for a Bessel kernel, against the adaptive quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import symclaims as sc
from symclaims.laws.family import engine_of
from symclaims.moments.evaluators.bessel import bessel_log_moments
from symclaims.numeric.derivatives import Jet


@pytest.mark.parametrize("draws", [25, pytest.param(500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ["inverse_gaussian", "gig"])
def test_the_rule_agrees_wherever_it_answers(name, draws):
    """Derivatives are compared in the parameters' logs. The adaptive Hessian is itself up to 5e-10 from mpmath's."""
    rng, engine, answered = np.random.default_rng(0), engine_of(sc.laws.get(name)), 0
    quadrature = engine.code.evaluator.alternatives[-1].evaluator
    for _ in range(draws):
        signs = [1 if one.lower == 0 else rng.choice([-1, 1]) for one in engine.ranges]
        values = np.exp(rng.normal(-1, rng.choice([1, 4]), len(signs))) * signs
        k, s = np.append(0.0, rng.integers(rng.choice([3, 20, 200]), size=5)), np.exp(rng.uniform(-12, 4, 6))
        with np.errstate(all="ignore"):
            found = bessel_log_moments(Jet.stack(quadrature.bessel.jets((), values, 2, 3)), k, s)
            if found is None:
                continue
            expected = replace(quadrature, bessel=None)(k, s, values, 2)
        answered += 1
        scales = np.outer(values, values)
        assert_allclose(found.value, expected.value, rtol=1e-13, atol=2e-13)
        assert_allclose(found.gradient * values, expected.gradient * values, rtol=1e-11, atol=1e-12)
        assert_allclose(found.hessian * scales, expected.hessian * scales, rtol=1e-9, atol=1e-9)
    assert draws / 2 < answered < draws
