"""The log-likelihood of a panel under persistence, with its exact gradient and Hessian.

Given a policy's spells, its log-likelihood is a sum over them. So the gradient is that sum's posterior mean, and the
Hessian is the posterior mean of the sum's Hessian plus the posterior covariance of its gradient (Louis, 1982). Both are
first taken in each year's a priori time, and only then in the coefficients. The law is evaluated at a few hundred
points, whatever the number of spells.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ...data.experience.cells import renumbered
from ...errors import AccuracyError
from ...laws.family import engine_of
from ...laws.law import Law
from ...numeric.chebyshev import Sums
from ...numeric.derivatives import Array, Jet
from ..likelihood.joint import WIDEST_SPAN, with_mean_one
from ..rating.estimability import Part
from ..rating.products import gram
from .spells import Spells
from .years import Years


class _Block:
    """Policies with equally many years. `years` are those years' positions, and `place` that of the block's spells."""

    def __init__(self, years: Array, start: Array, weight: Array, offset: int) -> None:
        self.years = years
        self.spells = Spells(start[years])
        self.weight = weight[years[0]]
        self.place = slice(offset, offset + len(self.spells.first) * years.shape[1])

    def own(self, by_spell: Array) -> Array:
        """The block's part of an array whose last axis is over all spells, with a row for each spell."""
        return by_spell[..., self.place].reshape(*by_spell.shape[:-1], -1, self.years.shape[1])

    def derivatives(
        self, shares: Array, chances: Array, slope: Array, curvature: Array, scores: Array, crosses: Array
    ) -> tuple[Array, Array]:
        """By policy, the gradient and the Hessian in its years' times and then in the parameters.

        A spell's term has the derivatives `slope` and `curvature` in its time, `scores` in the parameters, and
        `crosses` in both. Its second derivatives in the parameters are left to the caller.
        """
        spells, (count, policies) = self.spells, self.years.shape
        holds, size = spells.holds, count + len(scores)
        own = np.concatenate([holds[:, :, None] * slope[:, None], scores.swapaxes(0, 1)], axis=1)
        before, after = np.zeros((count + 1, size, policies)), np.zeros((count, size, policies))
        for year in range(count):  # `before` is the gradient of log F; `after` sums the spells that begin in a year
            ending = spells.ending_in(year)
            before[year + 1] = np.einsum("jp,jdp->dp", shares[ending], before[: year + 1] + own[ending])
            after[: year + 1] += chances[ending, None] * own[ending]
        gradient = before[-1].T
        hessian = np.ascontiguousarray(before[:-1].T) @ np.ascontiguousarray(after.transpose(2, 0, 1))
        hessian = hessian + hessian.swapaxes(1, 2) - gradient[:, :, None] * gradient[:, None]
        pairs = (holds[:, :, None] * holds[:, None]).reshape(len(holds), -1)
        hessian[:, :count, :count] += ((chances * (curvature + slope**2)).T @ pairs).reshape(-1, count, count)
        mixed = (holds.T @ (chances * (crosses + slope * scores))).T
        hessian[:, :count, count:] += mixed
        hessian[:, count:, :count] += mixed.swapaxes(1, 2)
        hessian[:, count:, count:] += np.einsum("asp,bsp->pab", chances * scores, scores)
        return gradient, hessian


class PersistentRows:
    """A panel's rows by policy-year. Every row of the part has weight, and every cell is live."""

    def __init__(self, part: Part, years: Years) -> None:
        rows = part.rows
        self.matrix, self.cell, self.exposure, self.years = part.matrix, part.design.cell, rows.exposure, years
        self.linear = np.bincount(self.cell, rows.weight * rows.claims, len(self.matrix)) @ self.matrix
        self.constant = float(rows.weight @ (rows.claims * np.log(rows.exposure) - gammaln(rows.claims + 1)))
        weight, claims = rows.histories.weight[years.policy], years.total(rows.claims)
        self.blocks: list[_Block] = []
        for positions in years.blocks():
            self.blocks.append(_Block(positions, years.start, weight, self.blocks[-1].place.stop if self.blocks else 0))
        self.kind_claims, self.kind = renumbered(self.by_spell(claims).astype(np.int64))

    def by_spell(self, by_year: Array) -> Array:
        return np.concatenate([block.spells.sums(by_year[block.years]).ravel() for block in self.blocks])


@dataclass(frozen=True, eq=False)
class PersistentLikelihood:
    """A function of the law's values, the coefficients and then ρ. Only the law's `free` values get derivatives."""

    law: Law
    data: PersistentRows
    free: list[int]
    width: float
    has_mean_one: bool

    def _terms(self, values: Array, sums: Sums, order: int) -> Jet | None:
        """log M at the nodes."""
        if engine_of(self.law).flaw(values.tolist()):
            return None
        moments, claims = engine_of(self.law).moments(values.tolist()), self.data.kind_claims[sums.kinds].astype(float)

        def with_power(times: Array) -> Jet:
            return moments(claims, times, order) + claims * np.log(times)

        if not self.has_mean_one:
            return moments(claims, np.exp(sums.nodes), order)
        terms = with_mean_one(self.law, values, sums, with_power, order)
        return terms and terms + -claims * sums.nodes

    def __call__(self, everything: Array, order: int = 2) -> Jet | None:
        data, size = self.data, len(self.law.parameters)
        beta, rho = everything[size:-1], float(everything[-1])
        with np.errstate(all="ignore"):
            row_times = data.exposure * np.exp(data.matrix @ beta)[data.cell]
            times = data.by_spell(data.years.total(row_times))
            if not np.ptp(x := np.log(times)) < WIDEST_SPAN:
                return None
            sums = Sums(data.kind, x, None, self.width)
            try:
                terms = self._terms(everything[:size], sums, order)
            except AccuracyError:
                return None
            if terms is None or not np.isfinite(terms.value).all():
                return None
            logs, value, shares = sums.values(terms.value), data.constant + data.linear @ beta, []
            for block in data.blocks:
                totals, own = block.spells.forward(block.own(logs) + block.spells.log_chances(rho))
                value += block.weight @ totals
                shares.append(own)
            if order == 0:
                return Jet.full((), float(value), len(everything), 0)
            return Jet(np.asarray(value), *self._derivatives(sums, terms, shares, rho, times, row_times))

    def _derivatives(
        self, sums: Sums, terms: Jet, shares: list[Array], rho: float, times: Array, row_times: Array
    ) -> tuple[Array, Array]:
        data, free, size = self.data, self.free, len(self.law.parameters)
        slope, curvature = sums.derivatives(terms.value, 2)
        slope, curvature = slope / times, (curvature - slope) / times**2  # from the log of the time to the time
        scores, crosses = np.zeros((2, len(free) + 1, len(times)))  # the last is for ρ
        for row, position in enumerate(free):
            scores[row] = sums.values(terms.gradient[:, position])
            crosses[row] = sums.derivatives(terms.gradient[:, position], 1)[0] / times
        by_cell = sparse.csr_array(
            (row_times, (data.years.of_row, data.cell)), (len(data.years.policy), len(data.matrix))
        )

        columns = data.matrix.shape[1]
        parameters, betas = np.array([*free, size + columns]), np.arange(size, size + columns)
        gradient, hessian = np.zeros(size + columns + 1), np.zeros((size + columns + 1,) * 2)
        year_slopes, weights, matrix = (
            np.empty(by_cell.shape[0]),
            np.empty(len(times)),
            np.ascontiguousarray(data.matrix),
        )
        for block, share in zip(data.blocks, shares, strict=True):
            chances, own_scores, count = block.spells.posterior(share), block.own(scores), len(block.years)
            own_scores[-1], bends = block.spells.chance_derivatives(rho)
            first, second = block.derivatives(
                share, chances, block.own(slope), block.own(curvature), own_scores, block.own(crosses)
            )
            first, second = first * block.weight[:, None], second * block.weight[:, None, None]
            weights[block.place] = (chances * block.weight).ravel()
            year_slopes[block.years] = first[:, :count].T
            moves = by_cell[block.years.T.ravel()] @ matrix  # of each year's time, in the coefficients
            turned = second[:, :count, :count] @ moves.reshape(len(second), count, columns)
            cross = moves.T @ second[:, :count, count:].reshape(len(moves), -1)
            gradient[parameters] += first[:, count:].sum(0)
            hessian[np.ix_(betas, betas)] += moves.T @ turned.reshape(moves.shape)
            hessian[np.ix_(betas, parameters)] += cross
            hessian[np.ix_(parameters, betas)] += cross.T
            hessian[np.ix_(parameters, parameters)] += second[:, count:, count:].sum(0)
            hessian[-1, -1] += weights[block.place] @ bends.ravel()
        cell_slopes = year_slopes @ by_cell
        gradient[betas] = data.linear + cell_slopes @ data.matrix
        hessian[np.ix_(betas, betas)] += gram(data.matrix, cell_slopes)
        among_free = np.ix_(free, free)
        hessian[among_free] += terms.weighted_total(sums.node_weights(weights)).hessian[among_free]
        return gradient, hessian
