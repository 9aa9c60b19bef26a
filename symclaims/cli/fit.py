"""symclaims fit"""

from functools import reduce
from operator import add
from typing import Annotated, Any, cast, get_args

import typer

from ..data.portfolio import Portfolio
from ..doubts import collecting
from ..errors import ParameterError
from ..files import check_destination
from ..fitting.api import fit as fit_one
from ..fitting.api import fit_all
from ..fitting.mean_size.tariff import MeanSize
from ..fitting.results import Fit, IntervalMethod, record_of
from ..fitting.severity import fit_severity
from ..fitting.studies.fit_table import fit_table
from ..laws import get
from ..text import assignments
from . import inputs, options, output
from .reading import Reading
from .sizing import Sizing


def fit(
    reading: Reading,
    fitting: inputs.Fitting,
    sizing: Sizing,
    data: Annotated[list[str], typer.Argument(help=f"{options.DATA_HELP} Several are pooled.")],
    laws: options.Laws = None,
    intervals: Annotated[bool, typer.Option("--intervals", help="Add confidence intervals; needs one --law.")] = False,
    interval_method: Annotated[
        str | None,
        typer.Option(metavar="profile|wald", help="Of the intervals; by default wald with --factors, else profile."),
    ] = None,
    level: options.Level = 0.95,
    save: Annotated[str | None, typer.Option(metavar="FILE", help="Save the best fit as JSON.")] = None,
    path: options.TableFile = None,
    as_json: options.Json = False,
) -> None:
    """Fit laws to claim data and rank them by AIC; by default, all that suit the data.

    With -o, write the table of observed and expected counts, estimates and tests.
    """
    keywords, single = fitting.keywords(len(laws or [])), len(laws or []) == 1
    intervals = intervals or interval_method is not None
    if interval_method not in (None, *get_args(IntervalMethod)):
        raise ParameterError(f"--interval-method is profile or wald, not {interval_method!r}.")
    if intervals and not single:
        raise ParameterError("--intervals needs exactly one --law.")
    if save:
        check_destination(save, [*data, reading.amounts, *(laws or [])])
    output.check_table_file(path, [*data, reading.amounts, save])
    portfolio = reduce(add, map(reading.portfolio, data))
    fits = (
        [fit_one(laws[0], portfolio, **keywords)] if laws and single else fit_all(portfolio, laws or None, **keywords)
    )
    ends = fits[0].intervals(level, cast(IntervalMethod | None, interval_method)) if intervals else None
    severity = sizing.resolve(reading, portfolio)
    if save:
        fits[0].save(save, severity)
        output.note(f"Saved the fit of {fits[0].law.name} to {save}.")
    if path:
        output.write(fit_table(_in_given_order(fits, laws)), path)
    if as_json:
        totals = {"policies": portfolio.policies, "claims": portfolio.claims, "exposure": portfolio.exposure}
        sizes = _size_records(severity, reading, portfolio)
        output.as_json({"data": totals, "fits": [record(found, ends) for found in fits]} | sizes)
        return
    show(fits, ends, level)
    if isinstance(severity, MeanSize) and severity.factors:
        output.line(f"\n{severity.summary()}")


def _in_given_order(fits: list[Fit], laws: list[str] | None) -> list[Fit]:
    """A paper's columns stand as its author lists them. Without a list, the fits stay ranked."""
    order = [get(law) for law in laws or []]
    return sorted(fits, key=lambda found: order.index(found.law)) if order else fits


def _size_records(severity: Any, reading: Reading, portfolio: Portfolio) -> dict[str, Any]:
    """`severity` is always the exponential mixture, for programs that read it, even where no price uses it."""
    if isinstance(severity, Fit):
        return {"severity": record(severity)}
    found = {}
    if isinstance(severity, MeanSize):
        keys = ("factors", "coefficients", "stderr", "dispersion", "load", "large_loss")
        found["mean_size"] = {"mean": severity.mean()} | {key: getattr(severity, key) for key in keys}
    elif isinstance(severity, float):
        found["mean_size"] = {"mean": severity}
    if found and (amounts := reading.claim_sizes(portfolio)) is not None:
        with collecting():
            found["severity"] = record(fit_severity("gamma", amounts))
    return found


def record(found: Fit, ends: Any = None) -> dict[str, Any]:
    keys = ("params", "stderr", "coefficients", "loglik", "aic", "bic", "status", "message", "method", "max_gradient")
    extra: dict[str, Any] = (
        {} if ends is None else {"intervals": {name: [row.lower, row.upper] for name, row in ends.iterrows()}}
    )
    if record_of(found).widening:
        extra |= {"dispersion": record_of(found).options["dispersion"], "persistence": found.persistence}
    return {"law": found.law.name} | {key: getattr(found, key) for key in keys if hasattr(found, key)} | extra


def show(fits: list[Any], ends: Any = None, level: float = 0.95) -> None:
    if len(fits) == 1:
        output.line(fits[0].summary())
        if ends is not None:
            output.line(f"\n{100 * level:g}% intervals\n")
            output.frame(ends)
        if fits[0].status != "failed" and hasattr(record_of(fits[0]).last_model, "missing_mass"):
            output.line(f"Missing mass {fits[0].model.missing_mass():.3g}")
        return
    output.line(f"{record_of(fits[0]).data}\n")
    output.table(["law", "loglik", "AIC", "BIC", "status", "estimates"], map(_row, fits), left=(0, 4, 5))
    for found in fits:
        if found.status != "converged" or record_of(found).heavy_tail:
            output.note(f"{record_of(found).title}: {found.message}")


def _shape_estimates(found: Fit) -> dict[str, Any]:
    return {name: value for name, value in record_of(found).estimates.items() if name not in found.coefficients}


def _row(found: Fit) -> list[str]:
    if found.status == "failed":
        return [record_of(found).title, "", "", "", found.status, ""]
    figures = [f"{found.loglik:.3f}", f"{found.aic:.2f}", f"{found.bic:.2f}"]
    return [record_of(found).title, *figures, found.status, assignments(_shape_estimates(found))]
