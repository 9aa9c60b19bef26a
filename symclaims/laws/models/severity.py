"""Claim sizes as a mixture of exponential laws (Wangui, 2015)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from ...distributions.claim_sizes import log_size_moment
from ...errors import ParameterError
from ...numeric.derivatives import Array
from . import arguments
from .mixed_poisson import Model, Posterior
from .tilted import BuiltOnMoments, tilted_moments_of


class Severity(BuiltOnMoments):
    """A policy's claim sizes are exponential with rate Θ, and `model` is the law of Θ. Gamma gives the Pareto.

    A moment that does not exist is infinite. The formulas are `law.formulas.size_density` and its neighbours.
    """

    def __init__(self, model: Any) -> None:
        model = getattr(model, "model", model)
        if not isinstance(model, Model):
            raise ParameterError(
                f"Severity needs a mixing law with values, such as laws.gamma(2, 3000), not {model!r:.60}."
            )
        self._model = model
        self._moments = tilted_moments_of(model)

    @property
    def model(self) -> Model:
        return self._model

    def _log(self, k: int, x: ArrayLike, below_zero: float) -> Any:
        sizes = arguments.numbers(x, "x")
        result, inside = np.where(sizes < 0, below_zero, -np.inf), (sizes >= 0) & (sizes < np.inf)
        result[inside] = self._moments.log(k, sizes[inside])
        return result[()]

    def logpdf(self, x: ArrayLike) -> Any:
        return self._log(1, x, -np.inf)

    def pdf(self, x: ArrayLike) -> Any:
        """M(1, x)."""
        return np.exp(self.logpdf(x))

    def logsf(self, x: ArrayLike) -> Any:
        return np.minimum(self._log(0, x, 0.0), 0.0)

    def sf(self, x: ArrayLike) -> Any:
        """M(0, x)."""
        return np.exp(self.logsf(x))

    def cdf(self, x: ArrayLike) -> Any:
        return 0.0 - np.expm1(self.logsf(x))

    def ppf(self, q: ArrayLike) -> Any:
        """Infinite beyond 1e100 times a typical size, as in the share of a law that has mass at Θ = 0."""
        levels, typical = arguments.levels(q), self._moments.typical_size()
        result, inside = np.where(levels == 0, 0.0, np.inf), (levels > 0) & (levels < 1)

        def gap(y: Array, target: Array) -> Array:
            return self.logsf(typical * np.exp(y)) - target

        if inside.any():
            target = np.log1p(-levels[inside])
            with np.errstate(all="ignore"):
                bracket = elementwise.bracket_root(
                    gap, np.log(-target) - 2, np.log(-target) + 2, args=(target,), maxiter=6
                )
                found = elementwise.find_root(gap, bracket.bracket, args=(target,), tolerances={"xatol": 1e-13})
            result[inside] = np.where(bracket.success, typical * np.exp(found.x), np.inf)
        return result[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, rng: Any = None) -> Any:
        """One claim each of independent policies, by inversion."""
        return self.ppf(np.random.default_rng(rng).random(size))

    def moment(self, order: int) -> float:
        """E[X^order] = order! M(-order, 0)."""
        j = int(arguments.counts(order, "order"))
        return math.exp(log_size_moment(self._moments, j).value) if j else 1.0

    def mean(self) -> float:
        return self.moment(1)

    def var(self) -> float:
        second = self.moment(2)
        return second - self.mean() ** 2 if second < math.inf else math.inf

    def _history(self, claims: ArrayLike, total: ArrayLike) -> tuple[Array, Array]:
        shape, (k, s) = arguments.flattened(arguments.counts(claims, "claims"), arguments.numbers(total, "total"))
        if (wrong := ~np.where(k > 0, (s > 0) & (s < np.inf), s == 0)).any():
            raise ParameterError(
                f"{k[wrong][0]:g} claims cannot total {s[wrong][0]:g}. Each claim has a positive size."
            )
        return k.reshape(shape), s.reshape(shape)

    def posterior(self, claims: ArrayLike, total: ArrayLike) -> Posterior:
        """The law of Θ after so many claims with this total."""
        return self._model.posterior(*self._history(claims, total))

    def next_claim_mean(self, claims: ArrayLike, total: ArrayLike) -> Any:
        """M(claims - 1, total) / M(claims, total): the mean size of a policy's next claim."""
        k, s = self._history(claims, total)
        result = np.full(k.shape, self.mean() if (k == 0).any() else np.nan)
        result[k > 0] = 1 / self._moments.rate_mean(k[k > 0] - 1, s[k > 0])
        return result[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Severity, (self._model,)

    def __repr__(self) -> str:
        return f"Severity({self._model!r})"
