"""What every kind of public law has, and the way from it to its engine."""

import os
import re
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar

from ..compat import old_names
from ..records import reduced
from ..symbolic.document.derivation import Derivation
from ..symbolic.document.printers import LatexFormula
from ..symbolic.exclusive import exclusive
from ..symbolic.formulas.goncharov import BoundaryFormulas
from ..symbolic.formulas.mixed_poisson import Formulas
from ..symbolic.integrals.solution import Route
from .engines.base import LawEngine

Engine = TypeVar("Engine", bound=LawEngine, covariant=True)
Kind = TypeVar("Kind", bound="Family")


class _Help:
    """A `__doc__` that is the class's own on the class, and on a law states that law, for `help` to print."""

    def __init__(self, of_class: str | None) -> None:
        self._of_class = of_class

    def __get__(self, law: "Family | None", owner: type | None = None) -> str | None:
        if law is None:
            return self._of_class
        usage = "Call the law with values for its parameters to get a model. help(type(law)) lists its methods."
        return f"{engine_of(law).description()}\n\n{usage}"


class Family:
    """A law with its parameters still free. Calling it with their values gives a model.

    ``help(law)`` prints its declaration, its parameters and their ranges.

    Examples
    --------
    >>> sc.laws.gamma.parameters
    ('alpha', 'beta')
    """

    def __init__(self, engine: LawEngine) -> None:
        self._engine = engine

    def __init_subclass__(cls) -> None:
        cls.__doc__ = _Help(cls.__doc__)  # type: ignore[assignment]

    @property
    def name(self) -> str:
        """What summaries and documents call the law."""
        return self._engine.name

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters' names, in the order that scores and covariances follow."""
        return self._engine.parameters

    @property
    def route(self) -> Route:
        """How the probabilities are computed: "closed form", "recurrence" or "quadrature"."""
        return self._engine.route

    @property
    def formulas(self) -> Formulas | BoundaryFormulas:
        """The derived formulas, as SymPy expressions."""
        return self._engine.formulas

    def derivation(self) -> Derivation:
        """The argument from the declaration to the formulas. For `npmle` it is shown for three points.

        Returns
        -------
        Derivation
            A document that can be written as text, LaTeX, Markdown or PDF.

        Examples
        --------
        >>> sc.laws.poisson.derivation().text().splitlines()[0]
        'The mixed Poisson law: poisson'
        """
        return self._engine.derivation()

    def source(self) -> str:
        """The generated Python that this law's models run.

        Returns
        -------
        str
            A module whose ``logpmf(k, t, <parameters>)`` gives the log-probabilities as its `value`. With ``order=2``
            it also gives their `gradient` and `hessian`, except for `npmle`, which has no fixed parameters.

        Examples
        --------
        >>> module = {}
        >>> exec(sc.laws.exponential.source(), module)
        >>> np.exp(module["logpmf"]([0, 1], 1, theta=4).value).round(2)
        array([0.8 , 0.16])
        """
        return self._engine.source()

    if TYPE_CHECKING:  # each kind of law defines this, with its own kind of model

        def __call__(self, /, *ordered: Any, **named: Any) -> Any: ...

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("law", 1, {"law": self._engine.record()})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Family) and self._engine == other._engine

    def __hash__(self) -> int:
        return hash(self._engine)

    @exclusive
    def _repr_latex_(self) -> str:
        """In a notebook: the name and the pmf."""
        formula = LatexFormula(self.parameters).doprint(self.formulas.pmf)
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


def kept_law(kind: type[Kind], arguments: tuple[Any, ...]) -> Kind:
    """`kind(*arguments)`, made once: a worker that is sent the same law again keeps what it has derived."""
    return _made(kind, arguments)  # type: ignore[arg-type]  # mypy takes a class with __hash__ for unhashable


@lru_cache(maxsize=64)
def _made(kind: type, arguments: tuple[Any, ...]) -> Any:
    return kind(*arguments)


__getattr__ = old_names(__name__)  # for the pickles of release 0.1
