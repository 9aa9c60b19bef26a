"""A bonus-malus scale: its levels, its rules and its premiums."""

import os
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.polys.matrices import DomainMatrix

from ...errors import DeclarationError, ParameterError, UndefinedError
from ...laws.models import arguments
from ...numeric.derivatives import Array
from ...symbolic.document.printers import LatexFormula
from ...text import html_table
from ..tables import severity_of
from .bayes import bayes_error, relative_variance
from .chain import Chain, with_memory
from .evaluation import Evaluation, age_weights
from .hunger import Retentions, optimal_retentions
from .population import Population

if TYPE_CHECKING:
    import pandas as pd

MOST_LEVELS = 200
_MOST_SYMBOLIC = 10  # states
_RULE = re.compile(r"([+-]\d{1,3})/([+-]\d{1,3}|top|bottom)(?:/([+-]\d{1,3}|top|bottom))?")
_RATE = sp.Symbol("lambda", positive=True)


def _whole(value: Any, what: str, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float | np.number)
        or not least <= value <= most
        or float(value) % 1
    ):
        raise DeclarationError(f"{what} must be a whole number from {least} to {most}, not {value!r:.40}.")
    return int(value)


def _table(next_level: Any) -> Array:
    try:
        rows = [list(row) for row in (next_level.to_numpy() if hasattr(next_level, "to_numpy") else next_level)]
    except TypeError:
        rows = []
    if not 2 <= len(rows) <= MOST_LEVELS or not all(2 <= len(row) <= MOST_LEVELS + 1 for row in rows):
        raise DeclarationError(
            f"next_level must have a row for each of 2 to {MOST_LEVELS} levels, with the next level after 0, 1, ... "
            "claims."
        )
    for level, row in enumerate(rows):
        for claims, target in enumerate(row):
            _whole(
                target,
                f"The rule leaves the scale: the level after {claims} claims from level {level}",
                0,
                len(rows) - 1,
            )
    width = max(map(len, rows))
    return np.array([row + row[-1:] * (width - len(row)) for row in rows], int)


class Scale:
    """`next_level[l][k]` is the level after k claims in a year at level l; the last column is for that many or more.

    Levels count from 0, and either end may be the cheap one. With `claim_free_cap=(years, level)`, a policy with so
    many claim-free years in a row is no worse off than that level. Wherever a model is expected, a fit works too, and
    a number is a Poisson rate.
    """

    def __init__(
        self,
        next_level: Any,
        premiums: Any = None,
        entry: int = 0,
        *,
        claim_free_cap: tuple[int, int] | None = None,
        name: str = "scale",
        source: str = "",
    ) -> None:
        self._table, self.name, self.source = _table(next_level), name, source
        levels = np.arange(len(self._table))
        self._entry = _whole(entry, "The entry level", 0, levels[-1])
        self._worse = 1 if (self._table[:, -1] - self._table[:, 0]).sum() >= 0 else -1
        self._premiums = None if premiums is None else arguments.numbers(premiums, "premiums").copy()
        if self._premiums is not None and (
            self._premiums.shape != levels.shape or not ((self._premiums > 0) & (self._premiums < np.inf)).all()
        ):
            raise DeclarationError(f"premiums must be {len(levels)} positive numbers, one a level.")
        if claim_free_cap is None:
            self._chain = Chain(self._table, levels, levels)
        elif isinstance(claim_free_cap, tuple | list) and len(claim_free_cap) == 2:
            years, cap = (
                _whole(claim_free_cap[0], "The cap's years", 1, 30),
                _whole(claim_free_cap[1], "The cap's level", 0, levels[-1]),
            )
            self._chain = Chain(*with_memory(self._table, years, cap, self._worse))
        else:
            raise DeclarationError(f"claim_free_cap must be a pair (years, level), not {claim_free_cap!r:.40}.")

    @classmethod
    def from_rule(
        cls, rule: str, levels: int | None = None, premiums: Any = None, entry: int = 0, **options: Any
    ) -> "Scale":
        """A rule such as "-1/+3": the move after a claim-free year, and for each claim. Moves stop at the ends.

        "-1/+4/+5" has one move for a year's first claim and another for each further one, and "-1/top" sends a policy
        to the last level. Where the top is the cheap end, write "+1/-2" or "+1/bottom".
        """
        if not (found := _RULE.fullmatch(re.sub(r"\s", "", str(rule).lower().replace("−", "-").replace("–", "-")))):
            raise DeclarationError(f"A rule is written like -1/+3, -1/+4/+5, -1/top or +1/bottom, not {rule!r:.40}.")
        size = _whole(
            np.size(premiums) if levels is None and premiums is not None else levels,
            "The number of levels",
            2,
            MOST_LEVELS,
        )
        free, first, further = (
            int({"top": size, "bottom": -size}.get(move, move)) for move in (found[1], found[2], found[3] or found[2])
        )
        if free * first > 0 or first * further < 0:
            raise DeclarationError(
                f"Under the rule {rule}, claims do not all lead away from the bonus. Check the signs."
            )
        moves = [free, first]
        while further and abs(moves[-1]) < size - 1:
            moves.append(moves[-1] + further)
        return cls((np.arange(size)[:, None] + moves).clip(0, size - 1), premiums, entry, **options)

    @staticmethod
    def load(name: str | os.PathLike[str]) -> "Scale":
        """A bundled scale, or the one in a TOML scale file."""
        from .files import load

        return load(name)

    @staticmethod
    def names() -> list[str]:
        """The bundled scales."""
        from .files import bundled

        return list(bundled())

    @property
    def next_level(self) -> list[list[int]]:
        return self._table.tolist()

    @property
    def premiums(self) -> Array | None:
        return None if self._premiums is None else self._premiums.copy()

    @property
    def entry(self) -> int:
        return self._entry

    @property
    def states(self) -> list[int]:
        """The level of each state of the Markov chain. Only a rule with memory has several states a level."""
        return self._chain.level.tolist()

    @property
    def _priced(self) -> Array:
        if self._premiums is None:
            raise UndefinedError("This scale has no premiums. Give it some, such as its relativities.")
        return self._premiums

    def evaluate(self, model: Any, a_priori: ArrayLike | None = None, weights: ArrayLike | None = None) -> Evaluation:
        """The scale on a portfolio. A fit with rating factors brings its own a priori rates, weighted by exposure.

        `a_priori` frequencies, with `weights`, replace them; the model then gives only the rate's relative spread.
        """
        return Evaluation(self, Population(model, a_priori, weights))

    def stationary(self, model: Any) -> Array:
        """The long-run share of the policies at each level."""
        return self.evaluate(model).stationary()

    def transient(self, model: Any, years: Any, start: Any = None) -> Array:
        """The shares after so many years, from the entry level or from the shares `start`."""
        return self.evaluate(model).transient(years, start)

    def relativities(self, model: Any, **options: Any) -> Array:
        """The optimal premium at each level, where 1 is the portfolio's mean. See `evaluate(model).relativities`."""
        return self.evaluate(model).relativities(**options)

    def efficiency(self, rate: ArrayLike) -> Any:
        """Loimaranta's d log(mean stationary premium) / d log(rate), at each Poisson rate.

        The derivative is carried through the solver as an imaginary part, so no difference is taken.
        """
        rates, chain, tiny = arguments.times(rate, "rate"), self._chain, 1e-30
        shares = chain.claim_shares(rates.ravel()) + 1j * tiny * chain.claim_shares(rates.ravel(), slope=True)
        with np.errstate(under="ignore"):
            mean = self._priced[chain.level] @ chain.stationary(shares)
        return (mean.imag / tiny / mean.real).reshape(rates.shape)[()]

    def _symbolic_shares(self, rate: sp.Expr, none: sp.Expr) -> Array:
        exact = [none * rate**k / sp.factorial(k) for k in range(self._chain.columns - 1)]
        return np.array([*exact, 1 - sum(exact)], object)[:, None]

    def transition_matrix(self, model: Any = _RATE) -> Any:
        """Between the `states`: a SymPy matrix for a symbol, and otherwise an array, averaged over the portfolio."""
        if isinstance(model, sp.Expr) and not model.is_number:
            return sp.Matrix(self._chain.matrix(self._symbolic_shares(model, sp.exp(-model))))
        return self._chain.matrix(Population(model).average(self._chain.claim_shares)[:, None])

    @cached_property
    def _stationary_formula(self) -> list[sp.Expr]:
        chain, none = self._chain, sp.Dummy(positive=True)
        if chain.size > _MOST_SYMBOLIC:
            raise UndefinedError(
                f"A formula is offered for up to {_MOST_SYMBOLIC} states, not {chain.size}. Use stationary."
            )
        self.stationary(1.0)
        system = sp.Matrix(chain.matrix(self._symbolic_shares(_RATE, none))).T - sp.eye(chain.size)
        weights = DomainMatrix.from_Matrix(system).convert_to(sp.QQ[_RATE, none]).nullspace().to_Matrix()
        by_level = [
            sum(w for w, own in zip(weights, chain.level, strict=True) if own == level)
            for level in range(len(chain.fresh))
        ]
        return [sp.factor(sp.cancel(weight / sum(weights))).xreplace({none: sp.exp(-_RATE)}) for weight in by_level]

    def stationary_formula(self, rate: sp.Expr = _RATE) -> list[sp.Expr]:
        """Each level's stationary share as a SymPy expression in the Poisson rate; for up to 10 states."""
        return [share.xreplace({_RATE: rate}) for share in self._stationary_formula]

    def stationary_latex(self) -> str:
        """`stationary_formula` as an align* environment. The shares' common denominator is written once, as D."""
        none = sp.Symbol("q")
        shares = [sp.factor(share.subs(sp.exp(-_RATE), none)) for share in self._stationary_formula]
        common, printer = sp.lcm([sp.denom(share) for share in shares]), LatexFormula()
        common *= sp.sign(common.subs({none: sp.exp(-1), _RATE: 1}))
        named = sp.Symbol("D") if common.free_symbols else common
        lines = [
            rf"\pi_{{{i}}} &= {printer.doprint(sp.collect(sp.cancel(share * common), none) / named)}"
            for i, share in enumerate(shares)
        ]
        lines += [f"D &= {printer.doprint(common)}"] * (named != common) + [r"q &= e^{-\lambda}"]
        return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}\n"

    def retentions(self, rate: float, severity: Any, discount_rate: float, base_premium: float = 100.0) -> Retentions:
        """Lemaire's optimal retentions for a policyholder with this true claim frequency.

        `severity` is a Severity, its fit, or any law with an `sf` method, such as scipy's. `base_premium` is the money
        that a premium of 100 stands for, in the claims' currency.
        """
        sizes = severity if hasattr(severity, "sf") and not hasattr(severity, "pmf") else severity_of(severity)
        premiums = self._priced * arguments.positive(base_premium, "base_premium") / 100
        discount = 1 / (1 + arguments.positive(discount_rate, "discount_rate"))
        return optimal_retentions(self._chain, premiums, arguments.positive(rate, "rate"), sizes, discount)

    def _repr_html_(self) -> str:
        last = self._table.shape[1] - 1
        header = ["level", "premium", *(f"after {k}{'+' * (k == last)}" for k in range(last + 1))]
        premiums = [""] * len(self._table) if self._premiums is None else [f"{premium:g}" for premium in self._premiums]
        rows = [
            [str(level), premium, *map(str, row)]
            for level, (premium, row) in enumerate(zip(premiums, self._table, strict=True))
        ]
        memory = [f"A cap after claim-free years makes it a chain of {self._chain.size} states."] * (
            self._chain.size > len(rows)
        )
        return html_table([repr(self)[1:-1], self.source], [header, *rows], memory)

    def __repr__(self) -> str:
        return f"<Scale {self.name}: {len(self._table)} levels, entry at {self._entry}>"


def as_scale(scale: Any) -> Scale:
    return scale if isinstance(scale, Scale) else Scale.load(scale)


def compare_scales(scales: Iterable[Any] | Mapping[str, Any], model: Any, ages: Any = range(1, 21)) -> "pd.DataFrame":
    """Each scale's mean squared error against the true relative rate, over policies of these ages; least first.

    `as_priced` is for the scale's own premiums over their mean (NaN if it has none), and `optimal` for the best ones.
    Two more rows give the range: the unrestricted Bayes premium, and no experience rating. `explained` is the share
    of the latter's error that the best premiums remove.
    """
    import pandas as pd

    if not isinstance(scales, Iterable) or isinstance(scales, str):
        raise ParameterError("compare_scales needs a list of scales or their names, or a dict of them by name.")
    population, rows = Population(model), []
    for name, item in scales.items() if isinstance(scales, Mapping) else [(None, item) for item in scales]:
        scale = as_scale(item)
        rows.append({"scale": name or scale.name, **Evaluation(scale, population)._errors(ages)})
    flat = relative_variance(population)
    for name, error in (("Bayes premium", bayes_error(population, *age_weights(ages))), ("no experience rating", flat)):
        rows.append({"scale": name, "as_priced": error, "optimal": error})
    table = pd.DataFrame(rows).set_index("scale").sort_values("optimal", kind="stable")
    return table.assign(explained=1 - table["optimal"] / flat if flat else 0.0)
