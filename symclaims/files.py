"""Writing a result so that a failure leaves any existing file as it was."""

import math
import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .errors import DataError

_OWNER_ONLY = 0o600
_NEW_FILE = 0o666  # less the umask, as for any new file


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path beside `path`, which takes its place when the block ends without an error.

    Where a file is replaced, only the owner can open the temporary one until it is complete. It then gets that file's
    permissions.
    """
    target = Path(os.path.realpath(os.path.expanduser(path)))
    temporary = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        if Path(path).exists() and not Path(path).is_file():  # a device or a pipe cannot be replaced
            yield Path(path)
            return
        temporary.touch(_OWNER_ONLY if target.exists() else _NEW_FILE, exist_ok=False)
        try:
            yield temporary
            if target.exists():
                _copy_permissions(target, temporary)
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(
            f"{path} cannot be written: {error.strerror or error}. Check the path and its folder."
        ) from None


def _copy_permissions(source: Path, destination: Path) -> None:
    """Copy the mode with the group that it is meant for. If that group cannot be set, the group gains nothing."""
    original = source.stat()
    mode = stat.S_IMODE(original.st_mode)
    if destination.stat().st_gid != original.st_gid:
        try:
            os.chown(destination, -1, original.st_gid)
        except OSError:
            rights_of_anyone = mode & stat.S_IRWXO
            mode &= ~stat.S_IRWXG | (rights_of_anyone << 3)
    destination.chmod(mode)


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
