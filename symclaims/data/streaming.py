"""Reducing a large CSV or Parquet file to its distinct rows, in memory that does not grow with its length."""

import gzip
import io
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..progress import report
from ..text import encoding_of
from . import roles, sources
from .cells import distinct_rows
from .checking import checked_rows
from .layout import tabulate, without_blank_rows, without_footer
from .rows import Rows
from .sheet import Sheet, option, plain

CHUNK = 250_000  # rows
_HEAD = 1_000_000  # bytes, from which the layout is read


def _open(path: Any) -> Any:
    with open(path, "rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else open(path, "rb")  # noqa: SIM115


def _parquet(path: Any, decimal: str | None) -> tuple[Sheet, Any]:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False)

    def chunks(columns: list[Any]) -> Iterator[pd.DataFrame]:
        start = 1
        for batch in file.iter_batches(CHUNK, columns=columns, use_threads=False):
            yield batch.to_pandas(ignore_metadata=True).set_axis(pd.RangeIndex(start, start := start + len(batch)))

    head = next(file.iter_batches(30_000), file.schema_arrow.empty_table()).to_pandas(ignore_metadata=True)
    return Sheet(head, os.fspath(path), decimal=decimal, is_frame=True), chunks


def _text(path: Any, head: bytes, names: set[str], decimal: str | None, encoding: str | None) -> tuple[Sheet, Any]:
    encoding = encoding or encoding_of(head)
    text = head.decode(encoding, "ignore").lstrip("\ufeff")
    grid = sources.delimited(text[: max(text.rfind("\n"), text.rfind("\r"))], os.fspath(path))
    sheet = tabulate(grid, names, decimal)
    sheet.notes[:] = [note for note in sheet.notes if "is not counted" not in note]

    def chunks(columns: list[Any]) -> Iterator[pd.DataFrame]:
        places = [sheet.places[list(sheet.frame.columns).index(column)] for column in columns]
        first, previous = int(sheet.frame.index[0]), None
        with io.TextIOWrapper(_open(path), encoding, errors="replace") as file:
            options = sources.csv_options(grid.delimiter, grid.frame.shape[1]) | {
                "skiprows": first - 1,
                "chunksize": CHUNK,
            }
            for chunk in pd.read_csv(file, **options):
                chunk = without_blank_rows(chunk.set_axis(chunk.index + first))
                if (extra := (chunk.iloc[:, sheet.places[-1] + 1 :] != "").any(axis=1)).any():
                    raise DataError(
                        f"{path}, row {extra.idxmax()}: it has more cells than the header has names. Check its quotes."
                    )
                if previous is not None and len(chunk) < 20:  # a footer may straddle two chunks
                    chunk, previous = pd.concat([previous, chunk]), None
                if previous is not None:
                    yield previous[places].set_axis(columns, axis=1)
                previous = chunk
        if previous is not None:
            yield without_footer(previous, sheet.notes)[0][places].set_axis(columns, axis=1)

    return sheet, chunks


def _reduced(frame: pd.DataFrame, repeats: Any) -> tuple[pd.DataFrame, Any]:
    groups, first = distinct_rows([pd.factorize(frame[column], use_na_sentinel=False)[0] for column in frame.columns])
    order = np.argsort(first)
    return frame.iloc[first[order]], np.bincount(groups, repeats)[order]


def streamed_rows(path: Any, columns: dict[str, Any], form: dict[str, Any], **options: Any) -> Rows | None:
    """None for a file that is small, a workbook or not a file, and so is read whole."""
    if any(columns[role] is not None for role in ("policy", "amount")):
        raise DataError(
            f"{option('stream')} keeps only claims and exposure. For a panel or amounts, leave it out or use Dask."
        )
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return None
    try:
        with _open(path) as file:
            head = file.read(_HEAD)
        if len(head) < _HEAD and head[:4] != b"PAR1" or head[:2] in (b"PK", b"\xd0\xcf"):
            return None
        names = roles.KNOWN | {plain(name) for name in columns.values() if isinstance(name, str)}
        sheet, chunks = (
            _parquet(path, form["decimal"])
            if head[:4] == b"PAR1"
            else _text(path, head, names, form["decimal"], form["encoding"])
        )
        claims, exposure, weight = roles.assign(sheet, columns["claims"], columns["exposure"], columns["weight"], [])
        used = [column for column in (claims, exposure, weight) if column is not None]
        frame, repeats = sheet.frame[used].iloc[:0], np.empty(0)
        for chunk in filter(len, chunks(used)):
            chunk, counts = _reduced(chunk, np.ones(len(chunk)))
            frame, repeats = _reduced(pd.concat([frame, chunk]) if len(frame) else chunk, np.append(repeats, counts))
            report(f"Read {repeats.sum():,.0f} rows")
    except DataError:
        raise
    except (OSError, EOFError, LookupError, ValueError) as error:
        raise DataError(f"{path} cannot be read: {str(error).strip()}. Check the file.") from None
    roles_ = [False if column is None else column for column in (exposure, weight)]
    rows = checked_rows(replace(sheet, frame=frame), claims, roles_[0], None, roles_[1], repeats=repeats, **options)
    return replace(
        rows, sheet=None, notes=(*rows.notes, f"Streamed {repeats.sum():,.0f} rows into {len(frame):,} distinct ones.")
    )
