"""All the checks that apply to a fit and a portfolio, for the command and the report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr
from scipy.stats import kstest

from ...data.experience.experience import Experience
from ...data.factors.columns import column_type
from ...data.portfolio import Portfolio
from ...data.reading.panel import is_id_name
from ...data.table import roles
from ...data.table.sheet import plain
from ...errors import SymclaimsError
from ...fitting.checks.terms import checked_experience, counts_record, drop_one
from ...fitting.results import Fit
from ...laws.models.arguments import Seed
from ...numeric.derivatives import Array
from ...progress import report
from ...text import counted, listed
from .expected import actual_vs_expected, compared_sizes
from .lift import lift_table

_MOST_COLUMNS = 12  # that are tabulated unasked
_MOST_LEVELS = 40  # of such a column; one with more is likely a name or a code
_FAR = 3.0  # a residual beyond it is counted as far out
_NEARLY_ALL = 0.9
_MOST_NAMED = 8  # groups in a sentence
_GROUPING_ROLES = ("period", "tariff")


@dataclass
class Review:
    """`by` has a table of actual against expected for each column. `notes` say what was left out, and why."""

    level: float
    by: list[pd.DataFrame] = field(default_factory=list)
    terms: pd.DataFrame | None = None
    residuals: Array | None = None
    lift: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)

    def attempt(self, what: str, check: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """The result of a check that was not asked for by name; or None, with a note."""
        report(f"Checking {what}")
        try:
            return check(*arguments, **options)
        except SymclaimsError as error:
            self.notes.append(f"The checks leave out {what}. {error}")
            return None

    def comparisons(self) -> list[tuple[str, pd.DataFrame]]:
        """The tables in `by` with their captions, and with claims and cost apart, so that each fits on a page."""
        found = []
        for table in self.by:
            cost, caption = table.filter(like="cost"), "Actual against expected {} by {}"
            found.append((caption.format("claims", table.index.name), table.drop(columns=cost.columns)))
            if len(cost.columns):
                found.append((caption.format("cost", table.index.name), cost))
        return found

    def _missed(self, prefix: str) -> str:
        missed = [
            f"{table.index.name} {name}"
            for table in self.by
            for name in table.index[(table[f"{prefix}lower"] > 1) | (table[f"{prefix}upper"] < 1)]
        ]
        if len(missed) > _MOST_NAMED:
            missed[_MOST_NAMED:] = [f"{len(missed) - _MOST_NAMED} more"]
        return listed(missed or ["no group"])

    def misses(self) -> str:
        """Which groups' intervals leave out 1."""
        groups = sum(map(len, self.by))
        cost = f" The cost is clearly off for {self._missed('cost_')}." if "cost_ratio" in self.by[0] else ""
        return (
            f"At {100 * self.level:g}%, the actual claims are clearly off the expected ones for {self._missed('')}."
            f"{cost} Among {counted(groups, 'group')}, chance alone would give up to about "
            f"{(1 - self.level) * groups:.1f}."
        )

    def residual_figures(self) -> dict[str, float]:
        assert self.residuals is not None
        values = self.residuals
        return {
            "count": len(values),
            "mean": float(values.mean()),
            "std": float(values.std()),
            "largest": float(values.max()),
            "beyond_3": int((abs(values) > _FAR).sum()),
            "expected_beyond_3": float(2 * ndtr(-_FAR) * len(values)),
            "p_value": float(kstest(values, "norm", method="asymp").pvalue),
        }

    def residual_words(self) -> str:
        return (
            "The {count:,} quantile residuals should be standard normal. They have the mean {mean:.3f} and the "
            "standard deviation {std:.3f}. The largest is {largest:.1f}, and {beyond_3:,} lie beyond ±3, where "
            "{expected_beyond_3:,.1f} are expected. The Kolmogorov-Smirnov test gives p = {p_value:.2g}."
        ).format(**self.residual_figures())


def _usual_columns(experience: Experience, first: list[str]) -> list[str]:
    """The columns that describe a risk, with those of the formula first. Claims, amounts and ids do not."""
    sheet = experience.rows.sheet
    if sheet is None:
        return []
    taken = [column for role, column in experience.columns.items() if role not in _GROUPING_ROLES]
    names = sheet.frame.columns

    def describes_risk(column: Any) -> bool:
        if column in taken or is_id_name(column) or plain(column) in {"", *roles.AMOUNTS}:
            return False
        kind, values = column_type(sheet, column), len(sheet.distinct(column)[1])
        if kind == "number":
            return values > 1 and not _is_outcome(sheet.numbers(column), experience.rows.claims)
        return values > 1 and (kind == "period" or values <= _MOST_LEVELS)

    others = [column for column in names[~names.duplicated(keep=False)] if describes_risk(column)]
    return [str(column) for column in dict.fromkeys([*map(sheet.find, first), *others])]


def _is_outcome(values: Array, claims: Array) -> bool:
    """Whether the column is filled in only where there are claims, as an amount is."""
    filled = np.nan_to_num(values) != 0
    return bool(filled.any() and (claims[filled] > 0).mean() > _NEARLY_ALL > (claims > 0).mean())


def review(
    fit: Fit,
    portfolio: Portfolio | None = None,
    by: Sequence[str] = (),
    *,
    severity: Any = None,
    bands: int | None = None,
    level: float = 0.95,
    drops_terms: bool = True,
    rng: Seed = 0,
    most_columns: int = _MOST_COLUMNS,
) -> Review:
    """Without `by`, the portfolio's own columns are tabulated. Only a column that was named can raise an error."""
    record, experience = counts_record(fit), checked_experience(fit, portfolio)
    found, expressions = Review(level), record.rating.coding.expressions() if record.rating else []
    sizes = compared_sizes(severity, fit, experience) or False
    options: dict[str, Any] = {"severity": sizes, "bands": bands, "level": level}
    found.by = [actual_vs_expected(fit, column, portfolio, **options) for column in by]
    if not by and not experience.shards.remote:
        columns = _usual_columns(experience, [name for expression in expressions for name in expression.columns])
        if len(columns) > most_columns:
            found.notes.append(f"Actual against expected leaves out {listed(columns[most_columns:])}.")
        for column in columns[:most_columns]:
            table = found.attempt(f"the claims by {column}", actual_vs_expected, fit, column, portfolio, **options)
            found.by += [] if table is None else [table]
    if expressions and drops_terms:
        found.terms = found.attempt("the terms of the formula", drop_one, fit, portfolio)
    found.residuals = found.attempt("the residuals", fit.residuals, rng, portfolio)
    if experience.is_panel:
        banding: dict[str, Any] = {} if bands is None else {"bands": bands}
        found.lift = found.attempt("the lift", lift_table, fit, portfolio, level=level, **banding)
    return found
