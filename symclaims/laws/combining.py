"""Making mixing laws from constants and from each other: mixtures, sums, products, shifts and a mass at zero."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, Self, TypeAlias

import numpy as np
import sympy as sp

from ..errors import DeclarationError
from ..numeric.derivatives import Array
from ..symbolic.declarations.kinds import Declaration, IndependentSum, Mixture, PointMass, Product, exact
from ..symbolic.declarations.parameters import Bounds, Parameter, Quantity, collect
from ..symbolic.exclusive import exclusive
from ..symbolic.integrals.solution import Route
from . import declaring
from .declaring import Part
from .engines.mixing import MixingEngine
from .family import Family, engine_of
from .models.mixed_poisson import MixingFamily, Model, declared_law_of

PartLike: TypeAlias = Family | str | Model | Quantity  # a law, its name, a model, or a constant

_MOST_POINTS = 8  # a larger mixture has too many parameters to estimate; npmle chooses its own number of points

_find_law: Callable[[str], Family]


def find_names_with(lookup: Callable[[str], Family]) -> None:
    """Say how a part that is given by name is found. The catalogue is made of laws, so it lies above this module."""
    global _find_law
    _find_law = lookup


class CombinableLaw(MixingFamily):
    """The half of `Law` that makes models and combines laws."""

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
    ) -> Self:
        """The law of a declaration, checked. `known` are the ranges that its parts already have."""
        law = cls(name, declaration, collect(declaration.free_symbols, bounds, order, known))
        engine_of(law).check_declaration()
        return law

    def __call__(self, /, *ordered: float, **named: float) -> Model:
        """The model with these values.

        Parameters
        ----------
        *ordered : float
            Values in the order of `parameters`.
        **named : float
            Values by name.

        Returns
        -------
        Model

        Raises
        ------
        ParameterError
            If a value is missing or outside its range, or if the values give no law.

        Examples
        --------
        >>> sc.laws.gamma(2, beta=8)
        gamma(alpha=2, beta=8)
        """
        values = self._engine.model_values(ordered, named)
        return Model(self, values, self._engine.moments(list(values.values())))

    @classmethod
    @exclusive
    def point_mass(cls, location: Quantity | str, name: str = "point mass") -> Self:
        """The law under which every policy has the same claim rate.

        Parameters
        ----------
        location : float, sympy.Expr or str
            The claim rate. A number, an expression, or the name of a new parameter.
        name : str, default "point mass"
            The law's name.

        Returns
        -------
        Law

        Examples
        --------
        >>> sc.Law.point_mass("rate")
        <Law point mass(rate)>
        """
        location, ranges = declaring.quantity(location, "The location")
        return cls._declared(name, PointMass(location), known=ranges)

    @classmethod
    @exclusive
    def mixture(
        cls,
        parts: Sequence[PartLike],
        weights: Sequence[Quantity | str] | Array | None = None,
        name: str | None = None,
        bounds: Bounds | None = None,
    ) -> Self:
        """A finite mixture: each policy has its claim rate from one of the parts.

        Parameters
        ----------
        parts : list
            Two or more laws, names of laws, models or constants. A parameter whose name several parts use is numbered
            by its part.
        weights : list, optional
            Numbers, expressions or names of new parameters; the last may be left out. By default they are new
            parameters: `weight` for two parts, and otherwise `weight1`, `weight2`, ..., each the part's share of what
            the earlier parts leave.
        name : str, optional
            The new law's name. By default it is made from the names of the parts.
        bounds : dict, optional
            A pair (lower, upper) for each parameter whose range is narrower than its assumptions say. An end is a
            number (included), another parameter (excluded), or None.

        Returns
        -------
        Law

        Raises
        ------
        DeclarationError
            If a part is not a mixing law, or the weights are not probabilities that sum to 1.

        Examples
        --------
        >>> sc.Law.mixture(["exponential", "exponential"]).parameters
        ('theta_1', 'theta_2', 'weight')
        """
        if not isinstance(parts, list | tuple) or len(parts) < 2:
            raise DeclarationError("A mixture needs a list of two or more laws.")
        found = declaring.kept_apart([_part(part) for part in parts])
        shares, ranges = declaring.mixture_weights(weights, found)
        declaration = Mixture(shares, tuple(part.declaration for part in found))
        known = [*(parameter for part in found for parameter in part.ranges), *ranges]
        return cls._declared(name or " or ".join(part.name for part in found), declaration, bounds, known=known)

    @exclusive
    def plus(self, other: PartLike, name: str | None = None) -> Self:
        """The sum of this claim rate and an independent one; also written ``law + other``.

        Parameters
        ----------
        other : Law, str, Model, float or sympy.Expr
            A law, its name, a model or a constant. A parameter whose name both use is numbered.
        name : str, optional
            The new law's name. By default it is made from the names of the parts.

        Returns
        -------
        Law

        Examples
        --------
        >>> sc.laws.exponential.plus("poisson")
        <Law exponential + poisson(theta, mu)>
        """
        first, second = declaring.kept_apart([_part(self), _part(other)])
        declaration = IndependentSum(first.declaration, second.declaration)
        return self._declared(name or f"{first.name} + {second.name}", declaration, known=first.ranges + second.ranges)

    __add__ = __radd__ = plus

    @exclusive
    def times(self, other: PartLike, name: str | None = None) -> Self:
        """The product of this claim rate and an independent one; also written ``law * other``.

        Parameters
        ----------
        other : Law, str, Model, float or sympy.Expr
            A law, its name, a model or a constant. A parameter whose name both use is numbered.
        name : str, optional
            The new law's name. By default it is made from the names of the parts.

        Returns
        -------
        Law

        Raises
        ------
        DeclarationError
            If neither rate has a declared density or finitely many values.

        Notes
        -----
        M(k, s) is the average of Y^k M_1(k, sY) over the second rate Y, which takes one quadrature. If both laws have
        a scale, only the product of the scales can be estimated, so hold one of them with `fixed` in a fit.

        Examples
        --------
        >>> sc.laws.exponential.times("lognormal")
        <Law exponential * lognormal(theta, mu, sigma)>
        """
        first, second = declaring.kept_apart([_part(self), _part(other)])
        names = (f"({part.name})" if " + " in part.name else part.name for part in (first, second))
        declaration = Product(first.declaration, second.declaration)
        return self._declared(name or " * ".join(names), declaration, known=first.ranges + second.ranges)

    __mul__ = __rmul__ = times

    @exclusive
    def shifted(self, by: Quantity | str | None = None, name: str | None = None) -> Self:
        """This claim rate plus a constant.

        Parameters
        ----------
        by : float, sympy.Expr or str, optional
            A number, an expression, or the name of a new parameter. By default it is the new parameter `shift`.
        name : str, optional
            The new law's name. By default it is made from the names of the parts.

        Returns
        -------
        Law

        Examples
        --------
        >>> sc.laws.exponential.shifted()
        <Law shifted exponential(theta, shift)>
        """
        by, ranges = declaring.quantity(declaring.unused("shift", [_part(self)]) if by is None else by, "The shift")
        declaration = IndependentSum(self._engine.declaration, PointMass(by))
        return self._declared(name or f"shifted {self.name}", declaration, known=self._engine.ranges + ranges)

    @exclusive
    def with_zero_mass(self, weight: Quantity | str | None = None, name: str | None = None) -> Self:
        """This law, but with a share of policies that never claim.

        Parameters
        ----------
        weight : float, sympy.Expr or str, optional
            That share. A number, an expression, or the name of a new parameter. By default it is the new parameter
            `zero_mass`.
        name : str, optional
            The new law's name. By default it is made from the names of the parts.

        Returns
        -------
        Law

        Examples
        --------
        >>> sc.laws.poisson.with_zero_mass()
        <Law zero-inflated poisson(mu, zero_mass)>
        """
        weight = declaring.unused("zero_mass", [_part(self)]) if weight is None else weight
        share, ranges = declaring.quantity(weight, "The mass at zero", sp.S.One)
        declaration = Mixture((1 - share, share), (self._engine.declaration, PointMass(sp.S.Zero)))
        return self._declared(name or f"zero-inflated {self.name}", declaration, known=self._engine.ranges + ranges)

    @classmethod
    def finite(cls, points: int) -> Self:
        """A mixture of constant claim rates `rate1` < `rate2` < ..., with weights as in `mixture`.

        Parameters
        ----------
        points : int
            The number of rates, from 1 to 8.

        Returns
        -------
        Law

        Examples
        --------
        >>> sc.Law.finite(2)
        <Law 2_point(rate1, rate2, weight)>
        """
        if not isinstance(points, int | np.integer) or not 1 <= points <= _MOST_POINTS:
            raise DeclarationError(
                f"The number of points must be from 1 to {_MOST_POINTS}, not {points!r}. Or fit npmle."
            )
        rates = [sp.Symbol("rate1", nonnegative=True), *sp.symbols(f"rate2:{points + 1}", positive=True)]
        bounds = {high: (low, None) for low, high in pairwise(rates)}
        if points == 1:
            return cls.point_mass(rates[0], "1_point")
        return cls.mixture(rates, None, f"{points}_point", bounds)


def _part(item: PartLike) -> Part:
    """A law, its name, a model (a law with its values fixed), or a constant."""
    if isinstance(item, str):
        item = _find_law(item)
    if isinstance(item, CombinableLaw):
        return Part(item.name, engine_of(item).declaration, engine_of(item).ranges)
    if isinstance(item, Model):
        law, values = declared_law_of(item)
        numbers = {p.symbol: exact(values[p.name], p.name) for p in law.ranges}
        return Part(law.name, law.declaration.substituted(numbers))
    if isinstance(item, Family):
        raise DeclarationError(f"{item.name} is not a mixing law, so it cannot be combined with one.")
    location, ranges = declaring.quantity(item, "A part of a combined law")
    return Part(str(location), PointMass(location), ranges)
