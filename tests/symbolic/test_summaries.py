"""The count's survival function, hazard, dispersion and kurtosis, against sums over the numeric pmf."""

import numpy as np
import pytest
import sympy as sp

import symclaims as sc
from symclaims.errors import UndefinedError
from tests.support import declared


def at(formula, model, claims=0):
    formula = formula.subs({sc.k: claims, sc.t: sp.Rational(3, 2)})
    values = {symbol: model.params[symbol.name] for symbol in formula.free_symbols if symbol.name in model.params}
    return float(formula.subs(values).doit().evalf())


def check(model, pmf):
    counts, formulas = np.arange(len(pmf)), model.law.formulas
    for claims in (0, 3):
        assert at(formulas.survival, model, claims) == pytest.approx(pmf[claims + 1 :].sum(), rel=1e-7)
        assert at(formulas.hazard, model, claims) == pytest.approx(pmf[claims] / pmf[claims:].sum(), rel=1e-7)
    mean = pmf @ counts
    variance, third, fourth = (pmf @ (counts - mean) ** order for order in (2, 3, 4))
    assert at(formulas.dispersion_index, model) == pytest.approx(variance / mean, rel=1e-8)
    assert at(formulas.skewness, model) == pytest.approx(third / variance**1.5, rel=1e-8)
    assert at(formulas.kurtosis, model) == pytest.approx(fourth / variance**2, rel=1e-8)


@pytest.mark.parametrize("name", ["gamma", "lindley", "two_point", "shifted_gamma", "hofmann"])
def test_summaries_of_a_mixed_poisson_count(name):
    model = declared.model(name)
    check(model, model.pmf(np.arange(200), 1.5))


def test_summaries_under_a_straight_boundary():
    model = sc.laws.generalized_poisson(0.5, 0.2)
    check(model, model.pmf(np.arange(200)))


def test_a_curved_boundary_has_a_survival_function_but_no_formula_for_its_moments():
    model = sc.laws.goncharov(-0.5, -0.2, -0.05)
    assert at(model.law.formulas.survival, model, 2) == pytest.approx(1 - model.pmf([0, 1, 2]).sum())
    with pytest.raises(UndefinedError, match="straight line"):
        _ = model.law.formulas.kurtosis


def test_the_lindley_tail_is_elementary():
    assert not sc.laws.lindley.formulas.survival.atoms(sp.Sum, sp.Function)
    assert sc.laws.exponential.formulas.hazard.has(sc.k) is False
