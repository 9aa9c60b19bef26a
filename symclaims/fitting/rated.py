"""A fit with rating factors."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from ..data.cells import Cells
from ..data.portfolio import Portfolio
from ..laws import arguments
from ..numeric.jets import Array
from .maximum import maximum_likelihood
from .result import Fit

if TYPE_CHECKING:
    import pandas as pd

    from ..data.design import Coding


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RatedFit(Fit):
    """A policy's claim rate is Λ exp(Intercept + covariates · coefficients), and `model` is the law of Λ.

    Λ has the mean 1 wherever the law can be rescaled to that, so the model's time is counted in a priori claims.
    """

    _coding: "Coding"
    _coefficients: dict[str, float] = field(default_factory=dict)
    _mean_factor: float = 1.0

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
        from ..data.design import multipliers

        return multipliers(self._coding, self._coefficients, portfolio._rows, self._mean_factor)

    def _in_a_priori_time(self, portfolio: Portfolio, unit: float = 1.0) -> Portfolio:
        multipliers = self._detached()._multipliers
        return portfolio._mapped(
            lambda part: Portfolio(replace(part._rows, exposure=part._rows.exposure * multipliers(part) / unit))
        )

    def _cells(self, portfolio: Portfolio | None = None) -> Cells:
        return self._in_a_priori_time(portfolio or self.portfolio)._cells

    @cached_property
    def _tariff_model(self) -> Any:
        return self.model.in_time_unit(self._mean_factor)

    def _tariff_fit(self) -> Fit:
        """The law for a policy of average a priori rate, fitted with the relativities taken as known."""
        held = {name: value for name, value in self._fixed.items() if name in self.params}
        return maximum_likelihood(
            self._tariff_model.law, self._in_a_priori_time(self.portfolio, self._mean_factor), held
        )

    def intervals(self, level: float = 0.95) -> "pd.DataFrame":
        """Wald intervals, on the log scale for a positive parameter. They are NaN where the standard error is."""
        import pandas as pd

        positive = {parameter.name for parameter in self.model.law._ranges if parameter.lower.is_nonnegative}
        rows, errors, z = {}, self.stderr, ndtri((1 + arguments.confidence(level)) / 2) * np.array([0, -1, 1])
        for name, value in self._estimates.items():
            with np.errstate(over="ignore"):
                ends = (
                    value * np.exp(z * errors[name] / value) if name in positive and value else value + z * errors[name]
                )
            rows[name] = [value, *ends[1:]]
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
