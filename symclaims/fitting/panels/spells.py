"""Persistence: each year a policy keeps its claim rate with chance ρ, and otherwise draws a new one from the same law.

A spell is a run of years j..t with one rate. With K and S its claims and a priori time, its weight is

    w(j, t) = F(j - 1) (1 - ρ^gap) ρ^length M(K, S),   F(t) = Σ_j w(j, t),   F(0) = 1,

where `gap` is the time from the year before it, and the first spell lacks that factor. The history's probability is
F(T) Π ν^k / k!. Years without rows only lengthen gaps and spells.
"""

from functools import cache, cached_property

import numpy as np
from scipy.special import xlogy

from ...numeric.derivatives import Array, log_total


@cache
def _layout(count: int) -> tuple[Array, Array, Array]:
    """Each spell's first and last year, ordered by the last; and which years it holds."""
    last, first = np.tril_indices(count)
    years = np.arange(count)
    return first, last, ((first[:, None] <= years) & (years <= last[:, None])).astype(float)


class Spells:
    """Every spell of some policies that have equally many years. Arrays have a last axis for the policy.

    `start` has a row for each year, with the time at which it begins. `holds` has a row for each spell, with 1 for
    each of its years.
    """

    def __init__(self, start: Array) -> None:
        self.count = len(start)
        self.first, self.last, self.holds = _layout(self.count)
        self._passed = np.rint(start - start[0])

    def ending_in(self, year: int) -> slice:
        return slice(year * (year + 1) // 2, (year + 1) * (year + 2) // 2)

    def sums(self, by_year: Array) -> Array:
        """The sum over each spell's years."""
        return self.holds @ by_year

    @cached_property
    def _lengths(self) -> Array:
        return self._passed[self.last] - self._passed[self.first]

    @cached_property
    def _gaps(self) -> Array:
        return np.diff(self._passed, axis=0)

    def _by_first_year(self, later_years: Array) -> Array:
        """A term for drawing a new rate in each year but the first, by spell."""
        return np.vstack([np.zeros((1, later_years.shape[1])), later_years])[self.first]

    def log_chances(self, rho: float) -> Array:
        """The log of the chance that a spell's rate is drawn in its first year, and kept to its last."""
        with np.errstate(divide="ignore"):
            kept = self._lengths * np.log(rho) if rho else xlogy(self._lengths, 0.0)
            return kept + self._by_first_year(np.log(-np.expm1(self._gaps * np.log(rho))))

    def chance_derivatives(self, rho: float) -> tuple[Array, Array]:
        """The first two derivatives of `log_chances` in ρ. At 0 and 1, where a search holds it, they are left as 0."""
        if not 0 < rho < 1:
            return np.zeros_like(self._lengths), np.zeros_like(self._lengths)
        gaps = self._gaps
        slopes = -gaps / rho / np.expm1(-gaps * np.log(rho))
        curvatures = slopes * (gaps - 1) / rho - slopes**2
        return (
            self._lengths / rho + self._by_first_year(slopes),
            -self._lengths / rho**2 + self._by_first_year(curvatures),
        )

    def forward(self, log_terms: Array) -> tuple[Array, Array]:
        """log F(T), and each spell's share w(j, t) / F(t). `log_terms` are log w(j, t) without F(j - 1)."""
        logs, shares = np.zeros((self.count + 1, log_terms.shape[1])), np.empty_like(log_terms)
        with np.errstate(all="ignore"):
            for year in range(self.count):
                ending = self.ending_in(year)
                terms = logs[: year + 1] + log_terms[ending]
                logs[year + 1] = log_total(terms.T)
                shares[ending] = np.exp(terms - logs[year + 1])
        return logs[-1], shares

    def posterior(self, shares: Array) -> Array:
        """The chance, given the whole history, that each spell is one of the policy's."""
        chances, begins = np.empty_like(shares), np.zeros((self.count + 1, shares.shape[1]))
        begins[-1] = 1.0
        for year in reversed(range(self.count)):
            ending = self.ending_in(year)
            chances[ending] = begins[year + 1] * shares[ending]
            begins[: year + 1] += chances[ending]
        return chances
