"""Whether the experience factor sorts the risks, each row being judged by the factor from its earlier periods."""

from typing import TYPE_CHECKING

import numpy as np

from ...data.arguments import PortfolioLike
from ...data.experience.cells import distinct_rows
from ...errors import DataError
from ...fitting.checks.forecasts import Forecasts, places_in_time
from ...fitting.checks.terms import checked_experience, counts_record
from ...fitting.results import Fit
from ...laws.models import arguments
from ...numeric.derivatives import Array
from .expected import a_priori_claims
from .ratios import Totals

if TYPE_CHECKING:
    import pandas as pd

_FACTOR_DECIMALS = 9  # equal histories get equal factors, in spite of interpolation


def lift_table(
    fit: Fit, portfolio: "PortfolioLike | None" = None, *, bands: int = 10, level: float = 0.95
) -> "pd.DataFrame":
    """Sort a panel's rows by the experience factor that their earlier periods gave, and compare it with their claims.

    Parameters
    ----------
    fit
        A fit of claim counts.
    portfolio
        A panel; by default the fit's own. A policy's first period has no history, and is left out.
    bands
        The most bands of the factor. They have about equal exposures.
    level
        The intervals' level.

    Returns
    -------
    pandas.DataFrame
        A row for each band, with `exposure`, the `actual` claims, those `expected` a priori, and their `ratio` between
        `lower` and `upper`. `predicted` are the claims expected after the history, and `factor` is predicted over
        expected. Under a good model the ratio follows the factor.

    Notes
    -----
    No row's claims enter its own factor. The law and the coefficients are those of the fit, so for a test in which
    they too are out of sample, see `backtest`.

    Examples
    --------
    >>> table = sc.lift_table(sc.fit("gamma", "simulated_panel", factors="area + age"), bands=2)
    >>> table[["factor", "ratio"]].round(1).to_numpy().tolist()
    [[0.7, 0.8], [1.3, 1.3]]
    """
    import pandas as pd

    from ...data.factors.grouping import balanced_edges, band_names

    record, experience = counts_record(fit), checked_experience(fit, portfolio)
    level, bands, rows = arguments.confidence(level), arguments.positive_count(bands, "bands"), experience.rows
    places = places_in_time(rows, whole_periods=True)
    judged = np.flatnonzero((places > 0) & (rows.weight > 0))
    if rows.policy is None or not len(judged):
        raise DataError(
            "A lift table needs a panel, in which policies have two or more periods. Name the policy's id with "
            "--policy (in Python, policy=)."
        )
    expected, forecasts = a_priori_claims(fit, experience)[judged], Forecasts.of(record, experience, places)
    first, second = (forecasts.rate_moment(judged, order) for order in (1, 2))
    predicted, weights = first * forecasts.times[judged], rows.weight[judged]
    factors = np.round(predicted / expected, _FACTOR_DECIMALS)
    edges = balanced_edges(factors, weights * rows.exposure[judged], bands)
    groups = np.searchsorted(edges, factors)
    spreads = predicted * np.sqrt(np.maximum(second / first**2 - 1, 0))
    together = distinct_rows([rows.policy[judged], places[judged], groups])[0]  # one period's rows share their rate
    by_row = {"exposure": rows.exposure[judged], "actual": rows.claims[judged], "expected": expected}
    by_row |= {"predicted": predicted, "shared": spreads * np.bincount(together, spreads)[together]}
    sums: dict[str, Array] = {name: np.bincount(groups, weights * values) for name, values in by_row.items()}
    factor = sums["predicted"] / sums["expected"]
    ratios = Totals(sums["actual"], sums["predicted"], sums["shared"]).ratios(level)
    columns = {name: sums[name] for name in ("exposure", "actual", "expected")}
    columns |= {name: factor * values for name, values in zip(("ratio", "lower", "upper"), ratios, strict=True)}
    names = band_names(edges)
    return pd.DataFrame(columns | {"predicted": sums["predicted"], "factor": factor}, pd.Index(names, name="band"))
