"""The scores of a prediction, kept by policy, so that a difference between two has a standard error."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from ...data.experience.costs import Costs
from ...data.experience.experience import Experience
from ...data.experience.rows import Rows
from ...data.portfolio import Portfolio
from ...fitting.mean_size.estimation import fit_mean_size
from ...fitting.mean_size.tariff import tariff_of
from ...fitting.results import Fit
from ...numeric.derivatives import Array
from ..panels.prediction import predicted
from .expected import row_costs

# The sign that makes a larger score the better one.
SIGNS = {"log_score": 1.0, "deviance": -1.0, "cost_deviance": -1.0}


def _cost_deviance(costs: Array, means: Array, exposure: Array) -> Array:
    """Tweedie's with the power 1.5, of the cost a year and weighted by exposure.

    The part that depends on the mean is linear in the cost, so a net recovery needs no special treatment there.
    """
    return 4 * np.sqrt(exposure) * (costs / np.sqrt(means) + np.sqrt(means) - 2 * np.sqrt(np.maximum(costs, 0)))


@dataclass(frozen=True, eq=False)
class Money:
    """By later row: the mean claim size that the earlier rows gave, and the cost. `unit` is their overall mean size."""

    sizes: Array
    costs: Array
    unit: float


@dataclass(frozen=True, eq=False)
class Fold:
    """A panel up to some period, whose `later` rows are predicted. `policies` are its own, among the whole panel's."""

    experience: Experience
    later: Array
    policies: Array

    def earlier(self) -> Portfolio:
        return Portfolio(Experience(self.experience.rows.subset(~self.later), self.experience.name))

    def money(self, whole: Rows, kept: Array, factors: str | None, large_loss: float | None) -> Money:
        """`kept` marks the earlier rows in the `whole` panel.

        A table of claims that names only the policy is shared between its rows. So the amounts of a policy that has
        a share after the earlier rows are taken as unknown in the fit: some of them had not happened yet.
        """
        assert whole.costs is not None and whole.policy is not None
        costs, owners = whole.costs, whole.policy[whole.costs.rows]
        known = (costs.shares == 1) | ~np.isin(owners, owners[~kept[costs.rows]])
        costs = Costs(costs.rows[known], costs.claims[known], costs.totals[known], costs.shares[known])
        earlier = Portfolio(Experience(replace(whole, costs=costs).subset(kept), self.experience.name))
        tariff = tariff_of(fit_mean_size(earlier, factors, large_loss))
        sizes = tariff.sizes(self.experience)
        return Money(sizes[self.later], row_costs(self.experience, sizes)[self.later], tariff.mean)

    def scores(self, fit: Fit, money: Money | None, policies: int) -> dict[str, Array]:
        """Sums over each policy's later rows, for all the whole panel's `policies`."""
        rows, found = self.experience.rows, predicted(fit, self.experience, self.later)
        assert rows.policy is not None
        claims, means = rows.claims[self.later], found.means
        with np.errstate(all="ignore"):
            by_row = {"deviance": 2 * (xlogy(claims, claims / means) - claims + means), "predicted": means}
            if money is not None:
                by_row["predicted_cost"] = means * money.sizes
                in_claims = money.costs / money.unit, means * money.sizes / money.unit
                by_row["cost_deviance"] = _cost_deviance(*in_claims, rows.exposure[self.later])
        sums = {name: self.by_policy(values, policies) for name, values in by_row.items()}
        return sums | {"log_score": np.bincount(self.policies, found.log_probability, policies)}

    def by_policy(self, by_later_row: Array, policies: int) -> Array:
        assert self.experience.rows.policy is not None
        return np.bincount(self.policies[self.experience.rows.policy[self.later]], by_later_row, policies)


def mean_with_error(sums: Array, rows: Array, weights: Array) -> tuple[float, float]:
    """The mean over rows, from each policy's sum over its `rows`; and its standard error for independent policies."""
    judged = (rows > 0) & (weights > 0)
    sums, rows, weights = sums[judged], rows[judged], weights[judged]
    mean, policies = weights @ sums / (weights @ rows), weights.sum()
    if policies <= 1 or not np.isfinite(mean):
        return float(mean), np.nan
    squares = weights @ (sums - mean * rows) ** 2 * policies / (policies - 1)
    return float(mean), float(np.sqrt(squares) / (weights @ rows))
