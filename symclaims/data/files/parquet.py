"""From a Parquet file, or a folder of them, to a grid of cells."""

import io
import os
import re
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow
import pyarrow.dataset

from ...errors import DataError
from .grid import Grid

ERRORS = (pyarrow.ArrowException, OSError, ValueError)


def _in_natural_order(path: Path) -> list[Any]:
    """So that part.10 comes after part.9."""
    return [int(piece) if i % 2 else piece for i, piece in enumerate(re.split(r"(\d+)", str(path)))]


def _is_part(path: Path, folder: Path) -> bool:
    """Writers leave files such as _SUCCESS and .crc beside the data."""
    return path.is_file() and not any(name.startswith(("_", ".")) for name in path.relative_to(folder).parts)


def folder_dataset(path: str | os.PathLike[str]) -> pyarrow.dataset.Dataset:
    """The folder's files as one table. Subfolders such as year=2024 give columns."""
    folder = Path(path).expanduser()
    files = sorted((file for file in folder.rglob("*") if _is_part(file, folder)), key=_in_natural_order)
    if not files:
        raise DataError(f"{path} is a folder without Parquet files. Name a file.")
    for file in files:
        with file.open("rb") as contents:
            if contents.read(4) != b"PAR1":
                raise DataError(f"{path} is a folder, and {file.name} in it is not Parquet. Name one file.")
    keywords = {"format": "parquet", "partitioning": "hive", "partition_base_dir": str(folder)}
    found = pyarrow.dataset.dataset(list(map(str, files)), **keywords)
    schemas = [found.schema, *(fragment.physical_schema for fragment in found.get_fragments())]
    schema = pyarrow.unify_schemas(schemas, promote_options="permissive")
    return pyarrow.dataset.dataset(list(map(str, files)), schema, **keywords)


def _grid(table: pyarrow.Table, source: str) -> Grid:
    """Whole numbers stay exact beside missing values, and a pandas category of numbers stays a category."""
    nullable = {pyarrow.int64(): pd.Int64Dtype(), pyarrow.uint64(): pd.UInt64Dtype()}
    frame = table.to_pandas(types_mapper=nullable.get)
    for entry in (table.schema.pandas_metadata or {}).get("columns", []):
        name = entry["name"]
        if entry["pandas_type"] == "categorical" and name in frame and frame[name].dtype != "category":
            frame[name] = frame[name].astype("category")
    is_named = any(name and not str(name).startswith("__") for name in frame.index.names)
    frame = frame.reset_index(drop=not is_named, allow_duplicates=True)
    return Grid(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), source, has_header=True)


def parquet_grid(data: bytes, source: str) -> Grid:
    import pyarrow.parquet

    try:
        return _grid(pyarrow.parquet.ParquetFile(io.BytesIO(data)).read(), source)  # it allows a name twice
    except ERRORS as error:
        raise DataError(f"{source} is a damaged Parquet file ({error}). Export or copy it again.") from None


def folder_grid(path: str | os.PathLike[str]) -> Grid:
    try:
        return _grid(folder_dataset(path).to_table(), os.fspath(path).rstrip("/\\"))
    except DataError:
        raise
    except ERRORS as error:
        raise DataError(f"The Parquet files in {path} make no one table ({error}). Export them again.") from None
