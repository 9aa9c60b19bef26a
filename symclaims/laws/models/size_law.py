"""What every law of a claim's size offers, whether it is a density itself or a mixture of exponential laws."""

# mypy: disable-error-code="overload-overlap"
# A number is an ArrayLike too, so the overloads overlap. The first that fits is the right one.

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol, overload

import numpy as np
from numpy.typing import ArrayLike

from ...errors import ParameterError
from ...numeric.derivatives import Array
from . import arguments
from .mixed_poisson import Model


class Fitted(Protocol):
    """A fit, which this layer knows only as what has a model."""

    @property
    def model(self) -> object: ...


def _at_sizes(
    function: Callable[[Array], Array], x: ArrayLike, below: float | Array, at_infinity: float, from_zero: bool = False
) -> float | Array:
    """`function` at the positive, finite sizes, and with `from_zero` at 0 too; the given values at the others."""
    sizes = arguments.numbers(x, "x")
    inside = ((sizes >= 0) if from_zero else (sizes > 0)) & (sizes < np.inf)
    result = np.where(sizes == np.inf, at_infinity, below)
    if inside.any():
        with np.errstate(all="ignore"):
            result[inside] = function(sizes[inside])
    return result[()]


class SizeLaw(ABC):
    """The law of a claim's size: a `ClaimSize` or a `Severity`. Arguments may be arrays, and numbers give a number.

    Examples
    --------
    >>> both = sc.ClaimSize(sc.laws.lomax(alpha=3, scale=2000)), sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
    >>> [round(sizes.mean()) for sizes in both]
    [1000, 1000]
    """

    def __init__(self, given: Model | Fitted, example: str) -> None:
        """A fit, or another law of sizes, gives its model only if that means the same here as there."""
        name, model = type(self).__name__, getattr(given, "model", given)
        if not isinstance(model, Model):
            raise ParameterError(f"{name} needs a law with values, such as {example}, not {model!r:.60}.")
        sizes = getattr(given, "sizes", given)
        if isinstance(sizes, SizeLaw) and type(sizes) is not type(self):
            raise ParameterError(
                f"This is a {type(sizes).__name__} or its fit, whose law would mean something else in a {name}. Use it "
                "as it is, or take the fit's sizes."
            )
        self._model = model

    @property
    def model(self) -> Model:
        """The law with its values: for a `ClaimSize` that of the size, and for a `Severity` that of the rate Θ."""
        return self._model

    # What a subclass supplies. Arrays are flat, sizes are positive and finite, and levels are between 0 and 1.
    @abstractmethod
    def _logpdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _logsf(self, x: Array) -> Array: ...

    @abstractmethod
    def _sf(self, x: Array) -> Array: ...

    @abstractmethod
    def _cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _limited_mean(self, x: Array) -> Array: ...

    @abstractmethod
    def _ppf(self, q: Array) -> Array: ...

    @abstractmethod
    def _ends(self) -> tuple[float, float]: ...

    @abstractmethod
    def _log_moment(self, order: int) -> float: ...

    @abstractmethod
    def _var(self) -> float: ...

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
        return _at_sizes(self._logpdf, x, -np.inf, -np.inf, from_zero=True)

    @overload
    def pdf(self, x: float) -> float: ...
    @overload
    def pdf(self, x: ArrayLike) -> Array: ...
    def pdf(self, x: ArrayLike) -> float | Array:
        """The density of a claim's size.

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
        return _at_sizes(self._logsf, x, 0.0, -np.inf)

    @overload
    def sf(self, x: float) -> float: ...
    @overload
    def sf(self, x: ArrayLike) -> Array: ...
    def sf(self, x: ArrayLike) -> float | Array:
        """The probability that a claim is above x.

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
        return _at_sizes(self._sf, x, 1.0, 0.0)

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
        return _at_sizes(self._cdf, x, 0.0, 1.0)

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
            For a `Severity`, infinite beyond 1e100 times a typical size, as for the policies that a law has at Θ = 0.

        Examples
        --------
        >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
        >>> round(sizes.ppf(0.875))
        2000
        """
        levels = arguments.levels(q)
        inside = (levels > 0) & (levels < 1)
        with np.errstate(all="ignore"):
            result = np.where(levels == 0, *self._ends())
            if inside.any():
                result[inside] = self._ppf(levels[inside])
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
        """A raw moment of a claim's size, E[X^order].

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
        with np.errstate(over="ignore"):
            return float(np.exp(self._log_moment(j))) if j else 1.0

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
        return self._var()

    @overload
    def limited_mean(self, u: float) -> float: ...
    @overload
    def limited_mean(self, u: ArrayLike) -> Array: ...
    def limited_mean(self, u: ArrayLike) -> float | Array:
        """The mean of a claim that is capped at u, E[min(X, u)]. It is finite for a finite u, however heavy the tail.

        Parameters
        ----------
        u : array_like
            The cap. An infinite one gives the mean.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> sizes = sc.Severity(sc.laws.gamma(alpha=3, beta=2000))
        >>> round(sizes.limited_mean(2000))
        750
        """
        caps = arguments.numbers(u, "u")
        return _at_sizes(self._limited_mean, caps, caps, self.mean() if (caps == np.inf).any() else np.inf)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._model!r})"
