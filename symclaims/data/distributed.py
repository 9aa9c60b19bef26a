"""A portfolio that is a Dask DataFrame. Its rows stay on the workers."""

from collections.abc import Callable
from functools import cached_property
from operator import attrgetter
from typing import Any, NoReturn

import numpy as np

from ..errors import DataError
from . import roles
from .amounts import Amounts
from .cells import Cells, merged
from .checking import NoExposure
from .portfolio import Portfolio
from .shards import Shards
from .sheet import Sheet


def _partition(frame: Any, keywords: dict[str, Any]) -> Portfolio | None:
    try:
        return Portfolio.from_frame(frame, **keywords) if len(frame) else None
    except NoExposure:
        return None


def _some_amounts(part: Portfolio) -> Amounts | None:
    return part._amounts if part._rows.amounts is not None and part._rows.amounts[0].any() else None


class DistributedPortfolio(Portfolio):
    def __init__(self, shards: Shards[Portfolio], columns: dict[str, Any], notes: tuple[str, ...] = ()) -> None:
        self.name, self._parts, self._named_columns, self._notes = "portfolio", shards, columns, notes

    @classmethod
    def of(cls, frame: Any, columns: dict[str, Any], **options: Any) -> "DistributedPortfolio":
        """A panel is shuffled first, so that each policy's rows are in one partition."""
        if options["open_last"] or options.pop("amounts") is not None:
            raise DataError(
                "A Dask DataFrame takes neither open_last nor amounts. Mark the class as '5+'; merge the amounts in."
            )
        header = Sheet(frame._meta, is_frame=True)
        others = {role: header.find(columns[role]) for role in ("policy", "amount") if columns[role] is not None}
        found = roles.assign(header, columns["claims"], columns["exposure"], columns["weight"], list(others.values()))
        named = {
            role: name for role, name in zip(("claims", "exposure", "weight"), found, strict=True) if name is not None
        } | others
        frame = frame.shuffle(on=named["policy"]) if "policy" in named else frame
        keywords = (
            {"exposure": False, "weight": False} | named | options | {"zero_truncated": bool(options["zero_truncated"])}
        )
        parts = Shards[Any](frame.to_delayed(), True).map(_partition, keywords)
        notes = parts.gather(lambda part: part and part.notes)
        if not (kept := [part for part, own in zip(parts.parts, notes, strict=True) if own]):
            raise DataError("The frame has no policy with any exposure. Check its columns.")
        usual = set.intersection(*(set(own) for own in notes if own))
        shared = [
            note for note in next(filter(None, notes)) if note in usual and not any(map(str.isdigit, note.split()[:3]))
        ]
        rest = [f"Partition {i}: {note}" for i, own in enumerate(notes) for note in own or () if note not in shared]
        return cls(Shards(kept, True), named, (*shared, *rest))

    notes = property(attrgetter("_notes"))
    _shards = property(attrgetter("_parts"))
    _columns = property(attrgetter("_named_columns"))

    @property
    def _rows(self) -> NoReturn:  # type: ignore[override]
        raise DataError(
            "This needs the portfolio in memory, and it is a Dask DataFrame. Compute it, or a sample of it, first."
        )

    @property
    def _is_panel(self) -> bool:
        return "policy" in self._columns

    @property
    def _has_amounts(self) -> bool:
        return "amount" in self._columns

    @cached_property
    def _cells(self) -> Cells:
        return merged(self._parts.gather(attrgetter("_cells")))

    @property
    def _amounts(self) -> Amounts:
        if not (found := [part for part in self._parts.gather(_some_amounts) if part]):
            raise DataError("The portfolio has no claim amounts. Name their column with amount=.")
        return Amounts.reduced(
            *(np.concatenate([getattr(part, name) for part in found]) for name in ("counts", "totals", "weights"))
        )

    def _mapped(self, function: Callable[[Portfolio], Portfolio]) -> Portfolio:
        return DistributedPortfolio(self._parts.map(function), self._columns)
