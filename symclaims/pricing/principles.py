"""Premium principles. Each prices next year's number of claims N, after k claims in time t, from M alone."""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from numbers import Real

import numpy as np

from ..errors import ParameterError, UndefinedError
from ..moments.tilted import Moments
from ..numeric.derivatives import Array

_LARGEST_AVERSION = 50


@dataclass(frozen=True)
class Principle(ABC):
    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, Real) or not 0 <= float(value) <= _LARGEST_AVERSION:
                raise ParameterError(
                    f"{type(self).__name__} needs {field.name} to be a number from 0 to {_LARGEST_AVERSION}, "
                    f"not {value!r}."
                )

    def __str__(self) -> str:
        name = re.sub(r"(?<=.)([A-Z])", r"-\1", type(self).__name__).lower()
        return name + "".join(f" ({field.name} = {getattr(self, field.name):g})" for field in fields(self))

    @abstractmethod
    def _formula(self, moments: Moments, k: Array, t: Array, nu: Array) -> Array:
        """Next year's claims are Poisson with mean `nu` times the claim rate."""

    def _why_infinite(self) -> str:
        return "the claim rate has an infinite mean. Use a law with a lighter tail"

    def _premiums(self, moments: Moments, k: Array, t: Array, nu: Array | float = 1.0) -> Array:
        k, t, nu = np.broadcast_arrays(*(np.asarray(array, float) for array in (k, t, nu)))
        with np.errstate(all="ignore"):
            premiums = self._formula(moments, k, t, nu)
        if (missing := ~np.isfinite(premiums)).any():
            claims, time = k[missing][0], t[missing][0]
            who = f"{claims:g} claims in {time:g} years" if time else "a new policy"
            if moments.log(claims, time) == -np.inf:
                raise UndefinedError(f"There is no premium for {who}: under this model that cannot happen.")
            raise UndefinedError(f"The {self} premium does not exist for {who}: {self._why_infinite()}.")
        return premiums


@dataclass(frozen=True)
class Net(Principle):
    """E[N] = M(k + 1, t) / M(k, t)."""

    def _formula(self, moments: Moments, k: Array, t: Array, nu: Array) -> Array:
        return nu * moments.rate_mean(k, t)


@dataclass(frozen=True)
class _Exponential(Principle):
    def _why_infinite(self) -> str:
        return (
            f"it is infinite, because the claim rate's tail is too heavy for an exponential moment. Lower "
            f"{fields(self)[0].name}, use a law with a lighter tail, or use the net or variance principle"
        )


@dataclass(frozen=True)
class ZeroUtility(_Exponential):
    """log E[exp(gamma N)] / gamma = log[M(k, t - w) / M(k, t)] / gamma, with w = exp(gamma) - 1.

    Exponential utility with risk aversion `gamma`; Walhin and Paris (1999), equation 9.
    """

    gamma: float

    def _formula(self, moments: Moments, k: Array, t: Array, nu: Array) -> Array:
        if self.gamma == 0:
            return nu * moments.rate_mean(k, t)
        w = nu * math.expm1(self.gamma)
        tilted, plain = moments.log(k, np.stack([t - w, t]))
        rise = np.array(tilted - plain)
        if (small := rise < 1e-6 * (1 + abs(plain))).any():  # the difference is the integral of the posterior mean
            nodes, weights = np.polynomial.legendre.leggauss(4)
            rise[small] = w[small] * (
                weights / 2 @ moments.rate_mean(k[small], t[small] - np.outer(nodes + 1, w[small]) / 2)
            )
        return rise / self.gamma


@dataclass(frozen=True)
class Esscher(_Exponential):
    """E[N exp(hN)] / E[exp(hN)] = exp(h) M(k + 1, t - w) / M(k, t - w), with w = exp(h) - 1."""

    h: float

    def _formula(self, moments: Moments, k: Array, t: Array, nu: Array) -> Array:
        return nu * math.exp(self.h) * moments.rate_mean(k, t - nu * math.expm1(self.h))


@dataclass(frozen=True)
class _SecondOrder(Principle):
    def _why_infinite(self) -> str:
        return "the claim rate has an infinite variance. Use a law with a lighter tail, or the net principle"


@dataclass(frozen=True)
class Variance(_SecondOrder):
    """E[N] + loading * Var N."""

    loading: float

    def _formula(self, moments: Moments, k: Array, t: Array, nu: Array) -> Array:
        mean = nu * moments.rate_mean(k, t)
        return mean + self.loading * (mean + nu**2 * moments.rate_variance(k, t)) if self.loading else mean


@dataclass(frozen=True)
class Credibility(_SecondOrder):
    """Bühlmann's linear premium Z k/t + (1 - Z) E[Λ], with Z = t Var Λ / (t Var Λ + E[Λ])."""

    def _formula(self, moments: Moments, k: Array, t: Array, nu: Array) -> Array:
        mean, variance = moments.rate_mean(0, 0), moments.rate_variance(0, 0)
        return nu * (k * variance + mean**2) / (t * variance + mean)
