"""Ruohonen (1983): the shifted gamma law."""

import numpy as np
from scipy import stats

import symclaims as sc

from .paper import Paper, fitted, sample_moments

GREEK = [r"$\alpha$", r"$\beta$", r"$\gamma$"]


def _portfolio(paper: Paper, author: str, name: str) -> None:
    data = sc.datasets.load(name)
    gamma, shifted, classes = sc.fit("gamma", data), sc.fit("delaporte", data), range(len(data.counts))
    zero = data.counts[0] / data.policies
    paper.table(
        f"{author}_statistics",
        "Variances have the divisor $n-1$.",
        [*sample_moments(data, 1), zero],
        ["mean", "variance", "$p_0$"],
    )
    paper.table(f"{author}_nb_mle", "The negative binomial estimates.", gamma.params, GREEK[:2])
    paper.table(f"{author}_delaporte_mle", "The shifted gamma estimates.", shifted.params, GREEK)
    for method in ("moments", "zero-class"):
        values = ", ".join(f"{value:.6f}" for value in sc.fit("delaporte", data, method, divisor="n-1").params.values())
        paper.blocks.append(f"The {method} method gives {values}.")
    paper.table(
        f"{author}_nb_fitted", "Policies expected under the negative binomial.", fitted(gamma.model, data), classes
    )
    paper.table(f"{author}_delaporte_fitted", "And under the shifted gamma.", fitted(shifted.model, data), classes)
    paper.table(f"{author}_chi2", "Pearson's statistic.", sc.chi_square_test(shifted).statistic, digits=5)
    test = sc.likelihood_ratio_test(gamma, shifted)
    paper.table(f"{author}_lr", r"The likelihood ratio for $\gamma = 0$.", test.statistic, digits=5)
    paper.table(
        f"{author}_lr_reference",
        r"The paper refers it to $\chi^2(1)$. The null is on a boundary, which halves the $p$-value; "
        r"the verdict stands.",
        [test.chi_square_p_value, test.p_value, stats.chi2.isf(0.1, 1)],
        [r"$p$ by $\chi^2(1)$", "$p$ by the mixture", r"5\% point"],
        digits=4,
    )


def build() -> Paper:
    paper = Paper("ruohonen1983", "Ruohonen (1983), recomputed", "The claim rate is a gamma variable plus a constant.")
    paper.laws = [sc.laws.shifted_gamma]
    paper.section("The model", r"At $\alpha = 0.4$, $\beta = 4$, $\gamma = 0.06$ and $t = 3$.")
    model = sc.laws.shifted_gamma(0.4, 4, 0.06)
    paper.table("pmf", "The first probabilities.", model.in_time_unit(3).pmf(range(4)), range(4))
    caption = "Posterior means. The paper's ratio of sums lacks a $1/k!$ in each term, and has $t$ for $\\beta + t$."
    paper.table("posterior_mean", caption, model.posterior(range(4), 3).mean(), range(4))
    caption = (
        r"The variance of two more years' claims after none. The paper's $(\alpha + t)^2$ should be $(\beta + t)^2$."
    )
    paper.table("claim_free_variance", caption, model.posterior(0, 3).predictive().var(2))
    determinants = []
    for alpha in (1, 10, 100):
        other = model.law(alpha, 10 * alpha, 0.05)
        weighted = other.score(range(30)) * np.sqrt(other.pmf(range(30)))[:, None]
        determinants.append(np.prod(np.linalg.svd(weighted)[1]) ** 2)
    caption = r"The information's determinant at $\beta = 10\alpha$, $\gamma = 0.05$ vanishes as $\alpha$ grows."
    paper.table("information", caption, determinants, [1, 10, 100])
    paper.section(r"Tr\"obliger's portfolio")
    _portfolio(paper, "trobliger", "germany_1960")
    paper.section("Thyrion's portfolio")
    caption = "The observed counts. The scanned 14 is damage: the paper's own mean and fits need 4."
    paper.table("table2_observed", caption, sc.datasets.load("belgium_1958").counts, range(8))
    _portfolio(paper, "thyrion", "belgium_1958")
    paper.section("Pooled portfolios")
    captions = {
        "buhlmann": r"B\"uhlmann's data.",
        "trobliger": r"Tr\"obliger's data.",
        "mixture_I": "The two pooled.",
        "lemaire": "Lemaire's data. The paper stopped on a flat ridge, $6 \\times 10^{-5}$ short of the maximum.",
        "mixture_II": r"B\"uhlmann's and Lemaire's pooled.",
    }
    found = {}
    for key, caption in captions.items():
        first, *rest = map(sc.datasets.load, paper.inputs(f"table3_{key}", "datasets"))
        data = sum(rest, first)
        (mean, variance), params = sample_moments(data, 1), sc.fit("delaporte", data).params
        found[key] = [mean, variance, *params.values(), params["gamma"] / mean]
        paper.table(f"table3_{key}", caption, found[key], ["mean", "variance", *GREEK, r"$\gamma$/mean"], digits=5)
    thyrion = paper.values["thyrion_delaporte_mle"]["gamma"] / paper.values["thyrion_statistics"][0]
    shares = [found["trobliger"][-1], thyrion, found["lemaire"][-1], found["buhlmann"][-1]]
    paper.table(
        "gamma_shares",
        "The shift's share of the mean.",
        shares,
        [r"Tr\"obliger", "Thyrion", "Lemaire", r"B\"uhlmann"],
        digits=3,
    )
    paper.table(
        "gamma_share_good",
        "Its share of the good risks' rate 0.109; a slip of arithmetic.",
        found["trobliger"][4] / 0.109,
        digits=3,
    )
    average = np.average(paper.inputs("gamma_average", "gammas"), weights=paper.inputs("gamma_average", "sizes"))
    paper.table("gamma_average", "The printed shifts of the last pool's parts, averaged by size.", average, digits=4)
    return paper
