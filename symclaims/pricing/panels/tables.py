"""Bonus-malus tables by class, and by how long ago the claims were."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import ParameterError
from ...fitting.panels.timeline import Timeline
from ...fitting.record import FitRecord
from ...laws.models.tilted import tilted_moments_of
from ...numeric.derivatives import Array
from ..principles import Principle, premiums
from .outlook import Outlook, doubt_falling, falls

if TYPE_CHECKING:
    import pandas as pd

_MOST_YEARS = 60  # under persistence, a table has as many rows for a number of years as it has years


def _histories(years: Array) -> tuple[Array, Array]:
    """The rows under persistence: the years insured, and how many years ago the claims fell."""
    if (years != np.floor(years)).any() or years.max() > _MOST_YEARS:
        raise ParameterError(f"Under persistence, years must be whole numbers up to {_MOST_YEARS}, such as 1 to 7.")
    pairs = [(year, ago) for year in years.astype(int) for ago in range(min(1, year), year + 1)]
    return np.array(pairs)[:, 0], np.array(pairs)[:, 1]


def _timeline(years: Array, ago: Array, claims: Array, nu: float) -> Timeline:
    """Policies with `nu` units of time a year, whose claims all fell in one year."""
    passed = np.arange(max(1.0, years.max()))
    is_insured, has_claims = passed < years[:, None], passed == (years - ago)[:, None]
    start = np.tile(passed, (len(years), 1))
    return Timeline(claims[:, None] * (has_claims & is_insured), nu * is_insured, start, years, np.ones(len(years)))


def _class_table(
    model: Any, nu: float, record: FitRecord, years: Array, claims: Array, principle: Principle
) -> "pd.DataFrame":
    """Premiums in claims, for a policy whose year has `nu` units of the model's time."""
    import pandas as pd

    index: pd.Index = pd.Index(years.astype(int) if (years == np.floor(years)).all() else years, name="years")
    if record.forgets:
        years, ago = _histories(years)
        index = pd.MultiIndex.from_arrays([years, ago], names=["years", "years_ago"])
    t, k = np.meshgrid(years, claims, indexing="ij")
    possible, table = (t > 0) | (k == 0), np.full(t.shape, np.nan)
    if record.forgets:
        timeline = _timeline(t[possible], np.broadcast_to(ago[:, None], t.shape)[possible], k[possible], nu)
        table[possible] = Outlook(model, record.chance_kept, timeline).premiums(principle, np.full(possible.sum(), nu))
    else:
        table[possible] = premiums(principle, tilted_moments_of(model), k[possible], nu * t[possible], nu)
    return pd.DataFrame(table, index, pd.Index(claims.astype(int), name="claims"))


def _doubt_falls(table: "pd.DataFrame", rho: float) -> None:
    ordered = table.sort_index(axis=1)
    if len(places := np.argwhere(falls(ordered.to_numpy()))):
        row, column = places[0]
        *label, years, ago = ordered.index[row]
        fewer, more = ordered.columns[column : column + 2]
        where = f"in the class {label[0]}, " if label else ""
        doubt_falling(f"{where}after {years} years, {more} claims {ago} years ago cost less than {fewer}", rho)


def panel_table(
    record: FitRecord, years: Array, claims: Array, principle: Principle, sizes: Array | None
) -> "pd.DataFrame":
    """The table with 100 for a new policy of each class; or, given each column's mean claim size, in money.

    Each class's policy has that class's mean a priori frequency.
    """
    import pandas as pd

    frequencies = record.dispersion.frequencies if record.dispersion else [record.mean_factor]
    tables = []
    for model, nu in zip(record.class_models, frequencies, strict=True):
        table = _class_table(model, nu, record, years, claims, principle)
        new = float(premiums(principle, tilted_moments_of(model), 0, 0, nu))
        tables.append(100 * (table / new) if sizes is None else table)
    found = tables[0]
    if record.dispersion:
        found = pd.concat(tables, keys=record.dispersion.classes.names, names=["class"])
    if record.forgets:
        _doubt_falls(found, record.chance_kept)
    return found if sizes is None else found * sizes
