"""Whether premiums in money come to what the claims cost."""

from dataclasses import dataclass

import numpy as np

from ..data.experience.experience import Experience
from ..doubts import doubt
from ..fitting.mean_size.tariff import MeanSize, tariff_of
from ..fitting.record import ClaimCost
from ..laws.models.size_law import SizeLaw
from ..numeric.derivatives import Array

_UNBALANCED = 0.02  # a gap between premiums and cost, on the data of the fit itself, that rounding off cannot explain
_MEAN_GAP = 0.05  # between a size law's mean and the observed one
_BY_CHANCE = 2.0  # standard errors; a smaller gap in a file with few claims says nothing against the law
_SHOWN = 0.005  # the two ratios are both given if they differ by this much


@dataclass(frozen=True)
class Balance:
    """Sums over a portfolio's past exposure.

    `charged` is at next year's premiums. `net` is at the net premiums of each row's own rating factors.
    """

    charged: float
    net: float
    observed: float
    assumed: float  # the cost of the `unknown` claims, which have no amount
    unknown: float

    @property
    def cost(self) -> float:
        return self.observed + self.assumed

    @property
    def ratio(self) -> float:
        return self.charged / self.cost

    def __str__(self) -> str:
        text = f"Premium times exposure comes to {self.charged:,.2f}, which is {self.ratio:.3f} times the "
        if self.unknown:
            text += (
                f"cost of {self.cost:,.2f}: {self.observed:,.2f} observed, and {self.assumed:,.2f} assumed for "
                f"{self.unknown:,.10g} claims with no amount, at the size of like claims."
            )
        else:
            text += f"observed cost of {self.cost:,.2f}."
        if abs(self.net - self.charged) > _SHOWN * self.cost:
            text += f" At each year's own rating factors, with no loading or trend, it is {self.net / self.cost:.3f}."
        return text


def balance_of(
    experience: Experience,
    sizes: ClaimCost,
    rates: Array,
    multipliers: Array,
    row_sizes: Array,
    premiums: Array | None = None,
) -> Balance | None:
    """None where there is no cost.

    By policy, `rates` are the posterior means of Λ, and `premiums` what is charged, if that is not the net premium.
    """
    rows = experience.rows
    if rows.costs is None or not (experience.cost_totals.cost > 0 and experience.cost_totals.known):
        return None
    totals, past = experience.cost_totals, rows.histories
    unknown = rows.weight * (rows.claims - rows.costs.known_claims(rows.claims))
    assumed = unknown @ row_sizes if isinstance(sizes, MeanSize) else totals.unknown * totals.cost / totals.known
    net = float(rows.weight @ (past.by_row(rates) * multipliers * rows.exposure * row_sizes))
    found = Balance(
        charged=net if premiums is None else float(past.weight @ (premiums * past.total(rows.exposure))),
        net=net,
        observed=totals.cost,
        assumed=float(assumed) if totals.unknown else 0.0,
        unknown=totals.unknown,
    )
    if isinstance(sizes, SizeLaw):
        _doubt_mean(experience, sizes.mean())
    elif isinstance(sizes, MeanSize) and sizes.factors and tariff_of(sizes).totals == totals:
        _doubt_gap(found, sizes.factors)
    return found


def _doubt_mean(experience: Experience, mean: float) -> None:
    totals, amounts = experience.cost_totals, experience.claim_amounts
    observed = totals.cost / totals.known
    squares = amounts.weights @ (amounts.totals - observed * amounts.counts) ** 2 + totals.nil * observed**2
    if abs(mean - observed) > max(_MEAN_GAP * observed, _BY_CHANCE * float(np.sqrt(squares)) / totals.known):
        doubt(
            f"The size law has the mean {mean:,.2f}, and the claims of {experience.name} have {observed:,.2f}, so the "
            "premiums will not come to the cost. For premiums that do, give no size law (in Python, give "
            "severity=fit_mean_size(portfolio))."
        )


def _doubt_gap(found: Balance, size_factors: str) -> None:
    """A flat size balances as the counts do. One with factors also needs the counts to be right in each class."""
    if abs(found.net / found.cost - 1) > _UNBALANCED:
        doubt(
            f"The net premiums come to {found.net / found.cost:.1%} of the cost, since the claim counts are missed in "
            f"the classes of the size factors. If they lack those, add {size_factors} to --factors (in Python, "
            "factors=)."
        )
