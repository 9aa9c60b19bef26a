"""What was observed, in the one form that the likelihood takes: rows (k, s) with weights, and a log constant.

A row adds log M(k, s) and a constant to the log-likelihood. Since P(N(s) = k) = M(k, s) s^k / k!, each kind of data
is written as `Cells`: k events in the time s, with whatever differs from s^k / k! in `Cells.constant`. That also
serves the laws that have probabilities but no M. A new kind of data is a new subclass of `Observation`.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Protocol

import numpy as np
import sympy as sp

from ...data.experience.amounts import Amounts
from ...data.experience.cells import Cells
from ...data.experience.experience import Experience
from ...errors import DataError
from ...laws.boundary import BoundaryLaw
from ...laws.family import Family, engine_of
from ...laws.models.claim_size import moving_ends, size_components
from ...numeric.chebyshev import NODES
from ...numeric.derivatives import Array, Jet
from ...symbolic.declarations.parameters import Parameter
from .marginal import Likelihood
from .sizes import SizeLikelihood

NO_OVERDISPERSION = "The data show no overdispersion, so the best fit is the Poisson limit"
NO_EXPERIENCE_RATING = "a history changes no premium"


class LogLikelihood(Protocol):
    """A function of a law's values. If it `interpolates` between the rows, it can say where that `is_accurate`."""

    law: Family
    interpolates: bool

    def is_accurate(self, values: Array) -> bool: ...

    def __call__(self, values: Array, order: int = 2) -> Jet | None: ...


class Observation(ABC):
    """The rows, and what a search and a verdict must know of their kind."""

    rounding = 1.0  # a row's rounding error in the log-likelihood, in units of a claim count's
    uses_mean_rate = True  # whether E[Λ] is a figure that the user takes from the fitted law
    impossible = "No parameter values were found at which these data are possible. Check the law's bounds and support."

    def __init__(self, cells: Cells) -> None:
        self.cells = cells

    def likelihood(self, law: Family, nodes: int | None = NODES) -> LogLikelihood:
        """With `nodes=None` nothing is interpolated."""
        return Likelihood(law, self.cells, nodes)

    def ranges(self, law: Family) -> tuple[Parameter, ...]:
        """The ranges of the law's parameters, as far as these data allow them."""
        return engine_of(law).ranges

    def start_count(self, law: Family, usual: int) -> int:
        """How many starts a search tries at least, where it would try the `usual` number on claim counts."""
        return usual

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
    """k exponential claims with the total s. Their density M(k, s) s^(k-1) / (k-1)! is P(N(s) = k) k / s.

    A claim that has reached the limit u has the probability M(0, u), which is P(N(u) = 0). One that could be seen only
    above the deductible d is divided by M(0, d), which is such a row with a negative weight.
    """

    rounding = 10.0  # a term holds k log s, which is large in most currencies
    uses_mean_rate = False  # the mean size is E[1/Λ]
    impossible = "No values were found at which these amounts are possible."

    def __init__(self, amounts: Amounts) -> None:
        self.amounts, in_full = amounts, ~amounts.is_censored
        constant = float(amounts.weights @ (in_full * np.log(amounts.counts / amounts.totals)))
        none_open = np.zeros(len(amounts.counts), bool)
        super().__init__(Cells(amounts.counts * in_full, amounts.totals, amounts.weights, none_open, constant=constant))

    def likelihood(self, law: Family, nodes: int | None = NODES) -> LogLikelihood:
        cells, (deductibles, _, weights) = self.cells, self.amounts.covers()
        deductibles, weights = deductibles[deductibles > 0], weights[deductibles > 0]
        claims = np.append(cells.claims, np.zeros(len(weights)))
        rows = claims, np.append(cells.exposure, deductibles), np.append(cells.weight, -weights)
        signed = Cells(*rows, np.zeros(len(claims), bool), constant=cells.constant)
        return Likelihood(law, signed, nodes)

    def rough_moments(self) -> tuple[float, float]:
        """By the sizes' geometric mean, which a heavy tail hardly moves. An exponential's is about 0.6 of its mean."""
        amounts = self.amounts
        logs = np.log(amounts.totals / amounts.counts)
        return float(np.exp(-np.average(logs, weights=amounts.weights)) * 0.6), 0.5

    def limit_words(self, rate: float) -> tuple[str, str]:
        return (
            "The amounts vary no more than exponential ones, so the best fit is the exponential limit",
            f"every claim has the mean {1 / rate:.6g}",
        )


class OwnSizes(Sizes):
    """Single claims, whose size has the law itself. Its Λ is then the size, and not a rate."""

    rounding = 100.0  # every term is divided by the same integral, so their rounding errors add up

    def likelihood(self, law: Family, nodes: int | None = NODES) -> LogLikelihood:
        return SizeLikelihood(law, self.amounts, nodes)

    def start_count(self, law: Family, usual: int) -> int:
        """Sizes show a law's shape far better than counts do, so one smooth density seldom has a second peak."""
        is_one_piece = sum(len(component.pieces) for component in size_components(law)) == 1
        return min(usual, 2) if is_one_piece else usual

    def rough_moments(self) -> tuple[float, float]:
        """Those of a lognormal law, which a heavy tail hardly moves."""
        logs, weights = np.log(self.amounts.totals), self.amounts.weights
        middle = np.average(logs, weights=weights)
        variance = float(np.clip(np.average((logs - middle) ** 2, weights=weights), 1e-10, 2.0))
        return float(np.exp(middle + variance / 2)), float(np.expm1(variance))

    def _support_bounds(self, law: Family) -> list[tuple[str, bool, float]]:
        """For each end of the support that one parameter sets: its name, whether the amounts cap it, and where."""
        totals = self.amounts.totals
        nearest = {"lower": float(totals.min()), "upper": float(totals.max())}
        return [
            (end.parameter, (end.place == "lower") == (end.slope > 0), end.value_at(nearest[end.place]))
            for end in moving_ends(law)
            if end.place != "inner"
        ]

    def support_ends(self, law: Family) -> dict[str, float]:
        """The parameters that set an end of the support, at the values that put it on the nearest amount."""
        ranges = {parameter.name: parameter for parameter in engine_of(law).ranges}
        return {name: at for name, _, at in self._support_bounds(law) if ranges[name].admits({name: at})}

    def ranges(self, law: Family) -> tuple[Parameter, ...]:
        """The support must hold every amount."""
        ranges = {parameter.name: parameter for parameter in engine_of(law).ranges}
        for name, is_cap, at in self._support_bounds(law):
            if ranges[name].admits({name: at}):
                end = sp.Float(at)
                narrower = replace(ranges[name], upper=end, upper_open=True)
                ranges[name] = narrower if is_cap else replace(ranges[name], lower=end, lower_open=True)
        return tuple(ranges.values())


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
