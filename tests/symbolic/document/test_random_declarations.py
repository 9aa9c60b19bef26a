"""Every equality and statement of existence, on declarations drawn at random with the engine's letters for names."""

import random

import pytest
import sympy as sp
from sympy import exp, log

from symclaims import Law
from tests.support import documents

NAMES = "A C K L M Q S T U W X Z e h j k m n s t u v w x z kappa phi rho tau gamma delta Lambda".split()


def declare(seed):
    """A model. The first parameter is a shape between 1.2 and 5.7, and the second a rate between 2 and 6."""
    draw = random.Random(seed)
    x, a, b, c = (sp.Symbol(name, positive=True) for name in draw.sample(NAMES, 4))
    values = {a.name: draw.choice([1, 2, 5]) + draw.uniform(0.2, 0.7), b.name: draw.uniform(2, 6), c.name: 0.15}
    i, j = draw.randint(1, 3), draw.randint(1, 3)
    polynomial = draw.choice([1 + i * x**j, a + x**j, x**i + a * x ** (i + j), (1 + x) ** j, x ** (a - 1)])
    kinds = [
        lambda: Law.from_density("f", x, polynomial * exp(-b * x)),
        lambda: Law.from_density("f", x, (1 - exp(-b * x)) ** i * exp(-j * b * x)),
        lambda: Law.from_density("f", x, polynomial * exp(-b * x**2)),
        lambda: Law.from_density("f", x, x ** (j - sp.S(5) / 2) * exp(-b * x - a / (9 * x))),
        lambda: Law.from_density("f", x, x ** (j - 1) * (1 + b * x) ** (-a - j)),
        lambda: Law.from_density("f", x, x ** (-a - 1) * exp(-1 / (b * x)) * (1 + i / x)),
        lambda: Law.from_density("f", x, x ** (a - 1) * (1 - b * x) ** (j - 1), (0, 1 / b)),
        lambda: Law.from_density("f", x, x ** (j - 1) * exp(-((b * x) ** a))),
        lambda: Law.from_laplace("f", x, (1 + x / b) ** -a),
        lambda: Law.from_laplace("f", x, exp(a * ((1 + x / b) ** -i - 1))),
        lambda: Law.from_laplace("f", x, 1 / (1 + a * log(1 + x / b))),
        lambda: Law.from_density("f", x, polynomial * exp(-b * x)).shifted(c.name),
        lambda: Law.mixture([Law.from_density("f", x, x**j * exp(-b * x)), Law.point_mass(c)]),
        lambda: Law.from_density("f", x, x**i * exp(-b * x)) + Law.from_density("g", x, exp(-a * x)),
    ]
    law = kinds[seed % len(kinds)]()
    return law(**{name: values.get(name, 0.6) for name in law.parameters})


@pytest.mark.parametrize("seed", [0, 5, *(pytest.param(i, marks=pytest.mark.slow) for i in range(6, 34))])
def test_a_random_declarations_document_is_true(seed, tmp_path):

    documents.check_model(declare(seed), tmp_path)
