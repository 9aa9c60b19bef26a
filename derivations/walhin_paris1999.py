"""Walhin and Paris (1999): the Hofmann law, the nonparametric estimate, and a finite scale."""

import numpy as np

import symclaims as sc

from .paper import Paper, fitted

CLAIMS = [f"$k = {k}$" for k in range(6)]


def _premiums(paper: Paper, key: str, caption: str, model: object, principle: object) -> None:
    years = paper.inputs(key, "t")
    paper.table(
        key, caption, sc.premium_table(model, years, principle=principle), CLAIMS, [f"$t = {t}$" for t in years], 5
    )  # type: ignore[arg-type]


def _nonparametric(paper: Paper) -> None:
    swiss, loaded = sc.datasets.load("switzerland_1961"), sc.ZeroUtility(0.25)
    best, printed = sc.fit("npmle", swiss), sc.laws.npmle(*paper.inputs("table7", "support", "weights"))
    paper.section("The nonparametric estimate")
    caption = (
        f"The maximum, {best.loglik:.4f}, has four points. The paper's three, used below, fail the gradient criterion."
    )
    paper.table("npmle", caption, best.params, rows=["rate", "weight"], digits=5)
    paper.table("npmle_loglik", "The printed law's log-likelihood.", swiss.counts @ printed.logpmf(range(7)), digits=9)
    unrounded = sc.laws.npmle(*paper.inputs("table3", "support", "weights"))
    paper.table(
        "table3",
        "Policies expected, at unrounded values of the printed law.",
        fitted(unrounded, swiss),
        range(7),
        digits=8,
    )
    paper.table(
        "table3_chi2", "Pearson's statistic.", sc.chi_square_test(unrounded, swiss, pool_from=5).statistic, digits=4
    )
    paper.table(
        "plateaus",
        "The plateaus that its premiums form.",
        100 * np.array(printed.params["support"]) / 0.15514,
        digits=5,
    )
    _premiums(paper, "table7", "Its net premiums.", printed, sc.Net())
    premium = sc.premium_table(printed, [3], [2], loaded).iloc[0, 0]
    paper.table(
        "mixture_zero_utility",
        "A zero-utility premium at $k = 2$, $t = 3$. The printed ratio needs a logarithm.",
        premium,
    )
    paper.table(
        "mixture_limit_loaded",
        "Its limit in $t$. The printed one lacks a factor 100.",
        sc.premium_floor(printed, 0, loaded),
    )
    limits = [sc.premium_floor(best, claims) for claims in (0, 1)]
    paper.table(
        "mixture_limit_zero_atom",
        "The net premium's limits under the true estimate.",
        limits,
        ["$k = 0$", "$k > 0$"],
        digits=5,
    )


def build() -> Paper:
    paper = Paper("walhin_paris1999", "Walhin and Paris (1999), recomputed", r"All fits are to B\"uhlmann's portfolio.")
    paper.laws = [sc.laws.hofmann, sc.laws.shifted_hofmann]
    swiss, printed = sc.datasets.load("switzerland_1961"), sc.laws.hofmann(0.15514, 0.34853, 0.44768)
    paper.section("Parametric fits")
    caption = "Negative binomial counts. The paper's have the shape 0.97579, which no estimator gives."
    paper.table("table1_nb", caption, fitted(sc.fit("gamma", swiss).model, swiss), range(7), digits=8)
    paper.table(
        "table1_pig", "Poisson-inverse Gaussian counts.", fitted(sc.fit("pig", swiss).model, swiss), range(7), digits=8
    )
    best = sc.fit("hofmann", swiss)
    caption = "Hofmann's law. The paper's search stopped just short; its values are used below."
    paper.table("hofmann_mle", caption, best.params, ["$p$", "$c$", "$a$"], digits=5)
    paper.table("hofmann_loglik", "The log-likelihood.", best.loglik)
    paper.table("table2", "Hofmann counts.", fitted(printed, swiss), range(7), digits=8)
    paper.table("table2_chi2", "Pearson's statistic.", sc.chi_square_test(printed, swiss).statistic, digits=4)
    paper.table("hofmann_recursion", "Probabilities at $t = 3$.", printed.pmf(range(4), 3), range(4))
    paper.section("Premiums")
    _premiums(paper, "table4", "Net premiums.", printed, sc.Net())
    _premiums(paper, "table5", r"Zero-utility premiums for $\gamma = 0.25$.", printed, sc.ZeroUtility(0.25))
    caption = r"For $\gamma = 1$. The first row has $t < e^\gamma - 1$, and needs $M$ at a negative time."
    _premiums(paper, "table6", caption, printed, sc.ZeroUtility(1))
    paper.table(
        "zero_utility",
        r"The denominator is $\Pi(k, t)$, not $\Pi(k, w)$; at $k = 2$, $t = 3$:",
        paper.values["table5"].loc[3, 2],
    )
    _nonparametric(paper)

    paper.section(
        "A finite scale", "The printed rule can pass class 8; the paper's matrix stops there, and so does this."
    )
    scale, (rates, weights) = sc.Scale.load("walhin_paris"), paper.inputs("table11", "support", "weights")
    for key, caption, years in (("table11", "Stationary shares", np.inf), ("table12", "Shares after 10 years", 10)):
        shares = np.column_stack([scale.transient(rate, years) for rate in rates])
        caption += ". The paper truncates, and its weights sum to 0.99999."
        paper.table(
            key, caption, np.column_stack([shares, shares @ weights]), [*rates, "portfolio"], range(9), digits=4
        )
    return paper
