import io
import pickle

import pytest

import symclaims as sc
from symclaims.laws.family import engine_of

MODEL = sc.laws.gamma(alpha=3, beta=8)


def sent(thing):
    """A copy by pickle, which may name no module of the package but runtime."""

    class Strict(pickle.Unpickler):
        def find_class(self, module, name):
            assert module == "symclaims.runtime" or not module.startswith("symclaims"), f"{module}.{name}"
            return super().find_class(module, name)

    return Strict(io.BytesIO(pickle.dumps(thing))).load()


@pytest.mark.parametrize(
    "make",
    [
        lambda: sc.laws.gamma.via("quadrature")(3, 8),
        lambda: sc.laws.shifted_hofmann(0.2, 0.3, 0.5, 0.1),
        lambda: sc.laws.two_point(0.1, 0.5, 0.8),
        lambda: sc.laws.generalized_poisson(0.4, 0.2),
        lambda: sc.laws.npmle([0, 0.6], [0.9, 0.1]),
    ],
)
def test_laws_and_models(make):
    model = make()
    assert sent(model.law) == model.law and sent(model.law).route == model.law.route
    assert sent(model) == model and sent(model).pmf(2) == model.pmf(2)


def test_a_law_that_is_sent_again_keeps_what_it_has_derived():
    code = engine_of(sent(MODEL.law)).code
    assert engine_of(sent(MODEL).law).code is code and sent(engine_of(MODEL.law)).code is code


def test_posteriors_and_severities():
    used = MODEL.posterior([0, 2], 2)
    used.cdf(0.3)
    assert sent(used).mean() == pytest.approx([3 / 10, 5 / 10])
    predictive = MODEL.posterior(1, 2).predictive()
    assert sent(predictive).mean() == pytest.approx(4 / 10)
    assert sent(predictive.posterior(2, 2)).mean() == pytest.approx(6 / 12)
    assert sent(MODEL.variable_posterior(1, 2)).mean() == pytest.approx(4 / 10)
    assert sent(sc.Severity(MODEL)).mean() == pytest.approx(8 / 2)


@pytest.mark.parametrize("name", ["exponential", "generalized_poisson"])
def test_formulas_and_derivations(name):
    law = sc.laws.get(name)
    assert sent(law.formulas).pmf == law.formulas.pmf
    assert sent(law.derivation()).text() == law.derivation().text()


def test_a_formula_with_a_function_of_the_packages_own():
    for formula in (sc.laws.lomax.formulas.pmf, sc.laws.gig.formulas.score["p"], sc.laws.goncharov.formulas.pmf):
        assert sent(formula) == formula
