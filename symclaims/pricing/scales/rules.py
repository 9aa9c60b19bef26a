"""A scale's rules, checked: the table of moves, the premiums, the entry level, and the chain that they give."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import DeclarationError, UndefinedError
from ...laws.models import arguments
from ...numeric.derivatives import Array
from ...records import Record
from .chain import Chain, with_memory

MOST_LEVELS = 200
_LONGEST_MEMORY = 30  # years
_RULE = re.compile(r"([+-]\d{1,3})/([+-]\d{1,3}|top|bottom)(?:/([+-]\d{1,3}|top|bottom))?")


def _whole(value: Any, what: str, least: int, most: int) -> int:
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not is_number or not least <= value <= most or float(value) % 1:
        raise DeclarationError(f"{what} must be a whole number from {least} to {most}, not {value!r:.40}.")
    return int(value)


def _table(next_level: Any) -> Array:
    try:
        rows = [list(row) for row in (next_level.to_numpy() if hasattr(next_level, "to_numpy") else next_level)]
    except TypeError:
        rows = []
    if not 2 <= len(rows) <= MOST_LEVELS or not all(2 <= len(row) <= MOST_LEVELS + 1 for row in rows):
        raise DeclarationError(
            f"next_level must have a row for each of 2 to {MOST_LEVELS} levels, with the next level after 0, 1, ... "
            "claims."
        )
    for level, row in enumerate(rows):
        for claims, target in enumerate(row):
            _whole(
                target,
                f"The rule leaves the scale: the level after {claims} claims from level {level}",
                0,
                len(rows) - 1,
            )
    width = max(map(len, rows))
    return np.array([row + row[-1:] * (width - len(row)) for row in rows], int)


def table_of_rule(rule: str, levels: Any, premiums: Any) -> Array:
    """The next level after 0, 1, ... claims under a rule such as "-1/+3". Without `levels`, the premiums count them."""
    found = _RULE.fullmatch(re.sub(r"\s", "", str(rule).lower().replace("−", "-").replace("–", "-")))
    if not found:
        raise DeclarationError(f"A rule is written like -1/+3, -1/+4/+5, -1/top or +1/bottom, not {rule!r:.40}.")
    if levels is None and premiums is not None:
        levels = np.size(premiums)
    size = _whole(levels, "The number of levels", 2, MOST_LEVELS)
    ends = {"top": size, "bottom": -size}
    free, first, further = (int(ends.get(move, move)) for move in (found[1], found[2], found[3] or found[2]))
    if free * first > 0 or first * further < 0:
        raise DeclarationError(f"Under the rule {rule}, claims do not all lead away from the bonus. Check the signs.")
    moves = [free, first]
    while further and abs(moves[-1]) < size - 1:
        moves.append(moves[-1] + further)
    return (np.arange(size)[:, None] + moves).clip(0, size - 1)


def _malus_direction(table: Array) -> int:
    return 1 if (table[:, -1] - table[:, 0]).sum() >= 0 else -1


def _chain(table: Array, claim_free_cap: Any) -> Chain:
    levels = np.arange(len(table))
    if claim_free_cap is None:
        return Chain(table, levels, levels)
    if not isinstance(claim_free_cap, tuple | list) or len(claim_free_cap) != 2:
        raise DeclarationError(f"claim_free_cap must be a pair (years, level), not {claim_free_cap!r:.40}.")
    years = _whole(claim_free_cap[0], "The cap's years", 1, _LONGEST_MEMORY)
    cap = _whole(claim_free_cap[1], "The cap's level", 0, levels[-1])
    return Chain(*with_memory(table, years, cap, _malus_direction(table)))


@dataclass(frozen=True, eq=False)
class Rules:
    """`table[l, k]` is the level after k claims at level l. The chain has more states where the rules have memory."""

    table: Array
    premiums: Array | None
    entry: int
    chain: Chain

    @classmethod
    def checked(cls, next_level: Any, premiums: Any, entry: Any, claim_free_cap: Any) -> "Rules":
        table = _table(next_level)
        entry = _whole(entry, "The entry level", 0, len(table) - 1)
        if premiums is not None:
            premiums = arguments.numbers(premiums, "premiums").copy()
            if premiums.shape != (len(table),) or not ((premiums > 0) & (premiums < np.inf)).all():
                raise DeclarationError(f"premiums must be {len(table)} positive numbers, one a level.")
        return cls(table, premiums, entry, _chain(table, claim_free_cap))

    @property
    def malus_direction(self) -> int:
        """1 if claims lead to higher levels, and -1 if they lead to lower ones."""
        return _malus_direction(self.table)

    def required_premiums(self) -> Array:
        if self.premiums is None:
            raise UndefinedError("This scale has no premiums. Give it some, such as its relativities.")
        return self.premiums

    def efficiency(self, rates: Array) -> Array:
        """Loimaranta's efficiency. The derivative goes through the solver as an imaginary part, so nothing cancels."""
        chain, step = self.chain, 1e-30
        shares = chain.claim_shares(rates) + 1j * step * chain.claim_shares(rates, slope=True)
        with np.errstate(under="ignore"):
            mean = self.required_premiums()[chain.level] @ chain.stationary(shares)
        return mean.imag / step / mean.real

    def record(self) -> Record:
        chain = [self.chain.moves, self.chain.level, self.chain.fresh]
        return {"table": self.table, "premiums": self.premiums, "entry": self.entry, "chain": chain}

    @classmethod
    def from_record(cls, record: Record) -> "Rules":
        return cls(record["table"], record["premiums"], record["entry"], Chain(*record["chain"]))
