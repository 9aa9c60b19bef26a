"""The joint log-likelihood of a law's parameters and the rating coefficients.

A policy's term depends on the coefficients only through x = log Σ exposure * exp(covariates · coefficients), and is
smooth in x. So the law is evaluated at a few hundred points, whatever the number of rows.
"""

from collections.abc import Callable

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.special import gammaln

from ...data.experience.cells import Cells, merged, renumbered
from ...data.experience.histories import Histories
from ...data.experience.shards import Shards
from ...errors import AccuracyError
from ...laws.family import Family, engine_of
from ...laws.law import Law
from ...numeric.chebyshev import Sums
from ...numeric.derivatives import Array, Jet
from ...symbolic.declarations.parameters import Parameter
from ..optimise.search import Search
from ..rating.estimability import Part
from ..rating.products import gram
from .marginal import log_any_claim, log_rows

_GRID = 256  # points in a unit of x, for the rough cells on which the law alone is sought
WIDEST_SPAN = 100  # of x: a priori rates that differ by more than e^100 are a stray step of the search
INTERPOLATION_ERROR = 1e-6  # in log-likelihood; as much as a finished search may leave to gain


class RatedRows:
    """The rows of the `live` cells, by policy. `products.matrix[cell]` are a row's covariates, without an intercept."""

    def __init__(self, part: Part) -> None:
        rows, cell, live = part.rows, part.design.cell, part.live
        used = slice(None) if live.all() and rows.weight.all() else live[cell] & (rows.weight > 0)
        self.products = part.products
        self.cell = cell[used]
        self.truncated = rows.zero_truncated
        self.log_exposure = np.log(rows.exposure[used])
        policy = None if rows.policy is None else np.unique(rows.policy[used], return_inverse=True)[1]
        self.histories = past = Histories(policy, rows.claims[used], rows.weight[used])
        self.claims, self.weight = past.claims, past.weight
        self.cell_claims = np.bincount(self.cell, past.row_weight * past.row_claims, len(live))
        self.cell_exposure = np.bincount(self.cell, past.row_weight * rows.exposure[used], len(live))
        self.linear = self.products.totals(self.cell_claims)
        is_open = rows.is_open[used]
        self.constant = 0.0  # in a panel, the multinomial terms of how a policy's claims fall on its rows
        if policy is not None:
            by_row = past.row_claims * self.log_exposure - gammaln(past.row_claims + 1)
            self.constant = float(past.row_weight @ by_row) + float(self.weight @ gammaln(self.claims + 1))
            is_open = np.zeros(len(self.weight), bool)
        # A policy's kind is its number of claims, and whether that means "or more".
        codes, self.kind = renumbered(2 * self.claims.astype(np.int64) + is_open)
        self.kind_claims, self.kind_open = np.divmod(codes, 2)

    def expected(self, beta: Array, order: int) -> tuple[Array, ...]:
        """The a priori claims without an intercept, and their derivatives in the coefficients."""
        with np.errstate(all="ignore"):
            shares = self.cell_exposure * np.exp(self.products.times(beta))
            if not order:
                return (shares.sum(),)
            return shares.sum(), self.products.totals(shares), self.products.gram(shares)

    def log_times(self, beta: Array) -> tuple[Array, Array]:
        """x for each policy, and for each row."""
        rows = self.products.times(beta)[self.cell] + self.log_exposure
        if self.histories.policy is None:
            return rows, rows
        return np.log(self.histories.total(np.exp(rows))), rows

    def cells(self, beta: Array) -> Cells:
        """The histories in a priori time, rounded to a fine grid."""
        bins = np.rint(self.log_times(beta)[0] * _GRID).astype(np.int64)
        first, span = bins.min(), int(np.ptp(bins)) + 1
        weights = np.bincount(self.kind * span + (bins - first), self.weight)
        kinds, places = np.divmod(np.flatnonzero(weights), span)
        times, is_open = np.exp((places + first) / _GRID), self.kind_open[kinds].astype(bool)
        return Cells(self.kind_claims[kinds].astype(float), times, weights[weights > 0], is_open, self.truncated)


def with_mean_one(law: Family, values: Array, sums: Sums, terms_at: Callable[[Array], Jet], order: int) -> Jet | None:
    """The terms at the nodes for the law's claim rate over its mean; None if it has none.

    `terms_at(times)` gives log probabilities of counts, for which dividing the rate is the same as dividing the time.
    The chain rule is applied at the nodes, where it is exact enough for a flat likelihood to come out flat.
    """
    assert isinstance(law, Law)
    log_mean = engine_of(law).moments(values.tolist())(1, 0, order)[0]
    if not np.isfinite(log_mean.value):
        return None
    terms = terms_at(np.exp(sums.nodes - log_mean.value))
    if order == 0:
        return terms
    shift, slopes = log_mean.gradient, sums.slopes_at_nodes(terms.value)
    crosses = np.column_stack([sums.slopes_at_nodes(column) for column in terms.gradient.T])[:, :, None] * shift
    hessian = terms.hessian - crosses - crosses.swapaxes(1, 2) - slopes[:, None, None] * log_mean.hessian
    hessian += sums.slopes_at_nodes(slopes)[:, None, None] * np.outer(shift, shift)
    return Jet(terms.value, terms.gradient - np.outer(slopes, shift), hessian)


class _PartLikelihood:
    """The terms of one part's rows, with their derivatives in the law's values and the coefficients."""

    def __init__(self, law: Family, data: RatedRows, width: float, has_mean_one: bool) -> None:
        self.law, self.data, self.width, self.has_mean_one = law, data, width, has_mean_one

    def _terms(self, values: Array, sums: Sums, order: int) -> Jet | None:
        if (law := engine_of(self.law).probabilities(values.tolist())) is None:
            return None
        claims, open_rows = (
            self.data.kind_claims[sums.kinds].astype(float),
            np.flatnonzero(self.data.kind_open[sums.kinds]),
        )

        def terms_at(times: Array) -> Jet:
            terms = log_rows(law, claims, times, open_rows, order)
            return terms - log_any_claim(law, times, order) if self.data.truncated else terms

        if self.has_mean_one:
            return with_mean_one(self.law, values, sums, terms_at, order)
        return terms_at(np.exp(sums.nodes))

    def __call__(self, everything: Array, order: int = 2) -> Jet | None:
        data, size = self.data, len(self.law.parameters)
        with np.errstate(all="ignore"):
            x, rows = data.log_times(everything[size:])
            if not np.ptp(x) < WIDEST_SPAN:
                return None
            sums = Sums(data.kind, x, data.weight, self.width)
            try:
                terms = self._terms(everything[:size], sums, order)
            except AccuracyError:
                return None
        if terms is None or not np.isfinite(terms.value).all():
            return None
        own, past = terms.weighted_total(sums.weights), data.histories
        linear, products = data.linear, data.products
        value = own.value
        if past.policy is not None:
            value = value + (data.constant + linear @ everything[size:] - (data.weight * data.claims) @ x)
        if order == 0:
            return Jet.full((), float(value), len(everything), 0)
        slope, curvature = (data.weight * part for part in sums.derivatives(terms.value, 2))
        crosses = [data.weight * sums.derivatives(column, 1)[0] for column in terms.gradient.T]

        def by_cell(weights: Array) -> Array:
            return np.bincount(data.cell, weights, products.shape[0])

        if past.policy is None:
            gradient, hessian = products.totals(by_cell(slope)), products.gram(by_cell(curvature))
            cross = np.array([products.totals(by_cell(part)) for part in crosses]).reshape(size, -1)
        else:
            shares, slope = np.exp(rows - past.by_row(x)), slope - data.weight * data.claims
            means = sparse.csr_array((shares, (past.policy, data.cell)), (len(x), products.shape[0])) @ products.matrix
            gradient, cross = linear + slope @ means, np.reshape(crosses, (size, len(x))) @ means
            hessian = gram(means, curvature - slope) + products.gram(by_cell(past.by_row(slope) * shares))
        return Jet(
            np.asarray(value), np.append(own.gradient, gradient), np.block([[own.hessian, cross], [cross.T, hessian]])
        )


class RatedPortfolio:
    """The sums over the parts that have any live rows."""

    def __init__(self, parts: Shards[Part]) -> None:
        alive = parts.gather(lambda part: bool(part.live.any()))
        self.parts = Shards[Part](
            [part for part, kept in zip(parts.parts, alive, strict=True) if kept], parts.remote
        ).map(RatedRows)
        self.slopes = self.parts.gather(lambda rows: rows.products.shape[1])[0]
        self.size, self._claims, self._target = self.parts.sum(
            lambda d: (d.weight.sum(), d.cell_claims.sum(), d.linear)
        )

    def poisson(self) -> Array:
        """The coefficients of the Poisson regression, roughly."""

        def height(beta: Array) -> float:
            return float(self._target @ beta - self._claims * np.log(self.parts.sum(RatedRows.expected, beta, 0)[0]))

        beta = np.zeros(len(self._target))
        for _ in range(30 if len(beta) else 0):
            total, first, second = self.parts.sum(RatedRows.expected, beta, 2)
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
        return merged(self.parts.gather(RatedRows.cells, beta))


def slope_name(j: int) -> str:
    """What a search calls its j-th coefficient. No parameter of a law can have such a name."""
    return f"({j})"


class JointLikelihood:
    """A function of the law's values followed by the coefficients. `width` is that of the interpolation's panels.

    With `has_mean_one`, the claim rate is divided by its mean.
    """

    def __init__(self, law: Family, data: RatedPortfolio, width: float = 1.0, has_mean_one: bool = False) -> None:
        self.law = law
        self.data = data
        self.width = width
        self.has_mean_one = has_mean_one

    def __call__(self, everything: Array, order: int = 2) -> Jet | None:
        law, width, has_mean_one = (
            self.law,
            self.width,
            self.has_mean_one,
        )  # a worker is sent these, and not all the data
        found = self.data.parts.gather(lambda rows: _PartLikelihood(law, rows, width, has_mean_one)(everything, order))
        jets = [jet for jet in found if jet is not None]
        return sum(jets[1:], jets[0]) if len(jets) == len(found) else None

    def search(self, fixed: dict[str, float]) -> Search:
        slopes = [Parameter(sp.Symbol(slope_name(j), real=True)) for j in range(self.data.slopes)]
        return Search(self, [*engine_of(self.law).ranges, *slopes], fixed, self.data.size)

    def finer(self) -> "JointLikelihood":
        return JointLikelihood(self.law, self.data, self.width / 6, self.has_mean_one)

    def is_accurate(self, everything: Array) -> bool:
        """Whether panels of half the width give the same sum."""
        own = self(everything, 0)
        other = JointLikelihood(self.law, self.data, self.width / 2, self.has_mean_one)(everything, 0)
        allowed = INTERPOLATION_ERROR + 100 * self.search({}).noise
        return bool(own and other and abs(own.value - other.value) < allowed)
