"""What every kind of public law has, and the way from it to its engine."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, Protocol, Self, TypeAlias, TypeVar

from ..symbolic.document.printers import LatexFormula
from ..symbolic.exclusive import exclusive
from .engines.base import LawEngine, Probabilities

Engine = TypeVar("Engine", bound=LawEngine, covariant=True)


class Family:
    """A law with its parameters still free. Calling it with their values gives a model."""

    def __init__(self, engine: LawEngine) -> None:
        self._engine = engine

    @property
    def name(self) -> str:
        """What summaries and documents call the law."""
        return self._engine.name

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters' names, in the order that scores and covariances follow."""
        return self._engine.parameters

    def __call__(self, /, *ordered: Any, **named: Any) -> Any:
        """The model with these values, given by name or in the order of `parameters`."""
        raise NotImplementedError

    # Forwards to the engine, for code that does not yet use `engine_of`.
    @property
    def _ranges(self) -> tuple[Any, ...]:
        return self._engine.ranges

    @property
    def _points(self) -> list[dict[str, float]]:
        return self._engine.points

    @property
    def _identity(self) -> tuple[Any, ...]:
        return self._engine.arguments

    def _flaw(self, values: Sequence[float], thorough: bool) -> str | None:
        return self._engine.flaw(values, thorough)

    def _probabilities(self, values: Sequence[float]) -> Probabilities | None:
        return self._engine.probabilities(values)

    def _fixed(self, given: Mapping[str, float] | None) -> dict[str, float]:
        return self._engine.held_values(given)

    def _checked(self) -> Self:
        self._engine.check_declaration()
        return self

    # End of the forwards.

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (type(self), self._engine.arguments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Family) and self._engine == other._engine

    def __hash__(self) -> int:
        return hash(self._engine)

    @exclusive
    def _repr_latex_(self) -> str:
        """In a notebook: the name and the pmf."""
        formula = LatexFormula(self.parameters).doprint(self.formulas.pmf)  # type: ignore[attr-defined]
        name = re.sub(r"[^A-Za-z0-9,.+()-]", " ", self.name)
        return rf"$\displaystyle \text{{{name}}}: \quad P(k) = {formula}$"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}({', '.join(self.parameters)})>"


LawLike: TypeAlias = Family | str | os.PathLike[str]  # a law, its name in the catalogue, or a law file's path


class _HasEngine(Protocol[Engine]):
    @property
    def _engine(self) -> Engine: ...


def engine_of(law: _HasEngine[Engine]) -> Engine:
    """What lies behind a law: a `MixingEngine` for a `Law`, and a `BoundaryEngine` for a `BoundaryLaw`."""
    return law._engine


@lru_cache(maxsize=64)
def _restored(kind: type, identity: tuple[Any, ...]) -> Any:
    """A worker that is sent the same law again keeps what it has derived."""
    return kind(*identity)
