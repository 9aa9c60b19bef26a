"""A portfolio's rows as checked arrays."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..numeric.jets import Array

if TYPE_CHECKING:
    from .sheet import Sheet

LARGEST_COUNT = 1_000_000


@dataclass(frozen=True, eq=False)
class Rows:
    """`policy` numbers a panel's policies from 0, and `ids` names them. `sheet` has the same rows, with all columns."""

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
