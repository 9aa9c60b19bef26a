"""What each policy's history holds for next year's price."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..data.experience.experience import Experience
from ..data.experience.rows import Rows
from ..doubts import doubt
from ..errors import DataError
from ..fitting.panels.timeline import Timeline
from ..fitting.panels.years import dated
from ..fitting.results import Fit, record_of
from ..numeric.derivatives import Array

if TYPE_CHECKING:
    from pandas.api.extensions import ExtensionArray

    from ..data.table.sheet import Sheet

Labels: TypeAlias = "Array | ExtensionArray"

_NEARLY_FREE = 1e-6  # times the mean a priori rate; only a level without claims comes below it
_RELATIVE = (0.5, 2.0)  # the means of a model that can be meant to multiply a tariff
_BY_POLICY = ("claims", "exposure", "times", "sized", "paid", "classes")


def for_shards(found: Any, experience: Experience) -> Any:
    """The fit or the model to send to the portfolio's parts. A fit goes to workers without its data."""
    return Fit(record_of(found).detached()) if isinstance(found, Fit) and experience.shards.remote else found


def row_multipliers(found: Any, experience: Experience) -> Array:
    """What a fit's rating factors, or else the portfolio's tariff, multiply each row's claim rate by."""
    rows = experience.rows
    if rows.is_open.any():
        raise DataError(
            "A policy in an open class has no exact number of claims, so it cannot be priced. Give the counts."
        )
    if isinstance(found, Fit):
        rating = record_of(found).rating
        if experience.has_tariff and not (rating and rating.coding.has_tariff):
            doubt(
                f"The fit was made without a tariff, so column {rows.columns['tariff']} is not used. Fit again with "
                "--tariff (in Python, tariff=)."
            )
        return record_of(found).multipliers(experience)
    if not experience.has_tariff:
        return np.ones(len(rows.claims))
    from ..data.reading.tariff import frequencies  # it imports pandas

    if not _RELATIVE[0] < (mean := float(found.mean())) < _RELATIVE[1]:
        doubt(f"The model multiplies the tariff, and has the mean {mean:.3g}. Give it the mean 1, or fit it.")
    assert rows.sheet is not None
    return frequencies(rows.sheet, rows.columns["tariff"])


def doubt_free_rows(found: Any, rows: Rows, quoted: Array, multipliers: Array) -> None:
    """Doubt those of the `quoted` rows whose price is nearly 0."""
    typical = record_of(found).mean_factor if isinstance(found, Fit) else 1.0
    free = quoted[multipliers[quoted] < _NEARLY_FREE * typical]
    if len(free) and rows.sheet is not None:
        doubt(
            f"{rows.sheet.source}, row {rows.sheet.row_names(np.sort(free))} ({len(free):,} in all): the price is "
            "nearly 0, since the fit's data had no claim with such rating factors. Merge the level with another, or "
            "leave it out of the factors."
        )


def rated_rows(experience: Experience, found: Any, period: Any) -> tuple[Array, Array]:
    """Each policy's latest row and each row's a priori multiplier, with a doubt on any price that lacks support."""
    from ..data.reading.panel import latest_rows  # it imports pandas

    multipliers = row_multipliers(found, experience)
    latest = latest_rows(experience.rows, multipliers, period)
    doubt_free_rows(found, experience.rows, latest, multipliers)
    return latest, multipliers


def _latest_in(experience: Experience, period: Any) -> float:
    return float(dated(experience.rows, period).max())


def latest_time(found: Any, experience: Experience, period: Any) -> float | None:
    """When the portfolio's last period began, if the fit's persistence makes that matter."""
    if not isinstance(found, Fit) or not record_of(found).forgets:
        return None
    return max(experience.shards.gather(_latest_in, period))


def identifiers(rows: Rows) -> dict[str, Labels]:
    """The columns that name each policy: a panel's id, else any columns of ids."""
    from ..data.reading.panel import is_id_name  # it imports pandas

    if rows.ids is not None:
        return {str(rows.columns["policy"]): rows.ids}
    found: dict[str, Labels] = {}
    for position, column in enumerate(() if rows.sheet is None else rows.sheet.frame.columns):
        if rows.sheet is not None and is_id_name(column) and column not in rows.columns.values():
            alone = replace(rows.sheet, frame=rows.sheet.frame.iloc[:, [position]])
            found[f"{column}_{position + 1}" if str(column) in found else str(column)] = _as_text(alone, column)
    return found


def _as_text(sheet: "Sheet", column: Any) -> Labels:
    """Each row's label. Whole numbers, as most ids are, are written all at once, in the type that pandas gives text."""
    import pyarrow as pa

    values = sheet.frame[column].to_numpy()
    if values.dtype.kind == "f" and (abs(values) < 2.0**53).all() and (values == np.floor(values)).all():
        values = values.astype(np.int64)
    if values.dtype.kind in "iu" and isinstance(sheet.frame[column].dtype, np.dtype):
        return pa.array(values).cast(pa.large_string()).to_pandas().array
    codes, labels = sheet.labels(column)
    return labels[codes]


@dataclass(frozen=True, eq=False)
class Past:
    """By policy: its `claims` in `exposure` years, which are `times` in the model's own time.

    `sized` of its claims have a positive amount, and they came to `paid`. `classes` are the positions of their laws
    among a fit's, and the `timeline` has the years one by one, where persistence needs them.
    """

    claims: Array
    exposure: Array
    times: Array
    sized: Array
    paid: Array
    classes: Array
    timeline: Timeline | None = None

    @staticmethod
    def of(rows: Rows, multipliers: Array) -> "Past":
        past = rows.histories
        sized, paid = (np.zeros(len(past.claims)),) * 2 if rows.costs is None else rows.costs.positive_by_policy(past)
        times = past.total(rows.exposure * multipliers)
        return Past(past.claims, past.total(rows.exposure), times, sized, paid, np.zeros(len(times), int))

    @staticmethod
    def joined(parts: list["Past"]) -> "Past":
        timelines = [part.timeline for part in parts if part.timeline]
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _BY_POLICY}
        return Past(**columns, timeline=Timeline.joined(timelines) if timelines else None)

    def taking(self, policies: Array) -> "Past":
        """These policies' pasts. The position -1 stands for a new policy, which has none."""
        columns = {name: np.append(getattr(self, name), 0)[policies] for name in _BY_POLICY}
        return Past(**columns, timeline=self.timeline.taking(policies) if self.timeline else None)
