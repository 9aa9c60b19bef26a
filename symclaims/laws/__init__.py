"""The catalogue: `laws.gamma`, `laws.get("negative-binomial")`, `laws.names()`. A law is derived on first use."""

from typing import Any

from . import catalogue as _catalogue
from .lookup import get, names

__all__ = ["get", "names"]


def __getattr__(name: str) -> Any:
    if _catalogue.find(name) is None:
        raise AttributeError(f"The catalogue has no law called {name!r}. Its laws: {', '.join(names())}.")
    return get(name)


def __dir__() -> list[str]:
    return [*__all__, *names()]
