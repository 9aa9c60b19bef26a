"""Writing a result so that a failure leaves any existing file as it was."""

import math
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .errors import DataError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path beside `path`, which takes its place when the block ends without an error."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    temporary = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        if Path(path).exists() and not Path(path).is_file():  # a device or a pipe cannot be replaced
            yield Path(path)
            return
        temporary.touch(exist_ok=False)
        try:
            yield temporary
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(
            f"{path} cannot be written: {error.strerror or error}. Check the path and its folder."
        ) from None


def check_destination(path: str, inputs: Iterable[str | None]) -> None:
    """Refuse, before any long work, a path that cannot be written or that would overwrite an input."""
    target = Path(path).expanduser()
    if target.is_dir() or not target.parent.is_dir():
        raise DataError(f"{path} cannot be written: it is a folder, or its folder does not exist. Check the path.")
    if target.exists() and any(name and os.path.exists(name) and target.samefile(name) for name in inputs):
        raise DataError(f"{path} is an input, and would be overwritten. Choose another name.")


def plain_json(value: Any) -> Any:
    """`value` in the types of strict JSON, with None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
