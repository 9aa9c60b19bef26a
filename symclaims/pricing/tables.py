"""Bonus-malus tables."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..distributions.claim_rates import atoms
from ..errors import ParameterError, UndefinedError
from ..fitting.inference.overdispersion import doubt_if_near_poisson
from ..fitting.mean_size.tariff import MeanSize
from ..fitting.results import Fit, claim_cost_of, is_plain, model_of, record_of, tariff_model
from ..laws.models import arguments
from ..laws.models.counts import Parametric
from ..laws.models.mixed_poisson import MixedCounts
from ..laws.models.severity import Severity
from ..laws.models.size_law import SizeLaw
from ..laws.models.tilted import tilted_moments_of
from ..moments.tilted import Moments
from ..numeric.derivatives import Array
from ..text import listed
from .panels.tables import panel_table
from .principles import Net, Principle, new_policy_premium, premiums

if TYPE_CHECKING:
    import pandas as pd

ModelLike: TypeAlias = MixedCounts | Fit
SeverityLike: TypeAlias = MeanSize | SizeLaw | Fit | MixedCounts  # a model is the law of the exponential rate

NET = Net()


def moments_of(model: Any) -> Moments:
    """The tilted moments of a model in its own time, or of a fit's model in years."""
    return tilted_moments_of(mixed_model(model))


def mixed_model(model: Any) -> MixedCounts:
    """A model, or a fit's model in years. It must be a mixed Poisson model, since only those have premiums."""
    model = tariff_model(model) if isinstance(model, Fit) else model
    if isinstance(model, MixedCounts):
        return model
    if isinstance(model, Parametric):
        raise UndefinedError(
            f"{model.law.name} has no time and no posterior, so it gives no premiums. Use a mixing law."
        )
    raise ParameterError(
        f"Expected a model, such as laws.gamma(alpha=1, beta=7) or a fit's model, not {model!r:.60}. Give the law "
        "values, or fit it."
    )


def class_models_of(found: Any) -> list[MixedCounts]:
    """The law of Λ in each class of a fit, to go with its rating factors; or the model itself."""
    return [mixed_model(model_of(found))] if is_plain(found) else record_of(found).class_models


def tariff_moments(model: Any) -> Moments:
    """The tilted moments in years, for a premium. A fit whose bonus and malus the data hardly support is doubted."""
    moments = moments_of(tariff_model(model))
    doubt_if_near_poisson(model)
    return moments


def checked_principle(principle: Any) -> Principle:
    if not isinstance(principle, Principle):
        raise ParameterError(f"principle must be like Net() or ZeroUtility(0.25), not {principle!r:.60}.")
    return principle


def axes(years: Any, claims: Any) -> tuple[Array, Array]:
    """A table's years and claims, checked. Each may be one number or several."""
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
    new = new_policy_premium(principle, moments)
    if new == 0:
        raise UndefinedError("Under this model no policy ever claims, so there is no premium to compare with.")
    table[possible] = 100 * (premiums(principle, moments, k[possible], t[possible]) / new)
    return table


def labelled(values: Array, years: Array, claims: Array) -> "pd.DataFrame":
    import pandas as pd

    index = pd.Index(years.astype(int) if (years == np.floor(years)).all() else years, name="years")
    return pd.DataFrame(values, index, pd.Index(claims.astype(int), name="claims"))


def severity_of(severity: Any) -> SizeLaw:
    """The law of a claim's size, where its mean is not enough."""
    sizes = claim_cost_of(severity)
    if not isinstance(sizes, SizeLaw):
        raise ParameterError("This needs the law of a claim's size, and not only its mean. Give one from fit_sizes.")
    return sizes


def mean_size(severity: Any) -> float:
    sizes = claim_cost_of(severity)
    mean = sizes.mean() if isinstance(sizes, MeanSize | SizeLaw) else sizes
    if np.isinf(mean):
        raise UndefinedError(
            "The claim size has an infinite mean, so no premium exists. Use a lighter law, or cap the claims."
        )
    return mean


def _next_sizes(claims: Array, severity: Any, total: Any) -> Array:
    """The mean size of the next claim, after each of these numbers of claims."""
    sizes = np.full(len(claims), mean_size(severity))
    if total is not None:
        totals = arguments.numbers(total, "claim_total")
        if totals.ndim > 1 or totals.size not in (1, len(claims)):
            raise ParameterError(
                f"claim_total has {totals.size} values, and claims has {len(claims)}. Give one sum, or a list with "
                "one for each number of claims."
            )
        mixture = claim_cost_of(severity)
        if not isinstance(mixture, Severity):
            raise ParameterError("claim_total cannot move a flat claim size. Give a severity from fit_severity.")
        totals = np.broadcast_to(totals, claims.shape)
        sizes[claims > 0] = mixture.next_claim_mean(claims[claims > 0], totals[claims > 0])
    return sizes


def money_premiums(
    moments: Moments, years: Array, claims: Array, principle: Principle, severity: Any, total: Any
) -> Array:
    """The premium for the number of claims, times the mean size of the next one."""
    sizes, new = _next_sizes(claims, severity, total), new_policy_premium(principle, moments)
    return relative_premiums(moments, years, claims, principle) / 100 * new * sizes


def premium_table(
    model: ModelLike,
    years: Iterable[float] = range(1, 8),
    claims: Iterable[int] = range(6),
    principle: Principle = NET,
    severity: SeverityLike | float | None = None,
    claim_total: ArrayLike | None = None,
) -> "pd.DataFrame":
    """The bonus-malus table: next year's premium by years insured and claims so far.

    Parameters
    ----------
    model
        A model or a fit. With rating factors, the table is for a policy of the portfolio's mean a priori frequency.
    years
        The rows: years insured.
    claims
        The columns: claims in all those years.
    principle
        The premium principle. It loads the number of claims only.
    severity
        For a table in money: the result of `fit_mean_size`, a flat size, or a size law or its fit. Its mean is used.
    claim_total
        What the past claims came to: one sum, or one for each column. With a `Severity`, it moves the next claim's
        mean size.

    Returns
    -------
    pandas.DataFrame
        Premiums, with 100 for a new policy unless they are in money. In a row for 0 years, only the cell for 0 claims
        has a value. With dispersion by class, the index starts with the `class`, whose policy has that class's mean
        frequency. With persistence it ends with `years_ago`, the year in which all the claims fell: 1 is the latest.

    Warns
    -----
    SymclaimsWarning
        If the fit hardly beats the Poisson law, so that the data hardly support a bonus or a malus; and where,
        under persistence, more claims cost less.

    Examples
    --------
    >>> sc.premium_table(sc.laws.gamma(alpha=1, beta=9), years=[1, 3], claims=[0, 1]).round(1)
    claims     0      1
    years
    1       90.0  180.0
    3       75.0  150.0
    """
    t, k = axes(years, claims)
    principle = checked_principle(principle)
    if claim_total is not None and severity is None:
        raise ParameterError("claim_total needs a severity. Give one, such as fit_severity('gamma', amounts).")
    if isinstance(model, Fit) and not is_plain(model):
        doubt_if_near_poisson(model)
        sizes = None if severity is None else _next_sizes(k, severity, claim_total)
        return panel_table(record_of(model), t, k, principle, sizes)
    moments = tariff_moments(model)
    if severity is not None:
        return labelled(money_premiums(moments, t, k, principle, severity, claim_total), t, k)
    table = labelled(relative_premiums(moments, t, k, principle), t, k)
    if note := plateau_note(model):
        table.attrs["note"] = note
    return table


def plateau_note(model: Any) -> str | None:
    """A warning for a law with only a few claim rates."""
    model = tariff_model(model)
    rates = atoms(moments_of(model))
    if rates is None or len(rates) < 2:
        return None
    levels = listed([f"{100 * rate / model.mean():,.1f}" for rate in rates])
    return f"This law has only {len(rates)} claim rates, so its net premiums form plateaus near {levels}."
