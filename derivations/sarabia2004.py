"""Sarabia, Gómez-Déniz and Vázquez-Polo (2004): laws with Poisson and gamma conditionals."""

import math

import numpy as np

import symclaims as sc

from .paper import Paper, fitted

NAMES, YEARS = ["NB", "NNB", "GNB"], range(1, 5)
M = [f"$m_{{{index}}}$" for index in ("01", "02", "10", "11", "12")]
GRID = [f"$k = {k}$" for k in range(7)], [f"$t = {t}$" for t in YEARS]


def _estimates(paper: Paper, models: list) -> None:
    data = sc.datasets.load("belgium_1975_76")
    paper.section("Estimates", "The printed points are used throughout, although none of them is the maximum.")
    paper.table(
        "scores", "The score at the printed GNB point is not 0.", data.counts @ models[2].score(range(5)), M, digits=5
    )
    fits = [sc.fit("nnb", data, fixed={"m11": 0}), sc.fit("nnb", data), sc.fit("gnb", data)]
    paper.table(
        "nb_mle",
        "The NB estimates; two digits of the second were transposed.",
        list(fits[0].params.values())[:2],
        M[:2],
    )
    paper.table("nnb_mle", "The NNB maximum is a distant mode.", fits[1].params, [*M[:2], M[3]], digits=5)
    paper.blocks.append(
        r"GNB has no finite maximum: its likelihood rises as $m_{02} \to \infty$. Rescaling $\theta$ changes nothing, "
        r"so "
        "only four of its five parameters are identified. The NB is a separate local maximum on the boundary of NNB, "
        r"so the paper's $\chi^2(1)$ test does not apply."
    )
    for name, model in zip(NAMES, models, strict=True):
        paper.table(f"table1_fitted_{name}", f"Policies expected under {name}.", fitted(model, data), range(5))
    caption = "Minus the log-likelihood. The printed values contradict the table's own counts."
    paper.table("table1_loglik", caption, [-data.counts @ model.logpmf(range(5)) for model in models], NAMES)
    paper.table(
        "table1_aic",
        "AIC at the optima, with 2, 3 and 4 parameters. NB is best.",
        [f.aic for f in fits],
        NAMES,
        digits=6,
    )
    paper.table("table1_bic", "BIC likewise.", [f.bic for f in fits], NAMES, digits=6)
    rounded = [np.array(paper.figures[f"table1_fitted_{name}"]["printed"]) for name in NAMES]
    caption = "Pearson's statistic on the rounded counts. The last two were exchanged."
    paper.table("chi2", caption, [np.sum((data.counts - e) ** 2 / e) for e in rounded], NAMES, digits=4)


def build() -> Paper:
    introduction = r"The claim rate is $\lambda(\theta) = \theta^{m_{12}} e^{m_{10} - m_{11}\theta}$."
    paper = Paper("sarabia2004", r"Sarabia, G\'omez-D\'eniz and V\'azquez-Polo (2004), recomputed", introduction)
    paper.laws = [sc.laws.gnb, sc.laws.nnb]
    models = [
        sc.laws.nnb(17.1384, 1.6131, 0),
        sc.laws.nnb(7.58, 1, 1.3),
        gnb := sc.laws.gnb(3.1, 1, 0.001, 1.45883001, 1.47011),
    ]
    paper.section("The GNB law", "At the printed estimates.")
    paper.table("marginals", "The constant $m_{00}$.", -gnb.log_normaliser())
    paper.table("moments", "The claim count's moments.", [gnb.mean(), gnb.var()], ["mean", "variance"])
    updated = gnb.law(3.1 + 2 * 1.45883001, 1 + 2, 0.001 + math.log(2), 1.45883001, 1.47011)
    paper.table(
        "posterior_update",
        r"The premium for 2 claims in 3 years. The paper's update loses the sign of $1 - t$, and adds $k$ to $m_{02}$ "
        r"for $m_{12} k$; the family is not conjugate. Its tables use the right density.",
        [100 * gnb.posterior(2, 3).mean() / gnb.mean(), 100 * updated.mean() / 2 / gnb.mean()],
        ["right", "by the printed update"],
    )
    _estimates(paper, models)

    paper.section("Premiums", "Single bold cells are slips.")
    bayes = [sc.premium_table(model, YEARS, range(7)) for model in models]
    for number, name, table in zip((2, 3, 4), NAMES, bayes, strict=True):
        paper.table(f"table{number}", f"Bayes premiums under {name}.", table, *GRID, digits=6)
    for number, name, model in zip((2, 5, 6), NAMES, models, strict=True):
        if number > 2:
            table = sc.premium_table(model, YEARS, range(7), sc.Credibility())
            paper.table(f"table{number}", f"Credibility premiums under {name}.", table, *GRID, digits=6)
        paper.table(f"table{number}_Z", f"$Z(t)$ under {name}.", model.credibility_factor(YEARS), GRID[1], digits=6)
    rises = [[100 * (table.loc[t, 2] / table.loc[t - 1, 1] - 1) for table in bayes] for t in YEARS[1:]]
    paper.table(
        "table7", "The rise in percent from one claim at $t - 1$ to two at $t$.", rises, NAMES, GRID[1][1:], digits=4
    )
    for name, model in zip(NAMES, models, strict=True):
        caption = (
            rf"Overcharge under {name} on the scale of $\theta$; "
            f"on that of the claim rate it is {model.overcharge(3, 3):.4f}."
        )
        figures = [model.variable_posterior(0, 3).mean(), model.overcharge(3, 3, of_variable=True)]
        paper.table(
            f"overcharge_{name}",
            caption + " The printed mean is wrong." * (name == "NB"),
            figures,
            ["mean", "area"],
            digits=6,
        )
    paper.table(
        "efficiency",
        "The mean elasticity of the claim rate.",
        [model.efficiency() for model in models],
        NAMES,
        digits=6,
    )
    ceilings = [100 * model.posterior(0, 0).ppf(1) / model.mean() for model in models[1:]]
    paper.table(
        "premium_ceiling",
        "With $m_{11} > 0$ the claim rate is bounded, and so is every Bayes premium.",
        ceilings,
        NAMES[1:],
    )
    return paper
