"""The log-likelihood of an observation's cells under any law, with each policy's rate integrated out."""

import numpy as np

from ...data.experience.cells import Cells
from ...errors import AccuracyError
from ...laws.engines.base import Probabilities
from ...laws.family import Family, engine_of
from ...numeric.chebyshev import NODES, compressed
from ...numeric.derivatives import Array, Jet

# How far two interpolations of one log-likelihood may differ: far less than any test or interval could show, and
# more than the rounding of a sum over the policies.
_INTERPOLATION_ERROR = 1e-7
_ROUNDING_PER_POLICY = 1e-12


def log_rows(law: Probabilities, claims: Array, times: Array, open_rows: Array, order: int) -> Jet:
    """log P(N(t) = k) for each row, and log P(N(t) >= k) at the positions `open_rows`."""
    terms = law.log_pmf(claims, times, order)
    for i in open_rows:
        terms[i] = law.log_sf(int(claims[i]) - 1, float(times[i]), order)
    return terms


def log_any_claim(law: Probabilities, times: Array, order: int) -> Jet:
    """log P(N(t) > 0), by subtraction where that is safe. Zero-truncated rows are divided by it."""
    none = law.log_pmf(np.zeros(len(times)), times, order)
    some = -np.expm1(none.value)
    result = none.chain(np.log(some), 1 - 1 / some, (some - 1) / some**2)
    for i in np.flatnonzero(~(some > (1e-3 if len(times) < 20 else 1e-6))):
        result[i] = law.log_sf(0, float(times[i]), order)
    return result


class Likelihood:
    """A function of the law's values.

    Cells with the same claims and many exposures are replaced by `nodes` cells for each unit of the log exposure,
    whose weighted sum is nearly the same. With `nodes=None` the sum is exact. The exposures are multiplied by `shift`
    before they are cut into those units, so that another shift gives an independent approximation.
    """

    def __init__(self, law: Family, cells: Cells, nodes: int | None = NODES, shift: float = 1.0) -> None:
        self.law = law
        self.cells = cells

        def fewer(claims: Array, times: Array, weights: Array) -> tuple[Array, Array, Array]:
            if nodes is None:
                return claims, times, weights
            claims, times, weights = compressed(claims, times * shift, weights, nodes)
            return claims, times / shift, weights

        def rows(kept: Array | slice) -> tuple[Array, Array, Array]:
            return fewer(cells.claims[kept], cells.exposure[kept], cells.weight[kept])

        if cells.is_open.any():
            exact = rows(~cells.is_open)
            at_least = rows(cells.is_open & (cells.claims > 0))  # "0 or more" is certain
            self._claims, self._times, self._weights = map(np.append, exact, at_least)
            self._open_rows = np.arange(len(exact[0]), len(self._claims))
        else:
            self._claims, self._times, self._weights = rows(slice(None))
            self._open_rows = np.arange(0)
        if cells.zero_truncated:
            self._exposed = fewer(np.zeros(len(cells.by_exposure[0])), *cells.by_exposure)
        self.interpolates = nodes is not None and len(self._claims) < len(cells.claims)

    def is_accurate(self, values: Array) -> bool:
        """Whether the sum is exact, or is the same on nodes that are moved by half a unit."""
        if not self.interpolates:
            return True
        own = self(values, 0)
        other = Likelihood(self.law, self.cells, shift=np.exp(0.5))(values, 0)
        allowed = _INTERPOLATION_ERROR + _ROUNDING_PER_POLICY * abs(self.cells.weight).sum()
        return bool(own and other and abs(own.value - other.value) < allowed)

    def __call__(self, values: Array, order: int = 2) -> Jet | None:
        """None where the values give no law, or one that cannot be evaluated."""
        try:
            with np.errstate(all="ignore"):
                law = engine_of(self.law).probabilities(values.tolist())
                return None if law is None else self.of(law, order)
        except AccuracyError:
            return None

    def of(self, law: Probabilities, order: int) -> Jet:
        terms = log_rows(law, self._claims, self._times, self._open_rows, order)
        total = terms.weighted_total(self._weights) + self.cells.constant
        if self.cells.zero_truncated:
            _, times, weights = self._exposed
            total -= log_any_claim(law, times, order).weighted_total(weights)
        return total
