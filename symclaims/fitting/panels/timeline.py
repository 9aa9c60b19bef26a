"""Histories year by year, and what they say of the latest claim rate when rates persist only for a while."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...moments.tilted import Moments
from ...numeric.derivatives import Array
from .spells import Spells
from .years import Years, blocks_of, whole_years


@dataclass(frozen=True, eq=False)
class Timeline:
    """A row for each policy, whose first `counts` entries are its years: their claims, a priori time and start.

    The year to be priced begins `gaps` years after the policy's last one began.
    """

    claims: Array
    times: Array
    start: Array
    counts: Array
    gaps: Array

    @staticmethod
    def of(years: Years, row_claims: Array, row_times: Array, used: Array | None = None) -> "Timeline":
        """The history of the `used` rows, or of all; with the following year ahead."""
        used = np.ones(len(row_claims), bool) if used is None else used
        kept = years.total(used) > 0
        policy = years.policy[kept]
        counts = np.bincount(policy, minlength=years.policy.max() + 1)
        table = np.zeros((3, len(counts), max(1, counts.max())))
        by_year = years.total(row_claims * used), years.total(row_times * used), years.start
        table[:, policy, np.arange(len(policy)) - (counts.cumsum() - counts)[policy]] = np.array(by_year)[:, kept]
        return Timeline(table[0], table[1], table[2], counts, np.ones(len(counts)))

    @staticmethod
    def joined(parts: list["Timeline"]) -> "Timeline":
        width = max(part.claims.shape[1] for part in parts)
        claims, times, start = (
            np.vstack([np.pad(table, ((0, 0), (0, width - table.shape[1]))) for table in tables])
            for tables in zip(*((part.claims, part.times, part.start) for part in parts), strict=True)
        )
        counts, gaps = (np.concatenate([getattr(part, name) for part in parts]) for name in ("counts", "gaps"))
        return Timeline(claims, times, start, counts, gaps)

    def taking(self, policies: Array) -> "Timeline":
        """These policies' histories. The position -1 stands for a new policy, which has none."""
        known = policies >= 0
        claims, times, start = (table[policies] * known[:, None] for table in (self.claims, self.times, self.start))
        return Timeline(claims, times, start, self.counts[policies] * known, self.gaps[policies])

    @property
    def last_start(self) -> Array:
        return self.start[np.arange(len(self.counts)), self.counts - 1]

    def after(self, latest: float) -> "Timeline":
        """With the year ahead as each policy's first to begin after the time `latest`."""
        return replace(self, gaps=np.floor(latest - self.last_start + 1e-9) + 1)

    def not_before(self, when: Array) -> "Timeline":
        """With the year ahead as the one that holds these times, where that is later."""
        return replace(self, gaps=np.maximum(self.gaps, whole_years(when - self.last_start)))

    def _filtered(self, moments: Moments, rho: float) -> Iterator[tuple[Array, Spells, Array, Array, Array, Array]]:
        """For each block: its policies and spells, the spells' claims and times, log F(T), and the spells' shares."""
        blocks: list[tuple[Array, Spells, Array, Array]] = []
        for count, policies in blocks_of(self.counts):
            spells = Spells(self.start[policies, :count].T)
            claims, times = (spells.sums(table[policies, :count].T) for table in (self.claims, self.times))
            blocks.append((policies, spells, claims, times))
        if not blocks:
            return
        all_claims, all_times = np.hstack([[claims.ravel(), times.ravel()] for _, _, claims, times in blocks])
        logs = moments.log(all_claims, all_times)
        ends = np.cumsum([block[2].size for block in blocks])
        for (policies, spells, claims, times), own in zip(blocks, np.split(logs, ends[:-1]), strict=True):
            yield policies, spells, claims, times, *spells.forward(own.reshape(claims.shape) + spells.log_chances(rho))

    def log_evidence(self, moments: Moments, rho: float) -> Array:
        """log F(T): each history's log probability, but for the product of ν^k / k! over its rows."""
        found = np.zeros(len(self.counts))
        for policies, *_, logs, _ in self._filtered(moments, rho):
            found[policies] = logs
        return found

    def current_spells(self, moments: Moments, rho: float) -> tuple[Array, Array, Array]:
        """The chance of each spell that the year ahead may belong to, with its claims and time so far.

        The last column is for a rate that is drawn anew.
        """
        chances, claims, times = np.zeros((3, len(self.counts), self.claims.shape[1] + 1))
        for policies, spells, own_claims, own_times, _, shares in self._filtered(moments, rho):
            open_spells = spells.ending_in(spells.count - 1)
            for table, values in ((chances, shares), (claims, own_claims), (times, own_times)):
                table[policies, : spells.count] = values[open_spells].T
        kept = rho ** np.where(self.counts > 0, self.gaps, 1.0) * (self.counts > 0)
        chances *= kept[:, None]
        chances[:, -1] = 1 - kept
        return chances, claims, times

    def past_rates(self, moments: Moments, rho: float) -> Array:
        """The posterior mean of each policy's claim rate over its own past time."""
        expected = np.zeros(len(self.counts))
        for policies, spells, claims, times, _, shares in self._filtered(moments, rho):
            expected[policies] = (spells.posterior(shares) * times * moments.rate_mean(claims, times)).sum(0)
        return expected / self.times.sum(1)

    def linear_rates(self, mean: float, variance: float, rho: float) -> Array:
        """The best predictor of the rate ahead that is linear in the years' claims, by Kalman's filter.

        The rates of two years that are h apart have the correlation ρ^h.
        """
        rates, errors = np.full(len(self.counts), mean), np.full(len(self.counts), variance)
        for year in range(self.claims.shape[1]):
            times, following = self.times[:, year], self.start[:, min(year + 1, self.start.shape[1] - 1)]
            gains = errors / (times * errors + mean)
            rates += gains * (self.claims[:, year] - times * rates)
            steps = np.where(year + 1 < self.counts, np.rint(following - self.start[:, year]), 0.0)
            kept = rho ** np.where(year + 1 == self.counts, self.gaps, steps)
            rates, errors = mean + kept * (rates - mean), variance + kept**2 * (gains * mean - variance)
        return rates
