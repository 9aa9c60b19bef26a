"""The claim rate after a history, and the claim counts that follow from a claim rate's law."""

# mypy: disable-error-code="overload-overlap"
# A number is an ArrayLike too, so the overloads overlap. The first that fits is the right one.

from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from ...distributions import claim_rates
from ...distributions.claim_counts import MixedPoisson
from ...errors import ParameterError, UndefinedError
from ...moments.rates.distribution import Distribution
from ...moments.tilted import Moments
from ...numeric.derivatives import Array
from ...records import reduced
from . import arguments
from .counts import ClaimCounts
from .tilted import BuiltOnMoments, tilted_moments_of

Shaped = TypeVar("Shaped", float, Array)  # a number for one history, and an array for several


class MixedCounts(ClaimCounts, BuiltOnMoments):
    """Claim counts that are Poisson, given the claim rate: a model's, or those to come after a history.

    Examples
    --------
    >>> model = sc.laws.gamma(alpha=2, beta=8)
    >>> print(round(model.posterior(1, 2).predictive().mean(), 3))
    0.3
    """

    def __init__(self, moments: Moments, after: "Posterior[Any] | None" = None) -> None:
        ClaimCounts.__init__(self, MixedPoisson(moments))
        self._after = after  # the posterior whose predictive law this is, by which it is pickled
        self._moments = moments

    @overload
    def mean(self, t: float = 1) -> float: ...
    @overload
    def mean(self, t: ArrayLike = 1) -> Array: ...
    def mean(self, t: ArrayLike = 1) -> float | Array:
        """E[N(t)].

        Parameters
        ----------
        t : array_like, default 1
            The time at risk.

        Returns
        -------
        float or ndarray
            Infinite where the claim rate has no mean.

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.mean([1, 2]).round(3)
        array([0.25, 0.5 ])
        """
        return _scaled(arguments.times(t), self._moments.rate_mean(0, 0))

    @overload
    def var(self, t: float = 1) -> float: ...
    @overload
    def var(self, t: ArrayLike = 1) -> Array: ...
    def var(self, t: ArrayLike = 1) -> float | Array:
        """Var N(t).

        Parameters
        ----------
        t : array_like, default 1
            The time at risk.

        Returns
        -------
        float or ndarray
            Infinite where the claim rate has no variance.

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.var([1, 2]).round(3)
        array([0.281, 0.625])
        """
        return self.mean(t) + _scaled(arguments.times(t) ** 2, self._moments.rate_variance(0, 0))

    @overload
    def posterior(self, k: float, t: float) -> "Posterior[float]": ...
    @overload
    def posterior(self, k: ArrayLike, t: ArrayLike) -> "Posterior[Array]": ...
    def posterior(self, k: ArrayLike, t: ArrayLike) -> "Posterior[float] | Posterior[Array]":
        """The law of the claim rate after a history. ``posterior(0, 0)`` is the mixing law itself.

        Parameters
        ----------
        k : array_like
            The number of claims.
        t : array_like
            The time in which they were made.

        Returns
        -------
        Posterior

        Raises
        ------
        ParameterError
            If a history cannot happen, such as a claim in no time.

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.posterior([0, 1, 2], t=2).mean().round(3)
        array([0.2, 0.3, 0.4])
        """
        return Posterior(self, arguments.counts(k), arguments.times(t))

    @overload
    def credibility_factor(self, t: float) -> float: ...
    @overload
    def credibility_factor(self, t: ArrayLike) -> Array: ...
    def credibility_factor(self, t: ArrayLike) -> float | Array:
        """Bühlmann's Z(t) = t Var Λ / (t Var Λ + E[Λ]): the weight of a policy's own experience.

        Parameters
        ----------
        t : array_like
            The time observed.

        Returns
        -------
        float or ndarray

        Raises
        ------
        UndefinedError
            If the claim rate has an infinite variance.

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.credibility_factor([2, 8]).round(3)
        array([0.2, 0.5])
        """
        if np.isinf(variance := self._moments.rate_variance(0, 0)):
            raise UndefinedError("The claim rate has an infinite variance, so no credibility factor. Use another law.")
        weighted = arguments.times(t) * variance
        return (weighted / (weighted + self._moments.rate_mean(0, 0)))[()] if variance else weighted[()]

    def __reduce__(self) -> tuple[Any, ...]:
        if self._after is None:
            raise TypeError("These claim counts come from no model, so they cannot be pickled. Send the model.")
        return reduced("predictive", 1, {"posterior": self._after})


def _scaled(factor: Array, moment: Array) -> Any:
    """The product, which is 0 where the factor is, even for an infinite moment."""
    return (factor * np.where(factor > 0, moment, 0.0))[()]


class Posterior(Generic[Shaped]):
    """The law of the claim rate after one history or an array of them, as ``model.posterior`` returns it.

    Its methods broadcast against the histories.

    Examples
    --------
    >>> after = sc.laws.gamma(alpha=2, beta=8).posterior(k=1, t=2)
    >>> after
    <Posterior after 1 claims in time 2>
    """

    def __init__(self, prior: MixedCounts, k: Array, t: Array) -> None:
        moments = tilted_moments_of(prior)
        shape, flat = arguments.flattened(k, t)
        self._prior = prior
        self._moments = moments
        self._k, self._t = flat[0].reshape(shape), flat[1].reshape(shape)
        self._laws: dict[complex, Distribution] = {}
        impossible = ~np.isfinite(moments(flat[0], flat[1]).value) | ((flat[0] > 0) & (flat[1] == 0))
        if impossible.any():
            i = impossible.argmax()
            raise ParameterError(f"{flat[0][i]:g} claims in time {flat[1][i]:g} cannot happen. Check the history.")

    def mean(self) -> Shaped:
        """The mean claim rate M(k + 1, t) / M(k, t), which is the net premium.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> after = sc.laws.gamma(alpha=2, beta=8).posterior(k=1, t=2)
        >>> print(round(after.mean(), 3))
        0.3
        """
        return cast(Shaped, self._moments.rate_mean(self._k, self._t)[()])

    def var(self) -> Shaped:
        """The variance of the claim rate.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> after = sc.laws.gamma(alpha=2, beta=8).posterior(k=1, t=2)
        >>> print(round(after.var(), 3))
        0.03
        """
        return cast(Shaped, self._moments.rate_variance(self._k, self._t)[()])

    def predictive(self) -> MixedCounts:
        """The law of future claims.

        Returns
        -------
        MixedCounts
            Its ``pmf(n, t)`` is the probability of n claims in a further time t.

        Raises
        ------
        ParameterError
            If there is more than one history.

        Examples
        --------
        >>> after = sc.laws.gamma(alpha=2, beta=8).posterior(k=1, t=2)
        >>> print(round(after.predictive().pmf(0), 3))
        0.751
        """
        if self._k.size != 1:
            raise ParameterError("predictive() needs one history. Call posterior(k, t) with two numbers.")
        return MixedCounts(self._moments.after(self._k.item(), self._t.item()), self)

    def _law(self, history: complex) -> Distribution:
        """The law after one history. That is written claims + time * 1j, so that `np.unique` can group equal ones."""
        if history not in self._laws:
            self._laws[history] = claim_rates.posterior(self._moments.after(history.real, history.imag))
        return self._laws[history]

    def _each(self, x: Array, method: Callable[[Distribution, Array, complex], Array]) -> Any:
        """`method` of each distinct history's law, at the points of `x` that broadcast against that history."""
        shape, (points, histories) = arguments.flattened(x, self._k + 1j * self._t)
        result = np.empty(len(points))
        with np.errstate(all="ignore"):
            for history in np.unique(histories):
                rows = histories == history
                result[rows] = method(self._law(history), points[rows], history)
        return result.reshape(shape)[()]

    @overload
    def pdf(self, x: float) -> Shaped: ...
    @overload
    def pdf(self, x: ArrayLike) -> Array: ...
    def pdf(self, x: ArrayLike) -> Shaped | Array:
        """The density of the claim rate. Point masses have none; they show as jumps of `cdf`.

        Parameters
        ----------
        x : array_like
            A claim rate.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> after = sc.laws.gamma(alpha=2, beta=8).posterior(k=1, t=2)
        >>> after.pdf([0.1, 0.3]).round(3)
        array([1.839, 2.24 ])
        """
        return self._each(arguments.numbers(x, "x"), lambda law, x, _: law.pdf(x))

    @overload
    def cdf(self, x: float) -> Shaped: ...
    @overload
    def cdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> Shaped | Array:
        """The probability that the claim rate is at most x.

        Parameters
        ----------
        x : array_like
            A claim rate.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> after = sc.laws.gamma(alpha=2, beta=8).posterior(k=1, t=2)
        >>> after.cdf([0.1, 0.3]).round(3)
        array([0.08 , 0.577])
        """
        return np.clip(self._each(arguments.numbers(x, "x"), lambda law, x, _: law.cdf(x)), 0, 1)  # rounding only

    @overload
    def ppf(self, q: float) -> Shaped: ...
    @overload
    def ppf(self, q: ArrayLike) -> Array: ...
    def ppf(self, q: ArrayLike) -> Shaped | Array:
        """The quantiles of the claim rate.

        Parameters
        ----------
        q : array_like
            A probability, from 0 to 1.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> after = sc.laws.gamma(alpha=2, beta=8).posterior(k=1, t=2)
        >>> after.ppf([0.05, 0.95]).round(3)
        array([0.082, 0.63 ])
        """

        def quantiles(law: Distribution, q: Array, history: complex) -> Array:
            result = np.where(q == 0, *law.ends)
            inside = (q > 0) & (q < 1)
            typical = self._moments.rate_mean(history.real, history.imag or 1e-3)
            result[inside] = law.ppf(q[inside], float(typical))
            return result

        return self._each(arguments.levels(q), quantiles)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("posterior", 1, {"prior": self._prior, "claims": self._k, "time": self._t})

    def __repr__(self) -> str:
        if self._k.size != 1:
            return f"<Posterior after {self._k.size} histories>"
        return f"<Posterior after {self._k.item():g} claims in time {self._t.item():g}>"
