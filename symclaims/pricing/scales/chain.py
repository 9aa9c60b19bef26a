"""A scale's rules as a Markov chain, solved for many Poisson rates at once."""

from functools import cached_property

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from ...errors import DeclarationError, UndefinedError
from ...numeric.derivatives import Array

MOST_STATES = 1000


def with_memory(table: Array, years: int, cap: int, worse: int) -> tuple[Array, Array, Array]:
    """The moves between states that count claim-free years, each state's level, and each level's state with none.

    After `years` claim-free years in a row, no policy is worse off than level `cap`. `worse` is the direction of the
    malus. States that no future could tell apart are merged.
    """
    levels, counts = (grid.ravel() for grid in np.meshgrid(np.arange(len(table)), np.arange(years), indexing="ij"))
    free = table[levels, 0]
    free = np.where((counts == years - 1) & ((free - cap) * worse > 0), cap, free)
    moves = table[levels] * years
    moves[:, 0] = free * years + np.minimum(counts + 1, years - 1)
    reached = counts == 0
    while not reached[moves[reached]].all():
        reached[moves[reached]] = True
    groups, size = levels, 0
    while len(np.unique(groups[reached])) > size:  # split the groups until their members move alike
        size = len(np.unique(groups[reached]))
        groups = np.unique(np.column_stack([groups, groups[moves]]), axis=0, return_inverse=True)[1].ravel()
    kept, first = np.unique(groups[reached], return_index=True)
    states = np.flatnonzero(reached)[first]
    if len(states) > MOST_STATES:
        raise DeclarationError(
            f"The rule needs {len(states):,} states; the limit is {MOST_STATES:,}. Shorten its memory."
        )
    number = np.searchsorted(kept, groups)
    return number[moves[states]], levels[states], number[counts == 0]


class Chain:
    """`moves[state, claims]` is the next state; the last column stands for that many claims or more.

    `level` is each state's level, and `fresh` each level's state for a policy with no claim-free years behind it.
    """

    def __init__(self, moves: Array, level: Array, fresh: Array) -> None:
        self.moves, self.level, self.fresh = moves, level, fresh
        self.size, self.columns = moves.shape
        self.by_level = (level == np.arange(len(fresh))[:, None]).astype(float)

    def claim_shares(self, rates: Array, slope: bool = False) -> Array:
        """The columns' probabilities, a row each; or their derivatives in the log rate."""
        k, rates = np.arange(self.columns - 1.0)[:, None], rates.clip(1e-300, 690.0)
        exact = np.exp(k * np.log(rates) - rates - special.gammaln(k + 1))
        if slope:
            return np.vstack([exact * (k - rates), exact[-1] * rates])
        return np.vstack([exact, special.gammainc(self.columns - 1, rates)])

    @cached_property
    def _recurrent(self) -> list[int]:
        """The states of the closed class, those nearest to the end of a claim-free run first."""
        sources = np.repeat(np.arange(self.size), self.columns)
        graph = sparse.csr_array((np.ones(len(sources)), (sources, self.moves.ravel())), (self.size, self.size))
        classes = connected_components(graph, connection="strong")[1]
        closed = np.setdiff1d(classes, classes[sources[classes[sources] != classes[self.moves.ravel()]]])
        if len(closed) > 1:
            first, second = (self.level[classes == c][0] for c in closed[:2])
            raise UndefinedError(
                f"The scale has no unique stationary law: no policy ever gets from level {first} to level {second}, or "
                "back. Add a rule that joins them."
            )

        def distance(state: int) -> int:
            seen = {state}
            while (state := self.moves[state, 0]) not in seen:
                seen.add(state)
            return len(seen)

        return sorted(np.flatnonzero(classes == closed[0]).tolist(), key=distance)

    @cached_property
    def _plan(self) -> tuple[Array, Array, Array, list[tuple[Array, Array, Array, Array]]]:
        """The order of the elimination, worked out once on the entries that are not 0."""
        position = {state: i for i, state in enumerate(self._recurrent)}
        entries: dict[tuple[int, int], int] = {}
        given = [
            (entries.setdefault((i, position[target]), len(entries)), state, claims)
            for state, i in position.items()
            for claims, target in enumerate(self.moves[state].tolist())
            if target != state
        ]
        steps = []
        for last in range(len(position) - 1, 0, -1):
            rows = [i for i in range(last) if (i, last) in entries]
            columns = [j for j in range(last) if (last, j) in entries]
            changed = [entries.setdefault((i, j), len(entries)) for i in rows for j in columns]
            into, out = [entries[i, last] for i in rows], [entries[last, j] for j in columns]
            steps.append((np.array(rows), np.array(into), np.array(out), np.array(changed)))
        entry, state, claims = np.array(given, int).reshape(-1, 3).T
        by_column = np.zeros((len(entries), self.columns))
        np.add.at(by_column, (entry, claims), 1.0)
        owner = np.zeros(len(entries), int)
        owner[entry] = state
        return by_column, owner, np.array(self._recurrent), steps

    def stationary(self, shares: Array, by_state: bool = False) -> Array:
        """The stationary law for each column of `shares`; with `by_state`, one law, where state j has column j.

        This is the elimination of Grassmann, Taksar and Heyman (1985), which subtracts nothing.
        """
        by_column, owner, states, steps = self._plan
        flows = (by_column * shares.T[owner]).sum(1, keepdims=True) if by_state else by_column @ shares
        leaving = []
        for _, into, out, changed in steps:
            onward = flows[out]
            leaving.append(onward.sum(0) + 1e-305)
            onward = flows[into][:, None] * (onward / leaving[-1]) if len(out) > 1 else flows[into]
            flows[changed] += onward.reshape(len(changed), -1)
        law = np.zeros((len(states), flows.shape[1]), flows.dtype)
        law[0] = 1
        for i, ((rows, into, _, _), exit_) in enumerate(zip(steps[::-1], leaving[::-1], strict=True), 1):
            arriving = (law[rows] * flows[into]).sum(0)
            total = 1 / (exit_ + arriving)  # the law is kept summing to 1, so that it cannot overflow
            law[:i] *= exit_ * total
            law[i] = arriving * total
        found = np.zeros((self.size, law.shape[1]), law.dtype)
        found[states] = law
        return found

    def transient(self, shares: Array, start: Array, years: Array) -> Array:
        """The laws after each of `years`, by year, state and rate. An infinite year is the stationary law."""
        count = self.moves.size
        arrivals = sparse.csr_array((np.ones(count), (self.moves.ravel(), np.arange(count))), (self.size, count))
        law, found = np.outer(start, np.ones(shares.shape[1])), np.empty((len(years), self.size, shares.shape[1]))
        for year in range(int(years[np.isfinite(years)].max(initial=-1)) + 1):
            found[years == year] = law
            law = arrivals @ (law[:, None] * shares).reshape(count, -1)
        if np.isinf(years).any():
            found[np.isinf(years)] = self.stationary(shares)
        return found

    def matrix(self, shares: Array) -> Array:
        """The transition matrix, where state j has column j of `shares`. Its entries may be SymPy expressions."""
        found = np.zeros((self.size, self.size), shares.dtype)
        for claims, row in enumerate(np.broadcast_to(shares, (self.columns, self.size))):
            found[np.arange(self.size), self.moves[:, claims]] += row
        return found
