"""A fit with rating factors."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.experience.cells import Cells
from ..data.experience.experience import Experience
from ..data.portfolio import Portfolio, experience_of
from ..doubts import doubt
from ..numeric.derivatives import Array
from ..numeric.unconstrained import Coordinates
from .inference.intervals import Region, wald_interval
from .inference.profile import own_range
from .intercept import carrier_of
from .likelihood.counts import Likelihood
from .optimise.search import Search
from .results import Fit, RatedModel

if TYPE_CHECKING:
    import pandas as pd

    from ..data.factors.design import Coding

_MOST_RATES = 500  # the distinct a priori rates that a saved fit lists as they are
_BINS = 32  # in a unit of the log rate, for more rates than that


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RatedFit(Fit):
    """A policy's claim rate is Λ exp(Intercept + covariates · coefficients), and `model` is the law of Λ.

    Λ has the mean 1 wherever the law can be rescaled to that, so the model's time is counted in a priori claims.
    """

    _coding: "Coding"
    _coefficients: dict[str, float] = field(default_factory=dict)
    _mean_factor: float = 1.0
    _saved_rates: list[list[float]] | None = None  # a saved fit's a priori rates, and their shares of the exposure

    @cached_property
    def model(self) -> Any:
        """The law of Λ at the estimates. Its time is in a priori claims; tables and plots turn that into years."""
        return RatedModel(super().model, self._mean_factor)

    @property
    def coefficients(self) -> dict[str, float]:
        return dict(self._coefficients)

    @property
    def factors(self) -> str:
        return self._coding.formula

    @property
    def _law_parameters(self) -> int:
        return self.n_parameters - len(self._coefficients.keys() - self._fixed.keys()) + 1

    def _multipliers(self, portfolio: Portfolio) -> Array:
        from ..data.factors.design import multipliers

        return multipliers(self._coding, self._coefficients, experience_of(portfolio).rows, self._mean_factor)

    def _in_a_priori_time(self, portfolio: Portfolio) -> Experience:
        multipliers = self._detached()._multipliers
        return experience_of(portfolio).mapped(
            lambda part: Experience(replace(part.rows, exposure=part.rows.exposure * multipliers(Portfolio(part))))
        )

    def _cells(self, portfolio: Portfolio | None = None) -> Cells:
        return self._in_a_priori_time(portfolio or self.portfolio).cells

    @property
    def _tariff_model(self) -> Any:
        return self.model._in_years

    def _a_priori_rates(self) -> tuple[Array, Array]:
        """What the factors multiply the claim rate by across the portfolio, and the exposure at each value."""
        if self._has_data:
            multipliers = self._detached()._multipliers
            parts = experience_of(self.portfolio).shards.gather(
                lambda p: (multipliers(Portfolio(p)), p.rows.weight * p.rows.exposure)
            )
            rates, exposures = (np.concatenate(column) for column in zip(*parts, strict=True))
            return rates, exposures
        if self._saved_rates:
            return np.array(self._saved_rates[0]), np.array(self._saved_rates[1])
        doubt(
            "This saved fit does not record how the a priori frequencies are spread, so every policy is given their "
            "average. Give the portfolio as DATA, or the frequencies as a_priori; or fit and save it again."
        )
        return np.array([self._mean_factor]), np.ones(1)

    def _rates_to_save(self) -> list[list[float]] | None:
        """The a priori rates and their shares. Many rates become two a bin, with the bin's mean and variance."""
        if not self._has_data:
            return self._saved_rates
        rates, exposures = self._a_priori_rates()
        rates, group = np.unique(rates[exposures > 0], return_inverse=True)
        shares = np.bincount(group, exposures[exposures > 0]) / exposures.sum()
        if len(rates) <= _MOST_RATES:
            return [rates.tolist(), shares.tolist()]
        group = np.unique(np.rint(np.log(rates) * _BINS), return_inverse=True)[1]
        totals = np.bincount(group, shares)
        means = np.bincount(group, shares * rates) / totals
        spreads = np.sqrt(np.bincount(group, shares * (rates - means[group]) ** 2) / totals)
        return [np.append(means - spreads, means + spreads).tolist(), np.tile(totals / 2, 2).tolist()]

    def _region(self) -> Region:
        """The level of the claim rate stays free, whether or not the law's own parameters can carry it."""
        values, cells = self.model.params, self._cells()
        held = {name: value for name, value in self._fixed.items() if name in values}
        carrier, anchor = carrier_of(self.law, held)
        held |= {name: values[name] for name in anchor}
        point = np.array([values.get(name, 1.0) for name in carrier.parameters])
        likelihood = Likelihood(carrier, cells, True)
        if likelihood.interpolates and not likelihood.is_accurate(point):
            likelihood = Likelihood(carrier, cells)
        search = Search(likelihood, carrier._ranges, held, cells.policies)
        with np.errstate(all="ignore"):
            search.best = float(likelihood.of(carrier(*point)._engine, 0).value)
        limits = {name: end for name, end in self._limits.items() if name in values}
        return Region(carrier, cells, search, point, search.best, limits, self.status == "boundary", self._mean_factor)

    def intervals(self, level: float = 0.95) -> "pd.DataFrame":
        """Wald intervals, on a scale that keeps each parameter in its range; NaN where the standard error is."""
        import pandas as pd

        held = {name: value for name, value in self._fixed.items() if name in self.model.params}
        ranges = Coordinates(self.law._ranges, held)
        rows, errors = {}, self.stderr
        for name, value in self._estimates.items():
            ends = own_range(ranges, name) if name in ranges.free else (-np.inf, np.inf)
            rows[name] = [value, *wald_interval(value, errors[name], *ends, level)]
        return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"]).rename_axis("parameter")

    def relativities(self, level: float = 0.95) -> "pd.DataFrame":
        """exp(coefficient) with its interval: the factor for a level against its reference, or for one more unit."""
        return np.exp(self.intervals(level).loc[list(self._coefficients)[1:]]).rename(
            columns={"estimate": "relativity"}
        )

    def _table(self) -> list[str]:
        extra = [
            "relativity",
            *[""] * (len(self.params) + 1),
            *(f"{np.exp(min(b, 700)):.5g}" for b in list(self._coefficients.values())[1:]),
        ]
        return [f"{line}  {cell:>10}".rstrip() for line, cell in zip(super()._table(), extra, strict=True)]
