"""A panel's rows gathered into policy-years, since persistence is the chance of keeping a rate from year to year."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.experience.cells import renumbered
from ...data.experience.rows import Rows
from ...doubts import doubt
from ...errors import DataError
from ...numeric.derivatives import Array

_EARLY = 0.02  # of a year: an anniversary may come a few days early
_SHORT_YEAR = 0.55  # if hardly any policy-year has more exposure than this, the periods may be parts of a year
_BLOCK = 60_000  # spells that are worked on at once, so that they stay in the processor's cache


def whole_years(span: Array) -> Array:
    """The anniversaries that fall in these spans of time."""
    return np.floor(span + _EARLY)


@dataclass(frozen=True, eq=False)
class Years:
    """The years in which policies have rows, by policy and then in order of time. Row i falls in year `of_row[i]`.

    A policy's years begin a whole number of years apart, at the times `start`.
    """

    policy: Array
    start: Array
    of_row: Array

    @staticmethod
    def of(policy: Array, when: Array) -> "Years":
        """A policy with a row that begins at New Year has calendar years. Any other's run from its first row."""
        first = np.full(policy.max() + 1, np.inf)
        np.minimum.at(first, policy, when)
        by_calendar = np.bincount(policy, when % 1 == 0) > 0
        first = np.where(by_calendar, np.floor(first), first)
        passed = np.where(by_calendar[policy], np.floor(when - first[policy]), whole_years(when - first[policy]))
        order = np.lexsort((passed, policy))
        is_new = np.append(True, (np.diff(policy[order]) != 0) | (np.diff(passed[order]) != 0))
        of_row, members = np.empty(len(order), int), order[is_new]
        of_row[order] = is_new.cumsum() - 1
        return Years(policy[members], first[policy[members]] + passed[members], of_row)

    def total(self, by_row: Array) -> Array:
        """The sum over each year's rows."""
        return np.bincount(self.of_row, by_row, len(self.policy))

    def keeping(self, rows: Array) -> "Years":
        """The years of these rows, with the policies that are left numbered anew."""
        kept, of_row = renumbered(self.of_row[rows])
        return Years(renumbered(self.policy[kept])[1], self.start[kept], of_row)

    def blocks(self) -> Iterator[Array]:
        """The positions of the years of some policies that have equally many: a column for each policy."""
        counts = np.bincount(self.policy)
        firsts = counts.cumsum() - counts
        for count, policies in blocks_of(counts):
            yield firsts[policies] + np.arange(count)[:, None]


def blocks_of(counts: Array) -> Iterator[tuple[int, Array]]:
    """A number of years, and some of the policies that have so many. Those with none are left out."""
    for count in np.unique(counts[counts > 0]).tolist():
        policies, step = np.flatnonzero(counts == count), max(1, 2 * _BLOCK // (count * (count + 1)))
        for start in range(0, len(policies), step):
            yield count, policies[start : start + step]


def dated(rows: Rows, period: Any = None) -> Array:
    """When each row of a panel begins, in years."""
    from ...data.reading.panel import periods  # it imports pandas

    when = periods(rows, period)
    if rows.policy is None or when is None:
        lacking = "the policy's id with --policy and " if rows.policy is None else ""
        keywords = "policy= and period=" if rows.policy is None else "period="
        raise DataError(
            f"Persistence needs a panel that says in which year each claim fell. Name {lacking}the column that dates "
            f"the rows with --period (in Python, read the data with {keywords})."
        )
    return when


def years_of(rows: Rows, period: Any = None) -> Years:
    """A panel's policy-years, with a doubt if its periods look like numbered parts of a year."""
    when = dated(rows, period)
    assert rows.policy is not None
    years = Years.of(rows.policy, when)
    has_steps = len(years.policy) > len(rows.histories.claims)
    if has_steps and (longest := np.quantile(years.total(rows.exposure), 0.99)) < _SHORT_YEAR:
        doubt(
            f"Persistence is per year, and each period is taken as a year, but hardly any has more than {longest:.2g} "
            "years of exposure. If the periods are quarters or months, write them as 2024Q3 or 2024-09."
        )
    return years
