"""The joint log-likelihood of a law's parameters and the rating coefficients.

A policy's term depends on the coefficients only through x = log Σ exposure * exp(covariates · coefficients), and is
smooth in x. So the law is evaluated at a few hundred points, whatever the number of rows.
"""

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ...data.experience.cells import Cells, merged
from ...data.experience.histories import Histories
from ...data.experience.shards import Shards
from ...errors import AccuracyError
from ...laws.law import Law
from ...numeric.chebyshev import Sums
from ...numeric.derivatives import Array, Jet
from ..inference.estimability import Part, gram
from .counts import log_any_claim

_GRID = 256  # points in a unit of x, for the rough cells on which the law alone is sought


class Rated:
    """The rows of the `live` cells, by policy. `matrix[cell]` are a row's covariates, without an intercept."""

    def __init__(self, part: Part) -> None:
        rows, cell, matrix, live = part.rows, part.design.cell, part.matrix, part.live
        used = slice(None) if live.all() and rows.weight.all() else live[cell] & (rows.weight > 0)
        self.matrix, self.cell, self.truncated = matrix, cell[used], rows.zero_truncated
        self.log_exposure, claims, self.weight = np.log(rows.exposure[used]), rows.claims[used], rows.weight[used]
        self.policy = None if rows.policy is None else np.unique(rows.policy[used], return_inverse=True)[1]
        self.cell_claims = np.bincount(self.cell, self.weight * claims, len(matrix))
        self.cell_exposure = np.bincount(self.cell, self.weight * rows.exposure[used], len(matrix))
        is_open, self.constant = rows.is_open[used], 0.0
        if self.policy is not None:
            self.constant = float(self.weight @ (claims * self.log_exposure - gammaln(claims + 1)))
            self.weight = Histories(self.policy, claims, self.weight).weight
            claims, is_open = np.bincount(self.policy, claims), np.zeros(len(self.weight), bool)
            self.constant += float(self.weight @ gammaln(claims + 1))
        codes = 2 * claims.astype(np.int64) + is_open
        present = np.bincount(codes) > 0
        self.kind, self.claims = (present.cumsum() - 1)[codes], claims
        self.kind_claims, self.kind_open = np.divmod(np.flatnonzero(present), 2)

    def expected(self, beta: Array, order: int) -> tuple[Array, ...]:
        """The a priori claims without an intercept, and their derivatives in the coefficients."""
        with np.errstate(all="ignore"):
            shares = self.cell_exposure * np.exp(self.matrix @ beta)
            return (shares.sum(), shares @ self.matrix, gram(self.matrix, shares)) if order else (shares.sum(),)

    def log_times(self, beta: Array) -> tuple[Array, Array]:
        """x for each policy, and for each row."""
        rows = (self.matrix @ beta)[self.cell] + self.log_exposure
        return rows if self.policy is None else np.log(np.bincount(self.policy, np.exp(rows))), rows

    def cells(self, beta: Array) -> Cells:
        """The histories in a priori time, rounded to a fine grid."""
        bins = np.rint(self.log_times(beta)[0] * _GRID).astype(np.int64)
        first, span = bins.min(), int(np.ptp(bins)) + 1
        weights = np.bincount(self.kind * span + (bins - first), self.weight)
        kinds, places = np.divmod(np.flatnonzero(weights), span)
        times, is_open = np.exp((places + first) / _GRID), self.kind_open[kinds].astype(bool)
        return Cells(self.kind_claims[kinds].astype(float), times, weights[weights > 0], is_open, self.truncated)


class _PartLikelihood:
    def __init__(self, law: Law, data: Rated, width: float) -> None:
        self.law, self.data, self.width = law, data, width

    def _terms(self, values: Array, sums: Sums, order: int) -> Jet | None:
        if (law := self.law._probabilities(values.tolist())) is None:
            return None
        claims, times = self.data.kind_claims[sums.kinds].astype(float), np.exp(sums.nodes)
        terms = law.log_pmf(claims, times, order)
        for i in np.flatnonzero(self.data.kind_open[sums.kinds]):
            terms[i] = law.log_sf(int(claims[i]) - 1, times[i], order)
        return terms - log_any_claim(law, times, order) if self.data.truncated else terms

    def __call__(self, everything: Array, order: int = 2) -> Jet | None:
        data, size = self.data, len(self.law.parameters)
        with np.errstate(all="ignore"):
            x, rows = data.log_times(everything[size:])
            if not np.ptp(x) < 100:
                return None
            sums = Sums(data.kind, x, data.weight, self.width)
            try:
                terms = self._terms(everything[:size], sums, order)
            except AccuracyError:
                return None
        if terms is None or not np.isfinite(terms.value).all():
            return None
        own, panel = terms.weighted_total(sums.weights), data.policy is not None
        linear = data.cell_claims @ data.matrix
        value = own.value + (
            data.constant + linear @ everything[size:] - (data.weight * data.claims) @ x if panel else 0
        )
        if order == 0:
            return Jet.full((), float(value), len(everything), 0)
        slope, curvature = (data.weight * part for part in sums.derivatives(terms.value, 2))
        crosses = [data.weight * sums.derivatives(column, 1)[0] for column in terms.gradient.T]

        def by_cell(weights: Array) -> Array:
            return np.bincount(data.cell, weights, len(data.matrix))

        if data.policy is None:
            gradient, hessian = by_cell(slope) @ data.matrix, gram(data.matrix, by_cell(curvature))
            cross = np.array([by_cell(part) @ data.matrix for part in crosses]).reshape(size, -1)
        else:
            shares, slope = np.exp(rows - x[data.policy]), slope - data.weight * data.claims
            means = sparse.csr_array((shares, (data.policy, data.cell)), (len(x), len(data.matrix))) @ data.matrix
            gradient, cross = linear + slope @ means, np.reshape(crosses, (size, len(x))) @ means
            hessian = gram(means, curvature - slope) + gram(data.matrix, by_cell(slope[data.policy] * shares))
        return Jet(
            np.asarray(value), np.append(own.gradient, gradient), np.block([[own.hessian, cross], [cross.T, hessian]])
        )


class RatedPortfolio:
    """The sums over the parts that have any live rows."""

    def __init__(self, parts: Shards[Part]) -> None:
        alive = parts.gather(lambda part: bool(part.live.any()))
        self.parts = Shards[Part](
            [part for part, kept in zip(parts.parts, alive, strict=True) if kept], parts.remote
        ).map(Rated)
        self.size, self._claims, self._target = self.parts.sum(
            lambda d: (d.weight.sum(), d.cell_claims.sum(), d.cell_claims @ d.matrix)
        )

    def poisson(self) -> Array:
        """The coefficients of the Poisson regression, roughly."""

        def height(beta: Array) -> float:
            return float(self._target @ beta - self._claims * np.log(self.parts.sum(Rated.expected, beta, 0)[0]))

        beta = np.zeros(len(self._target))
        for _ in range(30 * bool(len(beta))):
            total, first, second = self.parts.sum(Rated.expected, beta, 2)
            slope, before = (
                self._target - self._claims * first / total,
                self._target @ beta - self._claims * np.log(total),
            )
            step = np.linalg.lstsq(self._claims * (second / total - np.outer(first, first) / total**2), slope)[0]
            if step @ slope < 2:
                return beta + step
            while not height(beta + step) >= before - 1e-6:
                step /= 2
            beta = beta + step
        return beta

    def cells(self, beta: Array) -> Cells:
        return merged(self.parts.gather(Rated.cells, beta))

    def likelihood(self, law: Law, width: float, everything: Array, order: int = 2) -> Jet | None:
        """At the law's values followed by the coefficients. `width` is that of the interpolation's panels."""
        found = self.parts.gather(lambda data: _PartLikelihood(law, data, width)(everything, order))
        jets = [jet for jet in found if jet is not None]
        return sum(jets[1:], jets[0]) if len(jets) == len(found) else None
