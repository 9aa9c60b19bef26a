"""What a fit found."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..data.portfolio import Portfolio
from ..errors import UndefinedError
from ..numeric.jets import Array

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["converged", "boundary", "failed"]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A law fitted to a portfolio.

    `status` is "converged", "boundary" (on a bound, or reached only in a limit) or "failed", and `message` says more.
    A standard error is 0 for a fixed parameter, and NaN where there is none; `message` then names the parameter.
    """

    law: Any
    portfolio: Portfolio
    method: str
    status: Status
    message: str
    loglik: float
    n_parameters: int
    _model: Any = None
    _covariance: Array = field(default_factory=lambda: np.empty((0, 0)))
    _fixed: dict[str, float] = field(default_factory=dict)
    _limits: tuple[str, ...] = ()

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
    def stderr(self) -> dict[str, Any]:
        """Standard errors, from the observed information."""
        return dict(zip(self.params, np.sqrt(np.diag(self._covariance)).tolist(), strict=False))

    @property
    def covariance(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._covariance, list(self.params), list(self.params), copy=True)

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With the number of policies as the sample size."""
        return math.log(self.portfolio.policies) * self.n_parameters - 2 * self.loglik

    def summary(self) -> str:
        """The fit as readable text."""
        lines = [f"{self.law.name} fitted to {self.portfolio}", f"Status: {self.status}. {self.message}"]
        if self.params:
            width = max(9, *map(len, self.params))
            lines += ["", f"{'parameter':<{width}}  {'estimate':>13}  {'std. error':>13}"]
            for name, value in self.params.items():
                error = self.stderr[name]
                shown = "fixed" if name in self._fixed else "none" if math.isnan(error) else f"{error:.6g}"
                lines.append(f"{name:<{width}}  {value:>13.7g}  {shown:>13}")
        if math.isfinite(self.loglik):
            lines += ["", f"Log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Fit {self._model or self.law.name}, {self.status}, loglik {self.loglik:.4f}>"
