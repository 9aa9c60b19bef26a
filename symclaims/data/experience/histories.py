"""Each policy's history: the sums over its rows, which are all that a policy's one claim rate is told."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numeric.derivatives import Array


@dataclass(frozen=True, eq=False)
class Histories:
    """Row i belongs to the policy `policy[i]`, counted from 0. Without `policy`, each row is a policy of its own.

    A policy's weight is that of each of its rows.
    """

    policy: Array | None
    row_claims: Array
    row_weight: Array

    def total(self, by_row: Array) -> Array:
        """The sum over each policy's rows."""
        return by_row if self.policy is None else np.bincount(self.policy, by_row)

    def by_row(self, by_policy: Array) -> Array:
        """Each row's policy's value."""
        return by_policy if self.policy is None else by_policy[self.policy]

    @cached_property
    def claims(self) -> Array:
        return self.total(self.row_claims)

    @cached_property
    def weight(self) -> Array:
        if self.policy is None:
            return self.row_weight
        return self.total(self.row_weight) / np.bincount(self.policy)
