"""The generating function of one policy's claim count at complex points, under any law.

A short count is tabulated. For a long one the function is M(0, tu), the claim rate's transform.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np
from scipy import special

from ...errors import AccuracyError
from ...moments.rates.distribution import Atom, Distribution, Mixed, Sum
from ...moments.rates.inversion import Inverted, InvertedOnTheRealLine
from ...moments.tilted import Moments
from ...numeric.derivatives import Array
from ...numeric.piecewise import powers, real_product, sums_beyond, tabulated
from .. import claim_rates
from ..claim_counts import log_pmf

_SHORT = 1024  # counts; up to here a table is quicker than the claim rate's transform
_SHORT_BY_FORMULA = 2**14  # the same where the probabilities have a closed form
_LONGEST = 2**15  # counts, where a table is the only way
_LEFT_OUT = 1e-15  # the probability that a table may leave out
_CELLS = 500_000  # of a work array


class Counts(Protocol):
    @property
    def lost(self) -> float:
        """The probability of the counts that were left out."""

    def complement(self, u: Array) -> Array:
        """1 - E[(1 - u)^N], for a flat array with |1 - u| <= 1."""


@dataclass(frozen=True, eq=False)
class Table:
    """Probabilities of the counts from 0 up. If they do not add up to 1, the rest is that of no claim."""

    pmf: Array
    lost: float = 0.0

    @cached_property
    def _tails(self) -> tuple[int, Array]:
        """The first count that matters, and P(N > n) for each n from 0 up."""
        first = int((abs(self.pmf[1:].cumsum()) > _LEFT_OUT).argmax()) if len(self.pmf) > 1 else 0
        return first, np.append(sums_beyond(self.pmf), 0.0)

    def complement(self, u: Array) -> Array:
        step = _CELLS // (1 + math.isqrt(len(self.pmf)))
        return np.concatenate([self._complement(u[start : start + step] + 0j) for start in range(0, len(u), step)])

    def _complement(self, u: Array) -> Array:
        """u Σ P(N > n) (1 - u)^n. The sum is folded into a square, so that most of the work is one matrix product."""
        first, tails = self._tails
        log_base = special.log1p(-np.where(u == 1, 1 - 1e-16, u))
        reach = 42 / max(-log_base.real.max(), 1e-300)  # later powers are below rounding
        kept = tails[first : first + 1 + int(min(reach, len(tails)))]
        side = 1 + math.isqrt(len(kept))
        square = np.append(kept, np.zeros(side * side - len(kept))).reshape(side, side)
        total = u * (real_product(square, powers(1 - u, side)) * powers(np.exp(side * log_base), side)).sum(0)
        if first == 0:
            return total
        return total * np.exp(first * log_base) - tails[0] * special.expm1(first * log_base)


@dataclass(frozen=True, eq=False)
class RandomRate:
    """A count that is Poisson given its rate. `of_rate` is 1 - E[exp(-sΛ)]."""

    of_rate: Callable[[Array], Array]
    time: float
    lost: float = 0.0

    def complement(self, u: Array) -> Array:
        return self.of_rate(self.time * u + 0j)


def _rate_complement(law: Distribution, typical: float) -> Callable[[Array], Array]:
    """The function 1 - E[exp(-sΛ)] of complex s."""
    if isinstance(law, Atom):
        return lambda s: -special.expm1(-s * law.location)
    if isinstance(law, Mixed):
        parts = [(weight, _rate_complement(part, typical)) for weight, part in law.parts]
        return lambda s: np.sum([weight * part(s) for weight, part in parts], axis=0)
    if isinstance(law, Sum):
        first, second = _rate_complement(law.first, typical), _rate_complement(law.second, typical)

        def of_sum(s: Array) -> Array:
            found = first(s)
            return found + (1 - found) * second(s)

        return of_sum
    if isinstance(law, InvertedOnTheRealLine):
        raise AccuracyError("The claim rate's transform has a branch cut. Declare the law by its density.")
    if isinstance(law, Inverted):
        return lambda s: -special.expm1(law.transform.log_ratio(law.k, law.t, s, law.values))
    end = law.ends[1]
    whole = law.cdf(np.array([min(end, 1e300)]))[0]  # 1, but for rounding, which would look like an endless tail
    return tabulated(lambda x: 1 - law.cdf(x) / whole, typical, end, 4 * _LEFT_OUT).complement


def tail_beyond(pmf: Array) -> Array:
    """An estimate of the probability beyond each row of a table, which holds for a tail as heavy as 1/n."""
    missing = 1 - pmf.sum(-1)
    rounding = 1e-10 + 1e-13 * pmf.shape[-1]
    return np.where(missing > rounding, missing, 3 * pmf[..., -(pmf.shape[-1] // 4) :].sum(-1))


def table_of(pmf_at: Callable[[Array], Array], longest: int = _LONGEST) -> Table:
    """A table that is doubled until it holds the whole law, or has `longest` counts."""
    pmf = pmf_at(np.arange(32.0))
    while tail_beyond(pmf) > _LEFT_OUT and len(pmf) < longest:
        pmf = np.append(pmf, pmf_at(np.arange(len(pmf), 2.0 * len(pmf))))
    lost = float(tail_beyond(pmf))
    return Table(pmf / pmf.sum() if lost <= _LEFT_OUT else pmf, lost)


def _pmf(moments: Moments, t: float, counts: Array) -> Array:
    return np.exp(log_pmf(moments, counts, np.full(len(counts), t)).value)


def policy_counts(moments: Moments, t: float) -> Counts:
    """The count of one policy in the time t."""
    mean, pmf_at = t * float(moments.rate_mean(0, 0)), partial(_pmf, moments, t)
    has_formula = moments.evaluator.route(0) == "closed form" and not moments.sequential
    short = _SHORT_BY_FORMULA if has_formula else _SHORT
    if mean < short / 8 and (table := table_of(pmf_at, short)).lost <= _LEFT_OUT:
        return table
    try:
        typical = mean / t if mean < np.inf else 1 / moments.typical_size()
        return RandomRate(_rate_complement(claim_rates.posterior(moments), typical), t)
    except AccuracyError:
        if _LONGEST < mean < np.inf:
            raise
        return table_of(pmf_at)
