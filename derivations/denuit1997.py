"""Denuit (1997): the Poisson-Goncharov law."""

import symclaims as sc

from .paper import Paper, fitted, number, numbers, tabular

THETAS = [r"$\theta_1$", r"$\theta_2$", r"$\theta_3$"]
PORTFOLIOS = sc.datasets.names()[:8]


def _title(name: str) -> str:
    return name.replace("_76", "--76").replace("_", " ").title()


def _recompute(paper: Paper, name: str) -> float:
    """Records the paper's figures for a portfolio, and gives how far its likelihood point is below the maximum."""
    data, law = sc.datasets.load(name), sc.laws.goncharov
    best, nearest, classes = sc.fit(law, data), sc.fit(law, data, "least-squares"), len(data.counts)
    printed = law(*paper.inputs(f"{name}_ml_fitted", "theta"))
    paper.record(f"{name}_mle", best.params)
    paper.record(f"{name}_lste", nearest.params)
    for stem, model in (("ml", printed), ("lst", nearest.model)):
        expected = [*fitted(model, data), data.policies * model.sf(classes - 1)]
        paper.record(f"{name}_{stem}_fitted", [round(count, 9) for count in expected])
        test = sc.chi_square_test(model, data, pool_from=paper.inputs(f"{name}_{stem}_chi2", "pooled_from"))
        paper.record(f"{name}_{stem}_chi2", test.statistic)
    defects = paper.record(f"{name}_total_mass", [])
    for model in (best.model, nearest.model):
        missing = model.missing_mass()
        finite_part = model.mean(given_finite=True) * (1 - missing)
        defects.append([*model.params.values(), missing, finite_part, missing / model.sf(classes - 1)])
    return best.loglik - data.counts @ printed.logpmf(range(classes))


def _law(paper: Paper) -> None:
    paper.record("pmf", sc.laws.goncharov(-0.5, -0.2, -0.05).pmf(range(6)))
    missing = sc.laws.goncharov(*paper.inputs("total_mass_example", "theta")).missing_mass()
    paper.record("total_mass_example", missing)
    paper.section("The law")
    paper.text(
        r"""The number of claims is the level at which a Poisson process first meets a boundary $u_0, u_1, \dots$. Its
        probabilities are Abel-Goncharov polynomials of that boundary, as the appendix shows. A constant boundary gives
        the Poisson law, and a linear one the generalised Poisson law. The paper fits the quadratic
        $u_i = \theta_1 + \theta_2 i + \theta_3 i^2$."""
    )
    paper.text(
        rf"""Three points need care. First, the process may never meet a boundary with $\theta_3 < 0$, so the law is
        defective and its mean is infinite. The missing mass is mostly tiny, but it is {number(missing, ".1e")} at the
        paper's least-squares estimates for Belgium 1958. Second, the paper's recursion~(2.1) alternates in sign, and
        loses every digit in double precision by about 36 claims for a Poisson law of mean 0.1. We use one without
        subtraction. Third, its identity~(2.6) holds for every sequence, and so cannot serve as a recursion."""
    )


def _data(paper: Paper) -> None:
    counts = {name: sc.datasets.load(name).counts for name in PORTFOLIOS}
    longest = max(map(len, counts.values()))
    rows = [[_title(name), *numbers(own, ".0f"), *[""] * (longest - len(own))] for name, own in counts.items()]
    paper.section("Eight motor portfolios")
    paper.text(r"Table~\ref{data} has the data. Each policy was observed for one year.")
    body = tabular(["portfolio", *range(longest)], rows, [("claims", longest)])
    paper.table("data", "Policies by their number of claims.", body)


def _estimates(paper: Paper) -> None:
    gaps = {name: _recompute(paper, name) for name in PORTFOLIOS}
    paper.text(
        rf"""None of the eight printed likelihood estimates is the maximum (Table~\ref{{likelihood}}). They fall short
        by {min(gaps.values()):.3f} to {max(gaps.values()):.2f} in log-likelihood. The expected counts that the paper
        prints do follow from its estimates. Its $\chi^2$ value of 3.38 for Belgium 1958 leaves out the policies with
        three claims, and should be {paper.values["belgium_1958_ml_chi2"]:.2f}."""
    )
    rows = [
        [_title(name), *paper.shown(f"{name}_mle", ".4f"), *paper.printed(f"{name}_mle", ".4f"), number(gap, ".3f")]
        for name, gap in gaps.items()
    ]
    body = tabular(["portfolio", *THETAS, *THETAS, "shortfall"], rows, [("maximum", 3), ("printed", 4)])
    paper.table("likelihood", "Maximum likelihood, and the printed points' shortfall in log-likelihood.", body)
    paper.text(
        r"""The paper's second estimator finds the boundary $\tilde u$ that reproduces the observed shares exactly, and
        fits the quadratic to it by weighted least squares. Its printed results (Table~\ref{squares}) are reproduced
        if the sums stop before $\tilde u$ first rises, and are still divided by the number of all policies. The printed
        $\theta_1 = -0.1289$ for Great Britain is a slip: the paper's own expected counts use $-0.1286$."""
    )
    rows = []
    for name in PORTFOLIOS:
        masses = [number(defect[3], ".0e") for defect in reversed(paper.values[f"{name}_total_mass"])]
        rows.append(
            [_title(name), *paper.shown(f"{name}_lste", ".4f"), *paper.shown(f"{name}_lst_chi2", ".2f"), *masses]
        )
    header = ["portfolio", *THETAS, r"$\chi^2$", "least squares", "likelihood"]
    body = tabular(header, rows, [("least squares", 4), ("missing mass", 2)])
    paper.table("squares", "The least-squares estimates, and the mass that each fitted law lacks.", body)


def _rivals(paper: Paper) -> None:
    laws = {"negative binomial": "gamma", "generalised Poisson": "generalized_poisson", "quadratic": "goncharov"}
    tables = {
        name: sc.fit_table({title: sc.fit(law, name) for title, law in laws.items()})
        for name in ("belgium_1958", "switzerland_1961")
    }
    belgian, swiss = (
        table.loc["AIC", "negative binomial"] - table.loc["AIC", "quadratic"] for table in tables.values()
    )
    paper.section("Against simpler laws")
    paper.text(
        rf"""Tables~\ref{{belgium_1958}} and~\ref{{switzerland_1961}} set the true maxima beside the negative binomial
        and the linear boundary. The quadratic boundary beats the negative binomial by {belgian:.1f} and {swiss:.1f} in
        AIC. It has no time and no posterior, however, so it describes one year's counts and gives no premiums."""
    )
    for name, table in tables.items():
        paper.table(name, f"{_title(name)}, fitted by maximum likelihood.", table)


def build() -> Paper:
    paper = Paper("denuit1997", "The Poisson-Goncharov law of Denuit (1997), recomputed", sc.laws.goncharov)
    paper.abstract = """Denuit builds a law of claim counts from a boundary that a Poisson process must meet, and fits
        it to eight motor portfolios. We repeat those fits. The least-squares estimates hold. The likelihood estimates
        are not the maxima, and every fitted law lacks a little of its mass."""
    _law(paper)
    _data(paper)
    _estimates(paper)
    _rivals(paper)
    return paper
