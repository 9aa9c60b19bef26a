"""Premium principles. Each prices next year's number of claims N, after k claims in time t, from M alone."""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, fields
from numbers import Real
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError, UndefinedError
from ..moments.tilted import Moments
from ..numeric.derivatives import Array
from ..records import Record, reduced, restorer

_LARGEST_AVERSION = 50  # exp(50) claims are past any use, and larger values overflow
_CANCELS = 1e-6  # a rise in log M below this share of it has lost too many digits to be taken as a difference


@dataclass(frozen=True)
class Principle(ABC):
    """A rule that turns the law of next year's claims into a premium."""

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

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        if type(self) not in PRINCIPLES.values():  # a user's own subclass is pickled by its own name
            return super().__reduce_ex__(protocol)
        return reduced("principle", 1, {"name": type(self).__name__, "values": asdict(self)})


def premiums(principle: Principle, moments: Moments, k: ArrayLike, t: ArrayLike, nu: ArrayLike = 1.0) -> Array:
    """The premium after k claims in time t, for a policy whose next year has `nu` units of the model's time."""
    k, t, nu = np.broadcast_arrays(*(np.asarray(array, float) for array in (k, t, nu)))
    with np.errstate(all="ignore"):
        found = principle._formula(moments, k, t, nu)
    if (missing := ~np.isfinite(found)).any():
        claims, time = k[missing][0], t[missing][0]
        who = f"{claims:g} claims in {time:g} years" if time else "a new policy"
        if moments.log(claims, time) == -np.inf:
            raise UndefinedError(f"There is no premium for {who}: under this model that cannot happen.")
        raise UndefinedError(f"The {principle} premium does not exist for {who}: {principle._why_infinite()}.")
    return found


def new_policy_premium(principle: Principle, moments: Moments) -> float:
    return float(premiums(principle, moments, [0], [0])[0])


@dataclass(frozen=True)
class Net(Principle):
    """The net premium: E[N] = M(k + 1, t) / M(k, t).

    Examples
    --------
    >>> sc.premium_table(sc.laws.gamma(1, 9), years=[1], claims=[0, 1], principle=sc.Net()).round(1).values
    array([[ 90., 180.]])
    """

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
    """The zero-utility premium: log E[exp(gamma N)] / gamma = log[M(k, t - w) / M(k, t)] / gamma, w = exp(gamma) - 1.

    Exponential utility; Walhin and Paris (1999), equation 9.

    Parameters
    ----------
    gamma
        The risk aversion, from 0, which gives the net premium, to 50.

    Examples
    --------
    >>> sc.premium_table(sc.laws.gamma(1, 9), years=[1], claims=[0, 1], principle=sc.ZeroUtility(0.25)).round(1).values
    array([[ 89.9, 179.7]])
    """

    gamma: float

    def _formula(self, moments: Moments, k: Array, t: Array, nu: Array) -> Array:
        if self.gamma == 0:
            return nu * moments.rate_mean(k, t)
        w = nu * math.expm1(self.gamma)
        tilted, plain = moments.log(k, np.stack([t - w, t]))
        rise = np.array(tilted - plain)
        small = rise < _CANCELS * (1 + abs(plain))
        if small.any():  # the difference is also the integral of the posterior mean over the tilt
            nodes, weights = np.polynomial.legendre.leggauss(4)
            rise[small] = w[small] * (
                weights / 2 @ moments.rate_mean(k[small], t[small] - np.outer(nodes + 1, w[small]) / 2)
            )
        return rise / self.gamma


@dataclass(frozen=True)
class Esscher(_Exponential):
    """The Esscher premium: E[N exp(hN)] / E[exp(hN)] = exp(h) M(k + 1, t - w) / M(k, t - w), w = exp(h) - 1.

    Parameters
    ----------
    h
        The tilt, from 0, which gives the net premium, to 50.

    Examples
    --------
    >>> sc.premium_table(sc.laws.gamma(1, 9), years=[1], claims=[0, 1], principle=sc.Esscher(0.1)).round(1).values
    array([[ 89.9, 179.8]])
    """

    h: float

    def _formula(self, moments: Moments, k: Array, t: Array, nu: Array) -> Array:
        return nu * math.exp(self.h) * moments.rate_mean(k, t - nu * math.expm1(self.h))


@dataclass(frozen=True)
class _SecondOrder(Principle):
    def _why_infinite(self) -> str:
        return "the claim rate has an infinite variance. Use a law with a lighter tail, or the net principle"


@dataclass(frozen=True)
class Variance(_SecondOrder):
    """The variance premium: E[N] + loading * Var N.

    Parameters
    ----------
    loading
        The charge for a unit of variance, from 0 to 50.

    Examples
    --------
    >>> sc.premium_table(sc.laws.gamma(1, 9), years=[1], claims=[0, 1], principle=sc.Variance(0.2)).round(1).values
    array([[ 89.8, 179.7]])
    """

    loading: float

    def _formula(self, moments: Moments, k: Array, t: Array, nu: Array) -> Array:
        mean = nu * moments.rate_mean(k, t)
        return mean + self.loading * (mean + nu**2 * moments.rate_variance(k, t)) if self.loading else mean


@dataclass(frozen=True)
class Credibility(_SecondOrder):
    """Bühlmann's linear premium: Z k/t + (1 - Z) E[Λ], with Z = t Var Λ / (t Var Λ + E[Λ]).

    Under the gamma law it is the net premium.

    Examples
    --------
    >>> sc.premium_table(sc.laws.gamma(1, 9), years=[1], claims=[0, 1], principle=sc.Credibility()).round(1).values
    array([[ 90., 180.]])
    """

    def _formula(self, moments: Moments, k: Array, t: Array, nu: Array) -> Array:
        mean, variance = moments.rate_mean(0, 0), moments.rate_variance(0, 0)
        return nu * (k * variance + mean**2) / (t * variance + mean)


PRINCIPLES: dict[str, type[Principle]] = {
    kind.__name__: kind for kind in (Net, ZeroUtility, Esscher, Variance, Credibility)
}


@restorer("principle", 1)
def _restored(record: Record) -> Principle:
    return PRINCIPLES[record["name"]](**record["values"])
