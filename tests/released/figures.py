"""The figures that each kind of object gives. The same functions record them from the release and check them now."""

import runpy
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import symclaims as sc

from . import FIXTURES

COUNTS = [0, 1, 2, 7]
PRICED_POLICIES = 6
EVALUATED = 1e-9  # the relative tolerance of a figure that is computed from stored values
SEARCHED = 1e-5  # and of one that is found by a search, which may stop at another point
SEARCHED_KEYS = {"profile_intervals", "premium_intervals", "refit"}


def plain(value: Any) -> Any:
    """`value` in JSON's types. A frame becomes its labels and its columns."""
    if isinstance(value, pd.DataFrame):
        columns = {str(name): plain(value[name].tolist()) for name in value.columns}
        return {"index": [str(label) for label in value.index], "columns": columns}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


def differences(now: Any, released: Any, where: str = "", tolerance: float = EVALUATED) -> list[str]:
    """Where today's figures depart from the released ones. A key that has been added is no difference."""
    found = []
    if isinstance(released, dict) and isinstance(now, dict):
        for key, item in released.items():
            if key in now:
                found += differences(now[key], item, f"{where}/{key}", SEARCHED if key in SEARCHED_KEYS else tolerance)
            else:
                found.append(f"{where}/{key} is gone")
    elif isinstance(released, list) and isinstance(now, list) and len(now) == len(released):
        for position, item in enumerate(released):
            found += differences(now[position], item, f"{where}/{position}", tolerance)
    elif not _agree(now, released, tolerance):
        found.append(f"{where} is {now!r}, and was {released!r}")
    return found


def _agree(now: Any, released: Any, tolerance: float) -> bool:
    if isinstance(released, float) and isinstance(now, int | float):
        return bool(np.isclose(now, released, rtol=tolerance, atol=1e-13, equal_nan=True))
    return now == released


def panel() -> sc.Portfolio:
    """The simulated file, to which the fits with rating factors were fitted."""
    return sc.read(FIXTURES / "panel.csv", policy="policy")


def prices(fit: Any, portfolio: Any = None, severity: Any = None) -> dict[str, Any]:
    """The first policies' prices, and the total over all of them."""
    table = sc.price(fit, portfolio, severity=severity, level=None)
    return {"first": table.head(PRICED_POLICIES).reset_index(drop=True), "total": table["premium"].sum()}


def of_formulas(formulas: Any, values: dict[str, float]) -> dict[str, Any]:
    def number(formula: Any) -> float:
        at = values | {"k": 2, "t": 1.5}
        return float(formula.subs({symbol: at[symbol.name] for symbol in formula.free_symbols}).doit())

    return {
        "variable": formulas.variable.name,
        "pmf": number(formulas.pmf),
        "posterior_mean": number(formulas.posterior_mean),
    }


def of_law(law: Any, values: dict[str, Any]) -> dict[str, Any]:
    return {"name": law.name, "parameters": law.parameters, "pmf": law(**values).pmf(COUNTS)}


def of_counts(model: Any) -> dict[str, Any]:
    return {"params": model.params, "pmf": model.pmf(COUNTS), "sf": model.sf(2), "mean": model.mean()}


def of_model(model: Any) -> dict[str, Any]:
    return of_counts(model) | {"pmf_in_time": model.pmf(COUNTS, 2.5), "posterior": of_posterior(model.posterior(2, 3))}


def of_posterior(posterior: Any) -> dict[str, Any]:
    return {
        "mean": posterior.mean(),
        "var": posterior.var(),
        "cdf": posterior.cdf(0.3),
        "ppf": posterior.ppf(0.95),
        "predictive": posterior.predictive().pmf(COUNTS),
    }


def of_severity(severity: Any) -> dict[str, Any]:
    return {"mean": severity.mean(), "sf": severity.sf([100, 5000]), "next": severity.next_claim_mean(2, 9000)}


def of_principle(principle: Any) -> dict[str, Any]:
    return {"table": sc.premium_table(sc.laws.gamma(alpha=1.1, beta=6.5), [1, 4], range(3), principle)}


def of_portfolio(portfolio: Any) -> dict[str, Any]:
    totals = {name: getattr(portfolio, name) for name in ("name", "policies", "claims", "exposure", "counts")}
    fit = sc.fit("gamma", portfolio)
    return totals | {"refit": {"loglik": fit.loglik, "params": fit.params}}


def of_rated_portfolio(portfolio: Any) -> dict[str, Any]:
    """A portfolio that has the simulated file's columns."""
    figures = of_portfolio(portfolio)
    fit = sc.fit("gamma", portfolio, factors="area + age + garage + C(zone)")
    has_amounts = any(note.startswith("Amounts from") for note in portfolio.notes)
    sizes = sc.fit_severity("gamma", portfolio) if has_amounts else None  # the release's default, now asked for
    figures["refit"] |= {"rated_loglik": fit.loglik, "prices": prices(fit, severity=sizes)}
    return figures


def of_scale(scale: Any) -> dict[str, Any]:
    declared = {name: getattr(scale, name) for name in ("name", "source", "next_level", "premiums", "entry")}
    evaluation = of_evaluation(scale.evaluate(sc.laws.gamma(alpha=1.1, beta=6.5)))
    return declared | {"efficiency": scale.efficiency(0.1), "evaluation": evaluation}


def of_evaluation(evaluation: Any) -> dict[str, Any]:
    return {
        "stationary": evaluation.stationary(),
        "summary": evaluation.summary(),
        "relativities": evaluation.relativities(),
        "by_year": evaluation.by_year([1, 5]),
    }


def of_retentions(found: Any) -> dict[str, Any]:
    return {name: getattr(found, name) for name in ("table", "reported_frequency", "mean_premium")}


def of_chi_square(test: Any) -> dict[str, Any]:
    return {name: getattr(test, name) for name in ("statistic", "df", "p_value", "table")}


def of_likelihood_ratio(test: Any) -> dict[str, Any]:
    return {name: getattr(test, name) for name in ("statistic", "df", "p_value", "chi_square_p_value", "reference")}


def of_estimates(fit: Any) -> dict[str, Any]:
    names = ("status", "method", "n_parameters", "params", "coefficients", "stderr", "loglik", "aic", "bic")
    return {"law": fit.law.name} | {name: getattr(fit, name) for name in names}


def of_one_period_fit(fit: Any) -> dict[str, Any]:
    """A fit whose law need not have premiums."""
    totals = [fit.portfolio.policies, fit.portfolio.claims, fit.portfolio.exposure]
    return of_estimates(fit) | {"totals": totals, "pmf": fit.model.pmf(COUNTS)}


def of_fit(fit: Any) -> dict[str, Any]:
    """A fit that need not hold its data."""
    return of_one_period_fit(fit) | {"table": sc.premium_table(fit, [1, 4], range(3)), "prices": prices(fit, panel())}


def of_rated_fit(fit: Any) -> dict[str, Any]:
    return of_fit(fit) | {"factors": fit.factors, "intervals": fit.intervals(), "relativities": fit.relativities()}


def of_fit_with_data(fit: Any) -> dict[str, Any]:
    return of_fit(fit) | {"expected_counts": sc.expected_counts(fit)}


def of_likelihood_fit(fit: Any) -> dict[str, Any]:
    """A fit that holds its likelihood, from which the intervals come."""
    return of_fit_with_data(fit) | {
        "covariance": fit.covariance,
        "profile_intervals": fit.intervals(),
        "premium_intervals": sc.premium_intervals(fit, [1], [1]),
    }


def of_rated_fit_with_data(fit: Any) -> dict[str, Any]:
    return of_rated_fit(fit) | {"expected_counts": sc.expected_counts(fit), "own_prices": prices(fit)}


def of_npmle_fit(fit: Any) -> dict[str, Any]:
    return of_fit_with_data(fit) | {"max_gradient": fit.max_gradient, "gradient": fit.gradient_function([0.05, 2.0])}


def of_severity_fit(fit: Any) -> dict[str, Any]:
    return of_estimates(fit) | {"severity": of_severity(fit.severity), "profile_intervals": fit.intervals()}


def of_module(path: Path, values: dict[str, float], t: float) -> dict[str, Any]:
    """A module that `law.source()` generated."""
    jet = runpy.run_path(str(path))["logpmf"](COUNTS, t, *values.values(), order=2)
    return {"value": jet.value, "gradient": jet.gradient, "hessian": jet.hessian}


def measure(found: Any, kind: str, arguments: dict[str, Any]) -> Any:
    """The figures that this module's function `kind` takes from `found`."""
    return plain(globals()[kind](found, **arguments))
