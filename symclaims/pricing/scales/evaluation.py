"""A scale on a portfolio: where the policies are, what they pay, and what they should pay."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...doubts import doubt
from ...errors import ParameterError
from ...laws.models import arguments
from ...moments.evaluators.base import RateFunction
from ...numeric.derivatives import Array
from ...records import Record, reduced, restorer
from .constraints import Constraints, nearest
from .population import Population
from .rules import Rules

if TYPE_CHECKING:
    import pandas as pd

Years: TypeAlias = float | Iterable[float]  # infinity stands for the stationary law
Ages: TypeAlias = Years | Mapping[int, float] | None

_MOST_YEARS = 1000


def _years(years: Any, name: str = "years") -> Array:
    found = arguments.numbers(years if np.isscalar(years) else list(years), name)
    allowed = arguments.is_count(found) & (found <= _MOST_YEARS) | (found == np.inf)
    if not found.size or found.ndim > 1 or not allowed.all():
        raise ParameterError(
            f"{name} must be whole numbers from 0 to {_MOST_YEARS:,}, or infinity for the stationary law."
        )
    return found


def age_weights(ages: Any) -> tuple[Array, Array]:
    """The ages and their shares: from None (stationary), some ages that count equally, or a dict of weights by age."""
    years = np.atleast_1d(_years(np.inf if ages is None else ages, "ages"))
    weights = (
        arguments.numbers(list(ages.values()), "An age's weight") if isinstance(ages, Mapping) else np.ones(len(years))
    )
    if not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise ParameterError("The ages' weights must be numbers from 0 up, and not all 0.")
    return years, weights / weights.sum()


def level_shares(rules: Rules, years: Array, start: Any = None, weights: Array | None = None) -> RateFunction:
    """A function from claim rates to the levels' shares: for each year in turn, or their mean with `weights`."""
    chain, levels = rules.chain, len(rules.table)
    first = np.eye(levels)[rules.entry] if start is None else arguments.numbers(start, "start")
    if first.shape != (levels,) or not (first >= 0).all() or not 0 < first.sum() < np.inf:
        raise ParameterError(f"start must be {levels} shares from 0 up, one a level.")
    states = np.bincount(chain.fresh, first / first.sum(), chain.size)

    def shares(rates: Array) -> Array:
        if np.isinf(years).all() and len(years) == 1:
            found = (chain.by_level @ chain.stationary(chain.claim_shares(rates)))[None]
        else:
            found = chain.by_level @ chain.transient(chain.claim_shares(rates), states, years)
        found = found.reshape(-1, len(rates)) if weights is None else np.tensordot(weights, found, 1)
        return np.where(found > 1e-280, found, 0.0)  # the chain takes the rate 0 as 1e-300, which leaves such traces

    return shares


class Evaluation:
    """A scale on a portfolio, as `Scale.evaluate` returns it. Its arrays have one value a level, from level 0 up.

    Examples
    --------
    >>> on = sc.Scale.load("brazil").evaluate(sc.laws.gamma(1, 10))
    >>> on.stationary().shape
    (7,)
    """

    def __init__(self, rules: Rules, population: Population) -> None:
        self._rules, self._population = rules, population

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("evaluation", 1, {"rules": self._rules.record(), "population": self._population.record()})

    @cached_property
    def _stationary(self) -> Array:
        return self._population.average(level_shares(self._rules, np.array([np.inf])))

    def stationary(self) -> Array:
        """The long-run share of the policies at each level.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> on = sc.Scale.from_rule("-1/top", premiums=[60, 80, 100], entry=2).evaluate(sc.laws.exponential(9))
        >>> on.stationary().round(3)
        array([0.818, 0.082, 0.1  ])
        """
        return self._stationary.copy()

    def transient(self, years: Years, start: ArrayLike | None = None) -> Array:
        """The share of the policies at each level after so many years.

        Parameters
        ----------
        years
            A whole number of years, or a list of them.
        start
            The shares in year 0. By default, every policy is at the entry level.

        Returns
        -------
        numpy.ndarray
            For a list of years, a row for each.

        Examples
        --------
        >>> on = sc.Scale.from_rule("-1/top", premiums=[60, 80, 100], entry=2).evaluate(sc.laws.exponential(9))
        >>> on.transient(1).round(3)
        array([0. , 0.9, 0.1])
        """
        wanted = _years(years)
        return self._population.average(level_shares(self._rules, np.atleast_1d(wanted), start)).reshape(
            *wanted.shape, -1
        )

    def _level_figures(self, shares: Array) -> dict[str, Any]:
        premiums = self._rules.required_premiums()
        mean = shares @ premiums
        spread = np.sqrt(np.sum(shares * (premiums - np.expand_dims(mean, -1)) ** 2, axis=-1))
        level = (mean - premiums.min()) / np.ptp(premiums) if np.ptp(premiums) else 0 * mean
        return {"mean_premium": mean, "rsal": level, "cv": spread / mean}

    def summary(self) -> dict[str, float]:
        """The usual measures of a scale with premiums, at stationarity.

        Returns
        -------
        dict
            `mean_premium`; `rsal`, the relative stationary average level, which is the mean's place between the lowest
            and the highest premium; `cv`, the premium's coefficient of variation; and the mean of Loimaranta's
            `efficiency`.

        Examples
        --------
        >>> on = sc.Scale.from_rule("-1/top", premiums=[60, 80, 100], entry=2).evaluate(sc.laws.exponential(9))
        >>> round(on.summary()["mean_premium"], 2)
        65.64
        """
        offset = 100.0  # makes the function positive, as the integrator needs, for any scale
        efficiency = self._population.average(lambda rates: offset + self._rules.efficiency(rates)[None])[0] - offset
        figures = self._level_figures(self._stationary) | {"efficiency": efficiency}
        return {name: float(value) for name, value in figures.items()}

    def by_year(self, years: Years = range(1, 21), start: ArrayLike | None = None) -> "pd.DataFrame":
        """How the portfolio nears its stationary law.

        Parameters
        ----------
        years
            Whole numbers of years since the start.
        start
            The shares in year 0. By default, every policy is at the entry level.

        Returns
        -------
        pandas.DataFrame
            By year: the `distance` Σ |share - stationary share|; and `mean_premium`, `rsal` and `cv`, as in `summary`,
            if the scale has premiums.

        Examples
        --------
        >>> on = sc.Scale.from_rule("-1/top", premiums=[60, 80, 100], entry=2).evaluate(sc.laws.exponential(9))
        >>> on.by_year([1, 2])["distance"].round(3).tolist()
        [1.636, 0.0]
        """
        import pandas as pd

        wanted = np.atleast_1d(_years(years))
        shares = self.transient(wanted, start)
        figures = {} if self._rules.premiums is None else self._level_figures(shares)
        index = pd.Index(wanted.astype(int) if np.isfinite(wanted).all() else wanted, name="years")
        return pd.DataFrame(figures | {"distance": abs(shares - self._stationary).sum(1)}, index)

    def relativities(
        self,
        *,
        ages: Ages = None,
        linear: bool = False,
        a_priori: bool = True,
        frequency_weighted: bool = False,
        balanced: bool = True,
        monotone: bool = False,
        floor: float | None = None,
        cap: float | None = None,
        max_step: float | None = None,
    ) -> Array:
        """The premiums r that minimise E[(Θ - r)²], where Θ is a policy's claim rate over the portfolio's mean.

        Without options, they are Norberg's E[Θ | level] at stationarity.

        Parameters
        ----------
        ages
            Policy ages, or a dict of their weights, in place of the stationary law (Borgan, Hoem and Norberg).
        linear
            Whether the premiums lie on a line (Gilde and Sundt).
        a_priori
            Whether the insurer also uses the rating factors. If not, Θ includes them.
        frequency_weighted
            Whether a policy's error is weighted by its squared a priori frequency.
        balanced
            Whether the mean premium must be 1.
        monotone
            Whether the premiums must rise in the direction of the malus.
        floor, cap
            The least and the greatest premium allowed.
        max_step
            The largest step between neighbouring levels.

        Returns
        -------
        numpy.ndarray
            One relativity a level, where 1 is the portfolio's mean.

        Examples
        --------
        >>> on = sc.Scale.from_rule("-1/top", premiums=[60, 80, 100], entry=2).evaluate(sc.laws.exponential(9))
        >>> on.relativities(cap=1.5).round(2)
        array([0.89, 1.5 , 1.5 ])
        """
        if frequency_weighted and not a_priori:
            raise ParameterError("frequency_weighted uses the a priori rates, so it does not go with a_priori=False.")
        years, weights = age_weights(ages)
        by_rate, average = level_shares(self._rules, years, weights=weights), self._population.average
        power = 2 if frequency_weighted else 0  # of the a priori frequency, in the weight of an error
        shares = self._stationary if ages is None else average(by_rate)
        losses = average(by_rate, power=power) if power else shares
        rates = average(by_rate, relative=True, power=power if a_priori else 1)
        target = np.divide(rates, losses, out=np.ones(len(shares)), where=losses > 0)
        constraints = Constraints(monotone, floor, cap, max_step)
        if linear or constraints != Constraints() or power and balanced:
            basis = np.vander(np.arange(len(shares), dtype=float), 2) if linear else np.eye(len(shares))
            limits = constraints.rows(len(shares), self._rules.malus_direction)
            return nearest(target, losses, basis, shares if balanced else None, *limits)
        if not losses.all():
            empty = ", ".join(map(str, np.flatnonzero(losses == 0)))
            doubt(f"No policy is at level {empty}, so its relativity is NaN. Add other ages.")
        return np.where(losses > 0, target, np.nan)


@restorer("evaluation", 1)
def _restored(record: Record) -> Evaluation:
    return Evaluation(Rules.from_record(record["rules"]), Population.from_record(record["population"]))
