"""The whole study of a portfolio, section by section."""

import math
import platform
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from ..data.portfolio import Portfolio
from ..errors import SymclaimsError
from ..fitting.inference.goodness import chi_square_test
from ..fitting.inference.overdispersion import CLEAR_LEAD, has_fixed_shape
from ..fitting.mean_size.tariff import MeanSize, tariff_of
from ..fitting.results import Fit, claim_cost_of, record_of
from ..laws.models.severity import Severity
from ..pricing.analysis import premium_intervals
from ..pricing.choice import PLAUSIBLE, levels_off, objection
from ..pricing.principles import Principle
from ..pricing.scales.scale import Scale
from ..pricing.tables import moments_of, plateau_note, premium_table
from ..progress import report
from ..text import counted, listed
from . import plots
from .contents import Figure, Section, Study, Table

_REJECTED = 0.01  # a p-value; stricter than usual, since a large portfolio shows even harmless departures
_SPARE_CLASSES = 2  # beyond one a parameter; with no more, the test has at most one degree of freedom


def _by_claims(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda k: counted(k, "claim"))


def _estimates(fit: Any, names: Any) -> pd.DataFrame:
    rows = {name: (record_of(fit).estimates[name], fit.stderr[name]) for name in names}
    return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "standard error"]).rename_axis("parameter")


def _warnings(chosen: Fit, rivals: list[Fit], test: Any) -> list[str]:
    """What a reader should know about the chosen law. `rivals` are the sound laws that fit about as well."""
    found, moments = [chosen.message] if chosen.status == "boundary" else [], moments_of(chosen)
    if test.p_value is not None and test.p_value < _REJECTED:
        found.append(
            f"The chi-square test rejects this law (p = {test.p_value:.2g}). "
            "A large portfolio shows even small departures: see the rootogram."
        )
    if np.isinf(moments.attempt(4, 0).value[0]):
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
        found.append(f"The data hardly prefer it to {listed(names)}. See how much the choice moves the premiums.")
    if note := plateau_note(chosen):
        found.append(note)
    elif record_of(chosen).law_parameters > 1 and moments.rate_variance(0, 1) and levels_off(moments):
        found.append("The law's claim rate is bounded, so its premiums level off after many claims.")
    return found


def _recommendation(chosen: Fit, reason: str, cautions: list[str], principle: Principle) -> Section:
    free, claimed = premium_table(chosen, [1], [0, 1], principle).iloc[0]
    first_year = (
        f"After one year, a policy without claims pays {free:.1f}% of a new policy's premium, and one with a claim "
        f"{claimed:.1f}%."
    )
    section = Section(f"Recommended law: {chosen.law.name}", [reason, first_year], cautions)
    if chosen.params and not any(isinstance(value, list) for value in chosen.params.values()):  # npmle has lists
        section.tables.append(Table("Estimates", _estimates(chosen, chosen.params)))
    return section


def _data(portfolio: Portfolio) -> Section:
    totals = {"policies": portfolio.policies, "claims": portfolio.claims, "years of exposure": portfolio.exposure}
    frame = pd.DataFrame(
        [totals | {"claims a year": portfolio.claims / portfolio.exposure}], pd.Index([portfolio.name], name="data")
    )
    whole = {"policies": 0, "claims": 0, "years of exposure": 1, "claims a year": 4}
    return Section("The data", list(portfolio.notes), tables=[Table("Totals", frame, whole)])


def _laws(fits: list[Fit], chosen: Fit, test: Any, principle: Principle) -> Section:
    rows = {}
    for fit in fits:
        report(f"Testing {fit.law.name}")
        if fit.status == "failed":
            rows[fit.law.name] = [fit.n_parameters, *[math.nan] * 5, f"failed: {fit.message}"]
            continue
        own, remark = chi_square_test(fit), "chosen" if fit is chosen else objection(fit, principle) or ""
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
    ranking = pd.DataFrame.from_dict(rows, "index", columns=list(columns)).rename_axis("law")
    words = "A lower AIC is better. A small p means that the law misses the counts; too few classes leave it blank."
    tables = [
        Table("The laws, ranked", ranking, columns),
        Table(f"Policies by claims, under {chosen.law.name}", test.table, 1),
    ]
    figures_ = [
        Figure("Observed and expected policies.", partial(plots.counts, chosen)),
        Figure(
            "Where the fit misses: bars beyond the band are unlikely to be chance.", partial(plots.rootogram, chosen)
        ),
    ]
    return Section("The laws", [words], tables=tables, figures=figures_)


def _premiums(chosen: Fit, principle: Principle) -> Section:
    report("Intervals for the premiums")
    words = [
        f"Next year's premium by years insured and claims so far, under the {principle} principle. "
        "A new policy pays 100."
    ]
    if chosen.coefficients:
        words.append("It is for a policy whose a priori frequency is the portfolio's average.")
    table, ends = premium_table(chosen, principle=principle), None
    try:
        ends = premium_intervals(chosen, principle=principle)
        words.append("The 95% intervals show the error in the parameters, given the law.")
    except SymclaimsError as error:
        words.append(f"There are no intervals. {error}")
    figures = [
        Figure(
            "Premiums over time.", partial(plots.premium_paths, chosen, principle=principle, intervals=ends or False)
        ),
        Figure("What a history says about a policy's claim rate.", partial(plots.densities, chosen)),
    ]
    shown = ends and (_by_claims(ends[0]), _by_claims(ends[1]))
    return Section("The premiums", words, tables=[Table("Premiums", _by_claims(table), 1, shown)], figures=figures)


def _sensitivity(fits: list[Fit], principle: Principle) -> Section:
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


def _severity(severity: Any, chosen: Fit, principle: Principle) -> Section:
    sizes = claim_cost_of(severity)
    if not isinstance(sizes, Severity):
        table = _by_claims(premium_table(chosen, principle=principle, severity=sizes))
        words = tariff_of(sizes).sentences() if isinstance(sizes, MeanSize) else []
        return Section("Claim sizes", words, tables=[Table("Premiums in money", table, 2)])
    mean, spread = (f"{x:,.6g}".replace("inf", "infinite") for x in (sizes.mean(), sizes.var() ** 0.5))
    section = Section(
        "Claim sizes",
        [
            f"Sizes are exponential with a rate from {sizes.model!r}. The mean is {mean}, "
            f"and the standard deviation {spread}."
        ],
    )
    if hasattr(severity, "severity"):
        section.words.append(f"It was fitted to {record_of(severity).data}. {severity.message}")
        section.tables.append(Table("Estimates", _estimates(severity, severity.params)))
        section.figures.append(Figure("The tail of the claim sizes.", partial(plots.claim_sizes, severity)))
    if sizes.mean() < np.inf:
        section.tables.append(
            Table("Premiums in money", _by_claims(premium_table(chosen, principle=principle, severity=sizes)), 2)
        )
    return section


def _factors(chosen: Any) -> Section:
    table = _estimates(chosen, chosen.coefficients).join(chosen.relativities()).rename_axis("term")
    words = f"The formula is {chosen.factors}. A relativity multiplies the claim rate; its interval is at 95%."
    figure = Figure("Relativities.", partial(plots.relativities, chosen), max(2.0, 0.9 + 0.22 * len(table)))
    return Section("Rating factors", [words], tables=[Table("Coefficients", table)], figures=[figure])


def _scale(scale: Scale, chosen: Fit) -> Section:
    report(f"Evaluating {scale.name}")
    on, source = scale.evaluate(chosen), f" Source: {scale.source}." if scale.source else ""
    words = [f"{scale.name} has {len(scale.next_level)} levels, with entry at level {scale.entry}.{source}"]
    columns = {
        "stationary share (%)": 100 * on.stationary(),
        "after 10 years (%)": 100 * on.transient(10),
        "optimal premium": 100 * on.relativities(),
    }
    figures = [Figure("Where the policies are.", partial(plots.scale_shares, scale, chosen))]
    if scale.premiums is not None:
        found = on.summary()
        columns = {
            "premium": scale.premiums,
            "as % of the mean": 100 * scale.premiums / found["mean_premium"],
        } | columns
        words.append(
            f"In the long run the mean premium is {found['mean_premium']:.1f}, "
            f"its coefficient of variation {found['cv']:.3f}, and the mean "
            f"efficiency {found['efficiency']:.3f}. Optimal premiums are percentages of the mean."
        )
        figures.append(Figure("How closely the premium follows the risk.", partial(plots.scale_efficiency, scale)))
    return Section(
        "The scale", words, tables=[Table("By level", pd.DataFrame(columns).rename_axis("level"), 2)], figures=figures
    )


def study(
    fits: list[Fit], chosen: Fit, reason: str, principle: Principle, severity: Any, scale: Scale | None, command: str
) -> Study:
    """`fits` are ranked by AIC, and `reason` says why `chosen` is recommended."""
    portfolio, test = chosen.portfolio, chi_square_test(chosen)
    sound = [fit for fit in fits if fit is not chosen and objection(fit, principle) is None]
    plausible = [fit for fit in sound if fit.aic < chosen.aic + PLAUSIBLE]
    cautions = _warnings(chosen, [fit for fit in sound if fit.aic < chosen.aic + CLEAR_LEAD], test)
    sections = [
        _recommendation(chosen, reason, cautions, principle),
        _data(portfolio),
        _laws(fits, chosen, test, principle),
        _premiums(chosen, principle),
    ]
    if sound:
        sections.append(_sensitivity([chosen, *(plausible or sound[:1])], principle))
    if chosen.coefficients:
        sections.append(_factors(chosen))
    if severity is not None:
        sections.append(_severity(severity, chosen, principle))
    if scale is not None:
        sections.append(_scale(scale, chosen))
    versions = ", ".join(
        f"{name} {version(name)}" for name in ("symclaims", "sympy", "mpmath", "numpy", "scipy", "pandas")
    )
    return Study(
        f"Bonus-malus study of {portfolio.name}",
        chosen,
        sections,
        [command, f"Python {platform.python_version()}, {versions}"],
    )
