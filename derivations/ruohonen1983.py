"""Ruohonen (1983): the shifted gamma law."""

import numpy as np
from scipy import stats

import symclaims as sc

from .paper import RULE, Paper, fitted, number, numbers, sample_moments, tabular

GREEK = [r"$\alpha$", r"$\beta$", r"$\gamma$"]
PORTFOLIOS = {"trobliger": (r"Tr\"obliger", "germany_1960"), "thyrion": ("Thyrion", "belgium_1958")}


def _model(paper: Paper) -> None:
    model = sc.laws.shifted_gamma(0.4, 4, 0.06)
    paper.record("pmf", model.in_time_unit(3).pmf(range(4)))
    paper.record("posterior_mean", model.posterior(range(4), 3).mean())
    variance = paper.record("claim_free_variance", model.posterior(0, 3).predictive().var(2))
    determinants = paper.record("information", [])
    for alpha in (1, 10, 100):
        other = model.law(alpha, 10 * alpha, 0.05)
        weighted = other.score(range(30)) * np.sqrt(other.pmf(range(30)))[:, None]
        determinants.append(np.prod(np.linalg.svd(weighted)[1]) ** 2)
    first, second, third = numbers(determinants, ".1e")
    paper.section("The model")
    paper.text(
        r"""A policy's claims form a Poisson process whose rate is a constant $\gamma$ plus a gamma variable with the
        shape $\alpha$ and the rate $\beta$. The count in $t$ years is then the sum of a Poisson and a negative binomial
        variable. The constant is a risk that every policy runs, so no claim-free history takes the premium below it.
        The appendix derives the probabilities and the posterior, and Table~\ref{example} gives an example."""
    )
    rows = [["probability of $k$ claims", *paper.shown("pmf", ".4f")]]
    rows.append(["mean claim rate after them", *paper.shown("posterior_mean", ".4f")])
    caption = r"Three years of a policy, for $\alpha = 0.4$, $\beta = 4$ and $\gamma = 0.06$."
    paper.table("example", caption, tabular(["$k$", *range(4)], rows))
    paper.text(
        rf"""Two formulas of the paper's section~5 need correcting. Each term of the sums in the posterior mean lacks a
        factorial, and the ratio's denominator is $\beta + t$, not $t$. The variance of later claims after a claim-free
        start has $(\beta + t)^2$ where the paper has $(\alpha + t)^2$; in the example, it is {number(variance, ".4f")}
        for two more years."""
    )
    paper.text(
        rf"""The three parameters are hard to tell apart when $\alpha$ is large, since the gamma variable is then nearly
        constant too. With $\beta = 10\alpha$ and $\gamma = 0.05$, the determinant of one policy's information matrix is
        {first}, {second} and {third} for $\alpha = 1$, $10$ and $100$."""
    )


def _portfolio(paper: Paper, key: str) -> tuple[list[list[str]], list[str]]:
    """Writes the portfolio's table of fits; gives its rows of the estimators' table, and of the tests' table."""
    author, name = PORTFOLIOS[key]
    data = sc.datasets.load(name)
    poisson, gamma, shifted = (sc.fit(law, data) for law in ("poisson", "gamma", "delaporte"))
    test = sc.likelihood_ratio_test(gamma, shifted)
    paper.record(f"{key}_statistics", [*sample_moments(data, 1), data.counts[0] / data.policies])
    for stem, fit in (("nb", gamma), ("delaporte", shifted)):
        paper.record(f"{key}_{stem}_mle", fit.params)
        paper.record(f"{key}_{stem}_fitted", fitted(fit.model, data))
    paper.record(f"{key}_chi2", sc.chi_square_test(shifted).statistic)
    paper.record(f"{key}_lr", test.statistic)
    paper.record(f"{key}_lr_reference", [test.chi_square_p_value, test.p_value, stats.chi2.isf(0.1, 1)])
    fits = {"Poisson": poisson, "negative binomial": gamma, "shifted gamma": shifted}
    paper.table(key, f"{author}'s {data.policies:,} policies, fitted by maximum likelihood.", sc.fit_table(fits))
    estimators = [RULE, [f"{author}: likelihood", *paper.shown(f"{key}_delaporte_mle", ".4f")]]
    for method in ("moments", "zero-class"):
        found = sc.fit("delaporte", data, method, divisor="n-1")
        estimators.append([f"{author}: {method.replace('-', ' ')}", *numbers(found.params, ".4f")])
    return estimators, [author, *paper.shown(f"{key}_lr", ".2f"), *paper.shown(f"{key}_lr_reference", ".4f")[:2]]


def _fits(paper: Paper) -> None:
    paper.record("table2_observed", sc.datasets.load("belgium_1958").counts)
    paper.section("Two portfolios")
    paper.text(
        r"""Tables~\ref{trobliger} and~\ref{thyrion} fit the law to a German and a Belgian motor portfolio. The
        estimates and the expected counts agree with the paper's. In both, the shift improves on the negative binomial.
        The scanned paper shows 14 Belgian policies with five claims, but its own mean and fits need 4."""
    )
    estimators, tests = zip(*(_portfolio(paper, key) for key in PORTFOLIOS), strict=True)
    paper.text(
        r"""The paper gives two simpler estimators as well. One matches three moments, and the other two moments and the
        share of policies without a claim. Table~\ref{estimators} sets them beside the maximum of the likelihood."""
    )
    caption = "Three estimators of the shifted gamma law. Sample variances have the divisor $n - 1$."
    paper.table("estimators", caption, tabular(["", *GREEK], [row for rows in estimators for row in rows][1:]))
    paper.text(
        r"""The paper tests $\gamma = 0$ by referring the likelihood ratio to $\chi^2(1)$. That value lies on the edge
        of the parameter's range, so the right reference is an equal mixture of $\chi^2(0)$ and $\chi^2(1)$, whose 5\%
        point is 2.71 and not 3.84. The $p$-values halve (Table~\ref{tests}), and both verdicts stand."""
    )
    header = ["portfolio", "statistic", r"$p$ by $\chi^2(1)$", "$p$ by the mixture"]
    paper.table("tests", "The likelihood-ratio test of no shift.", tabular(header, tests))


def _pools(paper: Paper) -> None:
    titles = {
        "buhlmann": r"B\"uhlmann",
        "trobliger": r"Tr\"obliger",
        "mixture_I": r"B\"uhlmann and Tr\"obliger",
        "lemaire": "Lemaire",
        "mixture_II": r"B\"uhlmann and Lemaire",
    }
    found, rows = {}, []
    for key, title in titles.items():
        first, *rest = map(sc.datasets.load, paper.inputs(f"table3_{key}", "datasets"))
        data = sum(rest, first)
        (mean, variance), params = sample_moments(data, 1), sc.fit("delaporte", data).params
        found[key] = paper.record(f"table3_{key}", [mean, variance, *params.values(), params["gamma"] / mean])
        rows.append([title, *paper.shown(f"table3_{key}", "#.4g")[:-1], number(found[key][-1], ".2f")])
    thyrion = paper.values["thyrion_delaporte_mle"]["gamma"] / paper.values["thyrion_statistics"][0]
    shares = paper.record(
        "gamma_shares", [found["trobliger"][-1], thyrion, found["lemaire"][-1], found["buhlmann"][-1]]
    )
    good = paper.record("gamma_share_good", found["trobliger"][4] / 0.109)
    sizes = paper.inputs("gamma_average", "sizes")
    average = paper.record("gamma_average", np.average(paper.inputs("gamma_average", "gammas"), weights=sizes))
    paper.section("Pooled portfolios")
    paper.text(
        rf"""The shift is between {100 * min(shares):.0f}\% and {100 * max(shares):.0f}\% of the mean claim rate in four
        portfolios. In Tr\"obliger's it is {100 * good:.0f}\% of the rate 0.109 of his good risks, which the paper gives
        as 66\%. Table~\ref{{pools}} shows what pooling does: the shift of B\"uhlmann's and Lemaire's policies together
        is {found["mixture_II"][4]:.4f}, where the average of their own shifts is {average:.4f}. The paper's estimates
        for Lemaire's data lie on a flat ridge, $6 \times 10^{{-5}}$ below the maximum of the log-likelihood."""
    )
    header = ["portfolio", "mean", "variance", *GREEK, r"$\gamma$/mean"]
    paper.table("pools", "The shifted gamma law on single and pooled portfolios.", tabular(header, rows))


def build() -> Paper:
    paper = Paper("ruohonen1983", "The shifted gamma law of Ruohonen (1983), recomputed", sc.laws.shifted_gamma)
    paper.abstract = """Ruohonen models a policy's claim rate as a constant plus a gamma variable. We derive the model
        from that statement, and repeat every fit whose data are published. The fits hold, apart from one that stopped
        short of its maximum. Two formulas need correcting, and the $p$-values for the constant are half of those
        stated."""
    _model(paper)
    _fits(paper)
    _pools(paper)
    return paper
