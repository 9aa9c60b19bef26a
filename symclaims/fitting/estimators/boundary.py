"""The boundary that fits a count table exactly, and the estimator nearest to it (Denuit, 1997, section 5)."""

from typing import Any

import numpy as np

from ...data.arguments import PortfolioLike, as_portfolio
from ...data.experience.cells import Cells
from ...data.portfolio import experience_of
from ...errors import DataError, UndefinedError
from ...goncharov import polynomials
from ...laws.boundary import BoundaryLaw
from ...laws.family import Family, engine_of
from ...numeric.derivatives import Array, Jet
from ...numeric.precision import mp
from ...text import listed
from ..likelihood.observations import Counts
from ..optimise.search import Optimum, Search
from ..optimise.starts import starts


def _exact_boundary(cells: Cells) -> tuple[Array, Array]:
    """ũ, and the classes' shares. From the class before the first empty one, all are merged."""
    if cells.zero_truncated or len(cells.by_exposure[0]) > 1 or cells.constant:
        raise DataError("The fitted boundary needs a complete count table with equal exposures. Use method 'ml'.")
    shares = np.bincount(cells.claims.astype(int), cells.weight) / cells.policies
    if not shares.all():
        last = max(int(np.argmin(shares > 0)) - 1, 0)
        shares = np.append(shares[:last], shares[last:].sum())
    shares = shares[:61]  # the recursion is run anew for each point, and later ones carry no weight

    def work() -> list[Any]:
        u: list[Any] = []
        for share in shares:
            if (polynomial := polynomials.polynomials(mp.mpf(0), u)[0][-1]) <= 0:
                break
            u.append(mp.log(share / polynomial))
        return u + [0] * (len(shares) - len(u))

    u = np.trim_zeros(np.array(polynomials.settled(work, 16, 15 + len(shares)), float), "b")
    return u, shares[: len(u)]


def fitted_boundary(portfolio: PortfolioLike) -> Array:
    """The boundary ũ whose Poisson-Goncharov law has exactly the table's shares. It need not be falling.

    The classes from the one before the first empty class are merged, and at most 61 points are given.

    Parameters
    ----------
    portfolio
        A complete count table, or policies with equal exposures.

    Returns
    -------
    numpy.ndarray
        ũ_0, ũ_1 and so on (Denuit, 1997, section 5). The first is the log of the share without claims.

    Examples
    --------
    >>> sc.fitted_boundary(sc.Portfolio.from_table([900, 90, 10]))[:1].round(4)
    array([-0.1054])
    """
    return _exact_boundary(experience_of(as_portfolio(portfolio)).cells)[0]


def least_squares(law: Family, cells: Cells, fixed: dict[str, float]) -> Optimum:
    """Minimise Σ share_k (u_k - ũ_k)² over the classes before ũ first rises.

    Denuit's equation (5.1) divides by all policies, also those in the classes left out. That amounts to one more
    residual for their share: the boundary's constant term is drawn towards 0.
    """
    if not isinstance(law, BoundaryLaw):
        raise UndefinedError(f"The least-squares method fits a boundary, which {law.name} lacks. Use goncharov.")
    u, shares = _exact_boundary(cells)
    used = int(np.argmax(np.append(np.diff(u) > 0, True))) + 1
    if min(used, len(u)) < len(law.parameters) - len(fixed):
        raise UndefinedError(
            f"The fitted boundary falls over {min(used, len(u))} classes, too few for {law.name}. Use method 'ml'."
        )
    levels, targets = np.append(np.arange(used), 0.0), np.append(u[:used], 0.0)
    weights = 1e6 * np.append(shares[:used], 1 - shares[:used].sum())  # scaled to make the search's tolerance fine

    def objective(values: Array) -> Jet | None:
        if (crossing := engine_of(law).probabilities(values.tolist())) is None:
            return None
        gaps = crossing.times(levels, 2, np.float64) + targets
        return gaps.chain(-(gaps.value**2), -2 * gaps.value, np.full(len(levels), -2.0)).weighted_total(weights)

    search = Search(objective, engine_of(law).ranges, fixed, 1.0)
    found = search.run(starts(law, search.space, Counts(cells)), 2)
    if found is None or found.limits or not found.settled:
        ends = f" ({listed(found.limit_words)})" if found and found.limit_words else ""
        raise UndefinedError(f"The least-squares problem has no solution in range{ends}. Use method 'ml'.")
    found.covariance = np.where(found.covariance == 0, 0.0, np.nan)
    return found
