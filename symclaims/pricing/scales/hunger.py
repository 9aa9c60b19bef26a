"""Hunger for bonus: Lemaire's algorithm for the claim size below which it pays not to report."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import AccuracyError
from ...laws.models.size_law import SizeLaw
from ...numeric.derivatives import Array
from ...records import Record, reduced, restorer
from .chain import Chain

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROUNDS = 500
_UNDAMPED_ROUNDS = 30  # retentions that have not settled by then swing to and fro, so later steps are halved

# A rule for the mean of a survival function over (0, 1), with ever finer panels towards 0, where it may be steep.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_EDGES = np.concatenate([[0.0], 2.0 ** np.arange(-30, -3), np.arange(1, 9) / 8])
_POINTS = (_EDGES[:-1, None] + np.diff(_EDGES)[:, None] * (_NODES + 1) / 2).ravel()
_SHARES = (np.diff(_EDGES)[:, None] * _WEIGHTS / 2).ravel()


@dataclass(frozen=True, eq=False)
class Retentions:
    """Lemaire's optimal retentions, as `Scale.retentions` returns them.

    Attributes
    ----------
    table : pandas.DataFrame
        By level: the retention, the share of claims kept back, the reported frequency, the present value of all future
        payments, and the stationary share.
    reported_frequency : float
        The stationary mean of the frequency that the insurer sees.
    mean_premium : float
        The stationary mean premium, in money.

    Examples
    --------
    >>> found = sc.Scale.load("brazil").retentions(0.1, sc.laws.gamma(3, 4000), 0.06)
    >>> found.reported_frequency < 0.1
    True
    """

    table: "pd.DataFrame"
    reported_frequency: float
    mean_premium: float

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("retentions", 1, dict(vars(self)))


@restorer("retentions", 1)
def _restored(record: Record) -> Retentions:
    return Retentions(**record)


def _limited_mean(sizes: Any, caps: Array) -> Array:
    """E[min(X, cap)]. A law from elsewhere, such as scipy's, has only its survival function to give it."""
    if isinstance(sizes, SizeLaw):
        return sizes.limited_mean(caps)
    return caps * (sizes.sf(np.outer(caps, _POINTS)) @ _SHARES)


def optimal_retentions(chain: Chain, premiums: Array, rate: float, sizes: Any, discount: float) -> Retentions:
    """A policyholder decides on the year's first claim, at the year's start; claims kept back are paid in mid-year.

    Each round values the levels under the current retentions, and then sets each to what one more claim would cost.
    """
    import pandas as pd

    retention = np.zeros(chain.size)
    for round_ in range(_MOST_ROUNDS):
        reported = sizes.sf(retention)
        kept_cost = _limited_mean(sizes, retention) - retention * reported  # E[X; X <= retention]
        shares = chain.claim_shares(rate * reported)
        costs = premiums[chain.level] + np.sqrt(discount) * rate * kept_cost
        values = np.linalg.solve(np.eye(chain.size) - discount * chain.matrix(shares), costs)
        better = np.maximum(discount * (shares[:-1].T * np.diff(values[chain.moves], axis=1)).sum(1), 0.0)
        if abs(better - retention).max() < 1e-10 * premiums.max() / (1 - discount):
            break
        retention = better if round_ < _UNDAMPED_ROUNDS else (retention + better) / 2
    else:
        raise AccuracyError("The retentions do not settle. Use a continuous claim-size law, or a higher discount rate.")
    law = chain.stationary(shares, by_state=True)[:, 0]
    within = chain.by_level * (law + 1e-200)  # a level's states count by their shares
    columns = {
        "retention": retention,
        "kept_back": 1 - reported,
        "reported_frequency": rate * reported,
        "present_value": values,
    }
    table = {name: within @ column / within.sum(1) for name, column in columns.items()} | {
        "share": chain.by_level @ law
    }
    return Retentions(
        pd.DataFrame(table).rename_axis("level"), float(rate * law @ reported), float(law @ premiums[chain.level])
    )
