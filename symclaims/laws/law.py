"""A mixing law: its declaration, and all that the engine derives from it."""

import os
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from ..distributions.claim_counts import MixedPoisson
from ..errors import DeclarationError, ParameterError
from ..moments.tilted import Moments
from ..moments.validate import has_mass_one
from ..symbolic.declarations.kinds import Declaration, Density, IndependentSum, Mixture, PointMass, exact
from ..symbolic.declarations.parameters import Bounds, Parameter, collect
from ..symbolic.declarations.random_variables import declare_random
from ..symbolic.document.argument import write_derivation
from ..symbolic.document.derivation import Derivation
from ..symbolic.exclusive import derived, exclusive
from ..symbolic.formulas.goncharov import i
from ..symbolic.formulas.mixed_poisson import Formulas
from ..symbolic.integrals.solution import ROUTES, Route
from ..symbolic.integrals.solve import rerouted
from . import declaring
from .boundary import BoundaryLaw, declared_boundary
from .declaring import Part
from .engines.mixing import MixingEngine
from .family import Family, engine_of
from .models.mixed_poisson import Model, declared_law_of

_MOST_POINTS = 8


class Law(Family):
    """The law of the claim rate Λ across policies. Build one with `from_density` or another constructor.

    The free symbols of a declaration are its parameters, sorted by name unless `parameters` gives their order. Their
    assumptions give their ranges, and `bounds={"a": (0, 1)}` narrows them. A bound is a number (included in the
    range), another parameter (excluded), or None.
    """

    _engine: MixingEngine

    def __init__(self, name: str, declaration: Declaration, ranges: Sequence[Parameter], route: Route | None = None):
        super().__init__(MixingEngine(name, declaration, ranges, route))

    @classmethod
    def _declared(
        cls,
        name: str,
        declaration: Declaration,
        bounds: Bounds | None = None,
        order: Sequence[Any] | None = None,
        known: Sequence[Parameter] = (),
    ) -> "Law":
        return cls(name, declaration, collect(declaration.free_symbols, bounds, order, known))._checked()

    @classmethod
    @exclusive
    def from_density(
        cls,
        name: str,
        variable: sp.Symbol,
        density: sp.Expr,
        support: Sequence[Any] = (0, sp.oo),
        bounds: Bounds | None = None,
        rate: sp.Expr | None = None,
        *,
        parameters: Sequence[Any] | None = None,
    ) -> "Law":
        """`variable` has a density proportional to `density`. The claim rate is `rate`, or else the variable."""
        return cls._declared(name, declaring.density(variable, density, support, rate), bounds, parameters)

    @classmethod
    @exclusive
    def from_laplace(
        cls,
        name: str,
        variable: sp.Symbol,
        transform: sp.Expr,
        bounds: Bounds | None = None,
        *,
        parameters: Sequence[Any] | None = None,
    ) -> "Law":
        """`transform` is E[exp(-variable Λ)]."""
        return cls._declared(name, declaring.transform(variable, transform), bounds, parameters)

    @classmethod
    @exclusive
    def from_random_variable(
        cls, name: str, rate: sp.Expr, bounds: Bounds | None = None, *, parameters: Sequence[Any] | None = None
    ) -> "Law":
        """`rate` is a `sympy.stats` variable, a function of one, or a sum of such."""
        return cls._declared(name, declare_random(rate, bounds, has_mass_one), bounds, parameters)

    @staticmethod
    @exclusive
    def from_boundary(
        name: str,
        index: sp.Symbol,
        boundary: sp.Expr,
        bounds: Bounds | None = None,
        *,
        parameters: Sequence[Any] | None = None,
    ) -> BoundaryLaw:
        """The Poisson-Goncharov law whose boundary u(index) is negative and does not rise. It is not a mixing law."""
        boundary = declared_boundary(index, boundary)
        return BoundaryLaw(name, boundary, collect(boundary.free_symbols - {i}, bounds, parameters))._checked()

    @classmethod
    def finite(cls, points: int) -> "Law":
        """A mixture of so many claim rates, `rate1` < `rate2` < ..., with weights as in `mixture`."""
        if not isinstance(points, int | np.integer) or not 1 <= points <= _MOST_POINTS:
            raise DeclarationError(
                f"The number of points must be from 1 to {_MOST_POINTS}, not {points!r}. Or fit npmle."
            )
        rates = [sp.Symbol("rate1", nonnegative=True), *sp.symbols(f"rate2:{points + 1}", positive=True)]
        bounds = {high: (low, None) for low, high in pairwise(rates)}
        return (
            cls.mixture(rates, None, f"{points}_point", bounds) if points > 1 else cls.point_mass(rates[0], "1_point")
        )

    @staticmethod
    def from_file(path: str | os.PathLike[str]) -> Any:
        """The law in a TOML law file. Its text is never run."""
        from .files import read_law

        return read_law(path)

    @classmethod
    @exclusive
    def point_mass(cls, location: Any, name: str = "point mass") -> "Law":
        """Every policy has the claim rate `location`: a number, an expression, or the name of a new parameter."""
        location, ranges = declaring.quantity(location, "The location")
        return cls._declared(name, PointMass(location), known=ranges)

    @classmethod
    @exclusive
    def mixture(
        cls,
        parts: Sequence[Any],
        weights: Sequence[Any] | None = None,
        name: str | None = None,
        bounds: Bounds | None = None,
    ) -> "Law":
        """A finite mixture of laws, models or constants. The last weight may be left out.

        Without `weights` they are new parameters: `weight` for two parts, and otherwise `weight1`, `weight2`, ...,
        each the part's share of what the earlier parts leave.
        """
        if not isinstance(parts, list | tuple) or len(parts) < 2:
            raise DeclarationError("A mixture needs a list of two or more laws.")
        found = declaring.kept_apart([_part(part) for part in parts])
        shares, ranges = declaring.mixture_weights(weights, found)
        declaration = Mixture(shares, tuple(part.declaration for part in found))
        known = [*(parameter for part in found for parameter in part.ranges), *ranges]
        return cls._declared(name or " or ".join(part.name for part in found), declaration, bounds, known=known)

    @exclusive
    def plus(self, other: Any, name: str | None = None) -> "Law":
        """The sum of this claim rate and an independent one; also written `law + other`."""
        first, second = declaring.kept_apart([_part(self), _part(other)])
        declaration = IndependentSum(first.declaration, second.declaration)
        return self._declared(name or f"{first.name} + {second.name}", declaration, known=first.ranges + second.ranges)

    __add__ = __radd__ = plus

    @exclusive
    def shifted(self, by: Any = None, name: str | None = None) -> "Law":
        """This claim rate plus a constant: a number, an expression, or a new parameter (by default `shift`)."""
        by, ranges = declaring.quantity(declaring.unused("shift", [_part(self)]) if by is None else by, "The shift")
        declaration = IndependentSum(self._engine.declaration, PointMass(by))
        return self._declared(name or f"shifted {self.name}", declaration, known=self._engine.ranges + ranges)

    @exclusive
    def with_zero_mass(self, weight: Any = None, name: str | None = None) -> "Law":
        """A share `weight` of the policies never claims. By default it is the new parameter `zero_mass`."""
        weight = declaring.unused("zero_mass", [_part(self)]) if weight is None else weight
        weight, ranges = declaring.quantity(weight, "The mass at zero", sp.S.One)
        declaration = Mixture((1 - weight, weight), (self._engine.declaration, PointMass(sp.S.Zero)))
        return self._declared(name or f"zero-inflated {self.name}", declaration, known=self._engine.ranges + ranges)

    @property
    def route(self) -> Route:
        """How the tilted moment is found: "closed form", "recurrence" or "quadrature"."""
        return self._engine.solution.route

    @property
    @exclusive
    def routes(self) -> tuple[Route, ...]:
        """The routes that `via` accepts."""
        return tuple(route for route in ROUTES if rerouted(self._engine.natural_solution, route) is not None)

    def via(self, route: Route) -> "Law":
        """The same law, computed by another route: an independent check of its numbers."""
        if route not in self.routes:
            raise ParameterError(f"{self.name} has no route {route!r}. Its routes: {', '.join(self.routes)}.")
        return Law(self.name, self._engine.declaration, self._engine.ranges, route)

    @derived
    def formulas(self) -> Formulas:
        """The derived formulas, as SymPy expressions."""
        variable = self._engine.declaration.variable if isinstance(self._engine.declaration, Density) else None
        return Formulas(self._engine.solution, self._engine.ranges, variable)

    @exclusive
    def derivation(self) -> Derivation:
        """The argument from the declaration to the formulas, as text, LaTeX or Markdown."""
        return write_derivation(self.name, self._engine.solution, self.formulas, self._engine.ranges)

    def source(self) -> str:
        """The generated Python: a module whose `logpmf` gives the value, gradient and Hessian."""
        return self._engine.code.source

    def __call__(self, /, *ordered: Any, **named: Any) -> Any:
        """The model with these values, given by name or in the order of `parameters`."""
        values = self._engine.model_values(ordered, named)
        return Model(self, values, self._engine.moments(list(values.values())))

    # Forwards to the engine, for code that does not yet use `engine_of`.
    @property
    def _rate_is_variable(self) -> bool:
        return self._engine.rate_is_variable

    @property
    def _declaration(self) -> Declaration:
        return self._engine.declaration

    def _moments(self, values: Sequence[float]) -> Moments:
        return self._engine.moments(values)

    def _probabilities(self, values: Sequence[float]) -> MixedPoisson | None:
        return self._engine.probabilities(values)

    # End of the forwards.


def _part(item: Any) -> Part:
    """A law, its name, a model (a law with its values fixed), or a constant."""
    if isinstance(item, str):
        from .lookup import get

        item = get(item)
    if isinstance(item, Law):
        return Part(item.name, engine_of(item).declaration, engine_of(item).ranges)
    if isinstance(item, Model):
        law, values = declared_law_of(item)
        numbers = {p.symbol: exact(values[p.name], p.name) for p in law.ranges}
        return Part(law.name, law.declaration.substituted(numbers))
    if isinstance(item, Family):
        raise DeclarationError(f"{item.name} is not a mixing law, so it cannot be combined with one.")
    location, ranges = declaring.quantity(item, "A part of a combined law")
    return Part(str(location), PointMass(location), ranges)
