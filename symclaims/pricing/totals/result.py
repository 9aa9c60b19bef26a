"""The public law of the total paid."""

# mypy: disable-error-code="overload-overlap"
# A number is an ArrayLike too, so the overloads overlap. The first that fits is the right one.

from collections.abc import Callable
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ...distributions.total.law import TotalLaw, from_record
from ...doubts import doubt
from ...errors import ParameterError
from ...laws.models import arguments
from ...numeric.derivatives import Array
from ...records import Record, reduced, restorer

_FARTHEST_TAIL = 1e-9  # a smaller tail is too near the grids' rounding for its quantile to have three digits
_CELLS = 20_000  # points at a time, since each may be taken under many kinds of payment


class TotalCost:
    """The law of the total paid, S, as `total_cost` returns it. Its methods take arrays, and numbers give a number.

    S has an atom at 0, and under a limit one at each multiple of the largest payment.

    Examples
    --------
    >>> sc.total_cost(sc.laws.poisson(0.5), 1000)
    <Total cost of one policy in 1 year: mean 500, standard deviation 707.107, 99.5% quantile 3,000; cdf within 2e-09>
    """

    def __init__(self, law: TotalLaw, subject: str) -> None:
        self._law = law
        self._subject = subject

    @property
    def error(self) -> float:
        """An estimate of the largest absolute error of `cdf` and `sf`. It errs on the high side."""
        return self._law.error

    def mean(self) -> float:
        """E[S]. It comes from the moments, and not from a grid.

        Returns
        -------
        float
            Infinite where it does not exist.

        Examples
        --------
        >>> round(sc.total_cost(sc.laws.poisson(0.5), 1000).mean())
        500
        """
        return float(self._law.mean)

    def var(self) -> float:
        """The variance of S. It comes from the moments, and not from a grid.

        Returns
        -------
        float
            Infinite where it does not exist.

        Examples
        --------
        >>> round(sc.total_cost(sc.laws.poisson(0.5), 1000).var())
        500000
        """
        return float(self._law.variance)

    @overload
    def sf(self, x: float) -> float: ...
    @overload
    def sf(self, x: ArrayLike) -> Array: ...
    def sf(self, x: ArrayLike) -> float | Array:
        """P(S > x).

        Parameters
        ----------
        x : array_like
            An amount.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> total = sc.total_cost(sc.laws.poisson(0.5), 1000)
        >>> total.sf([0, 1000]).round(3)
        array([0.393, 0.09 ])
        """
        amounts = arguments.numbers(x, "x")
        return _filled(np.where(amounts < 0, 1.0, 0.0), (amounts >= 0) & (amounts < np.inf), self._law.sf, amounts)

    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> float | Array:
        """P(S <= x), with any atom at x.

        Parameters
        ----------
        x : array_like
            An amount.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> total = sc.total_cost(sc.laws.poisson(0.5), 1000)
        >>> total.cdf([0, 999, 1000]).round(3)
        array([0.607, 0.607, 0.91 ])
        """
        return 1 - self.sf(x)

    @overload
    def ppf(self, q: float) -> float: ...
    @overload
    def ppf(self, q: ArrayLike) -> Array: ...
    def ppf(self, q: ArrayLike) -> float | Array:
        """The value at risk: the least x with P(S <= x) >= q.

        Parameters
        ----------
        q : array_like
            A probability, from 0 to 1.

        Returns
        -------
        float or ndarray
            0 at q = 0, and infinite at q = 1 unless nothing is ever paid.

        Examples
        --------
        >>> total = sc.total_cost(sc.laws.poisson(0.5), 1000)
        >>> total.ppf([0.5, 0.9, 0.99])
        array([   0., 1000., 3000.])
        """
        levels = arguments.levels(q)
        inside = (levels > 0) & (levels < 1) & (self.mean() > 0)
        if (inside & (1 - levels < 0.99 * _FARTHEST_TAIL)).any():
            doubt(f"A level within {_FARTHEST_TAIL:g} of 1 is too far out to be computed reliably. Use a lower level.")
        ends = np.where((levels == 1) & (self.mean() > 0), np.inf, 0.0)
        return _filled(ends, inside, self._law.quantile, levels)

    @overload
    def stop_loss(self, retention: float) -> float: ...
    @overload
    def stop_loss(self, retention: ArrayLike) -> Array: ...
    def stop_loss(self, retention: ArrayLike) -> float | Array:
        """The net premium of a stop-loss cover, E[max(S - retention, 0)].

        Parameters
        ----------
        retention : array_like
            The part of the total that is kept.

        Returns
        -------
        float or ndarray
            Infinite where the mean is.

        Examples
        --------
        >>> total = sc.total_cost(sc.laws.poisson(0.5), 1000)
        >>> total.stop_loss([0, 1000]).round(2)
        array([500.  , 106.53])
        """
        kept = arguments.numbers(retention, "retention")
        inside = (kept > 0) & (kept < np.inf) & (self.mean() < np.inf)
        with np.errstate(all="ignore"):
            if (inside & (kept > self._law.reach)).any() and self._law.mean_beyond_reach:
                doubt(
                    f"The total's law is followed up to {self._law.reach:.3g}, and the stop-loss premium at a higher "
                    "retention is only an upper bound. Use a lower retention."
                )
            ends = np.where(kept < np.inf, self.mean() - np.minimum(kept, 0), 0.0)
        return _filled(ends, inside, self._law.excess, kept)

    @overload
    def tvar(self, level: float) -> float: ...
    @overload
    def tvar(self, level: ArrayLike) -> Array: ...
    def tvar(self, level: ArrayLike) -> float | Array:
        """The tail value at risk, or expected shortfall: the mean of the quantiles above `level`.

        Parameters
        ----------
        level : array_like
            A probability from 0 up, and below 1.

        Returns
        -------
        float or ndarray
            Infinite where the mean is.

        Notes
        -----
        It is VaR + E[max(S - VaR, 0)] / (1 - level). Where the quantile is an atom, that is not E[S | S > VaR].

        Examples
        --------
        >>> total = sc.total_cost(sc.laws.poisson(0.5), 1000)
        >>> total.tvar([0, 0.99]).round(1)
        array([ 500. , 3193.9])
        """
        levels = arguments.numbers(level, "level")
        if (wrong := (levels < 0) | (levels >= 1)).any():
            raise ParameterError(f"level must be from 0 up and below 1, such as 0.995, not {levels[wrong].flat[0]:g}.")
        quantiles = self.ppf(levels)
        return quantiles + self.stop_loss(quantiles) / (1 - levels)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("total cost", 1, {"law": self._law.record(), "subject": self._subject})

    def __repr__(self) -> str:
        mean, spread, quantile = map(amount, (self.mean(), self.var() ** 0.5, self.ppf(0.995)))
        return (
            f"<Total cost of {self._subject}: mean {mean}, standard deviation {spread}, 99.5% quantile {quantile}; "
            f"cdf within {self.error:.1g}>"
        )


def _filled(result: Array, inside: Array, method: Callable[[Array], Array], points: Array) -> Any:
    """`result`, with the method's values at the points that are `inside`."""
    if inside.any():
        chosen = points[inside]
        with np.errstate(all="ignore"):
            result[inside] = np.concatenate([method(chosen[i : i + _CELLS]) for i in range(0, len(chosen), _CELLS)])
    return result[()]


def amount(value: float) -> str:
    """An amount of money for a reader: in whole units once it has six digits."""
    if value == np.inf:
        return "infinite"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def years(time: float) -> str:
    return f"{time:g} {'year' if time == 1 else 'years'}"


def law_of(total: TotalCost) -> TotalLaw:
    """What lies behind a total, for the rest of the package."""
    return total._law


def subject_of(total: TotalCost) -> str:
    """Whose total it is and for how long, such as "one policy in 1 year"."""
    return total._subject


@restorer("total cost", 1)
def _restored(record: Record) -> TotalCost:
    return TotalCost(from_record(record["law"]), record["subject"])
