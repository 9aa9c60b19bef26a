"""The whole study of a portfolio: its sections, in the order in which a committee reads them."""

import platform
from importlib.metadata import version
from typing import Any

import pandas as pd

from ..data.portfolio import experience_of
from ..errors import DataError, UndefinedError
from ..fitting.inference.goodness import chi_square_test
from ..fitting.inference.overdispersion import CLEAR_LEAD
from ..fitting.results import Fit, is_plain, record_of
from ..pricing.choice import PLAUSIBLE, objection
from ..pricing.policies import price
from ..pricing.principles import Principle
from ..pricing.scales.scale import Scale
from .contents import Study
from .sections import checks, laws, money, opening, panels, premiums

_LIBRARIES = ("symclaims", "sympy", "mpmath", "numpy", "scipy", "pandas")


def _prices(chosen: Fit, principle: Principle, severity: Any) -> tuple[pd.DataFrame | None, list[str]]:
    """Each policy's premium; or None, and the reason."""
    try:
        table: Any = price(chosen, None, principle, False if severity is None else severity, level=None)
    except (DataError, UndefinedError) as error:
        return None, [f"The policies could not be priced one by one. {error}"]
    return table.compute() if experience_of(chosen.portfolio).shards.remote else table, []


def study(
    fits: list[Fit], chosen: Fit, reason: str, principle: Principle, severity: Any, scale: Scale | None, command: str
) -> Study:
    """`fits` are ranked by AIC, and `reason` says why `chosen` is recommended."""
    portfolio, test = chosen.portfolio, chi_square_test(chosen)
    objections = {fit: objection(fit, principle) for fit in fits if fit is not chosen}
    sound = [fit for fit, against in objections.items() if against is None]
    plausible = [fit for fit in sound if fit.aic < chosen.aic + PLAUSIBLE]
    (prices, obstacles), by_history = _prices(chosen, principle, severity), premiums.by_history(chosen, principle)
    outlook = money.Outlook(None, []) if severity is None else money.outlook(chosen, severity, prices)

    first = opening.what_to_charge(chosen, principle, severity, by_history.tables[0], prices, outlook.total)
    first.warnings = obstacles + laws.cautions(
        chosen, [fit for fit in sound if fit.aic < chosen.aic + CLEAR_LEAD], test
    )
    sections = [first, opening.the_data(portfolio), by_history]
    if chosen.coefficients:
        sections.append(premiums.rating_factors(chosen))
    if record_of(chosen).widening:
        sections.append(panels.widening(chosen))
    if severity is not None:
        sections += [money.in_money(chosen, principle, severity, prices), *outlook.sections]
    sections.append(checks.checks_section(chosen, severity))
    if scale is not None:
        sections.append(premiums.finite_scale(scale, chosen))
    sections += [laws.recommended_law(chosen, reason), laws.ranking(fits, chosen, test, objections)]
    if sound and is_plain(chosen):
        sections.append(laws.sensitivity([chosen, *(plausible or sound[:1])], principle))
    versions = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    provenance = [command, f"Python {platform.python_version()}, {versions}"]
    return Study(f"Bonus-malus study of {portfolio.name}", chosen, sections, provenance)
