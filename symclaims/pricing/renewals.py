"""Quotes for next year's rows, each at its own rating factors and with its policy's history."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.experience.experience import Experience
from ..data.experience.rows import Rows
from ..data.table.options import ReadOptions
from ..doubts import collecting, doubt
from ..errors import DataError
from ..fitting.results import is_plain, record_of
from ..numeric.derivatives import Array
from .balance import balance_of
from .past import Past, doubt_free_rows, identifiers, row_multipliers
from .quotes import Terms, price_list
from .scales.levels import levels_after

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class _History:
    """One part of the portfolio, by policy; with the doubts on it, which a worker could not raise."""

    id_name: str
    ids: Array
    past: Past
    levels: Array
    doubts: list[str]


def _history_in(experience: Experience, terms: Terms) -> _History:
    rows, ids = experience.rows, identifiers(experience.rows)
    if len(ids) != 1:
        raise DataError(
            "Renewals are joined to the history on the policy's id. Name its column with --policy (in Python, read the "
            "history with policy=)."
        )
    with collecting() as doubts:
        past = terms.past_of(rows, row_multipliers(terms.found, experience))
        levels = np.empty(0, int) if terms.scale is None else levels_after(terms.scale, rows, terms.period)
    [(name, labels)] = ids.items()
    return _History(name, np.asarray(labels), past, levels, doubts)


def _balance_note(history: Experience, past: Past, terms: Terms) -> list[str]:
    """How the net premiums would have met the history's own cost."""
    if terms.sizes is None or history.shards.remote or not history.has_amounts:
        return []
    with collecting():  # they were raised when the history was rated
        multipliers, sizes = row_multipliers(terms.found, history), terms.claim_sizes(history, past)
    balance = balance_of(history, terms.sizes, terms.past_rates(past), multipliers, sizes)
    return [f"The same terms were tried on the history. {balance}"] if balance else []


def _as_renewed(past: Past, is_new: Array, rows: Rows, period: Any, terms: Terms) -> Past:
    """New business has the class of its own row. Rows that are dated after next year lie further from their past."""
    from ..data.reading.panel import periods  # it imports pandas

    if is_new.any():
        past.classes[is_new] = record_of(terms.found).classes(rows.subset(is_new))
    column = period if terms.period is None else terms.period
    if past.timeline is None or rows.sheet is None or column not in rows.sheet.frame.columns:
        return past
    when = periods(rows, column)
    return past if when is None else replace(past, timeline=past.timeline.not_before(when))


def quote_renewals(history: Experience, source: Any, terms: Terms) -> "pd.DataFrame":
    """A row for each row of `source`, in its order. The history may be on Dask's workers; the quotes are in memory."""
    from ..data.reading.renewals import owners, read_renewals  # it imports pandas

    parts = history.shards.gather(_history_in, terms)
    for message in next((part.doubts for part in parts if part.doubts), []):
        doubt(message)
    sheet = history.summary.sheet
    options = ReadOptions() if sheet is None else ReadOptions(decimal=sheet.decimal, day_first=sheet.day_first)
    renewals = read_renewals(source, parts[0].id_name, history.columns.get("tariff"), options)
    policies, notes = owners(renewals, np.concatenate([part.ids for part in parts]))

    everyone, ahead = Past.joined([part.past for part in parts]), Experience(renewals.rows)
    past, multipliers = everyone.taking(policies), row_multipliers(terms.found, ahead)
    if not is_plain(terms.found):
        past = _as_renewed(past, policies < 0, renewals.rows, history.columns.get("period"), terms)
        terms.doubt_falling(past)
    doubt_free_rows(terms.found, renewals.rows, np.arange(len(policies)), multipliers)
    sizes = None if terms.sizes is None else terms.claim_sizes(ahead, past)
    levels = None
    if terms.scale is not None:
        levels = np.concatenate([*(part.levels for part in parts), [terms.scale.entry]])[policies]
    table = price_list({str(renewals.id_column): renewals.ids}, past, terms.columns(past, multipliers, sizes, levels))
    table.attrs["note"] = " ".join([*notes, *_balance_note(history, everyone, terms)])
    return table
