"""What could make a fitted mean size misleading: one huge claim, too few claims, or a link with their number."""

from dataclasses import replace

import numpy as np

from ...errors import DataError
from ...numeric.derivatives import Array
from ...text import counted
from .regression import Regression, regress

# A claim is doubted if it is this many times the mean size, and makes up this share of the size fitted at its factors.
_LARGE = 20.0
_DOMINANT = 1 / 3
# A fitted size is doubted if it rests on so few of at least so many claims, and is this many times off the mean.
_FEW, _MANY, _FAR = 5, 100, 3.0
# Dependence is doubted if it is far beyond chance, as a chi-square value with one degree of freedom (p < 0.0001),
# and allowing for it would move this share of the fitted cost between policies. Motor data often show a few percent.
_CLEAR = 15.0
_MATERIAL = 0.1
_CAPPED_SHARE = 0.01  # of the rows, in the second test of dependence


def dominant_claim(found: Regression) -> str | None:
    """A doubt if one row's claims set the size for all policies like it."""
    rows = found.rows
    shares = found.own_shares * (rows.sizes > _LARGE * rows.mean)
    if len(found.coefficients) == 1 or not shares.max() > _DOMINANT:
        return None
    return (
        f"One claim size of {rows.sizes[shares.argmax()]:,.2f} makes up about {min(shares.max(), 1):.0%} of the mean "
        "size fitted at its rating factors, so their relativities rest on chance. Cap large claims with --large-loss "
        "(in Python, large_loss=), which spreads the excess over all policies."
    )


def thin_support(found: Regression) -> str | None:
    """A doubt if a size far from the mean rests on a handful of claims."""
    rows = found.rows
    distances = abs(np.log(found.fitted / rows.mean)) * (found.effective_claims < _FEW)
    if rows.weights.sum() < _MANY or not distances.max() > np.log(_FAR):
        return None
    worst = distances.argmax()
    return (
        f"Some policies get {found.fitted[worst] / rows.mean:.2g} times the mean claim size on the evidence of about "
        f"{counted(max(1, round(found.effective_claims[worst])), 'claim')}. Look for wide intervals among the "
        "relativities, and merge such a level with another in the size factors."
    )


def _change_on_doubling(found: Regression, policy_claims: Array) -> float:
    """The change in size where a policy has twice the claims; 0 unless it is both clear and material.

    The statistic is the fall in the deviance over the dispersion. Unlike Wald's, one large claim cannot inflate it.
    """
    rows = found.rows
    try:
        wider = regress(rows.with_column(np.log(policy_claims)))
    except DataError:
        return 0.0
    if not wider.used.all():
        return 0.0
    statistic = 2 * (wider.quasi_likelihood - found.quasi_likelihood) / max(found.dispersion, 1e-12)
    before, after = (rows.weights * fitted / (rows.weights @ fitted) for fitted in (found.fitted, wider.fitted))
    is_doubted = statistic > _CLEAR and abs(after - before).sum() > _MATERIAL
    return float(2 ** wider.coefficients[-1] - 1) if is_doubted else 0.0


def dependence_on_counts(found: Regression, policy_claims: Array) -> str | None:
    """A doubt if the log of a policy's number of claims clearly improves the regression.

    A few huge claims can hide that, so the test is repeated with them capped. A cap takes more from single claims than
    from means of many, so the second test is believed only if it finds smaller claims where there are many.
    """
    if not np.ptp(policy_claims):
        return None
    change = _change_on_doubling(found, policy_claims)
    if not change:
        rows, ratios = found.rows, found.rows.sizes / found.fitted
        cap = np.quantile(ratios[ratios > 0], 1 - _CAPPED_SHARE)
        capped = regress(replace(rows, sizes=found.fitted * np.minimum(ratios, cap)))
        change = min(0.0, _change_on_doubling(capped, policy_claims))
    if not change:
        return None
    kind, effect = ("smaller", "overcharged") if change < 0 else ("larger", "undercharged")
    return (
        f"Claim sizes depend on the number of claims: a policy with twice as many has claims that are "
        f"{abs(change):.0%} {kind}. The premium takes the two as independent, so policies with many claims are "
        f"{effect}, although the total balances. Give --size-factors (in Python, factors=) that tell such policies "
        "apart, or price them by hand."
    )
