"""Poisson-Goncharov laws: claim counts from a declared boundary, with no time and no posterior."""

# mypy: disable-error-code="overload-overlap"
# A number is an ArrayLike too, so the overloads overlap. The first that fits is the right one.

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn, overload

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..doubts import doubt
from ..errors import DeclarationError, ParameterError, UndefinedError
from ..goncharov import polynomials
from ..goncharov.probabilities import Crossing
from ..numeric.derivatives import Array
from ..symbolic.declarations.kinds import exact
from ..symbolic.declarations.parameters import Parameter, Quantity
from ..symbolic.formulas.goncharov import BoundaryFormulas, i, polynomial
from ..symbolic.multiprecision import evaluated, mp
from .engines.boundary import BoundaryEngine
from .family import Family
from .models import arguments
from .models.counts import Parametric


class BoundaryLaw(Family):
    """A Poisson-Goncharov law of the claims in one period, as `Law.from_boundary` returns it.

    Notes
    -----
    P(N = k) = G_k(0 | U) exp(u_k), for a boundary u that is negative and does not rise (Denuit, 1997).

    Examples
    --------
    >>> sc.laws.generalized_poisson
    <BoundaryLaw generalized_poisson(theta, lam)>
    """

    _engine: BoundaryEngine

    def __init__(self, name: str, boundary: sp.Expr, ranges: Sequence[Parameter]) -> None:
        super().__init__(BoundaryEngine(name, boundary, ranges))

    @property
    def formulas(self) -> BoundaryFormulas:
        """The derived formulas, as SymPy expressions."""
        return self._engine.formulas

    def __call__(self, /, *ordered: float, **named: float) -> "BoundaryModel":
        """The model with these values.

        Parameters
        ----------
        *ordered : float
            Values in the order of `parameters`.
        **named : float
            Values by name.

        Returns
        -------
        BoundaryModel

        Raises
        ------
        ParameterError
            If a value is missing or outside its range, or if the values give no law.

        Examples
        --------
        >>> sc.laws.generalized_poisson(0.4, lam=0.2)
        generalized_poisson(theta=0.4, lam=0.2)
        """
        values = self._engine.model_values(ordered, named)
        return BoundaryModel(self, values, self._engine.crossing(list(values.values())))


class BoundaryModel(Parametric):
    """A Poisson-Goncharov law with values. It describes one period, so every time `t` must be 1.

    If the law is defective, the count is infinite with the probability `missing_mass`.

    Examples
    --------
    >>> model = sc.laws.generalized_poisson(theta=0.4, lam=0.2)
    >>> model.pmf([0, 1]).round(3)
    array([0.67, 0.22])
    """

    _engine: Crossing
    _law: BoundaryLaw

    @property
    def law(self) -> BoundaryLaw:
        """The law whose parameters have been given values."""
        return self._law

    def missing_mass(self) -> float:
        """1 minus the sum of the pmf: the probability that the process never meets the boundary.

        Returns
        -------
        float

        Examples
        --------
        >>> model = sc.laws.generalized_poisson(theta=0.4, lam=0.2)
        >>> print(model.missing_mass())
        0.0
        """
        return self._engine.missing_mass

    @overload
    def boundary(self, i: float) -> float: ...
    @overload
    def boundary(self, i: ArrayLike) -> Array: ...
    def boundary(self, i: ArrayLike) -> float | Array:
        """The boundary u(i).

        Parameters
        ----------
        i : array_like
            Whole numbers from 0 up.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> model = sc.laws.generalized_poisson(theta=0.4, lam=0.2)
        >>> model.boundary([0, 1]).round(3)
        array([-0.4, -0.6])
        """
        return -self._engine.times(arguments.counts(i, "i")).value.astype(float)[()]

    def _first_moments(self, t: ArrayLike, given_finite: bool) -> tuple[float, float]:
        engine = self._engine
        engine.log_pmf(np.empty(0), arguments.times(t), 0)  # refuses any time but 1
        start, slope = engine.line()
        if not (given_finite or engine.is_proper) or (engine.closed and slope == 1):
            return np.inf, np.inf
        if engine.closed and slope < 1:
            return start / (1 - slope), start / (1 - slope) ** 3
        first, second = np.exp(engine.log_factorial_moments(2, 0, True).value)
        return first, second + first - first**2

    def mean(self, t: ArrayLike = 1, *, given_finite: bool = False) -> float:
        """The mean count E[N].

        Parameters
        ----------
        t : array_like, default 1
            It must be 1.
        given_finite : bool, default False
            Whether to condition on a finite count.

        Returns
        -------
        float
            Infinite for a defective law, unless `given_finite`.

        Examples
        --------
        >>> model = sc.laws.generalized_poisson(theta=0.4, lam=0.2)
        >>> print(round(model.mean(), 3))
        0.5
        """
        return self._first_moments(t, given_finite)[0]

    def var(self, t: ArrayLike = 1, *, given_finite: bool = False) -> float:
        """The variance of the count.

        Parameters
        ----------
        t : array_like, default 1
            It must be 1.
        given_finite : bool, default False
            Whether to condition on a finite count.

        Returns
        -------
        float
            Infinite for a defective law, unless `given_finite`.

        Examples
        --------
        >>> model = sc.laws.generalized_poisson(theta=0.4, lam=0.2)
        >>> print(round(model.var(), 3))
        0.781
        """
        return self._first_moments(t, given_finite)[1]

    def _draws(self, quantiles: Array) -> Array:
        endless = np.isinf(quantiles).sum()
        if not endless:
            return super()._draws(quantiles)
        doubt(
            f"{endless} draws fell in this defective law's missing mass, and are infinite. Keep the finite draws, or "
            "choose values at which missing_mass() is 0."
        )
        return quantiles

    def posterior(self, k: ArrayLike, t: ArrayLike) -> NoReturn:
        """Refuse: a Poisson-Goncharov law has no claim rate.

        Parameters
        ----------
        k : array_like
            The number of claims.
        t : array_like
            The time in which they were made.

        Returns
        -------
        NoReturn
            It never returns.

        Raises
        ------
        UndefinedError
            Always.

        Examples
        --------
        >>> model = sc.laws.generalized_poisson(theta=0.4, lam=0.2)
        >>> model.posterior(1, 1)
        Traceback (most recent call last):
        symclaims.errors.UndefinedError: generalized_poisson has no claim rate, ...
        """
        raise UndefinedError(f"{self.law.name} has no claim rate, and so no posterior. Use a mixing law.")


def declared_boundary(index: Any, boundary: Any) -> sp.Expr:
    """The user's boundary, checked, in the engine's symbol i."""
    boundary = exact(boundary, "The boundary")
    if not isinstance(index, sp.Symbol):
        raise DeclarationError(f"The index must be a SymPy Symbol, not {index!r}.")
    if any(symbol.name == index.name and symbol != index for symbol in boundary.free_symbols):
        raise DeclarationError(f"Two different symbols are called {index}. Create it once.")
    return boundary.xreplace({index: i})


def abel_goncharov(
    degree: int, x: Quantity, boundary: Iterable[Quantity] | Callable[[int], Quantity], digits: int = 20
) -> sp.Expr | mpmath.mpf:
    """The Abel-Goncharov polynomial G_degree(x | U).

    Parameters
    ----------
    degree : int
        From 0 to 2,048.
    x : float or sympy.Expr
        Where to evaluate it.
    boundary : sequence or callable
        The points u_0, u_1, ..., at least `degree` of them; or a function that gives u_i for i.
    digits : int, default 20
        The number of correct digits in a numeric result. The working precision is raised until they are had.

    Returns
    -------
    sympy.Expr or mpmath.mpf
        An expression if x or the boundary holds a symbol, and otherwise a number.

    Notes
    -----
    G_0 = 1, and G_n is the polynomial of degree n whose j-th derivative is 0 at u_j for j < n, and whose n-th
    derivative is 1.

    Examples
    --------
    >>> sc.abel_goncharov(2, sp.Symbol("x"), [0, 1])
    x**2/2 - x
    >>> float(sc.abel_goncharov(2, 0, lambda i: -1 - i))
    1.5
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
