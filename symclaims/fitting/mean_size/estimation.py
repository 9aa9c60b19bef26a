"""Fitting the mean claim size to a portfolio's amounts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...data.arguments import PortfolioLike, as_portfolio
from ...data.experience.experience import Experience
from ...data.experience.rows import Rows
from ...data.experience.shards import Shards
from ...data.portfolio import experience_of
from ...doubts import doubt
from ...errors import DataError
from ...laws.models import arguments
from ...numeric.derivatives import Array
from ...progress import report
from ...text import listed
from ..rating.estimability import Basis, Part, full_rank
from ..rating.products import gram
from . import checks
from .regression import Regression, SizeRows, is_open, regress
from .tariff import MeanSize, SizeTariff

if TYPE_CHECKING:
    from ...data.factors.coding import Coding

_MOST_NAMED = 6  # coefficients that a message names one by one


@dataclass(frozen=True, eq=False)
class _Claims:
    """The rows that have claims. `known` of a row's `claims` have a size, and those came to `capped`."""

    matrix: Array
    policies: Array
    claims: Array
    known: Array
    capped: Array
    policy_claims: Array


def _with_intercept(matrix: Array) -> Array:
    return np.column_stack([np.ones(len(matrix)), matrix])


def _claims_in(rows: Rows, cells: Array, cell_of_row: Array, cap: float) -> tuple[Array, ...]:
    """The fields of `_Claims`. A total of several claims is capped at that many times the cap."""
    costs, past = Experience(rows).costs, rows.histories
    limits = np.where(costs.claims > 0, cap, 0.0) * costs.claims
    capped = costs.by_row(np.clip(costs.totals, 0, limits), len(rows.claims))
    kept = np.flatnonzero((rows.claims > 0) & (rows.weight > 0))
    columns = rows.weight, rows.claims, costs.known_claims(rows.claims), capped, past.by_row(past.claims)
    return _with_intercept(cells[cell_of_row[kept]]), *(column[kept] for column in columns)


def _flat_claims(part: Experience, cap: float) -> tuple[Array, ...]:
    return _claims_in(part.rows, np.empty((1, 0)), np.zeros(len(part.rows.claims), int), cap)


def _rated_claims(part: Part, cap: float) -> tuple[Array, ...]:
    return _claims_in(part.rows, part.matrix, part.design.cell, cap)


def _design(experience: Experience, formula: str) -> tuple["Coding", list[str], Basis]:
    """The coding, which learns its levels and knots from all rows as that of the counts does; and its columns."""
    from ...data.factors import design  # these two import pandas
    from ..rating.support import record_support

    coding = design.parse(formula)
    if coding.offsets:
        raise DataError("The size factors take no offset. Give its column as a term, such as np.log(value).")
    if experience.shards.remote:
        design.learn(coding, experience.shards)
    parts = experience.shards.map(Part.of, coding)
    names, basis = parts.gather(lambda part: part.design.names)[0], full_rank(parts)[0]
    if "Intercept" in names:
        raise DataError("The column Intercept has the name of a coefficient. Write it as I(Intercept) in the formula.")
    record_support(coding, parts, names, basis.aliased)
    return coding, names, basis


def _open_cell_sums(part: Part, found: Regression) -> tuple[Array, Array]:
    matrix = _with_intercept(part.matrix)
    weights, along = part.exposure * is_open(matrix, found.free), matrix @ found.free
    return gram(along, weights), (weights * (np.log(found.rows.mean) - matrix @ found.coefficients)) @ along


def _completed(found: Regression, parts: Shards[Part]) -> Array:
    """The coefficients, with those that no claim determines set so that their policies' sizes are near the mean."""
    if not found.free.size:
        return found.coefficients
    products, gaps = parts.sum(_open_cell_sums, found)
    return found.coefficients + found.free @ np.linalg.lstsq(products, gaps)[0]


def _named(names: list[str]) -> str:
    return listed(names[:_MOST_NAMED] + ([f"{len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else []))


def _check_has_cost(experience: Experience) -> None:
    totals = experience.cost_totals
    if not (totals.known > totals.nil and totals.cost > 0):
        raise DataError(
            f"{experience.name} has {totals}, so there is no mean size. Check the column of amounts, which must be "
            "positive for a payment; or give a flat size with --mean-size (in Python, severity=)."
        )
    if experience.cells.is_open.any():
        raise DataError("An open class has no exact number of claims, so it has no mean size. Give the counts.")


def _tariff(experience: Experience, formula: str | None, large_loss: float | None) -> SizeTariff:
    _check_has_cost(experience)
    cap, totals = large_loss or np.inf, experience.cost_totals
    if formula is None:
        coding, names = None, list[str]()
        basis = Basis(Shards([]), [], np.empty(0), np.empty(0), np.zeros(1), [], [])
        gathered = experience.shards.gather(_flat_claims, cap)
    else:
        coding, names, basis = _design(experience, formula)
        gathered = basis.parts.gather(_rated_claims, cap)
    data = _Claims(*map(np.concatenate, zip(*gathered, strict=True)))
    sized = data.known > 0
    known = data.known[sized]
    found = regress(SizeRows(data.matrix[sized], data.capped[sized] / known, known, data.policies[sized]))
    coefficients = _completed(found, basis.parts)
    fitted = data.policies * np.exp(data.matrix @ coefficients)
    load = totals.cost / (fitted @ data.known)
    assumed = load * fitted @ (data.claims - data.known) if totals.unknown else 0.0

    change, labels = basis.to_own_units(), ["Intercept", *names]
    errors = np.sqrt(found.dispersion * np.diag(change @ found.unscaled_covariance @ change.T))
    undetermined = is_open(change / np.maximum(abs(change).max(axis=1, keepdims=True), 1e-300), found.free)
    errors[undetermined] = np.nan
    doubts = [
        checks.dominant_claim(found) or checks.thin_support(found),
        checks.dependence_on_counts(found, data.policy_claims[sized][found.used]),
    ]
    if undetermined.any():
        doubts.append(
            f"No claim with a cost determines {_named([labels[j] for j in np.flatnonzero(undetermined)])}, so the "
            "policies concerned are given about the average size. Merge such a level with another in the size factors."
        )
    collinear = f"Collinear with other columns, and held at 0: {_named([names[j] for j in basis.aliased])}."
    return SizeTariff(
        coding=coding,
        coefficients=dict(zip(labels, (change @ coefficients).tolist(), strict=True)),
        stderr=dict(zip(labels, errors.tolist(), strict=True)),
        dispersion=found.dispersion,
        load=float(load),
        large_loss=large_loss,
        mean=float((totals.cost + assumed) / (totals.known + totals.unknown)),
        totals=totals,
        source=experience.name,
        notes=[collinear] if basis.aliased else [],
        doubts=[message for message in doubts if message],
    )


def fit_mean_size(portfolio: PortfolioLike, factors: str | None = None, large_loss: float | None = None) -> MeanSize:
    """Fit the mean size of a claim, so that premiums in money come to the observed cost.

    Parameters
    ----------
    portfolio
        A portfolio that was read with amounts; or a file or a frame whose column of amounts has a usual name.
    factors
        The right side of a rating formula, as for `fit`. Without it, the size is flat.
    large_loss
        Sizes above it are capped in the regression, and the load spreads the excess over all policies.

    Returns
    -------
    MeanSize
        It has `coefficients`, `stderr`, `relativities()` and `load`, and serves as the `severity` of `price`.

    Warns
    -----
    SymclaimsWarning
        If sizes depend on the number of claims, if one claim sets a relativity, or if a level has no claim with a cost.

    Notes
    -----
    This is a gamma regression with a log link on each row's mean size, weighted by its claims. A nil claim has the
    size 0, recoveries are netted, and a claim with no amount is assumed to cost as much as like claims with one.

    Examples
    --------
    >>> policies = pd.DataFrame({"area": ["a", "a", "b"], "claims": [1, 1, 2], "paid": [400, 600, 3000]})
    >>> sc.fit_mean_size(policies, "area").relativities()["relativity"].round(6).tolist()
    [3.0]
    """
    experience = experience_of(as_portfolio(portfolio, with_amounts=True))
    cap = None if large_loss is None else arguments.positive(large_loss, "large_loss")
    report("Fitting the mean claim size")
    tariff = _tariff(experience, factors, cap)
    for message in tariff.doubts:
        doubt(message)
    return MeanSize(tariff)
