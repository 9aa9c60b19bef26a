"""Fitted rating factors, and the model that goes with them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.experience.experience import Experience
from ...doubts import doubt
from ...laws.models.mixed_poisson import Model
from ...laws.models.tilted import tilted_moments_of
from ...numeric.derivatives import Array
from ...records import Record, reduced, restorer

if TYPE_CHECKING:
    from ...data.factors.coding import Coding

_MOST_RATES = 500  # the distinct a priori rates that a saved fit lists as they are
_BINS = 32  # in a unit of the log rate, for more rates than that


@dataclass(frozen=True, eq=False)
class Rating:
    """A policy's claim rate is Λ exp(Intercept + covariates · coefficients), times any tariff and offsets.

    Λ has the mean 1 wherever the law can be rescaled to that, so the model's time is counted in a priori claims.
    """

    coding: "Coding"
    coefficients: dict[str, float]  # the intercept first; empty if the fit failed
    mean_factor: float = 1.0  # the multipliers' mean over the fit's exposure
    saved_rates: list[list[float]] | None = None  # a saved fit's a priori rates, and their shares of the exposure

    def multipliers(self, experience: Experience) -> Array:
        """What the factors multiply each row's claim rate by."""
        from ...data.factors.design import multipliers  # it imports pandas

        return multipliers(self.coding, self.coefficients, experience.rows, self.mean_factor)

    def in_a_priori_time(self, experience: Experience) -> Experience:
        """The same rows, with each exposure times its multiplier."""
        return experience.mapped(
            lambda part: Experience(replace(part.rows, exposure=part.rows.exposure * self.multipliers(part)))
        )

    def a_priori_rates(self, experience: Experience) -> tuple[Array, Array]:
        """The multipliers across the fit's own portfolio, and the exposure at each value."""
        if experience.holds_policies:
            parts = experience.shards.gather(
                lambda part: (self.multipliers(part), part.rows.weight * part.rows.exposure)
            )
            rates, exposures = (np.concatenate(column) for column in zip(*parts, strict=True))
            return rates, exposures
        if self.saved_rates:
            return np.array(self.saved_rates[0]), np.array(self.saved_rates[1])
        doubt(
            "This saved fit does not record how the a priori frequencies are spread, so every policy is given their "
            "average. Give the portfolio as DATA, or the frequencies as a_priori; or fit and save it again."
        )
        return np.array([self.mean_factor]), np.ones(1)

    def rates_to_save(self, experience: Experience) -> list[list[float]] | None:
        """The a priori rates and their shares."""
        if not experience.holds_policies:
            return self.saved_rates
        rates, exposures = self.a_priori_rates(experience)
        return few_rates(rates, exposures / exposures.sum())


def few_rates(rates: Array, exposures: Array) -> list[list[float]]:
    """Distinct rates and their exposures. Many rates become two a bin, with the bin's mean and variance."""
    rates, group = np.unique(rates[exposures > 0], return_inverse=True)
    shares = np.bincount(group, exposures[exposures > 0])
    if len(rates) <= _MOST_RATES:
        return [rates.tolist(), shares.tolist()]
    group = np.unique(np.rint(np.log(rates) * _BINS), return_inverse=True)[1]
    totals = np.bincount(group, shares)
    means = np.bincount(group, shares * rates) / totals
    spreads = np.sqrt(np.bincount(group, shares * (rates - means[group]) ** 2) / totals)
    return [np.append(means - spreads, means + spreads).tolist(), np.tile(totals / 2, 2).tolist()]


class RatedModel(Model):
    """The model of a fit with rating factors. Its time is counted in a priori claims, and not in years.

    It remembers how many units of that time an average policy's year has, for the functions that count in years.

    Examples
    --------
    >>> round(float(sc.fit("gamma", "simulated_panel", factors="area").model.mean()), 6)
    1.0
    """

    def __init__(self, model: Model, year: float) -> None:
        super().__init__(model.law, model.params, tilted_moments_of(model))
        self._plain = model
        self._year = year

    @cached_property
    def _in_years(self) -> Model:
        return self._plain.in_time_unit(self._year)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("rated model", 1, {"model": self._plain, "year": self._year})


@restorer("rated model", 1)
def _restored(record: Record) -> RatedModel:
    return RatedModel(record["model"], record["year"])


def in_years(model: Any) -> Any:
    """A rated fit's model as that of an average policy, in years. Any other model is in years already."""
    return model._in_years if isinstance(model, RatedModel) else model
