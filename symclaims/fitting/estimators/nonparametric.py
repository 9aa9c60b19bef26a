"""The maximum-likelihood estimate among all mixing laws (Simar, 1976; Walhin and Paris, 1999).

The gradient function D(λ) = Σ n_k P(k | λ) / P(k) - n bounds what any law could still gain, so max D = 0 proves the
global optimum. Points are added where D peaks, the weights come from nonnegative least squares on the likelihood's
quadratic model, and Newton's method on points and weights together finishes.
"""

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy import optimize, special

from ...data.experience.cells import Cells
from ...data.experience.experience import Experience
from ...errors import DataError
from ...laws.family import Family
from ...laws.models import arguments
from ...numeric.derivatives import Array, Jet
from ...symbolic.declarations.parameters import Parameter
from ..optimise.newton import climb
from ..optimise.search import Search
from ..record import FitRecord, Status

_PROVEN = 1e-6  # the largest D that counts as 0
_TINY = 1e-9  # times 1/exposure: the rate that stands for the limit 0 under zero truncation


def can_estimate(cells: Cells) -> bool:
    return not (cells.zero_truncated and len(cells.by_exposure[0]) > 1)


class _Kernel:
    """Each cell's probability at given claim rates, scaled by the cell, with two derivatives in the rate."""

    def __init__(self, cells: Cells) -> None:
        if not can_estimate(cells):
            raise DataError("npmle cannot combine zero truncation with unequal exposures. Use a parametric law.")
        self.cells, self.n = cells, cells.weight
        self.k, self.t, self.open = cells.claims[:, None], cells.exposure[:, None], cells.is_open
        self.scale = np.where(
            self.open[:, None], 0.0, special.xlogy(self.k, self.k) - self.k - special.gammaln(self.k + 1)
        )
        rates = (cells.claims + 40 * self.open * np.sqrt(cells.claims + 1)) / cells.exposure
        self.least, self.most = _TINY / self.t.max() * cells.zero_truncated, max(rates.max(), 1 / self.t.max())

    def __call__(self, rates: Array, order: int = 0) -> list[Array]:
        mean = self.t * rates

        def pmf(k: Array) -> Array:
            return np.where(
                k < 0, 0.0, np.exp(special.xlogy(abs(k), mean) - mean - special.gammaln(abs(k) + 1) - self.scale)
            )

        found = [pmf(self.k - j) for j in range(order + 1)]
        exact = [
            found[0],
            *([self.t * (found[1] - found[0]), self.t**2 * (found[2] - 2 * found[1] + found[0])] if order else []),
        ]
        if self.open.any():
            tails = [
                special.gammainc(self.k, mean),
                *([self.t * found[1], self.t**2 * (found[2] - found[1])] if order else []),
            ]
            exact = [np.where(self.open[:, None], tail, part) for tail, part in zip(tails, exact, strict=True)]
        if self.cells.zero_truncated:
            some, slope = -np.expm1(-mean), self.t * np.exp(-mean)
            exact[0] = exact[0] / some
            if order:
                exact[1] = (exact[1] - exact[0] * slope) / some
                exact[2] = (exact[2] - 2 * exact[1] * slope + exact[0] * self.t * slope) / some
        return exact

    def loglik(self, rates: Array, weights: Array) -> float:
        return float(self.n @ (np.log(self(rates)[0] @ weights) + self.scale[:, 0]) + self.cells.constant)

    def gradient(self, fitted: Array, rates: Array) -> Array:
        chunks = np.array_split(rates, 1 + len(rates) * len(self.n) // 2_000_000)
        return np.concatenate([(self.n / fitted) @ self(chunk)[0] for chunk in chunks]) - self.n.sum()

    def peaks(self, fitted: Array) -> tuple[Array, Array]:
        """The local maxima of D. Its features are about as wide as a Poisson law's, which sets the grid."""
        first = (
            0.02
            / np.average(self.t[:, 0], weights=self.n)
            * min(1.0, 10 * np.average(self.k[:, 0], weights=self.n) + 1e-3)
        )
        steps = min(3000, 150 + int(12 * np.sqrt(self.k.max()) * np.log(self.most / first + 2)))
        grid = np.append(np.linspace(self.least, first, 12)[:-1], np.geomspace(first, self.most, steps))
        heights = np.concatenate([[-np.inf], self.gradient(fitted, grid), [-np.inf]])
        tops = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
        tops = tops[np.argsort(-heights[tops + 1])[:60]]
        low, rates, high = grid[np.maximum(tops - 1, 0)], grid[tops], grid[np.minimum(tops + 1, len(grid) - 1)]
        for _ in range(12):  # Newton's method, kept inside a shrinking bracket
            _, slope, curvature = ((self.n / fitted) @ part for part in self(rates, 2))
            low, high = np.where(slope > 0, rates, low), np.where(slope > 0, high, rates)
            moved = rates - slope / curvature
            rates = np.where((curvature < 0) & (moved >= low) & (moved <= high), moved, (low + high) / 2)
        rates = np.where(self.gradient(fitted, rates) >= heights[tops + 1], rates, grid[tops])
        return rates, self.gradient(fitted, rates)

    def reweighted(self, rates: Array, weights: Array) -> tuple[Array, Array]:
        """One Newton step in the weights alone. Points whose weight falls to 0 go."""
        table, root = self(rates)[0], np.sqrt(self.n)
        ratios = root[:, None] * table / (table @ weights)[:, None]
        system = np.vstack([ratios - 2 * root[:, None], np.ones(len(rates))])
        norms = np.linalg.norm(system, axis=0)
        target = optimize.nnls(system / norms, np.append(np.zeros(len(root)), 1.0), maxiter=100 * len(rates))[0] / norms
        trials = [weights + (target / target.sum() - weights) * 0.5**j for j in range(25)]
        best = max([weights, *trials], key=lambda trial: self.n @ np.log(table @ trial))
        best = best * ((self.n / (table @ best)) @ table) / self.n.sum()  # an EM step revives a starved point at once
        return rates[best > 1e-16], best[best > 1e-16] / best.sum()

    def objective(self, values: Array) -> Jet:
        """With -n Σ w added, the weights need no constraint: they sum to 1 at the maximum."""
        rates, weights = np.split(values, 2)
        table, slopes, curvatures = self(rates, 2)
        fitted, size = table @ weights, len(rates)
        scores = np.hstack([slopes * weights, table]) / fitted[:, None]
        hessian, j = -(scores.T * self.n) @ scores, np.arange(size)
        hessian[j, j] += (self.n / fitted) @ curvatures * weights
        hessian[j, j + size] += (self.n / fitted) @ slopes
        hessian[j + size, j] = hessian[j, j + size]
        gradient = self.n @ scores - np.repeat([0, self.n.sum()], size)
        return Jet(np.asarray(self.n @ np.log(fitted) - self.n.sum() * (weights.sum() - 1)), gradient, hessian)

    def polished(self, rates: Array, weights: Array) -> tuple[Array, Array]:
        ranges = [Parameter(sp.Symbol(f"x{j}"), sp.S.Zero) for j in range(2 * len(rates))]
        ends = {f"x{j}": float(rate) for j, rate in enumerate(rates) if not self.least < rate < self.most}
        search = Search(self.objective, ranges, ends, self.n.sum())
        if (ascent := search.begin(np.append(rates, weights))) is None:
            return rates, weights
        for _ in range(2):
            climb(search.surface, ascent, search.noise, search.noise, 150)
        rates, weights = np.split(search.values(ascent.point), 2)
        rates = np.where(rates * self.t.max() < 1e-6, self.least, rates.clip(max=self.most))
        return rates, weights / weights.sum()


def _merged(rates: Array, weights: Array, width: float, time: float) -> tuple[Array, Array]:
    """Points that a Poisson count of this exposure can hardly tell apart, as one."""
    order = np.argsort(rates)
    rates, weights = rates[order], weights[order]
    group = np.append(0, np.diff(np.sqrt(rates * time)) > width).cumsum()
    total = np.bincount(group, weights)
    return np.where(
        np.bincount(group) == 1, np.bincount(group, rates), np.bincount(group, weights * rates) / total
    ), total


def _estimate(kernel: _Kernel) -> tuple[Array, Array, float]:
    cells, time = kernel.cells, float(kernel.t.max())
    rates = np.unique(np.round(np.sqrt(cells.claims / cells.exposure * time) * 2) / 2) ** 2 / time
    rates = np.unique(
        np.append(rates[np.linspace(0, len(rates) - 1, 80).astype(int)], 0.1 / time).clip(kernel.least, kernel.most)
    )
    weights, tried = np.full(len(rates), 1 / len(rates)), []
    for tolerance in (1e-2, 1e-4, 1e-6, 1e-7, 1e-8, 1e-8):
        for _ in range(60):
            peaks, heights = kernel.peaks(kernel(rates)[0] @ weights)
            if heights.max() < tolerance:
                break
            new = np.setdiff1d(peaks[heights > 0], rates)
            rates, weights = kernel.reweighted(np.append(rates, new), np.append(weights, np.zeros(len(new))))
        tried.append((rates, weights, float(kernel.peaks(kernel(rates)[0] @ weights)[1].max())))
        for width in (0.1, 0.01):
            points, shares = _merged(*kernel.polished(*_merged(rates, weights, width, time)), 1e-3, time)
            kept = shares * cells.policies > 1e-6
            points, shares = kernel.polished(points[kept], shares[kept] / shares[kept].sum())
            tried.append((points, shares, float(kernel.peaks(kernel(points)[0] @ shares)[1].max())))
            if tried[-1][2] < _PROVEN:
                return tried[-1]
    return min(tried, key=lambda found: found[2])


def gradient_function(record: FitRecord, rates: ArrayLike) -> Array:
    """An estimate's D at these claim rates: 0 at the support points, and below 0 elsewhere."""
    kernel, at = _Kernel(record.experience.cells), arguments.times(rates, "rates")
    support, weights = map(np.array, record.model.params.values())
    if kernel.cells.zero_truncated:
        weights = weights * -np.expm1(-support * kernel.t[0])
    with np.errstate(all="ignore"):
        fitted = kernel(support)[0] @ weights / weights.sum()
        return kernel.gradient(fitted, at.ravel().clip(kernel.least)).reshape(at.shape)[()]


def nonparametric_loglik(cells: Cells) -> float:
    kernel = _Kernel(cells)
    with np.errstate(all="ignore"):
        return kernel.loglik(*_estimate(kernel)[:2])


def most_to_gain(cells: Cells, rate: float) -> float:
    """No mixing law has a log-likelihood more than this above the Poisson law's with this rate."""
    kernel = _Kernel(cells)
    with np.errstate(all="ignore"):
        return float(kernel.peaks(kernel(np.array([rate]))[0][:, 0])[1].max())


def smoothed(cells: Cells, loglik: float) -> Cells | None:
    """The counts that the estimate expects at the mean exposure; None unless it does better than `loglik`."""
    kernel, time = _Kernel(cells), float(np.average(cells.exposure, weights=cells.weight))
    with np.errstate(all="ignore"):
        rates, weights, _ = _estimate(kernel)
        if not kernel.loglik(rates, weights) > loglik + _PROVEN or (top := rates.max() * time) > 500:
            return None
    k = np.arange(float(cells.zero_truncated), top + 8 * top**0.5 + 8)
    shares = np.exp(special.xlogy(k[:, None], rates * time) - rates * time - special.gammaln(k + 1)[:, None]) @ weights
    expected = cells.policies * shares / shares.sum()
    return Cells(k, np.full(len(k), time), expected, np.zeros(len(k), bool), cells.zero_truncated)


def fit_nonparametric(law: Family, experience: Experience) -> FitRecord:
    kernel = _Kernel(experience.cells)
    with np.errstate(all="ignore"):
        rates, weights, gradient = _estimate(kernel)
        order = np.argsort(rates)
        rates, weights = rates[order], weights[order]
        loglik = kernel.loglik(rates, weights)
    proven = gradient < _PROVEN + 1e-10 * kernel.cells.policies
    points = "1 support point" if len(rates) == 1 else f"{len(rates)} support points"
    message = f"{points}. The gradient function is at most {max(gradient, 0):.1g}, which "
    message += "proves the global maximum." if proven else "is too much to prove the maximum. Fit 3_point or the like."
    status: Status = "converged" if proven else "failed"
    if kernel.cells.zero_truncated:
        weights = weights / -np.expm1(-rates * kernel.t[0])
    if proven and rates[0] <= kernel.least:
        status = "boundary"
        message += " The lowest rate runs to 0." if kernel.least else " One point is on the bound 0."
    if proven and kernel.open.any() and rates[-1] >= kernel.most / 2:
        status, message = "boundary", f"{message} The open class leaves the highest rate undetermined."
    return FitRecord(
        law=law,
        data=experience,
        status=status,
        message=f"{message} There are no standard errors, since the number of points is estimated.",
        loglik=loglik,
        n_parameters=2 * len(rates) - 1,
        max_gradient=max(gradient, 0.0),
        last_model=law(rates, weights / weights.sum()),
    )
