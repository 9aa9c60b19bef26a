"""The policies on which a scale is evaluated: a claim rate is ν Λ, with ν known a priori and Λ from a mixing law."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from ...distributions.expectations import Function, expectation
from ...errors import ParameterError, UndefinedError
from ...fitting.estimators.maximum import constant_rate
from ...fitting.inference.overdispersion import doubt_if_near_poisson
from ...fitting.rated import RatedFit
from ...fitting.results import model_of
from ...laws.models import arguments
from ...numeric.chebyshev import interpolated
from ...numeric.derivatives import Array
from ..tables import moments_of

_BINS = 5000  # in a unit of log ν; merging rates this close moves a share by less than 1e-8


class Population:
    def __init__(self, model: Any, a_priori: Any = None, weights: Any = None) -> None:
        if isinstance(model, Real | np.ndarray):
            rate = arguments.numbers(model, "A Poisson rate")
            if rate.ndim or not 0 <= rate < np.inf:
                raise ParameterError(f"A Poisson rate must be one number from 0 up, not {model!r:.60}.")
            self.moments = constant_rate()._moments([float(rate)])
        else:
            self.moments = moments_of(model_of(model) if a_priori is None else model)  # a_priori sets the unit of time
        doubt_if_near_poisson(model)
        if self.moments.seen != (0, 0):
            raise ParameterError("A scale is evaluated on a model or a fit, not on a posterior. Pass the model.")
        nu, shares = np.ones(1), np.ones(1)
        if a_priori is not None:
            given = [
                arguments.numbers(a_priori, "a_priori"),
                arguments.numbers(1 if weights is None else weights, "weights"),
            ]
            frequencies, shares = arguments.flattened(*given)[1]
            if not ((frequencies > 0) & (shares >= 0) & (frequencies + shares < np.inf)).all() or not shares.any():
                raise ParameterError("a_priori must be positive frequencies, and their weights numbers from 0 up.")
            nu = frequencies / self.mean
        elif weights is not None:
            raise ParameterError("weights go with a_priori frequencies. Give those too.")
        elif isinstance(model, RatedFit):
            nu, shares = model._a_priori_rates()
        nu, shares = nu[shares > 0], shares[shares > 0]
        group = np.unique(np.rint(np.log(nu) * _BINS), return_inverse=True)[1]
        totals = np.bincount(group, shares)
        self.nu, self.shares = np.bincount(group, shares * nu) / totals, totals / totals.sum()

    @property
    def mean(self) -> float:
        """E[Λ]."""
        if not 0 < (mean := float(self.moments.rate_mean(0, 0))) < np.inf:
            raise UndefinedError(f"The claim rate's mean is {mean:g}, so nothing is relative to it. Use another law.")
        return mean

    @property
    def frequency(self) -> float:
        return self.mean * float(self.shares @ self.nu)

    def over_a_priori(self, g: Callable[[float], Array], power: int = 0) -> Array:
        """The mean of g(ν), weighted by ν^power."""
        weights = self.shares * self.nu**power
        if len(self.nu) == 1:
            return g(self.nu[0])
        return (
            weights
            / weights.sum()
            @ interpolated(lambda x: np.array([g(nu) for nu in np.exp(x)]), np.log(self.nu), 1e-8)
        )

    def average(self, f: Function, relative: bool = False, power: int = 0) -> Array:
        """The mean of f(claim rate), weighted by ν^power; if `relative`, times Λ/E[Λ]."""
        found = self.over_a_priori(
            lambda nu: expectation(self.moments, lambda rates: f(nu * rates), int(relative), 1 / nu), power
        )
        return np.maximum(found, 0.0) / (self.mean if relative else 1)  # interpolation alone can give less than 0
