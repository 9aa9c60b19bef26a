"""Fitting one law, and comparing several."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from .. import laws as catalogue
from ..data import datasets
from ..data.portfolio import Portfolio
from ..errors import DataError, ParameterError, SymclaimsError
from ..laws.family import Family
from .maximum import maximum_likelihood
from .result import Fit

if TYPE_CHECKING:
    import pandas as pd


def as_portfolio(data: Any) -> Portfolio:
    found = datasets.load(data) if isinstance(data, str) else data
    if not isinstance(found, Portfolio):
        raise DataError(
            f"Expected a Portfolio, not a {type(found).__name__}. Build one with Portfolio.from_table, "
            "Portfolio.from_frame or read; for claim amounts use fit_severity."
        )
    return found


def checked_fixed(law: Family, fixed: Mapping[str, float] | None) -> dict[str, float]:
    if not isinstance(fixed or {}, Mapping):
        raise ParameterError(f"fixed must be a dict such as {{'a': 0.5}}, not {fixed!r}.")
    values = law._numbers(fixed or {})
    if whole := [p.name for p in law._ranges if p.symbol.is_integer and p.name not in values]:
        raise ParameterError(f"{whole[0]} is a whole number, which is not estimated. Give it in fixed, value by value.")
    return values


def fit(
    law: Any, portfolio: Any, method: str = "ml", factors: str | None = None, fixed: Mapping[str, float] | None = None
) -> Fit:
    """Fit a law, or the law of this name. No start values are needed; `fixed` holds parameters at given values."""
    law, portfolio = catalogue.get(law), as_portfolio(portfolio)
    if method != "ml":
        raise ParameterError(f"There is no method {method!r}. The methods: ml.")
    return maximum_likelihood(law, portfolio, checked_fixed(law, fixed))


def fit_all(portfolio: Portfolio, laws: Iterable[Any] | None = None, **options: Any) -> list[Fit]:
    """A fit for each law, best AIC first. A law that cannot be fitted gives a failed fit, and comes last."""
    laws = catalogue.names() if laws is None else [laws] if isinstance(laws, str | Family) else laws
    fits = []
    for law in [catalogue.get(law) for law in laws]:
        try:
            fits.append(fit(law, portfolio, **options))
        except (SymclaimsError, ArithmeticError, ValueError) as error:
            fits.append(Fit(law, portfolio, "ml", "failed", str(error), -math.inf, len(law.parameters)))
    return sorted(fits, key=lambda found: (found.status == "failed", found.aic))


def compare(portfolio: Any, laws: Iterable[Any] | None = None) -> "pd.DataFrame":
    """A row for each law, best AIC first; by default for the catalogue's laws that suit the data.

    A law that fails has the status "failed", its reason as the message, and no figures.
    """
    import pandas as pd

    fits = fit_all(as_portfolio(portfolio), laws)
    columns = ["law", "n_parameters", "loglik", "aic", "bic", "status", "params", "message"]
    rows = [[found.law.name, *(getattr(found, column) for column in columns[1:])] for found in fits]
    table = pd.DataFrame(rows, columns=columns)
    table.loc[table["status"] == "failed", ["loglik", "aic", "bic"]] = math.nan
    table.insert(5, "delta_aic", table["aic"] - table["aic"].min())
    return table
