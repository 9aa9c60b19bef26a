"""The law of next year's claim rate under persistence: a mixture of posteriors, one for each spell that may go on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ...distributions.claim_rates import atoms
from ...doubts import doubt
from ...errors import UndefinedError
from ...fitting.panels.timeline import Timeline
from ...laws.models.mixed_poisson import MixedCounts
from ...laws.models.tilted import tilted_moments_of
from ...moments.interpolated import InterpolatedMoments
from ...numeric.chebyshev import by_history
from ...numeric.derivatives import Array
from ...progress import report
from ..principles import Credibility, Esscher, Net, Principle, Variance, ZeroUtility, premiums

_STEP = 0.25  # between the normal scores at which each posterior's quantiles are tabulated
_BEYOND = 2e-3  # the share of an interval's tail that may lie beyond those scores
_QUANTILE_ERROR = 1e-5  # relative; what interpolation in the time may add to those quantiles
_NEGLIGIBLE = 1e-8  # a spell's chance that moves no quantile
_LEAST_RATE = 1e-40  # times the mean: it stands for a rate of 0, whose log cannot be interpolated
_BISECTIONS = 26
_VISIBLE_FALL = 1e-3  # the relative fall in a premium that a table of four digits shows


@dataclass(frozen=True, eq=False)
class Outlook:
    """The year ahead of policies with one law, which keep their rate from year to year with the chance `rho`."""

    model: MixedCounts
    rho: float
    timeline: Timeline

    @cached_property
    def moments(self) -> InterpolatedMoments:
        return InterpolatedMoments.of(tilted_moments_of(self.model))

    @cached_property
    def spells(self) -> tuple[Array, Array, Array]:
        """By policy and spell: its chance, claims and time."""
        found = self.timeline.current_spells(self.moments, self.rho)
        if np.isnan(found[0]).any():
            raise UndefinedError("A policy has claims that cannot happen under this model, so it has no premium.")
        return found

    def _each(self, figure: Callable[[Array, Array, Array], Array], nu: Array | float = 1.0) -> Array:
        """figure(claims, time, nu) for each spell that may go on, and 0 for the others."""
        chances, claims, times = self.spells
        found, possible = np.zeros(chances.shape), chances > 0
        ahead = np.broadcast_to(np.reshape(nu, (-1, 1)), chances.shape)
        found[possible] = figure(claims[possible], times[possible], ahead[possible])
        return found

    def _premiums(self, principle: Principle, nu: Array | float) -> Array:
        return self._each(lambda k, t, ahead: premiums(principle, self.moments, k, t, ahead), nu)

    @cached_property
    def rates(self) -> Array:
        """The posterior mean of each policy's rate in the year ahead."""
        return (self.spells[0] * self._premiums(Net(), 1.0)).sum(1)

    def premiums(self, principle: Principle, nu: Array) -> Array:
        """The premium for a year of `nu` units of the model's time, from those that each spell alone would give."""
        chances, kind = self.spells[0], type(principle)
        if kind is Net or principle in (ZeroUtility(0), Esscher(0), Variance(0)):
            return nu * self.rates
        if kind is Credibility:
            mean = float(premiums(principle, self.moments, 0, 0))  # it raises if the variance is infinite
            return nu * self.timeline.linear_rates(mean, float(self.moments.rate_variance(0, 0)), self.rho)
        own = self._premiums(principle, nu)
        if isinstance(principle, Variance):  # the variance within spells, and that between them
            between = (self._premiums(Net(), nu) - (nu * self.rates)[:, None]) ** 2
            return (chances * (own + principle.loading * between)).sum(1)
        if isinstance(principle, ZeroUtility):
            top = own.max(1)
            return top + np.log1p((chances * np.expm1(principle.gamma * (own - top[:, None]))).sum(1)) / principle.gamma
        if isinstance(principle, Esscher):  # each spell's chance is tilted by its E[exp(hN)]
            logs = principle.h * self._premiums(ZeroUtility(principle.h), nu)
            tilted = chances * np.exp(logs - logs.max(1, keepdims=True))
            return (tilted * own).sum(1) / tilted.sum(1)
        raise UndefinedError(
            f"{kind.__name__} has no formula under persistence. Use a built-in principle, such as Net."
        )

    def quantiles(self, levels: list[float]) -> Array:
        """The quantiles of each policy's rate in the year ahead, with a row for each level."""
        chances, claims, times = self.spells
        owner, spell = np.nonzero(chances > _NEGLIGIBLE)
        chances, claims, times = (table[owner, spell] for table in (chances, claims, times))
        if (points := atoms(tilted_moments_of(self.model))) is not None:
            rates = np.sort(points)
            cuts = np.append((rates[1:] + rates[:-1]) / 2, 2 * rates[-1] + 1)
            below = self._tabulated(lambda law: law.cdf(cuts), claims, times)
            mixed = np.array([np.bincount(owner, chances * column) for column in below.T])
            return np.array([rates[(mixed[:-1] < level).sum(0)] for level in levels])
        steps = np.ceil(-ndtri(_BEYOND * min(*levels, 1 - max(levels))) / _STEP)
        scores = _STEP * np.arange(-steps, steps + 1)
        least = _LEAST_RATE * float(self.model.mean())
        table = self._tabulated(lambda law: np.log(np.maximum(law.ppf(ndtr(scores)), least)), claims, times)
        found = np.exp([_mixed_quantiles(table, scores, owner, chances, level) for level in levels])
        return np.where(found < 10 * least, 0.0, found)

    def _tabulated(self, figures: Callable[..., Array], claims: Array, times: Array) -> Array:
        """A row of figures of the posterior after each of these histories, interpolated in the time."""

        def at(count: float, nodes: Array) -> Array:
            report(f"Intervals for spells with {count:g} claims")
            return figures(self.model.posterior(count, nodes[:, None]))

        return by_history(at, claims, times, 10 * self.moments.scale, _QUANTILE_ERROR, 10)

    def falls_with_claims(self) -> Array:
        """The policies whose rate ahead would be higher with one claim fewer in their worst year before the last."""
        timeline = self.timeline
        earlier = timeline.claims * (np.arange(timeline.claims.shape[1]) < timeline.counts[:, None] - 1)
        chosen = np.flatnonzero(earlier.any(1))
        fewer = timeline.taking(chosen)
        fewer.claims[np.arange(len(chosen)), earlier[chosen].argmax(1)] -= 1
        return chosen[replace(self, timeline=fewer).rates > (1 + _VISIBLE_FALL) * self.rates[chosen]]


def falls(table: Array) -> Array:
    """Where a premium is visibly below the one to its left."""
    return table[..., :-1] > (1 + _VISIBLE_FALL) * table[..., 1:]


def doubt_falling(finding: str, rho: float) -> None:
    doubt(
        f"Premiums do not always rise with claims: {finding}. At a persistence of {rho:.3g}, claims that are out of "
        "line with other years read as a change of rate. For premiums that always rise, fit without persistence."
    )


def _mixed_quantiles(table: Array, scores: Array, owner: Array, chances: Array, level: float) -> Array:
    """By bisection, the log quantile of each owner's mixture. Each part has its log quantiles at `scores`."""
    count, width = table.shape
    table = np.maximum.accumulate(table, axis=1)
    firsts = np.flatnonzero(np.diff(owner, prepend=-1))
    lower, upper = np.minimum.reduceat(table[:, 0], firsts), np.maximum.reduceat(table[:, -1], firsts)
    offsets, starts = np.arange(count) * (np.ptp(table) + 1), np.arange(count) * width
    ladder, flat = (table + offsets[:, None]).ravel(), table.ravel()  # one rising array, for one search
    bends = np.pad(np.diff(table, 2, axis=1), ((0, 0), (1, 1)), mode="edge").ravel()
    for _ in range(_BISECTIONS):
        middle = (lower + upper) / 2
        x = middle[owner]
        at = np.clip(np.searchsorted(ladder, x + offsets) - 1, starts, starts + width - 2)
        rise = flat[at + 1] - flat[at] + 1e-300
        share = np.clip(x - flat[at], 0, rise) / rise
        share += share * (1 - share) * np.clip((bends[at] + bends[at + 1]) / 4, -rise, rise) / rise
        is_low = np.bincount(owner, chances * ndtr(scores[at - starts] + share * _STEP)) < level
        lower, upper = np.where(is_low, middle, lower), np.where(is_low, upper, middle)
    return (lower + upper) / 2
