"""A mixing law with values for its parameters, and the claim rate's posterior under it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy

from ...distributions import claim_rates
from ...distributions.claim_counts import MixedPoisson
from ...errors import ParameterError, UndefinedError
from ...moments.cancellation import sharpened
from ...moments.rates.distribution import Distribution
from ...moments.tilted import Moments
from ...numeric.derivatives import Array, Jet
from ...symbolic.exclusive import exclusive
from .. import declared_variable
from ..engines.mixing import MixingEngine
from ..family import Family, engine_of
from ..scaling import rescaled_values
from . import arguments
from .counts import ClaimCounts, Parametric
from .tilted import BuiltOnMoments


class MixedCounts(ClaimCounts, BuiltOnMoments):
    """Claim counts that are Poisson, given the claim rate."""

    def __init__(self, moments: Moments) -> None:
        ClaimCounts.__init__(self, MixedPoisson(moments))
        self._moments = moments

    def mean(self, t: ArrayLike = 1) -> Any:
        """E[N(t)]; infinite where the claim rate has no mean."""
        return _scaled(arguments.times(t), self._moments.rate_mean(0, 0))

    def var(self, t: ArrayLike = 1) -> Any:
        """Var N(t); infinite where the claim rate has no variance."""
        return self.mean(t) + _scaled(arguments.times(t) ** 2, self._moments.rate_variance(0, 0))

    def posterior(self, k: ArrayLike, t: ArrayLike) -> "Posterior":
        """The claim rate after k claims in time t. `posterior(0, 0)` is the mixing law itself."""
        return Posterior(self._moments, arguments.counts(k), arguments.times(t))

    def credibility_factor(self, t: ArrayLike) -> Any:
        """Bühlmann's Z(t) = t Var Λ / (t Var Λ + E[Λ])."""
        if np.isinf(variance := self._moments.rate_variance(0, 0)):
            raise UndefinedError("The claim rate has an infinite variance, so no credibility factor. Use another law.")
        weighted = arguments.times(t) * variance
        return (weighted / (weighted + self._moments.rate_mean(0, 0)))[()] if variance else weighted[()]


def _scaled(factor: Array, moment: Array) -> Any:
    return (factor * np.where(factor > 0, moment, 0.0))[()]


class Model(Parametric, MixedCounts):
    """A mixed Poisson model, as `law(alpha=1.03, beta=6.66)` returns it."""

    def __init__(self, law: Family, values: dict[str, float], moments: Moments) -> None:
        Parametric.__init__(self, law, values, MixedPoisson(moments))
        self._moments = moments

    def _sharpened(self, jet: Jet, k: Array, t: Array, order: int) -> Array:
        log_moments = jet + (gammaln(k + 1) - xlogy(k, t))
        gaps = [[abs(end - self._values[p.name]) for end in p.ends(self._values)] for p in engine_of(self._law).ranges]
        room = np.array([min(gap for gap in pair if gap) for pair in gaps])
        return sharpened(self._moments, room, log_moments, k, t, order)

    def _as_law(self) -> tuple[MixingEngine, dict[str, float]]:
        """A declared law, and the values at which it is this model."""
        return engine_of(self.law), self._values

    @exclusive
    def in_time_unit(self, length: float) -> "Model":
        """The same process when a period of this length is the unit of time, so that the claim rate is `length` Λ.

        Where the law allows it, the result is the same law with other values.
        """
        factor = arguments.positive(length, "length")
        law, values = self._as_law()
        if found := rescaled_values(law, values, factor, {}):
            return self.law(**found)
        scaled = law.declaration.scaled(sp.Float(factor, 30))
        return type(self.law)(f"{factor:g} x {law.name}", scaled, law.ranges)(**values)

    @exclusive
    def log_normaliser(self) -> float:
        """The log of the declared density's integral; -m00 in Sarabia et al. (2004)."""
        return declared_variable.log_normaliser(*self._as_law())

    @exclusive
    def efficiency(self) -> float:
        """The claim rate's mean elasticity in the declared variable (Sarabia et al., 2004); 1 if they are the same."""
        return declared_variable.elasticity(*self._as_law())

    @exclusive
    def variable_posterior(self, k: int, t: float) -> "Posterior":
        """Like `posterior`, for the declared variable where the claim rate is a function of it."""
        self.posterior(k, t).predictive()
        return Posterior(declared_variable.variable_moments(*self._as_law(), k, t), np.zeros(()), np.zeros(()))

    def overcharge(self, k: int, t: float, reference: int = 0, of_variable: bool = False) -> float:
        """The share of the policies with k claims in time t whose rate is below the mean of those with `reference`.

        With `of_variable`, the declared variable is compared in place of the claim rate.
        """
        posterior = self.variable_posterior if of_variable else self.posterior
        return posterior(k, t).cdf(posterior(reference, t).mean())


def declared_law_of(model: Model) -> tuple[MixingEngine, dict[str, float]]:
    """A declared law, and the values at which it is this model."""
    return model._as_law()


class Posterior:
    """The law of the claim rate after a history. Its methods broadcast against the histories."""

    def __init__(self, moments: Moments, k: Array, t: Array) -> None:
        shape, flat = arguments.flattened(k, t)
        self._moments, self._k, self._t = moments, flat[0].reshape(shape), flat[1].reshape(shape)
        self._laws: dict[complex, Distribution] = {}
        impossible = ~np.isfinite(moments(flat[0], flat[1]).value) | ((flat[0] > 0) & (flat[1] == 0))
        if impossible.any():
            i = impossible.argmax()
            raise ParameterError(f"{flat[0][i]:g} claims in time {flat[1][i]:g} cannot happen. Check the history.")

    def mean(self) -> Any:
        """M(k + 1, t) / M(k, t): the net premium."""
        return self._moments.rate_mean(self._k, self._t)[()]

    def var(self) -> Any:
        return self._moments.rate_variance(self._k, self._t)[()]

    def predictive(self) -> MixedCounts:
        """The law of future claims: `predictive().pmf(n, t)` is the probability of n claims in a further time t."""
        if self._k.size != 1:
            raise ParameterError("predictive() needs one history. Call posterior(k, t) with two numbers.")
        return MixedCounts(self._moments.after(self._k.item(), self._t.item()))

    def _law(self, history: complex) -> Distribution:
        if history not in self._laws:
            self._laws[history] = claim_rates.posterior(self._moments.after(history.real, history.imag))
        return self._laws[history]

    def _each(self, x: Array, method: Callable[[Distribution, Array, complex], Array]) -> Any:
        shape, (points, histories) = arguments.flattened(x, self._k + 1j * self._t)
        result = np.empty(len(points))
        with np.errstate(all="ignore"):
            for history in np.unique(histories):
                rows = histories == history
                result[rows] = method(self._law(history), points[rows], history)
        return result.reshape(shape)[()]

    def pdf(self, x: ArrayLike) -> Any:
        """The density of the claim rate. Point masses have none; they show as jumps of `cdf`."""
        return self._each(arguments.numbers(x, "x"), lambda law, x, _: law.pdf(x))

    def cdf(self, x: ArrayLike) -> Any:
        return np.clip(self._each(arguments.numbers(x, "x"), lambda law, x, _: law.cdf(x)), 0, 1)  # rounding only

    def ppf(self, q: ArrayLike) -> Any:
        def quantiles(law: Distribution, q: Array, history: complex) -> Array:
            result, inside = np.where(q == 0, *law.ends), (q > 0) & (q < 1)
            typical = self._moments.rate_mean(history.real, history.imag or 1e-3)
            result[inside] = law.ppf(q[inside], float(typical))
            return result

        return self._each(arguments.levels(q), quantiles)

    def __repr__(self) -> str:
        if self._k.size != 1:
            return f"<Posterior after {self._k.size} histories>"
        return f"<Posterior after {self._k.item():g} claims in time {self._t.item():g}>"
