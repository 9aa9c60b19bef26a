"""From whatever a user passes for claim amounts to single claims, with their deductibles and limits."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..doubts import doubt
from ..errors import DataError
from ..numeric.derivatives import Array
from .arguments import bundled_or_given, is_file_name
from .experience.amounts import Amounts
from .experience.covers import GROUND_UP, cover_of, covered, doubt_sizeless
from .experience.experience import Experience
from .portfolio import Portfolio, experience_of
from .table.options import ReadOptions


def _is_table(given: Any) -> bool:
    return is_file_name(given) or len(getattr(given, "columns", ())) > 1


def _positive_amounts(given: Any) -> Array:
    """A list of claim sizes, checked."""
    try:
        sizes = np.array(given, float)
    except (TypeError, ValueError):
        sizes = np.empty(())
    if sizes.ndim == 2 and sizes.shape[1] == 1:
        sizes = sizes[:, 0]
    if sizes.ndim != 1 or not len(sizes):
        raise DataError(f"The amounts must be a list of one or more numbers, not {given!r:.60}.")
    if (wrong := np.flatnonzero(~((sizes > 0) & (sizes < np.inf)))).size:
        others = f", and {len(wrong) - 1:,} more are like it" if len(wrong) > 1 else ""
        raise DataError(
            f"Amount {wrong[0]} is {sizes[wrong[0]]:g}{others}. A claim's size must be positive: leave them out."
        )
    return sizes


def _of_portfolio(experience: Experience) -> Amounts:
    amounts, totals = experience.claim_amounts, experience.cost_totals
    if not (amounts.counts == 1).any():
        raise DataError("Every amount of the portfolio is a total of several claims. Give a row for each claim.")
    single = amounts.single()
    if single.left_aside:
        doubt(
            f"The portfolio has only totals for {single.left_aside:,.10g} of its claims, and a total is not a claim's "
            f"size, so they were left aside and the other {single.claims:,.10g} are fitted. To use them all, give a "
            "file with a row for each claim."
        )
    doubt_sizeless(totals.nil, totals.unknown)
    return replace(single, left_aside=single.left_aside + totals.nil + totals.unknown)


def as_claims(given: Any, deductible: Any = None, limit: Any = None) -> Amounts:
    """Positive numbers, a bundled name, a table with a row for each claim, or a portfolio with amounts.

    What a law of sizes cannot describe is an error in a list of numbers, and is elsewhere left aside with a doubt.
    """
    found = bundled_or_given(given)
    if isinstance(found, Amounts) and deductible is None and limit is None:
        return found.single()
    if isinstance(found, Portfolio | Amounts):
        if any(np.ndim(end) or isinstance(end, str) for end in (deductible, limit)):
            raise DataError(
                "A portfolio's claims have no order, so they take one deductible and one limit for all. For one a "
                "claim, give the table of claims itself."
            )
        single = _of_portfolio(experience_of(found)) if isinstance(found, Portfolio) else found.single()
        cover = cover_of(deductible, limit, len(single.totals))
        return covered(single.totals, single.weights, cover, single.left_aside)
    if _is_table(found):
        from .reading import claims, in_memory  # they import pandas

        return claims.claims_in(in_memory.sheet_of(found, ReadOptions()), None, deductible, limit)[0]
    sizes = _positive_amounts(found)
    cover = cover_of(deductible, limit, len(sizes))
    if cover is not None and found is given and (wrong := np.flatnonzero(sizes < cover[:, 0])).size:
        others = f", and {len(wrong) - 1:,} more are like it" if len(wrong) > 1 else ""
        raise DataError(
            f"Amount {wrong[0]} is {sizes[wrong[0]]:g}, below its deductible {cover[wrong[0], 0]:g}{others}, so it "
            f"could not have been seen. {GROUND_UP} Otherwise leave such claims out."
        )
    return covered(sizes, np.ones(len(sizes)), cover)


def as_policy_totals(given: Any) -> Amounts:
    """Like `as_claims`, but a portfolio gives each policy's claims taken together."""
    if isinstance(found := bundled_or_given(given), Portfolio):
        totals = experience_of(found).cost_totals
        doubt_sizeless(totals.nil, totals.unknown)
        return replace(experience_of(found).amounts, left_aside=totals.nil + totals.unknown)
    return found if isinstance(found, Amounts) else as_claims(found)


def repeated_claims(given: Any) -> Array:
    """Pairs of sizes that one policy of a portfolio had, with no claim in two pairs. Other amounts have none."""
    if not isinstance(found := bundled_or_given(given), Portfolio):
        return np.empty((0, 2))
    return np.concatenate(experience_of(found).shards.gather(_pairs))


def _pairs(part: Experience) -> Array:
    costs, rows = part.costs, part.rows
    kept = costs.is_positive & (costs.claims == 1)
    owners = (costs.rows if rows.policy is None else rows.policy[costs.rows])[kept]
    # A claim that is shared out between a policy's rows has several entries, whose shares add up to 1.
    claims, entry = np.unique(np.column_stack([owners, costs.totals[kept]]), axis=0, return_inverse=True)
    claims = np.repeat(claims, np.bincount(entry.ravel(), costs.shares[kept]).round().astype(int), axis=0)
    claims = claims[np.lexsort([np.random.default_rng(0).random(len(claims)), claims[:, 0]])]
    place = np.arange(len(claims)) - np.searchsorted(claims[:, 0], claims[:, 0])  # within the policy
    seconds = np.flatnonzero(place % 2 == 1)
    return np.column_stack([claims[seconds - 1, 1], claims[seconds, 1]])
