"""Doubts about claim amounts, and about an exponential mixture that was fitted to them."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...data.experience.amounts import Amounts
from ...doubts import doubt
from ...errors import AccuracyError, ParameterError
from ...numeric.derivatives import Array
from ..estimators.maximum import maximise
from ..likelihood.observations import Sizes
from ..likelihood.sizes import distinct_sizes
from ..record import FitRecord
from .seen import seen_mean

_FEWEST_FOR_THRESHOLD = 80  # claims; fewer cannot tell a threshold from a law that merely starts steeply
_ABRUPT = 0.45  # of the steepest natural start; that law falls below it in about one sample of a thousand
_ROUNDING_STEPS = 4.0  # a least amount within so many rounding steps of 0 shows the rounding, and no threshold
_LEAST_HEAP = 3  # equal largest amounts; two may be chance
_LEAST_INNER_HEAP = 10  # the same below the largest amount, where round estimates are common too
_HEAP_OVER_NEIGHBOURS = 5.0  # times the usual number of equal amounts nearby, which rounding explains
_HEAP_SHARE = 0.25  # of the claims that reach a size; a round estimate stops far fewer than a limit does
_ABOVE_HEAP = 0.15  # of all the claims; a heap that more of them pass is a fixed price, as in French motor claims
_MOSTLY_UNSEEN = 0.2  # a share of losses above the deductible, at which the data show only the law's tail
_MEAN_GAP = 0.05  # between the fitted and the observed mean; a premium is wrong by as much
_FEWEST_PAIRS = 30  # of claims of one policy, for a correlation to have its normal law
_CLEAR = 2.75  # standard errors, which take the scores as known and so are a tenth too large
_LOG_ODDS = np.log(1000)  # under the fitted model, another one gains this with a chance below 1 in 1,000
_DRAWS, _QUANTILES = 40_000, 200
_MOST_SIMULATED = 12  # claims in one total; few policies have more


def _sorted_sizes(amounts: Amounts, kept: Array) -> tuple[Array, Array]:
    return distinct_sizes(amounts.totals[kept], amounts.weights[kept])


def doubt_threshold(amounts: Amounts) -> None:
    """Whether the amounts start abruptly, as if the smaller ones had been cut off.

    In log sizes, the lowest k claims of a whole law straggle, and those of a cut one lie as close as the next 3k do.
    The yardstick is the Gumbel law, which the inverse gamma and Fréchet laws give: no usual law starts more steeply.
    """
    deductible = amounts.deductibles.min()
    sizes, weights = _sorted_sizes(amounts, amounts.deductibles == deductible)
    total = weights.sum()
    if total < _FEWEST_FOR_THRESHOLD or len(sizes) < 3 or sizes[0] <= _ROUNDING_STEPS * np.diff(sizes).min():
        return
    k = max(np.sqrt(total), 16.0)
    ranks = np.array([np.exp(-np.euler_gamma), k, 4 * k])
    first, second = np.diff(np.log(sizes[np.searchsorted(weights.cumsum(), ranks)]))
    natural = np.diff(-np.log(-np.log(ranks / total)))
    is_abrupt = first < _ABRUPT * second * natural[0] / natural[1] or weights[0] >= 4 * k
    if is_abrupt and sizes[0] > deductible * np.exp(max(first, second / 3)):
        doubt(
            f"The amounts start abruptly at {sizes[0]:,.6g}, as if smaller claims had not been recorded, and a law "
            f"that starts at 0 is then distorted. If so, give that threshold with --deductible {sizes[0]:.10g} (in "
            "Python, deductible=)."
        )


def doubt_heap(amounts: Amounts) -> None:
    """Whether many of the largest amounts are equal, as they are when a limit caps them."""
    sizes, weights = _sorted_sizes(amounts, ~amounts.is_censored)
    reaching = weights[::-1].cumsum()[::-1] + amounts.weights @ amounts.is_censored
    least = np.where(np.arange(len(sizes)) == len(sizes) - 1, _LEAST_HEAP, _LEAST_INNER_HEAP)
    is_high = weights.sum() - weights.cumsum() <= _ABOVE_HEAP * amounts.claims
    for i in np.flatnonzero(is_high & (weights >= least) & (weights >= _HEAP_SHARE * reaching))[::-1]:
        neighbours = weights[max(i - 10, 0) : i]
        if len(neighbours) and weights[i] >= max(_HEAP_OVER_NEIGHBOURS * (np.median(neighbours) - 0.5), least[i]):
            doubt(
                f"{weights[i]:,.10g} of the {reaching[i]:,.10g} largest amounts are exactly {sizes[i]:,.10g}, as if a "
                f"limit had capped them, which makes the tail look too light. If so, give it with --limit "
                f"{sizes[i]:.10g} (in Python, limit=), or give each claim its own."
            )
            return


def with_unseen_share(record: FitRecord) -> FitRecord:
    """The fit, whose message says so if its law lies mostly below the deductible."""
    deductible = float(record.amounts.deductibles.min())
    if record.status == "failed" or not deductible:
        return record
    try:
        above = record.sizes.sf(deductible)
    except AccuracyError:
        return record
    if above > _MOSTLY_UNSEEN:
        return record
    sentence = (
        f"The law has only a share of {above:.2g} of all losses above the deductible, so what it says of the others, "
        "and its mean from the ground up, are extrapolation."
    )
    return replace(record, message=f"{record.message} {sentence}")


def mean_gap(fitted: float, observed: float) -> str | None:
    """In words, how far a fitted mean claim is from the observed one; None if it is near, or unknown."""
    if fitted == np.inf:
        return f"the mean claim is infinite, against the observed {observed:,.6g}"
    if not (gap := abs(fitted / observed - 1)) > _MEAN_GAP:
        return None
    side = "above" if fitted > observed else "below"
    return f"the mean claim is {fitted:,.6g}, {gap:.1%} {side} the observed {observed:,.6g}"


def doubt_mean(record: FitRecord) -> None:
    """Whether the fitted mean is far from the observed one, so that premiums from it would not balance."""
    try:
        gap = mean_gap(seen_mean(record.sizes, record.amounts), record.amounts.mean)
    except AccuracyError:
        return  # the fit's message says that its mean could not be computed
    if gap:
        doubt(
            f"Under the {record.title}, {gap}, so premiums from it do not balance. Price with fit_mean_size, or look "
            "for a better law with symclaims sizes (in Python, fit_sizes)."
        )


def _rank_correlation(pairs: Array) -> tuple[float, float]:
    """That of pairs without an order, and its standard deviation for one pair.

    The ranks get exponential scores (Savage's), which stress the large claims, as a premium does.
    """
    ordered = np.sort(pairs, axis=None)
    levels = (np.searchsorted(ordered, pairs) + np.searchsorted(ordered, pairs, "right")) / (2 * len(ordered))
    scores = -np.log1p(-levels)
    scores = (scores - scores.mean()) / max(scores.std(), 1e-300)
    products = scores[:, 0] * scores[:, 1]
    return float(products.mean()), float(np.std(products - products.mean() * (scores**2).mean(1)))


def _rates(model: Any) -> Array:
    """A large sample of the policies' rates, spread evenly over their law."""
    return np.repeat(model.posterior(0, 0).ppf((np.arange(_QUANTILES) + 0.5) / _QUANTILES), _DRAWS // _QUANTILES)


def _evidence_of_pairs(record: FitRecord, pairs: Array, generator: np.random.Generator) -> str | None:
    observed, _ = _rank_correlation(pairs)
    implied, spread = _rank_correlation(generator.exponential(size=(_DRAWS, 2)) / _rates(record.model)[:, None])
    if observed + _CLEAR * spread / np.sqrt(len(pairs)) > implied:
        return None
    return (
        f"in {len(pairs):,} pairs of one policy's claims, the sizes have a rank correlation of {observed:.2f}, where "
        f"the model implies {implied:.2f}"
    )


def _evidence_of_totals(record: FitRecord, generator: np.random.Generator) -> str | None:
    """The likelihood ratio of independent sizes to a shared rate, on ten classes of the totals of each count.

    Both have the law's fit to the single claims alone, since the whole fit has been bent to suit the totals.
    """
    amounts = record.amounts
    single = amounts.single()
    if min(single.claims, amounts.weights[amounts.counts > 1].sum()) < _FEWEST_PAIRS:
        return None
    alone = maximise(record.law, Sizes(single), record.fixed)
    if alone is None:
        return None
    rates = _rates(record.law(**alone.values))
    log_odds = policies = 0.0
    for count in np.unique(amounts.counts[(amounts.counts > 1) & (amounts.counts <= _MOST_SIMULATED)]).astype(int):
        rows = amounts.counts == count
        shared = generator.gamma(count, size=_DRAWS) / rates
        apart = sum(generator.exponential(size=_DRAWS) / generator.permutation(rates) for _ in range(count))
        ends = np.quantile(shared, np.arange(1, 10) / 10, method="lower")
        shares = [1 + np.bincount(np.searchsorted(ends, totals), minlength=10) for totals in (apart, shared)]
        log_odds += amounts.weights[rows] @ np.log(shares[0] / shares[1])[np.searchsorted(ends, amounts.totals[rows])]
        policies += amounts.weights[rows].sum()
    if log_odds < _LOG_ODDS * np.sqrt(1 + policies / single.claims):  # few single claims make both laws unsure
        return None
    return f"the totals of {policies:,.0f} policies with several claims look like sums of independent sizes"


def doubt_credibility(record: FitRecord, pairs: Array) -> None:
    """Whether one policy's claims are less alike than a shared rate makes them. `pairs` has two sizes in each row."""
    generator = np.random.default_rng(0)
    try:
        with np.errstate(all="ignore"):
            if len(pairs) >= _FEWEST_PAIRS:
                evidence = _evidence_of_pairs(record, pairs, generator)
            else:
                evidence = _evidence_of_totals(record, generator)
    except (AccuracyError, ParameterError):  # the law cannot be sampled at these values, so there is no evidence
        return
    if evidence:
        doubt(
            f"The {record.title} lets a policy's past sizes move its premium more than these data bear out: "
            f"{evidence}. Price with fit_mean_size, under which they do not."
        )
