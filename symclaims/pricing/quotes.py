"""The columns of a price list, from the policies' pasts and their a priori rates for next year."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.experience.experience import Experience
from ..errors import UndefinedError
from ..fitting.mean_size.tariff import MeanSize, tariff_of
from ..fitting.record import ClaimCost
from ..laws.models import arguments
from ..laws.models.mixed_poisson import MixedCounts
from ..laws.models.severity import Severity
from ..laws.models.tilted import tilted_moments_of
from ..moments.interpolated import InterpolatedMoments
from ..numeric.chebyshev import by_history
from ..numeric.derivatives import Array
from ..progress import report
from .past import Past
from .principles import Principle, premiums
from .scales.rules import Rules
from .tables import mean_size, moments_of

if TYPE_CHECKING:
    import pandas as pd

_QUANTILE_ERROR = 1e-5  # relative; what interpolation may add to an interval's ends


@dataclass(frozen=True, eq=False)
class Terms:
    """How to price. `found` is the fit or the model as the user gave it, and `model` the law of its Λ."""

    found: Any
    model: MixedCounts
    principle: Principle
    sizes: ClaimCost | None
    level: float | None
    period: Any
    trend: float
    scale: Rules | None

    @cached_property
    def mean(self) -> float:
        if not 0 < (mean := float(self.model.mean())) < np.inf:
            raise UndefinedError(
                f"The claim rate's mean is {mean:g}, so there is no a priori frequency. Use another law."
            )
        return mean

    @property
    def moments(self) -> InterpolatedMoments:
        return InterpolatedMoments.of(moments_of(self.model))

    def factors(self, past: Past) -> Array:
        """The posterior mean of what each history multiplies the a priori frequency by."""
        return self.moments.rate_mean(past.claims, past.times) / self.mean

    def interval_ends(self, past: Past, level: float) -> Array:
        """The factor's lower and upper posterior quantile, interpolated in the history's time."""
        tail = (1 - arguments.confidence(level)) / 2

        def quantiles(count: float, at: Array) -> Array:
            report(f"Intervals for policies with {count:g} claims")
            return self.model.posterior(count, at[:, None]).ppf([tail, 1 - tail])

        ends = by_history(quantiles, past.claims, past.times, 10 * self.moments.scale, _QUANTILE_ERROR, 10)
        return np.maximum(ends.T, 0) / self.mean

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
        columns = {"a_priori": self.mean * ahead, "factor": self.factors(past)}
        in_claims = premiums(self.principle, self.moments, past.claims, past.times, ahead)
        if self.level is not None:
            columns["lower"], columns["upper"] = self.interval_ends(past, self.level)
        columns |= {"premium": in_claims} if sizes is None else {"claim_size": sizes, "premium": in_claims * sizes}
        if self.scale is not None and levels is not None:
            columns["level"] = levels
            if self.scale.premiums is not None:
                columns["scale_premium"] = self.scale.premiums[levels]
        return columns


def price_list(ids: dict[str, Array], past: Past, columns: dict[str, Array]) -> "pd.DataFrame":
    """The ids, the history and the columns. An id that has a column's name is renamed."""
    import pandas as pd

    columns = {"claims": past.claims.astype(np.int64), "exposure": past.exposure} | columns
    return pd.DataFrame({f"{name}_id" if name in columns else name: values for name, values in ids.items()} | columns)
