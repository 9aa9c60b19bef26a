"""Putting deductibles and limits on single claims."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...doubts import doubt
from ...errors import DataError
from ...laws.models import arguments
from ...numeric.derivatives import Array
from ...text import listed
from .amounts import Amounts

GROUND_UP = "Amounts are losses from the ground up: if these are payments, add the deductible to each."


def cover_of(deductible: ArrayLike | None, limit: ArrayLike | None, claims: int) -> Array | None:
    """A row for each claim, with its deductible and its limit; None if there are neither."""
    cover = np.tile([0.0, np.inf], (claims, 1))
    for column, (name, given) in enumerate({"deductible": deductible, "limit": limit}.items()):
        if given is not None:
            values = arguments.numbers(given, name)
            if values.shape not in ((), (claims,)):
                raise DataError(f"{name} has {values.size:,} values for {claims:,} claims. Give one, or one a claim.")
            cover[:, column] = values
    if (wrong := ~((cover[:, 0] >= 0) & (cover[:, 0] < cover[:, 1]))).any():
        low, high = cover[wrong][0]
        raise DataError(
            f"A claim has the deductible {low:g} and the limit {high:g}. A deductible must be 0 or more, and below the "
            "limit, which is the largest loss from the ground up that is recorded; an infinite limit is none."
        )
    return cover if (cover != [0.0, np.inf]).any() else None


def covered(sizes: Array, weights: Array, cover: Array | None, left_aside: float = 0.0) -> Amounts:
    """Positive single claims under their cover. Those below their deductible are left aside, with a doubt.

    An amount that equals its deductible was seen, unless lower ones show that the deductible is still to be applied.
    """
    if cover is not None and (sizes < cover[:, 0]).any():
        below = sizes <= cover[:, 0]
        if below.all():
            raise DataError(f"No amount is above its deductible. {GROUND_UP}")
        doubt(
            f"Amounts up to their deductible, which could not have been seen, were left aside: "
            f"{weights[below].sum():,.10g} of {weights.sum():,.10g}. {GROUND_UP}"
        )
        sizes, weights, cover, left_aside = (
            sizes[~below],
            weights[~below],
            cover[~below],
            left_aside + weights[below].sum(),
        )
    amounts = Amounts.reduced(np.ones(len(sizes)), sizes, weights, cover)
    if amounts.is_censored.all():
        raise DataError("Every amount has reached its limit, so none shows a size. Check the limit.")
    return replace(amounts, left_aside=float(left_aside))


def doubt_sizeless(nil: float, unknown: float) -> None:
    """Say how many claims a law of sizes leaves aside, since their amount is 0 or is missing."""
    kinds = [f"{count:,.10g} {what}" for count, what in ((nil, "of size 0"), (unknown, "with no amount")) if count]
    if kinds:
        doubt(
            f"A law of sizes is for positive amounts, so claims were left aside: {listed(kinds)}. The fit describes "
            "only the others. If that is meant, give only those."
        )
