"""Claim data, ready to be fitted."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from ..errors import DataError
from ..numeric.derivatives import Array
from .experience.amounts import Amounts
from .experience.cells import Cells, merged, reduce_rows
from .experience.rows import Rows, policy_weights
from .experience.shards import Shards
from .table.options import ReadOptions


class Portfolio:
    """Policies with their claim counts. Build one with `from_table`, `from_frame` or `symclaims.read`."""

    def __init__(self, rows: Rows, name: str = "portfolio") -> None:
        self._rows, self.name = rows, name

    @classmethod
    def from_table(cls, counts: Any, open_last: bool = False, zero_truncated: bool = False) -> "Portfolio":
        """`counts[k]` policies had k claims in one year. When `zero_truncated`, a list's first entry is for k = 1.

        With `open_last`, the last class means "that many or more". A dict or a Series is read by its keys.
        """
        keyed = isinstance(counts, Mapping) or hasattr(counts, "index") and hasattr(counts, "items")
        sizes = _whole_numbers([size for _, size in counts.items()] if keyed else counts, "number of policies")
        claims = np.arange(len(sizes), dtype=float) + zero_truncated
        if keyed and not (
            zero_truncated and list(counts.keys()) == list(range(len(sizes))) and not isinstance(counts, Mapping)
        ):
            claims = _whole_numbers(list(counts.keys()), "number of claims")
        if not sizes.any():
            raise DataError("The table has no policies. counts[k] is the number of policies with k claims.")
        if zero_truncated and sizes[claims == 0].any():
            raise DataError("Zero-truncated data has no policies without claims. Remove that class, or the option.")
        if open_last and claims.max() == zero_truncated:
            raise DataError("The table's only class is open, so it says nothing. Give at least two classes.")
        is_open = (claims == claims.max()) & open_last
        return cls(Rows(claims, np.ones(len(sizes)), sizes, is_open, bool(zero_truncated)))

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        claims: Any = None,
        exposure: Any = None,
        policy: Any = None,
        weight: Any = None,
        amount: Any = None,
        *,
        amounts: Any = None,
        period: Any = None,
        start: Any = None,
        end: Any = None,
        exposure_unit: str | None = None,
        open_last: bool = False,
        zero_truncated: bool | None = None,
        drop_zero_exposure: bool = False,
        totals: bool | None = None,
        decimal: str | None = None,
        day_first: bool | None = None,
    ) -> "Portfolio":
        """A pandas, Polars or Dask frame. The arguments are those of `symclaims.read`."""
        from .files.sources import as_pandas, is_dask
        from .reading.dispatch import portfolio_of

        options = ReadOptions(
            claims=claims,
            exposure=exposure,
            policy=policy,
            weight=weight,
            amount=amount,
            amounts=amounts,
            period=period,
            start=start,
            end=end,
            exposure_unit=exposure_unit,
            open_last=open_last,
            zero_truncated=zero_truncated,
            drop_zero_exposure=drop_zero_exposure,
            totals=totals,
            decimal=decimal,
            day_first=day_first,
        )
        portfolio = portfolio_of(frame if is_dask(frame) else as_pandas(frame), options)
        portfolio.name = "portfolio"
        return portfolio

    @property
    def notes(self) -> tuple[str, ...]:
        """Which columns were used, and what was left out."""
        return self._rows.notes

    @property
    def policies(self) -> float:
        """The number of policies. In a panel, each counts once however many rows it has."""
        return _whole_if_it_is(self._cells.policies)

    @property
    def claims(self) -> float:
        """The number of claims. An open class counts at its lower end."""
        return _whole_if_it_is(float(self._cells.weight @ self._cells.claims))

    @property
    def exposure(self) -> float:
        """The total time at risk."""
        return float(self._cells.weight @ self._cells.exposure)

    @property
    def counts(self) -> Array:
        """`counts[k]` policies had k claims."""
        counts = np.bincount(self._cells.claims.astype(int), self._cells.weight)
        return counts.astype(int) if (counts == np.floor(counts)).all() else counts

    @cached_property
    def _cells(self) -> Cells:
        rows = self._rows
        if rows.policy is None:
            return reduce_rows(rows.claims, rows.exposure, rows.weight, rows.is_open, rows.zero_truncated)
        claims, times = np.bincount(rows.policy, rows.claims), np.bincount(rows.policy, rows.exposure)
        weight = policy_weights(rows.policy, rows.weight)
        constant = rows.weight @ (xlogy(rows.claims, rows.exposure) - gammaln(rows.claims + 1))
        constant -= weight @ (xlogy(claims, times) - gammaln(claims + 1))
        return reduce_rows(claims, times, weight, np.zeros(len(claims), bool), False, float(constant))

    @property
    def _columns(self) -> dict[str, Any]:
        return self._rows.columns

    @property
    def _reading(self) -> dict[str, Any]:
        """The keywords with which a later file of the same kind is read."""
        unit = self._rows.exposure_unit
        return self._columns | ({"exposure_unit": unit} if unit else {})

    @property
    def _doubts(self) -> tuple[str, ...]:
        return self._rows.doubts

    @property
    def _amounts(self) -> Amounts:
        """Each policy's claims that have an amount, taken together."""
        rows = self._rows
        if rows.amounts is None or not rows.amounts[0].any():
            raise DataError("The portfolio has no claim amounts. Read it with amount= (a column) or amounts= (a file).")
        counts, totals, weights = *rows.amounts, rows.weight
        if rows.policy is not None:
            counts, totals = np.bincount(rows.policy, counts), np.bincount(rows.policy, totals)
            weights = policy_weights(rows.policy, weights)
        kept = (counts > 0) & (weights > 0)
        return Amounts.reduced(counts[kept], totals[kept], weights[kept])

    def __add__(self, other: "Portfolio") -> "Portfolio":
        """The two portfolios pooled, with each policy's claims and exposure. Other columns are not kept."""
        if not isinstance(other, Portfolio):
            return NotImplemented
        first, second = self._cells, other._cells
        if first.zero_truncated != second.zero_truncated:
            raise DataError("Only one of the portfolios is zero-truncated, so they cannot be pooled. Fit them apart.")
        if self._is_panel or other._is_panel:
            raise DataError("Panels are pooled by joining their rows. Read them as one table, with distinct ids.")
        both = merged([first, second])
        rows = Rows(both.claims, both.exposure, both.weight, both.is_open, both.zero_truncated)
        return Portfolio(replace(rows, doubts=self._doubts + other._doubts), f"{self.name} + {other.name}")

    @property
    def _is_panel(self) -> bool:
        return self._rows.policy is not None

    @property
    def _has_amounts(self) -> bool:
        return self._rows.amounts is not None

    @property
    def _shards(self) -> "Shards[Portfolio]":
        return Shards([self])

    def _mapped(self, function: "Callable[[Portfolio], Portfolio]") -> "Portfolio":
        return function(self)

    def _named(self, name: str, *notes: str) -> "Portfolio":
        return Portfolio(replace(self._rows, notes=(*self.notes, *notes)), name)

    def __str__(self) -> str:
        more = " or more" * bool(self._cells.is_open.any())
        kind = ", zero-truncated" * self._cells.zero_truncated + ", a panel" * self._is_panel
        return (
            f"{self.name}: {self.policies:,.10g} policies, {self.claims:,.10g}{more} claims, "
            f"{round(self.exposure, 1):,.10g} years of exposure{kind}"
        )

    def __repr__(self) -> str:
        return f"<Portfolio {self}>"


def _whole_if_it_is(number: float) -> float:
    return int(number) if number.is_integer() else number


def _whole_numbers(values: Any, what: str) -> Array:
    try:
        array = np.array(values if hasattr(values, "__len__") else list(values), float)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(())
    if array.ndim != 1:
        raise DataError(f"A count table is a list of numbers such as [900, 90, 10], not {values!r:.60}.")
    if (wrong := ~((array >= 0) & (array < np.inf) & (array == np.floor(array)))).any():
        i = wrong.argmax()
        raise DataError(f"Entry {i} of the table is {array[i]:g}. A {what} must be a whole number from 0 up.")
    return array
