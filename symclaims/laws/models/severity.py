"""Claim sizes as a mixture of exponential laws (Wangui, 2015)."""

# mypy: disable-error-code="overload-overlap"
# A number is an ArrayLike too, so the overloads overlap. The first that fits is the right one.

import math
from typing import Any, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from ...distributions.claim_sizes import log_size_moment
from ...errors import ParameterError
from ...numeric.derivatives import Array
from ...records import reduced
from . import arguments
from .mixed_poisson import Model
from .posterior import Posterior
from .tilted import BuiltOnMoments, tilted_moments_of


class Fitted(Protocol):
    """A fit, which this layer knows only as what has a model."""

    @property
    def model(self) -> object: ...


class Severity(BuiltOnMoments):
    """Claim sizes that are exponential with a rate Θ, which differs between policies. A gamma Θ gives the Pareto.

    Parameters
    ----------
    model : Model or fit
        The law of Θ: a mixing law with values, or the result of `fit_severity`.

    Notes
    -----
    The survival function is M(0, x) and the density M(1, x), for the tilted moment M of Θ (Wangui, 2015). The
    formulas are ``law.formulas.size_density`` and its neighbours. A moment that does not exist is infinite.

    Examples
    --------
    >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
    >>> round(sizes.mean())
    1000
    """

    def __init__(self, model: Model | Fitted) -> None:
        found = getattr(model, "model", model)
        if not isinstance(found, Model):
            raise ParameterError(
                f"Severity needs a mixing law with values, such as laws.gamma(2, 3000), not {found!r:.60}."
            )
        self._model = found
        self._moments = tilted_moments_of(found)

    @property
    def model(self) -> Model:
        """The law of the rate Θ."""
        return self._model

    def _log(self, k: int, x: ArrayLike, below_zero: float) -> Any:
        """log M(k, x), with the value `below_zero` for a negative size."""
        sizes = arguments.numbers(x, "x")
        result = np.where(sizes < 0, below_zero, -np.inf)
        inside = (sizes >= 0) & (sizes < np.inf)
        result[inside] = self._moments.log(k, sizes[inside])
        return result[()]

    @overload
    def logpdf(self, x: float) -> float: ...
    @overload
    def logpdf(self, x: ArrayLike) -> Array: ...
    def logpdf(self, x: ArrayLike) -> float | Array:
        """The log of the density of a claim's size.

        Parameters
        ----------
        x : array_like
            A claim size.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
        >>> sizes.logpdf([0, 2000]).round(3)
        array([-6.502, -9.275])
        """
        return self._log(1, x, -np.inf)

    @overload
    def pdf(self, x: float) -> float: ...
    @overload
    def pdf(self, x: ArrayLike) -> Array: ...
    def pdf(self, x: ArrayLike) -> float | Array:
        """The density of a claim's size, M(1, x).

        Parameters
        ----------
        x : array_like
            A claim size.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
        >>> print(round(sizes.pdf(0), 6))
        0.0015
        """
        return np.exp(self.logpdf(x))

    @overload
    def logsf(self, x: float) -> float: ...
    @overload
    def logsf(self, x: ArrayLike) -> Array: ...
    def logsf(self, x: ArrayLike) -> float | Array:
        """The log of the probability that a claim is above x.

        Parameters
        ----------
        x : array_like
            A claim size.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
        >>> print(round(sizes.logsf(2000), 3))
        -2.079
        """
        return np.minimum(self._log(0, x, 0.0), 0.0)

    @overload
    def sf(self, x: float) -> float: ...
    @overload
    def sf(self, x: ArrayLike) -> Array: ...
    def sf(self, x: ArrayLike) -> float | Array:
        """The probability that a claim is above x, M(0, x).

        Parameters
        ----------
        x : array_like
            A claim size.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
        >>> print(round(sizes.sf(2000), 3))
        0.125
        """
        return np.exp(self.logsf(x))

    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> float | Array:
        """The probability that a claim is at most x.

        Parameters
        ----------
        x : array_like
            A claim size.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
        >>> print(round(sizes.cdf(2000), 3))
        0.875
        """
        return 0.0 - np.expm1(self.logsf(x))

    @overload
    def ppf(self, q: float) -> float: ...
    @overload
    def ppf(self, q: ArrayLike) -> Array: ...
    def ppf(self, q: ArrayLike) -> float | Array:
        """The quantiles of a claim's size.

        Parameters
        ----------
        q : array_like
            A probability, from 0 to 1.

        Returns
        -------
        float or ndarray
            Infinite beyond 1e100 times a typical size, as for the share of policies that a law has at Θ = 0.

        Examples
        --------
        >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
        >>> round(sizes.ppf(0.875))
        2000
        """
        levels = arguments.levels(q)
        typical = self._moments.typical_size()
        result = np.where(levels == 0, 0.0, np.inf)
        inside = (levels > 0) & (levels < 1)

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

    def rvs(self, size: int | tuple[int, ...] | None = None, rng: arguments.Seed = None) -> Array:
        """Draw one claim each of independent policies, by inversion.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. By default there is one draw.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.

        Returns
        -------
        ndarray
            A NumPy float without `size`.

        Examples
        --------
        >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
        >>> sizes.rvs(3, rng=1).round()
        array([ 540., 3446.,  107.])
        """
        return self.ppf(np.random.default_rng(rng).random(size))

    def moment(self, order: int) -> float:
        """A raw moment of a claim's size: E[X^order] = order! M(-order, 0).

        Parameters
        ----------
        order : int
            A whole number from 0 up.

        Returns
        -------
        float
            Infinite where it does not exist.

        Examples
        --------
        >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
        >>> round(sizes.moment(2)), sizes.moment(4)
        (4000000, inf)
        """
        j = int(arguments.counts(order, "order"))
        return math.exp(log_size_moment(self._moments, j).value) if j else 1.0

    def mean(self) -> float:
        """The mean size of a claim.

        Returns
        -------
        float
            Infinite where it does not exist.

        Examples
        --------
        >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
        >>> round(sizes.mean())
        1000
        """
        return self.moment(1)

    def var(self) -> float:
        """The variance of a claim's size.

        Returns
        -------
        float
            Infinite where it does not exist.

        Examples
        --------
        >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
        >>> round(sizes.var())
        3000000
        """
        second = self.moment(2)
        return second - self.mean() ** 2 if second < math.inf else math.inf

    def _history(self, claims: ArrayLike, total: ArrayLike) -> tuple[Array, Array]:
        shape, (k, s) = arguments.flattened(arguments.counts(claims, "claims"), arguments.numbers(total, "total"))
        if (wrong := ~np.where(k > 0, (s > 0) & (s < np.inf), s == 0)).any():
            raise ParameterError(
                f"{k[wrong][0]:g} claims cannot total {s[wrong][0]:g}. Each claim has a positive size."
            )
        return k.reshape(shape), s.reshape(shape)

    @overload
    def posterior(self, claims: float, total: float) -> Posterior[float]: ...
    @overload
    def posterior(self, claims: ArrayLike, total: ArrayLike) -> Posterior[Array]: ...
    def posterior(self, claims: ArrayLike, total: ArrayLike) -> Posterior[float] | Posterior[Array]:
        """The law of a policy's rate Θ after its past claims.

        Parameters
        ----------
        claims : array_like
            The number of a policy's past claims.
        total : array_like
            Their total size; 0 if there were none.

        Returns
        -------
        Posterior

        Examples
        --------
        >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
        >>> print(round(sizes.posterior(claims=2, total=3000).mean(), 6))
        0.001
        """
        return self._model.posterior(*self._history(claims, total))

    @overload
    def next_claim_mean(self, claims: float, total: float) -> float: ...
    @overload
    def next_claim_mean(self, claims: ArrayLike, total: ArrayLike) -> Array: ...
    def next_claim_mean(self, claims: ArrayLike, total: ArrayLike) -> float | Array:
        """The mean size of a policy's next claim: M(claims - 1, total) / M(claims, total).

        Parameters
        ----------
        claims : array_like
            The number of a policy's past claims.
        total : array_like
            Their total size; 0 if there were none.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
        >>> round(sizes.next_claim_mean(claims=2, total=3000))
        1250
        """
        k, s = self._history(claims, total)
        result = np.full(k.shape, self.mean() if (k == 0).any() else np.nan)
        result[k > 0] = 1 / self._moments.rate_mean(k[k > 0] - 1, s[k > 0])
        return result[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("severity", 1, {"model": self._model})

    def __repr__(self) -> str:
        return f"Severity({self._model!r})"
