"""A scale on a portfolio: where the policies are, what they pay, and what they should pay."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...distributions.expectations import Function
from ...doubts import doubt
from ...errors import ParameterError
from ...laws.models import arguments
from ...numeric.derivatives import Array
from .bayes import relative_variance
from .constraints import Constraints, nearest
from .population import Population

if TYPE_CHECKING:
    import pandas as pd

    from .scale import Scale

_MOST_YEARS = 1000


def _years(years: Any, name: str = "years") -> Array:
    found = arguments.numbers(years if np.isscalar(years) else list(years), name)
    if (
        not found.size
        or found.ndim > 1
        or not (arguments.is_count(found) & (found <= _MOST_YEARS) | (found == np.inf)).all()
    ):
        raise ParameterError(
            f"{name} must be whole numbers from 0 to {_MOST_YEARS:,}, or infinity for the stationary law."
        )
    return found


def age_weights(ages: Any) -> tuple[Array, Array]:
    """From None (stationary), some ages that count equally, or a dict of weights by age."""
    years = np.atleast_1d(_years(np.inf if ages is None else ages, "ages"))
    weights = (
        arguments.numbers(list(ages.values()), "An age's weight") if isinstance(ages, Mapping) else np.ones(len(years))
    )
    if not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise ParameterError("The ages' weights must be numbers from 0 up, and not all 0.")
    return years, weights / weights.sum()


class Evaluation:
    """What `scale.evaluate(model)` returns. Arrays have one value a level, from level 0 up."""

    def __init__(self, scale: "Scale", population: Population) -> None:
        self._scale, self._chain, self._population = scale, scale._chain, population

    def _laws(self, years: Array, start: Any = None, weights: Array | None = None) -> Function:
        """From claim rates to the levels' shares: for each year in turn, or averaged over the years with `weights`."""
        chain, levels = self._chain, len(self._chain.fresh)
        first = np.eye(levels)[self._scale.entry] if start is None else arguments.numbers(start, "start")
        if first.shape != (levels,) or not (first >= 0).all() or not 0 < first.sum() < np.inf:
            raise ParameterError(f"start must be {levels} shares from 0 up, one a level.")
        states = np.bincount(chain.fresh, first / first.sum(), chain.size)

        def shares(rates: Array) -> Array:
            if np.isinf(years).all() and len(years) == 1:
                found = (chain.by_level @ chain.stationary(chain.claim_shares(rates)))[None]
            else:
                found = chain.by_level @ chain.transient(chain.claim_shares(rates), states, years)
            found = found.reshape(-1, len(rates)) if weights is None else np.tensordot(weights, found, 1)
            return np.where(found > 1e-280, found, 0.0)  # the rate 0 is stood in for by 1e-300

        return shares

    @cached_property
    def _stationary(self) -> Array:
        return self._population.average(self._laws(np.array([np.inf])))

    def stationary(self) -> Array:
        """The long-run share of the policies at each level."""
        return self._stationary.copy()

    def transient(self, years: Any, start: Any = None) -> Array:
        """The shares after so many years, from the entry level or from the shares `start`. A list gives a row each."""
        wanted = _years(years)
        return self._population.average(self._laws(np.atleast_1d(wanted), start)).reshape(*wanted.shape, -1)

    def _level_figures(self, shares: Array) -> dict[str, Any]:
        premiums = self._scale._priced
        mean = shares @ premiums
        spread = np.sqrt(np.sum(shares * (premiums - np.expand_dims(mean, -1)) ** 2, axis=-1))
        level = (mean - premiums.min()) / np.ptp(premiums) if np.ptp(premiums) else 0 * mean
        return {"mean_premium": mean, "rsal": level, "cv": spread / mean}

    def summary(self) -> dict[str, float]:
        """At stationarity: the mean premium, its place between the lowest and the highest (the relative stationary
        average level), the premium's coefficient of variation, and the mean of Loimaranta's efficiency."""
        offset = 100.0  # makes the function positive, as the integrator needs, for any scale
        efficiency = self._population.average(lambda rates: offset + self._scale.efficiency(rates)[None])[0] - offset
        return {name: float(value) for name, value in self._level_figures(self._stationary).items()} | {
            "efficiency": float(efficiency)
        }

    def by_year(self, years: Any = range(1, 21), start: Any = None) -> "pd.DataFrame":
        """Each year's distance to stationarity, Σ |share - stationary share|; and the premium's figures, if any."""
        import pandas as pd

        wanted = np.atleast_1d(_years(years))
        shares = self.transient(wanted, start)
        figures = {} if self._scale.premiums is None else self._level_figures(shares)
        index = pd.Index(wanted.astype(int) if np.isfinite(wanted).all() else wanted, name="years")
        return pd.DataFrame(figures | {"distance": abs(shares - self._stationary).sum(1)}, index)

    def relativities(
        self,
        *,
        ages: Any = None,
        linear: bool = False,
        a_priori: bool = True,
        frequency_weighted: bool = False,
        balanced: bool = True,
        monotone: bool = False,
        floor: float | None = None,
        cap: float | None = None,
        max_step: float | None = None,
    ) -> Array:
        """The premiums r, with 1 for the portfolio's mean, that minimise E[(Θ - r)²] for the relative rate Θ.

        Alone, that is Norberg's E[Θ | level] at stationarity. `ages` (some policy ages, or a dict of their weights)
        gives those of Borgan, Hoem and Norberg, and `linear` those of Gilde and Sundt. Without `a_priori`, Θ includes
        the rating factors, as for an insurer that uses none. `frequency_weighted` weights the error by the squared
        a priori frequency. The last four arguments are constraints; a step is between neighbouring levels.
        """
        if frequency_weighted and not a_priori:
            raise ParameterError("frequency_weighted uses the a priori rates, so it does not go with a_priori=False.")
        years, weights = age_weights(ages)
        laws, average, power = self._laws(years, None, weights), self._population.average, 2 * frequency_weighted
        shares = self._stationary if ages is None else average(laws)
        losses = average(laws, power=power) if power else shares
        target = np.divide(
            average(laws, True, power + (not a_priori)), losses, out=np.ones(len(shares)), where=losses > 0
        )
        constraints = Constraints(monotone, floor, cap, max_step)
        if linear or constraints != Constraints() or power and balanced:
            basis = np.vander(np.arange(len(shares), dtype=float), 2) if linear else np.eye(len(shares))
            return nearest(
                target, losses, basis, shares if balanced else None, *constraints.rows(len(shares), self._scale._worse)
            )
        if not losses.all():
            empty = ", ".join(map(str, np.flatnonzero(losses == 0)))
            doubt(f"No policy is at level {empty}, so its relativity is NaN. Add other ages.")
        return np.where(losses > 0, target, np.nan)

    def _errors(self, ages: Any) -> dict[str, float]:
        """E[(Θ - r)²] for the scale's own premiums over their mean, and for the best ones."""
        years, weights = age_weights(ages)
        laws, population = self._laws(years, None, weights), self._population
        shares, rates = population.average(laws), population.average(laws, True)
        square = 1 + relative_variance(population)
        own = None if self._scale.premiums is None else self._scale._priced / (shares @ self._scale._priced)
        return {
            "as_priced": np.nan if own is None else square - 2 * own @ rates + own**2 @ shares,
            "optimal": max(0.0, square - np.sum(rates[shares > 0] ** 2 / shares[shares > 0])),
        }
