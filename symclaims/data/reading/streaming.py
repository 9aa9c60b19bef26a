"""Reducing a large CSV or Parquet file to its distinct rows, in memory that does not grow with its length."""

import gzip
import io
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from ...doubts import collecting, doubt
from ...errors import DataError
from ...numeric.derivatives import Array
from ...progress import report
from ...text import encoding_of
from ..experience.rows import Rows
from ..files import regular
from ..files.delimited import csv_options, delimited
from ..files.layout import without_blank_rows, without_remarks
from ..table import numerals, roles, totals
from ..table.options import ReadOptions, is_named
from ..table.sheet import Sheet, distinct_frame, option
from ..table.total_labels import has_total_word
from .checking import checked_rows, summed_columns
from .in_memory import sheet_in
from .panel import doubt_repeated_ids

CHUNK = 250_000  # rows
_HEAD = 1_000_000  # bytes, from which the layout is read
_READ_WHOLE = (b"PK", b"\xd0\xcf", b"BZh", b"\xfd7z")  # workbooks and archives

Frames = Generator[pd.DataFrame, None, None]
Chunks = Callable[[list[Any]], Frames]  # the rows of these columns, piece by piece


def _open(path: Any) -> Any:
    path = os.path.expanduser(path)
    with open(path, "rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else open(path, "rb")  # noqa: SIM115


def _head(path: Any) -> bytes:
    try:
        with _open(path) as file:
            return file.read(_HEAD)
    except (OSError, EOFError) as error:
        raise DataError(f"{path} cannot be read: {str(error).strip()}. Check the file.") from None


def can_stream(path: Any, options: ReadOptions) -> bool:
    """False for a file that is small, a workbook, an archive or not a file, and so is read whole."""
    if any(map(is_named, (options.policy, options.amount, options.tariff))) or options.amounts is not None:
        raise DataError(
            f"{option('stream')} keeps only claims and exposure. For a panel, amounts or a tariff, leave it out "
            "or use Dask."
        )
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(os.path.expanduser(path)):
        return False
    head = _head(path)
    return head.startswith(b"PAR1") or len(head) == _HEAD and not head.startswith(_READ_WHOLE)


def _parquet(path: Any, options: ReadOptions) -> tuple[Sheet, Chunks]:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(os.path.expanduser(path), buffer_size=1 << 20, pre_buffer=False)

    def chunks(columns: list[Any]) -> Frames:
        start = 1
        for batch in file.iter_batches(CHUNK, columns=columns, use_threads=False):
            yield batch.to_pandas(ignore_metadata=True).set_axis(pd.RangeIndex(start, start + len(batch)))
            start += len(batch)

    head = next(file.iter_batches(30_000), file.schema_arrow.empty_table()).to_pandas(ignore_metadata=True)
    head = head.set_axis(pd.RangeIndex(1, len(head) + 1))
    return Sheet(head, os.fspath(path), decimal=options.decimal, is_frame=True, day_first=options.day_first), chunks


def _regular_chunks(file: io.TextIOWrapper, options: dict[str, Any], skipped: int) -> Iterator[pd.DataFrame]:
    held, start = None, 0
    while lines := file.read(regular.BLOCK) + file.readline():
        table = regular.split(lines, options)
        if held is None and len(table) < skipped:
            raise regular.Irregular
        held = table.slice(skipped) if held is None else pyarrow.concat_tables([held, table])
        while len(held) >= CHUNK:
            yield regular.as_frame(held.slice(0, CHUNK), start)
            held, start = held.slice(CHUNK), start + CHUNK
    if held is not None and len(held):
        yield regular.as_frame(held, start)


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt


@contextmanager
def _hearing_ctrl_c() -> Iterator[None]:
    """pandas reports the interrupt of Python's own handler as a fault of the file, but passes on one that we raise."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _text_chunks(path: Any, encoding: str, options: dict[str, Any], skipped: int) -> Frames:
    """The rows after the `skipped` ones, numbered from 0. From where Arrow cannot vouch for them, pandas gives them."""
    done = 0
    with suppress(regular.Irregular), io.TextIOWrapper(_open(path), encoding, errors="replace") as file:
        for chunk in _regular_chunks(file, options, skipped):
            yield chunk
            done += 1
        return
    with io.TextIOWrapper(_open(path), encoding, errors="replace") as file, _hearing_ctrl_c():
        yield from islice(pd.read_csv(file, **options, skiprows=skipped, chunksize=CHUNK), done, None)


def _text(path: Any, head: bytes, options: ReadOptions, footer: list[pd.Series]) -> tuple[Sheet, Chunks]:
    """A last row that is labelled as a total is put in `footer`, and not in a chunk."""
    encoding = options.encoding or encoding_of(head)
    text = head.decode(encoding, "ignore").lstrip("\ufeff")
    grid = delimited(text[: max(text.rfind("\n"), text.rfind("\r"))], os.fspath(path))
    sheet = sheet_in(grid, options, keep_remarks=True)
    width = 1 + max(place for place, cells in grid.frame.items() if (cells != "").any())

    def chunks(columns: list[Any]) -> Frames:
        places = [sheet.places[list(sheet.frame.columns).index(column)] for column in columns]
        first, previous = int(sheet.frame.index[0]), None
        keywords = csv_options(grid.delimiter, grid.frame.shape[1])
        with closing(_text_chunks(path, encoding, keywords, first - 1)) as pieces:
            for chunk in pieces:
                chunk = without_blank_rows(chunk.set_axis(chunk.index + first))
                filled = [(chunk[place] != "").to_numpy(bool) for place in chunk.columns[width:]]
                if (extra := np.any(filled, axis=0)).any():
                    row = chunk.index[extra.argmax()]
                    raise DataError(
                        f"{path}, row {row}: it has more cells than the header has names. Check its quotes."
                    )
                if previous is not None and len(chunk) < 20:  # a footer may straddle two chunks
                    chunk, previous = pd.concat([previous, chunk]), None
                if previous is not None:
                    yield previous[places].set_axis(columns, axis=1)
                previous = chunk
        if previous is None:
            return
        previous, remarks = without_remarks(previous)
        sheet.notes += remarks
        if options.totals is not False and len(previous) > 1 and _is_labelled_total(previous):
            footer.append(previous.iloc[-1][places].set_axis(columns))
            previous = previous.iloc[:-1]
        yield previous[places].set_axis(columns, axis=1)

    return sheet, chunks


def _is_labelled_total(frame: pd.DataFrame) -> bool:
    """Whether the last row has a word for a total that is not just one of its column's levels."""
    return any(has_total_word(cell) and (frame[place] == cell).sum() == 1 for place, cell in frame.iloc[-1].items())


def _check_footer(sheet: Sheet, footer: pd.Series, rows: Rows) -> None:
    """The footer's figure is compared with the policies if the rows have weights, and otherwise with the claims."""
    column = rows.columns.get("weight", rows.columns["claims"])
    expected = rows.weight.sum() if "weight" in rows.columns else rows.weight @ rows.claims
    text = numerals.cleaned(str(footer[column]))
    if text and expected not in [numerals.number(text, mark) for mark in ".,"]:
        doubt(totals.not_adding_message(sheet.source, f"row {footer.name}", str(column)))


def _reduced(chunks: Iterator[pd.DataFrame], empty: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    frame, repeats = empty, np.empty(0)
    for chunk in filter(len, chunks):
        chunk, counts = distinct_frame(chunk, np.ones(len(chunk)))
        frame, repeats = distinct_frame(pd.concat([frame, chunk]) if len(frame) else chunk, np.append(repeats, counts))
        report(f"Read {repeats.sum():,.0f} rows")
    return frame, repeats


def streamed_rows(path: Any, options: ReadOptions) -> Rows:
    """The file's distinct claims and exposures, with their repeats as weights."""
    footer: list[pd.Series] = []
    try:
        head = _head(path)
        sheet, chunks = _parquet(path, options) if head.startswith(b"PAR1") else _text(path, head, options, footer)
        columns = roles.assign(sheet, replace(options, period=None))
        used = list(columns.values())
        with closing(chunks(used)) as pieces:
            frame, repeats = _reduced(pieces, sheet.frame[used].iloc[:0])
    except DataError:
        raise
    except (OSError, EOFError, LookupError, ValueError) as error:
        raise DataError(f"{path} cannot be read: {str(error).strip()}. Check the file.") from None
    if footer:
        sheet.note(f"Row {footer[0].name} is a total, and is not counted.")
    with collecting():  # the head is only a sample, and its doubts are raised for the whole
        early = totals.total_rows(replace(sheet, notes=[]), summed_columns(columns), options.totals)
    rows = checked_rows(replace(sheet, frame=frame), options.settled(columns), repeats)
    assert rows.sheet is not None
    if len(counted := rows.sheet.frame.index.intersection(sheet.frame.index[early])):
        raise DataError(
            f"{path}, row {counted[0]}: it is a subtotal, and a stream cannot tell all of those from policies. Leave "
            f"out {option('stream')}, or remove the subtotals."
        )
    if options.policy is None:
        doubt_repeated_ids(sheet, used)
    if footer and not options.drop_zero_exposure:
        _check_footer(sheet, footer[0], rows)
    done = f"Streamed {repeats.sum():,.0f} rows into {len(frame):,} distinct ones."
    return replace(rows, sheet=None, notes=(*rows.notes, done))
