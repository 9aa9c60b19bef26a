"""Actual against expected claims and cost, by any column."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ...data.arguments import PortfolioLike
from ...data.experience.cells import distinct_rows
from ...data.experience.experience import Experience
from ...data.experience.rows import Rows
from ...data.portfolio import Portfolio
from ...doubts import collecting, doubt, doubt_partitions
from ...errors import DataError, UndefinedError
from ...fitting.checks.terms import checked_experience, counts_record
from ...fitting.mean_size.tariff import MeanSize, tariff_of
from ...fitting.panels.years import years_of
from ...fitting.record import ClaimCost, FitRecord
from ...fitting.results import Fit, record_of
from ...laws.models import arguments
from ...numeric.derivatives import Array
from ..past import for_shards, row_multipliers
from ..policies import chosen_sizes
from ..tables import SeverityLike, mean_size, mixed_model, moments_of
from .ratios import Totals

if TYPE_CHECKING:
    import pandas as pd

    from ...data.factors.grouping import Grouping


def check_exact_counts(experience: Experience) -> None:
    if experience.cells.zero_truncated or experience.cells.is_open.any():
        raise DataError(
            "With an open class or zero truncation, the actual number of claims or of policies is not known. Give "
            "exact counts, or check the fit with its residuals or chi_square_test."
        )


def a_priori_claims(fit: Fit, experience: Experience) -> Array:
    """What the fit expects of each row without its history."""
    mean = float(mixed_model(record_of(fit).class_models[0]).mean())
    if not 0 < mean < np.inf:
        raise UndefinedError(f"The claim rate's mean is {mean:g}, so no number of claims is expected. Use another law.")
    return mean * row_multipliers(fit, experience) * experience.rows.exposure


def row_sizes(sizes: ClaimCost, experience: Experience) -> Array:
    """The mean size of a claim on each row, without its history."""
    if isinstance(sizes, MeanSize):
        return tariff_of(sizes).sizes(experience)
    return np.full(len(experience.rows.claims), mean_size(sizes))


def row_costs(experience: Experience, sizes: Array) -> Array:
    """Each row's cost, net of recoveries. A claim with no amount counts at the row's mean size."""
    costs, claims = experience.costs, experience.rows.claims
    return costs.by_row(costs.totals, len(claims)) + (claims - costs.known_claims(claims)) * sizes


def _squared_sizes(experience: Experience, sizes: Array) -> Array:
    """For each row, the sum of its claims' squared amounts; estimated where only the total of several is known."""
    costs = experience.costs
    mean, others = sizes[costs.rows], np.maximum(costs.claims - 1, 0)
    return costs.by_row((costs.totals - others * mean) ** 2 + others * mean**2, len(sizes))


def _covariances(record: FitRecord, rows: Rows, groups: Array, deviations: Array) -> Array:
    """By group, the variance of the sum of its rows' means, which have these standard `deviations`.

    Only the rows of one policy are correlated: fully, or under persistence by ρ to the years between them.
    """
    if rows.policy is None:
        return np.bincount(groups, rows.weight * deviations**2)
    years = years_of(rows) if record.forgets else None
    start = np.zeros(len(groups)) if years is None else years.start[years.of_row]
    cells, first = distinct_rows([rows.policy, groups, start])
    order = np.lexsort((start[first], groups[first], rows.policy[first]))
    sums, first = np.bincount(cells, deviations).astype(float)[order], first[order]
    policy, group, start, linked = rows.policy[first], groups[first], start[first], sums.copy()
    for lag in range(1, len(first)):
        later = lag + np.flatnonzero((policy[lag:] == policy[:-lag]) & (group[lag:] == group[:-lag]))
        if not len(later):
            break
        linked[later] += 2 * record.chance_kept ** np.rint(start[later] - start[later - lag]) * sums[later - lag]
    return np.bincount(group, rows.weight[first] * sums * linked)


@dataclass(frozen=True, eq=False)
class _Task:
    """What each part of a portfolio is asked. By class, `spreads` are the claim rate's variances over its mean²."""

    fit: Fit
    grouping: "Grouping"
    sizes: ClaimCost | None
    spreads: Array

    def sums(self, part: Experience) -> tuple["pd.DataFrame", list[str]]:
        """Sums by group, and the doubts, which a worker could not raise."""
        import pandas as pd

        rows, record = part.rows, record_of(self.fit)
        with collecting() as doubts:
            groups, keys = self.grouping.of_rows(part)
            means = a_priori_claims(self.fit, part)
            sizes = None if self.sizes is None else row_sizes(self.sizes, part)
            deviations = means * np.sqrt(self.spreads)[rows.histories.by_row(record.classes(rows))]
            shared = {"shared": _covariances(record, rows, groups, deviations)}
            if sizes is not None:
                shared["shared_cost"] = _covariances(record, rows, groups, deviations * sizes)
        by_row = {"exposure": rows.exposure, "actual": rows.claims, "expected": means}
        if sizes is not None:
            paid, squares = part.costs.by_row(abs(part.costs.totals), len(means)), _squared_sizes(part, sizes)
            by_row |= {
                "actual_cost": row_costs(part, sizes),
                "expected_cost": means * sizes,
                "expected_squares": means * sizes**2,
                "paid": paid,
                "squares": squares,
                "relative_paid": paid / sizes,
                "relative_squares": squares / sizes**2,
            }
        columns = {name: np.bincount(groups, rows.weight * values) for name, values in by_row.items()}
        return pd.DataFrame(columns | shared, pd.MultiIndex.from_tuples(keys)), doubts


def _excess_squares(part: Experience, fit: Fit) -> tuple[float, float]:
    past = part.rows.histories
    with collecting():
        means = past.total(a_priori_claims(fit, part))
    return past.weight @ ((past.claims - means) ** 2 - past.claims), past.weight @ means**2


def _spreads(fit: Fit, experience: Experience) -> Array:
    """The claim rate's squared coefficient of variation. Where the law's is infinite, the data's stands in."""
    laws = [moments_of(model) for model in record_of(fit).class_models]
    spreads = np.array([float(law.rate_variance(0, 0) / law.rate_mean(0, 0) ** 2) for law in laws])
    if not np.isfinite(spreads).all():
        excess, squares = experience.shards.sum(_excess_squares, fit)
        spreads[~np.isfinite(spreads)] = max(excess / squares, 0.0)
        doubt(
            f"Under {fit.law.name} the claim rate has an infinite variance, so the intervals of actual over expected "
            "use the variance in the data, and may be too narrow. Compare them with those of a lighter law."
        )
    return spreads


def _cost_units(sums: "pd.DataFrame") -> tuple[Array, Array]:
    """E[X²] / E[X] of a claim's size X, by group, for the interval's lower end and for its upper one.

    The lower end allows for the large losses that the group had. The upper end allows also for those that it escaped,
    which only the spread of all claims shows.
    """
    relative = sums["relative_squares"].sum() / sums["relative_paid"].sum() if sums["paid"].any() else 1.0
    pooled = relative * sums["expected_squares"] / sums["expected_cost"]
    own = (sums["squares"] / sums["paid"]).where(sums["paid"] > 0, pooled)
    return own.to_numpy(), np.maximum(own, pooled).to_numpy()


def actual_vs_expected(
    fit: Fit,
    by: str,
    portfolio: "PortfolioLike | None" = None,
    *,
    severity: SeverityLike | float | Literal[False] | None = None,
    bands: int | None = None,
    level: float = 0.95,
) -> "pd.DataFrame":
    """Compare the claims with those that a fit expects a priori, by any column, in its formula or not.

    Parameters
    ----------
    fit
        A fit of claim counts.
    by
        A column; or a term such as "cut(age, [25, 60])", "C(age)" or "area:fuel". Numbers and dates with more than 20
        values are put in 10 bands of about equal exposure. Rows without a value form the group "(missing)".
    portfolio
        The policies; by default the fit's own. A file or a frame is read as the fit's data were.
    severity
        The claim sizes, as for `price`: by default those saved with the fit, or else the flat mean of the portfolio's
        amounts. False leaves money out.
    bands
        The most bands that numbers or dates are put in.
    level
        The intervals' level.

    Returns
    -------
    pandas.DataFrame
        A row for each level or band, with `exposure`, the `actual` and the `expected` claims, and their `ratio`
        between `lower` and `upper`. Where the portfolio has amounts, the same follows for money: `actual_cost`,
        `expected_cost`, `cost_ratio`, `cost_lower` and `cost_upper`.

    Notes
    -----
    The interval is for the group's true mean over the expected one, so one that leaves out 1 shows a miss. It allows
    for the fitted law's overdispersion, for a policy's rows sharing their claim rate, and for the spread of sizes.
    Cost is net of recoveries, and a claim with no amount counts at its expected size.

    Examples
    --------
    >>> sc.actual_vs_expected(sc.fit("gamma", "simulated_panel"), "area")["ratio"].round(1).to_dict()
    {'city': 1.2, 'rural': 0.8, 'town': 1.0}
    """
    import pandas as pd

    from ...data.factors.grouping import Grouping

    counts_record(fit)  # it refuses anything but a fit of counts that succeeded
    experience = checked_experience(fit, portfolio)
    level, bands = arguments.confidence(level), None if bands is None else arguments.positive_count(bands, "bands")
    check_exact_counts(experience)
    grouping, sizes = Grouping.learnt(experience, by, bands), compared_sizes(severity, fit, experience)
    light = for_shards(fit, experience)
    task = _Task(light, grouping, sizes, _spreads(light, experience))
    parts, doubts = zip(*experience.shards.gather(task.sums), strict=True)
    doubt_partitions(doubts)
    sums = pd.concat(parts).groupby(level=list(range(len(grouping.factors)))).sum().query("exposure > 0")
    table = sums[["exposure", "actual", "expected"]].copy()
    totals = Totals(*(sums[name].to_numpy() for name in ("actual", "expected", "shared")))
    table["ratio"], table["lower"], table["upper"] = totals.ratios(level)
    if sizes is not None:
        table[["actual_cost", "expected_cost"]] = sums[["actual_cost", "expected_cost"]]
        actual, expected, shared = (sums[f"{name}_cost"].to_numpy() for name in ("actual", "expected", "shared"))
        ratios = Totals(actual, expected, shared, _cost_units(sums)).ratios(level)
        table["cost_ratio"], table["cost_lower"], table["cost_upper"] = ratios
    table.index = pd.Index([grouping.name(tuple(np.atleast_1d(key))) for key in sums.index], name=str(by))
    return table


def compared_sizes(severity: Any, fit: Fit, experience: Experience) -> ClaimCost | None:
    """The sizes that `price` would use, if the portfolio has amounts to compare them with."""
    if experience.has_amounts:
        return chosen_sizes(severity, fit, Portfolio(experience))
    if severity is not None and severity is not False:
        raise DataError(
            "The portfolio has no claim amounts to compare with the expected cost. Read it with --amount or --amounts "
            "(in Python, amount= or amounts=), or give no claim size."
        )
    return None
