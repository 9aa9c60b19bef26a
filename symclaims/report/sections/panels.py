"""What dispersion by class and persistence add to a fit."""

from ...errors import SymclaimsError
from ...fitting.api import fit
from ...fitting.inference.nested import likelihood_ratio_test
from ...fitting.results import Fit, record_of
from ..contents import Section, Table
from .common import estimates


def _against_plain(chosen: Fit) -> str:
    try:
        plain = fit(chosen.law, chosen.portfolio, factors=chosen.factors)
        test = likelihood_ratio_test(plain, chosen)
    except SymclaimsError as error:
        return f"It could not be tested against the plain model. {error}"
    side = "below" if chosen.aic < plain.aic else "above"
    return (
        f"The AIC is {abs(plain.aic - chosen.aic):,.1f} {side} that of the plain model, in which one law serves all "
        f"policies and a rate lasts for life. The likelihood-ratio test of that model has p = {test.p_value:.2g}."
    )


def widening(chosen: Fit) -> Section:
    record, words = record_of(chosen), []
    if record.dispersion:
        words.append(
            f"The law has a shape of its own in each class of {record.dispersion.classes.term}. Where a class's "
            "policies differ more from each other, their claims say more, and so move the premium further."
        )
    if record.persistence is not None:
        words.append(
            f"A policy keeps its claim rate from one year to the next with the chance {chosen.persistence:.3f}, and "
            "otherwise draws a new one. The lower that chance, the less old claims count."
        )
    names = [name for name in record.estimates if name not in chosen.coefficients]
    table = Table("Estimates", estimates(chosen, names))
    return Section("Dispersion and persistence", [*words, _against_plain(chosen)], tables=[table])
