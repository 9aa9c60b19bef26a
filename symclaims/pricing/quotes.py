"""The columns of a price list, from the policies' pasts and their a priori rates for next year."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.experience.experience import Experience
from ..data.experience.rows import Rows
from ..errors import UndefinedError
from ..fitting.mean_size.tariff import MeanSize, tariff_of
from ..fitting.panels.timeline import Timeline
from ..fitting.panels.years import years_of
from ..fitting.record import ClaimCost
from ..fitting.results import Fit, is_plain, record_of
from ..laws.models import arguments
from ..laws.models.mixed_poisson import MixedCounts
from ..laws.models.severity import Severity
from ..laws.models.tilted import tilted_moments_of
from ..moments.interpolated import InterpolatedMoments
from ..numeric.chebyshev import by_history
from ..numeric.derivatives import Array
from ..progress import report
from .panels.outlook import Outlook, doubt_falling
from .past import Labels, Past
from .principles import Principle, premiums
from .scales.rules import Rules
from .tables import mean_size, moments_of

if TYPE_CHECKING:
    import pandas as pd

_QUANTILE_ERROR = 1e-5  # relative; what interpolation may add to an interval's ends


@dataclass(frozen=True, eq=False)
class Terms:
    """How to price. `found` is the fit or the model as the user gave it, and `models` the law of Λ in each class.

    Under persistence, `latest` is when the portfolio's last period began.
    """

    found: Any
    models: list[MixedCounts]
    principle: Principle
    sizes: ClaimCost | None
    level: float | None
    period: Any
    trend: float
    scale: Rules | None
    latest: float | None = None

    @cached_property
    def mean(self) -> float:
        if not 0 < (mean := float(self.models[0].mean())) < np.inf:
            raise UndefinedError(
                f"The claim rate's mean is {mean:g}, so there is no a priori frequency. Use another law."
            )
        return mean

    @property
    def persistence(self) -> float:
        return record_of(self.found).chance_kept if isinstance(self.found, Fit) else 1.0

    def past_of(self, rows: Rows, multipliers: Array) -> Past:
        """The policies' pasts, with their classes and their years where the fit needs them."""
        past = Past.of(rows, multipliers)
        if is_plain(self.found):
            return past
        timeline = None
        if self.latest is not None:
            years = years_of(rows, self.period)
            timeline = Timeline.of(years, rows.claims, rows.exposure * multipliers).after(self.latest)
        return replace(past, classes=record_of(self.found).classes(rows, self.period), timeline=timeline)

    def _classes(self, past: Past) -> Iterator[tuple[Array, MixedCounts, Past]]:
        """The positions of each class's policies, with its law and their pasts."""
        if len(self.models) == 1:
            yield np.arange(len(past.claims)), self.models[0], past
            return
        for i in np.unique(past.classes):
            members = np.flatnonzero(past.classes == i)
            yield members, self.models[i], past.taking(members)

    def past_rates(self, past: Past) -> Array:
        """The posterior mean of each policy's Λ over its past years."""
        rates = np.empty(len(past.claims))
        for members, model, own in self._classes(past):
            moments = InterpolatedMoments.of(moments_of(model))
            if own.timeline:
                rates[members] = own.timeline.past_rates(moments, self.persistence)
            else:
                rates[members] = moments.rate_mean(own.claims, own.times)
        return rates

    def _figures(self, model: MixedCounts, past: Past, ahead: Array, tails: list[float]) -> list[Array]:
        """For policies of one class: the premium in claims, and the posterior mean and quantiles of next year's Λ."""
        if past.timeline:
            outlook = Outlook(model, self.persistence, past.timeline)
            return [
                outlook.premiums(self.principle, ahead),
                outlook.rates,
                *(outlook.quantiles(tails) if tails else []),
            ]
        moments = InterpolatedMoments.of(moments_of(model))

        def quantiles(count: float, at: Array) -> Array:
            report(f"Intervals for policies with {count:g} claims")
            return model.posterior(count, at[:, None]).ppf(tails)

        order = np.argsort(past.times)  # once, for all the interpolations
        claims, times = past.claims[order], past.times[order]
        found = [premiums(self.principle, moments, claims, times, ahead[order]), moments.rate_mean(claims, times)]
        if tails:
            ends = by_history(quantiles, claims, times, 10 * moments.scale, _QUANTILE_ERROR, 10)
            found += list(np.maximum(ends.T, 0))
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        return [figures[places] for figures in found]

    def doubt_falling(self, past: Past) -> None:
        """Under persistence, doubt the prices that would be higher with a claim fewer."""
        falling: list[int] = []
        for members, model, own in self._classes(past):
            if own.timeline:
                falling += members[Outlook(model, self.persistence, own.timeline).falls_with_claims()].tolist()
        if falling and past.timeline:
            shortest = min(falling, key=lambda policy: past.claims[policy])
            history = ", ".join(f"{k:g}" for k in past.timeline.claims[shortest, : past.timeline.counts[shortest]])
            finding = f"{len(falling):,} of the policies would pay more with a claim fewer"
            doubt_falling(f"{finding}, such as one with the yearly claims ({history})", self.persistence)

    def claim_sizes(self, experience: Experience, past: Past) -> Array:
        """The mean size of a claim on each row. Only under a `Severity` do a policy's own amounts move it."""
        if isinstance(self.sizes, MeanSize):
            return tariff_of(self.sizes).sizes(experience)
        by_policy = np.full(len(past.claims), mean_size(self.sizes))
        if isinstance(self.sizes, Severity) and (known := past.sized > 0).any():
            moments = InterpolatedMoments.of(tilted_moments_of(self.sizes))
            by_policy[known] = 1 / moments.rate_mean(past.sized[known] - 1, past.paid[known])
        return experience.rows.histories.by_row(by_policy)

    def columns(self, past: Past, multipliers: Array, sizes: Array | None, levels: Array | None) -> dict[str, Array]:
        """The quotes of policies with these pasts, next year's multipliers and claim sizes, and levels on the scale."""
        report(f"Pricing {len(past.claims):,} policies")
        ahead = self.trend * multipliers
        columns, tails = {"a_priori": self.mean * ahead}, []
        if self.level is not None:
            tails = [(1 - arguments.confidence(self.level)) / 2, (1 + self.level) / 2]
        figures = np.empty((2 + len(tails), len(ahead)))
        for members, model, own in self._classes(past):
            figures[:, members] = self._figures(model, own, ahead[members], tails)
        in_claims = figures[0]
        columns |= dict(zip(("factor", "lower", "upper"), figures[1:] / self.mean, strict=False))
        columns |= {"premium": in_claims} if sizes is None else {"claim_size": sizes, "premium": in_claims * sizes}
        if self.scale is not None and levels is not None:
            columns["level"] = levels
            if self.scale.premiums is not None:
                columns["scale_premium"] = self.scale.premiums[levels]
        return columns


def price_list(ids: dict[str, Labels], past: Past, columns: dict[str, Array]) -> "pd.DataFrame":
    """The ids, the history and the columns. An id that has a column's name is renamed."""
    import pandas as pd

    columns = {"claims": past.claims.astype(np.int64), "exposure": past.exposure} | columns
    return pd.DataFrame({f"{name}_id" if name in columns else name: values for name, values in ids.items()} | columns)
