"""Wangui (2015): four frequency laws, and Pareto claim sizes."""

import warnings

import numpy as np

import symclaims as sc

from .paper import Paper, number, sample_moments, tabular

LAWS = {"negative binomial": "gamma", "geometric": "exponential", "Erlang": "erlang2", "Lindley": "lindley"}
PRINTED = [(0.9956, 6.4176), (6.4458,), (12.8916,), (7.2291,)]


def _frequency(paper: Paper, models: list) -> None:
    swiss = sc.datasets.load("switzerland_1961")
    fits = {title: sc.fit(law, swiss, "moments") for title, law in LAWS.items()}
    mean, variance = paper.record("moments", sample_moments(swiss, 0))
    gamma, *others = (fit.params for fit in fits.values())
    paper.record("table2_nb", gamma)
    paper.record("table2_others", others)
    paper.record("lindley_variance", models[3].var())
    paper.section("The number of claims")
    paper.text(
        rf"""The claim rate has a gamma, an exponential, a two-stage Erlang or a Lindley law. The first two give the
        negative binomial and the geometric count. The appendix derives the Poisson-Lindley law, whose variance has
        $6\theta$ in its numerator where the dissertation has $8\theta$. Table~\ref{{fits}} fits all four by their
        moments to B\"uhlmann's Swiss portfolio, whose counts have the mean {mean:.4f} and the variance {variance:.4f}.
        The estimates are the printed ones. The $\chi^2$ test rejects each law at 5\%, the Erlang by far."""
    )
    paper.table("fits", "The Swiss portfolio of 1961, fitted by the method of moments.", sc.fit_table(fits))
    paper.text(
        r"""The moment estimate of the Lindley parameter is nearly the likelihood estimate, 7.2292. Table~\ref{study}
        shows how well the method recovers that value. Its bias is small against its error at every size."""
    )
    study = sc.simulation_study(models[3], [200, 1000, 5000], 200, "moments", seed=2015)
    paper.table("study", "The Lindley moment estimator in simulated portfolios.", study)


def _premiums(paper: Paper, models: list) -> None:
    keys = {title: f"table{i}" for i, title in enumerate(LAWS, 3)}
    for key, model in zip(keys.values(), models, strict=True):
        paper.record(key, sc.premium_table(model))
    paper.record("table3_as_built", sc.premium_table(sc.laws.gamma(1, 6.4176)))
    strictness = sc.strictness(dict(zip(LAWS, models, strict=True))).loc[list(LAWS)]
    paper.record("first_year_bonus", strictness["bonus"])
    paper.record("first_year_malus", strictness["malus"])
    paper.section("Premiums by the number of claims")
    paper.text(
        r"""Table~\ref{premiums} gives next year's premium after $k$ claims in $t$ years, with 100 for a new policy. Two
        of the four printed tables are wrong wherever $k > 0$. That of the negative binomial was built with the shape 1
        in place of 0.9956. That of the Lindley law lost a bracket: it has $(k + 1)(k + 2) + t + \theta$ for
        $(k + 1)(k + 2 + t + \theta)$."""
    )
    paper.stacked("premiums", "Premiums under the four laws.", keys, ".1f", [1, 2, 4, 7])
    paper.text(
        r"""The dissertation finds the geometric law the strictest and the Lindley law the mildest. With the right
        tables, those places go to the negative binomial and the Erlang law (Table~\ref{strictness})."""
    )
    rows = [
        ["bonus for no claim", *paper.shown("first_year_bonus", ".2f")],
        ["malus for one claim", *paper.shown("first_year_malus", ".2f")],
        [r"\quad as printed", *paper.printed("first_year_malus", ".2f")],
    ]
    paper.table("strictness", "The first year's bonus and malus, in percent.", tabular(["", *LAWS], rows))


def _sizes(paper: Paper) -> None:
    amounts = sc.datasets.load("wangui_claims")
    paper.record("claim_moments", [amounts.mean(), amounts.var() / 1e6])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sc.SymclaimsWarning)  # the table shows each mean beside the observed one
        best, start = (sc.fit_severity("gamma", amounts, method).model for method in ("ml", "moments"))
    step = np.linalg.solve(start.hessian(1, amounts).sum(0), start.score(1, amounts).sum(0))
    models = {
        "maximum likelihood": best,
        "moments": start,
        "one Newton step from the moments": start.law(*(list(start.params.values()) - step)),
        "implied by the printed premiums": start.law(7.6079, 2052033),
    }
    figures, rows = paper.record("pareto_parameters", []), []
    for title, model in models.items():
        pareto = sc.Severity(model)
        figures.append([*model.params.values(), pareto.logpdf(amounts).sum()])
        rows.append([title, *map(number, [*figures[-1], pareto.mean()], (".3f", ".0f", ".2f", ".0f"))])
    paper.section("The size of claims")
    paper.text(
        rf"""A policy's claim sizes are exponential, with a rate that is gamma across policies. One claim then has a
        Pareto law. The dissertation fits it to 90 claims with the mean {amounts.mean():.0f}, and omits the estimates.
        Those that its premiums imply are far from the maximum of the likelihood, at which the variance is infinite.
        They match one diverging step of Newton's method from the moment estimates (Table~\ref{{pareto}})."""
    )
    header = ["", "shape", "scale", "log-likelihood", "mean"]
    paper.table("pareto", "Pareto laws for the 90 claims.", tabular(header, rows))


def _money(paper: Paper, models: list) -> None:
    stems, keys = ["negative_binomial", "geometric", "erlang2", "lindley"], {}
    for i, (stem, title, model) in enumerate(zip(stems, LAWS, models, strict=True)):
        severity = sc.Severity(sc.laws.gamma(*paper.inputs(f"base_{stem}", "s", "m")))
        paper.record(f"base_{stem}", model.mean() * severity.mean())
        for key in (f"table{8 + 2 * i}", f"table{9 + 2 * i}"):
            total = paper.inputs(key, "claim_total")
            paper.record(key, sc.premium_table(model, severity=severity, claim_total=total))
            keys[f"{title}, {total:,}"] = key
    paper.record("geometric_example", paper.values["table11"].loc[4, 4])
    paper.text(
        rf"""The premium in money is the expected number of claims times the next claim's mean size, which the total of
        the past claims moves. Table~\ref{{money}} uses the Pareto values that the printed premiums imply; for the
        Lindley law, those have another scale, 2,055,642.6. A new policy pays about
        {round(paper.values["base_geometric"], -2):,.0f}. The last three columns of the printed table for the geometric
        law and the larger total are copies of those for the smaller total."""
    )
    paper.stacked("money", "Premiums in money, by the law and the past claims' total.", keys, ".0f", [1, 4])


def build() -> Paper:
    paper = Paper("wangui2015", "The frequency and severity premiums of Wangui (2015), recomputed", sc.laws.lindley)
    paper.abstract = """Wangui compares the bonus-malus systems of four mixed Poisson laws, and extends them to the size
        of claims. We repeat the fits and the tables. Two of the four frequency tables are wrong, which changes the
        ranking of the laws, and the Pareto law behind the premiums in money is far from the best fit."""
    models = [sc.laws.get(law)(*values) for law, values in zip(LAWS.values(), PRINTED, strict=True)]
    _frequency(paper, models)
    _premiums(paper, models)
    _sizes(paper)
    _money(paper, models)
    return paper
