"""Distributions of a claim rate, and their mixtures and sums."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import tanhsinh
from scipy.optimize import elementwise

from ...errors import AccuracyError
from ...numeric.derivatives import Array


class Distribution(ABC):
    """Methods take flat arrays. `pdf` is the density of the continuous part."""

    @abstractmethod
    def pdf(self, x: Array) -> Array: ...

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @property
    def atoms(self) -> list[tuple[float, float]]:
        """(location, probability) pairs."""
        return []

    @property
    @abstractmethod
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest rate."""

    def ppf(self, q: Array, typical: float) -> Array:
        """For 0 < q < 1. The search starts around `typical`."""
        result = np.full(len(q), np.nan)
        for location, probability in self.atoms:
            top = self.cdf(np.array([location]))[0]
            result[(q > top - probability) & (q <= top + 1e-14)] = location
        lower = self.ends[0]
        todo = np.isnan(result)

        def gap(u: Array, q: Array) -> Array:
            return self.cdf(lower + np.exp(u).ravel()).reshape(u.shape) - q

        if todo.any():
            start = np.log(max(typical - lower, 1e-300))
            bracket = elementwise.bracket_root(gap, start - 0.5, start + 0.5, args=(q[todo],), maxiter=12)
            found = elementwise.find_root(gap, bracket.bracket, args=(q[todo],), tolerances={"xatol": 1e-13})
            result[todo] = lower + np.where(bracket.success, np.exp(found.x), np.where(q[todo] < 0.5, 0.0, np.nan))
        if np.isnan(result).any():
            raise AccuracyError("A quantile of the claim rate lies too far in its tail. Use a level further from 1.")
        return result


@dataclass(frozen=True)
class Atom(Distribution):
    """A constant."""

    location: float

    def pdf(self, x: Array) -> Array:
        return np.zeros(len(x))

    def cdf(self, x: Array) -> Array:
        return (x >= self.location).astype(float)

    @property
    def atoms(self) -> list[tuple[float, float]]:
        return [(self.location, 1.0)]

    @property
    def ends(self) -> tuple[float, float]:
        return self.location, self.location


@dataclass(frozen=True)
class Mixed(Distribution):
    """A mixture of (weight, law) pairs."""

    parts: Sequence[tuple[float, Distribution]]

    def pdf(self, x: Array) -> Array:
        return np.sum([weight * part.pdf(x) for weight, part in self.parts], axis=0)

    def cdf(self, x: Array) -> Array:
        return np.sum([weight * part.cdf(x) for weight, part in self.parts], axis=0)

    @property
    def atoms(self) -> list[tuple[float, float]]:
        found: dict[float, float] = {}
        for weight, part in self.parts:
            for location, probability in part.atoms:
                found[location] = found.get(location, 0.0) + weight * probability
        return sorted(found.items())

    @property
    def ends(self) -> tuple[float, float]:
        return min(part.ends[0] for _, part in self.parts), max(part.ends[1] for _, part in self.parts)


@dataclass(frozen=True)
class Multiple(Distribution):
    """A positive constant times a rate."""

    factor: float
    rate: Distribution

    def pdf(self, x: Array) -> Array:
        return self.rate.pdf(x / self.factor) / self.factor

    def cdf(self, x: Array) -> Array:
        return self.rate.cdf(x / self.factor)

    @property
    def atoms(self) -> list[tuple[float, float]]:
        return [(self.factor * location, probability) for location, probability in self.rate.atoms]

    @property
    def ends(self) -> tuple[float, float]:
        return self.factor * self.rate.ends[0], self.factor * self.rate.ends[1]


@dataclass(frozen=True)
class Logarithm(Distribution):
    """The logarithm of a rate. An atom at the rate 0 is left out."""

    rate: Distribution

    def pdf(self, x: Array) -> Array:
        density, inside = np.zeros(len(x)), abs(x) < 700
        if inside.any():
            density[inside] = np.fmax(self.rate.pdf(np.exp(x[inside])), 0.0) * np.exp(x[inside])
        return density

    def cdf(self, x: Array) -> Array:
        return self.rate.cdf(np.exp(x))

    @property
    def atoms(self) -> list[tuple[float, float]]:
        return [(float(np.log(location)), probability) for location, probability in self.rate.atoms if location > 0]

    @property
    def ends(self) -> tuple[float, float]:
        lower, upper = np.log(self.rate.ends)
        return float(lower), float(upper)


@dataclass(frozen=True)
class Sum(Distribution):
    """The sum of two independent rates.

    Each x has limits of its own, at which the densities may be infinite. So this uses scipy's tanh-sinh rule, and not
    the panels of `numeric.integrate`, whose nodes are shared and include the ends.
    """

    first: Distribution
    second: Distribution

    def _averaged(self, function: Callable[[Array], Array], x: Array) -> Array:
        """The first part's pdf or cdf at x - Y, averaged over the second part Y."""
        total = sum((p * function(x - location) for location, p in self.second.atoms), np.zeros(len(x)))
        if sum(p for _, p in self.second.atoms) > 1 - 1e-15:
            return total

        def integrand(y: Array, x: Array) -> Array:
            y, x = np.broadcast_arrays(y, x)
            return (self.second.pdf(y.ravel()) * function((x - y).ravel())).reshape(y.shape)

        kinks = [*self.first.ends, *(location for location, _ in self.first.atoms)]
        lower, most = self.second.ends
        upper = np.clip(x - self.first.ends[0], lower, most)
        cuts = np.sort(
            [np.clip(cut, lower, upper) for cut in (np.full_like(upper, lower), *(x - kink for kink in kinks))], axis=0
        )
        found = tanhsinh(integrand, cuts[:-1], cuts[1:], args=(x,), atol=1e-11, rtol=1e-9, minlevel=4, maxlevel=8)
        if (np.where(cuts[1:] > cuts[:-1], found.error, 0) > 1e-5 * (1 + abs(found.integral))).any():
            raise AccuracyError(
                "The convolution of the two parts' densities did not settle. Declare the sum's density."
            )
        return total + np.where(cuts[1:] > cuts[:-1], found.integral, 0.0).sum(0)

    def pdf(self, x: Array) -> Array:
        return self._averaged(self.first.pdf, x) + sum(p * self.second.pdf(x - at) for at, p in self.first.atoms)

    def cdf(self, x: Array) -> Array:
        return self._averaged(self.first.cdf, x)

    @property
    def atoms(self) -> list[tuple[float, float]]:
        return [(a + b, p * q) for a, p in self.first.atoms for b, q in self.second.atoms]

    @property
    def ends(self) -> tuple[float, float]:
        return self.first.ends[0] + self.second.ends[0], self.first.ends[1] + self.second.ends[1]
