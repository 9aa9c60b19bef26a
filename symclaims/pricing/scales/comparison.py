"""Ranking scales by how near their premiums come to each policy's true claim rate."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...errors import ParameterError
from ...numeric.derivatives import Array
from .bayes import bayes_error, relative_variance
from .evaluation import Ages, age_weights, level_shares
from .population import Population, RateLike
from .rules import Rules
from .scale import ScaleLike, as_scale, rules_of

if TYPE_CHECKING:
    import pandas as pd


def _errors(rules: Rules, population: Population, years: Array, weights: Array) -> dict[str, float]:
    """E[(Θ - r)²], where r is the scale's own premium over its mean, and where it is the best premium."""
    by_rate = level_shares(rules, years, weights=weights)
    shares, rates = population.average(by_rate), population.average(by_rate, relative=True)
    square, used = 1 + relative_variance(population), shares > 0
    errors = {"as_priced": np.nan, "optimal": max(0.0, square - np.sum(rates[used] ** 2 / shares[used]))}
    if rules.premiums is not None:
        own = rules.premiums / (shares @ rules.premiums)
        errors["as_priced"] = square - 2 * own @ rates + own**2 @ shares
    return errors


def compare_scales(
    scales: Iterable[ScaleLike] | Mapping[str, ScaleLike], model: RateLike, ages: Ages = range(1, 21)
) -> "pd.DataFrame":
    """Rank scales by their mean squared error against a policy's true relative claim rate.

    Parameters
    ----------
    scales
        Scales, bundled names or scale files; or a dict of them by the names to show.
    model
        A model, a fit, or one Poisson rate.
    ages
        The policy ages over which the error is averaged, or a dict of their weights; None for the stationary law.

    Returns
    -------
    pandas.DataFrame
        A row for each scale, least error first. `as_priced` is the error of the scale's own premiums over their mean
        (NaN if it has none), and `optimal` that of the best ones. Two more rows give the range: the unrestricted Bayes
        premium, and no experience rating. `explained` is the share of the latter's error that the best premiums remove.

    Examples
    --------
    >>> sc.compare_scales(["brazil"], sc.laws.gamma(1, 10), ages=[5]).index.tolist()
    ['Bayes premium', 'brazil', 'no experience rating']
    """
    import pandas as pd

    if not isinstance(scales, Iterable) or isinstance(scales, str):
        raise ParameterError("compare_scales needs a list of scales or their names, or a dict of them by name.")
    population, (years, weights), rows = Population.of(model), age_weights(ages), []
    for name, item in scales.items() if isinstance(scales, Mapping) else [("", item) for item in scales]:
        scale = as_scale(item)
        rows.append({"scale": name or scale.name, **_errors(rules_of(scale), population, years, weights)})
    flat = relative_variance(population)
    for name, error in (("Bayes premium", bayes_error(population, years, weights)), ("no experience rating", flat)):
        rows.append({"scale": name, "as_priced": error, "optimal": error})
    table = pd.DataFrame(rows).set_index("scale").sort_values("optimal", kind="stable")
    return table.assign(explained=1 - table["optimal"] / flat if flat else 0.0)
