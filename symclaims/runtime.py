"""The one module that generated code and pickles name. A name that was ever here stays here."""

from .records import restore

__all__ = ["restore"]
