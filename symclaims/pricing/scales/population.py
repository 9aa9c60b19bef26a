"""The policies on which a scale is evaluated: a claim rate is ν Λ, with ν known a priori and Λ from a mixing law."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ...distributions.claim_rates import expectation
from ...errors import ParameterError, UndefinedError
from ...fitting.estimators.maximum import constant_rate
from ...fitting.inference.overdispersion import doubt_if_near_poisson
from ...fitting.results import Fit, is_plain, model_of, record_of
from ...laws.models import arguments
from ...laws.models.mixed_poisson import MixedCounts
from ...moments.evaluators.base import RateFunction
from ...moments.tilted import Moments
from ...numeric.chebyshev import interpolated
from ...numeric.derivatives import Array
from ...records import Record
from ..tables import ModelLike, mixed_model, moments_of

_BINS = 5000  # in a unit of log ν; merging rates this close moves a share by less than 1e-8


RateLike: TypeAlias = "ModelLike | float"  # a number is a Poisson rate


def _model(given: Any, has_own_frequencies: bool) -> MixedCounts:
    if isinstance(given, Real | np.ndarray):
        rate = arguments.numbers(given, "A Poisson rate")
        if rate.ndim or not 0 <= rate < np.inf:
            raise ParameterError(f"A Poisson rate must be one number from 0 up, not {given!r:.60}.")
        return constant_rate()(float(rate))
    model = mixed_model(given if has_own_frequencies else model_of(given))  # the frequencies set the unit of time
    if moments_of(model).seen != (0, 0):
        raise ParameterError("A scale is evaluated on a model or a fit, not on a posterior. Pass the model.")
    return model


def _given_frequencies(a_priori: Any, weights: Any) -> tuple[Array, Array]:
    given = arguments.numbers(a_priori, "a_priori"), arguments.numbers(1 if weights is None else weights, "weights")
    frequencies, shares = arguments.flattened(*given)[1]
    if not ((frequencies > 0) & (shares >= 0) & (frequencies + shares < np.inf)).all() or not shares.any():
        raise ParameterError("a_priori must be positive frequencies, and their weights numbers from 0 up.")
    return frequencies, shares


@dataclass(frozen=True, eq=False)
class Population:
    """`model` is the law of Λ, and the shares `shares` of the policies have the a priori multipliers `nu`."""

    model: MixedCounts
    nu: Array
    shares: Array

    @classmethod
    def of(cls, given: RateLike, a_priori: Any = None, weights: Any = None) -> "Population":
        """The policies of a fit, a model or a Poisson rate; or policies with these a priori frequencies."""
        if isinstance(given, Fit) and not is_plain(given):
            return _by_class(given, a_priori, weights)
        uniform = cls(_model(given, a_priori is not None), np.ones(1), np.ones(1))
        doubt_if_near_poisson(given)
        if a_priori is not None:
            frequencies, shares = _given_frequencies(a_priori, weights)
            return uniform._spread(frequencies / uniform.mean, shares)
        if weights is not None:
            raise ParameterError("weights go with a_priori frequencies. Give those too.")
        if isinstance(given, Fit) and record_of(given).rating:
            return uniform._spread(*record_of(given).a_priori_rates())
        return uniform

    def _spread(self, nu: Array, shares: Array) -> "Population":
        """The same law under these multipliers, of which those that are very close are merged."""
        nu, shares = nu[shares > 0], shares[shares > 0]
        group = np.unique(np.rint(np.log(nu) * _BINS), return_inverse=True)[1]
        totals = np.bincount(group, shares)
        return Population(self.model, np.bincount(group, shares * nu) / totals, totals / totals.sum())

    def record(self) -> Record:
        return {"model": self.model, "nu": self.nu, "shares": self.shares}

    @staticmethod
    def from_record(record: Record) -> "Population":
        if "classes" in record:
            return Classes.of_parts([(share, Population(**own)) for share, own in record["classes"]])
        return Population(**record)

    @property
    def classes(self) -> "list[tuple[float, Population]]":
        """The parts that each have one law, with their shares of the policies."""
        return [(1.0, self)]

    @cached_property
    def moments(self) -> Moments:
        return moments_of(self.model)

    @property
    def mean(self) -> float:
        """E[Λ]."""
        if not 0 < (mean := float(self.moments.rate_mean(0, 0))) < np.inf:
            raise UndefinedError(f"The claim rate's mean is {mean:g}, so nothing is relative to it. Use another law.")
        return mean

    @property
    def frequency(self) -> float:
        """The mean number of claims a year."""
        return self.mean * float(self.shares @ self.nu)

    def over_a_priori(self, g: Callable[[float], Array], power: int = 0) -> Array:
        """The mean of g(ν), weighted by ν^power."""
        weights = self.shares * self.nu**power
        if len(self.nu) == 1:
            return g(self.nu[0])
        values = interpolated(lambda logs: np.array([g(nu) for nu in np.exp(logs)]), np.log(self.nu), 1e-8)
        return weights @ values / weights.sum()

    def average(self, f: RateFunction, relative: bool = False, power: int = 0) -> Array:
        """The mean of f(claim rate), weighted by ν^power; if `relative`, times Λ/E[Λ]."""
        found = self.over_a_priori(
            lambda nu: expectation(self.moments, lambda rates: f(nu * rates), int(relative), 1 / nu), power
        )
        return np.maximum(found, 0.0) / (self.mean if relative else 1)  # interpolation alone can give less than 0


@dataclass(frozen=True, eq=False)
class Classes(Population):
    """Classes that each have a law of their own, with the mean 1. `nu` and `shares` are those of them all."""

    parts: list[tuple[float, Population]]

    @staticmethod
    def of_parts(parts: list[tuple[float, Population]]) -> "Classes":
        nu, shares = zip(*((part.nu, share * part.shares) for share, part in parts), strict=True)
        return Classes(parts[0][1].model, np.concatenate(nu), np.concatenate(shares), parts)

    @property
    def classes(self) -> list[tuple[float, Population]]:
        return self.parts

    def record(self) -> Record:
        return {"classes": [(share, part.record()) for share, part in self.parts]}

    def average(self, f: RateFunction, relative: bool = False, power: int = 0) -> Array:
        weights = [share * (part.shares @ part.nu**power) for share, part in self.parts]
        return np.average([part.average(f, relative, power) for _, part in self.parts], axis=0, weights=weights)


def _by_class(fit: Fit, a_priori: Any, weights: Any) -> Population:
    """The policies of a fit with dispersion by class. Frequencies that are given hold in every class."""
    record, parts = record_of(fit), []
    if record.forgets:
        record.check_plain("A scale's evaluation")
    doubt_if_near_poisson(fit)
    if a_priori is None and weights is not None:
        raise ParameterError("weights go with a_priori frequencies. Give those too.")
    for model, (nu, shares) in zip(record.class_models, record.class_rates(), strict=True):
        if shares.any():
            own = (nu, shares) if a_priori is None else _given_frequencies(a_priori, weights)
            parts.append((float(shares.sum()), Population(model, np.ones(1), np.ones(1))._spread(*own)))
    return Classes.of_parts(parts)
