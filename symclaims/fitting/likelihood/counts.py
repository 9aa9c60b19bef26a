"""The log-likelihood of a portfolio's cells under any law."""

import numpy as np

from ...data.experience.cells import Cells
from ...errors import AccuracyError
from ...laws.engines.base import Probabilities
from ...laws.family import Family
from ...numeric.chebyshev import NODES, compressed
from ...numeric.derivatives import Array, Jet


class Likelihood:
    """With `interpolate`, cells with the same claims and many exposures are replaced by a few that stand for them."""

    def __init__(self, law: Family, cells: Cells, interpolate: bool = False, nodes: int = NODES) -> None:
        self.law, self.cells = law, cells
        exact = ~cells.is_open
        self._exact = cells.claims[exact], cells.exposure[exact], cells.weight[exact]
        self._open = cells.claims[~exact], cells.exposure[~exact], cells.weight[~exact]
        self._exposed = np.zeros(len(cells.by_exposure[0])), *cells.by_exposure
        self.interpolates = False
        if interpolate:
            self._exact, self._open, self._exposed = (
                compressed(k, t, weight, nodes) for k, t, weight in (self._exact, self._open, self._exposed)
            )
            self.interpolates = len(self._exact[0]) + len(self._open[0]) < len(exact)

    def is_accurate(self, values: Array) -> bool:
        """Whether interpolation gives the same sum on nodes that are moved by half a panel."""
        shifted = Likelihood(self.law, self.cells)
        for name in ("_exact", "_open", "_exposed"):
            claims, times, weights = getattr(shifted, name)
            claims, times, weights = compressed(claims, times * np.exp(0.5), weights)
            setattr(shifted, name, (claims, times / np.exp(0.5), weights))
        own, other = self(values, 0), shifted(values, 0)
        return bool(own and other and abs(own.value - other.value) < 1e-7 + 1e-12 * self.cells.policies)

    def __call__(self, values: Array, order: int = 2) -> Jet | None:
        """None where the values give no law, or one that cannot be evaluated."""
        try:
            with np.errstate(all="ignore"):
                law = self.law._probabilities(values.tolist())
                return None if law is None else self.of(law, order)
        except AccuracyError:
            return None

    def of(self, law: Probabilities, order: int) -> Jet:
        claims, times, weights = self._exact
        total = law.log_pmf(claims, times, order).weighted_total(weights) + self.cells.constant
        for claims, time, weight in zip(*self._open, strict=True):
            if claims > 0:
                total += law.log_sf(int(claims) - 1, float(time), order).reshape(1).weighted_total(np.array([weight]))
        if self.cells.zero_truncated:
            _, times, weights = self._exposed
            total -= log_any_claim(law, times, order).weighted_total(weights)
        return total


def log_any_claim(law: Probabilities, times: Array, order: int) -> Jet:
    """log P(N(t) > 0), by subtraction where that is safe."""
    none = law.log_pmf(np.zeros(len(times)), times, order)
    some = -np.expm1(none.value)
    result = none.chain(np.log(some), 1 - 1 / some, (some - 1) / some**2)
    for i in np.flatnonzero(~(some > (1e-3 if len(times) < 20 else 1e-6))):
        result[i] = law.log_sf(0, float(times[i]), order)
    return result
