"""The probabilities and limited means of an exponential mixture at very many sizes, from few values of M."""

from functools import cached_property

import numpy as np

from ...moments.tilted import Moments
from ...numeric.cumulative import Cumulative, tabulate
from ...numeric.derivatives import Array
from .code import LEAST_LOG

_STEP = 8.0  # in log x: a table's ends are multiples of this, so that like calls share one
_MARGIN = 24.0  # in log x: so far below the least size, the integrand is a power of x


class ExponentialTables:
    """Integrals of the density M(1, x) and of the survival function M(0, x), in log x, up to positive sizes."""

    def __init__(self, moments: Moments) -> None:
        self._moments = moments
        self._tables: dict[tuple[int, float, float], Cumulative] = {}

    @cached_property
    def _log_typical(self) -> float:
        return float(np.log(self._moments.typical_size()))

    def _log_f(self, k: int, y: Array) -> Array:
        return self._moments.log(k, np.exp(y)) + y

    def _table(self, k: int, y: Array) -> Cumulative:
        low = _STEP * np.floor((min(y.min(), self._log_typical) - _MARGIN) / _STEP)
        high = _STEP * np.ceil(y.max() / _STEP)
        key = k, max(low, -704.0), min(max(high, low + _STEP, -696.0), 709.0)
        if key not in self._tables:
            edges = np.append(np.arange(key[1], key[2], 2.0), key[2])
            self._tables[key] = tabulate(lambda y: self._log_f(k, y), edges, lambda _: LEAST_LOG)
        return self._tables[key]

    def _from_zero(self, k: int, x: Array) -> Array:
        table = self._table(k, np.log(x))
        first, second = self._log_f(k, table.edges[0] + np.arange(2.0))
        return np.exp(first) / (second - first) + table.below(np.log(x))

    def cdf(self, x: Array) -> Array:
        return np.minimum(self._from_zero(1, x), 1.0)

    def sf(self, x: Array) -> Array:
        table = self._table(1, np.log(x))
        beyond = np.exp(self._moments.log(0, np.exp(table.edges[-1])))
        return np.minimum(beyond + table.above(np.log(x)), 1.0)

    def limited_mean(self, x: Array) -> Array:
        return np.minimum(self._from_zero(0, x), x)
