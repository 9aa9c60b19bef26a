"""Which rating coefficients the data determine: collinear columns, and levels without claims."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg, optimize, sparse

from ...data.experience.cells import distinct_rows
from ...data.experience.experience import Experience
from ...data.experience.rows import Rows
from ...data.experience.shards import Shards
from ...errors import DataError
from ...numeric.derivatives import Array
from ...text import listed
from .products import Products, ProductsByPattern, gram

if TYPE_CHECKING:
    from ...data.factors.design import Coding, Design

_SUPPRESSED = 30.0  # minus the log of the relativity that stands for 0
_COLLINEAR = 1e-11  # the share of a column's variance that others may leave unexplained by rounding alone
_CONSTANT = 1e-13  # a column whose spread is this share of its mean varies by rounding alone
_NO_PART = 1e-6  # a smaller part in a combination of standardised columns is rounding, and is not reported
_AT_REST = 1e-8  # a coefficient with a smaller part in the direction that runs off is not said to run off
_MOST_NAMED = 8  # collinear columns that a message names one by one
_BLOCK = 2**18  # rows; the law is evaluated once for each block
# Indicator columns are summed by their pattern where they are this many, and this many cells share a pattern.
_MANY_INDICATORS = 10
_CELLS_A_PATTERN = 4


@dataclass(frozen=True, eq=False)
class Part:
    """Some rows and their design, with the exposure and claims of each cell (a distinct row of the design).

    A cell is `live` unless it has no exposure, or its rate runs to 0. `products` hold the design as the search sees it.
    The exposures have been multiplied by the design's fixed factors, and `years` is their total before that.
    """

    rows: Rows
    design: "Design"
    exposure: Array
    claims: Array
    live: Array
    products: Products
    years: float

    @property
    def matrix(self) -> Array:
        return self.products.matrix

    @staticmethod
    def of(experience: Experience, coding: "Coding") -> "Part":
        from ...data.factors.design import build

        return Part.with_design(experience.rows, build(coding, experience.rows))

    @staticmethod
    def with_design(rows: Rows, design: "Design") -> "Part":
        years = float(rows.weight @ rows.exposure)
        if design.fixed is not None:
            rows, design = replace(rows, exposure=rows.exposure * design.fixed), replace(design, fixed=None)
        exposure, claims = (
            np.bincount(design.cell, rows.weight * column, len(design.matrix))
            for column in (rows.exposure, rows.claims)
        )
        return Part(rows, design, exposure, claims, exposure > 0, Products(design.matrix), years)

    def blocks(self) -> list["Part"]:
        """Where each row is its own cell and policy, pieces that stay in the processor's cache."""
        design, size = self.design, len(self.design.cell)
        if self.rows.policy is not None or len(design.matrix) < size or (design.cell != np.arange(size)).any():
            return [self]

        def block(kept: slice) -> "Part":
            matrix, groups = (
                design.matrix[kept],
                {text: (at[kept], names) for text, (at, names) in design.groups.items()},
            )
            piece = replace(design, matrix=matrix, cell=design.cell[: len(matrix)], groups=groups)
            rows = replace(self.rows, sheet=None).subset(kept)
            years = 0.0 if kept.start else self.years  # only their sum over the parts is used
            return Part(rows, piece, self.exposure[kept], self.claims[kept], self.live[kept], Products(matrix), years)

        return [block(slice(start, start + _BLOCK)) for start in range(0, size, _BLOCK)]

    def standardised(self, centre: Array, scale: Array) -> "Part":
        return replace(self, products=self._products_of(self.design.matrix, slice(None), centre, scale))

    def keeping(self, columns: list[int]) -> "Part":
        centre, scale = np.zeros(len(columns)), np.ones(len(columns))
        return replace(self, products=self._products_of(self.matrix[:, columns], columns, centre, scale))

    def _products_of(self, matrix: Array, columns: list[int] | slice, centre: Array, scale: Array) -> Products:
        """The faster products for (matrix - centre) / scale, which has these columns of the design."""
        design = self.design
        if design.groups and len(matrix) and (shared := design.is_indicator[columns]).sum() >= _MANY_INDICATORS:
            pattern, first = distinct_rows([at for at, _ in design.groups.values()])
            if _CELLS_A_PATTERN * len(first) <= len(matrix):
                return ProductsByPattern(matrix, centre, scale, shared, pattern, first)
        standardised = matrix - centre
        standardised /= scale
        return Products(standardised)

    def squares(self, centre: Array) -> tuple[Array]:
        """Each column's sum of squares about its centre, over the live cells; 0 for an indicator, which needs none."""
        live, found = self.live.astype(float), np.zeros(len(centre))
        for j in np.flatnonzero(~self.design.is_indicator):
            found[j] = live @ (self.design.matrix[:, j] - centre[j]) ** 2
        return (found,)

    def claimed_products(self) -> tuple[Array]:
        claimed = np.column_stack([np.ones((self.claims > 0).sum()), self.products.rows(self.claims > 0)])
        return (gram(claimed, np.ones(len(claimed))),)

    def unclaimed(self, null: Array) -> Array:
        return np.unique(np.round(self.matrix[self.live & (self.claims == 0)] @ null[1:] + null[0], 8), axis=0)

    def without(self, direction: Array) -> "Part":
        return replace(self, live=self.live & ~(self.matrix @ direction[1:] + direction[0] < -1))

    def tally(self) -> tuple[Counter[tuple[str, str, bool]], list[tuple[tuple[str, str], ...]]]:
        """For each level, whether it has live cells and dead ones; and the levels of some dead cells."""
        dead, groups = ~self.live & (self.exposure > 0), self.design.groups.items()
        counts = Counter(
            (text, levels[j], alive)
            for text, (at, levels) in groups
            for alive in (True, False)
            for j in np.unique(at[self.live if alive else dead])
        )
        return counts, [
            tuple((text, levels[at[cell]]) for text, (at, levels) in groups) for cell in np.flatnonzero(dead)[:500]
        ]


@dataclass(frozen=True)
class Basis:
    """The parts' matrices hold the design's columns `kept`, less `centre` and over `scale`.

    `drift` holds the intercept and coefficients that send the dead cells' rates to 0 and leave the live ones alone.
    """

    parts: Shards[Part]
    kept: list[int]
    centre: Array
    scale: Array
    drift: Array
    aliased: list[int]
    sentences: list[str]

    def to_own_units(self) -> Array:
        """The matrix that takes an intercept and the standardised columns' slopes to the design's own coefficients."""
        change = np.zeros((len(self.drift), 1 + len(self.kept)))
        change[0] = np.append(1, -self.centre / self.scale)
        change[1 + np.array(self.kept, int), 1 + np.arange(len(self.kept))] = 1 / self.scale
        return change

    def standardised(self, coefficients: list[float]) -> tuple[float, Array]:
        """The intercept and the standardised columns' slopes, from the design's own coefficients with their drift."""
        own = np.array(coefficients) - self.drift
        slopes = own[1:][self.kept]
        return float(own[0] + slopes @ self.centre), slopes * self.scale


def _independent(products: Array) -> tuple[list[int], dict[int, list[int]]]:
    """The columns that are no combination of earlier ones; and for each of the rest, those that make it up."""
    kept, dependent, lower = list[int](), {}, np.zeros_like(products)
    for j in range(len(products)):
        size = len(kept)
        row = linalg.solve_triangular(lower[:size, :size], products[kept, j], lower=True) if size else np.empty(0)
        if (rest := products[j, j] - row @ row) > _COLLINEAR:
            lower[size, :size], lower[size, size] = row, np.sqrt(rest)
            kept.append(j)
        else:
            shares = linalg.solve_triangular(lower[:size, :size].T, row) if size else row
            dependent[j] = [kept[i] for i in np.flatnonzero(abs(shares) > _NO_PART)]
    return kept, dependent


def full_rank(parts: Shards[Part]) -> tuple[Basis, dict[int, list[int]]]:
    """The standardised columns that are no combination of earlier ones; and for the rest, those that make it up."""
    count, total = parts.sum(lambda part: (part.live.sum(), part.live @ part.design.matrix))
    centre = total / count
    is_indicator = parts.gather(lambda part: part.design.is_indicator)[0]
    scale = np.sqrt(np.where(is_indicator, centre * (1 - centre), parts.sum(Part.squares, centre)[0] / count))
    scale[~(scale > _CONSTANT * abs(centre))] = np.inf  # a constant column becomes 0
    parts = parts.map(Part.standardised, centre, scale)
    kept, dependent = _independent(parts.sum(lambda part: (part.products.gram(part.live.astype(float)),))[0] / count)
    if dependent:
        parts = parts.map(Part.keeping, kept)
    return Basis(parts, kept, centre[kept], scale[kept], np.zeros(1 + len(centre)), list(dependent), []), dependent


def collinear_columns(parts: Shards[Part]) -> list[int]:
    """The design's columns that are combinations of the intercept and earlier ones."""
    return full_rank(parts)[0].aliased


def _separating(parts: Shards[Part]) -> Array | None:
    """Coefficients, intercept first, that give 0 on every cell with claims, and at most -1 wherever they can."""
    if not (products := parts.sum(Part.claimed_products)[0])[0, 0]:
        raise DataError("The portfolio has no claims, so no rating factor can be estimated. Check the claims column.")
    sizes, axes = np.linalg.eigh(products)
    if not (null := axes[:, sizes < _COLLINEAR * products[0, 0]]).size:
        return None
    rows: Array = np.unique(np.vstack(parts.gather(Part.unclaimed, null)), axis=0)
    if not len(rows := rows[abs(rows).max(1) > _NO_PART]):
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


def _empty_levels(parts: Shards[Part]) -> str:
    counts, cells = parts.sum(Part.tally)
    empty = [(text, level) for text, level, alive in counts if not alive and not counts[text, level, True]]
    others = [", ".join(map(" = ".join, cell)) for cell in dict.fromkeys(cells) if not set(cell) & set(empty)][:3]
    names = [f"level {level} of {text}" for text, level in empty]
    return listed(names + [f"the cell with {where}" if where else "one end of a covariate" for where in others])


def estimable(parts: Shards[Part], names: list[str]) -> Basis:
    """The columns that the data determine, and a sentence on each kind that they do not."""
    basis, dependent = full_rank(parts)
    sentences = []
    for j, others in list(dependent.items())[:_MOST_NAMED]:
        partners = [names[i] for i in others[:6]]
        if len(others) > 6:
            partners.append("others")
        sentences.append(f"{names[j]} is collinear with {listed(partners) or 'the intercept'}, so it is held at 0.")
    if len(dependent) > _MOST_NAMED:
        sentences.append(f"So are {len(dependent) - _MOST_NAMED} more columns.")
    if (direction := _separating(basis.parts)) is None:
        return replace(basis, sentences=sentences)
    direction, drift = np.where(abs(direction) > _AT_REST, _SUPPRESSED * direction, 0.0), basis.drift
    drift[1:][basis.kept] = direction[1:] / basis.scale
    drift[0] = direction[0] - drift[1:][basis.kept] @ basis.centre
    if abs(drift[0]) <= _NO_PART:
        drift[0] = 0.0
    parts = basis.parts.map(Part.without, direction)
    sentences.append(
        f"There is no claim in {_empty_levels(parts)}, so the rate there runs to 0. Merge it with another level."
    )
    return replace(full_rank(parts)[0], drift=drift, aliased=basis.aliased, sentences=sentences)
