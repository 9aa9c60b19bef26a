"""The claim sizes of a total: what a user gave, brought to a wanted mean where a report or a command asks for that."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ...errors import ParameterError, UndefinedError
from ...fitting.results import Fit, claim_cost_of, record_of
from ...laws.models import arguments
from ...laws.models.claim_size import ClaimSize
from ...laws.models.posterior import Posterior
from ...laws.models.severity import Severity
from ...laws.models.size_law import SizeLaw
from ...laws.models.tilted import tilted_moments_of
from ...moments.tilted import Moments
from ...numeric.derivatives import Array


@dataclass(frozen=True)
class Sizes:
    """Claims of `factor` times the size that `law` gives, of which only the share `costly` are not nil.

    `law` is a size law, the posterior of a `Severity`'s rate, or a fixed size.
    """

    law: "SizeLaw | Posterior[Any] | float"
    factor: float = 1.0
    costly: float = 1.0

    def shared_rate(self) -> Moments | None:
        """The law of the exponential rate, if a policy's claims share one."""
        if isinstance(self.law, Posterior):
            return tilted_moments_of(self.law.predictive())
        return tilted_moments_of(self.law) if isinstance(self.law, Severity) else None

    def sf(self, x: Array) -> Array:
        if isinstance(self.law, ClaimSize):
            return self.costly * self.law.sf(x / self.factor)
        if (rate := self.shared_rate()) is not None:
            return self.costly * np.exp(rate.log(0, x / self.factor))
        return self.costly * (x < self.moment(1) / self.costly)

    def moment(self, order: int) -> float:
        if isinstance(self.law, Posterior):
            raise ParameterError("The sizes after a policy's own claims cannot be brought to another mean.")
        own = self.law.moment(order) if isinstance(self.law, SizeLaw) else self.law**order
        return self.costly * self.factor**order * own

    def mean(self) -> float:
        """Over all claims, the nil ones included."""
        return self.moment(1)

    def __str__(self) -> str:
        text = f"the fixed size {self.law:,.10g}" if isinstance(self.law, float) else repr(self.law)
        scaled = f" times {self.factor:.6g}" if self.factor != 1 else ""
        return text + scaled + (f", {1 - self.costly:.1%} of claims nil" if self.costly != 1 else "")


def sizes_of(given: Any) -> Sizes:
    """What a user gave as `sizes`."""
    if isinstance(given, Fit) and record_of(given).is_of_sizes:
        given = claim_cost_of(given)
    if isinstance(given, Sizes):
        return given
    if isinstance(given, SizeLaw | Posterior):
        return Sizes(given)
    if isinstance(given, Real) and not isinstance(given, bool):
        return Sizes(arguments.positive(given, "sizes"))
    raise ParameterError(
        f"sizes must be the law of a claim's size, not {given!r:.60}. Give ClaimSize(model), Severity(model), the "
        "result of fit_sizes or fit_severity, or one number for claims of a fixed size."
    )


def with_mean(given: Any, mean: float, nil_share: float = 0.0) -> Sizes:
    """These sizes, with a share of nil claims, scaled so that the mean over all claims is `mean`."""
    sizes = replace(sizes_of(given), factor=1.0, costly=1 - nil_share)
    if sizes.mean() == np.inf:
        raise UndefinedError(f"{sizes} has an infinite mean, so it cannot be scaled to one. Use a lighter law.")
    return replace(sizes, factor=arguments.positive(mean, "The mean size") / sizes.mean())
