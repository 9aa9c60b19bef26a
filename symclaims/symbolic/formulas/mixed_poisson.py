"""Every formula of a mixed Poisson law, in terms of its tilted moment."""

from collections.abc import Callable, Sequence
from functools import cached_property, wraps
from typing import Any, SupportsIndex, TypeVar

import sympy as sp

from ...errors import ParameterError
from ...records import Record, reduced
from .. import symbols
from ..declarations.parameters import Parameter
from ..exclusive import derived, exclusive
from ..functions import differentiate
from ..integrals.density_solution import DensitySolution
from ..integrals.expansion import Term
from ..integrals.solution import PointSolution, Solution
from ..symbols import k, n, s, t, tau, x, z
from ..tidy import tidy
from . import tails
from .cumulants import count_cumulant, rate_cumulant
from .recurrences import recurrence

Found = TypeVar("Found", bound=sp.Basic | None)

_ONE, _TWO, _THREE = sp.S(1), sp.S(2), sp.S(3)


def _formula(derive: Callable[["Formulas"], Found]) -> "cached_property[Found]":
    """A formula that is derived on first use, and handed out in the declared symbols."""

    def declared(self: "Formulas") -> Any:
        result = derive(self)
        return None if result is None else result.xreplace(self._declared)

    return derived(wraps(derive)(declared))


class Formulas:
    """SymPy expressions in `sc.k` (claims), `sc.t` (time) and the declared symbols. Each is derived on first use.

    They are what ``law.formulas`` holds for a mixing law. N(t) is the number of claims in time t, and Λ the claim
    rate. A formula without a closed form holds an `Integral` or a `Derivative`.

    Attributes
    ----------
    s, z : sympy.Symbol
        The arguments of the tilted moment and of the generating function.
    x : sympy.Symbol
        A claim size, or a total of them.
    n : sympy.Symbol
        The order of a moment, or a number of future claims.
    tau : sympy.Symbol
        A future time.
    variable : sympy.Symbol
        The variable of `density` and `posterior_density`.

    Examples
    --------
    >>> sc.laws.gamma.formulas.posterior_mean
    (alpha + k)/(beta + t)
    """

    _law: Record | None = None  # the law's record, by which these are pickled; None for a part of a law
    s, z, x, n, tau = s, z, x, n, tau

    def __init__(
        self, solution: Solution, parameters: Sequence[Parameter], variable: sp.Symbol | None, law: Record | None = None
    ) -> None:
        self._solution = solution
        self._ranges = parameters
        self._law = law
        self._parameters = {parameter.name: parameter.interior for parameter in parameters}
        self._declared = {parameter.interior: parameter.symbol for parameter in parameters}
        if isinstance(solution, DensitySolution):
            self._variable = solution.declared.variable
        else:
            self._variable = symbols.lam if "lambda" in self._parameters else sp.Symbol("lambda", positive=True)
        self.variable = variable or self._variable
        self._declared[self._variable] = self.variable

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        return super().__reduce_ex__(protocol) if self._law is None else reduced("formulas", 1, {"law": self._law})

    def _posterior_moment(self, order: int) -> sp.Expr:
        return self._solution.at(k + order, t) / self._solution.at(k, t)

    @_formula
    def tilted_moment(self) -> sp.Expr:
        """M(k, s) = E[Λ^k exp(-sΛ)]."""
        return self._solution.moment

    @_formula
    def pmf(self) -> sp.Expr:
        """P(N(t) = k) = t^k M(k, t) / k!."""
        return tidy(t**k * self._solution.at(k, t) / sp.factorial(k))

    @_formula
    def survival(self) -> sp.Expr:
        """P(N(t) > k). Where it has no closed form, it holds a `Sum` or a `Derivative`."""
        return tails.survival(self._solution, self.pmf)

    @derived
    def hazard(self) -> sp.Expr:
        """P(N(t) = k) / P(N(t) >= k)."""
        interior = {declared: own for own, declared in self._declared.items()}
        return tails.hazard(self.pmf.xreplace(interior), self.survival.xreplace(interior)).xreplace(self._declared)

    @_formula
    def pgf(self) -> sp.Expr:
        """E[z^N(t)] = M(0, t(1 - z))."""
        return tidy(self._solution.at(sp.S.Zero, s)).subs(s, t * (1 - z))

    @derived
    def _cumulants(self) -> tuple[sp.Expr, sp.Expr]:
        first, second = self._solution.raw(_ONE), self._solution.raw(_TWO)
        return tidy(first), tidy(second - first**2)

    @_formula
    def rate_mean(self) -> sp.Expr:
        """The mean claim rate, E[Λ]."""
        return self._cumulants[0]

    @_formula
    def rate_variance(self) -> sp.Expr:
        """The variance of the claim rate, Var Λ."""
        return self._cumulants[1]

    @_formula
    def mean(self) -> sp.Expr:
        """E[N(t)]; it is finite where `moment_condition(1)` holds."""
        return t * self._cumulants[0]

    @_formula
    def variance(self) -> sp.Expr:
        """Var N(t); it is finite where `moment_condition(2)` holds."""
        return t * self._cumulants[0] + t**2 * self._cumulants[1]

    @_formula
    def rate_third_cumulant(self) -> sp.Expr:
        """E[(Λ - E Λ)^3]."""
        first, second, third = (self._solution.raw(order) for order in (_ONE, _TWO, _THREE))
        return tidy(third - 3 * first * second + 2 * first**3)

    @_formula
    def recurrence(self) -> sp.Eq | None:
        """An equation in P(k) = P(N(t) = k) and its neighbours; None if no rule gives one."""
        found = recurrence(self._solution)
        return found[0] if found else None

    @_formula
    def third_central_moment(self) -> sp.Expr:
        """E[(N(t) - E N(t))^3]; it is finite where `moment_condition(3)` holds."""
        return t * self._cumulants[0] + 3 * t**2 * self._cumulants[1] + t**3 * self.rate_third_cumulant

    @derived
    def skewness(self) -> sp.Expr:
        """The third central moment of N(t) over its variance to the power 3/2."""
        return self.third_central_moment / self.variance ** sp.Rational(3, 2)

    @_formula
    def dispersion_index(self) -> sp.Expr:
        """Var N(t) / E[N(t)]; it is finite where `moment_condition(2)` holds."""
        mean, variance = self._cumulants
        return sp.oo if sp.oo in (mean, variance) else 1 + t * tidy(variance / mean)

    @_formula
    def rate_fourth_cumulant(self) -> sp.Expr:
        """E[(Λ - E Λ)^4] - 3 (Var Λ)^2."""
        return rate_cumulant(self._solution, 4)

    @derived
    def kurtosis(self) -> sp.Expr:
        """The fourth central moment of N(t) over its squared variance; it holds where `moment_condition(4)` does."""
        if self.rate_fourth_cumulant == sp.oo:
            return sp.oo
        cumulants = self.rate_mean, self.rate_variance, self.rate_third_cumulant, self.rate_fourth_cumulant
        return 3 + count_cumulant(cumulants) / self.variance**2

    @exclusive
    def factorial_moment(self, order: int | sp.Symbol = n) -> sp.Expr:
        """E[N(N - 1)...(N - order + 1)] = t^order M(order, 0), for N = N(t).

        Parameters
        ----------
        order : int or sympy.Symbol, default `n`
            A whole number from 0 up, or a symbol.

        Returns
        -------
        sympy.Expr
            It holds where `moment_condition(order)` does.

        Examples
        --------
        >>> sc.laws.exponential.formulas.factorial_moment(2)
        2*t**2/theta**2
        """
        return (t ** _order(order) * tidy(self._solution.raw(_order(order)))).xreplace(self._declared)

    @exclusive
    def moment_condition(self, order: int | sp.Symbol = n) -> sp.Basic:
        """The condition on the parameters under which moments of this order are finite.

        Parameters
        ----------
        order : int or sympy.Symbol, default `n`
            A whole number from 0 up, or a symbol.

        Returns
        -------
        sympy.Basic
            An inequality, or SymPy's true or false.

        Examples
        --------
        >>> sc.laws.inverse_gamma.formulas.moment_condition(2)
        alpha > 2
        """
        return self._solution.exists(_order(order)).xreplace(self._declared)

    @_formula
    def support(self) -> sp.Tuple:
        """The ends between which `density` and `posterior_density` hold."""
        solution = self._solution
        if isinstance(solution, DensitySolution):
            return sp.Tuple(solution.declared.lower, solution.declared.upper)
        return sp.Tuple(*solution.support)

    @derived
    def _structure(self) -> tuple[sp.Expr, sp.Expr]:
        """The normalised density of the variable, and the claim rate as a function of it."""
        solution = self._solution
        if isinstance(solution, DensitySolution):
            return solution.declared.density / solution.mass, solution.declared.rate
        return solution.density(self._variable), self._variable

    @_formula
    def density(self) -> sp.Expr:
        """The structure function: the normalised density of `variable`."""
        return self._structure[0]

    @_formula
    def posterior_density(self) -> sp.Expr:
        """The density of `variable` after k claims in time t."""
        density, rate = self._structure
        return tidy(rate**k * sp.exp(-t * rate) * density / self._solution.at(k, t))

    @_formula
    def posterior_family(self) -> sp.Expr | None:
        """The posterior law of Λ by name, such as Gamma(alpha + k, beta + t); None if it has no name."""
        return self._solution.family(k, t)

    @_formula
    def posterior_mean(self) -> sp.Expr:
        """E[Λ | N(t) = k] = M(k + 1, t) / M(k, t)."""
        return tidy(self._posterior_moment(1))

    @_formula
    def posterior_variance(self) -> sp.Expr:
        """Var(Λ | N(t) = k)."""
        second, first = tidy(self._posterior_moment(2)), tidy(self._posterior_moment(1))
        return tidy(second - first**2)

    @_formula
    def predictive_pmf(self) -> sp.Expr:
        """The probability of n claims in a further time tau, after k claims in time t."""
        return tidy(tau**n * self._solution.at(k + n, t + tau) / (sp.factorial(n) * self._solution.at(k, t)))

    @_formula
    def normalising_constant(self) -> sp.Expr:
        """The integral of the declared density; 1 for a law declared otherwise."""
        return self._solution.mass if isinstance(self._solution, DensitySolution) else sp.S.One

    @property
    def _one_period(self) -> Term | None:
        return self._solution.one_period if isinstance(self._solution, DensitySolution) else None

    @_formula
    def one_period_pmf(self) -> sp.Expr:
        """P(N(1) = k). It may have a closed form, up to the normalising constant, where `pmf` has none."""
        if (term := self._one_period) and isinstance(self._solution, DensitySolution):
            return tidy(term.coefficient * term.kernel.integral() / sp.factorial(k)) / self._solution.mass
        return tidy(self._solution.at(k, sp.S.One) / sp.factorial(k))

    @_formula
    def one_period_posterior(self) -> sp.Expr | None:
        """The law of `variable` by name, after k claims in one unit of time; None if it has no name."""
        return term.kernel.family() if (term := self._one_period) else self._solution.family(k, sp.S.One)

    @_formula
    def credibility_factor(self) -> sp.Expr:
        """Bühlmann's Z(t)."""
        mean, variance = self._cumulants
        if variance == 0 or variance == sp.oo:
            return sp.S.Zero if variance == 0 else sp.S.One
        above, below = sp.fraction(tidy(mean / variance))
        return t * below / (t * below + above)

    @_formula
    def rate_floor(self) -> sp.Expr:
        """The limit of the posterior mean over claim-free time, for parameters inside their ranges."""
        below = {p.interior: self._parameters[p.lower.name] for p in self._ranges if p.lower.is_Symbol}
        return self._solution.floor().replace(
            sp.Min, lambda *args: sp.Min(*(a for a in args if below.get(a) not in args))
        )

    @_formula
    def size_density(self) -> sp.Expr:
        """M(1, x): the density of a claim size that is exponential with rate Λ."""
        return tidy(self._solution.at(_ONE, x))

    @_formula
    def size_survival(self) -> sp.Expr:
        """M(0, x): the probability that such a claim size is above x."""
        return tidy(self._solution.at(sp.S.Zero, x))

    @exclusive
    def size_moment(self, order: int = 1) -> sp.Expr:
        """E[X^order] = order! M(-order, 0), where it is finite.

        Parameters
        ----------
        order : int, default 1
            A whole number from 0 up, or a symbol.

        Returns
        -------
        sympy.Expr
            The moment of a claim size X that is exponential with rate Λ.

        Examples
        --------
        >>> sc.laws.gamma.formulas.size_moment(1)
        beta/(alpha - 1)
        """
        j, solution = _order(order), self._solution
        if isinstance(solution, DensitySolution) and not any(term.shift != 0 for term in solution.terms or ()):
            if solution.exists(-j) == sp.false:
                return sp.oo
            return tidy(sp.factorial(j) * solution.raw(-j)).xreplace(self._declared)
        if isinstance(solution, PointSolution):
            return (sp.factorial(j) / solution.location**j).xreplace(self._declared)
        return sp.Integral(j * x ** (j - 1) * self.size_survival, (x, 0, sp.oo))

    @_formula
    def next_claim_mean(self) -> sp.Expr:
        """M(k - 1, x) / M(k, x): the mean size of the next claim, after k >= 1 claims that came to x."""
        return tidy(self._solution.at(k - 1, x) / self._solution.at(k, x))

    @derived
    def _score(self) -> dict[str, sp.Expr]:
        factors = [factor.as_base_exp() for factor in sp.Mul.make_args(self._solution.at(k, t))]

        def slope(base: sp.Expr, power: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
            inner = power * tidy(differentiate(base, symbol) / base) if base.has(symbol) else 0
            return inner + (differentiate(power, symbol) * sp.log(base) if power.has(symbol) else 0)

        return {
            name: sp.Add(*(slope(base, power, symbol) for base, power in factors))
            for name, symbol in self._parameters.items()
        }

    @derived
    def score(self) -> dict[str, sp.Expr]:
        """The derivative of log P(N(t) = k) in each parameter, by name."""
        return {name: slope.xreplace(self._declared) for name, slope in self._score.items()}

    @derived
    def hessian(self) -> dict[tuple[str, str], sp.Expr]:
        """The second derivatives of log P(N(t) = k), by pair of names."""
        found: dict[tuple[str, str], sp.Expr] = {}
        for first, slope in self._score.items():
            for second, symbol in self._parameters.items():
                known = found.get((second, first))
                found[first, second] = differentiate(slope, symbol).xreplace(self._declared) if known is None else known
        return found


def _order(order: int | sp.Symbol) -> sp.Expr:
    if isinstance(order, sp.Symbol) or (isinstance(order, int | sp.Integer) and order >= 0):
        return sp.S(order)
    raise ParameterError(f"The order of a moment must be a whole number from 0 up, or a symbol, not {order!r}.")
