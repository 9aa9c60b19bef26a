"""Fitting one law, and comparing several."""

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import laws as catalogue
from ..data.arguments import as_portfolio
from ..data.experience.experience import Experience
from ..data.portfolio import Portfolio, experience_of
from ..errors import ParameterError, SymclaimsError, UndefinedError
from ..laws.family import Family
from ..laws.law import Law
from ..laws.nonparametric import Nonparametric
from ..progress import report
from .estimators.boundary import least_squares
from .estimators.matching import checked_divisor, match_counts
from .estimators.maximum import maximum_likelihood, verdict
from .estimators.nonparametric import can_estimate, fit_nonparametric
from .likelihood.counts import Likelihood
from .likelihood.observations import counts_for, is_one_period
from .record import FitRecord
from .regression import fit_rated
from .results import Fit

if TYPE_CHECKING:
    import pandas as pd

METHODS = ("ml", "moments", "zero-class", "ad-hoc", "least-squares")


def _method(name: Any) -> str:
    for method in METHODS:
        if str(name).lower().replace("_", "").replace("-", "").replace(" ", "") == method.replace("-", ""):
            return method
    raise ParameterError(f"There is no method {name!r}. The methods: {', '.join(METHODS)}.")


def _check_rated_method(method: str) -> None:
    if method != "ml":
        raise ParameterError(f"Rating factors are fitted by maximum likelihood only, not by {method}. Use method 'ml'.")


def _by_equations(law: Family, experience: Experience, method: str, fixed: dict[str, float], divisor: str) -> FitRecord:
    cells = counts_for(law, experience).cells
    found = (
        least_squares(law, cells, fixed)
        if method == "least-squares"
        else match_counts(law, cells, method, fixed, divisor)
    )
    model, (status, message) = law(**found.values), verdict(found, None, method)
    with np.errstate(all="ignore"):
        loglik = float(Likelihood(law, cells).of(model._engine, 0).value)
    return FitRecord(
        law=law,
        data=experience,
        method=method,
        status=status,
        message=message,
        loglik=loglik,
        n_parameters=len(law.parameters) - len(fixed),
        last_model=model,
        covariance=found.covariance,
        fixed=fixed,
    )


def fit(
    law: Any,
    portfolio: Any,
    method: str = "ml",
    factors: str | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    divisor: str = "n",
) -> Fit:
    """Fit a law, or the law of this name. No start values are needed; `fixed` holds parameters at given values.

    `factors` is a rating formula's right side, such as "area + C(age) + np.log(value)".

    `method` is "ml"; or, for p free parameters, "moments" (the first p), "zero-class" (p - 1 moments and the share
    without claims), "ad-hoc" (the shares of the p lowest classes), or "least-squares" (for a Poisson-Goncharov law).
    `divisor`, "n" or "n-1", is that of the variance. Equations without a solution are an error.
    """
    law, portfolio, method = catalogue.get(law), as_portfolio(portfolio), _method(method)
    divisor = checked_divisor(divisor)
    report(f"Fitting {law.name}")
    if isinstance(law, Nonparametric):
        if method != "ml" or fixed or factors:
            raise UndefinedError(
                f"{law.name} takes no other method, fixed values or rating factors. Use 3_point or the like."
            )
        return Fit(fit_nonparametric(law, experience_of(portfolio)), portfolio)
    held = law._fixed(fixed)
    if factors is not None:
        _check_rated_method(method)
        return Fit(fit_rated(law, experience_of(portfolio), factors, held), portfolio)
    if method == "ml" or len(held) == len(law.parameters):
        return Fit(maximum_likelihood(law, experience_of(portfolio), held), portfolio)
    return Fit(_by_equations(law, experience_of(portfolio), method, held, divisor), portfolio)


def suitable_laws(portfolio: Portfolio, method: str = "ml", factors: str | None = None) -> list[Family]:
    """The catalogue's laws that can be fitted to these data in this way.

    A law whose claim rate is not its declared variable is slow to search, and suits only a short count table.
    """
    cells, found = experience_of(portfolio).cells, []
    short = is_one_period(experience_of(portfolio)) and cells.claims.max() <= 10 and not cells.zero_truncated
    for law in map(catalogue.get, catalogue.names()):
        if isinstance(law, Nonparametric):
            suits = method == "ml" and not factors and can_estimate(cells)
        elif isinstance(law, Law):
            suits = method != "least-squares" and (law._rate_is_variable or method == "ml" and short and not factors)
        else:
            suits = (
                not factors
                and is_one_period(experience_of(portfolio))
                and (law.route == "closed form" or cells.claims.max() <= 100)
            )
        if suits:
            found.append(law)
    return found


def _attempt(portfolio: Portfolio, options: dict[str, Any], law: Family) -> Fit:
    """Only a failure of this law on these data makes a failed fit. Any other error is a fault, and is raised."""
    try:
        return fit(law, portfolio, **options)
    except (SymclaimsError, np.linalg.LinAlgError) as error:
        method, count = options.get("method", "ml"), len(law.parameters)
        return Fit(
            FitRecord(
                law=law,
                data=experience_of(portfolio),
                method=method,
                status="failed",
                message=str(error),
                n_parameters=count,
            ),
            portfolio,
        )


def fit_all(
    portfolio: Portfolio, laws: Iterable[Any] | None = None, executor: Executor | None = None, **options: Any
) -> list[Fit]:
    """A fit for each law, best AIC first. A law that cannot be fitted gives a failed fit, and comes last."""
    method = _method(options.get("method", "ml"))
    checked_divisor(options.get("divisor", "n"))  # a mistake in the options is no failure of one law
    if options.get("factors") is not None:
        from ..data.factors import design

        _check_rated_method(method)
        coding = design.parse(options["factors"])
        if not experience_of(portfolio).shards.remote:
            design.build(coding, experience_of(portfolio).rows)
    if laws is None:
        laws = suitable_laws(portfolio, method, options.get("factors"))
    chosen = [catalogue.get(law) for law in ([laws] if isinstance(laws, str | Family) else laws)]
    fits = (executor.map if executor else map)(partial(_attempt, portfolio, options), chosen)
    # Rounding keeps equal fits, such as Poisson's and npmle's with one point, in the order given.
    return sorted(fits, key=lambda found: (found.status == "failed", round(found.aic, 6)))


def compare(
    portfolio: Any,
    laws: Iterable[Any] | None = None,
    *,
    method: str = "ml",
    factors: str | None = None,
    executor: Executor | None = None,
) -> "pd.DataFrame":
    """A row for each law, best AIC first; by default for the catalogue's laws that suit the data.

    A law that fails has the status "failed", its reason as the message, and no figures.
    """
    import pandas as pd

    fits = fit_all(as_portfolio(portfolio), laws, executor, method=method, factors=factors)
    columns = ["law", "n_parameters", "loglik", "aic", "bic", "status", "params", "message"]
    rows = [[found.law.name, *(getattr(found, column) for column in columns[1:])] for found in fits]
    table = pd.DataFrame(rows, columns=columns)
    table.loc[table["status"] == "failed", ["loglik", "aic", "bic"]] = math.nan
    table.insert(5, "delta_aic", table["aic"] - table["aic"].min())
    return table
