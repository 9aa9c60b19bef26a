"""What every kind of law has: a name, parameters with ranges, and claim probabilities for a fitter to work on."""

import difflib
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, Protocol, Self

from ..errors import DeclarationError, ParameterError
from ..numeric.derivatives import Array, Jet
from ..symbolic.declarations.parameters import Parameter, sample_points
from ..symbolic.document.printers import LatexFormula
from ..symbolic.exclusive import exclusive


class Probabilities(Protocol):
    """A law at given values, as a likelihood sees it. The jets carry derivatives in the parameters up to `order`."""

    def log_pmf(self, k: Array, t: Array, order: int) -> Jet: ...

    def log_sf(self, k: int, t: float, order: int) -> Jet: ...

    def log_factorial_moments(self, count: int, order: int) -> Jet: ...


class Family(ABC):
    """A law with its parameters still free. Calling it with their values gives a model."""

    def __init__(self, name: str, ranges: Sequence[Parameter]) -> None:
        if not isinstance(name, str) or not name.strip():
            raise DeclarationError(f"A law's name must be some text, not {name!r}. It is the first argument.")
        self._name, self._ranges = name, tuple(ranges)

    @property
    def name(self) -> str:
        return self._name

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters' names, in the order that scores and covariances follow."""
        return tuple(parameter.name for parameter in self._ranges)

    @cached_property
    def _points(self) -> list[dict[str, float]]:
        return sample_points(self._ranges)

    @property
    @abstractmethod
    def _identity(self) -> tuple[Any, ...]:
        """The constructor's arguments."""

    @abstractmethod
    def _flaw(self, values: Sequence[float], thorough: bool) -> str | None:
        """Why these values give no law. Unless `thorough`, it may miss what an evaluation would show as NaN."""

    def _checked(self) -> Self:
        """This law, if it is one at some sample point."""
        flaws = []
        for point in self._points:
            if (flaw := self._flaw(list(point.values()), True)) is None:
                return self
            flaws.append(flaw)
        if not flaws:
            raise DeclarationError(f"The bounds of {self.name} contradict each other. Check them.")
        tried = " at any of the parameter values tried" if self.parameters else ""
        raise DeclarationError(
            f"{self.name} is not a law{tried}: {max(flaws, key=flaws.count)}. Correct the declaration."
        )

    @abstractmethod
    def _probabilities(self, values: Sequence[float]) -> Probabilities | None:
        """None if these values, though within their ranges, give no law."""

    @abstractmethod
    def _model(self, values: dict[str, float]) -> Any: ...

    def _numbers(self, given: Mapping[Any, Any]) -> dict[str, float]:
        """Some or all of the parameters as floats in their ranges, in the law's order."""
        values = {}
        for name, value in given.items():
            if str(name) not in self.parameters:
                near = "".join(f" Did you mean {n}?" for n in difflib.get_close_matches(str(name), self.parameters, 1))
                raise ParameterError(f"{self.name} has no parameter {name}.{near} {self._listed()}")
            try:
                values[str(name)] = math.nan if isinstance(value, str | bytes) else float(value)
            except (TypeError, ValueError, OverflowError):
                values[str(name)] = math.nan
            if not math.isfinite(values[str(name)]):
                raise ParameterError(f"{name} must be one finite number, not {value!r}.")
        for parameter in self._ranges:
            if parameter.name in values and not parameter.admits(values):
                raise ParameterError(
                    f"{self.name} needs {parameter}, but {parameter.name} = {values[parameter.name]:g}."
                )
        return {name: values[name] for name in self.parameters if name in values}

    def _fixed(self, given: Mapping[str, float] | None) -> dict[str, float]:
        """The values that a fit is to hold."""
        if not isinstance(given or {}, Mapping):
            raise ParameterError(f"fixed must be a dict such as {{'a': 0.5}}, not {given!r}.")
        values = self._numbers(given or {})
        if whole := [p.name for p in self._ranges if p.symbol.is_integer and p.name not in values]:
            raise ParameterError(f"{whole[0]} is a whole number, which is not estimated. Try its values with fixed.")
        return values

    def _listed(self) -> str:
        return f"Its parameters: {', '.join(self.parameters) or 'none'}."

    def __call__(self, /, *ordered: Any, **named: Any) -> Any:
        """The model with these values, given by name or in the order of `parameters`."""
        leading = dict(zip(self.parameters, ordered, strict=False))
        if len(ordered) > len(self.parameters) or leading.keys() & named.keys():
            raise ParameterError(f"{self.name} got too many values. {self._listed()}")
        values = self._numbers(leading | named)
        if missing := [name for name in self.parameters if name not in values]:
            raise ParameterError(f"{self.name} needs a value for {', '.join(missing)}. {self._listed()}")
        if flaw := self._flaw(list(values.values()), True):
            given = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            raise ParameterError(f"{self.name} is not a law at {given}: {flaw}. Choose other values.")
        return self._model(values)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (type(self), self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Family) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @exclusive
    def _repr_latex_(self) -> str:
        """In a notebook: the name and the pmf."""
        formula = LatexFormula(self.parameters).doprint(self.formulas.pmf)  # type: ignore[attr-defined]
        name = re.sub(r"[^A-Za-z0-9,.+()-]", " ", self.name)
        return rf"$\displaystyle \text{{{name}}}: \quad P(k) = {formula}$"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}({', '.join(self.parameters)})>"


@lru_cache(maxsize=64)
def _restored(kind: type, identity: tuple[Any, ...]) -> Any:
    """A worker that is sent the same law again keeps what it has derived."""
    return kind(*identity)
