"""A mixing law with values for its parameters."""

# mypy: disable-error-code="overload-overlap"
# A number is an ArrayLike too, so the overloads overlap. The first that fits is the right one.

from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy

from ...distributions.claim_counts import MixedPoisson
from ...moments.cancellation import sharpened
from ...moments.tilted import Moments
from ...numeric.derivatives import Array, Jet
from ...symbolic.exclusive import exclusive
from ...symbolic.formulas.mixed_poisson import Formulas
from .. import declared_variable
from ..engines.mixing import MixingEngine
from ..family import Family, engine_of, kept_law
from ..scaling import rescaled_values
from . import arguments
from .counts import Parametric
from .posterior import MixedCounts, Posterior


class MixingFamily(Family):
    """A law of the claim rate, declared or nonparametric: what a `Model` knows of its law."""

    @property
    def formulas(self) -> Formulas:
        """The derived formulas, as SymPy expressions. For `npmle` they are shown for three points."""
        return cast(Formulas, self._engine.formulas)

    if TYPE_CHECKING:

        def __call__(self, /, *ordered: Any, **named: Any) -> "Model": ...


class Model(Parametric, MixedCounts):
    """A mixed Poisson model: a mixing law with values for its parameters, as calling the law returns it.

    Given the claim rate Λ, the number of claims N(t) in time t is Poisson with mean Λt. Arguments broadcast, and
    numbers give a number.

    Examples
    --------
    >>> model = sc.laws.gamma(alpha=2, beta=8)
    >>> print(round(model.mean(), 3), round(model.posterior(k=1, t=2).mean(), 3))
    0.25 0.3
    """

    _law: MixingFamily

    def __init__(self, law: MixingFamily, values: dict[str, float], moments: Moments) -> None:
        Parametric.__init__(self, law, values, MixedPoisson(moments))
        self._moments = moments

    @property
    def law(self) -> MixingFamily:
        """The law whose parameters have been given values."""
        return self._law

    @overload
    def log_tilted_moment(self, k: float, s: float) -> float: ...
    @overload
    def log_tilted_moment(self, k: ArrayLike, s: ArrayLike) -> Array: ...
    def log_tilted_moment(self, k: ArrayLike, s: ArrayLike) -> float | Array:
        """log M(k, s), which stays in range where M itself would overflow or underflow.

        Parameters
        ----------
        k : array_like
            The power: any real number for which the law's route has the value. A route that goes count by count has it
            only for whole numbers from 0 up.
        s : array_like
            The tilt: any real number.

        Returns
        -------
        float or ndarray
            Infinite where the expectation diverges.

        Raises
        ------
        SymclaimsError
            If an argument is not finite, or the route cannot give the value. A k that is not whole is never rounded.

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> print(round(model.log_tilted_moment(500, 2), 1))
        1465.8
        """
        shape, (order, tilt) = arguments.flattened(arguments.finite(k, "k"), arguments.finite(s, "s"))
        return self._moments.log(order, tilt).reshape(shape)[()]

    @overload
    def tilted_moment(self, k: float, s: float) -> float: ...
    @overload
    def tilted_moment(self, k: ArrayLike, s: ArrayLike) -> Array: ...
    def tilted_moment(self, k: ArrayLike, s: ArrayLike) -> float | Array:
        """The tilted moment M(k, s) = E[Λ^k exp(-sΛ)].

        Parameters
        ----------
        k : array_like
            The power: any real number for which the law's route has the value. A route that goes count by count has it
            only for whole numbers from 0 up.
        s : array_like
            The tilt: any real number.

        Returns
        -------
        float or ndarray
            Infinite where the expectation diverges.

        Raises
        ------
        SymclaimsError
            If an argument is not finite, or the route cannot give the value. A k that is not whole is never rounded.

        Notes
        -----
        P(N(t) = k) = t^k M(k, t) / k!, and the net premium after that history is M(k + 1, t) / M(k, t).

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.tilted_moment([0, 0.5, 1], 2).round(3)
        array([0.64 , 0.269, 0.128])
        """
        with np.errstate(over="ignore"):
            return np.exp(self.log_tilted_moment(k, s))

    def _sharpened(self, jet: Jet, k: Array, t: Array, order: int) -> Array:
        log_moments = jet + (gammaln(k + 1) - xlogy(k, t))
        gaps = [[abs(end - self._values[p.name]) for end in p.ends(self._values)] for p in engine_of(self._law).ranges]
        room = np.array([min(gap for gap in pair if gap) for pair in gaps])
        return sharpened(self._moments, room, log_moments, k, t, order)

    def _as_law(self) -> tuple[MixingEngine, dict[str, float]]:
        """A declared law, and the values at which it is this model."""
        return cast(MixingEngine, engine_of(self._law)), self._values

    @exclusive
    def in_time_unit(self, length: float) -> "Model":
        """The same process with another unit of time, so that the claim rate is `length` times Λ.

        Parameters
        ----------
        length : float
            The new unit, measured in the old one.

        Returns
        -------
        Model
            Where the law allows it, the same law with other values.

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> model.in_time_unit(0.5)
        gamma(alpha=2, beta=16)
        """
        factor = arguments.positive(length, "length")
        law, values = self._as_law()
        if found := rescaled_values(law, values, factor, {}):
            return self.law(**found)
        scaled = law.declaration.scaled(sp.Float(factor, 30))
        return kept_law(type(self._law), (f"{factor:g} x {law.name}", scaled, law.ranges, None))(**values)

    @exclusive
    def log_normaliser(self) -> float:
        """The log of the declared density's integral; -m00 in Sarabia et al. (2004).

        Returns
        -------
        float

        Raises
        ------
        UndefinedError
            If the law was not declared by a density.

        Examples
        --------
        >>> x = sp.Symbol("x", positive=True)
        >>> round(sc.Law.from_density("mine", x, sp.exp(-x / 2))().log_normaliser(), 4)
        0.6931
        """
        return declared_variable.log_normaliser(*self._as_law())

    @exclusive
    def efficiency(self) -> float:
        """The mean elasticity of the claim rate in the declared variable (Sarabia et al., 2004).

        Returns
        -------
        float
            The mean of d log(rate) / d log(variable); 1 if the claim rate is the variable.

        Raises
        ------
        UndefinedError
            If the law was not declared by the density of a positive variable.

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> round(model.efficiency(), 6)
        1.0
        """
        return declared_variable.elasticity(*self._as_law())

    @exclusive
    def variable_posterior(self, k: int, t: float) -> Posterior[float]:
        """Like `posterior`, for the declared variable where the claim rate is a function of it.

        Parameters
        ----------
        k : int
            The number of claims.
        t : float
            The time in which they were made.

        Returns
        -------
        Posterior

        Raises
        ------
        UndefinedError
            If the law was not declared by the density of a positive variable.

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> print(round(model.variable_posterior(1, 2).mean(), 4))
        0.3
        """
        self.posterior(k, t).predictive()  # refuses anything but one possible history
        law, values = self._as_law()
        variable_law = kept_law(type(self._law), declared_variable.posterior_law(law).arguments)
        return variable_law(*values.values(), k, t).posterior(0, 0)

    def overcharge(self, k: int, t: float, reference: int = 0, of_variable: bool = False) -> float:
        """The share of the policies with a history whose claim rate is below the mean of a reference group.

        Parameters
        ----------
        k : int
            The number of claims.
        t : float
            The time in which they were made.
        reference : int, default 0
            The reference group's number of claims in the same time.
        of_variable : bool, default False
            Whether to compare the declared variable in place of the claim rate.

        Returns
        -------
        float

        Examples
        --------
        >>> model = sc.laws.gamma(alpha=2, beta=8)
        >>> print(round(model.overcharge(k=1, t=2), 3))
        0.323
        """
        posterior = self.variable_posterior if of_variable else self.posterior
        return posterior(k, t).cdf(posterior(reference, t).mean())


def declared_law_of(model: Model) -> tuple[MixingEngine, dict[str, float]]:
    """A declared law, and the values at which it is this model."""
    return model._as_law()
