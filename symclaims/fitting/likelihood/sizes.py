"""The log-likelihood of claim amounts under a law that is their density itself."""

import numpy as np

from ...data.experience.amounts import Amounts
from ...errors import AccuracyError
from ...laws.family import Family, engine_of
from ...laws.models.claim_size import size_components, size_density
from ...numeric.chebyshev import compressed
from ...numeric.derivatives import Array, Jet

_PANELS = 3.0  # to a standard deviation of the log sizes; a law that fits them is smooth on so short a stretch
_MOST_PANELS = 600.0  # so that a size's power stays within a double
_FEW = 3000  # distinct sizes, which take less time than the law's integral does
_INTERPOLATION_ERROR = 1e-7  # far less than any test or interval could show
_ROUNDING_PER_CLAIM = 1e-12


def distinct_sizes(sizes: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct sizes in rising order, and their weights."""
    distinct, index = np.unique(sizes, return_inverse=True)
    return distinct, np.bincount(index, weights, len(distinct))


def _fewer(sizes: Array, weights: Array, nodes: int) -> tuple[Array, Array]:
    """Fewer sizes with the same weighted sum of any function that is smooth in the log size. 0 stays as it is."""
    if len(sizes) <= _FEW:
        return sizes, weights
    positive = sizes > 0
    logs = np.log(sizes[positive])
    middle, power = logs.mean(), min(_PANELS / logs.std(), _MOST_PANELS / np.ptp(logs))
    _, powers, shares = compressed(np.zeros(len(logs)), np.exp(power * (logs - middle)), weights[positive], nodes)
    return distinct_sizes(
        np.append(sizes[~positive], np.exp(middle + np.log(powers) / power)), np.append(weights[~positive], shares)
    )


def _is_smooth(law: Family) -> bool:
    """Whether the density has one formula for all positive sizes."""
    pieces = [piece for component in size_components(law) for piece in component.pieces]
    return all(piece.lower == 0 and piece.upper.is_infinite for piece in pieces)


class SizeLikelihood:
    """Σ log f(x) over the claims seen in full, plus Σ log S(limit) over the censored ones, less Σ log S(deductible).

    It is a function of the law's values. With `nodes`, many sizes are replaced by few, as `Likelihood` does with
    exposures.
    """

    def __init__(self, law: Family, amounts: Amounts, nodes: int | None = None) -> None:
        self.law, self._amounts = law, amounts
        weights, censored = amounts.weights, amounts.is_censored
        sizes = distinct_sizes(amounts.totals[~censored], weights[~censored])
        cuts = distinct_sizes(
            np.append(amounts.totals[censored], amounts.deductibles), np.append(weights[censored], -weights)
        )
        self.interpolates = nodes is not None and max(len(sizes[0]), len(cuts[0])) > _FEW and _is_smooth(law)
        if nodes is not None and self.interpolates:
            sizes, cuts = _fewer(*sizes, nodes), _fewer(*cuts, nodes)
        self._sizes, self._cuts, self._weights = sizes[0], cuts[0], np.append(sizes[1], cuts[1])

    def is_accurate(self, values: Array) -> bool:
        """Whether the sum is the exact one, or as good as that."""
        if not self.interpolates:
            return True
        own, exact = self(values, 0), SizeLikelihood(self.law, self._amounts)(values, 0)
        allowed = _INTERPOLATION_ERROR + _ROUNDING_PER_CLAIM * self._amounts.claims
        return bool(own and exact and abs(own.value - exact.value) < allowed)

    def __call__(self, values: Array, order: int = 2) -> Jet | None:
        """None where the values give no law, or one that cannot be evaluated."""
        try:
            with np.errstate(all="ignore"):
                if engine_of(self.law).flaw(values.tolist()):
                    return None
                terms = size_density(self.law, values).log_terms(self._sizes, self._cuts, order)
                return terms.weighted_total(self._weights)
        except AccuracyError:
            return None
