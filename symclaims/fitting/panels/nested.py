"""Whether one fit is a special case of another with dispersion by class or persistence, and where it then lies."""

from ...data.experience.cells import distinct_rows
from ...errors import ParameterError, UndefinedError
from ..record import FitRecord


def _not_nested(why: str) -> UndefinedError:
    return UndefinedError(f"The fits are not nested: {why}. Compare them by AIC.")


def panel_reference(null: FitRecord, alternative: FitRecord, df: int, is_below: bool) -> tuple[str, str]:
    """The reference law of the likelihood ratio, and the reason for it. Data and factors are checked already."""
    if null.law != alternative.law:
        raise UndefinedError(
            "With dispersion by class or persistence, the test needs the same law in both fits. Else compare by AIC."
        )
    if null.fixed_in_law != alternative.fixed_in_law:
        raise _not_nested("they hold different values of the law")
    if df < 1:
        raise ParameterError("The second fit has no more parameters than the first. Give the smaller fit first.")
    own, wider = (fit.classes(alternative.experience.rows) for fit in (null, alternative))
    if len(distinct_rows([own, wider])[1]) > len(distinct_rows([wider])[1]):
        raise _not_nested("policies that share a shape in the second have different ones in the first")
    null_estimates, estimates = (fit.options["persistence"] is True for fit in (null, alternative))
    if not estimates and (null_estimates or null.chance_kept != alternative.chance_kept):
        raise _not_nested("the second holds the persistence at a value that the first does not")
    if is_below:
        raise UndefinedError(
            "The second fit is below the first, which it contains, so it is not at its maximum. Hold one of the law's "
            "parameters with fixed, or use a law with fewer of them."
        )
    if estimates and not null_estimates and null.chance_kept in (0, 1):
        return "chi-square mixture", (
            f"A persistence of {null.chance_kept:g} lies on the boundary, so the statistic is chi-square({df - 1}) or "
            f"chi-square({df}) with equal probability."
        )
    return "chi-square", "The law is the same, and the first fit lies inside the range of the second."
