"""Fitting a claim-size law: an exponential mixture over any mixing law."""

from collections.abc import Mapping
from dataclasses import replace

from numpy.typing import ArrayLike

from .. import laws
from ..data.arguments import PortfolioLike, as_amounts
from ..errors import ParameterError, UndefinedError
from ..laws.family import LawLike, engine_of
from ..laws.law import Law
from .estimators.driver import Problem, maximum_likelihood
from .estimators.equations import by_equations
from .estimators.matching import checked_divisor
from .likelihood.observations import Sizes
from .results import Fit


def fit_severity(
    law: LawLike,
    amounts: "ArrayLike | PortfolioLike",
    method: str = "ml",
    fixed: Mapping[str, float] | None = None,
    *,
    divisor: str = "n",
) -> Fit:
    """Fit claim sizes that are exponential with a rate drawn from a mixing law.

    Parameters
    ----------
    law
        The rate's law, or its name. "gamma" gives the Pareto.
    amounts
        Positive numbers in any currency, a bundled name, a file or a frame with a row for each claim, or a portfolio
        that was read with amounts. In a portfolio, a policy's claims share one rate.
    method
        "ml" or "moments".
    fixed
        Parameters to hold, with their values.
    divisor
        "n" or "n-1", for the variance in the method of moments.

    Returns
    -------
    Fit
        Its `severity` is the law of a claim's size, and its `model` that of the rate.

    Notes
    -----
    k claims with the total s have the density M(k, s) s^(k-1) / (k-1)!, where M is the tilted moment.

    Examples
    --------
    >>> round(sc.fit_severity("gamma", "wangui_claims").severity.mean())
    346548
    """
    family, data = laws.get(law), as_amounts(amounts)
    if not isinstance(family, Law):
        raise UndefinedError(
            f"{family.name} is not a declared mixing law, so it gives no claim sizes. Use one like gamma."
        )
    if method not in ("ml", "moments"):
        raise ParameterError(f"There is no method {method!r} for claim sizes. The methods: ml, moments.")
    divisor = checked_divisor(divisor)
    held = engine_of(family).held_values(fixed)
    if method == "ml" or len(held) == len(family.parameters):
        return Fit(replace(maximum_likelihood(Problem(family, Sizes(data), held), data), method=method))
    return Fit(by_equations(family, data, method, held, divisor))
