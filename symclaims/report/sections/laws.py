"""The law of the claim counts: which was chosen, how well it fits, and how much the choice matters."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...fitting.inference.goodness import chi_square_test
from ...fitting.inference.overdispersion import has_fixed_shape
from ...fitting.results import Fit, is_plain, record_of
from ...pricing.choice import PLAUSIBLE, levels_off
from ...pricing.principles import Principle
from ...pricing.tables import moments_of, plateau_note, premium_table
from ...progress import report
from ...text import listed
from .. import plots
from ..contents import Figure, Section, Table
from .common import estimates

_REJECTED = 0.01  # a p-value; stricter than usual, since a large portfolio shows even harmless departures
_SPARE_CLASSES = 2  # beyond one a parameter; with no more, the test has at most one degree of freedom


def cautions(chosen: Fit, rivals: list[Fit], test: Any) -> list[str]:
    """What a reader should know about the chosen law. `rivals` are the sound laws that fit about as well."""
    found = [chosen.message] if chosen.status == "boundary" else []
    classes = [moments_of(model) for model in record_of(chosen).models_in_years]
    if test.p_value is not None and test.p_value < _REJECTED:
        found.append(
            f"The chi-square test rejects the {chosen.law.name} law (p = {test.p_value:.2g}). "
            "A large portfolio shows even small departures: see the rootogram."
        )
    if any(np.isinf(moments.attempt(4, 0).value[0]) for moments in classes):
        found.append(
            "The law has a heavy tail: its fourth moment is infinite. Premiums after many claims rest on few policies."
        )
    if len(test.table) <= record_of(chosen).law_parameters + _SPARE_CLASSES:
        found.append(
            f"Only {len(test.table)} classes of claim counts are well filled, "
            "too few to tell laws apart with confidence."
        )
    if rivals:
        names = [fit.law.name for fit in rivals[:5]]
        if len(rivals) > len(names):
            names.append(f"{len(rivals) - len(names)} more")
        found.append(
            f"The data hardly prefer the {chosen.law.name} law to {listed(names)}, so premiums after many claims or "
            "many years depend on that choice."
        )
    if is_plain(chosen) and (note := plateau_note(chosen)):
        found.append(note)
    elif record_of(chosen).law_parameters > 1 and any(own.rate_variance(0, 1) and levels_off(own) for own in classes):
        found.append("The law's claim rate is bounded, so its premiums level off after many claims.")
    return found


def recommended_law(chosen: Fit, reason: str) -> Section:
    words = [reason, "The law describes how the claim rate differs between policies that look alike."]
    section = Section(f"Recommended law: {chosen.law.name}", words)
    if (
        is_plain(chosen) and chosen.params and not any(isinstance(value, list) for value in chosen.params.values())
    ):  # npmle has lists
        section.tables.append(Table("Estimates", estimates(chosen, chosen.params)))
    return section


def ranking(fits: list[Fit], chosen: Fit, test: Any, objections: dict[Fit, str | None]) -> Section:
    rows = {}
    for fit in fits:
        report(f"Testing {fit.law.name}")
        if fit.status == "failed":
            rows[fit.law.name] = [fit.n_parameters, *[math.nan] * 5, f"failed: {fit.message}"]
            continue
        own, remark = (test, "chosen") if fit is chosen else (chi_square_test(fit), objections[fit] or "")
        if not remark and has_fixed_shape(fit):
            remark = "its shape is fixed"
        figures = [
            fit.loglik,
            fit.aic,
            fit.aic - fits[0].aic,
            own.statistic,
            math.nan if own.p_value is None else own.p_value,
        ]
        rows[fit.law.name] = [fit.n_parameters, *figures, remark]
    columns = {"parameters": 0, "log-likelihood": 2, "AIC": 2, "above best": 2, "chi-square": 2, "p": 3, "remark": None}
    ranked = pd.DataFrame.from_dict(rows, "index", columns=list(columns)).rename_axis("law")
    words = (
        "The laws are ranked by Akaike's criterion (AIC), which is lower for a better law. The chi-square test "
        "compares the observed and the expected numbers of policies: a small p means that the law misses them. It "
        "is blank where too few classes are filled."
    )
    tables = [
        Table("The laws, ranked", ranked, columns),
        Table(f"Policies by claims, under {chosen.law.name}", test.table, {"observed": 0, "expected": 1}),
    ]
    figures_ = [
        Figure("Observed and expected policies.", partial(plots.counts, chosen)),
        Figure(
            "Where the fit misses: bars beyond the band are unlikely to be chance.", partial(plots.rootogram, chosen)
        ),
    ]
    return Section("The laws", [words], tables=tables, figures=figures_)


def sensitivity(fits: list[Fit], principle: Principle) -> Section:
    cells = {
        "1 year, no claim": (1, 0),
        "1 year, 1 claim": (1, 1),
        "3 years, 3 claims": (3, 3),
        "7 years, no claim": (7, 0),
        "7 years, 5 claims": (7, 5),
    }
    tables = {fit.law.name: premium_table(fit.model, principle=principle) for fit in fits}
    frame = pd.DataFrame(
        {name: {label: table.loc[at] for label, at in cells.items()} for name, table in tables.items()}
    ).T
    spread = 100 * (frame.max() - frame.min()) / frame.iloc[0]
    words = (
        f"These are the laws that make a sound tariff with an AIC within {PLAUSIBLE:g} of the chosen one's, "
        "or else the next best. Between "
        f"them, the premium differs by {spread.iloc[0]:.1f}% after one claim-free year, "
        f"and by {spread.max():.1f}% after {spread.idxmax().replace(',', ' with')}."
    )
    return Section("The choice of law", [words], tables=[Table("Premiums under each law", frame.rename_axis("law"), 1)])
