"""The law of the claim rate: its distribution after a history, its atoms, and averages over it."""

import numpy as np

from ..errors import AccuracyError
from ..moments.evaluators.base import RateFunction
from ..moments.rates.distribution import Distribution
from ..moments.tilted import Moments
from ..numeric.derivatives import Array


def posterior(moments: Moments) -> Distribution:
    """The distribution of the claim rate, after the history that `moments` has seen."""
    with np.errstate(all="ignore"):
        for values in (moments.values, moments.inside):
            found = moments.evaluator.posterior(*moments.seen, values)
            if found is not None:
                return found
    raise AccuracyError("The posterior density could not be computed here. Use its mean() and var().")


def atoms(moments: Moments) -> list[float] | None:
    """The claim rates of a finite mixture of constants; None for any other law."""
    if not moments.evaluator.is_finite_mixture:
        return None
    with np.errstate(all="ignore"):
        law = moments.evaluator.posterior(0, 0.0, moments.values)
    return None if law is None else [location for location, _ in law.atoms]


def expectation(moments: Moments, f: RateFunction, k: int = 0, unit: float = 1.0) -> Array:
    """E[Λ^k f(Λ)], for functions that have no formula.

    `k` is 0 or 1, and the moment of that order must be finite. `f` varies at rates of about `unit`.
    """
    with np.errstate(all="ignore"):
        for values in (moments.values, moments.inside):
            found = moments.evaluator.expectation(f, k, unit, tuple(values))
            if found is not None and np.isfinite(found).all():
                return found
    raise AccuracyError(
        "An average over this law did not settle. Declare the law by its density, or use a lighter tail."
    )
