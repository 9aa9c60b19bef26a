"""Choosing a law for a tariff: the best fit among those whose premiums behave."""

from collections.abc import Iterable
from functools import cache
from itertools import takewhile
from typing import Any

import numpy as np

from ..data.portfolio import Portfolio
from ..doubts import doubt
from ..errors import SymclaimsError, UndefinedError
from ..fitting.api import fit_all, laws_for
from ..fitting.inference.overdispersion import CLEAR_LEAD, doubt_if_near_poisson, has_fixed_shape, has_malus
from ..fitting.results import Fit, record_of
from ..laws.family import engine_of
from ..laws.law import Law
from ..laws.models.mixed_poisson import MixedCounts
from ..moments.tilted import Moments
from ..text import listed
from .principles import Principle, new_policy_premium
from .tables import moments_of

PLAUSIBLE = 4.0  # in AIC: a law this near another is plausible too; one more parameter costs at most 2
_MANY_CLAIMS = 200  # in one year: far past any real history, where only the law's upper end still matters
_LEVEL = 1.05  # twice so many claims raise the premium by less than this only under a bounded rate; gamma doubles it


def levels_off(moments: Moments) -> bool:
    """Whether the claim rate is bounded, so that premiums stop rising with claims."""
    mean = float(moments.rate_mean(0, 1))
    claims = _MANY_CLAIMS + int(min(4 * mean, 1000))
    far, farther = moments.rate_mean(np.array([claims, 2 * claims]), 1 / max(1.0, mean))
    return bool(farther < _LEVEL * far)


def objection(found: Fit, principle: Principle) -> str | None:
    """Why this fit makes no sound tariff, or None."""
    if found.status == "failed":
        return "its fit failed"
    if not isinstance(record_of(found).class_models[0], MixedCounts):
        return "it has no posterior"
    if record_of(found).limits:
        return "it has no finite optimum"
    try:
        for moments in map(moments_of, record_of(found).models_in_years):
            if np.isinf(moments.log(2, 0)):
                return "its claim rate has an infinite variance"
            if record_of(found).law_parameters > 1 and levels_off(moments):
                return "its claim rate is bounded, so its premiums level off"
            new_policy_premium(principle, moments)
    except SymclaimsError:
        return "its premium does not exist under this principle"
    return None


def choose(portfolio: Portfolio, principle: Principle, **options: Any) -> tuple[Fit, str]:
    """Fit the catalogue's laws that suit the data, and return `best_of` them."""
    laws = laws_for(portfolio, options)
    quick = [law for law in laws if not isinstance(law, Law) or engine_of(law).rate_is_variable]  # others are bounded
    return best_of(fit_all(portfolio, quick, **options), principle)


def best_of(fits: list[Fit], principle: Principle) -> tuple[Fit, str]:
    """The first of the ranked fits that has no objection, and the reason in words.

    A law with a fixed shape saves a parameter by assuming the very dispersion that sets the premiums. It gives way to a
    sound law that estimates it and fits about as well.
    """
    objections = cache(lambda found: objection(found, principle))

    def estimates_dispersion(found: Fit) -> bool:
        return record_of(found).law_parameters > 1 and objections(found) is None and not has_fixed_shape(found)

    def gives_way(found: Fit) -> bool:
        return has_fixed_shape(found) and any(
            other.aic < found.aic + PLAUSIBLE and estimates_dispersion(other) for other in fits
        )

    passed_over: dict[str, list[str]] = {}
    for found in fits:
        reason = objections(found)
        if reason is None and gives_way(found):
            reason = "its shape is fixed, so its premiums would look more certain than the data make them"
        if reason is None:
            break
        passed_over.setdefault(reason, []).append(f"{found.law.name} (AIC {found.aic:.2f})")
    else:
        raise UndefinedError(f"No law of the catalogue makes a sound tariff here. Name one.{_in_words(passed_over)}")
    text = f"Chose {found.law.name}: it has the best AIC ({found.aic:.2f}) among the laws that make a sound tariff."
    if has_malus(found):
        doubt_if_near_poisson(found)
    else:
        text += " The data show too little overdispersion to support a bonus or a malus."
        _doubt_a_flat_tariff(found, (other for other in fits if objections(other) is None))
    return found, text + _in_words(passed_over)


def _in_words(passed_over: dict[str, list[str]]) -> str:
    sentences = []
    for reason, (first, *others) in passed_over.items():
        sentences.append(f" {first} is passed over: {reason}.")
        if others:
            sentences.append(f" So {'is' if len(others) == 1 else 'are'} {listed(others)}.")
    return "".join(sentences)


def _doubt_a_flat_tariff(chosen: Fit, sound: Iterable[Fit]) -> None:
    """Doubt the Poisson law if the data lean towards one with a bonus and a malus. `sound` is ranked by AIC."""
    for other in takewhile(lambda other: other.aic < chosen.aic + CLEAR_LEAD, sound):
        if other.loglik > chosen.loglik and has_malus(other):
            doubt(
                f"The data hardly tell the Poisson law, which has no bonus or malus, from {other.law.name}, which has "
                f"them: the AICs are {chosen.aic:.2f} and {other.aic:.2f}. Use more policies or years, or name the law "
                "with --law."
            )
            return
