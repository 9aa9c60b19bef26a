"""Small files for the readers' tests."""

import io

import symclaims as sc


def read(text, **options):
    """A portfolio from a file's text, in which " | " separates lines."""
    return sc.read(io.BytesIO(text.replace(" | ", "\n").encode()), **options)


def figures(portfolio):
    return portfolio.policies, portfolio.claims, round(portfolio.exposure, 9)
