"""Expected class counts, and Pearson's χ² test."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtrc

from ...data.arguments import as_portfolio
from ...data.experience.cells import Cells
from ...data.portfolio import experience_of
from ...doubts import doubt
from ...errors import ParameterError
from ...laws.models import arguments
from ...laws.models.counts import ClaimCounts
from ...numeric.chebyshev import compressed
from ...numeric.derivatives import Array
from ..likelihood.observations import counts_for
from ..results import Fit, model_of, record_of

if TYPE_CHECKING:
    import pandas as pd

_MOST_CLASSES = 2000
_LEAST_EXPECTED = 1.0  # Cochran's rule: below this, one stray policy decides the statistic


def _model_and_cells(fit: Any, portfolio: Any) -> tuple[Any, Cells]:
    if isinstance(fit, Fit):
        given = None if portfolio is None else experience_of(as_portfolio(portfolio, fit.portfolio))
        return model_of(fit), record_of(fit).observation(given).cells
    if not isinstance(fit, ClaimCounts) or portfolio is None:
        raise ParameterError("Expected a fit, or a model and a portfolio.")
    return model_of(fit), counts_for(getattr(fit, "law", None), experience_of(as_portfolio(portfolio))).cells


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
    exact[:1] *= not cells.zero_truncated
    rest = cells.policies - exact.sum()
    return np.append(exact, rest if rest > 1e-9 * cells.policies else model.sf(top - 1, times) @ weights)


def _classes(model: Any, cells: Cells, top: int | None = None) -> tuple[Array, Array]:
    if cells.is_open.any():
        top = int(cells.claims[cells.is_open].min())
    top = min(int(cells.claims.max()) + 1, _MOST_CLASSES) if top is None else top
    return np.bincount(np.minimum(cells.claims, top).astype(int), cells.weight, top + 1), _expected(model, cells, top)


def _frame(starts: Array, observed: Array, expected: Array) -> "pd.DataFrame":
    import pandas as pd

    labels = [f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in zip(starts, starts[1:], strict=False)]
    return pd.DataFrame(
        {"observed": observed, "expected": expected}, pd.Index([*labels, f"{starts[-1]}+"], name="claims")
    )


def expected_counts(fit: Any, portfolio: Any = None) -> "pd.DataFrame":
    """Observed and expected numbers of policies by claims, for a fit or for a model and a portfolio.

    Each policy counts with its own exposure. The last class is open.
    """
    model, cells = _model_and_cells(fit, portfolio)
    observed, expected = (column[int(cells.zero_truncated) :] for column in _classes(model, cells))
    return _frame(np.arange(len(observed)) + cells.zero_truncated, observed, expected)


@dataclass(frozen=True, eq=False)
class ChiSquareTest:
    """`p_value` is None if the classes leave no degree of freedom."""

    statistic: float
    df: int
    p_value: float | None
    table: "pd.DataFrame"

    def __str__(self) -> str:
        result = f"p = {self.p_value:.4g}" if self.p_value is not None else "too few classes for a p-value"
        return (
            f"Chi-square {self.statistic:.4f} on {self.df} degrees of freedom, over {len(self.table)} classes: {result}"
        )


def _pooled(expected: Array, first: int, least: float) -> Array:
    """The classes' lower ends. The tail is pooled first, and then runs of small classes from the left."""
    tails = expected[::-1].cumsum()[::-1]
    last = max(first, int(np.flatnonzero(tails >= least).max(initial=0)))
    starts, held = [first], 0.0
    for k in range(first, last):
        if (held := held + expected[k]) >= least:
            starts, held = [*starts, k + 1], 0.0
    return np.array(starts)


def chi_square_test(
    fit: Any, portfolio: Any = None, *, min_expected: float = 5, pool_from: int | None = None, classes: Any = None
) -> ChiSquareTest:
    """Pearson's test of a fit, or of a model (no parameter estimated) on a portfolio. The last class is open.

    Classes are pooled until each expects `min_expected` policies; or those from `pool_from` claims up are; or
    `classes` lists each class's least count, as in [0, 1, 2, 4].
    """
    portfolio = None if portfolio is None else as_portfolio(portfolio)
    model, cells = _model_and_cells(fit, portfolio)
    first = int(cells.zero_truncated)
    if pool_from is not None and classes is not None:
        raise ParameterError("Give pool_from or classes, not both.")
    if pool_from is not None:
        classes = range(first, min(arguments.count(pool_from, "pool_from"), _MOST_CLASSES + 1) + 1)
    if classes is None:
        observed, expected = _classes(model, cells)
        starts = _pooled(expected, first, arguments.positive(min_expected, "min_expected"))
    else:
        starts = arguments.counts(list(classes) if np.iterable(classes) else [classes], "classes").astype(int)
        top = int(cells.claims[cells.is_open].min(initial=_MOST_CLASSES))
        if len(starts) < 2 or starts[0] != first or (np.diff(starts) <= 0).any() or starts[-1] > top:
            raise ParameterError(f"The classes' lower ends must rise from {first}, to {top} at most; give two or more.")
        observed, expected = _classes(model, cells, int(starts[-1]))
    observed, expected = np.add.reduceat(observed, starts), np.add.reduceat(expected, starts)
    with np.errstate(all="ignore"):
        statistic = float(np.sum((observed - expected) ** 2 / expected, where=observed != expected))
    estimated = record_of(fit).law_parameters if _was_fitted_to(fit, portfolio) else 0
    df = max(0, len(starts) - 1 - estimated)
    if df and classes is not None and expected.min() < _LEAST_EXPECTED:
        doubt(
            f"A class expects only {expected.min():.2g} policies, too few for the chi-square law, so the p-value is "
            "unreliable. Pool from a lower count, or leave the pooling to min_expected."
        )
    return ChiSquareTest(
        statistic, df, float(chdtrc(df, statistic)) if df else None, _frame(starts, observed, expected)
    )
