"""The broad checks of declarations and derivations, of which the suite keeps a sample."""

import pytest
from hypothesis import given

from tests.support import documents, polynomials

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", documents.REST)
def test_each_equality_holds_and_the_document_fits_the_page(name, tmp_path):
    documents.check(name, tmp_path)


@given(*polynomials.CASES)
def test_any_polynomial_times_a_kernel_has_a_closed_form(coefficients, factor):
    polynomials.check(coefficients, factor)
