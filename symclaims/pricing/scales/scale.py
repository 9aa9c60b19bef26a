"""A bonus-malus scale: its levels, its rules and its premiums."""

import os
from functools import cached_property
from typing import Any, Protocol, TypeAlias, TypedDict, Unpack

import sympy as sp
from numpy.typing import ArrayLike

from ...laws.models import arguments
from ...numeric.derivatives import Array
from ...records import Record, reduced, restorer
from ...text import html_table
from ..tables import SeverityLike, severity_of
from . import formulas
from .evaluation import Ages, Evaluation, Years
from .files import bundled, read_scale
from .hunger import Retentions, optimal_retentions
from .population import Population, RateLike
from .rules import Rules, table_of_rule


class HasSurvival(Protocol):
    """A law of claim sizes with a survival function, as scipy's have."""

    def sf(self, x: Any, /) -> Any: ...


class ScaleOptions(TypedDict, total=False):
    claim_free_cap: tuple[int, int] | None
    name: str
    source: str


class RelativityOptions(TypedDict, total=False):
    ages: Ages
    linear: bool
    a_priori: bool
    frequency_weighted: bool
    balanced: bool
    monotone: bool
    floor: float | None
    cap: float | None
    max_step: float | None


class Scale:
    """A finite bonus-malus scale. Levels count from 0, and either end may be the cheap one.

    Parameters
    ----------
    next_level
        `next_level[l][k]` is the level after k claims in a year at level l. The last column is for that many or more.
    premiums
        The premium at each level, if the scale has them.
    entry
        The level of a new policy.
    claim_free_cap
        A pair (years, level): after so many claim-free years in a row, a policy is no worse off than that level.
    name
        What tables and reports call the scale.
    source
        Where its rules come from.

    Examples
    --------
    >>> scale = sc.Scale([[0, 2], [0, 2], [1, 2]], premiums=[70, 100, 150], entry=1)
    >>> scale.stationary(0.1).round(3)
    array([0.819, 0.086, 0.095])
    """

    def __init__(
        self,
        next_level: ArrayLike,
        premiums: ArrayLike | None = None,
        entry: int = 0,
        *,
        claim_free_cap: tuple[int, int] | None = None,
        name: str = "scale",
        source: str = "",
    ) -> None:
        self._rules = Rules.checked(next_level, premiums, entry, claim_free_cap)
        self.name, self.source = name, source

    @classmethod
    def from_rule(
        cls,
        rule: str,
        levels: int | None = None,
        premiums: ArrayLike | None = None,
        entry: int = 0,
        **options: Unpack[ScaleOptions],
    ) -> "Scale":
        """Build a scale from its moves, which stop at its ends.

        Parameters
        ----------
        rule
            The move after a claim-free year and the move for each claim, as in "-1/+3". "-1/+4/+5" has one move for a
            year's first claim and another for each further one, and "-1/top" sends a policy to the last level. Where
            the top is the cheap end, write "+1/-2" or "+1/bottom".
        levels
            The number of levels. It may be left out if `premiums` are given.
        premiums
            The premium at each level.
        entry
            The level of a new policy.
        **options
            `claim_free_cap`, `name` and `source`, as for `Scale`.

        Returns
        -------
        Scale

        Examples
        --------
        >>> sc.Scale.from_rule("-1/+2", levels=4).next_level
        [[0, 2, 3], [0, 3, 3], [1, 3, 3], [2, 3, 3]]
        """
        return cls(table_of_rule(rule, levels, premiums), premiums, entry, **options)

    @staticmethod
    def load(name: str | os.PathLike[str]) -> "Scale":
        """Load a bundled scale, or a scale file.

        Parameters
        ----------
        name
            One of `Scale.names()`, or the path of a TOML scale file.

        Returns
        -------
        Scale

        Examples
        --------
        >>> sc.Scale.load("belgium_1992")
        <Scale belgium_1992: 23 levels, entry at 11>
        """
        return _scale_with(*read_scale(name))

    @staticmethod
    def names() -> list[str]:
        """List the bundled scales.

        Returns
        -------
        list of str

        Examples
        --------
        >>> "walhin_paris" in sc.Scale.names()
        True
        """
        return list(bundled())

    @property
    def next_level(self) -> list[list[int]]:
        """For each level, the next level after 0, 1, ... claims."""
        return self._rules.table.tolist()

    @property
    def premiums(self) -> Array | None:
        """The premium at each level, or None if the scale has none."""
        return None if self._rules.premiums is None else self._rules.premiums.copy()

    @property
    def entry(self) -> int:
        """The level of a new policy."""
        return self._rules.entry

    @property
    def states(self) -> list[int]:
        """The level of each state of the Markov chain. Only a rule with memory has several states a level."""
        return self._rules.chain.level.tolist()

    def evaluate(
        self, model: RateLike, a_priori: ArrayLike | None = None, weights: ArrayLike | None = None
    ) -> Evaluation:
        """Put the scale on a portfolio.

        Parameters
        ----------
        model
            A model, a fit, or one Poisson rate. A fit with rating factors brings its own a priori frequencies,
            weighted by exposure.
        a_priori
            Frequencies that replace those. The model then gives only the spread of the claim rate around them.
        weights
            The weight of each of `a_priori`.

        Returns
        -------
        Evaluation
            It gives the shares at each level, the summary figures and the optimal relativities.

        Examples
        --------
        >>> on = sc.Scale.load("brazil").evaluate(sc.laws.gamma(1, 10), a_priori=[0.05, 0.2], weights=[3, 1])
        >>> print(f"{on.stationary().sum():.2f}")
        1.00
        """
        return Evaluation(self._rules, Population.of(model, a_priori, weights))

    def stationary(self, model: RateLike) -> Array:
        """The long-run share of the policies at each level.

        Parameters
        ----------
        model
            A model, a fit, or one Poisson rate.

        Returns
        -------
        numpy.ndarray
            One share a level, from level 0 up.

        Examples
        --------
        >>> sc.Scale.from_rule("-1/top", levels=3).stationary(sc.laws.exponential(9)).round(3)
        array([0.818, 0.082, 0.1  ])
        """
        return self.evaluate(model).stationary()

    def transient(self, model: RateLike, years: Years, start: ArrayLike | None = None) -> Array:
        """The share of the policies at each level after so many years.

        Parameters
        ----------
        model
            A model, a fit, or one Poisson rate.
        years
            A whole number of years, or a list of them.
        start
            The shares in year 0. By default, every policy is at the entry level.

        Returns
        -------
        numpy.ndarray
            One share a level; for a list of years, a row for each.

        Examples
        --------
        >>> sc.Scale.from_rule("-1/top", levels=3, entry=2).transient(0.1, 1).round(3)
        array([0.   , 0.905, 0.095])
        """
        return self.evaluate(model).transient(years, start)

    def relativities(self, model: RateLike, **options: Unpack[RelativityOptions]) -> Array:
        """The optimal premium at each level, where 1 is the portfolio's mean.

        Parameters
        ----------
        model
            A model, a fit, or one Poisson rate.
        **options
            Those of `evaluate(model).relativities`, such as `linear=True` or `cap=2`.

        Returns
        -------
        numpy.ndarray
            One relativity a level.

        Examples
        --------
        >>> sc.Scale.from_rule("-1/top", levels=3).relativities(sc.laws.exponential(9)).round(2)
        array([0.82, 1.72, 1.9 ])
        """
        return self.evaluate(model).relativities(**options)

    def efficiency(self, rate: ArrayLike) -> Array:
        """Loimaranta's efficiency: d log(mean stationary premium) / d log(rate).

        Parameters
        ----------
        rate
            One Poisson rate, or several.

        Returns
        -------
        numpy.ndarray
            The efficiency at each rate. At 1, the premium is proportional to the risk.

        Examples
        --------
        >>> print(f"{sc.Scale.from_rule('-1/top', premiums=[50, 100]).efficiency(0.1):.4f}")
        0.0826
        """
        rates = arguments.times(rate, "rate")
        return self._rules.efficiency(rates.ravel()).reshape(rates.shape)[()]

    def transition_matrix(self, model: "RateLike | sp.Expr" = formulas.RATE) -> "Array | sp.Matrix":
        """The one-year transition matrix between the `states`.

        Parameters
        ----------
        model
            A SymPy symbol for the Poisson rate; or a model, a fit or a rate, over whose policies it is averaged.

        Returns
        -------
        sympy.Matrix or numpy.ndarray
            A SymPy matrix for a symbol, and otherwise an array.

        Examples
        --------
        >>> sc.Scale.from_rule("-1/top", levels=2).transition_matrix().tolist()
        [[exp(-lambda), 1 - exp(-lambda)], [exp(-lambda), 1 - exp(-lambda)]]
        """
        chain = self._rules.chain
        if isinstance(model, sp.Expr) and not model.is_number:
            return formulas.symbolic_matrix(chain, model, sp.exp(-model))
        return chain.matrix(Population.of(model).average(chain.claim_shares)[:, None])

    @cached_property
    def _stationary_shares(self) -> list[sp.Expr]:
        return formulas.stationary_shares(self._rules.chain)

    def stationary_formula(self, rate: sp.Expr = formulas.RATE) -> list[sp.Expr]:
        """Each level's stationary share as a formula, for a scale of up to 10 states.

        Parameters
        ----------
        rate
            The symbol, or the expression, for the Poisson rate.

        Returns
        -------
        list of sympy.Expr

        Examples
        --------
        >>> sc.Scale.from_rule("-1/top", levels=3).stationary_formula()[0]
        exp(-2*lambda)
        """
        return [share.xreplace({formulas.RATE: rate}) for share in self._stationary_shares]

    def stationary_latex(self) -> str:
        r"""`stationary_formula` in LaTeX. The shares' common denominator is written once, as D.

        Returns
        -------
        str
            An align* environment.

        Examples
        --------
        >>> print(sc.Scale.from_rule("-1/top", levels=2).stationary_latex())
        \begin{align*}
        \pi_{0} &= q \\
        ...
        """
        return formulas.stationary_latex(self._stationary_shares)

    def retentions(
        self, rate: float, severity: "SeverityLike | HasSurvival", discount_rate: float, base_premium: float = 100.0
    ) -> Retentions:
        """Lemaire's optimal retentions: the claim size, by level, below which it pays not to report.

        Parameters
        ----------
        rate
            The policyholder's true claim frequency.
        severity
            A `ClaimSize`, a `Severity`, a fit of either, or any law with an `sf` method, such as scipy's.
        discount_rate
            The yearly rate at which future payments are discounted, such as 0.06.
        base_premium
            The money that a premium of 100 stands for, in the claims' currency.

        Returns
        -------
        Retentions

        Examples
        --------
        >>> scale, sizes = sc.Scale.from_rule("-1/top", premiums=[50, 100]), sc.Severity(sc.laws.gamma(3, 4000))
        >>> scale.retentions(0.1, sizes, discount_rate=0.06).table["retention"].round(1).tolist()
        [42.8, 42.8]
        """
        given: Any = severity
        sizes = given if hasattr(given, "sf") and not hasattr(given, "pmf") else severity_of(given)
        premiums = self._rules.required_premiums() * arguments.positive(base_premium, "base_premium") / 100
        discount = 1 / (1 + arguments.positive(discount_rate, "discount_rate"))
        return optimal_retentions(self._rules.chain, premiums, arguments.positive(rate, "rate"), sizes, discount)

    def _repr_html_(self) -> str:
        table, premiums, states = self.next_level, self.premiums, len(self.states)
        header = ["level", "premium", *(f"after {k}" for k in range(len(table[0])))]
        header[-1] += "+"
        rows = [
            [str(level), "" if premiums is None else f"{premiums[level]:g}", *map(str, row)]
            for level, row in enumerate(table)
        ]
        memory = [f"A cap after claim-free years makes it a chain of {states} states."] if states > len(rows) else []
        return html_table([repr(self)[1:-1], self.source], [header, *rows], memory)

    def __repr__(self) -> str:
        return f"<Scale {self.name}: {len(self._rules.table)} levels, entry at {self.entry}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("scale", 1, self._rules.record() | {"name": self.name, "source": self.source})

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only pickles of release 0.1 come here."""
        self._rules = Rules(state["_table"], state["_premiums"], state["_entry"], state["_chain"])
        self.name, self.source = state["name"], state["source"]


ScaleLike: TypeAlias = "Scale | str | os.PathLike[str]"


def _scale_with(rules: Rules, name: str, source: str) -> Scale:
    scale = Scale.__new__(Scale)
    scale._rules, scale.name, scale.source = rules, name, source
    return scale


@restorer("scale", 1)
def _restored(record: Record) -> Scale:
    return _scale_with(Rules.from_record(record), record["name"], record["source"])


def as_scale(scale: ScaleLike) -> Scale:
    return scale if isinstance(scale, Scale) else Scale.load(scale)


def rules_of(scale: Scale) -> Rules:
    """What lies behind a scale, for the rest of the package."""
    return scale._rules
