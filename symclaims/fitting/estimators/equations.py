"""Fits by the estimators that solve equations, and do not maximise the likelihood."""

import numpy as np

from ...data.experience.amounts import Amounts
from ...data.experience.experience import Experience
from ...laws.family import Family
from ...laws.models.counts import probabilities_of
from ..likelihood.marginal import Likelihood
from ..likelihood.observations import Sizes, counts_for
from ..record import FitRecord
from .boundary import least_squares
from .matching import match_counts, match_sizes
from .verdict import Findings, concluded


def by_equations(
    law: Family, data: Experience | Amounts, method: str, fixed: dict[str, float], divisor: str
) -> FitRecord:
    """The fit, with the log-likelihood at its solution. Equations without a solution are an error."""
    cells = Sizes(data).cells if isinstance(data, Amounts) else counts_for(law, data).cells
    if isinstance(data, Amounts):
        found = match_sizes(law, data, fixed, divisor)
    elif method == "least-squares":
        found = least_squares(law, cells, fixed)
    else:
        found = match_counts(law, cells, method, fixed, divisor)
    with np.errstate(all="ignore"):
        loglik = float(Likelihood(law, cells, None).of(probabilities_of(law(**found.values)), 0).value)
    return concluded(law, data, method, len(law.parameters) - len(fixed), Findings(found, loglik, fixed))
