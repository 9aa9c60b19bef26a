"""One call from a portfolio to its report."""

import os
from collections.abc import Iterable
from pathlib import Path

from ..data.arguments import PortfolioLike, as_portfolio
from ..data.portfolio import experience_of
from ..doubts import collecting, recording
from ..errors import ParameterError
from ..files import check_destination, replacing, write_text
from ..fitting.api import fit_all
from ..fitting.mean_size.estimation import fit_mean_size
from ..fitting.mean_size.tariff import MeanSize, tariff_of
from ..fitting.results import Fit, record_of
from ..laws.family import LawLike
from ..pricing.choice import best_of
from ..pricing.principles import Principle
from ..pricing.scales.scale import ScaleLike, as_scale
from ..pricing.tables import NET, SeverityLike, checked_principle
from ..progress import report


def is_workbook(path: str | os.PathLike[str]) -> bool:
    if (suffix := Path(path).suffix.lower()) not in (".html", ".htm", ".xlsx"):
        raise ParameterError(f"{path} must end in .html or .xlsx.")
    return suffix == ".xlsx"


def write_report(
    portfolio: PortfolioLike,
    path: str | os.PathLike[str],
    laws: Iterable[LawLike] | None = None,
    factors: str | None = None,
    *,
    principle: Principle = NET,
    severity: SeverityLike | float | None = None,
    scale: "ScaleLike | None" = None,
    dispersion: str | None = None,
    persistence: bool | float = False,
    command: str = "symclaims.write_report",
) -> Fit:
    """Write the whole study of a portfolio, with every doubt. A failure leaves an existing file as it was.

    Parameters
    ----------
    portfolio
        The claim data.
    path
        A self-contained page (.html) or a workbook (.xlsx).
    laws
        The laws to compare; by default the catalogue's laws that suit the data.
    factors
        A rating formula, such as "area + age".
    principle
        The premium principle.
    severity
        The claim sizes, as for `price`. By default, a portfolio with amounts gets their flat mean.
    scale
        A bonus-malus scale to evaluate, a bundled name or a scale file.
    dispersion, persistence
        As for `fit`.
    command
        What the report shows as its origin.

    Returns
    -------
    Fit
        The fit that the report recommends.

    Examples
    --------
    >>> sc.write_report("zaire_1974", "study.xlsx", laws=["gamma", "poisson"]).law.name
    'gamma'
    """
    from .study import study

    portfolio, principle, as_workbook = as_portfolio(portfolio), checked_principle(principle), is_workbook(path)
    check_destination(os.fspath(path), [])
    scale = None if scale is None else as_scale(scale)
    with recording() as doubts:
        fits = fit_all(portfolio, laws, factors=factors, dispersion=dispersion, persistence=persistence)
        if laws is not None and len(fits) == 1:
            record_of(fits[0]).check_succeeded()
            chosen, reason = fits[0], f"{fits[0].law.name} is the law that was asked for."
        else:
            chosen, reason = best_of(fits, principle)
        if severity is None and experience_of(portfolio).has_amounts:
            severity = fit_mean_size(portfolio)
        found = study(fits, chosen, reason, principle, severity, scale, command)
    opening = found.sections[0]
    earlier = list(experience_of(portfolio).summary.doubts)
    if isinstance(severity, MeanSize):
        earlier += tariff_of(severity).doubts
    opening.warnings = list(dict.fromkeys([*earlier, *doubts, *opening.warnings]))
    report(f"Writing {path}")
    if as_workbook:
        from . import workbook

        with replacing(path) as temporary:
            workbook.write(found, temporary)
    else:
        from . import page

        with collecting():  # a figure's doubts are those of its table
            text = page.render(found)
        write_text(path, text)
    return chosen
