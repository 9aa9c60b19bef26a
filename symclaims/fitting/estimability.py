"""Which rating coefficients the data determine: collinear columns, and levels without claims."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg, optimize, sparse

from ..numeric.jets import Array
from ..text import listed

if TYPE_CHECKING:
    from ..data.design import Design

_SUPPRESSED = 30.0  # minus the log of the relativity that stands for 0


def gram(matrix: Array, weights: Array) -> Array:
    """matrix' diag(weights) matrix, in blocks that stay in the processor's cache."""
    total, step = np.zeros((matrix.shape[1],) * 2), max(1000, 100_000 // max(1, matrix.shape[1]))
    for start in range(0, len(matrix), step):
        block = matrix[start : start + step]
        total += (block.T * weights[start : start + step]) @ block
    return total


@dataclass(frozen=True)
class Basis:
    """The design's columns `kept`, centred and scaled on the cells `live`, are `matrix`.

    `drift` holds the intercept and coefficients that send the other cells' rates to 0 and leave these alone.
    """

    matrix: Array
    live: Array
    kept: list[int]
    centre: Array
    scale: Array
    drift: Array
    aliased: list[int]
    sentences: list[str]


def _standardised(matrix: Array, weights: Array) -> tuple[Array, Array, Array]:
    centre = weights @ matrix / weights.sum()
    matrix = matrix - centre
    scale = np.sqrt(np.einsum("i,ij,ij->j", weights, matrix, matrix) / weights.sum())
    scale[~(scale > 1e-13 * abs(centre))] = np.inf  # a constant column becomes 0
    matrix /= scale
    return matrix, centre, scale


def _independent(matrix: Array, weights: Array) -> tuple[list[int], dict[int, list[int]]]:
    """The columns that are no combination of earlier ones; and for each of the rest, those that make it up."""
    products, kept, dependent = gram(matrix, weights / weights.sum()), list[int](), {}
    lower = np.zeros_like(products)
    for j in range(len(products)):
        size = len(kept)
        row = linalg.solve_triangular(lower[:size, :size], products[kept, j], lower=True) if size else np.empty(0)
        if (rest := products[j, j] - row @ row) > 1e-11:
            lower[size, :size], lower[size, size] = row, np.sqrt(rest)
            kept.append(j)
        else:
            shares = linalg.solve_triangular(lower[:size, :size].T, row) if size else row
            dependent[j] = [kept[i] for i in np.flatnonzero(abs(shares) > 1e-6)]
    return kept, dependent


def _separating(matrix: Array, claims: Array) -> Array | None:
    """An intercept and coefficients whose predictor is 0 on every cell with claims, and at most -1 on all that it can be."""
    claimed = np.column_stack([np.ones((claims > 0).sum()), matrix[claims > 0]])
    sizes, axes = np.linalg.eigh(gram(claimed, np.ones(len(claimed))))
    if not (null := axes[:, sizes < 1e-11 * max(1, len(claimed))]).size:
        return None
    rows = np.unique(np.round(matrix[claims == 0] @ null[1:] + null[0], 8), axis=0)
    rows = rows[abs(rows).max(1) > 1e-6]
    if not len(rows):
        return None
    count, free = rows.shape
    constraints = sparse.hstack([sparse.csr_array(rows), sparse.eye_array(count)])
    bounds = [(-1e4, 1e4)] * free + [(0, 1)] * count
    found = optimize.linprog(
        np.append(np.zeros(free), -np.ones(count)), constraints, np.full(count, 1e-4), bounds=bounds
    )
    if not found.success or not (pushed := found.x[free:] > 0.5).any():
        return None
    # The shortest such direction, made exact on the cells that stay.
    inside = linalg.null_space(rows[~pushed], 1e-6) if (~pushed).any() else np.eye(free)
    shortest = np.linalg.lstsq(rows[pushed] @ inside, -np.ones(pushed.sum()))[0]
    shortest = shortest if (rows[pushed] @ inside @ shortest < -0.2).all() else inside.T @ found.x[:free]
    return null @ inside @ shortest / -(rows[pushed] @ inside @ shortest).max()


def _empty_levels(design: "Design", dead: Array) -> str:
    names, explained = [], np.zeros(len(dead), bool)
    for text, (positions, levels) in design.groups.items():
        for j in np.flatnonzero((np.bincount(positions, ~dead) == 0) & (np.bincount(positions) > 0)):
            names.append(f"level {levels[j]} of {text}")
            explained |= positions == j
    for cell in np.flatnonzero(dead & ~explained)[:3]:
        where = ", ".join(f"{text} = {levels[positions[cell]]}" for text, (positions, levels) in design.groups.items())
        names.append(f"the cell with {where}" if where else "one end of a covariate")
    return listed(list(dict.fromkeys(names)))


def estimable(design: "Design", exposure: Array, claims: Array) -> Basis:
    """`exposure` and `claims` are the totals by cell."""
    live = exposure > 0
    weights = live.astype(float)
    matrix, centre, scale = _standardised(design.matrix, weights)
    kept, dependent = _independent(matrix, weights)
    sentences, drift = [], np.zeros(1 + len(design.names))
    for j, others in list(dependent.items())[:8]:
        partners = listed([design.names[i] for i in others[:6]] + ["others"] * (len(others) > 6)) or "the intercept"
        sentences.append(f"{design.names[j]} is collinear with {partners}, so it is held at 0.")
    sentences += [f"So are {len(dependent) - 8} more columns."] * (len(dependent) > 8)
    chosen = matrix if len(kept) == matrix.shape[1] else matrix[:, kept]
    if (direction := _separating(chosen if live.all() else chosen[live], claims[live])) is not None:
        direction = np.where(abs(direction) > 1e-8, _SUPPRESSED * direction, 0.0)
        dead = live & (chosen @ direction[1:] + direction[0] < -1)
        drift[1:][kept] = direction[1:] / scale[kept]
        drift[0] = direction[0] - drift[1:] @ centre
        drift[0] *= abs(drift[0]) > 1e-6
        sentences.append(
            f"There is no claim in {_empty_levels(design, dead)}, so the rate there runs to 0. Merge it with another level."
        )
        live = live & ~dead
        matrix, centre, scale = _standardised(design.matrix, live.astype(float))
        kept = _independent(matrix, live.astype(float))[0]
        chosen = matrix[:, kept]
    return Basis(chosen, live, kept, centre[kept], scale[kept], drift, list(dependent), sentences)
