"""What was observed, in the one form that the likelihood takes: rows (k, s) with weights, and a log constant.

A row adds log M(k, s) and a constant to the log-likelihood. Since P(N(s) = k) = M(k, s) s^k / k!, each kind of data
is written as `Cells`: k events in the time s, with whatever differs from s^k / k! in `Cells.constant`. That also
serves the laws that have probabilities but no M. A new kind of data is a new subclass of `Observation`.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from ...data.experience.amounts import Amounts
from ...data.experience.cells import Cells
from ...data.experience.experience import Experience
from ...errors import DataError
from ...laws.boundary import BoundaryLaw
from ...laws.family import Family

NO_OVERDISPERSION = "The data show no overdispersion, so the best fit is the Poisson limit"
NO_EXPERIENCE_RATING = "a history changes no premium"


class Observation(ABC):
    """The rows, and what a search and a verdict must know of their kind."""

    rounding = 1.0  # a row's rounding error in the log-likelihood, in units of a claim count's
    uses_mean_rate = True  # whether E[Λ] is a figure that the user takes from the fitted law
    impossible = "No parameter values were found at which these data are possible. Check the law's bounds and support."

    def __init__(self, cells: Cells) -> None:
        self.cells = cells

    @abstractmethod
    def rough_moments(self) -> tuple[float, float]:
        """The mean of Λ and its squared coefficient of variation, well enough to aim a start at."""

    @abstractmethod
    def limit_words(self, rate: float) -> tuple[str, str]:
        """The finding that the best law gives every policy this one rate, and what follows from it."""


class Counts(Observation):
    """k claims in the exposure s."""

    def rough_moments(self) -> tuple[float, float]:
        """By the factorial moments, kept away from 0."""
        cells = self.cells
        claims, time, weight = cells.claims - cells.zero_truncated, cells.exposure, cells.weight
        mean = max(weight @ claims, 0.5) / (weight @ time)
        spread = (weight @ (claims * (claims - 1))) / (weight @ time**2) / mean**2 - 1
        return float(mean), float(min(max(spread, 0.05 / max(1.0, mean * (weight @ time) / cells.policies)), 30))

    def limit_words(self, rate: float) -> tuple[str, str]:
        return NO_OVERDISPERSION, f"every policy has the claim rate {rate:.6g}, and {NO_EXPERIENCE_RATING}"


class Sizes(Observation):
    """k exponential claims with the total s. Their density M(k, s) s^(k-1) / (k-1)! is P(N(s) = k) k / s."""

    rounding = 10.0  # a term holds k log s, which is large in most currencies
    uses_mean_rate = False  # the mean size is E[1/Λ]
    impossible = "No values were found at which these amounts are possible."

    def __init__(self, amounts: Amounts) -> None:
        constant = float(amounts.weights @ np.log(amounts.counts / amounts.totals))
        none_open = np.zeros(len(amounts.counts), bool)
        super().__init__(Cells(amounts.counts, amounts.totals, amounts.weights, none_open, constant=constant))

    def rough_moments(self) -> tuple[float, float]:
        """By the sizes' geometric mean, which a heavy tail hardly moves. An exponential's is about 0.6 of its mean."""
        cells = self.cells
        return float(np.exp(-np.average(np.log(cells.exposure / cells.claims), weights=cells.weight)) * 0.6), 0.5

    def limit_words(self, rate: float) -> tuple[str, str]:
        return (
            "The amounts vary no more than exponential ones, so the best fit is the exponential limit",
            f"every claim has the mean {1 / rate:.6g}",
        )


def is_one_period(experience: Experience) -> bool:
    """Whether each policy has one row, and all have the same exposure."""
    return not experience.is_panel and len(experience.cells.by_exposure[0]) == 1


def counts_for(law: Family | None, experience: Experience) -> Counts:
    """The claim counts as this law sees them. For a law without time, their common exposure is its one period."""
    if not isinstance(law, BoundaryLaw):
        return Counts(experience.cells)
    if not is_one_period(experience):
        raise DataError(
            f"{law.name} has no time, so it cannot be fitted to unequal exposures or to a panel. Use a mixing law, or "
            "keep only the policies with a full year."
        )
    return Counts(replace(experience.cells, exposure=np.ones(len(experience.cells.claims))))
