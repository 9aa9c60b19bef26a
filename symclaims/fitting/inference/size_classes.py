"""The χ² statistic of a claim-size law, on classes of sizes.

The law was fitted to the sizes themselves, and not to the classes' counts. Pearson's statistic is then too large for
χ² with a degree of freedom less for each parameter (Chernoff and Lehmann, 1954). Dzhaparidze and Nikulin (1974) take
from it the part that a change of the parameters would explain. The rest has that χ² law, for any consistent estimator
with errors of the usual order.
"""

import numpy as np

from ...data.experience.amounts import Amounts
from ...errors import DataError
from ...laws.models.severity import Severity
from ...laws.models.tilted import tilted_moments_of
from ...numeric.derivatives import Array
from ..record import FitRecord

_SAME_EFFECT = 1e-6  # parameters whose effects on the classes differ by less count as one, as they do at a limit


def single_claims(amounts: Amounts) -> tuple[Array, Array]:
    """The sizes and weights of the policies with one claim. The others show only a total."""
    single = amounts.counts == 1
    if not single.any():
        raise DataError("The test needs single claims, and every amount is a total. Give a row for each claim.")
    return amounts.totals[single], amounts.weights[single]


def equally_likely(record: FitRecord, claims: float, least: float) -> Array:
    """The lower ends of about 2 n^0.4 classes (Moore's rule), each of which expects at least `least` claims."""
    count = max(1, int(min(2 * claims**0.4, claims / least)))
    ends = np.asarray(Severity(record.model).ppf(np.arange(count) / count))
    return ends[np.isfinite(ends)]


def explained_by_estimates(record: FitRecord, lower_ends: Array, observed: Array, expected: Array) -> tuple[float, int]:
    """The part of Pearson's statistic that the free parameters could remove, and the degrees of freedom it takes."""
    free = [name not in record.fixed for name in record.law.parameters]
    if len(lower_ends) < 2 or not any(free):
        return 0.0, 0
    with np.errstate(all="ignore"):
        log_sf = tilted_moments_of(record.model)(np.zeros(len(lower_ends) - 1), lower_ends[1:], 1)
        sf_slopes = np.exp(log_sf.value)[:, None] * log_sf.gradient[:, free]
        effects = -np.diff(sf_slopes, axis=0, prepend=0, append=0) / np.sqrt(expected)[:, None]
        effects /= np.linalg.norm(effects, axis=0)
    effects = effects[:, np.isfinite(effects).all(0)]
    if not effects.size:
        return 0.0, 0
    shares, _, rank, _ = np.linalg.lstsq(effects, (observed - expected) / np.sqrt(expected), rcond=_SAME_EFFECT)
    return float(np.sum((effects @ shares) ** 2)), int(rank)
