"""Recording, in a fit's coding, the ranges and the cells that its data support."""

import numpy as np

from ...data.experience.shards import Shards
from ...data.factors import support
from ...data.factors.coding import Coding
from ...doubts import doubt
from .estimability import Part
from .products import gram


def record_support(coding: Coding, parts: Shards[Part], names: list[str], aliased: list[int]) -> None:
    """`names` are the design's columns, and `aliased` the positions of those that the data do not determine."""
    coding.ranges = support.merged_ranges(parts.gather(lambda part: part.design.ranges))
    support.doubt_constant_factors(coding)
    for sentence in coding.lookalikes():
        doubt(sentence)
    if not aliased:
        return
    count, total = parts.sum(lambda part: (part.live.sum(), part.live @ part.design.matrix))
    centre = total / count
    (products,) = parts.sum(lambda part: (gram(part.design.matrix - centre, np.asarray(part.live, float)),))
    coding.relations = support.relations_in(products, centre, names, aliased)
