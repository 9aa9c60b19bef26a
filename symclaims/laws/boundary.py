"""Poisson-Goncharov laws: claim counts from a declared boundary, with no time and no posterior."""

from collections.abc import Sequence
from typing import Any, NoReturn

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..doubts import doubt
from ..errors import DeclarationError, ParameterError, UndefinedError
from ..goncharov import polynomials
from ..goncharov.probabilities import Crossing
from ..symbolic.declarations.kinds import exact
from ..symbolic.declarations.parameters import Parameter
from ..symbolic.document.derivation import Derivation
from ..symbolic.exclusive import derived, exclusive
from ..symbolic.formulas.goncharov import BoundaryFormulas, i, polynomial
from ..symbolic.integrals.solution import Route
from ..symbolic.multiprecision import evaluated, mp
from .engines.boundary import BoundaryEngine
from .family import Family
from .models import arguments
from .models.counts import Parametric


class BoundaryLaw(Family):
    """P(N = k) = G_k(0 | U) exp(u_k), for a boundary u that is negative and does not rise (Denuit, 1997)."""

    _engine: BoundaryEngine

    def __init__(self, name: str, boundary: sp.Expr, ranges: Sequence[Parameter]) -> None:
        super().__init__(BoundaryEngine(name, boundary, ranges))

    @property
    def route(self) -> Route:
        return "closed form" if self._engine.code[1] else "recurrence"

    @derived
    def formulas(self) -> BoundaryFormulas:
        return BoundaryFormulas(self._engine.declaration, self._engine.ranges)

    @exclusive
    def derivation(self) -> Derivation:
        return self.formulas._derivation(self.name)

    def source(self) -> str:
        return self._engine.source()

    def __call__(self, /, *ordered: Any, **named: Any) -> Any:
        """The model with these values, given by name or in the order of `parameters`."""
        values = self._engine.model_values(ordered, named)
        return BoundaryModel(self, values, self._engine.crossing(list(values.values())))

    # Forwards to the engine, for code that does not yet use `engine_of`.
    def _probabilities(self, values: Sequence[float]) -> Crossing | None:
        return self._engine.probabilities(values)

    # End of the forwards.


class BoundaryModel(Parametric):
    """A Poisson-Goncharov law with values. If defective, the count is infinite with probability `missing_mass`."""

    _engine: Crossing

    def missing_mass(self) -> float:
        """1 minus the sum of the pmf: the probability that the process never meets the boundary."""
        return self._engine.missing_mass

    def boundary(self, i: ArrayLike) -> Any:
        """u(i)."""
        return -self._engine.times(arguments.counts(i, "i")).value.astype(float)[()]

    def _first_moments(self, t: ArrayLike, given_finite: bool) -> tuple[float, float]:
        engine = self._engine
        engine.log_pmf(np.empty(0), arguments.times(t), 0)
        start, slope = engine.line()
        if not (given_finite or engine.is_proper) or engine.closed and slope == 1:
            return np.inf, np.inf
        if engine.closed and slope < 1:
            return start / (1 - slope), start / (1 - slope) ** 3
        first, second = np.exp(engine.log_factorial_moments(2, 0, True).value)
        return first, second + first - first**2

    def mean(self, t: ArrayLike = 1, *, given_finite: bool = False) -> float:
        """E[N], which is infinite for a defective law; or the mean given that N is finite."""
        return self._first_moments(t, given_finite)[0]

    def var(self, t: ArrayLike = 1, *, given_finite: bool = False) -> float:
        return self._first_moments(t, given_finite)[1]

    def _draws(self, quantiles: Any) -> Any:
        if not (endless := np.isinf(quantiles).sum()):
            return super()._draws(quantiles)
        doubt(
            f"{endless} draws fell in this defective law's missing mass, and are infinite. Keep the finite draws, or "
            "choose values at which missing_mass() is 0."
        )
        return quantiles

    def posterior(self, k: ArrayLike, t: ArrayLike) -> NoReturn:
        raise UndefinedError(f"{self.law.name} has no claim rate, and so no posterior. Use a mixing law.")


def declared_boundary(index: Any, boundary: Any) -> sp.Expr:
    boundary = exact(boundary, "The boundary")
    if not isinstance(index, sp.Symbol):
        raise DeclarationError(f"The index must be a SymPy Symbol, not {index!r}.")
    if any(symbol.name == index.name and symbol != index for symbol in boundary.free_symbols):
        raise DeclarationError(f"Two different symbols are called {index}. Create it once.")
    return boundary.xreplace({index: i})


def abel_goncharov(degree: int, x: Any, boundary: Any, digits: int = 20) -> Any:
    """The polynomial G_degree(x | U), for a sequence u_0, u_1, ... or a function of the index.

    If x or the boundary holds a symbol, the result is a SymPy expression. Otherwise it is an mpmath number, computed
    with as much precision as `digits` correct digits need.
    """
    if not isinstance(degree, int | np.integer | sp.Integer) or not 0 <= degree <= 2048:
        raise ParameterError(f"The degree must be a whole number from 0 to 2,048, not {degree!r}.")
    try:
        points = [
            sp.sympify(p, strict=True) for p in (x, *(map(boundary, range(degree)) if callable(boundary) else boundary))
        ]
    except (TypeError, sp.SympifyError):
        raise ParameterError("x must be a number or a symbol, and the boundary a list or a function of i.") from None
    if len(points) <= degree:
        raise ParameterError(f"Degree {degree} needs {degree} boundary points, not {len(points) - 1}.")
    if any(point.free_symbols for point in points[: degree + 1]):
        return polynomial(degree, points[0], points[1:])
    if not all(point.is_real for point in points):
        raise ParameterError("x and the boundary must be finite real numbers.")

    def work() -> list[Any]:
        at, *u = map(evaluated, points[: degree + 1])
        return polynomials.polynomials(at, u)[0][-1:]

    # An ordinary mpmath number. `mpmath.mpf` would round it to the user's precision.
    return mpmath.make_mpf(mp.convert(polynomials.settled(work, digits, 15 + int(degree))[0])._mpf_)
