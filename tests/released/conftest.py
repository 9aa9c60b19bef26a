import warnings

import pytest

import symclaims as sc


@pytest.fixture(autouse=True)
def doubts_are_allowed():
    """A doubt that the release did not raise changes no result. The tests of each doubt are elsewhere."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sc.SymclaimsWarning)
        yield
