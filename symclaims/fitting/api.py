"""Fitting one law, and comparing several."""

import math
import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import laws as catalogue
from ..data.arguments import PortfolioLike, as_portfolio
from ..data.experience.experience import Experience
from ..data.portfolio import Portfolio, experience_of
from ..errors import ParameterError, SymclaimsError, UndefinedError
from ..laws.catalogue import compared_names
from ..laws.family import Family, LawLike, engine_of
from ..laws.law import Law
from ..laws.nonparametric import Nonparametric
from ..progress import report
from .estimators.driver import Problem, maximum_likelihood
from .estimators.equations import by_equations
from .estimators.matching import checked_divisor
from .estimators.nonparametric import can_estimate, fit_nonparametric
from .estimators.regression import rated_problem
from .likelihood.observations import counts_for, is_one_period
from .panels.problem import Widening, widened_fit
from .record import FitRecord
from .results import Fit, record_of

if TYPE_CHECKING:
    import pandas as pd

METHODS = ("ml", "moments", "zero-class", "ad-hoc", "least-squares")
_SHORT_TABLE = 10  # the most claims at which a law of a transformed variable is still fitted in about a second
_LONG_TABLE = 100  # beyond it, the recursion for a boundary without a closed form is too slow for a comparison


def method_named(name: Any) -> str:
    for method in METHODS:
        if str(name).lower().replace("_", "").replace("-", "").replace(" ", "") == method.replace("-", ""):
            return method
    raise ParameterError(f"There is no method {name!r}. The methods: {', '.join(METHODS)}.")


def formula_for(experience: Experience, factors: str | None) -> str | None:
    """On a tariff, every fit has at least an intercept, which sets the level."""
    return "1" if factors is None and experience.has_tariff else factors


def _check_rated_method(method: str) -> None:
    if method != "ml":
        raise ParameterError(
            f"Rating factors and a tariff are fitted by maximum likelihood only, not by {method}. Use method 'ml'."
        )


def fit(
    law: LawLike,
    portfolio: PortfolioLike,
    method: str = "ml",
    factors: str | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    divisor: str = "n",
    dispersion: str | None = None,
    persistence: bool | float = False,
) -> Fit:
    """Fit a law to claim counts. No start values are needed.

    Parameters
    ----------
    law
        A law, its name in the catalogue, or a law file's path.
    portfolio
        A portfolio, a bundled name, a file's path or a frame.
    method
        "ml"; or, for p free parameters, "moments" (the first p), "zero-class" (p - 1 moments and the share without
        claims), "ad-hoc" (the shares of the p lowest classes), or "least-squares" (for a Poisson-Goncharov law).
    factors
        The right side of a rating formula, such as "area + C(age) + np.log(value)". Where the portfolio has a tariff,
        they correct it.
    fixed
        Parameters to hold, with their values.
    divisor
        "n" or "n-1", for the variance in the methods that match it.
    dispersion
        A column or one term, such as "cut(age, [30, 60])" or "area:fuel". The law's shape then differs by its classes,
        with the mean 1 in each. A policy has the class of its first row, and classes with few claims are pooled.
    persistence
        True estimates, and a number fixes, the chance that a policy keeps its claim rate from one year to the next.
        Otherwise it draws a new one from the same law, so old claims count for less. It needs a panel with periods.

    Returns
    -------
    Fit
        Its `status` and `message` say where the maximum lies, or why none was found.

    Raises
    ------
    SymclaimsError
        If the law or the method does not suit the data, or the method's equations have no solution.

    Examples
    --------
    >>> round(sc.fit("gamma", "switzerland_1961").loglik, 2)
    -54615.31
    >>> list(sc.fit("gamma", "simulated_panel", factors="age").coefficients)
    ['Intercept', 'age']
    """
    family, data = catalogue.get(law), as_portfolio(portfolio)
    method, divisor = method_named(method), checked_divisor(divisor)
    return Fit(fitted(family, experience_of(data), method, factors, fixed, divisor, dispersion, persistence), data)


def fitted(
    law: Family,
    experience: Experience,
    method: str,
    factors: str | None,
    fixed: Mapping[str, float] | None,
    divisor: str,
    dispersion: str | None = None,
    persistence: bool | float = False,
) -> FitRecord:
    """What `fit` finds, from arguments that are checked already."""
    report(f"Fitting {law.name}")
    factors = formula_for(experience, factors)
    if widening := Widening.of(experience, method, dispersion, persistence):
        return widened_fit(law, experience, factors, fixed, widening)
    if isinstance(law, Nonparametric):
        if method != "ml" or fixed or factors:
            raise UndefinedError(
                f"{law.name} takes no other method, fixed values, rating factors or tariff. Use 3_point or the like."
            )
        return fit_nonparametric(law, experience)
    held = engine_of(law).held_values(fixed)
    if factors is not None:
        _check_rated_method(method)
        return maximum_likelihood(rated_problem(law, experience, factors, held), experience)
    if method == "ml" or len(held) == len(law.parameters):
        return maximum_likelihood(Problem(law, counts_for(law, experience), held), experience)
    return by_equations(law, experience, method, held, divisor)


def suitable_laws(portfolio: Portfolio, method: str = "ml", factors: str | None = None) -> list[Family]:
    """The catalogue's laws that can be fitted to these data in this way.

    A law whose claim rate is not its declared variable is slow to search, and suits only a short count table.
    """
    cells, factors = experience_of(portfolio).cells, formula_for(experience_of(portfolio), factors)
    found: list[Family] = []
    short = is_one_period(experience_of(portfolio)) and cells.claims.max() <= _SHORT_TABLE and not cells.zero_truncated
    for law in map(catalogue.get, compared_names()):
        if isinstance(law, Nonparametric):
            suits = method == "ml" and not factors and can_estimate(cells)
        elif isinstance(law, Law):
            suits = method != "least-squares" and (
                engine_of(law).rate_is_variable or method == "ml" and short and not factors
            )
        else:
            suits = (
                not factors
                and is_one_period(experience_of(portfolio))
                and (law.route == "closed form" or cells.claims.max() <= _LONG_TABLE)
            )
        if suits:
            found.append(law)
    return found


def laws_for(portfolio: Portfolio, options: Mapping[str, Any]) -> list[Family]:
    """The catalogue's laws that can be fitted with these options of `fit`."""
    method, factors = method_named(options.get("method", "ml")), options.get("factors")
    widening = Widening.of(experience_of(portfolio), method, options.get("dispersion"), options.get("persistence"))
    if widening is None:
        return suitable_laws(portfolio, method, factors)
    return [law for law in suitable_laws(portfolio, method, factors or "1") if widening.suits(law)]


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
    portfolio: Portfolio,
    laws: Iterable[LawLike] | LawLike | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> list[Fit]:
    """A fit for each law, best AIC first. A law that cannot be fitted gives a failed fit, and comes last."""
    method = method_named(options.get("method", "ml"))
    checked_divisor(options.get("divisor", "n"))  # a mistake in the options is no failure of one law
    if options.get("factors") is not None:
        from ..data.factors import design

        _check_rated_method(method)
        coding = design.parse(options["factors"])
        if not experience_of(portfolio).shards.remote:
            design.build(coding, experience_of(portfolio).rows)
    if laws is None:
        laws = laws_for(portfolio, options)
    else:  # nor is a mistake in these
        Widening.of(experience_of(portfolio), method, options.get("dispersion"), options.get("persistence"))
    chosen = [catalogue.get(law) for law in ([laws] if isinstance(laws, str | os.PathLike | Family) else laws)]
    fits = (executor.map if executor else map)(partial(_attempt, portfolio, options), chosen)
    # Rounding keeps equal fits, such as Poisson's and npmle's with one point, in the order given.
    return sorted(fits, key=lambda found: (found.status == "failed", round(found.aic, 6)))


def compare(
    portfolio: PortfolioLike,
    laws: Iterable[LawLike] | LawLike | None = None,
    *,
    method: str = "ml",
    factors: str | None = None,
    dispersion: str | None = None,
    persistence: bool | float = False,
    executor: Executor | None = None,
) -> "pd.DataFrame":
    """Fit several laws, and rank them by AIC.

    Parameters
    ----------
    portfolio
        A portfolio, a bundled name, a file's path or a frame.
    laws
        Laws or their names. By default, those of the catalogue that suit the data.
    method
        The estimator, as for `fit`.
    factors
        The right side of a rating formula, as for `fit`.
    dispersion, persistence
        As for `fit`. With persistence, the table has a column of that name.
    executor
        A `concurrent.futures` executor that fits the laws side by side.

    Returns
    -------
    pandas.DataFrame
        A row for each law, best first, with `law`, `n_parameters`, `loglik`, `aic`, `bic`, `delta_aic`, `status`,
        `params` and `message`. A law that fails has the status "failed", its reason as the message, and no figures.

    Examples
    --------
    >>> sc.compare("zaire_1974", ["poisson", "gamma"])["law"].tolist()
    ['gamma', 'poisson']
    """
    import pandas as pd

    options = {"method": method, "factors": factors, "dispersion": dispersion, "persistence": persistence}
    fits = fit_all(as_portfolio(portfolio), laws, executor, **options)
    columns = ["law", "n_parameters", "loglik", "aic", "bic", "status", "params", "message"]
    rows = [[found.law.name, *(getattr(found, column) for column in columns[1:])] for found in fits]
    table = pd.DataFrame(rows, columns=columns)
    table.loc[table["status"] == "failed", ["loglik", "aic", "bic"]] = math.nan
    table.insert(5, "delta_aic", table["aic"] - table["aic"].min())
    chances = [record_of(found).persistence for found in fits]
    if any(chance is not None for chance in chances):
        table.insert(8, "persistence", np.array(chances, float))
    return table
