"""The methods that every distribution of claim counts has. They broadcast as scipy's do."""

# mypy: disable-error-code="overload-overlap"
# A number is an ArrayLike too, so the overloads overlap. The first that fits is the right one.

import copy
from typing import Any, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike

from ...errors import ParameterError
from ...numeric.derivatives import Array, Jet
from ...records import reduced
from ...text import assignments
from ..engines.base import Probabilities
from ..family import Family, engine_of
from . import arguments


class CountEngine(Probabilities, Protocol):
    """The arguments are flat arrays of whole counts, times and levels strictly between 0 and 1."""

    def log_cdf_and_sf(self, k: Array, t: Array, precise: bool) -> tuple[Array, Array]: ...

    def quantile(self, q: Array, t: Array) -> Array: ...


class ClaimCounts:
    """The law of N(t), the number of claims in time t. Arguments broadcast, and numbers give a number.

    Examples
    --------
    >>> model = sc.laws.gamma(alpha=2, beta=8)
    >>> model.pmf(0, t=[2, 8]).round(2)
    array([0.64, 0.25])
    """

    def __init__(self, engine: CountEngine) -> None:
        self._engine = engine

    @overload
    def logpmf(self, k: float, t: float = 1) -> float: ...
    @overload
    def logpmf(self, k: ArrayLike, t: ArrayLike = 1) -> Array: ...
    def logpmf(self, k: ArrayLike, t: ArrayLike = 1) -> float | Array:
        """log P(N(t) = k).

        Parameters
        ----------
        k : array_like
            The number of claims.
        t : array_like, default 1
            The time at risk.

        Returns
        -------
        float or ndarray
            -inf where k is not a count.

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.logpmf([0, 1], t=2).round(3)
        array([-0.446, -1.363])
        """
        shape, (claims, time) = arguments.flattened(arguments.numbers(k, "k"), arguments.times(t))
        possible = arguments.is_count(claims)
        if possible.all():
            return self._engine.log_pmf(claims, time, 0).value.reshape(shape)[()]
        result = np.full(len(claims), -np.inf)
        result[possible] = self._engine.log_pmf(claims[possible], time[possible], 0).value
        return result.reshape(shape)[()]

    @overload
    def pmf(self, k: float, t: float = 1) -> float: ...
    @overload
    def pmf(self, k: ArrayLike, t: ArrayLike = 1) -> Array: ...
    def pmf(self, k: ArrayLike, t: ArrayLike = 1) -> float | Array:
        """P(N(t) = k).

        Parameters
        ----------
        k : array_like
            The number of claims.
        t : array_like, default 1
            The time at risk.

        Returns
        -------
        float or ndarray
            0 where k is not a count.

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.pmf([0, 1], t=2).round(3)
        array([0.64 , 0.256])
        """
        return np.exp(self.logpmf(k, t))

    def _tails(self, k: ArrayLike, t: ArrayLike, precise: bool) -> Array:
        shape, (claims, time) = arguments.flattened(np.floor(arguments.numbers(k, "k")), arguments.times(t))
        tails = np.where([claims < 0, claims >= 0], -np.inf, 0.0)
        if (inside := arguments.is_count(claims)).any():
            tails[:, inside] = self._engine.log_cdf_and_sf(claims[inside], time[inside], precise)
        return tails.reshape(2, *shape)

    @overload
    def cdf(self, k: float, t: float = 1) -> float: ...
    @overload
    def cdf(self, k: ArrayLike, t: ArrayLike = 1) -> Array: ...
    def cdf(self, k: ArrayLike, t: ArrayLike = 1) -> float | Array:
        """P(N(t) <= k).

        Parameters
        ----------
        k : array_like
            The number of claims.
        t : array_like, default 1
            The time at risk.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.cdf([0, 1], t=2).round(3)
        array([0.64 , 0.896])
        """
        return np.exp(self._tails(k, t, False)[0])

    @overload
    def logsf(self, k: float, t: float = 1) -> float: ...
    @overload
    def logsf(self, k: ArrayLike, t: ArrayLike = 1) -> Array: ...
    def logsf(self, k: ArrayLike, t: ArrayLike = 1) -> float | Array:
        """log P(N(t) > k), accurate however far in the tail.

        Parameters
        ----------
        k : array_like
            The number of claims.
        t : array_like, default 1
            The time at risk.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.logsf([0, 1], t=2).round(3)
        array([-1.022, -2.263])
        """
        return self._tails(k, t, True)[1]

    @overload
    def sf(self, k: float, t: float = 1) -> float: ...
    @overload
    def sf(self, k: ArrayLike, t: ArrayLike = 1) -> Array: ...
    def sf(self, k: ArrayLike, t: ArrayLike = 1) -> float | Array:
        """P(N(t) > k).

        Parameters
        ----------
        k : array_like
            The number of claims.
        t : array_like, default 1
            The time at risk.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.sf([0, 1], t=2).round(3)
        array([0.36 , 0.104])
        """
        return np.exp(self.logsf(k, t))

    @overload
    def ppf(self, q: float, t: float = 1) -> float: ...
    @overload
    def ppf(self, q: ArrayLike, t: ArrayLike = 1) -> Array: ...
    def ppf(self, q: ArrayLike, t: ArrayLike = 1) -> float | Array:
        """The least k with P(N(t) <= k) >= q.

        Parameters
        ----------
        q : array_like
            A probability, from 0 to 1.
        t : array_like, default 1
            The time at risk.

        Returns
        -------
        float or ndarray
            As in scipy, -1 at q = 0 and infinite at q = 1.

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.ppf([0.5, 0.95], t=2)
        array([0., 2.])
        """
        shape, (level, time) = arguments.flattened(arguments.levels(q), arguments.times(t))
        result = np.where(level == 0, -1.0, np.where(time > 0, np.inf, 0.0))
        inside = (level > 0) & (level < 1)
        result[inside] = self._engine.quantile(level[inside], time[inside])
        return result.reshape(shape)[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, t: ArrayLike = 1, rng: arguments.Seed = None) -> Array:
        """Draw the claim counts of independent policies, by inversion.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. By default it is that of `t`.
        t : array_like, default 1
            The time at risk.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.

        Returns
        -------
        ndarray
            Whole numbers; a NumPy integer for one time and no `size`.

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.rvs(5, t=2, rng=1)
        array([0, 2, 0, 2, 0])
        """
        time = arguments.times(t)
        try:
            uniform = np.asarray(np.random.default_rng(rng).random(time.shape if size is None else size))
            np.broadcast_to(time, uniform.shape)
        except (TypeError, ValueError):
            raise ParameterError(
                f"size must be a shape that t fits into, and rng a seed or a generator; they are {size!r} and {rng!r}."
            ) from None
        return self._draws(self.ppf(np.maximum(uniform, 2.0**-54), time))

    def _draws(self, quantiles: Array) -> Array:
        """The result of `rvs`, from the quantiles at random levels."""
        return quantiles.astype(np.int64)


class Parametric(ClaimCounts):
    """Claim counts under a law with values for its parameters."""

    def __init__(self, law: Family, values: dict[str, Any], engine: CountEngine) -> None:
        ClaimCounts.__init__(self, engine)
        self._law = law
        self._values = values

    @property
    def law(self) -> Family:
        """The law whose parameters have been given values."""
        return self._law

    @property
    def params(self) -> dict[str, float]:
        """The parameters' values, by name."""
        return copy.deepcopy(self._values)

    def _derivative(self, k: ArrayLike, t: ArrayLike, order: int) -> Array:
        shape, (claims, time) = arguments.flattened(arguments.counts(k), arguments.times(t))
        jet: Jet = self._engine.log_pmf(claims, time, order)
        if (impossible := ~np.isfinite(jet.value) | jet.undefined()).any():
            i = impossible.argmax()
            raise ParameterError(
                f"The log-probability of {claims[i]:g} claims in time {time[i]:g} has no derivative under {self!r}. "
                "Leave that history out, or move the parameters off their bounds."
            )
        found = self._sharpened(jet, claims, time, order)
        return found.reshape(shape + found.shape[1:])

    def _sharpened(self, jet: Jet, k: Array, t: Array, order: int) -> Array:
        """The derivatives of this order in `jet`, with any digits that they have lost restored."""
        return jet.parts[order]

    def score(self, k: ArrayLike, t: ArrayLike = 1) -> Array:
        """The gradient of `logpmf` in the parameters.

        Parameters
        ----------
        k : array_like
            The number of claims.
        t : array_like, default 1
            The time at risk.

        Returns
        -------
        ndarray
            Its last axis follows ``law.parameters``.

        Raises
        ------
        ParameterError
            If the history cannot happen, so that there is no derivative.

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.score(0, t=2).round(3)
        array([-0.223,  0.05 ])
        """
        return self._derivative(k, t, 1)

    def hessian(self, k: ArrayLike, t: ArrayLike = 1) -> Array:
        """The second derivatives of `logpmf` in the parameters.

        Parameters
        ----------
        k : array_like
            The number of claims.
        t : array_like, default 1
            The time at risk.

        Returns
        -------
        ndarray
            Its last two axes follow ``law.parameters``.

        Raises
        ------
        ParameterError
            If the history cannot happen, so that there is no derivative.

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.hessian(0, t=2)[1].round(3)
        array([ 0.025, -0.011])
        """
        return self._derivative(k, t, 2)

    def __repr__(self) -> str:
        return f"{self._law.name}({assignments(self._values)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("model", 1, {"law": engine_of(self._law).record(), "values": self._values})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parametric) and (self._law, self._values) == (other._law, other._values)

    def __hash__(self) -> int:
        return hash((self._law, str(self._values)))


def probabilities_of(model: ClaimCounts) -> CountEngine:
    """The claim probabilities behind a model, as jets on flat arrays, for the rest of the package."""
    return model._engine
