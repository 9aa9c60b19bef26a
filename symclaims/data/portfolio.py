"""Claim data, ready to be fitted."""

import os
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import IO, Any, Literal, Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError
from ..numeric.derivatives import Array
from ..records import Record, reduced, restorer
from .experience.costs import Costs
from .experience.experience import DistributedExperience, Experience, SavedExperience, saved_record
from .experience.rows import Rows
from .experience.shards import Shards
from .reading.dispatch import experience_in
from .table.options import ReadOptions


class Frame(Protocol):
    """A pandas, Polars or Dask data frame, or an Arrow table."""

    @property
    def columns(self) -> Any: ...


Table: TypeAlias = Frame | Mapping[str, Any]
Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]
Column: TypeAlias = str | int | Literal[False] | None  # a column's name; None to find it, and False for none
ExposureUnit: TypeAlias = Literal["years", "months", "days", "percent"]


class Portfolio:
    """Policies with their claim counts.

    Build one with `symclaims.read`, `Portfolio.from_frame` or `Portfolio.from_table`. Two portfolios are pooled by `+`.

    Examples
    --------
    >>> sc.Portfolio.from_table([900, 90, 10]) + sc.Portfolio.from_table([50, 5])
    <Portfolio portfolio + portfolio: 1,055 policies, 115 claims, 1,055 years of exposure>
    """

    def __init__(self, experience: Experience) -> None:
        self._experience = experience

    @classmethod
    def from_table(
        cls, counts: ArrayLike | Mapping[int, float], open_last: bool = False, zero_truncated: bool = False
    ) -> "Portfolio":
        """Build a portfolio from a count table of policies with one year each.

        Parameters
        ----------
        counts
            `counts[k]` policies had k claims. A dict or a Series is read by its keys.
        open_last
            Whether the last class means "that many or more".
        zero_truncated
            Whether policies without claims could not be observed. A list's first entry is then for one claim.

        Returns
        -------
        Portfolio

        Examples
        --------
        >>> print(sc.Portfolio.from_table([900, 90, 10], open_last=True))
        portfolio: 1,000 policies, 110 or more claims, 1,000 years of exposure
        """
        claims, sizes = _classes_and_sizes(counts, bool(zero_truncated))
        if not sizes.any():
            raise DataError("The table has no policies. counts[k] is the number of policies with k claims.")
        if zero_truncated and sizes[claims == 0].any():
            raise DataError("Zero-truncated data has no policies without claims. Remove that class, or the option.")
        if open_last and claims.max() == zero_truncated:
            raise DataError("The table's only class is open, so it says nothing. Give at least two classes.")
        is_open = (claims == claims.max()) & open_last
        return cls(Experience(Rows(claims, np.ones(len(sizes)), sizes, is_open, bool(zero_truncated))))

    @classmethod
    def from_frame(
        cls,
        frame: Table,
        claims: Column = None,
        exposure: Column = None,
        policy: Column = None,
        weight: Column = None,
        amount: Column = None,
        *,
        amounts: Source | Table | None = None,
        period: Column = None,
        start: Column = None,
        end: Column = None,
        tariff: Column | ArrayLike = None,
        exposure_unit: ExposureUnit | None = None,
        open_last: bool = False,
        zero_truncated: bool | None = None,
        drop_zero_exposure: bool = False,
        totals: bool | None = None,
        decimal: str | None = None,
        day_first: bool | None = None,
    ) -> "Portfolio":
        """Build a portfolio from a frame with a row for each policy, or for each of its periods.

        Columns with usual names are found unaided, and False says that there is no such column.

        Parameters
        ----------
        frame
            A pandas, Polars or Dask frame, or a dict of columns. A Dask frame's rows stay on the workers.
        claims, exposure, weight
            The columns of claim counts, of time at risk, and of the number of policies that a row stands for.
        policy, period
            The column of ids that makes the data a panel, and the one that orders a policy's rows.
        amount, amounts
            The column with each row's claim total; or a second table with a row for each claim, and its column.
        start, end
            Columns of dates, in place of an exposure.
        tariff
            The column with your own a priori frequency a year for each row; or those numbers, in the rows' order.
        exposure_unit
            "years", "months", "days" or "percent".
        open_last, zero_truncated, drop_zero_exposure, totals, decimal, day_first
            As for `symclaims.read`.

        Returns
        -------
        Portfolio

        Warns
        -----
        SymclaimsWarning
            Where the frame may have been meant otherwise, as when an id repeats and `policy` is not given.

        Examples
        --------
        >>> frame = pd.DataFrame({"claims": [0, 2, 1], "exposure": [12, 6, 12]})
        >>> sc.Portfolio.from_frame(frame, exposure_unit="months").exposure
        2.5
        """
        from .files.sources import as_pandas, is_dask

        table = frame if is_dask(frame) else as_pandas(frame)
        if np.ndim(cast(Any, tariff)):
            table, tariff = _with_tariff(table, tariff), "tariff"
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
            tariff=tariff,
            exposure_unit=exposure_unit,
            open_last=open_last,
            zero_truncated=zero_truncated,
            drop_zero_exposure=drop_zero_exposure,
            totals=totals,
            decimal=decimal,
            day_first=day_first,
        )
        portfolio = cls(experience_in(table, options))
        portfolio.name = "portfolio"
        return portfolio

    @property
    def name(self) -> str:
        """What summaries and reports call the portfolio. It can be set."""
        return self._experience.name

    @name.setter
    def name(self, name: str) -> None:
        self._experience.name = name

    @property
    def notes(self) -> tuple[str, ...]:
        """Which columns were used, and what was left out."""
        return self._experience.summary.notes

    @property
    def policies(self) -> float:
        """The number of policies. In a panel, each counts once however many rows it has."""
        return self._experience.totals["policies"]

    @property
    def claims(self) -> float:
        """The number of claims. An open class counts at its lower end."""
        return self._experience.totals["claims"]

    @property
    def exposure(self) -> float:
        """The total time at risk, in years."""
        return self._experience.totals["exposure"]

    @property
    def counts(self) -> Array:
        """The count table: `counts[k]` policies had k claims."""
        cells = self._experience.cells
        counts = np.bincount(cells.claims.astype(int), cells.weight)
        return counts.astype(int) if (counts == np.floor(counts)).all() else counts

    def __add__(self, other: "Portfolio") -> "Portfolio":
        """The two portfolios pooled, with each policy's claims and exposure. Other columns are not kept."""
        if not isinstance(other, Portfolio):
            return NotImplemented
        return Portfolio(self._experience.pooled_with(experience_of(other)))

    def __str__(self) -> str:
        return str(self._experience)

    def __repr__(self) -> str:
        return f"<Portfolio {self}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("portfolio", 1, _record(self._experience))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only pickles of release 0.1 come here: of a portfolio with its rows, or of a saved fit's summary of one."""
        if "_rows" in state:
            amounts = vars(state["_rows"])["amounts"]
            costs = None if amounts is None else Costs.of_rows(*amounts)
            self._experience = Experience(replace(state["_rows"], costs=costs), state["name"])
        else:
            described = {"description": state["_description"], "columns": state["_named_columns"]}
            self._experience = SavedExperience({"name": state["name"], **described, **state["_totals"]})


def experience_of(portfolio: Portfolio | Experience) -> Experience:
    """What lies behind a portfolio, for the rest of the package."""
    return portfolio if isinstance(portfolio, Experience) else portfolio._experience


def _with_tariff(table: Any, values: Any) -> Any:
    if hasattr(table, "npartitions") or np.shape(values) != (len(table),) or "tariff" in table.columns:
        raise DataError("These numbers cannot be added as the column tariff. Put them in a column, and give its name.")
    return table.assign(tariff=np.asarray(values))


def _plain_fields(instance: Any) -> Record:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _record(experience: Experience) -> Record:
    if isinstance(experience, SavedExperience):
        return {"saved": saved_record(experience)}
    rows = _plain_fields(experience.summary)
    rows |= {name: _plain_fields(rows[name]) for name in ("sheet", "costs") if rows[name] is not None}
    parts = experience.parts.parts if isinstance(experience, DistributedExperience) else None
    return {"name": experience.name, "rows": rows, "parts": parts}


@restorer("portfolio", 1)
def _restored(record: Record) -> Portfolio:
    if "saved" in record:
        return Portfolio(SavedExperience(record["saved"]))
    stored = dict(record["rows"])
    if stored["sheet"] is not None:
        from .table.sheet import Sheet  # it imports pandas, which a count table never needs

        stored["sheet"] = Sheet(**stored["sheet"])
    if stored["costs"] is not None:
        stored["costs"] = Costs(**stored["costs"])
    if record["parts"] is None:
        return Portfolio(Experience(Rows(**stored), record["name"]))
    return Portfolio(DistributedExperience(Shards(record["parts"], True), Rows(**stored), record["name"]))


def _classes_and_sizes(counts: Any, zero_truncated: bool) -> tuple[Array, Array]:
    """A dict or a Series is read by its keys; but a Series that only has the default index is a list."""
    is_series = hasattr(counts, "index") and hasattr(counts, "items")
    if not is_series and not isinstance(counts, Mapping):
        sizes = _whole_numbers(counts, "number of policies")
        return np.arange(len(sizes), dtype=float) + zero_truncated, sizes
    sizes, keys = _whole_numbers([size for _, size in counts.items()], "number of policies"), list(counts.keys())
    if is_series and zero_truncated and keys == list(range(len(sizes))):
        return np.arange(1.0, len(sizes) + 1), sizes
    return _whole_numbers(keys, "number of claims"), sizes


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
    path: Source | Table,
    claims: Column = None,
    exposure: Column = None,
    policy: Column = None,
    weight: Column = None,
    amount: Column = None,
    *,
    amounts: Source | Table | None = None,
    period: Column = None,
    start: Column = None,
    end: Column = None,
    tariff: Column = None,
    exposure_unit: ExposureUnit | None = None,
    open_last: bool = False,
    zero_truncated: bool | None = None,
    drop_zero_exposure: bool = False,
    totals: bool | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    stream: bool = False,
) -> Portfolio:
    """Read a portfolio from a file with a row for each policy, or from a count table.

    Columns with usual names are found unaided, and False says that there is no such column.

    Parameters
    ----------
    path
        A CSV, text, xlsx or Parquet file, packed or not; a folder of Parquet files; an open file; or "-" for
        standard input.
    claims
        The column of claim counts.
    exposure
        The column of time at risk. Without it, or dates, each row counts as one year.
    policy
        The column of ids that makes the data a panel, with one claim rate over a policy's rows. It is never guessed.
    weight
        The column that says how many policies a row stands for.
    amount
        The column with each row's claim total; or, with `amounts`, that table's column of amounts.
    amounts
        A second file or frame with a row for each claim, which is joined on the policy's id.
    period
        The column that orders a policy's rows: years, quarters, months or dates. False keeps the file's order.
    start, end
        Columns of dates, in place of an exposure. From a date to its anniversary is exactly one year.
    tariff
        The column with your own a priori frequency a year for each row, from any model. It multiplies the exposure,
        and a fit adds a level and any further factors.
    exposure_unit
        "years", "months", "days" (365 to a year) or "percent".
    open_last
        Whether the largest count means that many or more.
    zero_truncated
        Whether policies without claims could not be observed.
    drop_zero_exposure
        Whether to leave out rows with claims but no exposure, which are otherwise an error.
    totals
        False keeps every row. True leaves out any row that is the sum of its neighbours, even where that may be chance.
    decimal
        The decimal mark, "." or ",", where the file leaves it open.
    day_first
        Whether a date such as 01/02/2024 starts with its day, where the file leaves it open.
    sheet
        The name of the workbook's sheet.
    encoding
        The text's encoding, such as "cp1250".
    stream
        Whether to reduce a large CSV or Parquet file to its distinct claims and exposures as it is read.

    Returns
    -------
    Portfolio
        Its `notes` say which columns were used and what was left out.

    Warns
    -----
    SymclaimsWarning
        Where the file may have been meant otherwise, as when an exposure looks like days.

    Examples
    --------
    >>> print(sc.read(sc.datasets.path("simulated_panel"), policy="policy"))
    simulated_panel.csv: 2,000 policies, 1,398 claims, 7,298.7 years of exposure, a panel
    """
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
        tariff=tariff,
        exposure_unit=exposure_unit,
        open_last=open_last,
        zero_truncated=zero_truncated,
        drop_zero_exposure=drop_zero_exposure,
        totals=totals,
        decimal=decimal,
        day_first=day_first,
        sheet=sheet,
        encoding=encoding,
    )
    return Portfolio(experience_in(path, options, stream))
