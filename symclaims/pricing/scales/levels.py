"""Each policy's level on a finite scale, from its history."""

from typing import Any

import numpy as np

from ...data.experience.cells import distinct_rows
from ...data.experience.rows import Rows
from ...doubts import doubt
from ...errors import DataError
from ...fitting.panels.years import whole_years
from ...numeric.derivatives import Array
from .rules import Rules

_ONE_YEAR = 1.5  # the longest exposure that still is one insurance year


def _panel_years(rows: Rows, period: Any) -> tuple[Array, Array]:
    """The policy and the claims of each policy-year, in order of time. Years run from a policy's first period."""
    from ...data.reading.panel import periods  # it imports pandas

    assert rows.policy is not None
    when = periods(rows, period)
    if when is None:
        if not (rows.in_file_order or period is False):
            raise DataError(
                "A policy's level depends on the order of its years. Name the column that dates the rows with --period "
                "(in Python, period=), or confirm the file's order with 'none' (False)."
            )
        order = np.argsort(rows.policy, kind="stable")
        return rows.policy[order], rows.claims[order]
    first = np.full(rows.policy.max() + 1, np.inf)
    np.minimum.at(first, rows.policy, when)
    years = whole_years(when - first[rows.policy])
    group, members = distinct_rows([rows.policy, years])
    order = np.lexsort((years[members], rows.policy[members]))
    return rows.policy[members][order], np.bincount(group, rows.claims)[order]


def _single_row_years(rows: Rows) -> tuple[Array, Array]:
    """The same, where each policy has one row. If that has several years, its claims are put in the last."""
    years = np.where(rows.exposure > _ONE_YEAR, np.rint(rows.exposure), 1).astype(int)
    if (undated := (years > 1) & (rows.claims > 0)).any():
        doubt(
            f"For {undated.sum():,} policies with claims, one row covers several years, so their level assumes that "
            "the claims fell in the last. Give a row for each year, with --policy (in Python, policy=)."
        )
    claims = np.zeros(years.sum())
    claims[years.cumsum() - 1] = rows.claims
    return np.repeat(np.arange(len(years)), years), claims


def levels_after(rules: Rules, rows: Rows, period: Any) -> Array:
    """Each policy enters at the entry level, and moves once for each year in which it has a row."""
    policy, claims = _single_row_years(rows) if rows.policy is None else _panel_years(rows, period)
    chain, count = rules.chain, policy.max() + 1
    states = np.full(count, chain.fresh[rules.entry])
    rank = np.arange(len(policy)) - np.searchsorted(policy, policy)
    columns = np.minimum(claims, chain.columns - 1).astype(int)
    for year in range(rank.max() + 1):
        now = rank == year
        states[policy[now]] = chain.moves[states[policy[now]], columns[now]]
    return chain.level[states]
