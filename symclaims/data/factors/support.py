"""What a fit's data support, so that a price outside it is refused or doubted.

A coding's `ranges` hold the least and greatest value that each numeric column and factor had. Its `relations` hold,
for each column of the design that the data did not determine, the sum of the other columns that it always equalled.
A row that breaks such a relation, as an unseen cell of an interaction does, has a price that depends on the coding.
"""

from collections.abc import Callable, Iterable

import numpy as np

from ...doubts import doubt
from ...numeric.derivatives import Array
from .coding import Coding
from .expressions import Expression

INTERCEPT = "Intercept"
_FAR = 0.5  # how far beyond its fitted range a factor may go without a doubt, as a share of that range's width
_ROUNDING = 1e-6  # relative to the terms of a relation


def ranges_of(numbers: dict[str, Array], weights: Array) -> dict[str, list[float]]:
    counted = slice(None) if weights.all() else weights > 0
    if not weights.any():
        return {}
    return {name: [float(values[counted].min()), float(values[counted].max())] for name, values in numbers.items()}


def merged_ranges(parts: Iterable[dict[str, list[float]]]) -> dict[str, list[float]]:
    merged: dict[str, list[float]] = {}
    for ranges in parts:
        for name, (low, high) in ranges.items():
            least, greatest = merged.get(name, (low, high))
            merged[name] = [min(low, least), max(high, greatest)]
    return merged


def doubt_constant_factors(coding: Coding) -> None:
    """A factor with one value on every row has no effect, and is seldom meant."""
    for expression in coding.expressions():
        text = expression.text
        if text in coding.levels and len(coding.levels[text]) == 1:
            value = coding.levels[text][0]
        elif text in coding.ranges and coding.ranges[text][0] == coding.ranges[text][1]:
            value = f"{coding.ranges[text][0]:g}"
        else:
            continue
        doubt(
            f"The rating factor {text} is {value} on every row, so it has no effect. Check it against the values of "
            f"{expression.columns[0]}, or leave it out of the factors."
        )


def _beyond(values: Array, ends: list[float], margin: float) -> Array:
    return (values < ends[0] - margin) | (values > ends[1] + margin)


def doubt_far_values(
    coding: Coding,
    expression: Expression,
    numbers: dict[str, Array],
    own: Iterable[str],
    locate: Callable[[Array, str], str],
) -> None:
    """Doubt the cells where one of a factor's `own` columns lies far outside its fitted range.

    One year more is never far: ages and calendar years move on by 1 between a fit and its prices.
    """
    far = np.zeros(1, bool)
    for name in own:
        if ends := coding.ranges.get(name):
            far = far | _beyond(numbers[name], ends, _FAR * (ends[1] - ends[0]) + 1e-9 * abs(ends[1]))
    if not far.any():
        return
    name = expression.columns[0]
    ends = coding.ranges.get(name)
    if len(expression.columns) == 1 and ends and ends[1] > 1 and not (ends[0] % 1 or ends[1] % 1):
        far = far & _beyond(numbers[name], ends, 1.0)
    if far.any():
        fitted = f"{name} ran from {ends[0]:,.6g} to {ends[1]:,.6g}" if ends else "no row was like it"
        rule = (
            f"In the fit's data {fitted}, so {expression.text} is extrapolated far, and the price there is a guess. "
            f"Correct the row, or fit again with {name} capped in the formula, by np.clip."
        )
        doubt(locate(far, rule))


def relations_in(products: Array, centre: Array, names: list[str], aliased: list[int]) -> dict[str, dict[str, float]]:
    """Each aliased column as a sum of the others. `products` are those of the columns less their `centre`."""
    kept = [j for j in range(len(names)) if j not in aliased]
    norms = np.sqrt(np.diag(products)[kept])
    scaled = products[np.ix_(kept, kept)] / np.outer(norms, norms)
    relations = {}
    for j in aliased:
        shares = np.linalg.solve(scaled, products[kept, j] / norms) if kept else np.empty(0)
        shares = np.where(abs(shares) > _ROUNDING**1.5 * np.sqrt(products[j, j]), shares / norms, 0.0)
        relations[names[j]] = {INTERCEPT: float(centre[j] - shares @ centre[kept])}
        relations[names[j]] |= {names[i]: float(share) for i, share in zip(kept, shares, strict=True) if share}
    return relations


def undetermined(coding: Coding, names: list[str], matrix: Array) -> tuple[Array, str]:
    """The cells that break a relation, and the column that the first such relation is for."""
    broken, first = np.zeros(len(matrix), bool), ""
    for name, shares in coding.relations.items():
        terms = np.array(
            [matrix[:, names.index(other)] * share for other, share in shares.items() if other != INTERCEPT]
        )
        own = matrix[:, names.index(name)]
        gap = own - shares[INTERCEPT] - terms.sum(axis=0)
        here = abs(gap) > _ROUNDING * (1 + abs(own) + abs(terms).sum(axis=0))
        first = first or (name if here.any() else "")
        broken |= here
    return broken, first
