"""symclaims cost"""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ..errors import ParameterError
from ..fitting.inference.overdispersion import doubt_if_near_poisson
from ..fitting.results import tariff_model
from ..laws.models import arguments
from ..laws.models.severity import Severity
from ..pricing.principles import Net
from ..pricing.totals.api import cover_of, total_cost
from ..pricing.totals.result import TotalCost, amount, subject_of, years
from ..pricing.totals.sizes import Sizes
from ..report.total_plots import write_total_plots
from ..text import counted
from . import inputs, options, output
from .cost_sizes import CostSizes
from .reading import Reading
from .size_choice import SizeChoice

_LEVELS = [0.5, 0.75, 0.9, 0.95, 0.99, 0.995]
_PLOTTED = [0.95, 0.995]


@dataclass
class OnePolicy:
    """The options that make the total one policy's, and not that of DATA's portfolio."""

    new_policy: Annotated[bool, typer.Option("--new-policy", help="One new policy, not all of DATA's.")] = False
    past_claims: Annotated[int | None, typer.Option(min=0, help="One policy, with so many claims so far.")] = None
    past_years: Annotated[float | None, typer.Option(min=0, help="The years in which it had them.")] = None
    claim_total: Annotated[float | None, typer.Option(help="What they came to; needs --severity-law.")] = None

    def check(self) -> None:
        if self.new_policy and self != OnePolicy(new_policy=True):
            raise ParameterError("A new policy has no history. Leave out --new-policy, or the history.")
        if self.past_claims and not self.past_years:
            raise ParameterError("--past-claims needs the time in which they were made. Give --past-years.")

    def after_history(self, found: Any, sizes: Sizes) -> tuple[Any, Sizes]:
        """The policy's law of claims, and its sizes."""
        inputs.note_average_policy(found)
        if self.claim_total is not None:
            if not isinstance(sizes.law, Severity) or sizes.factor != 1:
                raise ParameterError(
                    "A policy's own amounts move its sizes only under --severity-law, and without --match-mean or "
                    "--mean-size. Give that, or leave out --claim-total."
                )
            sizes = Sizes(sizes.law.posterior(self.past_claims or 0, self.claim_total))
        if not self.past_years:
            return found, sizes
        doubt_if_near_poisson(found)
        return tariff_model(found).posterior(self.past_claims or 0, self.past_years), sizes

    def __str__(self) -> str:
        if not self.past_years:
            return "a new policy"
        return f"a policy after {counted(self.past_claims or 0, 'claim')} in {years(self.past_years)}"


def cost(
    reading: Reading,
    fitting: inputs.Fitting,
    modelling: inputs.Modelling,
    choice: SizeChoice,
    sizing: CostSizes,
    policy_history: OnePolicy,
    data: options.OptionalData = None,
    horizon: Annotated[float, typer.Option(min=0, help="The years covered.")] = 1,
    deductible: Annotated[float, typer.Option(metavar="AMOUNT", help="On each claim.")] = 0,
    limit: Annotated[float | None, typer.Option(metavar="AMOUNT", help="On each loss, from the ground up.")] = None,
    levels: Annotated[
        list[float] | None, typer.Option("--level", help="Of a quantile and its TVaR, such as 0.995; repeat it.")
    ] = None,
    retentions: Annotated[
        list[float] | None, typer.Option("--retention", metavar="AMOUNT", help="Of a stop-loss cover; repeat it.")
    ] = None,
    path: options.TableFile = None,
    plot: options.PlotFile = None,
    as_json: options.Json = False,
) -> None:
    """Print the law of next year's total cost, for all of DATA's policies or for one policy."""
    shown = [arguments.confidence(level) for level in levels or _LEVELS]
    kept = arguments.finite(retentions or [], "--retention").tolist()
    cover_of(deductible, limit)
    policy_history.check()
    sources = [data, reading.amounts, modelling.saved, choice.size_fit]
    output.check_table_file(path, sources)
    output.check_plot_file(plot, sources)
    is_one = data is None or policy_history != OnePolicy()
    # A sample of amounts can be fitted without DATA.
    of_counts = Reading() if data is None and reading.amounts else reading
    found, portfolio = modelling.resolve(data, of_counts, fitting, Net(), uses_data=True)
    sizes, observed = sizing.resolve(choice, reading, portfolio, found)
    model, own_sizes = policy_history.after_history(found, sizes) if is_one else (found, sizes)
    policies = None if is_one else portfolio
    total = total_cost(model, own_sizes, horizon, portfolio=policies, deductible=deductible, limit=limit)
    quantiles, stop_losses = _rows(total, shown, kept)
    if as_json:
        result = {"law": found.law.name, "params": found.params, "sizes": str(sizes), "mean_size": sizes.mean()}
        result |= {"observed_mean_size": observed and observed.mean, "policies": policies.policies if policies else 1}
        result |= {"horizon": horizon, "deductible": deductible, "limit": limit}
        result |= {"mean": total.mean(), "variance": total.var(), "nothing_paid": total.cdf(0), "error": total.error}
        output.as_json(result | {"quantiles": quantiles, "stop_loss": stop_losses})
    else:
        inputs.heading(found)
        terms = [f"{name} {value:,.10g}" for name, value in (("deductible", deductible), ("limit", limit)) if value]
        output.line("; ".join([f"Claim sizes: {sizes}", *terms]))
        subject = f"{policy_history}, over the next {years(horizon)}" if is_one else subject_of(total)
        _show(total, subject, quantiles, stop_losses)
    if path:
        output.write(_table(total, quantiles, stop_losses), path)
    if plot:
        write_total_plots(total, levels or _PLOTTED, plot)
        output.note(f"Wrote the plots to {plot}.")


Rows = list[dict[str, float]]


def _rows(total: TotalCost, levels: list[float], retentions: list[float]) -> tuple[Rows, Rows]:
    """The figures at each level, and those at each retention."""
    return (
        [{"level": q, "quantile": total.ppf(q), "tvar": total.tvar(q)} for q in levels],
        [{"retention": d, "exceeded": total.sf(d), "premium": total.stop_loss(d)} for d in retentions],
    )


def _show(total: TotalCost, subject: str, quantiles: Rows, stop_losses: Rows) -> None:
    output.line(
        f"\nTotal cost of {subject}: mean {amount(total.mean())}, standard deviation {amount(total.var() ** 0.5)}"
    )
    if (nothing := total.cdf(0)) > total.error:
        output.line(f"Probability that nothing is paid: {nothing:.6g}")
    output.line(f"Estimated error of the cdf: {total.error:.1g}\n")
    rows = [[f"{100 * row['level']:.8g}%", amount(row["quantile"]), amount(row["tvar"])] for row in quantiles]
    output.table(["level", "quantile", "TVaR"], rows)
    if stop_losses:
        output.line()
        rows = [[amount(row["retention"]), f"{row['exceeded']:.4g}", amount(row["premium"])] for row in stop_losses]
        output.table(["retention", "probability above", "stop-loss premium"], rows)


def _table(total: TotalCost, quantiles: Rows, stop_losses: Rows) -> Any:
    """One figure a row, with the level or the retention that it is at."""
    import pandas as pd

    rows: list[tuple[str, float | None, float]] = [("mean", None, total.mean())]
    rows += [("standard deviation", None, total.var() ** 0.5), ("probability of nothing", None, total.cdf(0))]
    rows += [(name, row["level"], row[name]) for name in ("quantile", "tvar") for row in quantiles]
    for name, key in (("probability above", "exceeded"), ("stop-loss premium", "premium")):
        rows += [(name, row["retention"], row[key]) for row in stop_losses]
    return pd.DataFrame([*rows, ("error of the cdf", None, total.error)], columns=["figure", "at", "value"])
