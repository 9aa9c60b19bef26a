"""Every formula of a mixed Poisson law, in terms of its tilted moment. Each is checked before it is handed out."""

from collections.abc import Callable, Sequence
from functools import cached_property, wraps
from itertools import product
from typing import Any, SupportsIndex, TypeVar

import sympy as sp

from ...errors import ParameterError
from ...records import Record, reduced
from .. import symbols
from ..checking import Checker, M, Numbers
from ..declarations.parameters import Parameter
from ..exclusive import derived, exclusive
from ..functions import differentiate
from ..integrals.density_solution import DensitySolution
from ..integrals.expansion import Term
from ..integrals.solution import Solution
from ..symbols import k, n, s, t, tau, x, z
from ..tidy import tidy
from . import tails
from .checked import CheckedAlgebra, probability
from .recurrences import p, recurrence

Found = TypeVar("Found", bound=sp.Basic | None)

_SURVIVAL = tails.summed_survival(probability(k))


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

    Each closed form and each condition is compared with the law's numbers at sample values, and one that disagrees is
    left as the integral that defines it. They hold for parameters strictly inside their ranges. A moment that is never
    finite is `sympy.oo`.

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
        self,
        solution: Solution,
        parameters: Sequence[Parameter],
        variable: sp.Symbol | None,
        law: Record | None = None,
        numbers: Numbers | None = None,
    ) -> None:
        self._solution = solution
        self._algebra = CheckedAlgebra(solution, parameters, Checker(parameters, numbers, solution.domain))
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

    @_formula
    def tilted_moment(self) -> sp.Expr:
        """M(k, s) = E[Λ^k exp(-sΛ)]."""
        return self._algebra.checked(self._solution.moment, M(k, s))

    @derived
    def _pmf(self) -> sp.Expr:
        return self._algebra.derive(probability(k))

    @_formula
    def pmf(self) -> sp.Expr:
        """P(N(t) = k) = t^k M(k, t) / k!."""
        return self._pmf

    @_formula
    def zero_probability(self) -> sp.Expr:
        """P(N(t) = 0) = M(0, t)."""
        return self._algebra.derive(M(0, t))

    @derived
    def _survival(self) -> sp.Expr:
        return self._algebra.checked(tails.survival(self._solution, self._pmf), _SURVIVAL)

    @_formula
    def survival(self) -> sp.Expr:
        """P(N(t) > k). Where it has no closed form, it holds a `Sum` or a `Derivative`."""
        return self._survival

    @_formula
    def hazard(self) -> sp.Expr:
        """P(N(t) = k) / P(N(t) >= k)."""
        definition = probability(k) / (probability(k) + _SURVIVAL)
        return self._algebra.checked(tails.hazard(self._pmf, self._survival), definition)

    @_formula
    def pgf(self) -> sp.Expr:
        """E[z^N(t)] = M(0, t(1 - z))."""
        return self._algebra.checked(self._algebra.derive(M(0, s)).subs(s, t * (1 - z)), M(0, t * (1 - z)))

    @_formula
    def rate_mean(self) -> sp.Expr:
        """The mean claim rate, E[Λ]."""
        return self._algebra.cumulant(1)

    @_formula
    def rate_variance(self) -> sp.Expr:
        """The variance of the claim rate, Var Λ."""
        return self._algebra.cumulant(2)

    @_formula
    def rate_third_cumulant(self) -> sp.Expr:
        """E[(Λ - E Λ)^3]."""
        return self._algebra.cumulant(3)

    @_formula
    def rate_fourth_cumulant(self) -> sp.Expr:
        """E[(Λ - E Λ)^4] - 3 (Var Λ)^2."""
        return self._algebra.cumulant(4)

    @_formula
    def mean(self) -> sp.Expr:
        """E[N(t)]; it is finite where `moment_condition(1)` holds."""
        return self._algebra.count_cumulant(1)

    @_formula
    def variance(self) -> sp.Expr:
        """Var N(t); it is finite where `moment_condition(2)` holds."""
        return self._algebra.count_cumulant(2)

    @_formula
    def third_central_moment(self) -> sp.Expr:
        """E[(N(t) - E N(t))^3]; it is finite where `moment_condition(3)` holds."""
        return self._algebra.count_cumulant(3)

    def _standardised(self, order: int) -> sp.Expr:
        cumulant = self._algebra.count_cumulant(order)
        return sp.oo if cumulant == sp.oo else cumulant / self._algebra.count_cumulant(2) ** sp.Rational(order, 2)

    @_formula
    def skewness(self) -> sp.Expr:
        """The third central moment of N(t) over its variance to the power 3/2."""
        return self._standardised(3)

    @_formula
    def kurtosis(self) -> sp.Expr:
        """The fourth central moment of N(t) over its squared variance; it holds where `moment_condition(4)` does."""
        return 3 + self._standardised(4)

    @derived
    def _relative_variance(self) -> sp.Expr:
        """Var Λ / E[Λ]."""
        mean, variance = self._algebra.cumulant(1), self._algebra.cumulant(2)
        if variance in (0, sp.oo):
            return variance
        return self._algebra.checked(tidy(variance / mean), M(2, 0) / M(1, 0) - M(1, 0), self._algebra.finite(2))

    @_formula
    def dispersion_index(self) -> sp.Expr:
        """Var N(t) / E[N(t)]; it is finite where `moment_condition(2)` holds."""
        return 1 + t * self._relative_variance

    @derived
    def _recurrence(self) -> sp.Eq | None:
        if (found := recurrence(self._solution)) is None:
            return None
        left, right = (side.replace(p, probability) for side in found[0].args)
        return found[0] if self._algebra.checker.holds(left, right) else None

    @_formula
    def recurrence(self) -> sp.Eq | None:
        """An equation in P(k) = P(N(t) = k) and its neighbours; None if no rule gives one."""
        return self._recurrence

    @_formula
    def recurrence_start(self) -> sp.Tuple | None:
        """Equations for P(0) and the other probabilities from which `recurrence` starts; None if there is none."""
        if self._recurrence is None:
            return None
        counts = range(self._recurrence.lhs.args[0] - k)
        return sp.Tuple(*(sp.Eq(p(j), self._algebra.derive(probability(j)), evaluate=False) for j in counts))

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
        return self._of_order(order, lambda j: t**j * self._algebra.moment(j))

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
        return self._of_order(order, self._algebra.finite)

    def _of_order(self, order: int | sp.Symbol, derive: Callable[[sp.Expr], sp.Basic]) -> Any:
        """A formula for a moment's order. For any symbol it is derived in `n`, which is known to be whole."""
        if isinstance(order, sp.Symbol):
            return derive(n).xreplace(self._declared | {n: order})
        if isinstance(order, int | sp.Integer) and order >= 0:
            return derive(sp.S(order)).xreplace(self._declared)
        raise ParameterError(f"The order of a moment must be a whole number from 0 up, or a symbol, not {order!r}.")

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
        prior = sp.Dummy(positive=True) if density.has(sp.DiracDelta) else density  # an atom has no value to check
        lower, upper = self.support
        inside = lower + 1 if upper == sp.oo else upper - 1 if lower == -sp.oo else (lower + 2 * upper) / 3
        values = {self._variable: 0.5 if inside.is_infinite else inside}
        found = self._algebra.derive(rate**k * sp.exp(-t * rate) * prior / M(k, t), values=values)
        return found if prior == density else found.xreplace({prior: density})

    @_formula
    def posterior_family(self) -> sp.Expr | None:
        """The posterior law of Λ by name, such as Gamma(alpha + k, beta + t); None if it has no name."""
        return self._solution.family(k, t)

    @_formula
    def posterior_mean(self) -> sp.Expr:
        """E[Λ | N(t) = k] = M(k + 1, t) / M(k, t)."""
        return self._algebra.derive(M(k + 1, t) / M(k, t))

    @_formula
    def posterior_variance(self) -> sp.Expr:
        """Var(Λ | N(t) = k)."""
        first, second = (M(k + order, t) / M(k, t) for order in (1, 2))
        found = tidy(self._algebra.derive(second) - self._algebra.derive(first) ** 2)
        return self._algebra.checked(found, second - first**2)

    @_formula
    def predictive_pmf(self) -> sp.Expr:
        """The probability of n claims in a further time tau, after k claims in time t."""
        return self._algebra.derive(tau**n * M(k + n, t + tau) / (sp.factorial(n) * M(k, t)))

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
        definition = M(k, 1) / sp.factorial(k)
        if (term := self._one_period) and isinstance(self._solution, DensitySolution):
            found = tidy(term.coefficient * term.kernel.integral() / sp.factorial(k)) / self._solution.mass
            return self._algebra.checked(found, definition)
        return self._algebra.derive(definition)

    @_formula
    def one_period_posterior(self) -> sp.Expr | None:
        """The law of `variable` by name, after k claims in one unit of time; None if it has no name."""
        return term.kernel.family() if (term := self._one_period) else self._solution.family(k, sp.S.One)

    @_formula
    def credibility_factor(self) -> sp.Expr:
        """Bühlmann's Z(t)."""
        if self._relative_variance == sp.oo:
            return sp.S.One
        above, below = sp.fraction(self._relative_variance)
        return t * above / (t * above + below)

    @_formula
    def rate_floor(self) -> sp.Expr:
        """The limit of the posterior mean over claim-free time, for parameters inside their ranges."""
        below = {p.interior: self._parameters[p.lower.name] for p in self._ranges if p.lower.is_Symbol}
        floor = self._solution.floor().replace(
            sp.Min, lambda *args: sp.Min(*(a for a in args if below.get(a) not in args))
        )
        return self._algebra.limit(floor, M(1, t) / M(0, t))

    @_formula
    def zero_rate_mass(self) -> sp.Expr:
        """P(Λ = 0), the limit of M(0, t). Where it is not 0, the law of claim sizes is defective by so much."""
        return self._algebra.limit(tidy(self._solution.zero_mass()), M(0, t))

    @_formula
    def size_density(self) -> sp.Expr:
        """M(1, x): the density of a claim size that is exponential with rate Λ."""
        return self._algebra.derive(M(1, x))

    @_formula
    def size_survival(self) -> sp.Expr:
        """M(0, x): the probability that such a claim size is above x."""
        return self._algebra.derive(M(0, x))

    @exclusive
    def size_moment(self, order: int | sp.Symbol = 1) -> sp.Expr:
        """E[X^order] = order! M(-order, 0), where `size_moment_condition(order)` holds.

        Parameters
        ----------
        order : int or sympy.Symbol, default 1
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
        return self._of_order(order, lambda j: tidy(sp.factorial(j) * self._algebra.moment(-j)))

    @exclusive
    def size_moment_condition(self, order: int | sp.Symbol = 1) -> sp.Basic:
        """The condition on the parameters under which a claim size's moment of this order is finite.

        Parameters
        ----------
        order : int or sympy.Symbol, default 1
            A whole number from 0 up, or a symbol.

        Returns
        -------
        sympy.Basic
            An inequality, or SymPy's true or false.

        Examples
        --------
        >>> sc.laws.gamma.formulas.size_moment_condition(2)
        alpha > 2
        """
        return self._of_order(order, lambda j: self._algebra.finite(-j))

    @_formula
    def next_claim_mean(self) -> sp.Expr:
        """M(k - 1, x) / M(k, x): the mean size of the next claim, after k >= 1 claims that came to x.

        For k = 1, subtract any `zero_rate_mass` from the numerator.
        """
        return self._algebra.derive(M(k - 1, x) / M(k, x), k >= 1)

    @derived
    def _score(self) -> dict[str, sp.Expr]:
        return {name: self._algebra.score(symbol) for name, symbol in self._parameters.items()}

    @derived
    def score(self) -> dict[str, sp.Expr]:
        """The derivative of log P(N(t) = k) in each parameter, by name."""
        return {name: slope.xreplace(self._declared) for name, slope in self._score.items()}

    @derived
    def hessian(self) -> dict[tuple[str, str], sp.Expr]:
        """The second derivatives of log P(N(t) = k), by pair of names."""
        found: dict[tuple[str, str], sp.Expr] = {}
        for (first, one), (second, two) in product(self._parameters.items(), repeat=2):
            if (curvature := found.get((second, first))) is None:
                definition = sp.Derivative(sp.log(M(k, t)), one, two)
                curvature = self._algebra.checked(tidy(differentiate(self._score[first], two)), definition)
            found[first, second] = curvature
        return {pair: curvature.xreplace(self._declared) for pair, curvature in found.items()}


def checker_of(formulas: Formulas) -> Checker:
    """What checks these formulas, and so any other that is derived for the same law."""
    return formulas._algebra.checker
