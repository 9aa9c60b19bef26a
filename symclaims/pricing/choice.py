"""Choosing a law for a tariff: the best fit among those whose premiums behave."""

from typing import Any

import numpy as np

from ..data.portfolio import Portfolio
from ..errors import SymclaimsError, UndefinedError
from ..fitting.fit import fit_all, suitable_laws
from ..fitting.result import Fit
from ..laws.model import MixedCounts
from ..numeric.moments import Moments
from .principles import Principle


def levels_off(moments: Moments) -> bool:
    """Whether the claim rate is bounded, so that premiums stop rising with claims."""
    mean = float(moments.rate_mean(0, 1))
    claims = 200 + int(min(4 * mean, 1000))
    far, farther = moments.rate_mean(np.array([claims, 2 * claims]), 1 / max(1.0, mean))
    return bool(farther < 1.05 * far)


def objection(found: Fit, principle: Principle) -> str | None:
    """Why this fit makes no sound tariff, or None."""
    if found.status == "failed":
        return "its fit failed"
    if not isinstance(found.model, MixedCounts):
        return "it has no posterior"
    if found._limits:
        return "it has no finite optimum"
    moments = found._tariff_model._moments
    try:
        if np.isinf(moments.log(2, 0)):
            return "its claim rate has an infinite variance"
        if found._law_parameters > 1 and levels_off(moments):
            return "its claim rate is bounded, so its premiums level off"
        principle._premiums(moments, np.zeros(1), np.zeros(1))
    except SymclaimsError:
        return "its premium does not exist under this principle"
    return None


def choose(portfolio: Portfolio, principle: Principle, **options: Any) -> tuple[Fit, str]:
    laws = suitable_laws(portfolio, options.get("method", "ml"), options.get("factors"))
    quick = [law for law in laws if getattr(law, "_rate_is_variable", True)]  # the others have bounded rates
    return best_of(fit_all(portfolio, quick, **options), principle)


def best_of(fits: list[Fit], principle: Principle) -> tuple[Fit, str]:
    """The first of the ranked fits that has no objection, and the reason in words."""
    passed_over = []
    for found in fits:
        if reason := objection(found, principle):
            passed_over.append(f" {found.law.name} (AIC {found.aic:.2f}) is passed over: {reason}.")
            continue
        text = f"Chose {found.law.name}: it has the best AIC ({found.aic:.2f}) among the laws that make a sound tariff."
        if found.model._moments.rate_variance(0, 0) == 0:
            text += " The data show too little overdispersion to support a bonus or a malus."
        return found, text + "".join(passed_over)
    raise UndefinedError("No law of the catalogue makes a sound tariff here. Name one." + "".join(passed_over[:3]))
