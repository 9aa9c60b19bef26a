"""Claim sizes as a mixture of exponential laws (Wangui, 2015)."""

# mypy: disable-error-code="overload-overlap"
# A number is an ArrayLike too, so the overloads overlap. The first that fits is the right one.

import math
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from ...distributions.claim_sizes import log_size_moment
from ...distributions.sizes.exponential import ExponentialTables
from ...errors import ParameterError
from ...numeric.derivatives import Array
from ...records import reduced
from . import arguments
from .mixed_poisson import Model
from .posterior import Posterior
from .size_law import Fitted, SizeLaw
from .tilted import BuiltOnMoments, tilted_moments_of

_MANY = 2000  # sizes beyond which a table is faster than M at each, for a law without a closed form
_SMALL = 1e-3  # a probability below which 1 - M(0, x) has lost too many digits


class Severity(SizeLaw, BuiltOnMoments):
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
        super().__init__(model, "laws.gamma(2, 3000)")
        self._moments = tilted_moments_of(self._model)
        self._tables = ExponentialTables(self._moments)

    def _logpdf(self, x: Array) -> Array:
        return self._moments.log(1, x)

    def _logsf(self, x: Array) -> Array:
        return np.minimum(self._moments.log(0, x), 0.0)

    def _sf(self, x: Array) -> Array:
        return self._tables.sf(x) if len(x) > _MANY else np.exp(self._logsf(x))

    def _cdf(self, x: Array) -> Array:
        if len(x) > _MANY:
            return self._tables.cdf(x)
        result = 0.0 - np.expm1(self._logsf(x))
        if (small := result < _SMALL).any():
            result[small] = self._tables.cdf(x[small])
        return result

    def _limited_mean(self, x: Array) -> Array:
        return self._tables.limited_mean(x)

    def _ends(self) -> tuple[float, float]:
        return 0.0, np.inf

    def _ppf(self, q: Array) -> Array:
        typical, target = self._moments.typical_size(), np.log1p(-q)

        def gap(y: Array, target: Array) -> Array:
            return self.logsf(typical * np.exp(y)) - target

        bracket = elementwise.bracket_root(gap, np.log(-target) - 2, np.log(-target) + 2, args=(target,), maxiter=6)
        found = elementwise.find_root(gap, bracket.bracket, args=(target,), tolerances={"xatol": 1e-13})
        return np.where(bracket.success, typical * np.exp(found.x), np.inf)

    def _log_moment(self, order: int) -> float:
        return float(log_size_moment(self._moments, order).value)

    def _var(self) -> float:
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
        if (k == 1).any() and self.mean() == np.inf:  # M(0, x) counts the rate 0, which one finite claim rules out
            result[k == 1] -= self._model.posterior(0, 0).cdf(0) / np.exp(self._moments.log(1, s[k == 1]))
        return result[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("severity", 1, {"model": self._model})
