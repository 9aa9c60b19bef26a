"""Expected class counts, and Pearson's χ² test."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from ...data.arguments import PortfolioLike, as_portfolio
from ...data.claim_arguments import as_claims, as_policy_totals
from ...data.experience.amounts import Amounts
from ...data.experience.cells import Cells
from ...data.experience.experience import Experience
from ...data.portfolio import experience_of
from ...doubts import doubt
from ...errors import ParameterError
from ...laws.models import arguments
from ...laws.models.counts import ClaimCounts
from ...numeric.chebyshev import compressed
from ...numeric.derivatives import Array
from ...records import Record, reduced, restorer
from ..likelihood.observations import counts_for
from ..panels.counts import expected_totals
from ..panels.years import years_of
from ..record import FitRecord, SavedAmounts
from ..results import Fit, model_of, record_of
from . import size_classes

if TYPE_CHECKING:
    import pandas as pd

_MOST_CLASSES = 2000  # larger counts share the last class, so that one stray policy makes no huge table
_MOST_CLASSES_OF_SPELLS = 50  # the same under persistence, where each count needs the law at many times
_LEAST_EXPECTED = 1.0  # Cochran's rule: below this, one stray policy decides the statistic


def _expectation_and_cells(fit: Any, portfolio: Any) -> tuple[Callable[[int], Array], Cells]:
    """What gives the policies expected with 0 to top - 1 claims and with `top` or more; and those observed."""
    if isinstance(fit, Fit):
        record = record_of(fit)
        models = record.class_models
        given = None if portfolio is None else experience_of(as_portfolio(portfolio, fit.portfolio))
        cells = record.observation(given).cells
        if record.is_plain:
            return partial(_expected, models[0], cells), cells
        return partial(_expected_by_class, record, given or record.experience), cells
    if not isinstance(fit, ClaimCounts) or portfolio is None:
        raise ParameterError("Expected a fit, or a model and a portfolio.")
    cells = counts_for(getattr(fit, "law", None), experience_of(as_portfolio(portfolio))).cells
    return partial(_expected, model_of(fit), cells), cells


def _was_fitted_to(fit: Any, portfolio: Any) -> bool:
    """Whether these are the fit's own data, judged by the totals, which a saved fit keeps too."""
    if not isinstance(fit, Fit) or portfolio is None:
        return isinstance(fit, Fit)
    own, given = ([data.policies, data.claims, data.exposure] for data in (fit.portfolio, portfolio))
    return bool(np.allclose(own, given, rtol=1e-12, atol=0))


def _expected(model: Any, cells: Cells, top: int) -> Array:
    """Policies expected with 0 to top - 1 claims, and with `top` or more."""
    _, times, weights = compressed(np.zeros(len(cells.by_exposure[0])), *cells.by_exposure)
    if cells.zero_truncated:
        weights = weights / model.sf(0, times)
    exact = model.pmf(np.arange(top)[:, None], times) @ weights
    if cells.zero_truncated:
        exact[:1] = 0
    rest = cells.policies - exact.sum()
    return np.append(exact, rest if rest > 1e-9 * cells.policies else model.sf(top - 1, times) @ weights)


def _expected_by_class(record: FitRecord, experience: Experience, top: int) -> Array:
    """The same for a fit with dispersion by class or persistence."""
    rows = experience.rows
    classes, times = rows.histories.by_row(record.classes(rows)), rows.exposure * record.multipliers(experience)
    years, rated, found = years_of(rows) if record.forgets else None, replace(rows, exposure=times), np.zeros(top + 1)
    for i in np.unique(classes[rows.weight > 0]):
        model, own = record.class_models[i], rated.subset(classes == i)
        if years is None:
            found += _expected(model, Experience(own).cells, top)
        else:
            found += expected_totals(model, record.chance_kept, own, years.keeping(classes == i), top)
    return found


def _last_class(fit: Any, cells: Cells) -> int:
    forgets = isinstance(fit, Fit) and record_of(fit).forgets
    return min(int(cells.claims.max()) + 1, _MOST_CLASSES_OF_SPELLS if forgets else _MOST_CLASSES)


def _classes(expect: Callable[[int], Array], cells: Cells, top: int) -> tuple[Array, Array]:
    if cells.is_open.any():
        top = int(cells.claims[cells.is_open].min())
    return np.bincount(np.minimum(cells.claims, top).astype(int), cells.weight, top + 1), expect(top)


def class_labels(starts: Array) -> list[str]:
    """Such as "0", "1-2" and "3+", from each class's least count."""
    closed = [f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in zip(starts, starts[1:], strict=False)]
    return [*closed, f"{starts[-1]}+"]


def _frame(starts: Array, observed: Array, expected: Array) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame({"observed": observed, "expected": expected}, pd.Index(class_labels(starts), name="claims"))


def expected_counts(fit: Fit | ClaimCounts, portfolio: "PortfolioLike | None" = None) -> "pd.DataFrame":
    """Observed and expected numbers of policies by their claims. Each policy counts with its own exposure.

    Parameters
    ----------
    fit
        A fit of claim counts, or a model.
    portfolio
        The policies; by default the fit's own. A model needs them.

    Returns
    -------
    pandas.DataFrame
        `observed` and `expected`, with a row for each number of claims. The last class is open.

    Examples
    --------
    >>> sc.expected_counts(sc.fit("poisson", "zaire_1974")).loc["0"].round().tolist()
    [3719.0, 3669.0]
    """
    expect, cells = _expectation_and_cells(fit, portfolio)
    observed, expected = (
        column[int(cells.zero_truncated) :] for column in _classes(expect, cells, _last_class(fit, cells))
    )
    return _frame(np.arange(len(observed)) + cells.zero_truncated, observed, expected)


@dataclass(frozen=True, eq=False)
class ChiSquareTest:
    """The result of `chi_square_test`.

    Attributes
    ----------
    statistic
        Pearson's statistic; for claim sizes, less the part that the estimates explain.
    df
        The degrees of freedom.
    p_value
        None if the classes leave no degree of freedom.
    table
        The classes, with their `observed` and `expected` numbers.

    Examples
    --------
    >>> list(sc.chi_square_test(sc.fit("gamma", "zaire_1974")).table)
    ['observed', 'expected']
    """

    statistic: float
    df: int
    p_value: float | None
    table: "pd.DataFrame"

    def __str__(self) -> str:
        result = f"p = {self.p_value:.4g}" if self.p_value is not None else "too few classes for a p-value"
        return (
            f"Chi-square {self.statistic:.4f} on {self.df} degrees of freedom, over {len(self.table)} classes: {result}"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("chi-square test", 1, dict(vars(self)))


@restorer("chi-square test", 1)
def _restored(record: Record) -> ChiSquareTest:
    return ChiSquareTest(**record)


def _pooled(expected: Array, first: int, least: float) -> Array:
    """The classes' lower ends. The tail is pooled first, and then runs of small classes from the left."""
    tails = expected[::-1].cumsum()[::-1]
    last = max(first, int(np.flatnonzero(tails >= least).max(initial=0)))
    starts, held = [first], 0.0
    for k in range(first, last):
        held += expected[k]
        if held >= least:
            starts.append(k + 1)
            held = 0.0
    return np.array(starts)


def _result(
    table: "pd.DataFrame", estimated: int, are_classes_given: bool, statistic: float | None = None
) -> ChiSquareTest:
    observed, expected = table["observed"].to_numpy(), table["expected"].to_numpy()
    if statistic is None:
        with np.errstate(all="ignore"):
            statistic = float(np.sum((observed - expected) ** 2 / expected, where=observed != expected))
    df = max(0, len(table) - 1 - estimated)
    if df and are_classes_given and expected.min() < _LEAST_EXPECTED:
        doubt(
            f"A class expects only {expected.min():.2g} policies, too few for the chi-square law, so the p-value is "
            "unreliable. Pool from a lower count, or leave the pooling to min_expected."
        )
    return ChiSquareTest(statistic, df, float(chdtrc(df, statistic)) if df else None, table)


def _size_test(record: FitRecord, given: Any, min_expected: float, classes: Any) -> ChiSquareTest:
    import pandas as pd

    amounts = record.amounts if given is None else _other_amounts(record, given)
    single = size_classes.single_claims(amounts)
    if classes is None:
        least = arguments.positive(min_expected, "min_expected")
        found = size_classes.classes_of(record, single, size_classes.equally_likely(record, single, least))
        if amounts.cover is not None:  # deductibles and limits make the classes unequal
            found = found.pooled(_pooled(found.expected, 0, least * (1 - 1e-9)))
    else:
        ends = arguments.times(list(classes) if np.iterable(classes) else [classes], "classes")
        start = amounts.deductibles.min()
        if ends.ndim != 1 or len(ends) < 2 or not ends[0] <= start < ends[1] or (np.diff(ends) <= 0).any():
            raise ParameterError(f"The classes' lower ends must rise from {start:g}; give two or more.")
        if ends[-1] >= amounts.limits.max():
            raise ParameterError("The classes must start below the limit, whose claims have a class of their own.")
        found = size_classes.classes_of(record, single, ends)
    table = pd.DataFrame({"observed": found.observed, "expected": found.expected}, pd.Index(found.labels, name="size"))
    assert not isinstance(record.data, Experience)
    statistic, estimated = found.statistic(SavedAmounts.of(amounts).has_totals_of(SavedAmounts.of(record.data)))
    return _result(table, estimated, classes is not None, statistic)


def _other_amounts(record: FitRecord, given: Any) -> Amounts:
    """Amounts that were given for the test. They are taken to have the fit's deductible and limit."""
    assert not isinstance(record.data, Experience)
    saved = SavedAmounts.of(record.data)
    if saved.deductible is None or saved.limit is None:
        raise ParameterError(
            "This fit's claims have deductibles or limits of their own, which other amounts do not share. Test the fit "
            "on its own amounts."
        )
    if record.is_size_law or saved.deductible or saved.limit:
        return as_claims(given, saved.deductible, saved.limit or None)
    return as_policy_totals(given)


def chi_square_test(
    fit: Fit | ClaimCounts,
    portfolio: "PortfolioLike | ArrayLike | None" = None,
    *,
    min_expected: float = 5,
    pool_from: int | None = None,
    classes: Iterable[float] | None = None,
) -> ChiSquareTest:
    """The χ² test of fit, on classes of claim counts or of claim sizes. The last class is open.

    Parameters
    ----------
    fit
        A fit of claim counts or of claim sizes; or a model of claim counts, which has no estimated parameter.
    portfolio
        The policies or the amounts; by default the fit's own. Estimates cost degrees of freedom only on those.
    min_expected
        Classes are pooled until each expects so many.
    pool_from
        In place of that, pool the counts from this one up.
    classes
        In place of that, each class's lower end, as in [0, 1, 2, 4].

    Returns
    -------
    ChiSquareTest
        With the `statistic`, `df`, `p_value` and the `table` of classes.

    Warns
    -----
    SymclaimsWarning
        If the classes that were asked for leave one that expects less than 1.

    Notes
    -----
    For counts the statistic is Pearson's, Σ (observed - expected)² / expected. Sizes are cut into equally likely
    classes, and only policies with one claim count. Their statistic is Dzhaparidze and Nikulin's: Pearson's, less the
    part that a change of the parameters would explain, which has the χ² law though the fit did not use the classes.
    It allows for the fit's deductibles and limits, and claims that have reached a limit form the last class.

    Examples
    --------
    >>> round(sc.chi_square_test(sc.fit("delaporte", "switzerland_1961")).p_value, 2)
    0.85
    """
    if isinstance(fit, Fit) and record_of(fit).is_of_sizes:
        if pool_from is not None:
            raise ParameterError("pool_from is for claim counts. For sizes, give the lower ends as classes.")
        return _size_test(record_of(fit), portfolio, min_expected, classes)
    return _count_test(fit, portfolio, min_expected, pool_from, classes)


def _count_test(fit: Any, portfolio: Any, min_expected: float, pool_from: int | None, classes: Any) -> ChiSquareTest:
    portfolio = None if portfolio is None else as_portfolio(portfolio)
    expect, cells = _expectation_and_cells(fit, portfolio)
    first = int(cells.zero_truncated)
    if pool_from is not None and classes is not None:
        raise ParameterError("Give pool_from or classes, not both.")
    if pool_from is not None:
        classes = range(first, min(arguments.count(pool_from, "pool_from"), _MOST_CLASSES + 1) + 1)
    if classes is None:
        observed, expected = _classes(expect, cells, _last_class(fit, cells))
        starts = _pooled(expected, first, arguments.positive(min_expected, "min_expected"))
    else:
        starts = arguments.counts(list(classes) if np.iterable(classes) else [classes], "classes").astype(int)
        top = int(cells.claims[cells.is_open].min(initial=_MOST_CLASSES))
        if len(starts) < 2 or starts[0] != first or (np.diff(starts) <= 0).any() or starts[-1] > top:
            raise ParameterError(f"The classes' lower ends must rise from {first}, to {top} at most; give two or more.")
        observed, expected = _classes(expect, cells, int(starts[-1]))
    observed, expected = np.add.reduceat(observed, starts), np.add.reduceat(expected, starts)
    estimated = record_of(fit).law_parameters if _was_fitted_to(fit, portfolio) else 0
    return _result(_frame(starts, observed, expected), estimated, classes is not None)
