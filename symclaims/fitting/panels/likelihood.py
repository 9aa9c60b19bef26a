"""The log-likelihood with a law for each class, with persistence, or with both.

It is a function of each class's values of the law, then ρ, then the log of a level, and then the slopes. Without
dispersion by class there is one class. With it, each class's rates are divided by their mean, so that the classes
differ in shape alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.experience.cells import renumbered
from ...data.experience.shards import Shards
from ...laws.law import Law
from ...numeric.derivatives import Array, Jet
from ..likelihood.joint import JointLikelihood, RatedPortfolio
from ..rating.estimability import Part
from .persistence import PersistentLikelihood, PersistentRows
from .years import Years

ClassData = RatedPortfolio | PersistentRows


def _narrowed(part: Part, kept: Array) -> Part:
    """These rows with only their own cells, and with a first column of ones for the level."""
    rows = replace(part.rows, sheet=None, costs=None).subset(kept)
    cells, cell = renumbered(part.design.cell[kept])
    matrix = np.column_stack([np.ones(len(cells)), part.matrix[cells]])
    return Part.with_design(rows, part.design.with_columns(part.design.names, matrix, cell))


def class_data(parts: Sequence[Part], members: Array, years: Years | None) -> ClassData:
    """The rows marked in `members`, which runs over the parts in turn. A panel has one part."""
    ends = np.cumsum([len(part.design.cell) for part in parts])
    used = [
        own & part.live[part.design.cell] & (part.rows.weight > 0)
        for part, own in zip(parts, np.split(members, ends[:-1]), strict=True)
    ]
    narrowed = [_narrowed(part, kept) for part, kept in zip(parts, used, strict=True) if kept.any()]
    if years is None:
        return RatedPortfolio(Shards[Part](narrowed))
    return PersistentRows(narrowed[0], years.keeping(used[0]))


@dataclass(frozen=True, eq=False)
class PanelLikelihood:
    """`free` are the positions of the law's values that are searched. `width` is that of the interpolation's panels."""

    law: Law
    data: list[ClassData]
    free: list[int]
    has_mean_one: bool
    width: float

    def __call__(self, everything: Array, order: int = 2) -> Jet | None:
        size = len(self.law.parameters)
        at_rho = size * len(self.data)
        value, total = 0.0, Jet.full((), 0.0, len(everything), order)
        for i, data in enumerate(self.data):
            used = np.r_[i * size : (i + 1) * size, at_rho + 1 : len(everything)]
            if isinstance(data, PersistentRows):
                used = np.append(used, at_rho)
                own = PersistentLikelihood(self.law, data, self.free, self.width, self.has_mean_one)
                jet = own(everything[used], order)
            else:
                jet = JointLikelihood(self.law, data, self.width, self.has_mean_one)(everything[used], order)
            if jet is None:
                return None
            value += float(jet.value)
            if order:
                total.gradient[used] += jet.gradient
                total.hessian[np.ix_(used, used)] += jet.hessian
        return total + value

    def finer(self, times: float) -> "PanelLikelihood":
        return replace(self, width=self.width / times)
