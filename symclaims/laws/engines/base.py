"""What every kind of law has: a name, parameters with ranges, and claim probabilities for a fitter to work on."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Protocol

from ...errors import DeclarationError, ParameterError
from ...numeric.derivatives import Array, Jet
from ...records import Record, reduced
from ...symbolic.declarations.kinds import Show
from ...symbolic.declarations.parameters import Parameter, sample_points
from ...symbolic.declarations.serial import as_record
from ...symbolic.document.derivation import Derivation
from ...symbolic.document.printers import TextFormula
from ...symbolic.exclusive import exclusive
from ...symbolic.formulas.goncharov import BoundaryFormulas
from ...symbolic.formulas.mixed_poisson import Formulas
from ...symbolic.integrals.solution import Route
from ...text import suggestion


class Probabilities(Protocol):
    """A law at given values, as a likelihood sees it. The jets carry derivatives in the parameters up to `order`."""

    def log_pmf(self, k: Array, t: Array, order: int) -> Jet: ...

    def log_sf(self, k: int, t: float, order: int) -> Jet: ...

    def log_factorial_moments(self, count: int, order: int) -> Jet: ...


class LawEngine(ABC):
    """A law with its parameters still free. A sequence of `values` follows the order of `ranges`.

    Two engines are equal if they were made from equal arguments, so an engine can be the key of a cache.
    """

    kind: ClassVar[str]  # its name in records
    about = ""  # a catalogue law's one-line description

    def __init__(self, name: str, ranges: Sequence[Parameter]) -> None:
        if not isinstance(name, str) or not name.strip():
            raise DeclarationError(f"A law's name must be some text, not {name!r}. It is the first argument.")
        self.name = name
        self.ranges = tuple(ranges)
        self.parameters = tuple(parameter.name for parameter in self.ranges)

    @cached_property
    def points(self) -> list[dict[str, float]]:
        """Fixed sample values inside the ranges, mild ones first."""
        return sample_points(self.ranges)

    @property
    @abstractmethod
    def arguments(self) -> tuple[Any, ...]:
        """The arguments that make the same public law."""

    @property
    @abstractmethod
    def route(self) -> Route:
        """How the probabilities are computed."""

    @property
    @abstractmethod
    def formulas(self) -> Formulas | BoundaryFormulas:
        """The derived formulas."""

    @abstractmethod
    def derivation(self) -> Derivation:
        """The written argument for the formulas."""

    @abstractmethod
    def source(self) -> str:
        """The code that the law's models run, as a module."""

    @abstractmethod
    def stated(self, show: Show) -> list[str]:
        """Lines of plain text that state the declaration. `show` prints a formula."""

    @abstractmethod
    def declared(self) -> Record:
        """The declaration, as nested dicts and tuples of SymPy expressions."""

    def range_lines(self) -> list[str]:
        """Each parameter with its range, as text."""
        return [str(parameter) for parameter in self.ranges]

    @exclusive
    def description(self) -> str:
        """The declaration, the parameters and their ranges, as `help` shows them. Nothing is derived for it."""
        paragraphs = [
            f"{self.name}: {self.about}" if self.about else self.name,
            "\n".join(self.stated(TextFormula(self.parameters).doprint)),
            "\n".join(["Parameters", "----------", *(self.range_lines() or ["none"])]),
        ]
        return "\n\n".join(paragraphs)

    def record(self) -> Record:
        """What a pickle holds of the law. pickles.py reads it."""
        return {"kind": self.kind, "arguments": as_record(self.arguments)}

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("law engine", 1, {"law": self.record()})

    @abstractmethod
    def flaw(self, values: Sequence[float], thorough: bool = False) -> str | None:
        """Why these values give no law. Unless `thorough`, it may miss what an evaluation would show as NaN."""

    @abstractmethod
    def probabilities(self, values: Sequence[float]) -> Probabilities | None:
        """The claim probabilities; None if these values, though within their ranges, give no law."""

    def check_declaration(self) -> None:
        """Raise an error unless the declaration gives a law at one of the sample points."""
        flaws = []
        for point in self.points:
            flaw = self.flaw(list(point.values()), thorough=True)
            if flaw is None:
                return
            flaws.append(flaw)
        if not flaws:
            raise DeclarationError(f"The bounds of {self.name} contradict each other. Check them.")
        tried = " at any of the parameter values tried" if self.parameters else ""
        raise DeclarationError(
            f"{self.name} is not a law{tried}: {max(flaws, key=flaws.count)}. Correct the declaration."
        )

    def checked_values(self, given: Mapping[Any, Any]) -> dict[str, float]:
        """Some or all of the parameters as floats in their ranges, in the law's order."""
        values = {}
        for name, value in given.items():
            if str(name) not in self.parameters:
                near = suggestion(str(name), self.parameters)
                raise ParameterError(f"{self.name} has no parameter {name}.{near} {self._listed()}")
            try:
                values[str(name)] = math.nan if isinstance(value, str | bytes) else float(value)
            except (TypeError, ValueError, OverflowError):
                values[str(name)] = math.nan
            if not math.isfinite(values[str(name)]):
                raise ParameterError(f"{name} must be one finite number, not {value!r}.")
        for parameter in self.ranges:
            if parameter.name in values and not parameter.admits(values):
                raise ParameterError(
                    f"{self.name} needs {parameter}, but {parameter.name} = {values[parameter.name]:g}."
                )
        return {name: values[name] for name in self.parameters if name in values}

    def held_values(self, fixed: Mapping[str, float] | None) -> dict[str, float]:
        """The values that a fit is to hold, checked, from the user's `fixed`."""
        if not isinstance(fixed or {}, Mapping):
            raise ParameterError(f"fixed must be a dict such as {{'a': 0.5}}, not {fixed!r}.")
        values = self.checked_values(fixed or {})
        if whole := [p.name for p in self.ranges if p.symbol.is_integer and p.name not in values]:
            raise ParameterError(f"{whole[0]} is a whole number, which is not estimated. Try its values with fixed.")
        return values

    def model_values(self, ordered: Sequence[Any], named: Mapping[str, Any]) -> dict[str, float]:
        """A value for every parameter, from the arguments of a call. Together they are checked to give a law."""
        leading = dict(zip(self.parameters, ordered, strict=False))
        if len(ordered) > len(self.parameters) or leading.keys() & named.keys():
            raise ParameterError(f"{self.name} got too many values. {self._listed()}")
        values = self.checked_values({**leading, **named})
        if missing := [name for name in self.parameters if name not in values]:
            raise ParameterError(f"{self.name} needs a value for {', '.join(missing)}. {self._listed()}")
        if flaw := self.flaw(list(values.values()), thorough=True):
            given = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            raise ParameterError(f"{self.name} is not a law at {given}: {flaw}. Choose other values.")
        return values

    def _listed(self) -> str:
        return f"Its parameters: {', '.join(self.parameters) or 'none'}."

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LawEngine) and self.arguments == other.arguments

    def __hash__(self) -> int:
        return hash(self.arguments)
