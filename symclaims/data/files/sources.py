"""From a file, standard input or a data frame to a grid of cells."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

import pandas as pd

from ...doubts import doubt
from ...errors import DataError
from ...text import decode, listed
from ..table.sheet import option
from .delimited import delimited
from .grid import Grid

_PACKINGS: dict[bytes, tuple[str, Callable[[bytes], bytes]]] = {
    b"\x1f\x8b": ("gzip", gzip.decompress),
    **{b"BZh%d" % level: ("bzip2", bz2.decompress) for level in range(1, 10)},
    b"\xfd7zXZ": ("xz", lzma.decompress),
}
_ZIP = b"PK\x03\x04"
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]")  # an accented letter, which Windows-1252 would show as "Ã©" or the like


def is_dask(frame: Any) -> bool:
    return type(frame).__module__.startswith("dask")


def _from_polars(frame: Any) -> pd.DataFrame:
    """A Polars Enum has an order. A Categorical has none, so its levels are sorted as those of text are."""
    converted = frame.to_pandas()
    for name, kind in frame.schema.items():
        if type(kind).__name__ == "Enum":
            converted[name] = converted[name].cat.set_categories(list(kind.categories), ordered=True)
        elif type(kind).__name__ == "Categorical":
            converted[name] = converted[name].cat.set_categories(sorted(converted[name].cat.categories), ordered=False)
    return converted


def as_pandas(frame: Any) -> pd.DataFrame:
    """A pandas frame from a pandas, Polars or Arrow table, or from a dict of columns."""
    if isinstance(frame, pd.DataFrame):
        return frame
    if type(frame).__name__ == "LazyFrame":
        frame = frame.collect()
    if type(frame).__module__.startswith("polars") and hasattr(frame, "schema"):
        return _from_polars(frame)
    if hasattr(frame, "to_pandas"):
        frame = frame.to_pandas()
    if not isinstance(frame, pd.DataFrame | pd.Series | dict):
        remedy = "For a file use read; for a list of class sizes, Portfolio.from_table."
        raise DataError(f"Expected a pandas, Polars or Dask data frame, not a {type(frame).__name__}. {remedy}")
    try:
        return pd.DataFrame(frame)
    except ValueError as error:
        raise DataError(f"These columns make no table: {error}. Give each the same length.") from None


def _frame_grid(frame: Any) -> Grid:
    """Later edits to the user's frame must not reach the portfolio. From version 3, pandas sees to that itself."""
    copies_on_write = int(pd.__version__.partition(".")[0]) >= 3
    return Grid(as_pandas(frame).copy(deep=not copies_on_write), "the frame", has_header=True)


def _contents(path: Any) -> tuple[bytes | str, str]:
    if hasattr(path, "read"):
        return path.read(), str(getattr(path, "name", "the file"))
    if path == "-":
        return sys.stdin.buffer.read(), "standard input"
    try:
        with open(os.path.expanduser(path), "rb") as file:
            return file.read(), os.fspath(path)
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def _only_member(data: bytes, source: str) -> bytes:
    """The one file in a zip archive; or `data` itself if it is a workbook, which is a zip archive too."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            if "[Content_Types].xml" in names:
                return data
            if "mimetype" in names and "content.xml" in names:
                raise DataError(f"{source} is an OpenDocument file. Save it as xlsx or CSV.")
            files = [name for name in names if not name.endswith("/") and os.path.basename(name)[0] != "."]
            if len(files) != 1:
                held = listed(files[:10]) or "nothing"
                raise DataError(f"{source} is a zip archive that holds {held}. Unpack it, and name one file.")
            return archive.read(files[0])
    except (zipfile.BadZipFile, RuntimeError, OSError, EOFError, zlib.error, lzma.LZMAError):
        raise DataError(
            f"{source} is a damaged or password-protected zip archive or xlsx workbook. Unpack it, or save it again."
        ) from None


def _unpacked(data: bytes, source: str) -> bytes:
    for start, (name, unpack) in _PACKINGS.items():
        if data.startswith(start):
            try:
                data = unpack(data)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError):
                raise DataError(f"{source} is a damaged or incomplete {name} file. Export or copy it again.") from None
    return _only_member(data, source) if data.startswith(_ZIP) else data


def _text_grid(data: bytes, source: str, encoding: str | None) -> Grid:
    try:
        text = decode(data) if encoding is None else data.decode(encoding).lstrip("\ufeff")
    except (LookupError, UnicodeError) as error:
        raise DataError(f"{source} cannot be read as {encoding}: {error}. Check the encoding's name.") from None
    grid = delimited(text, source)
    is_guess = encoding is None and not data.isascii() and b"\0" not in data[:400]
    if is_guess and "\ufffd" in data.decode(errors="replace"):
        remedy = f"Change that with {option('encoding', 'NAME')}."
        grid.notes.append(f"The text is not UTF-8 and is read as Windows-1252. {remedy}")
        if _UTF8_LETTER.search(data):
            doubt(
                f"{source} mixes UTF-8 with another encoding, and is read as Windows-1252, so its accents may be "
                f"garbled and one level may become two. Save it in one encoding, or confirm with "
                f"{option('encoding', 'cp1252')}."
            )
    return grid


def load(given: Any, sheet: str | None = None, encoding: str | None = None) -> Grid:
    """`given` is a path, an open file or a frame. A file's format is told from its first bytes, not from its name."""
    is_path = isinstance(given, str | os.PathLike)
    if not is_path and (hasattr(type(given), "columns") or not hasattr(given, "read")):
        return _frame_grid(given)
    if is_path and os.path.isdir(os.path.expanduser(given)):
        from .parquet import folder_grid

        return folder_grid(given)
    data, source = _contents(given)
    if isinstance(data, str):
        return delimited(data.lstrip("\ufeff"), source)
    data = _unpacked(data, source)
    if data.startswith(_ZIP):
        from .workbook import workbook_grid  # each library is imported only for its own format

        return workbook_grid(data, source, sheet)
    if sheet is not None:
        raise DataError(f"{source} is not an xlsx workbook, so it has no sheet {sheet}. Leave that option out.")
    if data.startswith(b"PAR1"):
        from .parquet import parquet_grid

        return parquet_grid(data, source)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{source} is an old or password-protected Excel file. Save it as xlsx or CSV.")
    return _text_grid(data, source, encoding)
