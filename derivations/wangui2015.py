"""Wangui (2015): four frequency laws, and Pareto claim sizes."""

import numpy as np

import symclaims as sc
from symclaims.doubts import collecting

from .paper import Paper, sample_moments

YEARS, CLAIMS = [f"$t = {t}$" for t in range(1, 8)], [f"$K = {k}$" for k in range(6)]
LAWS = ["negative binomial", "geometric", "Erlang", "Lindley"]
REMARKS = {
    "table3": " The paper built it with the shape 1, so only its first column is right.",
    "table6": " The paper lost a bracket: it has $(K+1)(K+2) + t + \\theta$ for $(K+1)(K+2+t+\\theta)$.",
    "table11": " The paper's last three columns are copied from table 10.",
    "table14": " Tables 14 and 15 use another Pareto scale than the rest, 2,055,642.6.",
}


def build() -> Paper:
    paper = Paper("wangui2015", "Wangui (2015), recomputed", "Premiums are claim frequency times claim size.")
    paper.laws = [sc.laws.gamma, sc.laws.exponential, sc.laws.erlang2, sc.laws.lindley]
    swiss = sc.datasets.load("switzerland_1961")
    paper.section("Claim frequency")
    paper.table("moments", "The variance has the divisor $n$.", sample_moments(swiss, 0), ["mean", "variance"])
    gamma, *others = (sc.fit(law, swiss, "moments").params for law in paper.laws)
    paper.table("table2_nb", "Moment estimates of the negative binomial.", gamma, ["shape", "rate"])
    paper.table("table2_others", "And of the other laws.", others, LAWS[1:])
    models = [
        law(*values)
        for law, values in zip(paper.laws, [(0.9956, 6.4176), (6.4458,), (12.8916,), (7.2291,)], strict=True)
    ]
    caption = r"The Lindley variance. The paper's numerator has $8\theta$ for $6\theta$."
    paper.table("lindley_variance", caption, models[3].var())
    for number, name, model in zip(range(3, 7), LAWS, models, strict=True):
        key = f"table{number}"
        paper.table(
            key, f"Premiums under the {name} law.{REMARKS.get(key, '')}", sc.premium_table(model), CLAIMS, YEARS
        )
    paper.table(
        "table3_as_built", "Table 3 with the shape 1.", sc.premium_table(sc.laws.gamma(1, 6.4176)), CLAIMS, YEARS
    )
    strictness = sc.strictness(dict(zip(LAWS, models, strict=True))).loc[LAWS]
    paper.table("first_year_bonus", "The first year's bonus, in percent.", strictness["bonus"], LAWS, digits=4)
    caption = "Its malus. With tables 3 and 6 corrected, the negative binomial is the harshest and Erlang the mildest."
    paper.table("first_year_malus", caption, strictness["malus"], LAWS, digits=4)

    paper.section("Claim sizes")
    amounts = sc.datasets.load("wangui_claims")
    paper.table(
        "claim_moments", "The 90 claims.", [amounts.mean(), amounts.var() / 1e6], ["mean", "variance$/10^6$"], digits=8
    )
    with collecting():  # the maximum misses the claims' mean, which is no concern of this table
        fits = [sc.fit_severity("gamma", amounts, method) for method in ("ml", "moments")]
    start = fits[1].model
    newton = np.array(list(start.params.values())) - np.linalg.solve(
        start.hessian(1, amounts).sum(0), start.score(1, amounts).sum(0)
    )
    paretos = [sc.Severity(model) for model in (fits[0].model, start, start.law(*newton), start.law(7.6079, 2052033))]
    paper.table(
        "pareto_parameters",
        "The paper omits its Pareto estimates. Those that its tables imply are one diverging Newton step from the "
        "moment fit. At the true maximum the variance is infinite.",
        [[*pareto.model.params.values(), pareto.logpdf(amounts).sum()] for pareto in paretos],
        ["shape", "scale", "log-likelihood"],
        ["maximum likelihood", "moments", "one Newton step", "implied by the tables"],
    )
    paper.section("Frequency times size", "These use the Pareto values that the paper's tables imply.")
    for i, (stem, name, model) in enumerate(
        zip(["negative_binomial", "geometric", "erlang2", "lindley"], LAWS, models, strict=True)
    ):
        severity = sc.Severity(sc.laws.gamma(*paper.inputs(f"base_{stem}", "s", "m")))
        paper.table(f"base_{stem}", f"A new policy's premium under the {name} law.", model.mean() * severity.mean())
        for key in (f"table{8 + 2 * i}", f"table{9 + 2 * i}"):
            total = paper.inputs(key, "claim_total")
            table = sc.premium_table(model, severity=severity, claim_total=total)
            paper.table(key, f"After claims of {total:,} in all.{REMARKS.get(key, '')}", table, CLAIMS, YEARS, digits=8)
    caption = "The worked example of four claims in four years repeats the error of table 11."
    paper.table("geometric_example", caption, paper.values["table11"].loc[4, 4], digits=8)
    return paper
