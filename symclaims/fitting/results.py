"""What a fit found."""

import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..data.experience.cells import Cells
from ..data.portfolio import Portfolio, experience_of
from ..doubts import doubt
from ..errors import UndefinedError
from ..laws.models.mixed_poisson import Model
from ..numeric.derivatives import Array
from ..text import html_table, shown
from .inference.intervals import Region, parameter_intervals
from .likelihood.counts import cells_for
from .optimise.search import Objective, Search

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["converged", "boundary", "failed"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """A law's parameters, estimated from some data.

    `status` is "converged", "boundary" (on a bound, or reached only in a limit) or "failed", and `message` says more.
    A standard error is 0 for a fixed parameter, and NaN where there is none; `message` then says so.
    """

    law: Any
    status: Status
    message: str
    n_parameters: int
    method: str = "ml"
    loglik: float = -math.inf
    _model: Any = None
    _covariance: Array = field(default_factory=lambda: np.empty((0, 0)))
    _fixed: dict[str, float] = field(default_factory=dict)
    _limits: dict[str, str] = field(default_factory=dict)
    _objective: Callable[[], Objective] | None = None  # the log-likelihood, if that is what was maximised

    @property
    def model(self) -> Any:
        """The law at the estimates. For a limit, it is a point so near that the difference does not matter."""
        if self.status == "failed":
            raise UndefinedError(f"The fit of {self.law.name} failed, so it has no model. {self.message}")
        return self._model

    @property
    def params(self) -> dict[str, Any]:
        return {} if self._model is None else self._model.params

    @property
    def coefficients(self) -> dict[str, float]:
        """The rating factors' coefficients."""
        return {}

    @property
    def _estimates(self) -> dict[str, Any]:
        return self.params | self.coefficients

    @property
    def stderr(self) -> dict[str, Any]:
        """Standard errors by name; for maximum likelihood, from the observed information."""
        return dict(zip(self._estimates, np.sqrt(np.diag(self._covariance)).tolist(), strict=False))

    @property
    def covariance(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._covariance, list(self._estimates), list(self._estimates), copy=True)

    @property
    def _observations(self) -> float:
        raise NotImplementedError

    @property
    def _data(self) -> str:
        raise NotImplementedError

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With the number of policies, or of claim amounts, as the sample size."""
        return math.log(self._observations) * self.n_parameters - 2 * self.loglik

    def _search(self) -> tuple[Search, Array]:
        """The likelihood's search space, and the estimates in it."""
        self.model  # noqa: B018
        if self._objective is None:
            raise UndefinedError(
                "This needs a maximum-likelihood fit of a law with a fixed number of parameters, and its data. Fit one."
            )
        search = Search(self._objective(), self.law._ranges, self._fixed, self._observations)
        search.best = self.loglik
        return search, np.array(list(self.params.values()))

    def intervals(self, level: float = 0.95) -> "pd.DataFrame":
        """Profile-likelihood intervals. One that the data leave open runs to the end of the parameter's range."""
        import pandas as pd

        ends = parameter_intervals(*self._search(), self.loglik, level, self._limits)
        rows = {name: (value, *ends.get(name, (value, value))) for name, value in self.params.items()}
        return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"]).rename_axis("parameter")

    def _table(self) -> list[str]:
        width, errors = max(9, *map(len, self._estimates)), self.stderr
        lines = [f"{'parameter':<{width}}  {'estimate':>13}  {'std. error':>13}"]
        for name, value in self._estimates.items():
            error = "fixed" if name in self._fixed else "none" if math.isnan(errors[name]) else shown(errors[name])
            lines.append(f"{name:<{width}}  {value:>13.7g}  {error:>13}")
        return lines

    def summary(self) -> str:
        """The fit as readable text."""
        method = "" if self.method == "ml" else f" by the {self.method} method"
        lines = [f"{self.law.name} fitted{method} to {self._data}", f"Status: {self.status}. {self.message}"]
        if self._estimates:
            lines += ["", *self._table()]
        if math.isfinite(self.loglik):
            lines += ["", f"Log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        """In a notebook: the summary, with its estimates as a table."""
        heading, *rest = self.summary().split("\n\n")
        rows = [re.split(r"\s{2,}", line.strip()) for line in self._table()] if self._estimates else []
        return html_table(heading.splitlines(), rows, rest[1:])

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._model or self.law.name}, {self.status}, loglik {self.loglik:.4f}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Estimate):
    """A law fitted to a portfolio's claim counts."""

    portfolio: Portfolio
    _severity: Any = None  # one that was saved with the fit
    _lead_over_poisson: float | None = None  # in AIC, where it is known; see overdispersion.py

    def save(self, path: str | os.PathLike[str], severity: Any = None) -> None:
        """Write the fit as JSON, with a severity if one is given. `symclaims.load_fit` reads it."""
        from .storage import save

        save(self, path, severity)

    @property
    def _has_data(self) -> bool:
        """A saved fit has only its portfolio's totals."""
        return self.portfolio is not None and experience_of(self.portfolio).holds_policies

    def _detached(self) -> Any:
        """This fit without its data, light enough to send to a worker."""
        return replace(self, portfolio=None, _objective=None)  # type: ignore[arg-type]

    def _multipliers(self, portfolio: Portfolio) -> Array:
        """What the rating factors multiply each row's claim rate by."""
        return np.ones(len(experience_of(portfolio).rows.claims))

    @property
    def _tariff_model(self) -> Any:
        """The model, in years, of a policy whose a priori rate is the portfolio's average."""
        return self.model

    def _region(self) -> Region:
        """The likelihood of the law's parameters, with any relativities taken as known."""
        search, values = self._search()
        return Region(self.law, self._cells(), search, values, self.loglik, self._limits, self.status == "boundary")

    def _cells(self, portfolio: Portfolio | None = None) -> Cells:
        """The histories as the model sees them."""
        return cells_for(self.law, portfolio or self.portfolio)

    @property
    def _law_parameters(self) -> int:
        """How many estimates shape the law of the counts."""
        return self.n_parameters

    @property
    def _observations(self) -> float:
        return self.portfolio.policies

    @property
    def _data(self) -> str:
        return str(self.portfolio)


class RatedModel(Model):
    """The model of a fit with rating factors. Its time is counted in a priori claims, and not in years.

    It remembers how many units of that time an average policy's year has, for the functions that count in years.
    """

    def __init__(self, model: Model, year: float) -> None:
        super().__init__(model.law, model._values, model._moments)
        self._plain, self._year = model, year

    @cached_property
    def _in_years(self) -> Model:
        return self._plain.in_time_unit(self._year)

    def __reduce__(self) -> tuple[Any, ...]:
        return RatedModel, (self._plain, self._year)


def model_of(found: Any) -> Any:
    """The model to apply to a portfolio's policies: a fit's, which goes with its rating factors, or the model itself.

    A rated fit's model that comes without its fit has lost the factors, and is taken as that of an average policy.
    """
    if isinstance(found, RatedModel):
        doubt(
            "This model was fitted with rating factors, which it does not carry, so every policy is given the "
            "portfolio's average a priori frequency. Pass the fit, and not fit.model."
        )
        return found._in_years
    model = found.model if isinstance(found, Fit) else found
    return model._plain if isinstance(model, RatedModel) else model


def tariff_model(found: Any) -> Any:
    """The model of a fit, or the model itself, in years and for a policy of average a priori rate."""
    if isinstance(found, RatedModel):
        return found._in_years
    return found._tariff_model if isinstance(found, Fit) else found
