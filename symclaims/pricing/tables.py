"""Bonus-malus tables."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ParameterError, UndefinedError
from ..fitting.result import Fit
from ..laws import arguments
from ..laws.counts import Parametric
from ..laws.model import MixedCounts
from ..numeric.jets import Array
from ..numeric.moments import Moments
from .principles import Net, Principle

if TYPE_CHECKING:
    import pandas as pd

_NET = Net()


def moments_of(model: Any) -> Moments:
    """The tilted moments of a model, or of a fit's model."""
    model = model.model if isinstance(model, Fit) else model
    if isinstance(model, MixedCounts):
        return model._moments
    if isinstance(model, Parametric):
        raise UndefinedError(
            f"{model.law.name} has no time and no posterior, so it gives no premiums. Use a mixing law."
        )
    raise ParameterError(
        f"Expected a model, such as laws.gamma(alpha=1, beta=7) or a fit's model, not {model!r:.60}. Give the law "
        "values, or fit it."
    )


def checked_principle(principle: Any) -> Principle:
    if not isinstance(principle, Principle):
        raise ParameterError(f"principle must be like Net() or ZeroUtility(0.25), not {principle!r:.60}.")
    return principle


def axes(years: Any, claims: Any) -> tuple[Array, Array]:
    lists = [
        list(axis) if isinstance(axis, Iterable) and not isinstance(axis, str) else [axis] for axis in (years, claims)
    ]
    t, k = arguments.times(lists[0], "years"), arguments.counts(lists[1], "claims")
    if t.ndim != 1 or k.ndim != 1 or not (len(t) and len(k)):
        raise ParameterError("years and claims must each be a list of one or more numbers, such as range(1, 8).")
    return t, k


def relative_premiums(moments: Moments, years: Array, claims: Array, principle: Principle) -> Array:
    """Premiums by year and claims, with 100 for a new policy. Claims in no time cannot happen, and are NaN."""
    t, k = np.meshgrid(years, claims, indexing="ij")
    possible, table = (t > 0) | (k == 0), np.full(t.shape, np.nan)
    new = principle._premiums(moments, np.zeros(1), np.zeros(1))[0]
    if new == 0:
        raise UndefinedError("Under this model no policy ever claims, so there is no premium to compare with.")
    table[possible] = 100 * (principle._premiums(moments, k[possible], t[possible]) / new)
    return table


def labelled(values: Array, years: Array, claims: Array) -> "pd.DataFrame":
    import pandas as pd

    index = pd.Index(years.astype(int) if (years == np.floor(years)).all() else years, name="years")
    return pd.DataFrame(values, index, pd.Index(claims.astype(int), name="claims"))


def premium_table(
    model: Any, years: Iterable[float] = range(1, 8), claims: Iterable[int] = range(6), principle: Principle = _NET
) -> "pd.DataFrame":
    """Next year's premium after so many years (down) with so many claims in all (across). A new policy pays 100.

    In a row for 0 years, only the cell for 0 claims has a value.
    """
    t, k = axes(years, claims)
    return labelled(relative_premiums(moments_of(model), t, k, checked_principle(principle)), t, k)
