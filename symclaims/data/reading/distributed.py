"""A portfolio that is a Dask DataFrame. Its rows stay on the workers.

Whatever needs the whole table, such as the exposure's unit or the totals, is decided once on its distinct rows. Each
partition is then read with those decisions.
"""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...doubts import collecting, doubt_partitions, recording
from ...errors import DataError
from ...numeric.derivatives import Array
from ..experience.experience import DistributedExperience, Experience
from ..experience.rows import Rows
from ..experience.shards import Shards
from ..table import dates, roles, totals
from ..table.options import ReadOptions
from ..table.sheet import Sheet, distinct_frame
from .checking import NoExposure, checked_rows, columns_note, summed_columns
from .in_memory import options_for, portfolio_rows
from .panel import doubt_repeated_ids

_PLACE = "(place)"  # a column that keeps the rows' order through a shuffle
_SAMPLE = 20_000  # first rows, which are brought to the client; a frame this small is searched for totals there
_TIME_AND_CLAIMS = ("claims", "exposure", "start", "end", "weight")


def _placed(frame: pd.DataFrame, partition_info: dict[str, Any] | None = None) -> pd.DataFrame:
    number = partition_info["number"] if partition_info else 0
    return frame.assign(**{_PLACE: number * 2**32 + np.arange(len(frame), dtype=np.int64)})


def _first_rows(pieces: Shards[pd.DataFrame]) -> tuple[pd.DataFrame, bool]:
    """The frame's first rows, and whether they are all that it has."""
    sizes = np.array(pieces.gather(len))
    needed = Shards[pd.DataFrame](pieces.parts[: 1 + int(np.searchsorted(sizes.cumsum(), _SAMPLE))], True)
    return pd.concat(needed.gather(pd.DataFrame.head, _SAMPLE)).head(_SAMPLE), bool(sizes.sum() <= _SAMPLE)


def _distinct(frame: pd.DataFrame, columns: list[Any], left_out: Array) -> tuple[pd.DataFrame, Array]:
    frame = frame.loc[~frame[_PLACE].isin(left_out), [*columns, _PLACE]]
    return distinct_frame(frame, np.ones(len(frame)), columns) if len(frame) else (frame, np.empty(0))


def _all_distinct(pieces: Shards[pd.DataFrame], columns: list[Any], left_out: Array) -> tuple[pd.DataFrame, Array]:
    frames, repeats = zip(*pieces.gather(_distinct, columns, left_out), strict=True)
    return distinct_frame(pd.concat(frames), np.concatenate(repeats), columns)


def _total_places(head: Sheet, sample: pd.DataFrame, is_whole: bool, pieces: Any, options: ReadOptions) -> Array:
    """Where the totals are. In a large frame, only those far above every other row can be found."""
    summed = summed_columns(roles.assign(head, options))
    if is_whole:
        return sample[_PLACE].to_numpy()[totals.total_rows(head, summed, options.totals)]
    with collecting():
        early = sample[_PLACE].to_numpy()[totals.total_rows(replace(head, notes=[]), summed, options.totals)]
    frame, repeats = _all_distinct(pieces, list(summed), np.empty(0))
    distinct = replace(head, frame=frame.drop(columns=_PLACE))
    places = frame[_PLACE].to_numpy()[totals.total_rows(distinct, summed, options.totals, repeats)]
    if not np.isin(early, places).all():
        raise DataError("The frame has subtotals among its rows. Remove them, or compute the frame first.")
    return places


def _day_first(pieces: Shards[pd.DataFrame], columns: dict[str, Any], left_out: Array) -> bool | None:
    texts: list[str] = []
    for column in {columns[role] for role in ("start", "end", "period") if role in columns}:
        texts += list(dates.date_labels(Sheet(_all_distinct(pieces, [column], left_out)[0]), column)[1])
    return dates.proved_order(texts)


def _partition(frame: pd.DataFrame, options: ReadOptions, left_out: Array) -> Experience | None:
    frame = frame[~frame[_PLACE].isin(left_out)].sort_values(_PLACE).drop(columns=_PLACE)
    if frame.empty:
        return None
    try:
        with collecting() as doubts:
            rows = portfolio_rows(frame, options, {})
    except NoExposure:
        return None
    return Experience(replace(rows, doubts=tuple(doubts)))


def _with_period(part: Experience, column: Any, day_first: bool | None) -> Experience:
    rows = part.rows
    assert rows.sheet is not None
    sheet = replace(rows.sheet, day_first=day_first)
    return Experience(replace(rows, sheet=sheet, columns=rows.columns | {"period": column}))


def _read(frame: Any, options: ReadOptions, earlier: dict[str, Any]) -> tuple[Shards[Experience], Rows]:
    """The partitions, and the summary of the whole."""
    frame = frame.map_partitions(_placed, meta=_placed(frame._meta)).persist()
    pieces = Shards[pd.DataFrame](frame.to_delayed(), True)
    sample, is_whole = _first_rows(pieces)
    head = Sheet(sample.drop(columns=_PLACE), decimal=options.decimal, is_frame=True, day_first=options.day_first)
    if head.frame.empty:
        raise DataError(f"The frame has no rows of data. {head.listed()}")
    options = options_for(head, options, earlier)
    columns = roles.assign(head, options)
    left_out = _total_places(head, sample, is_whole, pieces, options)
    if options.policy is None:
        doubt_repeated_ids(head.keeping(~sample[_PLACE].isin(left_out).to_numpy()), list(columns.values()))

    shared = {role: column for role, column in columns.items() if role in _TIME_AND_CLAIMS}
    distinct, repeats = _all_distinct(pieces, list(shared.values()), left_out)
    sheet = replace(head, frame=distinct.drop(columns=_PLACE))
    whole = checked_rows(sheet, replace(options.settled(shared), totals=False), repeats)

    own = replace(
        options.settled(columns),
        period=columns.get("period", options.period),
        exposure_unit=whole.exposure_unit or "years",
        end_is_covered=whole.end_is_covered,
        day_first=_day_first(pieces, columns, left_out) if options.day_first is None else options.day_first,
        zero_truncated=bool(options.zero_truncated),
        totals=False,
        is_partition=True,
    )
    shuffled = frame.shuffle(on=columns["policy"]).to_delayed() if "policy" in columns else pieces.parts
    read = Shards[Any](shuffled, True).map(_partition, own, left_out)
    told = read.gather(lambda part: part and (part.columns.get("period"), part.rows.doubts))
    shards = Shards[Experience]([part for part, own in zip(read.parts, told, strict=True) if own], True)
    doubt_partitions(doubts for _, doubts in filter(None, told))
    found = Counter(period for period, _ in filter(None, told) if period is not None)
    if found and "period" not in columns:
        columns |= {"period": found.most_common(1)[0][0]}
        day_first = _day_first(pieces, columns, left_out) if options.day_first is None else options.day_first
        shards = shards.map(_with_period, columns["period"], day_first)
    notes = (columns_note(columns), *whole.notes[1:])
    return shards, replace(whole.subset(slice(0)), sheet=None, columns=columns, notes=notes)


def experience_on_workers(frame: Any, options: ReadOptions, earlier: dict[str, Any]) -> DistributedExperience:
    """A panel is shuffled first, so that each policy's rows are in one partition."""
    if options.open_last or options.amounts is not None:
        raise DataError(
            "A Dask DataFrame takes neither open_last nor amounts. Mark the class as '5+'; merge the amounts in."
        )
    with recording() as doubts:
        shards, summary = _read(frame, options, earlier)
    return DistributedExperience(shards, replace(summary, doubts=tuple(doubts)))
