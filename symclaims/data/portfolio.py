"""Claim data, ready to be fitted."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from ..errors import DataError
from ..numeric.jets import Array
from .amounts import Amounts
from .cells import Cells, merged, reduce_rows
from .rows import Rows, policy_weights
from .shards import Shards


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
        open_last: bool = False,
        zero_truncated: bool | None = None,
        drop_zero_exposure: bool = False,
        decimal: str | None = None,
    ) -> "Portfolio":
        """A pandas, Polars or Dask frame. The arguments are those of `symclaims.read`."""
        from .sources import as_pandas

        options: dict[str, Any] = {"open_last": open_last, "zero_truncated": zero_truncated, "decimal": decimal}
        options |= {"drop_zero_exposure": drop_zero_exposure, "amounts": amounts}
        if type(frame).__module__.startswith("dask"):
            from .distributed import DistributedPortfolio

            columns = {"claims": claims, "exposure": exposure, "policy": policy, "weight": weight, "amount": amount}
            return DistributedPortfolio.of(frame, columns, **options)
        return cls(read(as_pandas(frame), claims, exposure, policy, weight, amount, **options)._rows)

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
        return Portfolio(
            Rows(both.claims, both.exposure, both.weight, both.is_open, both.zero_truncated),
            f"{self.name} + {other.name}",
        )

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


def read(
    path: Any,
    claims: Any = None,
    exposure: Any = None,
    policy: Any = None,
    weight: Any = None,
    amount: Any = None,
    *,
    amounts: Any = None,
    open_last: bool = False,
    zero_truncated: bool | None = None,
    drop_zero_exposure: bool = False,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    stream: bool = False,
) -> Portfolio:
    """A portfolio from a CSV, text, xlsx or Parquet file, gzipped or not; "-" is standard input.

    The file has a row for each policy, or is a count table. `claims`, `exposure` and `weight` (policies a row) name
    columns; the usual names are found unaided, and False means that there is none. `policy` makes it a panel, and is
    never guessed. `amount` is the column with each row's claim total; or, with `amounts`, the column of that second
    file or frame, which has a row for each claim and is joined on the policy. The result's `notes` say what was chosen
    and what was left out.

    With `stream`, a CSV or Parquet file is reduced to its distinct claims and exposures as it is read.
    """
    from .reading import portfolio_rows
    from .streaming import streamed_rows

    columns = {"claims": claims, "exposure": exposure, "policy": policy, "weight": weight, "amount": amount}
    options = {"open_last": open_last, "zero_truncated": zero_truncated, "drop_zero_exposure": drop_zero_exposure}
    form = {"decimal": decimal, "sheet": sheet, "encoding": encoding}
    if stream and (
        streamed := streamed_rows(path, columns | {"amount": amount if amounts is None else True}, form, **options)
    ):
        return Portfolio(streamed, os.path.basename(path))
    rows = portfolio_rows(path, columns, amounts, form, **options)
    return Portfolio(rows, os.path.basename(rows.sheet.source) if rows.sheet else "portfolio")
