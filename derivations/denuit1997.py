"""Denuit (1997): the Poisson-Goncharov law."""

import symclaims as sc

from .paper import Paper, fitted

THETAS = [r"$\theta_1$", r"$\theta_2$", r"$\theta_3$"]
REMARKS = {
    "great_britain_1968_lste": r" The printed $\theta_1$ is a slip; the paper's own column uses $-0.1286$.",
    "belgium_1958_ml_chi2": " The paper left out class 3.",
}


def _portfolio(paper: Paper, name: str) -> None:
    data, law = sc.datasets.load(name), sc.laws.goncharov
    best, nearest, classes = sc.fit(law, data), sc.fit(law, data, "least-squares"), len(data.counts)
    boundary = ", ".join(f"{u:.4f}" for u in sc.fitted_boundary(data))
    paper.section(name.replace("_76", "--76").replace("_", " ").title(), rf"The boundary $\tilde u$ is ${boundary}$.")

    def table(suffix: str, caption: str, *rest: object, digits: int = 7) -> None:
        paper.table(f"{name}_{suffix}", caption + REMARKS.get(f"{name}_{suffix}", ""), *rest, digits=digits)  # type: ignore[arg-type, misc]

    printed = law(*paper.inputs(f"{name}_ml_fitted", "theta"))
    short = best.loglik - data.counts @ printed.logpmf(range(classes))
    table(
        "mle", f"Maximum likelihood. The paper's point is {short:.3f} below the maximum.", best.params, THETAS, digits=4
    )
    table("lste", "The least-squares-type estimates.", nearest.params, THETAS, digits=4)
    for stem, model, whose in (
        ("ml", printed, "the paper's likelihood point"),
        ("lst", nearest.model, "the least-squares point"),
    ):
        expected = [*fitted(model, data), data.policies * model.sf(classes - 1)]
        table(
            f"{stem}_fitted",
            f"Policies expected at {whose}.",
            [round(x, 9) for x in expected],
            [*range(classes), "more"],
        )
        test = sc.chi_square_test(model, data, pool_from=paper.inputs(f"{name}_{stem}_chi2", "pooled_from"))
        table(f"{stem}_chi2", "Pearson's statistic there.", test.statistic, digits=3)
    defects = [
        [
            *m.params.values(),
            m.missing_mass(),
            m.mean(given_finite=True) * (1 - m.missing_mass()),
            m.missing_mass() / m.sf(classes - 1),
        ]
        for m in (best.model, nearest.model)
    ]
    columns = [*THETAS, "missing mass", r"$\sum k P(k)$", "share of last class"]
    table("total_mass", "The fitted laws are defective.", defects, columns, ["likelihood", "least squares"], digits=5)


def build() -> Paper:
    introduction = (
        r"The boundary is $u_i = \theta_1 + \theta_2 i + \theta_3 i^2$. The paper treats the law as proper, but any "
        r"$\theta_3 < 0$ leaves some mass missing. Its identity (2.6) holds for every sequence, "
        r"and its recursion (2.1) "
        "loses all digits in double precision. Its least-squares estimates use the classes before the fitted boundary "
        "first rises, and still divide by all policies."
    )
    paper = Paper("denuit1997", "Denuit (1997), recomputed", introduction)
    paper.laws = [sc.laws.goncharov, sc.laws.generalized_poisson]
    paper.section("The law")
    paper.table(
        "pmf",
        r"Probabilities at $\theta = (-0.5, -0.2, -0.05)$.",
        sc.laws.goncharov(-0.5, -0.2, -0.05).pmf(range(6)),
        range(6),
    )
    missing = sc.laws.goncharov(*paper.inputs("total_mass_example", "theta")).missing_mass()
    paper.table("total_mass_example", "The missing mass at the printed least-squares point for Belgium 1958.", missing)
    for name in sc.datasets.names()[:8]:
        _portfolio(paper, name)
    return paper
