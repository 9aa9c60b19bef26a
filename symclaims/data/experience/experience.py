"""A portfolio's claims experience, as the fitters and the premium builders see it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from scipy.special import gammaln, xlogy

from ...errors import DataError
from ...numeric.derivatives import Array
from .amounts import Amounts
from .cells import Cells, merged, reduce_rows
from .costs import Costs, CostTotals
from .rows import Rows
from .shards import Shards


class Experience:
    """Rows in memory. The subclasses hold them elsewhere, or not at all; their `summary` then has no rows."""

    holds_policies = True

    def __init__(self, summary: Rows, name: str = "portfolio") -> None:
        self.summary, self.name = summary, name

    @property
    def rows(self) -> Rows:
        return self.summary

    @property
    def columns(self) -> dict[str, Any]:
        """The column of each role."""
        return self.summary.columns

    @property
    def reading(self) -> dict[str, Any]:
        """The keywords with which a later file of the same kind is read."""
        unit = self.summary.exposure_unit
        return self.columns | ({"exposure_unit": unit} if unit else {})

    @property
    def is_panel(self) -> bool:
        return "policy" in self.columns

    @property
    def has_amounts(self) -> bool:
        return self.summary.costs is not None or "amount" in self.columns

    @property
    def has_tariff(self) -> bool:
        return "tariff" in self.columns

    @cached_property
    def cells(self) -> Cells:
        rows = self.rows
        if rows.policy is None:
            return reduce_rows(rows.claims, rows.exposure, rows.weight, rows.is_open, rows.zero_truncated)
        past = rows.histories
        times = past.total(rows.exposure)
        constant = rows.weight @ (xlogy(rows.claims, rows.exposure) - gammaln(rows.claims + 1))
        constant -= past.weight @ (xlogy(past.claims, times) - gammaln(past.claims + 1))
        return reduce_rows(past.claims, times, past.weight, np.zeros(len(times), bool), False, float(constant))

    @property
    def totals(self) -> dict[str, float]:
        """The numbers of policies and of claims, and the years of exposure."""
        cells = self.cells
        counts = {"policies": cells.policies, "claims": float(cells.weight @ cells.claims)}
        whole = {name: int(count) if count.is_integer() else count for name, count in counts.items()}
        return whole | {"exposure": float(cells.weight @ cells.exposure)}

    @property
    def costs(self) -> Costs:
        if self.rows.costs is None:
            raise DataError("The portfolio has no claim amounts. Read it with amount= (a column) or amounts= (a file).")
        return self.rows.costs

    @cached_property
    def cost_totals(self) -> CostTotals:
        cost, *counts = self.shards.sum(_cost_totals)
        return CostTotals(float(cost), *(round(float(count), 6) for count in counts))  # shares add up with rounding

    @property
    def amounts(self) -> Amounts:
        """Each policy's claims that have a positive amount, taken together."""
        return self._gathered(_amounts_by_policy)

    @property
    def claim_amounts(self) -> Amounts:
        """The positive amounts as finely as the file has them: claim by claim, or else row by row."""
        return self._gathered(_amounts_by_entry)

    def _gathered(self, amounts_in: "Callable[[Experience], tuple[Array, Array, Array]]") -> Amounts:
        counts, totals, weights = map(np.concatenate, zip(*self.shards.gather(amounts_in), strict=True))
        if not (kept := (counts > 0) & (weights > 0)).any():
            raise DataError("The portfolio has no claim with a positive amount. Check the column of amounts.")
        return Amounts.reduced(counts[kept], totals[kept], weights[kept])

    @property
    def shards(self) -> "Shards[Experience]":
        return Shards([self])

    def mapped(self, function: "Callable[[Experience], Experience]") -> "Experience":
        """The function's result for each part, as one experience."""
        return function(self)

    def named(self, name: str, *notes: str) -> "Experience":
        return Experience(replace(self.rows, notes=(*self.rows.notes, *notes)), name)

    def pooled_with(self, other: "Experience") -> "Experience":
        """Both, with each policy's claims and exposure and no other column."""
        if self.cells.zero_truncated != other.cells.zero_truncated:
            raise DataError("Only one of the portfolios is zero-truncated, so they cannot be pooled. Fit them apart.")
        if self.is_panel or other.is_panel:
            raise DataError("Panels are pooled by joining their rows. Read them as one table, with distinct ids.")
        if self.has_tariff or other.has_tariff:
            raise DataError("Pooling would lose the tariff. Join the rows, and read them as one table.")
        both, doubts = merged([self.cells, other.cells]), self.summary.doubts + other.summary.doubts
        rows = Rows(both.claims, both.exposure, both.weight, both.is_open, both.zero_truncated, doubts=doubts)
        return Experience(rows, f"{self.name} + {other.name}")

    def __str__(self) -> str:
        totals, more = self.totals, " or more" if self.cells.is_open.any() else ""
        parts = [
            f"{totals['policies']:,.10g} policies",
            f"{totals['claims']:,.10g}{more} claims",
            f"{round(totals['exposure'], 1):,.10g} years of exposure",
        ]
        if self.cells.zero_truncated:
            parts.append("zero-truncated")
        if self.is_panel:
            parts.append("a panel")
        return f"{self.name}: {', '.join(parts)}"


def _amounts_by_policy(part: Experience) -> tuple[Array, Array, Array]:
    past = part.rows.histories
    counts, totals = part.costs.positive_by_policy(past)
    return counts[counts > 0], totals[counts > 0], past.weight[counts > 0]


def _amounts_by_entry(part: Experience) -> tuple[Array, Array, Array]:
    costs = part.costs
    return costs.claims * costs.is_positive, costs.totals, costs.shares * part.rows.weight[costs.rows]


def _cost_totals(part: Experience) -> tuple[float, float, float, float]:
    rows, costs = part.rows, part.costs
    known = costs.known_claims(rows.claims)
    paid = np.minimum(costs.by_row(costs.claims * costs.is_positive, len(known)), known)
    by_row = costs.by_row(costs.totals, len(known)), known, known - paid, rows.claims - known
    cost, known_claims, nil, unknown = (float(rows.weight @ values) for values in by_row)
    return cost, known_claims, nil, unknown


class DistributedExperience(Experience):
    """Rows that stay on Dask's workers, as `parts`."""

    def __init__(self, parts: Shards[Experience], summary: Rows, name: str = "portfolio") -> None:
        super().__init__(summary, name)
        self.parts = parts

    @property
    def rows(self) -> NoReturn:
        raise DataError(
            "This needs the portfolio in memory, and it is a Dask DataFrame. Compute it, or a sample of it, first."
        )

    @cached_property
    def cells(self) -> Cells:
        return merged(self.parts.gather(lambda part: part.cells))

    @property
    def shards(self) -> Shards[Experience]:
        return self.parts

    def mapped(self, function: Callable[[Experience], Experience]) -> Experience:
        return DistributedExperience(self.parts.map(function), self.summary, self.name)


class SavedExperience(Experience):
    """What a saved fit remembers of its portfolio: the totals, and how it was read."""

    holds_policies = False

    def __init__(self, record: dict[str, Any]) -> None:
        columns = {str(role): str(name) for role, name in record["columns"].items()}
        none = np.empty(0)
        summary = Rows(none, none, none, none, columns=columns, exposure_unit=record.get("exposure_unit"))
        super().__init__(summary, str(record["name"]))
        self._description = str(record["description"])
        self._totals = {key: float(record[key]) for key in ("policies", "claims", "exposure")}
        if not np.isfinite(list(self._totals.values())).all() or not self._totals["policies"] > 0:
            raise ValueError("it has no policies, or a total is not finite")

    @property
    def rows(self) -> NoReturn:
        raise DataError("A saved fit does not hold its policies. Pass a portfolio, or fit again.")

    @property
    def totals(self) -> dict[str, float]:
        return dict(self._totals)

    def __str__(self) -> str:
        return self._description


def saved_record(experience: Experience) -> dict[str, Any]:
    """The plain values from which `SavedExperience` is built."""
    reading = {"columns": experience.columns, "exposure_unit": experience.summary.exposure_unit}
    return {"name": experience.name, "description": str(experience), **reading, **experience.totals}
