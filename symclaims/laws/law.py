"""The public mixing law, and the ways to declare one."""

import os
from collections.abc import Sequence

import sympy as sp

from ..errors import DeclarationError, ParameterError
from ..moments.validate import has_mass_one
from ..symbolic.declarations.parameters import Bounds, Quantity, collect
from ..symbolic.declarations.random_variables import declare_random
from ..symbolic.exclusive import exclusive
from ..symbolic.formulas.goncharov import i
from ..symbolic.integrals.solution import ROUTES, Route
from ..symbolic.integrals.solve import rerouted
from . import declaring
from .boundary import BoundaryLaw, declared_boundary
from .combining import CombinableLaw
from .family import engine_of
from .files import read_law_file


class Law(CombinableLaw):
    """The law of the claim rate Λ across policies. Given Λ, the claims in time t are Poisson with mean Λt.

    Take one from `symclaims.laws`, or declare one with `from_density` or another class method. The free symbols of a
    declaration are its parameters, and their assumptions give their ranges. Calling a law with values for them gives
    a model, and ``help(law)`` prints its declaration.

    Examples
    --------
    >>> x, theta = sp.symbols("x theta", positive=True)
    >>> law = sc.Law.from_density("mine", x, sp.exp(-theta * x))
    >>> law(theta=4).pmf([0, 1]).round(2)
    array([0.8 , 0.16])
    """

    @classmethod
    @exclusive
    def from_density(
        cls,
        name: str,
        variable: sp.Symbol,
        density: sp.Expr,
        support: Sequence[Quantity] | sp.Interval = (0, sp.oo),
        bounds: Bounds | None = None,
        rate: sp.Expr | None = None,
        *,
        parameters: Sequence[str | sp.Symbol] | None = None,
    ) -> "Law":
        """Declare a law by its density.

        Parameters
        ----------
        name : str
            What summaries and documents call the law.
        variable : sympy.Symbol
            The variable of the density.
        density : sympy.Expr
            The density, or anything proportional to it. It may be a multiple of an `Integral` over another variable.
        support : pair or sympy.Interval, default (0, oo)
            The ends of the variable's range. They may hold parameters.
        bounds : dict, optional
            A pair (lower, upper) for each parameter whose range is narrower than its assumptions say. An end is a
            number (included), another parameter (excluded), or None.
        rate : sympy.Expr, optional
            The claim rate as a function of the variable. By default it is the variable.
        parameters : sequence of str or sympy.Symbol, optional
            The order of the parameters. By default they are sorted by name.

        Returns
        -------
        Law

        Raises
        ------
        DeclarationError
            If the density is negative or not integrable at all the sample values that are tried.

        Warns
        -----
        SymclaimsWarning
            If the search for a closed form is stopped by its time limit.

        Examples
        --------
        >>> x, theta = sp.symbols("x theta", positive=True)
        >>> akash = sc.Law.from_density("akash", x, (1 + x**2) * sp.exp(-theta * x))
        >>> akash, akash.route
        (<Law akash(theta)>, 'closed form')
        """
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
        parameters: Sequence[str | sp.Symbol] | None = None,
    ) -> "Law":
        """Declare a law by its Laplace transform.

        Parameters
        ----------
        name : str
            What summaries and documents call the law.
        variable : sympy.Symbol
            The argument s of the transform.
        transform : sympy.Expr
            E[exp(-sΛ)]. It may be an `Integral` of transforms over another variable.
        bounds : dict, optional
            A pair (lower, upper) for each parameter whose range is narrower than its assumptions say. An end is a
            number (included), another parameter (excluded), or None.
        parameters : sequence of str or sympy.Symbol, optional
            The order of the parameters. By default they are sorted by name.

        Returns
        -------
        Law

        Raises
        ------
        DeclarationError
            If the transform is not 1 at 0, or not completely monotone.

        Examples
        --------
        >>> s, a = sp.symbols("s a", positive=True)
        >>> law = sc.Law.from_laplace("mine", s, (1 + s) ** -a)
        >>> print(law.route, round(law(a=2).pmf(0), 4))
        recurrence 0.25
        """
        return cls._declared(name, declaring.transform(variable, transform), bounds, parameters)

    @classmethod
    @exclusive
    def from_random_variable(
        cls,
        name: str,
        rate: sp.Expr,
        bounds: Bounds | None = None,
        *,
        parameters: Sequence[str | sp.Symbol] | None = None,
    ) -> "Law":
        """Declare a law by a `sympy.stats` variable.

        Parameters
        ----------
        name : str
            What summaries and documents call the law.
        rate : sympy.Expr
            The claim rate: any function of random variables, such as a sum, a product or a ratio. A variable's
            parameters may be functions of other variables; apart from that, variables are independent.
        bounds : dict, optional
            A pair (lower, upper) for each parameter whose range is narrower than its assumptions say. An end is a
            number (included), another parameter (excluded), or None.
        parameters : sequence of str or sympy.Symbol, optional
            The order of the parameters. By default they are sorted by name.

        Returns
        -------
        Law

        Raises
        ------
        DeclarationError
            If the variable's law cannot be read from SymPy.

        Examples
        --------
        >>> from sympy.stats import Exponential
        >>> sc.Law.from_random_variable("mine", Exponential("X", sp.Symbol("theta", positive=True)))
        <Law mine(theta)>
        >>> from sympy.stats import Beta, Gamma
        >>> a, b, r = sp.symbols("a b r", positive=True)
        >>> Y = Beta("Y", a, b)
        >>> sc.Law.from_random_variable("my_waring", Gamma("X", r, (1 - Y) / Y))
        <Law my_waring(a, b, r)>
        """
        return cls._declared(name, declare_random(rate, bounds, has_mass_one), bounds, parameters)

    @staticmethod
    @exclusive
    def from_boundary(
        name: str,
        index: sp.Symbol,
        boundary: sp.Expr,
        bounds: Bounds | None = None,
        *,
        parameters: Sequence[str | sp.Symbol] | None = None,
    ) -> BoundaryLaw:
        """Declare a Poisson-Goncharov law by its boundary. It is a law of claim counts, and not a mixing law.

        Parameters
        ----------
        name : str
            What summaries and documents call the law.
        index : sympy.Symbol
            The index i of the boundary.
        boundary : sympy.Expr
            u(i), which must be negative and must not rise.
        bounds : dict, optional
            A pair (lower, upper) for each parameter whose range is narrower than its assumptions say. An end is a
            number (included), another parameter (excluded), or None.
        parameters : sequence of str or sympy.Symbol, optional
            The order of the parameters. By default they are sorted by name.

        Returns
        -------
        BoundaryLaw

        Notes
        -----
        P(N = k) = G_k(0 | U) exp(u_k), with G_k the Abel-Goncharov polynomial (Denuit, 1997).

        Examples
        --------
        >>> i, a = sp.symbols("i a", positive=True)
        >>> sc.Law.from_boundary("mine", i, -a - i / 10)
        <BoundaryLaw mine(a)>
        """
        boundary = declared_boundary(index, boundary)
        law = BoundaryLaw(name, boundary, collect(boundary.free_symbols - {i}, bounds, parameters))
        engine_of(law).check_declaration()
        return law

    @classmethod
    @exclusive
    def from_file(cls, path: str | os.PathLike[str]) -> "Law | BoundaryLaw":
        """Read a law from a TOML law file. Its formulas are parsed, never run.

        Parameters
        ----------
        path : str or path
            A file with `variable`, one of `density`, `laplace` and `boundary`, and a table `parameters` of ranges. It
            may have `name`, and with a density `support` and `rate`. With ``version = 2``, each table ``[random.y]``
            gives the `density` and `support` of a variable y that the other formulas may hold.

        Returns
        -------
        Law or BoundaryLaw
            The latter for a file with a `boundary`.

        Raises
        ------
        DeclarationError
            If the file cannot be read, or does not declare a law.

        Examples
        --------
        >>> with open("mine.toml", "w") as file:
        ...     print('variable = "x"', file=file)
        ...     print('density = "exp(-b * x)"', file=file)
        ...     print('parameters.b = "positive"', file=file)
        >>> sc.Law.from_file("mine.toml")
        <Law mine(b)>
        """
        file = read_law_file(path)
        leading = file.name, file.variable, file.formula
        try:
            if file.kind == "boundary":
                return Law.from_boundary(*leading, file.bounds, parameters=file.parameters)
            return cls._declared(file.name, declaring.from_file(file), file.bounds, file.parameters)
        except DeclarationError as error:
            raise DeclarationError(f"{path}: {error}") from None

    @property
    @exclusive
    def routes(self) -> tuple[Route, ...]:
        """The routes that `via` accepts."""
        return tuple(route for route in ROUTES if rerouted(self._engine.natural_solution, route) is not None)

    def via(self, route: Route) -> "Law":
        """The same law, computed by another route: an independent check of its numbers.

        Parameters
        ----------
        route : {"closed form", "recurrence", "quadrature"}
            One of this law's `routes`.

        Returns
        -------
        Law

        Raises
        ------
        ParameterError
            If the law has no such route.

        Examples
        --------
        >>> print(round(sc.laws.exponential.via("quadrature")(theta=4).pmf(1), 10))
        0.16
        """
        if route not in self.routes:
            raise ParameterError(f"{self.name} has no route {route!r}. Its routes: {', '.join(self.routes)}.")
        return Law(self.name, self._engine.declaration, self._engine.ranges, route)
