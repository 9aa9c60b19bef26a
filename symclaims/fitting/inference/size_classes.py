"""The χ² statistic of a claim-size law, on classes of sizes.

The law was fitted to the sizes themselves, and not to the classes' counts. Pearson's statistic is then too large for
χ² with a degree of freedom less for each parameter (Chernoff and Lehmann, 1954). Dzhaparidze and Nikulin (1974) take
from it the part that a change of the parameters would explain. The rest has that χ² law, for any consistent estimator
with errors of the usual order.

Claims that have reached their limit form one more class. Where deductibles or limits differ between claims, each claim
has its own chances of the classes, and the counts' covariance takes the place of Pearson's denominators.
"""

from dataclasses import dataclass

import numpy as np

from ...data.experience.amounts import Amounts
from ...errors import DataError
from ...laws.models.claim_size import size_density
from ...laws.models.tilted import tilted_moments_of
from ...numeric.derivatives import Array, Jet
from ..record import FitRecord
from ..sizes.seen import quantiles_above

_SAME_EFFECT = 1e-6  # parameters whose effects on the classes differ by less count as one, as they do at a limit
_NO_VARIANCE = 1e-9  # a combination of standardised counts that varies less is fixed, as their total is
_BLOCK = 5000  # covers that are worked on at once


@dataclass(frozen=True, eq=False)
class SizeClasses:
    """Classes of sizes with their observed and expected claims, and the latter's covariance and slopes."""

    labels: list[str]
    observed: Array
    expected: Array
    covariance: Array
    slopes: Array  # by class and free parameter

    def pooled(self, firsts: Array) -> "SizeClasses":
        """With the classes from each of these positions to the next taken together."""
        observed, expected, covariance, slopes = (
            np.add.reduceat(part, firsts) for part in (self.observed, self.expected, self.covariance, self.slopes)
        )
        labels = [self.labels[first] for first in firsts]
        return SizeClasses(labels, observed, expected, np.add.reduceat(covariance, firsts, axis=1), slopes)

    def statistic(self, was_fitted: bool) -> tuple[float, int]:
        """The statistic, and how many degrees of freedom the estimates take if the law `was_fitted` to these claims."""
        possible = self.expected > 0
        if self.observed[~possible].any():
            return np.inf, 0
        scale = self.expected[possible] ** -0.5
        variances, axes = np.linalg.eigh(self.covariance[np.ix_(possible, possible)] * np.outer(scale, scale))
        whitening = (axes[:, variances > _NO_VARIANCE] / np.sqrt(variances[variances > _NO_VARIANCE])).T * scale
        residuals, effects = whitening @ (self.observed - self.expected)[possible], whitening @ self.slopes[possible]
        with np.errstate(all="ignore"):
            effects = effects / np.linalg.norm(effects, axis=0)
        effects = effects[:, np.isfinite(effects).all(0)]
        if not (was_fitted and effects.size):
            return float(residuals @ residuals), 0
        shares, _, rank, _ = np.linalg.lstsq(effects, residuals, rcond=_SAME_EFFECT)
        return float(np.sum((residuals - effects @ shares) ** 2)), int(rank)


def single_claims(amounts: Amounts) -> Amounts:
    """The policies with one claim. The others show only a total."""
    if not (amounts.counts == 1).any():
        raise DataError("The test needs single claims, and every amount is a total. Give a row for each claim.")
    return amounts.single()


def equally_likely(record: FitRecord, amounts: Amounts, least: float) -> Array:
    """The lower ends of about 2 n^0.4 classes (Moore's rule), each of which expects about `least` claims or more."""
    count = max(1, int(min(2 * amounts.claims**0.4, amounts.claims / least)))
    ends = quantiles_above(record.sizes, amounts.deductibles.min(), np.arange(count) / count)
    ends[0] = amounts.deductibles.min()
    return np.unique(ends[ends < amounts.limits.max()])


def _log_survival(record: FitRecord, sizes: Array) -> Jet:
    """At finite sizes in rising order from 0, with the gradient in the law's parameters."""
    if record.is_size_law:
        logs = size_density(record.law, list(record.params.values())).log_terms(np.empty(0), sizes, 1)
        return logs - logs[0]
    logs = Jet.full(sizes.shape, 0.0, len(record.params), 1)
    logs[1:] = tilted_moments_of(record.model)(np.zeros(len(sizes) - 1), sizes[1:], 1)
    return logs


def classes_of(record: FitRecord, amounts: Amounts, lower_ends: Array) -> SizeClasses:
    """The classes that start at these sizes, and then that of the censored claims if there are limits."""
    deductibles, limits, weights = amounts.covers()
    points = np.unique(np.concatenate([[0.0, np.inf], lower_ends, deductibles, limits]))
    free = [name not in record.fixed for name in record.law.parameters]
    count = len(lower_ends) + 1
    expected, products, slopes = np.zeros(count), np.zeros((count, count)), np.zeros((count, sum(free)))
    with np.errstate(all="ignore"):
        jet = _log_survival(record, points[:-1])
        logs, gradients = np.append(jet.value, -np.inf), np.vstack([jet.gradient[:, free], np.zeros(sum(free))])
        gradients[logs == -np.inf] = 0.0
        starts = np.searchsorted(points, np.append(lower_ends, np.inf))
        for first in range(0, len(weights), _BLOCK):
            block = slice(first, first + _BLOCK)
            low, high = (np.searchsorted(points, ends[block])[:, None] for ends in (deductibles, limits))
            at = np.clip(starts, low, high)
            reaching = np.exp(logs[at] - logs[low])  # by cover and class
            chances = -np.diff(reaching, append=0)
            expected += weights[block] @ chances
            products += chances.T @ (weights[block, None] * chances)
            changes = np.einsum("g,gc,gcp->cp", weights[block], reaching, gradients[at] - gradients[low])
            slopes -= np.diff(changes, axis=0, append=0)
    own = np.where(amounts.is_censored, count - 1, np.searchsorted(lower_ends, amounts.totals, "right") - 1)
    labels = [*(f"from {end:,.6g}" for end in lower_ends), "at the limit"]
    found = SizeClasses(
        labels, np.bincount(own, amounts.weights, count), expected, np.diag(expected) - products, slopes
    )
    return found if (limits < np.inf).any() else found.pooled(np.arange(count - 1))
