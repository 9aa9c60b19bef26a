"""Actual over expected for groups of rows, with an interval that allows for all that makes a total vary."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammaincinv

from ...numeric.derivatives import Array

_AS_POISSON = 1e7  # a negative binomial with a larger shape, over its count, is Poisson's law to seven digits


@dataclass(frozen=True, eq=False)
class Totals:
    """By group, a total that has the mean `expected` and the variance unit × expected + shared.

    The unit is 1 for counts, and E[X²] / E[X] for the cost of claims of size X; `units` has one for each end of the
    interval. `shared` is the variance of the total's own mean, from the unknown claim rates of its policies.
    """

    actual: Array
    expected: Array
    shared: Array
    units: tuple[Array | float, Array | float] = (1.0, 1.0)

    def ratios(self, level: float) -> tuple[Array, Array, Array]:
        """actual / expected, and the ends of an interval for the true mean over the expected one.

        The total, in its units, is taken as negative binomial with that mean and variance, and the interval holds the
        means that neither tail rejects. Without shared rates it is Garwood's exact interval for a Poisson mean.
        """
        tail, total, (low, high) = (1 - level) / 2, np.maximum(self.actual, 0), self.units
        with np.errstate(all="ignore"):
            shape = self.expected**2 / self.shared
            lower = np.where(total > 0, _mean_at(total / low, shape, tail) * low, self.actual)
            upper = _mean_at(total / high + 1, shape, 1 - tail) * high
            return self.actual / self.expected, lower / self.expected, upper / self.expected


def _mean_at(count: Array, shape: Array, chance: float) -> Array:
    """The mean at which a negative binomial of this shape reaches `count` with this chance."""
    odds = betaincinv(count, shape, chance) / betaincinv(shape, count, 1 - chance)
    return np.where(shape < _AS_POISSON * count, shape * odds, gammaincinv(count, chance))
