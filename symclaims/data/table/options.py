"""What a user says about how a table is to be read."""

from dataclasses import dataclass, replace
from typing import Any

from ...errors import DataError

ROLES = ("claims", "exposure", "start", "end", "weight", "policy", "period", "amount", "tariff")
UNITS = {"years": 1.0, "months": 12.0, "days": 365.0, "percent": 100.0}  # how many of each make a year


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `symclaims.read`. For a column, None asks for the usual names, and False says there is none.

    The last two fields are for one partition of a larger table, whose checks and choices were made on the whole.
    """

    claims: Any = None
    exposure: Any = None
    policy: Any = None
    weight: Any = None
    amount: Any = None
    amounts: Any = None
    period: Any = None
    start: Any = None
    end: Any = None
    tariff: Any = None
    exposure_unit: str | None = None
    open_last: bool = False
    zero_truncated: bool | None = None
    drop_zero_exposure: bool = False
    totals: bool | None = None
    decimal: str | None = None
    day_first: bool | None = None
    sheet: str | None = None
    encoding: str | None = None
    is_partition: bool = False
    end_is_covered: bool | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"The decimal mark must be '.' or ',', not {self.decimal!r}.")
        if self.exposure_unit is not None and self.exposure_unit not in list(UNITS):
            raise DataError(f"exposure_unit must be one of {', '.join(UNITS)}, not {self.exposure_unit!r}.")
        for name in ("totals", "day_first"):
            if getattr(self, name) not in (None, True, False):
                raise DataError(f"{name} must be True, False or None, not {getattr(self, name)!r}.")
        has_dates = is_named(self.start) or is_named(self.end)
        if has_dates and (is_named(self.exposure) or self.exposure_unit not in (None, "years")):
            raise DataError("start and end stand in place of an exposure. Leave out exposure and its unit, or them.")

    @property
    def names(self) -> list[str]:
        """The columns that were named."""
        return [name for role in ROLES if isinstance(name := getattr(self, role), str)]

    def settled(self, columns: dict[str, Any]) -> "ReadOptions":
        """These options with exactly these columns, so that no other is sought."""
        none: dict[str, Any] = dict.fromkeys(ROLES, False)
        return replace(self, **none | columns)

    def following(self, earlier: dict[str, Any]) -> "ReadOptions":
        """These options, with what they leave open read as an `earlier` table was."""
        kept = dict(earlier)
        if self.exposure is not None or self.start is not None or self.end is not None:
            same_column = self.exposure is not None and self.exposure == kept.get("exposure")
            for name in ("exposure", "start", "end") if same_column else ("exposure", "start", "end", "exposure_unit"):
                kept.pop(name, None)
        return replace(self, **{name: value for name, value in kept.items() if getattr(self, name) is None})


def is_named(column: Any) -> bool:
    return column is not None and column is not False
