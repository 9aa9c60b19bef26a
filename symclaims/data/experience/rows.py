"""A portfolio's rows as checked arrays."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...numeric.derivatives import Array
from .costs import Costs
from .histories import Histories

if TYPE_CHECKING:
    from ..table.sheet import Sheet

LARGEST_COUNT = 1_000_000


@dataclass(frozen=True, eq=False)
class Rows:
    """`policy` numbers a panel's policies from 0, and `ids` names them. `sheet` has the same rows, with all columns.

    The exposure is in years. `exposure_unit` and `end_is_covered` say how it was read, and `doubts` are those that
    reading raised. With `in_file_order`, the user has said that each policy's rows stand in order of time.
    """

    claims: Array
    exposure: Array
    weight: Array
    is_open: Array
    zero_truncated: bool = False
    policy: Array | None = None
    ids: Array | None = None
    sheet: "Sheet | None" = None
    columns: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    costs: Costs | None = None
    doubts: tuple[str, ...] = ()
    exposure_unit: str | None = None
    end_is_covered: bool | None = None
    in_file_order: bool = False

    @cached_property
    def histories(self) -> Histories:
        return Histories(self.policy, self.claims, self.weight)

    def subset(self, kept: Array | slice) -> "Rows":
        arrays = {name: getattr(self, name)[kept] for name in ("claims", "exposure", "weight", "is_open")}
        if self.policy is not None and self.ids is not None:
            present, arrays["policy"] = np.unique(self.policy[kept], return_inverse=True)
            arrays["ids"] = self.ids[present]
        sheet = self.sheet and self.sheet.keeping(kept)
        return replace(self, **arrays, sheet=sheet, costs=self.costs and self.costs.subset(kept, len(self.claims)))
