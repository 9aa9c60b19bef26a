"""Observed and expected counts under competing laws, with their estimates and criteria."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...data.files.typeset import Layout
from ...errors import ParameterError
from ...numeric.derivatives import Array
from ...text import assignments
from ..inference.goodness import chi_square_test, class_labels, expected_counts
from ..results import Fit, record_of

if TYPE_CHECKING:
    import pandas as pd

_MOST_CLASSES = 25  # a longer table's tail is pooled, so that it fits on a page
_SINGLE_CLASSES = 15  # the counts that keep a row each in such a table
_CRITERIA = {"log-likelihood": ".2f", "AIC": ".2f", "BIC": ".2f", "chi-square": ".2f", "df": ".0f", "p-value": ".4f"}
_ESTIMATE, _ERROR = "#.4g", "#.2g"


def _named(fits: "Iterable[Fit] | Mapping[str, Fit] | Fit") -> dict[str, Fit]:
    """Each fit under its column's name. Fits of one law are told apart by their kind, or else by a number."""
    given = list(fits.values() if isinstance(fits, Mapping) else fits) if isinstance(fits, Iterable) else [fits]
    if not given or not all(isinstance(fit, Fit) for fit in given):
        raise ParameterError(
            f"fit_table needs one or more fits, such as [fit('gamma', data), fit('lindley', data)], not {fits!r:.60}."
        )
    if isinstance(fits, Mapping):
        names = [str(name) for name in fits]
    else:
        kinds = [record_of(fit).widening if fit.method == "ml" else fit.method for fit in given]
        names = [f"{fit.law.name} ({kind})" if kind else fit.law.name for fit, kind in zip(given, kinds, strict=True)]
    seen, found = Counter(["observed"]), {}
    for name, fit in zip(names, given, strict=True):
        seen[name] += 1
        found[name if seen[name] == 1 else f"{name} ({seen[name]})"] = fit
    return found


def _class_starts(count: int, first: int) -> Array:
    """The positions at which the table's classes start. In a long tail they widen geometrically."""
    if count <= _MOST_CLASSES:
        return np.arange(count)
    tail = np.geomspace(_SINGLE_CLASSES, count - 1 + first, _MOST_CLASSES - _SINGLE_CLASSES + 1)[:-1]
    return np.append(np.arange(_SINGLE_CLASSES - first), np.unique(np.rint(tail)).astype(int) - first)


def _counts(fits: dict[str, Fit]) -> "pd.DataFrame":
    import pandas as pd

    tables = {name: expected_counts(fit) for name, fit in fits.items()}
    (first_name, first), *_ = tables.items()
    for name, table in tables.items():
        if not table["observed"].equals(first["observed"]):
            raise ParameterError(f"{first_name} and {name} were fitted to different data. Make a table for each.")
    least = int(record_of(fits[first_name]).experience.cells.zero_truncated)
    starts = _class_starts(len(first), least)
    columns = {"observed": first["observed"]} | {name: table["expected"] for name, table in tables.items()}
    pooled = {name: np.add.reduceat(column.to_numpy(), starts) for name, column in columns.items()}
    return pd.DataFrame(pooled, class_labels(starts + least))


def _estimates(fit: Fit) -> dict[str, tuple[float, float]]:
    """Each estimate with its standard error. One that runs to a limit is shown as that limit where it is a number."""
    record = record_of(fit)
    found: dict[str, tuple[float, float]] = {}
    for name, value in record.estimates.items():
        if isinstance(value, list):
            found |= {f"{name} {i}": (part, np.nan) for i, part in enumerate(value, 1)}
            continue
        limit = {"infinity": np.inf, "-infinity": -np.inf, "0": 0.0}.get(record.limits.get(name, ""))
        error = np.nan if name in record.fixed else record.stderr[name]
        found[f"parameter {name}" if name in _CRITERIA else name] = value if limit is None else limit, error
    return found


def _figures(fit: Fit) -> dict[str, float]:
    test = chi_square_test(fit)
    values = fit.loglik, fit.aic, fit.bic, test.statistic, test.df, np.nan if test.p_value is None else test.p_value
    return dict(zip(_CRITERIA, values, strict=True))


def _notes(fits: dict[str, Fit]) -> list[str]:
    notes = ["Standard errors are in brackets. Each chi-square test pools the classes until each expects 5 policies."]
    for name, fit in fits.items():
        if fit.status != "converged":
            notes.append(f"{name}: {fit.message}")
        elif fixed := record_of(fit).fixed:
            notes.append(f"For {name}, the fit holds {assignments(fixed)}.")
    return notes


def fit_table(fits: "Iterable[Fit] | Mapping[str, Fit] | Fit") -> "pd.DataFrame":
    """The table that compares laws in a paper: observed and expected counts, estimates, criteria and tests.

    Parameters
    ----------
    fits
        Fits of claim counts to one portfolio. In a dict, the keys name the columns.

    Returns
    -------
    pandas.DataFrame
        The column `observed`, and one for each fit. The rows are the numbers of claims, of which the last is open;
        each estimate, followed by its standard error, as `alpha` and `se(alpha)`; and `log-likelihood`, `AIC`, `BIC`,
        `chi-square`, `df` and `p-value`. A cell that does not apply is NaN, as is the column of a failed fit.
        `write_table` sets it in LaTeX, with a note on each fit that did not simply converge.

    Examples
    --------
    >>> table = sc.fit_table([sc.fit("poisson", "zaire_1974"), sc.fit("gamma", "zaire_1974")])
    >>> table.loc[["0", "1", "alpha", "AIC"]].round(2)
            observed  poisson    gamma
    claims
    0         3719.0  3668.54  3719.22
    1          232.0   317.33   229.90
    alpha        NaN      NaN     0.22
    AIC          NaN  2494.15  2371.10
    """
    import pandas as pd

    named = _named(fits)
    if any(record_of(fit).is_of_sizes for fit in named.values()):
        raise ParameterError("fit_table is for fits of claim counts. To rank laws of claim sizes, use symclaims sizes.")
    sound = {name: fit for name, fit in named.items() if fit.status != "failed"}
    if not sound:
        record_of(next(iter(named.values()))).check_succeeded()
    counts = _counts(sound)
    rows: dict[str, dict[str, float]] = {}
    for column, fit in sound.items():
        for name, (value, error) in _estimates(fit).items():
            rows.setdefault(name, {})[column] = value
            rows.setdefault(f"se({name})", {})[column] = error
    estimates = pd.DataFrame(list(rows.values()), list(rows), dtype=float)
    figures = pd.DataFrame({column: _figures(fit) for column, fit in sound.items()})
    table = pd.concat([counts, estimates, figures] if rows else [counts, figures])
    table = table.reindex(columns=["observed", *named]).rename_axis("claims")
    names, top = list(rows)[::2], len(counts)
    formats = dict.fromkeys(counts.index, ".2f") | _CRITERIA
    formats |= dict.fromkeys(names, _ESTIMATE) | dict.fromkeys(list(rows)[1::2], _ERROR)
    if (counts["observed"] % 1 == 0).all():
        formats["observed"] = ".0f"
    layout = Layout(
        formats=formats,
        rules=[top, top + len(rows)],
        symbols=[name for name in names if any(name in fit.law.parameters for fit in sound.values())],
        errors=list(range(top + 1, top + len(rows), 2)),
        p_values=["p-value"],
        notes=_notes(named),
    )
    return layout.applied_to(table)
