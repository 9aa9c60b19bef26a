"""Walhin and Paris (1999): the Hofmann law, the nonparametric estimate, and a finite scale."""

import numpy as np

import symclaims as sc

from .paper import Paper, fitted, number, numbers, tabular

YEARS = [1, 2, 3, 5, 10, 20, 100]


def _record_premiums(paper: Paper, key: str, model, principle) -> None:
    paper.record(key, sc.premium_table(model, paper.inputs(key, "t"), principle=principle))


def _hofmann(paper: Paper, swiss) -> None:
    printed = sc.laws.hofmann(0.15514, 0.34853, 0.44768)
    laws = {"negative binomial": "gamma", "inverse Gaussian": "pig", "Hofmann": "hofmann"}
    fits = {title: sc.fit(law, swiss) for title, law in laws.items()}
    paper.record("table1_nb", fitted(fits["negative binomial"].model, swiss))
    paper.record("table1_pig", fitted(fits["inverse Gaussian"].model, swiss))
    paper.record("hofmann_mle", fits["Hofmann"].params)
    paper.record("hofmann_loglik", fits["Hofmann"].loglik)
    paper.record("table2", fitted(printed, swiss))
    paper.record("table2_chi2", sc.chi_square_test(printed, swiss).statistic)
    paper.record("hofmann_recursion", printed.pmf(range(4), 3))
    paper.section("Hofmann's law")
    paper.text(
        r"""Hofmann's law is given by its Laplace transform $e^{-\theta(s)}$, with $\theta'(s) = p\,(1 + cs)^{-a}$. The
        mean claim rate is $p$. The values $a = 0$, $1/2$ and $1$ give the Poisson, the Poisson-inverse Gaussian and the
        negative binomial law. The appendix derives the probabilities."""
    )
    paper.text(
        r"""Table~\ref{fits} fits three of these laws to B\"uhlmann's Swiss portfolio of 1961. The paper's search
        stopped just short of the maximum, at $c = 0.34853$ and $a = 0.44768$. Its negative binomial counts have the
        shape 0.97579, which is neither the likelihood estimate nor the moment estimate."""
    )
    paper.table("fits", "The Swiss portfolio, fitted by maximum likelihood.", sc.fit_table(fits))

    principles = {"table4": sc.Net(), "table5": sc.ZeroUtility(0.25), "table6": sc.ZeroUtility(1)}
    for key, principle in principles.items():
        _record_premiums(paper, key, printed, principle)
    paper.record("zero_utility", paper.values["table5"].loc[3, 2])
    paper.text(
        r"""Table~\ref{premiums} gives next year's premium after $k$ claims in $t$ years, at the paper's estimates and
        with 100 for a new policy. It is the net premium, or the zero-utility premium under the risk aversion $\gamma$.
        All of the paper's cells are reproduced, although its equation~(9) must have $\Pi(k, t)$ in the denominator, and
        not $\Pi(k, w)$. Even a high risk aversion moves the relative premiums little."""
    )
    keys = {"net": "table4", r"$\gamma = 0.25$": "table5", r"$\gamma = 1$": "table6"}
    paper.stacked("premiums", "Premiums under Hofmann's law.", keys, ".1f", YEARS)


def _nonparametric(paper: Paper, swiss) -> None:
    loaded, best = sc.ZeroUtility(0.25), sc.fit("npmle", swiss)
    printed = sc.laws.npmle(*paper.inputs("table7", "support", "weights"))
    unrounded = sc.laws.npmle(*paper.inputs("table3", "support", "weights"))
    paper.record("npmle", best.params)
    loglik = paper.record("npmle_loglik", swiss.counts @ printed.logpmf(range(7)))
    paper.record("table3", fitted(unrounded, swiss))
    paper.record("table3_chi2", sc.chi_square_test(unrounded, swiss, pool_from=5).statistic)
    low, middle, high = paper.record("plateaus", 100 * np.array(printed.params["support"]) / 0.15514)
    _record_premiums(paper, "table7", printed, sc.Net())
    paper.record("mixture_zero_utility", sc.premium_table(printed, [3], [2], loaded).iloc[0, 0])
    paper.record("mixture_limit_loaded", sc.premium_floor(printed, 0, loaded))
    limits = paper.record("mixture_limit_zero_atom", [sc.premium_floor(best, claims) for claims in (0, 1)])
    paper.section("The nonparametric estimate")
    paper.text(
        rf"""Over all mixing laws, the likelihood is greatest at one with finitely many claim rates. The paper reports
        three, with the log-likelihood {number(loglik, ".3f")}. They fail the gradient criterion for a maximum, which
        has four rates and the log-likelihood {number(best.loglik, ".3f")} (Table~\ref{{points}})."""
    )
    rows = [
        ["claim rate", *numbers(best.params["support"], ".4f"), *numbers(printed.params["support"], ".4f")],
        ["weight", *numbers(best.params["weights"], ".4f"), *numbers(printed.params["weights"], ".4f")],
    ]
    body = tabular(["point", 1, 2, 3, 4, 1, 2, 3], rows, [("maximum", 4), ("printed", 3)])
    paper.table("points", "The nonparametric estimate of the mixing law.", body)
    paper.text(
        rf"""The two laws fit one year's counts equally well, and give quite different premiums in the long run. Under
        the printed law, the net premiums form plateaus at {low:.0f}, {middle:.0f} and {high:.0f}
        (Table~\ref{{plateaus}}). Under the true maximum, the premium tends to {limits[0]:.0f} for a policy without
        claims, and to {limits[1]:.0f} for any other fixed number of them. That is a reason to price with a continuous
        law. The paper's zero-utility premium for such mixtures, its equation~(12), lacks a logarithm."""
    )
    paper.stacked("plateaus", "Premiums under the printed three-point law.", {"net": "table7"}, ".1f", YEARS)


def _scale(paper: Paper) -> None:
    scale, (rates, weights) = sc.Scale.load("walhin_paris"), paper.inputs("table11", "support", "weights")
    for key, years in (("table11", np.inf), ("table12", 10)):
        shares = np.column_stack([scale.transient(rate, years) for rate in rates])
        paper.record(key, np.column_stack([shares, shares @ weights]))
    paper.section("A finite scale")
    paper.text(
        r"""The paper's scale has the levels 0 to 8. A claim-free year takes a policy down by one, and each claim up by
        three. As printed, the rule can pass level 8; the paper's matrix stops there, and so does ours.
        Table~\ref{levels} gives the shares of the levels for each of the three printed claim rates, and for the whole
        portfolio. They agree with the paper's, which are truncated and not rounded."""
    )
    later, stationary = (np.reshape(paper.shown(key, ".4f"), (9, 4)) for key in ("table12", "table11"))
    rows = [[level, *later[level], *stationary[level]] for level in range(9)]
    columns = [*numbers(rates, ".3f"), "all"]
    body = tabular(["level", *columns, *columns], rows, [("after 10 years", 4), ("in the long run", 4)])
    paper.table("levels", "Shares of the levels, by claim rate.", body)


def build() -> Paper:
    paper = Paper("walhin_paris1999", "The bonus-malus systems of Walhin and Paris (1999), recomputed", sc.laws.hofmann)
    paper.abstract = """Walhin and Paris build bonus-malus tables from Hofmann's law and from a nonparametric mixing
        law. We repeat their fits, their premiums and their finite scale. The premiums and the scale follow from the
        printed estimates. The printed nonparametric law is not the maximum, which has one more claim rate, at 0."""
    swiss = sc.datasets.load("switzerland_1961")
    _hofmann(paper, swiss)
    _nonparametric(paper, swiss)
    _scale(paper)
    return paper
