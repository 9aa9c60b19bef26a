"""Sarabia, Gómez-Déniz and Vázquez-Polo (2004): laws with Poisson and gamma conditionals."""

import math

import numpy as np

import symclaims as sc

from .paper import RULE, Paper, fitted, number, numbers, tabular

NAMES, YEARS = ["NB", "NNB", "GNB"], range(1, 5)


def _laws(paper: Paper, gnb) -> None:
    paper.record("marginals", -gnb.log_normaliser())
    paper.record("moments", [gnb.mean(), gnb.var()])
    updated = gnb.law(3.1 + 2 * 1.45883001, 1 + 2, 0.001 + math.log(2), 1.45883001, 1.47011)
    premiums = [100 * gnb.posterior(2, 3).mean() / gnb.mean(), 100 * updated.mean() / 2 / gnb.mean()]
    right, wrong = paper.record("posterior_update", premiums)
    paper.section("The laws")
    paper.text(
        r"""The paper asks that the number of claims be Poisson given a risk parameter $\theta$, and that $\theta$ be
        gamma given one year's claims. The claim rate is then $\lambda(\theta) = \theta^{m_{12}} e^{m_{10} -
        m_{11}\theta}$, and $\theta$ has a density proportional to $\theta^{m_{02} - 1} e^{-m_{01}\theta +
        \lambda(\theta)}$. This is the generalised negative binomial (GNB). With $m_{10} = 0$ and $m_{12} = 1$ it is the
        nested negative binomial (NNB), and with $m_{11} = 0$ as well, the negative binomial (NB). Rescaling $\theta$
        changes no probability, so only four of the GNB's five parameters are identified."""
    )
    paper.text(
        rf"""The family is not conjugate beyond one year. The paper's update of the parameters loses the sign of
        $1 - t$, and adds $k$ to $m_{{02}}$ in place of $m_{{12}} k$. After 2 claims in 3 years it gives the premium
        {wrong:.1f}, where the right one is {right:.1f}. The paper's tables use the right density."""
    )


def _estimates(paper: Paper, models: list) -> None:
    data = sc.datasets.load("belgium_1975_76")
    fits = [sc.fit("nnb", data, fixed={"m11": 0}), sc.fit("nnb", data), sc.fit("gnb", data)]
    paper.record("scores", data.counts @ models[2].score(range(5)))
    shape = paper.record("nb_mle", list(fits[0].params.values())[:2])[1]
    paper.record("nnb_mle", fits[1].params)
    paper.record("table1_loglik", [-data.counts @ model.logpmf(range(5)) for model in models])
    paper.record("table1_aic", [fit.aic for fit in fits])
    paper.record("table1_bic", [fit.bic for fit in fits])
    rounded = [np.array(paper.figures[f"table1_fitted_{name}"]["printed"]) for name in NAMES]
    paper.record("chi2", [np.sum((data.counts - counts) ** 2 / counts) for counts in rounded])
    for name, model in zip(NAMES, models, strict=True):
        paper.record(f"table1_fitted_{name}", fitted(model, data))

    paper.section("The Belgian portfolio of 1975--76")
    paper.text(
        rf"""The paper's expected counts follow from its printed estimates, but its likelihoods do not
        (Table~\ref{{printed}}). At those estimates the NNB and the GNB fit worse than the NB that they contain, so
        they are not maxima. The NB's printed $m_{{02}} = 1.6131$ has two digits of {shape:.4f} exchanged, and the
        $\chi^2$ values of the other two laws have each other's places."""
    )
    columns = [paper.shown(f"table1_fitted_{name}", ".1f") for name in NAMES]
    rows = [
        [k, number(count, ".0f"), *cells] for k, (count, *cells) in enumerate(zip(data.counts, *columns, strict=True))
    ]
    rows += [RULE, ["minus the log-likelihood", "", *paper.shown("table1_loglik", ".1f")]]
    rows.append([r"\quad as printed", "", *paper.printed("table1_loglik", ".1f")])
    rows += [[r"$\chi^2$ of the rounded counts", "", *paper.shown("chi2", ".2f")]]
    rows.append([r"\quad as printed", "", *paper.printed("chi2", ".2f")])
    paper.table("printed", "The fits at the paper's printed estimates.", tabular(["claims", "observed", *NAMES], rows))
    paper.text(
        rf"""Table~\ref{{maxima}} has the true maxima. That of the NNB is a distant mode. The NB is a separate local
        maximum on the edge $m_{{11}} = 0$, so the paper's $\chi^2(1)$ test between them does not apply. The GNB has no
        finite maximum: its log-likelihood rises towards {number(fits[2].loglik, ".1f")} as $m_{{02}}$ grows, for an AIC
        of {fits[2].aic:.0f}. So the NB is best by both AIC and BIC, which reverses the paper's ranking."""
    )
    paper.table("maxima", "The fits by maximum likelihood.", sc.fit_table(dict(zip(NAMES[:2], fits, strict=False))))


def _premiums(paper: Paper, models: list) -> None:
    bayes = [sc.premium_table(model, YEARS, range(7)) for model in models]
    for table_number, table in zip((2, 3, 4), bayes, strict=True):
        paper.record(f"table{table_number}", table)
    for table_number, model in zip((2, 5, 6), models, strict=True):
        paper.record(f"table{table_number}_Z", model.credibility_factor(YEARS))
        if table_number > 2:
            paper.record(f"table{table_number}", sc.premium_table(model, YEARS, range(7), sc.Credibility()))
    paper.record("table7", [[100 * (table.loc[t, 2] / table.loc[t - 1, 1] - 1) for table in bayes] for t in YEARS[1:]])
    ceilings = [100 * model.posterior(0, 0).ppf(1) / model.mean() for model in models[1:]]
    nested, general = paper.record("premium_ceiling", ceilings)
    paper.section("Premiums")
    paper.text(
        rf"""From here on we use the printed estimates, as the paper does. Table~\ref{{bayes}} gives next year's Bayes
        premium after $k$ claims in $t$ years, with 100 for a new policy. With $m_{{11}} > 0$ the claim rate is bounded,
        so no history takes the premium past {nested:.1f} under the NNB, or {general:.1f} under the GNB. The linear
        credibility premiums of Table~\ref{{credibility}} have no such ceiling; under the NB they are the Bayes
        premiums. The few cells that differ from the print are slips."""
    )
    keys = dict(zip(NAMES, ("table2", "table3", "table4"), strict=True))
    paper.stacked("bayes", "Bayes premiums.", keys, ".1f", YEARS)
    paper.stacked("credibility", "Credibility premiums.", {"NNB": "table5", "GNB": "table6"}, ".1f", YEARS)


def _measures(paper: Paper, models: list) -> None:
    for name, model in zip(NAMES, models, strict=True):
        figures = [model.variable_posterior(0, 3).mean(), model.overcharge(3, 3, of_variable=True)]
        paper.record(f"overcharge_{name}", figures)
    paper.record("efficiency", [model.efficiency() for model in models])
    paper.text(
        r"""The paper prefers the new laws for overcharging less (Table~\ref{measures}). Its figure for the NB rests on
        a wrong posterior mean. With the right one, the NB overcharges least on the paper's scale of $\theta$. On the
        scale of the claim rate, which means the same under all three laws, the paper's ranking holds."""
    )
    rises = np.reshape(paper.shown("table7", ".1f"), (3, 3))
    rows = [
        ["credibility factor after 4 years", *(paper.shown(f"table{i}_Z", ".4f")[-1] for i in (2, 5, 6))],
        *([rf"rise on a second claim in year {t} (\%)", *cells] for t, cells in zip(YEARS[1:], rises, strict=True)),
        [r"overcharge, on the scale of $\theta$", *(paper.shown(f"overcharge_{name}", ".4f")[1] for name in NAMES)],
        ["overcharge, on that of the claim rate", *numbers([model.overcharge(3, 3) for model in models], ".4f")],
        ["efficiency", *paper.shown("efficiency", ".4f")],
    ]
    caption = "The three tariffs compared. The overcharge is that after 3 claims in 3 years."
    paper.table("measures", caption, tabular(["", *NAMES], rows))


def build() -> Paper:
    title = r"The conditionally specified laws of Sarabia, G\'omez-D\'eniz and V\'azquez-Polo (2004), recomputed"
    paper = Paper("sarabia2004", title, sc.laws.gnb)
    paper.abstract = """The paper generalises the negative binomial law by specifying two conditional laws, and finds
        that the result fits a Belgian portfolio far better. We repeat its fits and its bonus-malus tables. The tables
        follow from the printed estimates. Those estimates are not maxima, however, and with the right likelihoods the
        negative binomial is preferred."""
    gnb = sc.laws.gnb(3.1, 1, 0.001, 1.45883001, 1.47011)
    models = [sc.laws.nnb(17.1384, 1.6131, 0), sc.laws.nnb(7.58, 1, 1.3), gnb]
    _laws(paper, gnb)
    _estimates(paper, models)
    _premiums(paper, models)
    _measures(paper, models)
    return paper
