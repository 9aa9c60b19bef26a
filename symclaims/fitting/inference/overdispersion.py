"""Whether the data support a fit's bonus and malus: how far it beats the Poisson law, and whether it estimates them."""

import numpy as np

from ...doubts import doubt
from ...laws.family import engine_of
from ...laws.law import Law
from ...laws.models.mixed_poisson import MixedCounts
from ...laws.models.tilted import tilted_moments_of
from ...numeric.unconstrained import Coordinates
from ..estimators.limit import is_concentrated
from ..estimators.maximum import poisson_lead
from ..results import Fit, record_of

CLEAR_LEAD = 2.0  # in AIC; by the usual rule, a model that is within 2 of the best has as much support
_NO_MALUS = 1e-4  # the relative rise in the premium after a claim that no table shows


def lead_over_poisson(fit: Fit) -> float | None:
    """The AIC of the Poisson law with the same rating factors, less the fit's. None if a saved fit does not say."""
    return poisson_lead(record_of(fit))


def has_malus(fit: Fit) -> bool:
    """Whether a claim changes the premium under this fit."""
    record = record_of(fit)
    for model in record.class_models:
        if isinstance(model, MixedCounts):
            logs = tilted_moments_of(model).attempt(np.arange(3.0), record.mean_factor).value
            if np.isfinite(logs).all() and record.chance_kept * np.diff(logs, 2)[0] > _NO_MALUS:
                return True
    return False


def doubt_if_near_poisson(fit: object) -> None:
    """Doubt a bonus and malus that rest on a law that hardly beats Poisson's. Anything but a fit passes."""
    if not isinstance(fit, Fit) or not fit.n_parameters or not has_malus(fit):
        return
    lead = lead_over_poisson(fit)
    if lead is None or lead >= CLEAR_LEAD:
        return
    if lead > 0:
        finding = f"{fit.law.name} beats the Poisson law by only {lead:.2f} in AIC, so the data hardly support"
    else:
        finding = f"{fit.law.name} loses to the Poisson law by {-lead:.2f} in AIC, so the data do not support"
    doubt(
        f"{finding} its bonus and malus. Use more policies or years, or the law poisson (--law poisson), which has "
        "neither."
    )


def has_fixed_shape(fit: Fit) -> bool:
    """Whether the law itself, and not the data, says how much policies differ.

    A law's one parameter goes to the mean. With rating factors the intercept does that job, and the parameter
    estimates the dispersion if it can take that all the way to 0.
    """
    law = fit.law
    if not isinstance(law, Law) or len(law.parameters) > 1 or not has_malus(fit):
        return False
    if record_of(fit).law_parameters < 2:
        return True
    space = Coordinates(engine_of(law).ranges, {})
    for end in filter(None, (space.decode(np.array([coordinate])) for coordinate in (-10.0, 10.0))):
        log_mean = engine_of(law).moments(end.value.tolist()).attempt(1, 0).value[0]
        if np.isfinite(log_mean) and is_concentrated(law, {law.parameters[0]: end.value[0]}, np.exp(-log_mean)):
            return False
    return True
