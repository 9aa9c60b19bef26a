"""Declare a mixing law once; get its mixed Poisson model, fits and bonus-malus premiums."""

import importlib.util as _util
from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from . import compat as _compat

__version__ = "0.2.0"

_compat.keep_old_paths()

if TYPE_CHECKING:
    from .public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        """SymPy and SciPy take a second to import, so nothing is imported before it is asked for."""
        if name == "__all__" or name.isidentifier() and not name.startswith("_"):
            if _util.find_spec(f"{__name__}.{name}"):
                return _import_module(f"{__name__}.{name}")
            public = _import_module(f"{__name__}.public")
            if name == "__all__" or name in public.__all__:
                return globals().setdefault(name, getattr(public, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()} - {"TYPE_CHECKING"})
