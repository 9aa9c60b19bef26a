"""From a count model, a size law and a cover to the law of the total paid."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...data.arguments import PortfolioLike, as_portfolio
from ...data.experience.experience import Experience
from ...data.portfolio import Portfolio, experience_of
from ...distributions.total import shared_rate
from ...distributions.total.counts import Counts, policy_counts, table_of
from ...distributions.total.law import TotalLaw, independent_total, nothing
from ...distributions.total.payments import Cover, Tabulated, fixed_payment, payment_moments, payment_of
from ...distributions.total.portfolio import Policies, joined, portfolio_counts
from ...doubts import collecting, doubt, doubt_partitions
from ...errors import AccuracyError, ParameterError, UndefinedError
from ...fitting.results import Fit, is_plain, model_of, record_of, tariff_model
from ...laws.boundary import BoundaryModel
from ...laws.models import arguments
from ...laws.models.claim_size import ClaimSize
from ...laws.models.counts import ClaimCounts
from ...laws.models.posterior import Posterior
from ...laws.models.severity import Severity
from ...laws.models.size_law import SizeLaw
from ...progress import report
from ..past import for_shards, rated_rows
from ..tables import moments_of
from .panels import check_horizon, panel_counts
from .result import TotalCost, years
from .sizes import Sizes, sizes_of

_PROMISED = 1e-6  # the error of the cdf above which a total is doubted
_USELESS = 0.01  # the error above which there is no result, since even the 99% quantile could be anywhere


def total_cost(
    model: ClaimCounts | Posterior[Any] | Fit,
    sizes: SizeLaw | Fit | Posterior[Any] | Sizes | float,
    t: float = 1,
    *,
    portfolio: "PortfolioLike | None" = None,
    deductible: float = 0,
    limit: float | None = None,
) -> TotalCost:
    """The law of the total paid on a policy's claims, or on those of a whole portfolio.

    Parameters
    ----------
    model
        A model or a fit, for a new policy; or ``model.posterior(k, t)``, for a policy after its history. With rating
        factors, a new policy has the portfolio's average a priori frequency.
    sizes
        A `ClaimSize`, a `Severity`, the fit of either, or a number for claims of one size. Under a `Severity` a
        policy's claims share one rate; ``severity.posterior(claims, total)`` gives that rate after its own claims.
    t
        The time covered, in years.
    portfolio
        Policies with their histories. The total is then over all of them, each at its own posterior and its latest
        rating factors, as in `price`. A file or a frame is read as the fit's data were.
    deductible, limit
        A claim of size X pays min(X, limit) - min(X, deductible). So the limit is on the loss from the ground up.

    Returns
    -------
    TotalCost
        It has `mean`, `var`, `cdf`, `sf`, `ppf`, `tvar`, `stop_loss` and `error`.

    Raises
    ------
    AccuracyError
        If the cdf cannot be computed to within 0.01.

    Warns
    -----
    SymclaimsWarning
        If `error` is above 1e-6.

    Notes
    -----
    The total's Laplace transform is M(0, t(1 - φ)), where φ is that of one payment. It is inverted on grids that are
    chosen by an estimate of their error. Policies are independent, and the parameters are taken as known.

    Examples
    --------
    >>> model, sizes = sc.laws.gamma(alpha=2, beta=8), sc.ClaimSize(sc.laws.lognormal(mu=7, sigma=1))
    >>> total = sc.total_cost(model, sizes, deductible=250, limit=10_000)
    >>> print(round(total.mean(), 2), round(total.ppf(0.99)), round(total.tvar(0.99)))
    373.62 6591 8939
    """
    claim_sizes, cover, time = sizes_of(sizes), cover_of(deductible, limit), _time(t)
    if isinstance(model, Fit) and record_of(model).is_of_sizes:
        raise ParameterError("model was given a fit of claim sizes. Give the claim counts first, and then the sizes.")
    with np.errstate(all="ignore"):
        if portfolio is None:
            law, subject = _of_policy(model, claim_sizes, cover, time), "one policy"
        else:
            priced = as_portfolio(portfolio, model.portfolio if isinstance(model, Fit) else None)
            law = _of_portfolio(model, priced, claim_sizes, cover, time)
            subject = f"{priced.policies:,.10g} {'policy' if priced.policies == 1 else 'policies'}"
    _judge(law.error, cover)
    return TotalCost(law, f"{subject} in {years(time)}")


def _time(t: Any) -> float:
    time = arguments.times(t)
    if time.ndim:
        raise ParameterError("t must be one time. Call total_cost for each.")
    return float(time)


def cover_of(deductible: Any, limit: Any) -> Cover:
    lower = arguments.numbers(0 if deductible is None else deductible, "deductible")
    upper = arguments.numbers(np.inf if limit is None else limit, "limit")
    if lower.ndim or upper.ndim:
        raise ParameterError("deductible and limit must each be one number, which applies to every claim.")
    if not 0 <= lower < np.inf:
        raise ParameterError(f"deductible must be a finite amount from 0 up, not {lower:g}.")
    if not upper > lower:
        raise ParameterError(
            f"limit ({upper:g}) must be above the deductible ({lower:g}), since it is on the loss from the ground up. "
            "For a layer, give the deductible plus the layer's width; for no limit, leave it out."
        )
    return Cover(float(lower), float(upper))


def _judge(error: float, cover: Cover) -> None:
    if error <= _PROMISED:
        return
    where = "just above the multiples of the largest payment, or " if cover.limit < np.inf else ""
    text = (
        f"The total's cdf may be wrong by up to {error:.1g}, {where}where its law has finer detail or a longer tail of "
        "claim counts than can be followed. Its mean and variance are exact."
    )
    if not error <= _USELESS:
        raise AccuracyError(f"{text} Use a count law with a lighter tail, or a smoother size law.")
    doubt(f"{text} If that is too much, use a count law with a lighter tail, or a smoother size law.")


def _payment(sizes: Sizes, cover: Cover) -> tuple[Tabulated, tuple[float, float]]:
    """The payment on one of many independent claims, and its first two moments."""
    if isinstance(sizes.law, ClaimSize):
        payment = payment_of(sizes.sf, sizes.factor * sizes.law.ppf(0.5), cover)
        return payment, payment_moments(payment, sizes.sf, sizes.moment, cover)
    payment = fixed_payment(replace(sizes, costly=1.0).mean(), cover, sizes.costly)
    return payment, (sizes.costly * payment.largest, sizes.costly * payment.largest**2)


def _never_pays(sizes: Sizes, cover: Cover) -> bool:
    return not sizes.sf(np.array([cover.deductible]))[0] > 1e-250


def _of_policy(found: Any, sizes: Sizes, cover: Cover, t: float) -> TotalLaw:
    if not is_plain(found) and not record_of(found).dispersion:  # in one year, a new policy has the plain law
        check_horizon(record_of(found), t)
        found = record_of(found).models_in_years[0]
    model = found.predictive() if isinstance(found, Posterior) else tariff_model(found)
    counts: Counts
    if isinstance(model, BoundaryModel):
        if model.missing_mass() > 0:
            raise UndefinedError(
                f"Under {model!r} the number of claims is infinite with the probability {model.missing_mass():.3g}, so "
                "the total has no law. Use a boundary that the process always meets."
            )
        claims, counts = (model.mean(t), model.var(t)), table_of(lambda k: model.pmf(k, t))
    else:
        moments = moments_of(model)
        claims = (float(model.mean(t)), float(model.var(t)))
        if not claims[0]:
            return nothing()
        counts = policy_counts(moments, t)
    if _never_pays(sizes, cover):
        return nothing()
    if (rate := sizes.shared_rate()) is not None:
        return shared_rate.policy_total(counts, claims, shared_rate.SharedRate(rate, sizes.factor, sizes.costly), cover)
    return independent_total(counts, claims, *_payment(sizes, cover))


def _policies_in(experience: Experience, fit: Any, with_amounts: bool) -> tuple[Policies, list[str]]:
    """The policies with a year ahead, and the doubts about them, which a worker could not raise."""
    with collecting() as doubts:
        latest, multipliers = rated_rows(experience, fit, None)
    rows, past = experience.rows, experience.rows.histories
    sized = paid = np.zeros(len(latest))
    if with_amounts and rows.costs is not None:
        sized, paid = rows.costs.positive_by_policy(past)
    times = past.total(rows.exposure * multipliers), multipliers[latest]
    return Policies(past.claims, *times, rows.weight[latest], sized, np.where(sized > 0, paid, 0.0)), doubts


def _of_portfolio(found: Any, portfolio: Portfolio, sizes: Sizes, cover: Cover, t: float) -> TotalLaw:
    if isinstance(found, Posterior) or isinstance(sizes.law, Posterior):
        raise ParameterError(
            "A posterior is one policy's, and a portfolio brings each policy's own history. Give the fit or the model."
        )
    if not is_plain(found):
        if sizes.shared_rate() is not None:
            record_of(found).check_plain("A total in which a policy's claim sizes share a rate")
        if not t or _never_pays(sizes, cover):
            return nothing()
        return independent_total(*panel_counts(found, experience_of(portfolio), t), *_payment(sizes, cover))
    moments, experience = moments_of(model_of(found)), experience_of(portfolio)
    light = for_shards(found, experience)
    parts, doubts = zip(*experience.shards.gather(_policies_in, light, isinstance(sizes.law, Severity)), strict=True)
    doubt_partitions(doubts)
    policies = joined(list(parts))
    policies = replace(policies, ahead=t * policies.ahead)
    policies = policies[(policies.ahead > 0) & (policies.weight > 0)]
    if not len(policies) or moments.rate_mean(0, 0) == 0 or _never_pays(sizes, cover):
        return nothing()
    report(f"Adding up the claims of {len(policies):,} policies")
    if (rate := sizes.shared_rate()) is not None:
        shared = shared_rate.SharedRate(rate, sizes.factor, sizes.costly)
        return shared_rate.portfolio_total(moments, policies, shared, cover)
    return independent_total(*portfolio_counts(moments, policies), *_payment(sizes, cover))
