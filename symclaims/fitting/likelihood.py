"""The log-likelihood of a portfolio's cells under any law."""

import numpy as np

from ..data.cells import Cells
from ..errors import AccuracyError
from ..laws.family import Family, Probabilities
from ..numeric.jets import Array, Jet


class Likelihood:
    def __init__(self, law: Family, cells: Cells) -> None:
        self.law, self.cells = law, cells
        exact = ~cells.is_open
        self._exact = cells.claims[exact], cells.exposure[exact], cells.weight[exact]
        self._open = cells.claims[~exact], cells.exposure[~exact], cells.weight[~exact]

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
            times, weights = self.cells.by_exposure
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
