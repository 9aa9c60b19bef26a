"""What each term of a rating formula is worth."""

from typing import TYPE_CHECKING

from scipy.special import chdtrc

from ...data.arguments import PortfolioLike, as_portfolio
from ...data.experience.experience import Experience
from ...data.portfolio import experience_of
from ...doubts import collecting, doubt
from ...errors import DataError, ParameterError
from ...progress import report
from ..api import fitted
from ..record import FitRecord, NotApplicableError
from ..results import Fit, record_of

if TYPE_CHECKING:
    import pandas as pd

_SHORT_OF_MAXIMUM = 0.01  # a smaller model that leads by more than this in log-likelihood shows a search that failed
Term = list[tuple[str, bool]]


def counts_record(fit: Fit) -> FitRecord:
    """What lies behind a fit of claim counts that succeeded."""
    if not isinstance(fit, Fit):
        raise ParameterError(f"Expected a fit of claim counts, as sc.fit gives it, not {fit!r:.60}.")
    record = record_of(fit)
    record.check_succeeded()
    if record.is_of_sizes:
        raise NotApplicableError("This is a fit of claim sizes. Use a fit of claim counts, as sc.fit gives it.")
    return record


def checked_experience(fit: Fit, portfolio: "PortfolioLike | None") -> Experience:
    """The given portfolio, read as the fit's was, or else the fit's own."""
    if portfolio is not None:
        return experience_of(as_portfolio(portfolio, fit.portfolio))
    if not record_of(fit).has_data:
        raise DataError("A saved fit does not hold its policies. Pass a portfolio, or fit again.")
    return record_of(fit).experience


def _spelt(term: Term) -> str:
    return ":".join(f"`{text}`" if is_column else text for text, is_column in term)


def _refitted(record: FitRecord, experience: Experience, formula: str) -> FitRecord:
    with collecting():  # the whole formula has raised every doubt about these columns
        return fitted(record.law, experience, "ml", formula, record.fixed_in_law, "n", **record.options)


def _free_coefficients(record: FitRecord) -> int:
    return len(record.coefficients.keys() - record.fixed.keys())


def drop_one(fit: Fit, portfolio: "PortfolioLike | None" = None) -> "pd.DataFrame":
    """Test each term of the rating formula, by fitting everything again without it.

    Parameters
    ----------
    fit
        A fit with rating factors.
    portfolio
        The policies; by default the fit's own. On others, and for a saved fit, the whole formula is fitted again too.

    Returns
    -------
    pandas.DataFrame
        A row for each term. `df` counts the coefficients that go with it, `statistic` is twice the log-likelihood
        that is lost, and `p_value` is from the χ² law. `aic` is that of the fit without the term, and `attrs["aic"]`
        that of the whole formula.

    Warns
    -----
    SymclaimsWarning
        If a fit without a term fails, or is better than the whole formula's. The term's row then has no test.

    Notes
    -----
    As in R's `drop1`, a term that an interaction contains is not tested while that interaction is in the formula. The
    law's parameters are estimated again each time. A term that adds no coefficient has `df` 0 and the p-value 1.

    Examples
    --------
    >>> sc.drop_one(sc.fit("gamma", "simulated_panel", factors="area + age"))["df"].to_dict()
    {'area': 2, 'age': 1}
    """
    import pandas as pd

    whole = counts_record(fit)
    if whole.rating is None or not whole.rating.coding.terms:
        raise NotApplicableError("This fit has no rating terms to drop. Give them to fit, as in factors='area'.")
    coding, experience = whole.rating.coding, checked_experience(fit, portfolio)
    if experience is not whole.data:
        if coding.has_tariff != experience.has_tariff:
            raise DataError("Only one of the fit and the portfolio has a tariff. Read both with tariff=, or neither.")
        whole = _refitted(whole, experience, coding.formula)
        whole.check_succeeded()
    rows = {}
    for term in coding.terms:
        if any(set(term) < set(other) for other in coding.terms):
            continue
        name = ":".join(text for text, _ in term)
        report(f"Dropping {name}")
        kept = [_spelt(other) for other in coding.terms if other is not term]
        formula = " + ".join(["1", *kept, *(f"offset({text})" for text in coding.offsets)])
        rows[name] = _test(whole, _refitted(whole, experience, formula), name)
    table = pd.DataFrame.from_dict(rows, "index", columns=["df", "statistic", "p_value", "aic"]).rename_axis("term")
    table.attrs["aic"] = whole.aic
    return table


def _test(whole: FitRecord, smaller: FitRecord, name: str) -> tuple[float, ...]:
    untested = (float("nan"),) * 3
    if smaller.status == "failed":
        doubt(f"The fit without {name} failed, so that term has no test. Try another law. {smaller.message}")
        return float("nan"), *untested
    df, lost = _free_coefficients(whole) - _free_coefficients(smaller), whole.loglik - smaller.loglik
    if lost < -_SHORT_OF_MAXIMUM:
        doubt(
            f"The fit without {name} has a log-likelihood {-lost:.3g} above that of the whole formula, which "
            "therefore missed its maximum. That term has no test. Try a law with fewer parameters."
        )
        return df, *untested
    statistic = 2 * max(lost, 0.0) if df else 0.0
    return df, statistic, float(chdtrc(df, statistic)) if df else 1.0, whole.aic + statistic - 2 * df
